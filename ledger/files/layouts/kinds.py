"""The way into this step: for each kind of file, the header to seek and how to lay it out."""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from domain.errors import InvalidInput, suggestion
from domain.remedies import option
from domain.series import CLOSES
from ledger.files.cells.text import as_text
from ledger.files.layouts import synonyms
from ledger.files.layouts.actions import actions_layout
from ledger.files.layouts.closes import closes_layout
from ledger.files.layouts.index_files import decisions_layout, levels_layout, rebalances_layout
from ledger.files.layouts.rates import rates_layout
from ledger.files.layouts.reference import reference_layout
from ledger.files.layouts.shapes import Layout
from ledger.files.layouts.survey import Given, Survey
from ledger.files.layouts.vendors import VENDORS
from ledger.files.layouts.wide import wide_layout
from ledger.files.options import IMPORT_KINDS, ReadOptions
from ledger.files.tables.headings import Sought, match_columns
from ledger.files.tables.table import Table

_NEVER_NUMBERS = frozenset(
    name for ours in ("date", "security", "split") for name in synonyms.CLOSES[ours]
)


class Kind(NamedTuple):
    name: str
    layout: Callable[[Survey], Layout]
    telling: tuple[str, ...]  # sets of columns, any of which makes a row the header

    def sought(self, options: ReadOptions) -> Sought:
        return Sought(
            synonyms=synonyms.OF_KIND[self.name],
            chosen=options.columns,
            telling=self.telling,
            stackings=[vendor.stacking for vendor in VENDORS if vendor.stacking],
            owner_marks=[re.compile(vendor.owner_mark) for vendor in VENDORS if vendor.owner_mark],
            never_numbers=_NEVER_NUMBERS if self.name in ("closes", "fx") else None,
        )


_KINDS = (
    Kind("closes", closes_layout, ("date close", "security close", "date adjusted", "date")),
    Kind("actions", actions_layout, ("date type", "date amount", "date ratio", "date")),
    Kind("fx", rates_layout, ("date rate", "from rate", "date")),
    Kind("reference", reference_layout, ("security", "date")),
    Kind("rebalances", rebalances_layout, ("security weight", "security units")),
    Kind("decisions", decisions_layout, ("date type",)),
)


def kind_named(name: str, given: Given) -> Kind:
    """Refuses what cannot suit the kind, before any file is opened."""
    kind = next((each for each in _KINDS if each.name == name), None)
    if kind is None:
        raise InvalidInput(f"unknown kind {name!r}{suggestion(name, IMPORT_KINDS)}")
    if name in ("rebalances", "decisions") and given.ticker is None:
        raise InvalidInput(f"{name} belong to an index: name it with {option('index')}")
    columns = synonyms.OF_KIND[name]
    for ours in given.options.columns:
        if name != "reference" and ours not in columns:
            raise InvalidInput(f"{name} have no column {ours!r}{suggestion(ours, columns)}")
    return kind


def levels_kind(defined: Sequence[str], variant: str | None) -> Kind:
    layout = functools.partial(levels_layout, defined=defined, variant=variant)
    return Kind("levels", layout, ("date level", "date price", "date"))


def lay_out(table: Table, kind: Kind, given: Given) -> Layout:
    # pandas writes an unnamed index of dates under an empty heading.
    if (
        table.header
        and not table.header[0]
        and "date"
        not in match_columns(table.header, synonyms.OF_KIND[kind.name], given.options.columns)
        and all(as_text(cell)[4:5] == "-" for cell in table.cells(0).cells)
    ):
        table = replace(table, header=["date", *table.header[1:]])
    return kind.layout(Survey(table, kind.name, given))


def matrix_layout(table: Table, given: Given) -> Layout:
    """A wide table whose shape needs no guessing, so a security may be called anything."""
    survey = Survey(table, "closes", given)
    survey.found = {"date": 0}
    return wide_layout(survey, CLOSES, dict(enumerate(table.header[1:], 1)))


def has_securities_in_rows(header: Sequence[str]) -> bool:
    return "security" in match_columns(header, synonyms.CLOSES, {})
