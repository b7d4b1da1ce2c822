"""An index's levels in other currencies: on request, and published."""

import csv

import pytest

from ledger import CannotCalculate, InvalidInput, Ledger, NotFound
from tests.tiny import build, close_to, codes, day, levels, record

IN_EUROS = {"currency": "EUR"}
PUBLISHED = IN_EUROS | {"other_currencies": ["USD"], "rounding": {"level": 2}}
RISING = "6 EUR USD 1.0; 7 EUR USD 1.1"


def test_a_level_moves_with_the_currency_since_the_base_date(tiny):
    book = tiny("100 100 120", fx="6 USD EUR 0.8; 7 EUR USD 1.375", definition=IN_EUROS)
    assert levels(book, currency="usd") == close_to([1000, 1100, 1210])
    assert book.levels("X", currency="USD").column("price_divisor") == close_to([1.25] * 3)
    assert levels(book, currency="EUR") == levels(book) == [1000, 1000, 1100]


def test_converted_levels_equal_those_of_the_same_index_defined_in_that_currency(new_book):
    from_euros, in_dollars = new_book(), new_book()
    facts = {
        "fx": RISING + "; 8 EUR USD 1.05",
        "reference": "A currency=EUR; B currency=USD",
        "actions": "7 A dividend amount=2",
    }
    build(from_euros, "100 97 99", "100 104 103", definition=IN_EUROS, **facts)
    build(in_dollars, "100 97 99", "100 104 103", **facts)
    for variant in ("price", "gross", "net"):
        assert levels(from_euros, variant, currency="USD") == close_to(levels(in_dollars, variant))


def test_a_currency_variant_may_start_at_its_own_level(tiny):
    book = tiny("100 100", fx=RISING, definition=PUBLISHED | {"base_levels": {"gross_USD": 2000}})
    assert levels(book, "gross", currency="USD") == close_to([2000, 2200])


def test_the_base_date_needs_an_exchange_rate(tiny, tmp_path):
    book = tiny("100 100", fx="7 EUR USD 1.1", definition=PUBLISHED)
    with pytest.raises(CannotCalculate, match="before its base date 2025-01-06"):
        book.levels("X", currency="USD")
    assert levels(book) == [1000, 1000]
    (closed,) = book.close_day(day(7), tmp_path)
    assert (closed.result, "need an exchange rate" in closed.detail) == ("failed", True)


def test_a_stale_exchange_rate_is_reported_only_for_the_levels_that_use_it(tiny):
    book = tiny("100 " * 8, fx="6 EUR USD 1.0", definition=IN_EUROS)
    assert codes(book.levels("X", currency="USD")) == ["stale-rate"]
    assert codes(book.levels("X")) == []


def test_bad_currencies_are_refused(tiny, new_book):
    with pytest.raises(InvalidInput, match="three-letter"):
        tiny().levels("X", currency="dollars")
    with pytest.raises(InvalidInput, match="index's own"):
        build(new_book(), definition={"other_currencies": ["USD"]})


def test_other_currencies_are_published_and_delivered(tiny, tmp_path):
    book = tiny("100 100", fx=RISING, definition=PUBLISHED)
    book.close_day(day(7), tmp_path / "out")
    assert book.levels("X", published=True, currency="USD").column("price") == [1000, 1100]
    assert book.levels("X", published=True).column("price") == [1000, 1000]
    with pytest.raises(NotFound, match="not published in JPY"):
        book.levels("X", published=True, currency="JPY")
    sent = csv.DictReader(next(tmp_path.glob("out/**/*07_IDX.csv")).read_text().splitlines())
    assert {row["variant"]: (row["ticker"], row["level"]) for row in sent}["gross_USD"] == (
        "XT.USD",
        "1100.00",
    )
    for published in (False, True):
        explained = book.explain("X", day(7), published=published)
        assert {row.variant: row.level for row in explained if row.section == "level"}[
            "net_USD"
        ] == 1100
    book.bundle("X", day(7), tmp_path / "x.jsonl")
    with Ledger.restore(tmp_path / "x.jsonl", tmp_path / "x.db") as restored:
        assert levels(restored, currency="USD") == close_to([1000, 1100])


def test_an_inverted_exchange_rate_blocks_publication(tiny, tmp_path):
    book = tiny("100 100", fx="6 EUR USD 2; 7 EUR USD 0.5", definition=PUBLISHED)
    assert "rate-implausible" in codes(closed := book.close_day(day(7), tmp_path))
    assert closed[0].result == "failed"


def test_a_corrected_exchange_rate_restates_only_the_currency_variants(tiny, tmp_path):
    book = tiny("100 100 100", fx=RISING + "; 8 EUR USD 1.1", definition=PUBLISHED)
    book.close_day(day(7), tmp_path / "out")
    record(book, fx="7 EUR USD 1.08", correct=True, reason="Vendor")
    assert [(row.variant, row.calculated) for row in book.restatements("X")] == [
        (f"{name}_USD", 1080) for name in ("price", "gross", "net")
    ]
    book.restate("X", day(7), reason="Wrong rate")
    assert book.close_day(day(8), tmp_path / "out")[0].result == "published"
    notice = next(tmp_path.glob("out/**/*notice*.html")).read_text()
    assert "USD gross total return" in notice
    assert "EUR/USD exchange rate" in notice
    assert not book.verify().findings
    book.export_sql(tmp_path / "x.sqlite")
    book.report("X", tmp_path / "x.html")


def test_a_stale_exchange_rate_on_the_base_date_is_reported_on_every_later_day(tiny, tmp_path):
    """Every translated level depends on the base date's exchange rate."""
    book = tiny(
        "100 101 102",
        fx="2024-12-20 EUR USD 1.0; 7 EUR USD 1.1; 8 EUR USD 1.1",
        definition=PUBLISHED,
    )
    [finding] = book.close_day(day(8), tmp_path).findings
    assert (finding.code, finding.date) == ("stale-rate", day(6))


def test_with_no_exchange_rate_on_the_base_date_only_the_other_currency_is_missing(tiny):
    book = tiny("100 110", fx="7 EUR USD 1.1", definition=PUBLISHED)
    effect = book.correct_close("A", day(7), 120, reason="Official", dry_run=True).impact
    assert not any("EUR" in variant for variant in effect.column("variant"))
    assert effect[0].first == day(7)
