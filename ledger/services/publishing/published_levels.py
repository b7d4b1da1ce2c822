"""Releasing levels, and the record of what was released."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

from domain import fact_kinds
from domain.dates import (
    END,
)
from domain.definition import VARIANTS, series_name
from domain.errors import (
    NotFound,
    counted,
)
from domain.facts import (
    Override,
    Publication,
)
from domain.findings import FindingCode
from domain.remedy_wording import command
from ledger.journal.journal import Journal
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.writing.batch import Batch
from projections.market.by_security import Market
from projections.market.index_facts import Index, index_in
from projections.prepublication.all_checks import in_brief, inspect
from projections.publishing.levels_to_publish import due_for_publication
from projections.publishing.recalculation import released
from projections.publishing.status import calendar_doubts, status
from projections.replay.engine import replay_through
from projections.replay.impact.level_changes import attempt


def tickers(market: Market, indices: Sequence[str]) -> list[str]:
    """Those named, or else all."""
    named = [indices] if isinstance(indices, str) else indices
    if not named and not market.tickers():
        raise NotFound(f"no index is defined: define one with {command('define')}")
    return sorted({index_in(market, ticker).ticker for ticker in named}) or market.tickers()


def statuses(market: Market, indices: Sequence[str], today: dt.date | None) -> Rows:
    wanted = tickers(market, indices)
    now = today or dt.date.today()
    attempts = {
        ticker: attempt(market, ticker, today or END)
        for ticker in (wanted if today else market.tickers())
    }
    today = today or max(
        (each.history.last_date for each in attempts.values() if each.history), default=END
    )
    found = [status(index_in(market, ticker), *attempts[ticker], today) for ticker in wanted]
    findings = [finding for _, each in found for finding in each]
    findings += (each for t in wanted for each in calendar_doubts(index_in(market, t), now))
    return schemas.STATUS.rows([row for row, _ in found], market.commit, findings)


def publish(index: Index, last: dt.date) -> Batch:
    index.require_started(last)
    history = replay_through(index, last)
    history.require(last)
    due = due_for_publication(index, history, last)
    batch = Batch.of(*due)
    if due:
        batch.notes.append(
            f"{index.ticker}: {counted(len(due), 'day')}, from {due[0].date} to {due[-1].date}."
        )
        batch.findings += in_brief(inspect(history, history.days_between(due[0].date, last)))
    if not history.reaches(last):
        text = f"{index.ticker} has no level after {history.last_date} yet"
        batch.findings.append(FindingCode.OTHER_DATES.found(text, date=last, index=index.ticker))
    return batch


def overrides(journal: Journal, market: Market, index: str | None) -> Rows:
    ticker, rows = None if index is None else index_in(market, index).ticker, []
    for commit, fact, _ in market.known.versions(fact_kinds.OVERRIDES, ticker):
        assert isinstance(fact, Override)
        header = journal.commit(commit)
        rows.append(
            (fact.ticker, fact.date, fact.code, fact.message, commit, header.actor, header.reason)
        )
    return schemas.OVERRIDES.rows(sorted(rows, key=lambda row: row[:2]), market.commit)


def published(
    index: Index, first: dt.date, last: dt.date, unrounded: bool, currency: str | None = None
) -> Rows:
    if currency and not any(
        currency in each.other_currencies for each in index.versions.definitions
    ):
        raise NotFound(f"{index.ticker} is not published in {currency}: see its other_currencies")
    versions: dict[dt.date, list[tuple[int, Publication]]] = {}
    for version in index.market.known.versions(fact_kinds.PUBLICATIONS, index.ticker):
        if isinstance(version.fact, Publication) and first <= version.fact.date <= last:
            versions.setdefault(version.fact.date, []).append((version.commit, version.fact))
    named = {
        name
        for each in versions.values()
        for _, publication in each
        for name in publication.variants
    }
    variants = [name for name in VARIANTS if name in named or name in index.versions.variants]
    rows: list[tuple[Any, ...]] = []
    for date, each in sorted(versions.items()):
        commit, now = each[-1]
        levels = dict(zip(now.variants, now.levels, strict=True)) if unrounded else released(now)
        divisors = dict(zip(now.variants, now.divisors, strict=True))
        superseded = released(each[-2][1]) if len(each) > 1 else {}
        figures = [
            by_variant.get(series_name(name, currency))
            for by_variant in (levels, divisors, superseded)
            for name in variants
        ]
        rows.append((date, *figures, now.indicative, commit))
    text = f"{index.ticker} has no published levels in this range"
    findings = [] if rows else [FindingCode.OTHER_DATES.found(text, index=index.ticker)]
    places = [None if unrounded else each[-1][1].places for _, each in sorted(versions.items())]
    return schemas.PUBLISHED.rows(
        rows, index.market.commit, findings, variants=variants, places=places
    )
