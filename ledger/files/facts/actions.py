"""Parse the rows of a file of corporate actions into `Action` facts."""

import re

from domain.actions.action_types import ACTION_TYPES, RULES
from domain.currencies import currency_code
from domain.dates import from_ordinal
from domain.fact_validation import checked_action, checked_symbol, unchecked
from domain.facts import Action
from domain.option_spelling import read_option
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import parse_action_type
from ledger.files.cells.text import Cell, kebab_case, snake_case
from ledger.files.facts.row_reader import RowReader
from ledger.files.options import SKIP
from ledger.files.tables.table import CellColumn

# The numbers of new and old shares. Either is None if the row does not give it.
_ShareRatio = tuple[float | None, float | None]


def read_actions(rows: RowReader) -> None:
    """Add the corporate action in each row to the batch, and reject the rows that are invalid."""
    types = _written_types(rows)
    days = rows.days().tolist()
    symbols = rows.symbol_list()
    if _has_shared_value_column(rows):
        _separate_amounts_and_ratios(rows, types)
    amounts = rows.amounts("amount")
    prices = rows.amounts("price")
    ratios = _read_ratios(rows)
    ids = rows.texts("id")
    currencies = rows.texts("currency", currency_code)
    related = rows.texts("related", checked_symbol)
    orders = rows.texts("order", kebab_case)
    rights = rows.optional_numbers("rights")
    declared = rows.optional_dates("declared")
    expires = rows.optional_dates("expires")
    original_dates = rows.optional_dates("original_date")
    tax_rates = _tax_rates(rows, types)
    fungible = rows.parse_column(
        "fungible", lambda cell: None if numbers.is_missing(cell) else numbers.parse_flag(cell)
    )
    per = rows.texts("per", lambda text: re.sub("_shares?$", "", snake_case(text)))
    empty_rows = 0
    for row in rows.valid_rows():
        amount, price = amounts[row], prices[row]
        new, old = ratios[row]
        try:
            action = Action(
                date=from_ordinal(days[row]),
                security=symbols[row],
                type=unchecked(parse_action_type(types[row] or "")),
                id=ids[row] or "",
                amount=amount.value if amount else None,
                currency=_currency(currencies[row], amount or price),
                new=new,
                old=old,
                price=price.value if price else None,
                related=related[row],
                rights=rights[row],
                order=unchecked(orders[row]),
                fungible=fungible[row],
                declared=declared[row],
                per=unchecked(per[row]),
                expires=expires[row],
                original_date=original_dates[row],
                withholding=tax_rates[row],
            )
            actions = _actions_of_row(rows, action, types[row])
            if not actions:
                empty_rows += 1
            rows.batch.facts += [
                (checked_action(typed), rows.table.where(row)) for typed in actions
            ]
        except ValueError as error:
            rows.reject(row, f"{error}{_unknown_type_hint(types[row])}")
    rows.skip(empty_rows, "with no amount or ratio skipped")


def _written_types(rows: RowReader) -> list[str | None]:
    """Return each row's type of corporate action as written, or None without that column."""
    if "type" not in rows.found:
        return [None] * rows.size
    return [text or "" for text in rows.texts("type")]


def _tax_rates(rows: RowReader, types: list[str | None]) -> list[float | None]:
    """Return each row's withholding tax rate.

    A vendor may give the security's rate on every row. Under any heading but the ledger's own, the
    rate is therefore dropped from actions that bear no tax, such as splits.
    """
    rates = list(rows.optional_numbers("withholding"))
    if (
        "withholding" not in rows.found
        or rows.table.header[rows.found["withholding"]] == "withholding"
    ):
        return rates
    untaxed = {name for name, rule in RULES.items() if "withholding" not in rule.may_have}
    return [
        None if parse_action_type(written or "") in untaxed else rate
        for rate, written in zip(rates, types, strict=True)
    ]


def _has_shared_value_column(rows: RowReader) -> bool:
    """Return whether one column holds both amounts and ratios, depending on each row's type."""
    found = rows.found
    return "type" in found and "amount" in found and found["amount"] == found.get("ratio")


def _unknown_type_hint(written: str | None) -> str:
    """Return advice on mapping an unknown type of action to a known one, or "" if it is known."""
    if not written or parse_action_type(written) in ACTION_TYPES:
        return ""
    remedy = read_option("types", {written: "OURS"})
    return f" (map it to a known type with {remedy}, or map it to {SKIP})"


def _separate_amounts_and_ratios(rows: RowReader, types: list[str | None]) -> None:
    """Separate a column that mixes cash amounts and share ratios into one column for each.

    The row's type of action decides: a dividend's value is an amount, and a split's is a ratio.
    The value is ignored if the type needs neither.
    """
    position = rows.found["amount"]
    column = rows.table.cells(position)
    rules = [RULES.get(unchecked(parse_action_type(written or ""))) for written in types]
    terms = [rule.needs if rule else () for rule in rules]
    for row, (written, rule) in enumerate(zip(types, rules, strict=True)):
        # Vendors write a stock dividend of one for twenty as 0.05, 1.05 or 5.
        if (
            rule
            and "new" in rule.needs
            and parse_action_type(written or "") not in ("split", "spin_off")
        ):
            remedy = read_option("types", {written or "": "split"})
            rows.reject(
                row,
                f"the value of a {written} is ambiguous: if it is the number of shares that one "
                f"share becomes, add {remedy}; otherwise map the type to {SKIP}, and record the "
                "action separately",
            )
    for ours, term in (("amount", "amount"), ("ratio", "new")):
        cells = zip(column.codes.tolist(), terms, strict=True)
        rows.derive(
            ours,
            CellColumn.of([column.cells[code] if term in needs else "" for code, needs in cells]),
            position,
        )


def _actions_of_row(rows: RowReader, action: Action, written: str | None) -> list[Action]:
    """Return the corporate actions that one row of a file stands for.

    `written` is the row's type in the file's words, or None if the file has no column of types.
    Without a type, an amount makes a dividend and a ratio other than 1 makes a split, so a row
    may give two actions or none.

    Raises:
        ValueError: The row is called a reverse split, but increases the number of shares.
    """
    if written is None:
        actions = []
        if action.amount:
            actions.append(action._replace(type="dividend", new=None, old=None))
        if action.new and action.new != action.old:
            actions.append(action._replace(type="split", amount=None, withholding=None))
        return actions
    is_reverse = re.search("reverse|consolidation", written.lower())
    if is_reverse and (action.new or 0) > (action.old or 1):
        raise ValueError(
            "a reverse split gives fewer new shares than old: is the ratio inverted? If all the "
            f"file's ratios are, add {_option_to_invert(rows)}"
        )
    return [action]


def _option_to_invert(rows: RowReader) -> str:
    """Return the option that reads a file's ratios the other way round."""
    headings = {ours: rows.table.header[position] for ours, position in rows.found.items()}
    if "new" in headings and "old" in headings:
        return read_option("columns", {"new": headings["old"], "old": headings["new"]})
    if "inverse_ratio" in headings:
        return read_option("columns", {"ratio": headings["ratio"], "inverse_ratio": ""})
    return read_option("columns", {"inverse_ratio": headings.get("ratio") or headings["new"]})


def _currency(stated: str | None, cash: numbers.ParsedNumber | None) -> str | None:
    """Return an action's currency, from its currency column or from a sign in its amount or price."""
    if cash and cash.is_percentage:
        raise ValueError("an amount or price cannot be a percentage")
    signed = currency_code(cash.currency) if cash and cash.currency else None
    if stated and signed and stated != signed:
        raise ValueError(f"the amount is in {signed}, but the currency is {stated}")
    return stated or signed or None


def _read_ratios(rows: RowReader) -> list[_ShareRatio]:
    """Return each row's numbers of new and old shares, and reject rows that contradict themselves.

    The numbers come from the columns `new` and `old`, or from one cell such as 3:2 under `ratio`
    or `new`.
    """
    columns = _ratio_column(rows, "ratio"), _ratio_column(rows, "new"), rows.optional_numbers("old")
    ratios: list[_ShareRatio] = []
    for row, (ratio, new, old) in enumerate(zip(*columns, strict=True)):
        if new is None:
            ratios.append(ratio or (None, old))
            continue
        new_shares, old_in_cell = new
        old_shares = old_in_cell or old
        old_differs = old_in_cell and old is not None and old_in_cell != old
        ratio_differs = ratio and ratio[0] / (ratio[1] or 1) != new_shares / (old_shares or 1)
        if old_differs or ratio_differs:
            remedy = read_option("columns", {"old" if old_differs else "ratio": ""})
            rows.reject(
                row,
                f"the ratio is given twice, with different values: to go by "
                f"{rows.table.header[rows.found['new']]!r}, add {remedy}",
            )
        ratios.append((new_shares, old_shares))
    return ratios


def _ratio_column(rows: RowReader, name: str) -> list[tuple[float, float | None] | None]:
    """Parse the column `ratio` or `new` into (new shares, old shares): 3:2 gives (3, 2).

    A plain 3 under `new` gives (3, None), since the old shares may be in a column of their own.
    """
    if name not in rows.found:
        return [None] * rows.size
    mark = rows.decimal_mark(rows.found[name])

    def parse(cell: Cell) -> tuple[float, float | None] | None:
        if numbers.is_missing(cell):
            return None
        new, old = numbers.parse_ratio(cell, mark)
        if name == "ratio" and "inverse_ratio" in rows.found:
            return old, new
        if name == "new" and numbers.looks_numeric(cell):
            return new, None
        return new, old

    return rows.parse_column(name, parse)
