"""A shipped rule book, and shorthand for writing its steps."""

from typing import Any, NamedTuple

from domain.rulebooks.common import COMMON_READINGS


class RuleBook(NamedTuple):
    provider: str
    definition: dict[str, Any]
    own_readings: tuple[str, ...]  # its page in docs/rulebooks/ lists them word for word

    @property
    def readings(self) -> tuple[str, ...]:
        """What the book leaves open, and how we settle it."""
        return (*self.own_readings, *COMMON_READINGS)


def step(kind: str, name: str, section: str, **terms: Any) -> dict[str, Any]:
    return {"step": kind, "name": name, "section": section, **terms}


def screen(name: str, section: str, value: str, **terms: Any) -> dict[str, Any]:
    return step("screen", name, section, value=value, **terms)


def keep(name: str, section: str, **terms: Any) -> dict[str, Any]:
    return step("keep", name, section, **terms)
