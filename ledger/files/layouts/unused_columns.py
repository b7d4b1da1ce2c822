"""Account for each column that an import does not read.

Such a column is known to be harmless, is declared by the layout or the user, or is named in a
finding. The finding is a warning if the column could change the import's result.
"""

import difflib
import re
from collections.abc import Collection

import numpy as np

from domain.errors import first_few
from domain.findings import FindingCode
from domain.option_spelling import option, read_option
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import SPECIAL_DIVIDEND_WORD
from ledger.files.cells.text import Cell, as_text, heading_key
from ledger.files.layouts.column_synonyms import is_harmless
from ledger.files.layouts.column_values import ColumnValues
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.value_concerns import (
    Concern,
    concern_from_values,
    names_securities,
    several_securities,
    short_sessions,
)
from ledger.files.tables.header_detection import position_of
from ledger.files.tables.table import CellColumn

_UNADJUSTED = "(unadj|nonadj|notadj|raw|astraded|actual|original|^u(?=close))"
UNADJUSTED_CLOSE = re.compile(f"(?=.*{_UNADJUSTED}).*(clos|price|last)(?!.*vol)")
UNADJUSTED_AMOUNT = re.compile(f"(?=.*{_UNADJUSTED}).*(amount|value|div|cash)")
CURRENCY_HEADING = re.compile(
    r".*(currency|ccy|crncy|währung|waehrung|devise|moneda|valuta)|cur(r|cd|cdd)?$"
)
_CANCELLED = re.compile(r"(?i)\b(cancel|rescind|withdrawn|omitted|estimated?\b|forecast)")
_OPTIONAL = ("free_float", "capping_factor")  # Beside weights, these are left unused on purpose.
# A row that needs one of these columns is refused without it, so a similar heading needs no warning.
_NEEDED_BY_ONE_TYPE = {"factor", "original_date"}
# A heading this similar to a column's name, on difflib's scale from 0 to 1, may be a misspelling.
_MISSPELLING_SIMILARITY = 0.8

# These headings show that a column matters even where its values cannot, as in a file of one row.
# For each kind of file: a pattern for a heading's key, why such a column matters, and the ledger's
# column that it may be, if any.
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
            "it may hold capital gains: unless the dividends include them, record them as actions too",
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
}


def warn_of_unused(builder: LayoutBuilder, also_read: Collection[int] = ()) -> None:
    """Warn of each unread column that may matter, and list the other unknown ones in one notice.

    Args:
        builder: The table, and what has been decided about it.
        also_read: The positions of any columns that are read, but are not in `builder.found`.
    """
    if not builder.vendor_layout and builder.kind != "reference":
        _warn_of_misspellings(builder, also_read)
    header = builder.table.header
    unread = builder.vendor_layout.unread if builder.vendor_layout else {}
    vendor_reasons = {position_of(header, heading): why for heading, why in unread.items()}
    unknown = []
    for position in sorted({*builder.unused(), *_unheaded(builder)}):
        if position in also_read or position in builder.reported:
            continue
        column = ColumnValues(builder.table, position)
        if position in vendor_reasons:
            is_filled = _has_significant_values(builder, position, neutral=(0,))
            concern = Concern(vendor_reasons[position]) if is_filled else None
        else:
            concern = _find_concern(builder, position)
            if concern is None and not _is_declared(builder, position):
                if not is_harmless(builder.kind, heading_key(column.heading)):
                    concern = concern_from_values(builder, column) if column.texts else None
                    if concern is None:
                        unknown.append(column)
                elif names_securities(column):
                    concern = several_securities(builder, column)
        if concern:
            _warn_of_column(builder, position, concern.why, concern.ours)
    _list_unknown(builder, unknown)


def _warn_of_misspellings(builder: LayoutBuilder, also_read: Collection[int]) -> None:
    """Warn of each unused heading that resembles a column which the table lacks."""
    present = builder.found.keys() | builder.options.columns.keys() | _NEEDED_BY_ONE_TYPE
    if builder.kind == "fx":
        present.add("units")  # Such a column is judged by its values.
    absent = {heading_key(ours): ours for ours in builder.synonyms if ours not in present}
    optional = {name for ours in _OPTIONAL for name in builder.synonyms.get(ours, ())}
    for position in builder.unused():
        heading = builder.table.header[position]
        if heading_key(heading) in optional or position in also_read:
            continue
        if near := difflib.get_close_matches(
            heading_key(heading), absent, 1, _MISSPELLING_SIMILARITY
        ):
            ours = absent[near[0]]
            _warn_of_column(builder, position, f"it may be the column {ours}", ours)


def _warn_of_column(builder: LayoutBuilder, position: int, why: str, ours: str = "") -> None:
    """Warn that a column is not read although it may matter, unless it is empty.

    Args:
        builder: The table, and what has been decided about it.
        position: The column's position.
        why: Why it may matter.
        ours: The ledger's column that it could be read as, if any.
    """
    column = ColumnValues(builder.table, position)
    if position in builder.reported or not column.texts:
        return
    builder.reported[position] = why
    text = f"the column {column.heading!r} is not used, but {why}"
    if position not in builder.overridden:  # The reason for that lists the values itbuilder.
        text += f". It has {column.examples()}"
    if ours:
        text += f"; to use it, add {read_option('columns', {ours: column.heading})}"
        if ours == "security" and builder.context.security is not None:
            text += f" in place of {option('security')}"
    text += f"; if it does not matter, add {read_option('unused', [column.heading])}"
    builder.warn(FindingCode.UNUSED_COLUMN, text)


def _unheaded(builder: LayoutBuilder) -> list[int]:
    """Return the unread columns that have no heading, but for a first one, which may count rows."""
    if builder.options.unnamed:
        return []
    known = {*builder.found.values(), *builder.filter_columns, *builder.unwanted}
    return [
        position
        for position, heading in enumerate(builder.table.header)
        if position and not heading and position not in known
    ]


def _list_unknown(builder: LayoutBuilder, columns: list[ColumnValues]) -> None:
    """Give one notice for the columns that have values, and that the layout does not expect."""
    columns = [
        column for column in columns if column.texts and column.heading not in builder.noticed
    ]
    if layout := builder.vendor_layout:
        columns = [column for column in columns if not layout.watches(column.heading)]
    if not columns:
        return
    headings = [column.heading for column in columns]
    builder.noticed.update(headings)
    listed = ", ".join(f"{column.heading!r} ({column.examples()})" for column in columns)
    subject = "an unknown column is" if len(columns) == 1 else "unknown columns are"
    builder.warn(
        FindingCode.UNKNOWN_COLUMN,
        f"{subject} not used: {listed}; if that is right, add {read_option('unused', headings)}",
    )


def _is_declared(builder: LayoutBuilder, position: int) -> bool:
    """Return whether an unread column is declared by the user or the layout."""
    heading = builder.table.header[position]
    key = heading_key(heading)
    if position in builder.overridden:
        return True
    if builder.vendor_layout is not None and builder.vendor_layout.watches(heading):
        return False
    if any(key in names and builder.is_declined(ours) for ours, names in builder.synonyms.items()):
        return True
    return builder.vendor_layout is not None and builder.vendor_layout.declares(heading)


def _find_concern(builder: LayoutBuilder, position: int) -> Concern | None:
    """Return the first reason why a column's heading or words suggest that it matters, or None."""
    if position in builder.overridden:
        values = _distinct_texts(builder, position)
        if len(values) > 1:
            return Concern(
                f"its values differ ({first_few(values)}), while one value is set for all rows"
            )
        return None
    # The shares in decisions are scaled by the same factors as those in rebalances.
    kind = "rebalances" if builder.kind == "decisions" else builder.kind
    if kind == "rebalances" and "units" not in builder.found:
        return None  # Weights are final, so no factor matters.
    if concern := _concern_from_heading(builder, position, kind):
        return concern
    if kind == "closes" and _is_a_likelier_close(
        builder, heading_key(builder.table.header[position])
    ):
        return Concern(
            f"it may be the close, which is being read from {builder.heading('close')!r}", "close"
        )
    if kind == "actions":
        return _concern_from_action_cells(builder, position)
    return short_sessions(builder, ColumnValues(builder.table, position))


def _concern_from_heading(builder: LayoutBuilder, position: int, kind: str) -> Concern | None:
    """Return why an unread column may matter, judging by its heading, or None.

    A column of dividends matters, for example, unless its values are all zero or missing.
    """
    heading = heading_key(builder.table.header[position])
    for pattern, why, ours in _BY_HEADING.get(kind, ()):
        is_read_elsewhere = (
            ours in ("dividend", "split", "free_float", "capping_factor") and ours in builder.found
        )
        if pattern.match(heading) and not is_read_elsewhere and not _is_declined(builder, ours):
            neutral = (0, 1) if kind == "rebalances" or ours == "split" else (0,)
            if _has_significant_values(builder, position, neutral):
                return Concern(why, ours)
    return None


def _is_declined(builder: LayoutBuilder, ours: str) -> bool:
    """Return whether the user's options show that a column, such as "dividend", is not wanted.

    They do if they give the column an empty heading, or ask for closes that are fully adjusted.
    """
    is_adjusted = builder.kind == "closes" and builder.options.prices == "adjusted"
    return is_adjusted or builder.options.columns.get(ours) == ""


def _is_a_likelier_close(builder: LayoutBuilder, heading: str) -> bool:
    """Return whether an unused heading sounds more like a close than the column that was guessed."""
    is_guess = not builder.is_named("close") and "clos" not in heading_key(builder.heading("close"))
    return is_guess and bool(
        re.match(r"(?!.*(prev|prior|^pre|adj|chg|change|time|date)).*(clos|settle)", heading)
    )


def _concern_from_action_cells(builder: LayoutBuilder, position: int) -> Concern | None:
    """Return why an unused column in a file of actions matters, judging by the words in its cells."""
    heading = heading_key(builder.table.header[position])
    is_text = isinstance(builder.table.columns[position], CellColumn)
    if not is_text or re.search("name|company|issuer", heading):
        return None
    words = _distinct_texts(builder, position)
    types = _distinct_texts(builder, builder.found["type"]) if "type" in builder.found else []
    special = list(filter(SPECIAL_DIVIDEND_WORD.search, words))
    if special and not any(map(SPECIAL_DIVIDEND_WORD.search, types)):
        return Concern(
            f"it says {first_few(special, 3)}, and special dividends are treated differently",
            "type",
        )
    if cancelled := list(filter(_CANCELLED.search, words)):
        keep = read_option("where", {builder.table.header[position]: "VALUE"})
        return Concern(f"it says {first_few(cancelled, 3)}; to keep only some rows, add {keep}")
    is_headed_type = re.search("(div|dist|event|action|pay).*(type|kind|code|cd)", heading)
    if is_headed_type and not types and len(words) > 1:
        return Concern("it may hold the types of action", "type")
    return None


def _distinct_texts(builder: LayoutBuilder, position: int) -> list[str]:
    """Return the distinct texts in a column, sorted and without missing values."""
    cells = builder.table.cells(position).cells
    return sorted({as_text(cell) for cell in cells if not numbers.is_missing(cell)})


def _has_significant_values(
    builder: LayoutBuilder, position: int, neutral: tuple[int, ...]
) -> bool:
    """Return whether any cell of a column would have an effect if it were read.

    Missing and false cells have none, nor do the `neutral` numbers, such as 1 for a split ratio.
    """

    def is_neutral(cell: Cell) -> bool:
        try:
            return float(as_text(cell).replace(",", ".")) in neutral
        except ValueError:
            return numbers.is_missing(cell) or as_text(cell).lower() in ("false", "no", "n")

    column = builder.table.columns[position]
    if not isinstance(column, CellColumn):
        return not (np.isnan(column) | np.isin(column, neutral)).all()
    return not all(map(is_neutral, column.cells))


def prefer_matching_column(builder: LayoutBuilder, ours: str, pattern: re.Pattern[str]) -> bool:
    """Read the one unused column whose heading matches `pattern` as the column `ours`.

    This replaces a column that was only guessed, so that "Unadjusted Close" wins over "Close". A
    choice by the user, or by a vendor layout that the user named, is kept.

    Returns:
        Whether such a column was found and used.
    """
    options = builder.options
    is_in_named_layout = options.layout is not None and (
        builder.is_named(ours) or builder.is_declined(ours)
    )
    if is_in_named_layout or ours in options.columns or ours in options.set:
        return False
    matches = [
        position
        for position in builder.unused()
        if pattern.match(heading_key(builder.table.header[position]))
        and position not in builder.overridden
        and ColumnValues(builder.table, position).texts
    ]
    if len(matches) != 1:
        return False
    builder.found[ours] = matches[0]
    return True
