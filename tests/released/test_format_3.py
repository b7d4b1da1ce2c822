"""A store with checksums, a reset clock, an undecided error and a dispatch, in January 2025.

X holds 5 units each of A and B at 100, and is published up to the 10th.
Commit 4, under a clock ten years fast, corrects A to 100.10 on the 7th and 104 on the 9th.
Commit 5, on the 13th, corrects the 7th forward and leaves the 9th undecided.
Commit 6 resets the clock.
On the 14th, commit 7 restates the 9th, and commit 8 closes the 13th and sends the notice.
"""

import pytest

from ledger import Ledger
from tests.released.stores import unpack
from tests.tiny import day

HEAD = "c644080fe6e4ca0b3f337b68de9caf99645b3856884c8d3bc9194974242b3e44"


@pytest.fixture
def old(tmp_path):
    with Ledger.open(unpack("format-3.db", tmp_path), actor="ops") as book:
        yield book


def test_its_levels_are_the_same_and_verify(old):
    assert old.levels("X").column("price") == [1000, 1000.5, 1000, 1020, 1000, 1000]
    assert old.levels("X", published=True).column("price") == [1000, 1000, 1000, 1020, 1000, 1000]
    assert old.verify(head=HEAD)[0].head_found_at == 8


def test_its_records_are_the_same(old):
    register = old.restatements(history=True)
    assert [(row.date.day, row.outcome, row.commit) for row in register] == [
        (7, "stands", 5),
        (9, "restated", 7),
    ]
    assert [old.log(known_at=day(date)).commit for date in (12, 13, 14)] == [3, 6, 8]
    assert old.definition("X")["governance"]["separate_settler"]


def test_a_notice_that_it_sent_is_not_sent_again(old, tmp_path):
    old.record_closes([day(14)], ["A", "B"], [[100, 100]])
    old.close_day(day(13), tmp_path), old.close_day(day(14), tmp_path)
    assert [path.name for path in tmp_path.rglob("*.html")] == ["X_2025-01-13_notice.html"]
