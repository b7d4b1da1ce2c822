"""What a commit would do: to the data's plausibility, to levels, and to approved reviews."""

import datetime as dt
from typing import Any

from domain import fact_kinds
from domain.daily_series import CLOSES, FX
from domain.dates import END, from_ordinal
from domain.facts import Action
from domain.findings import Finding, summarise
from ledger.parallel import IndexGroup, Spread
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.writing.batch_comparison import Changes
from ledger.writing.published_level_errors import Stopped, as_rows, revealed
from projections import reviews
from projections.data_checks.all_checks import check_securities
from projections.data_checks.exchange_rates import check_rates
from projections.market.by_security import Market
from projections.market.earlier_commits import Past
from projections.publishing.level_errors import LevelError
from projections.replay.impact import level_changes
from projections.replay.impact.invalidation import invalidation_since


def suspicions(changes: Changes, after: Market) -> list[Finding]:
    """Range checks on what is being recorded, against its neighbours."""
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
            {each for symbol in symbols for each in after.identity.ever_called(symbol)}
        )
        with_gaps = CLOSES in changes.grids
        findings += check_securities(
            after,
            securities,
            min(dates),
            max(dates),
            closes_too=with_gaps,
            new_actions=any(isinstance(fact, Action) for fact in changes.recorded),
        )
    return summarise(findings)


def on_levels(before: Market, after: Market, spread: Spread) -> tuple[Rows, Rows | None]:
    """With the errors in published levels that it reveals; None if it moves no index that has published."""
    tickers = level_changes.tickers_of(before, after) if after.known.unwritten[1] else []
    found = spread.map("Measuring the effect", _on_levels, after, tickers, before=before)
    errors = [own for _, own in found if own is not None]
    return (
        schemas.IMPACT.rows([each for effects, _ in found for each in effects], before.commit),
        as_rows(after, [each for own in errors for each in own]) if errors else None,
    )


def _on_levels(
    share: IndexGroup,
) -> list[tuple[list[level_changes.Effect], list[LevelError | Stopped] | None]]:
    after, past = share.market, Past(share.market)
    reach = invalidation_since(after, share.before.commit)
    measure = level_changes.Measure(share.before, after, share.everyone, reach)
    found = []
    for ticker in share.each():
        effects = measure.of(ticker)
        first = min((each.first for each in effects if each.first), default=END)
        found.append((effects, revealed(after, ticker, first, past)))
    return found


def on_published_levels(before: Market, after: Market, spread: Spread) -> Rows | None:
    """The errors in published levels that a write reveals, or None.

    Most writes come after all that is published, and this then replays nothing.
    """
    if not before.known.has_any(fact_kinds.PUBLICATIONS.name):
        return None
    if (first := invalidation_since(after, before.commit).first_day(after)) == END:
        return None
    ends = before.known.last_published(after.tickers())
    tickers = [ticker for ticker, last in ends.items() if first <= last]
    found = spread.map(
        "Checking published levels", _on_published, after, tickers, ends, before=before
    )
    return as_rows(after, found) if found else None


def _on_published(share: IndexGroup, ends: dict[str, dt.date]) -> list[LevelError | Stopped]:
    after, past = share.market, Past(share.market)
    reach, found = invalidation_since(after, share.before.commit), list[LevelError | Stopped]()
    for ticker in share.each():
        if (first := reach.first_day(after, ticker)) <= ends[ticker]:
            found += revealed(after, ticker, first, past) or []
    return found


def on_reviews(before: Market, after: Market, spread: Spread) -> Rows:
    verdicts = after.known.facts(fact_kinds.VERDICTS) if after.known.unwritten[1] else {}
    reviewed = {ticker for ticker, *_ in verdicts}
    tickers = sorted(reviewed & {*before.tickers()} & {*after.tickers()})
    found = spread.map("Running reviews again", _on_reviews, after, tickers, before=before)
    return schemas.AFFECTED_REVIEWS.rows(found, before.commit)


def _on_reviews(share: IndexGroup) -> list[Any]:
    reach = invalidation_since(share.market, share.before.commit)
    affected = reviews.review_impact.newly_affected
    return [
        each
        for ticker in share.each()
        for each in affected(share.before, share.market, ticker, reach)
    ]
