"""The `cap` weighting step, which limits single weights, groups and sums of large weights."""

import math
from typing import Literal, Self

from pydantic import model_validator

from domain.errors import CannotCalculate, plural
from domain.reviews.shortlist import Shortlist, Test
from domain.reviews.step_base import FormulaText, Quantity, Step
from domain.reviews.top_limit import TopLimit, apply_top_limits
from domain.reviews.weight_limits import (
    WEIGHT_TOLERANCE,
    WeightGroup,
    WeightLimits,
    large_weight_limits,
    scale_to,
    sum_of,
)
from domain.rounding import without_noise

# A weight within this relative distance of its cap is reported as capped.
_AT_THE_CAP_TOLERANCE = 1e-9


def _top_problem(top: object, limit: object) -> str | None:
    """Return what is wrong with `top` or `top_limit`. A formula is checked once it has a value."""
    if isinstance(top, int | float) and (top < 1 or top % 1):
        return f"top must be a whole number of at least 1, not {top:g}"
    if isinstance(limit, int | float) and not 0 < limit <= 1:
        return f"top_limit must be a fraction above 0 and at most 1, not {limit:g}"
    return None


class Cap(Step):
    """A weighting step that caps weights and redistributes the excess pro rata.

    The limits of consecutive `cap` steps all hold in the final weights. If there are too few
    securities for a uniform cap, the securities are weighted equally.

    Attributes:
        limit: The maximum weight of a security, or of a group if `per` is given. A formula may use
            `rank`, the rank by weight. A security with a limit of 0 is dropped.
        equal_under: With fewer securities than this, the securities are weighted equally.
        per: A formula, such as `sector`. Securities with the same value are capped as one group.
        large: The weight above which a security or group counts as large: 0.05 in the 5/10/40 rule.
        large_limit: The maximum sum of the large weights: 0.4 in the 5/10/40 rule.
        top: The number of the largest securities or groups that `top_limit` applies to.
        top_limit: The maximum sum of the `top` largest weights.
    """

    step: Literal["cap"]
    limit: Quantity = 1
    equal_under: Quantity = 0
    per: FormulaText | None = None
    large: Quantity | None = None
    large_limit: Quantity | None = None
    top: Quantity | None = None
    top_limit: Quantity | None = None

    @model_validator(mode="after")
    def _require_a_limit(self) -> Self:
        if (self.large is None) != (self.large_limit is None):
            raise ValueError("give both large and large_limit, or neither")
        if (self.top is None) != (self.top_limit is None):
            raise ValueError("give both top and top_limit, or neither")
        if problem := _top_problem(self.top, self.top_limit):
            raise ValueError(problem)
        if self.large is None and self.top is None and "limit" not in self.model_fields_set:
            raise ValueError("a cap needs a limit, or large and large_limit, or top and top_limit")
        return self

    def apply(self, shortlist: Shortlist) -> None:
        """Bring the shortlist's weights within this cap and the caps directly before it."""
        before = shortlist.weights
        if not before:
            return
        if len(before) < shortlist.required_number(self.equal_under):
            self._weight_equally(shortlist, "fewer than equal_under requires")
            return
        limits = shortlist.limits_on(before) or WeightLimits(before, dict.fromkeys(before, 1.0))
        groups = self._build_groups(shortlist, limits)
        weights = {security: before[security] for security in before if security in limits.ceilings}
        if not weights:
            shortlist.weights = {}
            return
        limits.add(groups)
        if self.top is not None:
            limits.tops.append(self._top_limit(shortlist, groups))
        is_uniform = len({*limits.ceilings.values()}) == 1 and not (limits.groupings or limits.tops)
        if is_uniform and limits.capacity() < 1 - WEIGHT_TOLERANCE:
            shortlist.weights = weights
            self._weight_equally(shortlist, f"too few for a cap of {groups[0].limit:g}")
            return
        if weights != before:
            weights = scale_to(weights)
        weights = self._apply_limits(shortlist, limits, weights)
        if self.large is not None:
            self._add_large_weight_limits(shortlist, limits, groups, weights)
            weights = self._apply_limits(shortlist, limits, weights)
        shortlist.weights = weights
        shortlist.limits = (weights, limits)
        self._note_capped_groups(shortlist, groups, before)

    def _top_limit(self, shortlist: Shortlist, groups: list[WeightGroup]) -> TopLimit:
        top = shortlist.required_number(self.top)
        limit = shortlist.required_number(self.top_limit)
        if problem := _top_problem(top, limit):
            raise CannotCalculate(f"in the step {self.title!r}, {problem}")
        return TopLimit([group.members for group in groups], int(top), limit)

    def _weight_equally(self, shortlist: Shortlist, why: str) -> None:
        shortlist.weights = scale_to(dict.fromkeys(shortlist.weights, 1.0))
        selected = plural(len(shortlist.weights), "security")
        shortlist.warnings.append(
            f"the review selects only {selected}, {why}, so it uses equal weights"
        )

    def _build_groups(self, shortlist: Shortlist, limits: WeightLimits) -> list[WeightGroup]:
        """Return the groups to be capped, largest first, each with its weight limit.

        Without `per`, each security is a group of its own. Securities that have no value for `per`,
        or a limit of 0, fail the step and are removed from `limits`.
        """
        weights = shortlist.weights
        parts = [[security] for security in weights]
        if self.per is not None:
            by_value = shortlist.split(list(weights), self.per)
            for security in by_value.pop(None, ()):
                shortlist.fail_for_missing_data(self.per, security)
            parts = list(by_value.values())
        # Groups that an earlier cap made equal are ranked by their uncapped weights.
        parts.sort(
            key=lambda part: (
                -without_noise(sum_of(weights, part)),
                -without_noise(sum_of(limits.uncapped, part)),
                min(part),
            )
        )
        shortlist.ranks = {
            security: rank for rank, part in enumerate(parts, 1) for security in part
        }
        groups = []
        for part in parts:
            limit = min(shortlist.required_number(self.limit, security) for security in part)
            if limit:
                groups.append(WeightGroup(tuple(part), limit))
            else:
                for security in part:
                    shortlist.note(security, Test(False, weights[security], "is capped at 0"))
        shortlist.ranks = {}
        limits.keep(security for group in groups for security in group.members)
        return groups

    def _add_large_weight_limits(
        self,
        shortlist: Shortlist,
        limits: WeightLimits,
        groups: list[WeightGroup],
        weights: dict[str, float],
    ) -> None:
        ranked = [WeightGroup(group.members, limits.room_in(group)) for group in groups]
        ranked.sort(key=lambda group: -without_noise(sum_of(weights, group.members)))
        large = shortlist.required_number(self.large)
        large_limit = shortlist.required_number(self.large_limit)
        for grouping in large_weight_limits(ranked, weights, large, large_limit):
            limits.add(grouping)

    def _apply_limits(
        self, shortlist: Shortlist, limits: WeightLimits, weights: dict[str, float]
    ) -> dict[str, float]:
        """Return the capped weights, first raising the caps if they allow less than 100% in total."""
        if (capacity := limits.capacity()) < 1 - WEIGHT_TOLERANCE:
            limits.widen(1 / capacity)
            shortlist.warnings.append(
                f"the caps up to the step {self.title!r} allow a total weight of only "
                f"{capacity:.2%}, so all caps are raised in proportion"
            )
        capped_weights = limits.apply(weights)
        if limits.group_limits_hold(capped_weights):
            capped_weights = apply_top_limits(capped_weights, limits.tops, limits.apply)
        elif any(top.excess(capped_weights) for top in limits.tops):
            raise CannotCalculate(
                f"the caps up to the step {self.title!r} conflict, so top_limit cannot be met"
            )
        else:
            shortlist.warnings.append(
                f"the caps up to the step {self.title!r} cannot all be met, so the last cap takes "
                "priority"
            )
        return capped_weights

    def _note_capped_groups(
        self, shortlist: Shortlist, groups: list[WeightGroup], before: dict[str, float]
    ) -> None:
        for members, limit in groups:
            old, new = sum_of(before, members), sum_of(shortlist.weights, members)
            subject = "is" if self.per is None else f"has its {self.per}"
            if math.isclose(new, limit, rel_tol=_AT_THE_CAP_TOLERANCE):
                rule = f"{subject} capped at {limit:g}"
            elif self.top is not None and self.large is None and new < old - WEIGHT_TOLERANCE:
                rule = f"{subject} cut to {new:.6g}, for the limit on the largest weights"
            elif self.large is not None and new < old - WEIGHT_TOLERANCE:
                rule = f"{subject} cut to {new:.6g}, for the limit on large weights"
            else:
                continue
            for security in members:
                shortlist.note(security, Test(True, before[security], rule))
