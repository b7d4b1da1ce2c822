"""The steps of weighting: equal, proportional, tiered, per sector, and as drifted."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from domain.reviews.shortlist import Shortlist, Test
from domain.reviews.step_base import Formula, Orders, Quantity, Step, formula_of, in_order
from domain.reviews.weight_limits import scaled
from domain.schema_base import SettingsTable


def _sizes(shortlist: Shortlist, formula: str, securities: Sequence[str]) -> dict[str, float]:
    sizes = {}
    for security in securities:
        if (size := shortlist.number(formula, security)) is None:
            shortlist.fail_for_want(formula, security)
            continue
        shortlist.note(
            security, Test(size > 0, size, formula, bounds={"above": 0}, formulas=(formula,))
        )
        if size > 0:
            sizes[security] = size
    return sizes


class Equal(Step):
    step: Literal["equal"]

    def apply(self, shortlist: Shortlist) -> None:
        shortlist.weights = scaled(dict.fromkeys(shortlist.members, 1.0))


class Proportional(Step):
    step: Literal["proportional"]
    value: Formula

    def apply(self, shortlist: Shortlist) -> None:
        shortlist.weights = scaled(_sizes(shortlist, self.value, shortlist.members))


class Drifted(Step):
    """As the market has left them by the fixing date."""

    step: Literal["drifted"]

    def apply(self, shortlist: Shortlist) -> None:
        drifted = shortlist.standing.drifted
        for security in shortlist.members:
            weight = drifted.get(security)
            shortlist.note(security, Test(bool(weight), weight, "is held on the fixing date"))
        shortlist.weights = scaled(
            {each: drifted[each] for each in shortlist.members if drifted.get(each)}
        )


class Tier(SettingsTable):
    names: Quantity
    weight: Quantity  # of each name


class Tiers(Step):
    """Filled from the top and scaled to 1; any beyond the last tier join it."""

    step: Literal["tiers"]
    order: Orders = Field(min_length=1)
    tiers: list[Tier] = Field(min_length=1)

    def weight_at(self, shortlist: Shortlist, place: int) -> float:
        """Before scaling; places start at 1."""
        for tier in self.tiers:
            if (place := place - shortlist.count(tier.names)) <= 0:
                break
        return shortlist.setting(tier.weight)

    def apply(self, shortlist: Shortlist) -> None:
        measure, weights = formula_of(self.order[0]), dict[str, float]()
        for security in in_order(shortlist, shortlist.members, self.order):
            if (value := shortlist.number(measure, security)) is None:
                shortlist.fail_for_want(measure, security)
                continue
            weights[security] = self.weight_at(shortlist, len(weights) + 1)
            rule = f"tier by {self.order[0]}"
            shortlist.note(security, Test(True, value, rule, len(weights), formulas=(measure,)))
        shortlist.weights = scaled(weights)


class PerSector(Step):
    """Each sector's weight is shared by `value`. An empty sector's goes to the others."""

    step: Literal["per_sector"]
    value: Formula = "1"

    def apply(self, shortlist: Shortlist) -> None:
        weights: dict[str, float] = {}
        groups = shortlist.split(shortlist.members, "group")
        for name in groups.keys() - shortlist.group_weights.keys():
            raise shortlist.unusable(
                "group_weight", groups[name][0], ValueError("its sector has no weight")
            )
        for sector, weight in shortlist.group_weights.items():
            if sizes := _sizes(shortlist, self.value, groups.get(sector, [])):
                weights |= scaled(sizes, weight)
            else:
                shortlist.warnings.append(
                    f"the sector {sector} is empty: its {weight:.1%} is spread over the others"
                )
        shortlist.weights = scaled(weights)
