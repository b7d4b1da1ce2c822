"""Real vendor downloads, unedited. The tests are skipped if the files are not available."""

import numpy as np
import pandas
import pytest

from ledger import InvalidInput, ReadOptions
from tests.tiny import DEFINITION, SHARED, mentions, needs_shared

pytestmark = needs_shared
VENDORS = SHARED / "vendor-files"
DOWNLOADS = VENDORS / "downloads"


def closes(book, security):
    return {str(row.date): row.value for row in book.history("close", security=security)}


def lines(path):
    return path.read_text(encoding="utf-8-sig").splitlines()


@pytest.mark.parametrize(
    ("name", "date", "close"),
    [
        ("investing_com_DJIA.csv", "2020-06-19", 25871.46),
        ("nasdaq_com_2020_AAPL.csv", "2020-05-22", 318.89),
        ("stooq_msft_us_d.csv", "2025-02-10", 412.22),
        ("yahoo_web_2024_TRV.csv", "2019-08-27", 147.100006),
        ("yfinance_history_tz_CALM.csv", "2022-01-03", 37.70000076293945),
        ("yfinance_history_tz_tokyo_4063_fixed.csv", "2023-03-15", 20205),
        ("yfinance_london_100x_error_AET_fixed.csv", "2022-06-06", 14.5500004291534),
    ],
)
def test_a_history_gives_a_close_for_each_row(book, name, date, close):
    receipt = book.import_file("closes", DOWNLOADS / name, security="S")
    assert (len(closes(book, "S")), closes(book, "S")[date]) == (
        len(lines(DOWNLOADS / name)) - 1,
        close,
    )
    assert not mentions(receipt.warnings, "closes at", " and at ")


def test_a_bloomberg_workbook_is_read_and_its_undated_row_is_reported(book):
    receipt = book.import_file("closes", DOWNLOADS / "bloomberg_bdh_SPX.xlsx")
    found = closes(book, "SPX Index")
    assert (found["1928-01-03"], found["2021-09-16"]) == (17.76, 4473.75)
    assert mentions(receipt.warnings, "row 7 has no date")


@pytest.mark.parametrize(
    ("name", "reason", "option", "date", "close"),
    [
        (
            "investing_com_resaved_dayfirst.csv",
            "ambiguous.*date_order=",
            {"date_order": "dmy"},
            "1990-02-01",
            2627.25,
        ),
        (
            "yfinance_history_tz_autoadjusted_AAPL.csv",
            "auto-adjusted",
            {"prices": "adjusted"},
            "2020-01-02",
            72.71607971191406,
        ),
        (
            "yfinance_download_multirow_TRV.csv",
            "auto-adjusted",
            {"prices": "adjusted"},
            "2020-01-02",
            123.02447509765625,
        ),
    ],
)
def test_a_refused_file_loads_with_the_option_that_the_error_names(
    book, name, reason, option, date, close
):
    with pytest.raises(InvalidInput, match=reason):
        book.import_file("closes", DOWNLOADS / name, security="S")
    book.import_file("closes", DOWNLOADS / name, security="S", options=ReadOptions(**option))
    assert closes(book, "S")[date] == close and not book.log(kind="actions")


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("yfinance_history_tz_tokyo_4063.csv", ("2023-03-29", "split of 5 for 1")),
        ("yfinance_london_100x_error_AET.csv", ("2022-05-20", "pence and pounds")),
    ],
)
def test_the_vendors_own_errors_are_flagged(book, name, warning):
    assert mentions(book.import_file("closes", DOWNLOADS / name, security="S").warnings, *warning)


def test_the_ecbs_daily_and_historical_exchange_rates_agree(book):
    daily = book.import_file("fx", DOWNLOADS / "ecb_eurofxref_daily.csv")
    history = book.import_file("fx", DOWNLOADS / "ecb_eurofxref-hist.csv")
    frame = pandas.read_csv(DOWNLOADS / "ecb_eurofxref-hist.csv", index_col=0)
    assert (daily.new, history.repeated, history.new) == (29, 29, frame.count().sum() - 29)
    assert book.history("fx", pair="EUR/USD", date="1999-01-04")[0].value == 1.1789


def test_an_ishares_holdings_file_is_read_as_a_rebalance(book):
    book.define(DEFINITION | {"base_date": "2023-04-06"})
    book.import_file("rebalances", DOWNLOADS / "ishares_IVV_holdings.csv", index="X")
    [composition] = book.history("rebalance", date="2023-04-06")
    assert composition.value.count("weight=") == 503 and "AAPL weight=0.0712," in composition.value


@pytest.mark.parametrize("path", sorted(VENDORS.glob("wiki/*.csv")), ids=lambda path: path.stem)
def test_a_one_stock_gross_index_moves_as_the_adjusted_close(book, path):
    adjusted = pandas.read_csv(path, index_col="Date")["Adj. Close"].sort_index()[:"2017-07-31"]
    book.import_file("closes", path)
    book.define(
        DEFINITION
        | {
            "calendar": "XNYS",
            "base_date": adjusted.index[0],
            "calculation": {"total_return": "dividend-points"},
        }
    )
    book.record(
        rebalances=[{"date": adjusted.index[0], "security": path.stem, "weight": 1}], index="X"
    )
    gross = {str(row.date): row.gross for row in book.levels("X", end="2017-07-31")}
    ours = np.array([gross[date] for date in adjusted.index])
    np.testing.assert_allclose(ours / ours[0], adjusted / adjusted.iloc[0], rtol=1e-12)
