"""Returns, risk, yield and turnover, against the standard library's arithmetic."""

import datetime as dt
import itertools
import math
import random
import statistics

import pytest

from ledger import InvalidInput, NotFound
from tests.tiny import DEFINITION, close_to, codes, day, mentions, record

DATES = [d for n in range(540) if (d := day(6) + dt.timedelta(n)).weekday() < 5]


def random_walk(seed):
    rng = random.Random(seed)
    moves = (rng.uniform(0.98, 1.021) for _ in DATES[1:])
    return dict(
        zip(
            DATES,
            itertools.accumulate(moves, lambda a, b: round(a * b, 2), initial=100),
            strict=True,
        )
    )


OURS, THEIRS = random_walk(1), random_walk(2)


def returns(prices, dates):
    return [prices[b] / prices[a] - 1 for a, b in itertools.pairwise(dates)]


@pytest.fixture
def two_indices(book):
    """X is A alone, and Y is B alone."""
    book.record_closes(DATES, ["A", "B"], [[OURS[d], THEIRS[d]] for d in DATES])
    for ticker, security in ("XA", "YB"):
        variants = {"price": ticker, "gross": f"{ticker}T"}
        book.define(DEFINITION | {"ticker": ticker, "variants": variants})
        record(book, rebalances=f"6 {security} 1", index=ticker)
    return book


def levels_file(file, dates, heading="Total return"):
    return file(f"Date,{heading}\n" + "".join(f"{d},{THEIRS[d]}\n" for d in dates))


@pytest.mark.parametrize("kind", ["index", "file"])
def test_each_year_and_the_whole_period_match_an_independent_calculation(two_indices, file, kind):
    against = "Y" if kind == "index" else levels_file(file, DATES)
    rows = {
        row.period: row
        for row in two_indices.performance("X", against=against)
        if row.variant == "gross"
    }
    year_end = dt.date(2025, 12, 31)
    spans = {
        "2025": [d for d in DATES if d <= year_end],
        "2026": [d for d in DATES if d >= year_end],
        "all": DATES,
    }
    assert list(rows) == [*spans, "annualised"]
    for period, dates in spans.items():
        ours, theirs = (prices[dates[-1]] / prices[dates[0]] - 1 for prices in (OURS, THEIRS))
        gaps = [a - b for a, b in zip(returns(OURS, dates), returns(THEIRS, dates), strict=True)]
        about = [
            rows[period].pop(name) for name in ("period", "variant", "first", "last", "benchmark")
        ]
        assert about[2:] == [dates[0], dates[-1], "YT" if kind == "index" else "Total return"]
        assert rows[period] == pytest.approx(
            {
                "index_return": ours,
                "volatility": statistics.stdev(returns(OURS, dates)) * math.sqrt(252),
                "drawdown": min(OURS[b] / OURS[a] - 1 for a, b in itertools.combinations(dates, 2)),
                "dividend_yield": 0,
                "turnover": 0,
                "benchmark_return": theirs,
                "excess_return": ours - theirs,
                "tracking_error": statistics.stdev(gaps) * math.sqrt(252),
            },
            rel=1e-9,
        )
    power = 365.25 / (DATES[-1] - DATES[0]).days
    ours, theirs = ((prices[DATES[-1]] / 100) ** power - 1 for prices in (OURS, THEIRS))
    assert (rows["annualised"].index_return, rows["annualised"].excess_return) == close_to(
        (ours, ours - theirs)
    )


def test_yield_is_of_ordinary_dividends_and_turnover_is_one_way(tiny):
    # A pays 2 on 5 units, out of 1000. Then 600 and 400 become 250 and 750. Then B, at 0.75, leaves.
    book = tiny(
        "100 120 120 119 119",
        "100 80 80 80 80",
        actions="7 A dividend amount=2; 9 A special_dividend amount=1; 8 B delisting",
        rebalances="7 A 0.25; 7 B 0.75",
    )
    rows = {row.variant: row for row in book.performance("X") if row.period == "all"}
    assert [row.dividend_yield for row in rows.values()] == close_to([0.01, 0.01, 0.007])
    assert rows["price"].turnover == close_to(0.35 + 0.75)
    assert book.performance("X", day(7))[-1].turnover == close_to(0.75)
    assert "annualised" not in book.performance("X").column("period")


def test_a_benchmark_is_taken_in_the_currency_of_the_index(tiny):
    book = tiny(
        "100 110",
        reference="A currency=USD; B currency=USD; E currency=EUR",
        E="50 50",
        fx="6 EUR USD 1; 7 EUR USD 1.2",
    )
    book.define(DEFINITION | {"ticker": "Y", "currency": "EUR", "variants": {"price": "Y"}})
    record(book, rebalances="6 E 1", index="Y")
    [_, row] = book.performance("X", against="Y", variant="price")
    assert (row.index_return, row.benchmark_return) == close_to((0.05, 0.2))
    [_, row] = book.performance("X", against="Y", variant="price", currency="EUR")
    assert (row.index_return, row.benchmark_return) == close_to((1.05 / 1.2 - 1, 0))
    with pytest.raises(InvalidInput, match="none of the variants"):
        book.performance("X", against="Y", variant="net")


def test_a_variant_named_by_its_ticker_is_the_benchmark_for_every_variant(two_indices):
    assert set(two_indices.performance("X", against="YT").column("benchmark")) == {"YT"}


def test_a_benchmark_is_carried_over_a_holiday_but_not_past_its_end(two_indices, file):
    dates = [d for d in DATES[:-1] if d != dt.date(2025, 12, 31)]
    rows = two_indices.performance("X", against=levels_file(file, dates), variant="gross")
    assert rows.column("benchmark_return") == [
        close_to(THEIRS[dt.date(2025, 12, 30)] / 100 - 1),
        None,
        None,
        None,
    ]
    assert mentions(rows.warnings, "lacks the first or last level of the period 2026, all")


def test_weekly_levels_give_no_daily_tracking_error(two_indices, file):
    rows = two_indices.performance(
        "X", end=DATES[50], against=levels_file(file, DATES[::5]), variant="gross"
    )
    assert (rows[-1].benchmark_return, rows[-1].tracking_error) == (
        close_to(THEIRS[DATES[50]] / 100 - 1),
        None,
    )
    assert codes(rows) == ["incomplete"]


def test_a_benchmark_is_never_recorded_and_cannot_be_a_security(two_indices, file):
    head = two_indices.head
    two_indices.performance("X", against=levels_file(file, DATES))
    assert (two_indices.head, two_indices.securities().column("security")) == (head, ["A", "B"])
    with pytest.raises(NotFound, match="B is neither an index nor a file of levels"):
        two_indices.performance("X", against="B")


def test_the_report_shows_the_returns_against_the_benchmark(ledger, two_indices, tmp_path):
    assert ledger("report", "X", "--against", "Y", "-o", "page.html").status == 0
    ours, theirs = (prices[DATES[-1]] / 100 - 1 for prices in (OURS, THEIRS))
    page = (tmp_path / "page.html").read_text()
    assert all(f"{figure:.2%}" in page for figure in (ours, theirs, ours - theirs))
