"""Editions of a shipped rule book: rebuilding an earlier edition, and upgrading a user's definition."""

import json
from collections.abc import Mapping
from typing import Any

from domain.fact_kinds import as_text


def restore_earlier_values(current: Any, earlier: Any) -> Any:
    """Return part of a definition with an earlier edition's values put back.

    Args:
        current: A value, table or list of steps from the later edition.
        earlier: The earlier values where they differ. Steps are keyed by name, and None marks a key
            or step that the earlier edition did not have.
    """
    if not isinstance(earlier, dict) or current is None:
        return earlier
    if isinstance(current, list):
        return list(
            restore_earlier_values({step["name"]: step for step in current}, earlier).values()
        )
    restored = current | {
        name: restore_earlier_values(current.get(name), value) for name, value in earlier.items()
    }
    return {name: value for name, value in restored.items() if value is not None}


class EditionMerge:
    """A three-way merge that upgrades a user's definition from one rule book edition to another.

    A change between the editions `old` and `new` is adopted wherever the user's definition, `own`,
    still has the old edition's value. The user's own changes are kept.

    Attributes:
        content: The merged definition.
        changed: A description of each change that was adopted, by dotted key.
        kept: A description of each change that was not adopted, by dotted key.
    """

    def __init__(
        self, old: Mapping[str, Any], new: Mapping[str, Any], own: Mapping[str, Any]
    ) -> None:
        self.changed: dict[str, str] = {}
        self.kept: dict[str, str] = {}
        self.content: dict[str, Any] = self._merge_table(old, new, own, "")
        self._drop_unused_additions(own)

    def _drop_unused_additions(self, own: Mapping[str, Any]) -> None:
        """Drop the formulas and parameters that a rule book upgrade added but nothing uses.

        One is unused when the user's definition did not take the new edition's step that needs it.
        """
        for table in ("formulas", "parameters"):
            added = [name for name in self.content[table] if name not in own[table]]
            for name in added:
                others = {key: value for key, value in self.content[table].items() if key != name}
                if name not in json.dumps(self.content | {table: others}):
                    self.content[table] = others
                    self.changed.pop(f"{table}.{name}", None)

    def _merge_value(self, old: Any, new: Any, own: Any, key: str) -> Any:
        """Merge the old edition's, the new edition's and the user's values of one key."""
        if new in (old, own):
            return own
        if all(
            isinstance(value, dict) and value.get("step") == old.get("step")
            for value in (old, new, own)
        ):
            return self._merge_table(old, new, own, f"{key}.")
        if all(map(_is_list_of_named_tables, (old, new, own))):
            return self._merge_steps(old, new, own, f"{key}.")
        if own != old:
            self.kept[key] = f"{_describe(own)}, where the rule book now has {_describe(new)}"
            return own
        self.changed[key] = f"{_describe(new)} (was {_describe(old)})"
        return new

    def _merge_table(
        self, old: Mapping[str, Any], new: Mapping[str, Any], own: Mapping[str, Any], prefix: str
    ) -> dict[str, Any]:
        """Merge three versions of a table key by key. `prefix` is the table's dotted path."""
        table = {
            name: self._merge_value(old.get(name), new.get(name), own.get(name), prefix + name)
            for name in {**own, **new}
        }
        return {name: value for name, value in table.items() if name in own or value is not None}

    def _merge_steps(
        self, old: list[Any], new: list[Any], own: list[Any], prefix: str
    ) -> list[Any]:
        """Merge three versions of a list of steps, matching the steps by name.

        A step that the new edition adds is inserted after the step that precedes it in that edition,
        provided that the user's definition has the preceding step.
        """
        old_steps = {step["name"]: step for step in old}
        new_steps = {step["name"]: step for step in new}
        steps = []
        for step in own:
            name = step["name"]
            merged = self._merge_value(
                old_steps.get(name), new_steps.get(name), step, prefix + name
            )
            if merged is not None:
                steps.append(merged)
        preceding = None
        for name, step in new_steps.items():
            # The leading None makes a name's position in this list the position just after its step.
            names = [None, *(present["name"] for present in steps)]
            if name not in names and step != old_steps.get(name):
                if name not in old_steps and preceding in names:
                    steps.insert(names.index(preceding), step)
                    self.changed[prefix + name] = "a new step"
                else:
                    self.kept[prefix + name] = (
                        "your definition has no such step, so the rule book's change to it is not adopted"
                    )
            preceding = name
        return steps


def _is_list_of_named_tables(value: Any) -> bool:
    return isinstance(value, list) and all(
        isinstance(item, dict) and "name" in item for item in value
    )


def _describe(value: Any) -> str:
    """Return a short text for a definition's value, for the notes about an upgrade."""
    if isinstance(value, dict):
        return "a table"
    text = ", ".join(map(_describe, value)) if isinstance(value, list) else as_text(value)
    return text or "none"
