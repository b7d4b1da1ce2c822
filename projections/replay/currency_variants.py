"""A variant in another currency: its level, times that currency's move since the base date."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from domain.definition import series_name
from domain.errors import CannotCalculate, counted
from domain.findings import Finding, FindingCode
from domain.remedy_wording import command
from projections.replay.divisors import Variant
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope

STALE_RATE_DAYS = 7


def translated(scope: Scope, prices: Prices, name: str, own: Variant, currency: str) -> Variant:
    """Its divisors are those of the market value in that currency."""
    rates = prices.rate_series(prices.home, currency)[: len(own.levels)]
    if math.isnan(rates[0]):
        raise CannotCalculate(
            f"the levels of {scope.index.ticker} in {currency} need a rate from {prices.home} on or "
            f"before its base date {scope.date(0)}: record one with {command('import_file', 'fx')}"
        )
    start = scope.index.versions.first.base_levels.get(series_name(name, currency))
    scale = 1.0 if start is None else start / float(own.levels[0])
    return Variant(
        levels=own.levels * (rates / rates[0]) * scale,
        divisors=own.divisors * rates[0] / scale,
        divisors_after_close=own.divisors_after_close * rates[0] / scale,
        absorbed=own.absorbed * np.append(rates[0], rates[:-1]),
    )


def old_rates(scope: Scope, currencies: Iterable[str], days: range) -> Iterator[Finding]:
    """The base date's counts for every day."""
    wanted = scope.days[sorted({0, *days})]
    for currency in currencies:
        _, quoted = scope.market.rates.dated(scope.index.versions.first.currency, currency, wanted)
        if len(
            old := scope.days.searchsorted(
                wanted[(wanted - quoted > STALE_RATE_DAYS) & (quoted > 0)]
            )
        ):
            yield FindingCode.STALE_RATE.found(
                f"the rate for the levels in {currency} is over {STALE_RATE_DAYS} days old on "
                f"{counted(len(old), 'day')} from {scope.date(old[0])} to {scope.date(old[-1])}",
                date=scope.date(old[0]),
            )
