"""The way into this step: for each kind of file, the header to seek and how to lay it out."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from domain.daily_series import CLOSES
from domain.errors import InvalidInput, suggestion
from domain.remedy_wording import option
from ledger.files.cells.text import as_text, key
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.actions import actions_layout, is_history
from ledger.files.layouts.catalogue import recognised, shipped, suited_to
from ledger.files.layouts.closes import closes_layout
from ledger.files.layouts.exchange_rates import rates_layout
from ledger.files.layouts.layout_builder import Given, Survey
from ledger.files.layouts.layout_types import Layout, SessionList
from ledger.files.layouts.levels import levels_layout
from ledger.files.layouts.rebalances_and_decisions import decisions_layout, rebalances_layout
from ledger.files.layouts.reference import reference_layout
from ledger.files.layouts.table_preparation import prepare
from ledger.files.layouts.vendor_layout import Description
from ledger.files.layouts.wide_tables import melted, wide_layout
from ledger.files.options import IMPORT_KINDS
from ledger.files.tables.header_detection import (
    Sought,
    is_date_like,
    is_dated_across,
    match_columns,
)
from ledger.files.tables.table import Table

_NEVER_NUMBERS = frozenset(
    name for ours in ("date", "security", "split") for name in column_synonyms.CLOSES[ours]
)
# The columns of a table that has a row for each name and a column for each date, once melted.
_ACROSS = {
    "closes": ("Security", "Date", "Close"),
    "fx": ("Pair", "Date", "Rate"),
    "rebalances": ("Security", "Date", "Weight"),
}


class FileKind(NamedTuple):
    name: str
    layout: Callable[[Survey], Layout]
    telling: tuple[str, ...]  # sets of columns, any of which makes a row the header

    def sought(self, given: Given) -> Sought:
        options, asked = given.options, given.described
        layouts = [asked] if asked else suited_to(self.name)
        own = (
            {ours: [key(e) for e in asked.alternatives(ours)] for ours in asked.columns}
            if asked
            else {}
        )
        names = column_synonyms.OF_KIND[self.name]
        # A code such as 0005 must not be split as a number.
        labels = {
            key(options.columns.get(ours, "")) for ours in ("date", "security", "split")
        } | set(map(key, options.where))
        for each in layouts:
            labels |= {
                key(e)
                for ours in each.columns.keys() & {"date", "security"}
                for e in each.alternatives(ours)
            }

        def fitting(header: Sequence[str]) -> list[Description]:
            signs = ((each, sign) for each in layouts for sign in each.recognise)
            return [
                each
                for each, sign in signs
                if (len(sign.headings) > 1 or sign.any_heading) and sign.fits(header)
            ]

        def unnamed(header: Sequence[str]) -> int:
            given = options.unnamed
            return (
                max((each.unnamed or 0 for each in fitting(header)), default=0)
                if given is None
                else given
            )

        return Sought(
            synonyms={
                ours: [*own.get(ours, ()), *names.get(ours, ())] for ours in {**names, **own}
            },
            chosen=options.columns,
            telling=self.telling,
            owner_marks=[
                re.compile(each.security_above)
                for each in (*layouts, *shipped().values())
                if each.security_above
            ],
            never_numbers=_NEVER_NUMBERS | labels if self.name in ("closes", "fx") else None,
            is_known=lambda header: bool(fitting(header)),
            unnamed=unnamed,
            line=options.header_row,
        )


def sessions_layout(survey: Survey) -> Layout:
    survey.require("open")
    survey.describe_columns()
    survey.settle_dates()
    survey.settle_date_order()
    return survey.layout(SessionList(survey.columns(), survey.given.calendar or ""))


_KINDS = (
    FileKind("closes", closes_layout, ("date close", "security close", "date adjusted", "date")),
    FileKind("actions", actions_layout, ("date type", "date amount", "date ratio", "date")),
    FileKind("fx", rates_layout, ("date rate", "from rate", "date")),
    FileKind("reference", reference_layout, ("security", "date")),
    FileKind("rebalances", rebalances_layout, ("security weight", "security units", "date")),
    FileKind("decisions", decisions_layout, ("date type", "security units")),
    FileKind("sessions", sessions_layout, ("date open", "date")),
)


def kind_named(name: str, given: Given) -> FileKind:
    """Refuses what cannot suit the kind, before any file is opened."""
    kind = next((each for each in _KINDS if each.name == name), None)
    if kind is None:
        raise InvalidInput(f"unknown kind {name!r}{suggestion(name, IMPORT_KINDS)}")
    if name in ("rebalances", "decisions") and given.ticker is None:
        raise InvalidInput(f"{name} belong to an index: name it with {option('index')}")
    if name == "sessions" and not given.calendar:
        raise InvalidInput(f"sessions belong to a calendar: name it with {option('calendar')}")
    columns = column_synonyms.OF_KIND[name]
    for ours in given.options.columns:
        if name != "reference" and ours not in columns:
            raise InvalidInput(f"{name} have no column {ours!r}{suggestion(ours, columns)}")
    return kind


def levels_kind(defined: Mapping[str, str], variant: str | None) -> FileKind:
    layout = functools.partial(levels_layout, defined=defined, variant=variant)
    return FileKind("levels", layout, ("date level", "date price", "date"))


def lay_out(table: Table, kind: FileKind, given: Given) -> Layout:
    if given.described:
        given.described.require_fit(table, given.options)
    elif described := recognised(kind.name, table):
        given = given._replace(options=described.beneath(given.options), described=described)
    survey = Survey(_with_dates_down(table, kind, given), kind.name, given)
    lay = kind.layout
    if kind.name == "actions" and is_history(survey):
        survey, lay = (
            Survey(survey.table, "closes", given),
            functools.partial(closes_layout, only_actions=True),
        )
    elif given.described and given.described.kind != kind.name:
        survey = Survey(survey.table, kind.name, given := given._replace(described=None))
    survey.remarks += [f"layout {given.described.name}"] if given.described else []
    prepare(survey)
    return lay(survey)


def _with_dates_down(table: Table, kind: FileKind, given: Given) -> Table:
    """With its dates in a column that is called so."""
    if not table.header or "date" in match_columns(
        table.header, column_synonyms.OF_KIND[kind.name], given.options.columns
    ):
        return table
    if kind.name in _ACROSS and is_dated_across(table.header):
        dated = [p for p, heading in enumerate(table.header) if p and heading]
        return melted(table, 0, dated, _ACROSS[kind.name])
    is_dated = (
        len(table.lines) and kind.name in ("closes", "fx", "levels") and not given.options.date
    )
    if is_dated and table.header[0] and all(map(is_date_like, table.cells(0).cells)):
        return (
            replace(table, header=["Date", *table.header[1:]]) if _is_free(table, given) else table
        )
    # pandas writes an unnamed index of dates under an empty heading.
    if not table.header[0] and all(
        is_date_like(each) or as_text(each)[4:5] == "-" for each in table.cells(0).cells
    ):
        return replace(table, header=["date", *table.header[1:]])
    return table


def _is_free(table: Table, given: Given) -> bool:
    """Whether neither the user nor the layout has a word on the dates, or on the first column."""
    said = {
        *given.options.columns,
        *given.options.set,
        *(given.described.columns if given.described else ()),
    }
    return "date" not in said and table.header[0] not in {
        *given.options.columns.values(),
        *given.options.where,
    }


def matrix_layout(table: Table, given: Given) -> Layout:
    """A wide table whose shape needs no guessing, so a security may be called anything."""
    survey = Survey(table, "closes", given)
    survey.found = {"date": 0}
    return wide_layout(survey, CLOSES, dict(enumerate(table.header[1:], 1)))


def has_securities_in_rows(header: Sequence[str]) -> bool:
    return "security" in match_columns(header, column_synonyms.CLOSES, {})
