"""Going back to a shipped book's earlier edition, and carrying a definition on to a later one."""

import json
from collections.abc import Mapping
from typing import Any

from domain.fact_kinds import as_text


def superseded(now: Any, was: Any) -> Any:
    """`now` with the values of `was`, which gives steps by name, and None for what was not there."""
    if not isinstance(was, dict) or now is None:
        return was
    if isinstance(now, list):
        return list(superseded({each["name"]: each for each in now}, was).values())
    restored = now | {name: superseded(now.get(name), value) for name, value in was.items()}
    return {name: value for name, value in restored.items() if value is not None}


class Adoption:
    """Takes what changed between two editions, wherever the user had left the old one's value."""

    def __init__(
        self, old: Mapping[str, Any], new: Mapping[str, Any], own: Mapping[str, Any]
    ) -> None:
        self.changed: dict[str, str] = {}  # how, by key
        self.kept: dict[str, str] = {}  # the same, of the changes that were not taken
        self.content: dict[str, Any] = self._table(old, new, own, "")
        # A formula or parameter that came with a step is of no use where the step was not taken.
        for table in ("formulas", "parameters"):
            for name in [each for each in self.content[table] if each not in own[table]]:
                others = {k: v for k, v in self.content[table].items() if k != name}
                if name not in json.dumps(self.content | {table: others}):
                    self.content[table] = others
                    self.changed.pop(f"{table}.{name}", None)

    def _merged(self, old: Any, new: Any, own: Any, key: str) -> Any:
        if new in (old, own):
            return own
        if all(
            isinstance(each, dict) and each.get("step") == old.get("step")
            for each in (old, new, own)
        ):
            return self._table(old, new, own, f"{key}.")
        if all(map(_are_named, (old, new, own))):
            return self._steps(old, new, own, f"{key}.")
        if own != old:
            self.kept[key] = f"{_shown(own)}, where the book now has {_shown(new)}"
            return own
        self.changed[key] = f"{_shown(new)} (was {_shown(old)})"
        return new

    def _table(
        self, old: Mapping[str, Any], new: Mapping[str, Any], own: Mapping[str, Any], prefix: str
    ) -> dict[str, Any]:
        table = {
            name: self._merged(old.get(name), new.get(name), own.get(name), prefix + name)
            for name in {**own, **new}
        }
        return {name: value for name, value in table.items() if name in own or value is not None}

    def _steps(self, old: list[Any], new: list[Any], own: list[Any], prefix: str) -> list[Any]:
        was, now = ({each["name"]: each for each in steps} for steps in (old, new))
        merged = [
            self._merged(was.get(name := each["name"]), now.get(name), each, prefix + name)
            for each in own
        ]
        steps = [each for each in merged if each is not None]
        after = None
        for name, step in now.items():
            names = [None, *(each["name"] for each in steps)]
            if name not in names and step != was.get(name):
                if name not in was and after in names:
                    steps.insert(names.index(after), step)
                    self.changed[prefix + name] = "a new step"
                else:
                    self.kept[prefix + name] = "no such step, where the book has changed its own"
            after = name
        return steps


def _are_named(value: Any) -> bool:
    return isinstance(value, list) and all(
        isinstance(each, dict) and "name" in each for each in value
    )


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "a table"
    return (", ".join(map(_shown, value)) if isinstance(value, list) else as_text(value)) or "none"
