"""The arithmetic of capping: bringing weights within limits on securities and on groups."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from domain.reviews.top_limit import TopLimit

WEIGHT_TOLERANCE = 1e-12  # Weights that differ by less are equal but for floating-point error.
_MAX_ROUNDS = 5000  # Caps on overlapping groups may conflict, and then never converge.


class WeightGroup(NamedTuple):
    """A group of securities, and the maximum that their weights may add up to."""

    members: tuple[str, ...]
    limit: float


def scale_to(sizes: Mapping[str, float], total: float = 1.0) -> dict[str, float]:
    """Return weights that are proportional to `sizes` and add up to `total`."""
    whole = math.fsum(sizes.values())
    return {security: total * size / whole for security, size in sizes.items()}


def sum_of(weights: Mapping[str, float], members: Iterable[str]) -> float:
    """Return the combined weight of the securities in `members`."""
    return math.fsum(weights[security] for security in members)


def cap_weights(
    weights: Mapping[str, float], limits: Mapping[str, float], total: float = 1.0
) -> dict[str, float]:
    """Cap each security's weight at its limit, and redistribute the excess pro rata.

    Redistribution can push another security over its limit, so it is repeated until none is over.
    `total` is the sum of the weights, before and after capping.
    """
    at_limit: dict[str, float] = {}
    rest = dict(weights)
    while over := [security for security, weight in rest.items() if weight > limits[security]]:
        at_limit |= {security: limits[security] for security in over}
        rest = {security: weights[security] for security in rest if security not in at_limit}
        rest = scale_to(rest, total - math.fsum(at_limit.values()))
    return at_limit | rest


@dataclass
class WeightLimits:
    """The combined limits of consecutive `cap` steps, all of which must hold after the last step.

    Attributes:
        uncapped: The weights before the first of the caps.
        ceilings: The maximum weight of each security.
        groupings: The limits on groups. A grouping, such as by sector or by country, is a list of
            groups that share no security.
        tops: The limits on the largest few together, which `apply` leaves to `apply_top_limits`.
    """

    uncapped: Mapping[str, float]
    ceilings: dict[str, float]
    groupings: list[Sequence[WeightGroup]] = field(default_factory=list)
    tops: list[TopLimit] = field(default_factory=list)

    def add(self, groups: Sequence[WeightGroup]) -> None:
        """Add a weight limit for each of several groups, such as sectors, that do not overlap."""
        if all(len(group.members) == 1 for group in groups):
            for (security,), limit in groups:
                self.ceilings[security] = min(self.ceilings[security], limit)
        else:
            self.groupings.append(groups)

    def keep(self, securities: Iterable[str]) -> None:
        """Remove every security that is not in `securities` from the weight limits."""
        self.ceilings = {security: self.ceilings[security] for security in securities}
        groupings: list[Sequence[WeightGroup]] = []
        for groups in self.groupings:
            remaining = []
            for members, limit in groups:
                if kept := tuple(security for security in members if security in self.ceilings):
                    remaining.append(WeightGroup(kept, limit))
            groupings.append(remaining)
        self.groupings = groupings

    def room_in(self, group: WeightGroup) -> float:
        """Return the most that a group can weigh, given its own limit and its members' caps."""
        return min(group.limit, sum_of(self.ceilings, group.members))

    def capacity(self) -> float:
        """Return the largest total weight that the caps allow, such as 0.8 for 8 caps of 10%."""
        capacities = [math.fsum(self.ceilings.values())]
        for groups in self.groupings:
            others = self.ceilings.keys() - {
                security for group in groups for security in group.members
            }
            capacities.append(math.fsum(map(self.room_in, groups)) + sum_of(self.ceilings, others))
        return min(capacities)

    def widen(self, factor: float) -> None:
        """Loosen the weight cap of every security and group, by multiplying it by `factor`."""
        self.ceilings = {security: limit * factor for security, limit in self.ceilings.items()}
        self.groupings = [
            [WeightGroup(members, limit * factor) for members, limit in groups]
            for groups in self.groupings
        ]

    def group_limits_hold(self, weights: Mapping[str, float]) -> bool:
        """Return whether every group's combined weight is within the group's limit."""
        return all(
            sum_of(weights, members) <= limit + WEIGHT_TOLERANCE
            for groups in self.groupings
            for members, limit in groups
        )

    def apply(self, weights: Mapping[str, float]) -> dict[str, float]:
        """Return the weights capped to all the limits.

        Groupings that overlap, such as sectors and countries, are capped in turn until all their
        limits hold. If the limits conflict, the last grouping prevails.
        """
        result = cap_weights(weights, self.ceilings)
        for _ in range(_MAX_ROUNDS):
            if self.group_limits_hold(result):
                break
            for groups in self.groupings:
                result = self._apply_grouping(result, groups)
        return result

    def _apply_grouping(
        self, weights: Mapping[str, float], groups: Sequence[WeightGroup]
    ) -> dict[str, float]:
        """Cap each group, such as a sector, and spread the excess pro rata over the rest."""
        at_limit: dict[str, float] = {}
        while True:
            room = 1 - math.fsum(at_limit.values())
            rest = {security: weights[security] for security in weights if security not in at_limit}
            result = at_limit | cap_weights(scale_to(rest, room), self.ceilings, room)
            over = [
                group
                for group in groups
                if sum_of(result, group.members) > group.limit + WEIGHT_TOLERANCE
            ]
            if not over:
                return result
            for members, limit in over:
                at_limit |= cap_weights(
                    scale_to({security: weights[security] for security in members}, limit),
                    self.ceilings,
                    limit,
                )


def large_weight_limits(
    ranked: Sequence[WeightGroup], weights: Mapping[str, float], large: float, limit: float
) -> list[list[WeightGroup]]:
    """Return limits under which the weights above `large` add up to at most `limit`.

    This implements concentration rules such as 5/10/40. From the largest down, each group keeps its
    weight while the total fits within `limit`. The first group that does not fit gets the rest of
    `limit`, or `large` if that is more. All smaller groups are capped at `large`.

    Args:
        ranked: The groups, largest first, each with the most that it may weigh under other caps.
        weights: The weight of each security.
        large: The weight above which a group counts as large.
        limit: The maximum sum of the large weights.

    Returns:
        Groupings to pass to `WeightLimits.add`.
    """
    sizes = [sum_of(weights, group.members) for group in ranked]
    small = [group._replace(limit=min(group.limit, large)) for group in ranked]
    kept: list[WeightGroup] = []
    room = limit
    for group, size in zip(ranked, sizes, strict=True):
        if min(size, room) <= large + WEIGHT_TOLERANCE:
            break
        kept.append(group._replace(limit=min(size, room)))
        room -= kept[-1].limit
    large_total = math.fsum(size for size in sizes if size > large + WEIGHT_TOLERANCE)
    is_breached = large_total > limit + WEIGHT_TOLERANCE
    frozen = [*kept, *small[len(kept) :]]
    if is_breached and math.fsum(group.limit for group in frozen) >= 1 - WEIGHT_TOLERANCE:
        return [frozen]

    # Either the limit is already met, or the small groups cannot absorb the excess. The large groups
    # share one limit, and their number changes if that is needed to reach a total weight of 1.
    def capacity(count: int) -> float:
        top = min(limit, math.fsum(group.limit for group in ranked[:count]))
        return min(1 - WEIGHT_TOLERANCE, top + math.fsum(group.limit for group in small[count:]))

    same_or_fewer = range(len(kept), -1, -1)
    more = range(len(kept) + 1, len(ranked) + 1)
    count = max((*same_or_fewer, *more), key=capacity)
    large_members = tuple(security for group in ranked[:count] for security in group.members)
    return [small[count:], [WeightGroup(large_members, limit)] if count else []]
