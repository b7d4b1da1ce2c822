"""Reference data by security, from values recorded by symbol."""

import bisect
import datetime as dt
import operator
from collections import defaultdict
from collections.abc import Iterable

from domain.dates import BEGINNING
from domain.facts import Reference
from domain.identity.symbol_register import Identity

Timeline = list[tuple[dt.date, Reference]]
_SINCE = operator.itemgetter(0)


class ReferenceField:
    """One reference field: each security's dated values."""

    def __init__(self, facts: Iterable[Reference], identity: Identity) -> None:
        timelines: dict[str, Timeline] = defaultdict(list)
        for fact in sorted(facts):
            if fact.date != BEGINNING:
                timelines[identity.holder(fact.security, fact.date)].append((fact.date, fact))
                continue
            for security in identity.described_by(fact.security):
                timelines[security].append((BEGINNING, fact))
        for security, timeline in timelines.items():
            if len(identity.names(security)) > 1:
                timeline[:] = _across_renames(security, timeline, identity)
        self.timelines = dict(timelines)

    def fact(self, security: str, date: dt.date) -> Reference | None:
        timeline = self.timelines.get(security)
        if not timeline:
            return None
        position = bisect.bisect_right(timeline, date, key=_SINCE)
        fact = timeline[position - 1][1] if position else None
        return None if fact is None or fact.value == "NONE" else fact

    def on(self, security: str, date: dt.date) -> str | None:
        fact = self.fact(security, date)
        return None if fact is None else fact.value


def _across_renames(security: str, timeline: Timeline, identity: Identity) -> Timeline:
    """An undated value under a later name takes over at the rename, if an earlier name has one.

    Not if the security had that value before, for then it is a back-fill; nor if the symbol has had
    another holder, whose value it may be.
    """
    since = {symbol: start for start, symbol in reversed(identity.names(security))}
    first = min(since.get(fact.security, BEGINNING) for _, fact in timeline)
    kept: Timeline = []
    later: Timeline = []
    for date, fact in timeline:
        renamed = since.get(fact.security, BEGINNING)
        is_later = date == BEGINNING and renamed > first
        (later if is_later else kept).append((renamed if is_later else date, fact))
    for renamed, fact in sorted(later):
        earlier = [each for each in kept if each[0] <= renamed]
        shared = any(each != security for each in identity.holders(fact.security))
        if earlier and (shared or fact.value in {each.value for _, each in earlier}):
            if not shared and min(earlier)[0] != BEGINNING:
                kept.append((BEGINNING, fact))
        else:
            kept.append((renamed, fact))
    return sorted(kept)
