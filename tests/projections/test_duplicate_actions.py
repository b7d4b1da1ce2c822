"""A corporate action recorded twice is applied once, if the facts show that it is one event."""

import itertools

import pytest

from tests.tiny import DEFINITION, build, close_to, codes, day, levels, mentions, record, units

SPIN_OFF = "spin_off new=1 old=10 related=C"

DUPLICATES = [
    # Under two dates, of which the closes pick one.
    ("100 50 50 50", "7 A split new=2 old=1", "9 A split new=2 old=1"),
    ("100 100 100 50", "7 A split new=2 old=1", "9 A split new=4 old=2"),
    ("102 100 100 100", "7 A stock_dividend new=1 old=50", "8 A stock_dividend new=1 old=50"),
    ("100 92 92 92", "7 A rights new=1 old=4 price=60", "8 A rights new=1 old=4 price=60"),
    ("104.6 100 100 100", f"7 A {SPIN_OFF} price=46", f"8 A {SPIN_OFF}"),
    ("100 100 90 90", "7 A special_dividend amount=10", "8 A special_dividend amount=10"),
    ("100 99 99 99", "7 A dividend amount=1 id=q1", "8 A dividend amount=1 id=q1"),
    # Under two types, or two vendors' ids.
    ("100 50 50 50", "7 A split new=2 old=1", "7 A stock_dividend new=1 old=1"),
    ("101 100 100 100", "7 A split new=1.01 old=1", "7 A stock_dividend new=1 old=100"),
    ("100 50 50 50", "7 A split new=2 old=1 id=x", "7 A split new=2 old=1 id=y"),
    ("100 90 90 90", "7 A dividend amount=10", "7 A special_dividend amount=10"),
    ("104.6 100 100 100", f"7 A {SPIN_OFF}", "7 A distribution new=1 old=10 related=C"),
    # As the split or dividend, of any size, by which a vendor represents another action.
    ("104.6 100 100 100", f"7 A {SPIN_OFF}", "7 A split new=1.046 old=1"),
    ("104.6 100 100 100", f"7 A {SPIN_OFF} price=46", "7 A split new=1046 old=1000"),
    ("100.46 100 100 100", "7 A spin_off new=1 old=100 related=C", "7 A split new=1.0046 old=1"),
    ("92 46 46 46", "7 A spin_off new=1 old=1 related=C", "7 A split new=2 old=1"),
    ("104.6 100 100 100", f"7 A {SPIN_OFF}", "8 A split new=1.046 old=1"),
    ("100 92 92 92", "7 A rights new=1 old=4 price=60", "7 A split new=1.087 old=1"),
    ("104.6 100 100 100", f"7 A {SPIN_OFF}", "7 A dividend amount=4.6"),
    ("100.46 100 100 100", "7 A spin_off new=1 old=100 related=C", "7 A dividend amount=0.46"),
]


@pytest.mark.parametrize(("prices", "one", "other"), DUPLICATES)
def test_a_duplicate_counts_once_in_either_order_with_a_finding(new_book, prices, one, other):
    for first, second in itertools.permutations((one, other)):
        book = build(new_book(), prices, C="- 46 46 46", actions=first)
        receipt = record(book, actions=second)
        assert levels(book, "gross") == close_to([1000] * 4)
        assert codes(receipt) == codes(book.levels("X")) == ["counted-once"]


@pytest.mark.parametrize(
    ("prices", "actions", "expected_codes"),
    [
        ("100 50 25", "7 A split new=2 old=1; 8 A split new=2 old=1", ["action-twice"]),
        (
            "102.01 101 100",
            "7 A stock_dividend new=1 old=100 id=a; 8 A stock_dividend new=1 old=100 id=b",
            ["action-twice"],
        ),
        ("100 80 80", "7 A dividend amount=10; 7 A special_dividend amount=10", []),
        ("100 99 98", "7 A dividend amount=1; 8 A dividend amount=1", []),
        (
            "184 46 46",
            "7 A spin_off new=1 old=1 related=C; 7 A split new=2 old=1",
            ["terms-on-split-day"],
        ),
        ("104.6 95.4 95.4", f"7 A {SPIN_OFF}; 7 A dividend amount=4.6", []),
        ("109.4116 100 100", f"7 A {SPIN_OFF} per=new; 7 A split new=1.046 old=1", []),
    ],
)
def test_two_events_that_look_alike_both_count(tiny, prices, actions, expected_codes):
    book = tiny(prices, C="- 46 46", actions=actions)
    assert levels(book, "gross") == close_to([1000] * 3)
    assert codes(book.levels("X")) == expected_codes


def test_a_split_that_duplicates_a_spin_off_is_left_out_of_the_previous_days_files(tiny, tmp_path):
    book = tiny("104.6", actions=f"7 A {SPIN_OFF} price=46; 7 A split new=1.046 old=1")
    assert units(book, 6, next_open=True)["A"] == close_to(500 / 104.6)
    assert mentions(book.close_day(day(6), tmp_path).warnings, "split of 2025-01-07", "is left out")
    assert "split" not in next(tmp_path.rglob("*ICA.csv")).read_text()


@pytest.mark.parametrize("history_first", [True, False])
@pytest.mark.parametrize(("close", "split", "per"), [(100, 1.046, ""), (250, 0.5, "per=old")])
def test_a_price_historys_split_on_a_spin_offs_ex_date_does_not_move_the_level(
    tiny, file, history_first, close, split, per
):
    """The file is split-adjusted: 104.6 falls to 100, or 129.6 to 125 and is halved."""
    book = tiny("-", "100 100", C="- 46")
    before = (close * split + 4.6 if per else close * split) / split
    rows = f"2025-01-06,{before},1,0,0\n2025-01-07,{close},1,0,{split}\n"
    steps = [
        lambda: book.import_file(
            "closes", file(f"Date,Close,Adj Close,Dividends,Stock Splits\n{rows}", "A.csv")
        ),
        lambda: record(book, actions=f"7 A {SPIN_OFF} {per}"),
    ]
    for step in steps if history_first else reversed(steps):
        step()
    assert levels(book) == close_to([1000, 1000])


def test_a_stock_dividend_of_a_spin_offs_size_is_not_a_duplicate(tiny):
    book = tiny(
        "110 100 97", C="- 100 100", actions=f"7 A {SPIN_OFF}; 8 A stock_dividend new=1 old=10"
    )
    assert units(book, 8)["A"] == close_to(5) and not book.levels("X").findings


POUNDS = "6 GBP USD 1.25; 7 GBP USD 1.25; 8 GBP USD 1.25"


@pytest.mark.parametrize(
    ("second", "closes", "paid", "found"),
    [
        ("7 A dividend amount=1.6 currency=GBP id=2", "100 98 98", 2, ["counted-once"]),
        ("7 A dividend amount=1.63 currency=GBP id=2", "100 98 98", 2, ["counted-once"]),
        ("7 A dividend amount=160 currency=GBX id=2", "100 98 98", 2, ["counted-once"]),
        ("7 A dividend amount=1.7 currency=GBP id=2", "100 98 98", 4.125, ["dividend-twice"]),
        ("7 A dividend amount=0.8 currency=GBP id=2", "100 97 97", 3, []),
    ],
)
def test_one_dividend_recorded_in_two_currencies_counts_once_if_the_amounts_match(
    tiny, second, closes, paid, found
):
    """The one in the currency that the share is quoted in is kept."""
    book = tiny(closes, fx=POUNDS, actions=f"7 A dividend amount=2; {second}")
    value = 5 * float(closes.split()[1]) + 500
    assert levels(book, "gross")[1] == close_to(1000 * value / (1000 - 5 * paid))
    assert codes(book.levels("X")) == found


@pytest.mark.parametrize(
    ("closes", "found"),
    [("100 90 90", ["counted-once"]), ("100 100 90", ["counted-once"]), ("100 90 80", [])],
)
def test_the_closes_decide_about_a_large_dividend_in_two_currencies_on_two_dates(
    tiny, closes, found
):
    actions = "7 A special_dividend amount=10; 8 A special_dividend amount=8 currency=GBP"
    book = tiny(closes, fx=POUNDS, actions=actions)
    assert levels(book) == close_to([1000, 1000, 1000])
    assert codes(book.levels("X")) == found


def test_a_small_dividend_in_two_currencies_on_two_dates_is_warned_of_at_import(tiny):
    book = tiny("100 98 98", fx=POUNDS, actions="7 A dividend amount=2")
    assert codes(record(book, actions="8 A dividend amount=1.6 currency=GBP")) == ["dividend-twice"]


@pytest.mark.parametrize(
    ("cash", "old", "close", "held", "found"),
    [
        ("amount=5", 19, 95, 5, "counted-once"),
        ("amount=5", 19, 90, 5 * 20 / 19, None),  # the close shows that it paid both
        ("amount=2", 49, 98, 5 * 50 / 49, "dividend-twice"),
        ("amount=2 per=new", 49, 98, 5 * 50 / 49, None),
        ("amount=0.5", 49, 97.5, 5 * 50 / 49, None),
    ],
)
def test_one_dividend_as_cash_and_as_scrip_counts_once_if_the_close_shows_it(
    tiny, cash, old, close, held, found
):
    book = tiny(f"100 {close}", actions=f"7 A dividend {cash}; 7 A stock_dividend new=1 old={old}")
    assert units(book, 7)["A"] == close_to(held)
    warnings = [
        finding.code for finding in book.levels("X").findings if finding.severity == "warning"
    ]
    assert warnings == ([found] if found else [])


def test_defining_an_index_in_another_currency_moves_no_other(tiny):
    """In pounds, the spun-off company's close would be worth just what the dividend is."""
    book = tiny(
        "100 64",
        C="- 16",
        reference="A currency=USD",
        fx=POUNDS,
        actions="7 A spin_off new=1 old=1 related=C; 7 A dividend amount=20",
    )
    book.define(DEFINITION | {"ticker": "Y", "currency": "GBP", "variants": {"price": "Y"}})
    assert levels(book, "gross") == close_to([1000, 1000])


def test_the_closes_are_compared_across_an_earlier_split_in_a_suspension(tiny):
    """A last traded at 100. Ten shares become one on the 7th, and it resumes on the 21st at 500."""
    splits = "7 A split new=1 old=10; 21 A split new=2 old=1; 23 A split new=2 old=1"
    book = tiny("100" + " -" * 10 + " 500", actions=splits)
    assert levels(book) == close_to([1000] * 12)


def test_of_a_spin_offs_two_dates_the_one_that_fits_in_either_currency_is_used(tiny):
    """C has no currency. Its 25 dollars are the 20 pounds that A loses on the 7th."""
    spin_off = "A spin_off new=1 old=1 related=C"
    book = tiny(
        "10000 8000 7960",
        C="- 25 25",
        reference="A currency=GBX",
        fx=POUNDS,
        actions=f"7 {spin_off}; 8 {spin_off}",
    )
    assert levels(book) == close_to([1000, 1000, 998])
