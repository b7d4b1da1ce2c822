"""Explain one day's index level: each security's part in the move, and the facts behind it."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from domain import fact_kinds
from domain.arrays import Floats
from domain.daily_series import CLOSES, FX, Observation
from domain.dates import from_ordinal
from domain.definition import VARIANTS
from domain.facts import Action, DecisionType, Fact, Proposal
from domain.rounding import round_half_away
from projections.audit.daily_gains import ROUNDING, daily_gains
from projections.audit.fact_history import FactEntry, fact_entries, key_of
from projections.market.facts_as_of_commit import FactVersion
from projections.replay.index_history import History
from projections.replay.inputs.review_moves import ReviewMoves
from projections.replay.portfolio import AFTER_CLOSE, Subscription

# A remainder below this fraction of the level is floating-point error, and gets no row.
_FLOAT_ERROR = 1e-12
# The decisions that are listed among a day's inputs if they cover that day.
_DECISIONS_LISTED: tuple[DecisionType, ...] = (
    "remove",
    "replace",
    "set_price",
    "set_units",
    "treat",
    "ignore",
    "disruption",
    "indicative",
    "rebase",
    "terminate",
)


class Contribution(NamedTuple):
    """One security's part in an index's move since the previous level.

    Attributes:
        security: The symbol, or ROUNDING for a row that has only `points`.
        units: The units held at the day's close.
        previous_price: The unadjusted price on the day of the previous level, if there was one.
        price: The price at the day's close.
        weight: The weight at the day's close.
        points: The index points contributed, by return variant.
    """

    security: str
    units: float | None
    previous_price: float | None
    price: float | None
    weight: float | None
    points: dict[str, float]


class ExplainedLevel(NamedTuple):
    """One series' level on the day that is being explained.

    Attributes:
        variant: The series' name: a return variant, perhaps in another currency.
        level: The unrounded level.
        previous: The unrounded previous level, or None if there is none. If the index has been
            rebased since, it is on the new scale.
        divisor: The divisor that gave the day's level.
    """

    variant: str
    level: float
    previous: float | None
    divisor: float

    def as_row(self, date: dt.date, places: int | None) -> tuple[object, ...]:
        """Return the level as a table row, with the date, the rounded level and the move added."""
        move = None if self.previous is None else self.level - self.previous
        rounded = round_half_away(self.level, places)
        return date, self.variant, rounded, self.level, self.previous, move, self.divisor


def explained_levels(history: History, day: int) -> list[ExplainedLevel]:
    """Return the level, previous level and divisor of each series that an index has on a day."""
    since = previous_level_day(history, day)
    found = []
    for name in history.scope.definition(day).series:
        series = history.series(name)
        previous = None if since is None else _previous_level(history, series.levels, since, day)
        found.append(
            ExplainedLevel(name, float(series.levels[day]), previous, float(series.divisors[day]))
        )
    return found


def _previous_level(history: History, levels: Floats, since: int, day: int) -> float:
    """Return the level of the day `since`, on the scale that the index has on `day`."""
    return float(levels[since]) * history.scope.rebasing_between(since, day)


def previous_level_day(history: History, day: int) -> int | None:
    """Return the last day before `day` that was not disrupted, or None if there is none."""
    earlier = np.flatnonzero(~history.disrupted[:day])
    return int(earlier[-1]) if len(earlier) else None


def contributions(history: History, day: int) -> list[Contribution]:
    """Return each security's contribution to a day's move in index points, the largest in size first.

    The contributions add up to the move since the previous level. Rounding gets a last row of its
    own if it moved the level. The list is empty if there is no previous level.
    """
    scope = history.scope
    since = previous_level_day(history, day)
    if since is None:
        return []
    variants = list(scope.definition(day).variants)
    units, prices = history.units(day), history.prices.values
    weights = units * history.prices.unit_values(day) / history.values.close[day]
    points_by_column = _points_by_security(history, range(since + 1, day + 1), variants)
    found = [
        Contribution(
            scope.symbol(column, day),
            float(units[column]),
            None if math.isnan(prices[since, column]) else float(prices[since, column]),
            float(prices[day, column]),
            float(weights[column]),
            points,
        )
        for column, points in points_by_column.items()
    ]
    found.sort(key=lambda row: (-abs(row.points[variants[0]]), row.security))
    remainders = {}
    for name in variants:
        series = history.variants[name].levels
        remainders[name] = math.fsum(
            [
                series[day] - _previous_level(history, series, since, day),
                *(-row.points[name] for row in found),
            ]
        )
    if any(
        abs(remainders[name]) > _FLOAT_ERROR * history.variants[name].levels[day]
        for name in variants
    ):
        return [*found, Contribution(ROUNDING, None, None, None, None, remainders)]
    for name in variants:
        # The largest row takes the floating-point error, so that the rows add up to the move.
        found[0].points[name] += remainders[name]
    return found


def _points_by_security(
    history: History, days: range, variants: list[str]
) -> dict[int, dict[str, float]]:
    """Return the index points that each security added to the level over some days.

    The result is keyed by the security's column in the history's arrays, and then by return
    variant.
    """
    points: dict[int, dict[str, float]] = defaultdict(lambda: dict.fromkeys(variants, 0.0))
    for day in days:
        adjustments = history.adjustments(range(day, day + 1))
        gains = daily_gains(history, day, adjustments)
        adjusted = (entry.column for entry in adjustments if entry.phase != AFTER_CLOSE)
        scale = history.scope.rebasing_between(day, days[-1])
        for column in {*adjusted, *np.flatnonzero(history.units(day)).tolist()}:
            for name in variants:
                gain = float(gains[VARIANTS.index(name), column])
                points[column][name] += gain * history.points_per_unit(name, day) * scale
    return points


def input_facts(history: History, day: int) -> list[FactEntry]:
    """Return the recorded facts that a day's level was calculated from, each with what it replaced.

    Facts that were corrected or retracted come first.
    """
    versions = [
        *_close_versions(history, day),
        *_exchange_rate_versions(history, day),
        *_other_fact_versions(history, day),
    ]
    latest: dict[tuple[str, str], FactEntry] = {}
    for entry in fact_entries(versions):
        earlier = latest.get((entry.kind, entry.key))
        if earlier and earlier.change == "retracted":
            # A fact that was retracted and then recorded again is shown as a correction.
            entry = entry._replace(change="corrected", previous=earlier.previous)
        latest[entry.kind, entry.key] = entry
    return sorted(latest.values(), key=lambda entry: entry.change == "new")


def _columns_involved(history: History, day: int) -> list[int]:
    """Return the securities held or adjusted on a day, as columns of the history's arrays."""
    adjusted = {entry.column for entry in history.adjustments(range(day, day + 1))}
    return sorted({*np.flatnonzero(history.units(day)).tolist(), *adjusted})


def _close_versions(history: History, day: int) -> Iterator[FactVersion]:
    """Yield every recorded version of the closes behind the move in an index's level on a day.

    For each holding, these run from the close used in the previous level up to the day's own close.
    Retracted closes are included.
    """
    scope = history.scope
    since = previous_level_day(history, day)
    date = scope.date(day)
    spans: dict[str, tuple[dt.date, dt.date]] = {}
    for column in _columns_involved(history, day):
        first = (
            history.price_date(day if since is None else since, column)
            or history.price_date(day, column)
            or date
        )
        for alias in scope.identity.aliases(scope.securities[column]):
            spans[alias.symbol] = max(first, alias.first), min(date, alias.last)
    earliest = min(first for first, _ in spans.values())
    for version in scope.market.known.observations(CLOSES, sorted(spans), earliest, date):
        assert isinstance(version.fact, Observation)
        first, last = spans[version.fact.name]
        if first <= version.fact.date <= last:
            yield version


def _exchange_rate_versions(history: History, day: int) -> Iterator[FactVersion]:
    """Yield every version of the recorded exchange rates that a day's levels use."""
    market = history.scope.market
    used: set[tuple[str, dt.date]] = set()
    for (source, target), ordinals in _conversions(history, day).items():
        for ordinal in ordinals:
            for pair in market.rates.pairs_used(source, target, ordinal):
                quote_days, _ = market.known.grid(FX).column(pair)
                used.add((pair, from_ordinal(quote_days[quote_days <= ordinal][-1])))
    for pair, date in sorted(used):
        yield from market.known.observations(FX, [pair], date, date)


def _conversions(history: History, day: int) -> dict[tuple[str, str], list[int]]:
    """Return the currency pairs that a day's levels use, each with the dates of the rates needed.

    Every pair needs the exchange rates of that day and the previous business day. A level in
    another currency also needs the base date's. Dates are `date.toordinal()` numbers.
    """
    scope, prices = history.scope, history.prices
    needed = {
        (prices.currency(column, day), prices.index_currency)
        for column in _columns_involved(history, day)
    }
    for entry in history.adjustments(range(day, day + 1)):
        if entry.event == "currency":
            needed.add((prices.currency(entry.column, day - 1), prices.index_currency))
        if isinstance(entry.cause, Action) and entry.cause.currency:
            needed.add((entry.cause.currency, prices.currency(entry.column, day)))
    for subscription in _held_rights(history, day):
        if currency := subscription.action.currency:
            needed.add((currency, prices.currency(subscription.parent, day)))
    recent = scope.days[max(day - 1, 0) : day + 1].tolist()
    conversions = dict.fromkeys(needed, recent)
    for currency in scope.definition(day).other_currencies:
        conversions[prices.index_currency, currency] = [int(scope.days[0]), *recent]
    return conversions


def _other_fact_versions(history: History, day: int) -> Iterator[FactVersion]:
    """Yield every version of the facts behind a day's level, other than closes and exchange rates."""
    facts = (*_index_facts(history, day), *_security_facts(history, day))
    wanted = {key_of(fact): fact for fact in facts}
    streams = set()
    for fact in wanted.values():
        kind = fact_kinds.kind_of(fact)
        streams.add((kind.name, kind.part(fact)))
    known = history.scope.index.market.known
    for kind_name, part in sorted(streams):
        for version in known.versions(fact_kinds.KINDS[kind_name], part):
            if key_of(version.fact) in wanted:
                yield version


def _index_facts(history: History, day: int) -> Iterator[Fact]:
    """Yield the facts that determined an index's holdings and rules on a day.

    These are its definition with any amendments, the rebalance or review in force, the committee's
    decisions, and the corporate action or other fact behind each of that day's adjustments.
    """
    scope, index = history.scope, history.scope.index
    date = scope.date(day)
    yield from (text for text in index.own_facts(fact_kinds.DEFINITIONS) if text.date <= date)
    for cause in _causes_of_holdings(history, day):
        yield scope.market.as_recorded(cause) if isinstance(cause, Action) else cause
        if isinstance(cause, Proposal):
            verdicts = index.market.known.facts(fact_kinds.VERDICTS, index.ticker)
            yield verdicts[cause.ticker, cause.date, cause.revision]
    for decision in index.decisions(*_DECISIONS_LISTED):
        if scope.day(decision.date) <= day <= scope.day(decision.until or decision.date):
            yield decision
    moves = ReviewMoves(index)
    yield from (decision for decision in moves.decisions if moves.bears_on(decision, date))
    since = previous_level_day(history, day)
    for earlier_day in range(day if since is None else since, day):
        yield from scope.rebasings.get(earlier_day, ())  # The previous level is shown rebased.
    dividends = history.agenda.dividends
    yield from (
        dividends.deferred[row] for row in dividends.rows(day, day) if row in dividends.deferred
    )


def _causes_of_holdings(history: History, day: int) -> list[Any]:
    """Return the recorded facts that explain an index's holdings on a day.

    These are the rebalance or review in force, and the corporate action, decision or rebalance
    behind each change to a holding's units or price that day. A rights issue is included on every
    day on which its rights are held, because its terms give their theoretical price. So is the
    dividend behind any late booking.
    """
    scope = history.scope
    # A composition takes effect after the close of its date, except for the base date's.
    started = [
        composition
        for composition in scope.compositions
        if scope.day(composition.effective) < max(day, 1)
    ]
    causes: list[Any] = [started[-1].fact] if started else []
    causes += [entry.cause for entry in history.adjustments(range(day, day + 1))]
    causes += [subscription.action for subscription in _held_rights(history, day)]
    causes += [
        late.dividend for late in history.late_dividends if late.day == day and late.dividend
    ]
    # One rebalance causes many adjustments, and hashing it for each would be slow.
    return list({id(cause): cause for cause in causes}.values())


def _held_rights(history: History, day: int) -> list[Subscription]:
    """Return the rights that an index holds at a day's close."""
    return [
        subscription
        for subscription in history.portfolio.subscriptions
        if subscription.first_day <= day <= subscription.last_day
        and history.units(day)[subscription.rights]
    ]


def _security_facts(history: History, day: int) -> Iterator[Fact]:
    """Yield the currencies, countries, suspensions and renames of a day's holdings.

    A country decides only the withholding tax, so it is listed only for an index with a net variant.
    """
    scope = history.scope
    date = scope.date(day)
    fields = ["currency", "country"] if "net" in scope.definition(day).variants else ["currency"]
    for column in _columns_involved(history, day):
        security = scope.securities[column]
        for name in fields:
            if fact := scope.market.field(name).fact(security, date):
                yield fact
        suspended_since = scope.identity.suspended_since(security, date)
        for action in scope.market.other_actions.get(security, ()):
            is_current_suspension = action.type == "suspension" and action.date == suspended_since
            if is_current_suspension or (action.type == "rename" and scope.day(action.date) == day):
                yield action
