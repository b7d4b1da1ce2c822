"""The coming rebalances and corporate actions of a forecast, as clients' files list them."""

import datetime as dt
import math
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats
from domain.facts import Action
from projections.forecast.forecast_days import actions_after
from projections.forecast.forward_replay import Forecast
from projections.replay.portfolio import Handling, Pending


class ProForma(NamedTuple):
    """One security of a coming rebalance."""

    effective: dt.date
    fixing: dt.date
    security: str
    target_weight: float | None  # None in a rebalance that is given in units
    units: float | None  # None until they are fixed


def pro_forma(forecast: Forecast) -> dict[dt.date, list[ProForma]]:
    """Each coming rebalance, by the business day on which it takes effect."""
    scope = forecast.scope
    return {
        scope.business_day(each.composition.effective): _rows(forecast, each)
        for each in forecast.coming
    }


def _rows(forecast: Forecast, coming: Pending) -> list[ProForma]:
    """The securities that will be bought, in today's shares and under today's symbols."""
    scope, composition = forecast.scope, coming.composition
    effective, fixing = map(scope.business_day, (composition.effective, composition.fixing))
    weights = None if composition.in_units else _target_weights(forecast, coming)
    units = _fixed_units(forecast, coming)
    return sorted(
        ProForma(
            effective,
            fixing,
            scope.symbol(column, scope.today),
            None if weights is None else float(weights[column]),
            None if units is None else float(units[column]),
        )
        for column in _members(forecast, coming)
    )


def _members(forecast: Forecast, coming: Pending) -> set[int]:
    scope, composition = forecast.scope, coming.composition
    members = set(np.flatnonzero(coming.units).tolist())
    # Until its ex-date, a spun-off company is still part of its parent's units.
    tonight = forecast.fixed_tonight.get(composition.effective)
    for action, child in _spin_offs(forecast):
        is_separate = coming.stated[child] or (tonight and tonight.units[child])
        if action.date > forecast.date and not is_separate:
            members.discard(child)
    # A security that was listed at zero is shown so, as is one that has left a list of units.
    listed = zip(scope.columns_of(composition).tolist(), composition.amounts, strict=True)
    members.update(column for column, amount in listed if composition.in_units or not amount)
    return members


def _target_weights(forecast: Forecast, coming: Pending) -> Floats:
    stated = coming.stated.copy()
    for action, child in _spin_offs(forecast):
        parent = forecast.scope.column[forecast.scope.identity.subject(action)]
        is_swapped = coming.units[child] and not (coming.units[parent] or stated[child])
        if is_swapped and forecast.portfolio.treatments[action] == "keep-larger":
            stated[child] = stated[parent]
    stated[coming.units == 0] = 0
    return stated / (math.fsum(stated.tolist()) or 1.0)


def _fixed_units(forecast: Forecast, coming: Pending) -> Floats | None:
    """As they stand tonight, so that a split that is still to come does not multiply them yet."""
    tonight = forecast.fixed_tonight.get(coming.composition.effective)
    if tonight is None:
        return coming.stated * (coming.units != 0) if coming.composition.in_units else None
    # A security that is to take another's place gets what the forecast passed to it.
    keeps_its_place = (tonight.stated == coming.stated) & (tonight.units != 0) & (coming.units != 0)
    return np.where(keeps_its_place, tonight.units, coming.units)


def _spin_offs(forecast: Forecast) -> list[tuple[Action, int]]:
    """Each with the column of the spun-off company."""
    applied = forecast.portfolio.treatments
    return [
        (action, forecast.scope.counterpart_of(action))
        for actions in forecast.scope.market.offspring.values()
        for action in actions
        if action.rule.keeps_child and action in applied
    ]


def coming_actions(forecast: Forecast) -> list[tuple[Action, Handling]]:
    """The later actions of what the index holds or is about to, each with its treatment."""
    scope = forecast.scope
    watched = set(np.flatnonzero(forecast.held_tonight).tolist())
    for coming in forecast.coming:
        watched |= _members(forecast, coming)
    actions = [
        action
        for column, security in enumerate(scope.securities)
        for action in actions_after(scope.market, security, forecast.date)
        if action not in forecast.duplicates
        and (column in watched or _is_held_for(forecast, column, action))
    ]
    return [(action, forecast.portfolio.treatments.get(action)) for action in sorted(actions)]


def _is_held_for(forecast: Forecast, column: int, action: Action) -> bool:
    day = forecast.scope.day(action.date)
    return forecast.holds(column, day, day)
