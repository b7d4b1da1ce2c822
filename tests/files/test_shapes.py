"""Vendors' layouts, in small invented files."""

import json

import pytest

from ledger import InvalidInput
from tests.files.samples import values, xlsx
from tests.tiny import day, mentions, record

YAHOO = (
    "Date,Close,Adj Close,Volume,Dividends,Stock Splits\n2025-01-13 "
    "00:00:00-05:00,33.1,30,900,0.2,0\n2025-01-14 00:00:00-05:00,34,33,600,0,3\n2025-01-15 "
    "00:00:00-05:00,33.5,33.5,600,0.25,0\n"
)
AS_TRADED = {
    ("closes", "A on 2025-01-13"): 99.3,
    ("closes", "A on 2025-01-14"): 34,
    ("closes", "A on 2025-01-15"): 33.5,
    ("volumes", "A on 2025-01-13"): 300,
    ("volumes", "A on 2025-01-14"): 600,
    ("volumes", "A on 2025-01-15"): 600,
    ("actions", "A dividend on 2025-01-13"): "amount=0.6",
    ("actions", "A split on 2025-01-14"): "new=3, old=1",
    ("actions", "A dividend on 2025-01-15"): "amount=0.25",
}
RAW_ROWS = "2025-01-13,99.3,30,300,0.6,1.0\n2025-01-14,34,33,600,0.0,3.0\n2025-01-15,33.5,33.5,600,0.25,1.0\n"
STACKED = (
    "Price,Close,Adj Close,Volume,Dividends,Stock Splits\nTicker,A,A,A,A,A\nDate,,,,,\n"
    + YAHOO.partition("\n")[2]
)
ALPHA_VANTAGE_KEYS = [
    "4. close",
    "5. adjusted close",
    "6. volume",
    "7. dividend amount",
    "8. split coefficient",
]
HISTORIES = {
    "yfinance": YAHOO,
    "yfinance download": STACKED,
    "quandl": "Date,Close,Adj. Close,Volume,Ex-Dividend,Split Ratio\n" + RAW_ROWS,
    "alpha vantage": "timestamp,close,adjusted_close,volume,dividend_amount,split_coefficient\n"
    + RAW_ROWS,
    "tiingo": "date,close,adjClose,volume,divCash,splitFactor\n" + RAW_ROWS,
    "alpha vantage json": json.dumps(
        {
            "Meta Data": {"2. Symbol": "A"},
            "Time Series (Daily)": {
                row[:10]: dict(zip(ALPHA_VANTAGE_KEYS, row.split(",")[1:], strict=True))
                for row in RAW_ROWS.split()
            },
        }
    ),
}


@pytest.mark.parametrize("vendor", HISTORIES)
def test_a_history_yields_closes_as_traded_and_its_actions(read, vendor):
    assert read("closes", HISTORIES[vendor], "A.txt") == AS_TRADED
    assert read("actions", HISTORIES[vendor], "A.txt") == {
        key: value for key, value in AS_TRADED.items() if key[0] == "actions"
    }


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_yfinances_header_for_several_tickers_is_read_in_either_order(read, order):
    rows = ["Price,Adj Close,Adj Close,Close,Close", "Ticker,A,B,A,B"]
    content = "\n".join(
        [rows[order[0]], rows[order[1]], "Date,,,,", "2025-01-13,1,,2,", "2025-01-14,3,4,5,6"]
    )
    assert values(read("closes", content), "closes") == {
        "A on 2025-01-13": 2,
        "A on 2025-01-14": 5,
        "B on 2025-01-14": 6,
    }


def test_auto_adjusted_closes_are_loaded_only_on_request_and_with_no_actions(read):
    content = "Date,Close,Dividends,Stock Splits\n2025-01-13,30,0.2,0\n2025-01-14,33,0,3\n"
    with pytest.raises(
        InvalidInput, match=r"auto-adjusted for dividends and splits.*prices='adjusted'"
    ):
        read("closes", content, "A.csv")
    assert read("closes", content, "A.csv", prices="adjusted") == {
        ("closes", "A on 2025-01-13"): 30,
        ("closes", "A on 2025-01-14"): 33,
    }


def test_a_history_does_not_repeat_what_is_on_record_under_another_type(book, file):
    record(book, actions="13 A special_dividend amount=0.6; 14 A stock_dividend new=2 old=1")
    receipt = book.import_file("closes", file(YAHOO, "A.csv"))
    assert (receipt.repeated, receipt.warnings) == (2, ())
    assert len(book.history("action")) == 3


def test_a_split_listed_again_as_cash_counts_once(read):
    found = read(
        "closes",
        "timestamp,close,dividend_amount,split_coefficient\n2025-01-13,70,0,1\n2025-01-14,36,36,2\n2025-01-15,252,0,0.1429\n",
        "A.csv",
    )
    assert list(values(found, "actions").values()) == ["new=2, old=1", "new=1, old=7"]
    assert mentions(read.receipt.warnings, "listed again as cash")


def test_exchange_rates_are_read_per_euro_or_from_a_table_of_pairs(read):
    assert read("fx", "Date, USD, JPY, CYP, \n13 January 2025, 1.02, 160.5, N/A, \n") == {
        ("fx", "EUR/JPY on 2025-01-13"): 160.5,
        ("fx", "EUR/USD on 2025-01-13"): 1.02,
    }
    assert list(read("fx", "Date,GBPUSD=X,USD/CAD\n2025-01-13,1.22,1.44\n")) == [
        ("fx", "GBP/USD on 2025-01-13"),
        ("fx", "USD/CAD on 2025-01-13"),
    ]


def test_a_funds_holdings_are_a_rebalance(read):
    content = (
        'Example Fund\nFund Holdings as of,"Jan 13, 2025"\nShares Outstanding,"1,000.00"\n\u00a0\n'
        "Ticker,Name,Asset Class,Weight (%),Shares\nA,Alpha,Equity,60.10,10\nB,Beta,Equity,39.70,20\n"
        'USD,Dollars,Cash,0.20,5\n-,Index future,Futures,0.00,1\n\u00a0\n"Holdings may '
        'change.\nNo advice is given."\n'
    )
    assert read("rebalances", content) == {
        ("rebalances", "X on 2025-01-13"): "A weight=0.601, B weight=0.397"
    }
    assert list(read("rebalances", content, columns={"units": "Shares"}).values()) == [
        "A unit=10, B unit=20"
    ]


def test_bloomberg_blocks_are_dated_by_their_own_dates(read):
    rows = [
        ["A US Equity", "", "", "B LN Equity"],
        ["Dates", "PX_LAST", "", "Dates", "PX_LAST"],
        [day(13), 1, "", day(14), 2],
        [day(14), "#N/A N/A", "", "", ""],
    ]
    assert list(read("closes", xlsx(rows), "bdh.xlsx")) == [
        ("closes", "A US Equity on 2025-01-13"),
        ("closes", "B LN Equity on 2025-01-14"),
    ]
