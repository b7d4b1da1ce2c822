"""Parse the rows of a file of index committee decisions into `Decision` facts."""

from domain.dates import from_ordinal
from domain.fact_validation import DECISION_TYPES, checked_decision, unchecked
from domain.facts import Decision
from domain.option_spelling import read_option
from ledger.files.cells.identifiers import parse_action_type, parse_symbol
from ledger.files.cells.text import heading_key, kebab_case, snake_case
from ledger.files.facts.row_reader import RowReader
from ledger.files.facts.share_counts import read_shares
from ledger.files.layouts.layout_types import DecisionList


def read_decisions(rows: RowReader, shape: DecisionList) -> None:
    """Add the committee decision in each row to the batch, and reject the rows that are invalid."""
    days = rows.days().tolist()
    types = rows.texts("type", snake_case)
    securities = rows.parse_column("security", parse_symbol)
    related = rows.parse_column("related", parse_symbol)
    actions = rows.texts("action", parse_action_type)
    ids = rows.texts("id")
    names = rows.texts("name")
    prices = rows.optional_numbers("price")
    weights = rows.optional_numbers("weight")
    factors = rows.optional_numbers("factor")
    until = rows.optional_dates("until")
    treatments = rows.texts("treatment", kebab_case)
    values = rows.texts("value")
    reasons = rows.texts("reason")
    shares = read_shares(rows, shape.in_percent)
    # Unless it is headed "units", a column of shares may be only for information on other decisions.
    is_headed_units = (
        "units" in shape.columns.found
        and heading_key(rows.table.header[shape.columns.found["units"]]) == "units"
    )
    for row in rows.valid_rows():
        decision_type = types[row] or shape.type
        count = shares[row]
        takes_units = is_headed_units or decision_type == "set_units"
        decision = Decision(
            ticker=shape.ticker,
            date=from_ordinal(days[row]),
            type=unchecked(decision_type),
            security=securities[row] or "",
            action=unchecked(actions[row] or ""),
            id=ids[row] or "",
            name=names[row] or "",
            related=related[row],
            price=prices[row],
            weight=weights[row],
            until=until[row],
            treatment=unchecked(treatments[row]),
            value=values[row],
            units=count.units if count and takes_units else None,
            reason=reasons[row] or shape.reason,
            factor=factors[row],
        )
        try:
            rows.batch.facts.append((checked_decision(decision), rows.table.where(row)))
        except ValueError as error:
            rows.reject(row, f"{error}{_unknown_type_hint(decision_type)}")


def _unknown_type_hint(written: str) -> str:
    """Return advice on mapping an unknown type of decision to a known one, or "" if it is known."""
    if not written or written in DECISION_TYPES:
        return ""
    return f" (map it to a known type with {read_option('types', {written: 'OURS'})})"
