"""Explains an index's levels: contributions, adjustments, divisor changes and membership periods."""

import datetime as dt

from domain.findings import FindingCode, attribute_to_index
from ledger.journal.journal import Journal
from ledger.results import schemas
from ledger.results.rows import Explanation, Rows
from ledger.services.audit.commit_log import history_rows
from projections.audit import index_changes, level_explanation
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index, find_index
from projections.publishing import as_published
from projections.replay.engine import replay
from projections.replay.findings.all_findings import level_findings
from projections.replay.impact.level_changes import try_replay
from projections.replay.index_history import History
from projections.replay.queries.holdings import holdings, replay_to_business_day


def explain(journal: Journal, index: Index, date: dt.date, published: bool) -> Explanation:
    """Explain one day's level: its move, each holding's contribution, and the facts behind it.

    With `published`, explain the level that was published, from the facts known at that time.
    """
    source, publication = (
        as_published.index_as_published(index, date) if published else (index, None)
    )
    history, day, findings = replay_to_business_day(source, date)
    level_date = history.scope.date(day)
    findings += as_published.difference_findings_on_day(
        index, level_date, None if publication else history
    )
    if history.failure and history.failure.day == day:
        text = f"the changes after that day's close cannot be calculated: {history.failure.error}"
        findings += attribute_to_index(
            index.ticker, [FindingCode.INCOMPLETE.finding(text, date=level_date)]
        )
    contributions = [] if history.disrupted[day] else level_explanation.contributions(history, day)
    levels = [] if history.disrupted[day] else level_explanation.explained_levels(history, day)
    if publication:
        levels, contributions = as_published.explain_as_published(
            index, publication, levels, contributions
        )
    definition = history.scope.definition(day)
    places = definition.rounding.level
    stale = [
        (holding.security, holding.price, holding.price_date)
        for holding in holdings(history, day)
        if holding.stale
    ]
    commit = index.market.commit
    this_day = range(day, day + 1)
    sections = {
        "level": schemas.EXPLAINED_LEVEL.rows(
            [level.as_row(level_date, places) for level in levels], commit, places=places
        ),
        "contribution": schemas.CONTRIBUTIONS.rows(
            [(*entry[:-1], *entry.points.values()) for entry in contributions],
            commit,
            variants=list(definition.variants),
        ),
        "adjustment": _adjustment_rows(history, this_day),
        "stale": schemas.STALE_PRICES.rows(stale, commit),
        "input": history_rows(journal, level_explanation.input_facts(history, day), commit),
    }
    return Explanation(sections, commit, findings=findings + level_findings(history, this_day))


def adjustments(index: Index, first: dt.date, last: dt.date) -> Rows:
    """Return every adjustment to an index's units, prices or divisors from `first` to `last`."""
    return _adjustment_rows(*_replay_period(index, first, last))


def _adjustment_rows(history: History, days: range) -> Rows:
    index = history.scope.index
    rows = [change.as_row() for change in index_changes.holding_adjustments(history, days)]
    return schemas.ADJUSTMENTS.rows(rows, index.market.commit, variants=index.versions.variants)


def divisors(index: Index, first: dt.date, last: dt.date) -> Rows:
    """Return every change of an index's divisors from `first` to `last`, with its causes."""
    changes = index_changes.divisor_changes(*_replay_period(index, first, last))
    return schemas.DIVISORS.rows(changes, index.market.commit)


def _replay_period(index: Index, first: dt.date, last: dt.date) -> tuple[History, range]:
    """Calculate an index up to `last`, and return its daily history.

    Also return the positions in that history of the days from `first` to `last`.
    """
    history = replay(index, last)
    history.require_levels_to(last)
    return history, history.days_between(first, last)


def membership_periods(market: Market, security: str, index: str | None) -> Rows:
    """Return the periods in which a security was a constituent of one index, or of any if None."""
    rows: list[index_changes.MembershipPeriod] = []
    findings = []
    tickers = market.tickers() if index is None else [find_index(market, index).ticker]
    for ticker in tickers:
        history, error = try_replay(market, ticker)
        if error:
            text = f"{ticker} cannot be calculated up to the latest day: {error}"
            findings.append(FindingCode.INCOMPLETE.finding(text, index=ticker))
        if history:
            for holder in history.scope.identity.ever_called(security):
                rows += index_changes.membership_periods(history, holder)
    return schemas.MEMBERSHIP_PERIODS.rows(rows, market.commit, findings)
