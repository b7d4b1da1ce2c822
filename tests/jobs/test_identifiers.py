"""An index's identifiers and launch date, and the marking of back-tested levels."""

import pytest

from ledger import InvalidInput
from tests.tiny import day
from tests.web.visiting import client_of

IDENTIFIERS = {"price": {"isin": "de000sla2ml1", "ric": ".X<b>", "bloomberg": "X Index"}}


def test_levels_before_the_launch_date_are_marked_whether_calculated_or_published(tiny):
    book = tiny("100 101 102", definition={"launch_date": day(8)})
    book.publish("X", day(8))
    assert book.levels("X")["backtested"] == [True, True, False]
    assert book.levels("X", published=True)["backtested"] == [True, True, False]


def test_a_launch_date_that_an_amendment_adds_marks_the_earlier_levels(tiny):
    book = tiny("100 101 102")
    before = book.head
    book.amend("X", {"launch_date": day(7)}, day(8), reason="The launch date was left out")
    assert book.levels("X")["backtested"] == [True, False, False]
    assert book.levels("X", known_at=before)["backtested"] == [False, False, False]


@pytest.mark.parametrize(("launch", "is_marked"), [(8, True), (6, False)])
def test_the_report_and_the_explorer_say_which_levels_are_back_tested(
    tiny, tmp_path, launch, is_marked
):
    book = tiny("100 101 102", definition={"launch_date": day(launch)})
    book.report("X", tmp_path / "x.html")
    assert ("back-tested" in (tmp_path / "x.html").read_text()) is is_marked
    assert ("back-tested" in client_of(book.location).get("/indices/X").text) is is_marked


def test_identifiers_are_listed_and_stay_text_in_the_report(tiny, tmp_path):
    book = tiny(definition={"identifiers": IDENTIFIERS})
    assert book.indices()[0].identifiers == "X: DE000SLA2ML1, .X<b>, X Index"
    book.report("X", tmp_path / "x.html")
    assert "DE000SLA2ML1, .X&lt;b&gt;, X Index" in (tmp_path / "x.html").read_text()


def test_an_isin_with_a_wrong_check_digit_is_refused(tiny):
    with pytest.raises(InvalidInput, match="check digit"):
        tiny(definition={"identifiers": {"price": {"isin": "DE000SLA2ML2"}}})
