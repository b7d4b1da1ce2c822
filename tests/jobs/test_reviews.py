"""A user's own rules, the committee's workflow, and backfill."""

import datetime as dt
import tomllib

import pytest

from domain.rulebooks import RULEBOOKS
from ledger import CannotCalculate, InvalidInput, Refused
from tests.markets import change, held, weights
from tests.tiny import DEFINITION, REVIEWED, close_to, mentions, record

MARCH = "2025-03-21"
RULES = {
    "parameters": {"floor": 0.02},
    "schedule": [{"months": [3, 6], "selection": "first friday", "effective": "third friday"}],
    "selection": [
        {"step": "screen", "name": "pays", "value": "payout", "at_least": "floor"},
        {"step": "keep", "name": "top", "order": "highest payout", "count": 2},
    ],
    "weighting": [{"step": "proportional", "value": "payout"}],
}


@pytest.fixture
def reviewed_index(book):
    def start(days=56, **definition):
        book.define(DEFINITION | RULES | definition)
        record(
            book,
            prices=dict.fromkeys("ABCD", "10 " * days),
            reference="A payout=0.06; B payout=0.04; C payout=0.03; D payout=0.01",
        )
        book.propose("X", "2025-01-06", actor="analyst")
        book.approve("X", "2025-01-06", actor="chair")
        change(book, "2025-03-03", "C", payout=0.09)
        return book

    return start


def test_a_review_shows_its_steps_changes_and_turnover_and_records_nothing(reviewed_index, ledger):
    book = reviewed_index()
    head, review = book.head, book.review("X", MARCH)
    assert weights(book, "X", MARCH) == close_to({"A": 0.4, "C": 0.6})
    assert [(row.step, row.passed) for row in review.steps] == [
        ("candidates", 4),
        ("pays", 3),
        ("top", 2),
        ("payout", 2),
    ]
    assert [(row.security, row.change) for row in review.changes] == [
        ("C", "addition"),
        ("B", "deletion"),
    ]
    assert (
        "1 addition and 1 deletion. One-way turnover is 60.00%"
        in ledger("review", "X", "--effective", MARCH).out
    )
    assert book.head == head


def test_the_trail_names_the_step_the_value_and_the_threshold_or_rank(reviewed_index, ledger):
    reviewed_index()
    trails = [
        ledger("review", "X", "--effective", MARCH, "--security", name, "--format", "csv").rows[-1]
        for name in "DB"
    ]
    assert [list(row.values())[1:] for row in trails] == [
        ["pays", "dropped", "0.01", "payout at least 0.02", "", ""],
        ["top", "dropped", "0.04", "the first 2 of 3 by highest payout", "3", ""],
    ]


@pytest.mark.parametrize(
    ("last", "count", "rule"),
    [
        (True, 3, "the last 3 of 4 by highest payout"),
        (True, 4, "the last 4 of 4 by highest payout"),
        (True, 5, "the last 5 by highest payout (only 4 ranked)"),
        (False, 5, "the first 5 by highest payout (only 4 ranked)"),
    ],
)
def test_a_trail_never_claims_to_keep_more_securities_than_were_ranked(
    reviewed_index, last, count, rule
):
    keep = {"step": "keep", "name": "ranked", "order": "highest payout", "count": count}
    book = reviewed_index(selection=[keep | {"last": last}])
    [row] = [row for row in book.trail("X", MARCH, "D") if row.step == "ranked"]
    assert (row.outcome, row.rule) == ("passed", rule)


def test_only_approved_weights_take_effect(reviewed_index):
    book = reviewed_index()
    book.propose("X", MARCH)
    assert list(held(book, "X", "2025-03-24")) == ["A", "B"]
    assert mentions(book.levels("X").warnings, "no review is approved for 2025-03-21")
    book.reject("X", MARCH, reason="Check C's payout")
    assert book.backfill("X", MARCH).commit is None and list(held(book, "X", "2025-03-24")) == [
        "A",
        "B",
    ]
    with pytest.raises(Refused, match="already rejected"):
        book.approve("X", MARCH)
    book.propose("X", MARCH)
    assert book.propose("X", MARCH).commit is None
    book.approve("X", MARCH)
    assert list(held(book, "X", "2025-03-24")) == ["A", "C"]
    assert book.reviews("X", MARCH).column("status") == ["rejected", "approved"]


def test_approval_can_require_a_second_person_and_a_committee_member(reviewed_index):
    book = reviewed_index(governance={"separate_approver": True})
    with pytest.raises(Refused, match="other than the proposer"):
        book.backfill("X", MARCH)
    book.propose("X", MARCH, actor="analyst")
    with pytest.raises(Refused, match="other than the proposer"):
        book.approve("X", MARCH, actor="Analyst")
    book.appoint("X", "chair", role="chair")
    with pytest.raises(Refused, match="visitor is not on the committee"):
        book.approve("X", MARCH, actor="visitor")
    book.approve("X", MARCH, actor="chair")
    assert (book.reviews("X")[-1].approver, book.committee("X")) == (
        "chair",
        [{"name": "chair", "role": "chair"}],
    )


def test_a_new_proposal_does_not_inherit_a_retracted_ones_approval(reviewed_index):
    book = reviewed_index()
    proposed = book.propose("X", MARCH)
    book.approve("X", MARCH)
    book.retract_commit(proposed.commit, reason="Test")
    book.propose("X", MARCH)
    assert book.schedule("X", MARCH, MARCH)[0].status == "proposed"


@pytest.mark.parametrize(
    ("decision", "chosen"),
    [
        ({"type": "exclude", "security": "C"}, "AB"),
        ({"type": "exclude", "security": "C", "until": "2025-03-20"}, "AC"),
        ({"type": "set_parameter", "name": "floor", "value": 0.07}, "C"),
        ({"type": "set_parameter", "name": "pays", "value": 0.07}, "C"),
        ({"type": "set_parameter", "name": "top", "value": 4}, "ABC"),
    ],
)
def test_the_committee_can_exclude_a_security_or_change_a_threshold(
    reviewed_index, decision, chosen
):
    book = reviewed_index()
    book.decide("X", date="2025-03-10", reason="Test", **decision)
    assert "".join(weights(book, "X", MARCH)) == chosen


def test_a_screen_can_be_waived_for_one_security(reviewed_index):
    book = reviewed_index()
    book.decide("X", "waive", "2025-03-10", "D", name="pays", reason="Test")
    assert [(row.step, row.outcome) for row in book.trail("X", MARCH, "D")] == [
        ("pays", "passed"),
        ("top", "dropped"),
    ]


@pytest.mark.parametrize(
    ("decision", "message"),
    [
        ({"type": "waive", "name": "pay"}, "no screen named 'pay'; did you mean pays"),
        ({"type": "set_parameter", "name": "flor", "value": 1}, "did you mean floor"),
        ({"type": "set_parameter", "name": "floor", "value": "high"}, "takes a number"),
    ],
)
def test_a_decision_with_an_unknown_name_or_a_bad_value_is_refused(
    reviewed_index, decision, message
):
    with pytest.raises(InvalidInput, match=message):
        reviewed_index().decide("X", date="2025-03-10", reason="Test", **decision)


def test_a_proposal_can_be_revised_before_it_takes_effect_and_later_only_as_a_correction(
    reviewed_index,
):
    book = reviewed_index(days=50)
    book.backfill("X", MARCH)
    book.propose("X", MARCH, weights={"A": 0, "B": 0.25}, reason="A is under offer")
    book.approve("X", MARCH)
    record(book, prices=dict.fromkeys("ABCD", "10 " * 56))
    assert held(book, "X", "2025-03-24") == close_to({"B": 0.25, "C": 0.75})
    assert not book.reviews("X")[-1].affected
    book.propose("X", MARCH)
    with pytest.raises(Refused, match="has taken effect"):
        book.approve("X", MARCH)
    book.approve("X", MARCH, correct=True, reason="The offer lapsed")
    assert list(held(book, "X", "2025-03-24")) == ["A", "C"]


def test_a_field_restated_after_a_review_leaves_its_constituents_and_flags_it(reviewed_index):
    book = reviewed_index()
    book.backfill("X", MARCH)
    receipt = book.correct_reference("C", "payout", 0.009, date="2025-03-03", reason="Restated")
    assert [
        (str(review.effective), review.would_add, review.would_drop)
        for review in receipt.affected_reviews
    ] == [(MARCH, "B", "C")]
    assert not receipt.impact and list(held(book, "X", "2025-03-24")) == ["A", "C"]
    assert book.reviews("X").column("affected") == [False, True]
    assert mentions(book.review("X", MARCH).warnings, "because later facts affect it")


def test_a_buffer_keeps_a_constituent_that_slips_a_little(reviewed_index):
    book = reviewed_index(
        selection=[{"step": "keep", "order": "highest payout", "count": 2, "buffer": 3}]
    )
    assert list(weights(book, "X", MARCH)) == ["A", "B"]


def test_backfill_waits_for_the_closes_of_a_selection_date(reviewed_index):
    receipt = reviewed_index().backfill("X", "2025-12-31")
    assert receipt.new == 2 and mentions(
        receipt.warnings, "reviews from 2025-06-20 on cannot be run yet"
    )


def test_a_review_that_lacks_data_says_which_fields_for_how_many(reviewed_index):
    book = reviewed_index()
    for name in "BD":
        change(book, "2025-03-04", name, payout="NONE")
    assert mentions(book.review("X", MARCH).warnings, "payout is missing for 2 securities")
    assert book.trail("X", MARCH, "B")[-1].rule == "lacks payout"


@pytest.mark.parametrize("ticker", RULEBOOKS)
def test_a_shipped_index_with_no_data_is_an_error_that_names_a_field(book, ticker):
    book.define(rulebook=ticker, base_date="2025-01-06")
    record(book, prices={"A": "10", "B": "10"})
    with pytest.raises(CannotCalculate, match=r"selects nothing.*\n.* is missing for 2 securities"):
        book.backfill(ticker, "2025-01-06")
    assert book.head == 2


def test_text_where_a_rule_needs_a_number_is_an_error_that_names_the_security(reviewed_index):
    book = reviewed_index()
    change(book, "2025-03-04", "B", payout="high")
    with pytest.raises(
        CannotCalculate, match="'pays' cannot work out 'payout' for B: 'high' is not a number"
    ):
        book.review("X", MARCH)


@pytest.mark.parametrize("ticker", RULEBOOKS)
def test_a_printed_rule_book_is_a_definition_of_the_same_index(ledger, book, ticker):
    book.define(tomllib.loads(ledger("rulebooks", ticker).out))
    assert book.definition(ticker)["selection"] == shipped_definition(book, ticker)["selection"]


def shipped_definition(book, ticker):
    book.define({"rulebook": ticker, "ticker": "COPY"})
    return book.definition("COPY")


def test_a_trail_shows_payments_only_for_a_step_that_read_them(book):
    days = [dt.date(2024, 1, 1) + dt.timedelta(n) for n in range(380) if n % 7 < 5]
    book.record_closes(days, ["A", "B"], [[100, 100]] * len(days))
    record(book, actions="2024-06-03 A dividend amount=1; 2024-06-03 B dividend amount=1")
    selection = [{"step": "screen", "value": "trailing_yield", "above": 0}]
    book.define(DEFINITION | REVIEWED | {"selection": selection})
    book.decide("X", "exclude", "2025-01-06", "B", reason="Its trailing_yield is in doubt")
    shown = {name: book.trail("X", "2025-01-06", name)["payments"] for name in "AB"}
    assert any("2024-06-03" in (text or "") for text in shown["A"])
    assert not any(shown["B"])
