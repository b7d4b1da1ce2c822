"""The part of a definition that says when an index is reviewed, whom it picks, and how."""

import graphlib
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from domain.actions.action_types import EXITS
from domain.errors import suggestion
from domain.reviews.capping import Cap
from domain.reviews.formulas import parse
from domain.reviews.schedule import MILESTONES, ReviewDates, parse_phrase
from domain.reviews.sector_steps import BenchmarkSectors, SectorCounts, Sectors
from domain.reviews.selection_steps import Buffer, Keep, Rank, Screen
from domain.reviews.shortlist import IndexState, ReviewData, Rulings, Shortlist, Test
from domain.reviews.step_base import Constant, Formula, Orders, Quantity, Step
from domain.reviews.substitution_steps import CountryCap, Refill
from domain.reviews.weighting_steps import Drifted, Equal, PerSector, Proportional, Tiers
from domain.schema_base import SettingsTable

Phrase = Annotated[str, AfterValidator(lambda phrase: parse_phrase(phrase)[0])]
SelectionStep = Annotated[
    Screen | Buffer | Rank | Keep | Sectors | BenchmarkSectors | SectorCounts | CountryCap | Refill,
    Field(discriminator="step"),
]
WeightingStep = Annotated[
    Equal | Proportional | Drifted | Cap | Tiers | PerSector, Field(discriminator="step")
]


class ReviewType(SettingsTable):
    """One kind of review, and its dates in each of its months."""

    name: str = "review"
    months: list[Annotated[int, Field(strict=True, ge=1, le=12)]] = Field(min_length=1)
    selection: Phrase = "fixing"
    fixing: Phrase = "effective"
    effective: Phrase
    submission: Phrase | None = None
    decision: Phrase | None = None
    announcement: Phrase | None = None
    reserve_list_only: bool = False

    @model_validator(mode="after")
    def _grounded(self) -> Self:
        anchors = {
            n: parse_phrase(phrase)["milestone"] for n in MILESTONES if (phrase := getattr(self, n))
        }
        if undefined := set(anchors.values()) - anchors.keys() - {None}:
            raise ValueError(f"a date counts from {min(undefined)}, which has no rule")
        _in_order({name: [anchor] for name, anchor in anchors.items()})
        return self


class Replacement(SettingsTable):
    """What becomes of a leaver's place between reviews."""

    method: Literal["none", "rerun", "reserve-list"] = "none"
    after: list[str] = Field(default_factory=lambda: list[str](EXITS))
    order: Orders = Field(default_factory=list)  # among a rerun's newcomers
    spin_off_tests: list[str] = Field(default_factory=list)  # steps that parent and child must pass
    flag_cuts_over: Quantity | None = None

    @model_validator(mode="after")
    def _known_causes(self) -> Self:
        for cause in self.after:
            if cause not in (known := (*EXITS, "suspension")):
                raise ValueError(f"{cause!r} is no cause of leaving{suggestion(cause, known)}")
        return self


_DEEPEST = 250  # each takes up to three of Python's thousand frames


class Rules(SettingsTable):
    parameters: dict[str, Constant] = Field(default_factory=dict)
    formulas: dict[str, Formula] = Field(default_factory=dict)
    schedule: list[ReviewType] = Field(default_factory=list)
    selection: list[SelectionStep] = Field(default_factory=list)
    weighting: list[WeightingStep] = Field(default_factory=list)
    replacement: Replacement = Replacement()

    @classmethod
    def of(cls, definition: Any) -> "Rules":
        return Rules.model_validate({name: definition.content[name] for name in Rules.model_fields})

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if bool(self.schedule) != bool(self.weighting) or (self.selection and not self.schedule):
            raise ValueError(
                "an index that selects its own constituents needs both [[schedule]] and [[weighting]]"
            )
        if self.weighting and isinstance(self.weighting[0], Cap):
            raise ValueError("weighting: a cap needs a step before it that gives weights")
        if self.schedule and self.schedule[0].reserve_list_only:
            raise ValueError("schedule: the first kind of review listed must be a full selection")
        months = [month for occasion in self.schedule for month in occasion.months]
        if len(set(months)) < len(months):
            raise ValueError("schedule: a month has more than one review")
        for name in self.replacement.spin_off_tests:
            if name not in (titles := [step.title for step in self.selection]):
                raise ValueError(
                    f"replacement.spin_off_tests: no step is named {name!r}{suggestion(name, titles)}"
                )
        _refuse_circles_and_depth(self.formulas)
        return self

    def shortlist(
        self, evidence: ReviewData, standing: IndexState, dates: ReviewDates, rulings: Rulings
    ) -> Shortlist:
        shortlist = Shortlist(evidence, standing, dates, rulings, self.parameters, self.formulas)
        if rulings.excluded:
            shortlist.begin("committee")
            for security in rulings.excluded.keys() & shortlist.members:
                shortlist.note(
                    security, Test(False, None, f"is excluded: {rulings.excluded[security]}")
                )
            shortlist.end()
        return shortlist


def run_steps(shortlist: Shortlist, steps: Iterable[Step]) -> Shortlist:
    for step in steps:
        step.run(shortlist)
    return shortlist


def _in_order(needs: dict[str, list[Any]]) -> list[Any]:
    """Each after those that it needs."""
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        raise ValueError(
            f"{' and '.join(dict.fromkeys(error.args[1]))}: defined in a circle"
        ) from None


def _refuse_circles_and_depth(formulas: dict[str, str]) -> None:
    parsed = {name: parse(text) for name, text in formulas.items()}
    needs, depths = {name: each.all_names for name, each in parsed.items()}, dict[str, int]()
    for name in (each for each in _in_order(needs) if each in parsed):
        depths[name] = parsed[name].depth + max((depths.get(n, 0) for n in needs[name]), default=0)
        if depths[name] > _DEEPEST:
            raise ValueError(
                f"formulas.{name}: with the formulas that it uses, it is over the limit of {_DEEPEST} "
                "nested operations"
            )
