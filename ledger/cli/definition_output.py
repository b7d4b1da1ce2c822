"""Print an index definition as TOML, or as CSV or JSON rows of keys and values."""

from typing import Any

import tomli_w

from domain.fact_kinds import as_text, flatten
from ledger.cli import output
from ledger.results import schemas
from ledger.results.escaping import escape_controls


def print_definition(content: dict[str, Any], format: str) -> None:
    """Print a definition as TOML if the format is "table", and otherwise as a row for each key."""
    if format != "table":
        output.print_rows(
            schemas.SETTINGS.rows((key, as_text(value)) for key, value in flatten(content).items()),
            format,
        )
        return
    # The TOML is never wrapped to the terminal, because it would then no longer parse.
    output.write(escape_controls(tomli_w.dumps(_without_empties(content)), keep="\n"))


def _without_empties(value: Any) -> Any:
    """Return nested settings without the keys whose values are None, an empty list or an empty table."""
    if isinstance(value, list):
        return [_without_empties(item) for item in value]
    if not isinstance(value, dict):
        return value
    tidied = {key: _without_empties(item) for key, item in value.items()}
    return {key: item for key, item in tidied.items() if item not in (None, [], {})}
