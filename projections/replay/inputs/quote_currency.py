"""The currency in which each security of a replay is quoted."""

import datetime as dt
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from domain.dates import BEGINNING, END, add_days, from_ordinal
from domain.facts import Action, Reference
from projections.market.action_terms import Quote, per_new_share
from projections.market.duplicate_actions import repeats
from projections.replay.inputs.securities_and_days import Scope

# A first close this near its stated price fits, whatever the other reading would give.
_FAIR_FIT, _EXACT_FIT = math.log(1.25), 1e-3


class Presumed(NamedTuple):
    """A child's currency, where none is recorded and its parent's is not the index's."""

    currency: str
    parents: str
    action: Action
    parent: str


class Quoting:
    """As recorded; else a child's is its parent's if its close fits that; else the index's."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self.recorded = scope.market.field("currency")
        self.home = scope.currency
        self.presumed: dict[str, Presumed] = {}
        if self.recorded.timelines:
            self._presume_the_childrens()

    def on(self, column: int, date: dt.date) -> str:
        return self._of(self._scope.securities[column], date)

    def _of(self, security: str, date: dt.date) -> str:
        if currency := self.recorded.on(security, date):
            return currency
        return self.presumed[security].currency if security in self.presumed else self.home

    def changes(self) -> dict[tuple[int, int], Reference | None]:
        """By day and column: where a currency other than the last begins, and the fact behind it."""
        scope, found = self._scope, dict[tuple[int, int], Reference | None]()
        named = (self.recorded.timelines.keys() | self.presumed.keys()) & scope.column.keys()
        for column in sorted(scope.column[each] for each in named):
            timeline, previous = (
                self.recorded.timelines.get(scope.securities[column], ()),
                self.home,
            )
            facts = {0: None} | {scope.day(date): fact for date, fact in timeline}
            for day, fact in facts.items():
                if day < len(scope.days) and (now := self.on(column, scope.date(day))) != previous:
                    found[day, column], previous = fact, now
        return found

    def _presume_the_childrens(self) -> None:
        scope, seen = self._scope, set[str]()
        for action, parent, child in self._births():
            if child in seen:  # a company that hands out its shares later is not its parent
                continue
            seen.add(child)
            parents = self._of(parent, action.date)
            if parents == self.home or (
                child in scope.column and self._was_named(child, action.date)
            ):
                continue
            first = scope.market.closes[child].within(action.date, END)
            fits = not first or self._fits(action, parent, float(first.values[0]))
            self.presumed[child] = Presumed(parents if fits else self.home, parents, action, parent)

    def _births(self) -> list[tuple[Action, str, str]]:
        """Oldest first, those of the replay's securities that have no currency, and of their parents."""
        scope, births = self._scope, defaultdict(list)
        for parent, actions in scope.market.offspring.items():
            for action in actions:
                child = scope.identity.counterpart(action)
                counts = action.rule.keeps_child or parent in scope.column
                if counts and not self.recorded.on(child, action.date):
                    births[child].append((action, parent, child))
        found, waiting = [], list(scope.column.keys() & births.keys())
        while waiting:
            found += (own := births.pop(waiting.pop(), []))
            waiting += [parent for _, parent, _ in own]
        return sorted(found)

    def _was_named(self, security: str, before: dt.date) -> bool:
        """One that the index bought earlier has been valued in the index's currency all along."""
        scope = self._scope
        return any(
            scope.column[security] in scope.columns_of(each)
            for each in scope.compositions
            if each.fixing < before
        ) or any(
            bought == security for each, bought in scope.index.purchases() if each.date < before
        )

    def _fits(self, action: Action, parent: str, close: float) -> bool:
        """Whether the child's first close is better read in the parent's currency."""
        scope, date = self._scope, action.date
        quote = Quote(scope.market, parent, self._of(parent, date))
        if action.price is not None:
            expected = most = quote.converted(action.price, action.currency, date)
        else:
            expected, most = self._implied_price(quote, action)
        if not expected > 0:
            return not close > most
        as_parents, as_home = (
            abs(np.log(each / expected))
            for each in (close, quote.converted(close, self.home, date))
        )
        return not (as_home * 3 < as_parents and (as_parents > _FAIR_FIT or as_home < _EXACT_FIT))

    def _implied_price(self, quote: Quote, action: Action) -> tuple[float, float]:
        """Of one child share: by the parent's fall, and if the parent had been all child."""
        market = self._scope.market
        closes = market.closes[quote.security]
        before, after = (
            closes.within(BEGINNING, add_days(action.date, -1)),
            closes.within(action.date, END),
        )
        if not before:
            return math.nan, math.nan
        since, until = from_ordinal(before.days[-1]), after.first if after else action.date
        recorded = market.actions(quote.security)
        left_out = {action, *repeats(market, quote.security, recorded, [self.home]).left_out}
        others = [each for each in recorded if each not in left_out]
        whole = quote.after(float(before.values[-1]), since, until, others)
        terms = per_new_share(action, others)
        shares = (terms.new or 1.0) / (terms.old or 1.0)
        return (whole - after.values[0]) / shares if after else math.nan, whole / shares
