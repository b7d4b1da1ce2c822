"""Determine the securities and business days that one replay of an index covers."""

import bisect
import datetime as dt
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from domain.actions.adjustment_formulas import Treatment
from domain.arrays import Floats, Integers
from domain.daily_series import CLOSES
from domain.dates import add_days
from domain.definition import Definition
from domain.errors import CannotCalculate
from domain.facts import Action, Decision
from domain.findings import Finding, FindingCode
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import Composition, compositions


class Scope:
    """The securities and business days that one replay of an index covers, and its findings.

    A `day` is a position in `days`, and a `column` is a position in `securities`.

    Attributes:
        index: The index being replayed.
        currency: The index's currency.
        fixed_end: Whether the days run up to `to`. Otherwise they end with the last close.
        next_open: Whether one more day follows `to`, on which nothing has traded yet. That day's
            holdings, prices and divisors are those of its open.
        findings: The findings that the replay has made so far.
        treat_decisions: The committee's `treat` decision for each action that has one.
        market: The market data, without the actions that the committee ignores.
        identity: The mapping between symbols and securities.
        issues_by_rights: The rights issues whose rights the index may hold, by the rights' security.
        compositions: The compositions that are fixed by the end of the replay.
        securities: Every security that the index may hold, sorted.
        column: The position of each security in `securities`.
        closes: The securities' recorded closes up to `to`.
        beyond_calendar: The calendar's error, if the closes run past the end of the calendar.
        days: The business days from the base date, as date ordinals.
        day_before_base: The business day before the base date.
    """

    def __init__(
        self, index: Index, to: dt.date, *, fixed_end: bool = False, next_open: bool = False
    ) -> None:
        self.index = index
        if next_open:
            index.require_not_ended(add_days(to, 1))
        to = min(to, index.end_date)
        self.currency = index.versions.first.currency
        self.fixed_end, self.next_open = fixed_end, next_open
        self.findings: list[Finding] = list(_check_unmatched_decisions(index))
        self.treat_decisions = {
            action: decision
            for decision in index.decisions("treat")
            for action in index.actions_named_by(decision)
        }
        self.market = index.market_view
        self.identity = self.market.identity
        may_hold_rights = self._ever_uses("rights", "hold-until-expiry")
        self.issues_by_rights = self.market.issues_by_rights if may_hold_rights else {}
        calendar, base = index.calendar, index.base_date
        horizon = calendar.shift(to, 1) if next_open else to
        looks_ahead_to = self._last_date_considered(horizon)
        self.compositions = [
            composition
            for composition in compositions(index)
            if composition.fixing <= looks_ahead_to
            and composition.effective <= index.last_change_date
        ]
        self._constituents = dict(self._resolve_symbols())
        self.securities = self._universe(looks_ahead_to)
        self.column = {security: column for column, security in enumerate(self.securities)}
        self.closes = self.market.series(CLOSES, self.securities, to)
        last = max(base, self.closes.last_date)
        self.beyond_calendar: CannotCalculate | None = None
        try:
            last = horizon if fixed_end else min(calendar.next_or_same(last), to)
        except CannotCalculate as error:
            self.beyond_calendar = error
        self.days: Integers = calendar.between(base, last)
        self._ordinals: list[int] = self.days.tolist()
        self.day_before_base = calendar.shift(base, -1)
        self._columns: dict[int, Integers] = {}

    def _last_date_considered(self, horizon: dt.date) -> dt.date:
        """Return the last date whose compositions and spin-offs bring securities into the replay."""
        return horizon

    def is_equivalent_to(self, other: "Scope") -> bool:
        """Return whether replays of this scope and another would give the same result.

        Both scopes must be of the same index at the same commit.
        """
        ours, theirs = (
            (
                scope.next_open,
                scope._ordinals[-1],
                scope.closes.last_date,
                scope.securities,
                len(scope.compositions),
            )
            for scope in (self, other)
        )
        return ours == theirs

    def date(self, day: int) -> dt.date:
        """Return the calendar date of a day."""
        return dt.date.fromordinal(self._ordinals[day])

    def day(self, date: dt.date) -> int:
        """Return the position of a date among the business days.

        A non-business day counts as the next business day. The result may lie past the last day.
        """
        return bisect.bisect_left(self._ordinals, date.toordinal())

    def definition(self, day: int) -> Definition:
        """Return the version of the index's definition that is in force on a day."""
        return self.index.versions.on(self.date(day))

    def treatment(self, action: Action, date: dt.date) -> Treatment | None:
        """Return the method by which the index applies a corporate action, such as "keep-larger".

        A committee decision comes first, and then the definition in force on `date`, the business
        day on which the action applies. The result is None if the definition has no setting for
        this type of action, or picks the usual method, such as "remove" for a merger. Rights with
        no subscription period cannot be held, so "hold-until-expiry" becomes "subscribe-funded".
        """
        if action in self.treat_decisions:
            chosen = self.treat_decisions[action].treatment
        else:
            chosen = getattr(self.index.versions.on(date).calculation, action.rule.setting, None)
            if chosen == action.rule.usual_treatment:
                return None
        return (
            "subscribe-funded" if chosen == "hold-until-expiry" and not action.expires else chosen
        )

    def tax_rate(self, payment: Action, column: int) -> float:
        """Return the withholding tax rate on a payment: its own, or else that of the payer's country."""
        if payment.withholding is not None:
            return payment.withholding
        country = self.market.field("country").on(self.securities[column], payment.date)
        return self.index.versions.on(payment.date).withholding_rate(country, payment.date)

    @cached_property
    def rebasings(self) -> dict[int, list[Decision]]:
        """The committee's `rebase` decisions, by the day after whose close they apply."""
        by_day: dict[int, list[Decision]] = {}
        for decision in self.index.decisions("rebase"):
            day = self.day(decision.date)
            if day < len(self.days) and self.date(day) < self.index.end_date:
                by_day.setdefault(day, []).append(decision)
        return by_day

    @cached_property
    def rebase_factors(self) -> Floats:
        """The number by which every level is multiplied after each day's close. It is usually 1."""
        factors = np.ones(len(self.days))
        for day, decisions in self.rebasings.items():
            factors[day] = math.prod(decision.factor or 1.0 for decision in decisions)
        return factors

    def rebasing_between(self, first: int, last: int) -> float:
        """Return the factor that puts a level of the day `first` on the scale of the day `last`."""
        return float(self.rebase_factors[first:last].prod()) if self.rebasings else 1.0

    def _ever_uses(self, setting: str, treatment: Treatment) -> bool:
        """Return whether any version's `setting`, or any committee decision, chooses a treatment."""
        definitions = self.index.versions.definitions
        chosen = {getattr(definition.calculation, setting) for definition in definitions}
        decided = {decision.treatment for decision in self.treat_decisions.values()}
        return treatment in chosen | decided

    def periods(self) -> Iterator[tuple[slice, Definition]]:
        """Yield each version of the definition with the slice of days on which it is in force."""
        versions = self.index.versions
        starts = [self.day(date) for date in versions.dates] + [len(self.days)]
        for start, stop, definition in zip(starts, starts[1:], versions.definitions, strict=False):
            if start < stop:
                yield slice(start, stop), definition

    def symbol(self, column: int, day: int) -> str:
        """Return a security's symbol on a day."""
        return self.identity.symbol(self.securities[column], self.date(day))

    def add_finding(self, code: FindingCode, day: int, symbol: str | None, text: str) -> None:
        """Add a finding to the replay, dated on this day."""
        self.findings.append(code.finding(text, symbol, self.date(day)))

    def column_of(self, symbol: str, date: dt.date) -> int | None:
        """Return the column of the security that had a symbol on a date, if the replay covers it."""
        return self.column.get(self.identity.security(symbol, date))

    def columns_of(self, composition: Composition) -> Integers:
        """Return the column of each of a composition's symbols, in the same order."""
        securities = self._constituents[composition.effective]
        columns = self._columns.get(id(securities))
        if columns is None:
            columns = np.array([self.column[security] for security in securities])
            self._columns[id(securities)] = columns
        return columns

    def subject_of(self, decision: Decision) -> int | None:
        """Return the column of the security that a decision is about, if the replay covers it."""
        return self.column.get(self.identity.subject(decision))

    def counterpart_of(self, fact: Action | Decision) -> int:
        """Return the column of a fact's related security, such as a spun-off company or rights."""
        return self.column[self.identity.related_security(fact)]

    def _resolve_symbols(self) -> Iterator[tuple[dt.date, Sequence[str]]]:
        """Yield each composition's effective date and the securities that its symbols stand for.

        Consecutive compositions with the same securities share one object, so that later work on
        that list is done only once.
        """
        last: Sequence[str] = ()
        for composition in self.compositions:
            securities = self.identity.securities(composition.symbols, composition.symbols_as_of)
            last = last if securities == last else securities
            yield composition.effective, last

    def _universe(self, horizon: dt.date) -> list[str]:
        """Return every security that the index may hold or need to price up to `horizon`, sorted.

        These are the securities of its compositions and decisions, and in turn any whose shares they
        hand out or are exchanged for, and the rights that the index may hold.
        """
        identity = self.identity
        distinct_lists = {id(securities): securities for securities in self._constituents.values()}
        universe = set[str]().union(*distinct_lists.values())
        universe.update(security for _, security in self.index.purchases())
        actions_by_security = self._with_acquirers(self.market.spin_offs_and_distributions)
        waiting = list(universe & actions_by_security.keys())
        while waiting:
            for action in actions_by_security.get(waiting.pop(), ()):
                related = identity.related_security(action)
                if related not in universe and action.date <= horizon:
                    universe.add(related)
                    waiting.append(related)
        universe |= {
            rights
            for rights, issues in self.issues_by_rights.items()
            if any(
                issue.date <= horizon and identity.subject(issue) in universe for issue in issues
            )
        }
        return sorted(universe)

    def _with_acquirers(self, spin_offs: dict[str, list[Action]]) -> dict[str, list[Action]]:
        """Return, by security, the corporate actions that can bring another company into the index.

        These are the given spin-offs and distributions. Mergers paid in shares are added if the
        index ever takes an acquirer's shares (the treatment `exchange`).
        """
        if not self._ever_uses("merger", "exchange"):
            return spin_offs
        return {
            security: [*spin_offs.get(security, ()), *filter(is_paid_in_shares, actions)]
            for security, actions in self.market.other_actions.items()
        }


def _check_unmatched_decisions(index: Index) -> Iterator[Finding]:
    """Warn of `ignore` and `treat` decisions that match no recorded corporate action."""
    for decision in index.decisions("ignore", "treat"):
        if not index.actions_named_by(decision):
            text = (
                f"the decision to {decision.type} {decision.security}'s action of {decision.date}"
            )
            text += " matches no recorded action"
            yield FindingCode.IDLE_DECISION.finding(text, decision.security, decision.date)


def is_paid_in_shares(action: Action) -> bool:
    """Return whether an action is a merger that names an acquirer and an exchange ratio."""
    return action.type == "merger" and bool(action.related and action.new)
