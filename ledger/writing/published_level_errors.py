"""Finds the errors in published levels that a commit would reveal, and formats errors as rows."""

import contextlib
import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from domain.dates import BEGINNING, END
from domain.definition import in_series_order
from domain.errors import CannotCalculate, InvalidInput, NotFound
from ledger.results import schemas
from ledger.results.rows import Rows
from projections.market.facts_by_security import Market
from projections.market.index_facts import find_index
from projections.market.past_market_cache import EarlierMarkets
from projections.market.published_levels import Publications
from projections.publishing.level_comparison import Difference, LevelComparison
from projections.publishing.level_errors import LevelError, errors
from projections.replay.impact.level_changes import ReplayAttempt, try_replay

# These are values of the `cause` and `status` columns.
_THIS_CHANGE = "this change"
_UNCALCULABLE = "cannot be calculated"

# A row of `schemas.ERRORS`, and the decimal places of its index's levels.
_RowWithPlaces = tuple[tuple[Any, ...], int | None]


def largest_difference(differences: Iterable[Difference]) -> Difference:
    """Return the published level that is furthest from its calculated level, in basis points."""
    return max(differences, key=lambda difference: abs(difference.basis_points or 0))


def error_rows(market: Market, found: list[tuple[LevelError, str]]) -> Rows:
    """Return a row for each error in published levels. `found` pairs each error with its status."""
    return _table(market, [_error_row(market, error, status) for error, status in found])


def _table(market: Market, entries: Sequence[_RowWithPlaces]) -> Rows:
    rows = [row for row, _ in entries]
    return schemas.ERRORS.rows(rows, market.commit, places=[places for _, places in entries])


def _error_row(market: Market, error: LevelError, status: str) -> _RowWithPlaces:
    """Summarise an error in published levels, which may span several days, as one row.

    The row's points and basis points are those of the level that is most wrong.
    """
    worst = largest_difference(error.differences)
    variants = {difference.variant for difference in error.differences}
    basis_points = worst.basis_points
    if basis_points:
        basis_points = float(f"{basis_points:.4g}")
    row = (
        error.ticker,
        error.days[0],
        error.dates[-1],
        len(error.dates),
        " ".join(in_series_order(variants)),
        worst.points,
        basis_points,
        error.age,
        error.advice.value,
        error.grounds,
        status,
        _cause(market, error),
    )
    return row, find_index(market, error.ticker).versions.on(worst.date).rounding.level


def _cause(market: Market, error: LevelError) -> str:
    """Return what made published levels wrong, as text such as "commits 12 14".

    The text may also name the commit being written, or an earlier release that calculated the
    levels differently.
    """
    written = [str(commit) for commit in error.commits if commit in market.known.headers]
    causes = []
    if written:
        noun = "commits" if len(written) > 1 else "commit"
        causes.append(f"{noun} {' '.join(written)}")
    if len(written) < len(error.commits):
        causes.append(_THIS_CHANGE)
    if error.release:
        causes.append(f"release {error.release}")
    return ", ".join(causes) or "unknown"


class UncalculableDays(NamedTuple):
    """Published days of one index whose levels could not be calculated after a commit.

    Attributes:
        ticker: The index.
        dates: The published days that the calculation does not reach.
        variants: The variants that were published on the first of those days.
        why: The error that stops the calculation.
    """

    ticker: str
    dates: list[dt.date]
    variants: tuple[str, ...]
    why: str


def errors_revealed_by_commit(
    after: Market, ticker: str, first: dt.date, past: EarlierMarkets
) -> list[LevelError | UncalculableDays] | None:
    """Return the published levels of one index that a pending commit would make wrong.

    Args:
        after: The recorded facts with the commit applied.
        ticker: The index.
        first: The earliest date of the index that the commit affects, or `END` if there is none.
        past: The recorded facts as of earlier commits.

    Returns:
        The errors, or None if the commit does not affect the index or nothing is published.
    """
    if first == END:
        return None
    published = after.known.publications(ticker)
    if not published:
        return None
    if first > published.last or ticker not in after.tickers():
        return []
    replayed = _try_replay(after, ticker)
    revealed: list[LevelError | UncalculableDays] = [*_level_errors(after, replayed, past)]
    if unreached := _published_after_failure(replayed, published):
        replayed_before = _try_replay(past.market(after.commit - 1), ticker)
        unreached_before = set(_published_after_failure(replayed_before, published))
        if dates := [date for date in unreached if date not in unreached_before]:
            variants = published[dates[0]].variants
            revealed.append(UncalculableDays(ticker, dates, variants, replayed.error))
    return revealed


def _level_errors(after: Market, replayed: ReplayAttempt, past: EarlierMarkets) -> list[LevelError]:
    """Return the unresolved errors in published levels that a pending commit helps to cause."""
    history = replayed.history
    if not history:
        return []
    # A past that cannot be compared must not stop a write. The pre-publication checks report it.
    with contextlib.suppress(CannotCalculate, NotFound):
        until = history.last_date if replayed.error else None
        comparison = LevelComparison(history.scope.index, history, past, until=until)
        unresolved = errors(comparison, include_corrected_forward=False)
        return [error for error in unresolved if after.commit in error.commits]
    return []


def _try_replay(market: Market, ticker: str) -> ReplayAttempt:
    """Calculate an index's levels, and return any error in the result instead of raising it.

    Unlike `try_replay`, this also catches `InvalidInput`.
    """
    try:
        return try_replay(market, ticker)
    except InvalidInput as error:  # For example, an ISIN has come to mean two listings.
        return ReplayAttempt(None, str(error))


def _published_after_failure(replayed: ReplayAttempt, published: Publications) -> list[dt.date]:
    """Return the published days whose levels a failed recalculation of the index did not reach."""
    if not replayed.error:
        return []
    reached = replayed.history.last_date if replayed.history else BEGINNING
    return [date for date in published if date > reached]


def revealed_error_rows(after: Market, revealed: Sequence[LevelError | UncalculableDays]) -> Rows:
    """Return the rows of a receipt's `errors`: the published levels that its commit makes wrong.

    Published days that can no longer be calculated at all get a row too.
    """
    entries = [
        _error_row(after, error, error.status)
        if isinstance(error, LevelError)
        else _uncalculable_row(error)
        for error in revealed
    ]
    return _table(after, entries)


def _uncalculable_row(days: UncalculableDays) -> _RowWithPlaces:
    row = (
        days.ticker,
        days.dates[0],
        days.dates[-1],
        len(days.dates),
        " ".join(days.variants),
        None,  # points
        None,  # basis points
        None,  # age
        "correct the facts",
        days.why,
        _UNCALCULABLE,
        _THIS_CHANGE,
    )
    return row, None
