"""The next open must be worth the closing level, less the cash that a variant does not reinvest."""

import math
from collections import defaultdict
from collections.abc import Iterator

from domain.actions.action_types import ApplicationOrder
from domain.facts import Action
from domain.findings import Finding, FindingCode
from projections.replay.history import History
from projections.replay.portfolio import OPEN, Adjustment
from projections.replay.queries.holdings import holdings

_FLOAT_ERROR = 1e-9
_CROSS_RATE_ERROR = 0.01  # a quoted cross rate need not match those through the index's currency


def continuity(closing: History, opening: History) -> Iterator[Finding]:
    """From the rows and divisors that funds are sent, and from the actions' own terms."""
    scope, day = opening.scope, opening.size - 1
    entries = [each for each in opening.adjustments(range(day, day + 1)) if each.phase == OPEN]
    value = math.fsum(each.units * each.price * each.fx for each in holdings(opening, day))
    lost, eve = _cash_not_reinvested(opening, entries), scope.date(day - 1)
    slack = _rounding(opening, entries) + sum(_children_at_other_prices(opening, entries))
    for name in scope.definition(day).variants:
        level, points = closing.variants[name].levels[day - 1], opening.points_per_unit(name, day)
        expected = level - lost[name] * points
        opens_at = value / opening.variants[name].divisors[day]
        if not abs(opens_at - expected) <= _FLOAT_ERROR * level + slack * points:
            text = (
                f"the {name} level closes at {level:.10g} on {eve}, and the next open is worth "
                f"{opens_at:.10g}, where its dividends and tax leave {expected:.10g}"
            )
            yield FindingCode.DISCONTINUITY.found(text, date=eve)


def _cash_not_reinvested(opening: History, entries: list[Adjustment]) -> dict[str, float]:
    scope, prices, day = opening.scope, opening.prices, opening.size - 1
    rates, lost = prices.opening_rates(day), dict.fromkeys(("price", "gross", "net"), 0.0)
    entitled: dict[object, float] = {}  # the units before the first of a date's payments
    for entry in entries:
        action, column = entry.cause, entry.column
        if not isinstance(action, Action) or entry.event not in ("dividend", "special_dividend"):
            continue
        units = entitled.setdefault((column, action.date, entry.event), entry.units_before)
        amount = opening.agenda.counted.terms(action, column).amount or 0.0
        amount = prices.at_the_open(amount, prices.currency_of(action, column), column, day)
        cash = units * amount * rates[column]
        country = scope.market.field("country").on(scope.securities[column], action.date)
        tax = cash * scope.index.versions.on(action.date).tax(country, action.date)
        lost["net"] += tax
        lost["price"] += (
            cash
            if entry.step is ApplicationOrder.ORDINARY_CASH
            else tax * (entry.treatment == "divisor-net")
        )
    return lost


def _rounding(opening: History, entries: list[Adjustment]) -> float:
    """The most market value that the definition's rounding can account for."""
    day, slack = opening.size - 1, 0.0
    for each in (day - 1, day):
        if (places := opening.scope.definition(each).rounding.divisor) is not None:
            smallest = min(variant.divisors[each] for variant in opening.variants.values())
            slack += opening.values.close[day] * 10**-places / smallest
    if (places := opening.scope.definition(day).rounding.derived) is not None:
        rates = opening.prices.opening_rates(day)
        slack += (
            sum(
                (max(each.units_before, each.units_after) + each.price_after) * rates[each.column]
                for each in entries
            )
            * 10**-places
        )
    return float(slack)


def _children_at_other_prices(opening: History, entries: list[Adjustment]) -> Iterator[float]:
    """A child that is already held keeps its own price, whatever the parent is said to fall by."""
    prices, day = opening.prices, opening.size - 1
    rates, families = prices.opening_rates(day), defaultdict(list)
    for entry in entries:
        if (
            isinstance(entry.cause, Action)
            and entry.event == entry.cause.type
            and entry.cause.rule.keeps_child
        ):
            families[entry.cause].append(entry)
    for action, (parent, *children) in families.items():
        for child in children:
            gained = (
                (child.units_after - child.units_before) * child.price_after * rates[child.column]
            )
            given_up = (
                parent.units_before * parent.price_before - parent.units_after * parent.price_after
            )
            gap = abs(gained - given_up * rates[parent.column])
            if child.units_before and action.price is not None:
                yield gap
            elif prices.currency(child.column, day) != prices.currency(parent.column, day):
                yield min(gap, gained * _CROSS_RATE_ERROR)
