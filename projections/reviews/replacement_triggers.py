"""The events between reviews that may require a constituent to be removed or replaced."""

import datetime as dt
import enum
import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from domain.actions.action_types import ApplicationOrder
from domain.dates import END, add_days
from domain.facts import Action, Proposal
from projections.market.duplicate_actions import distinct_actions
from projections.market.index_facts import Index
from projections.market.tradability import why_untradable
from projections.replay.index_history import History
from projections.replay.inputs.compositions import Composition, compositions
from projections.replay.inputs.pending_composition import (
    amounts_after_deletions,
    pending_review_on,
    recorded_amounts,
)
from projections.reviews.trading_data import TradingData

_LONGEST_CLOSURE_DAYS = 14  # The most calendar days expected between two business days.


class TriggerKind(enum.IntEnum):
    """The kinds of event that may need a decision, in the order in which one day's events are handled.

    Attributes:
        DELETION: A corporate action deletes a constituent.
        PENDING_ADDITION_LEAVES: A security that a review was about to add is no longer available.
        LARGER_PART: A security that a review selected has a spin-off, and the larger company stays.
        FIRST_CLOSE: A spun-off company has its first close, so it and its parent can be tested.
        UNTRADABLE: A review takes effect with a security that cannot be bought.
        BEFORE_EX_DATE: A spin-off goes ex at the next open.
    """

    DELETION = enum.auto()
    PENDING_ADDITION_LEAVES = enum.auto()
    LARGER_PART = enum.auto()
    FIRST_CLOSE = enum.auto()
    UNTRADABLE = enum.auto()
    BEFORE_EX_DATE = enum.auto()


class Trigger(NamedTuple):
    """An event that may require a security to be removed or replaced.

    Attributes:
        date: The day after whose close the decision is due.
        kind: What has happened.
        security: The permanent identifier of the security concerned. For a spin-off, the parent.
        actions: The corporate actions behind the event. A parent's spin-offs with the same ex-date
            make one trigger.
    """

    date: dt.date
    kind: TriggerKind
    security: str
    actions: tuple[Action, ...] = ()


def may_need_decisions(index: Index, first: dt.date, last: dt.date) -> bool:
    """Return whether a removal or replacement could be due from `first` to `last`.

    This is a quick check that saves calculating the index when the answer is no.
    """
    rules = [definition.content["replacement"] for definition in index.versions.definitions]
    if any(rule["method"] != "none" or rule["spin_off_tests"] for rule in rules):
        return bool(compositions(index))
    treatments = {definition.calculation.spin_off for definition in index.versions.definitions}
    if "keep-larger" in treatments and index.market_view.spin_offs_and_distributions:
        return bool(compositions(index))
    return bool(index.market_view.identity.status) and any(
        _has_suspended(index, review) for review in _approved_reviews_between(index, first, last)
    )


def _has_suspended(index: Index, review: Composition) -> bool:
    """Return whether a review's selection, or a company spun off from it, includes a suspended security.

    Suspensions are checked on the review's effective date.
    """
    identity, offspring = index.market_view.identity, index.market_view.spin_offs_and_distributions
    chosen = amounts_after_deletions(index, review, review.effective).keys()
    spun_off = {
        identity.related_security(action)
        for security in chosen
        for action in offspring.get(security, ())
    }
    return any(
        identity.suspended_since(security, review.effective)
        for security in identity.status.keys() & (chosen | spun_off)
    )


def _approved_reviews_between(index: Index, first: dt.date, last: dt.date) -> list[Composition]:
    """Return the approved reviews that take effect from `first` to `last`, after the base date."""
    first = max(first, add_days(index.base_date, 1))
    return [
        composition
        for composition in compositions(index)
        if isinstance(composition.fact, Proposal) and first <= composition.effective <= last
    ]


class IndexMembership:
    """Which securities an index holds on each day, and which securities an approved review will add."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.index = history.scope.index

    def holds(self, security: str, date: dt.date) -> bool:
        """Return whether the index holds a security at the close of `date`."""
        scope = self.history.scope
        column = scope.column.get(security)
        return column is not None and bool(self.history.units(scope.day(date))[column])

    def upcoming(self, date: dt.date) -> set[str]:
        """Return the securities selected by an approved review that is not yet in effect on `date`.

        Deletions and replacements made before `date` are applied, but not those of `date` itself.
        """
        if (review := pending_review_on(self.index, date)) is None:
            return set()
        if review.fixing < date:
            return self._with_fixed_units(self.history.scope.day(date) - 1)
        return set(amounts_after_deletions(self.index, review, add_days(date, -1)))

    def holds_after_close(self, security: str, date: dt.date) -> bool:
        """Return whether the index holds a security after the changes made at the close of `date`.

        If the index's calculation fails by `date`, the holdings at the close are used instead.
        """
        scope, failure = self.history.scope, self.history.failure
        day, column = scope.day(date), scope.column.get(security)
        if column is None or (failure and failure.day <= day):
            return self.holds(security, date)
        return bool(self.history.units_after(day)[column])

    def holds_or_will_add(self, security: str, date: dt.date) -> bool:
        """Return whether, after the changes of `date`, a security is held or is in the upcoming review."""
        scope = self.history.scope
        if self.holds_after_close(security, date):
            return True
        if (review := pending_review_on(self.index, date)) is None:
            return False
        if review.fixing <= date:
            return security in self._with_fixed_units(scope.day(date))
        return security in amounts_after_deletions(
            self.index, review, date
        ) and not scope.identity.departure(security, date)

    def _with_fixed_units(self, day: int) -> set[str]:
        """Return the securities of a rebalance that is fixed but not in effect at a day's end."""
        return {
            self.history.scope.securities[column]
            for column in self.history.pending_columns_after(day)
            if column not in self.history.portfolio.rights_on(day)
        }


class Triggers:
    """Finds the events from `first` to `last` that may need a removal or replacement not yet decided."""

    def __init__(self, history: History, first: dt.date, last: dt.date) -> None:
        self._history = history
        self._scope = history.scope
        self._index = history.scope.index
        self._first = max(first, self._index.base_date)
        self._last = min(last, history.last_date)
        self.membership = IndexMembership(history)
        self._decided = {
            (self._scope.day(decision.date), self._scope.identity.subject(decision))
            for decision in self._index.decisions("replace", "remove")
        }

    def in_order(self) -> list[Trigger]:
        """Return the triggers, sorted by date, then kind, then security."""
        triggers = list(self._untradable_triggers())
        concerned = set(self._scope.column)
        if review := pending_review_on(self._index, self._last):
            concerned |= recorded_amounts(self._index, review).keys()
        for security in self._scope.market.other_actions.keys() & concerned:
            triggers += self._action_triggers(security)
        due = [trigger for trigger in triggers if self._first <= trigger.date <= self._last]
        return sorted(due, key=lambda trigger: (trigger.date, trigger.kind, trigger.security))

    def _action_triggers(self, security: str) -> Iterator[Trigger]:
        """Yield a trigger for each corporate action that may remove or replace a security."""
        scope = self._scope
        actions = [
            action
            for action in distinct_actions(scope.market, security, scope.currency)
            if action.date > scope.day_before_base
        ]
        for action in actions:
            # An action dated on a holiday takes effect on the next business day.
            latest_effect = add_days(action.date, _LONGEST_CLOSURE_DAYS)
            if self._first <= latest_effect and action.date <= self._last:
                yield from self._deletion_triggers(security, action)
        spin_offs = (action for action in actions if action.rule.may_add_related)
        for _, same_day in itertools.groupby(spin_offs, lambda action: action.date):
            yield from self._spin_off_triggers(security, tuple(same_day))

    @cached_property
    def _last_published(self) -> dt.date:
        return self._index.published.last

    def _can_change_review(self, date: dt.date) -> bool:
        """Return whether an approved review is under way on `date`, and can still be changed.

        A review is final once a level that depends on it has been published.
        """
        review = pending_review_on(self._index, date)
        return review is not None and self._last_published <= review.effective

    def _is_decided(self, security: str, date: dt.date) -> bool:
        """Return whether a removal or replacement of the security is recorded for that day."""
        return (self._scope.day(date), security) in self._decided

    def _deletion_triggers(self, security: str, action: Action) -> Iterator[Trigger]:
        """Yield a trigger if an action calls for replacing a constituent or an upcoming addition."""
        scope, history = self._scope, self._history
        day = scope.day(action.date)
        date = scope.date(day)
        rule = scope.definition(day).content["replacement"]
        by_rule = action.type in rule["after"]
        is_rights = scope.column.get(security) in history.portfolio.rights_on(day)
        if rule["method"] == "none" or is_rights or self._is_decided(security, date):
            return
        if self.membership.holds(security, date):
            leaves = by_rule and history.agenda.treatment(action, day) != "hold"
            # A constituent that leaves at a price of zero has no weight to pass to a replacement.
            if leaves and history.prices.values[day, scope.column[security]]:
                yield Trigger(date, TriggerKind.DELETION, security, (action,))
        elif (
            (by_rule or action.step is ApplicationOrder.EXIT)
            and self._can_change_review(date)
            and security in self.membership.upcoming(date)
        ):
            yield Trigger(date, TriggerKind.PENDING_ADDITION_LEAVES, security, (action,))

    def _spin_off_triggers(self, parent: str, actions: tuple[Action, ...]) -> Iterator[Trigger]:
        """Yield the triggers for a parent's spin-offs that share one ex-date."""
        calendar = self._index.calendar
        ex_date = actions[0].date
        latest_ex_date = min(add_days(self._last, _LONGEST_CLOSURE_DAYS), calendar.last)
        if not self._index.base_date < ex_date <= latest_ex_date:
            return
        cum_date = calendar.shift(ex_date, -1)
        if cum_date > self._last:
            return
        first_closes = self._first_close_dates(actions)
        all_priced_on = max(first_closes)
        if not self._spin_off_matters(parent, cum_date, all_priced_on):
            return
        if self._index.versions.on(ex_date).content["replacement"]["spin_off_tests"]:
            trading = TradingData.of(self._scope.market)
            if self._last_published < cum_date or not trading.has_reached(ex_date):
                yield Trigger(cum_date, TriggerKind.BEFORE_EX_DATE, parent, actions)
            for date in first_closes:
                yield Trigger(date, TriggerKind.FIRST_CLOSE, parent, actions)
        if self._must_pick_larger_company(parent, actions[0], cum_date, all_priced_on):
            yield Trigger(all_priced_on, TriggerKind.LARGER_PART, parent, actions)

    def _first_close_dates(self, actions: tuple[Action, ...]) -> set[dt.date]:
        """Return the business days on which the spun-off companies have their first closes."""
        trading = TradingData.of(self._scope.market)
        dates = set()
        for action in actions:
            close = trading.next_close(
                self._scope.identity.related_security(action), action.date, END
            )
            # A spun-off company with no close yet is reported on the ex-date.
            dates.add(self._index.calendar.next_or_same(close[0] if close else action.date))
        return dates

    def _spin_off_matters(self, parent: str, cum_date: dt.date, all_priced_on: dt.date) -> bool:
        """Return whether a spin-off may still call for a removal or replacement.

        The parent must be held, or selected in an upcoming review. `all_priced_on`, the day by
        which every spun-off company has a close, must not be before the period searched. If the
        parent is only selected, a spin-off is also ignored once the review is final and a day after
        `all_priced_on` is published. `cum_date` is the business day before the ex-date.
        """
        if all_priced_on < self._first or not self.membership.holds_or_will_add(parent, cum_date):
            return False
        return (
            self.membership.holds_after_close(parent, cum_date)
            or self._can_change_review(cum_date)
            or all_priced_on >= self._last_published
        )

    def _must_pick_larger_company(
        self, parent: str, action: Action, cum_date: dt.date, date: dt.date
    ) -> bool:
        """Return whether a spun-off company may have to replace its parent in an upcoming review.

        Under the `keep-larger` treatment, the larger of the two takes the parent's place. That
        needs a decision on `date` if the spin-off goes ex by the review's fixing date, the review
        can still be changed, and no decision about the parent is recorded for that day.
        """
        review = pending_review_on(self._index, cum_date)
        return (
            review is not None
            # The calculation itself applies a spin-off to units that are already fixed.
            and action.date <= review.fixing
            and date <= min(review.effective, self._last)
            and self._history.agenda.treatment(action, self._scope.day(action.date))
            == "keep-larger"
            and self._can_change_review(date)
            and not self._is_decided(parent, date)
            and parent in self.membership.upcoming(date)
        )

    def _untradable_triggers(self) -> Iterator[Trigger]:
        """Yield a trigger for each selected security that cannot be bought on its effective date."""
        index, identity = self._index, self._scope.identity
        first = max(self._first, self._last_published)
        for review in _approved_reviews_between(index, first, self._last):
            date = review.effective
            replaces = index.versions.on(date).content["replacement"]["method"] != "none"
            for security in amounts_after_deletions(
                index, review, date
            ).keys() | self.membership.upcoming(date):
                if self._is_decided(security, date) or not why_untradable(identity, security, date):
                    continue
                # If no replacement is needed, the replay itself drops a security that has left.
                if replaces or not identity.departure(security, date):
                    yield Trigger(date, TriggerKind.UNTRADABLE, security)
