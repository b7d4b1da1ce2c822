"""Why a day's level is what it is: who moved it, and from which recorded facts."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from domain import fact_kinds
from domain.daily_series import CLOSES, FX, Observation
from domain.dates import from_ordinal
from domain.definition import VARIANTS
from domain.facts import Action, Fact, Proposal
from domain.rounding import round_half_away
from projections.audit.daily_gains import ROUNDING, gains
from projections.audit.fact_history import FactEntry, entries, key_of
from projections.market.known_facts import Version
from projections.replay.history import History
from projections.replay.portfolio import OPEN


class Contribution(NamedTuple):
    security: str
    units: float | None
    previous_price: float | None
    price: float | None
    weight: float | None
    points: dict[str, float]


class Level(NamedTuple):
    variant: str
    level: float
    previous: float | None
    divisor: float

    def flat(self, date: dt.date, places: int | None) -> tuple[object, ...]:
        move = None if self.previous is None else self.level - self.previous
        shown = round_half_away(self.level, places)
        return date, self.variant, shown, self.level, self.previous, move, self.divisor


def levels(history: History, day: int) -> list[Level]:
    since, found = previous_level_day(history, day), []
    for name in history.scope.definition(day).series:
        own = history.series(name)
        previous = None if since is None else float(own.levels[since])
        found.append(Level(name, float(own.levels[day]), previous, float(own.divisors[day])))
    return found


def previous_level_day(history: History, day: int) -> int | None:
    earlier = np.flatnonzero(~history.disrupted[:day])
    return int(earlier[-1]) if len(earlier) else None


def contributions(history: History, day: int) -> list[Contribution]:
    """Largest first. They add up to the move since the last level; rounding has a row if it matters."""
    scope, since = history.scope, previous_level_day(history, day)
    if since is None:
        return []
    variants = list(scope.definition(day).variants)
    points: dict[int, dict[str, float]] = defaultdict(lambda: dict.fromkeys(variants, 0.0))
    for each in range(since + 1, day + 1):
        adjustments = history.adjustments(range(each, each + 1))
        made, opened = (
            gains(history, each, adjustments),
            (e.column for e in adjustments if e.phase == OPEN),
        )
        for column in {*opened, *np.flatnonzero(history.units(each)).tolist()}:
            for name in variants:
                gain = float(made[VARIANTS.index(name), column])
                points[column][name] += gain * history.points_per_unit(name, each)
    units, prices = history.units(day), history.prices.values
    weights = units * history.prices.worth(day) / history.values.close[day]
    found = [
        Contribution(
            scope.symbol(column, day),
            float(units[column]),
            None if math.isnan(prices[since, column]) else float(prices[since, column]),
            float(prices[day, column]),
            float(weights[column]),
            own,
        )
        for column, own in points.items()
    ]
    found.sort(key=lambda each: (-abs(each.points[variants[0]]), each.security))
    rest = {}
    for name in variants:
        series = history.variants[name].levels
        rest[name] = math.fsum(
            [series[day] - series[since], *(-each.points[name] for each in found)]
        )
    if any(abs(rest[name]) > 1e-12 * history.variants[name].levels[day] for name in variants):
        return [*found, Contribution(ROUNDING, None, None, None, None, rest)]
    for name in variants:
        found[0].points[name] += rest[name]  # a few bits of float error, and no more
    return found


def inputs(history: History, day: int) -> list[FactEntry]:
    """The facts behind the day, each with what it replaced. Corrected ones come first."""
    versions = [*_closes(history, day), *_rates(history, day)]
    known, wanted = (
        history.scope.index.market.known,
        {key_of(fact): fact for fact in _facts(history, day)},
    )
    for kind, part in sorted(
        {(fact_kinds.kind_of(f).name, fact_kinds.kind_of(f).part(f)) for f in wanted.values()}
    ):
        versions += [
            each
            for each in known.versions(fact_kinds.KINDS[kind], part)
            if key_of(each.fact) in wanted
        ]
    latest: dict[tuple[str, str], FactEntry] = {}
    for entry in entries(versions):
        earlier = latest.get(entry[:2])
        if earlier and earlier.change == "retracted":
            entry = entry._replace(change="corrected", previous=earlier.previous)
        latest[entry[:2]] = entry
    return sorted(latest.values(), key=lambda entry: entry.change == "new")


def _involved(history: History, day: int) -> list[int]:
    columns = {entry.column for entry in history.adjustments(range(day, day + 1))}
    return sorted({*np.flatnonzero(history.units(day)).tolist(), *columns})


def _closes(history: History, day: int) -> Iterator[Version]:
    """Today's, and those that today's move is measured from; a withdrawn one since then too."""
    scope, since = history.scope, previous_level_day(history, day)
    today = scope.date(day)
    spans: dict[str, tuple[dt.date, dt.date]] = {}
    for column in _involved(history, day):
        first = (
            history.price_date(day if since is None else since, column)
            or history.price_date(day, column)
            or today
        )
        for alias in scope.identity.aliases(scope.securities[column]):
            spans[alias.symbol] = max(first, alias.first), min(today, alias.last)
    earliest = min(first for first, _ in spans.values())
    for version in scope.market.known.observations(CLOSES, sorted(spans), earliest, today):
        assert isinstance(version.fact, Observation)
        first, last = spans[version.fact.name]
        if first <= version.fact.date <= last:
            yield version


def _rates(history: History, day: int) -> Iterator[Version]:
    scope, prices = history.scope, history.prices
    needed = {(prices.currency(column, day), prices.home) for column in _involved(history, day)}
    for entry in history.adjustments(range(day, day + 1)):
        if entry.event == "currency":
            needed.add((prices.currency(entry.column, day - 1), prices.home))
        if isinstance(entry.cause, Action) and entry.cause.currency:
            needed.add((entry.cause.currency, prices.currency(entry.column, day)))
    recent = scope.days[max(day - 1, 0) : day + 1].tolist()
    days = dict.fromkeys(needed, recent) | {
        (prices.home, other): [int(scope.days[0]), *recent]
        for other in scope.definition(day).other_currencies
    }
    used: set[tuple[str, dt.date]] = set()
    for (source, target), ordinals in days.items():
        for ordinal in ordinals:
            for name in scope.market.rates.pairs_used(source, target, ordinal):
                quoted, _ = scope.market.known.grid(FX).column(name)
                used.add((name, from_ordinal(quoted[quoted <= ordinal][-1])))
    for name, date in sorted(used):
        yield from scope.market.known.observations(FX, [name], date, date)


def _facts(history: History, day: int) -> Iterator[Fact]:
    scope, index, today = history.scope, history.scope.index, history.scope.date(day)
    yield from (text for text in index.own(fact_kinds.DEFINITIONS) if text.date <= today)
    started = [each for each in scope.compositions if scope.day(each.effective) < max(day, 1)]
    causes: list[Any] = [each.fact for each in started[-1:]]
    causes += [entry.cause for entry in history.adjustments(range(day, day + 1))]
    for cause in {id(cause): cause for cause in causes}.values():
        yield scope.market.as_recorded(cause) if isinstance(cause, Action) else cause
        if isinstance(cause, Proposal):
            yield index.market.known.facts(fact_kinds.VERDICTS, index.ticker)[cause[:3]]
    for decision in index.decisions(
        "remove", "replace", "set_price", "set_units", "treat", "ignore", "disruption", "indicative"
    ):
        if scope.day(decision.date) <= day <= scope.day(decision.until or decision.date):
            yield decision
    for column in _involved(history, day):
        security = scope.securities[column]
        for name in ("currency", *["country"] * ("net" in scope.definition(day).variants)):
            if fact := scope.market.field(name).fact(security, today):
                yield fact
        suspended = scope.identity.suspended_since(security, today)
        for action in scope.market.other_actions.get(security, ()):
            if (action.type == "suspension" and action.date == suspended) or (
                action.type == "rename" and scope.day(action.date) == day
            ):
                yield action
