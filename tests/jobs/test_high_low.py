"""The day's high and low: `live` records them, and a correction replaces them."""

import contextlib
import json
import sqlite3

import pytest

from ledger import Conflict, InvalidInput, Ledger, NotFound
from tests.tiny import codes, day, levels, mentions, record

TWO_VARIANTS = {"variants": {"price": "X", "gross": "XT"}, "rounding": {"level": 2}}
# The index holds 5 of A and 5 of B at 100, so these give price levels of 1050, 950 and 1010.
TICKS = [("10:00:00", "A", 110), ("10:00:15", "A", 90), ("10:00:30", "A", 102)]
LINES = "".join(f"{time},{security},{price}\n" for time, security, price in TICKS)


@pytest.fixture
def index(tiny):
    """Closes run to the 7th. A's dividend of 4 on the 8th makes the gross divisor 0.98."""
    return tiny("100 100", definition=TWO_VARIANTS, actions="8 A dividend amount=4")


def live(book, ticks=TICKS, **options):
    receipts = []
    list(book.live("X", ticks, on=day(8), record=True, on_receipt=receipts.append, **options))
    return receipts[0]


def read(book, **query):
    row = book.levels("X", high_low=True, **query)[-1]
    return row.price_high, row.price_low, row.gross_high, row.gross_low


def outdated(book):
    found = book.levels("X", high_low=True).findings
    return [finding.message for finding in found if finding.code == "high-low-outdated"]


RECORDED = (1050, 950, 1071.43, 969.39)  # 1050 / 0.98 and 950 / 0.98


def test_each_variant_is_recorded_and_read_before_and_after_the_close(index):
    assert live(index).new == 1
    today = index.levels("X", high_low=True)[-1]
    assert (today.date, today.price, read(index)) == (day(8), None, RECORDED)
    record(index, prices={"A": "100 100 102 103", "B": "100 100 100 100"})
    rows = index.levels("X", high_low=True)
    assert rows["price_high"] == [None, None, 1050, None]
    assert rows["price"] == [1000, 1000, 1010, 1015] and not outdated(index)
    assert "price_high" not in index.levels("X").columns


def test_nothing_is_written_without_the_flag_or_by_an_unfinished_stream(index):
    def broken():
        yield from TICKS
        raise KeyboardInterrupt

    head = index.head
    list(index.live("X", TICKS))
    next(index.live("X", TICKS, record=True))
    with pytest.raises(KeyboardInterrupt):
        live(index, broken())
    assert index.head == head


@pytest.mark.parametrize("ticks", [[], ["junk"], [("10:00:00", "OTHER", 5)]])
def test_a_stream_that_prices_no_holding_is_an_error(index, ticks):
    head = index.head
    with pytest.raises(InvalidInput, match="no tick priced a holding"):
        live(index, ticks)
    assert index.head == head


def test_a_second_run_repeats_conflicts_or_corrects(index):
    first = live(index).commit
    assert live(index).commit is None
    with pytest.raises(Conflict, match="price high=1050"):
        live(index, TICKS[1:])
    receipt = live(index, TICKS[1:], correct=True, reason="Bad tick")
    assert receipt.corrected == 1 and not receipt.impact
    assert read(index) == (1010, 950, 1030.61, 969.39)
    assert read(index, known_at=first) == RECORDED
    assert index.history("high_low", index="X", date=day(8))["change"] == ["new", "corrected"]
    index.retract_commit(receipt.commit, reason="It was right")
    assert read(index) == RECORDED
    index.retract("high_low", index="X", date=day(8), reason="Test feed")
    assert read(index) == (None,) * 4 and levels(index) == [1000, 1000]


@pytest.mark.parametrize(
    "options",
    [
        {"correct": True, "reason": "x"},
        {"record": True, "correct": True},
        {"record": True, "known_at": 2},
    ],
)
def test_contradictory_options_fail_before_any_tick_is_read(index, options):
    with pytest.raises(InvalidInput):
        index.live("X", TICKS, **options)


@pytest.mark.parametrize("options", [{"published": True}, {"currency": "EUR"}])
def test_highs_and_lows_are_neither_published_nor_converted(index, options):
    with pytest.raises(InvalidInput, match="cannot be combined"):
        index.levels("X", high_low=True, **options)


def test_a_direct_correction_changes_one_variant(index):
    with pytest.raises(NotFound, match="none to correct"):
        index.correct_high_low("X", day(8), high=1040, reason="Bad tick")
    live(index)
    index.correct_high_low("XT", day(8), high=1060.004, reason="Bad tick")
    index.correct_high_low("X", day(8), low=960, reason="Bad tick")
    assert read(index) == (1050, 960, 1060, 969.39)
    for wrong in (
        {},
        {"high": 900},
        {"low": 0},
        {"high": float("nan")},
        {"high": "1"},
        {"high": 1100, "variant": "net"},
    ):
        with pytest.raises(InvalidInput):
            index.correct_high_low("X", day(8), reason="Wrong", **wrong)


@pytest.mark.parametrize("total_return", ["divisor", "dividend-points"])
@pytest.mark.parametrize("closes", ["100 100", "100 100 100"])
@pytest.mark.parametrize(
    ("facts", "is_outdated"),
    [
        ({"actions": "8 A split new=2 old=1"}, True),
        ({"actions": "8 A dividend amount=1"}, True),
        ({"prices": {"A": "100 101"}}, True),
        ({"rebalances": "7 A 0.6; 7 B 0.4"}, True),
        ({"actions": "9 A split new=2 old=1"}, False),
        ({"prices": {"A": "100 100 104"}}, False),
        ({"prices": {"OTHER": "5 6"}}, False),
    ],
)
def test_only_a_changed_opening_position_outdates(tiny, total_return, closes, facts, is_outdated):
    book = tiny(closes, definition=TWO_VARIANTS, total_return=total_return)
    live(book)
    record(book, correct=True, reason="Vendor", **facts)
    assert bool(outdated(book)) == is_outdated
    live(book, correct=True, reason="Replayed")
    assert not outdated(book)


def test_a_direct_correction_brings_only_its_variant_up_to_date(index):
    live(index)
    index.correct_close("B", day(7), 101, reason="Official")
    assert mentions(outdated(index), "the price and gross high")
    index.correct_high_low("X", day(8), high=1055, low=955, reason="Recalculated")
    assert mentions(outdated(index), "the gross high")


def test_a_published_day_is_replayed_on_corrected_facts_once_it_is_restated(tiny):
    book = tiny("100 100 100", definition=TWO_VARIANTS)
    live(book)
    book.publish("X", day(8))
    assert not outdated(book)
    record(book, actions="8 B split new=2 old=1")
    assert "high-low-outdated" in codes(live(book, correct=True, reason="Split"))
    book.restate("X", day(8), reason="Split")
    live(book, correct=True, reason="Split")
    assert not outdated(book) and book.verify()[0].result == "intact"


def test_a_day_that_turns_out_to_be_closed_is_outdated(index):
    live(index)
    record(index, decisions="8 close_calendar")
    assert mentions(outdated(index), "not a business day")


def test_the_feed_the_export_and_a_bundle_carry_the_fact(index, tmp_path):
    commit = live(index).commit
    record(index, prices={"A": "100 100 102", "B": "100 100 100"})
    entry, _ = index.events(commit - 1)
    assert [fact.kind for fact in entry.facts] == ["high_lows"]
    index.export_sql(tmp_path / "export.db")
    with contextlib.closing(sqlite3.connect(tmp_path / "export.db")) as export:
        [(detail,)] = export.execute("SELECT detail FROM facts WHERE kind = 'high_lows'")
    assert json.loads(detail)["lows"] == [950, 969.39]
    index.bundle("X", day(8), tmp_path / "x.jsonl")
    with Ledger.restore(tmp_path / "x.jsonl", tmp_path / "copy.db", actor="auditor") as copy:
        assert read(copy) == RECORDED and not outdated(copy)


def test_the_commands(index, ledger):
    recorded = ledger("live", "X", "--record", "--format", "csv", stdin=LINES)
    assert len(recorded.rows) == 3 and "1 new" in recorded.err
    assert "price high=1050" in ledger("show", index.head).out
    refused = ledger("live", "X", "--record", "--format", "json", stdin="10:00:00,A,120\n")
    assert refused.status == 1 and json.loads(refused.out)[0]["price"] == 1100
    ledger("correct", "high-low", "X", day(8), "--high", 1040, "--reason", "Bad tick")
    assert (
        ledger("levels", "X", "--high-low", "--format", "csv").rows[-1]["price_high"] == "1040.00"
    )
    assert "1040.00" in ledger("levels", "X", "--high-low").out


@pytest.mark.parametrize(
    ("closes", "rights", "expected"),
    [
        ("100 100", "-", [1050, 750, 1000, 1040]),  # The ex-date.
        ("100 100 92", "-", [1050, 750, 1000, 1040]),  # The day of expiry.
        ("100 100 92", "- - 32", [1040, 790, 1000, 1040]),
    ],
)
def test_rights_without_a_price_of_their_own_follow_their_parent(tiny, closes, rights, expected):
    # 5 of A open at 92, and 1.25 rights at 32. With A at 50, the rights are worth nothing.
    issue = "8 A rights new=1 old=4 price=60 related=R expires=2025-01-09"
    book = tiny(closes, R=rights, actions=issue, rights="hold-until-expiry")
    ticks = [
        ("10:00:00", "A", 100),
        ("10:00:15", "A", 50),
        ("10:00:30", "A", 92),
        ("10:00:30", "R", 32),
        ("10:00:45", "A", 100),
    ]
    assert [row["price"] for row in book.live("X", ticks)] == expected
