"""Closes and exchange rates that are missing, and how long they block the close."""

import pytest

from ledger import InvalidInput
from tests.tiny import DEFINITION, closes, codes, day, record

HEAVY_A = "6 A 0.6; 6 B 0.2; 6 C 0.2"


def close(book, date, out, **terms):
    outcome = book.close_day(day(date), out, **terms)
    return outcome[0].result, [(finding.code, finding.severity) for finding in outcome.findings]


def test_a_close_from_the_indexs_holiday_is_stale_on_the_next_day(tiny, tmp_path):
    book = tiny(
        "100 101 102",
        "100 100 - 100",
        C="100 100 - 100",
        start=HEAVY_A,
        decisions="8 close_calendar",
    )
    assert close(book, 9, tmp_path) == ("failed", [("closes-late", "alarm")])
    assert book.levels("X").column("stale") == [0, 0, 1]
    [held] = [holding for holding in book.holdings("X", day(9)) if holding.stale]
    assert (held.security, held.price, held.price_date) == ("A", 102, day(8))


def test_a_holiday_close_is_not_stale_if_its_own_exchange_is_shut_on_the_next_day(book):
    """Friday 17 January is the index's holiday, and Monday the 20th is New York's."""
    book.define(DEFINITION | {"base_date": "2025-01-16", "listing_calendars": ["XNYS"]})
    prices = [(16, "A"), (16, "B"), (17, "A"), (20, "B")]
    record(
        book,
        prices=[{"date": day(date), "security": name, "close": 100} for date, name in prices],
        reference="A exchange=XNYS",
        rebalances="16 A 0.8; 16 B 0.2",
        decisions="17 close_calendar",
    )
    assert book.levels("X").column("stale") == [0, 0]


@pytest.mark.parametrize("closed", [7, 8])
def test_a_day_stops_blocking_once_the_securities_have_a_later_close(tiny, tmp_path, closed):
    book = tiny("100 -", C="100 100", start=HEAVY_A)
    book.close_day(day(6), tmp_path)
    assert close(book, 7, tmp_path) == ("failed", [("closes-late", "alarm")])
    record(book, prices={"A": "- - 110", "B": "- - 100", "C": "- - 100"})
    assert close(book, closed, tmp_path, strict=True) == ("published", [("closes-late", "notice")])
    assert book.levels("X", published=True)[1].price == 1000
    [override] = book.overrides()
    assert (override.date, override.code) == (day(7), "closes-late")


def test_a_day_stays_blocked_while_the_securities_have_no_later_close(tiny, tmp_path):
    book = tiny("100 - -", C="100 100 100", start=HEAVY_A)
    book.close_day(day(6), tmp_path)
    assert close(book, 8, tmp_path) == ("failed", [("closes-late", "alarm")] * 2)


def test_a_small_holding_with_no_later_close_does_not_keep_the_day_blocked(tiny, tmp_path):
    book = tiny("100 - 100", "100 - -", C="100 100 100", start=HEAVY_A)
    book.close_day(day(6), tmp_path)
    assert close(book, 8, tmp_path) == (
        "published",
        [("close-carried", "warning"), ("closes-late", "notice")],
    )


def test_alarms_before_the_first_close_are_reported_but_are_not_overrides(tiny, tmp_path):
    book = tiny("100 - 100", C="100 100 100", start=HEAVY_A)
    assert close(book, 8, tmp_path) == ("published", [("closes-late", "notice")])
    assert len(book.overrides()) == 0


def with_severity(**by_code):
    return {"checks": {"severity": {code.replace("_", "-"): by_code[code] for code in by_code}}}


def test_an_index_may_lower_an_alarm_and_another_keeps_it(tiny, tmp_path):
    book = tiny("100 50", definition=with_severity(split_missing="warning", level_move="notice"))
    book.define(DEFINITION | {"ticker": "Y", "variants": {"price": "Y"}})
    record(book, index="Y", rebalances="6 A 1")
    assert book.close_day(day(7), tmp_path, ["X"], strict=True)[0].result == "failed"
    assert book.close_day(day(7), tmp_path).column("result") == ["published", "failed"]


def test_an_index_may_raise_a_warning_until_the_later_close_is_in(tiny, tmp_path):
    book = tiny(
        "100 100 100",
        "100 - -",
        C="100 100 100",
        start=HEAVY_A,
        definition=with_severity(close_carried="alarm"),
    )
    book.close_day(day(6), tmp_path)
    assert close(book, 8, tmp_path) == ("failed", [("close-carried", "alarm")] * 2)
    record(book, prices={"B": "- - 100"})
    assert close(book, 8, tmp_path) == ("published", [("close-carried", "notice")])
    assert book.overrides().column("code") == ["close-carried"]


def test_an_amended_severity_unblocks_pending_days_until_it_is_set_to_none(tiny, tmp_path):
    book = tiny("100 50 50 25")
    book.close_day(day(6), tmp_path)
    book.amend("X", with_severity(split_missing="notice"), day(8), reason="It is volatile")
    book.amend("X", with_severity(split_missing="none"), day(9), reason="It is not")
    assert [close(book, date, tmp_path)[0] for date in (7, 8, 9)] == [
        "failed",
        "published",
        "failed",
    ]


def test_levels_show_the_chosen_severity(tiny):
    book = tiny("100 - - - - - -", definition=with_severity(stale="notice"))
    assert [(finding.code, finding.severity) for finding in book.levels("X").findings] == [
        ("stale", "notice")
    ]


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        (with_severity(closes_lat="warning"), "closes-late"),
        (with_severity(unused_column="alarm"), "not the code of a check"),
        (with_severity(closes_late="loud"), "alarm"),
    ],
)
def test_a_wrong_code_or_severity_is_refused(book, table, problem):
    with pytest.raises(InvalidInput, match=problem):
        book.define(DEFINITION | table)


def carried_rates(result):
    return [
        (finding.date, finding.message)
        for finding in result.findings
        if finding.code == "rate-carried"
    ]


@pytest.mark.parametrize(
    "facts", [{"reference": "B currency=EUR"}, {"definition": {"other_currencies": ["EUR"]}}]
)
def test_each_day_without_a_new_exchange_rate_is_reported(tiny, tmp_path, facts):
    book = tiny("100 101 102 103 104 105", fx="6 EUR USD 1.1; 7 EUR USD 1.2", **facts)
    assert carried_rates(book.close_day(day(7), tmp_path)) == []
    for date in map(day, (8, 9, 13)):
        text = f"X: there is no EUR exchange rate on {date}, so the rate of 2025-01-07 is used"
        assert carried_rates(book.close_day(date, tmp_path)) == [(date, text)]


def test_a_gap_in_the_days_that_a_close_catches_up_on_is_reported_too(tiny, tmp_path):
    book = tiny(
        "100 101 102 103",
        fx="6 EUR USD 1.1; 7 EUR USD 1.2; 9 EUR USD 1.2",
        reference="B currency=EUR",
    )
    book.close_day(day(7), tmp_path)
    assert [date for date, _ in carried_rates(book.close_day(day(9), tmp_path))] == [day(8)]


def test_a_daily_feed_that_missed_one_day_is_still_checked_and_a_weekly_one_is_not(tiny, tmp_path):
    fx = (
        "6 EUR USD 1.1; 7 EUR USD 1.1; 8 EUR USD 1.1; 10 EUR USD 1.1; 3 GBP USD 1.3; 10 GBP USD 1.3"
    )
    book = tiny("100 101 102 103 104 105", fx=fx, reference="A currency=GBP; B currency=EUR")
    [(_, text)] = carried_rates(book.close_day(day(13), tmp_path))
    assert "EUR" in text


@pytest.mark.parametrize(
    ("later", "age"),
    [
        ([{"date": day(30), "security": "A", "close": 100}], 0),
        ([{"date": day(30), "security": name, "close": 100} for name in "AB"], 0),
        ([{"date": day(8), "security": "A", "close": 100}], 0),
        (closes(A="- - 100 100", B="- - 100 100"), 2),
        (closes(A="- - - 100 100", B="- - - 100 100"), 3),
    ],
)
def test_an_errors_age_counts_only_the_days_whose_closes_are_recorded(tiny, tmp_path, later, age):
    book = tiny("100 100")
    book.close_day(day(7), tmp_path)
    record(book, prices=later)
    book.correct_close("A", day(7), 101, reason="The official close")
    assert book.restatements().errors[0].age == age


@pytest.mark.parametrize(("gap", "found"), [("2008-01-21", []), ("2008-01-22", ["missing-closes"])])
def test_before_the_recorded_calendar_the_other_securities_show_the_sessions(book, gap, found):
    """New York was shut on 21 January 2008."""
    book.define(DEFINITION | {"calendar": "XNYS"})
    days = ["2008-01-17", "2008-01-18", "2008-01-22", "2008-01-23"]
    prices = [
        {"date": date, "security": name, "close": 10 + number}
        for number, date in enumerate(days)
        for name in "ABC"
        if (date, name) != (gap, "A")
    ]
    assert codes(record(book, prices=prices)) == found


def test_a_close_under_a_mistyped_date_does_not_let_a_late_file_through(tiny, tmp_path):
    book = tiny("100 -", C="100 100", start=HEAVY_A)
    record(book, prices=[{"date": day(30), "security": "A", "close": 100}])
    assert close(book, 7, tmp_path) == ("failed", [("closes-late", "alarm")])
