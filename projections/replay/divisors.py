"""Divisors and levels, from the market values and adjustments that the replay recorded."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats
from domain.definition import VARIANTS
from domain.rounding import round_half_away
from projections.replay.inputs.dividends import Dividends
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import Adjustment, Reshuffle


class MarketValues(NamedTuple):
    """By day: M at the close, M after the changes that follow it, and their ratio."""

    close: Floats
    carried: Floats
    rescaling: Floats


class Variant(NamedTuple):
    """By day: the level, the divisor that made it, the divisor after the close, and V."""

    levels: Floats
    divisors: Floats
    divisors_after_close: Floats
    absorbed: Floats


def reinvested(dividends: Dividends, variant: str) -> Floats:
    """Of each ordinary dividend, the cash that this variant keeps in the index."""
    if variant == "price":
        return np.zeros(len(dividends.days))
    return dividends.cash() * (1 - dividends.taxes()) if variant == "net" else dividends.cash()


def calculate_variants(
    scope: Scope,
    values: MarketValues,
    base_divisors: Mapping[str, float],
    log: list[Adjustment | Reshuffle],
    dividends: Dividends,
) -> dict[str, Variant]:
    size = len(values.close)
    adjustments = [entry for entry in log if isinstance(entry, Adjustment)]
    days = np.array([entry.day for entry in adjustments], dtype=np.int64)
    variants: dict[str, Variant] = {}
    for name in dict.fromkeys(("price", *scope.index.versions.variants)):
        changes = [entry.absorbed[VARIANTS.index(name)] for entry in adjustments]
        cash = np.bincount(dividends.days, reinvested(dividends, name), size)
        absorbed = (np.bincount(days, changes, size)[:size] - cash[:size]).astype(float)
        with np.errstate(divide="ignore", invalid="ignore"):
            variants[name] = _variant(
                scope,
                values,
                base_divisors[name],
                absorbed,
                variants.get("price"),
                has_own_base=base_divisors[name] != base_divisors["price"],
            )
    return variants


def _variant(
    scope: Scope,
    values: MarketValues,
    base_divisor: float,
    absorbed: Floats,
    price: Variant | None,
    has_own_base: bool,
) -> Variant:
    size = len(values.close)
    variant = Variant(np.empty(size), np.empty(size), np.empty(size), absorbed)
    opening = np.ones(size)
    opening[1:] = (values.carried[:-1] + absorbed[1:]) / values.carried[:-1]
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
            factors = np.column_stack([opening[days], values.rescaling[days]]).ravel()
            chain = _chain_divisor(divisor, factors, definition.rounding.divisor)
            variant.divisors[days], variant.divisors_after_close[days] = chain[0::2], chain[1::2]
            variant.levels[days] = values.close[days] / variant.divisors[days]
        divisor = float(variant.divisors_after_close[days.stop - 1])
    return variant


def _chain_divisor(divisor: float, factors: Floats, places: int | None) -> Floats:
    """The divisor after each factor in turn, rounded each time it changes."""
    if places is None:
        return np.multiply.accumulate(np.append(divisor, factors))[1:]
    changes = factors != 1
    chain = [divisor]
    for factor in factors[changes].tolist():
        chain.append(round_half_away(chain[-1] * factor, places))
    return np.array(chain).take(np.cumsum(changes))


def _chain_dividend_points(variant: Variant, price: Variant, days: slice) -> Floats:
    first = max(days.start, 1)
    today, before = slice(first, days.stop), slice(first - 1, days.stop - 1)
    points = (price.absorbed[today] - variant.absorbed[today]) / price.divisors[today]
    returns = (price.levels[today] + points) / price.levels[before]
    start = variant.levels[first - 1]
    return np.multiply.accumulate(np.append(start, returns))[1 if days.start else 0 :]
