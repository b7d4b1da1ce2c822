"""A store that release 1.1.0 closed on 7, 9, 10 and 13 January 2025, and its files' checksums.

X holds A, B and D. C replaces B on the 8th, A splits on the 13th, D is delisted on the 16th, and a
rebalance is fixed on the 10th for the 20th. A's close of the 7th was restated in commit 6, and a
late dividend of D is corrected forward from the 15th.
"""

import hashlib
import json
from pathlib import Path

import pytest

from ledger import Ledger
from tests.jobs.delivered import announced, table
from tests.released.stores import unpack
from tests.tiny import codes, day

SENT = json.loads(Path(__file__).with_name("files-1.1.0.json").read_text())


@pytest.fixture
def old(tmp_path):
    with Ledger.open(unpack("files-1.1.0.db", tmp_path), actor="ops") as book:
        yield book


def test_its_files_are_rebuilt_byte_for_byte_and_nothing_is_recorded(old, tmp_path):
    out = tmp_path / "out"
    old.close_day(day(7), out, known_at=3)
    for date in (9, 10, 13):
        assert old.close_day(day(date), out)[0].result == "already published"
    written = {
        path.relative_to(out).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in out.glob("*/*/*")
    }
    assert written == SENT
    assert old.head == 10


def close_the_14th(old, out):
    old.record_closes([day(14)], list("ACDE"), [[51, 50, 20, 10]])
    return old.close_day(day(14), out)


def test_its_days_count_as_announced_and_delivered(old, tmp_path):
    assert (old.status()[0].state, old.status()[0].owed) == ("ok", "")
    assert not close_the_14th(old, out := tmp_path / "out").findings
    assert len(list(out.glob("*/*/*"))) == 7
    assert announced(out, 14) == [
        *("14 set_price A", "15 correction", "16 deletion D", "20 addition E", "20 rebalance"),
        "21 addition K",
    ]


def test_its_announcements_can_be_cancelled_and_a_back_dated_change_is_announced_late(
    old, tmp_path
):
    old.retract("action", security="D", type="delisting", reason="Appeal upheld")
    old.decide("X", "set_units", day(13), "C", units=9, reason="Share issue")
    assert "announced-late" in codes(close_the_14th(old, out := tmp_path / "out"))
    assert table(out, 14, "cancellations", "security", "announced_on") == [("D", "2025-01-13")]
    assert announced(out, 14)[0] == "13 units C"


def test_its_last_day_can_be_reissued(old, tmp_path):
    old.retract("action", security="D", type="delisting", reason="Appeal upheld")
    out = tmp_path / "out"
    assert old.close_day(day(13), out, reissue=True)[0].result == "reissued"
    assert announced(out, 13, "cancellations", folder="X@r2") == ["16 deletion D"]
    close_the_14th(old, out)
    assert announced(out, 14, "cancellations") == [] and not list(out.rglob("*.html"))
