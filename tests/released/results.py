"""One result of each class, as a user's script might pickle them.

Run under a release, `python results.py FILE` wrote that release's sample. Never write those again.
"""

import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import ledger

DAYS = ["2025-01-06", "2025-01-07", "2025-01-08"]
DEFINITION = {
    "ticker": "X",
    "name": "Test",
    "currency": "USD",
    "calendar": "weekdays",
    "base_date": DAYS[0],
    "base_level": 1000,
    "rounding": {"level": 2},
    "schedule": [{"months": [6], "effective": "third friday"}],
    "weighting": [{"step": "equal"}],
}


def sample():
    """A and B have 5 units each. A's close of the 7th is published at 102 and corrected to 204."""
    with (
        tempfile.TemporaryDirectory() as folder,
        ledger.Ledger.create(Path(folder, "ledger.db"), actor="ops") as book,
        warnings.catch_warnings(action="ignore"),
    ):
        book.define(DEFINITION)
        book.record_closes(DAYS, ["A", "B"], [[100, 100], [102, 100], [104, 100]])
        book.backfill("X", DAYS[2])
        book.publish("X", DAYS[2])
        found = {"levels": book.levels("X"), "row": book.levels("X")[1]}
        found["review"] = book.review("X", DAYS[0])
        found["explanation"] = book.explain("X", DAYS[1])
        found["receipt"] = book.correct_close("A", DAYS[1], 204, reason="Official")
        found["differences"] = book.restatements("X")
        found["options"] = ledger.ReadOptions(date_order="dmy")
        found["error"] = ledger.NotFound("there is no index Y")
        if hasattr(book, "events"):
            found["entry"] = entry = list(book.events())[-1]
            found["fact"] = entry.facts[0]
            found["proposal"] = next(list(book.events())[2].each("proposals")).value
    return found


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(sample()))
