"""The working state of a review: the securities that remain, and why the others were dropped."""

import datetime as dt
import statistics
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from domain.dates import BEGINNING, add_months
from domain.errors import CannotCalculate, first_few
from domain.findings import Finding, FindingCode
from domain.reviews.formulas import (
    Comparison,
    Formula,
    Value,
    as_bool,
    as_number,
    format_value,
    names_behind,
    parse,
)
from domain.reviews.schedule import ReviewDates
from domain.reviews.vocabulary import Vocabulary
from domain.reviews.weight_limits import WeightLimits
from domain.rounding import without_noise

# The names in a formula whose values come from the review's own state, not from market data.
_REVIEW_VARIABLES = (
    "security",
    "rank",
    "constituent",
    "group",
    "named",
    "group_names",
    "group_weight",
)
# All the names in a formula that a review provides itself, and that are therefore not fields.
BUILT_IN_NAMES = frozenset({*_REVIEW_VARIABLES, "review", "selection_date", "effective_date"})


class ReviewData(Protocol):
    """The market data that a review reads, as of its selection date.

    Securities are identified by their symbols on the selection date.

    Attributes:
        candidates: The symbols of the securities that the review may consider.
    """

    candidates: list[str]

    def value(self, name: str, security: str) -> Value:
        """Return one security's value of the field `name`, or None if the value is missing."""

    def values(self, name: str, securities: Sequence[str]) -> list[Value]:
        """Return each security's value of the field `name`, with None for a missing value."""

    def dated(self, name: str, security: str) -> dt.date | None:
        """Return the as-of date of a security's reference data field, or None if it is absent."""

    def current_symbol(self, symbol: str) -> str:
        """Return the selection date's symbol for a security that may be named by an old symbol."""


class Succession(NamedTuple):
    """A constituent that a decision deleted from the index, and its replacement, if there was one.

    Attributes:
        deleted: The symbol of the deleted constituent.
        replacement: The symbol of the replacement, or None.
        for_suspension: Whether the constituent was deleted only because it was suspended on a
            review's effective date.
    """

    deleted: str
    replacement: str | None
    for_suspension: bool = False


class FullReview(NamedTuple):
    """The last full review, for steps that reuse its data at a later, partial review.

    Attributes:
        shortlist: The full review's starting shortlist, on which no step has run.
        current_symbol: Converts a symbol of the full review to the symbol at the later review.
    """

    shortlist: "Shortlist"
    current_symbol: Callable[[str], str]


class IndexState(Protocol):
    """The holdings and past compositions of an index at the time of a review.

    The properties can be costly to calculate, so a step reads only the properties that it needs.
    """

    @property
    def constituents(self) -> Collection[str]:
        """The symbols that the index holds after the close of the selection date."""

    @property
    def previous(self) -> Mapping[str, str | None]:
        """The symbols of the last composition, each with the sector it was selected for, if known."""

    @property
    def last_full(self) -> FullReview | None:
        """The index's last full review, or None if the current review is itself a full one."""

    @property
    def succession(self) -> Sequence[Mapping[str, str | None] | Succession]:
        """The index's membership history since its last full review, for tracking vacancies.

        It starts with that review's composition (sectors by symbol). Each later composition, and
        each deletion with its replacement, follows in date order.
        """

    @property
    def drifted(self) -> Mapping[str, float]:
        """The constituents' weights at the close of the fixing date."""


class CommitteeOverrides(NamedTuple):
    """The committee's decisions that override the rules in one review.

    Attributes:
        excluded: The reason for each excluded security, by symbol.
        waived: For each waived screen, the securities that are exempt, or None if all are exempt.
        settings: New values by name: for a parameter, a screen's limit or a `keep` step's size.
        successors: For a security that a sector lists by name, the securities that succeed it.
    """

    excluded: Mapping[str, str]
    waived: Mapping[str, Collection[str] | None]
    settings: Mapping[str, Value]
    successors: Mapping[str, Sequence[str]]


class Test(NamedTuple):
    """The result of one review step for one security.

    Attributes:
        passed: Whether the security stays on the shortlist.
        value: The security's value that the step tested.
        rule: A description of the rule, for display only.
        rank: The security's rank, if the step ranks securities.
        bounds: The limits that the value had to meet, such as `{"at_least": 1e9}`.
        formulas: The formulas that the step evaluated, from which the fields used can be traced.
    """

    passed: bool
    value: Value
    rule: str
    rank: int | None = None
    bounds: Mapping[str, Value] | None = None
    formulas: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        """The rule and its limits as text, such as "adtv_3m at least 1000000".

        The text is built on demand, because few of a review's results are ever shown.
        """
        limits = [
            f"{name.replace('_', ' ')} {format_value(bound)}"
            for name, bound in (self.bounds or {}).items()
        ]
        return " ".join([self.rule, " and ".join(limits)]).strip()


@dataclass
class Stage:
    """The record of one step that has run in a review.

    Attributes:
        name: The step's title.
        entered: The number of securities on the shortlist before the step.
        passed: The number of securities on the shortlist after the step.
        tests: The result for each security that the step tested, by symbol.
    """

    name: str
    entered: int
    passed: int = 0
    tests: dict[str, Test] = field(default_factory=dict)


class Shortlist:
    """The working state of a review, which each selection and weighting step reads and updates.

    The shortlist also evaluates the steps' formulas. Securities are identified by their symbols on
    the selection date.

    Attributes:
        named_formulas: The definition's named formulas, as written.
        candidates: All securities that the review may consider, sorted by symbol.
        members: The candidates that no step has dropped, in their current ranking.
        reserves: The securities that the last `keep` step left out, in rank order.
        group: The sector to which a step has assigned each security.
        named: The securities that a sector lists by name.
        group_counts: The target number of constituents of each sector.
        group_weights: The target weight of each sector.
        weights: The weights from the latest weighting step.
        limits: The weights that the latest `cap` step produced, and the limits that it applied.
        ranks: Each security's rank by weight, set only while a `cap` step evaluates its limit.
        stages: The record of each step that has run.
        missing: For each field, the securities that needed a value and had none.
        dropped_for_missing_data: The securities that failed a step because they lacked a field.
        warnings: Messages about unfilled places and unmet limits.
        findings: The other findings that steps have raised.
    """

    def __init__(
        self,
        market_data: ReviewData,
        index_state: IndexState,
        dates: ReviewDates,
        overrides: CommitteeOverrides,
        parameters: Mapping[str, Value],
        formulas: Mapping[str, str],
        vocabulary: Vocabulary,
    ) -> None:
        self.market_data = market_data
        self.index_state = index_state
        self.dates = dates
        self.overrides = overrides
        self._constants = {
            **parameters,
            **{name: value for name, value in overrides.settings.items() if name in parameters},
            "review": dates.review,
            "selection_date": dates.selection.isoformat(),
            "effective_date": dates.effective.isoformat(),
        }
        self._formulas = {name: parse(text) for name, text in formulas.items()}
        self.named_formulas = formulas
        self._vocabulary = vocabulary
        self.candidates = sorted(market_data.candidates)
        self.members = list(self.candidates)
        self.reserves: list[str] = []
        self.group: dict[str, str] = {}
        self.named: set[str] = set()
        self.group_counts: dict[str, int] = {}
        self.group_weights: dict[str, float] = {}
        self.weights: dict[str, float] = {}
        self.limits: tuple[dict[str, float], WeightLimits] | None = None
        self.ranks: dict[str, int] = {}
        self.stages: list[Stage] = []
        self.missing: dict[str, set[str]] = defaultdict(set)
        self.dropped_for_missing_data: set[str] = set()
        # For each field, the values that the current step has read, by symbol.
        self._read: dict[str, dict[str, Value]] = defaultdict(dict)
        # For each field and unknown value, the first step that met it and the securities that have it.
        self._unknown: dict[tuple[str, str], tuple[str, set[str]]] = {}
        self.warnings: list[str] = []
        self.findings: list[Finding] = []
        self._peers: dict[str, list[str]] = {}
        self._means: dict[tuple[str, int], float | None] = {}
        self._formula_cache: dict[str, dict[str, Value]] | None = None

    def _evaluate_named_formula(self, name: str, securities: Sequence[str]) -> list[Value]:
        """Evaluate one of the definition's named formulas for each security.

        The results of the named formulas nested inside are cached until the outermost call returns,
        so a nested formula is evaluated only once however often it is used.
        """
        if self._formula_cache is not None:
            cached = self._formula_cache[name]
            if new := [security for security in securities if security not in cached]:
                cached.update(zip(new, self._formulas[name].column(self, new), strict=True))
            return [cached[security] for security in securities]
        self._formula_cache = defaultdict(dict)
        try:
            return self._formulas[name].column(self, securities)
        finally:
            self._formula_cache = None

    def value(self, name: str, security: str) -> Value:
        """Return one security's value of a parameter, named formula, review variable or field."""
        return self.values(name, [security])[0]

    def values(self, name: str, securities: Sequence[str]) -> list[Value]:
        """Return each security's value of a parameter, named formula, review variable or field."""
        if name in self._constants:
            return [self._constants[name]] * len(securities)
        if name in self._formulas:
            return self._evaluate_named_formula(name, securities)
        if name in _REVIEW_VARIABLES:
            return [self._review_variable(name, security) for security in securities]
        values = self.market_data.values(name, securities)
        if name in Vocabulary.RESPELLED_FIELDS:
            respell = self._vocabulary.respell
            values = [respell(name, value) if isinstance(value, str) else value for value in values]
        self._read[name].update(zip(securities, values, strict=True))
        return values

    def _review_variable(self, name: str, security: str) -> Value:
        match name:
            case "security":
                return security
            case "rank" if self.ranks:
                return self.ranks.get(security)
            case "constituent":
                return security in self.index_state.constituents
            case "group":
                return self.group.get(security)
            case "named":
                return security in self.named
            case "group_names":
                return self.group_counts.get(self.group.get(security, ""))
            case "group_weight":
                return self.group_weights.get(self.group.get(security, ""))
        return self.market_data.value(name, security)

    def mean(self, formula: Formula, security: str) -> float | None:
        """Return the mean of a formula over a security's peers, ignoring missing values.

        If the current review step runs per group, such as per sector, the peers are the security's
        group. Otherwise they are all the securities still on the shortlist.
        """
        peers = self._peers.get(security, self.members)
        if (key := (formula.text, id(peers))) not in self._means:
            values = [
                as_number(value) for value in formula.column(self, peers) if value is not None
            ]
            self._means[key] = statistics.fmean(values) if values else None
        return self._means[key]

    def is_recent(self, name: str, security: str, months: int) -> bool:
        """Return whether a field's value is undated, or at most `months` old on the selection date."""
        date = self.market_data.dated(name, security) or BEGINNING
        return date == BEGINNING or date >= add_months(self.dates.selection, -months)

    def column(
        self,
        expression: Value,
        securities: Sequence[str],
        read_as: Callable[[Value], Value] | None = None,
    ) -> list[Value]:
        """Evaluate an expression for each security, with None for a missing result.

        Args:
            expression: A formula if it is text, and otherwise a constant.
            securities: The symbols for which to evaluate the expression.
            read_as: A conversion, such as `as_number`, for the results that are not missing.

        Raises:
            CannotCalculate: A value has the wrong type for the expression.
        """
        if not securities:
            return []
        try:
            if isinstance(expression, str):
                values = parse(expression).column(self, securities)
            else:
                values = [expression] * len(securities)
            if read_as is None:
                return values
            return [None if value is None else read_as(value) for value in values]
        except TypeError as error:
            # Evaluate the securities one at a time, so that the error names the security at fault.
            if len(securities) > 1:
                for security in securities:
                    self.column(expression, [security], read_as)
            raise self.evaluation_error(expression, securities[0], error) from None

    def evaluate(self, expression: Value, security: str = "") -> Value:
        """Evaluate an expression for one security, or for no security if it reads only parameters."""
        return self.column(expression, [security])[0]

    def evaluation_error(
        self, expression: object, security: str, error: Exception
    ) -> CannotCalculate:
        """Return the error to raise when the current step cannot evaluate an expression."""
        subject = f" for {security}" if security else ""
        return CannotCalculate(
            f"the step {self.stages[-1].name!r} cannot work out {expression!r}{subject}: {error}"
        )

    def number(self, expression: Value, security: str = "") -> float | None:
        """Evaluate an expression as a number for one security. Return None if the value is missing."""
        value: float | None = self.column(expression, [security], as_number)[0]
        return value

    def required_number(self, expression: Value, security: str = "") -> float:
        """Evaluate a limit, count or weight, and raise CannotCalculate if it is missing or negative."""
        value = self.number(expression, security)
        if value is None or value < 0:
            raise self.evaluation_error(
                expression, security, ValueError("it is missing or negative")
            )
        return value

    def count(self, expression: Value, security: str = "") -> int:
        """Evaluate an expression as a number of securities, rounded down to a whole number."""
        return int(without_noise(self.required_number(expression, security)))

    def holds(self, condition: str, security: str = "") -> bool | None:
        """Return whether a condition is true for one security, or None if data is missing."""
        value: bool | None = self.column(condition, [security], as_bool)[0]
        return value

    def filter_by(
        self, condition: str, securities: Sequence[str], *outcomes: bool | None
    ) -> list[str]:
        """Return the securities for which a condition has one of `outcomes` (None means missing)."""
        results = zip(securities, self.column(condition, securities, as_bool), strict=True)
        return [security for security, outcome in results if outcome in outcomes]

    def split(self, securities: Sequence[str], per: str | None) -> dict[Value, list[str]]:
        """Group securities by their value of the formula `per`, keeping their order.

        For the rest of the step, `mean()` in a formula averages over the security's own group.
        """
        groups: dict[Value, list[str]] = defaultdict(list)
        if per is not None:
            for security, name in zip(securities, self.column(per, securities), strict=True):
                groups[name].append(security)
        elif securities:
            groups[""] = list(securities)
        self._peers = {security: peers for peers in groups.values() for security in peers}
        self._means.clear()
        return groups

    def note_missing_fields(self, expression: Value, security: str) -> list[str]:
        """Return the missing fields that an expression needs, and record them for a warning."""
        names = (
            self._missing_fields(parse(expression), security) if isinstance(expression, str) else []
        )
        for name in names:
            self.missing[name].add(security)
        return names

    def _missing_fields(self, formula: Formula, security: str) -> list[str]:
        """Return the fields that a formula reads and a security lacks, following named formulas."""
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

    def fail_for_missing_data(self, expression: Value, security: str) -> None:
        """Record that a security fails the current step because an expression has no value."""
        names = self.note_missing_fields(expression, security)
        if names:
            self.dropped_for_missing_data.add(security)
            rule = f"lacks {', '.join(names)}"
            formulas = tuple(names)
        else:
            rule = f"{expression} cannot be worked out"
            formulas = (expression,) if isinstance(expression, str) else ()
        self.note(security, Test(False, None, rule, formulas=formulas))

    def fields_lacking(self, formula: str, securities: Sequence[str]) -> dict[str, set[str]]:
        """Return the fields whose absence leaves a formula without a result, and who lacks each.

        Unlike `note_missing_fields`, this records nothing, and counts only the fields that the
        formula came to read: `a if test else b` needs only one of `a` and `b`.
        """
        self._read.clear()
        tests_presence = formula.startswith("known(")
        results = zip(securities, self.column(formula, securities), strict=True)
        without_result = [
            security
            for security, result in results
            if result is None or (tests_presence and result is False)
        ]
        if not without_result:
            return {}
        read, self._read = self._read, defaultdict(dict)
        lacking: dict[str, set[str]] = defaultdict(set)
        # A named formula that has a result lacks nothing, even if it fell back on another field.
        followed: dict[str, set[str]] = defaultdict(set)
        waiting = [(name, without_result) for name in parse(formula).names]
        for name, symbols in waiting:  # The list grows, so that named formulas are followed.
            if name not in self._formulas:
                values = read.get(name, {})
                lacking[name].update(
                    symbol for symbol in symbols if symbol in values and values[symbol] is None
                )
            elif new := [symbol for symbol in symbols if symbol not in followed[name]]:
                followed[name].update(new)
                results = zip(new, self.column(name, new), strict=True)
                absent = [symbol for symbol, result in results if result is None]
                waiting += [(used, absent) for used in self._formulas[name].names]
        return {name: symbols for name, symbols in lacking.items() if symbols}

    def note_unknown_values(self, comparisons: Iterable[Comparison]) -> None:
        """Record the unknown values among those that the current step read for its comparisons."""
        names = (name for comparison in comparisons for name in comparison.names)
        for name in names_behind(names, self.named_formulas):
            holders = defaultdict(list)
            for security, value in self._read.get(name, {}).items():
                if isinstance(value, str):
                    holders[value].append(security)
            for value, securities in holders.items():
                for part in self._vocabulary.unknown_values(name, value):
                    first_met = (self.stages[-1].name, set[str]())
                    self._unknown.setdefault((name, part), first_met)[1].update(securities)

    def unknown_value_findings(self) -> list[Finding]:
        """Return a finding for each value that a step compared with a list and did not know."""
        return [
            FindingCode.UNKNOWN_VALUE.finding(
                f"the step {step!r} does not know the value {value!r} in the field {name} of "
                f"{first_few(sorted(securities))}",
                min(securities) if len(securities) == 1 else None,
            )
            for (name, value), (step, securities) in sorted(self._unknown.items())
        ]

    def limits_on(self, weights: dict[str, float]) -> WeightLimits | None:
        """Return the weight caps that earlier `cap` steps applied to produce `weights`.

        The result is None if no cap has run, or if another step has set new weights since.
        """
        if self.limits is None:
            return None
        capped_weights, limits = self.limits
        return limits if capped_weights is weights else None

    def note(self, security: str, test: Test) -> None:
        """Record a security's result in the current step, replacing any earlier result in that step."""
        self.stages[-1].tests[security] = test

    def begin(self, name: str) -> None:
        """Start recording the results of the step called `name`."""
        self.stages.append(Stage(name, len(self.members)))
        self._peers = {}
        self._means.clear()
        self._read.clear()

    def end(self) -> None:
        """Finish the current step, and drop the securities that failed it."""
        stage = self.stages[-1]
        failed = {security for security, test in stage.tests.items() if not test.passed}
        self.members = [security for security in self.members if security not in failed]
        stage.passed = len(self.members)
