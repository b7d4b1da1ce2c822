"""The security that a file's name stands for."""

import re

from ledger.files.cells.text import key
from ledger.files.layouts.catalogue import shipped
from ledger.files.layouts.layout_builder import Survey

_WORDS = (
    r"closes?|prices?|data|history|historical|historicaldata|quotes?|table|download|export|sheet|book|eod"
    r"|daily|adjusted|dividends?|divs?|splits?|actions?|input|file|stock"
)
_GENERIC_NAME = re.compile(
    rf"(?i)({_WORDS}|historical.*|standard input|stdin)?([\W_]*\d{{4}}[-_]?\d\d[-_]?\d\d| ?\(\d+\)|\d?)"
)
# Beside a symbol in capitals, as in AAPL_dividends or "AAPL (1)". In capitals it may be part of one.
_AFFIX = re.compile(rf"(?![A-Z]+$)(?i:{_WORDS})|\(\d+\)|\d{{4}}-?\d\d-?\d\d")
_OF_SYMBOLS = re.compile(
    r".*(ticker|symbol|symb)|(ts|sc|sec|security|stock|issue|local)(code|id)|tic|permno|gvkey|wkn"
)


def security_in_name(survey: Survey) -> str | None:
    stem = survey.given.stem
    titled = (
        row[1]
        for row in survey.table.titles
        if survey.table.sheet.titles and key(row[0]) == "symbol"
    )
    if stem is None or stem != stem.upper():
        stem = next(map(str, titled), stem)
    if stem is None or _has_a_column_of_symbols(survey, stem):
        return None
    for layout in filter(None, (survey.described, *shipped().values())):
        if layout.security_in_name and (found := re.fullmatch(layout.security_in_name, stem)):
            return found[1].upper() if layout.name_is_lowered else found[1]
    if _GENERIC_NAME.fullmatch(stem):
        return None
    parts = re.split(r"[_ ]+|-(?=[a-z]{3})", stem)
    rest = [each for each in parts if not _AFFIX.fullmatch(each)]
    if rest == parts:
        return stem
    return (
        rest[0] if len(rest) == 1 and rest[0] == rest[0].upper() and not rest[0].isdigit() else None
    )


def _has_a_column_of_symbols(survey: Survey, stem: str) -> bool:
    """Then the file is not about the one that its name suggests."""
    header = survey.table.header
    for position in (each for each in survey.unused() if _OF_SYMBOLS.fullmatch(key(header[each]))):
        if len(survey.table.cells(position).cells) > 1 or stem != stem.upper():
            return True
    return False
