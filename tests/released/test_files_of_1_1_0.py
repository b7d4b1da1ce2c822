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
from tests.released.stores import unpack
from tests.tiny import day

SENT = json.loads(Path(__file__).with_name("files-1.1.0.json").read_text())


@pytest.fixture
def old(tmp_path):
    with Ledger.open(unpack("files-1.1.0.db", tmp_path), actor="ops") as book:
        yield book


def test_its_files_come_back_byte_for_byte_and_nothing_is_recorded(old, tmp_path):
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
