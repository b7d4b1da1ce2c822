"""Why an index stood where it did."""

import datetime as dt

from domain.findings import FindingCode, of_index
from ledger.journal.journal import Journal
from ledger.results import schemas
from ledger.results.rows import Explanation, Rows
from ledger.services.audit.commit_log import with_provenance
from projections.audit import index_changes, level_explanation
from projections.market.by_security import Market
from projections.market.index_facts import Index, index_in
from projections.publishing import as_published
from projections.replay.engine import replay
from projections.replay.findings.all_findings import cautions
from projections.replay.history import History
from projections.replay.impact.level_changes import attempt
from projections.replay.queries.holdings import history_to, holdings


def explain(journal: Journal, index: Index, date: dt.date, published: bool) -> Explanation:
    source, own = as_published.as_published(index, date) if published else (index, None)
    history, day, findings = history_to(source, date)
    findings += as_published.differing_on(index, history.scope.date(day), None if own else history)
    commit, today = index.market.commit, range(day, day + 1)
    if history.failure and history.failure.day == day:
        text = f"that evening cannot be calculated: {history.failure.error}"
        findings += of_index(
            index.ticker, [FindingCode.INCOMPLETE.found(text, date=history.scope.date(day))]
        )
    parts = [] if history.disrupted[day] else level_explanation.contributions(history, day)
    levels = [] if history.disrupted[day] else level_explanation.levels(history, day)
    if own:
        levels, parts = as_published.explained(index, own, levels, parts)
    places = history.scope.definition(day).rounding.level
    stale = [
        (each.security, each.price, each.price_date)
        for each in holdings(history, day)
        if each.stale
    ]
    sections = {
        "level": schemas.EXPLAINED_LEVEL.rows(
            [each.flat(history.scope.date(day), places) for each in levels], commit, places=places
        ),
        "contribution": schemas.CONTRIBUTIONS.rows(
            [(*each[:-1], *each.points.values()) for each in parts],
            commit,
            variants=list(history.scope.definition(day).variants),
        ),
        "adjustment": _adjustments(history, today),
        "stale": schemas.STALE_PRICES.rows(stale, commit),
        "input": with_provenance(journal, level_explanation.inputs(history, day), commit),
    }
    return Explanation(sections, commit, findings=findings + cautions(history, today))


def adjustments(index: Index, first: dt.date, last: dt.date) -> Rows:
    return _adjustments(*_replayed(index, first, last))


def _adjustments(history: History, days: range) -> Rows:
    index, rows = (
        history.scope.index,
        [change.flat() for change in index_changes.changes(history, days)],
    )
    return schemas.ADJUSTMENTS.rows(rows, index.market.commit, variants=index.versions.variants)


def divisors(index: Index, first: dt.date, last: dt.date) -> Rows:
    found = index_changes.divisor_changes(*_replayed(index, first, last))
    return schemas.DIVISORS.rows(found, index.market.commit)


def _replayed(index: Index, first: dt.date, last: dt.date) -> tuple[History, range]:
    history = replay(index, last)
    history.require(last)
    return history, history.days_between(first, last)


def spells(market: Market, security: str, index: str | None) -> Rows:
    rows: list[index_changes.MembershipPeriod] = []
    findings = []
    for ticker in market.tickers() if index is None else [index_in(market, index).ticker]:
        history, error = attempt(market, ticker)
        if error:
            text = f"{ticker} cannot be followed to its end: {error}"
            findings.append(FindingCode.INCOMPLETE.found(text, index=ticker))
        if history:
            for each in history.scope.identity.ever_called(security):
                rows += index_changes.membership_periods(history, each)
    return schemas.SPELLS.rows(rows, market.commit, findings)
