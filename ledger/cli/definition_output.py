"""Definitions, shown as TOML or as rows of keys and values."""

from typing import Any

import tomli_w

from domain.fact_kinds import as_text, flatten
from ledger.cli import output
from ledger.results import schemas
from ledger.results.escaping import visible


def show_settings(content: dict[str, Any], format: str) -> None:
    if format != "table":
        output.show(
            schemas.SETTINGS.rows((key, as_text(value)) for key, value in flatten(content).items()),
            format,
        )
        return
    output.emit(
        visible(tomli_w.dumps(_without_empties(content)), keep="\n")
    )  # folded, it would not parse


def _without_empties(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_empties(item) for item in value]
    if not isinstance(value, dict):
        return value
    tidied = {key: _without_empties(item) for key, item in value.items()}
    return {key: item for key, item in tidied.items() if item not in (None, [], {})}
