"""Builds the record of a day's published levels, and recalculates old records to check them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from domain import fact_kinds
from domain.errors import CannotCalculate, plural
from domain.facts import Publication
from domain.findings import Finding, FindingCode, as_notices
from domain.rounding import round_half_away
from domain.software_releases import RELEASE
from projections.audit.commit_differences import differs
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index, find_index
from projections.market.published_levels import PublicationVersion
from projections.publishing.fixes_between_releases import calculation_changes_since
from projections.replay.engine import replay
from projections.replay.index_history import History


class Recalculated(NamedTuple):
    """A day that an earlier release published, and that this release calculates differently.

    Attributes:
        published: The published levels, with the commit that recorded them.
        now: The levels that this release calculates from the same facts.
        release: The release that published the day.
        changes: The names of the calculation changes that may explain the difference.
    """

    published: PublicationVersion
    now: Publication
    release: str
    changes: list[str]

    def differing_variants(self) -> list[str]:
        """Return the variants whose published and recalculated levels differ."""
        then, now = unrounded_levels(self.published.fact), unrounded_levels(self.now)
        return [name for name in then | now if differs(then.get(name), now.get(name))]


def describe_period(first: dt.date, last: dt.date) -> str:
    """Return "from FIRST to LAST" for a message, or "on FIRST" if the period is a single day."""
    return f"on {first}" if first == last else f"from {first} to {last}"


def rounded_levels(published: Publication) -> dict[str, float]:
    """Return a day's published levels by variant, rounded as clients saw them."""
    return {
        name: round_half_away(level, published.places)
        for name, level in unrounded_levels(published).items()
    }


def unrounded_levels(published: Publication) -> dict[str, float]:
    """Return a day's published levels by variant, at full precision."""
    return dict(zip(published.variants, published.levels, strict=True))


def carried_factors(published: Publication) -> dict[str, float]:
    """Return each variant's ratio of published to calculated level, as stored at publication.

    The ratio is stored only if a known error was deliberately left in the day's levels, for example
    until its forward correction took effect. Otherwise the result is empty.
    """
    return dict(zip(published.variants, published.carried or (), strict=False))


def recalculate(
    known: KnownFacts, known_at: int, group: Sequence[PublicationVersion]
) -> Iterator[Recalculated]:
    """Recalculate published days from their original facts, and yield the days that differ.

    Args:
        known: The current facts.
        known_at: The commit from whose facts all the days were published.
        group: The published days, all of one index.
    """
    index = find_index(Market(known.at(known_at)), group[0].fact.ticker)
    history = try_replay(index, max(version.fact.date for version in group))
    return compare_with_replay(known, index, history, group)


def try_replay(index: Index, to: dt.date) -> History | None:
    """Replay an index up to a date, or return None if it cannot be calculated."""
    try:
        return replay(index, to)
    except CannotCalculate:
        return None


def is_reproduced(history: History | None, fact: Publication) -> bool:
    """Return whether a replay gives a day's published variants and their unrounded levels."""
    now = _rebuild_publication(history, fact)
    return now.variants == fact.variants and not any(map(differs, fact.levels, now.levels))


def _rebuild_publication(history: History | None, fact: Publication) -> Publication:
    if not history:
        return Publication(fact.ticker, fact.date, fact.known_at)
    return build_publication(history, fact.date, fact.known_at, carried_factors(fact))


def compare_with_replay(
    known: KnownFacts, index: Index, history: History | None, group: Sequence[PublicationVersion]
) -> Iterator[Recalculated]:
    """Yield the published days that a replay of their original facts does not reproduce.

    Raises:
        CannotCalculate: A day differs, and no calculation change in a later release explains why.
    """
    changes_since: dict[str, list[str]] = {}
    for version in group:
        fact = version.fact
        if is_reproduced(history, fact):
            continue
        now = _rebuild_publication(history, fact)
        release = known.release(version.commit)
        if release not in changes_since:
            last = max(other.fact.date for other in group)
            changes_since[release] = calculation_changes_since(release, index, last)
        if not changes_since[release]:
            raise CannotCalculate(
                f"commit {version.commit} published {fact_kinds.describe_value(fact)} for {fact.ticker} "
                f"on {fact.date}, but the facts of commit {fact.known_at} give "
                f"{fact_kinds.describe_value(now)}"
            )
        yield Recalculated(version, now, release, changes_since[release])


def release_differs_findings(
    known: KnownFacts, recalculated: Iterable[Recalculated]
) -> Iterator[Finding]:
    """Yield findings for levels that an earlier release published and this one does not reproduce.

    There is one for each index and publishing release. Its severity drops to a notice once all the
    affected days have been restated.
    """
    groups: dict[tuple[str, str], list[Recalculated]] = defaultdict(list)
    for day in recalculated:
        groups[day.now.ticker, day.release].append(day)
    for (ticker, release), group in sorted(groups.items()):
        first = min(group, key=lambda day: day.now.date)
        dates = {day.now.date for day in group}
        commit, fact = first.published
        changes = dict.fromkeys(name for day in group for name in day.changes)
        text = (
            f"{ticker}: release {RELEASE} calculates {plural(len(dates), 'day')} "
            f"({describe_period(fact.date, max(dates))}) differently from release {release}, which "
            f"published the levels from the same facts (calculation fixed since then: "
            f"{', '.join(changes)}). The journal is intact. Commit {commit} published "
            f"{fact_kinds.describe_value(fact)} for {fact.date}, and this release calculates "
            f"{fact_kinds.describe_value(first.now)}"
        )
        current = known.publications(ticker)
        findings = [FindingCode.RELEASE_DIFFERS.finding(text, date=fact.date, index=ticker)]
        is_still_published = any(current[day.now.date] == day.published.fact for day in group)
        yield from findings if is_still_published else as_notices(findings)


def build_publication(
    history: History, date: dt.date, known_at: int, carried: dict[str, float] | None = None
) -> Publication:
    """Build the fact that publishes a day's levels and divisors.

    The fact has no variants if the replay has no level for the day, or the day was disrupted.

    Args:
        history: A replay of the index.
        date: The day to publish.
        known_at: The commit whose facts were replayed.
        carried: By variant, a factor that keeps an earlier error in the level until it is corrected
            forward. The level is multiplied by the factor, and the divisor is divided by it.
    """
    scope = history.scope
    day = scope.day(date)
    if day >= history.size or scope.date(day) != date or history.disrupted[day]:
        return Publication(history.ticker, date, known_at)
    definition = scope.definition(day)
    factors = {name: (carried or {}).get(name, 1.0) for name in definition.series}
    return Publication(
        history.ticker,
        date,
        known_at,
        variants=tuple(factors),
        levels=tuple(
            float(history.series(name).levels[day]) * factor for name, factor in factors.items()
        ),
        divisors=tuple(
            float(history.series(name).divisors[day]) / factor for name, factor in factors.items()
        ),
        places=definition.rounding.level,
        indicative=bool(history.indicative[day]),
        carried=tuple(factors.values()) if carried else None,
    )
