"""The working state of a review: who is still in, in what order, and why the others are not."""

import datetime as dt
import statistics
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from domain.dates import BEGINNING, add_months
from domain.errors import CannotCalculate
from domain.findings import Finding
from domain.reviews.formulas import Formula, Value, number, parse, text, truth
from domain.reviews.schedule import ReviewDates
from domain.reviews.weight_limits import Limits
from domain.rounding import without_noise

_OF_THE_REVIEW = (
    "security",
    "rank",
    "constituent",
    "group",
    "named",
    "group_names",
    "group_weight",
)


class ReviewData(Protocol):
    """The market on the selection date. Securities go by that day's symbols."""

    candidates: list[str]

    def value(self, name: str, security: str) -> Value: ...

    def values(self, name: str, securities: Sequence[str]) -> list[Value]: ...

    def dated(self, name: str, security: str) -> dt.date | None: ...

    def now_called(self, symbol: str) -> str: ...


class Succession(NamedTuple):
    """A constituent taken out by a decision, and who took its place, if anyone did."""

    leaver: str
    newcomer: str | None


class FullReview(NamedTuple):
    """An earlier review with no step taken, and what its securities are called now."""

    shortlist: "Shortlist"
    now_called: Callable[[str], str]


class IndexState(Protocol):
    """The index as the review finds it. Asked only by the steps that need it."""

    @property
    def constituents(self) -> Collection[str]: ...

    @property
    def previous(self) -> Mapping[str, str | None]:
        """The last composition, with the sector for which each was chosen, if that is known."""

    @property
    def last_full(self) -> FullReview | None:
        """The latest review of the first kind listed; None if this is one."""

    @property
    def succession(self) -> Sequence[Mapping[str, str | None] | Succession]:
        """The last full composition, then each later one and each handover, in order."""

    @property
    def drifted(self) -> Mapping[str, float]:
        """The weights at the close of the fixing date."""


class Rulings(NamedTuple):
    """The committee's decisions that bear on one review."""

    excluded: Mapping[str, str]  # with the reason
    waived: Mapping[str, Collection[str] | None]  # by step: for these securities, or for all
    settings: Mapping[str, Value]
    successors: Mapping[str, Sequence[str]]


class Test(NamedTuple):
    """How one security fared in one step."""

    passed: bool
    value: Value
    rule: str
    rank: int | None = None
    bounds: Mapping[str, Value] | None = None
    formulas: tuple[str, ...] = ()  # those that the test worked out; `rule` is only for people

    @property
    def wording(self) -> str:
        """The rule with its thresholds, spelt out only for the few that somebody asks about."""
        limits = [
            f"{name.replace('_', ' ')} {text(bound)}" for name, bound in (self.bounds or {}).items()
        ]
        return " ".join([self.rule, " and ".join(limits)]).strip()


@dataclass
class Stage:
    name: str
    entered: int
    passed: int = 0
    tests: dict[str, Test] = field(default_factory=dict)


class Shortlist:
    def __init__(
        self,
        evidence: ReviewData,
        standing: IndexState,
        dates: ReviewDates,
        rulings: Rulings,
        parameters: Mapping[str, Value],
        formulas: Mapping[str, str],
    ) -> None:
        self.evidence, self.standing, self.dates, self.rulings = evidence, standing, dates, rulings
        self._constants = {
            **parameters,
            **{k: v for k, v in rulings.settings.items() if k in parameters},
        }
        self._constants |= {
            "review": dates.review,
            "selection_date": dates.selection.isoformat(),
            "effective_date": dates.effective.isoformat(),
        }
        self._formulas = {name: parse(text) for name, text in formulas.items()}
        self.candidates = sorted(evidence.candidates)
        self.members = list(self.candidates)
        self.reserves: list[str] = []  # in order, as the last `keep` left them
        self.group: dict[str, str] = {}
        self.named: set[str] = set()
        self.group_names: dict[str, int] = {}
        self.group_weights: dict[str, float] = {}
        self.weights: dict[str, float] = {}
        self.limits: tuple[dict[str, float], Limits] | None = (
            None  # with the weights that they gave
        )
        self.ranks: dict[str, int] = {}  # by weight, while a cap works out its limits
        self.stages: list[Stage] = []
        self.missing: dict[str, set[str]] = defaultdict(set)
        self.warnings: list[str] = []  # of places unfilled and limits unmet
        self.findings: list[Finding] = []
        self._peers: dict[str, list[str]] = {}
        self._means: dict[tuple[str, int], float | None] = {}
        self._evaluating: dict[str, dict[str, Value]] | None = None

    def _evaluated(self, name: str, securities: Sequence[str]) -> list[Value]:
        """Once for each question, however often the formulas within it use each other."""
        if self._evaluating is not None:
            known = self._evaluating[name]
            if new := [each for each in securities if each not in known]:
                known.update(zip(new, self._formulas[name].column(self, new), strict=True))
            return [known[each] for each in securities]
        self._evaluating = defaultdict(dict)
        try:
            return self._formulas[name].column(self, securities)
        finally:
            self._evaluating = None

    def value(self, name: str, security: str) -> Value:
        return self.values(name, [security])[0]

    def values(self, name: str, securities: Sequence[str]) -> list[Value]:
        if name in self._constants:
            return [self._constants[name]] * len(securities)
        if name in self._formulas:
            return self._evaluated(name, securities)
        if name in _OF_THE_REVIEW:
            return [self._of_the_review(name, each) for each in securities]
        return self.evidence.values(name, securities)

    def _of_the_review(self, name: str, security: str) -> Value:
        match name:
            case "security":
                return security
            case "rank" if self.ranks:
                return self.ranks.get(security)
            case "constituent":
                return security in self.standing.constituents
            case "group":
                return self.group.get(security)
            case "named":
                return security in self.named
            case "group_names":
                return self.group_names.get(self.group.get(security, ""))
            case "group_weight":
                return self.group_weights.get(self.group.get(security, ""))
        return self.evidence.value(name, security)

    def mean(self, formula: Formula, security: str) -> float | None:
        peers = self._peers.get(security, self.members)
        if (key := (formula.text, id(peers))) not in self._means:
            values = [number(each) for each in formula.column(self, peers) if each is not None]
            self._means[key] = statistics.fmean(values) if values else None
        return self._means[key]

    def is_recent(self, name: str, security: str, months: int) -> bool:
        date = self.evidence.dated(name, security) or BEGINNING
        return date == BEGINNING or date >= add_months(self.dates.selection, -months)

    def column(
        self,
        expression: Value,
        securities: Sequence[str],
        read_as: Callable[[Value], Value] | None = None,
    ) -> list[Value]:
        """Text is a formula; anything else stands for itself. What is missing stays None."""
        if not securities:
            return []
        try:
            is_formula = isinstance(expression, str)
            found = (
                parse(expression).column(self, securities)
                if is_formula
                else [expression] * len(securities)
            )
            return [None if each is None else read_as(each) for each in found] if read_as else found
        except TypeError as error:
            for each in securities if len(securities) > 1 else ():  # to name the one at fault
                self.column(expression, [each], read_as)
            raise self.unusable(expression, securities[0], error) from None

    def evaluate(self, expression: Value, security: str = "") -> Value:
        return self.column(expression, [security])[0]

    def unusable(self, expression: object, security: str, error: Exception) -> CannotCalculate:
        subject = f" for {security}" if security else ""
        return CannotCalculate(
            f"the step {self.stages[-1].name!r} cannot work out {expression!r}{subject}: {error}"
        )

    def number(self, expression: Value, security: str = "") -> float | None:
        value: float | None = self.column(expression, [security], number)[0]
        return value

    def setting(self, expression: Value, security: str = "") -> float:
        """A limit or weight, without which the step cannot go on."""
        value = self.number(expression, security)
        if value is None or value < 0:
            raise self.unusable(expression, security, ValueError("it is missing or negative"))
        return value

    def count(self, expression: Value, security: str = "") -> int:
        return int(without_noise(self.setting(expression, security)))

    def holds(self, condition: str, security: str = "") -> bool | None:
        value: bool | None = self.column(condition, [security], truth)[0]
        return value

    def those(self, condition: str, securities: Sequence[str], *outcomes: bool | None) -> list[str]:
        """For which the condition has one of these outcomes."""
        found = zip(securities, self.column(condition, securities, truth), strict=True)
        return [each for each, outcome in found if outcome in outcomes]

    def split(self, securities: Sequence[str], per: str | None) -> dict[Value, list[str]]:
        """By the value of `per`, in their present order. These are the peers that `mean` sees."""
        groups: dict[Value, list[str]] = defaultdict(list)
        if per is not None:
            for security, name in zip(securities, self.column(per, securities), strict=True):
                groups[name].append(security)
        elif securities:
            groups[""] = list(securities)
        self._peers = {security: peers for peers in groups.values() for security in peers}
        self._means.clear()
        return groups

    def lacking(self, expression: Value, security: str) -> list[str]:
        """The fields for want of which this cannot be worked out; they are noted for the warning."""
        names = self._absent(parse(expression), security) if isinstance(expression, str) else []
        for name in names:
            self.missing[name].add(security)
        return names

    def _absent(self, formula: Formula, security: str) -> list[str]:
        seen: dict[str, bool] = {}

        def follow(formula: Formula) -> None:
            for name in formula.names:
                if name not in seen:
                    seen[name] = self.value(name, security) is None
                    if seen[name] and name in self._formulas:
                        follow(self._formulas[name])

        follow(formula)
        return [
            name for name, is_absent in seen.items() if is_absent and name not in self._formulas
        ]

    def fail_for_want(self, expression: Value, security: str) -> None:
        names = self.lacking(expression, security)
        why = f"lacks {', '.join(names)}" if names else f"{expression} cannot be worked out"
        formulas = tuple(names) or ((expression,) if isinstance(expression, str) else ())
        self.note(security, Test(False, None, why, formulas=formulas))

    def limits_on(self, weights: dict[str, float]) -> Limits | None:
        """Those of earlier caps, unless a step since has weighted anew."""
        return self.limits[1] if self.limits and self.limits[0] is weights else None

    def note(self, security: str, test: Test) -> None:
        self.stages[-1].tests[security] = test

    def begin(self, name: str) -> None:
        self.stages.append(Stage(name, len(self.members)))
        self._peers = {}
        self._means.clear()

    def end(self) -> None:
        """Drop those that failed the step."""
        stage = self.stages[-1]
        failed = {security for security, test in stage.tests.items() if not test.passed}
        self.members = [security for security in self.members if security not in failed]
        stage.passed = len(self.members)
