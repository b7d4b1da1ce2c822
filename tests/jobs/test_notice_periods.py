"""Notice periods, review deadlines and the size of the committee.

The index has a weekday calendar. Its first close is on Tuesday 7 January 2025, so the next files
are those of Wednesday 8 January.
"""

import pytest

from projections.publishing import notice_compliance
from tests.tiny import DEFINITION, build, day, mentions, record

FLAT = " ".join(["100"] * 20)
NOTICE = {"change_days": 2, "action_days": 1, "rebalance_days": 3, "amendment_months": 2}
CODES = ("short-notice", "deadline-missed", "committee-too-small", "announced-late")
SHORT = ["short-notice"]
# Selection on 8 January, submission by the 9th, decision by the 13th, effective on the 17th.
SCHEDULE = {
    "name": "annual",
    "months": [1],
    "selection": "day 8",
    "effective": "third friday",
    "submission": "1 business day after selection",
    "decision": "3 business days after selection",
}


def found(result):
    return [finding.code for finding in result.findings if finding.code in CODES]


def messages(result):
    return [finding.message for finding in result.findings if finding.code in CODES]


def reviewed(**keys):
    return {"schedule": [SCHEDULE | keys], "weighting": [{"step": "equal"}]}


@pytest.fixture
def close(book, tmp_path):
    def run(date, **options):
        result = book.close_day(day(date), tmp_path / "files", **options)
        assert result[0].result != "failed", result[0].detail
        return result

    return run


@pytest.fixture
def live(tiny, close):
    def start(**definition):
        book = tiny(FLAT, C=FLAT, definition={"notice": NOTICE} | definition)
        close(7)
        return book

    return start


@pytest.fixture
def no_forecasts(monkeypatch):
    monkeypatch.setattr(notice_compliance, "forecast", lambda *_: pytest.fail("a needless replay"))


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({"decisions": "9 remove B"}, SHORT),
        ({"decisions": "10 remove B"}, []),
        ({"decisions": "9 replace B related=C"}, SHORT),
        ({"decisions": "9 set_units B units=7"}, SHORT),
        ({"decisions": "8 set_price B price=100"}, []),
        ({"rebalances": "10 A 0.5; 10 C 0.5"}, SHORT),
        ({"rebalances": "13 A 0.5; 13 C 0.5"}, []),
        ({"actions": "8 B special_dividend amount=1"}, SHORT),
        ({"actions": "9 B special_dividend amount=1"}, []),
        ({"actions": "8 C special_dividend amount=1"}, []),
        ({"actions": "8 B dividend amount=1"}, []),
        ({"actions": "9 B delisting"}, SHORT),
        ({"actions": "13 B delisting"}, []),
    ],
)
def test_the_receipt_the_close_and_the_audit_trail_agree(live, close, facts, expected):
    book = live()
    dry_run = record(book, **facts, dry_run=True)
    receipt = record(book, **facts)
    assert found(receipt) == expected
    assert messages(dry_run) == messages(receipt)
    assert found(close(8, dry_run=True)) == expected
    closed = close(8)
    assert found(closed) == expected
    assert found(close(9)) == []
    assert messages(book.show(receipt.commit)) == messages(receipt)
    assert messages(book.show(closed[0].commit)) == messages(closed)


def test_the_finding_states_the_notice_and_stops_nothing(live, close, ledger):
    book = live()
    receipt = record(book, decisions="9 remove B", strict=True)
    (finding,) = [finding for finding in receipt.findings if finding.code == "short-notice"]
    assert (finding.severity, finding.index, finding.security) == ("notice", "X", "B")
    assert finding.date == day(9)
    assert mentions([finding.message], "1 business day of", "2025-01-08", "requires 2 business")
    shown = ledger("show", receipt.commit)
    assert shown.status == 0
    assert finding.message in shown.err


def test_weekends_and_closures_are_no_notice(live, close):
    book = live()
    close(9)
    record(book, decisions="13 close_calendar")
    assert found(record(book, decisions="14 remove B", dry_run=True)) == SHORT
    assert found(record(book, decisions="15 remove B", dry_run=True)) == []


def test_a_skipped_close_can_shorten_the_notice(live, close):
    book = live()
    assert found(record(book, decisions="10 remove B")) == []
    assert found(close(9)) == SHORT


def test_a_reissue_gains_a_day_of_notice(live, close):
    book = live()
    assert found(record(book, decisions="9 remove B")) == SHORT
    assert found(close(7, reissue=True)) == []
    assert found(close(8)) == []


@pytest.mark.parametrize("facts", [{"decisions": "8 remove B"}, {"rebalances": "8 A 0.5; 8 C 0.5"}])
def test_a_change_that_took_effect_unannounced_is_reported_once(live, close, facts):
    book = live()
    close(8)
    assert mentions(messages(record(book, **facts)), "no notice")
    closed = close(9)
    assert found(closed) == found(book.show(closed[0].commit)) == ["announced-late"]


def test_only_new_terms_need_new_notice(live, close):
    book = live()
    record(book, decisions="13 remove B", rebalances="14 A 0.5; 14 C 0.5")
    close(9)
    fix = {"correct": True, "reason": "Fix", "dry_run": True}
    assert found(record(book, decisions="13 remove B reason=Reworded", **fix)) == []
    assert found(record(book, decisions="13 remove B price=90", **fix)) == SHORT
    assert found(record(book, rebalances="14 A 0.6; 14 C 0.4", **fix)) == SHORT


def test_an_announced_change_that_is_retracted_and_restored_keeps_its_notice(live, close):
    book = live()
    record(book, decisions="10 remove B")
    close(8)
    assert found(book.retract("decision", index="X", security="B", reason="Slip")) == []
    assert found(record(book, decisions="10 remove B", correct=True, reason="Restored")) == []
    assert found(close(9)) == []


def test_a_write_is_not_blamed_for_an_earlier_writes_short_notice(live):
    book = live()
    record(book, decisions="9 remove B")
    assert found(record(book, rebalances="20 A 0.5; 20 C 0.5")) == []


def test_a_treatment_needs_notice_but_a_correction_of_the_past_does_not(live, close):
    book = live()
    record(book, actions="9 B special_dividend amount=1")
    close(8)
    assert found(record(book, decisions="9 ignore B", dry_run=True)) == SHORT
    close(9)
    corrected = record(book, actions="9 B special_dividend amount=2", correct=True, reason="Fix")
    assert found(corrected) == []


@pytest.mark.parametrize(("start", "expected"), [("2025-03-07", SHORT), ("2025-03-10", [])])
def test_an_amendment_cannot_shorten_its_own_notice(live, close, start, expected):
    book = live()
    receipt = book.amend("X", {"notice": {"amendment_months": 1}}, day(start), reason="Vote")
    assert found(receipt) == found(close(8)) == expected


def test_a_back_test_and_a_first_close_are_quiet(tiny, close, no_forecasts):
    book = tiny(FLAT, C=FLAT, definition={"notice": NOTICE})
    assert found(record(book, decisions="9 remove B", rebalances="7 A 0.4; 7 B 0.6")) == []
    assert found(close(8)) == []


def test_days_before_the_launch_need_no_notice(live):
    assert found(record(live(launch_date=day(20)), decisions="9 remove B")) == []


def test_an_index_without_notice_periods_is_not_replayed(live, close, no_forecasts):
    assert found(record(live(notice={}), decisions="8 remove B")) == []
    assert found(close(8)) == []


def test_routine_data_is_not_replayed(live, close, no_forecasts):
    actions = "8 A dividend amount=1; 8 C delisting; 30 B special_dividend amount=1"
    assert found(record(live(), actions=actions)) == []
    assert found(close(8)) == []


@pytest.mark.parametrize(("days", "expected"), [(7, []), (8, SHORT)])
def test_a_kind_of_review_has_its_own_notice(live, close, days, expected):
    book = live(**reviewed(), notice=NOTICE | {"review_days": {"annual": days}})
    assert found(book.propose("X", day(17))) == []
    assert found(book.approve("X", day(17))) == expected
    assert found(close(8)) == expected


@pytest.mark.parametrize(
    ("closed", "proposal", "verdict"), [(8, 0, 0), (9, 1, 0), (10, 1, 0), (13, 1, 1)]
)
def test_a_deadline_passes_with_the_close_of_its_day(live, close, closed, proposal, verdict):
    book = live(**reviewed(), notice={})
    close(closed)
    proposed = book.propose("X", day(17))
    rejected = book.reject("X", day(17), reason="No", dry_run=True)
    approved = book.approve("X", day(17))
    assert found(proposed) == ["deadline-missed"] * proposal
    assert found(approved) == found(rejected) == ["deadline-missed"] * verdict
    close(14)
    for receipt in (proposed, approved):
        assert messages(book.show(receipt.commit)) == messages(receipt)


@pytest.mark.parametrize(("closed", "expected"), [(8, []), (9, ["deadline-missed"])])
def test_the_announcement_deadline(live, close, closed, expected):
    book = live(**reviewed(announcement="day 9", submission=None), notice={})
    close(closed)
    book.propose("X", day(17))
    assert found(book.approve("X", day(17))) == expected
    assert found(close(closed + 1)) == expected


def test_a_small_committee_is_reported_when_it_changes_or_acts(live, close):
    book = live(**reviewed(), governance={"min_members": 3})
    small = ["committee-too-small"]
    appointed = [book.appoint("X", name) for name in ("tester", "Ann", "ANN", "Bo")]
    assert [found(receipt) for receipt in appointed] == [small, small, small, []]
    assert found(book.propose("X", day(17))) == []
    assert found(book.approve("X", day(17), dry_run=True)) == []
    assert found(book.retract("member", index="X", name="Bo", reason="Left")) == small
    approved = book.approve("X", day(17))
    assert mentions(messages(approved), "2 members", "requires 3")
    assert found(close(8)) == found(book.status()) == []
    book.appoint("X", "Cy")
    assert found(book.show(approved.commit)) == small


def test_a_backfill_needs_no_committee_and_has_no_deadlines(tiny):
    definition = reviewed() | {"notice": NOTICE, "governance": {"min_members": 3}}
    book = tiny(FLAT, definition=definition)
    receipt = book.backfill("X")
    assert receipt.commit
    assert found(receipt) == found(book.show(receipt.commit)) == []


def test_an_action_that_no_files_showed_in_advance_is_reported_by_the_next_close(live, close):
    book = live()
    receipt = record(book, actions="8 B stock_dividend ratio=0.01")
    assert mentions(messages(receipt), "stock_dividend of B", "no notice")
    assert found(close(8)) == SHORT


def test_a_dividend_that_its_size_makes_special_needs_notice(live):
    book = live(calculation={"special_dividend_over": 0.02})
    assert found(record(book, actions="8 A dividend amount=1")) == []
    assert found(record(book, actions="8 B dividend amount=3")) == SHORT


def test_an_action_under_an_isin_needs_notice_unless_it_is_a_second_record(live, close):
    book = live()
    record(book, reference="A isin=US0378331005; B isin=US5949181045")
    record(book, actions="9 B special_dividend amount=1")
    close(8)
    assert found(record(book, actions="9 US5949181045 special_dividend amount=1")) == []
    assert found(record(book, actions="9 US0378331005 special_dividend amount=1")) == SHORT


def test_a_phased_rebalance_is_one_change_from_its_first_day(live, close):
    book = live(calculation={"rebalance_days": 3})
    assert found(record(book, rebalances="10 A 0.5; 10 C 0.5")) == found(close(8)) == SHORT
    assert [found(close(date)) for date in (9, 10, 13, 14)] == [[], [], [], []]


def test_a_day_that_is_published_without_files_is_over_too(live, close):
    book = live()
    book.publish("X", day(9))
    assert found(record(book, decisions="13 remove B")) == SHORT
    assert found(close(9)) == []
    assert found(close(10)) == SHORT


def test_the_check_does_not_stop_a_write_that_upsets_published_days(live):
    book = live()
    assert record(book, decisions="7 close_calendar; 9 remove B").commit
    later = DEFINITION | {"notice": NOTICE, "base_date": "2025-01-09"}
    assert book.define(later, correct=True, reason="Fix", dry_run=True).corrected


def test_notice_periods_change_no_delivered_table(new_book, tmp_path):
    tables = []
    for name, notice in (("with", NOTICE), ("without", {})):
        book = build(new_book(), FLAT, definition={"notice": notice})
        book.close_day(day(7), tmp_path / name)
        record(book, decisions="9 remove B")
        assert found(book.close_day(day(8), tmp_path / name)) == (SHORT if notice else [])
        paths = (tmp_path / name).rglob("*.csv")
        tables.append({path.name: path.read_bytes() for path in paths})
    assert tables[0] == tables[1] != {}
