"""The weighting steps of a review: equal, proportional, drifted, tiered and per sector."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from domain.reviews.shortlist import Shortlist, Test
from domain.reviews.step_base import (
    FormulaText,
    Orders,
    Quantity,
    Step,
    formula_of,
    sort_securities,
)
from domain.reviews.weight_limits import scale_to
from domain.schema_base import SettingsTable


def _positive_sizes(
    shortlist: Shortlist, formula: str, securities: Sequence[str]
) -> dict[str, float]:
    """Return each security's value of `formula`, and fail securities that have no positive value."""
    sizes = {}
    for security in securities:
        if (size := shortlist.number(formula, security)) is None:
            shortlist.fail_for_missing_data(formula, security)
            continue
        shortlist.note(
            security, Test(size > 0, size, formula, bounds={"above": 0}, formulas=(formula,))
        )
        if size > 0:
            sizes[security] = size
    return sizes


class Equal(Step):
    """A weighting step that gives every selected security the same weight."""

    step: Literal["equal"]

    def apply(self, shortlist: Shortlist) -> None:
        shortlist.weights = scale_to(dict.fromkeys(shortlist.members, 1.0))


class Proportional(Step):
    """A weighting step that makes weights proportional to a value: w_i = value_i / sum(value).

    Attributes:
        value: The formula to weight by, such as `market_cap`. A security is dropped if its value is
            missing or not positive.
    """

    step: Literal["proportional"]
    value: FormulaText

    def apply(self, shortlist: Shortlist) -> None:
        shortlist.weights = scale_to(_positive_sizes(shortlist, self.value, shortlist.members))


class Drifted(Step):
    """A weighting step that keeps the weights to which prices have drifted by the fixing date.

    Securities that the index does not hold are dropped, and the other weights are scaled to sum to 1.
    """

    step: Literal["drifted"]

    def apply(self, shortlist: Shortlist) -> None:
        drifted = shortlist.index_state.drifted
        for security in shortlist.members:
            weight = drifted.get(security)
            shortlist.note(security, Test(bool(weight), weight, "is held on the fixing date"))
        shortlist.weights = scale_to(
            {security: drifted[security] for security in shortlist.members if drifted.get(security)}
        )


class Tier(SettingsTable):
    """One tier of a `tiers` weighting step.

    Attributes:
        names: The number of securities in the tier.
        weight: The weight of each security in the tier, before the weights are scaled to sum to 1.
    """

    names: Quantity
    weight: Quantity


class Tiers(Step):
    """A weighting step that ranks securities into tiers, each with a fixed weight per security.

    The weights are then scaled to sum to 1.

    Attributes:
        order: The sort orders that rank the securities. A security is dropped if it has no value
            for the first order.
        tiers: The tiers, filled from the top. Securities beyond the last tier join the last tier.
    """

    step: Literal["tiers"]
    order: Orders = Field(min_length=1)
    tiers: list[Tier] = Field(min_length=1)

    def weight_at(self, shortlist: Shortlist, place: int) -> float:
        """Return the unscaled weight of the security ranked at `place`, counting from 1."""
        for tier in self.tiers:
            place -= shortlist.count(tier.names)
            if place <= 0:
                break
        return shortlist.required_number(tier.weight)

    def apply(self, shortlist: Shortlist) -> None:
        measure = formula_of(self.order[0])
        weights: dict[str, float] = {}
        for security in sort_securities(shortlist, shortlist.members, self.order):
            if (value := shortlist.number(measure, security)) is None:
                shortlist.fail_for_missing_data(measure, security)
                continue
            weights[security] = self.weight_at(shortlist, len(weights) + 1)
            rule = f"tier by {self.order[0]}"
            shortlist.note(security, Test(True, value, rule, len(weights), formulas=(measure,)))
        shortlist.weights = scale_to(weights)


class PerSector(Step):
    """A weighting step that divides each sector's fixed weight among the sector's securities.

    An earlier `sectors` or `benchmark` step sets the sector weights. The weight of an empty sector
    is spread pro rata over the other sectors.

    Attributes:
        value: The formula to weight by within a sector. The default gives equal weights.
    """

    step: Literal["per_sector"]
    value: FormulaText = "1"

    def apply(self, shortlist: Shortlist) -> None:
        weights: dict[str, float] = {}
        groups = shortlist.split(shortlist.members, "group")
        for name in groups.keys() - shortlist.group_weights.keys():
            raise shortlist.evaluation_error(
                "group_weight", groups[name][0], ValueError("its sector has no weight")
            )
        for sector, weight in shortlist.group_weights.items():
            if sizes := _positive_sizes(shortlist, self.value, groups.get(sector, [])):
                weights |= scale_to(sizes, weight)
            else:
                shortlist.warnings.append(
                    f"the sector {sector} is empty: its {weight:.1%} is spread over the others"
                )
        shortlist.weights = scale_to(weights)
