"""Intraday levels, and reconciliation with levels from another source."""

import datetime as dt
import json

import pytest

from ledger import CannotCalculate, InvalidInput
from tests.tiny import close_to, day, mentions


def test_live_levels_start_from_the_next_open_and_come_every_interval(ledger, eventful_day):
    ticks = """time,security,price
2025-01-08T09:30:01,A,56
2025-01-08T09:30:15,C,51
2025-01-08T09:30:16,B,999
2025-01-08T09:30:20,A,-1
what?
2025-01-09T09:30:20,A,70
2025-01-08T09:30:46,A,53
2025-01-08T09:30:40,A,70
"""
    outcome = ledger("live", "X", "--format", "csv", stdin=ticks)
    assert [(row["time"][11:], row["price"], row["high"], row["low"]) for row in outcome.rows] == [
        ("09:30:15", "1070.00", "1070.00", "1070.00"),
        ("09:30:30", "1070.00", "1070.00", "1070.00"),
        ("09:30:45", "1070.00", "1070.00", "1070.00"),
        ("09:31:00", "1040.00", "1070.00", "1040.00"),
    ]
    assert [line.split()[2] for line in outcome.err.splitlines()] == ["5", "6", "7", "9"]
    assert outcome.status == 0 and eventful_day.head == 2
    assert (
        len(json.loads(ledger("live", "X", "--format", "json", "--interval", 60, stdin=ticks).out))
        == 1
    )


@pytest.mark.parametrize("method", ["divisor", "dividend-points"])
def test_ticks_at_the_closes_give_the_closing_levels(tiny, method):
    book = tiny(
        "100 104 97",
        "100 101 103",
        actions="8 A dividend amount=3; 8 B special_dividend amount=2",
        total_return=method,
    )
    [row] = book.live(
        "X",
        iter([(dt.time(16), "A", 97), {"time": "16:00:00", "security": "B", "price": 103}]),
        on=day(8),
    )
    closing = book.levels("X")[-1]
    assert (row.price, row.gross, row.net) == close_to((closing.price, closing.gross, closing.net))


def test_live_levels_need_the_previous_close(eventful_day):
    with pytest.raises(CannotCalculate, match="no level on 2025-01-08"):
        list(eventful_day.live("X", ["2025-01-09 10:00:00,A,55"]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", ",\n"])
def test_ticks_are_read_however_they_were_saved(tiny, ledger, encoding, end):
    tiny("100")
    ticks = end.join(["time,security,price", "09:30:02,A,110", "09:30:09,B,104", ""])
    outcome = ledger("live", "X", "--format", "csv", stdin=ticks.encode(encoding))
    assert ([float(row["price"]) for row in outcome.rows], outcome.err) == ([1070], "")


def test_a_feed_with_nothing_usable_says_so(tiny, ledger):
    tiny("100")
    assert "no tick could be used" in ledger("live", "X", stdin="time,security,price\n").err


def test_reconcile_names_the_first_day_that_breaks(ledger, tiny, file):
    tiny("100 101 102 103", definition={"rounding": {"level": 2}})
    path = file(
        'Date,Price\n"Jan 03, 2025",990\n"Jan 06, 2025","1,000.00"\n"Jan 07, '
        '2025","1,005.02"\n"Jan 09, 2025","1,015.30"\n'
    )
    outcomes = [
        ledger("reconcile", "X", path, "--tolerance", tolerance) for tolerance in (0, 0.02, 0.3)
    ]
    assert [outcome.status for outcome in outcomes] == [1, 1, 0]
    assert "first break is on 2025-01-07" in outcomes[0].err
    assert "first break is on 2025-01-09" in outcomes[1].err
    assert mentions(
        [outcomes[2].err], "1 day of the file", "no level for 1 day of X, starting with 2025-01-08"
    )


def test_reconcile_compares_each_variant_and_refuses_a_file_that_overlaps_nowhere(
    ledger, tiny, file
):
    book = tiny("100 98", actions="7 A dividend amount=2")
    assert (
        book.reconcile("X", file(ledger("levels", "X", "--format", "csv").out)).column("breaks")
        == [False] * 6
    )
    assert book.reconcile("XT", file("date,level\n2025-01-07,1000\n")).column("breaks") == [False]
    with pytest.raises(InvalidInput, match="no level on any day"):
        book.reconcile("X", file("date,level\n2024-01-08,1000\n"))


@pytest.mark.parametrize(
    ("actions", "level", "warnings"),
    [("7 A suspension", 1050, 1), ("7 A suspension; 8 A resumption", 1150, 0)],
)
def test_live_levels_ignore_the_ticks_of_a_suspended_holding(
    ledger, tiny, actions, level, warnings
):
    tiny("100 100", actions=actions)  # The index holds 5 units of each security.
    ticks = "2025-01-08T09:30:01,A,119\n2025-01-08T09:30:02,A,120\n2025-01-08T09:30:03,B,110\n"
    outcome = ledger("live", "X", "--format", "csv", stdin=ticks)
    assert float(outcome.rows[-1]["price"]) == level
    assert outcome.err.count("it is suspended") == warnings
