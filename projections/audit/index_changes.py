"""List an index's adjustments, divisor changes, additions and deletions, with dates and causes."""

import datetime as dt
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple, get_args

from domain.arrays import runs
from domain.definition import VARIANTS
from domain.facts import Action, Decision, Proposal, Rebalance
from projections.replay.adjustment_descriptions import describe
from projections.replay.index_history import History
from projections.replay.portfolio import AFTER_CLOSE, CLOSE, OPEN, Adjustment, Phase


class IndexChange(NamedTuple):
    """One adjustment to one holding's units or price, described for a reader.

    Attributes:
        date: The business day of the adjustment.
        phase: Whether it was made at that day's open, at its close or after its close.
        event: What happened, such as "split" or "rebalance".
        security: The holding's symbol on that day. A rebasing has no security, units or prices.
        cause: A description of the corporate action, decision or rebalance behind it.
        treatment: How the index treated the event. The reason is added if the committee chose the
            treatment, or if a dividend was large enough to be treated as special.
        units_before: The units held before the adjustment.
        units_after: The units held after it.
        price_before: The holding's price before the adjustment.
        price_after: The holding's price after it.
        divisors: Each variant's divisor before and after. A divisor moves once in a phase, so all
            adjustments of that phase show the same pair. The first is None at the base date.
    """

    date: dt.date
    phase: Phase
    event: str
    security: str | None
    cause: str
    treatment: str
    units_before: float | None
    units_after: float | None
    price_before: float | None
    price_after: float | None
    divisors: dict[str, tuple[float | None, float]]

    def as_row(self) -> tuple[object, ...]:
        """Return the change as a table row, with two columns for each variant's divisors."""
        return (*self[:-1], *itertools.chain(*self.divisors.values()))


def _divisors_around(
    history: History, day: int, phase: Phase
) -> dict[str, tuple[float | None, float]]:
    """Return each variant's divisor before and after the changes of one phase of a day."""
    found: dict[str, tuple[float | None, float]] = {}
    for name in history.scope.index.versions.variants:
        variant = history.variants[name]
        if phase == OPEN:
            before, after = variant.divisors_after_close[day - 1], variant.opening_divisors[day]
        elif phase == CLOSE:
            before, after = variant.opening_divisors[day], variant.divisors[day]
        else:
            before, after = variant.divisors[day], variant.divisors_after_close[day]
        found[name] = float(before), float(after)
    return found


def _rebasings(history: History, days: range) -> list[tuple[int, Decision]]:
    """Return the `rebase` decisions that apply after the closes of these days, each with its day."""
    by_day = history.scope.rebasings
    return [(day, decision) for day in by_day if day in days for decision in by_day[day]]


def holding_adjustments(history: History, days: range) -> list[IndexChange]:
    """Return every adjustment to an index's holdings, and every rebasing, on these days in order."""
    changes = list(_changes_to_holdings(history, days))
    for day, decision in _rebasings(history, days):
        change = IndexChange(
            date=history.scope.date(day),
            phase=AFTER_CLOSE,
            event=decision.type,
            security=None,
            cause=describe(decision),
            treatment="",
            units_before=None,
            units_after=None,
            price_before=None,
            price_after=None,
            divisors=_divisors_around(history, day, AFTER_CLOSE),
        )
        changes.append(change)
    return sorted(changes, key=lambda change: change.date)


def _changes_to_holdings(history: History, days: range) -> Iterator[IndexChange]:
    scope = history.scope
    for entry in history.adjustments(days):
        divisors = _divisors_around(history, entry.day, entry.phase)
        if entry.event == "base":
            divisors = {name: (None, first or 0.0) for name, (first, _) in divisors.items()}
        yield IndexChange(
            date=scope.date(entry.day),
            phase=entry.phase,
            event=entry.event,
            security=scope.symbol(entry.column, entry.day),
            cause=describe(entry.cause),
            treatment=_describe_treatment(history, entry),
            units_before=entry.units_before,
            units_after=entry.units_after,
            price_before=entry.price_before,
            price_after=entry.price_after,
            divisors=divisors,
        )


def _describe_treatment(history: History, entry: Adjustment) -> str:
    """Return the name of the treatment that the index gave a corporate action, such as "divisor".

    The reason is appended if a committee decision chose the treatment, or if an ordinary dividend
    was so large that it was treated as a special dividend.
    """
    treatment = entry.treatment or ""
    action = entry.cause
    if not isinstance(action, Action):
        return treatment
    if treatment == "deferred":
        dividends = history.agenda.dividends
        deferrals = {
            dividends.actions[row]: decision for row, decision in dividends.deferred.items()
        }
        return f"deferred until {deferrals[action].until}, by decision: {deferrals[action].reason}"
    if action in history.agenda.treat_decisions:
        return f"{treatment}, by decision: {history.agenda.treat_decisions[action].reason}"
    if action.type == "dividend" and entry.event == "special_dividend":
        limit = history.scope.definition(entry.day).calculation.special_dividend_over or 0.0
        return f"{treatment}, as {limit * 100:g}% of the price or more"
    return treatment


class DivisorChange(NamedTuple):
    """One change of one return variant's divisor.

    Attributes:
        date: The business day of the change.
        phase: "open", "close", "after close", or "base" for the index's first divisor.
        variant: The return variant.
        before: The divisor before the change; None for the first divisor.
        after: The divisor after the change.
        causes: Descriptions of the events that moved the divisor, joined by semicolons.
    """

    date: dt.date
    phase: Phase | Literal["base"]
    variant: str
    before: float | None
    after: float
    causes: str


def divisor_changes(history: History, days: range) -> Iterator[DivisorChange]:
    """Yield each change of each variant's divisor on these days, with the events that caused it."""
    scope = history.scope
    if 0 in days:
        for name, (first, _) in _divisors_around(history, 0, AFTER_CLOSE).items():
            yield DivisorChange(scope.date(0), "base", name, None, first or 0.0, "the base level")
    by_phase: dict[tuple[int, Phase], list[Adjustment]] = {
        (day, AFTER_CLOSE): [] for day, _ in _rebasings(history, days)
    }
    for key, group in itertools.groupby(history.adjustments(days), _day_and_phase):
        by_phase[key] = [entry for entry in group if entry.event != "base"]
    for day, phase in sorted(by_phase, key=lambda key: (key[0], get_args(Phase).index(key[1]))):
        entries = by_phase[day, phase]
        rebasings = scope.rebasings.get(day, []) if phase == AFTER_CLOSE else []
        for name, (before, after) in _divisors_around(history, day, phase).items():
            causes = [describe(entry.cause) for entry in entries if _moves_divisor(entry, name)]
            causes += map(describe, rebasings)
            if causes and before != after:
                yield DivisorChange(
                    scope.date(day), phase, name, before, after, "; ".join(dict.fromkeys(causes))
                )


def _day_and_phase(entry: Adjustment) -> tuple[int, Phase]:
    return entry.day, entry.phase


def _moves_divisor(entry: Adjustment, variant: str) -> bool:
    """Return whether an adjustment to a holding is one that can change a variant's divisor."""
    if entry.phase != AFTER_CLOSE:
        return bool(entry.absorbed[VARIANTS.index(variant)])
    # These two exchange holdings of equal value, unless a holding is priced at zero.
    return entry.event not in ("settlement", "replace") or not entry.price_after


class MembershipPeriod(NamedTuple):
    """One unbroken period in which a security was a constituent of an index.

    Attributes:
        ticker: The index.
        security: The security's symbol at the end of the period.
        first: The first day on which the security counted in the index's close.
        last: The last such day, or None if the security is still a constituent.
        joined_by: A description of what added the security.
        left_by: A description of what deleted it, or None if it is still a constituent.
    """

    ticker: str
    security: str
    first: dt.date
    last: dt.date | None
    joined_by: str
    left_by: str | None


def membership_periods(history: History, security: str) -> Iterator[MembershipPeriod]:
    """Yield each period in which a security was a constituent of an index, oldest first."""
    scope = history.scope
    column = scope.column.get(security)
    if column is None:
        return
    for first, last in runs(history.held[:, column]):
        # A security joins at its first day's open, or after the previous close. It leaves after
        # its last day's close, or at the next open.
        at_start = _adjustments_of(history, column, range(max(first - 1, 0), first + 1))
        at_end = _adjustments_of(history, column, range(last, min(last + 2, history.size)))
        additions = [entry for entry in at_start if entry.units_after and not entry.units_before]
        deletions = [entry for entry in at_end if entry.units_before and not entry.units_after]
        yield MembershipPeriod(
            ticker=history.ticker,
            security=scope.symbol(column, last),
            first=scope.date(first),
            last=scope.date(last) if deletions else None,
            joined_by=describe(additions[0].cause),
            left_by=describe(deletions[-1].cause) if deletions else None,
        )


def _adjustments_of(history: History, column: int, days: range) -> list[Adjustment]:
    return [entry for entry in history.adjustments(days) if entry.column == column]


class MembershipChange(NamedTuple):
    """The addition of a security to an index, or its deletion.

    Attributes:
        date: The business day at whose open, or after whose close, the change was made.
        security: The security's symbol on that day.
        change: "joined" or "left".
        cause: A description of the corporate action, decision or rebalance behind the change.
        rebalance: The planned effective date of the review or rebalance, if one is the cause.
    """

    date: dt.date
    security: str
    change: Literal["joined", "left"]
    cause: str
    rebalance: dt.date | None


def membership_changes(history: History, days: range) -> Iterator[MembershipChange]:
    """Yield an index's additions and deletions on these days, in time order and deletions first.

    A security that both joins and leaves at one open, or after one close, is left out.
    """
    scope = history.scope
    adjustments = history.adjustments(days, dividends=False)
    for (day, _), group in itertools.groupby(adjustments, _day_and_phase):
        joins_and_leaves: dict[int, list[Adjustment]] = defaultdict(list)
        for entry in group:
            if bool(entry.units_before) != bool(entry.units_after):
                joins_and_leaves[entry.column].append(entry)
        found = []
        for column, entries in joins_and_leaves.items():
            if len(entries) % 2 == 0:  # They cancel out.
                continue
            cause = entries[-1].cause
            found.append(
                MembershipChange(
                    date=scope.date(day),
                    security=scope.symbol(column, day),
                    change="joined" if entries[-1].units_after else "left",
                    cause=describe(cause),
                    rebalance=cause.date if isinstance(cause, Rebalance | Proposal) else None,
                )
            )
        yield from sorted(found, key=lambda row: (row.change == "joined", row.security))
