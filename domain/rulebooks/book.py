"""A shipped rule book, and shorthand for writing its steps."""

from typing import Any, NamedTuple


class RuleBook(NamedTuple):
    provider: str
    definition: dict[str, Any]
    readings: tuple[str, ...]  # what the book leaves open, and how we settle it


def step(kind: str, name: str, section: str, **terms: Any) -> dict[str, Any]:
    return {"step": kind, "name": name, "section": section, **terms}


def screen(name: str, section: str, value: str, **terms: Any) -> dict[str, Any]:
    return step("screen", name, section, value=value, **terms)


def keep(name: str, section: str, **terms: Any) -> dict[str, Any]:
    return step("keep", name, section, **terms)
