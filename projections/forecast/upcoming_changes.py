"""Derive from a forecast the index changes that are announced to clients, past and future.

The texts built here are stored in announcements and delivered in clients' files. They are compared
with the stored texts at each close, so rewording one would cancel and re-announce its change.
"""

import datetime as dt
import hashlib
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from domain import fact_kinds
from domain.commits import reason_for_clients
from domain.dates import BEGINNING, add_days
from domain.fact_kinds import describe_value
from domain.facts import Action, Decision, DecisionType, Proposal, Rebalance
from domain.rounding import format_number
from projections.forecast.forward_replay import Forecast
from projections.replay.adjustment_descriptions import describe, describe_decision
from projections.replay.inputs.review_moves import MOVE_DECISIONS, ReviewMoves
from projections.replay.portfolio import OPEN, Adjustment, BulkAdjustment

_LogEntry = Adjustment | BulkAdjustment

# These decisions change no holding, and so leave no entry in the calculation's log.
_ABOUT_A_SECURITY: tuple[DecisionType, ...] = ("set_price", "treat", "ignore", "defer_dividend")
_ABOUT_THE_INDEX: tuple[DecisionType, ...] = (
    "disruption",
    "indicative",
    "close_calendar",
    "rebase",
    "terminate",
    *MOVE_DECISIONS,
)
_CHECKSUM_HEX_DIGITS = 16


class UpcomingChange(NamedTuple):
    """One change to an index that clients must be told of. It is stored as an `Announcement`.

    Attributes:
        effective: The day on which the change takes effect.
        change: The kind of change, such as "addition", "deletion", "units" or "rebalance".
        security: The symbol that clients are shown; empty for a change to the whole index.
        text: The description that clients are shown.
        public_text: The same description without any private reason.
        identifier: The security's identifier, which a rename does not change.
        until: The last day whose files repeat the announcement.
        is_due_by_previous_close: Whether the change happens at an open and could be known by the previous
            close, so that announcing it on its own day is late.
    """

    effective: dt.date
    change: str
    security: str
    text: str
    public_text: str
    identifier: str
    until: dt.date
    is_due_by_previous_close: bool = False


def changes_to_announce(forecast: Forecast, after: dt.date = BEGINNING) -> list[UpcomingChange]:
    """Return an index's changes that clients must be told of, in date order.

    A change is left out if it both took effect and ended on or before `after`. By default, every
    change since the base date is returned.
    """
    reader = _ChangeReader(forecast)
    found = [*reader.holding_changes(after), *reader.other_changes()]
    return sorted({change for change in found if max(change.effective, change.until) > after})


def change_checksums(forecast: Forecast, *dates: dt.date) -> list[str]:
    """Return for each date a checksum of the data behind the index's changes up to that date.

    The end-of-day run stores the checksum. If the next run gets the same one, it need not check
    past announcements again, which for decades of history would double its time.
    """
    texts = sorted((date, f"{date} {item}") for date, item in _checksum_items(forecast))
    found = []
    for last in dates:
        content = "\n".join(text for date, text in texts if date <= last)
        found.append(hashlib.sha256(content.encode()).hexdigest()[:_CHECKSUM_HEX_DIGITS])
    return found


def _checksum_items(forecast: Forecast) -> Iterator[tuple[dt.date, object]]:
    """Yield the dated items that a checksum of an index's changes covers.

    Each item's text is hashed and the result is stored, so that text must never change.
    """
    scope = forecast.scope
    reader = _ChangeReader(forecast)
    for change in reader.other_changes():
        yield change.effective, change.public_text + change.identifier
    for (day, column), setter in forecast.prices.set_by.items():
        yield scope.date(day), (scope.securities[column], setter)
    securities = np.array(scope.securities, dtype=object)
    for entry in forecast.portfolio.log:
        if entry.day > scope.today:
            break
        if isinstance(entry, BulkAdjustment):
            added_or_deleted = securities[(entry.before != 0) != (entry.after != 0)].tolist()
            if added_or_deleted or entry.event == "rebalance":
                cause = entry.cause if entry.event == "replace" else describe(entry.cause)
                yield scope.date(entry.day), (cause, entry.treatment, " ".join(added_or_deleted))
        elif _is_resizing(entry) or any(_joins_and_leaves(entry)):
            is_held = bool(entry.units_after)
            yield scope.date(entry.day), (entry.cause, securities[entry.column], is_held)


class _ChangeReader:
    """Turns a forecast's log, and the index's decisions and amendments, into changes to announce."""

    def __init__(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self._scope = forecast.scope
        self._is_private = self._scope.index.versions.keeps_reasons_private(forecast.date)

    def holding_changes(self, after: dt.date) -> Iterator[UpcomingChange]:
        """Yield the additions, deletions, changes of units and rebalances that come after a date."""
        # A phased rebalance has an entry on each of its days, but is announced once.
        rebalances_seen: set[dt.date] = set()
        certain = filter(self._is_certain, self._forecast.portfolio.log)
        for (day, _), group in itertools.groupby(certain, lambda entry: (entry.day, entry.phase)):
            entries = list(group)
            is_wanted = self._scope.date(day) > after
            if is_wanted:
                yield from self._net_changes(entries)
            for entry in entries:
                if entry.event == "rebalance" and entry.cause.date not in rebalances_seen:
                    rebalances_seen.add(entry.cause.date)
                    if is_wanted:
                        yield self._rebalance_change(entry)

    def _is_certain(self, entry: _LogEntry) -> bool:
        """Return whether a forecast change is sure to happen, and so can be announced.

        The only uncertain one is a future spin-off under "keep-larger". Whether the index keeps the
        parent or the spun-off company then depends on prices to come.
        """
        if entry.day <= self._scope.today or not isinstance(entry.cause, Action):
            return True
        return not self._keeps_the_larger(entry.cause)

    def _keeps_the_larger(self, action: Action) -> bool:
        return self._forecast.portfolio.treatments.get(action) == "keep-larger"

    def _net_changes(self, entries: list[_LogEntry]) -> Iterator[UpcomingChange]:
        """Yield the announcements for the log entries of one open or one close, netted by security.

        For example, a security that is added and then deleted after the same close is not
        announced.
        """
        moves: dict[int, list[tuple[_LogEntry, bool]]] = defaultdict(list)
        for entry in entries:
            for column, joins in _joins_and_leaves(entry):
                moves[column].append((entry, joins))
        # A rebalance comes last. Unless it is phased, it overrides any units set after that close.
        last = entries[-1]
        overriding = last if last.event == "rebalance" and last.treatment != "phased" else None
        for column, own_moves in moves.items():
            yield from self._membership_change(column, own_moves, overriding)
        if overriding is None:
            yield from self._unit_changes(entries, moves)

    def _membership_change(
        self, column: int, moves: list[tuple[_LogEntry, bool]], overriding: _LogEntry | None
    ) -> Iterator[UpcomingChange]:
        """Yield the one announcement, if any, for a security's additions and deletions at one time.

        That time is one open or one close. An addition and a deletion cancel each other out.

        Args:
            column: The security's column.
            moves: The entries by which it joins (True) or leaves (False), in order.
            overriding: The rebalance that replaces all units after the same close, if there is one.
        """
        first_entry, _ = moves[0]
        last_entry, joins = moves[-1]
        if len(moves) % 2 == 0:
            # The moves cancel out, but leaving at a set price and rejoining still moves the level.
            if joins and self._set_price(first_entry, column) is not None:
                yield self._holding_change("set_price", first_entry, column)
        elif not joins:
            yield self._holding_change("deletion", last_entry, column)
        elif overriding is not None and last_entry.event == "set_units":
            yield self._holding_change("addition", overriding, column)
        else:
            yield self._holding_change("addition", last_entry, column)

    def _unit_changes(
        self, entries: list[_LogEntry], moves: dict[int, list[tuple[_LogEntry, bool]]]
    ) -> Iterator[UpcomingChange]:
        """Yield an announcement for each change in a constituent's units among these log entries.

        A security that ends up deleted at the same open or close is skipped.
        """
        for entry in entries:
            if isinstance(entry, Adjustment) and _is_resizing(entry):
                stays = True
                if entry.column in moves:
                    _, stays = moves[entry.column][-1]
                if stays:
                    yield self._holding_change("units", entry, entry.column)

    def _holding_change(self, change: str, entry: _LogEntry, column: int) -> UpcomingChange:
        """Return the announcement of one change to one security, of the kind named by `change`."""
        scope, cause = self._scope, entry.cause
        price = self._set_price(entry, column) if change in ("deletion", "set_price") else None
        # A coming rebalance uses today's symbols, as its pro-forma file does.
        symbol_day = min(entry.day, scope.today) if entry.event == "rebalance" else entry.day
        is_foreseeable = isinstance(cause, Action) and not self._keeps_the_larger(cause)
        date = scope.date(entry.day)
        return UpcomingChange(
            date,
            change,
            scope.symbol(column, symbol_day),
            *self._texts(entry, price),
            identifier=scope.securities[column],
            until=date,
            is_due_by_previous_close=entry.phase == OPEN and is_foreseeable,
        )

    def _rebalance_change(self, entry: _LogEntry) -> UpcomingChange:
        """Return the announcement that a rebalance will take place, which names no security.

        Clients' files repeat it until the day before the rebalance. On the day itself they list the
        additions and deletions, and keep this announcement only for a multi-day rebalance.
        """
        date = self._scope.date(entry.day)
        until = date if entry.treatment == "phased" else add_days(date, -1)
        return UpcomingChange(
            date, "rebalance", "", *self._texts(entry), identifier="", until=until
        )

    def _set_price(self, entry: _LogEntry, column: int) -> float | None:
        """Return the price imposed on a security in place of its close, for an announcement.

        The result is None if there is no such price, or if the log entry is of an open. It is also
        None if the corporate action being announced, such as a cash merger, states that price
        itself.
        """
        setter = self._forecast.prices.set_by.get((entry.day, column))
        if setter is None or entry.phase == OPEN:
            return None
        if isinstance(setter, Action) and setter is entry.cause:
            return None
        return setter.price

    def _texts(self, entry: _LogEntry, price: float | None = None) -> tuple[str, str]:
        """Return a change's description for clients, and the same without any private reason."""
        cause = entry.cause
        text = describe_decision(cause) if isinstance(cause, Decision) else describe(cause)
        if entry.treatment == "phased":
            assert isinstance(cause, Rebalance | Proposal)
            start = ReviewMoves(self._scope.index).effective(cause.date) or cause.date
            definition = self._scope.definition(self._scope.day(start))
            text += f", phased over {definition.calculation.rebalance_days} days"
        if price is not None:
            text += f", at a price of {format_number(price)}"
        if not isinstance(cause, Decision):
            return text, text
        return (
            with_reason(text, reason_for_clients(cause, self._is_private)),
            with_reason(text, reason_for_clients(cause, is_private=True)),
        )

    def other_changes(self) -> list[UpcomingChange]:
        """Return the changes that leave no entry in the log, past and future."""
        changes = [*self.decisions(), *self.amendments(), *self._dividend_adjustments()]
        return [
            change
            for change in changes
            if self._scope.index.lives_to_see(change.change, change.effective)
        ]

    def _dividend_adjustments(self) -> Iterator[UpcomingChange]:
        """Yield each adjustment of a dividend that the index received, or is going to receive."""
        scope = self._scope
        for adjustment, column in self._forecast.dividend_adjustments():
            effective = scope.business_day(adjustment.date)
            text = describe(adjustment)
            yield UpcomingChange(
                effective,
                adjustment.type,
                scope.identity.symbol(scope.securities[column], effective),
                text,
                text,
                identifier=scope.securities[column],
                until=effective,
            )

    def decisions(self) -> Iterator[UpcomingChange]:
        """Yield the committee's decisions that change no holding, such as a set price or a closure."""
        scope = self._scope
        for decision in scope.index.decisions(*_ABOUT_A_SECURITY, *_ABOUT_THE_INDEX):
            if decision.type in _ABOUT_A_SECURITY and not self._concerns_a_holding(decision):
                continue
            is_closure = decision.type == "close_calendar"
            effective = decision.date if is_closure else scope.business_day(decision.date)
            if decision.type == "terminate":
                effective = scope.index.end_date
            yield UpcomingChange(
                effective,
                decision.type,
                decision.security,
                _describe_terms(decision, self._is_private),
                _describe_terms(decision, is_private=True),
                identifier=scope.identity.subject(decision) if decision.security else "",
                until=max(effective, decision.until or effective),
            )

    def _concerns_a_holding(self, decision: Decision) -> bool:
        """Return whether the index holds or is buying a decision's security on the days it covers."""
        scope = self._scope
        column = scope.subject_of(decision)
        if column is None:
            return False
        first, last = scope.day(decision.date), scope.day(decision.until or decision.date)
        if decision.type == "defer_dividend":
            return self._forecast.holds(column, first, first)
        return self._forecast.holds(column, first, last) or self._forecast.buys(column, first, last)

    def amendments(self) -> Iterator[UpcomingChange]:
        """Yield a change for each amendment to the index's definition."""
        scope = self._scope
        for amendment in scope.index.own_facts(fact_kinds.DEFINITIONS):
            if amendment.date != BEGINNING:
                effective = scope.business_day(amendment.date)
                text = describe_value(amendment)
                yield UpcomingChange(
                    effective, "amendment", "", text, text, identifier="", until=effective
                )


def with_reason(text: str, reason: str) -> str:
    """Append a reason to an announcement's text after a colon, unless the reason is empty."""
    return f"{text}: {reason}" if reason else text


def _describe_terms(decision: Decision, is_private: bool) -> str:
    """Describe a decision's terms for clients, with the reason that they are allowed to see."""
    shown = decision._replace(reason=reason_for_clients(decision, is_private), public_reason="")
    return describe_value(shown) if fact_kinds.values_of(shown) else "a decision of the committee"


def _joins_and_leaves(entry: _LogEntry) -> Iterator[tuple[int, bool]]:
    """Yield the column of each security that a log entry adds (with True) or deletes (with False)."""
    if isinstance(entry, BulkAdjustment):
        is_held = entry.after != 0
        for column in np.flatnonzero((entry.before != 0) != is_held).tolist():
            yield column, bool(is_held[column])
    elif bool(entry.units_before) != bool(entry.units_after):
        yield entry.column, bool(entry.units_after)


def _is_resizing(entry: Adjustment) -> bool:
    """Return whether a log entry is to be announced as a change in a constituent's units.

    It is if a `set_units` decision or a share-for-share merger made it, and the security is held
    both before and after.
    """
    sets_units = entry.event == "set_units" or entry.treatment == "exchange"
    return sets_units and bool(entry.units_before and entry.units_after)
