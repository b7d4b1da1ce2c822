"""How an index did, alone or against a benchmark. A benchmark is read, and never recorded."""

import datetime as dt
import os
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from domain.errors import InvalidInput, NotFound, some, suggestion
from domain.findings import Finding, FindingCode, of_index
from ledger import services
from ledger.files.options import ReadOptions
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.services.queries.levels import other_currency
from ledger.services.queries.periods import with_levels
from projections.audit.performance import ANNUALISED, Benchmark, Figures, figures
from projections.market.index_facts import Index, index_in
from projections.replay.currency_variants import old_rates
from projections.replay.engine import replay
from projections.replay.findings.all_findings import cautions
from projections.replay.history import History


class Asked(NamedTuple):
    against: str | os.PathLike[str] | None = None
    variant: str | None = None
    currency: str | None = None
    options: ReadOptions | None = None


def performance(index: Index, first: dt.date, last: dt.date, asked: Asked) -> Rows:
    history, days, findings = with_levels(index, first, last)
    return of_days(history, days, asked, findings)


def of_days(
    history: History, days: list[int], asked: Asked, doubts: Iterable[Finding] = ()
) -> Rows:
    index, findings = history.scope.index, list(doubts)
    variants, currency = index.versions.variants, other_currency(index, asked.currency)
    if asked.variant not in (None, *variants):
        raise InvalidInput(
            f"{index.ticker} has no variant {asked.variant}{suggestion(asked.variant or '', variants)}"
        )
    findings += of_index(
        index.ticker,
        old_rates(history.scope, [currency] if currency else [], range(days[0], days[-1] + 1)),
    )
    dates = history.scope.date(days[0]), history.scope.date(days[-1])
    benchmarks = _benchmarks(index, *dates, asked, findings)
    rows = [
        each
        for name in ([asked.variant] if asked.variant else variants)
        for each in figures(history, days, name, currency, benchmarks.get(name))
    ]
    if asked.against is not None:
        findings += of_index(index.ticker, _gaps(rows, os.fspath(asked.against)))
    return schemas.PERFORMANCE.rows(rows, index.market.commit, findings)


def _benchmarks(
    index: Index, first: dt.date, last: dt.date, asked: Asked, findings: list[Finding]
) -> dict[str, Benchmark]:
    """By the variant that each is compared with."""
    against = asked.against
    if against is None:
        return {}
    if isinstance(against, str):
        try:
            return _of_an_index(
                index, index_in(index.market, against), first, last, asked, findings
            )
        except NotFound:
            if against != "-" and not os.path.lexists(against):
                raise NotFound(
                    f"the benchmark {against} is neither an index nor a file of levels"
                    + suggestion(against, index.market.tickers())
                ) from None
    levels, headings, doubts = services.queries.reconciliation.levels_in(
        index, against, asked.variant, asked.options
    )
    findings += doubts
    found = {}
    for name, heading in headings.items():
        own = sorted(
            (date.toordinal(), level) for (date, of), level in levels.items() if of == name
        )
        days, values = np.array([day for day, _ in own]), np.array([level for _, level in own])
        found[name] = Benchmark(heading, days[values > 0], values[values > 0])
    return found


def _of_an_index(
    index: Index, other: Index, first: dt.date, last: dt.date, asked: Asked, findings: list[Finding]
) -> dict[str, Benchmark]:
    """Like with like, in our currency; but a variant that is named by its own ticker stands for all."""
    history, tickers = replay(other), other.versions.latest.variants
    history.require(last)
    days = history.days_between(first, last)
    currency = other_currency(other, asked.currency or index.versions.first.currency)
    findings += cautions(history, days)
    findings += of_index(
        other.ticker, old_rates(history.scope, [currency] if currency else [], days)
    )
    named = next(
        (name for name, own in tickers.items() if own == asked.against != other.ticker), None
    )
    found = {}
    for name in index.versions.variants:
        if (theirs := named or name) in tickers:
            levels = history.levels(theirs, rounded=True, currency=currency)
            known = levels > 0
            found[name] = Benchmark(
                tickers[theirs], history.scope.days[: history.size][known], levels[known]
            )
    return found


def _gaps(rows: list[Figures], against: str) -> list[Finding]:
    compared = [each for each in rows if each.benchmark is not None and each.period != ANNUALISED]
    if not compared:
        raise InvalidInput(f"the benchmark {against} has none of the variants to compare")
    uncovered = [each for each in compared if each.excess_return is None]
    sparse = [
        e
        for e in compared
        if e.excess_return is not None and e.volatility is not None and e.tracking_error is None
    ]
    return [
        FindingCode.INCOMPLETE.found(
            f"the benchmark {against} {lacks} the period {_periods(own)}, so {result}"
        )
        for own, lacks, result in (
            (
                uncovered,
                "lacks the first or last level of",
                "there is no excess: ask for a range that it covers",
            ),
            (sparse, "has too few days of", "there is no tracking error"),
        )
        if own
    ]


def _periods(rows: list[Figures]) -> str:
    return some(list(dict.fromkeys(each.period for each in rows)))
