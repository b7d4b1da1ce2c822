"""Convert an index's levels into another currency, and warn of stale exchange rates for them."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from domain.arrays import Integers
from domain.definition import series_name
from domain.errors import CannotCalculate, plural
from domain.findings import Finding, FindingCode
from domain.option_spelling import command
from projections.replay.divisors import Variant
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope

STALE_RATE_DAYS = 7  # An exchange rate older than this many calendar days is reported as stale.


def convert_variant(
    scope: Scope, prices: Prices, name: str, variant: Variant, currency: str
) -> Variant:
    """Return a variant's levels and divisors in another currency.

    With r for the units of that currency per unit of the index's currency, and r0 for r on the base
    date:

        level   = level in the index's currency * r / r0 * scale
        divisor = divisor in the index's currency * r0 / scale

    The divisor therefore applies to the market value in the other currency. The scale is 1, unless
    the definition gives the converted series its own base level. The value absorbed at an open is
    converted at the previous day's exchange rate.

    Args:
        scope: The replay's days and definitions.
        prices: The source of the exchange rates.
        name: The variant's name: price, gross or net.
        variant: The variant in the index's currency.
        currency: The currency to convert into.

    Raises:
        CannotCalculate: There is no exchange rate on or before the base date.
    """
    rates = prices.rate_series(prices.index_currency, currency)[: len(variant.levels)]
    if math.isnan(rates[0]):
        raise CannotCalculate(
            f"the levels of {scope.index.ticker} in {currency} need an exchange rate from "
            f"{prices.index_currency} on or before its base date {scope.date(0)}: "
            f"record one with {command('import_file', 'fx')}"
        )
    base_level = scope.index.versions.first.base_levels.get(series_name(name, currency))
    scale = 1.0 if base_level is None else base_level / float(variant.levels[0])
    return Variant(
        levels=variant.levels * (rates / rates[0]) * scale,
        opening_divisors=variant.opening_divisors * rates[0] / scale,
        divisors=variant.divisors * rates[0] / scale,
        divisors_after_close=variant.divisors_after_close * rates[0] / scale,
        absorbed=variant.absorbed * np.append(rates[0], rates[:-1]),
    )


def stale_rate_finding(scope: Scope, subject: str, stale_days: Integers) -> Finding:
    """Return the warning that the exchange rate described by `subject` is stale on these days."""
    first, last = scope.date(stale_days[0]), scope.date(stale_days[-1])
    when = f"{plural(len(stale_days), 'day')} from {first} to {last}"
    if len(stale_days) == 1:
        when = str(first)
    text = f"{subject} is over {STALE_RATE_DAYS} days old on {when}"
    return FindingCode.STALE_RATE.finding(text, date=first)


def stale_conversion_findings(
    scope: Scope, currencies: Iterable[str], days: range
) -> Iterator[Finding]:
    """Warn where levels in other currencies rest on a stale exchange rate on these days.

    The base date is always checked, because its exchange rate enters every converted level.
    """
    ordinals = scope.days[sorted({0, *days})]
    for currency in currencies:
        _, quoted_on = scope.market.rates.with_quote_days(
            scope.index.versions.first.currency, currency, ordinals
        )
        is_stale = (ordinals - quoted_on > STALE_RATE_DAYS) & (quoted_on > 0)
        stale_days = scope.days.searchsorted(ordinals[is_stale])
        if len(stale_days):
            yield stale_rate_finding(
                scope, f"the exchange rate for the levels in {currency}", stale_days
            )
