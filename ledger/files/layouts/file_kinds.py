"""The kinds of file that can be imported, with how each kind's header and layout are found."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from domain.daily_series import CLOSES
from domain.errors import InvalidInput, suggestion
from domain.option_spelling import option
from ledger.files.cells.text import as_text, heading_key
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.actions import actions_layout, is_history
from ledger.files.layouts.catalogue import detect, layouts_for_kind, shipped_layouts
from ledger.files.layouts.closes import closes_layout
from ledger.files.layouts.exchange_rates import rates_layout
from ledger.files.layouts.layout_builder import ImportContext, LayoutBuilder
from ledger.files.layouts.layout_types import Layout, SessionList
from ledger.files.layouts.levels import levels_layout
from ledger.files.layouts.rebalances_and_decisions import decisions_layout, rebalances_layout
from ledger.files.layouts.reference import reference_layout
from ledger.files.layouts.table_preparation import blank_missing, prepare_table, select_rows
from ledger.files.layouts.unused_columns import warn_of_unused
from ledger.files.layouts.vendor_layout import VendorLayout
from ledger.files.layouts.wide_tables import melt, wide_layout
from ledger.files.options import IMPORT_KINDS, ReadOptions
from ledger.files.tables.header_advice import header_advice
from ledger.files.tables.header_detection import (
    HeaderSpec,
    Synonyms,
    has_dates_across,
    is_date_like,
    match_columns,
    position_of,
)
from ledger.files.tables.table import Table

_TEXT_HEADINGS = frozenset(
    name for ours in ("date", "security", "split") for name in column_synonyms.CLOSES[ours]
)
# A table with a row per name and a column per date gets these headings when it is made long.
_MELTED_HEADINGS = {
    "closes": ("Security", "Date", "Close"),
    "fx": ("Pair", "Date", "Rate"),
    "rebalances": ("Security", "Date", "Weight"),
}


class FileKind(NamedTuple):
    """A kind of file that can be read, such as closes or corporate actions.

    Attributes:
        name: The kind's name, as `ledger import` takes it.
        layout: The function that works out the layout of a table of this kind.
        column_sets: Sets of column names, best first. A row that has all the columns of any set may
            be the header.
    """

    name: str
    layout: Callable[[LayoutBuilder], Layout]
    column_sets: tuple[str, ...]

    def header_spec(self, context: ImportContext) -> HeaderSpec:
        """Return how to recognise this kind's header, given the user's options and vendor layout."""
        options = context.options
        layouts = [context.vendor_layout] if context.vendor_layout else layouts_for_kind(self.name)

        def count_unnamed(header: Sequence[str]) -> int:
            if options.unnamed is not None:
                return options.unnamed
            return max((layout.unnamed or 0 for layout in _matching(layouts, header)), default=0)

        has_fast_reader = self.name in ("closes", "fx")
        return HeaderSpec(
            synonyms=_synonyms(self.name, context.vendor_layout),
            chosen=options.columns,
            column_sets=self.column_sets,
            security_patterns=[
                re.compile(layout.security_above)
                for layout in (*layouts, *shipped_layouts().values())
                if layout.security_above
            ],
            text_headings=_text_headings(options, layouts) if has_fast_reader else None,
            is_known=lambda header: bool(_matching(layouts, header)),
            unnamed=count_unnamed,
            line=options.header_row,
        )


def _synonyms(kind: str, vendor_layout: VendorLayout | None) -> Synonyms:
    """Return the headings that may stand for each column: the vendor layout's, then the usual ones."""
    synonyms = dict(column_synonyms.BY_KIND[kind])
    if vendor_layout:
        for ours in vendor_layout.columns:
            synonyms[ours] = [
                *map(heading_key, vendor_layout.alternatives(ours)),
                *synonyms.get(ours, ()),
            ]
    return synonyms


def _text_headings(options: ReadOptions, layouts: Sequence[VendorLayout]) -> frozenset[str]:
    """Return the normalised headings of the columns that must stay text, so that 0005 is not 5."""
    headings = [options.columns.get(ours, "") for ours in ("date", "security", "split")]
    headings += [*options.where, *options.skip]
    for layout in layouts:
        for ours in layout.columns.keys() & {"date", "security"}:
            headings += layout.alternatives(ours)
    return _TEXT_HEADINGS.union(map(heading_key, headings))


def _matching(layouts: Sequence[VendorLayout], header: Sequence[str]) -> list[VendorLayout]:
    """Return the vendor layouts that recognise a row as their header.

    A layout's rule counts only if it names several headings or has a pattern for one. A single
    heading is too weak a sign.
    """
    return [
        layout
        for layout in layouts
        if any(
            (len(rule.headings) > 1 or rule.any_heading) and rule.matches_header(header)
            for rule in layout.recognise
        )
    ]


def _sessions_layout(builder: LayoutBuilder) -> Layout:
    """Return the layout of a table that says on which days an exchange is open."""
    builder.require("open")
    builder.describe_columns()
    warn_of_unused(builder)
    builder.resolve_dates()
    builder.resolve_date_order()
    return builder.layout(SessionList(builder.columns(), builder.context.calendar or ""))


_KINDS = (
    FileKind("closes", closes_layout, ("date close", "security close", "date adjusted", "date")),
    FileKind("actions", actions_layout, ("date type", "date amount", "date ratio", "date")),
    FileKind("fx", rates_layout, ("date rate", "from rate", "date")),
    FileKind("reference", reference_layout, ("security", "date")),
    FileKind("rebalances", rebalances_layout, ("security weight", "security units", "date")),
    FileKind("decisions", decisions_layout, ("date type", "security units")),
    FileKind("sessions", _sessions_layout, ("date open", "date")),
)


def file_kind(name: str, context: ImportContext) -> FileKind:
    """Return the kind of file with this name, after checking that the user's arguments suit it.

    The check is made before any file is opened.
    """
    kind = next((known for known in _KINDS if known.name == name), None)
    if kind is None:
        raise InvalidInput(f"unknown kind {name!r}{suggestion(name, IMPORT_KINDS)}")
    if name in ("rebalances", "decisions") and context.ticker is None:
        raise InvalidInput(f"{name} belong to an index: name it with {option('index')}")
    if name == "sessions" and not context.calendar:
        raise InvalidInput(f"sessions belong to a calendar: name it with {option('calendar')}")
    columns = column_synonyms.BY_KIND[name]
    for ours in context.options.columns:
        if name != "reference" and ours not in columns:
            raise InvalidInput(f"{name} files have no column {ours!r}{suggestion(ours, columns)}")
    return kind


def levels_kind(defined: Mapping[str, str], variant: str | None) -> FileKind:
    """Return the kind of file that holds another source's index levels.

    Args:
        defined: The ticker of each variant that the index defines.
        variant: The one variant to read, or None for all that the file has.
    """
    layout = functools.partial(levels_layout, defined=defined, variant=variant)
    return FileKind("levels", layout, ("date level", "date price", "date"))


def detect_layout(table: Table, kind: FileKind, context: ImportContext) -> Layout:
    """Work out what a table's columns mean and how their cells are written.

    A vendor layout that the user named must fit the table. Otherwise a shipped layout is used if
    one matches.
    """
    try:
        return _detect_layout(table, kind, context)
    except InvalidInput as error:
        if advice := header_advice(table):
            error.args = (f"{error}\n{advice}",)
        raise


def _detect_layout(table: Table, kind: FileKind, context: ImportContext) -> Layout:
    if context.vendor_layout:
        context.vendor_layout.require_fit(table, context.options)
    elif vendor_layout := detect(kind.name, table):
        context = context._replace(
            options=vendor_layout.apply_defaults(context.options), vendor_layout=vendor_layout
        )
    options = context.options
    notes: list[str] = []
    if _has_dates_as_headings(table, kind, context):
        table, context, notes = _melt_dates(table, kind, context)
    else:
        dated = _with_date_column(table, kind, context)
        if dated is not table:
            context = _with_filters_renamed(context, table.header[0], dated.header[0])
            if table.header[0]:
                notes.append(f"{dated.header[0]!r} stands for the column {table.header[0]!r}")
        table = dated
    builder = LayoutBuilder(table, kind.name, context)
    make_layout = kind.layout
    if kind.name == "actions" and is_history(builder):
        builder = LayoutBuilder(builder.table, "closes", context)
        make_layout = functools.partial(closes_layout, only_actions=True)
    elif context.vendor_layout and context.vendor_layout.kind != kind.name:
        context = context._replace(vendor_layout=None)
        builder = LayoutBuilder(builder.table, kind.name, context)
    if context.vendor_layout:
        builder.notes.append(f"layout {context.vendor_layout.name}")
    builder.notes += notes
    prepare_table(builder)
    return make_layout(builder)._replace(options=options, vendor_layout=context.vendor_layout)


def _lacks_date_column(table: Table, kind: FileKind, context: ImportContext) -> bool:
    found = match_columns(table.header, column_synonyms.BY_KIND[kind.name], context.options.columns)
    return bool(table.header) and "date" not in found


def _has_dates_as_headings(table: Table, kind: FileKind, context: ImportContext) -> bool:
    return (
        kind.name in _MELTED_HEADINGS
        and _lacks_date_column(table, kind, context)
        and has_dates_across(table.header)
    )


def _melt_dates(
    table: Table, kind: FileKind, context: ImportContext
) -> tuple[Table, ImportContext, list[str]]:
    """Reshape a table with a column for each date into a long one.

    Missing values, and filters that name the file's own headings, are applied first.

    Returns:
        The long table, the context with the options that remain, and notes for the receipt.
    """
    options, headings = context.options, _MELTED_HEADINGS[kind.name]

    def filters(*, own: bool) -> dict[str, Any]:
        return {
            name: {
                column: values
                for column, values in getattr(options, name).items()
                if (position_of(table.header, column) is not None) == own
            }
            for name in ("where", "skip")
        }

    before = replace(options, columns={}, **filters(own=True))
    builder = LayoutBuilder(table, kind.name, context._replace(options=before))
    builder.found = {"security": 0}
    select_rows(builder)
    blank_missing(builder)
    columns = {ours: name for ours, name in options.columns.items() if name != table.header[0]}
    after = replace(options, columns=columns, missing=(), **filters(own=False))
    dated = [position for position, heading in enumerate(table.header) if position and heading]
    dated = [position for position in dated if position not in builder.unwanted]
    after = replace(after, unused=())
    builder.notes.append(
        f"a row for each date in the header, with the column {table.header[0]!r} as {headings[0]!r}"
    )
    return melt(builder.table, 0, dated, headings), context._replace(options=after), builder.notes


def _with_filters_renamed(context: ImportContext, old: str, new: str) -> ImportContext:
    """Make the options `where` and `skip` follow a column whose heading was changed."""

    def renamed(filters: Mapping[str, Any]) -> dict[str, Any]:
        return {
            new if heading_key(name) == heading_key(old) else name: values
            for name, values in filters.items()
        }

    options = context.options
    return context._replace(
        options=replace(options, where=renamed(options.where), skip=renamed(options.skip))
    )


def _with_date_column(table: Table, kind: FileKind, context: ImportContext) -> Table:
    """Head a table's first column "Date" if it has the dates, under an unknown heading or none."""
    if not _lacks_date_column(table, kind, context):
        return table
    if table.header[0]:
        if _starts_with_dates(table, kind, context) and _may_rename_first_column(table, context):
            return replace(table, header=["Date", *table.header[1:]])
    # pandas writes an unnamed index of dates under an empty heading.
    elif all(is_date_like(cell) or as_text(cell)[4:5] == "-" for cell in table.cells(0).cells):
        return replace(table, header=["date", *table.header[1:]])
    return table


def _starts_with_dates(table: Table, kind: FileKind, context: ImportContext) -> bool:
    """Return whether a table's first column can supply the dates of closes, FX rates or levels.

    It can if all its cells look like dates, and the user gave no `date` option.
    """
    needs_dates = kind.name in ("closes", "fx", "levels") and not context.options.date
    return needs_dates and len(table.lines) > 0 and all(map(is_date_like, table.cells(0).cells))


def _may_rename_first_column(table: Table, context: ImportContext) -> bool:
    """Return whether the first column can be renamed "Date" without overriding the user or vendor.

    It cannot if an option or the vendor layout already says where the dates are, or if `columns`
    refers to the column by its present heading.
    """
    assigned = {
        *context.options.columns,
        *context.options.set,
        *(context.vendor_layout.columns if context.vendor_layout else ()),
    }
    return "date" not in assigned and table.header[0] not in context.options.columns.values()


def matrix_layout(table: Table, context: ImportContext) -> Layout:
    """Return the layout of an array of closes, with dates first and then a column per security.

    The shape is known, so a security may have any name, even "close".
    """
    builder = LayoutBuilder(table, "closes", context)
    builder.found = {"date": 0}
    return wide_layout(builder, CLOSES, dict(enumerate(table.header[1:], 1)))


def has_securities_in_rows(header: Sequence[str]) -> bool:
    """Return whether a header of closes has a column of securities, as a long table does."""
    return "security" in match_columns(header, column_synonyms.CLOSES, {})
