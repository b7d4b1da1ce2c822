"""Recognise and reshape wide tables, which have dates and a column per security or currency pair."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from domain.arrays import Floats
from domain.errors import InvalidInput, first_few, plural
from domain.findings import FindingCode
from domain.option_spelling import option, read_option
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import CURRENCIES
from ledger.files.cells.text import as_text, clean_cell, heading_key
from ledger.files.layouts.field_codes import field_headings
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.layout_types import Layout, WideTable
from ledger.files.tables.table import CellColumn, Table

_SYMBOL_LIKE = re.compile(
    r"[A-Z0-9^$][A-Z0-9a-z]?[^a-z\u0080-\U0010ffff]*( [A-Z][a-z]+|[.-][a-z]+)?|[a-z0-9]{1,5}([.-][a-z]{1,2})?"
)
_CURRENCY_LABEL = re.compile(r"currency(code)?|ccy|crncy")
_TICKER = re.compile(r"[A-Z]{1,5}\d{0,2}([.-][A-Z]{1,2})?|\d{4,6}(\.[A-Z]{1,2})?")
_MOST_FIELDS = 12  # One security's history seldom has more columns.
_HEADINGS_SHOWN = 40
# These samples are enough to judge whether a table is wide.
_COLUMNS_TRIED = 20
_ROWS_TRIED = 500
_CELLS_TRIED_FOR_MARK = 200
_ROWS_PER_DATE = 1.5  # With more rows than this for each date, the table may be a long one.
_NEARBY_PRICE = (
    0.1  # Columns whose medians are this close, relatively, may be one security's prices.
)
_VOLUME_MULTIPLE = 1000  # Whole numbers this many times the smallest median may be a volume.


def value_columns(builder: LayoutBuilder) -> list[int]:
    """Return the positions of a wide table's columns of values.

    The dates, the columns that options add or filter by, and columns without a heading are left out.
    A column without a heading must be empty, unless it is the first, which may count the rows.
    """
    if builder.options.date is None:
        builder.require("date")
    excluded = {builder.found.get("date"), *builder.constant_columns, *builder.filter_columns}
    excluded |= builder.unwanted
    positions = []
    for position, heading in enumerate(builder.table.header):
        if position in excluded:
            continue
        if heading and not heading.startswith("Unnamed: "):
            positions.append(position)
        elif position > 0 and any(cell != "" for cell in builder.table.cells(position).cells):
            raise InvalidInput(
                f"{builder.name}: column {position + 1} has values but no heading: give it one, or "
                f"leave the column out with {read_option('unused', [str(position + 1)])}"
            )
    return positions


def wide_layout(builder: LayoutBuilder, series: str, names: dict[int, str]) -> Layout:
    """Return the layout of a wide table of closes or exchange rates.

    Args:
        builder: The table, and what has been decided about it.
        series: The series that the values belong to.
        names: The security or currency pair of each column, by position.
    """
    if len(set(names.values())) < len(names):
        builder.refuse_repeated_headings(names)
    _apply_constants(builder)
    if "date" not in builder.found and builder.options.date and len(builder.table.lines) > 1:
        raise InvalidInput(
            f"{builder.name} has {len(builder.table.lines):,} rows, but a wide table has one for each "
            f"date: replace {read_option('date')} by {read_option('columns', {'date': 'THEIRS'})}"
        )
    builder.notes.append(f"a wide table of {plural(len(names), 'column')}")
    builder.resolve_dates()
    for position in names:
        builder.resolve_price_format(position)
    return builder.layout(WideTable(builder.columns(), series, names))


def _apply_constants(builder: LayoutBuilder) -> None:
    """Keep the columns that the `set` option gives a wide table, and refuse what cannot apply."""
    applicable = ("date", "to", "units") if builder.kind == "fx" else ("date", "currency")
    for position in builder.constant_columns:
        ours = builder.table.header[position]
        if ours not in applicable:
            raise InvalidInput(
                f"{builder.name} is a wide table, which has no column for {ours}: "
                f"leave {ours} out of {read_option('set')}"
            )
        builder.found[ours] = position


def refuse_row_of_attributes(builder: LayoutBuilder, names: dict[int, str]) -> None:
    """Refuse a wide table whose lowest row of headings has currencies or the like, not symbols.

    Datastream and others put rows of names, codes and currencies above the values. The row that is
    taken for the header must be labelled as currencies, hold only currencies, or repeat one word.
    """
    table, symbols = builder.table, set(names.values())
    if builder.options.header_row is not None or not names:
        return
    rows = _rows_down_to_header(table)
    above = len(rows) - 2
    if above < 0 or len(rows[above]) <= max(names) or not all(rows[above][at] for at in names):
        return
    label = rows[-1][0]
    is_repeated = len(symbols) == 1 < len(names)
    if is_repeated or symbols <= CURRENCIES or _CURRENCY_LABEL.fullmatch(heading_key(label)):
        line = table.sheet.lines[above]
        raise InvalidInput(
            f"{builder.name} has several rows of headings, and the last "
            f"({first_few(list(names.values()), 3)}) may not name securities. If line {line} does "
            f"({first_few([rows[above][at] for at in names], 3)}), add "
            f"{read_option('header_row', line)} and {read_option('skip', {'1': label})} and "
            f"{read_option('columns', {'date': '1'})}; if the last does, add "
            f"{read_option('layout', 'wide')}"
        )


def require_prices_of_securities(builder: LayoutBuilder, names: dict[int, str]) -> None:
    """Refuse a table unless its columns look like the closes of different securities.

    Without this check, any table of dates and numbers would be taken for a wide table of closes.
    """
    if why := _why_not_securities(builder, names):
        seen = first_few([heading for heading in builder.table.header if heading], _HEADINGS_SHOWN)
        beside = f" beside {builder.heading('date')!r}" if "date" in builder.found else ""
        raise InvalidInput(
            f"{builder.name} has no column for close (it has {seen}), and does not look like a table "
            f"with a security in each column{beside}: {why}. Name its columns, as in "
            f"{read_option('columns', {'close': 'THEIRS'})}; or if it is such a table, add "
            f"{read_option('layout', 'wide')}"
        )
    headings = list(names.values())
    if _may_be_foreign_fields(builder, headings):
        builder.warn(
            FindingCode.UNKNOWN_COLUMN,
            f"the headings are read as securities ({first_few(headings, _MOST_FIELDS)}). If they are "
            f"one security's fields, add {read_option('columns', {'close': 'THEIRS'})}; if they are "
            f"securities, add {read_option('layout', 'wide')}",
        )


def _why_not_securities(builder: LayoutBuilder, names: dict[int, str]) -> str | None:
    """Return why a table's columns do not look like securities' closes, or None if they do."""
    if fields := field_headings(names.values()):
        return f"it has headings that name fields, not securities ({first_few(list(map(repr, fields)), 3)})"
    sample = list(names.items())[:_COLUMNS_TRIED]
    values = {name: rough_values(builder.table.cells(position)) for position, name in sample}
    columns = {}
    for name, column in values.items():
        if column is None:
            return f"{name!r} holds text, not prices"
        columns[name] = column
    unlike_symbols = [name for name in columns if not _SYMBOL_LIKE.fullmatch(name)]
    if "date" not in builder.found:
        if len(builder.table.lines) > 1:
            return "it has several rows for one date"
        return f"{unlike_symbols[0]!r} may not be a security" if unlike_symbols else None
    if _has_repeated_dates(builder.table.cells(builder.found["date"]), columns.values()):
        return "its dates are repeated with different values"
    if len(names) == 1 and unlike_symbols:
        return (
            f"{unlike_symbols[0]!r} may not be a security; if it is one, give {option('security')}"
        )
    signs = dict(_signs_of_one_history(columns))
    # Words in capitals pass for symbols, so beside those both signs are needed.
    has_both = len(signs) > 1 and len(names) <= _MOST_FIELDS
    if has_both or (signs and len(unlike_symbols) > len(columns) / 2):
        return " and ".join(signs.values())
    return _why_named_for_one_security(builder, list(names.values()))


def _why_named_for_one_security(builder: LayoutBuilder, headings: list[str]) -> str | None:
    """Return why a file's name suggests that its headings are one security's fields, or None."""
    stem = builder.context.stem or ""
    is_elsewhere = _TICKER.fullmatch(stem) and not any(stem in heading for heading in headings)
    if is_elsewhere and _may_be_foreign_fields(builder, headings):
        return f"its name suggests the one security {stem}, whose fields the headings may be"
    return None


def _may_be_foreign_fields(builder: LayoutBuilder, headings: list[str]) -> bool:
    """Return whether a narrow table has an unknown word over its dates, and no ticker beside it."""
    has_symbol = any(_TICKER.fullmatch(text) or re.search(r"\d", text) for text in headings)
    if len(headings) > _MOST_FIELDS or has_symbol:
        return False
    written = _rows_down_to_header(builder.table)[-1:]
    if not written or builder.found.get("date") != 0:
        return False
    word = heading_key(written[0][0])
    return bool(word) and word not in builder.synonyms["date"] and "date" not in word


def _rows_down_to_header(table: Table) -> list[list[str]]:
    """Return the title rows and the header as the file writes them, or none for JSON or a frame."""
    rows = table.sheet.rows[: len(table.titles) + 1] if table.sheet.titles is None else []
    return [[as_text(clean_cell(cell)) for cell in row] for row in rows]


def _has_repeated_dates(dates: CellColumn, columns: Iterable[Floats]) -> bool:
    """Return whether dates recur often, and with different values, as they do in a long table."""
    if len(dates.codes) <= _ROWS_PER_DATE * len(dates.cells):
        return False
    return any(
        len(set(zip(dates.codes.tolist(), column.tolist(), strict=True))) > len(dates.cells)
        for column in map(np.nan_to_num, columns)
    )


def rough_values(column: CellColumn, limit: int | None = _ROWS_TRIED) -> Floats | None:
    """Return each row's approximate number, for judging a column before its format is known.

    The decimal mark is guessed, and only the first `limit` distinct cells are parsed. Other rows
    are NaN. The result is None if the column has text and no numbers.
    """
    values = np.full(len(column.cells), np.nan)
    text_cells = 0
    marks = numbers.count_decimal_marks(column.cells[:_CELLS_TRIED_FOR_MARK])[0]
    mark = marks.most_common(1)[0][0] if marks else "."
    for code, cell in enumerate(column.cells[:limit]):
        try:
            values[code] = (
                np.nan if numbers.is_missing(cell) else numbers.parse_number(cell, mark).value
            )
        except ValueError:
            text_cells += 1
    return None if text_cells > 0 and np.isnan(values).all() else values[column.codes]


def _signs_of_one_history(columns: dict[str, Floats]) -> Iterator[tuple[str, str]]:
    """Yield the name and description of each sign that columns are one security's prices and volume.

    There are two signs. Among three or more columns of similar size, one is always the highest and
    one always the lowest. Or one column has only whole numbers, and is far larger than another.
    """
    medians = {
        name: float(np.nanmedian(values))
        for name, values in columns.items()
        if not np.isnan(values).all()
    }
    for name, median in medians.items():
        near = np.array(
            [
                columns[other]
                for other in medians
                if abs(medians[other] - median) <= _NEARBY_PRICE * median
            ]
        )
        near = near[:, ~np.isnan(near).any(axis=0)]
        has_high = (near == near.max(axis=0)).all(axis=1).any()
        has_low = (near == near.min(axis=0)).all(axis=1).any()
        if len(near) >= 3 and has_high and has_low and np.ptp(near, axis=0).any():
            yield "range", "its columns move as one security's high, low and close do"
        present = columns[name][~np.isnan(columns[name])]
        is_large = median >= _VOLUME_MULTIPLE * min(medians.values()) > 0
        if len(medians) > 1 and (present % 1 == 0).all() and is_large:
            yield "volume", f"{name!r} looks like a volume"


def melt(
    table: Table, label_position: int, positions: Sequence[int], header: Sequence[str]
) -> Table:
    """Reshape a wide table into a long one, with a row for each cell that has a value.

    Args:
        table: The wide table.
        label_position: The position of the column that labels the rows, with dates or names.
        positions: The positions of the columns of values.
        header: The long table's three headings: for the row's label, the column's heading and the
            value.
    """
    size, count = len(table.lines), len(positions)
    labels = table.cells(label_position)
    columns = [table.cells(position) for position in positions]
    starts = np.cumsum([0, *(len(column.cells) for column in columns)])
    values = CellColumn(
        np.concatenate(
            [column.codes + start for column, start in zip(columns, starts, strict=False)]
        ),
        [cell for column in columns for cell in column.cells],
    )
    headings = CellColumn(
        np.repeat(np.arange(count), size), [table.header[position] for position in positions]
    )
    long = replace(
        table,
        header=list(header),
        columns=[CellColumn(np.tile(labels.codes, count), labels.cells), headings, values],
        lines=list(table.lines) * count,
        securities_above=None,
        lines_after_gaps=(),
        is_melted=True,
        constants=(),
    )
    is_filled = np.array([not numbers.is_missing(cell) for cell in values.cells], dtype=np.bool_)
    return replace(long.keep(is_filled[values.codes]), left_out=table.left_out)
