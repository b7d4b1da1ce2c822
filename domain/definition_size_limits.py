"""Limits on the nesting depth and integer size of settings, such as an index definition.

The limits are far beyond real use. They keep the code that reads settings from overflowing.
"""

from collections.abc import Mapping

from domain.errors import InvalidInput

MAX_NESTING_DEPTH = 20  # levels of nested tables and lists
MAX_INTEGER_DIGITS = 18  # digits, which always fit the 64-bit integers of TOML and numpy


def require_bounded(value: object, what: str, depth: int = 0) -> None:
    """Raise `InvalidInput` if settings are nested too deeply or hold too large an integer.

    Args:
        value: The settings, or one value inside them.
        what: How an error message refers to the settings.
        depth: How deeply `value` is nested inside the settings.
    """
    if depth > MAX_NESTING_DEPTH:
        raise InvalidInput(f"{what} is over the limit of {MAX_NESTING_DEPTH} levels of tables")
    if isinstance(value, int) and abs(value) >= 10**MAX_INTEGER_DIGITS:
        raise InvalidInput(
            f"{what} is over the limit of {MAX_INTEGER_DIGITS} digits in a whole number; a larger "
            "amount can be written as 1e20"
        )
    if isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        for item in items:
            require_bounded(item, what, depth + 1)
