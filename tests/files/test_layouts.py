"""The built-in vendor layouts and users' own layout files. Every data file here is invented."""

import dataclasses
import json

import pytest

from ledger import InvalidInput, Ledger
from ledger.files.layouts import catalogue
from tests.files.samples import values
from tests.tiny import codes, mentions

ON = "on 2025-01-13"
MIDNIGHT_IN_NEW_YORK = 1736744400


def polygon(**rest):
    return json.dumps({"status": "OK"} | rest)


BAR = {"v": 7, "vw": 1, "o": 1, "c": 9.5, "h": 1, "l": 1, "t": MIDNIGHT_IN_NEW_YORK * 1000, "n": 1}
CLOSE = {("closes", f"A {ON}"): 9.5, ("volumes", f"A {ON}"): 7}
# For each layout: its kind, a file's name and content, the expected facts, and whether it warns.
SAMPLES = {
    "polygon-bars": (
        "closes",
        "x.json",
        polygon(ticker="A", adjusted=True, results=[BAR]),
        CLOSE,
        True,
    ),
    "polygon-raw-bars": (
        "closes",
        "x.json",
        polygon(
            adjusted=False,
            results=[{"T": "A"} | BAR | {"t": (MIDNIGHT_IN_NEW_YORK + 20 * 3600) * 1000}],
        ),
        CLOSE,
        False,
    ),
    "polygon-flat-file": (
        "closes",
        "2025-01-13.csv",
        f"ticker,volume,open,close,high,low,window_start,transactions\nA,7,1,9.5,1,1,{MIDNIGHT_IN_NEW_YORK}000000000,1\n",
        CLOSE,
        False,
    ),
    "polygon-dividends": (
        "actions",
        "x.json",
        polygon(
            results=[
                {
                    "cash_amount": amount,
                    "dividend_type": code,
                    "ex_dividend_date": "2025-01-13",
                    "ticker": "A",
                }
                for code, amount in (("CD", 0.5), ("SC", 4))
            ]
        ),
        {
            ("actions", f"A dividend {ON}"): "amount=0.5",
            ("actions", f"A special_dividend {ON}"): "amount=4",
        },
        False,
    ),
    "polygon-splits": (
        "actions",
        "x.json",
        polygon(
            results=[
                {"execution_date": "2025-01-13", "split_from": 2, "split_to": 3, "ticker": "A"}
            ]
        ),
        {("actions", f"A split {ON}"): "new=3, old=2"},
        False,
    ),
    "sharadar-prices": (
        "closes",
        "SEP.csv",
        "ticker,date,open,high,low,close,volume,dividends,closeunadj,lastupdated\n"
        "A,2025-01-13,1,1,1,1.357,49,0.01,9.5,2025-09-01\n",  # before a split of 7 for 1
        CLOSE | {("actions", f"A dividend {ON}"): "amount=0.07"},
        False,
    ),
    "sharadar-actions": (
        "actions",
        "ACTIONS.csv",
        "date,action,ticker,name,value,contraticker,contraname\n2025-01-13,dividend,A,Alfa,0.5,N/A,N/A\n"
        "2025-01-13,split,B,Beta,0.5,N/A,N/A\n2025-01-13,acquisitionby,C,Gamma,912.5,A,Alfa\n"
        "2025-01-13,delisted,C,Gamma,912.5,N/A,N/A\n2025-01-13,spinoff,D,Delta,0.25,E,Eta\n",
        {
            ("actions", f"A dividend {ON}"): "amount=0.5",
            ("actions", f"B split {ON}"): "new=0.5, old=1",
            ("actions", f"C delisting {ON}"): "recorded",
            ("actions", f"D spin_off {ON}"): "new=0.25, old=1, related=E",
        },
        True,
    ),
    "norgate": (
        "closes",
        "A.csv",
        "Date,Open,High,Low,Close,Volume,Turnover,Unadjusted "
        "Close,Dividend\n2025-01-13,1,1,1,4.75,14,66,9.5,0.2\n",
        CLOSE,
        True,
    ),
    "stooq": (
        "closes",
        "a.us.txt",
        "Date,Open,High,Low,Close,Volume,OpenInt\n20250113,1,1,1,9.5,7,0\n",
        CLOSE,
        True,
    ),
    "crsp": (
        "closes",
        "x.csv",
        "PERMNO,date,PRC,VOL,RET\n10001,20250113,-9.5,-99,C\n10001,20250114,0,3,B\n",
        {("closes", f"10001 {ON}"): 9.5},
        True,
    ),
    "nse-bhavcopy": (
        "closes",
        "x.csv",
        "SYMBOL, SERIES, DATE1, PREV_CLOSE, LAST_PRICE, CLOSE_PRICE, TTL_TRD_QNTY\n"
        "A, EQ, 13-Jan-2025, 1, 2, 9.5, 7\nA, N1, 13-Jan-2025, 1, 2, 1000, 1\n",
        CLOSE,
        False,
    ),
    "nse-udiff": (
        "closes",
        "x.csv",
        "TradDt,TckrSymb,SctySrs,ClsPric,LastPric,SttlmPric,TtlTradgVol\n2025-01-13,A,BE,9.5,1,2,7\n2025-01-13,A,BL,3,1,2,7\n",
        CLOSE,
        False,
    ),
    "euronext": (
        "closes",
        "A.csv",
        '"Historical Data"\nXX0000000001\nDate;Open;High;Low;Last;Close;'
        '"Number of Shares";"Number of Trades";Turnover\n'
        "02/01/2025;1;1;1;9.4;9.5;7;1;66;9.43\n",
        {("closes", "A on 2025-01-02"): 9.5, ("volumes", "A on 2025-01-02"): 7},
        True,
    ),
    "bloomberg-dividends": (
        "actions",
        "A.csv",
        "Declared Date,Ex-Date,Record Date,Payable Date,Dividend Amount,Dividend Frequency,Dividend Type\n"
        ",2025-01-13,,,0.5,Quarter,Regular Cash\n,2025-01-13,,,4,Irreg,Special Cash\n"
        ",2025-01-13,,,2,None,Stock Split\n2025-01-02,,,,0,Quarter,Omitted\n",
        {
            ("actions", f"A dividend {ON}"): "amount=0.5",
            ("actions", f"A special_dividend {ON}"): "amount=4",
            ("actions", f"A split {ON}"): "new=2, old=1",
        },
        False,
    ),
    "state-street-holdings": (
        "rebalances",
        "x.csv",
        "Fund Name:,Trust\nHoldings:,As of "
        "13-Jan-2025\n\nName,Ticker,Identifier,SEDOL,Weight,Sector,Shares Held\n"
        "ALFA,A,1,1,59.9,-,5\nDOLLAR GENERAL,DG,2,2,40,-,5\nUS DOLLAR,-,9,-,0.1,-,5\n",
        {("rebalances", f"X {ON}"): "A weight=0.599, DG weight=0.4"},
        False,
    ),
    "ishares-reference": (
        "reference",
        "x.csv",
        'Fund\nStock,"-"\nBond,"-"\n\nTicker,Asset Class,Weight (%),Currency,Market Currency\n'
        "A,Equity,99,USD,JPY\nUSD,Cash,1,USD,USD\n",
        {
            ("reference", "A asset_class"): "Equity",
            ("reference", "A weight"): "0.99",
            ("reference", "A currency"): "JPY",
        },
        False,
    ),
    "bank-of-canada": (
        "fx",
        "x.json",
        json.dumps(
            {
                "seriesDetail": {"FXUSDCAD": {"label": "x"}},
                "observations": [{"d": "2025-01-13", "FXUSDCAD": {"v": "1.44"}}],
            }
        ),
        {("fx", f"USD/CAD {ON}"): 1.44},
        False,
    ),
    "fred-rates": (
        "fx",
        "fredgraph.csv",
        "observation_date,DEXUSUK,DEXSZUS\n2025-01-13,1.22,0.91\n2025-01-14,.,\n",
        {("fx", f"GBP/USD {ON}"): 1.22, ("fx", f"USD/CHF {ON}"): 0.91},
        False,
    ),
    "yahoo-rates": (
        "fx",
        "JPY=X.csv",
        "Date,Open,High,Low,Close,Adj Close,Volume\n2025-01-13,1,1,1,157.5,157.5,0\n",
        {("fx", f"USD/JPY {ON}"): 157.5},
        False,
    ),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_vendors_file_is_recognised_and_read_alike_by_its_printed_layout(read, file, name):
    kind, file_name, content, facts, has_warning = SAMPLES[name]
    assert read(kind, content, file_name) == facts
    assert f"layout {name}" in read.receipt.notes[0]
    assert any(file_name in warning for warning in read.receipt.warnings) == has_warning
    assert read(kind, content, file_name, layout=file(Ledger.layout(name), "ours.toml")) == facts


@pytest.mark.parametrize("name", Ledger.layouts().column("name"))
def test_a_built_in_layout_passes_the_validation_of_a_users_layout(file, name):
    checked = catalogue.from_file(str(file(Ledger.layout(name), "copy.toml")))
    assert (
        dataclasses.replace(checked, name=name) == catalogue.shipped_layouts()[name]
        and checked.about
    )


def test_the_layouts_command_lists_the_layouts_and_prints_one(ledger):
    assert {"crsp", "wide"} <= {row["name"] for row in ledger("layouts", "--format", "csv").rows}
    assert 'close = "closeunadj"' in ledger("layouts", "sharadar-prices").out
    assert "did you mean stooq" in ledger("layouts", "stoq").err


def test_stooqs_warning_names_dividends_and_an_option_silences_it(read):
    _, name, content, *_ = SAMPLES["stooq"]
    read("closes", content, name)
    assert mentions(read.receipt.warnings, "dividends as well as splits")
    read("closes", content, name, prices="raw")
    assert not codes(read.receipt)


def test_a_stock_dividend_in_a_column_of_mixed_values_is_not_guessed_at(read):
    content = "Ex-Date,Dividend Amount,Dividend Type\n2025-01-13,1.05,Stock Dividend\n"
    with pytest.raises(InvalidInput, match="the value of a Stock Dividend is ambiguous"):
        read("actions", content, "A.csv")
    found = read("actions", content, "A.csv", types={"Stock Dividend": "split"})
    assert values(found, "actions") == {f"A split {ON}": "new=1.05, old=1"}


FEED_LAYOUT = """
kind = "closes"
date_order = "dmy"
where = { Markt = "XETR" }
may_have = ["Hoch"]
columns = { date = "Tag", security = "WKN", close = "Kurs" }
"""
FEED = (
    "Kurse\nTag;WKN;Markt;Hoch;Kurs\n02.01.2025;0815;XETR;11;10,5\n02.01.2025;0815;XFRA;11;10,6\n"
)


def test_a_users_layout_file_reads_a_daily_feed(read, file):
    assert read("closes", FEED, layout=file(FEED_LAYOUT, "feed.toml")) == {
        ("closes", "0815 on 2025-01-02"): 10.5
    }
    assert read.receipt.skipped == 1


@pytest.mark.parametrize(
    ("heading", "becomes", "message"),
    [
        ("Kurs\n", "Schluss\n", "lacks 'Kurs'.*also has 'Schluss'"),
        ("Hoch", "Dividend", "also has 'Dividend'"),
    ],
)
def test_a_feed_whose_columns_no_longer_match_its_layout_is_refused(
    read, file, heading, becomes, message
):
    with pytest.raises(InvalidInput, match=f"does not match the layout feed.toml: .*{message}"):
        read("closes", FEED.replace(heading, becomes), layout=file(FEED_LAYOUT, "feed.toml"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('kind = "closes"\nprice = "raw"', "price: unknown key; did you mean prices"),
        ('kind = "closes"\nprices = "net"', "prices: Input should be"),
        ('kind = "closes"\ncolumns = { clse = "x" }', "did you mean close"),
        ('kind = "closes"\n[recognise]\ntitle = "("', "is not a valid regular expression"),
        ('kind = "closes"\nsecurity_in_name = "x"', "needs a group"),
        ('kind = "closes"\ndate_order = "ydm"', "date_order must be one of"),
        ('kind = "fx"', "is for fx, not closes"),
        ("", "kind: Field required"),
    ],
)
def test_a_bad_layout_is_refused_with_its_cause(read, file, text, message):
    with pytest.raises(InvalidInput, match=message):
        read("closes", FEED, layout=file(text, "feed.toml"))
