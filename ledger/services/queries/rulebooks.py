"""Lists and shows the rule books that ship with the ledger as ready-made index definitions."""

import copy
from typing import Any

from domain.dates import as_date
from domain.rulebooks import RULEBOOKS, rulebook
from ledger.results import schemas
from ledger.results.rows import Rows
from projections import reviews


def list_rulebooks() -> Rows:
    """Return a row for each shipped rule book."""
    rows = [
        (
            shipped.definition["ticker"],
            shipped.definition["name"],
            shipped.provider,
            " ".join(shipped.definition["variants"].values()),
            shipped.definition["calendar"],
            as_date(shipped.definition["base_date"]),
        )
        for shipped in RULEBOOKS.values()
    ]
    return schemas.RULEBOOKS.rows(rows)


def show_rulebook(ticker: str) -> dict[str, Any]:
    """Return a shipped rule book's definition, interpretations ("readings") and template."""
    shipped = rulebook(ticker)
    return {
        "definition": copy.deepcopy(shipped.definition),
        "readings": list(shipped.interpretations),
        "template": ["date", "security", *reviews.input_fields.input_fields(shipped.definition)],
    }
