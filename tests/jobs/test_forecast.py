"""Announcements, pro-forma files and upcoming actions match what the engine will do."""

import pytest

from tests.jobs.delivered import announced, table, tree
from tests.tiny import DEFINITION, close_to, codes, day, record

EXCHANGE = "9 B merger related=C new=2 old=1"


@pytest.fixture
def closed(tiny, out):
    """A and B are held, C and D are not, and the 7th is closed. Returns the findings' codes."""

    def close(A="100 100", **facts):
        book = tiny(A, C="50 50", D="20 20", **facts)
        outcome = book.close_day(day(7), out)
        assert outcome[0].result == "published", outcome[0].detail
        return codes(outcome)

    return close


@pytest.mark.parametrize(
    ("facts", "rows"),
    [
        ({}, ["9 addition C", "9 deletion B"]),
        ({"decisions": "9 remove B"}, ["9 deletion B"]),
        ({"decisions": "8 replace B related=D"}, ["8 addition D", "8 deletion B"]),
        ({"rebalances": "8 A 1"}, ["8 deletion B", "8 rebalance"]),
        ({"rebalances": "9 A 1"}, ["9 deletion B", "9 rebalance"]),
        ({"decisions": "9 ignore B"}, ["9 ignore B"]),
    ],
)
def test_an_acquirer_is_announced_only_if_it_joins(closed, out, facts, rows):
    assert closed(actions=EXCHANGE, merger="exchange", **facts) == []
    assert announced(out, 7) == rows


def test_a_merger_whose_shares_are_not_received_has_no_exchange_as_its_treatment(closed, out):
    closed(actions=EXCHANGE, merger="exchange", decisions="9 remove B")
    assert table(out, 7, "ICA", "type", "treatment") == [("merger", "")]


def test_decisions_that_find_nothing_to_act_on_are_not_announced(closed, out):
    closed(decisions="9 remove C; 9 set_price D price=1; 9 set_units B units=5")
    assert announced(out, 7) == []


def test_a_phased_rebalance_adds_on_its_first_day_and_deletes_on_its_last(closed, out):
    closed(rebalances="9 A 0.5; 9 C 0.5", rebalance_days=3)
    assert announced(out, 7) == ["9 addition C", "9 rebalance", "13 deletion B"]
    assert set(table(out, 7, "announcements", "text")) == {
        ("rebalance of 2025-01-09, phased over 3 days",)
    }


@pytest.mark.parametrize(
    ("facts", "rows"),
    [
        ({"decisions": "11 remove B"}, ["13 deletion B"]),
        ({"actions": "12 B delisting"}, ["13 deletion B"]),
        ({"decisions": "11 set_price B price=90"}, ["13 set_price B"]),
        ({"rebalances": "11 A 1"}, ["13 deletion B", "13 rebalance"]),
        ({"decisions": "9 close_calendar; 9 remove B"}, ["9 close_calendar", "10 deletion B"]),
    ],
)
def test_a_change_dated_on_a_closed_day_is_announced_for_the_next_open_one(
    closed, out, facts, rows
):
    closed(**facts)
    assert announced(out, 7) == rows
    assert set(table(out, 7, "proforma", "effective")) <= {("2025-01-13",)}


@pytest.mark.parametrize(
    ("facts", "price"),
    [
        ({"decisions": "9 remove B price=0"}, "at a price of 0:"),
        ({"decisions": "9 replace B related=C price=80"}, "at a price of 80:"),
        ({"decisions": "8 set_price B price=7 until=9; 9 remove B"}, "at a price of 7:"),
        ({"actions": "9 B delisting price=0"}, "price=0"),
    ],
)
def test_a_removal_at_a_set_price_states_it(closed, out, facts, price):
    closed(**facts)
    assert price in dict(table(out, 7, "announcements", "change", "text"))["deletion"]


def test_a_deletion_priced_at_zero_has_no_replacement(closed, out):
    closed(decisions="9 replace B related=C price=0")
    assert announced(out, 7) == ["9 deletion B"]


def test_a_price_of_zero_that_has_ended_does_not_drop_a_security_from_a_rebalance(closed, out):
    closed(decisions="8 set_price B price=0", rebalances="10 A 0.5; 10 B 0.5")
    assert announced(out, 7) == ["8 set_price B", "10 rebalance"]


@pytest.mark.parametrize(
    ("actions", "treatment"),
    [
        ("9 A dividend amount=3", ""),
        ("8 A split new=2 old=1; 9 A dividend amount=3", "divisor"),  # 6% of 50
        ("8 A split new=1 old=2; 9 A dividend amount=6", ""),  # 3% of 200
        ("8 A dividend amount=4; 9 A dividend amount=4.9", "divisor"),  # 5.1% of 96
        ("9 A rights new=1 old=4 price=99", "subscribe"),
        ("8 A dividend amount=2; 9 A rights new=1 old=4 price=99", "not taken up"),
    ],
)
def test_a_treatment_is_judged_at_the_last_close_adjusted_for_each_action(
    closed, out, actions, treatment
):
    closed(actions=actions, special_dividend_over=None if "rights" in actions else 0.05)
    assert table(out, 7, "ICA", "treatment")[-1] == (treatment,)


def test_the_actions_of_a_later_addition_are_listed_once_it_will_be_held(closed, out):
    dividends = "8 C dividend amount=1; 14 C dividend amount=1; 14 D dividend amount=1"
    closed(decisions="9 replace B related=C", actions=dividends)
    assert table(out, 7, "ICA", "ex_date", "security") == [("2025-01-14", "C")]


def pro_forma(out, date):
    rows = table(out, date, "proforma", "security", "target_weight", "units")
    return {name: (float(weight), float(units) if units else None) for name, weight, units in rows}


def test_pro_forma_units_are_empty_until_fixed_and_then_in_that_days_shares(tiny, out):
    book = tiny(
        "100 100 120 60",
        C="50 50 40 40",
        rebalances="14 A 0.75 fixing_date=8; 14 C 0.25 fixing_date=8",
        actions="9 A split new=2 old=1",
    )
    for date in (7, 8, 9):
        book.close_day(day(date), out)
    # The index is worth 5 x 120 + 5 x 100 = 1100 at the fixing.
    assert pro_forma(out, 7) == {"A": (0.75, None), "C": (0.25, None)}
    assert pro_forma(out, 8) == {"A": (0.75, 825 / 120), "C": (0.25, 275 / 40)}
    assert pro_forma(out, 9) == {"A": (0.75, 825 / 60), "C": (0.25, 275 / 40)}


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({"decisions": "9 remove B"}, {"A": (0.5, 2.5), "C": (0.5, 5)}),
        (
            {"decisions": "9 replace B related=D"},
            {"A": (0.25, 2.5), "C": (0.25, 5), "D": (0.5, 25)},
        ),
        ({"actions": EXCHANGE, "merger": "exchange"}, {"A": (0.25, 2.5), "C": (0.75, 15)}),
        (
            {"actions": "9 B spin_off related=K new=1 old=1 price=10"},
            {"A": (0.25, 2.5), "B": (0.5, 5), "C": (0.25, 5)},
        ),
    ],
)
def test_a_pro_forma_file_follows_what_is_decided_before_it_takes_effect(
    closed, out, facts, expected
):
    closed(rebalances="14 A 1 fixing_date=7; 14 B 2 fixing_date=7; 14 C 1 fixing_date=7", **facts)
    assert pro_forma(out, 7) == {name: close_to(holding) for name, holding in expected.items()}


def test_weights_are_scaled_by_an_exact_sum(closed, out):
    names = "EFGHIJKLMN"
    closed(rebalances=";".join(f"14 {name} 0.1" for name in names), **dict.fromkeys(names, "9 9"))
    assert set(table(out, 7, "proforma", "target_weight")) == {("0.1",)}


@pytest.mark.parametrize(
    ("facts", "rows"),
    [
        ({"decisions": "9 replace B related=N"}, ["9 addition N", "9 deletion B"]),
        ({"decisions": "9 set_units N units=3"}, ["9 addition N"]),
        ({"rebalances": "9 A 1; 9 N 1"}, ["9 addition N", "9 deletion B", "9 rebalance"]),
        (
            {"rebalances": "9 A 1 fixing_date=7; 9 N 1 fixing_date=7"},
            ["9 addition N", "9 deletion B", "9 rebalance"],
        ),
        ({"decisions": "9 set_units C units=3", "reference": "C currency=EUR"}, ["9 addition C"]),
        ({"decisions": "9 replace D related=C"}, []),
        ({"actions": "9 B dividend amount=150"}, []),
        (
            {"actions": "9 B spin_off related=K new=1 old=1 price=150"},
            ["9 addition K"],
        ),
    ],
)
def test_decided_changes_are_announced_even_if_the_forecast_is_incomplete(closed, out, facts, rows):
    facts["actions"] = f"{facts.get('actions', '')}; 15 A delisting"
    assert "forecast-incomplete" in closed(**facts)
    assert announced(out, 7) == [*rows, "15 deletion A"]
    assert set(table(out, 7, "proforma", "units")) <= {("",)}


def test_an_index_that_would_be_left_empty_still_announces_its_next_rebalance(closed, out):
    assert closed(actions="9 A delisting; 9 B delisting", rebalances="14 C 1") == [
        "forecast-incomplete"
    ]
    assert announced(out, 7) == ["9 deletion A", "9 deletion B", "14 addition C", "14 rebalance"]


def test_a_change_beyond_the_recorded_calendar_is_announced_for_a_weekday(book, out):
    sessions = [{"date": day(date), "open": False} for date in (1, "2024-12-25")]
    book.record(sessions=sessions, calendar="OWN")
    book.define(DEFINITION | {"calendar": "OWN"})
    record(book, prices={"A": "9 9", "B": "9 9"}, rebalances="6 A 1; 6 B 1")
    record(book, decisions="2026-01-03 remove B")
    assert "forecast-incomplete" in codes(book.close_day(day(7), out))
    assert table(out, 7, "announcements", "effective", "change") == [("2026-01-05", "deletion")]


@pytest.mark.parametrize("spin_off", ["add-child", "reinvest-in-parent", "keep-larger"])
@pytest.mark.parametrize("price", ["price=45", ""])
def test_a_price_move_alone_changes_no_announcement(tiny, out, spin_off, price):
    book = tiny(
        "100 100 80 44",
        actions=f"14 A spin_off related=K new=1 old=1 {price}",
        rebalances="16 B 1",
        spin_off=spin_off,
    )
    for date in (7, 8, 9):
        book.close_day(day(date), out, force=True, reason="A real fall")
    assert announced(out, 7) == announced(out, 8) == announced(out, 9)
    assert "16 deletion A" in announced(out, 7) and not list(out.rglob("*cancellations*"))


def test_later_closes_and_exchange_rates_are_not_used(new_book, tmp_path):
    def files(later_close, later_rate):
        book = new_book()
        book.define(DEFINITION | {"calculation": {"special_dividend_over": 0.05}})
        record(
            book,
            prices={"A": f"100 100 {later_close}", "B": "100 100", "C": f"50 50 {later_close}"},
            reference="C currency=EUR",
            fx=f"6 EUR USD 1.25; 8 EUR USD {later_rate}",
            rebalances="6 A 1; 6 B 1; 14 A 1 fixing_date=7; 14 B 1 fixing_date=7",
            decisions="9 replace B related=C",
            actions="10 A dividend amount=4",
        )
        book.close_day(day(7), out := tmp_path / str(later_close))
        assert pro_forma(out, 7)["C"] == (0.5, 500 / 62.5)
        return {name: content for name, content in tree(out).items() if "manifest" not in name}

    assert files("-", 1.25) == files(60, 1.5)
