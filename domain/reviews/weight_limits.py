"""Weights brought within limits on securities and on groups of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

SLACK = 1e-12
_MOST_ROUNDS = 5000


class Group(NamedTuple):
    members: tuple[str, ...]
    limit: float


def scaled(sizes: Mapping[str, float], total: float = 1.0) -> dict[str, float]:
    whole = math.fsum(sizes.values())
    return {security: total * size / whole for security, size in sizes.items()}


def sum_of(weights: Mapping[str, float], members: Iterable[str]) -> float:
    return math.fsum(weights[each] for each in members)


def capped(
    weights: Mapping[str, float], limits: Mapping[str, float], total: float = 1.0
) -> dict[str, float]:
    """The excess goes to the others in proportion, again and again until none is over."""
    full: dict[str, float] = {}
    rest = dict(weights)
    while over := [security for security, weight in rest.items() if weight > limits[security]]:
        full |= {security: limits[security] for security in over}
        rest = {security: weights[security] for security in rest if security not in full}
        rest = scaled(rest, total - math.fsum(full.values()))
    return full | rest


@dataclass
class Limits:
    """Those of a run of `cap` steps, all of which are to hold at its end."""

    uncapped: Mapping[str, float]
    ceilings: dict[str, float]
    groupings: list[Sequence[Group]] = field(default_factory=list)

    def add(self, groups: Sequence[Group]) -> None:
        """No security may be in two of them."""
        if all(len(each.members) == 1 for each in groups):
            for (security,), limit in groups:
                self.ceilings[security] = min(self.ceilings[security], limit)
        else:
            self.groupings.append(groups)

    def keep(self, securities: Iterable[str]) -> None:
        self.ceilings = {each: self.ceilings[each] for each in securities}
        self.groupings = [
            [
                Group(kept, limit)
                for members, limit in groups
                if (kept := tuple(m for m in members if m in self.ceilings))
            ]
            for groups in self.groupings
        ]

    def room_in(self, group: Group) -> float:
        return min(group.limit, sum_of(self.ceilings, group.members))

    def capacity(self) -> float:
        """The most weight that the tightest grouping can take."""
        found = [math.fsum(self.ceilings.values())]
        for groups in self.groupings:
            others = self.ceilings.keys() - {each for group in groups for each in group.members}
            found.append(math.fsum(map(self.room_in, groups)) + sum_of(self.ceilings, others))
        return min(found)

    def widen(self, factor: float) -> None:
        self.ceilings = {each: limit * factor for each, limit in self.ceilings.items()}
        self.groupings = [
            [Group(members, limit * factor) for members, limit in each] for each in self.groupings
        ]

    def hold(self, weights: Mapping[str, float]) -> bool:
        return all(
            sum_of(weights, members) <= limit + SLACK
            for groups in self.groupings
            for members, limit in groups
        )

    def applied(self, weights: Mapping[str, float]) -> dict[str, float]:
        """Groupings that cut across each other take turns until all hold, if they can."""
        found = capped(weights, self.ceilings)
        for _ in range(_MOST_ROUNDS):
            if self.hold(found):
                break
            for groups in self.groupings:
                found = self._within(found, groups)
        return found

    def _within(self, weights: Mapping[str, float], groups: Sequence[Group]) -> dict[str, float]:
        full: dict[str, float] = {}
        while True:
            room = 1 - math.fsum(full.values())
            rest = {each: weight for each, weight in weights.items() if each not in full}
            found = full | capped(scaled(rest, room), self.ceilings, room)
            over = [each for each in groups if sum_of(found, each.members) > each.limit + SLACK]
            if not over:
                return found
            for members, limit in over:
                full |= capped(
                    scaled({m: weights[m] for m in members}, limit), self.ceilings, limit
                )


def few_large(
    ranked: Sequence[Group], weights: Mapping[str, float], large: float, limit: float
) -> list[list[Group]]:
    """Limits under which those over `large` weigh `limit` at most together.

    From the top, each keeps its weight while there is room. The first that does not fit takes what
    is left, or else `large`, and so at most do the rest.
    """
    sizes = [sum_of(weights, each.members) for each in ranked]
    small = [each._replace(limit=min(each.limit, large)) for each in ranked]
    kept: list[Group] = []
    room = limit
    for each, size in zip(ranked, sizes, strict=True):
        if min(size, room) <= large + SLACK:
            break
        kept.append(each._replace(limit=min(size, room)))
        room -= kept[-1].limit
    is_breached = math.fsum(size for size in sizes if size > large + SLACK) > limit + SLACK
    frozen = [*kept, *small[len(kept) :]]
    if is_breached and math.fsum(each.limit for each in frozen) >= 1 - SLACK:
        return [frozen]

    # The small ones cannot take it all, so the large ones share, and their number may change.
    def capacity(count: int) -> float:
        top = min(limit, math.fsum(each.limit for each in ranked[:count]))
        return min(1 - SLACK, top + math.fsum(each.limit for each in small[count:]))

    count = max((*range(len(kept), -1, -1), *range(len(kept) + 1, len(ranked) + 1)), key=capacity)
    together = Group(tuple(each for group in ranked[:count] for each in group.members), limit)
    return [small[count:], [together] if count else []]
