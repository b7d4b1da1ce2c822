"""Sessions that users record: to extend a calendar, to change a day, or to make a calendar."""

import datetime as dt

import pytest

from ledger import CannotCalculate, Conflict, InvalidInput, Ledger, Refused
from ledger.writing import exchange_sessions
from tests.tiny import DEFINITION, codes, day, mentions

BOMBAY = DEFINITION | {"calendar": "XBOM", "base_date": "2026-12-30"}
# Later releases of the library will know later years, so these tests stop it where 4.13 stops.
LIBRARY_ENDS = 2026


@pytest.fixture
def short_library(monkeypatch):
    whole = exchange_sessions._from_library
    monkeypatch.setattr(
        exchange_sessions,
        "_from_library",
        lambda name, first, last: whole(name, first, min(last, LIBRARY_ENDS)),
    )


def start(book, definition, *dates):
    receipt = book.define(definition)
    book.record(
        closes=[
            {"date": day(date), "security": "A", "close": 100 + n} for n, date in enumerate(dates)
        ],
        rebalances=[{"date": day(dates[0]), "security": "A", "weight": 1}],
        index="X",
    )
    return receipt


def record_sessions(book, calendar, **terms):
    days = [{"date": day(date), "open": state} for date, state in terms.pop("days").items()]
    return book.record(sessions=days, calendar=calendar, **terms)


def dates(book):
    return [str(date) for date in book.levels("X").column("date")]


def test_a_calendar_that_ends_says_so_and_can_be_extended(book, short_library, file):
    receipt = start(book, BOMBAY, "2026-12-30", "2026-12-31", "2027-01-04")
    assert mentions(receipt.warnings, "XBOM end", "2026-12-31", "sessions")
    assert "calendar-ends" in codes(book.status())
    with pytest.raises(CannotCalculate, match="sessions"):
        book.levels("X")
    with pytest.raises(Refused, match="no sessions of XBOM for 2027"):
        book.record_calendar("XBOM", "2027-01-01", "2027-12-31")
    holidays = file("Date,Open,Name\n2027-01-01,false,New Year\n2027-01-26,false,Republic Day\n")
    receipt = book.import_file("sessions", holidays, calendar="XBOM")
    assert mentions(receipt.notes, "now covers 2027", "2 holidays")
    assert not receipt.warnings
    assert dates(book) == ["2026-12-30", "2026-12-31", "2027-01-04"]
    assert "calendar-ends" not in codes(book.status(on="2027-01-04"))
    assert book.import_file("sessions", holidays, calendar="XBOM").commit is None


def test_years_that_the_library_has_only_in_part_are_a_warning(book, short_library):
    assert mentions(
        book.record_calendar("XBOM", "2025-01-01", "2030-01-01").warnings, "2027 to 2030"
    )


def test_a_sunday_or_a_holiday_can_be_opened_and_that_undone(book, tmp_path):
    start(book, DEFINITION | {"calendar": "XNYS", "base_date": "2025-01-17"}, 17, 19, 20, 21)
    record_sessions(book, "XNYS", days={19: True, 20: True})
    assert book.levels("X").column("price") == [1000, 1010, 1020, 1030]
    assert len(book.levels("X", known_at=2)) == 2
    book.bundle("X", day(21), tmp_path / "x.jsonl")
    with Ledger.restore(tmp_path / "x.jsonl", tmp_path / "x.db") as restored:
        assert dates(restored) == dates(book)
    with pytest.raises(Conflict):
        record_sessions(book, "XNYS", days={19: False})
    book.retract("session", name="XNYS", date=day(19), reason="No such session")
    assert dates(book) == ["2025-01-17", "2025-01-20", "2025-01-21"]


def test_a_list_of_trading_days_makes_a_new_calendar(book):
    receipt = record_sessions(book, "OURS", days=dict.fromkeys([2, 3, 6, 8, 9, 11], True))
    assert mentions(receipt.notes, "closed: 2025-01-07, 2025-01-10")
    assert mentions(receipt.warnings, "no holiday of OURS is listed after 2025-01-11")
    start(book, DEFINITION | {"calendar": "OURS"}, 6, 8, 9, 11, 13)
    assert [date[-2:] for date in dates(book)] == ["06", "08", "09", "11", "13"]


def test_other_names_of_the_exchange_follow_whenever_they_are_recorded(book):
    book.record_calendar("XNYS", "2025-01-01", "2025-12-31")
    record_sessions(book, "XNYS", days={19: True})
    start(book, DEFINITION | {"calendar": "NYSE", "base_date": "2025-01-17"}, 17, 19, 21, 22)
    record_sessions(book, "XNYS", days={21: False})
    assert dates(book) == ["2025-01-17", "2025-01-19", "2025-01-22"]


def test_a_closure_overrules_a_session(book):
    start(book, DEFINITION, 6, 8)
    book.close_calendar("weekdays", day(7), reason="Storm")
    assert codes(record_sessions(book, "weekdays", days={7: True})) == ["session-closed"]
    assert dates(book) == ["2025-01-06", "2025-01-08"]


def test_holidays_that_the_library_cannot_know_are_named_until_they_are_recorded(book):
    receipt = start(book, DEFINITION | {"calendar": "XIDX"}, 6)
    (found,) = [finding for finding in receipt.findings if finding.code == "holidays-unknown"]
    year = found.date.year
    assert 2025 < year < 2040  # which depends on the release of the library

    def first_unknown(today):
        findings = book.status(on=today).findings
        (unknown,) = [finding for finding in findings if finding.code == "holidays-unknown"]
        return unknown.date.year, unknown.severity

    assert first_unknown(day(6)) == (year, "notice")
    assert first_unknown(dt.date(year - 1, 12, 1)) == (year, "warning")
    record_sessions(book, "XIDX", days={f"{year}-03-10": False})
    assert first_unknown(dt.date(year - 1, 12, 1)) == (year + 1, "notice")


def test_a_calendar_whose_holidays_follow_rules_gives_no_findings(book):
    assert not start(book, DEFINITION | {"calendar": "XNYS"}, 6).findings
    assert not book.status().findings


@pytest.mark.parametrize(
    ("calendar", "days", "message"),
    [
        (None, {6: True}, "name it with"),
        ("xnys", {6: True}, "did you mean XNYS"),
        ("a/b", {6: True}, "not a valid calendar name"),
        ("OURS", {6: True, "2027-01-04": True}, "no sessions in 2026"),
        ("OURS", {6: "perhaps"}, "neither true nor false"),
        ("OURS", {6: None, 7: True}, "must be true or false"),
    ],
)
def test_bad_sessions_are_refused(book, calendar, days, message):
    with pytest.raises(InvalidInput, match=message):
        record_sessions(book, calendar, days=days)


def test_a_plain_list_of_holidays_is_read_with_a_setting(ledger, file):
    holidays = file("date\n2025-01-01\n2025-12-25\n")
    ledger("init")
    assert "--set" in ledger("import", "sessions", holidays, "--calendar", "OURS").err
    assert (
        "2 holidays"
        in ledger("import", "sessions", holidays, "--calendar", "OURS", "--set", "open=false").out
    )
