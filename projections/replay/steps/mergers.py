"""Under `exchange`, a target's units become the acquirer's."""

import math
from collections.abc import Sequence

from domain.actions.adjustment_formulas import Ratio
from domain.facts import Action, Decision
from domain.findings import FindingCode
from domain.rounding import round_half_away
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope, is_paid_in_shares
from projections.replay.portfolio import AFTER_CLOSE, Adjustment, Portfolio
from projections.replay.steps.share_counts import growth_since

# What is received, over the target's value. Less may be a deal whose cash part is not recorded.
_MOST_PREMIUM, _LEAST_PART = 1.25, 0.8
_NOTABLE_GAP = 0.01


class Mergers:
    """Those of one evening. The targets themselves leave afterwards, as at any exit."""

    def __init__(self, scope: Scope, prices: Prices, portfolio: Portfolio, day: int) -> None:
        self._scope, self._prices, self._portfolio, self._day = scope, prices, portfolio, day

    def exchange(self, leaving: Sequence[tuple[Action | Decision, int | None]]) -> bool:
        """Whether the holdings have changed."""
        scope, date = self._scope, self._scope.date(self._day)
        removed = {column for cause, column in leaving if isinstance(cause, Decision)}
        waiting = {
            column: cause
            for cause, column in leaving
            if isinstance(cause, Action)
            and column is not None
            and column not in removed
            and scope.treatment(cause, date) == "exchange"
            and self._has_terms(cause, column)
        }
        held = self._portfolio.held.copy()
        while waiting:
            # An acquirer that is itself taken over tonight first receives what is due to it.
            acquirers = {scope.counterpart_of(action) for action in waiting.values()}
            target = min(waiting.keys() - acquirers or waiting)
            self._exchange(waiting.pop(target), target)
        return bool((held != self._portfolio.held).any())

    def _has_terms(self, action: Action, target: int) -> bool:
        if is_paid_in_shares(action):
            return True
        is_for_cash = action.price is not None and not action.new
        if self._portfolio.held[target] and not is_for_cash:
            text = "lacks its acquirer or its ratio, so it is taken to be for cash"
            self._note(FindingCode.MERGER_FOR_CASH, action, text)
        return False

    def _exchange(self, action: Action, target: int) -> None:
        scope, prices, portfolio, day = self._scope, self._prices, self._portfolio, self._day
        if not any(book[target] for book in portfolio.books()):
            return
        acquirer, worth = scope.counterpart_of(action), prices.worth(day)
        eve = scope.date(day - 1) if day else scope.eve_of_base
        if gone := scope.identity.departure(scope.securities[acquirer], eve):
            text = f"is for shares of {action.related}, which left the market on {gone.date}"
            self._note(FindingCode.MERGER_TERMS, action, f"{text}, so it is taken to be for cash")
            return
        if math.isnan(worth[acquirer]):
            raise prices.missing(day, acquirer, f"it takes over {action.security}")
        portfolio.treatments[action] = "exchange"
        before = float(portfolio.held[acquirer])
        terms = Ratio(
            (action.new or 0.0) * growth_since(scope, portfolio, action.date, acquirer),
            (action.old or 1.0) * growth_since(scope, portfolio, action.date, target),
        )
        places = scope.definition(day).rounding.derived
        for book in portfolio.books():
            book[acquirer] += round_half_away(terms.of(float(book[target])), places)
        for pending in portfolio.pending:
            pending.pass_weight(target, acquirer)
        if portfolio.phased:
            portfolio.phased.weights[acquirer] += portfolio.phased.weights[target]
        if not portfolio.held[target]:
            return
        self._judge(action, target, terms.of(float(worth[acquirer])))
        if not before and not prices.quoted[day, acquirer]:
            text = (
                f"{action.related} has no close on {scope.date(day)}, and joins at its last price"
            )
            scope.note(FindingCode.BOUGHT_WITHOUT_CLOSE, day, action.related, text)
        entry = Adjustment(
            day=day,
            phase=AFTER_CLOSE,
            event="merger",
            cause=action,
            treatment="exchange",
            column=acquirer,
            units_before=before,
            units_after=float(portfolio.held[acquirer]),
            price_before=(price := float(prices.values[day, acquirer])),
            price_after=price,
        )
        portfolio.log.append(entry)

    def _judge(self, action: Action, target: int, in_shares: float) -> None:
        """`in_shares` is what one share of the target brings, in the index's currency."""
        prices, day = self._prices, self._day
        given_up, paid_in = float(prices.worth(day)[target]), prices.currency_of(action, target)
        in_cash = prices.convert(action.amount, paid_in, prices.home, day) if action.amount else 0.0
        share = (in_shares + in_cash) / given_up if given_up else math.inf
        what = "cash and shares" if action.amount else "shares"
        text = f"gives {what} of {action.related} worth {share:.0%} of its last price"
        if share > _MOST_PREMIUM or (action.amount and share < _LEAST_PART):
            self._note(FindingCode.MERGER_TERMS, action, text)
        elif share < _LEAST_PART:
            self._note(
                FindingCode.MERGER_FOR_CASH, action, f"{text}, so the rest is taken to be cash"
            )
        elif not prices.quoted[day, target] and abs(share - 1) > _NOTABLE_GAP:
            text += (
                ", at which it leaves for want of a close; a `price` would value it at the terms"
            )
            self._note(FindingCode.MERGER_AT_OLD_PRICE, action, text)

    def _note(self, doubt: FindingCode, action: Action, text: str) -> None:
        text = f"the merger of {action.security} on {action.date} {text}"
        self._scope.note(doubt, self._day, action.security, text)
