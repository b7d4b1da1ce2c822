"""An index's adjustments, divisor changes and spells of membership, in words and dates."""

import datetime as dt
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

from domain.arrays import runs
from domain.definition import VARIANTS
from domain.facts import Action, Proposal, Rebalance
from projections.replay.adjustment_descriptions import describe
from projections.replay.history import History
from projections.replay.portfolio import AFTER_CLOSE, OPEN, Adjustment, Phase

_LARGE_DIVIDEND = ("special_dividend", "dividend")


class IndexChange(NamedTuple):
    """`divisors` has each variant's before and after: they move once a phase, for all its changes."""

    date: dt.date
    phase: Phase
    event: str
    security: str
    cause: str
    treatment: str
    units_before: float
    units_after: float
    price_before: float
    price_after: float
    divisors: dict[str, tuple[float | None, float]]

    def flat(self) -> tuple[object, ...]:
        return (*self[:-1], *itertools.chain(*self.divisors.values()))


def divisors_around(
    history: History, day: int, phase: Phase
) -> dict[str, tuple[float | None, float]]:
    found: dict[str, tuple[float | None, float]] = {}
    for name in history.scope.index.versions.variants:
        variant = history.variants[name]
        if phase == OPEN:
            found[name] = float(variant.divisors_after_close[day - 1]), float(variant.divisors[day])
        else:
            found[name] = float(variant.divisors[day]), float(variant.divisors_after_close[day])
    return found


def changes(history: History, days: range) -> Iterator[IndexChange]:
    scope = history.scope
    for entry in history.adjustments(days):
        divisors = divisors_around(history, entry.day, entry.phase)
        if entry.event == "base":
            divisors = {name: (None, first or 0.0) for name, (first, _) in divisors.items()}
        treatment: str = entry.treatment or ""
        if isinstance(entry.cause, Action) and entry.cause in history.agenda.treated:
            treatment += f", by decision: {history.agenda.treated[entry.cause].reason}"
        elif isinstance(entry.cause, Action) and (entry.event, entry.cause.type) == _LARGE_DIVIDEND:
            limit = scope.definition(entry.day).calculation.special_dividend_over or 0.0
            treatment += f", as {limit * 100:g}% of the price or more"
        yield IndexChange(
            date=scope.date(entry.day),
            phase=entry.phase,
            event=entry.event,
            security=scope.symbol(entry.column, entry.day),
            cause=describe(entry.cause),
            treatment=treatment,
            units_before=entry.units_before,
            units_after=entry.units_after,
            price_before=entry.price_before,
            price_after=entry.price_after,
            divisors=divisors,
        )


class DivisorChange(NamedTuple):
    date: dt.date
    phase: Phase | Literal["base"]
    variant: str
    before: float | None
    after: float
    causes: str


def divisor_changes(history: History, days: range) -> Iterator[DivisorChange]:
    scope = history.scope
    if 0 in days:
        for name, (first, _) in divisors_around(history, 0, AFTER_CLOSE).items():
            yield DivisorChange(scope.date(0), "base", name, None, first or 0.0, "the base level")
    for (day, phase), group in itertools.groupby(
        history.adjustments(days), lambda entry: (entry.day, entry.phase)
    ):
        entries = [entry for entry in group if entry.event != "base"]
        for name, (before, after) in divisors_around(history, day, phase).items():
            causes = [describe(entry.cause) for entry in entries if _moves_divisor(entry, name)]
            if causes and before != after:
                yield DivisorChange(
                    scope.date(day), phase, name, before, after, "; ".join(dict.fromkeys(causes))
                )


def _moves_divisor(entry: Adjustment, variant: str) -> bool:
    if entry.phase == OPEN:
        return bool(entry.absorbed[VARIANTS.index(variant)])
    return entry.event not in ("settlement", "replace") or not entry.price_after


class MembershipPeriod(NamedTuple):
    """From the first close that a security made in the index to its last; `last` is None while it stays."""

    ticker: str
    security: str
    first: dt.date
    last: dt.date | None
    joined_by: str
    left_by: str | None


def membership_periods(history: History, security: str) -> Iterator[MembershipPeriod]:
    scope, column = history.scope, history.scope.column.get(security)
    if column is None:
        return
    for first, last in runs(history.held[:, column]):
        around = history.adjustments(range(max(first - 1, 0), first + 1))
        joined = [
            entry
            for entry in around
            if entry.column == column and entry.units_after and not entry.units_before
        ]
        around = history.adjustments(range(last, min(last + 2, history.size)))
        left = [
            entry
            for entry in around
            if entry.column == column and entry.units_before and not entry.units_after
        ]
        ending = (scope.date(last), describe(left[-1].cause)) if left else (None, None)
        cause = describe(joined[0].cause)
        yield MembershipPeriod(
            history.ticker,
            scope.symbol(column, last),
            scope.date(first),
            ending[0],
            cause,
            ending[1],
        )


class Passage(NamedTuple):
    date: dt.date
    security: str
    change: Literal["joined", "left"]
    cause: str
    rebalance: dt.date | None  # the effective date of the review or rebalance that is the cause


def passages(history: History, days: range) -> Iterator[Passage]:
    """Who came and went. One that does both in the same evening was never held, and is left out."""
    scope = history.scope
    for (day, _), group in itertools.groupby(
        history.adjustments(days, dividends=False), lambda entry: (entry.day, entry.phase)
    ):
        crossings: dict[int, list[Adjustment]] = defaultdict(list)
        for entry in group:
            if bool(entry.units_before) != bool(entry.units_after):
                crossings[entry.column].append(entry)
        found = [
            Passage(
                scope.date(day),
                scope.symbol(column, day),
                "joined" if own[-1].units_after else "left",
                describe(cause := own[-1].cause),
                cause.date if isinstance(cause, Rebalance | Proposal) else None,
            )
            for column, own in crossings.items()
            if len(own) % 2
        ]
        yield from sorted(found, key=lambda each: (each.change == "joined", each.security))
