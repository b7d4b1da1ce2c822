"""Apply `set_units` decisions, which change, add or delete one constituent after the close.

The other holdings keep their units, and the divisors absorb the change in market value.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from domain.arrays import Floats
from domain.errors import first_few
from domain.facts import Decision
from domain.findings import Finding, FindingCode, sole_security
from domain.rounding import format_number
from projections.replay.inputs.compositions import Composition
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import AFTER_CLOSE, Adjustment, Portfolio
from projections.replay.steps.share_counts import check_units_ahead_of_splits, share_factor_since

# A change by this factor suggests a wrong scale: shares in thousands, or a free float in percent.
_SUSPICIOUS_FACTOR = 50


def set_units(scope: Scope, prices: Prices, portfolio: Portfolio, decision: Decision) -> bool:
    """Apply a `set_units` decision, and return whether it changed the holdings."""
    day = scope.day(decision.date)
    column = scope.subject_of(decision)
    units = decision.units or 0.0
    before = 0.0
    if column is not None:
        units *= share_factor_since(scope, portfolio, decision.date, column)
        before = float(portfolio.held[column])
    if column is None or units == before:
        if not units:
            _note(scope, FindingCode.IDLE_DECISION, decision, "but it is not held")
        return False
    if not before:
        _check_addition(scope, prices, decision, column)
    _check_size_of_change(scope, decision, column, units, portfolio.held)
    _change_holding(portfolio, column, before, units)
    price = float(prices.values[day, column])
    entry = Adjustment(
        day=day,
        phase=AFTER_CLOSE,
        event="set_units",
        cause=decision,
        column=column,
        units_before=before,
        units_after=units,
        price_before=price,
        price_after=price,
    )
    portfolio.log.append(entry)
    return True


def _change_holding(portfolio: Portfolio, column: int, before: float, units: float) -> None:
    """Set a holding's units, and update the arrays that track parts of the holding to match.

    Those arrays exist during a multi-day rebalance, and while a spin-off awaits its treatment.
    """
    factor = units / before if before else 0.0
    for unit_array in portfolio.held_unit_arrays():
        unit_array[column] *= factor
    portfolio.held[column] = units
    if portfolio.phased and not before:
        portfolio.phased.bought[column] = units
    elif portfolio.phased and not units:
        portfolio.phased.weights[column] = 0


def _check_addition(scope: Scope, prices: Prices, decision: Decision, column: int) -> None:
    """Require a price for a security being added, and warn if it has left the market or has no close."""
    day = scope.day(decision.date)
    if math.isnan(prices.unit_values(day)[column]):
        raise prices.missing_value_error(day, column, f"its units are set on {decision.date}")
    if departure := scope.identity.departure(scope.securities[column], scope.date(day)):
        _note(
            scope,
            FindingCode.DEPARTED_IN_UNITS,
            decision,
            f"but it left the market on {departure.date}",
        )
    elif not prices.quoted[day, column]:
        text = "but it has no close that day, so it is added at an earlier close"
        _note(scope, FindingCode.BOUGHT_WITHOUT_CLOSE, decision, text)


def _check_size_of_change(
    scope: Scope, decision: Decision, column: int, units: float, held: Floats
) -> None:
    """Warn if a decision's units seem to include a coming split, or to be on the wrong scale."""
    listed = np.zeros(len(held))
    listed[column] = units
    if findings := list(check_units_ahead_of_splits(scope, decision.date, listed, held)):
        scope.findings += findings
    elif units and held[column]:
        factor = units / held[column]
        if not 1 / _SUSPICIOUS_FACTOR < factor < _SUSPICIOUS_FACTOR:
            text = f"which is {factor:.3g} times the units held before"
            _note(scope, FindingCode.UNITS_JUMP, decision, text)


def check_overwritten_units(
    scope: Scope,
    portfolio: Portfolio,
    changed: Sequence[Decision],
    effective_today: Sequence[Composition],
) -> Iterator[Finding]:
    """Warn that a rebalance whose units are already fixed will overwrite `set_units` decisions.

    Args:
        scope: The replay's days.
        portfolio: The holdings, with the rebalances that are still pending.
        changed: The day's `set_units` decisions that changed a holding.
        effective_today: The compositions that take effect after the same close.
    """
    upcoming = [*effective_today, *(pending.composition for pending in portfolio.pending)]
    if changed and upcoming:
        symbols = [decision.security for decision in changed]
        date = scope.date(scope.day(changed[0].date))
        text = (
            f"the units set for {first_few(symbols)} on {date} last only until the rebalance of "
            f"{upcoming[0].effective}, whose units are already fixed and will overwrite them"
        )
        yield FindingCode.UNITS_UNDONE.finding(text, sole_security(symbols), date)


def _note(scope: Scope, code: FindingCode, decision: Decision, text: str) -> None:
    """Add a finding about a `set_units` decision, whose message ends with `text`."""
    change = f"the units of {decision.security} are set to {format_number(decision.units or 0.0)}"
    scope.add_finding(
        code, scope.day(decision.date), decision.security, f"{change} on {decision.date}, {text}"
    )
