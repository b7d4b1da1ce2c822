"""The lines of a fund's holdings that are no securities."""

import re

import numpy as np

from domain.errors import some
from domain.findings import FindingCode
from domain.remedy_wording import read_option
from ledger.files.cells.text import as_text
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.layout_builder import Survey
from ledger.files.tables.header_detection import match_columns

_OTHERS = {
    "name": (
        "name",
        "securityname",
        "company",
        "holdings",
        "holding",
        "holdingname",
        "description",
    ),
    "asset_class": column_synonyms.OF_KIND["rebalances"]["asset_class"],
    "sector": ("sector",),
}
_CLASS = re.compile(
    r"(?i)cash|currency|futures?|money market|fx|forwards?|swaps?|options?|derivative"
)
_MONEY = (
    r"(u\.?s\.?|canadian|australian|new zealand|hong kong|singapore|new taiwan) dollars?|euros?"
    r"|(japanese )?yen|(british )?pound( sterling)?|swiss franc|swedish krona|(danish|norwegian) krone"
)
# Whole names only: Dollar General and FirstCash are companies.
_NAME = re.compile(
    rf"(?i)\W*(({_MONEY})|([a-z]{{3}} )?cash( ?[&/(].*| and .*| equivalents?| collateral.*| "
    rf"balance| component| [a-z]{{3}})?"
    r"|other ?/ ?cash|net (other|current) assets.*|other payables? .*|currency contract.*"
    r"|.*\b(money m(ar)?ke?t|mmkt|liquidity (fund|reserves?)|mktliq|market liquidity|trsy "
    r"oblig|e-?mini)\b.*)\W*"
)
_SYMBOL = re.compile(r"(?i:\W*([a-z]{3}[ _])?cash([ _&/].+)?\W*)|[A-Z]{3}XX|\$USD")
_MAY_BE_A_TICKER = re.compile("CASH|USD|EUR|GBP|JPY|CAD")
_NO_SYMBOL = re.compile(r"(?i)[-–—]*|n/a|#n/a|null")


def leave_out_cash(survey: Survey) -> None:
    """In our own columns, and with nothing else to go by, every symbol is taken as it is."""
    table = survey.table
    found = match_columns(table.header, _OTHERS, {}) | survey.found

    def texts(ours: str) -> list[str]:
        if ours not in found:
            return [""] * len(table.lines)
        column = table.cells(found[ours])
        distinct = list(map(as_text, column.cells))
        return [distinct[code] for code in column.codes.tolist()]

    is_ours = set(table.header) <= {*survey.synonyms, *_OTHERS} and not survey.described
    is_cash, presumed, unnamed = [], set[str](), set[str]()
    for symbol, name, kind, sector in zip(
        *map(texts, ("security", "name", "asset_class", "sector")), strict=True
    ):
        surely = bool(_CLASS.match(kind) or sector.lower().startswith("cash"))
        if not kind:
            surely |= bool(
                _NAME.fullmatch(name)
                or (
                    not is_ours
                    and symbol != "CASH"
                    and (_SYMBOL.fullmatch(symbol) or (" " in symbol and _NAME.fullmatch(symbol)))
                )
            )
        if not surely and _NO_SYMBOL.fullmatch(symbol) and (name or (symbol and not is_ours)):
            unnamed.add(name or symbol)
            surely = True
        if not (surely or kind or name or is_ours) and _MAY_BE_A_TICKER.fullmatch(symbol):
            presumed.add(symbol)
            surely = True
        is_cash.append(surely)
    survey.leave_out(np.array(is_cash, dtype=np.bool_), "as cash, derivatives or no security")
    if unnamed:
        survey.warn(
            FindingCode.NO_SECURITY, f"{some(sorted(unnamed))} left out, for want of a symbol"
        )
    if presumed:
        keep = read_option("set", {"asset_class": "equity"})
        survey.warn(
            FindingCode.NO_SECURITY,
            f"{some(sorted(presumed))} left out as cash; if it is a security, add {keep}",
        )
