"""Filter cash, derivatives and other rows that are not securities out of a fund's holdings."""

import re

import numpy as np

from domain.errors import first_few
from domain.findings import FindingCode
from domain.option_spelling import read_option
from ledger.files.cells.text import as_text
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.tables.header_detection import match_columns

_DESCRIPTIVE_COLUMNS = {
    "name": (
        "name",
        "securityname",
        "company",
        "holdings",
        "holding",
        "holdingname",
        "description",
    ),
    "asset_class": column_synonyms.BY_KIND["rebalances"]["asset_class"],
    "sector": ("sector",),
}
_CASH_ASSET_CLASS = re.compile(
    r"(?i)cash|currency|futures?|money market|fx|forwards?|swaps?|options?|derivative"
)
_CURRENCY_NAMES = (
    r"(u\.?s\.?|canadian|australian|new zealand|hong kong|singapore|new taiwan) dollars?|euros?"
    r"|(japanese )?yen|(british )?pound( sterling)?|swiss franc|swedish krona|(danish|norwegian) krone"
)
# Only whole names are matched, because Dollar General and FirstCash are companies.
_CASH_NAME = re.compile(
    rf"(?i)\W*(({_CURRENCY_NAMES})|([a-z]{{3}} )?cash( ?[&/(].*| and .*| equivalents?| collateral.*| "
    rf"balance| component| [a-z]{{3}})?"
    r"|other ?/ ?cash|net (other|current) assets.*|other payables? .*|currency contract.*"
    r"|.*\b(money m(ar)?ke?t|mmkt|liquidity (fund|reserves?)|mktliq|market liquidity|trsy "
    r"oblig|e-?mini)\b.*)\W*"
)
_CASH_SYMBOL = re.compile(r"(?i:\W*([a-z]{3}[ _])?cash([ _&/].+)?\W*)|[A-Z]{3}XX|\$USD")
_CASH_OR_TICKER = re.compile("CASH|USD|EUR|GBP|JPY|CAD")
_NO_SYMBOL = re.compile(r"(?i)[-–—]*|n/a|#n/a|null")


def leave_out_cash(builder: LayoutBuilder) -> None:
    """Remove the rows of a fund's holdings that are cash or derivatives, or have no symbol.

    A row's asset class or sector decides first, then its name, then its symbol. A file headed only
    by the ledger's column names, such as "security", is not a vendor's, so a cash-like symbol in
    it is kept. A finding lists the removed rows that had no symbol or were only assumed to be cash.
    """
    has_our_headings = set(builder.table.header) <= {
        *builder.synonyms,
        *_DESCRIPTIVE_COLUMNS,
    } and not (builder.vendor_layout and builder.vendor_layout.recognise)
    holdings = _holding_rows(builder)
    is_cash = _find_evident_cash(holdings, has_our_headings)
    without_symbol: set[str] = set()
    assumed_cash: set[str] = set()
    for row, (symbol, name, asset_class, _) in enumerate(holdings):
        if is_cash[row]:
            continue
        if _NO_SYMBOL.fullmatch(symbol) and (name or (symbol and not has_our_headings)):
            without_symbol.add(name or symbol)
            is_cash[row] = True
        elif not (asset_class or name or has_our_headings) and _CASH_OR_TICKER.fullmatch(symbol):
            assumed_cash.add(symbol)
            is_cash[row] = True
    builder.leave_out(
        np.array(is_cash, dtype=np.bool_), "as cash, derivatives or other non-securities"
    )
    _warn_of_left_out(builder, without_symbol, assumed_cash)


def _holding_rows(builder: LayoutBuilder) -> list[tuple[str, ...]]:
    """Return each row's symbol, name, asset class and sector, with "" for a missing column."""
    table = builder.table
    found = match_columns(builder.wanted_header(), _DESCRIPTIVE_COLUMNS, {}) | builder.found

    def texts(ours: str) -> list[str]:
        if ours not in found:
            return [""] * len(table.lines)
        column = table.cells(found[ours])
        distinct = list(map(as_text, column.cells))
        return [distinct[code] for code in column.codes.tolist()]

    return list(zip(*map(texts, ("security", "name", "asset_class", "sector")), strict=True))


def _find_evident_cash(holdings: list[tuple[str, ...]], has_our_headings: bool) -> list[bool]:
    """Return for each of a fund's holdings whether it is certainly cash or a derivative."""
    flags = []
    for symbol, name, asset_class, sector in holdings:
        if _CASH_ASSET_CLASS.match(asset_class) or sector.lower().startswith("cash"):
            is_cash = True
        elif asset_class:
            is_cash = False
        elif _CASH_NAME.fullmatch(name):
            is_cash = True
        elif has_our_headings or symbol == "CASH":  # CASH may be a company's ticker.
            is_cash = False
        else:
            is_cash = bool(
                _CASH_SYMBOL.fullmatch(symbol) or (" " in symbol and _CASH_NAME.fullmatch(symbol))
            )
        flags.append(is_cash)
    return flags


def _warn_of_left_out(
    builder: LayoutBuilder, without_symbol: set[str], assumed_cash: set[str]
) -> None:
    """Report the holdings that were left out although they may be securities."""
    if without_symbol:
        builder.warn(
            FindingCode.NO_SECURITY,
            f"holdings without a symbol are left out: {first_few(sorted(without_symbol))}",
        )
    if assumed_cash:
        keep = read_option("set", {"asset_class": "equity"})
        builder.warn(
            FindingCode.NO_SECURITY,
            f"{first_few(sorted(assumed_cash))} left out as cash; if that is wrong, add {keep}",
        )
