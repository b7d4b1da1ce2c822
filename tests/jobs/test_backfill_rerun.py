"""Redoing a backfill after the index's rules have changed."""

import datetime as dt

import pytest

from ledger import CannotCalculate, Refused
from tests.markets import held
from tests.tiny import mentions, record

END = "2024-07-31"
JUNE = "2024-06-21"


def rules(count=2, **changes):
    return {
        "ticker": "TOP",
        "name": "Top",
        "currency": "USD",
        "calendar": "weekdays",
        "base_date": "2024-06-03",
        "base_level": 100,
        "schedule": [{"months": [6], "effective": "third friday"}],
        "selection": [{"step": "keep", "order": "highest close", "count": count}],
        "weighting": [{"step": "equal"}],
        "replacement": {"method": "rerun"},
    } | changes


def with_market_data(book, definition):
    days = [dt.date(2024, 6, 3) + dt.timedelta(n) for n in range(59) if n % 7 < 5]
    book.record_closes(
        days, list("ABCDE"), [[50 + n / 10, 40, 30, 20, 10] for n in range(len(days))]
    )
    record(book, actions="2024-07-10 B delisting")
    book.define(definition)
    return book


@pytest.fixture
def backfilled(book):
    with_market_data(book, rules()).backfill("TOP", END)
    return book


def correct(book, definition):
    book.define(definition, correct=True, reason="Another try")


def rule_change_codes(receipt):
    return {finding.code for finding in receipt.findings} & {"rules-changed", "review-affected"}


@pytest.mark.parametrize(
    "changed",
    [
        rules(1),
        rules(3),
        rules(base_date="2024-06-05"),
        rules(schedule=[{"months": [7], "effective": "first friday"}]),
        rules(replacement={"method": "none"}),
        rules(parameters={"idle": 1}),
    ],
)
def test_a_redo_equals_a_fresh_backfill_under_the_new_rules(backfilled, new_book, changed):
    old, head = backfilled.levels("TOP").column("price"), backfilled.head
    correct(backfilled, changed)
    assert rule_change_codes(backfilled.backfill("TOP", END)) == {"rules-changed"}
    before = backfilled.head
    redone = backfilled.backfill("TOP", END, redo=True)
    fresh = with_market_data(new_book(), changed)
    fresh.backfill("TOP", END)
    assert (redone.commit, rule_change_codes(redone)) == (before + 1, set())
    assert backfilled.levels("TOP").column("price") == fresh.levels("TOP").column("price")
    assert backfilled.levels("TOP", known_at=head).column("price") == old
    for again in (backfilled.backfill("TOP", END), backfilled.backfill("TOP", END, redo=True)):
        assert (again.commit, rule_change_codes(again)) == (None, set())


def test_an_edit_that_no_past_review_uses_is_not_a_change_of_rules(backfilled):
    correct(backfilled, rules(name="Renamed"))
    backfilled.amend(
        "TOP", {"selection": rules(1)["selection"]}, "2024-08-01", reason="From now on"
    )
    assert rule_change_codes(backfilled.backfill("TOP", END)) == set()


@pytest.mark.parametrize("reason", [None, "rules"])
def test_a_replacement_of_a_later_backfill_is_redone_too(book, reason):
    with_market_data(book, rules()).backfill("TOP", JUNE)
    book.backfill("TOP", END, reason=reason)
    book.amend("TOP", {"replacement": {"method": "none"}}, "2024-07-01", reason="No more")
    assert mentions(book.backfill("TOP", END).warnings, "old rules in the decision of 2024-07-10")
    book.backfill("TOP", END, redo=True)
    assert list(held(book, "TOP", END)) == ["A"]


def test_a_back_dated_exclusion_is_a_change_of_rules(backfilled):
    backfilled.decide("TOP", "exclude", "2024-06-03", "A", reason="Not for us")
    assert rule_change_codes(backfilled.backfill("TOP", END)) == {"rules-changed"}
    backfilled.backfill("TOP", END, redo=True)
    assert list(held(backfilled, "TOP", END)) == ["C", "D"]


def test_a_redo_keeps_the_committees_own_reviews_and_decisions(book):
    with_market_data(book, rules()).backfill("TOP", JUNE)
    book.propose("TOP", JUNE, weights={"E": 0.2}, reason="Breadth")
    book.approve("TOP", JUNE, correct=True, reason="Breadth")
    book.replace("TOP", "E", "2024-07-01", reason="fraud on 2024-06-28")
    book.decide("TOP", "remove", "2024-07-02", "B", reason="B: takeover on 2024-07-10")
    committee_holdings = held(book, "TOP", END)
    correct(book, rules(1))
    receipt = book.backfill("TOP", END, redo=True)
    assert list(held(book, "TOP", "2024-06-04")) == ["A"]
    assert held(book, "TOP", END) == pytest.approx(committee_holdings)
    assert rule_change_codes(receipt) == {"review-affected"}
    assert mentions(receipt.notes, f"The committee's own work is kept: the review of {JUNE}")


def test_a_redo_that_fails_withdraws_nothing(backfilled):
    correct(backfilled, rules(selection=[{"step": "screen", "value": "close", "above": 99}]))
    head = backfilled.head
    with pytest.raises(CannotCalculate):
        backfilled.backfill("TOP", END, redo=True)
    assert backfilled.head == head


def test_published_levels_forbid_a_redo(backfilled, ledger):
    backfilled.publish("TOP", "2024-06-04")
    correct(backfilled, rules(1))
    assert rule_change_codes(backfilled.backfill("TOP", END)) == {"review-affected"}
    with pytest.raises(Refused, match="has published levels"):
        backfilled.backfill("TOP", END, redo=True)
    assert ledger("backfill", "TOP", "--to", END, "--redo").status == 1


def test_a_replacement_for_a_suspension_is_redone_whatever_the_backfills_reason(book):
    schedule = [{"months": [6], "selection": "second friday", "effective": "third friday"}]
    with_market_data(book, rules(3, schedule=schedule)).backfill("TOP", JUNE)
    record(book, actions="2024-06-18 C suspension")
    book.backfill("TOP", JUNE, reason="Catching up")
    assert set(held(book, "TOP", "2024-06-24")) == {"A", "B", "D"}
    book.define(rules(2, schedule=schedule), correct=True, reason="Two are enough")
    book.backfill("TOP", JUNE, redo=True)
    assert set(held(book, "TOP", "2024-06-24")) == {"A", "B"}


@pytest.mark.parametrize("reason", ["A: sanctioned on 2024-07-15", "Spin-off on 2024-07-15: sold"])
@pytest.mark.parametrize("commit_reason", ["Backfill", "Minutes of July"])
def test_a_committees_removal_is_kept_though_it_is_worded_like_a_backfills(
    backfilled, reason, commit_reason
):
    removal = {"date": "2024-07-15", "type": "remove", "security": "A", "reason": reason}
    backfilled.record(decisions=[removal], index="TOP", reason=commit_reason)
    receipt = backfilled.backfill("TOP", END, redo=True)
    assert "A" not in held(backfilled, "TOP", END)
    assert "origin-unknown" not in {finding.code for finding in receipt.findings}


def test_a_decision_from_an_earlier_release_is_kept_if_its_origin_is_unknown(book, monkeypatch):
    with_market_data(book, rules()).backfill("TOP", JUNE)
    with monkeypatch.context() as patch:
        patch.setattr("ledger.journal.journal.RELEASE", "1.1.0")
        book.decide("TOP", "replace", "2024-07-10", "B", related="E", reason="Backfill")
    receipt = book.backfill("TOP", END, redo=True)
    assert sorted(held(book, "TOP", END)) == ["A", "E"]
    assert [
        finding.security for finding in receipt.findings if finding.code == "origin-unknown"
    ] == ["B"]


def test_a_backfills_decision_records_its_origin(backfilled):
    decisions = [fact.value for entry in backfilled.events() for fact in entry.each("decisions")]
    assert [(decision.security, decision.origin) for decision in decisions] == [("B", "backfill")]
