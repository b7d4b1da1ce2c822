"""The arithmetic of a limit on the combined weight of the largest few securities or groups."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from domain.errors import CannotCalculate
from domain.rounding import without_noise

_TOLERANCE = 1e-13  # A smaller excess is floating-point error.
_MAX_ROUNDS = 1000  # Weights that are nearly equal can keep changing places for longer.

_Weights = Mapping[str, float]


class TopLimit(NamedTuple):
    """The most that the largest few of some groups may weigh together.

    Attributes:
        groups: The members of each group. Of two equal groups, the earlier counts as the larger.
        top: The number of groups that count as the largest.
        limit: Their maximum combined weight.
    """

    groups: Sequence[tuple[str, ...]]
    top: int
    limit: float

    def excess(self, weights: _Weights) -> float:
        """Return the weight by which the largest groups exceed the limit, or else 0."""
        sizes = sorted((_size(weights, group) for group in self.groups), reverse=True)
        excess = sum(sizes[: self.top]) - self.limit
        return excess if excess > _TOLERANCE else 0.0

    def cut(self, weights: _Weights) -> dict[str, float]:
        """Scale the largest groups down to the limit, and all other weights up to a total of 1."""
        ranked = sorted(self.groups, key=lambda group: -without_noise(_size(weights, group)))
        largest = {security for group in ranked[: self.top] for security in group}
        inside = sum(weight for security, weight in weights.items() if security in largest)
        outside = sum(weight for security, weight in weights.items() if security not in largest)
        if inside <= self.limit or not outside:
            return dict(weights)
        down, up = self.limit / inside, (1 - self.limit) / outside
        return {
            security: weight * (down if security in largest else up)
            for security, weight in weights.items()
        }

    def equal_weights(self, weights: _Weights) -> dict[str, float]:
        """Return weights that make all groups equal, and keep the proportions within each group."""
        sizes = {group: size for group in self.groups if (size := _size(weights, group))}
        return dict.fromkeys(weights, 0.0) | {
            security: weights[security] / size / len(sizes)
            for group, size in sizes.items()
            for security in group
            if security in weights
        }


def _size(weights: _Weights, group: tuple[str, ...]) -> float:
    return sum(weights.get(security, 0.0) for security in group)


def apply_top_limits(
    weights: dict[str, float],
    tops: Sequence[TopLimit],
    apply_other_caps: Callable[[_Weights], dict[str, float]],
) -> dict[str, float]:
    """Cut the largest weights until all of `tops` hold, applying the other caps after each cut.

    Raises:
        CannotCalculate: The limits cannot be met.
    """
    for _ in range(_MAX_ROUNDS):
        before = weights
        for top in tops:
            if top.excess(weights):
                weights = apply_other_caps(top.cut(weights))
        if weights == before:
            break
    breached = [top for top in tops if top.excess(weights)]
    if not breached:
        return weights
    # Repeated cuts only approach a limit that needs nearly equal weights. Moving part of the way to
    # the most equal weights allowed removes what is left, and keeps every other cap.
    flattest = apply_other_caps(breached[0].equal_weights(weights))
    for top in tops:
        if excess := top.excess(flattest):
            raise CannotCalculate(
                f"the largest {top.top} of {len(top.groups)} cannot be held to a top_limit of "
                f"{top.limit:g}: they weigh {top.limit + excess:.2%} even when the weights are as "
                "equal as the other caps allow"
            )
    share = _TOLERANCE
    while share < 1:
        blend = {
            security: weight + share * (flattest[security] - weight)
            for security, weight in weights.items()
        }
        if not any(top.excess(blend) for top in tops):
            return blend
        share *= 2
    return flattest
