"""A store with every kind of event, as format 1 wrote it. All days are in March 2025.

X starts on the 17th with 60 A at $10 and 40 B at EUR 10, the euro at $1.
18th: A closes at 11, first recorded as 12 and published so. X is restated; Y, all A, is not.
19th: A splits two for one. B pays EUR 0.50, taxed at 30%.
20th: the euro rises to $1.10. A dividend of A was retracted.
21st: the committee rejects the rules' review, and approves 40% A and 60% C.
24th: C rises from 10 to 10.50.  25th: the exchange is closed.  26th: the committee prices C at 11.
"""

import contextlib
import json
import sqlite3

import pytest

from ledger import Ledger
from tests.released.stores import unpack
from tests.tiny import close_to, levels

PRICE = [1000, 1060, 1060, 1100, 1100, 1133, 1166]
BEFORE_THE_CORRECTION = 11
HEAD = "e6176b9c005a6b77fac809381936477c30bc528d517738b77010ea08a8021f10"


@pytest.fixture
def old(tmp_path):
    with Ledger.open(unpack("format-1.db", tmp_path), actor="chair") as book:
        yield book


def test_its_levels_are_the_same(old):
    assert [date.day for date in old.levels("X").column("date")] == [17, 18, 19, 20, 21, 24, 26]
    assert levels(old) == close_to(PRICE)
    for variant, paid in (("gross", 20), ("net", 14)):
        reinvested = [level * 1060 / (1060 - paid) for level in PRICE[2:]]
        assert levels(old, variant) == close_to([*PRICE[:2], *reinvested])
    assert levels(old, known_at=BEFORE_THE_CORRECTION) == close_to([1000, 1120])


def test_its_publications_are_the_same(old):
    restated = old.levels("X", published=True)[1]
    assert (restated.price, restated.price_superseded) == (1060, 1120)
    (not_restated,) = old.restatements()
    assert (not_restated.index, not_restated.published, not_restated.calculated) == (
        "Y",
        1200,
        1100,
    )
    assert not_restated.status.startswith("stands")


def test_its_records_are_the_same(old):
    assert old.reviews("X").column("status") == ["approved", "rejected", "approved"]
    assert old.committee("X").column("name") == ["analyst", "chair"]
    assert old.history("action", security="A", type="dividend").column("change") == [
        "new",
        "retracted",
    ]
    assert old.definition("X", on="2025-03-24")["name"] == "Test"
    assert old.definition("X", on="2025-03-26")["name"] == "Test, renamed"
    assert all(old.show(commit) for commit in range(1, 29))


def test_it_verifies_and_takes_new_commits(old):
    assert old.verify(head=HEAD)[0].result == "intact"
    old.correct_close("A", "2025-03-24", 6.05, reason="Official close")
    assert levels(old)[5] == close_to(1100 * (0.4 * 1.1 + 0.6 * 1.05))
    assert old.verify(head=HEAD)[0].head_found_at == 28


def formats(book):
    query = "SELECT originator_version, state FROM stored_events WHERE originator_id = 'store'"
    with contextlib.closing(sqlite3.connect(book.location)) as database:
        return {commit: json.loads(state)["format"] for commit, state in database.execute(query)}


def test_it_stays_format_1_until_this_release_writes_to_it(old):
    old.levels("X"), old.verify()
    old.correct_close("A", "2025-03-24", 6.05, reason="Dry run", dry_run=True)
    assert formats(old) == {0: 1}
    for close in (6.05, 6.06):
        old.correct_close("A", "2025-03-24", close, reason="Official close")
    assert formats(old) == {0: 1, 29: 4}


def test_each_commit_names_the_release_that_wrote_it(old, ledger):
    old.correct_close("A", "2025-03-24", 6.05, reason="Official close")
    *earlier, latest = old.log().column("release")
    assert set(earlier) == {"1.0.0"} and latest != "1.0.0"
    assert ledger("--version").out.split()[-1] == latest


def test_an_upgrade_changes_no_answer_and_no_hash(old):
    before = [(old.levels("X", known_at=n), old.log(known_at=n)) for n in (11, 28)]
    assert old.upgrade(dry_run=True).commit is None and formats(old) == {0: 1}
    assert (old.upgrade().commit, old.upgrade().commit) == (29, None)
    assert [(old.levels("X", known_at=n), old.log(known_at=n)) for n in (11, 28)] == before
    assert formats(old) == {0: 1, 29: 4} and old.verify(head=HEAD)[0].head_found_at == 28
