"""A wrong clock gives a finding, and `reset_clock` recovers from it."""

import datetime as dt

import pytest
from freezegun import freeze_time

from ledger import InvalidInput, Ledger, LedgerWarning
from tests.tiny import codes, record


def write(book, at, **options):
    with freeze_time(at):
        return record(book, prices={f"S{book.head}": "1"}, **options)


@pytest.fixture
def ahead(new_book):
    """Commit 2 is stamped ten years ahead, on 2 June, and 3 and 4 take its stamp."""
    book = new_book()
    found = [
        codes(write(book, at)) for at in ("2025-06-01", "2035-06-02", "2025-06-03", "2025-06-04")
    ]
    assert found == [[], ["clock-leap"], ["clock-behind"], ["clock-behind"]]
    return book


def test_a_query_as_of_a_time_warns_that_it_may_miss_commits(ahead):
    with freeze_time("2025-06-05"), pytest.warns(LedgerWarning, match="may miss commits"):
        assert ahead.log(known_at="2025-06-05").commit == 1


def test_after_a_reset_commits_have_their_true_times(ahead):
    with freeze_time("2025-06-05"):
        with pytest.raises(InvalidInput, match="needs a reason"):
            ahead.reset_clock(reason="")
        assert "From commit 2 on, 3 stamps" in ahead.reset_clock(reason="Fast").notes[0]
        assert ahead.reset_clock(reason="Again").commit is None
    assert not write(ahead, "2025-06-06").findings
    # Commit 2's own time is lost: it was no later than commit 3.
    assert [ahead.log(known_at=f"2025-06-0{n}").commit for n in range(1, 7)] == [1, 1, 3, 4, 5, 6]
    assert ahead.log(since="2025-06-04", until="2025-06-04").column("commit") == [4]
    assert ahead.log()[1].recorded_at.year == 2035 and ahead.verify()[0].commit == 6


def test_a_second_clock_error_is_reset_like_the_first(ahead):
    for day in (5, 8):
        with freeze_time(f"2025-06-0{day}"):
            ahead.reset_clock(reason="Fast")
        write(ahead, "2030-01-01"), write(ahead, "2025-06-07")
    assert [ahead.log(known_at=f"2025-06-0{n}").commit for n in (4, 6, 7, 8)] == [4, 5, 7, 8]


def test_a_clock_slightly_behind_or_a_long_gap_between_commits_gives_no_finding(new_book):
    book = new_book()
    for at in ("2025-06-01 12:00", "2025-06-01 11:58", "2026-06-01"):
        assert not write(book, at).findings


def test_the_database_servers_time_overrides_a_fast_local_clock(new_database):
    now = dt.datetime.now(dt.UTC)
    with Ledger.create(new_database(), actor="ops") as book:
        assert codes(write(book, now + dt.timedelta(3653))) == ["clocks-disagree"]
        assert abs(book.log()[0].recorded_at - now) < dt.timedelta(minutes=5)
        assert not record(book, prices={"A": "1"}).findings
