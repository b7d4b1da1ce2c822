"""What the shipped indices read: their templates, the manual's tables, and reports of missing fields."""

import re
from collections import defaultdict
from pathlib import Path

import pytest

from domain.reference_fields import FLAG_DEFAULTS, FLAGS, KNOWN, NUMBERS
from domain.rulebooks import RULEBOOKS
from ledger import CannotCalculate, Ledger
from projections.reviews.input_fields import input_fields
from projections.reviews.market_snapshot import FIELD_INPUTS, MarketSnapshot
from tests.domain.test_miller_howard import ELIGIBLE, stocks
from tests.markets import market

BASE = "2024-01-10"
PAGES = Path(__file__).resolve().parents[2] / "docs" / "rulebooks"


def inputs_table(provider):
    """Return the Inputs table of a provider's page, from the definitions of its indices."""
    tickers = [ticker for ticker, shipped in RULEBOOKS.items() if shipped.provider == provider]
    readers, indices = defaultdict(dict), defaultdict(list)
    for ticker in tickers:
        for field, names in input_fields(RULEBOOKS[ticker].definition).items():
            readers[field] |= dict.fromkeys(names)
            indices[field].append(ticker)
    lines = ["| Field | If you do not supply it | Read by |", "|---|---|---|"]
    for field in sorted(readers):
        fallback = "missing"
        if field in FIELD_INPUTS:
            sources = re.sub(r"\w+_\w+", r"`\g<0>`", FIELD_INPUTS[field])
            fallback = f"derived from {sources}"
        elif field in FLAG_DEFAULTS:
            fallback = str(FLAG_DEFAULTS[field]).lower()
        elif field == "currency":
            fallback = "the index's currency"
        read_by = ", ".join(f"`{name}`" for name in readers[field])
        if indices[field] != tickers:
            read_by += f" ({', '.join(indices[field])})"
        lines.append(f"| `{field}` | {fallback} | {read_by} |")
    return "\n".join(lines)


def page_of(provider):
    return PAGES / f"{provider.lower().replace('/', '-')}.md"


@pytest.mark.parametrize("provider", sorted({shipped.provider for shipped in RULEBOOKS.values()}))
def test_a_pages_inputs_table_comes_from_the_definitions(provider):
    section = page_of(provider).read_text().partition("\n## Inputs\n")[2].partition("\n## ")[0]
    table = "\n".join(line for line in section.splitlines() if line.startswith("|"))
    if table != inputs_table(provider):
        pytest.fail(f"Paste this under '## Inputs':\n\n{inputs_table(provider)}", pytrace=False)


def test_the_template_has_the_fields_from_which_others_are_derived(ledger):
    assert ledger("rulebooks", "NYDVHIG", "--template").out == (
        "date,security,adtv_60d,aum,country,currency,dividend_frequency,exchange,float_market_cap,"
        "free_float,issuer,market_cap,sector,security_type,shares_outstanding,trailing_yield,"
        "volume_60d\n"
    )


def test_a_template_needs_a_ticker(ledger):
    result = ledger("rulebooks", "--template")
    assert result.status != 0 and "needs the TICKER" in result.err


def example_value(field):
    texts = {
        "date": BASE,
        "security": "A",
        "currency": "USD",
        "country": "US",
        "exchange": "NYSE",
        "security_type": "common",
    }
    return texts.get(field, "true" if field in FLAGS else "0.25" if field in NUMBERS else "Text")


@pytest.mark.parametrize("ticker", RULEBOOKS)
def test_a_filled_template_imports_every_field_under_its_own_name(book, tmp_path, ticker):
    headings = Ledger.rulebook(ticker)["template"]
    rows = [headings, map(example_value, headings), [BASE, "B", *[""] * (len(headings) - 2)]]
    path = tmp_path / "reference.csv"
    path.write_text("".join(",".join(row) + "\n" for row in rows))
    book.import_file("reference", path)
    assert set(headings[2:]) <= KNOWN
    assert (
        sorted(
            word for row in book.history("reference") for word in row.key.split() if word in KNOWN
        )
        == headings[2:]
    )


def missing_counts(text):
    return {name: int(count) for name, count in re.findall(r"(\w+) is missing for (\d+)", text)}


@pytest.mark.parametrize("ticker", RULEBOOKS)
def test_a_review_reads_no_field_that_the_template_lacks(book, monkeypatch, ticker):
    read, load = set(), MarketSnapshot._load

    def record_and_load(snapshot, name, symbols):
        read.add(name)
        load(snapshot, name, symbols)

    monkeypatch.setattr(MarketSnapshot, "_load", record_and_load)
    market(book, ticker, BASE, BASE, {"A": {"name": "A"}})
    with pytest.raises(CannotCalculate):
        book.review(ticker, BASE)
    never_supplied = {"close", "usd_rate", "declared_last_two_quarters"}
    assert len(read) > 5 and read - never_supplied <= set(Ledger.rulebook(ticker)["template"])


def test_a_first_review_lists_every_missing_field_with_its_count(book):
    securities = stocks(3)
    for fields in securities.values():
        del fields["exchange"], fields["pe_ratio"]
    del securities["S00"]["book_value_per_share"], securities["S01"]["book_value_per_share"]
    del securities["S02"]["projected_dividend_growth"]
    market(book, "MHDP", BASE, BASE, securities)
    with pytest.raises(CannotCalculate) as error:
        book.review("MHDP", BASE)
    # `roic` is supplied, so the three fields of the estimate are not asked for.
    assert missing_counts(str(error.value)) == {
        "exchange": 3,
        "pe_ratio": 3,
        "book_value_per_share": 2,
        "projected_dividend_growth": 1,
    }


def test_a_review_lists_all_that_a_dropped_security_lacks_and_nothing_of_an_ineligible_one(book):
    incomplete = {name: value for name, value in ELIGIBLE.items() if name != "pe_ratio"}
    securities = stocks() | {
        "NEW": incomplete | {"adtv_3m": None, "indicated_yield": 0.05, "total_return_26w": 0},
        "FUND": {"exchange": "NYSE", "security_type": "etf"},
    }
    market(book, "MHDP", BASE, BASE, securities)
    assert missing_counts(" ".join(book.review("MHDP", BASE).warnings)) == {
        "adtv_3m": 1,
        "pe_ratio": 1,
    }


def test_fields_are_not_asked_for_by_steps_that_do_not_run_or_apply(book):
    market(book, "AEDW", BASE, BASE, {"A": {"name": "A"}})
    market(book, "NYDVHI", BASE, BASE, {"A": {"security_type": "common"}})
    errors = []
    for ticker in ("AEDW", "NYDVHI"):
        with pytest.raises(CannotCalculate) as error:
            book.review(ticker, BASE)
        errors.append(missing_counts(str(error.value)).keys())
    assert {"ice_sub_industry", "country", "shares_outstanding"} <= errors[0]
    assert {"exchange", "float_market_cap", "trailing_yield"} <= errors[1]
    assert "gics_sub_industry" not in errors[0] and errors[1].isdisjoint(
        {"aum", "sector", "issuer"}
    )
