"""A committee's decisions, one to a row."""

from domain.dates import from_ordinal
from domain.fact_validation import checked_decision, unchecked
from domain.facts import Decision
from ledger.files.cells.identifiers import action_type, symbol
from ledger.files.cells.text import key, snake_case
from ledger.files.facts.row_reader import RowReader
from ledger.files.facts.share_counts import read_shares
from ledger.files.layouts.layout_types import DecisionList


def read_decisions(rows: RowReader, shape: DecisionList) -> None:
    days, types = rows.days().tolist(), rows.texts("type", snake_case)
    securities, related = rows.each("security", symbol), rows.each("related", symbol)
    actions, ids, names = (
        rows.texts("action", action_type),
        rows.texts("id"),
        rows.texts("name"),
    )
    prices, weights, until = (
        rows.amounts("price"),
        rows.amounts("weight"),
        rows.optional_dates("until"),
    )
    treatments = rows.texts("treatment", lambda text: snake_case(text).replace("_", "-"))
    values, reasons = rows.texts("value"), rows.texts("reason")
    shares = read_shares(rows, shape.in_percent)
    # A column of shares may be there for the record, beside other decisions.
    are_named = (
        "units" in shape.columns.found
        and key(rows.table.header[shape.columns.found["units"]]) == "units"
    )
    faulty = rows.faulty_rows()
    for row in (row for row in range(rows.size) if row not in faulty):
        type, count = types[row] or shape.type, shares[row]
        decision = Decision(
            ticker=shape.ticker,
            date=from_ordinal(days[row]),
            type=unchecked(type),
            security=securities[row] or "",
            action=unchecked(actions[row] or ""),
            id=ids[row] or "",
            name=names[row] or "",
            related=related[row],
            price=(price := prices[row]) and price.value,
            weight=(weight := weights[row]) and weight.value,
            until=until[row],
            treatment=unchecked(treatments[row]),
            value=values[row],
            units=count.units if count and (are_named or type == "set_units") else None,
            reason=reasons[row] or shape.reason,
        )
        try:
            rows.batch.facts.append((checked_decision(decision), rows.table.where(row)))
        except ValueError as error:
            rows.fault(row, str(error))
