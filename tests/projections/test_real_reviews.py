"""Reviews on real market data."""

import pandas
import pytest

from ledger import ReadOptions
from tests.jobs.test_reviews import RULES
from tests.markets import held, weights
from tests.tiny import DEFINITION, SHARED, close_to, needs_shared


@needs_shared
def test_alerian_backfills_five_years_of_real_midstream_names(book):
    # Share counts, in millions, and classifications are assumed: round figures, as of late 2014.
    assumed = {
        "ENB": 850,
        "EPD": 1930,
        "HEP": 59,
        "KMI": 2100,
        "MMP": 227,
        "OKE": 208,
        "PBFX": 33,
        "PSXP": 75,
        "SRLP": 20,
        "WES": 219,
        "WMB": 747,
        "ET": 2600,
    }
    book.import_file("closes", SHARED / "vendor-files" / "income-stocks")
    book.record(
        reference=[
            {
                "date": "2014-10-01",
                "security": name,
                "exchange": "NYSE",
                "country": "CA" if name == "ENB" else "US",
                "gics_sub_industry": "10102040",
                "shares_outstanding": millions * 1e6,
            }
            for name, millions in assumed.items()
        ]
    )
    book.define(rulebook="AEDW")
    book.backfill("AEDW", "2019-10-31")
    reviews, rows = book.reviews("AEDW"), book.levels("AEDW", "2015-01-01", "2019-10-31")
    assert (
        len(reviews) == 21
        and not any(reviews.column("affected"))
        and book.backfill("AEDW", "2019-10-31").commit is None
    )
    assert len(rows) == 252 + 252 + 251 + 251 + 211 and not any(rows.column("stale"))
    chosen = held(book, "AEDW", "2019-10-31")
    assert {"EPD", "KMI", "ENB", "ET"} <= chosen.keys() <= assumed.keys() - {"SRLP"}
    assert rows[-1].gross / rows[-1].price > 1.04**5  # these yield well over 4% a year


@needs_shared
@pytest.mark.parametrize(
    ("date", "percent"), [("2018-02-08", ["dividend_yield"]), ("2024-12-01", [])]
)
def test_a_users_high_yield_index_selects_from_real_fundamentals(book, date, percent):
    path = SHARED / "vendor-files" / "fundamentals" / f"sp500_financials_{date}.csv"
    book.import_file("reference", path, options=ReadOptions(date=date, percent=percent))
    book.import_file("closes", path, options=ReadOptions(date=date))
    steps = [
        {"step": "screen", "value": "market_cap", "at_least": 2e10},
        {"step": "keep", "order": "highest dividend_yield", "count": 20},
    ]
    book.define(
        DEFINITION
        | RULES
        | {
            "base_date": date,
            "selection": steps,
            "weighting": [{"step": "proportional", "value": "dividend_yield"}],
        }
    )
    frame = pandas.read_csv(path).set_index("Symbol").sort_index()
    top = frame[frame["Market Cap"] >= 2e10]["Dividend Yield"].nlargest(20)
    assert weights(book, "X", date) == close_to((top / top.sum()).to_dict())


@needs_shared
def test_aedw_from_its_rules_follows_the_published_index(book):
    case = SHARED / "vendor-files" / "alerian-aedw"
    book.define(case / "index.toml")
    for kind in "reference", "fx", "closes", "actions":
        book.import_file(kind, case / f"{kind}.csv")
    book.import_file("decisions", case / "decisions.csv", index="AEDW")
    book.backfill("AEDW", "2024-11-20")
    ours = book.levels("AEDW").to_pandas()
    ours.index = ours.date.astype(str)
    published = pandas.read_csv(case / "published_levels.csv", index_col="date")
    returns = pandas.read_csv(case / "published_returns.csv")
    for variant in "price", "gross", "net":
        levels = ours[variant]
        ratios = levels[published.index] / published[variant]
        assert abs(ratios / ratios.iloc[0] - 1).max() < 0.0045
        assert abs(ratios.iloc[-1] / ratios.iloc[0] - 1) < 0.002
        assert [
            100 * (levels[:end].iloc[-1] / levels[:start].iloc[-1] - 1)
            for start, end in zip(returns["from"], returns.to, strict=True)
        ] == pytest.approx(list(returns[f"{variant}_percent"]), abs=0.5)


@needs_shared
def test_only_the_true_cuts_in_real_histories_are_classified_as_certain(book):
    # Model-labelled from the payments. NNN's and OHI's files lack one; EPD's has one halved.
    book.import_file("closes", SHARED / "vendor-files" / "income-stocks")
    cuts = [
        row
        for name in book.securities().column("security")
        for row in book.dividends(name, "2019-12-31")
        if row.cut
    ]
    certain = [(row.security, str(row.date)) for row in cuts if "may" not in row.note]
    assert certain == [("KMI", "2016-01-28"), ("WMB", "2016-09-07")]
    assert {row.security for row in cuts if "may" in row.note} == {
        "ENB",
        "EPD",
        "NNN",
        "OHI",
        "SGU",
    }
