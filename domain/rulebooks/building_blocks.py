"""The `RuleBook` record of a shipped index, and shorthand for writing the steps of its definition."""

from typing import Any, NamedTuple

from domain.errors import InvalidInput
from domain.rulebooks.common_interpretations import COMMON_INTERPRETATIONS
from domain.rulebooks.editions import restore_earlier_values


class RuleBook(NamedTuple):
    """A shipped index: its definition, our interpretations of its rule book, and its earlier editions.

    Attributes:
        provider: The index provider that publishes the rule book.
        definition: The latest edition of the definition. Stores hold copies of it, so any change to
            it needs a new entry in `earlier`.
        own_interpretations: Our interpretations of this rule book. They are displayed and never stored, and
            the rule book's page in docs/rulebooks/ lists them word for word.
        earlier: For each earlier edition, oldest first, its values wherever the next edition differs,
            in the form that `restore_earlier_values` takes.
    """

    provider: str
    definition: dict[str, Any]
    own_interpretations: tuple[str, ...]
    earlier: tuple[dict[str, Any], ...] = ()

    @property
    def edition(self) -> int:
        """The number of the definition's latest edition, counting from 1."""
        return len(self.earlier) + 1

    def definition_of_edition(self, edition: object) -> dict[str, Any]:
        """Return the definition as it was in an edition, or raise InvalidInput for an unknown edition."""
        if type(edition) is not int or not 1 <= edition <= self.edition:
            raise InvalidInput(
                f"{self.definition['ticker']} has no edition {edition!r}: its latest is {self.edition}"
            )
        definition = self.definition
        for earlier_values in reversed(self.earlier[edition - 1 :]):
            definition = restore_earlier_values(definition, earlier_values)
        return definition

    @property
    def interpretations(self) -> tuple[str, ...]:
        """Our interpretations of gaps in this rule book, then those common to all rule books."""
        return (*self.own_interpretations, *COMMON_INTERPRETATIONS)


def step(kind: str, name: str, section: str, **keys: Any) -> dict[str, Any]:
    """Return one review step of a definition.

    Args:
        kind: The type of step, such as "screen" or "cap".
        name: The step's name.
        section: The section of the provider's rule book that the step implements.
        **keys: The step's other keys, which its class in `domain.reviews` explains.
    """
    return {"step": kind, "name": name, "section": section, **keys}


def screen(name: str, section: str, value: str, **keys: Any) -> dict[str, Any]:
    """Return a `screen` step that tests the formula `value`, citing the rule book's `section`."""
    return step("screen", name, section, value=value, **keys)


def keep(name: str, section: str, **keys: Any) -> dict[str, Any]:
    """Return a `keep` step that keeps the top-ranked securities, citing the rule book's `section`."""
    return step("keep", name, section, **keys)
