"""The explorer shows a postponed review under both of its dates."""

from functools import partial

import pytest

from ledger import Ledger
from tests.projections.test_moved_reviews import POSTPONE, reviewed
from tests.tiny import build, record
from tests.web.visiting import client_of


@pytest.mark.parametrize("date", ["2025-01-07", "2025-01-09"])
def test_a_review_postponed_after_its_approval_has_a_page(tmp_path, date):
    with Ledger.create(store := tmp_path / "store.db") as book:
        reviewed(partial(build, book)).backfill("X")
        record(book, decisions=POSTPONE)
    response = client_of(store).get(f"/indices/X/reviews/{date}")
    assert response.status_code == 200
    assert "review effective 2025-01-09" in response.text
