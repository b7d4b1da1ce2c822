import pytest

from ledger import CannotCalculate, NotFound
from tests.tiny import DEFINITION


def dates(book, ticker, month, *columns):
    [row] = book.schedule(ticker, f"{month}-01", f"{month}-28")
    return [str(row[column])[5:] for column in columns or ("selection", "fixing", "effective")]


def test_the_nyse_schedule_matches_its_rule_books_example_of_february_2013(book):
    book.define(rulebook="NYDVHI", base_date="2013-01-02")
    assert dates(book, "NYDVHI", "2013-02", "selection", "fixing", "announcement", "effective") == [
        "02-25",
        "02-25",
        "02-26",
        "02-28",
    ]


def test_a_third_friday_that_is_good_friday_moves_to_the_day_before(book):
    book.define(rulebook="SNDDX")
    book.define(rulebook="YMLP")
    assert dates(book, "SNDDX", "2008-03") == ["03-14", "03-14", "03-20"]
    assert dates(book, "YMLP", "2008-03") == ["03-13", "03-13", "03-20"]  # counted from the Friday


def test_miller_howard_selects_on_the_next_day_if_the_last_friday_is_closed(book):
    book.define(rulebook="MHDP")
    assert dates(book, "MHDP", "2024-04") == ["04-01", "04-03", "04-03"]


def test_the_s_network_deadlines_follow_the_rule_book(book):
    book.define(rulebook="SNDDX")
    deadlines = "selection", "submission", "decision", "announcement"
    assert dates(book, "SNDDX", "2024-06", *deadlines) == ["05-31", "06-07", "06-12", "06-13"]
    assert dates(book, "SNDDX", "2024-09", *deadlines) == ["09-13", "09-17", "09-18", "09-17"]


def test_a_review_selected_before_the_base_date_is_skipped(book):
    book.define(rulebook="AEDW", base_date="2024-10-01")
    assert [str(row.effective) for row in book.schedule("AEDW", "2024-01-01", "2025-01-31")] == [
        "2024-10-01",
        "2025-01-17",
    ]
    with pytest.raises(
        NotFound, match="no review effective on 2024-10-18; the nearest: 2024-10-01 and 2025-01-17"
    ):
        book.review("AEDW", "2024-10-18")


@pytest.mark.parametrize(
    ("phrase", "expected"),
    [
        ("first business day", "04"),
        ("day 15", "14"),
        ("day 15 or next business day", "17"),
        ("2 business days after first monday", "05"),
        ("last wednesday", "26"),
    ],
)
def test_a_users_own_date_rule_gives_the_effective_date(book, phrase, expected):
    book.define(
        DEFINITION
        | {"schedule": [{"months": [1], "effective": phrase}], "weighting": [{"step": "equal"}]}
    )
    book.close_calendar("weekdays", "2028-01-03", reason="Test")
    assert dates(book, "X", "2028-01")[2] == f"01-{expected}"


def test_dates_beyond_the_recorded_sessions_say_how_to_record_more(book):
    book.define(rulebook="AEDW")
    with pytest.raises(CannotCalculate, match=r"record_calendar\('XNYS', end='2120-12-31'\)"):
        book.schedule("AEDW", "2120-01-01", "2120-12-31")
    book.record_calendar("XNYS", end="2121-12-31")
    assert len(book.schedule("AEDW", "2120-01-01", "2120-12-31")) == 4
