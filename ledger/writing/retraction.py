"""Builds the batch that retracts one fact, or that undoes all the changes of one commit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from domain import fact_kinds
from domain.daily_series import CLOSES, RETRACTED, SERIES, VOLUMES, Grid
from domain.dates import from_ordinal
from domain.errors import Refused, plural
from domain.events import Event, decode_facts, decode_grid
from domain.fact_kinds import KINDS, FactKind, kind_of
from domain.facts import Closure, Session
from domain.findings import FindingCode
from ledger.writing.batch import Batch, Cells
from ledger.writing.exchange_sessions import calendar_aliases
from ledger.writing.fact_keys import FactKey
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.facts_by_security import Market


def retract_one(market: Market, key: FactKey) -> Batch:
    """Return the batch that retracts the one fact that a key selects.

    A close is retracted together with that day's volume. A session or closure is retracted under
    every name of its exchange. Records of what was published cannot be retracted.
    """
    if key.is_series:
        return _retract_observation(market, key)
    fact = key.find_fact(market)
    if kind_of(fact) in fact_kinds.PUBLISHING_KINDS:
        raise Refused(
            "published levels and their overrides cannot be retracted: correct the facts, then restate"
        )
    if isinstance(fact, Closure | Session):
        names = [fact.calendar, *calendar_aliases(market.known, fact.calendar)]
        recorded = market.known.facts(kind_of(fact))
        keys = [(fact.date, name) for name in names]
        return Batch(retractions=[recorded[day] for day in keys if day in recorded])
    return Batch(retractions=[fact])


def _retract_observation(market: Market, key: FactKey) -> Batch:
    cell = key.find_observation(market)
    withdrawn = Cells.single(cell.date, cell.name, RETRACTED)
    batch = Batch()
    batch.add_cells(cell.series, withdrawn)
    if cell.series == CLOSES:
        volume = market.known.grid(VOLUMES, [cell.name], cell.date, cell.date)
        if volume.present.any():
            batch.add_cells(VOLUMES, withdrawn)
    return batch


def undo_commit(known: KnownFacts, number: int, events: Sequence[Event]) -> Batch:
    """Return the batch that restores each fact of a commit to what it was before that commit.

    Facts that a later commit changed again are left as they are, and a finding counts them.

    Args:
        known: The facts as they are recorded at present.
        number: The commit to undo.
        events: The events that hold that commit's facts.
    """
    before = known.at(number - 1)
    batch = Batch()
    superseded = 0
    by_kind: dict[str, list[Event]] = {}
    for event in events:
        by_kind.setdefault(event.kind_name, []).append(event)
    has_definition = fact_kinds.DEFINITIONS.name in by_kind
    for name, kind_events in by_kind.items():
        if name in SERIES:
            grids = [decode_grid(name, event) for event in kind_events]
            superseded += _undo_cells(known, before, name, grids, batch)
        elif name in KINDS:
            kind = KINDS[name]
            if kind in fact_kinds.PUBLISHING_KINDS:
                raise Refused(
                    f"commit {number} records what clients were given, and published levels cannot "
                    "be retracted: restate them"
                )
            # Sessions that came with a definition are kept, since other indices may use them.
            if kind in fact_kinds.CALENDAR_KINDS and has_definition:
                continue
            for event in kind_events:
                superseded += _undo_facts(known, before, kind, event, batch)
    if superseded:
        batch.skipped = superseded
        text = (
            f"{plural(superseded, 'fact')} of commit {number} changed again later, "
            f"so {'it is' if superseded == 1 else 'they are'} not undone"
        )
        batch.findings.append(FindingCode.CHANGED_SINCE.finding(text))
    return batch


def _undo_facts(
    known: KnownFacts, before: KnownFacts, kind: FactKind[Any], event: Event, batch: Batch
) -> int:
    """Add to `batch` the retractions and earlier values that undo one event of a commit.

    Facts that a later commit changed again are left as they are. Return how many those are.
    """
    facts, retracted = decode_facts(kind, event)
    part = event.stream.partition("/")[2]
    superseded = 0
    for position, fact in enumerate(facts):
        key = kind.key(fact)
        left_by_commit = None if position in retracted else fact
        if known.facts(kind, part).get(key) != left_by_commit:
            superseded += 1
        elif (earlier := before.facts(kind, part).get(key)) is None:
            batch.retractions.append(fact)
        else:
            batch.facts.append((earlier, ""))
    return superseded


def _undo_cells(
    known: KnownFacts, before: KnownFacts, series: str, grids: list[Grid], batch: Batch
) -> int:
    """Add to `batch` the earlier values that undo a commit's closes, volumes or exchange rates.

    Values that a later commit changed again are left as they are. Return how many those are.
    """
    written = Batch()
    for grid in grids:
        written.add_cells(series, _grid_to_cells(grid))
    grid = written.grid(series)
    first, last = from_ordinal(grid.days[0]), from_ordinal(grid.days[-1])
    current, earlier = (
        np.nan_to_num(
            state.grid(series, grid.names, first, last).with_days(grid.days).values, nan=RETRACTED
        )
        for state in (known, before)
    )
    unchanged = current == grid.values
    batch.add_cells(
        series, _grid_to_cells(grid._replace(values=np.where(unchanged, earlier, np.nan)))
    )
    return int(np.count_nonzero(grid.present & ~unchanged))


def _grid_to_cells(grid: Grid) -> Cells:
    rows, columns = np.nonzero(grid.present)
    return Cells(grid.days[rows], columns, grid.names, grid.values[rows, columns])
