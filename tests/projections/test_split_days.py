"""Terms on the day of a split: per old share or per new."""

import pytest

from ledger import InvalidInput
from tests.tiny import build, close_to, codes, day, levels, record, units

SPLIT = "7 A split new=2 old=1"


@pytest.mark.parametrize(
    ("close", "per_old", "per_new"),
    [
        (48, "dividend amount=4", "dividend amount=2"),
        (45, "special_dividend amount=10", "special_dividend amount=5"),
        (40, "spin_off new=1 old=1 related=C price=20", "spin_off new=1 old=2 related=C price=20"),
        (40, "spin_off new=1 old=1 related=C", "spin_off new=1 old=2 related=C"),
        (40, "distribution new=1 old=1 price=20", "distribution new=1 old=2 price=20"),
        (46, "rights new=1 old=4 price=60", "rights new=1 old=4 price=30"),
        (48, "rights amount=4", "rights amount=2"),
        (1, "merger price=100", "merger price=50"),
    ],
)
def test_terms_per_old_share_give_what_the_same_terms_per_new_share_give(
    new_book, close, per_old, per_new
):
    books = [
        build(new_book(), f"100 {close}", C="- 20", actions=f"{SPLIT}; 7 A {terms}")
        for terms in (f"{per_old} per=old", f"{per_new} per=new", per_new)
    ]
    for book in books:
        assert levels(book, "gross") == close_to([1000, 1000])
        assert levels(book, "net") == close_to(levels(books[-1], "net"))
    assert [codes(book.levels("X")) for book in books] == [[], [], ["terms-on-split-day"]]


def test_a_consolidation_with_a_spin_off_can_be_recorded_as_announced(tiny):
    """Three old shares at 30 become one at 63, and one spun-off share at 27."""
    actions = "7 A split new=1 old=3 per=old; 7 A spin_off new=1 old=3 related=C price=27 per=old"
    book = tiny("30 63", C="- 27", actions=actions)
    assert levels(book) == close_to([1000, 1000]) and not book.check()
    assert units(book, 7) == close_to({"A": 500 / 90, "B": 5, "C": 500 / 90})


def test_ambiguous_terms_are_a_notice_until_a_correction_sets_per(tiny):
    book = tiny("100 48", actions=SPLIT)
    receipt = record(book, actions="7 A dividend amount=4", strict=True)
    assert [(finding.code, finding.severity) for finding in receipt.findings] == [
        ("terms-on-split-day", "notice")
    ]
    assert not book.correct_action("A", day(7), "dividend", per="old", reason="Notice").findings
    assert levels(book, "gross")[-1] == close_to(1000)
    assert record(book, actions="7 A dividend amount=4").repeated == 1


def test_per_is_old_or_new(book):
    with pytest.raises(InvalidInput, match="per is 'both', but must be old or new"):
        record(book, actions="7 A dividend amount=4 per=both")
