"""An index's levels against a file of levels from elsewhere."""

import datetime as dt
import os
from typing import Any

from domain import fact_kinds
from domain.definition import VARIANTS
from domain.errors import InvalidInput, counted, suggestion
from domain.findings import Finding, FindingCode
from domain.rounding import round_half_away, without_noise
from ledger.files.options import ReadOptions
from ledger.files.reading import Levels, ReadRequest, read_levels
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.writing.batch import Batch
from projections.audit.commit_differences import levels_of
from projections.market.index_facts import Index
from projections.replay.engine import replay
from projections.replay.impact.level_changes import NOISE


def reconcile(
    index: Index,
    named_as: str,
    file: str | os.PathLike[str],
    tolerance: float,
    variant: str | None,
    published: bool,
    options: ReadOptions | None,
) -> Rows:
    if not tolerance >= 0:
        raise InvalidInput(f"the tolerance {tolerance} is not a number of points, zero or more")
    defined = index.versions.latest.variants
    if variant is not None and variant not in defined:
        raise InvalidInput(f"{index.ticker} has no variant {variant}{suggestion(variant, defined)}")
    variant = variant or next(
        (name for name, ticker in defined.items() if ticker == named_as != index.ticker), None
    )
    theirs, headings, notes = levels_in(index, file, variant, options)
    ours = _ours(index, published, max((date for date, _ in theirs), default=index.base_date))
    dates = [date for date, _ in ours]
    first, last = min(dates, default=dt.date.max), max(dates, default=dt.date.min)
    rows: list[tuple[Any, ...]] = []
    for (date, name), level in sorted(
        theirs.items(), key=lambda item: (item[0][0], VARIANTS.index(item[0][1]))
    ):
        if not first <= date <= last:
            continue
        if (own := ours.get((date, name))) is None:
            rows.append((date, name, None, level, None, True, headings.get(name)))
            continue
        # Their level may be rounded like ours, or not at all.
        own = min(
            round_half_away(own, index.versions.on(date).rounding.level),
            own,
            key=lambda each: abs(each - level),
        )
        gap = own - level
        rows.append(
            (
                date,
                name,
                own,
                level,
                without_noise(round(gap, 10)),
                abs(gap) > tolerance + NOISE * abs(level),
                headings.get(name),
            )
        )
    if not rows:
        raise InvalidInput(
            f"{os.fspath(file)} has no level on any day for which {index.ticker} has one"
        )
    if outside := len({date for date, _ in theirs if not first <= date <= last}):
        text = f"{counted(outside, 'day')} of the file lie outside {first} to {last}"
        notes.append(
            FindingCode.OTHER_DATES.found(f"{text}, and are not compared", index=index.ticker)
        )
    if absent := {date for date in dates if rows[0][0] <= date <= rows[-1][0]} - {
        date for date, _ in theirs
    }:
        text = f"the file has no level for {counted(len(absent), 'day')} of {index.ticker}"
        notes.append(
            FindingCode.OTHER_DATES.found(
                f"{text}, the first {min(absent)}", date=min(absent), index=index.ticker
            )
        )
    return schemas.RECONCILIATION.rows(rows, index.market.commit, notes)


def levels_in(
    index: Index, file: str | os.PathLike[str], variant: str | None, options: ReadOptions | None
) -> tuple[Levels, dict[str, str], list[Finding]]:
    """A file's levels by date and variant, each variant's heading, and any doubts about the reading."""
    batch, defined = Batch(), index.versions.latest.variants
    levels, headings = read_levels(
        file, defined, variant, ReadRequest(batch, options or ReadOptions())
    )
    return levels, headings, batch.findings


def _ours(index: Index, published: bool, last: dt.date) -> Levels:
    if published:
        return {
            (p.date, name): level
            for p in index.own(fact_kinds.PUBLICATIONS)
            for name, level in zip(p.variants, p.levels, strict=True)
        }
    history = replay(index)
    history.require(last)
    return levels_of(history, rounded=False)
