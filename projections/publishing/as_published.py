"""The published side of a day, for answers that would otherwise speak of the calculated one alone."""

import datetime as dt
import math
from typing import NamedTuple

from domain import fact_kinds
from domain.dates import add_days
from domain.definition import VARIANTS
from domain.errors import CannotCalculate, NotFound, counted
from domain.facts import Publication
from domain.findings import Finding, FindingCode, of_index
from domain.remedy_wording import command, option
from domain.rounding import plain, round_half_away
from projections.audit.commit_differences import differs
from projections.audit.level_explanation import Contribution, Level
from projections.market.earlier_commits import Past
from projections.market.index_facts import Index
from projections.publishing.level_comparison import Difference, LevelComparison
from projections.publishing.levels_to_publish import error_carried, error_ends
from projections.publishing.recalculation import carried_by, publication, released, unrounded
from projections.replay.engine import replay
from projections.replay.history import History
from projections.replay.impact.level_changes import attempt
from projections.replay.queries.holdings import holdings

PUBLISHED_SIDE = "This is the published side"
_CORRECTION = "(correction)"


class Continuation(NamedTuple):
    """A day's published series is this index's levels, times these factors."""

    source: Index
    factors: dict[str, float]
    findings: list[Finding]


def as_published(index: Index, date: dt.date) -> tuple[Index, Publication]:
    """The index as known when it published the last close on or before a date."""
    index.require_started(date)
    own = index.published.get(date)
    if own is None or not own.variants:
        own = index.published.get(index.calendar.previous_or_same(date))
    if own is None or not own.variants:
        raise NotFound(
            f"{index.ticker} has no published level on {date}, as of commit {index.market.commit}"
        )
    then = Past(index.market).index(index.ticker, own.known_at)
    require_reproduced(replay(then, own.date), own)
    return then, own


def reproduces(history: History, published: Publication) -> bool:
    """Whether this history gives the levels that clients saw."""
    again = publication(history, published.date, 0, carried_by(published))
    old, new = released(published), released(again)
    return not any(differs(old.get(name), new.get(name)) for name in old | new)


def require_reproduced(history: History, published: Publication) -> None:
    """Holdings are never shown beside a level that they do not give."""
    if not reproduces(history, published):
        again = publication(history, published.date, 0, carried_by(published))
        raise CannotCalculate(
            f"{history.ticker} published {fact_kinds.describe_value(published)} on {published.date}, but "
            f"this release calculates {fact_kinds.describe_value(again)} from the facts of commit "
            f"{history.scope.index.market.commit}, so it cannot give the holdings behind that "
            f"level: see {command('verify')}"
        )


def explained(
    index: Index, own: Publication, levels: list[Level], parts: list[Contribution]
) -> tuple[list[Level], list[Contribution]]:
    """From one published level to the next: with any error carried, and the step where one ends."""
    factors = dict.fromkeys(own.variants, 1.0) | carried_by(own)
    earlier = index.published.latest(add_days(own.date, -1))
    before = unrounded(earlier) if earlier else {}
    scaled, steps = [], dict.fromkeys(factors, 0.0)
    for name, level, previous, divisor in levels:
        previous = None if previous is None else previous * factors[name]
        if previous is not None and name in before:
            shown = (round_half_away(each, own.places) for each in (before[name], previous))
            if differs(*shown):
                steps[name], previous = previous - before[name], before[name]
        scaled.append(Level(name, level * factors[name], previous, divisor / factors[name]))
    parts = [
        each._replace(points={name: points * factors[name] for name, points in each.points.items()})
        for each in parts
    ]
    steps = {name: step for name, step in steps.items() if name in VARIANTS}
    step = Contribution(_CORRECTION, None, None, None, None, steps)
    return scaled, parts + [step] * any(steps.values())


def calculated_side() -> str:
    return f"This is the calculated side; for the other, add {option('published', True)}"


def differing_on(index: Index, date: dt.date, history: History | None = None) -> list[Finding]:
    """For an answer about one day. Without a history, that answer is of the published side."""
    if date not in index.published:
        return []
    side = calculated_side() if history else PUBLISHED_SIDE
    history = history or attempt(index.market, index.ticker).history
    if history is None or (history.failure and history.last_date < date):
        return []
    differences = LevelComparison(index, history, on=date).differences
    figures = "; ".join(
        f"{each.variant} {_figure(each.published)} against {_figure(each.calculated)}"
        for each in differences
    )
    text = f"the published level of {date} is not the calculated one ({figures})"
    return _found(index, differences, text, side)


def differing(comparison: LevelComparison, side: str) -> list[Finding]:
    """For an answer about all days: once for those that are undecided, and once for those that stand."""
    found = []
    for stands in (False, True):
        if own := [each for each in comparison.differences if each.stands == stands]:
            days = counted(len({each.date for each in own}), "day")
            text = f"published and calculated levels differ on {days}, from {own[0].date} to {own[-1].date}"
            found += _found(comparison.index, own, text, side)
    return found


def differing_in(history: History, days: range) -> list[Finding]:
    """For an answer about a period, which is always of the calculated side."""
    if not days:
        return []
    scope = history.scope
    comparison = LevelComparison(
        scope.index, history, on=scope.date(days[0]), until=scope.date(days[-1])
    )
    return differing(comparison, "This is the calculated side")


def _found(index: Index, differences: list[Difference], text: str, side: str) -> list[Finding]:
    if not differences:
        return []
    if all(each.stands for each in differences):
        doubt, state = FindingCode.PUBLISHED_STANDS, "what was published stands"
    else:
        doubt, state = FindingCode.PUBLISHED_DIFFERS, "that is undecided"
    found = doubt.found(f"{text}, and {state}. {side}", date=differences[0].date)
    return of_index(index.ticker, [found])


def _figure(level: float | None) -> str:
    return "none" if level is None else plain(level)


def continuation(index: Index, date: dt.date) -> Continuation:
    if (last := index.published.latest(date)) is None:
        return Continuation(index, {}, [])
    past = Past(index.market)
    if last.date == date:
        return Continuation(past.index(index.ticker, last.known_at), carried_by(last), [])
    history, ends = replay(index, last.date), error_ends(index)
    differences = LevelComparison(index, history, past, on=last.date).differences
    if not all(each.stands for each in differences):
        factors = _with_published_units(past.index(index.ticker, last.known_at), history, last)
        side = "These levels go on from the published units and divisors"
    elif date < ends:
        factors = error_carried(index, history)
        side = f"These levels carry the error, which ends on {ends}"
    else:
        factors, side = {}, f"The error ends on {ends}, so these levels are as calculated"
    text = f"the published level of {last.date} is not the calculated one"
    return Continuation(index, factors, _found(index, differences, text, side))


def provisional(history: History, date: dt.date) -> Publication:
    """A day's levels as `live` would end them, for publishing while an error is undecided."""
    index = history.scope.index
    factors = continuation(index, date).factors
    carried = factors if any(differs(1.0, each) for each in factors.values()) else None
    levels = publication(history, date, index.market.commit, carried)
    return levels._replace(indicative=True, provisional=True)


def _with_published_units(then: Index, history: History, last: Publication) -> dict[str, float]:
    """Over the calculated level. A wrong price is gone with the first tick, but a wrong divisor is not."""
    right = unrounded(publication(history, last.date, 0))
    if not right:
        return {}
    prices = {e.security: e.price * e.fx for e in holdings(history, history.day_of(last.date))}
    old = replay(then, last.date)
    value = math.fsum(
        each.units * prices.get(each.security, each.price * each.fx)
        for each in holdings(old, old.day_of(last.date))
    )
    divisors = zip(last.variants, last.divisors, strict=True)
    return {name: value / divisor / right[name] for name, divisor in divisors if name in right}
