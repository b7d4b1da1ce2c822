"""The decision `set_units`: one line changes, joins or leaves, and the divisors absorb it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from domain.arrays import Floats
from domain.errors import some
from domain.facts import Decision
from domain.findings import Finding, FindingCode, only
from domain.rounding import plain
from projections.replay.inputs.compositions import Composition
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import AFTER_CLOSE, Adjustment, Portfolio
from projections.replay.steps.share_counts import growth_since, units_ahead

_FAR_OFF = 50  # as with shares in thousands, or a float in percent


def set_units(scope: Scope, prices: Prices, portfolio: Portfolio, decision: Decision) -> bool:
    """Whether anything changes by it."""
    day, column, units = scope.day(decision.date), scope.subject_of(decision), decision.units or 0.0
    if column is not None:
        units *= growth_since(scope, portfolio, decision.date, column)
    before = 0.0 if column is None else float(portfolio.held[column])
    if column is None or units == before:
        if not units:
            _note(scope, FindingCode.IDLE_DECISION, decision, "but it is not held")
        return False
    if not before:
        _admit(scope, prices, decision, column)
    _judge(scope, decision, column, units, portfolio.held)
    for book in portfolio.held_books():
        book[column] *= units / before if before else 0.0
    portfolio.held[column] = units
    if portfolio.phased and not before:
        portfolio.phased.bought[column] = units
    elif portfolio.phased and not units:
        portfolio.phased.weights[column] = 0
    entry = Adjustment(
        day=day,
        phase=AFTER_CLOSE,
        event="set_units",
        cause=decision,
        column=column,
        units_before=before,
        units_after=units,
        price_before=(price := float(prices.values[day, column])),
        price_after=price,
    )
    portfolio.log.append(entry)
    return True


def _admit(scope: Scope, prices: Prices, decision: Decision, column: int) -> None:
    day = scope.day(decision.date)
    if math.isnan(prices.worth(day)[column]):
        raise prices.missing(day, column, f"its units are set on {decision.date}")
    if gone := scope.identity.departure(scope.securities[column], scope.date(day)):
        _note(
            scope, FindingCode.DEPARTED_IN_UNITS, decision, f"but it left the market on {gone.date}"
        )
    elif not prices.quoted[day, column]:
        _note(scope, FindingCode.BOUGHT_WITHOUT_CLOSE, decision, "and it joins at an earlier close")


def _judge(scope: Scope, decision: Decision, column: int, units: float, held: Floats) -> None:
    listed = np.zeros(len(held))
    listed[column] = units
    if found := list(units_ahead(scope, decision.date, listed, held)):
        scope.findings += found
    elif units and held[column] and not 1 / _FAR_OFF < (factor := units / held[column]) < _FAR_OFF:
        _note(scope, FindingCode.UNITS_JUMP, decision, f"which is {factor:.3g} times what was held")


def undone(
    scope: Scope, portfolio: Portfolio, changed: Sequence[Decision], tonight: Sequence[Composition]
) -> Iterator[Finding]:
    """A rebalance that is already fixed knows nothing of a change to the holdings."""
    coming = [*tonight, *(each.composition for each in portfolio.pending)]
    if changed and coming:
        symbols, date = [each.security for each in changed], scope.date(scope.day(changed[0].date))
        text = (
            f"the units set for {some(symbols)} on {date} last only until the rebalance of "
            f"{coming[0].effective}, whose own units stay as they were fixed"
        )
        yield FindingCode.UNITS_UNDONE.found(text, only(symbols), date)


def _note(scope: Scope, doubt: FindingCode, decision: Decision, text: str) -> None:
    change = f"the units of {decision.security} are set to {plain(decision.units or 0.0)}"
    scope.note(
        doubt, scope.day(decision.date), decision.security, f"{change} on {decision.date}, {text}"
    )
