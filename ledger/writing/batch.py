"""The `Batch`: facts that are waiting to be committed, each with the place that it came from."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats, Integers
from domain.commits import Source
from domain.daily_series import Grid
from domain.dates import from_ordinal
from domain.errors import InvalidInput, plural
from domain.facts import Decision, Fact
from domain.findings import Finding
from domain.rounding import format_number
from ledger.results.rows import Rows

_DUPLICATES_SHOWN = 50  # An error lists at most this many cells that were given different values.
_VALUES_SHOWN = 4  # It lists at most this many values for each cell.


class Cells(NamedTuple):
    """Values of one daily series (closes, volumes or exchange rates), in the order they were read.

    Value `i` belongs to `names[codes[i]]` on `days[i]`.

    Attributes:
        days: The date of each value, as a `date.toordinal()` number.
        codes: For each value, the position of its symbol or currency pair in `names`.
        names: The symbols or currency pairs.
        values: The values.
        origin: Returns where the value at a position came from, such as a file and line.
    """

    days: Integers
    codes: Integers
    names: Sequence[str]
    values: Floats
    origin: Callable[[int], str] = lambda position: ""

    @classmethod
    def single(cls, date: dt.date, name: str, value: float) -> "Cells":
        """Return `Cells` that hold one value, for one symbol or currency pair on one date."""
        return cls(np.array([date.toordinal()]), np.array([0]), [name], np.array([value]))


@dataclass
class Batch:
    """The facts that one write offers for recording or retraction, with notes for its receipt.

    Attributes:
        cells: The values of daily series, by the name of the series.
        facts: All other facts, each with where it came from, such as a file and line.
        retractions: Recorded facts to withdraw.
        sources: The files that were read.
        inferred: The actions that were taken from a vendor's price history. Such a history shows
            only dividends and splits, so their true type is not known.
        has_every_term: Whether a corporate action that lacks a term is meant to have none, as
            opposed to coming from a source that does not know the term.
        symbols_by_currency: By currency, the symbols whose closes a file marked with that currency.
        known_new_types: Types of fact, such as publications, that the caller knows to be new. They
            are not compared with the recorded facts, which saves reading them all.
        skipped: How many input rows or values were left out.
        notes: Remarks for the receipt.
        findings: Problems that were noticed while the batch was built.
        impact: The effect on levels, if the batch states its own. Resolving an error in published
            levels does so, since it moves no calculated level that could be measured.
        errors: The errors in published levels, if the batch states its own.
    """

    cells: dict[str, list[Cells]] = field(default_factory=dict)
    facts: list[tuple[Fact, str]] = field(default_factory=list)
    retractions: list[Fact] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    inferred: set[Fact] = field(default_factory=set)
    has_every_term: bool = False
    symbols_by_currency: dict[str, set[str]] = field(default_factory=dict)
    known_new_types: tuple[type, ...] = ()
    skipped: int = 0
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    impact: Rows | None = None
    errors: Rows | None = None

    @classmethod
    def of(cls, *facts: Fact) -> "Batch":
        """Return a batch of facts that came from no file."""
        return cls(facts=[(fact, "") for fact in facts])

    def with_public_reason(self, public_reason: str | None) -> "Batch":
        """Return a copy in which each committee decision carries the reason to give to clients."""
        text = (public_reason or "").strip()
        if not text:
            return self
        facts: list[tuple[Fact, str]] = [
            (fact._replace(public_reason=text) if isinstance(fact, Decision) else fact, origin)
            for fact, origin in self.facts
        ]
        return replace(self, facts=facts)

    def add_cells(self, series: str, cells: Cells) -> None:
        """Add values to a daily series, unless `cells` is empty."""
        if len(cells.values):
            self.cells.setdefault(series, []).append(cells)

    def origins(self, series: str, date: dt.date, name: str) -> list[tuple[str, float]]:
        """Return each value given for a symbol or currency pair on a date, and its source."""
        entries = []
        for part in self.cells[series]:
            codes = [code for code, part_name in enumerate(part.names) if part_name == name]
            for code in codes:
                matches = (part.days == date.toordinal()) & (part.codes == code)
                for position in np.flatnonzero(matches).tolist():
                    entries.append((part.origin(position), float(part.values[position])))
        return entries

    def grid(self, series: str) -> Grid:
        """Return the batch's values of one series as a grid of days by names.

        Raises:
            InvalidInput: The batch has two different values for the same name and day.
        """
        parts = self.cells[series]
        names = tuple(sorted({name for part in parts for name in part.names}))
        column_of = {name: column for column, name in enumerate(names)}
        is_day = np.zeros(max(int(part.days.max()) for part in parts) + 1, dtype=np.bool_)
        for part in parts:
            is_day[part.days] = True
        days = np.flatnonzero(is_day)
        # This maps a date's ordinal to the start of its row in the flattened grid. Entries for
        # other dates are never read.
        row_starts = np.empty(len(is_day), dtype=np.int64)
        row_starts[days] = np.arange(len(days)) * len(names)
        grid = Grid(days, names, np.full((len(days), len(names)), np.nan))
        flat = grid.values.reshape(-1)
        places = []
        for part in parts:
            columns = np.array([column_of[name] for name in part.names])
            places.append(row_starts[part.days])
            places[-1] += columns[part.codes]
            flat[places[-1]] = part.values
        if np.count_nonzero(grid.present) == sum(map(len, places)):
            return grid
        # Some cell was given more than once, which is allowed only if the values agree.
        overwritten = [at[flat[at] != part.values] for part, at in zip(parts, places, strict=True)]
        conflicting = np.unique(np.concatenate(overwritten))
        if len(conflicting):
            self._refuse_duplicates(series, grid, conflicting)
        return grid

    def _refuse_duplicates(self, series: str, grid: Grid, places: Integers) -> None:
        """Raise `InvalidInput` for daily values, such as closes, given twice that disagree.

        `places` holds their positions in the flattened grid of days by names.
        """
        problems = []
        for place in places[:_DUPLICATES_SHOWN].tolist():
            row, column = divmod(place, len(grid.names))
            date = from_ordinal(grid.days[row])
            name = grid.names[column]
            entries = self.origins(series, date, name)[:_VALUES_SHOWN]
            values = " and ".join(f"{format_number(value)} ({origin})" for origin, value in entries)
            problems.append(f"{name} on {date}: {values}")
        if len(places) > _DUPLICATES_SHOWN:
            problems.append(f"and {len(places) - _DUPLICATES_SHOWN:,} more")
        raise InvalidInput(
            f"{series}: {plural(len(places), 'fact')} given twice with different values:",
            problems,
        )
