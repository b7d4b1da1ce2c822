"""What a write reports about levels that are already published, and how far a dry run looks."""

import logging

import pytest

from tests.tiny import day, record

FLAT = " ".join(["100"] * 25)


@pytest.fixture
def published(tiny, tmp_path):
    book = tiny("100 100 100 100 100", C="50 50 50 50 50")
    book.close_day(day(10), tmp_path / "files")
    return book


def test_a_late_dividend_lists_its_error_and_passes_strict(published):
    receipt = record(published, actions="8 A dividend amount=1", strict=True)
    [error] = receipt.errors
    # 5 units times 1 is 5 points of 1000, on the last three days.
    assert (error.index, error.first, error.last, error.days) == ("X", day(8), day(10), 3)
    assert (error.variants, error.basis_points) == ("gross net", pytest.approx(50.25, abs=0.3))
    assert not receipt.findings and "Errors in published levels" in str(receipt)


def test_a_closure_of_a_published_day_lists_its_error(published):
    [error] = published.close_calendar("weekdays", day(9), reason="Storm").errors
    assert (error.first, error.days) == (day(9), 1)


def test_a_write_that_stops_the_index_lists_the_published_days_that_it_loses(published):
    for dry_run in (True, False):
        [error] = record(published, rebalances="8 A 0.5; 8 NEW 0.5", dry_run=dry_run).errors
        assert (error.first, error.last, error.status) == (day(9), day(10), "cannot be calculated")
        assert "NEW has no close" in error.grounds
    [later] = record(published, actions="7 A dividend amount=1").errors
    assert (later.first, later.last, later.status) == (day(7), day(8), "undecided")


def test_an_error_is_also_listed_for_a_day_published_without_files(published):
    record(published, prices={"A": "- - - - - 100", "B": "- - - - - 100"})
    published.publish("X", day(13))
    assert record(published, actions="13 A dividend amount=1").errors["first"] == [day(13)]


@pytest.mark.parametrize(
    "facts",
    [
        {"prices": {"A": "- - - - - 101", "B": "- - - - - 99"}},
        {"actions": "14 A dividend amount=1; 15 B split new=2 old=1; 20 B delisting"},
        {"actions": "8 C dividend amount=1", "reference": "A sector=Energy"},
        {"fx": "13 EUR USD 1.1", "rebalances": "17 A 0.5; 17 C 0.5"},
    ],
)
def test_a_write_that_cannot_affect_a_published_level_replays_nothing(published, caplog, facts):
    with caplog.at_level(logging.DEBUG, "ledger.replay"):
        published.levels("X", known_at=2)
        assert len(caplog.records) == 1
        assert record(published, **facts).errors is None
    assert [logged.name for logged in caplog.records].count("ledger.replay") == 1


def test_a_dry_run_follows_a_close_that_is_first_used_weeks_later(tiny):
    halted = "20 20 20 " + "- " * 17 + "22 22 22 22 22"
    book = tiny(FLAT, C=halted, rebalances="27 A 0.5; 27 C 0.5")
    impact = book.correct_close("C", day(8), 22, reason="Official", dry_run=True).impact
    # Half of 1000 was bought at 20 and rose to 22. Bought at 22, it gains nothing.
    assert (impact[0].days, impact[0].points) == (5, pytest.approx(-50))
