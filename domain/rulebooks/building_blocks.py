"""A shipped rule book, and shorthand for writing its steps."""

from typing import Any, NamedTuple

from domain.errors import InvalidInput
from domain.rulebooks.common_interpretations import COMMON_READINGS
from domain.rulebooks.editions import superseded


class RuleBook(NamedTuple):
    provider: str
    definition: dict[str, Any]
    own_readings: tuple[str, ...]  # its page in docs/rulebooks/ lists them word for word
    # For each earlier edition, oldest first, what it had where the next differs: see `superseded`.
    earlier: tuple[dict[str, Any], ...] = ()

    @property
    def edition(self) -> int:
        return len(self.earlier) + 1

    def as_of(self, edition: object) -> dict[str, Any]:
        if type(edition) is not int or not 1 <= edition <= self.edition:
            raise InvalidInput(
                f"{self.definition['ticker']} has no edition {edition!r}: its latest is {self.edition}"
            )
        definition = self.definition
        for was in reversed(self.earlier[edition - 1 :]):
            definition = superseded(definition, was)
        return definition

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
