"""Price the shares that spin-offs and distributions hand out, and apply deferred spin-off treatments.

At the open, `SpinOffPricing` finds the price of the distributed security. If a spin-off's treatment
cannot be applied yet, the index holds the new shares as received, and `resolve_spin_offs` applies
the treatment once the prices are known.
"""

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
from projections.replay.portfolio import Adjustment, Phase, Portfolio, UnresolvedSpinOff

# A security counts as already listed if it has a close within this many business days of the open.
_LISTED_WITHIN_DAYS = 5
# A stated price and a held price within this fraction of each other count as the same.
_SAME_PRICE_TOLERANCE = 1e-4

PriceAndCurrency = tuple[float, str]  # A price and its currency.


class SpinOffPricing:
    """Finds the prices, at one day's open, of securities handed out by spin-offs and distributions.

    The argument `opening` is the open's own array of prices, which changes as actions are applied.
    """

    def __init__(
        self, scope: Scope, prices: Prices, portfolio: Portfolio, day: int, opening: Floats
    ) -> None:
        self._scope, self._prices, self._portfolio = scope, prices, portfolio
        self._day, self._opening_prices = day, opening

    def require_two_companies(self, action: Action, parent: int) -> None:
        """Raise `CannotCalculate` if a company appears to spin off or distribute its own shares.

        This happens when a recorded rename links the parent's symbol to that of the new shares.
        """
        if self._scope.counterpart_of(action) == parent:
            raise CannotCalculate(
                f"the {action.type} of {action.security} on {action.date} gives shares of "
                f"{action.related}, which a rename makes the same company: correct the "
                f"{action.type} or the rename"
            )

    def held_at(self, action: Action) -> PriceAndCurrency | None:
        """Return the price and currency at which the index already holds a spun-off company, if any."""
        spun_off = self._scope.counterpart_of(action)
        if not (self._portfolio.held[spun_off] and self._opening_prices[spun_off]):
            return None
        return float(self._opening_prices[spun_off]), self._prices.currency(spun_off, self._day)

    def note_price_mismatch(self, action: Action, parent: int, stated_to_held: float) -> None:
        """Add a finding if a spin-off's stated price differs from the price of shares already held.

        `stated_to_held` is the ratio of the two prices.
        """
        if self._portfolio.held[parent] and not math.isclose(
            stated_to_held, 1, rel_tol=_SAME_PRICE_TOLERANCE
        ):
            direction = "above" if stated_to_held > 1 else "below"
            text = (
                f"{action.security}'s spin_off of {action.date} prices {action.related} "
                f"{abs(stated_to_held - 1):.2%} {direction} the price at which the index holds it; the "
                "difference affects the level until both have closes"
            )
            self._scope.add_finding(FindingCode.CHILD_AT_OWN_PRICE, self._day, action.related, text)

    def unstated_price(self, action: Action, parent: int) -> PriceAndCurrency:
        """Return the price and currency of the distributed security, for an action with no price.

        A distribution of a listed security uses its previous close. Otherwise the price is the
        security's close on the ex-date, or an estimate if the replay ends at that day's open.

        Raises:
            CannotCalculate: The close on the ex-date is needed, and missing.
        """
        scope, prices, day = self._scope, self._prices, self._day
        spun_off = scope.counterpart_of(action)
        currency = prices.currency(spun_off, day)
        last_price = float(self._opening_prices[spun_off])
        recent_days = slice(max(day - _LISTED_WITHIN_DAYS, 0), day)
        is_listed = bool(not math.isnan(last_price) and prices.traded[recent_days, spun_off].any())
        # The divisor absorbs a distribution's value, so funds must know it by the previous close.
        if is_listed and not action.rule.may_add_related:
            return last_price, currency
        if scope.next_open and day == len(scope.days) - 1:
            if held_at := self.held_at(action):
                return held_at
            return self._price_for_next_open(action, parent, is_listed), currency
        if not prices.quoted[day, spun_off]:
            raise CannotCalculate(
                f"the {action.type} of {action.security} on {action.date} has no price, and "
                f"{action.related} has no close on that day: record that close, or the action's price"
            )
        return float(prices.values[day, spun_off]), currency

    def _price_for_next_open(self, action: Action, parent: int, is_listed: bool) -> float:
        """Return a price for a distributed security in a replay that ends at the ex-date's open.

        A close since the ex-date is used if one is recorded. Otherwise a listed security is valued
        at its last close, and an unlisted one at zero.
        """
        scope, day = self._scope, self._day
        spun_off = scope.counterpart_of(action)
        closes = scope.market.closes[scope.securities[spun_off]].within(
            action.date, scope.date(day)
        )
        if closes:
            return round_half_away(float(closes.values[-1]), scope.definition(day).rounding.price)
        if self._portfolio.held[parent]:
            if is_listed:
                code = FindingCode.CHILD_AT_LAST_CLOSE
                how = "no stated price, so it is valued at its last close"
            else:
                code = FindingCode.UNPRICED_CHILD
                how = "no stated price and no close yet, so it is valued at 0"
            text = f"{action.related} has {how} at the open after {action.security}'s {action.type}"
            scope.add_finding(code, day, action.related, text)
        return float(self._opening_prices[spun_off]) if is_listed else 0.0


def resolve_spin_offs(
    portfolio: Portfolio,
    spin_offs: Sequence[UnresolvedSpinOff],
    prices: Floats,
    rates: Floats,
    day: int,
    phase: Phase,
) -> None:
    """Apply the deferred treatments of spin-offs, without changing the market value.

    Under `reinvest-in-parent`, the new shares are sold to buy more of the parent. Under
    `keep-larger`, the parent and all its spun-off companies of that day are compared, and the
    others are sold to buy the most valuable.

    Args:
        portfolio: The holdings to change.
        spin_offs: The spin-offs to resolve.
        prices: The prices at which to trade, in each security's own currency.
        rates: The exchange rates into the index's currency.
        day: The business day, for the log.
        phase: The open or after the close, for the log.
    """
    groups: dict[int | Action, list[UnresolvedSpinOff]] = defaultdict(list)
    for spin_off in spin_offs:
        key = spin_off.parent if spin_off.treatment == "keep-larger" else spin_off.action
        groups[key].append(spin_off)
    for group in groups.values():
        portfolio.unresolved = [
            other for other in portfolio.unresolved if not any(other is member for member in group)
        ]
        before = portfolio.held.copy()
        for unit_array, _ in group[0].lots:
            _reinvest_in_kept_company(unit_array, group, prices * rates)
        _log_resolution(portfolio, group, before, prices, day, phase)


def _log_resolution(
    portfolio: Portfolio,
    group: list[UnresolvedSpinOff],
    before: Floats,
    prices: Floats,
    day: int,
    phase: Phase,
) -> None:
    """Log an adjustment for the parent and each spun-off company that is or was held."""
    causes = {group[0].parent: group[0]} | {spin_off.spun_off: spin_off for spin_off in group}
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


def _reinvest_in_kept_company(
    unit_array: Floats, group: list[UnresolvedSpinOff], unit_values: Floats
) -> None:
    """After a spin-off, sell the companies that the index drops to buy the one that it keeps.

    It keeps the most valuable under `keep-larger`, and otherwise the parent. Units of a spun-off
    company that did not come from these spin-offs are not sold.
    """
    parent = group[0].parent
    units = defaultdict(float, {parent: float(unit_array[parent])})
    for spin_off in group:
        units[spin_off.spun_off] += sum(
            lot[spin_off.spun_off] for owner, lot in spin_off.lots if owner is unit_array
        )
    values = {column: held * unit_values[column] for column, held in units.items()}
    kept = max(values, key=values.__getitem__) if group[0].treatment == "keep-larger" else parent
    if not values[kept]:
        return
    for column, value in values.items():
        if column == kept:
            continue
        unit_array[kept] += value / unit_values[kept]
        if math.isclose(unit_array[column], units[column]):
            unit_array[column] = 0  # Subtraction could leave a floating-point residue.
        else:
            unit_array[column] -= units[column]
