"""The shipped indices."""

import copy
from typing import Any

from domain.dates import (
    as_date,
)
from domain.rulebooks import RULEBOOKS, rulebook
from ledger.results import schemas
from ledger.results.rows import Rows


def listed() -> Rows:
    rows = []
    for book in RULEBOOKS.values():
        own = book.definition
        variants, base = " ".join(own["variants"].values()), as_date(own["base_date"])
        rows.append((own["ticker"], own["name"], book.provider, variants, own["calendar"], base))
    return schemas.RULEBOOKS.rows(rows)


def one(ticker: str) -> dict[str, Any]:
    book = rulebook(ticker)
    return {"definition": copy.deepcopy(book.definition), "readings": list(book.readings)}
