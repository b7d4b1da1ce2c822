"""Work out the currency in which each security of a replay is quoted on each day."""

import datetime as dt
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from domain.dates import BEGINNING, END, add_days, from_ordinal
from domain.facts import Action, Reference
from projections.market.action_terms import PriceConverter, restate_per_new_share
from projections.market.duplicate_actions import find_duplicates
from projections.replay.inputs.securities_and_days import Scope

# A spun-off company's first close is compared with its expected price, as an absolute log ratio.
# The index's currency is chosen over the parent's only if its gap is this many times smaller.
_BETTER_FIT_FACTOR = 3
# Within this gap the parent's currency fits, unless the index's currency fits exactly.
_FAIR_FIT = math.log(1.25)
_EXACT_FIT = 1e-3


class AssumedCurrency(NamedTuple):
    """The currency assumed for a spun-off company that has none recorded and a foreign parent.

    Attributes:
        currency: The assumed currency, which is the parent's or the index's.
        parent_currency: The parent's currency on the ex-date.
        action: The spin-off or distribution.
        parent: The parent security.
    """

    currency: str
    parent_currency: str
    action: Action
    parent: str


class QuoteCurrencies:
    """The currency in which each security of a replay is quoted.

    A recorded currency comes first. A spun-off company without one takes its parent's currency, if
    its first close fits that. Rights without one take their parent's currency. Any other security is
    quoted in the index's currency.

    Attributes:
        recorded: The reference field `currency`.
        index_currency: The index's own currency.
        assumed: The assumptions made for spun-off companies, by security.
    """

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self.recorded = scope.market.field("currency")
        self.index_currency = scope.currency
        self.assumed: dict[str, AssumedCurrency] = {}
        # For rights, the ex-date of each of their issues and the parent's currency on that date.
        self._inherited: dict[str, list[tuple[dt.date, str]]] = {}
        if self.recorded.timelines:
            self._assume_spin_off_currencies()
            self._inherit_rights_currencies()

    def _inherit_rights_currencies(self) -> None:
        """Give rights their parent's currency, unless the index bought that security earlier."""
        scope = self._scope
        for rights, issues in scope.issues_by_rights.items():
            if rights in scope.column and not self._was_bought(rights, issues[0].date):
                self._inherited[rights] = [
                    (issue.date, self._currency_of(scope.identity.subject(issue), issue.date))
                    for issue in issues
                ]

    def on(self, column: int, date: dt.date) -> str:
        """Return the currency in which the security in a column is quoted on a date."""
        return self._currency_of(self._scope.securities[column], date)

    def _currency_of(self, security: str, date: dt.date) -> str:
        if currency := self.recorded.on(security, date):
            return currency
        if security in self.assumed:
            return self.assumed[security].currency
        if issues := self._inherited.get(security):
            begun = [currency for ex_date, currency in issues if ex_date <= date]
            return begun[-1] if begun else issues[0][1]
        return self.index_currency

    def changes(self) -> dict[tuple[int, int], Reference | None]:
        """Return each (day, column) where a quote currency changes, with the fact behind the change.

        A security that starts in another currency than the index's has a change on day 0. The
        fact is None if that currency is assumed.
        """
        scope = self._scope
        changes: dict[tuple[int, int], Reference | None] = {}
        known = self.recorded.timelines.keys() | self.assumed.keys() | self._inherited.keys()
        securities = known & scope.column.keys()
        for column in sorted(scope.column[security] for security in securities):
            timeline = self.recorded.timelines.get(scope.securities[column], ())
            issues = self._inherited.get(scope.securities[column], ())
            ex_days = dict.fromkeys(scope.day(ex_date) for ex_date, _ in issues)
            facts = {0: None} | ex_days | {scope.day(date): fact for date, fact in timeline}
            previous = self.index_currency
            for day, fact in sorted(facts.items()):
                if day >= len(scope.days):
                    continue
                currency = self.on(column, scope.date(day))
                if currency != previous:
                    changes[day, column] = fact
                    previous = currency
        return changes

    def _assume_spin_off_currencies(self) -> None:
        """Choose a currency for each spun-off company that has none recorded and a foreign parent."""
        scope = self._scope
        seen: set[str] = set()
        for action, parent, spun_off in self._spin_offs_without_currency():
            if spun_off in seen:  # A company that distributes these shares later is not the parent.
                continue
            seen.add(spun_off)
            parent_currency = self._currency_of(parent, action.date)
            if parent_currency == self.index_currency:
                continue
            if spun_off in scope.column and self._was_bought(spun_off, action.date):
                continue
            closes = scope.market.closes[spun_off].within(action.date, END)
            fits = not closes or self._fits_parent_currency(action, parent, float(closes.values[0]))
            currency = parent_currency if fits else self.index_currency
            self.assumed[spun_off] = AssumedCurrency(currency, parent_currency, action, parent)

    def _spin_offs_without_currency(self) -> list[tuple[Action, str, str]]:
        """Return (action, parent, spun-off company) for companies with no currency, oldest first.

        A company may inherit its parent's currency. So the list covers the replay's securities, and
        also any parent or grandparent that was itself spun off with no recorded currency.
        """
        scope = self._scope
        by_company = defaultdict(list)
        for parent, actions in scope.market.spin_offs_and_distributions.items():
            for action in actions:
                spun_off = scope.identity.related_security(action)
                is_relevant = action.rule.may_add_related or parent in scope.column
                if is_relevant and not self.recorded.on(spun_off, action.date):
                    by_company[spun_off].append((action, parent, spun_off))
        spin_offs = []
        waiting = list(scope.column.keys() & by_company.keys())
        while waiting:
            of_company = by_company.pop(waiting.pop(), [])
            spin_offs += of_company
            waiting += [parent for _, parent, _ in of_company]
        return sorted(spin_offs)

    def _was_bought(self, security: str, before: dt.date) -> bool:
        """Return whether a rebalance, review or decision bought a security before this date.

        If the security is later handed out in a spin-off, it has already been valued in the index's
        currency, and so must not be given its parent's.
        """
        scope = self._scope
        in_composition = any(
            scope.column[security] in scope.columns_of(composition)
            for composition in scope.compositions
            if composition.fixing < before
        )
        return in_composition or any(
            bought == security
            for decision, bought in scope.index.purchases()
            if decision.date < before
        )

    def _fits_parent_currency(self, action: Action, parent: str, close: float) -> bool:
        """Return whether a spun-off company's first close is plausible in its parent's currency.

        The close is compared with the action's price, or else with the price implied by the
        parent's fall. The parent's currency fits unless the index's currency fits far better.
        """
        scope, date = self._scope, action.date
        quote = PriceConverter(scope.market, parent, self._currency_of(parent, date))
        if action.price is not None:
            expected = maximum = quote.convert(action.price, action.currency, date)
        else:
            expected, maximum = self._implied_price(quote, action)
        # The comparisons are negated so that an unknown (NaN) figure favours the parent's currency.
        if not expected > 0:
            return not close > maximum
        converted_close = quote.convert(close, self.index_currency, date)
        parent_gap = abs(np.log(close / expected))
        index_gap = abs(np.log(converted_close / expected))
        index_fits_better = index_gap * _BETTER_FIT_FACTOR < parent_gap
        return not (index_fits_better and (parent_gap > _FAIR_FIT or index_gap < _EXACT_FIT))

    def _implied_price(self, quote: PriceConverter, action: Action) -> tuple[float, float]:
        """Return the price of a spun-off share implied by its parent's fall, and its upper bound.

            implied price = (parent's price before - parent's close after) / new shares per share

        The bound assumes that the parent's whole value was spun off. Either figure is NaN if the
        closes that it needs are missing.
        """
        market = self._scope.market
        closes = market.closes[quote.security]
        before = closes.within(BEGINNING, add_days(action.date, -1))
        after = closes.within(action.date, END)
        if not before:
            return math.nan, math.nan
        since = from_ordinal(before.days[-1])
        until = after.first if after else action.date
        recorded = market.actions(quote.security)
        duplicates = find_duplicates(
            market, quote.security, recorded, [self.index_currency]
        ).left_out
        left_out = {action, *duplicates}
        others = [other for other in recorded if other not in left_out]
        price_before = quote.theoretical_price(float(before.values[-1]), since, until, others)
        terms = restate_per_new_share(action, others)
        shares = (terms.new or 1.0) / (terms.old or 1.0)
        implied = (price_before - after.values[0]) / shares if after else math.nan
        return implied, price_before / shares
