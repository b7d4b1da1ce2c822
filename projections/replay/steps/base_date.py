"""Set each variant's divisor on the base date, from a base level or a provider's own divisor."""

import datetime as dt
from collections.abc import Iterator

from domain.definition import VARIANTS, Definition
from domain.errors import CannotCalculate
from domain.findings import Finding, FindingCode
from domain.rounding import format_number

# The decimal places that a stated level is assumed to have, if the definition does not round levels.
_PUBLISHED_PLACES = 2


def value_to_buy(definition: Definition) -> float:
    """Return the starting market value of an index that begins with weights: level * base divisor.

    Raises:
        CannotCalculate: The definition states no base level.
    """
    if (level := _first_level(definition)) is None:
        raise CannotCalculate(
            f"{definition.ticker} starts from a divisor alone, so its first composition must be in "
            "units: correct that rebalance, or give the definition a base_level"
        )
    return level * definition.base_divisor


def _first_level(definition: Definition) -> float | None:
    """Return the definition's base level for all variants, or else the first per-variant one."""
    variant_levels = (definition.base_levels.get(name) for name in VARIANTS)
    return definition.base_level or next(filter(None, variant_levels), None)


def divisors(definition: Definition, units_value: float | None) -> dict[str, float]:
    """Return each variant's divisor on the base date.

    A divisor stated for the variant is used as it is, and a variant with no base level uses
    `base_divisor`. Otherwise, divisor = market value / base level.

    Args:
        definition: The index's first definition.
        units_value: The market value of the first composition if it is in units. None if it is in
            weights, which are bought for `value_to_buy`.
    """
    by_variant = {}
    for name in VARIANTS:
        level = definition.base_levels.get(name, definition.base_level)
        if name in definition.base_divisors or level is None:
            by_variant[name] = definition.base_divisors.get(name, definition.base_divisor)
        elif units_value is not None:
            by_variant[name] = units_value / level
        else:
            by_variant[name] = definition.base_divisor * (
                (_first_level(definition) or level) / level
            )
    return by_variant


def check_stated_levels(
    definition: Definition, units_value: float | None, date: dt.date
) -> Iterator[Finding]:
    """Warn if a definition's base level is not the starting market value over its base divisor.

    When both figures are copied from an index provider, a mismatch suggests that the recorded units
    or closes differ from the provider's.

    Args:
        definition: The index's first definition.
        units_value: The market value of the first composition if it is in units, or else None.
        date: The base date.
    """
    value = units_value or value_to_buy(definition)
    places = definition.rounding.level
    tolerance = 10.0 ** -(_PUBLISHED_PLACES if places is None else places)
    # A shipped rule book sets base_divisor only to keep enough digits when divisors are rounded.
    is_stated = units_value and definition.base_divisor != 1 and not definition.content["rulebook"]
    for name in definition.variants:
        if name in definition.base_divisors:
            divisor = definition.base_divisors[name]
            default_level = definition.base_level if name == "price" else None
            used = "divisor"
        elif is_stated and name == next(iter(definition.variants)):
            divisor = definition.base_divisor
            default_level = definition.base_level
            used = "level"
        else:
            continue
        level = definition.base_levels.get(name, default_level)
        if level is not None and abs(value / divisor - level) > tolerance:
            text = (
                f"the first holdings' market value divided by the divisor {format_number(divisor)} gives a "
                f"{name} level of {value / divisor:.10g}, not the stated {format_number(level)}; "
                f"the stated {used} is used"
            )
            yield FindingCode.BASE_DISAGREES.finding(text, date=date)
