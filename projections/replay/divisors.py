"""Calculate each variant's divisors and levels from the market values that a replay recorded.

With M for the market value and D for a variant's divisor:

    at the open       D = D * (M0 + V) / M0
    at the close      level = M / D
    after the close   D = D * M after the changes / M at the close

M0 is the market value at the end of the previous day, after that day's changes. V is the value that
the divisor absorbs at the open: what corporate actions add to the index or take out of it, less
the ordinary dividends that the variant reinvests. Subtracting a dividend lowers the divisor, which
reinvests the cash across the whole index.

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
        divisors: The divisors behind those levels.
        divisors_after_close: The divisors after the changes that follow each close.
        absorbed: The change in market value at each open, from corporate actions and reinvested
            dividends, that the divisor is adjusted to offset.
    """

    levels: Floats
    divisors: Floats
    divisors_after_close: Floats
    absorbed: Floats


def reinvested_cash(dividends: Dividends, variant: str) -> Floats:
    """Return the cash that a variant reinvests from each ordinary dividend.

    The price variant reinvests nothing, the gross variant all the cash, and the net variant
    cash * (1 - withholding tax rate).
    """
    if variant == "price":
        return np.zeros(len(dividends.days))
    if variant == "net":
        return dividends.cash() * (1 - dividends.tax_rates())
    return dividends.cash()


def calculate_variants(
    scope: Scope,
    values: MarketValues,
    base_divisors: Mapping[str, float],
    log: list[Adjustment | BulkAdjustment],
    dividends: Dividends,
) -> dict[str, Variant]:
    """Return the levels and divisors of each of an index's variants, by name.

    The price variant is always included, because dividend points are chained from it.

    Args:
        scope: The replay's days and definitions.
        values: The market value on each day.
        base_divisors: Each variant's divisor on the base date, unrounded.
        log: The changes to the holdings, with the value that the divisors absorb for each change.
        dividends: The ordinary dividends, with the units that received them.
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
            variants[name] = _calculate_variant(
                scope,
                values,
                base_divisors[name],
                absorbed,
                variants.get("price"),
                has_own_base=base_divisors[name] != base_divisors["price"],
            )
    return variants


def _calculate_variant(
    scope: Scope,
    values: MarketValues,
    base_divisor: float,
    absorbed: Floats,
    price: Variant | None,
    has_own_base: bool,
) -> Variant:
    """Calculate one variant's levels and divisors, under each version of the definition in turn.

    Args:
        scope: The replay's days and definitions.
        values: The market value on each day.
        base_divisor: The variant's divisor on the base date, unrounded.
        absorbed: V, the value that the variant's divisor absorbs at each open.
        price: The price variant, or None if that is the variant being calculated.
        has_own_base: Whether the variant starts from another divisor than the price variant.
    """
    size = len(values.close)
    variant = Variant(np.empty(size), np.empty(size), np.empty(size), absorbed)
    opening_factors = np.ones(size)
    opening_factors[1:] = (values.after_changes[:-1] + absorbed[1:]) / values.after_changes[:-1]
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
            variant.levels[days] = _chain_dividend_points(variant, price, days)
            variant.divisors[days] = values.close[days] / variant.levels[days]
            variant.divisors_after_close[days] = variant.divisors[days] * values.rescaling[days]
        else:
            # Each day has two factors: one at the open, and one after the close.
            factors = np.column_stack([opening_factors[days], values.rescaling[days]]).ravel()
            chain = _chain_divisor(divisor, factors, definition.rounding.divisor)
            variant.divisors[days] = chain[0::2]
            variant.divisors_after_close[days] = chain[1::2]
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


def _chain_dividend_points(variant: Variant, price: Variant, days: slice) -> Floats:
    """Return a total return variant's levels on these days, chained from the price levels.

    The level before the first of the days, or the base level, must already be in `variant`.
    The dividends are the price variant's `absorbed` value less this variant's.

        points = dividends that this variant reinvests / price divisor
        level  = previous level * (price level + points) / previous price level
    """
    first = max(days.start, 1)
    today, before = slice(first, days.stop), slice(first - 1, days.stop - 1)
    points = (price.absorbed[today] - variant.absorbed[today]) / price.divisors[today]
    returns = (price.levels[today] + points) / price.levels[before]
    levels = np.multiply.accumulate(np.append(variant.levels[first - 1], returns))
    # The chain starts with a known level, which belongs to these days only if it is the base level.
    return levels[1:] if days.start else levels
