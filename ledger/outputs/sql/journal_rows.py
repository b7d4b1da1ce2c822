"""Writes the journal's commits and facts to the SQL export, keeping every version of each fact."""

import datetime as dt
from typing import Any

import numpy as np

from domain import fact_kinds
from domain.daily_series import SERIES, Grid
from domain.dates import BEGINNING
from domain.event_types import CommitSealed, FactsRecorded, SeriesRecorded
from domain.events import to_json
from domain.facts import Fact, Override, Publication
from ledger.outputs.sql.database import ExportDatabase, iso_dates
from ledger.outputs.sql.export_filter import ExportFilter
from projections.publishing.recalculation import rounded_levels

_CELLS_AT_ONCE = 250_000  # daily values to buffer before inserting them


class JournalRows:
    """Turns the journal's events into rows of the SQL export. Call `finish` after the last event.

    Attributes:
        publishing_changed_from: By ticker, the earliest date of any publication or forward
            correction among the events.
    """

    def __init__(self, database: ExportDatabase, selection: ExportFilter) -> None:
        self._database = database
        self._selection = selection
        self._cells: dict[str, list[tuple[Any, ...]]] = {name: [] for name in SERIES}
        self._buffered = 0
        # Overrides wait here until the end of their commit, which says who forced the close.
        self._overrides: list[Override] = []
        self.publishing_changed_from: dict[str, dt.date] = {}

    def add_commit(self, sealed: CommitSealed) -> None:
        """Export a commit's header, its input files, and any checks that its author overrode."""
        number = sealed.commit
        insert = self._database.insert
        actor_and_reason = sealed.actor, sealed.reason
        proof = sealed.hash, int(bool(sealed.signature)), sealed.signature or None
        insert("commits", [(number, sealed.recorded_at.isoformat(), *actor_and_reason, *proof)])
        insert(
            "sources",
            [(number, position, *source) for position, source in enumerate(sealed.sources, 1)],
        )
        for fact in self._overrides:
            alarm = fact.number, fact.code, fact.security or None, fact.message
            insert("overrides", [(fact.ticker, str(fact.date), *alarm, number, *actor_and_reason)])
        self._overrides.clear()

    def add_series(self, event: SeriesRecorded[Any]) -> None:
        """Buffer an event's closes, exchange rates or volumes, and insert them once there are many."""
        for observations in (event.facts, event.retracted):
            if observations.names:
                self._add_grid(event.kind, event.commit, observations.grid)
        if self._buffered > _CELLS_AT_ONCE:
            self._flush()

    def add_facts(self, event: FactsRecorded[Any]) -> None:
        """Export an event's facts. Publications and overrides also go to tables of their own."""
        kind = fact_kinds.KINDS[event.kind]
        selection = self._selection
        recorded = [fact for fact in event.facts if selection.includes(fact)]
        retracted = [fact for fact in event.retracted if selection.includes(fact)]
        rows = [_fact_row(kind, fact, event.commit, is_retracted=False) for fact in recorded]
        rows += [_fact_row(kind, fact, event.commit, is_retracted=True) for fact in retracted]
        self._database.insert("facts", rows)
        if kind is fact_kinds.OVERRIDES:
            self._overrides += recorded
        if kind is fact_kinds.PUBLICATIONS:
            self._add_publications(recorded, event.commit)
        if kind in (fact_kinds.PUBLICATIONS, fact_kinds.FORWARD_CORRECTIONS):
            for fact in (*event.facts, *event.retracted):
                earliest = self.publishing_changed_from.get(fact.ticker, fact.date)
                self.publishing_changed_from[fact.ticker] = min(earliest, fact.date)

    def finish(self, last_exported: int) -> None:
        """Insert the buffered rows, and set `superseded_by` on each fact that has a later version.

        Args:
            last_exported: The last commit that was already in the SQL export, or 0 if none was.
        """
        self._flush()
        keys = (
            f"SELECT kind, fact_key FROM facts WHERE commit_number > {last_exported}"
            if last_exported
            else "SELECT kind, fact_key FROM facts GROUP BY kind, fact_key HAVING count(*) > 1"
        )
        self._database.execute(
            "UPDATE facts SET superseded_by = (SELECT min(commit_number) FROM facts AS later WHERE "
            "(later.kind, later.fact_key) = (facts.kind, facts.fact_key) AND later.commit_number > "
            f"facts.commit_number) WHERE (kind, fact_key) IN ({keys})"
        )

    def _add_publications(self, facts: list[Publication], commit: int) -> None:
        self._database.execute_many(
            "UPDATE publications SET superseded_by = ? "
            "WHERE ticker = ? AND date = ? AND superseded_by IS NULL",
            [(commit, fact.ticker, str(fact.date)) for fact in facts],
        )
        self._database.insert(
            "publications", (row for fact in facts for row in _publication_rows(fact, commit))
        )

    def _add_grid(self, series: str, commit: int, grid: Grid) -> None:
        selection = self._selection
        grid = grid.between(selection.first, selection.last)
        grid = grid.with_names(
            [name for name in grid.names if selection.includes_series(series, name)]
        )
        rows, columns = np.nonzero(grid.present)
        names = np.array(grid.names, dtype=object)[columns]
        self._cells[series].append(
            (np.full(len(rows), commit), names, grid.days[rows], grid.values[rows, columns])
        )
        self._buffered += len(rows)

    def _flush(self) -> None:
        for series, parts in self._cells.items():
            if not parts:
                continue
            commits, names, days, values = map(np.concatenate, zip(*parts, strict=True))
            dates = iso_dates(days)
            columns = {
                "fact_key": names + " " + dates,
                "commit_number": commits,
                "security": names,
                "date": dates,
            }
            # A negative value marks a retraction.
            for is_retracted, rows in ((0, values >= 0), (1, values < 0)):
                given = columns if is_retracted else columns | {"value": values}
                self._database.insert_columns(
                    "facts",
                    {"kind": series, "retracted": is_retracted},
                    {name: column[rows] for name, column in given.items()},
                )
            parts.clear()
        self._buffered = 0


def _fact_row(
    kind: fact_kinds.FactKind[Any], fact: Fact, commit: int, is_retracted: bool
) -> tuple[Any, ...]:
    """Return a fact's row in the table `facts`. Its non-empty fields go into `detail`, as JSON."""
    date = getattr(fact, "date", BEGINNING)
    detail = {
        name: value
        for name, value in zip(kind.fields, fact, strict=True)
        if value not in (None, "", (), BEGINNING)
    }
    about = (
        fact_kinds.index_of(fact),
        getattr(fact, "security", None) or None,
        None if date == BEGINNING else str(date),
    )
    key = to_json(kind.key(fact)).decode()
    amount = getattr(fact, "amount", None)
    return kind.name, key, commit, *about, amount, to_json(detail).decode(), int(is_retracted), None


def _publication_rows(fact: Publication, commit: int) -> list[tuple[Any, ...]]:
    """Return a published day's rows in the table `publications`, one for each variant."""
    figures = zip(rounded_levels(fact).items(), fact.levels, fact.divisors, strict=True)
    about = int(fact.indicative), fact.known_at, commit, None
    return [(fact.ticker, str(fact.date), *shown, *rest, *about) for shown, *rest in figures]
