"""Implements `publish`, `status` and `overrides`, and the query of published levels."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

from domain import fact_kinds
from domain.dates import END
from domain.definition import VARIANTS, series_name
from domain.errors import NotFound, plural
from domain.facts import Override, Publication
from domain.findings import Finding, FindingCode, alarms
from domain.option_spelling import command
from ledger.journal.journal import Journal
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.writing.batch import Batch
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index, find_index
from projections.market.published_levels import PublicationVersion
from projections.prepublication.all_checks import run_prepublication_checks, summarise_checks
from projections.publishing.levels_to_publish import due_for_publication
from projections.publishing.overrides import override_records
from projections.publishing.recalculation import describe_period, rounded_levels, unrounded_levels
from projections.publishing.status import calendar_findings, index_status
from projections.replay.engine import replay_including_holiday
from projections.replay.impact.level_changes import try_replay


def select_tickers(market: Market, indices: Sequence[str]) -> list[str]:
    """Return the tickers of the named indices, sorted, or of all indices if none is named."""
    named = [indices] if isinstance(indices, str) else indices
    if not named and not market.tickers():
        raise NotFound(f"no index is defined: define one with {command('define')}")
    return sorted({find_index(market, ticker).ticker for ticker in named}) or market.tickers()


def statuses(market: Market, indices: Sequence[str], today: dt.date | None) -> Rows:
    """Return a row of `status` for each named index, or for all indices if none is named.

    If `today` is None, the status is that of the last day on which any index has a level, and
    calendars are checked against the real date.
    """
    wanted = select_tickers(market, indices)
    calendar_date = today or dt.date.today()
    attempts = {
        ticker: try_replay(market, ticker, today or END)
        for ticker in (wanted if today else market.tickers())
    }
    if today is None:
        last_dates = (history.last_date for history, _ in attempts.values() if history)
        today = max(last_dates, default=END)
    rows, findings = [], []
    for ticker in wanted:
        row, index_findings = index_status(find_index(market, ticker), *attempts[ticker], today)
        rows.append(row)
        findings += index_findings
    for ticker in wanted:
        findings += calendar_findings(find_index(market, ticker), calendar_date)
    return schemas.STATUS.rows(rows, market.commit, findings + _admin_findings(market))


def _admin_findings(market: Market) -> list[Finding]:
    """Return a notice if a store with signers depends on one admin's key."""
    signers = market.known.facts(fact_kinds.SIGNERS).values()
    admins = [signer.name for signer in signers if signer.admin]
    if len(admins) != 1:
        return []
    text = f"{admins[0]} is the only admin: if that key is lost, nobody can change the signers"
    return [FindingCode.ONE_ADMIN.finding(text)]


def publish(index: Index, last: dt.date) -> Batch:
    """Return a batch that publishes an index's unpublished levels up to a date, without files.

    The batch carries the findings of the pre-publication checks, but an alarm does not block it.
    Each alarm is recorded as overridden.
    """
    index.require_started(last)
    history = replay_including_holiday(index, last)
    history.require_levels_to(last)
    due = due_for_publication(index, history, last)
    batch = Batch.of(*due)
    if due:
        period = describe_period(due[0].date, due[-1].date)
        batch.notes.append(f"{index.ticker}: {plural(len(due), 'day')}, {period}.")
        findings = run_prepublication_checks(history, history.days_between(due[0].date, last))
        batch.findings += summarise_checks(findings)
        overridden = override_records(index, alarms(findings), due[-1].date)
        batch.facts += [(fact, "") for fact in overridden]
    if not history.covers(last):
        text = f"{index.ticker} has no level after {history.last_date} yet"
        batch.findings.append(FindingCode.OTHER_DATES.finding(text, date=last, index=index.ticker))
    return batch


def overrides(journal: Journal, market: Market, index: str | None) -> Rows:
    """Return the pre-publication findings that were overridden in order to publish a day.

    Each row says who did so and why. If `index` is None, all indices are covered.
    """
    ticker = None if index is None else find_index(market, index).ticker
    rows = []
    for commit, fact, _ in market.known.versions(fact_kinds.OVERRIDES, ticker):
        assert isinstance(fact, Override)
        header = journal.commit(commit)
        rows.append(
            (fact.ticker, fact.date, fact.code, fact.message, commit, header.actor, header.reason)
        )
    return schemas.OVERRIDES.rows(sorted(rows, key=lambda row: row[:2]), market.commit)


def list_published_levels(
    index: Index, first: dt.date, last: dt.date, unrounded: bool, currency: str | None = None
) -> Rows:
    """Return an index's published levels and divisors, with the levels that they replaced, if any.

    Args:
        index: The index.
        first: The first day.
        last: The last day.
        unrounded: Give the current levels at full precision.
        currency: One of the index's other currencies, or None for its own currency.
    """
    if currency and not any(
        currency in definition.other_currencies for definition in index.versions.definitions
    ):
        raise NotFound(
            f"{index.ticker} is not published in {currency}: see other_currencies in its definition"
        )
    days = _versions_by_day(index, first, last)
    names = set(index.versions.variants)
    for versions in days:
        for version in versions:
            names.update(version.fact.variants)
    variants = [name for name in VARIANTS if name in names]
    series = [series_name(name, currency) for name in variants]
    live_from = index.versions.first_live_date
    rows = [
        (*_published_row(versions, series, unrounded), versions[-1].fact.date < live_from)
        for versions in days
    ]
    text = f"{index.ticker} has no published levels in this range"
    findings = [] if rows else [FindingCode.OTHER_DATES.finding(text, index=index.ticker)]
    places = [None if unrounded else versions[-1].fact.places for versions in days]
    return schemas.PUBLISHED.rows(
        rows, index.market.commit, findings, variants=variants, places=places
    )


def _versions_by_day(index: Index, first: dt.date, last: dt.date) -> list[list[PublicationVersion]]:
    """Return each day's published levels, in date order: the original, then any restatements."""
    by_date: dict[dt.date, list[PublicationVersion]] = {}
    for commit, fact, _ in index.market.known.versions(fact_kinds.PUBLICATIONS, index.ticker):
        if isinstance(fact, Publication) and first <= fact.date <= last:
            by_date.setdefault(fact.date, []).append(PublicationVersion(commit, fact))
    return [by_date[date] for date in sorted(by_date)]


def _published_row(
    versions: list[PublicationVersion], series: list[str], unrounded: bool
) -> tuple[Any, ...]:
    """Return a day's published levels and divisors as a row, with any levels they replaced."""
    commit, current = versions[-1]
    levels = unrounded_levels(current) if unrounded else rounded_levels(current)
    divisors = dict(zip(current.variants, current.divisors, strict=True))
    superseded = rounded_levels(versions[-2].fact) if len(versions) > 1 else {}
    figures = [
        by_series.get(name) for by_series in (levels, divisors, superseded) for name in series
    ]
    return current.date, *figures, current.indicative, commit
