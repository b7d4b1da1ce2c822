"""Errors in published levels, a row for each, and those that a commit would bring to light."""

import contextlib
import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from domain.dates import BEGINNING, END
from domain.definition import in_series_order
from domain.errors import CannotCalculate, InvalidInput, NotFound
from ledger.results import schemas
from ledger.results.rows import Rows
from projections.market.by_security import Market
from projections.market.earlier_commits import Past
from projections.market.index_facts import index_in
from projections.market.published_levels import Publications
from projections.publishing.level_comparison import Difference, LevelComparison
from projections.publishing.level_errors import LevelError, errors
from projections.replay.impact.level_changes import Attempt, attempt

_THIS, _STOPPED = "this change", "cannot be calculated"


def largest(differences: Iterable[Difference]) -> Difference:
    return max(differences, key=lambda each: abs(each.basis_points or 0))


def summary(market: Market, found: list[tuple[LevelError, str]]) -> Rows:
    """Each error with its status."""
    made = [_row(market, error, status) for error, status in found]
    rows, places = [row for row, _ in made], [digits for _, digits in made]
    return schemas.ERRORS.rows(rows, market.commit, places=places)


def _row(market: Market, error: LevelError, status: str) -> tuple[tuple[Any, ...], int | None]:
    """With the decimal places of its levels."""
    most, named = largest(error.differences), {each.variant for each in error.differences}
    span = error.days[0], error.dates[-1], len(error.dates)
    variants = " ".join(in_series_order(named))
    size = most.points, most.basis_points and float(f"{most.basis_points:.4g}")
    advice = error.age, error.advice.value, error.grounds
    row = error.ticker, *span, variants, *size, *advice, status, _cause(market, error)
    return row, index_in(market, error.ticker).versions.on(most.date).rounding.level


def _cause(market: Market, error: LevelError) -> str:
    written = [str(each) for each in error.commits if each in market.known.headers]
    causes = [f"commit{'s' * (len(written) > 1)} {' '.join(written)}"] * bool(written)
    causes += [_THIS] * (len(written) < len(error.commits))
    causes += [f"release {error.release}"] * bool(error.release)
    return ", ".join(causes) or "unknown"


class Stopped(NamedTuple):
    """Published days whose levels can no longer be calculated."""

    ticker: str
    dates: list[dt.date]
    variants: tuple[str, ...]
    why: str


def revealed(
    after: Market, ticker: str, first: dt.date, past: Past
) -> list[LevelError | Stopped] | None:
    """The errors that the commit being written brings to an index that it changes from `first` on.

    None unless it changes the index, and the index has published.
    """
    if first == END or not (published := after.known.publications(ticker)):
        return None
    if first > published.last or ticker not in after.tickers():
        return []
    now, found = _replayed(after, ticker), list[LevelError | Stopped]()
    if now.history:
        # The evening's checks speak for a past that cannot be compared; it must not stop a write.
        with contextlib.suppress(CannotCalculate, NotFound):
            until = now.history.last_date if now.error else None
            comparison = LevelComparison(now.history.scope.index, now.history, past, until=until)
            found += [
                e for e in errors(comparison, standing_too=False) if after.commit in e.commits
            ]
    if lost := _beyond(now, published):
        already = set(_beyond(_replayed(past.market(after.commit - 1), ticker), published))
        if dates := [date for date in lost if date not in already]:
            found.append(Stopped(ticker, dates, published[dates[0]].variants, now.error))
    return found


def _replayed(market: Market, ticker: str) -> Attempt:
    try:
        return attempt(market, ticker)
    except InvalidInput as error:  # such as an ISIN that has come to mean two listings
        return Attempt(None, str(error))


def _beyond(replayed: Attempt, published: Publications) -> list[dt.date]:
    """The published days that a failure keeps a replay from reaching."""
    if not replayed.error:
        return []
    reached = replayed.history.last_date if replayed.history else BEGINNING
    return [date for date in published if date > reached]


def as_rows(after: Market, found: Sequence[LevelError | Stopped]) -> Rows:
    """What `revealed` found in any number of indices."""
    rows, places = [], list[int | None]()
    for each in found:
        if isinstance(each, LevelError):
            row, digits = _row(after, each, each.status)
        else:
            span, digits = (each.dates[0], each.dates[-1], len(each.dates)), None
            advice = None, "correct the facts", each.why
            row = each.ticker, *span, " ".join(each.variants), None, None, *advice, _STOPPED, _THIS
        rows.append(row)
        places.append(digits)
    return schemas.ERRORS.rows(rows, after.commit, places=places)
