"""Published levels, calculated again from the facts that were known when they went out."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from domain import fact_kinds
from domain.errors import CannotCalculate, counted
from domain.facts import Publication
from domain.findings import Finding, FindingCode, as_notices
from domain.releases import RELEASE
from domain.rounding import round_half_away
from projections.audit.commit_differences import differs
from projections.market.by_security import Market
from projections.market.index_facts import Index, index_in
from projections.market.known_facts import Known
from projections.market.published_levels import Published
from projections.publishing.calculation_changes import mends_since
from projections.replay.engine import replay
from projections.replay.history import History


class Recalculated(NamedTuple):
    """A publication of an earlier release that this one calculates differently."""

    published: Published
    now: Publication
    release: str
    mends: list[str]

    def variants(self) -> list[str]:
        then, now = unrounded(self.published.fact), unrounded(self.now)
        return [name for name in then | now if differs(then.get(name), now.get(name))]


def released(published: Publication) -> dict[str, float]:
    """Its levels as clients saw them."""
    return {
        name: round_half_away(level, published.places)
        for name, level in unrounded(published).items()
    }


def unrounded(published: Publication) -> dict[str, float]:
    return dict(zip(published.variants, published.levels, strict=True))


def carried_by(published: Publication) -> dict[str, float]:
    """Each variant's factor, if it went out with an error that was to end later."""
    return dict(zip(published.variants, published.carried or (), strict=False))


def recalculate(known: Known, known_at: int, group: Sequence[Published]) -> Iterator[Recalculated]:
    """Of one index's publications, all made from one commit."""
    index = index_in(Market(known.at(known_at)), group[0].fact.ticker)
    return of_one_history(
        known, index, replayed(index, max(each.fact.date for each in group)), group
    )


def replayed(index: Index, to: dt.date) -> History | None:
    try:
        return replay(index, to)
    except CannotCalculate:
        return None


def is_reproduced(history: History | None, fact: Publication) -> bool:
    now = _again(history, fact)
    return now.variants == fact.variants and not any(map(differs, fact.levels, now.levels))


def _again(history: History | None, fact: Publication) -> Publication:
    return (
        publication(history, fact.date, fact.known_at, carried_by(fact))
        if history
        else Publication(*fact[:3])
    )


def of_one_history(
    known: Known, index: Index, history: History | None, group: Sequence[Published]
) -> Iterator[Recalculated]:
    """Those that differ. Raises for one whose difference no mend of a later release explains."""
    mends: dict[str, list[str]] = {}
    for each in (each for each in group if not is_reproduced(history, each.fact)):
        fact, now = each.fact, _again(history, each.fact)
        if (release := known.release(each.commit)) not in mends:
            mends[release] = mends_since(release, index, max(one.fact.date for one in group))
        if not mends[release]:
            raise CannotCalculate(
                f"commit {each.commit} published {fact_kinds.describe_value(fact)} for {fact.ticker} "
                f"on {fact.date}, but the facts of commit {fact.known_at} give "
                f"{fact_kinds.describe_value(now)}"
            )
        yield Recalculated(each, now, release, mends[release])


def as_findings(known: Known, recalculated: Iterable[Recalculated]) -> Iterator[Finding]:
    """One for each index and release; a notice once all of its levels are restated."""
    groups: dict[tuple[str, str], list[Recalculated]] = defaultdict(list)
    for each in recalculated:
        groups[each.now.ticker, each.release].append(each)
    for (ticker, release), group in sorted(groups.items()):
        first = min(group, key=lambda each: each.now.date)
        dates, (commit, fact) = {each.now.date for each in group}, first.published
        mends = dict.fromkeys(name for each in group for name in each.mends)
        text = (
            f"{ticker}: release {RELEASE} calculates {counted(len(dates), 'day')} from {fact.date} to "
            f"{max(dates)} differently from release {release}, which published them from the same facts "
            f"(mended since: {', '.join(mends)}). The journal is intact. Commit {commit} published "
            f"{fact_kinds.describe_value(fact)} for {fact.date}, now {fact_kinds.describe_value(first.now)}"
        )
        standing = known.publications(ticker)
        found = [FindingCode.RELEASE_DIFFERS.found(text, date=fact.date, index=ticker)]
        stands = any(standing[each.now.date] == each.published.fact for each in group)
        yield from found if stands else as_notices(found)


def publication(
    history: History, date: dt.date, known_at: int, carried: dict[str, float] | None = None
) -> Publication:
    scope, day = history.scope, history.scope.day(date)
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
