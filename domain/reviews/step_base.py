"""The base classes of review steps, the types of their keys, and sorting by a step's sort orders."""

import datetime as dt
import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, PlainValidator

from domain.errors import plural
from domain.reviews.formulas import Comparison, as_number, names_behind, parse
from domain.reviews.shortlist import Shortlist
from domain.rounding import without_noise
from domain.schema_base import SettingsTable


def _validate_formula(text: str) -> str:
    parse(text)
    return text


def _validate_quantity(value: Any) -> float | str:
    if isinstance(value, str):
        return _validate_formula(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{value!r} is neither a number nor a formula")
    return value


def _validate_constant(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_validate_constant(item) for item in value]
    if isinstance(value, dt.date):
        return value.isoformat()
    return value if isinstance(value, str | bool) else _validate_quantity(value)


def _validate_choices(value: Any) -> Any:
    return _validate_formula(value) if isinstance(value, str) else _validate_constant(value)


def _validate_order(text: str) -> str:
    direction, _, formula = text.strip().partition(" ")
    if direction not in ("highest", "lowest"):
        raise ValueError(f"{text!r} must start with highest or lowest")
    return f"{direction} {_validate_formula(formula.strip())}"


FormulaText = Annotated[str, AfterValidator(_validate_formula)]
# A number, or a formula that gives a number, such as a parameter's name.
Quantity = Annotated[Any, PlainValidator(_validate_quantity)]
# A parameter's value: a number, text, a boolean, a date (kept as ISO text) or a list.
Constant = Annotated[Any, PlainValidator(_validate_constant)]
# A list, or a formula that gives a list.
Choices = Annotated[Any, PlainValidator(_validate_choices)]
# One sort order, such as "highest trailing_yield", or a list in which later orders break ties.
Orders = Annotated[
    list[Annotated[str, AfterValidator(_validate_order)]],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]


# The keys of steps whose texts are not formulas, and the keys that hold sort orders.
_PLAIN_TEXT_KEYS = ("step", "name", "section", "members", "reit_listing")
_ORDER_KEYS = ("order", "by", "ties")
# The keys that decide whether and for whom a step runs, and so need no value for any security.
_CONDITION_KEYS = ("when", "warn_under", "where", "unless")


def _keys_and_values(table: SettingsTable) -> Iterator[tuple[str, Any]]:
    """Yield the keys and values of a step and of the tables inside it, with sort orders as formulas."""
    for key, value in table:
        if key in _PLAIN_TEXT_KEYS:
            continue
        items = value if isinstance(value, list) else [value]
        if key in _ORDER_KEYS:
            yield from ((key, formula_of(order)) for order in items)
        elif items and isinstance(items[0], SettingsTable):
            for inner in items:
                for inner_key, inner_value in _keys_and_values(inner):
                    yield f"{key}.{inner_key}", inner_value
        else:
            yield key, value


class Need(NamedTuple):
    """A formula for which a step needs a value from each security.

    Attributes:
        formula: The formula.
        where: A formula that is false for the securities that need no value.
    """

    formula: str
    where: str = "true"


class Step(SettingsTable):
    """The base class of the selection and weighting steps of a review.

    Each subclass adds a `step` key, whose value identifies the subclass in a definition.

    Attributes:
        name: The name by which results, committee decisions and `spin_off_tests` refer to the step.
        section: The section of the rule book that the step implements, for reference only.
        when: A formula that must be true for the step to run.
        warn_under: The review warns if some securities pass the step, but fewer than this.
    """

    name: str = ""
    section: str | None = None
    when: FormulaText | None = None
    warn_under: Quantity | None = None

    @property
    def title(self) -> str:
        """The step's name, or for an unnamed step its `value` formula, or else its type."""
        return self.name or str(getattr(self, "value", None) or getattr(self, "step"))  # noqa: B009

    def needs(self) -> list[Need]:
        """Return the formulas for which the step needs a value from the securities that it tests."""
        return [
            Need(value)
            for key, value in _keys_and_values(self)
            if isinstance(value, str) and key not in _CONDITION_KEYS
        ]

    def formulas(self) -> list[str]:
        """Return every formula that the step may evaluate, whether written in it or built into it."""
        written = [value for _, value in _keys_and_values(self) if isinstance(value, str)]
        return list(dict.fromkeys([*written, *(text for need in self.needs() for text in need)]))

    def built_in_comparisons(self) -> list[Comparison]:
        """Return the comparisons with a list that the step makes other than inside its formulas."""
        return []

    def comparisons(self, named_formulas: Mapping[str, str]) -> list[Comparison]:
        """Return all the step's comparisons, including those of the named formulas that it uses."""
        own = self.formulas()
        used = names_behind(
            (name for text in own for name in parse(text).all_names), named_formulas
        )
        texts = [*own, *(named_formulas[name] for name in used if name in named_formulas)]
        in_formulas = [comparison for text in texts for comparison in parse(text).comparisons]
        return [*self.built_in_comparisons(), *in_formulas]

    def is_due(self, shortlist: Shortlist) -> bool:
        """Return whether the step runs in this review, which is so unless its `when` is false."""
        return self.when is None or bool(shortlist.required_number(self.when))

    def applies_to(self, shortlist: Shortlist, securities: list[str]) -> list[str]:
        """Return the securities that are not exempt from the step."""
        return securities

    @abstractmethod
    def apply(self, shortlist: Shortlist) -> None:
        """Record each security's result on the shortlist. `run` then drops the securities that fail."""

    def run(self, shortlist: Shortlist) -> None:
        """Apply the step and drop the securities that fail it, unless its `when` is false."""
        shortlist.begin(self.title)
        if not self.is_due(shortlist):
            shortlist.stages.pop()
            return
        self.apply(shortlist)
        shortlist.note_unknown_values(self.comparisons(shortlist.named_formulas))
        shortlist.end()
        if self.warn_under is None or not shortlist.members:
            return
        minimum = shortlist.required_number(self.warn_under)
        if len(shortlist.members) < minimum:
            shortlist.warnings.append(
                f"only {plural(len(shortlist.members), 'security')} passed the step "
                f"{self.title!r}, fewer than {minimum:g}"
            )


class SelectiveStep(Step):
    """A review step that can be restricted to some securities, or run separately for each group.

    Securities to which the step does not apply pass untested.

    Attributes:
        where: The step skips securities for which this formula is false.
        unless: The step skips securities for which this formula is true.
        per: A formula, such as `sector`, for each of whose values the step runs separately.
    """

    where: FormulaText | None = None
    unless: FormulaText | None = None
    per: FormulaText | None = None

    def applies_to(self, shortlist: Shortlist, securities: list[str]) -> list[str]:
        if self.where is not None:
            securities = shortlist.filter_by(self.where, securities, True, None)
        if self.unless is not None:
            securities = shortlist.filter_by(self.unless, securities, False, None)
        return securities

    def subjects(self, shortlist: Shortlist) -> dict[Any, list[str]]:
        """Return the securities that this review step must test, grouped by its `per` formula.

        The step's `where` and `unless` filters exempt a security only if it has the data to
        evaluate them. A security with no value for `per`, such as no sector, fails the step.
        """
        groups = shortlist.split(self.applies_to(shortlist, shortlist.members), self.per)
        for security in groups.pop(None, ()):
            shortlist.fail_for_missing_data(self.per, security)
        return groups


def formula_of(order: str) -> str:
    """Return the formula of a sort order: "market_cap" for "highest market_cap"."""
    return order.partition(" ")[2]


def sort_keys(shortlist: Shortlist, order: str, securities: Sequence[str]) -> list[float]:
    """Return each security's ascending sort key for a sort order. A missing value sorts last."""
    sign = -1 if order.startswith("highest") else 1
    values = shortlist.column(formula_of(order), securities, as_number)
    return [math.inf if value is None else without_noise(sign * value) for value in values]


def sorted_rows(
    shortlist: Shortlist, securities: Sequence[str], orders: Sequence[str]
) -> list[tuple[Any, ...]]:
    """Sort securities by criteria such as "highest market_cap", keeping their sort keys.

    Each row of the result has one key per criterion, followed by the symbol.
    """
    keys = [sort_keys(shortlist, order, securities) for order in orders]
    return sorted(zip(*keys, securities, strict=True))


def sort_securities(
    shortlist: Shortlist, securities: Sequence[str], orders: Sequence[str]
) -> list[str]:
    """Sort securities by a list of sort orders, breaking any remaining tie by symbol."""
    return [row[-1] for row in sorted_rows(shortlist, securities, orders)]


def reorder(shortlist: Shortlist, ordered: Sequence[str]) -> None:
    """Put some of the shortlist's members into a new order, leaving the other members in place."""
    moved, following = set(ordered), iter(ordered)
    shortlist.members = [
        next(following) if security in moved else security for security in shortlist.members
    ]
