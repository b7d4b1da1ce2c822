"""The step `cap`: on each security, on each group, and on the sum of the large ones."""

import math
from typing import Literal, Self

from pydantic import model_validator

from domain.reviews.shortlist import Shortlist, Test
from domain.reviews.step_base import Formula, Quantity, Step
from domain.reviews.weight_limits import SLACK, Group, Limits, few_large, scaled, sum_of
from domain.rounding import without_noise


class Cap(Step):
    """Equal weights where there are too few names for the cap, or fewer than `equal_under`."""

    step: Literal["cap"]
    limit: Quantity = 1
    equal_under: Quantity = 0
    per: Formula | None = None
    large: Quantity | None = None
    large_limit: Quantity | None = None

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if (self.large is None) != (self.large_limit is None):
            raise ValueError("large and large_limit go together")
        if self.large is None and "limit" not in self.model_fields_set:
            raise ValueError("a cap needs a limit, or large and large_limit")
        return self

    def apply(self, shortlist: Shortlist) -> None:
        before = shortlist.weights
        if not before:
            return
        if len(before) < shortlist.setting(self.equal_under):
            self._weigh_equally(shortlist, "so they are weighted equally")
            return
        limits = shortlist.limits_on(before) or Limits(before, dict.fromkeys(before, 1.0))
        groups = self._groups(shortlist, limits)
        weights = {each: before[each] for each in before if each in limits.ceilings}
        if not weights:
            shortlist.weights = {}
            return
        limits.add(groups)
        is_alike = len({*limits.ceilings.values()}) == 1 and not limits.groupings
        if is_alike and limits.capacity() < 1 - SLACK:
            shortlist.weights = weights
            self._weigh_equally(
                shortlist, f"too few for a cap of {groups[0].limit:g}: weighted equally"
            )
            return
        weights = self._within(shortlist, limits, weights if weights == before else scaled(weights))
        if self.large is not None:
            ranked = [Group(each.members, limits.room_in(each)) for each in groups]
            ranked.sort(key=lambda each: -without_noise(sum_of(weights, each.members)))
            settings = shortlist.setting(self.large), shortlist.setting(self.large_limit)
            for each in few_large(ranked, weights, *settings):
                limits.add(each)
            weights = self._within(shortlist, limits, weights)
        shortlist.weights, shortlist.limits = weights, (weights, limits)
        self._note(shortlist, groups, before)

    def _weigh_equally(self, shortlist: Shortlist, why: str) -> None:
        shortlist.weights = scaled(dict.fromkeys(shortlist.weights, 1.0))
        shortlist.warnings.append(f"only {len(shortlist.weights)} are selected, {why}")

    def _groups(self, shortlist: Shortlist, limits: Limits) -> list[Group]:
        """Largest first. Without `per`, each security is a group of its own."""
        weights = shortlist.weights
        parts = [[each] for each in weights]
        if self.per is not None:
            by_value = shortlist.split(list(weights), self.per)
            for security in by_value.pop(None, ()):
                shortlist.fail_for_want(self.per, security)
            parts = list(by_value.values())
        parts.sort(
            key=lambda p: (
                *(-without_noise(sum_of(w, p)) for w in (weights, limits.uncapped)),
                min(p),
            )
        )
        shortlist.ranks = {each: rank for rank, part in enumerate(parts, 1) for each in part}
        groups = [
            Group(tuple(p), min(shortlist.setting(self.limit, each) for each in p)) for p in parts
        ]
        shortlist.ranks = {}
        for security in (each for group in groups if not group.limit for each in group.members):
            shortlist.note(security, Test(False, weights[security], "is capped at 0"))
        groups = [each for each in groups if each.limit]
        limits.keep(each for group in groups for each in group.members)
        return groups

    def _within(
        self, shortlist: Shortlist, limits: Limits, weights: dict[str, float]
    ) -> dict[str, float]:
        if (capacity := limits.capacity()) < 1 - SLACK:
            limits.widen(1 / capacity)
            shortlist.warnings.append(
                f"the caps up to {self.title!r} leave room for only {capacity:.2%}, so all "
                "are raised in proportion"
            )
        found = limits.applied(weights)
        if not limits.hold(found):
            shortlist.warnings.append(
                f"the caps up to {self.title!r} cannot all hold, so the last comes first"
            )
        return found

    def _note(self, shortlist: Shortlist, groups: list[Group], before: dict[str, float]) -> None:
        for members, limit in groups:
            old, new = sum_of(before, members), sum_of(shortlist.weights, members)
            whose = "is" if self.per is None else f"has its {self.per}"
            if math.isclose(new, limit, rel_tol=1e-9):
                rule = f"{whose} capped at {limit:g}"
            elif self.large is not None and new < old - SLACK:
                rule = f"{whose} cut to {new:.6g}, for the limit on large weights"
            else:
                continue
            for security in members:
                shortlist.note(security, Test(True, before[security], rule))
