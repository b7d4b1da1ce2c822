"""The changes that clients are told of, read from what a forecast did in the past and will do."""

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
from domain.rounding import plain
from projections.forecast.forward_replay import Forecast
from projections.replay.adjustment_descriptions import describe, describe_decision
from projections.replay.portfolio import OPEN, Adjustment, Reshuffle

Entry = Adjustment | Reshuffle

# Decisions that change no holding, and so leave no entry in the replay's log.
_ABOUT_A_SECURITY: tuple[DecisionType, ...] = ("set_price", "treat", "ignore")
_ABOUT_THE_INDEX: tuple[DecisionType, ...] = ("disruption", "indicative", "close_calendar")


class UpcomingChange(NamedTuple):
    """The fields have the meanings of an `Announcement`'s."""

    effective: dt.date
    change: str
    security: str
    text: str
    public_text: str
    identifier: str
    until: dt.date
    is_due_by_the_eve: bool = False  # it happens at an open, and could be known the evening before


def changes(forecast: Forecast, after: dt.date = BEGINNING) -> list[UpcomingChange]:
    """The changes that take effect after a date, or still last then. By default, all since the base."""
    reader = _Reader(forecast)
    found = [*reader.of_holdings(after), *reader.of_decisions(), *reader.of_amendments()]
    return sorted({each for each in found if max(each.effective, each.until) > after})


def checksums(forecast: Forecast, *dates: dt.date) -> list[str]:
    """For each date, a checksum of all that the changes up to it are read from.

    Wording decades of changes at every close, only to find them the same, would double its time.
    """
    scope, reader = forecast.scope, _Reader(forecast)
    lines: list[tuple[dt.date, object]] = [
        (each.effective, each.public_text + each.identifier)
        for each in (*reader.of_decisions(), *reader.of_amendments())
    ]
    for (day, column), setter in forecast.prices.set_by.items():
        lines.append((scope.date(day), (scope.securities[column], setter)))
    securities = np.array(scope.securities, dtype=object)
    for entry in forecast.portfolio.log:
        if entry.day > scope.today:
            break
        if isinstance(entry, Reshuffle):
            crossing = securities[(entry.before != 0) != (entry.after != 0)].tolist()
            if crossing or entry.event == "rebalance":
                cause = entry.cause if entry.event == "replace" else describe(entry.cause)
                lines.append((scope.date(entry.day), (cause, entry.treatment, " ".join(crossing))))
        elif _is_resizing(entry) or any(_crossings(entry)):
            line = entry.cause, securities[entry.column], bool(entry.units_after)
            lines.append((scope.date(entry.day), line))
    texts = sorted((date, f"{date} {line}") for date, line in lines)
    return [
        hashlib.sha256(
            "\n".join(text for date, text in texts if date <= last).encode()
        ).hexdigest()[:16]
        for last in dates
    ]


class _Reader:
    def __init__(self, forecast: Forecast) -> None:
        self._forecast, self._scope = forecast, forecast.scope
        self._is_private = self._scope.index.versions.keeps_reasons_private(forecast.date)

    def of_holdings(self, after: dt.date) -> Iterator[UpcomingChange]:
        begun: set[dt.date] = set()
        entries = filter(self._is_certain, self._forecast.portfolio.log)
        for (day, _), group in itertools.groupby(entries, lambda entry: (entry.day, entry.phase)):
            together, is_wanted = list(group), self._scope.date(day) > after
            if is_wanted:
                yield from self._of_one_phase(together)
            for entry in together:
                if entry.event == "rebalance" and entry.cause.date not in begun:
                    begun.add(entry.cause.date)
                    if is_wanted:
                        yield self._of_rebalance(entry)

    def _is_certain(self, entry: Entry) -> bool:
        """Which part of a spin-off is the larger depends on prices that are still to come."""
        if entry.day <= self._scope.today or not isinstance(entry.cause, Action):
            return True
        return not self._keeps_the_larger(entry.cause)

    def _keeps_the_larger(self, action: Action) -> bool:
        return self._forecast.portfolio.treatments.get(action) == "keep-larger"

    def _of_one_phase(self, entries: list[Entry]) -> Iterator[UpcomingChange]:
        """Net of each other: a security that joins and leaves in one evening was never held."""
        crossings: dict[int, list[tuple[Entry, bool]]] = defaultdict(list)
        resized: list[Adjustment] = []
        for entry in entries:
            for column, joins in _crossings(entry):
                crossings[column].append((entry, joins))
            if isinstance(entry, Adjustment) and _is_resizing(entry):
                resized.append(entry)
        last = entries[-1]
        # A rebalance comes last, and replaces any units that were set that evening.
        is_overruled = last.event == "rebalance" and last.treatment != "phased"
        for column, own in crossings.items():
            entry, joins = own[-1]
            if len(own) % 2:
                cause = last if is_overruled and joins and entry.event == "set_units" else entry
                yield self._of_holding("addition" if joins else "deletion", cause, column)
            elif joins and self._set_price(own[0][0], column) is not None:
                yield self._of_holding("set_price", own[0][0], column)
        for entry in () if is_overruled else resized:
            has_left = entry.column in crossings and not crossings[entry.column][-1][1]
            if not has_left:
                yield self._of_holding("units", entry, entry.column)

    def _of_holding(self, change: str, entry: Entry, column: int) -> UpcomingChange:
        scope, cause = self._scope, entry.cause
        price = self._set_price(entry, column) if change in ("deletion", "set_price") else None
        # A coming rebalance uses today's symbols, as its pro-forma file does.
        named_on = min(entry.day, scope.today) if entry.event == "rebalance" else entry.day
        is_foreseeable = isinstance(cause, Action) and not self._keeps_the_larger(cause)
        date = scope.date(entry.day)
        return UpcomingChange(
            date,
            change,
            scope.symbol(column, named_on),
            *self._texts(entry, price),
            identifier=scope.securities[column],
            until=date,
            is_due_by_the_eve=entry.phase == OPEN and is_foreseeable,
        )

    def _of_rebalance(self, entry: Entry) -> UpcomingChange:
        """On its own evening the additions and deletions say it all, unless it is phased."""
        date = self._scope.date(entry.day)
        until = date if entry.treatment == "phased" else add_days(date, -1)
        return UpcomingChange(
            date, "rebalance", "", *self._texts(entry), identifier="", until=until
        )

    def _set_price(self, entry: Entry, column: int) -> float | None:
        """The price at which a security leaves, if one was set and its cause does not state it."""
        setter = self._forecast.prices.set_by.get((entry.day, column))
        if (
            setter is None
            or entry.phase == OPEN
            or (isinstance(setter, Action) and setter is entry.cause)
        ):
            return None
        return setter.price

    def _texts(self, entry: Entry, price: float | None = None) -> tuple[str, str]:
        """As clients are told it, and as they would be if reasons were private."""
        cause = entry.cause
        text = describe_decision(cause) if isinstance(cause, Decision) else describe(cause)
        if entry.treatment == "phased":
            assert isinstance(cause, Rebalance | Proposal)
            definition = self._scope.definition(self._scope.day(cause.date))
            text += f", phased over {definition.calculation.rebalance_days} days"
        if price is not None:
            text += f", at a price of {plain(price)}"
        if not isinstance(cause, Decision):
            return text, text
        return (
            with_reason(text, reason_for_clients(cause, self._is_private)),
            with_reason(text, reason_for_clients(cause, is_private=True)),
        )

    def of_decisions(self) -> Iterator[UpcomingChange]:
        scope = self._scope
        for decision in scope.index.decisions(*_ABOUT_A_SECURITY, *_ABOUT_THE_INDEX):
            if decision.type in _ABOUT_A_SECURITY and not self._concerns_a_holding(decision):
                continue
            is_closure = decision.type == "close_calendar"
            effective = decision.date if is_closure else scope.business_day(decision.date)
            yield UpcomingChange(
                effective,
                decision.type,
                decision.security,
                _terms_of(decision, self._is_private),
                _terms_of(decision, is_private=True),
                identifier=decision.security and scope.identity.subject(decision),
                until=max(effective, decision.until or effective),
            )

    def _concerns_a_holding(self, decision: Decision) -> bool:
        """Whether its security is held around the days that it covers, or fixed to be bought."""
        scope, column = self._scope, self._scope.subject_of(decision)
        if column is None:
            return False
        first, last = (scope.day(date) for date in (decision.date, decision.until or decision.date))
        return self._forecast.holds(column, first, last) or self._forecast.buys(column, first, last)

    def of_amendments(self) -> Iterator[UpcomingChange]:
        scope = self._scope
        for amendment in scope.index.own(fact_kinds.DEFINITIONS):
            if amendment.date != BEGINNING:
                effective, text = scope.business_day(amendment.date), describe_value(amendment)
                yield UpcomingChange(
                    effective, "amendment", "", text, text, identifier="", until=effective
                )


def with_reason(text: str, reason: str) -> str:
    return f"{text}: {reason}" if reason else text


def _terms_of(decision: Decision, is_private: bool) -> str:
    shown = decision._replace(reason=reason_for_clients(decision, is_private), public_reason="")
    return describe_value(shown) if fact_kinds.values_of(shown) else "a decision of the committee"


def _crossings(entry: Entry) -> Iterator[tuple[int, bool]]:
    """The columns that join (True) or leave (False) by this entry."""
    if isinstance(entry, Reshuffle):
        is_held = entry.after != 0
        for column in np.flatnonzero((entry.before != 0) != is_held).tolist():
            yield column, bool(is_held[column])
    elif bool(entry.units_before) != bool(entry.units_after):
        yield entry.column, bool(entry.units_after)


def _is_resizing(entry: Adjustment) -> bool:
    """A single change in the units of a security that stays."""
    is_set = entry.event == "set_units" or entry.treatment == "exchange"
    return is_set and bool(entry.units_before and entry.units_after)
