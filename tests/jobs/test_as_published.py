"""Every result says whether it shows published or calculated levels."""

import re

import pytest

from ledger import NotFound
from tests.tiny import close_to, codes, day, mentions, record, units

PLAIN = {"variants": {}, "rounding": {"level": 2}}


@pytest.fixture
def missed_dividend(tiny):
    """Published at 1000 up to the 8th. A's special dividend of the 7th makes that 1000 / 0.98."""
    book = tiny("100 100 100 110 110", definition=PLAIN)
    book.publish("X", day(8))
    record(book, actions="7 A special_dividend amount=4")
    return book


def text_of(page):
    without_drawings = re.sub(r"(?s)<(style|svg).*?</\1>", "", page.read_text())
    return re.sub(r"(<[^>]*>|\s)+", " ", without_drawings)


def live(book, date, **prices):
    ticks, warnings = [("10:00:00", *quote) for quote in prices.items()], []
    *_, last = book.live("X", ticks, on=day(date), on_warning=warnings.append)
    return last.price, warnings


def test_holdings_say_whether_they_are_calculated_or_as_published(tiny):
    book = tiny("100 50", definition=PLAIN)
    book.publish("X", day(7))
    assert not book.holdings("X", day(7)).findings
    record(book, actions="7 A split new=2 old=1")
    assert (units(book, 7), units(book, 7, published=True)) == ({"A": 10, "B": 5}, {"A": 5, "B": 5})
    for published, note in (
        (False, "shows the calculated figures"),
        (True, "shows the published figures"),
    ):
        found = book.holdings("X", day(7), published=published)
        assert mentions(found.warnings, "price published 750, calculated 1000", "undecided", note)
    assert not book.holdings("X", day(6)).findings
    book.correct_forward("X", reason="Resolved")
    assert codes(book.holdings("X", day(7))) == ["published-stands"]
    book.restate("X", day(7), reason="After all")
    assert units(book, 7, published=True)["A"] == 10 and not book.holdings("X", day(7)).findings


def test_an_unpublished_day_cannot_be_queried_as_published(ledger, missed_dividend):
    for ask in (missed_dividend.holdings, missed_dividend.explain):
        with pytest.raises(NotFound, match="no published level on 2025-01-09"):
            ask("X", day(9), published=True)
    assert ledger("explain", "X", "--on", day(8), "--published").status == 0


def test_a_level_can_be_explained_as_calculated_or_as_published(missed_dividend):
    calculated, published = (
        missed_dividend.explain("X", day(7), published=flag) for flag in (False, True)
    )
    assert [explanation.section("level")[0].level for explanation in (calculated, published)] == [
        1020.41,
        1000,
    ]
    assert codes(calculated) == codes(published) == ["published-differs"]
    assert calculated.section("adjustment") and not published.section("adjustment")


def test_the_published_move_includes_a_carried_error_and_its_correction(missed_dividend):
    missed_dividend.correct_forward("X", day(10), reason="Funds need a day")
    missed_dividend.publish("X", day(10))
    for date, level, parts in (
        (9, 1050, {"A": 50, "B": 0}),
        (10, 1050 / 0.98, {"A": 0, "B": 0, "(correction)": 1050 / 0.98 - 1050}),
    ):
        found = missed_dividend.explain("X", day(date), published=True)
        [row] = found.section("level")
        assert (row.unrounded, row.move) == close_to((level, sum(parts.values())))
        assert {
            part.security: part.price_points for part in found.section("contribution")
        } == close_to(parts)


def test_live_levels_continue_from_the_published_level_until_the_error_ends(missed_dividend):
    level, warnings = live(missed_dividend, 9, A=110)
    assert level == 1050 and mentions(warnings, "undecided")
    missed_dividend.correct_forward("X", day(10), reason="Funds need a day")
    level, warnings = live(missed_dividend, 9, A=110)
    assert level == 1050 and mentions(warnings, "carry the error")
    missed_dividend.publish("X", day(9))
    assert (live(missed_dividend, 9, A=110)[0], live(missed_dividend, 10, A=110)[0]) == (
        1050,
        1071.43,
    )
    missed_dividend.publish("X", day(10))
    assert live(missed_dividend, 13, A=110) == (1071.43, [])


def test_live_does_not_carry_a_wrong_close_past_the_first_tick(tiny):
    book = tiny("100 110", definition=PLAIN)
    book.publish("X", day(7))
    book.correct_close("A", day(7), 120, reason="Official")
    assert [live(book, 8, A=price)[0] for price in (110, 120)] == [1050, 1100]


def test_a_report_says_whether_its_levels_are_calculated_or_published(missed_dividend, tmp_path):
    page = tmp_path / "page.html"
    assert codes(missed_dividend.report("X", page)) == ["published-differs"]
    assert mentions(
        [text_of(page)],
        "Calculated levels",
        "1,071.43",
        "differ from 2025-01-07 to 2025-01-08 (2 days)",
    )
    missed_dividend.report("X", page, published=True)
    assert mentions([text_of(page)], "Published levels", "1,000.00", "Holdings on 2025-01-08")
    assert "1,071.43" not in page.read_text()


@pytest.mark.parametrize(
    ("resolution", "expected", "absent"),
    [
        (None, ["are under review"], "restate"),
        (
            "restate",
            ["Restatement notice", "are restated", "Decided by chair", "Minute 7"],
            "stand",
        ),
        ("correct_forward", ["8 January 2025 stand", "from 9 January 2025", "by chair"], "restate"),
    ],
)
def test_a_notice_says_whether_the_published_levels_are_restated(
    missed_dividend, tmp_path, resolution, expected, absent
):
    if resolution:
        getattr(missed_dividend, resolution)("X", reason="Minute 7", actor="chair")
    missed_dividend.report("X", page := tmp_path / "notice.html", before=3)
    text = text_of(page)
    cause = "The special dividend of A on 7 January 2025 was missing: it is 4 a share."
    assert mentions([text], cause, "2025-01-08 price 1,000.00 1,020.41 +20.41 +204.10", *expected)
    assert absent not in text.lower() and not re.search(r"[_=]|commit|ledger ", text)


def test_a_notice_charts_the_days_concerned_and_names_only_what_was_held(tiny, tmp_path):
    book = tiny("100 " * 250, C="1 " * 250, definition=PLAIN)
    book.publish("X", "2025-12-01")
    rows = [{"date": "2025-06-04", "security": security, "close": 102} for security in "AC"]
    book.record(closes=rows, correct=True, reason="<b>Vendor</b>")
    book.restate("X", reason="Minute 7")
    book.report("X", page := tmp_path / "notice.html", before=3)
    html = page.read_text()
    labels = re.findall(r">(2025-\d\d-\d\d)</text>", html)
    assert (
        min(labels) == "2025-05-28" and max(labels) <= "2025-06-11" and html.count("<circle") == 3
    )
    assert (
        "close of A on 4 June 2025 was taken as 100; it is 102." in html
        and "close of C" not in html
    )
    assert "<b>Vendor" not in html


def test_a_change_to_unpublished_days_is_no_restatement(tiny, tmp_path):
    book = tiny("100 100 100", definition=PLAIN)
    book.publish("X", day(7))
    book.correct_close("A", day(8), 102, reason="Official")
    book.report("X", page := tmp_path / "page.html", before=3)
    assert "no published level has been restated or found to be wrong" in text_of(page)
    assert "estatement" not in text_of(page)
