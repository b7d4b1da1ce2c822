"""How differences are grouped into errors, what the policy advises, and who may resolve them."""

import pytest

from ledger import InvalidInput, Refused
from tests.tiny import DEFINITION, codes, day, record

POLICY = {"rounding": {"level": 2}, "restatement": {"window_days": 2, "materiality_bp": 10}}
FLAT = "100 " * 10  # from the 6th to the 17th


@pytest.fixture
def published(tiny):
    book = tiny(FLAT, definition=POLICY)
    book.publish("X", day(17))
    return book


def summary(rows, *more):
    return [(row.first.day, row.last.day, row.age, row.advice, *map(row.get, more)) for row in rows]


def errors(book, *more):
    return summary(book.restatements().errors, *more)


def published_levels(book, index="X", variant="price"):
    return book.levels(index, published=True).column(variant)


def test_an_error_is_as_old_as_its_first_day_even_if_rounding_hides_that(tiny):
    """A dividend worth 0.003 points shows only on the 17th, when 1000.004 becomes 1000.007."""
    book = tiny("100 " * 9 + "100.0008", definition=POLICY)
    book.publish("X", day(17))
    record(book, actions="7 B dividend amount=0.0006")
    assert {(row.date.day, row.age, row.since.day) for row in book.restatements()} == {(17, 8, 7)}
    assert errors(book) == [(7, 17, 8, "correct forward")]


def test_all_variants_get_the_advice_of_the_largest(published):
    """Gross moves by 12.5 basis points, and net by 8.8."""
    record(published, actions="8 A dividend amount=0.25")
    rows = published.restatements()
    assert set(rows.column("variant")) == {"gross", "net"}
    assert {row.policy.partition(":")[0] for row in rows} == {"committee's choice"}
    assert errors(published, "variants", "days", "points") == [
        (8, 17, 7, "committee's choice", "gross net", 8, 1.25)
    ]


def test_a_difference_of_exactly_the_threshold_is_material(published):
    published.correct_close("A", day(8), 100.2, reason="Official")
    assert errors(published, "basis_points") == [(8, 8, 7, "committee's choice", 10)]


def test_two_wrong_closes_in_one_file_are_two_errors(published):
    record(published, prices={"A": "- 100.1" + " -" * 7 + " 104"}, correct=True, reason="Vendor")
    assert errors(published, "cause") == [
        (7, 7, 8, "correct forward", "commit 4"),
        (17, 17, 0, "restate", "commit 4"),
    ]


def test_a_close_that_fixes_units_is_one_error_though_it_shows_twice(tiny):
    book = tiny(
        "100 " * 8 + "120 120",
        rebalances="15 A 0.5 fixing_date=7; 15 B 0.5 fixing_date=7",
        definition=POLICY,
    )
    book.publish("X", day(17))
    book.correct_close("A", day(7), 110, reason="Official")
    assert sorted({row.date.day for row in book.restatements()}) == [7, 16, 17]
    assert errors(book) == [(7, 17, 8, "committee's choice")]


def test_a_new_error_does_not_take_the_age_of_an_older_one_on_the_same_day(published):
    record(published, actions="7 A dividend amount=0.01")
    published.correct_close("B", day(17), 104, reason="Official")
    assert errors(published) == [(7, 16, 8, "correct forward"), (17, 17, 0, "restate")]


def test_an_old_error_hidden_by_rounding_does_not_age_a_new_one(tiny):
    book = tiny(FLAT, definition=POLICY | {"restatement": {"window_days": 2}})
    book.publish("X", day(17))
    record(book, actions="7 A dividend amount=0.0001")
    book.correct_close("B", day(17), 104, reason="Official")
    assert errors(book, "cause") == [(17, 17, 0, "restate", "commit 5")]


def test_a_close_corrected_twice_is_one_error_and_a_reversed_correction_is_none(published):
    for date, close in ((8, 110), (8, 104), (9, 110), (9, 100)):
        published.correct_close("A", day(date), close, reason="Official")
    assert errors(published, "points", "cause") == [
        (8, 8, 7, "committee's choice", 20, "commits 4 5")
    ]


def test_an_error_corrected_forward_does_not_count_towards_the_size_of_the_next(published):
    record(published, actions="7 A special_dividend amount=4")
    published.correct_forward("X", reason="Resolved")
    published.correct_close("B", day(9), 100.01, reason="Official")
    assert errors(published, "status") == [
        (7, 17, 8, "committee's choice", "stands; corrected from 2025-01-20"),
        (9, 9, 6, "correct forward", "undecided"),
    ]


def test_each_error_keeps_the_day_on_which_it_ended(published):
    published.correct_close("A", day(7), 101, reason="Official")
    published.correct_forward("X", reason="First")
    record(published, prices={"A": "- " * 10 + "100", "B": "- " * 10 + "100"})
    published.publish("X", day(20))
    published.correct_close("A", day(9), 101, reason="Official")
    published.correct_forward("X", reason="Second")
    assert [status[-10:] for status in published.restatements().errors.column("status")] == [
        "2025-01-20",
        "2025-01-21",
    ]


def test_a_later_decision_keeps_the_date_of_an_earlier_forward_correction(published):
    record(published, actions="7 A special_dividend amount=4")
    published.correct_forward("X", day(24), reason="Funds need time")
    published.correct_close("B", day(9), 100.01, reason="Official")
    assert "ends on 2025-01-24" in published.restate("X", by_policy=True, reason="Policy").notes[0]


@pytest.fixture
def family(tiny):
    """Three indices of A and B, published to the 17th. Y restates any error, and Z only large ones."""
    book = tiny(FLAT, definition=POLICY)
    for ticker, policy in (("Y", {}), ("Z", {"window_days": 0, "materiality_bp": 500})):
        book.define(DEFINITION | POLICY | {"ticker": ticker, "variants": {}, "restatement": policy})
        record(book, index=ticker, rebalances="6 A 0.5; 6 B 0.5")
    for ticker in "XYZ":
        book.publish(ticker, day(17))
    return book


def test_a_dry_run_shows_the_published_days_and_the_advice(ledger, family, file):
    path, head = file("date,security,close\n2025-01-08,A,102\n"), family.head
    receipt = family.import_file("closes", path, correct=True, dry_run=True)
    assert summary(receipt.errors, "index", "points", "cause") == [
        (8, 8, 7, "committee's choice", "X", 10, "this change"),
        (8, 8, 7, "restate", "Y", 10, "this change"),
        (8, 8, 7, "correct forward", "Z", 10, "this change"),
    ]
    shown = ledger("import", "closes", path, "--correct", "--dry-run").out
    assert "committee's choice" in shown and family.head == head


def test_a_dry_run_says_when_no_published_level_would_move(ledger, family, file):
    path = file("date,security,close\n2025-01-08,A,100.0001\n")
    assert "No published level" in ledger("import", "closes", path, "--correct", "--dry-run").out


def test_the_list_opens_with_a_line_for_each_error(ledger, family):
    record(family, actions="8 A special_dividend amount=4")
    lines = ledger("restatements").out.splitlines()
    assert [line.split()[:4] for line in lines[1:4]] == [
        [ticker, "2025-01-08", "2025-01-17", "8"] for ticker in "XYZ"
    ]
    assert lines[4] == "" and len(ledger("restatements", "--format", "csv").rows) == 8 * 5


def test_by_policy_is_one_commit_and_leaves_the_committee_its_choice(ledger, family):
    family.correct_close("A", day(8), 102, reason="Official")
    head = family.head
    outcome = ledger("restate", "--all", "--by-policy", "--reason", "Policy", "--actor", "chair")
    assert family.head == head + 1 and "left to the committee" in outcome.out
    assert [published_levels(family, ticker)[2] for ticker in "XYZ"] == [1000, 1010, 1000]
    assert errors(family, "index", "status") == [
        (8, 8, 7, "committee's choice", "X", "undecided"),
        (8, 8, 7, "correct forward", "Z", "stands; corrected from 2025-01-20"),
    ]
    assert [tuple(row.values()) for row in family.restatements(history=True)] == [
        ("Y", day(8), "price", 1000, 1010, "restated", head + 1, "chair", "Policy"),
        ("Z", day(8), "price", 1000, 1010, "stands", head + 1, "chair", "Policy"),
    ]
    assert family.restate(None, by_policy=True, reason="Again").commit is None


def test_by_policy_resolves_each_error_of_an_index_separately(published):
    record(
        published, prices={"A": "- 100.1 - 104" + " -" * 5 + " 104"}, correct=True, reason="Vendor"
    )
    receipt = published.restate("X", by_policy=True, reason="Policy")
    assert receipt.errors.column("status") == [
        "stands; corrected from 2025-01-20",
        "undecided",
        "restated",
    ]
    assert published_levels(published) == [1000] * 9 + [1020]
    assert published.status()[0].undecided_restatements == 1
    published.restate("X", reason="The committee")
    assert published_levels(published) == [1000] * 3 + [1020] + [1000] * 5 + [1020]
    history = published.restatements(history=True)
    assert [(row.date.day, row.outcome, row.reason) for row in history if row.variant == "net"] == [
        (7, "stands", "Policy"),
        (9, "restated", "The committee"),
        (17, "restated", "Policy"),
    ]


@pytest.mark.parametrize("verb", ["restate", "correct-forward"])
def test_errors_in_several_indices_are_resolved_in_one_commit(ledger, family, verb):
    family.correct_close("A", day(8), 102, reason="Official")
    head = family.head
    assert ledger(verb, "X", "Z", "--reason", "Minute 7").status == 0 and family.head == head + 1
    assert [row.index for row in family.restatements().errors if row.status == "undecided"] == ["Y"]
    for words in ((), ("X", "--all")):
        assert ledger(verb, *words, "--reason", "Unclear").status == 2


def test_a_receipt_shows_which_published_levels_are_restated_and_which_are_not(family):
    family.correct_close("A", day(17), 102, reason="Official")
    for resolve, note, moves in (
        (family.restate, "restated", True),
        (family.correct_forward, "stands", False),
    ):
        [row] = resolve("Y", reason="Minute 7", dry_run=True).impact
        assert (row.first, row.points, row.basis_points, row.latest_moves) == (
            day(17),
            10,
            100,
            moves,
        )
        assert row.note.startswith(note)


def test_restate_refuses_an_empty_list_of_indices_and_by_policy_with_dates(family):
    with pytest.raises(InvalidInput, match="no index is named"):
        family.restate([], reason="Test")
    with pytest.raises(InvalidInput, match="cannot be combined with a range of dates"):
        family.restate("X", day(7), by_policy=True, reason="Test")


def test_one_committees_refusal_stops_all_indices_only_if_its_index_has_an_error(family):
    family.appoint("Z", "chair")
    assert family.restate(None, reason="Nothing").commit is None
    family.correct_close("A", day(8), 102, reason="Official")
    with pytest.raises(Refused, match=r"(?s)nothing was recorded.*committee of Z"):
        family.restate(None, reason="Test")
    assert len(family.restatements().errors) == 3


def test_an_index_that_cannot_be_calculated_is_left_out_with_a_warning(family):
    family.correct_close("A", day(8), 102, reason="Official")
    record(family, index="Z", rebalances="7 NOWHERE 1")
    receipt = family.restate(None, reason="Test")
    assert receipt.errors.column("index") == ["X", "Y"] and codes(receipt) == ["incomplete"]


def test_the_register_lists_every_decision_on_a_level_and_the_days_that_carried_an_error(
    ledger, tiny
):
    book = tiny("100 " * 4, definition={"variants": {}, "rounding": {"level": 2}})
    book.publish("X", day(7))
    for close, resolve in ((102, book.restate), (104, book.restate), (106, book.correct_forward)):
        book.correct_close("A", day(7), close, reason="Official")
        resolve("X", reason=f"On {close}")
    book.publish("X", day(8))
    record(book, actions="8 A special_dividend amount=4.12")  # 20.60 of 1030
    book.correct_forward("X", day(10), reason="Later")
    book.publish("X", day(9))
    rows = ledger("restatements", "--history", "--format", "csv").rows
    assert ",".join(rows[0]) == "index,date,variant,before,after,outcome,commit,actor,reason"
    assert [
        (row["date"][-2:], row["before"], row["after"], row["outcome"], row["reason"])
        for row in rows
    ] == [
        ("07", "1000.00", "1010.00", "restated", "On 102"),
        ("07", "1010.00", "1020.00", "restated", "On 104"),
        ("07", "1020.00", "1030.00", "stands", "On 106"),
        ("08", "1000.00", "1020.41", "stands", "Later"),
        ("09", "1000.00", "1020.41", "stands", "Later"),
    ]


@pytest.fixture
def four_eyes(tiny):
    book = tiny(FLAT, definition=POLICY | {"governance": {"separate_settler": True}})
    book.publish("X", day(17), actor="bo")
    return book


@pytest.mark.parametrize(
    "correction",
    [
        lambda book: book.correct_close("A", day(16), 102, reason="Official", actor="Ann"),
        lambda book: record(book, actions="16 A dividend amount=1", actor="Ann"),
        lambda book: book.retract("actions", security="A", reason="Never paid", actor="Ann"),
    ],
)
def test_whoever_recorded_a_correction_cannot_resolve_its_error(four_eyes, correction):
    record(four_eyes, actions="15 A dividend amount=1", actor="cy")
    four_eyes.restate("X", reason="Earlier", actor="bo")
    correction(four_eyes)
    record(four_eyes, prices={"C": "1 2"}, actor="bo")
    for resolve, options in (
        (four_eyes.restate, {}),
        (four_eyes.restate, {"by_policy": True}),
        (four_eyes.correct_forward, {}),
    ):
        with pytest.raises(Refused, match=r"ann recorded the correction \(commit 6\)"):
            resolve(None, reason="Test", actor="ann", **options)
    assert four_eyes.restate("X", reason="Minute 7", actor="bo").commit


def test_a_correction_that_was_resolved_or_moved_nothing_bars_nobody(four_eyes):
    four_eyes.correct_close("A", day(7), 102, reason="Official", actor="bo")
    four_eyes.correct_forward("X", reason="Resolved", actor="ann")
    record(four_eyes, prices={"C": "1"})
    four_eyes.correct_close("C", day(6), 2, reason="Not held", actor="bo")
    four_eyes.correct_close("A", day(16), 102, reason="Official", actor="ann")
    assert four_eyes.restate("X", reason="Minute 7", actor="bo").commit


def test_the_four_eyes_rule_applies_as_soon_as_an_amendment_records_it(published):
    published.amend("X", {"governance": {"separate_settler": True}}, day(20), reason="Audit")
    published.correct_close("A", day(16), 102, reason="Official")
    with pytest.raises(Refused, match="separate_settler"):
        published.restate("X", reason="Test")
