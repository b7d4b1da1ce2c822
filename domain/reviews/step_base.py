"""What all steps share: a name, conditions, and orders such as "highest trailing_yield"."""

import datetime as dt
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainValidator

from domain.reviews.formulas import number, parse
from domain.reviews.shortlist import Shortlist
from domain.rounding import without_noise
from domain.schema_base import SettingsTable


def _formula(text: str) -> str:
    parse(text)
    return text


def _quantity(value: Any) -> float | str:
    if isinstance(value, str):
        return _formula(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{value!r} is neither a number nor a formula")
    return value


def _constant(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_constant(item) for item in value]
    if isinstance(value, dt.date):
        return value.isoformat()
    return value if isinstance(value, str | bool) else _quantity(value)


def _choices(value: Any) -> Any:
    return _formula(value) if isinstance(value, str) else _constant(value)


def _order(text: str) -> str:
    way, _, formula = text.strip().partition(" ")
    if way not in ("highest", "lowest"):
        raise ValueError(f"{text!r} must start with highest or lowest")
    return f"{way} {_formula(formula.strip())}"


Formula = Annotated[str, AfterValidator(_formula)]
Quantity = Annotated[Any, PlainValidator(_quantity)]  # a number, or a formula such as a parameter
Constant = Annotated[Any, PlainValidator(_constant)]
Choices = Annotated[Any, PlainValidator(_choices)]  # a list, or a formula that gives one
Orders = Annotated[
    list[Annotated[str, AfterValidator(_order)]],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]


class Step(SettingsTable):
    name: str = ""
    section: str | None = None  # where the rule book has it
    when: Formula | None = None
    warn_under: Quantity | None = None

    @property
    def title(self) -> str:
        return self.name or str(getattr(self, "value", None) or getattr(self, "step"))  # noqa: B009

    @abstractmethod
    def apply(self, shortlist: Shortlist) -> None:
        """Note how each security fares. Those noted as failing are dropped afterwards."""

    def run(self, shortlist: Shortlist) -> None:
        shortlist.begin(self.title)
        if self.when is not None and not shortlist.setting(self.when):
            shortlist.stages.pop()
            return
        self.apply(shortlist)
        shortlist.end()
        if self.warn_under is not None and 0 < len(shortlist.members) < (
            least := shortlist.setting(self.warn_under)
        ):
            shortlist.warnings.append(
                f"only {len(shortlist.members)} pass {self.title!r}, fewer than {least:g}"
            )


class SelectiveStep(Step):
    """Securities that it does not apply to pass untouched."""

    where: Formula | None = None
    unless: Formula | None = None
    per: Formula | None = None

    def subjects(self, shortlist: Shortlist) -> dict[Any, list[str]]:
        members = shortlist.members
        if self.where is not None:
            members = shortlist.those(self.where, members, True, None)
        if self.unless is not None:
            members = shortlist.those(self.unless, members, False, None)
        groups = shortlist.split(members, self.per)
        for security in groups.pop(None, ()):
            shortlist.fail_for_want(self.per, security)
        return groups


def formula_of(order: str) -> str:
    return order.partition(" ")[2]


def sort_keys(shortlist: Shortlist, order: str, securities: Sequence[str]) -> list[float]:
    """Smaller comes first, and what cannot be worked out comes last."""
    sign = -1 if order.startswith("highest") else 1
    values = shortlist.column(formula_of(order), securities, number)
    return [math.inf if each is None else without_noise(sign * each) for each in values]


def keyed(
    shortlist: Shortlist, securities: Sequence[str], orders: Sequence[str]
) -> list[tuple[Any, ...]]:
    """Each security after its keys, sorted. A tie that the orders do not break goes to the lower id."""
    keys = [sort_keys(shortlist, order, securities) for order in orders]
    return sorted(zip(*keys, securities, strict=True))


def in_order(shortlist: Shortlist, securities: Sequence[str], orders: Sequence[str]) -> list[str]:
    return [each[-1] for each in keyed(shortlist, securities, orders)]


def reorder(shortlist: Shortlist, ordered: Sequence[str]) -> None:
    """Give these securities' places among the members to them in this order."""
    moved, following = set(ordered), iter(ordered)
    shortlist.members = [next(following) if each in moved else each for each in shortlist.members]
