"""Files that belong to one index: its rebalances, and its committee's decisions."""

import datetime as dt
import re
from collections import defaultdict

from domain.dates import from_ordinal
from domain.errors import InvalidInput, counted, some
from domain.facts import Decision, Rebalance
from domain.findings import Doubt
from domain.remedies import read_option
from domain.rounding import plain
from domain.validation import checked_decision, unchecked
from ledger.files import dates
from ledger.files.actions import action_type, snake_case
from ledger.files.reader import Reader, symbol
from ledger.files.table import as_text

_NO_SECURITY = re.compile(r"(?i)cash|futures?|money market|fx|forwards?|swaps?|options?|derivative")


def read_rebalances(reader: Reader) -> None:
    found = reader.found
    if "units" not in found:
        reader.require("weight")
    # A fund's file shows both its weights and its share counts; ours may mix them by date.
    if "weight" in found and "units" in found and reader.heading("units") != "units":
        del found["weight" if "units" in reader.options.columns else "units"]
    reader.require("security")
    reader.describe_columns()
    days = _effective_days(reader)
    symbols = reader.symbol_list()
    in_percent = bool(re.search(r"(?i)%|percent|pct", reader.heading("weight")))
    amounts = {
        "weights": reader.amounts("weight", -2 * in_percent),
        "units": reader.amounts("units"),
    }
    fixings, selections = (
        reader.optional_dates("fixing_date"),
        reader.optional_dates("selection_date"),
    )
    others = {
        row
        for row, text in enumerate(reader.texts("asset_class"))
        if text and _NO_SECURITY.match(text)
    }
    if others:
        reader.problems = [problem for problem in reader.problems if problem[0] not in others]
        reader.batch.skipped += len(others)
        reader.remarks.append(f"{counted(len(others), 'row')} of cash or derivatives skipped")
    by_day, faulty = defaultdict(list), reader.faulty_rows()
    for row in range(reader.size):
        if row not in others and row not in faulty:
            by_day[days[row]].append(row)
    for day, rows in by_day.items():
        date, first = from_ordinal(day), rows[0]
        measure = "weights" if any(amounts["weights"][row] for row in rows) else "units"
        held: dict[str, float] = {}
        for row in rows:
            amount = amounts[measure][row]
            if amount is None or all(column[row] for column in amounts.values()):
                reader.fault(row, "each row of a rebalance needs a weight, or each its units")
            elif amount.value < 0:
                reader.fault(row, f"{measure}: {plain(amount.value)} is negative")
            elif held.setdefault(symbols[row], amount.value) != amount.value:
                reader.fault(row, f"{symbols[row]} is listed twice for {date}, differently")
        fixing = _one_date(reader, "fixing_date", fixings, rows, date)
        selection = _one_date(reader, "selection_date", selections, rows, fixing or date)
        if held and not any(held.values()):
            reader.fault(first, f"all {measure} of {date} are zero")
        if reader.table.titles and (
            none := sorted(name for name, amount in held.items() if not amount)
        ):
            reader.warn(Doubt.ZERO_WEIGHT, f"{some(none)} will not be held, at {measure} of zero")
        values = tuple(held[name] for name in sorted(held))
        rebalance = Rebalance(
            ticker=reader.request.ticker or "",
            date=date,
            securities=tuple(sorted(held)),
            weights=values if measure == "weights" else None,
            units=values if measure == "units" else None,
            fixing_date=None if fixing == date else fixing,
            selection_date=selection,
        )
        reader.batch.facts.append((rebalance, reader.table.where(first)))


def _one_date(
    reader: Reader, name: str, column: list[dt.date | None], rows: list[int], latest: dt.date
) -> dt.date | None:
    given = [(row, date) for row in rows if (date := column[row])]
    for row, date in given:
        if date != given[0][1]:
            reader.fault(row, f"the {name} {date} differs from this rebalance's {given[0][1]}")
        elif date > latest:
            reader.fault(row, f"the {name} {date} is after {latest}")
    return given[0][1] if given else None


def _effective_days(reader: Reader) -> list[int]:
    """A fund's holdings file has its date in a title row."""
    if "date" in reader.found or reader.options.date is not None:
        return [int(day) for day in reader.days()]
    for title in reader.table.titles:
        text = " ".join(filter(None, map(as_text, title)))
        if found := re.search(r"(?i)\bas (?:of|at)\b:? *(.+)", text):
            try:
                order = reader.options.date_order or dates.date_order([found[1]])
                date = dates.parse_date(found[1], order)
            except ValueError as error:
                raise InvalidInput(
                    f"{reader.name}: in the title, {error}; or give {read_option('date')}"
                ) from None
            reader.remarks.append(f"date {date} from the title")
            return [date.toordinal()] * reader.size
    raise InvalidInput(
        f"{reader.name} has no column for date: give {read_option('date')}, "
        f"or {read_option('columns', {'date': 'THEIRS'})}"
    )


def read_decisions(reader: Reader) -> None:
    reader.require("type", *([] if reader.request.reason else ["reason"]))
    reader.describe_columns()
    days, types = reader.days().tolist(), reader.texts("type", snake_case)
    securities, related = reader.each("security", symbol), reader.each("related", symbol)
    actions, ids, names = (
        reader.texts("action", action_type),
        reader.texts("id"),
        reader.texts("name"),
    )
    prices, weights, until = (
        reader.amounts("price"),
        reader.amounts("weight"),
        reader.optional_dates("until"),
    )
    treatments = reader.texts("treatment", lambda text: snake_case(text).replace("_", "-"))
    values, reasons = reader.texts("value"), reader.texts("reason")
    faulty = reader.faulty_rows()
    for row in (row for row in range(reader.size) if row not in faulty):
        decision = Decision(
            ticker=reader.request.ticker or "",
            date=from_ordinal(days[row]),
            type=unchecked(types[row] or ""),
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
            reason=reasons[row] or reader.request.reason or "",
        )
        try:
            reader.batch.facts.append((checked_decision(decision), reader.table.where(row)))
        except ValueError as error:
            reader.fault(row, str(error))
