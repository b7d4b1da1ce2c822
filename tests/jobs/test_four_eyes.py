"""`separate_settler` and `separate_approver`, and the ways in which one might get round them."""

import pytest

from ledger import InvalidInput, Refused
from ledger.journal.journal import Journal
from tests.tiny import DEFINITION, REVIEWED, day, mentions, record

FLAT = "100 " * 10  # from the 6th to the 17th
WHY = {"reason": "Test"}
RESOLUTIONS = [
    lambda book, actor: book.restate("X", actor=actor, **WHY),
    lambda book, actor: book.restate(None, by_policy=True, actor=actor, **WHY),
    lambda book, actor: book.correct_forward("X", actor=actor, **WHY),
]


@pytest.fixture
def settled(tiny):
    rules = {"governance": {"separate_settler": True}, "rounding": {"level": 2}}
    book = tiny(FLAT, definition=rules)
    book.publish("X", day(10))
    return book


def correct(book, actor, security, date, close):
    return book.correct_close(security, day(date), close, actor=actor, **WHY)


def switch(book, rule, is_on, date, actor):
    return book.amend("X", {"governance": {rule: is_on}}, day(date), actor=actor, **WHY)


def appoint(book, *names, actor="tester"):
    for name in names:
        book.appoint("X", name, actor=actor)


def remove(book, name, actor):
    book.retract("members", index="X", name=name, actor=actor, **WHY)


def assert_barred(book, actor, match="separate_settler", **span):
    with pytest.raises(Refused, match=match):
        book.restate("X", actor=actor, **span, **WHY)


@pytest.mark.parametrize("resolve", RESOLUTIONS)
def test_a_change_too_small_to_show_bars_its_author(settled, resolve):
    correct(settled, "ann", "A", 8, 100.0001)
    correct(settled, "bo", "B", 8, 102)
    for actor in ("Ann", "bo"):
        with pytest.raises(Refused, match="recorded the correction"):
            resolve(settled, actor)
    assert resolve(settled, "tester").commit  # who imported the published data


def test_a_change_that_was_corrected_forward_bars_its_author_from_restating_only(settled):
    record(settled, actions="7 A dividend amount=1", actor="ann")  # moves the gross level alone
    settled.correct_forward("X", actor="cy", **WHY)
    correct(settled, "bo", "B", 9, 102)
    assert_barred(settled, "ann")
    with pytest.raises(Refused, match="ann recorded"):
        settled.correct_forward("X", on=day(16), actor="ann", **WHY)
    assert settled.correct_forward("X", actor="ann", **WHY).commit


def test_a_level_that_carries_an_error_bars_the_author_of_that_error(settled):
    record(settled, actions="7 A dividend amount=1", actor="ann")
    settled.correct_forward("X", on=day(17), actor="cy", **WHY)
    settled.publish("X", day(13))
    settled.publish("X", day(14))
    assert_barred(settled, "ann", start=day(14))
    assert settled.restate("X", start=day(14), actor="cy", **WHY).commit


def test_changes_that_cancel_out_bar_both_authors(settled):
    correct(settled, "ann", "A", 8, 110)
    correct(settled, "bo", "B", 8, 90)
    record(settled, actions="8 A dividend amount=1", actor="cy")
    for actor in ("ann", "bo", "cy"):
        assert_barred(settled, actor)


def test_a_change_that_was_changed_further_bars_its_author(settled):
    correct(settled, "ann", "A", 8, 110)
    correct(settled, "bo", "A", 8, 105)
    assert_barred(settled, "ann")


@pytest.mark.parametrize("security", ["A", "B"])
def test_an_undone_change_bars_nobody(settled, security):
    commit = correct(settled, "ann", "A", 8, 110).commit
    settled.retract_commit(commit, actor="bo", **WHY)
    correct(settled, "cy", security, 8, 101)
    for actor in ("ann", "bo"):
        assert settled.restate("X", actor=actor, dry_run=True, **WHY).corrected == 1


def test_a_change_to_other_days_does_not_bar_a_range(settled):
    correct(settled, "ann", "A", 7, 110)
    correct(settled, "bo", "A", 9, 110)
    assert_barred(settled, "ann")
    assert settled.restate("X", start=day(9), actor="ann", **WHY).corrected == 1


def test_switching_the_rule_off_afterwards_does_not_help(settled):
    correct(settled, "ann", "A", 8, 110)
    switch(settled, "separate_settler", False, 7, "bo")
    assert_barred(settled, "ann")


def test_retracting_the_rule_afterwards_does_not_help(tiny):
    book = tiny(FLAT)
    book.publish("X", day(17))
    amendment = switch(book, "separate_settler", True, 20, "bo")
    correct(book, "ann", "A", 8, 110)
    book.retract_commit(amendment.commit, actor="bo", **WHY)
    assert_barred(book, "ann")


def test_switching_the_rule_off_frees_others_at_once_and_oneself_after_a_publication(settled):
    switch(settled, "separate_settler", False, 7, "ann")
    correct(settled, "ann", "A", 8, 110)
    assert_barred(settled, "ann")
    correct(settled, "bo", "A", 9, 110)
    assert settled.restate("X", start=day(9), actor="bo", **WHY).commit
    settled.restate("X", actor="bo", **WHY)
    settled.publish("X", day(13))
    correct(settled, "ann", "A", 7, 110)
    assert settled.restate("X", actor="ann", **WHY).commit


def test_a_seat_that_was_not_given_by_another_member_does_not_count(settled):
    appoint(settled, "chair", "ann")
    correct(settled, "ann", "A", 8, 110)
    appoint(settled, "ally", actor="ann")
    appoint(settled, "second", actor="ally")
    appoint(settled, "walker", actor="walker")
    for actor in ("ally", "second", "walker"):
        assert_barred(settled, actor, "was not on the committee.*: chair must resolve")
    for name in ("chair", "ally", "second", "walker", "ann"):
        remove(settled, name, "ann")
    assert_barred(settled, "ally", "no present member may resolve")


def test_a_committee_that_has_turned_over_can_resolve(settled):
    appoint(settled, "chair")
    correct(settled, "ann", "A", 8, 110)
    appoint(settled, "heir", actor="chair")
    remove(settled, "chair", "heir")
    appoint(settled, "next", actor="heir")
    remove(settled, "heir", "next")
    assert settled.restate("X", actor="next", **WHY).commit


def test_a_third_person_can_appoint_if_every_member_is_barred(settled):
    appoint(settled, "ann")
    correct(settled, "ann", "A", 8, 110)
    appoint(settled, "ally", actor="ann")
    assert_barred(settled, "ally")
    appoint(settled, "bo")
    assert settled.restate("X", actor="bo", **WHY).commit


JUNE = "2025-06-20"


@pytest.fixture
def reviewed(book):
    book.define(DEFINITION | REVIEWED | {"governance": {"separate_approver": True}})
    record(book, prices=dict.fromkeys("AB", "100 " * 120), rebalances="6 A 0.5; 6 B 0.5")
    appoint(book, "chair", "ann")
    return book


def test_a_verdict_names_its_revision_and_can_insist_on_one(reviewed, ledger):
    reviewed.propose("X", JUNE, actor="ann")
    reviewed.propose("X", JUNE, weights={"A": 0.95}, actor="ann", **WHY)
    for decide in (reviewed.approve, reviewed.reject):
        assert mentions(decide("X", JUNE, dry_run=True, actor="chair", **WHY).notes, "Revision 2")
        with pytest.raises(Refused, match="is revision 2, by ann, and not revision 1"):
            decide("X", JUNE, revision=1, actor="chair", **WHY)
        for wrong in (0, "2", True, 2.5):
            with pytest.raises(InvalidInput, match="whole number"):
                decide("X", JUNE, revision=wrong, actor="chair", **WHY)
    command = "approve", "X", "--effective", JUNE, "--actor", "chair", "--revision"
    assert ledger(*command, 1).status != 0
    assert ledger(*command, 2).status == 0


def test_a_revision_that_wins_a_race_is_not_approved(reviewed, monkeypatch):
    reviewed.propose("X", JUNE, actor="ann")
    append = Journal.append

    def lose_the_race(*arguments, **options):
        monkeypatch.setattr(Journal, "append", append)
        reviewed.propose("X", JUNE, weights={"A": 0.95}, actor="ann", **WHY)
        return append(*arguments, **options)

    monkeypatch.setattr(Journal, "append", lose_the_race)
    with pytest.raises(Refused, match="not revision 1"):
        reviewed.approve("X", JUNE, revision=1, actor="chair")


def test_a_retracted_proposals_number_is_not_reused(reviewed):
    reviewed.retract_commit(reviewed.propose("X", JUNE, actor="ann").commit, **WHY)
    reviewed.propose("X", JUNE, weights={"A": 0.95}, actor="ann", **WHY)
    with pytest.raises(Refused, match="not revision 1"):
        reviewed.approve("X", JUNE, revision=1, actor="chair")


@pytest.mark.parametrize("off_first", [False, True])
def test_a_proposer_cannot_approve_by_switching_the_rule_off(reviewed, off_first):
    steps = [
        lambda: reviewed.propose("X", JUNE, actor="ann"),
        lambda: switch(reviewed, "separate_approver", False, 7, "ann"),
    ]
    for step in reversed(steps) if off_first else steps:
        step()
    with pytest.raises(Refused, match=r"other than the proposer.* as chair"):
        reviewed.approve("X", JUNE, actor="ann")


def test_a_proposer_can_approve_once_someone_else_has_switched_the_rule_off(reviewed):
    switch(reviewed, "separate_approver", False, 7, "chair")
    reviewed.propose("X", JUNE, actor="ann")
    assert reviewed.approve("X", JUNE, actor="ann").commit


def test_neither_a_reviser_nor_a_later_ally_can_approve(reviewed):
    reviewed.propose("X", JUNE, actor="ann")
    reviewed.propose("X", JUNE, weights={"A": 0.95}, actor="chair", **WHY)
    appoint(reviewed, "ally", actor="chair")
    for actor in ("chair", "ally"):
        with pytest.raises(Refused, match="as ann"):
            reviewed.approve("X", JUNE, actor=actor)
    appoint(reviewed, "bo", actor="ann")
    assert reviewed.approve("X", JUNE, actor="bo").commit
