"""What a non-member of an index's committee is warned about, and what `members_only` refuses."""

import pytest

from ledger import Refused
from tests.tiny import DEFINITION, REVIEWED, day, record

WHY = {"reason": "Test"}
RULES = REVIEWED | {"checks": {"max_level_move": 0.05}}
JUNE = "2025-06-20"


def amend(book, date, actor, **governance):
    return book.amend("X", {"governance": governance}, day(date), actor=actor, **WHY)


def severities(result):
    return [finding.severity for finding in result.findings if finding.code == "not-a-member"]


@pytest.fixture
def governed(tiny):
    """Commit 3 appoints, 4 proposes, 5 approves, 6 amends and 7 decides. The 9th has an alarm."""
    book = tiny("100 100 100 " + "115 " * 117, definition=RULES)
    book.appoint("X", "Chair")
    book.propose("X", JUNE)
    book.approve("X", JUNE, actor="chair")
    amend(book, 20, "chair", min_members=1)
    record(book, decisions="14 set_price A price=115", actor="chair")
    book.publish("X", day(7))
    assert book.head == 8
    return book


NOTABLE = [
    lambda book, **who: book.appoint("X", "eve", **who),
    lambda book, **who: book.amend("X", {"governance": {"min_members": 2}}, day(21), **WHY, **who),
    lambda book, **who: book.define(
        DEFINITION | RULES | {"governance": {"separate_approver": True}}, correct=True, **WHY, **who
    ),
    *(
        lambda book, commit=commit, **who: book.retract_commit(commit, **WHY, **who)
        for commit in (4, 5, 6)
    ),
]
ORDINARY = [
    lambda book, **who: book.amend("X", {"name": "New"}, day(21), **WHY, **who),
    lambda book, **who: record(book, decisions="15 remove A", **who),
    lambda book, **who: record(book, rebalances="15 A 1", **who),
    lambda book, **who: book.retract_commit(7, **WHY, **who),
    lambda book, **who: book.publish("X", day(9), **who),
]


@pytest.mark.parametrize(
    "act", [*NOTABLE, lambda book, **who: book.retract_commit(3, **WHY, **who)]
)
def test_a_non_member_gets_a_warning_that_show_repeats(governed, act):
    assert severities(act(governed, actor="chair", dry_run=True)) == []
    receipt = act(governed, actor="eve")
    assert severities(receipt) == severities(governed.show(receipt.commit)) == ["warning"]


@pytest.mark.parametrize("act", ORDINARY)
def test_other_work_by_a_non_member_gets_none(governed, act):
    assert severities(act(governed, actor="eve")) == []


def test_setting_up_a_committee_gets_only_notices(tiny):
    book = tiny()
    found = [severities(book.appoint("X", name)) for name in ("ann", "bo", "cy")]
    assert found == [[], ["notice"], ["notice"]]
    assert severities(book.appoint("X", "eve", actor="eve")) == ["warning"]
    assert severities(book.appoint("X", "di")) == ["warning"]


@pytest.mark.parametrize("act", [*NOTABLE, *ORDINARY])
def test_members_only_refuses_a_non_member_as_soon_as_it_is_recorded(governed, act):
    amend(governed, 31, "chair", members_only=True)
    for dry_run in (True, False):
        with pytest.raises(
            Refused, match=r"eve is not on the committee of X \(Chair\).*members_only"
        ):
            act(governed, actor="eve", dry_run=dry_run)
    assert act(governed, actor="chair").commit == 10


def test_members_only_leaves_the_daily_work_to_anyone_but_not_force(governed, tmp_path):
    amend(governed, 8, "chair", members_only=True)
    governed.define(DEFINITION | RULES | {"ticker": "Y", "variants": {"price": "Y"}})
    record(governed, index="Y", rebalances="6 A 0.5; 6 B 0.5")
    assert governed.propose("X", JUNE, weights={"A": 0.9}, **WHY).commit
    assert governed.close_day(day(8), tmp_path).column("result") == ["published"] * 2
    forced = governed.close_day(day(9), tmp_path, force=True, **WHY)
    assert forced.column("result") == ["failed", "published"]
    assert "members_only" in forced[0].detail
    forced = governed.close_day(day(9), tmp_path, ["X"], force=True, actor="chair", **WHY)
    assert forced[0].result == "published"


def test_members_only_ends_when_a_members_amendment_comes_due(governed):
    amend(governed, 8, "chair", members_only=True)
    with pytest.raises(Refused, match="members_only"):
        amend(governed, 9, "eve", members_only=False)
    amend(governed, 9, "chair", members_only=False)
    with pytest.raises(Refused, match="members_only"):
        record(governed, decisions="15 remove A")
    governed.publish("X", day(8))
    assert record(governed, decisions="15 remove A").commit


def test_members_only_starts_with_the_first_member_and_keeps_the_last(tiny):
    book = tiny(definition={"governance": {"members_only": True}})
    first = book.appoint("X", "chair").commit
    with pytest.raises(Refused, match="only a member may appoint"):
        book.appoint("X", "deputy")
    with pytest.raises(Refused, match="last member cannot be removed"):
        book.retract_commit(first, actor="chair", **WHY)
    book.appoint("X", "deputy", actor="chair")
    assert book.retract_commit(first, actor="chair", **WHY).commit
