"""The kinds of file that can be imported, with how each kind's header and layout are found."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from domain.daily_series import CLOSES
from domain.errors import InvalidInput, suggestion
from domain.option_spelling import option
from ledger.files.cells.text import heading_key
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.actions import actions_layout, is_history
from ledger.files.layouts.catalogue import detect, layouts_for_kind, shipped_layouts
from ledger.files.layouts.closes import closes_layout
from ledger.files.layouts.date_column import with_column_of_dates
from ledger.files.layouts.exchange_rates import rates_layout
from ledger.files.layouts.layout_builder import ImportContext, LayoutBuilder
from ledger.files.layouts.layout_types import Layout, SessionList
from ledger.files.layouts.levels import levels_layout
from ledger.files.layouts.rebalances_and_decisions import decisions_layout, rebalances_layout
from ledger.files.layouts.reference import reference_layout
from ledger.files.layouts.table_preparation import prepare_table
from ledger.files.layouts.unused_columns import warn_of_unused
from ledger.files.layouts.vendor_layout import VendorLayout
from ledger.files.layouts.wide_tables import wide_layout
from ledger.files.options import IMPORT_KINDS, ReadOptions
from ledger.files.tables.header_advice import header_advice
from ledger.files.tables.header_detection import (
    HeaderSpec,
    Synonyms,
    match_columns,
)
from ledger.files.tables.table import Table

_TEXT_HEADINGS = frozenset(
    name for ours in ("date", "security", "split") for name in column_synonyms.CLOSES[ours]
)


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
    table, context, notes = with_column_of_dates(table, kind.name, context)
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
