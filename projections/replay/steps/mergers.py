"""Convert a merger target's units into the acquirer's, under the merger treatment `exchange`.

    acquirer's units += target's units * new / old

The divisors absorb the difference in value, including any cash part of the deal.
"""

import math
from collections.abc import Sequence

from domain.actions.adjustment_formulas import Ratio
from domain.facts import Action, Decision
from domain.findings import FindingCode
from domain.rounding import round_half_away
from projections.replay.inputs.daily_agenda import Removal
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope, is_paid_in_shares
from projections.replay.portfolio import AFTER_CLOSE, Adjustment, Portfolio
from projections.replay.steps.share_counts import share_factor_since

# The plausible range of a deal's value, as a multiple of the target's last price. A lower value
# may mean that the deal's cash part is not recorded.
_MIN_DEAL_VALUE = 0.8
_MAX_DEAL_VALUE = 1.25
# A target with no close is reported if its last price differs from the deal by over this fraction.
_NOTABLE_GAP = 0.01


class Mergers:
    """The share exchanges for the mergers that take effect after one day's close.

    This class only adds the acquirers' shares. The targets are deleted afterwards, as at any exit.
    """

    def __init__(self, scope: Scope, prices: Prices, portfolio: Portfolio, day: int) -> None:
        self._scope, self._prices, self._portfolio, self._day = scope, prices, portfolio, day

    def exchange(self, removals: Sequence[Removal]) -> bool:
        """Exchange the merger targets among these removals, and return whether the holdings changed."""
        waiting = self._mergers_by_target(removals)
        held = self._portfolio.held.copy()
        while waiting:
            # An acquirer that is itself taken over on the same day first receives its new shares.
            acquirers = {self._scope.counterpart_of(action) for action in waiting.values()}
            ready = waiting.keys() - acquirers
            target = min(ready) if ready else min(waiting)
            self._exchange_target(waiting.pop(target), target)
        return bool((held != self._portfolio.held).any())

    def _mergers_by_target(self, removals: Sequence[Removal]) -> dict[int, Action]:
        """Return the mergers in which the index takes the acquirer's shares, by target column.

        A target that the committee removes at the same close is left out.
        """
        date = self._scope.date(self._day)
        removed = {column for cause, column in removals if isinstance(cause, Decision)}
        mergers = {}
        for cause, column in removals:
            if not isinstance(cause, Action) or column is None or column in removed:
                continue
            if self._scope.treatment(cause, date) == "exchange" and self._has_share_terms(
                cause, column
            ):
                mergers[column] = cause
        return mergers

    def _has_share_terms(self, action: Action, target: int) -> bool:
        """Return whether a merger names the acquirer and the ratio needed to exchange its shares.

        If not, it counts as a cash deal. For a held target, a finding says so unless the merger is
        plainly recorded as one.
        """
        if is_paid_in_shares(action):
            return True
        is_for_cash = action.price is not None and not action.new
        if self._portfolio.held[target] and not is_for_cash:
            text = "lacks its acquirer or its ratio, so it is assumed to be for cash"
            self._note(FindingCode.MERGER_FOR_CASH, action, text)
        return False

    def _exchange_target(self, action: Action, target: int) -> None:
        """Add the acquirer's shares for one target's held and pending units."""
        scope, prices, portfolio, day = self._scope, self._prices, self._portfolio, self._day
        if not any(unit_array[target] for unit_array in portfolio.unit_arrays()):
            return
        acquirer = scope.counterpart_of(action)
        unit_values = prices.unit_values(day)
        previous_date = scope.date(day - 1) if day else scope.day_before_base
        if departure := scope.identity.departure(scope.securities[acquirer], previous_date):
            text = f"is for shares of {action.related}, which left the market on {departure.date}"
            self._note(FindingCode.MERGER_TERMS, action, f"{text}, so it is assumed to be for cash")
            return
        if math.isnan(unit_values[acquirer]):
            raise prices.missing_value_error(day, acquirer, f"it takes over {action.security}")
        portfolio.treatments[action] = "exchange"
        before = float(portfolio.held[acquirer])
        # A merger dated on a non-business day states its ratio in shares before the next open's splits.
        terms = Ratio(
            (action.new or 0.0) * share_factor_since(scope, portfolio, action.date, acquirer),
            (action.old or 1.0) * share_factor_since(scope, portfolio, action.date, target),
        )
        self._add_acquirer_units(target, acquirer, terms)
        if not portfolio.held[target]:
            return
        self._check_deal_value(action, target, terms.of(float(unit_values[acquirer])))
        if not before and not prices.quoted[day, acquirer]:
            text = f"{action.related} has no close on {scope.date(day)}, and is added at its last price"
            scope.add_finding(FindingCode.BOUGHT_WITHOUT_CLOSE, day, action.related, text)
        price = float(prices.values[day, acquirer])
        entry = Adjustment(
            day=day,
            phase=AFTER_CLOSE,
            event="merger",
            cause=action,
            treatment="exchange",
            column=acquirer,
            units_before=before,
            units_after=float(portfolio.held[acquirer]),
            price_before=price,
            price_after=price,
        )
        portfolio.log.append(entry)

    def _add_acquirer_units(self, target: int, acquirer: int, terms: Ratio) -> None:
        """Give the acquirer units for the target's, and the target's weight in coming rebalances."""
        portfolio = self._portfolio
        places = self._scope.definition(self._day).rounding.derived
        for unit_array in portfolio.unit_arrays():
            unit_array[acquirer] += round_half_away(terms.of(float(unit_array[target])), places)
        for pending in portfolio.pending:
            pending.pass_weight(target, acquirer)
        if portfolio.phased:
            portfolio.phased.weights[acquirer] += portfolio.phased.weights[target]

    def _check_deal_value(self, action: Action, target: int, in_shares: float) -> None:
        """Add a finding if a merger's terms are worth much more or less than the target's last price.

        `in_shares` is the value of the acquirer's shares received for one share of the target, in
        the index's currency.
        """
        prices, day = self._prices, self._day
        target_value = float(prices.unit_values(day)[target])
        paid_in = prices.currency_of(action, target)
        in_cash = (
            prices.convert(action.amount, paid_in, prices.index_currency, day)
            if action.amount
            else 0.0
        )
        deal_value = (in_shares + in_cash) / target_value if target_value else math.inf
        consideration = "cash and shares" if action.amount else "shares"
        text = f"gives {consideration} of {action.related} worth {deal_value:.0%} "
        text += f"of {action.security}'s last price"
        if deal_value > _MAX_DEAL_VALUE or (action.amount and deal_value < _MIN_DEAL_VALUE):
            self._note(FindingCode.MERGER_TERMS, action, text)
        elif deal_value < _MIN_DEAL_VALUE:
            self._note(
                FindingCode.MERGER_FOR_CASH, action, f"{text}, so the rest is assumed to be cash"
            )
        elif not prices.quoted[day, target] and abs(deal_value - 1) > _NOTABLE_GAP:
            text += (
                f"; {action.security} has no close that day, so it is deleted at that last price: "
                "give the merger a `price` to value it at the terms"
            )
            self._note(FindingCode.MERGER_AT_OLD_PRICE, action, text)

    def _note(self, code: FindingCode, action: Action, text: str) -> None:
        """Add a finding about a merger, whose message ends with `text`."""
        text = f"the merger of {action.security} on {action.date} {text}"
        self._scope.add_finding(code, self._day, action.security, text)
