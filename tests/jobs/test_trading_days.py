"""With a `trading_calendar`, a market disruption is measured in that exchange's full sessions.

New York was shut on 28 November 2024, and closed early on the 29th.
"""

import pytest

from ledger import InvalidInput, Ledger
from ledger.writing import exchange_sessions
from tests.tiny import DEFINITION, codes, levels, mentions, record

NEW_YORK = {"calculation": {"trading_calendar": "XNYS"}}


def disrupted(book, settings, until="2024-12-10"):
    """Build an index that is disrupted from Monday 25 November 2024."""
    book.define(DEFINITION | {"base_date": "2024-11-21"} | settings)
    closes = {"2024-11-21": 100, "2024-11-29": 104, "2024-12-11": 110}
    prices = [{"date": date, "security": "A", "close": close} for date, close in closes.items()]
    decisions = f"2024-11-25 disruption until={until}" if until else ""
    record(book, prices=prices, rebalances="2024-11-21 A 1", decisions=decisions)
    return book


def test_by_default_business_days_are_counted_and_no_early_close_is_recorded(book):
    disrupted(book, {"listing_calendars": ["XNYS"]}).record_calendar("XNYS")
    assert mentions(book.levels("X").warnings, "eighth day on 2024-12-04")
    assert not any(getattr(event, "kind", "") == "early_closes" for event in book.events())


@pytest.mark.parametrize(("until", "is_long"), [("2024-12-05", False), ("2024-12-06", True)])
def test_holidays_and_early_closes_are_not_counted(book, until, is_long):
    # The trading days are 25, 26 and 27 November, and 2 to 6 December.
    found = disrupted(book, NEW_YORK, until).levels("X")
    assert ("long-disruption" in codes(found)) == is_long
    assert mentions(found.warnings, "eighth trading day on 2024-12-06") == is_long
    assert "early-closes-unknown" not in codes(found)


def test_a_day_lost_to_an_unscheduled_closure_is_counted(book):
    disrupted(book, NEW_YORK).close_calendar("XNYS", "2024-12-03", reason="Storm")
    assert mentions(book.levels("X").warnings, "eighth trading day on 2024-12-06")


def test_the_prices_of_a_shortened_session_are_used(book):
    disrupted(book, NEW_YORK, until=None)
    assert levels(book, start="2024-11-28", end="2024-11-29") == [1000, 1040]


def test_an_amendment_adds_early_closes_to_years_that_are_already_recorded(book):
    disrupted(book, {"listing_calendars": ["XNYS"]})
    receipt = book.amend("X", NEW_YORK, "2024-11-22", reason="Rule book")
    assert not receipt.corrected
    assert mentions(book.levels("X").warnings, "eighth trading day on 2024-12-06")


def test_missing_early_closes_are_reported_until_the_calendar_is_recorded_again(book, monkeypatch):
    disrupted(book, {"listing_calendars": ["XNYS"]})
    # The commands record early closes with the key, so the test supplies none for the amendment.
    with monkeypatch.context() as patch:
        patch.setattr(exchange_sessions, "early_closes_to_record", lambda *_: [])
        book.amend("X", NEW_YORK, "2024-11-22", reason="Rule book")
    found = book.levels("X")
    assert mentions(found.warnings, "eighth trading day on 2024-12-05")
    assert "early-closes-unknown" in codes(found)
    assert book.record_calendar("XNYS").corrected == 0
    assert mentions(book.levels("X").warnings, "eighth trading day on 2024-12-06")
    assert "early-closes-unknown" not in codes(book.levels("X"))


def test_a_bundle_carries_the_trading_calendar(book, tmp_path):
    disrupted(book, NEW_YORK).bundle("X", "2024-12-11", tmp_path / "x.jsonl")
    with Ledger.restore(tmp_path / "x.jsonl", tmp_path / "copy.db", actor="auditor") as copy:
        assert mentions(copy.levels("X").warnings, "eighth trading day on 2024-12-06")


def test_an_unknown_trading_calendar_is_refused(book):
    with pytest.raises(InvalidInput, match="unknown calendar 'XNYZ'"):
        book.define(DEFINITION | {"calculation": {"trading_calendar": "XNYZ"}})
    assert book.head == 0
