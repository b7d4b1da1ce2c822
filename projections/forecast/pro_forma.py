"""List a forecast's coming rebalances (the pro-forma) and corporate actions for clients' files."""

import datetime as dt
import math
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats
from domain.facts import Action
from projections.forecast.forecast_days import actions_after
from projections.forecast.forward_replay import Forecast
from projections.replay.portfolio import AppliedTreatment, PendingRebalance


class ProForma(NamedTuple):
    """One security's row in the pro-forma file of a coming rebalance.

    Attributes:
        effective: The business day after whose close the rebalance takes effect.
        fixing: The business day whose closes turn the weights into units.
        security: The security's symbol today.
        target_weight: Its weight at the fixing, or None if the rebalance is given in units.
        units: Its units after the rebalance, or None until they are fixed.
    """

    effective: dt.date
    fixing: dt.date
    security: str
    target_weight: float | None
    units: float | None


def pro_forma(forecast: Forecast) -> dict[dt.date, list[ProForma]]:
    """Return the pro-forma rows of each coming rebalance, by the business day it takes effect."""
    scope = forecast.scope
    return {
        scope.business_day(rebalance.composition.effective): _rows(forecast, rebalance)
        for rebalance in forecast.coming
    }


def _rows(forecast: Forecast, rebalance: PendingRebalance) -> list[ProForma]:
    """Return a coming rebalance's pro-forma rows, one per security, under today's symbols."""
    scope, composition = forecast.scope, rebalance.composition
    effective = scope.business_day(composition.effective)
    fixing = scope.business_day(composition.fixing)
    weights = None if composition.in_units else _target_weights(forecast, rebalance)
    units = _fixed_units(forecast, rebalance)
    return sorted(
        ProForma(
            effective,
            fixing,
            scope.symbol(column, scope.today),
            None if weights is None else float(weights[column]),
            None if units is None else float(units[column]),
        )
        for column in _columns_listed(forecast, rebalance)
    )


def _columns_listed(forecast: Forecast, rebalance: PendingRebalance) -> set[int]:
    """Return the columns of the securities that a coming rebalance's pro-forma file lists."""
    scope, composition = forecast.scope, rebalance.composition
    columns = set(np.flatnonzero(rebalance.units).tolist())
    # Until its ex-date, a spun-off company is still part of its parent's units.
    fixed = forecast.fixed_after_close.get(composition.effective)
    for action, spun_off in _spin_offs(forecast):
        is_separate = rebalance.stated[spun_off] or (fixed and fixed.units[spun_off])
        if action.date > forecast.date and not is_separate:
            columns.discard(spun_off)
    # A security that was given zero is shown at zero, as is one that has left a list of units.
    given = zip(scope.columns_of(composition).tolist(), composition.amounts, strict=True)
    columns.update(column for column, amount in given if composition.in_units or not amount)
    return columns


def _target_weights(forecast: Forecast, rebalance: PendingRebalance) -> Floats:
    """Return a rebalance's recorded weights, rescaled to sum to 1 over the securities it buys.

    The spin-off treatment "keep-larger" keeps only the larger of the parent and the spun-off
    company. If that is the spun-off company, it inherits the parent's weight.
    """
    scope, units = forecast.scope, rebalance.units
    weights = rebalance.stated.copy()
    for action, spun_off in _spin_offs(forecast):
        parent = scope.column[scope.identity.subject(action)]
        replaces_parent = units[spun_off] and not (units[parent] or weights[spun_off])
        if replaces_parent and forecast.portfolio.treatments[action] == "keep-larger":
            weights[spun_off] = weights[parent]
    weights[units == 0] = 0
    return weights / (math.fsum(weights.tolist()) or 1.0)


def _fixed_units(forecast: Forecast, rebalance: PendingRebalance) -> Floats | None:
    """Return the units that a coming rebalance will buy, or None if they are not fixed yet.

    The units are as of today's close: 100 units stay 100 even if a 2-for-1 split is due tomorrow.
    """
    fixed = forecast.fixed_after_close.get(rebalance.composition.effective)
    is_bought = rebalance.units != 0
    if fixed is None:
        if not rebalance.composition.in_units:
            return None
        return np.where(is_bought, rebalance.stated, 0.0)
    # A security that is to take another's place gets the units that the forecast passed to it.
    keeps_its_place = (fixed.stated == rebalance.stated) & (fixed.units != 0) & is_bought
    return np.where(keeps_its_place, fixed.units, rebalance.units)


def _spin_offs(forecast: Forecast) -> list[tuple[Action, int]]:
    """Return each spin-off that the forecast applied, with the column of the spun-off company."""
    scope = forecast.scope
    found = []
    for actions in scope.market.spin_offs_and_distributions.values():
        for action in actions:
            if action.rule.may_add_related and action in forecast.portfolio.treatments:
                found.append((action, scope.counterpart_of(action)))
    return found


def coming_actions(forecast: Forecast) -> list[tuple[Action, AppliedTreatment]]:
    """Return the future corporate actions that concern an index, by date, each with its treatment.

    An action concerns the index if its security is held after today's close, is in a coming
    rebalance, or will be held on the action's date. A dividend adjustment concerns the index if
    the index received the dividend.
    """
    scope = forecast.scope
    watched = set(np.flatnonzero(forecast.held_after_close).tolist())
    for rebalance in forecast.coming:
        watched |= _columns_listed(forecast, rebalance)
    actions = [
        action for action, _ in forecast.dividend_adjustments() if action.date > forecast.date
    ]
    for column, security in enumerate(scope.securities):
        for action in actions_after(scope.market, security, forecast.date):
            is_too_late = action.date > scope.index.end_date
            if action in forecast.duplicates or action.original_date or is_too_late:
                continue
            if column in watched or _is_held_on(forecast, column, action.date):
                actions.append(action)
    return [(action, forecast.portfolio.treatments.get(action)) for action in sorted(actions)]


def _is_held_on(forecast: Forecast, column: int, date: dt.date) -> bool:
    day = forecast.scope.day(date)
    return forecast.holds(column, day, day)
