"""Calculate each variant's divisors and levels from the market values that a replay recorded.

With M for the market value and D for a variant's divisor:

    at the open       D = D * (M0 + V) / M0
    at the close      D = D * M / (M + L), and level = M / D
    after the close   D = D * M after the changes / M at the close / any rebasing factor

M0 is the market value at the end of the previous day, after that day's changes. V is the value that
the divisor absorbs at the open: what corporate actions add to the index or take out of it, less
the ordinary dividends that the variant reinvests. Subtracting a dividend lowers the divisor, which
reinvests the cash across the whole index. L is the value of the late dividends that the variant
books at that close, and is usually 0. See `late_dividend_value`.

Under `total_return = "dividend-points"`, the gross and net variants are chained from the price
level instead. See `_chain_dividend_points`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats
from domain.definition import VARIANTS
from domain.rounding import round_half_away
from projections.replay.inputs.dividends import Dividends
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.late_dividends import LateDividend
from projections.replay.portfolio import Adjustment, BulkAdjustment


class MarketValues(NamedTuple):
    """An index's market value on each day, in the index's currency.

    Attributes:
        close: The market value at the close.
        after_changes: The market value after the changes that follow the close.
        rescaling: The factor by which those changes multiply the divisors. It is
            `after_changes / close`, but exactly 1 where the changes keep the market value.
    """

    close: Floats
    after_changes: Floats
    rescaling: Floats


class Variant(NamedTuple):
    """The daily levels and divisors of one variant (price, gross or net) of an index.

    Attributes:
        levels: The unrounded closing levels.
        opening_divisors: The divisors during each day, before any late dividend is booked.
        divisors: The divisors behind the closing levels.
        divisors_after_close: The divisors after the changes that follow each close.
        absorbed: The change in market value at each open, from corporate actions and reinvested
            dividends, that the divisor is adjusted to offset.
    """

    levels: Floats
    opening_divisors: Floats
    divisors: Floats
    divisors_after_close: Floats
    absorbed: Floats


def reinvested_cash(dividends: Dividends, variant: str) -> Floats:
    """Return the cash that a variant reinvests from each ordinary dividend.

    The price variant reinvests nothing, the gross variant all the cash, and the net variant
    cash * (1 - withholding tax rate). Nothing of a deferred dividend is reinvested on its ex-date.
    """
    if variant == "price":
        return np.zeros(len(dividends.days))
    cash = dividends.cash()
    cash[list(dividends.deferred)] = 0.0
    return cash * (1 - dividends.tax_rates()) if variant == "net" else cash


def late_dividend_value(scope: Scope, late: LateDividend, variant: str, price: Variant) -> float:
    """Return the market value that a late dividend is worth to a variant on the day it is booked.

        points = cash / price divisor of the original date * any rebasing factor since
        value  = points * price divisor of the day of booking

    Either total return method then multiplies its level by (price level + points) / price level.
    """
    points = late.reinvested(variant) / price.divisors[late.original_day]
    points *= scope.rebasing_between(late.original_day, late.day)
    return float(points * price.divisors[late.day])


def calculate_variants(
    scope: Scope,
    values: MarketValues,
    base_divisors: Mapping[str, float],
    log: list[Adjustment | BulkAdjustment],
    dividends: Dividends,
    late_dividends: list[LateDividend],
) -> dict[str, Variant]:
    """Return the levels and divisors of each of an index's variants, by name.

    The price variant is always included, because dividend points are chained from it.

    Args:
        scope: The replay's days and definitions.
        values: The market value on each day.
        base_divisors: Each variant's divisor on the base date, unrounded.
        log: The changes to the holdings, with the value that the divisors absorb for each change.
        dividends: The ordinary dividends, with the units that received them.
        late_dividends: The dividend cash that is booked at a close after its ex-date.
    """
    size = len(values.close)
    adjustments = [entry for entry in log if isinstance(entry, Adjustment)]
    days = np.array([entry.day for entry in adjustments], dtype=np.int64)
    variants: dict[str, Variant] = {}
    for name in dict.fromkeys(("price", *scope.index.versions.variants)):
        changes = [entry.absorbed[VARIANTS.index(name)] for entry in adjustments]
        cash = np.bincount(dividends.days, reinvested_cash(dividends, name), size)
        absorbed = (np.bincount(days, changes, size)[:size] - cash[:size]).astype(float)
        with np.errstate(divide="ignore", invalid="ignore"):
            late_values = np.zeros(size)
            if name != "price":
                for late in late_dividends:
                    late_values[late.day] += late_dividend_value(
                        scope, late, name, variants["price"]
                    )
            variants[name] = _calculate_variant(
                scope,
                values,
                base_divisors[name],
                absorbed,
                late_values,
                variants.get("price"),
                has_own_base=base_divisors[name] != base_divisors["price"],
            )
    return variants


def _calculate_variant(
    scope: Scope,
    values: MarketValues,
    base_divisor: float,
    absorbed: Floats,
    late_values: Floats,
    price: Variant | None,
    has_own_base: bool,
) -> Variant:
    """Calculate one variant's levels and divisors, under each version of the definition in turn.

    Args:
        scope: The replay's days and definitions.
        values: The market value on each day.
        base_divisor: The variant's divisor on the base date, unrounded.
        absorbed: V, the value that the variant's divisor absorbs at each open.
        late_values: L, the value of the late dividends that the variant books at each close.
        price: The price variant, or None if that is the variant being calculated.
        has_own_base: Whether the variant starts from another divisor than the price variant.
    """
    size = len(values.close)
    variant = Variant(np.empty(size), np.empty(size), np.empty(size), np.empty(size), absorbed)
    opening_factors = np.ones(size)
    opening_factors[1:] = (values.after_changes[:-1] + absorbed[1:]) / values.after_changes[:-1]
    closing_factors = values.close / (values.close + late_values)
    after_close_factors = values.rescaling / scope.rebase_factors[:size]
    divisor = round_half_away(base_divisor, scope.definition(0).rounding.divisor)
    for period, definition in scope.periods():
        days = slice(period.start, min(period.stop, size))
        if days.start >= size:
            break
        if price is not None and definition.calculation.total_return == "dividend-points":
            if not days.start:
                variant.levels[0] = (
                    values.close[0] / base_divisor if has_own_base else price.levels[0]
                )
            variant.levels[days] = _chain_dividend_points(variant, price, late_values, days)
            variant.divisors[days] = values.close[days] / variant.levels[days]
            variant.opening_divisors[days] = variant.divisors[days] * _late_gain(
                variant, price, late_values, values.close, days
            )
            variant.divisors_after_close[days] = variant.divisors[days] * after_close_factors[days]
        else:
            # Each day has three factors: at the open, at the close and after the close.
            factors = np.column_stack(
                [opening_factors[days], closing_factors[days], after_close_factors[days]]
            )
            chain = _chain_divisor(divisor, factors.ravel(), definition.rounding.divisor)
            variant.opening_divisors[days] = chain[0::3]
            variant.divisors[days] = chain[1::3]
            variant.divisors_after_close[days] = chain[2::3]
            variant.levels[days] = values.close[days] / variant.divisors[days]
        divisor = float(variant.divisors_after_close[days.stop - 1])
    return variant


def _chain_divisor(divisor: float, factors: Floats, places: int | None) -> Floats:
    """Multiply a divisor by each factor in turn, rounding every change, and return each result."""
    if places is None:
        return np.multiply.accumulate(np.append(divisor, factors))[1:]
    changes = factors != 1
    chain = [divisor]
    for factor in factors[changes].tolist():
        chain.append(round_half_away(chain[-1] * factor, places))
    return np.array(chain).take(np.cumsum(changes))


def _chain_dividend_points(
    variant: Variant, price: Variant, late_values: Floats, days: slice
) -> Floats:
    """Return a total return variant's levels on these days, chained from the price levels.

    The level before the first of the days, or the base level, must already be in `variant`.
    The dividends are the price variant's `absorbed` value less this variant's, plus the late ones.

        points = dividends that this variant reinvests / price divisor
        level  = previous level * (price level + points) / previous price level
    """
    first = max(days.start, 1)
    today, before = slice(first, days.stop), slice(first - 1, days.stop - 1)
    dividends = price.absorbed[today] - variant.absorbed[today] + late_values[today]
    points = dividends / price.divisors[today]
    returns = (price.levels[today] + points) / price.levels[before]
    levels = np.multiply.accumulate(np.append(variant.levels[first - 1], returns))
    # The chain starts with a known level, which belongs to these days only if it is the base level.
    return levels[1:] if days.start else levels


def _late_gain(
    variant: Variant, price: Variant, late_values: Floats, closing_values: Floats, days: slice
) -> Floats:
    """Return the ratio of a chained level to what it would be without that day's late dividends."""
    without = closing_values[days] + price.absorbed[days] - variant.absorbed[days]
    return (without + late_values[days]) / without
