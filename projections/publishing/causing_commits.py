"""Which commits moved which levels."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

from domain import fact_kinds
from domain.commits import Commit
from domain.daily_series import VOLUMES
from projections.audit.commit_differences import LevelLookup, differs
from projections.market.known_facts import Known
from projections.publishing.level_comparison import Key

NEVER_A_CAUSE = {
    VOLUMES,
    fact_kinds.MEMBERS.name,
    *(kind.name for kind in fact_kinds.OF_PUBLISHING),
}


class LevelPair(NamedTuple):
    """A level at two commits."""

    start: int
    before: float | None
    stop: int
    after: float | None


class Move(NamedTuple):
    before: float | None
    after: float | None


def moves_by_commit(
    spans: Mapping[Key, LevelPair], known: Known, levels_at: Callable[[int], LevelLookup]
) -> dict[int, dict[Key, Move]]:
    """By halving the commits, for as long as a half moves any level. Each look is a replay."""

    def level(key: Key, commit: int) -> float | None:
        start, before, stop, after = spans[key]
        return (
            before if commit <= start else after if commit >= stop else levels_at(commit).get(key)
        )

    headers = known.headers
    # Most errors come to light in a correction, so those are looked at first.
    suspects = [n for n, each in headers.items() if _corrects(each)] + [known.commit]
    cuts = sorted({cut for n in suspects for cut in (n - 1, n)})
    found: dict[int, dict[Key, Move]] = defaultdict(dict)
    waiting = [(0, known.commit, list(spans))]
    while waiting:
        low, high, keys = waiting.pop()
        if not (keys := [key for key in keys if differs(level(key, low), level(key, high))]):
            continue
        low = max(low, min(spans[key].start for key in keys))
        high = min(high, max(spans[key].stop for key in keys))
        if high - low > 1:
            between = [cut for cut in cuts if low < cut < high] or range(low + 1, high)
            middle = between[len(between) // 2]
            waiting += [(low, middle, keys), (middle, high, keys)]
        elif high not in headers or headers[high].counts.keys() - NEVER_A_CAUSE:
            found[high] = {key: Move(level(key, low), level(key, high)) for key in keys}
    return dict(sorted(found.items()))


def _corrects(commit: Commit) -> bool:
    return any(
        counts.keys() - {"new"}
        for kind, counts in commit.counts.items()
        if kind not in NEVER_A_CAUSE
    )
