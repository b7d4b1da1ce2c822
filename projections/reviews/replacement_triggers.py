"""The evenings on which a rule book calls for a decision, and about whom."""

import datetime as dt
import enum
import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from domain.actions.action_types import ApplicationOrder
from domain.dates import END, add_days
from domain.facts import Action, Proposal
from projections.market.duplicate_actions import counted
from projections.market.index_facts import Index
from projections.market.tradability import obstacle
from projections.replay.history import History
from projections.replay.inputs.compositions import Composition, compositions
from projections.replay.inputs.pending_composition import listed, places, review_ahead
from projections.reviews.trading_data import Trading

_LONGEST_CLOSURE = 14  # in days, between two business days


class Call(enum.IntEnum):
    """In the order in which one evening's are answered."""

    LEAVER = enum.auto()  # a constituent leaves
    INCOMING = enum.auto()  # one that was only about to join leaves
    LARGER_PART = enum.auto()  # one that is chosen splits, and its larger part is to stay
    FIRST_CLOSE = enum.auto()  # a spin-off's parts can be tested
    UNBUYABLE = enum.auto()  # a review takes effect with one that cannot be bought
    EVE = enum.auto()  # a spin-off goes ex at the next open


class Trigger(NamedTuple):
    date: dt.date
    call: Call
    security: str
    actions: tuple[Action, ...] = ()  # a parent's spin-offs of one day count together


def published_up_to(index: Index) -> dt.date:
    return index.published.last


def may_call(index: Index, first: dt.date, last: dt.date) -> bool:
    """False where it takes no replay to see that nothing is due."""
    rules = [each.content["replacement"] for each in index.versions.definitions]
    if any(rule["method"] != "none" or rule["spin_off_tests"] for rule in rules):
        return bool(compositions(index))
    treatments = {each.calculation.spin_off for each in index.versions.definitions}
    if "keep-larger" in treatments and index.view.offspring:
        return bool(compositions(index))
    return bool(index.view.identity.status) and any(
        _has_suspended(index, review) for review in _reviews(index, first, last)
    )


def _has_suspended(index: Index, review: Composition) -> bool:
    """Among those that it chose, or their children."""
    identity, offspring = index.view.identity, index.view.offspring
    chosen = places(index, review, review.effective).keys()
    children = {identity.counterpart(a) for each in chosen for a in offspring.get(each, ())}
    return any(
        identity.suspended_since(each, review.effective)
        for each in identity.status.keys() & (chosen | children)
    )


def _reviews(index: Index, first: dt.date, last: dt.date) -> list[Composition]:
    first = max(first, add_days(index.base_date, 1))
    return [
        each
        for each in compositions(index)
        if isinstance(each.fact, Proposal) and first <= each.effective <= last
    ]


class Roster:
    """Whom an index holds, and whom it is about to, evening by evening."""

    def __init__(self, history: History) -> None:
        self.history, self.index = history, history.scope.index

    def holds(self, security: str, date: dt.date) -> bool:
        """At that close."""
        scope = self.history.scope
        column = scope.column.get(security)
        return column is not None and bool(self.history.units(scope.day(date))[column])

    def coming(self, date: dt.date) -> set[str]:
        """Those that the review ahead is to bring or keep, as that evening begins."""
        if (review := review_ahead(self.index, date)) is None:
            return set()
        if review.fixing < date:
            return self._fixed(self.history.scope.day(date) - 1)
        return set(places(self.index, review, add_days(date, -1)))

    def carries(self, security: str, date: dt.date) -> bool:
        """Whether it is held once that evening is over, or as it began if the replay stops there."""
        scope, failure = self.history.scope, self.history.failure
        day, column = scope.day(date), scope.column.get(security)
        if column is None or (failure and failure.day <= day):
            return self.holds(security, date)
        return bool(self.history.units_after(day)[column])

    def keeps(self, security: str, date: dt.date) -> bool:
        """Whether it is held, or still to come, once that evening is over."""
        scope = self.history.scope
        if self.carries(security, date):
            return True
        if (review := review_ahead(self.index, date)) is None:
            return False
        if review.fixing <= date:
            return security in self._fixed(scope.day(date))
        return security in places(self.index, review, date) and not scope.identity.departure(
            security, date
        )

    def _fixed(self, day: int) -> set[str]:
        return {self.history.scope.securities[column] for column in self.history.fixed_after(day)}


class Triggers:
    """Those from `first` to `last` that the committee has not dealt with."""

    def __init__(self, history: History, first: dt.date, last: dt.date) -> None:
        self._history, self._scope, self._index = history, history.scope, history.scope.index
        self._first, self._last = max(first, self._index.base_date), min(last, history.last_date)
        self.roster = Roster(history)
        self._decided = {
            (self._scope.day(decision.date), self._scope.identity.subject(decision))
            for decision in self._index.decisions("replace", "remove")
        }

    def in_order(self) -> list[Trigger]:
        scope, found = self._scope, list(self._unbuyable())
        concerned = set(scope.column)
        if review := review_ahead(self._index, self._last):
            concerned |= listed(self._index, review).keys()
        for security in scope.market.other_actions.keys() & concerned:
            actions = [
                a
                for a in counted(scope.market, security, scope.currency)
                if a.date > scope.eve_of_base
            ]
            for action in actions:
                if (
                    self._first <= add_days(action.date, _LONGEST_CLOSURE)
                    and action.date <= self._last
                ):
                    found += self._leaver(security, action)
            spin_offs = (each for each in actions if each.rule.keeps_child)
            for _, family in itertools.groupby(spin_offs, lambda each: each.date):
                found += self._spin_off(security, tuple(family))
        due = (each for each in found if self._first <= each.date <= self._last)
        return sorted(due, key=lambda each: each[:3])

    @cached_property
    def _published(self) -> dt.date:
        return published_up_to(self._index)

    def _can_change(self, date: dt.date) -> bool:
        """A review stands as it took effect, once a level that rests on it has gone out."""
        review = review_ahead(self._index, date)
        return review is not None and self._published <= review.effective

    def _is_decided(self, security: str, date: dt.date) -> bool:
        return (self._scope.day(date), security) in self._decided

    def _leaver(self, security: str, action: Action) -> Iterator[Trigger]:
        scope, history = self._scope, self._history
        day = scope.day(action.date)
        date, rule = scope.date(day), scope.definition(day).content["replacement"]
        by_rule = action.type in rule["after"]
        if rule["method"] == "none" or self._is_decided(security, date):
            return
        if self.roster.holds(security, date):
            leaves = by_rule and history.agenda.treatment(action, day) != "hold"
            if leaves and history.prices.values[day, scope.column[security]]:
                yield Trigger(date, Call.LEAVER, security, (action,))
        elif (
            (by_rule or action.step is ApplicationOrder.EXIT)
            and self._can_change(date)
            and security in self.roster.coming(date)
        ):
            yield Trigger(date, Call.INCOMING, security, (action,))

    def _spin_off(self, parent: str, family: tuple[Action, ...]) -> Iterator[Trigger]:
        scope, calendar, ex_date = self._scope, self._index.calendar, family[0].date
        if (
            not self._index.base_date
            < ex_date
            <= min(add_days(self._last, _LONGEST_CLOSURE), calendar.last)
        ):
            return
        if (eve := calendar.shift(ex_date, -1)) > self._last:
            return
        trading = Trading.of(scope.market)
        closes = [trading.next_close(scope.identity.counterpart(a), ex_date, END) for a in family]
        # A child with no close yet is reported on the ex-date.
        dates = {calendar.next_or_same(close[0] if close else ex_date) for close in closes}
        if max(dates) < self._first or not self.roster.keeps(parent, eve):
            return
        is_held = self.roster.carries(parent, eve)
        if not is_held and not self._can_change(eve) and max(dates) < self._published:
            return
        if self._index.versions.on(ex_date).content["replacement"]["spin_off_tests"]:
            if self._published < eve or not trading.has_reached(ex_date):
                yield Trigger(eve, Call.EVE, parent, family)
            yield from (Trigger(date, Call.FIRST_CLOSE, parent, family) for date in dates)
        date, review = max(dates), review_ahead(self._index, eve)
        if (
            review is not None
            and ex_date <= review.fixing  # units that are fixed go through it by themselves
            and date <= min(review.effective, self._last)
            and self._history.agenda.treatment(family[0], scope.day(ex_date)) == "keep-larger"
            and self._can_change(date)
            and not self._is_decided(parent, date)
            and parent in self.roster.coming(date)
        ):
            yield Trigger(date, Call.LARGER_PART, parent, family)

    def _unbuyable(self) -> Iterator[Trigger]:
        index, identity = self._index, self._scope.identity
        for review in _reviews(index, max(self._first, self._published), self._last):
            date = review.effective
            replaces = index.versions.on(date).content["replacement"]["method"] != "none"
            for security in places(index, review, date).keys() | self.roster.coming(date):
                if self._is_decided(security, date) or not obstacle(identity, security, date):
                    continue
                # With no successor to find, the replay drops one that has left.
                if replaces or not identity.departure(security, date):
                    yield Trigger(date, Call.UNBUYABLE, security)
