"""The pre-publication checks that `close`, `publish`, `restate` and `status` share."""

import pytest

from ledger import InvalidInput, Ledger, Refused
from projections.replay.steps import opening
from tests.scenarios import Scenario
from tests.tiny import DEFINITION, close_to, codes, day, levels, mentions, record

FIVE = "6 A 1; 6 B 1; 6 C 1; 6 D 1; 6 E 1"


def close(book, date, out, **terms):
    outcome = book.close_day(day(date), out, **terms)
    return outcome[0].result, codes(outcome)


def test_close_publish_restate_and_status_report_the_same_findings(tiny, tmp_path):
    book = tiny("100 100 1", C="100 100 100", start="6 A 1; 6 B 10; 6 C 10")
    book.publish("X", day(7))
    blocked = book.close_day(day(8), tmp_path)
    assert blocked[0].result == "failed" and codes(blocked) == ["pence-and-pounds"]
    assert book.status().findings == blocked.findings
    assert "blocked by pence-and-pounds" in book.status()[0].problems
    with pytest.raises(Refused, match="pence and pounds"):
        book.publish("X", day(8), strict=True)
    assert book.publish("X", day(8)).findings == blocked.findings
    assert book.status()[0].state == "ok"
    book.correct_close("A", day(8), 1.01, reason="Still wrong")
    with pytest.raises(Refused, match="pence and pounds"):
        book.restate("X", reason="Committee", strict=True)
    assert codes(book.restate("X", reason="Committee")) == ["pence-and-pounds"]


def test_a_notice_is_shown_and_stops_nothing(ledger, tiny):
    book = tiny("100 122")
    outcome = ledger("publish", "X", "--to", day(7), "--strict", "--dry-run")
    assert outcome.status == 0 and "notice: X: the price level moves by +11.00%" in outcome.err
    assert ledger("close", day(7), "--out", "out", "--strict").status == 0
    assert ledger("status").status == 0 and len(book.levels("X", published=True)) == 2


@pytest.mark.parametrize(
    ("close_of_a", "limit", "expected"),
    [
        (120, None, ("published", [])),
        (79, None, ("published", ["level-move"])),
        (110, 0.05, ("published", [])),
        (111, 0.05, ("failed", ["level-move-limit"])),
        (89, 0.05, ("failed", ["level-move-limit"])),
    ],
)
def test_a_large_move_of_the_level_is_a_notice_or_an_alarm_if_over_the_limit(
    tiny, tmp_path, close_of_a, limit, expected
):
    book = tiny(f"100 {close_of_a}", definition={"checks": {"max_level_move": limit}})
    assert close(book, 7, tmp_path) == expected


def test_the_limit_is_a_fraction_and_can_be_amended(tiny, tmp_path):
    book = tiny("100 112")
    with pytest.raises(InvalidInput, match=r"checks\.max_level_move"):
        book.amend("X", {"checks": {"max_level_move": 5}}, day(7), reason="Five percent")
    book.amend("X", {"checks": {"max_level_move": 0.05}}, day(7), reason="Five percent")
    assert close(book, 7, tmp_path)[0] == "failed"


def among_peers(tiny, prices, market=100, **facts):
    peers = dict.fromkeys("BCDE", f"100 {market} {market}")
    return tiny(prices, **peers, start=FIVE, **facts)


@pytest.mark.parametrize(
    ("prices", "facts", "code"),
    [
        ("100 50", {"actions": "7 A split new=2.7 old=1"}, "misvalued"),
        (
            "100 60",
            {"actions": "7 A spin_off new=1 old=10 related=K", "K": "- 40"},
            "position-move",
        ),
        ("100 100", {"actions": "7 A spin_off new=1 old=1 related=K", "K": "- 45"}, "misvalued"),
        (
            "100 90",
            {"actions": "7 A spin_off new=1 old=1 related=K price=10", "K": "- 0.1"},
            "misvalued",
        ),
        ("100 99", {"actions": "7 A special_dividend amount=40"}, "misvalued"),
        ("100 72", {"actions": "7 A dividend amount=1"}, "position-move"),
        ("100 100", {"actions": "7 A merger price=10000"}, "misvalued"),
        ("100 100", {"reference": "A currency=JPY date=7", "fx": "6 USD JPY 17"}, "misvalued"),
    ],
)
def test_a_position_that_closes_far_from_its_theoretical_value_is_reported(
    tiny, tmp_path, prices, facts, code
):
    outcome = among_peers(tiny, prices, **facts).close_day(day(7), tmp_path)
    [found] = [finding for finding in outcome.findings if finding.code == code]
    assert found.security in "AK" and found.date == day(7)
    assert (outcome[0].result == "failed") == (code == "misvalued")


@pytest.mark.parametrize(
    ("prices", "market", "facts"),
    [
        ("100 52", 100, {"actions": "7 A split new=2 old=1"}),
        ("100 41", 82, {"actions": "7 A split new=2 old=1"}),
        ("100 45", 100, {"actions": "7 A spin_off new=1 old=1 related=K", "K": "- 57"}),
        ("100 120", 100, {"actions": "7 A merger price=120"}),
        ("100 100", 100, {"actions": "7 A bankruptcy price=0"}),
    ],
)
def test_a_position_that_moves_with_the_market_passes(tiny, tmp_path, prices, market, facts):
    result, found = close(among_peers(tiny, prices, market, **facts), 7, tmp_path, strict=True)
    assert result == "published" and set(found) <= {"level-move"}


def test_the_markets_move_does_not_hide_a_wrong_term(tiny, tmp_path):
    book = among_peers(tiny, "100 39", 78, actions="7 A split new=2.7 old=1")
    assert "misvalued" in close(book, 7, tmp_path)[1]


def test_an_action_on_a_day_with_no_close_is_judged_by_the_next(tiny, tmp_path):
    book = among_peers(
        tiny, "100 - 100", actions="7 A spin_off new=1 old=1 related=K price=45", K="- 45 45"
    )
    assert close(book, 7, tmp_path)[0] == "published"
    assert "misvalued" in close(book, 8, tmp_path)[1]


def test_a_wrong_close_of_an_addition_is_caught_on_the_day_that_it_is_bought(tiny, tmp_path):
    book = tiny("100 100", C="500 5", rebalances="7 C 1")
    assert close(book, 7, tmp_path) == ("failed", ["pence-and-pounds"])


@pytest.mark.parametrize(
    ("rate", "result", "code"),
    [
        (1.25, "failed", "rate-implausible"),
        (80, "failed", "rate-implausible"),
        (0.6, "published", "rate-move"),
    ],
)
def test_an_exchange_rate_that_jumps_names_the_holdings_that_it_moves(
    tiny, tmp_path, rate, result, code
):
    book = tiny("100 100", reference="A currency=CAD", fx=f"6 CAD USD 0.8; 7 CAD USD {rate}")
    outcome = book.close_day(day(7), tmp_path)
    assert outcome[0].result == result
    assert (code, "A") in [(finding.code, finding.security) for finding in outcome.findings]


def test_a_missing_daily_exchange_rate_is_a_notice(tiny, tmp_path):
    book = tiny("100 100 100", reference="A currency=CAD", fx="6 CAD USD 0.8; 7 CAD USD 0.8")
    assert close(book, 8, tmp_path, strict=True) == ("published", ["rate-carried"])


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ("6 A 6; 6 B 2; 6 C 2", ("failed", ["closes-late"])),
        ("6 A 4; 6 B 3; 6 C 3", ("published", ["close-carried"])),
    ],
)
def test_missing_closes_count_by_weight_too(tiny, tmp_path, weights, expected):
    assert close(tiny("100 -", C="100 100", start=weights), 7, tmp_path) == expected


def test_a_day_that_is_caught_up_on_is_checked_too(tiny, tmp_path):
    book = tiny("100 1 1", C="100 100 100", start="6 A 1; 6 B 10; 6 C 10")
    book.publish("X", day(6))
    assert close(book, 8, tmp_path) == ("failed", ["pence-and-pounds"])


def test_alarms_in_the_past_that_a_first_close_publishes_are_notices(tiny, tmp_path):
    outcome = tiny("100 50 50 50", start="6 A 1; 6 B 9").close_day(day(9), tmp_path, strict=True)
    assert outcome[0].result == "published"
    assert [(finding.code, finding.severity) for finding in outcome.findings] == [
        ("split-missing", "notice")
    ]


@pytest.fixture
def in_new_york(tiny):
    """New York was shut on the 9th. The index itself counts every weekday."""
    return lambda *prices, **facts: tiny(
        *prices, definition={"listing_calendars": ["XNYS"]}, **facts
    )


def test_closes_missing_on_a_foreign_holiday_are_not_late(in_new_york, tmp_path):
    book = in_new_york("100 100 100 - -", start="6 A 9; 6 B 1", reference="A exchange=NYSE")
    assert close(book, 9, tmp_path, strict=True) == ("published", [])
    assert close(book, 10, tmp_path) == ("failed", ["closes-late"])


def test_an_index_whose_markets_are_all_shut_still_closes(in_new_york, tmp_path):
    book = in_new_york(
        "100 100 110",
        reference="A exchange=NYSE currency=CAD; B exchange=NYSE",
        fx="6 CAD USD 0.8; 9 CAD USD 0.88",
    )
    assert book.levels("X")[-1].date == day(8)
    assert close(book, 9, tmp_path, strict=True) == ("published", [])
    assert levels(book) == close_to([1000, 1000, 1050, 1105]) and not book.restatements()
    assert book.status()[0].state == "ok" and book.verify()[0].published_levels == 12
    assert close(book, 10, tmp_path)[0] == "failed"
    book.bundle("X", day(9), tmp_path / "x.jsonl")
    with Ledger.restore(tmp_path / "x.jsonl", tmp_path / "restored.db") as restored:
        assert levels(restored, end=day(9)) == levels(book)
    record(book, prices={"A": "- - - - 110", "B": "- - - - 100"})
    assert close(book, 10, tmp_path)[0] == "published" and not book.restatements()


@pytest.fixture
def rule_based(book):
    rules = {
        "schedule": [{"months": [1], "selection": "second friday", "effective": "third friday"}],
        "selection": [{"step": "keep", "order": "highest close", "count": 1}],
        "weighting": [{"step": "equal"}],
        "replacement": {"method": "rerun", "after": ["suspension"]},
    }
    book.define(DEFINITION | rules)
    record(book, prices={"A": "9 9.1 " * 6, "B": "8 8.1 " * 6})
    book.backfill("X", day(6))
    return book


def test_a_review_that_is_due_after_the_close_blocks_the_index(rule_based, tmp_path):
    assert close(rule_based, 16, tmp_path, strict=True) == ("published", [])
    assert close(rule_based, 17, tmp_path) == ("failed", ["review-due"])
    rule_based.propose("X", day(17))
    assert mentions(rule_based.close_day(day(17), tmp_path).warnings, "proposed, but not approved")
    rule_based.approve("X", day(17))
    assert close(rule_based, 17, tmp_path, strict=True) == ("published", [])


def test_a_due_replacement_blocks_the_index_and_is_a_warning_once_overdue(rule_based, tmp_path):
    record(rule_based, actions="8 A suspension; 9 A resumption")
    blocked = rule_based.close_day(day(8), tmp_path)
    assert blocked[0].result == "failed" and "to replace A by B is due" in blocked[0].detail
    rule_based.publish("X", day(8))
    assert close(rule_based, 9, tmp_path) == ("published", ["decision-overdue"])


@pytest.mark.parametrize("seed", range(4))
def test_every_open_is_continuous_with_the_previous_close_under_any_treatments(
    book, tmp_path, seed
):
    scenario = Scenario(seed, days=12)
    scenario.into(book)
    for date in book.levels("X").column("date"):
        assert "discontinuity" not in codes(book.publish("X", date))


@pytest.mark.parametrize("variant", range(3))
def test_an_open_that_is_not_continuous_with_the_close_is_blocked(
    tiny, tmp_path, monkeypatch, variant
):
    """No data can cause a discontinuity, so the engine is patched to skip one divisor change."""
    book = tiny("100", actions="7 A special_dividend amount=1; 7 B dividend amount=1")
    absorbed = opening.Opening._absorbed
    monkeypatch.setattr(
        opening.Opening,
        "_absorbed",
        lambda *given: tuple(
            0.0 if n == variant else amount for n, amount in enumerate(absorbed(*given))
        ),
    )
    assert close(book, 6, tmp_path) == ("failed", ["discontinuity"])


def test_a_spun_off_company_already_held_at_another_price_is_a_notice(tiny, tmp_path):
    book = tiny("100", "25", actions="7 A spin_off new=1 old=1 related=B price=30")
    assert close(book, 6, tmp_path) == ("published", ["child-at-own-price"])


def test_a_forced_close_records_the_alarms_that_it_overrode(ledger, tiny, tmp_path):
    book = tiny("100 100 1", "100 100 50", definition={"checks": {"max_level_move": 0.5}})
    book.close_day(day(7), tmp_path, force=True, reason="Nothing to pass")
    assert not book.overrides()
    book.close_day(day(8), tmp_path, force=True, reason="Rehearsal", dry_run=True)
    [forced] = book.close_day(day(8), tmp_path, force=True, reason="Checked", actor="night desk")
    book.close_day(day(8), tmp_path, force=True, reason="Again")
    rows = ledger("overrides", "X", "--format", "csv").rows
    assert list(rows[0]) == ["index", "date", "code", "message", "commit", "actor", "reason"]
    assert [row["code"] for row in rows] == [
        "pence-and-pounds",
        "split-missing",
        "level-move-limit",
    ]
    assert {(r["index"], r["date"], r["commit"], r["actor"], r["reason"]) for r in rows} == {
        ("X", "2025-01-08", str(forced.commit), "night desk", "Checked")
    }
    assert "A closes at 100" in rows[0]["message"] and "overrides: 3 new" in book.log()[-2].facts
    assert not book.overrides(known_at=forced.commit - 1) and book.verify()[0].result == "intact"
    with pytest.raises(Refused, match="cannot be retracted"):
        book.retract("override", index="X", security="A", reason="Hide it")


def test_another_holdings_bankruptcy_is_not_the_markets_move(tiny, tmp_path):
    book = among_peers(
        tiny,
        "100 - 50",
        actions="7 A split new=2 old=1; 7 B bankruptcy price=0; 7 C bankruptcy price=0",
    )
    book.publish("X", day(7))
    assert close(book, 8, tmp_path) == ("published", [])


def test_other_holdings_splits_are_not_the_markets_move_either(tiny, tmp_path):
    peers = dict.fromkeys("BCD", "100 25 25")
    splits = "; ".join(f"7 {name} split new=4 old=1" for name in peers)
    book = tiny(
        "100 - 100",
        **peers,
        start="6 A 1; 6 B 1; 6 C 1; 6 D 1",
        actions=f"{splits}; 7 A dividend amount=1",
    )
    book.publish("X", day(7))
    assert close(book, 8, tmp_path) == ("published", [])


@pytest.mark.parametrize("price", ["", "price=66", "price=0.01"])
def test_a_fall_on_the_day_of_an_exit_is_a_notice(tiny, tmp_path, price):
    result, found = close(
        among_peers(tiny, "100 66", actions=f"7 A delisting {price}"), 7, tmp_path
    )
    assert result == "published" and "position-move" in found


@pytest.mark.parametrize(
    ("close_of_a", "result"),
    [(110, "published"), (112, "failed"), (90, "published"), (88, "failed")],
)
def test_the_limit_on_a_levels_move_holds_for_a_fall_as_for_a_rise(
    tiny, tmp_path, close_of_a, result
):
    book = tiny(f"100 {close_of_a}", definition={"checks": {"max_level_move": 0.05}})
    assert close(book, 7, tmp_path)[0] == result


@pytest.mark.parametrize(("resumes_at", "found"), [(73, []), (100, ["misvalued"])])
def test_a_resumed_share_is_judged_against_the_markets_move_during_its_whole_suspension(
    tiny, tmp_path, resumes_at, found
):
    others = dict.fromkeys("BCDE", "200 170 146 146 146 146 146")
    actions = "6 A suspension; 14 A resumption; 14 A split new=1 old=2"
    book = tiny(f"100 - - - - - {resumes_at * 2}", start=FIVE, actions=actions, **others)
    book.publish("X", day(13))
    outcome = book.close_day(day(14), tmp_path)
    assert [code for code in codes(outcome) if code in ("misvalued", "position-move")] == found
