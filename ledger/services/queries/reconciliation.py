"""Compares an index's levels with a file of levels from another source, such as its provider."""

import datetime as dt
import os
from typing import Any

from domain import fact_kinds
from domain.definition import VARIANTS
from domain.errors import InvalidInput, plural, suggestion
from domain.findings import Finding, FindingCode
from domain.rounding import round_half_away, without_noise
from ledger.files.options import ReadOptions
from ledger.files.reading import ExternalLevels, ReadRequest, read_levels
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.services.queries.levels import variant_with_ticker
from ledger.writing.batch import Batch
from projections.audit.commit_differences import levels_of
from projections.market.index_facts import Index
from projections.replay.engine import replay
from projections.replay.impact.level_changes import LEVEL_TOLERANCE

_DIFFERENCE_PLACES = (
    10  # A difference is rounded to this many decimals, to hide floating-point noise.
)


def reconcile(
    index: Index,
    named_as: str,
    file: str | os.PathLike[str],
    tolerance: float,
    variant: str | None,
    published: bool,
    options: ReadOptions | None,
) -> Rows:
    """Return a row for each level in a file, with our level and whether the two disagree.

    Args:
        index: The index.
        named_as: The ticker that the user gave. If it is a variant's, that is the default `variant`.
        file: The levels to compare with.
        tolerance: The largest difference that is not a break, in index points.
        variant: The variant that the file holds, if its headings do not say.
        published: Whether to compare our published levels in place of the calculated ones.
        options: How to read the file.
    """
    if not tolerance >= 0:  # This also refuses NaN.
        raise InvalidInput(f"the tolerance {tolerance} is not a number of points, zero or more")
    defined = index.versions.latest.variants
    if variant is not None and variant not in defined:
        raise InvalidInput(f"{index.ticker} has no variant {variant}{suggestion(variant, defined)}")
    variant = variant or variant_with_ticker(index, named_as)
    theirs, headings, findings = read_level_file(index, file, variant, options)
    their_dates = {date for date, _ in theirs}
    ours = _our_levels(index, published, max(their_dates, default=index.base_date))
    our_dates = {date for date, _ in ours}
    first, last = min(our_dates, default=dt.date.max), max(our_dates, default=dt.date.min)
    rows: list[tuple[Any, ...]] = []
    for date, name in sorted(theirs, key=lambda key: (key[0], VARIANTS.index(key[1]))):
        if first <= date <= last:
            compared = _compare(index, date, ours.get((date, name)), theirs[date, name], tolerance)
            rows.append((date, name, *compared, headings.get(name)))
    if not rows:
        raise InvalidInput(
            f"{os.fspath(file)} has no level on any day for which {index.ticker} has one"
        )
    findings += _unmatched_days_findings(index.ticker, our_dates, their_dates)
    return schemas.RECONCILIATION.rows(rows, index.market.commit, findings)


def _compare(
    index: Index, date: dt.date, ours: float | None, theirs: float, tolerance: float
) -> tuple[float | None, float, float | None, bool]:
    """Return our level, their level, the difference, and whether the difference is a break."""
    if ours is None:
        return None, theirs, None, True
    # Their level may be rounded like ours or not at all, so take whichever of ours is nearer.
    rounded = round_half_away(ours, index.versions.on(date).rounding.level)
    nearer = min(rounded, ours, key=lambda level: abs(level - theirs))
    difference = nearer - theirs
    is_break = abs(difference) > tolerance + LEVEL_TOLERANCE * abs(theirs)
    return nearer, theirs, without_noise(round(difference, _DIFFERENCE_PLACES)), is_break


def _unmatched_days_findings(
    ticker: str, our_dates: set[dt.date], their_dates: set[dt.date]
) -> list[Finding]:
    """Report the file's days outside our range of levels, and our days that the file skips."""
    first, last = min(our_dates), max(our_dates)
    compared = {date for date in their_dates if first <= date <= last}
    findings = []
    if outside := len(their_dates - compared):
        text = (
            f"the comparison leaves out {plural(outside, 'day')} of the file outside the index's "
            f"levels, which run from {first} to {last}"
        )
        findings.append(FindingCode.OTHER_DATES.finding(text, index=ticker))
    start, end = min(compared), max(compared)
    if absent := {date for date in our_dates - their_dates if start <= date <= end}:
        text = (
            f"the file has no level for {plural(len(absent), 'day')} of {ticker}, "
            f"starting with {min(absent)}"
        )
        findings.append(FindingCode.OTHER_DATES.finding(text, date=min(absent), index=ticker))
    return findings


def read_level_file(
    index: Index, file: str | os.PathLike[str], variant: str | None, options: ReadOptions | None
) -> tuple[ExternalLevels, dict[str, str], list[Finding]]:
    """Read a file of an index's levels, without recording anything.

    Returns:
        The levels by date and variant, the column heading of each variant, and any findings about
        how the file was read.
    """
    batch = Batch()
    defined = index.versions.latest.variants
    levels, headings = read_levels(
        file, defined, variant, ReadRequest(batch, options or ReadOptions())
    )
    return levels, headings, batch.findings


def _our_levels(index: Index, published: bool, last: dt.date) -> ExternalLevels:
    """Return the index's unrounded levels by date and variant, as published or as calculated.

    The calculation must not fail before `last`.
    """
    if published:
        return {
            (publication.date, name): level
            for publication in index.own_facts(fact_kinds.PUBLICATIONS)
            for name, level in zip(publication.variants, publication.levels, strict=True)
        }
    history = replay(index)
    history.require_levels_to(last)
    return levels_of(history, rounded=False)
