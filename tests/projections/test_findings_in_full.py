"""What each finding about an index says: its code, security, date and whole sentence.

Operators act on these, and scripts on their fields. Each case is the smallest that raises one.
"""

import pytest

from ledger import CannotCalculate
from tests.tiny import REVIEWED, day, record

FLAT = "100 101 102 103"
FIVE = {
    "start": "6 A 1; 6 B 1; 6 C 1; 6 D 1; 6 E 1",
    "C": "50 50 50",
    "D": "50 50 50",
    "E": "50 50 50",
}


def findings_with_code(result, code):
    return [
        (finding.security, finding.date and finding.date.day, finding.message.removeprefix("X: "))
        for finding in result.findings
        if finding.code == code and finding.index == "X"
    ]


WITH_LEVELS = [
    (
        {"A": FLAT, "decisions": "7 remove C"},
        "idle-decision",
        ("C", 7, "C is to be removed on 2025-01-07, but is not held"),
    ),
    (
        {"A": FLAT, "decisions": "7 set_price C price=5"},
        "idle-decision",
        ("C", 7, "a price is set for C, which is never held"),
    ),
    (
        {"A": FLAT, "decisions": "7 set_units C units=0"},
        "idle-decision",
        ("C", 7, "the units of C are set to 0 on 2025-01-07, but it is not held"),
    ),
    (
        {"A": FLAT, "decisions": "7 ignore A"},
        "idle-decision",
        ("A", 7, "the decision to ignore A's action of 2025-01-07 matches no recorded action"),
    ),
    (
        {
            "A": "100 100",
            "Z": "- - 100",
            "actions": "8 A rename related=Z",
            "decisions": "8 replace A related=Z",
        },
        "idle-decision",
        ("A", 8, "A is to be replaced by Z on 2025-01-08, but they are the same company"),
    ),
    (
        {"A": FLAT, "C": FLAT, "decisions": "7 replace B related=C price=0"},
        "no-successor",
        ("B", 7, "B is deleted at a price of zero, so C does not replace it"),
    ),
    (
        {"A": FLAT, "C": "20 - 20 20", "decisions": "7 replace B related=C"},
        "bought-without-close",
        ("C", 7, "C has no close on 2025-01-07, and replaces B at its last price"),
    ),
    (
        {"A": FLAT, "C": "20 - 20 20", "decisions": "7 set_units C units=2"},
        "bought-without-close",
        (
            "C",
            7,
            "the units of C are set to 2 on 2025-01-07, but it has no close that day, so it is added at an earlier close",
        ),
    ),
    (
        {"A": FLAT, "C": "20 - 20 20", "rebalances": "7 A 0.5; 7 C 0.5"},
        "bought-without-close",
        ("C", 7, "C has no close on 2025-01-07, and is bought at its last price"),
    ),
    (
        {
            "A": FLAT,
            "C": "20 - 20 20",
            "actions": "7 B merger related=C new=5 old=1",
            "merger": "exchange",
        },
        "bought-without-close",
        ("C", 7, "C has no close on 2025-01-07, and is added at its last price"),
    ),
    (
        {"A": FLAT, "actions": "7 B delisting", "rebalances": "8 A units=5; 8 B units=5"},
        "departed-in-units",
        ("B", 8, "B left the market on 2025-01-07, but the rebalance of 2025-01-08 gives it units"),
    ),
    (
        {"A": FLAT, "actions": "7 B delisting", "decisions": "8 set_units B units=5"},
        "departed-in-units",
        ("B", 8, "the units of B are set to 5 on 2025-01-08, but it left the market on 2025-01-07"),
    ),
    (
        {"A": FLAT, "actions": "7 B delisting", "rebalances": "8 A 0.5; 8 B 0.5"},
        "dropped-from-rebalance",
        (
            "B",
            8,
            "B is dropped from the rebalance of 2025-01-08 after its delisting on 2025-01-07 (record a `listing` if it trades again)",
        ),
    ),
    (
        {"A": FLAT, "actions": "7 B bankruptcy", "rebalances": "8 A 0.5; 8 B 0.5"},
        "dropped-from-rebalance",
        (
            "B",
            8,
            "B is dropped from the rebalance of 2025-01-08 after its bankruptcy on 2025-01-07 (record an `emergence` if it trades again)",
        ),
    ),
    (
        {"A": FLAT, "decisions": "8 set_price B price=0", "rebalances": "8 A 0.5; 8 B 0.5"},
        "dropped-from-rebalance",
        ("B", 8, "B is priced at zero, and dropped from the rebalance of 2025-01-08"),
    ),
    (
        {
            "A": FLAT,
            "decisions": "7 remove B",
            "rebalances": "8 A 0.5 selection_date=7; 8 B 0.5 selection_date=7",
        },
        "weight-passed-on",
        (
            "B",
            8,
            "B left the index on 2025-01-07, so its weight in the rebalance of 2025-01-08 goes to the other constituents",
        ),
    ),
    (
        {
            "A": FLAT,
            "C": FLAT,
            "decisions": "7 replace B related=C",
            "rebalances": "8 A 0.5; 8 B 0.5",
        },
        "weight-passed-on",
        (
            "B",
            8,
            "B left the index on 2025-01-07, so its weight in the rebalance of 2025-01-08 goes to C",
        ),
    ),
    (
        {"A": FLAT, "decisions": "7 set_units A units=500"},
        "units-jump",
        (
            "A",
            7,
            "the units of A are set to 500 on 2025-01-07, which is 100 times the units held before",
        ),
    ),
    (
        {"A": FLAT, "decisions": "7 set_units A units=6", "rebalances": "8 A 1 fixing_date=6"},
        "units-undone",
        (
            "A",
            7,
            "the units set for A on 2025-01-07 last only until the rebalance of 2025-01-08, whose units are already fixed and will overwrite them",
        ),
    ),
    (
        {
            "A": "100 100 50 50",
            "actions": "8 A split new=2 old=1",
            "rebalances": "9 A units=5 fixing_date=7; 9 B units=5 fixing_date=7",
        },
        "units-not-followed",
        (
            "A",
            9,
            "the units in the rebalance of 2025-01-09 were fixed on 2025-01-07 and are used as given, so they are not adjusted for the split of A on 2025-01-08",
        ),
    ),
    (
        {"A": "100 100", "actions": "8 A split new=2 old=1", "decisions": "7 set_units A units=10"},
        "units-ahead-of-split",
        (
            "A",
            7,
            "the units of A for 2025-01-07 seem to already include its split of 2025-01-08, which will multiply them again",
        ),
    ),
    (
        {
            "A": "100 100",
            "C": "9 9",
            "actions": "8 C split new=2 old=1",
            "decisions": "7 set_units C units=10",
        },
        "units-ahead-of-split",
        (
            "C",
            7,
            "the units of C for 2025-01-07 are assumed to be from before its split of 2025-01-08, which will change them",
        ),
    ),
    (
        {"A": "100 100 100", "rebalances": "7 A units=1; 7 B units=1", **FIVE},
        "most-dropped",
        (
            None,
            7,
            "the units in the rebalance of 2025-01-07 leave out 3 of the 5 securities held, so those 3 are deleted",
        ),
    ),
    (
        {"A": FLAT, "actions": "7 B merger", "merger": "exchange"},
        "merger-for-cash",
        (
            "B",
            7,
            "the merger of B on 2025-01-07 lacks its acquirer or its ratio, so it is assumed to be for cash",
        ),
    ),
    (
        {"A": "100 100", "actions": "7 B merger related=A new=1 old=2", "merger": "exchange"},
        "merger-for-cash",
        (
            "B",
            7,
            "the merger of B on 2025-01-07 gives shares of A worth 50% of B's last price, so the rest is assumed to be cash",
        ),
    ),
    (
        {
            "A": FLAT,
            "C": "20",
            "actions": "6 C delisting; 8 B merger related=C new=5 old=1",
            "merger": "exchange",
        },
        "merger-terms",
        (
            "B",
            8,
            "the merger of B on 2025-01-08 is for shares of C, which left the market on 2025-01-06, so it is assumed to be for cash",
        ),
    ),
    (
        {"A": "100 78", "actions": "7 A spin_off related=B new=1 old=5 price=110"},
        "child-at-own-price",
        (
            "B",
            7,
            "A's spin_off of 2025-01-07 prices B 10.00% above the price at which the index holds it; the difference affects the level until both have closes",
        ),
    ),
    (
        {"A": "100 - - - - - -"},
        "stale",
        (
            "A",
            7,
            "the price of A is stale: no close from 2025-01-07 to 2025-01-14 (6 business days)",
        ),
    ),
    (
        {"A": "100 - - - - - -", "actions": "6 A suspension"},
        "stale",
        (
            "A",
            7,
            "the price of A (suspended) is stale: no close from 2025-01-07 to 2025-01-14 (6 business days)",
        ),
    ),
    (
        {"A": "100" + " -" * 65, "actions": "6 A suspension"},
        "stale",
        (
            "A",
            7,
            "the price of A (suspended, for over three months: decide on its removal) is stale: no close from 2025-01-07 to 2025-04-07 (65 business days)",
        ),
    ),
    (
        {"A": "100 " * 10, "decisions": "7 disruption until=16"},
        "long-disruption",
        (
            None,
            16,
            "the market disruption since 2025-01-07 reached its eighth day on 2025-01-16: the committee must decide how to continue",
        ),
    ),
    (
        {"A": "100 " * 9, "reference": "B currency=EUR", "fx": "7 EUR USD 1; 6 EUR USD 1"},
        "stale-rate",
        (
            None,
            15,
            "the EUR exchange rate is over 7 days old on 2 days from 2025-01-15 to 2025-01-16",
        ),
    ),
    (
        {"A": "100 100", "reference": "B currency=EUR date=7", "fx": "6 EUR USD 1.25"},
        "currency-change",
        (
            "B",
            7,
            "the currency of B changes from USD to EUR on 2025-01-07: if it was always quoted in the new currency, record that currency without a date",
        ),
    ),
    (
        {
            "A": "100 78",
            "reference": "A currency=USD; A currency=EUR date=7",
            "fx": "6 EUR USD 1.25",
            "actions": "7 A dividend amount=2",
        },
        "currency-presumed",
        (
            "A",
            7,
            "the dividend of A on 2025-01-07 names no currency, and is assumed to be in EUR, in which A is quoted that day",
        ),
    ),
    (
        {
            "A": "100 80",
            "C": "- 20",
            "reference": "A currency=EUR",
            "fx": "6 EUR USD 2",
            "actions": "7 A spin_off related=C new=1 old=1 price=20",
        },
        "currency-presumed",
        (
            "C",
            7,
            "C has no recorded currency, and is assumed to be quoted in EUR, the currency of its parent A: record its currency",
        ),
    ),
    (
        {
            "A": "100 80",
            "C": "- 40",
            "reference": "A currency=EUR",
            "fx": "6 EUR USD 2",
            "actions": "7 A spin_off related=C new=1 old=1 price=20",
        },
        "currency-presumed",
        (
            "C",
            7,
            "C has no recorded currency, and is assumed to be quoted in USD, the index's currency, since its close does not fit its parent's currency EUR: record its currency",
        ),
    ),
    (
        {
            "A": FLAT,
            "C": "5 - 40 40",
            "reference": "C currency=EUR",
            "fx": "6 EUR USD 2",
            "actions": "6 C delisting; 8 C listing",
            "decisions": "8 replace B related=C",
        },
        "currency-presumed",
        (
            "C",
            9,
            "several companies have used the symbol C, and its currency EUR has no date; the company held is assumed to be quoted in EUR",
        ),
    ),
    (
        {"A": "100 100", "definition": {"rounding": {"divisor": 4}}},
        "coarse-divisor",
        (
            None,
            None,
            "a divisor of 1 rounded to 4 places has fewer than six significant digits, so dividends would be lost in the rounding: raise base_divisor",
        ),
    ),
    (
        {
            "A": "100 100 100",
            "actions": "7 B suspension",
            "decisions": "7 remove B price=0.5",
            "rebalances": "8 A 1; 8 B 1",
        },
        "bought-at-token-price",
        (
            "B",
            8,
            "B is bought on 2025-01-08 at the committee's price of 0.5, set on 2025-01-07; its last close was 100",
        ),
    ),
    (
        {"A": "100 100 100", "decisions": "7 disruption", "rebalances": "7 A 1; 7 B 1"},
        "traded-in-disruption",
        (
            None,
            7,
            "the rebalance of 2025-01-07 trades on 2025-01-07, in a market disruption, at the last known prices",
        ),
    ),
]


@pytest.mark.parametrize(("facts", "code", "expected"), WITH_LEVELS)
def test_a_finding_on_the_levels_has_its_security_date_and_message(tiny, facts, code, expected):
    assert findings_with_code(tiny(**facts).levels("X"), code) == [expected]


AT_THE_CLOSE = [
    (
        {"A": "100 -", "B": "100 -", "C": "9 9", "start": "6 A 0.1; 6 B 0.2; 6 C 0.7"},
        "closes-late",
        (
            None,
            7,
            "no close on 2025-01-07 for A, B, whose last price is carried (2 of 3 holdings, 30% of the weight)",
        ),
    ),
    (
        {"A": "100 -"},
        "close-carried",
        (
            "A",
            7,
            "no close on 2025-01-07 for A, whose last price is carried (1 of 2 holdings, 50% of the weight)",
        ),
    ),
    (
        {"A": "100 78"},
        "level-move",
        (None, 7, "the price level moves by -11.00% on 2025-01-07"),
    ),
    (
        {"A": "100 96", "definition": {"checks": {"max_level_move": 0.015}}},
        "level-move-limit",
        (
            None,
            7,
            "the price level moves by -2.00% on 2025-01-07, over its max_level_move of 1.50%",
        ),
    ),
    (
        {"A": "100 34", "actions": "7 A split new=4 old=1"},
        "misvalued",
        (
            "A",
            7,
            "after the split, A closes 36% above its theoretical value on 2025-01-07, allowing for the market's move",
        ),
    ),
    (
        {"A": "100 64", "C": "- 16", "actions": "7 A spin_off related=C new=1 old=1 price=18"},
        "position-move",
        (
            "A",
            7,
            "after the spin_off, A with C closes 20% below its theoretical value on 2025-01-07, allowing for the market's move",
        ),
    ),
    (
        {
            "A": "100 60",
            "reference": "A currency=USD; A currency=GBP date=7",
            "fx": "6 GBP USD 2; 7 GBP USD 2",
        },
        "position-move",
        (
            "A",
            7,
            "after the change of currency, A closes 20% above its theoretical value on 2025-01-07, allowing for the market's move",
        ),
    ),
    (
        {"A": "100 100", "actions": "7 A tender_offer price=140"},
        "position-move",
        ("A", 7, "the tender_offer of A on 2025-01-07 prices it at 140, against 100 at the open"),
    ),
    (
        {"A": "100 100", "decisions": "7 set_price A price=1000"},
        "misvalued",
        ("A", 7, "the set_price of A on 2025-01-07 prices it at 1000, against 100 at the open"),
    ),
    (
        {"A": "100 100", "reference": "B currency=EUR", "fx": "6 EUR USD 1; 7 EUR USD 1.2"},
        "rate-move",
        ("B", 7, "the EUR rate moves B by +20% on 2025-01-07"),
    ),
    (
        {"A": "100 100", "reference": "B currency=EUR", "fx": "6 EUR USD 1.25; 7 EUR USD 0.8"},
        "rate-implausible",
        ("B", 7, "the EUR rate looks inverted, and moves B by -36% on 2025-01-07"),
    ),
    (
        {
            "A": "100 100",
            "definition": {"other_currencies": ["EUR"]},
            "fx": "6 USD EUR 1; 7 USD EUR 4",
        },
        "rate-implausible",
        (None, 7, "the EUR rate moves the levels in it by +300% on 2025-01-07"),
    ),
    (
        {"A": "100 100", "actions": "8 A spin_off related=C new=1 old=1"},
        "unpriced-child",
        (
            "C",
            8,
            "C has no stated price and no close yet, so it is valued at 0 at the open after A's spin_off",
        ),
    ),
    (
        {"A": "100 100", "C": "9 9", "actions": "8 A spin_off related=C new=1 old=1"},
        "child-at-last-close",
        (
            "C",
            8,
            "C has no stated price, so it is valued at its last close at the open after A's spin_off",
        ),
    ),
    (
        {
            "A": "100 100",
            "definition": REVIEWED | {"schedule": [{"months": [1], "effective": "first tuesday"}]},
        },
        "review-due",
        (None, 7, "the review due after the close of 2025-01-07 is not recorded"),
    ),
]


@pytest.mark.parametrize(("facts", "code", "expected"), AT_THE_CLOSE)
def test_a_finding_at_the_close_has_its_security_date_and_message(
    tiny, tmp_path, facts, code, expected
):
    assert findings_with_code(tiny(**facts).close_day(day(7), tmp_path), code) == [expected]


FAILURES = [
    (
        {"decisions": "7 set_units C units=2"},
        "C has no close on or before 2025-01-07, and its units are set on 2025-01-07: record its close for 2025-01-07",
    ),
    (
        {"decisions": "7 replace B related=C"},
        "C has no close on or before 2025-01-07, and it is to replace B: record its close for 2025-01-07",
    ),
    (
        {"rebalances": "7 C 1"},
        "C has no close on or before 2025-01-07, and the rebalance of 2025-01-07 needs one: record its close for 2025-01-07",
    ),
    (
        {"actions": "7 B merger related=C new=1 old=1", "merger": "exchange"},
        "C has no close on or before 2025-01-07, and it takes over B: record its close for 2025-01-07",
    ),
    (
        {"C": FLAT, "D": FLAT, "decisions": "7 replace C related=D"},
        "C is to be replaced on 2025-01-07, but is not held at that close: correct or retract the decision",
    ),
    (
        {"C": "5", "actions": "6 C delisting", "decisions": "7 replace B related=C"},
        "C left the market on 2025-01-06, but it is to replace B on 2025-01-07: correct the decision",
    ),
    (
        {"decisions": "7 remove A; 7 remove B"},
        "X is left empty after the close of 2025-01-07 by the deletion of A, B: record a `replace` decision or a rebalance for that day",
    ),
    (
        {"actions": "8 A special_dividend amount=150"},
        "the special_dividend of A on 2025-01-08 takes its price from 101 to -49: correct or retract the action or the previous close, or record an `ignore` decision",
    ),
    (
        {"actions": "8 A spin_off related=C new=1 old=1"},
        "the spin_off of A on 2025-01-08 has no price, and C has no close on that day: record that close, or the action's price",
    ),
    (
        {"actions": "8 A dividend amount=1 currency=EUR"},
        "A needs an exchange rate from EUR to USD on or before 2025-01-07, and none is known: record one with `Ledger.import_file('fx')`",
    ),
]


@pytest.mark.parametrize(("facts", "message"), FAILURES)
def test_an_error_that_stops_the_index_gives_its_cause_and_remedy(tiny, facts, message):
    with pytest.raises(CannotCalculate) as failure:
        tiny(FLAT, **facts).levels("X")
    assert str(failure.value).startswith(f"X: {message} (levels up to 2025-01-07 are not affected")


@pytest.mark.parametrize(("rules", "remedy"), [({}, "rebalances"), (REVIEWED, "backfill")])
def test_an_index_with_no_first_composition_says_how_to_get_one(tiny, rules, remedy):
    book = tiny(FLAT, start="7 A 1", definition=rules)
    with pytest.raises(
        CannotCalculate, match=f"no composition on its base date 2025-01-06: .*{remedy}"
    ):
        book.levels("X")


def test_an_undecided_error_says_how_to_resolve_it(tiny, tmp_path):
    book = tiny(FLAT)
    book.close_day(day(8), tmp_path)
    record(book, prices={"A": "- 99 99"}, correct=True, reason="Official closes")
    assert book.close_day(day(9), tmp_path)[0].detail == (
        "the published and calculated levels of X differ from 2025-01-07 to 2025-01-08, "
        "and the error is undecided: see `Ledger.restatements()`, "
        "then resolve it with `Ledger.restate()` or `Ledger.correct_forward()`"
    )
