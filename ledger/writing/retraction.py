"""Withdrawing facts: one by its key, or all that a commit brought in."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from domain import fact_kinds
from domain.daily_series import CLOSES, RETRACTED, SERIES, VOLUMES, Grid
from domain.dates import from_ordinal
from domain.errors import Refused, counted
from domain.events import Event, decode_facts, decode_grid
from domain.fact_kinds import KINDS, FactKind, kind_of
from domain.facts import Closure, Session
from domain.findings import FindingCode
from ledger.writing.batch import Batch, Cells
from ledger.writing.exchange_sessions import namesakes
from ledger.writing.fact_keys import FactKey
from projections.market.by_security import Market
from projections.market.known_facts import Known


def retract_one(market: Market, key: FactKey) -> Batch:
    if not key.is_series:
        fact = key.one_fact(market)
        if kind_of(fact) in fact_kinds.OF_PUBLISHING:
            raise Refused(
                "published levels and their overrides cannot be retracted: correct the facts, then restate"
            )
        if isinstance(fact, Closure | Session):
            names = [fact.calendar, *namesakes(market.known, fact.calendar)]
            alike = market.known.facts(kind_of(fact))
            return Batch(
                retractions=[alike[fact.date, n] for n in names if (fact.date, n) in alike]
            )
        return Batch(retractions=[fact])
    cell, batch = key.one_cell(market), Batch()
    withdrawn = Cells.single(cell.date, cell.name, RETRACTED)
    batch.add_cells(cell.series, withdrawn)
    if (
        cell.series == CLOSES
        and market.known.grid(VOLUMES, [cell.name], cell.date, cell.date).present.any()
    ):
        batch.add_cells(VOLUMES, withdrawn)
    return batch


def undo_commit(known: Known, number: int, events: Sequence[Event]) -> Batch:
    """Put back what stood before the commit, wherever its word is still the last."""
    before, batch, superseded = known.at(number - 1), Batch(), 0
    by_kind: dict[str, list[Event]] = {}
    for event in events:
        by_kind.setdefault(event.stream.partition("/")[0], []).append(event)
    for name, found in by_kind.items():
        if name in SERIES:
            superseded += _undo_cells(
                known, before, name, [decode_grid(name, e) for e in found], batch
            )
        elif name in KINDS and KINDS[name] in fact_kinds.OF_PUBLISHING:
            raise Refused(
                f"commit {number} records what clients were given, and published levels cannot be "
                "retracted: restate them"
            )
        # Other indices may rest on the sessions that a definition brought with it.
        elif name in KINDS and not (
            KINDS[name] in fact_kinds.OF_CALENDARS and fact_kinds.DEFINITIONS.name in by_kind
        ):
            superseded += sum(
                _undo_facts(known, before, KINDS[name], event, batch) for event in found
            )
    if superseded:
        batch.skipped = superseded
        text = f"{counted(superseded, 'fact')} of commit {number} changed again later"
        batch.findings.append(FindingCode.CHANGED_SINCE.found(f"{text}, and stay as they are"))
    return batch


def _undo_facts(
    known: Known, before: Known, kind: FactKind[Any], event: Event, batch: Batch
) -> int:
    facts, retracted = decode_facts(kind, event)
    part, superseded = event.stream.partition("/")[2], 0
    for position, fact in enumerate(facts):
        key = kind.key(fact)
        if known.facts(kind, part).get(key) != (None if position in retracted else fact):
            superseded += 1
        elif (earlier := before.facts(kind, part).get(key)) is None:
            batch.retractions.append(fact)
        else:
            batch.facts.append((earlier, ""))
    return superseded


def _undo_cells(known: Known, before: Known, series: str, grids: list[Grid], batch: Batch) -> int:
    written = Batch()
    for grid in grids:
        written.add_cells(series, _cells(grid))
    grid = written.grid(series)
    first, last = from_ordinal(grid.days[0]), from_ordinal(grid.days[-1])
    now, earlier = (
        np.nan_to_num(
            each.grid(series, grid.names, first, last).on(grid.days).values, nan=RETRACTED
        )
        for each in (known, before)
    )
    standing = now == grid.values
    batch.add_cells(series, _cells(grid._replace(values=np.where(standing, earlier, np.nan))))
    return int(np.count_nonzero(grid.present & ~standing))


def _cells(grid: Grid) -> Cells:
    rows, columns = np.nonzero(grid.present)
    return Cells(grid.days[rows], columns, grid.names, grid.values[rows, columns])
