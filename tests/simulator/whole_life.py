"""Events of an index's whole life: late dividends, moved reviews, rebasing and termination."""

import random

from tests.simulator.market import quoted
from tests.simulator.truth import DIVIDEND, SHARES, SPECIAL, DividendAdjustment

LATE_DIVIDENDS = (
    *("own_withholding", "defer_dividend", "dividend_adjustment"),
    *("adjustment_after_deletion", "adjustment_from_before_base"),
)
LIFE_DECISIONS = ("postpone_review", "skip_review", "rebase", "terminate")
TAX_RATES = (0, 0.1, 0.45)


class WholeLife:
    """Adds these events to the market's current day, with random numbers of its own."""

    def __init__(self, seed, market, base_day):
        self.market, self.base_day = market, base_day
        self.rng = random.Random(f"whole life {seed}")
        self._adjusted = set()  # (day, company), because a second adjustment looks like a duplicate

    def _happens(self, kind, odds):
        return kind in self.market.kinds and self.rng.random() < odds

    def set_payment_terms(self, fund):
        """Before the open, perhaps give a payment its own tax rate, or defer a holding's dividend."""
        market, day = self.market, self.market.today
        for payment in _payments(day):
            company = payment.company
            if self._happens("own_withholding", 0.3):
                payment.terms["withholding"] = self.rng.choice(TAX_RATES)
                market.log_event("own_withholding", company)
            can_defer = payment.step == DIVIDEND and company in fund.held and not payment.override
            if can_defer and self._happens("defer_dividend", 0.25):
                payment.deferred_until = day.number + self.rng.randint(1, 5)
                market.log_event("defer_dividend", company)

    def adjust_dividends(self, fund):
        """Perhaps fix the final amount of dividends that went ex at an estimate."""
        for day in self.market.days[:-1]:
            for payment in filter(lambda paid: paid.step == DIVIDEND, _payments(day)):
                company, closing = payment.company, fund.closes.get(day.number)
                is_deleted = closing and company in closing.units and company not in fund.held
                kind = "adjustment_after_deletion" if is_deleted else "dividend_adjustment"
                if self._happens(kind, 0.4 if is_deleted else 0.06):
                    self._adjust(kind, day, company, payment.terms["amount"], payment)
        if self._happens("adjustment_from_before_base", 0.04):
            day = self.market.days[self.rng.randint(0, self.base_day)]
            company = self.rng.choice(list(fund.closes[self.base_day].units))
            if not day.actions_of(company):
                self._adjust("adjustment_from_before_base", day, company, day.prices[company] / 50)

    def _adjust(self, kind, original, company, estimate, dividend=None):
        market, key = self.market, (original.number, company)
        has_its_symbol = market.holders[company.symbol][-1] is company
        # Two adjustments of one day would need ids of their own.
        is_busy = company in (
            *market.in_the_news,
            *(row.company for row in market.today.adjustments),
        )
        if key in self._adjusted or is_busy or not has_its_symbol:
            return
        amount = quoted(estimate * self.rng.uniform(0.1, 0.6)) * self.rng.choice((1, -1))
        if not amount:
            return
        self._adjusted.add(key)
        stated = dividend.terms if dividend else {}
        currency = stated.get("currency", original.currencies[company])
        terms = {"amount": amount} | ({"id": stated["id"]} if "id" in stated else {})
        if {currency} != {day.currencies.get(company, currency) for day in market.days}:
            terms["currency"] = currency
        if self._happens("own_withholding", 0.15):
            terms["withholding"] = self.rng.choice(TAX_RATES)
        shares = 1.0
        for day in market.days[original.number + 1 : self.base_day + 1]:
            for split in (action for action in day.actions_of(company) if action.step == SHARES):
                shares *= split.shares
        market.today.adjustments.append(
            DividendAdjustment(company, original.number, dividend, currency, terms, shares)
        )
        market.log_event(kind)

    def move_review(self, review):
        """Perhaps postpone or skip a new review. Return what takes place, or None if nothing does."""
        market = self.market
        if self._happens("skip_review", 0.12):
            market.today.skipped_reviews.append(review)
            market.log_event("skip_review")
            return None
        if not self._happens("postpone_review", 0.25):
            return review
        market.log_event("postpone_review")
        moved = review._replace(effective=review.effective + self.rng.randint(1, 3), planned=review)
        if review.measure == "weight" and market.rules.calculation["rebalance_days"] > 1:
            return moved._replace(selection=review.symbols_day, fixing=moved.effective)
        return moved

    def rebase_or_terminate(self, is_last):
        """Perhaps rebase the index after today's close, or end it on the last day."""
        day = self.market.today
        if is_last and self._happens("terminate", 0.3):
            day.is_termination = True
            self.market.log_event("terminate")
        elif self._happens("rebase", 0.04):
            day.rebase_factor = self.rng.choice((0.1, 0.25, 2, 3))
            self.market.log_event("rebase")


def _payments(day):
    """Return a day's dividends that a symbol and an `id` identify, and that have one listing."""
    linked = [other for action in day.actions for other in action.linked_actions]
    cash = [action for action in day.actions if action.step in (SPECIAL, DIVIDEND)]
    keys = [(action.company, action.terms.get("id")) for action in cash]
    return [
        action
        for action, key in zip(cash, keys, strict=True)
        if keys.count(key) == 1 and not action.linked_actions and action not in linked
    ]
