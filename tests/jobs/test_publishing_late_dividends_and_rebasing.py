"""Rebasings and late dividends reach clients as announced changes, and never as errors."""

import pytest

from tests.jobs.delivered import PLAIN, table
from tests.tiny import DEFINITION, codes, day, record
from tests.web.visiting import client_of

REBASE = "7 rebase factor=0.01"
PAYS = "7 A dividend amount=2"


def test_the_files_change_scale_at_the_next_open(tiny, out):
    book = tiny("100 100 110", definition=PLAIN, decisions=REBASE)
    for date in (6, 7, 8):
        assert codes(book.close_day(day(date), out, strict=True)) == []
    assert ("rebase",) in table(out, 6, "announcements", "change")
    [(level, divisor)] = table(out, 7, "IDX", "level", "next_divisor")
    assert (float(level), float(divisor)) == (1000, 100)
    assert table(out, 8, "IDX", "level") == [("10.50",)]
    explanation = book.explain("X", day(8), published=True)
    assert explanation.section("contribution")["security"] == ["A", "B"]


def test_a_provisional_level_follows_the_rebasing(tiny, out):
    book = tiny("100 100 110", definition=PLAIN, decisions=REBASE)
    book.close_day(day(7), out)
    book.correct_close("A", day(7), 102, reason="Official")
    book.close_day(day(8), out, provisional=True, reason="Pending")
    assert table(out, 8, "IDX", "level") == [("10.50",)]


@pytest.mark.parametrize(
    ("facts", "change"),
    [
        (
            {"actions": f"{PAYS}; 9 A dividend_adjustment amount=0.4 original_date=7"},
            "dividend_adjustment",
        ),
        ({"actions": "9 A dividend_adjustment amount=0.4 original_date=2"}, "dividend_adjustment"),
        ({"actions": PAYS, "decisions": "7 defer_dividend A until=9"}, "defer_dividend"),
        ({"decisions": REBASE}, "rebase"),
    ],
)
def test_a_change_is_announced_closed_quietly_and_exported(tiny, out, tmp_path, facts, change):
    book = tiny("100 98 98 98", **facts)
    for date in (6, 7, 8, 9):
        assert book.close_day(day(date), out, strict=True)[0].result == "published"
    assert (change,) in table(out, 6, "announcements", "change")
    book.bundle("X", day(9), tmp_path / "x.jsonl")
    assert change in (tmp_path / "x.jsonl").read_text()
    book.export_sql(tmp_path / "x.sqlite")
    book.report("X", tmp_path / "x.html")
    client = client_of(book.location)
    assert any(change in client.get(f"/indices/X/{day(date)}").text for date in (8, 9))


def test_a_late_adjustment_is_named_in_the_notice(tiny, out):
    book = tiny("100 98 98 98 98", actions=PAYS)
    book.close_day(day(9), out)
    record(book, actions="9 A dividend_adjustment amount=0.4 original_date=7")
    book.restate("X", reason="Missed")
    book.close_day(day(10), out)
    [notice] = out.glob("*/X/*notice.html")
    assert "adjustment" in notice.read_text()


def test_a_rebased_benchmark_shows_no_fall(tiny):
    book = tiny("100 100 110", decisions=REBASE)
    book.define(DEFINITION | {"ticker": "Y", "variants": {"price": "Y"}})
    record(book, index="Y", rebalances="6 B 1")
    [whole] = [row for row in book.performance("Y", against="X") if row.period == "all"]
    assert whole.benchmark_return == pytest.approx(0.05)


def test_live_levels_after_a_rebasing_are_on_the_new_scale(tiny, out):
    book = tiny("100 100", definition=PLAIN, decisions=REBASE)
    book.close_day(day(7), out)
    ticks = [("10:00:00", "A", 110), ("10:00:15", "A", 90)]
    list(book.live("X", ticks, on=day(8), record=True))
    record(book, prices={"A": "100 100 102", "B": "100 100 100"})
    rows = book.levels("X", high_low=True)
    assert (rows[-1].price_high, rows[-1].price_low, codes(rows)) == (10.5, 9.5, [])


def test_a_payments_own_tax_rate_is_sent_and_exported(tiny, out, tmp_path):
    book = tiny("100 98", actions=f"{PAYS} withholding=0")
    for date in (6, 7):
        assert codes(book.close_day(day(date), out, strict=True)) == []
    [(rate,)] = table(out, 6, "ICA", "withholding")
    assert float(rate) == 0
    book.bundle("X", day(7), tmp_path / "x.jsonl")
    assert '"withholding":0' in (tmp_path / "x.jsonl").read_text()
