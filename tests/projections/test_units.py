"""Indices maintained in share counts: one constituent at a time, or a whole list with factors."""

import csv

import pytest

from ledger import CannotCalculate, InvalidInput, Ledger
from tests.tiny import close_to, codes, day, levels, mentions, record, rows, units

FIVE_EACH = "6 A units=5; 6 B units=5"
FIXED = "8 A units=6 fixing_date=7; 8 B units=4 fixing_date=7"
SPLIT = "8 A split new=2 old=1"


def divisors(book):
    return book.levels("X").column("price_divisor")


def test_the_divisor_absorbs_a_change_in_one_constituents_units(tiny):
    book = tiny("100 110", "100 90")
    book.decide("X", "set_units", day(6), "A", units=6, reason="Share issue")
    assert divisors(book) == close_to([1, 1.1])
    assert levels(book) == levels(book, "net") == close_to([1000, 1110 / 1.1])
    assert not book.levels("X").findings
    assert book.adjustments("X")[-1].cause == "decision to set_units A to 6: Share issue"


def test_setting_the_units_of_a_security_that_is_not_held_adds_it(tiny):
    book = tiny("100 100", C="50 60", decisions="6 set_units C units=4")
    assert divisors(book) == close_to([1, 1.2])
    assert levels(book) == close_to([1000, 1240 / 1.2])


def test_setting_units_to_zero_deletes_the_constituent(tiny):
    book = tiny("100 50", "100 110", decisions="6 set_units A units=0")
    assert units(book, 7) == {"B": 5}
    assert levels(book) == close_to([1000, 1100])


def test_the_last_constituent_cannot_be_deleted(tiny):
    book = tiny("100 100", decisions="6 set_units A units=0; 6 set_units B units=0")
    with pytest.raises(CannotCalculate, match="left empty"):
        book.levels("X")


def test_an_addition_needs_a_close(tiny):
    with pytest.raises(CannotCalculate, match="C has no close"):
        tiny("100 100", decisions="6 set_units C units=4").levels("X")


def test_units_are_set_after_a_mergers_exchange_of_shares(tiny):
    book = tiny(
        "100 100 100",
        "100 100",
        merger="exchange",
        actions="7 B merger related=A new=1 old=1",
        decisions="7 set_units A units=9",
    )
    assert units(book, 8) == {"A": 9}


def test_a_phased_rebalance_continues_from_the_new_units(tiny):
    book = tiny(
        "100 100 100 100", rebalance_days=2, rebalances="7 B 1", decisions="8 set_units A units=5"
    )
    assert units(book, 9) == close_to({"B": 12.5})
    assert levels(book) == close_to([1000] * 4)


@pytest.mark.parametrize(
    ("facts", "code"),
    [
        ({"decisions": "7 set_units A units=10", "actions": SPLIT}, "units-ahead-of-split"),
        ({"decisions": "7 set_units A units=5000"}, "units-jump"),
        ({"decisions": "7 set_units C units=0"}, "idle-decision"),
        ({"decisions": "7 set_units A units=6", "actions": "6 A delisting"}, "departed-in-units"),
        (
            {"decisions": "7 set_units A units=6", "rebalances": "8 A 1 fixing_date=6"},
            "units-undone",
        ),
    ],
)
def test_a_suspicious_change_of_units_is_a_finding(tiny, facts, code):
    assert code in codes(tiny("100 100 50", **facts).levels("X"))


@pytest.mark.parametrize(
    ("decision", "message"),
    [
        ("set_units A", "needs units"),
        ("set_units A units=-1", "negative"),
        ("remove A units=2", "takes no units"),
    ],
)
def test_an_impossible_change_of_units_is_refused(tiny, decision, message):
    with pytest.raises(InvalidInput, match=message):
        record(tiny(), decisions=f"6 {decision}")


def test_many_changes_load_from_one_file_under_the_commits_reason(tiny, file):
    book = tiny("100 100 100", C="50 50 50")
    changes = file(
        "date,security,shares,free_float\n2025-01-06,A,12,0.5\n2025-01-07,C,4,\n2025-01-07,B,0,\n"
    )
    with pytest.raises(InvalidInput, match="reason"):
        book.import_file("decisions", changes, index="X")
    receipt = book.import_file("decisions", changes, index="X", reason="Weekly shares")
    assert (receipt.new, receipt.warnings) == (3, ())
    assert units(book, 8) == {"A": 6, "C": 4}


def test_shares_given_with_another_type_of_decision_are_ignored(tiny, file):
    book = tiny("100 100")
    book.import_file(
        "decisions",
        file("date,type,security,shares,reason\n2025-01-06,remove,A,5,Sold\n"),
        index="X",
    )
    assert units(book, 7) == {"B": 5}


def test_the_end_of_day_files_announce_changes_and_treatments(tiny, tmp_path):
    book = tiny(
        "100",
        C="50",
        special_dividend_over=0.02,
        merger="exchange",
        actions="7 A dividend amount=3; 8 A dividend amount=1; 9 B merger related=A new=1 old=1",
        decisions="6 set_units A units=6; 7 set_units C units=4",
    )
    book.close_day(day(6), tmp_path / "out")

    def read(name, *columns):
        text = next(tmp_path.glob(f"out/**/*_{name}.csv")).read_text()
        return [
            tuple(row[column] for column in columns) for row in csv.DictReader(text.splitlines())
        ]

    assert read("ICA", "type", "treatment") == [
        ("dividend", "divisor"),
        ("dividend", ""),
        ("merger", "exchange"),
    ]
    assert {("units", "A"), ("addition", "C"), ("deletion", "B")} <= set(
        read("announcements", "change", "security")
    )


def test_shares_are_scaled_by_their_factors_which_are_kept(tiny, tmp_path):
    book = tiny("100 100 110")
    listed = "7 A shares=10 free_float=0.5 capping_factor=1; 7 B shares=10 free_float=1 capping_factor=0.8"
    book.record(rebalances=rows(listed, "date", "security"), index="X")
    assert levels(book)[-1] == close_to(1350 / 1.3)
    assert mentions(map(str, book.explain("X", day(8))), "A free_float=0.5", "B capping_factor=0.8")
    book.bundle("X", day(8), tmp_path / "x.jsonl")
    with Ledger.restore(tmp_path / "x.jsonl", tmp_path / "x.db") as restored:
        assert levels(restored) == levels(book)


def test_fixed_units_follow_a_split_where_the_definition_says_so(tiny):
    book = tiny(
        "100 100 50 55",
        start=FIVE_EACH,
        rebalances=FIXED,
        actions=SPLIT,
        fixed_units="follow-actions",
    )
    assert units(book, 9) == {"A": 12, "B": 4}
    assert levels(book)[-1] == close_to(1060)
    assert not book.levels("X").findings


def test_fixed_units_follow_a_split_before_the_securitys_first_close(tiny):
    book = tiny(
        "- - 50 55", start="6 B 1", rebalances=FIXED, actions=SPLIT, fixed_units="follow-actions"
    )
    assert units(book, 9) == {"A": 12, "B": 4}


def test_fixed_units_follow_a_split_before_the_base_date(tiny):
    book = tiny(
        "100 100 50 55",
        start=FIXED,
        actions=SPLIT,
        fixed_units="follow-actions",
        definition={"base_date": "2025-01-08"},
    )
    assert units(book, 8) == {"A": 12, "B": 4}


def test_by_default_fixed_units_stay_as_given_and_the_split_is_reported(tiny):
    book = tiny("100 100 50 55", start=FIVE_EACH, actions=SPLIT)
    assert codes(record(book, rebalances=FIXED)) == ["units-not-followed"]
    assert units(book, 9) == {"A": 6, "B": 4}
    assert codes(book.levels("X")) == ["units-not-followed"]


def test_a_dividend_after_the_fixing_changes_no_units(tiny):
    book = tiny("100 100 99 99", start=FIVE_EACH, rebalances=FIXED, actions="8 A dividend amount=1")
    assert not book.levels("X").findings


@pytest.mark.parametrize(
    ("action", "rules", "is_warned_of"),
    [
        ("rights new=1 old=4 price=60", {"rights": "subscribe"}, True),
        ("rights new=1 old=4 price=60", {"rights": "value-only"}, False),
        ("special_dividend amount=8", {"special_dividend": "reinvest-in-security"}, True),
        ("special_dividend amount=8", {}, False),
        ("split new=25 old=23", {"split": "divisor"}, False),
        ("spin_off related=C new=1 old=1 price=8", {}, True),
    ],
)
def test_units_taken_as_given_are_warned_of_only_if_the_action_would_change_them(
    tiny, action, rules, is_warned_of
):
    book = tiny(
        "100 100 92 92", start=FIVE_EACH, rebalances=FIXED, actions=f"8 A {action}", **rules
    )
    assert (
        "units-not-followed" in [finding.code for finding in book.levels("X").findings]
    ) == is_warned_of


def test_fixed_units_cannot_follow_rights_without_a_price(tiny):
    book = tiny(
        "100 " * 5,
        C="- - 9 9 9",
        rebalances="9 A units=5 fixing_date=7; 9 C units=5 fixing_date=7",
        actions="8 C rights new=1 old=4 price=6",
        fixed_units="follow-actions",
    )
    with pytest.raises(
        CannotCalculate, match=r"C has no close .* its fixed units must be adjusted for its rights"
    ):
        book.levels("X")
