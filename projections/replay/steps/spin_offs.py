"""What the related security of a spin-off or distribution is worth at the open."""

import math
from collections import defaultdict
from collections.abc import Sequence

from domain.arrays import Floats
from domain.errors import CannotCalculate
from domain.facts import Action
from domain.findings import FindingCode
from domain.rounding import round_half_away
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import Adjustment, Phase, Portfolio, Unsettled

_LISTED_WITHIN_DAYS = 5

Priced = tuple[float, str]  # a price, and its currency


class Children:
    """`opening` are the morning's prices, as far as its actions have adjusted them."""

    def __init__(
        self, scope: Scope, prices: Prices, portfolio: Portfolio, day: int, opening: Floats
    ) -> None:
        self._scope, self._prices, self._portfolio = scope, prices, portfolio
        self._day, self._opening = day, opening

    def require_two_companies(self, action: Action, parent: int) -> None:
        if self._scope.counterpart_of(action) == parent:
            raise CannotCalculate(
                f"the {action.type} of {action.security} on {action.date} gives shares of "
                f"{action.related}, which a rename makes the same company: correct one of the two"
            )

    def held_at(self, action: Action) -> Priced | None:
        child = self._scope.counterpart_of(action)
        if not (self._portfolio.held[child] and self._opening[child]):
            return None
        return float(self._opening[child]), self._prices.currency(child, self._day)

    def note_other_price(self, action: Action, parent: int, stated_to_own: float) -> None:
        if self._portfolio.held[parent] and not math.isclose(stated_to_own, 1, rel_tol=1e-4):
            text = (
                f"{action.security}'s spin_off of {action.date} prices {action.related} "
                f"{stated_to_own - 1:+.2%} from the price at which it is held, and the level bears "
                "that until both have closes"
            )
            self._scope.note(FindingCode.CHILD_AT_OWN_PRICE, self._day, action.related, text)

    def unstated_price(self, action: Action, parent: int) -> Priced:
        scope, prices, day = self._scope, self._prices, self._day
        child = scope.counterpart_of(action)
        currency, last = prices.currency(child, day), float(self._opening[child])
        listed = bool(
            not math.isnan(last)
            and prices.traded[max(day - _LISTED_WITHIN_DAYS, 0) : day, child].any()
        )
        # The divisor takes this value out, so it must be one that funds know the evening before.
        if listed and not action.rule.keeps_child:
            return last, currency
        if scope.next_open and day == len(scope.days) - 1:
            return self.held_at(action) or (
                self._before_it_trades(action, parent, listed),
                currency,
            )
        if not prices.quoted[day, child]:
            raise CannotCalculate(
                f"the {action.type} of {action.security} on {action.date} has no price, and "
                f"{action.related} has no close on that day: record that close, or the action's price"
            )
        return float(prices.values[day, child]), currency

    def _before_it_trades(self, action: Action, parent: int, listed: bool) -> float:
        scope, day, child = self._scope, self._day, self._scope.counterpart_of(action)
        if closes := scope.market.closes[scope.securities[child]].within(
            action.date, scope.date(day)
        ):
            return round_half_away(float(closes.values[-1]), scope.definition(day).rounding.price)
        if self._portfolio.held[parent]:
            how = "no price, so it is valued at its last close"
            how = how if listed else "no price or close yet, so it is valued at 0"
            text = f"{action.related} has {how} at the open after {action.security}'s {action.type}"
            doubt = FindingCode.CHILD_AT_LAST_CLOSE if listed else FindingCode.UNPRICED_CHILD
            scope.note(doubt, day, action.related, text)
        return float(self._opening[child]) if listed else 0.0


def settle(
    portfolio: Portfolio,
    spin_offs: Sequence[Unsettled],
    prices: Floats,
    rates: Floats,
    day: int,
    phase: Phase,
) -> None:
    """Under keep-larger, a parent's children of one day compete with it and with each other."""
    families: dict[object, list[Unsettled]] = defaultdict(list)
    for each in spin_offs:
        families[each.parent if each.treatment == "keep-larger" else each.action].append(each)
    for family in families.values():
        portfolio.unsettled = [
            each for each in portfolio.unsettled if not any(each is own for own in family)
        ]
        causes = {family[0].parent: family[0]} | {each.child: each for each in family}
        before = portfolio.held.copy()
        for book, _ in family[0].lots:
            _settle_book(book, family, prices * rates)
        for column, cause in causes.items():
            if before[column] or portfolio.held[column]:
                entry = Adjustment(
                    day=day,
                    phase=phase,
                    event="settlement",
                    cause=cause.action,
                    treatment=cause.treatment,
                    column=column,
                    units_before=float(before[column]),
                    units_after=float(portfolio.held[column]),
                    price_before=float(prices[column]),
                    price_after=float(prices[column]),
                )
                portfolio.log.append(entry)


def _settle_book(book: Floats, family: list[Unsettled], worth: Floats) -> None:
    parent = family[0].parent
    units = defaultdict(float, {parent: float(book[parent])})
    for spin_off in family:
        units[spin_off.child] += sum(
            lot[spin_off.child] for own, lot in spin_off.lots if own is book
        )
    values = {column: held * worth[column] for column, held in units.items()}
    kept = max(values, key=values.__getitem__) if family[0].treatment == "keep-larger" else parent
    for column, value in values.items() if values[kept] else ():
        if column != kept:
            book[kept] += value / worth[kept]
            book[column] = (
                0 if math.isclose(book[column], units[column]) else book[column] - units[column]
            )
