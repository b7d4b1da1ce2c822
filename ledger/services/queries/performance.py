"""Returns an index's performance figures, alone or against a benchmark, which is never recorded."""

import datetime as dt
import os
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from domain.errors import InvalidInput, NotFound, first_few, suggestion
from domain.findings import Finding, FindingCode, attribute_to_index
from ledger import services
from ledger.files.options import ReadOptions
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.services.queries.changes_and_attribution import days_with_levels
from ledger.services.queries.levels import other_currency, variant_with_ticker
from projections.audit.performance import (
    ANNUALISED,
    Benchmark,
    PerformanceFigures,
    performance_figures,
)
from projections.market.index_facts import Index, find_index
from projections.replay.currency_variants import stale_conversion_findings
from projections.replay.engine import replay
from projections.replay.findings.all_findings import level_findings
from projections.replay.index_history import History


class PerformanceRequest(NamedTuple):
    """The options of a performance query.

    Attributes:
        against: The benchmark: an index's ticker, or a file of levels.
        variant: The one variant to report, or None for all.
        currency: The currency to measure in, or None for the index's own.
        options: How to read the benchmark's file.
    """

    against: str | os.PathLike[str] | None = None
    variant: str | None = None
    currency: str | None = None
    options: ReadOptions | None = None


def performance(index: Index, first: dt.date, last: dt.date, request: PerformanceRequest) -> Rows:
    """Return an index's returns, volatility, drawdown, yield and turnover from `first` to `last`."""
    history, days, findings = days_with_levels(index, first, last)
    return performance_over_days(history, days, request, findings)


def performance_over_days(
    history: History,
    days: list[int],
    request: PerformanceRequest,
    earlier_findings: Iterable[Finding] = (),
) -> Rows:
    """Return the return, risk, yield and turnover of an index that is already calculated.

    `days` holds the positions in `history` of the days to measure.
    """
    index = history.scope.index
    findings = list(earlier_findings)
    variants = index.versions.variants
    currency = other_currency(index, request.currency)
    if request.variant is not None and request.variant not in variants:
        hint = suggestion(request.variant, variants)
        raise InvalidInput(f"{index.ticker} has no variant {request.variant}{hint}")
    findings += attribute_to_index(
        index.ticker,
        stale_conversion_findings(
            history.scope, [currency] if currency else [], range(days[0], days[-1] + 1)
        ),
    )
    first, last = history.scope.date(days[0]), history.scope.date(days[-1])
    benchmarks = _benchmarks(index, first, last, request, findings)
    rows: list[PerformanceFigures] = []
    for name in [request.variant] if request.variant else variants:
        rows += performance_figures(history, days, name, currency, benchmarks.get(name))
    if request.against is not None:
        findings += attribute_to_index(
            index.ticker, _coverage_findings(rows, os.fspath(request.against))
        )
    return schemas.PERFORMANCE.rows(rows, index.market.commit, findings)


def _benchmarks(
    index: Index,
    first: dt.date,
    last: dt.date,
    request: PerformanceRequest,
    findings: list[Finding],
) -> dict[str, Benchmark]:
    """Return the benchmark levels to compare each of an index's variants with.

    `request.against` is tried as another index's ticker first, and then as the path of a file. Any
    warnings are appended to `findings`.
    """
    against = request.against
    if against is None:
        return {}
    if isinstance(against, str):
        try:
            return _benchmarks_from_index(
                index, find_index(index.market, against), first, last, request, findings
            )
        except NotFound:
            if against != "-" and not os.path.lexists(against):
                raise NotFound(
                    f"the benchmark {against} is neither an index nor a file of levels"
                    + suggestion(against, index.market.tickers())
                ) from None
    return _benchmarks_from_file(index, against, request, findings)


def _benchmarks_from_file(
    index: Index, file: str | os.PathLike[str], request: PerformanceRequest, findings: list[Finding]
) -> dict[str, Benchmark]:
    """Return a benchmark for each variant in a file of levels, leaving out levels of zero or less."""
    levels, headings, file_findings = services.queries.reconciliation.read_level_file(
        index, file, request.variant, request.options
    )
    findings += file_findings
    benchmarks = {}
    for name, heading in headings.items():
        series = sorted(
            (date.toordinal(), level)
            for (date, variant), level in levels.items()
            if variant == name
        )
        days = np.array([day for day, _ in series])
        values = np.array([level for _, level in series])
        benchmarks[name] = Benchmark(heading, days[values > 0], values[values > 0])
    return benchmarks


def _benchmarks_from_index(
    index: Index,
    other: Index,
    first: dt.date,
    last: dt.date,
    request: PerformanceRequest,
    findings: list[Finding],
) -> dict[str, Benchmark]:
    """Return another index's levels as the benchmark for each variant, in the query's currency.

    Each variant is compared with the same variant of the other index. If the benchmark was named by
    the ticker of one of its variants, all are compared with that variant.
    """
    history = replay(other)
    tickers = other.versions.latest.variants
    history.require_levels_to(last)
    days = history.days_between(first, last)
    currency = other_currency(other, request.currency or index.versions.first.currency)
    findings += level_findings(history, days)
    findings += attribute_to_index(
        other.ticker, stale_conversion_findings(history.scope, [currency] if currency else [], days)
    )
    named_variant = variant_with_ticker(other, request.against)
    benchmarks = {}
    for name in index.versions.variants:
        theirs = named_variant or name
        if theirs in tickers:
            levels = history.levels(theirs, rounded=True, currency=currency) * history.scale_of(0)
            has_level = levels > 0
            benchmarks[name] = Benchmark(
                tickers[theirs], history.scope.days[: history.size][has_level], levels[has_level]
            )
    return benchmarks


def _coverage_findings(rows: list[PerformanceFigures], against: str) -> list[Finding]:
    """Report the periods for which the benchmark has too few levels for a comparison."""
    compared = [row for row in rows if row.benchmark is not None and row.period != ANNUALISED]
    if not compared:
        raise InvalidInput(f"the benchmark {against} has none of the variants to compare")
    uncovered = [row for row in compared if row.excess_return is None]
    covered = [row for row in compared if row.excess_return is not None]
    sparse = [row for row in covered if row.volatility is not None and row.tracking_error is None]
    texts = []
    if uncovered:
        texts.append(
            f"the benchmark {against} lacks the first or last level of the period "
            f"{_period_names(uncovered)}, so there is no excess: ask for a range that it covers"
        )
    if sparse:
        texts.append(
            f"the benchmark {against} has too few days of the period {_period_names(sparse)}, "
            "so there is no tracking error"
        )
    return [FindingCode.INCOMPLETE.finding(text) for text in texts]


def _period_names(rows: list[PerformanceFigures]) -> str:
    return first_few(list(dict.fromkeys(row.period for row in rows)))
