"""Facts on their way to a commit, each with the place it came from."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats, Integers
from domain.commits import Source
from domain.daily_series import Grid
from domain.dates import from_ordinal
from domain.errors import InvalidInput, counted
from domain.facts import Decision, Fact
from domain.findings import Finding
from domain.rounding import plain
from ledger.results.rows import Rows


class Cells(NamedTuple):
    """Values of one series in the order they were read: `names[codes[i]]` on `days[i]`."""

    days: Integers
    codes: Integers
    names: Sequence[str]
    values: Floats
    origin: Callable[[int], str] = lambda position: ""

    @classmethod
    def single(cls, date: dt.date, name: str, value: float) -> "Cells":
        return cls(np.array([date.toordinal()]), np.array([0]), [name], np.array([value]))


@dataclass
class Batch:
    cells: dict[str, list[Cells]] = field(default_factory=dict)
    facts: list[tuple[Fact, str]] = field(default_factory=list)
    retractions: list[Fact] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    # Actions taken from a price history, which cannot say what kind of cash or shares they are.
    inferred: set[Fact] = field(default_factory=set)
    quoted_in: dict[str, set[str]] = field(default_factory=dict)
    # Facts of these types were made for want of one, so they need not be compared with all the others.
    surely_new: tuple[type, ...] = ()
    skipped: int = 0
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    # A settlement moves no calculated level, so it says for itself what it does.
    impact: Rows | None = None
    errors: Rows | None = None

    @classmethod
    def of(cls, *facts: Fact) -> "Batch":
        return cls(facts=[(fact, "") for fact in facts])

    def with_public_reason(self, public_reason: str | None) -> "Batch":
        """A copy in which each decision carries the reason that clients are to be given."""
        text = (public_reason or "").strip()
        if not text:
            return self
        facts: list[tuple[Fact, str]] = [
            (fact._replace(public_reason=text) if isinstance(fact, Decision) else fact, origin)
            for fact, origin in self.facts
        ]
        return replace(self, facts=facts)

    def add_cells(self, series: str, cells: Cells) -> None:
        if len(cells.values):
            self.cells.setdefault(series, []).append(cells)

    def origins(self, series: str, date: dt.date, name: str) -> list[tuple[str, float]]:
        return [
            (part.origin(position), float(part.values[position]))
            for part in self.cells[series]
            for code in (code for code, each in enumerate(part.names) if each == name)
            for position in np.flatnonzero(
                (part.days == date.toordinal()) & (part.codes == code)
            ).tolist()
        ]

    def grid(self, series: str) -> Grid:
        """The series' cells as one grid. Two values for one cell are refused."""
        parts = self.cells[series]
        names = tuple(sorted({name for part in parts for name in part.names}))
        column_of = {name: column for column, name in enumerate(names)}
        is_day = np.zeros(max(int(part.days.max()) for part in parts) + 1, dtype=np.bool_)
        for part in parts:
            is_day[part.days] = True
        days = np.flatnonzero(is_day)
        row_starts = np.empty(len(is_day), dtype=np.int64)  # by ordinal; only the days' are set
        row_starts[days] = np.arange(len(days)) * len(names)
        grid = Grid(days, names, np.full((len(days), len(names)), np.nan))
        flat, places = grid.values.reshape(-1), []
        for part in parts:
            columns = np.array([column_of[name] for name in part.names])
            places.append(row_starts[part.days])
            places[-1] += columns[part.codes]
            flat[places[-1]] = part.values
        if np.count_nonzero(grid.present) == sum(map(len, places)):
            return grid
        clashes = [at[flat[at] != part.values] for part, at in zip(parts, places, strict=True)]
        if len(clashing := np.unique(np.concatenate(clashes))):
            self._refuse_clashes(series, grid, clashing)
        return grid

    def _refuse_clashes(self, series: str, grid: Grid, clashing: Integers) -> None:
        problems = []
        for place in clashing[:_CLASHES_SHOWN].tolist():
            row, column = divmod(place, len(grid.names))
            date, name = from_ordinal(grid.days[row]), grid.names[column]
            given = (f"{plain(value)} ({at})" for at, value in self.origins(series, date, name)[:4])
            problems.append(f"{name} on {date}: {' and '.join(given)}")
        if len(clashing) > _CLASHES_SHOWN:
            problems.append(f"and {len(clashing) - _CLASHES_SHOWN:,} more")
        raise InvalidInput(
            f"{series}: {counted(len(clashing), 'fact')} given twice with different values:",
            problems,
        )


_CLASHES_SHOWN = 50
