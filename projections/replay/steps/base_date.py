"""Where each variant starts: at a stated level, or from a provider's own divisor."""

import datetime as dt
from collections.abc import Iterator

from domain.definition import VARIANTS, Definition
from domain.errors import CannotCalculate
from domain.findings import Finding, FindingCode
from domain.rounding import plain

_PUBLISHED_PLACES = 2  # of a stated level, where the definition does not round


def value_to_buy(definition: Definition) -> float:
    """The market value of a first composition in weights."""
    if (level := _first_level(definition)) is None:
        raise CannotCalculate(
            f"{definition.ticker} starts from a divisor alone, so its first composition must be in "
            "units: correct that rebalance, or give the definition a base_level"
        )
    return level * definition.base_divisor


def _first_level(definition: Definition) -> float | None:
    own = (definition.base_levels.get(name) for name in VARIANTS)
    return definition.base_level or next(filter(None, own), None)


def divisors(definition: Definition, worth: float | None) -> dict[str, float]:
    """`worth` is the market value of a first composition in units."""
    found = {}
    for name in VARIANTS:
        level = definition.base_levels.get(name, definition.base_level)
        if name in definition.base_divisors or level is None:
            found[name] = definition.base_divisors.get(name, definition.base_divisor)
        elif worth is not None:
            found[name] = worth / level
        else:
            found[name] = definition.base_divisor * ((_first_level(definition) or level) / level)
    return found


def disagreements(definition: Definition, worth: float | None, date: dt.date) -> Iterator[Finding]:
    """A level and a divisor that are both stated show whether the units and closes are the provider's."""
    value, places = worth or value_to_buy(definition), definition.rounding.level
    slack = 10.0 ** -(_PUBLISHED_PLACES if places is None else places)
    # A shipped book's base_divisor is only there to keep its rounding fine.
    is_stated = worth and definition.base_divisor != 1 and not definition.content["rulebook"]
    for name in definition.variants:
        if name in definition.base_divisors:
            divisor, used = definition.base_divisors[name], "divisor"
            level = definition.base_levels.get(
                name, definition.base_level if name == "price" else None
            )
        elif is_stated and name == next(iter(definition.variants)):
            divisor, used = definition.base_divisor, "level"
            level = definition.base_levels.get(name, definition.base_level)
        else:
            continue
        if level is not None and abs(value / divisor - level) > slack:
            text = (
                f"the first holdings over the divisor {plain(divisor)} give a {name} level of "
                f"{value / divisor:.10g}, not the stated {plain(level)}; the {used} is used"
            )
            yield FindingCode.BASE_DISAGREES.found(text, date=date)
