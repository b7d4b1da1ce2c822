"""Corporate actions, one to a row."""

import re

from domain.actions.action_types import ACTION_TYPES, RULES
from domain.currencies import currency_code
from domain.dates import from_ordinal
from domain.fact_validation import checked_action, checked_symbol, unchecked
from domain.facts import Action
from domain.remedy_wording import read_option
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import action_type
from ledger.files.cells.text import Cell, snake_case
from ledger.files.facts.row_reader import RowReader
from ledger.files.options import SKIP
from ledger.files.tables.table import CellColumn


def read_actions(rows: RowReader) -> None:
    # None where the file has no types, being a list of dividends or splits.
    types = [(text or "") if "type" in rows.found else None for text in rows.texts("type")]
    days, symbols = rows.days().tolist(), rows.symbol_list()
    if (
        "amount" in rows.found
        and rows.found["amount"] == rows.found.get("ratio")
        and "type" in rows.found
    ):
        _share_out_values(rows, types)
    amounts, prices = rows.amounts("amount"), rows.amounts("price")
    ratios, empty = _ratios(rows), 0
    ids, currencies = rows.texts("id"), rows.texts("currency", currency_code)
    related, orders = rows.texts("related", checked_symbol), rows.texts("order", snake_case)
    rights, declared = rows.amounts("rights"), rows.optional_dates("declared")
    fungible = rows.each(
        "fungible", lambda c: None if numbers.is_missing(c) else numbers.parse_flag(c)
    )
    per = rows.texts("per", lambda text: re.sub("_shares?$", "", snake_case(text)))
    faulty = rows.faulty_rows()
    for row in (row for row in range(rows.size) if row not in faulty):
        amount, price, (new, old), offered = amounts[row], prices[row], ratios[row], rights[row]
        try:
            action = Action(
                date=from_ordinal(days[row]),
                security=symbols[row],
                type=unchecked(action_type(types[row] or "")),
                id=ids[row] or "",
                amount=amount and amount.value,
                currency=_currency(currencies[row], amount or price),
                new=new,
                old=old,
                price=price and price.value,
                related=related[row],
                rights=offered and offered.value,
                order=unchecked((order := orders[row]) and order.replace("_", "-")),
                fungible=fungible[row],
                declared=declared[row],
                per=unchecked(per[row]),
            )
            typed = _with_types(action, types[row])
            empty += not typed
            rows.batch.facts += [(checked_action(each), rows.table.where(row)) for each in typed]
        except ValueError as error:
            is_unknown = types[row] and action_type(types[row] or "") not in ACTION_TYPES
            remedy = read_option("types", {types[row] or "": "OURS"})
            rows.fault(
                row, str(error) + f" (say what it is with {remedy}, or {SKIP})" * bool(is_unknown)
            )
    rows.skip(empty, "with no amount or ratio")


def _share_out_values(rows: RowReader, types: list[str | None]) -> None:
    """One column holds cash for some types and a ratio for others, and for the rest nothing of ours."""
    position = rows.found["amount"]
    column, rules = (
        rows.table.cells(position),
        [RULES.get(unchecked(action_type(each or ""))) for each in types],
    )
    terms = [each.needs if each else () for each in rules]
    for row, (written, rule) in enumerate(zip(types, rules, strict=True)):
        # Vendors write a stock dividend of one for twenty as 0.05, 1.05 or 5.
        if rule and "new" in rule.needs and action_type(written or "") not in ("split", "spin_off"):
            remedy = read_option("types", {written or "": "split"})
            rows.fault(
                row,
                f"what the value of a {written} means cannot be told: if it is the shares "
                f"that one becomes, add {remedy}; else {SKIP} it, and record it apart",
            )
    for ours, term in (("amount", "amount"), ("ratio", "new")):
        cells = zip(column.codes.tolist(), terms, strict=True)
        rows.derive(
            ours,
            CellColumn.of([column.cells[code] if term in needs else "" for code, needs in cells]),
            position,
        )


def _with_types(action: Action, written: str | None) -> list[Action]:
    if written is None:
        dividend = [action._replace(type="dividend", new=None, old=None)] if action.amount else []
        split = (
            [action._replace(type="split", amount=None)]
            if action.new and action.new != action.old
            else []
        )
        return dividend + split
    if re.search("reverse|consolidation", written.lower()) and (action.new or 0) > (
        action.old or 1
    ):
        raise ValueError("a reverse split gives fewer new shares than old: is the ratio inverted?")
    return [action]


def _currency(stated: str | None, cash: numbers.Number | None) -> str | None:
    if cash and cash.is_percentage:
        raise ValueError("an amount or price cannot be a percentage")
    signed = cash and cash.currency and currency_code(cash.currency)
    if stated and signed and stated != signed:
        raise ValueError(f"the amount is in {signed}, but the currency is {stated}")
    return stated or signed or None


def _ratios(rows: RowReader) -> list[tuple[float | None, float | None]]:
    """From `new` and `old`, or from one cell such as 3:2 under `ratio` or `new`."""

    def column(name: str) -> list[tuple[float, float | None] | None]:
        if name not in rows.found:
            return [None] * rows.size
        mark = rows.decimal_mark(rows.found[name])

        def parse(cell: Cell) -> tuple[float, float | None] | None:
            if numbers.is_missing(cell):
                return None
            new, old = numbers.parse_ratio(cell, mark)
            return new, old if name == "ratio" or not numbers.looks_numeric(cell) else None

        return rows.each(name, parse)

    ratios: list[tuple[float | None, float | None]] = []
    for row, (ratio, new, old) in enumerate(
        zip(column("ratio"), column("new"), rows.amounts("old"), strict=True)
    ):
        given = [each for each in (ratio, new and (new[0], new[1] or (old and old.value))) if each]
        if len({each[0] / (each[1] or 1) for each in given}) > 1 or (
            new and new[1] and old and new[1] != old.value
        ):
            rows.fault(row, "the ratio is given twice, differently")
        ratios.append(given[-1] if given else (None, old and old.value))
    return ratios
