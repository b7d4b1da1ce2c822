"""Bounds on a table of settings, far beyond real use, so that nothing that reads it overflows."""

from collections.abc import Mapping

from domain.errors import InvalidInput

DEEPEST = 20
LONGEST_INTEGER = 18  # digits: what TOML promises, and arrays hold


def require_bounded(value: object, what: str, depth: int = 0) -> None:
    if depth > DEEPEST:
        raise InvalidInput(f"{what} is over the limit of {DEEPEST} levels of tables")
    if isinstance(value, int) and abs(value) >= 10**LONGEST_INTEGER:
        raise InvalidInput(
            f"{what} is over the limit of {LONGEST_INTEGER} digits in a whole number; a larger "
            "amount can be written as 1e20"
        )
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            require_bounded(each, what, depth + 1)
