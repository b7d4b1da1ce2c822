"""Lets queries show an index as it was published, and warn where calculated levels differ."""

import datetime as dt
import math
from typing import NamedTuple

from domain import fact_kinds
from domain.dates import add_days
from domain.definition import VARIANTS
from domain.errors import CannotCalculate, NotFound, plural
from domain.facts import Publication
from domain.findings import Finding, FindingCode, attribute_to_index
from domain.option_spelling import command, option
from domain.rounding import format_number, round_half_away
from projections.audit.commit_differences import differs
from projections.audit.level_explanation import Contribution, ExplainedLevel
from projections.market.index_facts import Index
from projections.market.past_market_cache import EarlierMarkets
from projections.publishing.level_comparison import Difference, LevelComparison
from projections.publishing.levels_to_publish import error_end_date, error_factors
from projections.publishing.recalculation import (
    build_publication,
    carried_factors,
    describe_period,
    rounded_levels,
    unrounded_levels,
)
from projections.replay.engine import replay
from projections.replay.impact.level_changes import try_replay
from projections.replay.index_history import History
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.queries.holdings import holdings

# Ends a finding about a result that shows published figures.
PUBLISHED_FIGURES_NOTE = "This result shows the published figures"
_CALCULATED_FIGURES_NOTE = "This result shows the calculated figures"
_CORRECTION = "(correction)"


class Continuation(NamedTuple):
    """How to calculate a day's live or provisional levels so they follow on from published levels.

    The two would not join up if the published levels contain an error.

    Attributes:
        source: The index, as of the commit to calculate from.
        factors: What to multiply each variant's calculated level by. A missing factor is 1.
        findings: A finding if the last published level differs from the calculated level.
    """

    source: Index
    factors: dict[str, float]
    findings: list[Finding]


def index_as_published(index: Index, date: dt.date) -> tuple[Index, Publication]:
    """Return the index as it was known when a day was published, and that day's publication.

    A date that is not a business day means the business day before it.

    Raises:
        NotFound: The day has no published level.
        CannotCalculate: This release does not reproduce the published level.
    """
    index.require_started(date)
    published = index.published.get(date)
    if published is None or not published.variants:
        published = index.published.get(index.calendar.previous_or_same(date))
    if published is None or not published.variants:
        raise NotFound(
            f"{index.ticker} has no published level on {date}, as of commit {index.market.commit}"
        )
    then = EarlierMarkets(index.market).index(index.ticker, published.known_at)
    require_reproduced(replay(then, published.date), published)
    return then, published


def reproduces(history: History, published: Publication) -> bool:
    """Return whether a replay gives a day's published levels, at their published precision."""
    again = build_publication(history, published.date, 0, carried_factors(published))
    old, new = rounded_levels(published), rounded_levels(again)
    return not any(differs(old.get(name), new.get(name)) for name in old | new)


def require_reproduced(history: History, published: Publication) -> None:
    """Raise `CannotCalculate` unless a replay gives a day's published levels.

    This keeps holdings from being shown beside a level that they do not add up to.
    """
    if not reproduces(history, published):
        again = build_publication(history, published.date, 0, carried_factors(published))
        raise CannotCalculate(
            f"{history.ticker} published {fact_kinds.describe_value(published)} on {published.date}, but "
            f"this release calculates {fact_kinds.describe_value(again)} from the facts of commit "
            f"{history.scope.index.market.commit}, so it cannot give the holdings behind that "
            f"level: see {command('verify')}"
        )


def explain_as_published(
    index: Index,
    published: Publication,
    levels: list[ExplainedLevel],
    contributions: list[Contribution],
) -> tuple[list[ExplainedLevel], list[Contribution]]:
    """Adjust the attribution of a day's move so that it adds up to the published levels.

    If the day was published with a known error left in, its levels and contributions are scaled by
    that error. On the day when such an error is removed, the published level jumps. That jump, like
    any other gap from the previous published level, becomes a contribution named "(correction)".
    """
    factors = dict.fromkeys(published.variants, 1.0) | carried_factors(published)
    earlier = index.published.latest(add_days(published.date, -1))
    last_published = {}
    if earlier:
        rebasing = _rebasing_between(index, earlier.date, published.date)
        last_published = {
            name: level * rebasing for name, level in unrounded_levels(earlier).items()
        }
    scaled_levels = []
    steps = dict.fromkeys(factors, 0.0)
    for name, level, previous, divisor in levels:
        if previous is not None:
            previous = previous * factors[name]
            start = last_published.get(name)
            if start is not None and _differ_when_rounded(start, previous, published.places):
                steps[name] = previous - start
                previous = start
        scaled_levels.append(
            ExplainedLevel(name, level * factors[name], previous, divisor / factors[name])
        )
    scaled = [_scale_contribution(contribution, factors) for contribution in contributions]
    steps = {name: step for name, step in steps.items() if name in VARIANTS}
    if any(steps.values()):
        scaled.append(Contribution(_CORRECTION, None, None, None, None, steps))
    return scaled_levels, scaled


def _rebasing_between(index: Index, first: dt.date, last: dt.date) -> float:
    """Return the factor that puts a level of the date `first` on the scale of the date `last`."""
    if not index.decisions("rebase"):
        return 1.0
    scope = Scope(index, last, fixed_end=True)
    return scope.rebasing_between(scope.day(first), scope.day(last))


def _differ_when_rounded(one: float, other: float, places: int | None) -> bool:
    return differs(round_half_away(one, places), round_half_away(other, places))


def _scale_contribution(contribution: Contribution, factors: dict[str, float]) -> Contribution:
    scaled = {name: points * factors[name] for name, points in contribution.points.items()}
    return contribution._replace(points=scaled)


def calculated_figures_note() -> str:
    """Return a sentence telling the user that a result shows calculated, not published, figures.

    It is appended to a finding that the two differ, and says how to get the published figures.
    """
    return f"{_CALCULATED_FIGURES_NOTE}; for the published figures, add {option('published', True)}"


def difference_findings_on_day(
    index: Index, date: dt.date, history: History | None = None
) -> list[Finding]:
    """Return a finding if one day's published level differs from its calculated level.

    Args:
        index: The index, as of the query's commit.
        date: The day that the query is about.
        history: The replay behind the query's result, or None if the result is as published.
    """
    if date not in index.published:
        return []
    note = calculated_figures_note() if history else PUBLISHED_FIGURES_NOTE
    history = history or try_replay(index.market, index.ticker).history
    if history is None or (history.failure and history.last_date < date):
        return []
    differences = LevelComparison(index, history, on=date).differences
    figures = "; ".join(
        f"{row.variant} published {_format_level(row.published)}, "
        f"calculated {_format_level(row.calculated)}"
        for row in differences
    )
    text = f"the published level of {date} differs from the calculated level ({figures})"
    return _difference_findings(index, differences, text, note)


def difference_findings(comparison: LevelComparison, note: str) -> list[Finding]:
    """Return findings that sum up the days on which published and calculated levels differ.

    One finding covers the days that await the committee's decision. Another covers the days that it
    corrected forward, and so did not restate.

    Args:
        comparison: The published and calculated levels.
        note: A sentence that says whether the user is being shown published or calculated figures.
    """
    findings = []
    for corrected_forward in (False, True):
        rows = [
            row for row in comparison.differences if row.is_corrected_forward == corrected_forward
        ]
        if rows:
            first, last = rows[0].date, rows[-1].date
            text = f"published and calculated levels differ {describe_period(first, last)}"
            if first != last:
                text += f" ({plural(len({row.date for row in rows}), 'day')})"
            findings += _difference_findings(comparison.index, rows, text, note)
    return findings


def difference_findings_in_period(history: History, days: range) -> list[Finding]:
    """Return findings if published and calculated levels differ within a period.

    Queries about a period always show calculated figures, and the findings say so.
    """
    if not days:
        return []
    scope = history.scope
    comparison = LevelComparison(
        scope.index, history, on=scope.date(days[0]), until=scope.date(days[-1])
    )
    return difference_findings(comparison, _CALCULATED_FIGURES_NOTE)


def _difference_findings(
    index: Index, differences: list[Difference], text: str, note: str
) -> list[Finding]:
    """Return a finding that published levels differ from calculated ones, if any do.

    It is a warning if the committee has yet to decide on any of them, and otherwise a notice.
    """
    if not differences:
        return []
    if all(difference.is_corrected_forward for difference in differences):
        code = FindingCode.PUBLISHED_STANDS
        state = "the error was corrected forward, not restated"
    else:
        code = FindingCode.PUBLISHED_DIFFERS
        state = "the error is undecided"
    finding = code.finding(f"{text}, and {state}. {note}", date=differences[0].date)
    return attribute_to_index(index.ticker, [finding])


def _format_level(level: float | None) -> str:
    return "none" if level is None else format_number(level)


def continue_published_series(index: Index, date: dt.date) -> Continuation:
    """Work out how to make a day's live or provisional levels follow on from the published levels.

    A day that is already published is calculated as it was then. For a later day, it depends on
    whether the last published level is wrong:

    - If the committee has yet to decide on the error, the published units and divisors are used.
    - If it corrected the error forward, the error is left in until the date that it chose.
    - Otherwise, levels are as calculated.
    """
    index.require_not_ended(date)
    last = index.published.latest(date)
    if last is None:
        return Continuation(index, {}, [])
    past = EarlierMarkets(index.market)
    if last.date == date:
        return Continuation(past.index(index.ticker, last.known_at), carried_factors(last), [])
    history = replay(index, last.date)
    ends = error_end_date(index)
    differences = LevelComparison(index, history, past, on=last.date).differences
    if not all(difference.is_corrected_forward for difference in differences):
        factors = _published_units_factors(past.index(index.ticker, last.known_at), history, last)
        note = "These levels continue from the published units and divisors"
    elif date < ends:
        factors = error_factors(index, history)
        note = f"These levels carry the error, which ends on {ends}"
    else:
        factors = {}
        note = f"The error ends on {ends}, so these levels are as calculated"
    text = f"the published level of {last.date} differs from the calculated level"
    return Continuation(index, factors, _difference_findings(index, differences, text, note))


def provisional_publication(history: History, date: dt.date) -> Publication:
    """Return a day's indicative levels, to publish while an error in earlier levels is unresolved.

    They continue from the published units and divisors, as the intraday levels of `live` do.
    """
    index = history.scope.index
    factors = continue_published_series(index, date).factors
    carried = factors if any(differs(1.0, factor) for factor in factors.values()) else None
    publication = build_publication(history, date, index.market.commit, carried)
    return publication._replace(indicative=True, provisional=True)


def _published_units_factors(then: Index, history: History, last: Publication) -> dict[str, float]:
    """Return multipliers that make calculated levels follow the published units and divisors.

        factor = sum(published units * corrected prices) / published divisor / calculated level

    There is one for each variant. They keep live levels in line with published levels while an
    error is unresolved. Corrected prices are used because a wrong price is gone with the next day's
    first tick, whereas wrong units or a wrong divisor persist.

    Args:
        then: The index as known when `last` was published.
        history: A replay of the current facts.
        last: The last published day.
    """
    calculated = unrounded_levels(build_publication(history, last.date, 0))
    if not calculated:
        return {}
    prices = {
        holding.security: holding.price * holding.fx
        for holding in holdings(history, history.day_of(last.date))
    }
    old = replay(then, last.date)
    value = math.fsum(
        holding.units * prices.get(holding.security, holding.price * holding.fx)
        for holding in holdings(old, old.day_of(last.date))
    )
    divisors = zip(last.variants, last.divisors, strict=True)
    return {
        name: value / divisor / calculated[name] for name, divisor in divisors if name in calculated
    }
