"""The review rules of an index definition: its schedule, selection, weighting and replacements."""

import contextlib
import graphlib
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from domain.actions.action_types import EXITS
from domain.errors import CannotCalculate, suggestion
from domain.reviews.capping import Cap
from domain.reviews.formulas import names_behind, parse, texts_in
from domain.reviews.schedule import MILESTONES, ReviewDates, parse_phrase
from domain.reviews.sector_steps import BenchmarkSectors, SectorCounts, Sectors
from domain.reviews.selection_steps import Buffer, Keep, Rank, Screen
from domain.reviews.shortlist import (
    BUILT_IN_NAMES,
    CommitteeOverrides,
    IndexState,
    ReviewData,
    Shortlist,
    Test,
)
from domain.reviews.step_base import Constant, FormulaText, Orders, Quantity, Step, formula_of
from domain.reviews.substitution_steps import CountryCap, Refill
from domain.reviews.vocabulary import Vocabulary
from domain.reviews.weighting_steps import Drifted, Equal, PerSector, Proportional, Tiers
from domain.schema_base import SettingsTable

# A date rule, such as "third friday", normalised to lower case and single spaces.
Phrase = Annotated[str, AfterValidator(lambda phrase: parse_phrase(phrase)[0])]
SelectionStep = Annotated[
    Screen | Buffer | Rank | Keep | Sectors | BenchmarkSectors | SectorCounts | CountryCap | Refill,
    Field(discriminator="step"),
]
WeightingStep = Annotated[
    Equal | Proportional | Drifted | Cap | Tiers | PerSector, Field(discriminator="step")
]


class ReviewType(SettingsTable):
    """One `[[schedule]]` table: a kind of review, the months in which it is held, and its date rules.

    Attributes:
        name: The name of the kind of review, which formulas read as `review`.
        months: The months in which the review is held, from 1 to 12.
        selection: The rule for the data cut-off date. The default is the fixing date.
        fixing: The rule for the date whose closes turn weights into units. The default is the
            effective date.
        effective: The rule for the date after whose close the new composition applies.
        submission: The rule for the deadline for submitting a proposal to the committee.
        decision: The rule for the deadline for the committee's verdict.
        announcement: The rule for the deadline for announcing the changes.
        reserve_list_only: Whether the review only renews the reserve list, and changes no holdings.
    """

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
    def _check_date_references(self) -> Self:
        """Refuse date rules that count from an undefined date, or from each other in a circle."""
        anchors: dict[str, Any] = {}  # The other date, if any, from which each date is counted.
        for name in MILESTONES:
            if phrase := getattr(self, name):
                anchors[name] = parse_phrase(phrase)["milestone"]
        if undefined := set(anchors.values()) - anchors.keys() - {None}:
            raise ValueError(
                f"a date rule counts from the {min(undefined)} date, which has no rule of its own"
            )
        _dependency_order({name: [anchor] for name, anchor in anchors.items()})
        return self


class Replacement(SettingsTable):
    """The `[replacement]` table: how a constituent that is deleted between reviews is replaced.

    Attributes:
        method: `none` makes no replacement, `rerun` runs the review's steps on the day of the
            deletion, and `reserve-list` takes the best security on the reserve list.
        after: The types of corporate action that trigger a replacement.
        order: The sort orders that pick the replacement if a rerun selects several new securities.
        spin_off_tests: The names of the selection steps that a parent and its spun-off company must
            each pass to stay in the index.
        flag_cuts_over: A constituent is flagged for the committee if its distribution stops, or
            falls by more than this fraction.
    """

    method: Literal["none", "rerun", "reserve-list"] = "none"
    after: list[str] = Field(default_factory=lambda: list[str](EXITS))
    order: Orders = Field(default_factory=list)
    spin_off_tests: list[str] = Field(default_factory=list)
    flag_cuts_over: Quantity | None = None

    def formulas(self) -> list[str]:
        """Return the formulas by which replacements are ranked and dividend cuts are flagged."""
        return [*map(formula_of, self.order), *texts_in(self.flag_cuts_over)]

    @model_validator(mode="after")
    def _check_causes(self) -> Self:
        known = (*EXITS, "suspension")
        for cause in self.after:
            if cause not in known:
                raise ValueError(
                    f"{cause!r} is not a corporate action that deletes a "
                    f"constituent{suggestion(cause, known)}"
                )
        return self


# Evaluating one nested operation takes up to three of Python's thousand stack frames.
_MAX_FORMULA_DEPTH = 250


class Rules(SettingsTable):
    """The parts of an index definition that govern its reviews and replacements.

    Attributes:
        parameters: Named constants that formulas can use, and that the committee can override.
        formulas: Named formulas that steps and other formulas can use.
        schedule: The kinds of review. The first kind must be a full selection.
        selection: The steps that select the constituents, in the order in which they run.
        weighting: The steps that weight the selected securities, in the order in which they run.
        replacement: What happens when a constituent is deleted between reviews.
    """

    parameters: dict[str, Constant] = Field(default_factory=dict)
    formulas: dict[str, FormulaText] = Field(default_factory=dict)
    schedule: list[ReviewType] = Field(default_factory=list)
    selection: list[SelectionStep] = Field(default_factory=list)
    weighting: list[WeightingStep] = Field(default_factory=list)
    replacement: Replacement = Replacement()

    @classmethod
    def of(cls, definition: Any) -> "Rules":
        """Return the review rules of one version of an index definition."""
        return Rules.model_validate({name: definition.content[name] for name in Rules.model_fields})

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if bool(self.schedule) != bool(self.weighting) or (self.selection and not self.schedule):
            raise ValueError(
                "an index that selects its own constituents needs both [[schedule]] and [[weighting]]"
            )
        if self.weighting and isinstance(self.weighting[0], Cap):
            raise ValueError("weighting: a cap needs a step before it that gives weights")
        if self.schedule and self.schedule[0].reserve_list_only:
            raise ValueError("schedule: the first kind of review listed must be a full selection")
        months = [month for review_type in self.schedule for month in review_type.months]
        if len(set(months)) < len(months):
            raise ValueError("schedule: a month has more than one review")
        titles = [step.title for step in self.selection]
        for name in self.replacement.spin_off_tests:
            if name not in titles:
                raise ValueError(
                    f"replacement.spin_off_tests: no step is named {name!r}{suggestion(name, titles)}"
                )
        _check_formula_nesting(self.formulas)
        return self

    @property
    def steps(self) -> list[Step]:
        """The selection steps and then the weighting steps, in the order in which they run."""
        return [*self.selection, *self.weighting]

    def fields_in(self, formulas: Iterable[str]) -> list[str]:
        """Return the fields that some formulas read, directly or through named formulas."""
        names = (name for text in formulas for name in parse(text).all_names)
        not_fields = {*self.parameters, *self.formulas, *BUILT_IN_NAMES}
        return [name for name in names_behind(names, self.formulas) if name not in not_fields]

    def _vocabulary(self, overrides: CommitteeOverrides) -> Vocabulary:
        """Return the texts with which the rules, as the committee has set them, compare each field."""
        comparisons = [found for step in self.steps for found in step.comparisons(self.formulas)]
        for text in (*self.formulas.values(), *self.replacement.formulas()):
            comparisons += parse(text).comparisons
        listed: dict[str, set[str]] = defaultdict(set)
        for comparison in comparisons:
            names = names_behind(comparison.names, self.formulas)
            texts = set(comparison.texts)
            for name in names:
                if name in self.parameters:
                    texts.update(texts_in(overrides.settings.get(name, self.parameters[name])))
                elif name in self.formulas:
                    texts.update(parse(self.formulas[name]).texts)
            for name in names:
                listed[name] |= texts
        return Vocabulary(listed)

    def shortlist(
        self,
        market_data: ReviewData,
        index_state: IndexState,
        dates: ReviewDates,
        overrides: CommitteeOverrides,
    ) -> Shortlist:
        """Return the starting shortlist of a review: all candidates but the committee's exclusions."""
        shortlist = Shortlist(
            market_data,
            index_state,
            dates,
            overrides,
            self.parameters,
            self.formulas,
            self._vocabulary(overrides),
        )
        if overrides.excluded:
            shortlist.begin("committee")
            for security in overrides.excluded.keys() & shortlist.members:
                shortlist.note(
                    security, Test(False, None, f"is excluded: {overrides.excluded[security]}")
                )
            shortlist.end()
        return shortlist


def run_steps(shortlist: Shortlist, steps: Iterable[Step]) -> Shortlist:
    """Run the steps in order on the shortlist, and return the same shortlist."""
    for step in steps:
        step.run(shortlist)
    return shortlist


def fields_needed_by(
    steps: Iterable[Step], shortlist: Shortlist, securities: Collection[str]
) -> dict[str, set[str]]:
    """Return the fields that securities lack for any of the steps, and the securities that lack each.

    A review stops testing a security at the first step that it fails. This finds what the later
    steps would have needed too, without changing the review's outcome.
    """
    lacking: dict[str, set[str]] = defaultdict(set)
    for step in steps:
        # A value of the wrong type is an error only for a step that the security reaches.
        with contextlib.suppress(CannotCalculate):
            if not securities or not step.is_due(shortlist):
                continue
            waived = shortlist.overrides.waived.get(step.title, ())
            tested = [] if waived is None else sorted(set(securities).difference(waived))
            tested = step.applies_to(shortlist, tested)
            for formula, where in step.needs():
                subjects = shortlist.filter_by(where, tested, True, None)
                for name, symbols in shortlist.fields_lacking(formula, subjects).items():
                    lacking[name] |= symbols
    return dict(lacking)


def _dependency_order(needs: dict[str, list[Any]]) -> list[Any]:
    """Sort names so that each name follows the names that it depends on, and refuse a cycle."""
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        raise ValueError(
            f"{' and '.join(dict.fromkeys(error.args[1]))}: defined in a circle"
        ) from None


def _check_formula_nesting(formulas: dict[str, str]) -> None:
    """Refuse named formulas that use each other in a circle, or are nested too deeply to evaluate."""
    parsed = {name: parse(text) for name, text in formulas.items()}
    needs = {name: formula.all_names for name, formula in parsed.items()}
    depths: dict[str, int] = {}
    for name in _dependency_order(needs):
        if name not in parsed:
            continue
        deepest_used = max((depths.get(used, 0) for used in needs[name]), default=0)
        depths[name] = parsed[name].depth + deepest_used
        if depths[name] > _MAX_FORMULA_DEPTH:
            raise ValueError(
                f"formulas.{name}: with the formulas that it uses, it is over the limit of "
                f"{_MAX_FORMULA_DEPTH} nested operations"
            )
