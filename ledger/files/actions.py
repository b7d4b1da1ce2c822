"""Corporate actions, one to a row."""

import re

from domain.actions.table import RULES
from domain.currencies import currency_code
from domain.dates import from_ordinal
from domain.facts import Action
from domain.findings import Doubt
from domain.validation import checked_action, checked_symbol, unchecked
from ledger.files import headers, numbers
from ledger.files.closes import read_closes
from ledger.files.headers import key
from ledger.files.reader import Reader, match_columns
from ledger.files.sheets import Cell

_OURS = {theirs: ours for ours, rule in RULES.items() for theirs in rule.also_called.split()}


def snake_case(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.strip().lower()).strip("_")


def action_type(text: str) -> str:
    return _OURS.get(snake_case(text), snake_case(text))


def read_actions(reader: Reader) -> None:
    as_history = match_columns(reader.table.header, headers.CLOSES, {})
    if (
        "type" not in reader.found
        and "close" in as_history
        and as_history.keys() & {"dividend", "split"}
    ):
        history = Reader(reader.table, headers.CLOSES, reader.request, reader.stem)
        read_closes(history, only_actions=True)
        reader.problems, reader.remarks = history.problems, history.remarks
        return
    types = _types(reader)
    reader.describe_columns()
    days, symbols = reader.days().tolist(), reader.symbol_list()
    amounts, prices = reader.amounts("amount"), reader.amounts("price")
    ratios = _ratios(reader)
    ids, currencies = reader.texts("id"), reader.texts("currency", currency_code)
    related, orders = reader.texts("related", checked_symbol), reader.texts("order", snake_case)
    rights, declared = reader.amounts("rights"), reader.optional_dates("declared")
    fungible = reader.each(
        "fungible", lambda c: None if numbers.is_missing(c) else numbers.parse_flag(c)
    )
    per = reader.texts("per", lambda text: re.sub("_shares?$", "", snake_case(text)))
    faulty = reader.faulty_rows()
    for row in (row for row in range(reader.size) if row not in faulty):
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
            for each in _with_types(action, types[row]):
                reader.batch.facts.append((checked_action(each), reader.table.where(row)))
        except ValueError as error:
            reader.fault(row, str(error))


def _types(reader: Reader) -> list[str | None]:
    """None where the file is a list of dividends or splits, which its headings say."""
    if "type" in reader.found:
        return [text or "" for text in reader.texts("type")]
    says = key(reader.heading("amount") + reader.heading("date") + reader.heading("ratio"))
    if "div" not in says and "split" not in says:
        reader.require("type")
    if key(reader.heading("amount")) == "dividends" and reader.options.prices != "raw":
        reader.warn(
            Doubt.ADJUSTED_PRICES,
            "Yahoo's dividends are adjusted for later splits: import its history instead, to undo that",
        )
    return [None] * reader.size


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


def _ratios(reader: Reader) -> list[tuple[float | None, float | None]]:
    """From `new` and `old`, or from one cell such as 3:2 under `ratio` or `new`."""

    def column(name: str) -> list[tuple[float, float | None] | None]:
        if name not in reader.found:
            return [None] * reader.size
        mark = reader.decimal_mark(reader.found[name])

        def parse(cell: Cell) -> tuple[float, float | None] | None:
            if numbers.is_missing(cell):
                return None
            new, old = numbers.parse_ratio(cell, mark)
            return new, old if name == "ratio" or not numbers.looks_numeric(cell) else None

        return reader.each(name, parse)

    ratios: list[tuple[float | None, float | None]] = []
    for row, (ratio, new, old) in enumerate(
        zip(column("ratio"), column("new"), reader.amounts("old"), strict=True)
    ):
        given = [each for each in (ratio, new and (new[0], new[1] or (old and old.value))) if each]
        if len({each[0] / (each[1] or 1) for each in given}) > 1 or (
            new and new[1] and old and new[1] != old.value
        ):
            reader.fault(row, "the ratio is given twice, differently")
        ratios.append(given[-1] if given else (None, old and old.value))
    return ratios
