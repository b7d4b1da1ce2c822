"""Check that the overnight adjustments leave an index's level unchanged from close to next open.

The only fall allowed is the dividends and withholding tax that a return variant does not reinvest:

    sum(units * price * exchange rate) / divisor at the open = closing level - lost cash in points

The left side uses the holdings and divisors that funds are sent. The cash is worked out afresh from
the actions' own terms, so that a fault in the engine cannot cancel out.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

from domain.actions.action_types import ApplicationOrder
from domain.facts import Action
from domain.findings import Finding, FindingCode
from projections.replay.index_history import History
from projections.replay.portfolio import OPEN, Adjustment
from projections.replay.queries.holdings import holdings

# The difference that floating-point arithmetic can cause, as a fraction of the level.
_FLOAT_ERROR = 1e-9
# The fraction by which a quoted cross rate may differ from the rate through the index's currency.
_CROSS_RATE_ERROR = 0.01


def check_continuity(closing: History, opening: History) -> Iterator[Finding]:
    """Yield an alarm for each variant whose next open is not worth its close, less unreinvested cash.

    Args:
        closing: The index's calculation up to the close that is being published.
        opening: The calculation whose last day is the open after that close.
    """
    scope = opening.scope
    day = opening.size - 1
    close_date = scope.date(day - 1)
    entries = [entry for entry in opening.adjustments(range(day, day + 1)) if entry.phase == OPEN]
    value = math.fsum(
        holding.units * holding.price * holding.fx for holding in holdings(opening, day)
    )
    lost = _cash_not_reinvested(opening, entries)
    allowance = _rounding_allowance(opening, entries) + sum(_spin_off_allowances(opening, entries))
    for variant in scope.definition(day).variants:
        level = closing.variants[variant].levels[day - 1] * scope.rebasing_between(day - 1, day)
        points = opening.points_per_unit(variant, day)
        expected = level - lost[variant] * points
        opens_at = value / opening.variants[variant].divisors[day]
        if not abs(opens_at - expected) <= _FLOAT_ERROR * level + allowance * points:
            text = (
                f"the {variant} level closes at {level:.10g} on {close_date}, and the next open is "
                f"worth {opens_at:.10g}, where its dividends and tax leave {expected:.10g}"
            )
            yield FindingCode.DISCONTINUITY.finding(text, date=close_date)


def _cash_not_reinvested(opening: History, entries: list[Adjustment]) -> dict[str, float]:
    """Return the cash that leaves each return variant at the open, in the index's currency.

    The price variant loses ordinary dividends, and the tax on a special dividend that is treated as
    "divisor-net". The net variant loses all withholding tax. The gross variant loses nothing.
    A deferred dividend leaves every variant, until it is booked.
    """
    scope, prices = opening.scope, opening.prices
    day = opening.size - 1
    exchange_rates = prices.opening_rates(day)
    lost = dict.fromkeys(("price", "gross", "net"), 0.0)
    # All payments of one kind on one date are made on the units held before the first of them.
    entitled_units: dict[object, float] = {}
    for entry in entries:
        action, column = entry.cause, entry.column
        if not isinstance(action, Action) or entry.event not in ("dividend", "special_dividend"):
            continue
        units = entitled_units.setdefault((column, action.date, entry.event), entry.units_before)
        amount = opening.agenda.actions.terms(action, column).amount or 0.0
        amount = prices.convert_at_open(amount, prices.currency_of(action, column), column, day)
        cash = units * amount * exchange_rates[column]
        if entry.treatment == "deferred":
            lost = {variant: value + cash for variant, value in lost.items()}
            continue
        tax = cash * scope.tax_rate(action, column)
        lost["net"] += tax
        if entry.step is ApplicationOrder.ORDINARY_CASH:
            lost["price"] += cash
        elif entry.treatment == "divisor-net":
            lost["price"] += tax
    return lost


def _rounding_allowance(opening: History, entries: list[Adjustment]) -> float:
    """Return the most market value that the rounding of divisors, prices and units can account for."""
    day = opening.size - 1
    allowance = 0.0
    for divisor_day in (day - 1, day):
        places = opening.scope.definition(divisor_day).rounding.divisor
        if places is not None:
            smallest = min(variant.divisors[divisor_day] for variant in opening.variants.values())
            allowance += opening.values.close[day] * 10**-places / smallest
    places = opening.scope.definition(day).rounding.derived
    if places is not None:
        exchange_rates = opening.prices.opening_rates(day)
        # An error in a price is multiplied by the units, and an error in the units by the price.
        exposure = sum(
            (max(entry.units_before, entry.units_after) + entry.price_after)
            * exchange_rates[entry.column]
            for entry in entries
        )
        allowance += exposure * 10**-places
    return float(allowance)


def _spin_off_allowances(opening: History, entries: list[Adjustment]) -> Iterator[float]:
    """Yield for each spin-off the change in market value from close to open that is not an error.

    Normally the new shares are worth what the parent loses. They may not be if the index already
    holds the spun-off company, which keeps its own price rather than the price in the terms. They
    may also differ slightly if the two companies are quoted in different currencies.
    """
    prices = opening.prices
    day = opening.size - 1
    exchange_rates = prices.opening_rates(day)
    by_spin_off = defaultdict(list)
    for entry in entries:
        cause = entry.cause
        if isinstance(cause, Action) and entry.event == cause.type and cause.rule.may_add_related:
            by_spin_off[cause].append(entry)
    for action, (parent, *others) in by_spin_off.items():
        given_up = (
            parent.units_before * parent.price_before - parent.units_after * parent.price_after
        )
        for spun_off in others:
            new_units = spun_off.units_after - spun_off.units_before
            gained = new_units * spun_off.price_after * exchange_rates[spun_off.column]
            gap = abs(gained - given_up * exchange_rates[parent.column])
            if spun_off.units_before and action.price is not None:
                yield gap
            elif prices.currency(spun_off.column, day) != prices.currency(parent.column, day):
                yield min(gap, gained * _CROSS_RATE_ERROR)
