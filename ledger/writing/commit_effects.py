"""Works out what a commit would do before it is written: to data checks, levels and approved reviews."""

import datetime as dt
from typing import Any

from domain import fact_kinds
from domain.daily_series import CLOSES, FX
from domain.dates import END, from_ordinal
from domain.facts import Action
from domain.findings import Finding, summarise
from ledger.parallel import IndexGroup, IndexRunner
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.writing.late_dividend_checks import unmatched_late_dividends
from ledger.writing.new_and_changed_facts import Changes
from ledger.writing.published_level_errors import (
    UncalculableDays,
    errors_revealed_by_commit,
    revealed_error_rows,
)
from projections import reviews
from projections.data_checks.all_checks import check_securities
from projections.data_checks.exchange_rates import check_rates
from projections.market.facts_by_security import Market
from projections.market.past_market_cache import EarlierMarkets
from projections.publishing.level_errors import LevelError
from projections.replay.impact import level_changes
from projections.replay.impact.invalidation import invalidation_since


def data_check_findings(changes: Changes, after: Market) -> list[Finding]:
    """Look for suspicious values in a commit's closes, exchange rates and corporate actions."""
    symbols: set[str] = set()
    dates: list[dt.date] = []
    findings: list[Finding] = []
    for series, grid in changes.grids.items():
        span = from_ordinal(grid.days[0]), from_ordinal(grid.days[-1])
        if series == FX:
            findings += check_rates(after, grid.names, *span)
        elif series == CLOSES:
            symbols.update(grid.names)
            dates += span
    for fact in (*changes.recorded, *changes.retracted):
        if isinstance(fact, Action):
            symbols.add(fact.security)
            dates.append(fact.date)
    if symbols:
        securities = sorted(
            {security for symbol in symbols for security in after.identity.ever_called(symbol)}
        )
        has_closes = CLOSES in changes.grids
        findings += check_securities(
            after,
            securities,
            min(dates),
            max(dates),
            check_gaps=has_closes,
            new_actions=any(isinstance(fact, Action) for fact in changes.recorded),
        )
    return summarise([*findings, *unmatched_late_dividends(changes, after)])


def level_impact(before: Market, after: Market, spread: IndexRunner) -> tuple[Rows, Rows | None]:
    """Measure how a commit would move the levels of every index.

    Returns:
        The impact, by index and variant, and the errors in published levels that the commit
        reveals. The errors are None if the commit moves no index that has published levels.
    """
    tickers = level_changes.tickers_of(before, after) if _has_unwritten_events(after) else []
    results = spread.map(
        "Measuring the effect", _level_impact_of_group, after, tickers, before=before
    )
    effects = [effect for index_effects, _ in results for effect in index_effects]
    impact = schemas.IMPACT.rows(effects, before.commit)
    errors_by_index = [errors for _, errors in results if errors is not None]
    if not errors_by_index:
        return impact, None
    all_errors = [error for errors in errors_by_index for error in errors]
    return impact, revealed_error_rows(after, all_errors)


def _has_unwritten_events(market: Market) -> bool:
    _, events = market.known.unwritten
    return bool(events)


def _level_impact_of_group(
    group: IndexGroup,
) -> list[tuple[list[level_changes.LevelEffect], list[LevelError | UncalculableDays] | None]]:
    """Return, for each index in a group, how a pending commit would move its levels.

    Each result is paired with the published levels that the commit would make wrong.
    """
    after = group.market
    past = EarlierMarkets(after)
    invalidation = invalidation_since(after, group.before.commit)
    measure = level_changes.EffectCalculator(group.before, after, group.all_tickers, invalidation)
    results = []
    for ticker in group.iter_tickers():
        effects = measure.effects_on(ticker)
        first = min((effect.first for effect in effects if effect.first), default=END)
        results.append((effects, errors_revealed_by_commit(after, ticker, first, past)))
    return results


def published_level_errors(before: Market, after: Market, spread: IndexRunner) -> Rows | None:
    """Return the errors that a pending commit would cause in published levels, or None if none.

    Most commits affect only days after the last published one, and then nothing is recalculated.
    """
    if not before.known.has_any(fact_kinds.PUBLICATIONS.name):
        return None
    first_affected = invalidation_since(after, before.commit).first_day(after)
    if first_affected == END:
        return None
    last_published = before.known.last_published(after.tickers())
    tickers = [ticker for ticker, last in last_published.items() if first_affected <= last]
    errors = spread.map(
        "Checking published levels",
        _published_errors_of_group,
        after,
        tickers,
        last_published,
        before=before,
    )
    return revealed_error_rows(after, errors) if errors else None


def _published_errors_of_group(
    group: IndexGroup, last_published: dict[str, dt.date]
) -> list[LevelError | UncalculableDays]:
    after = group.market
    past = EarlierMarkets(after)
    invalidation = invalidation_since(after, group.before.commit)
    errors: list[LevelError | UncalculableDays] = []
    for ticker in group.iter_tickers():
        first_affected = invalidation.first_day(after, ticker)
        if first_affected <= last_published[ticker]:
            errors += errors_revealed_by_commit(after, ticker, first_affected, past) or []
    return errors


def affected_reviews(before: Market, after: Market, spread: IndexRunner) -> Rows:
    """Return the approved reviews whose rules would give another result after a pending commit."""
    verdicts = after.known.facts(fact_kinds.VERDICTS) if _has_unwritten_events(after) else {}
    reviewed = {ticker for ticker, *_ in verdicts}
    tickers = sorted(reviewed & {*before.tickers()} & {*after.tickers()})
    affected = spread.map(
        "Running reviews again", _affected_reviews_of_group, after, tickers, before=before
    )
    return schemas.AFFECTED_REVIEWS.rows(affected, before.commit)


def _affected_reviews_of_group(group: IndexGroup) -> list[Any]:
    invalidation = invalidation_since(group.market, group.before.commit)
    newly_affected = reviews.review_impact.newly_affected_reviews
    return [
        review
        for ticker in group.iter_tickers()
        for review in newly_affected(group.before, group.market, ticker, invalidation)
    ]
