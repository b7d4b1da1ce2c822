"""Columns that are not used, but would change the result. Each is a finding."""

import re
from collections.abc import Iterator

from domain.errors import some
from domain.findings import FindingCode
from domain.remedy_wording import read_option
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import CURRENCIES, SPECIAL
from ledger.files.cells.text import Cell, as_text, key
from ledger.files.layouts.layout_builder import Survey
from ledger.files.tables.header_detection import position_of

_UNADJUSTED = "(unadj|nonadj|notadj|raw|astraded|actual|original|^u(?=close))"
UNADJUSTED_CLOSE = re.compile(f"(?=.*{_UNADJUSTED}).*(clos|price|last)(?!.*vol)")
UNADJUSTED_AMOUNT = re.compile(f"(?=.*{_UNADJUSTED}).*(amount|value|div|cash)")
CURRENCY = re.compile(
    r".*(currency|ccy|crncy|währung|waehrung|devise|moneda|valuta)|cur(r|cd|cdd)?$"
)
_CANCELLED = re.compile(r"(?i)\b(cancel|rescind|withdrawn|omitted|estimated?\b|forecast)")

# By kind: a pattern for the heading's key, what it would change, and our column if it may be one.
_BY_HEADING = {
    "closes": (
        (UNADJUSTED_CLOSE, "it may be the close as traded", "close"),
        (
            re.compile(r".*cap(ital)?gain"),
            "a fund's capital gains are paid out too: unless the dividends include them, "
            "record them as actions",
            "",
        ),
        (
            re.compile(r"(?!.*(yield|yld|date|freq|adj)).*(divid|divamt|^div$|^divs$|distrib)"),
            "it may hold dividends",
            "dividend",
        ),
        (re.compile(r"(?!.*adj).*split"), "it may hold splits", "split"),
    ),
    "actions": (
        (UNADJUSTED_AMOUNT, "it may be the amount as paid", "amount"),
        (
            re.compile(r".*cap(ital)?gain"),
            "unless the dividends include them, record these as actions too",
            "",
        ),
        (re.compile(r"(?!.*(date|dt$)).*(special|extra)"), "it may hold special dividends", ""),
    ),
    "rebalances": (
        (
            re.compile(r"(?!.*(cap$|mcap|marketcap|shares)).*(float|investab)"),
            "it may scale the shares",
            "free_float",
        ),
        (
            re.compile(r"(?!.*(market|mkt)).*(capping|capfact|factor$)"),
            "it may scale the shares",
            "capping_factor",
        ),
    ),
    "fx": (
        (
            re.compile(r"(units?|nominal|amount|multiplier|per|quantity|scale)$"),
            "a rate must be for one unit",
            "",
        ),
    ),
}


def warn_of_unused(survey: Survey) -> None:
    header, unread = survey.table.header, survey.described.unread if survey.described else {}
    told = {position_of(header, heading): why for heading, why in unread.items()}
    for position in survey.unused():
        if position in told:
            doubts = [(told[position], "")] * _says_something(survey, position, neutral=(0,))
        else:
            doubts = list(_doubts(survey, position))
        for why, ours in doubts[:1]:
            remedy = f"; to use it, add {read_option('columns', {ours: header[position]})}" * bool(
                ours
            )
            survey.warn(
                FindingCode.UNUSED_COLUMN,
                f"the column {header[position]!r} is not used, but {why}{remedy}",
            )


def _doubts(survey: Survey, position: int) -> Iterator[tuple[str, str]]:
    kind, heading = survey.kind, key(survey.table.header[position])
    if position in survey.overruled:
        if len(said := _words(survey, position)) > 1:
            yield f"its rows differ ({some(said)}), and all are given one value", ""
        return
    kind = "rebalances" if kind == "decisions" else kind  # its shares are scaled alike
    if kind == "rebalances" and "units" not in survey.found:
        return  # weights are final
    for pattern, why, ours in _BY_HEADING.get(kind, ()):
        is_moot = (
            ours in ("dividend", "split", "free_float", "capping_factor") and ours in survey.found
        )
        if pattern.match(heading) and not is_moot and not _is_declined(survey, ours):
            neutral = (0, 1) if kind in ("rebalances", "fx") or ours == "split" else (0,)
            if _says_something(survey, position, neutral):
                yield why, ours
    if kind == "closes" and _is_a_likelier_close(survey, heading):
        yield f"it may be the close, for which {survey.heading('close')!r} is taken", "close"
    if kind == "actions":
        yield from _of_an_action(survey, position)


def _is_declined(survey: Survey, ours: str) -> bool:
    """The user has said that there is no such column, or has asked for adjusted prices."""
    is_adjusted = survey.kind == "closes" and survey.options.prices == "adjusted"
    return is_adjusted or survey.options.columns.get(ours) == ""


def _is_a_likelier_close(survey: Survey, heading: str) -> bool:
    is_guess = not survey.is_named("close") and "clos" not in key(survey.heading("close"))
    return is_guess and bool(
        re.match(r"(?!.*(prev|prior|^pre|adj|chg|change|time|date)).*(clos|settle)", heading)
    )


def _of_an_action(survey: Survey, position: int) -> Iterator[tuple[str, str]]:
    """By what it holds, whatever it is called."""
    heading, words = key(survey.table.header[position]), _words(survey, position)
    if re.search("name|company|issuer", heading):
        return
    types = _words(survey, survey.found["type"]) if "type" in survey.found else []
    if (odd := [each for each in words if SPECIAL.search(each)]) and not any(
        map(SPECIAL.search, types)
    ):
        yield f"it says {some(odd, 3)}, and a special dividend is no ordinary one", "type"
    elif odd := [each for each in words if _CANCELLED.search(each)]:
        keep = read_option("where", {survey.table.header[position]: "VALUE"})
        yield f"it says {some(odd, 3)}; to keep only some rows, add {keep}", ""
    elif (
        not types
        and len(words) > 1
        and re.search("(div|dist|event|action|pay).*(type|kind|code|cd)", heading)
    ):
        yield f"it may tell types apart ({some(words, 3)})", "type"
    elif "currency" not in survey.found and words and set(map(str.upper, words)) <= CURRENCIES:
        yield f"it may be the amounts' currency ({some(words, 3)})", "currency"


def _words(survey: Survey, position: int) -> list[str]:
    cells = survey.table.cells(position).cells
    return sorted({as_text(each) for each in cells if not numbers.is_missing(each)})


def _says_something(survey: Survey, position: int, neutral: tuple[int, ...]) -> bool:
    def is_neutral(cell: Cell) -> bool:
        try:
            return float(as_text(cell).replace(",", ".")) in neutral
        except ValueError:
            return numbers.is_missing(cell) or as_text(cell).lower() in ("false", "no", "n")

    return not all(map(is_neutral, survey.table.cells(position).cells))


def take_likely(survey: Survey, ours: str, pattern: re.Pattern[str]) -> bool:
    """In place of a mere synonym, the one unused column whose heading says what it is."""
    likely = [p for p in survey.unused() if pattern.match(key(survey.table.header[p]))]
    likely = [p for p in likely if p not in survey.overruled and _words(survey, p)]
    if (
        (survey.is_named(ours) and survey.options.layout is not None)
        or ours in survey.options.columns.keys() | survey.options.set.keys()
        or len(likely) != 1
    ):
        return False
    survey.found[ours] = likely[0]
    return True
