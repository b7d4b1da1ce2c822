"""Range checks, at import and on request."""

import pytest

from ledger import Refused
from tests.tiny import DEFINITION, codes, day, mentions, record

SPLIT = "7 A split new=2 old=1"


@pytest.mark.parametrize(
    ("facts", "check", "words"),
    [
        (
            {"prices": {"A": "50 50"}, "actions": SPLIT},
            "split-adjusted",
            ["look split-adjusted already"],
        ),
        (
            {"prices": {"A": "100 49"}},
            "split-missing",
            ["100 on 2025-01-06", "49 on 2025-01-07", "2 for 1 looks missing"],
        ),
        ({"prices": {"A": "10 - 101"}}, "split-missing", ["1 for 10 looks missing"]),
        ({"prices": {"A": "100 201"}, "actions": SPLIT}, "split-inverted", ["looks inverted"]),
        ({"prices": {"A": "609.6 5.854"}}, "pence-and-pounds", ["pence and pounds look mixed"]),
        ({"prices": {"A": "100 59"}}, "jump", ["-41%"]),
        (
            {"actions": "7 A dividend amount=1; 9 A dividend amount=1"},
            "dividend-twice",
            ["2025-01-07", "2025-01-09", "amount 1"],
        ),
        (
            {"actions": "7 A dividend amount=1 id=q1; 2025-03-07 A dividend amount=2 id=q1"},
            "dividend-twice",
            ["2025-01-07", "2025-03-07", "'q1'"],
        ),
        (
            {"actions": "7 A dividend amount=5; 7 A special_dividend amount=5"},
            "dividend-twice",
            ["special_dividend"],
        ),
        (
            {"prices": {"A": "100 99"}, "actions": "7 A dividend amount=150"},
            "dividend-size",
            ["150% of its last close"],
        ),
        (
            {"prices": {"A": "100 99"}, "actions": "7 a dividend amount=1"},
            "symbol-case",
            ["is A meant"],
        ),
        (
            {"fx": "6 CAD USD 0.75; 7 CAD USD 1.33"},
            "rate-jump",
            ["one of the two rates looks inverted"],
        ),
        (
            {"prices": [{"date": day(11), "security": "A", "close": 1}]},
            "closed-day",
            ["2025-01-11, a Saturday"],
        ),
        (
            {"prices": {"A": "5 - 5", "B": "5 5 5", "C": "5 5 5"}},
            "missing-closes",
            ["A has no close on 1 session", "2025-01-07"],
        ),
        (
            {"prices": {"A": "26.81", "B": "50 51 " * 4, "C": "50 51 " * 4}},
            "stale",
            ["A has no close after 2025-01-06"],
        ),
        ({"prices": {"A": "26.81 " * 7}}, "stale", ["26.81 on all 7 days"]),
    ],
)
def test_suspicious_data_is_recorded_with_a_warning_unless_strict(book, facts, check, words):
    with pytest.raises(Refused, match="strict=True"):
        record(book, **facts, strict=True)
    assert book.head == 0
    receipt = record(book, **facts)
    assert receipt.commit == 1 and mentions(receipt.warnings, *words)
    assert book.check().column("check") == [check]


@pytest.mark.parametrize(
    ("prices", "actions"),
    [
        ("100 51", SPLIT),
        ("100 - 51", SPLIT),
        ("100 60", "7 A special_dividend amount=40"),
        ("100 40", "7 A spin_off new=1 old=1 related=C"),
        ("100 55", "7 A rights new=1 old=1 price=10"),
        ("100 5", "7 A bankruptcy"),
        ("100 100", "7 A stock_dividend new=1 old=50"),
        ("100 100", "; ".join(f"{7 * week} A dividend amount=0.1" for week in range(1, 5))),
    ],
)
def test_a_known_action_explains_a_move(book, prices, actions):
    assert record(book, prices={"A": prices}, actions=actions, strict=True).commit == 1


def test_a_new_close_or_action_is_checked_against_those_on_record(book):
    record(book, prices={"A": "100", "B": "50 50"}, actions="6 C dividend amount=1 id=q1")
    assert mentions(record(book, prices={"A": "- 1"}).warnings, "pence and pounds")
    assert mentions(record(book, actions="7 B split new=2 old=1").warnings, "split-adjusted")
    assert mentions(
        record(book, actions="2025-04-07 C dividend amount=1 id=q1").warnings,
        "2025-01-06",
        "2025-04-07",
    )
    assert not record(book, prices={"A": "- - 1"}).warnings


def test_a_holiday_is_known_from_the_indexs_calendar(book):
    book.define(DEFINITION | {"calendar": "XNYS"})
    assert mentions(
        record(book, prices={"A": "5 5 5 5 5"}).warnings,
        "2025-01-09, a Thursday when the market was closed",
    )


def test_many_findings_of_one_kind_do_not_hide_another_kind(ledger, book):
    receipt = record(book, prices={f"S{n}": "100 59" for n in range(200)} | {"Z": "609.6 5.854"})
    assert len(receipt.warnings) == 5 and "pence and pounds" in receipt.warnings[0]
    assert "197 more like this (jump) in 197 securities" in ledger("check").out
    assert (
        ledger("check").status,
        ledger("check", "--strict").status,
        len(ledger("check", "--format", "csv").rows),
    ) == (0, 1, 201)


def test_an_action_for_a_symbol_with_no_closes_is_a_notice_until_they_come(book):
    assert not record(book, actions="7 A dividend amount=1").findings
    record(book, prices={"A": "100 99"})
    receipt = record(
        book, actions="7 A_dividends dividend amount=1; 2025-06-02 A dividend amount=2", strict=True
    )
    assert [(finding.code, finding.security) for finding in receipt.findings] == [
        ("no-closes", "A_dividends")
    ]
    assert book.check().column("check") == ["no-closes"]
    record(book, prices={"A_dividends": "5 4"})
    assert not book.check()


def test_notices_do_not_fail_a_strict_check(ledger, book):
    record(book, prices={"A": "100 99"}, actions="7 B dividend amount=1")
    outcome = ledger("check", "--strict")
    assert outcome.status == 0 and "B has a dividend" in outcome.out


@pytest.mark.parametrize(
    ("facts", "other", "key"),
    [
        ({"prices": {"A": "- 101"}}, {"prices": {"A": "- 102"}}, {"kind": "close", "date": day(7)}),
        (
            {"actions": "7 A dividend amount=1"},
            {"actions": "7 A dividend amount=2"},
            {"kind": "action"},
        ),
        (
            {"reference": "A country=CA"},
            {"reference": "A country=US"},
            {"kind": "reference", "field": "country"},
        ),
    ],
)
def test_a_retracted_fact_that_is_sent_again_is_recorded_with_a_notice(book, facts, other, key):
    record(book, prices={"A": "100"})
    record(book, **facts)
    retraction = book.retract(**key, security="A", reason="Wrong").commit
    assert not record(book, **other, dry_run=True).findings
    receipt = record(book, **facts, strict=True)
    assert receipt.new == 1 and codes(receipt) == ["sent-again"]
    assert f"retracted in commit {retraction}" in receipt.warnings[0]
    assert not record(book, **facts).findings


def test_a_list_of_units_that_drops_most_of_an_index_is_a_notice(tiny):
    book = tiny("100 100 110", C="100 100 100", start="6 A units=5; 6 B units=5; 6 C units=5")
    assert not record(book, rebalances="7 A units=6; 7 B units=5", dry_run=True).findings
    assert not record(
        book, rebalances="7 A units=6; 7 B units=0; 7 C units=0", dry_run=True
    ).findings
    receipt = record(book, rebalances="7 A units=6", strict=True)
    assert codes(receipt) == codes(book.levels("X")) == ["most-dropped"]
    assert "leave out 2 of the 3" in receipt.warnings[0]
