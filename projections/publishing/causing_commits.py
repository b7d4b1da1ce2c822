"""Finds the commits that changed some index levels, by bisecting the journal."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

from domain import fact_kinds
from domain.commits import Commit
from domain.daily_series import VOLUMES
from domain.signers import ADMIN_KINDS
from projections.audit.commit_differences import LevelLookup, differs
from projections.market.facts_as_of_commit import KnownFacts
from projections.publishing.level_comparison import LevelKey

# The kinds of fact that no level depends on.
NEVER_A_CAUSE = {
    VOLUMES,
    fact_kinds.MEMBERS.name,
    *ADMIN_KINDS,
    fact_kinds.HIGH_LOWS.name,
    fact_kinds.EARLY_CLOSES.name,
    *(kind.name for kind in fact_kinds.PUBLISHING_KINDS),
}


class LevelPair(NamedTuple):
    """One index level as calculated at two commits. None means that there was no level."""

    start: int  # the earlier commit
    before: float | None  # the level at `start`
    stop: int  # the later commit
    after: float | None  # the level at `stop`


class Move(NamedTuple):
    """One index level before and after a change. None means that there was no level."""

    before: float | None
    after: float | None


def moves_by_commit(
    spans: Mapping[LevelKey, LevelPair], known: KnownFacts, levels_at: Callable[[int], LevelLookup]
) -> dict[int, dict[LevelKey, Move]]:
    """Find the journal commits that changed some index levels, and how each commit changed them.

    This is a binary search, like `git bisect`: a range of commits is halved for as long as any
    level differs between its ends. The index is recalculated at each commit that is examined.

    Args:
        spans: For each level, the commits to search between, and its values at those commits.
        known: The current facts.
        levels_at: Calculates the index's levels as of a commit.
    """

    def level(key: LevelKey, commit: int) -> float | None:
        span = spans[key]
        if commit <= span.start:
            return span.before
        if commit >= span.stop:
            return span.after
        return levels_at(commit).get(key)

    headers = known.headers
    cuts = _preferred_cuts(known)
    found: dict[int, dict[LevelKey, Move]] = defaultdict(dict)
    ranges = [(0, known.commit, list(spans))]
    while ranges:
        low, high, keys = ranges.pop()
        keys = [key for key in keys if differs(level(key, low), level(key, high))]
        if not keys:
            continue
        low = max(low, min(spans[key].start for key in keys))
        high = min(high, max(spans[key].stop for key in keys))
        if high - low > 1:
            between = [cut for cut in cuts if low < cut < high] or range(low + 1, high)
            middle = between[len(between) // 2]
            ranges += [(low, middle, keys), (middle, high, keys)]
        elif high not in headers or headers[high].counts.keys() - NEVER_A_CAUSE:
            found[high] = {key: Move(level(key, low), level(key, high)) for key in keys}
    return dict(sorted(found.items()))


def _preferred_cuts(known: KnownFacts) -> list[int]:
    """Return the commits to try first in the binary search for what changed an index level.

    The likeliest causes are the commits that corrected or retracted facts, and the latest commit.
    Each is returned along with the commit before it, so that its own effect can be isolated.
    """
    suspects = [number for number, header in known.headers.items() if _corrects_facts(header)]
    suspects.append(known.commit)
    return sorted({cut for number in suspects for cut in (number - 1, number)})


def _corrects_facts(commit: Commit) -> bool:
    return any(
        counts.keys() - {"new"}
        for kind, counts in commit.counts.items()
        if kind not in NEVER_A_CAUSE
    )
