"""Small invented files of each shape that people bring."""

import datetime as dt
import gzip
import io
import json
import random
import zipfile

import openpyxl
import pandas
import pytest
import xlwt
from hypothesis import given, settings

from ledger import InvalidInput, LedgerError, ReadOptions
from ledger.files import limits
from tests.scenarios import seeds
from tests.tiny import DEFINITION, day, mentions, record

SAMPLES = {
    "closes": [
        ["date", "security", "close", "volume"],
        [day(13), "NA", 1234.5, 12000],
        [day(14), "BRK.B", 0.25, 7],
        [day(2), "0005", 61.0, 0],
    ],
    "actions": [
        ["date", "security", "type", "amount", "new", "old"],
        [day(13), "TRUE", "dividend", 0.55, "", ""],
        [day(14), "B", "split", "", 3, 2],
    ],
    "fx": [
        ["date", "from", "to", "rate"],
        [day(13), "CAD", "USD", 0.7512],
        [day(2), "USD", "KRW", 1450.25],
    ],
    "reference": [
        ["date", "security", "name", "ice_sub_industry", "market_cap", "trailing_yield"],
        [day(13), "A", "Société, Générale", "0302010101", 1500000.5, 0.041],
    ],
    "rebalances": [["date", "security", "weight"], [day(13), "A", 0.75], [day(13), "B", 0.25]],
    "decisions": [
        ["date", "type", "security", "price", "reason"],
        [day(13), "remove", "A", 1200.5, "Délisté; see\nminutes"],
    ],
}


def text(rows, separator=",", date="%Y-%m-%d", number=str, end="\n", header=str):
    def cell(value):
        if isinstance(value, dt.date):
            value = value.strftime(date)
        value = number(value) if isinstance(value, float) else str(value)
        return f'"{value}"' if separator in value or "\n" in value else value

    return "".join(
        separator.join(map(cell, row)) + end for row in [list(map(header, rows[0])), *rows[1:]]
    )


def records(rows):
    return [
        {
            name: str(v) if isinstance(v, dt.date) else v
            for name, v in zip(rows[0], row, strict=True)
        }
        for row in rows[1:]
    ]


def xlsx(*sheets):
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = workbook.create_sheet()
        for row in rows:
            sheet.append(row)
    workbook.save(saved)
    return saved.getvalue()


def xls(rows):
    workbook, saved, as_date = (
        xlwt.Workbook(),
        io.BytesIO(),
        xlwt.easyxf(num_format_str="YYYY-MM-DD"),
    )
    sheet = workbook.add_sheet("Data")
    for r, row in enumerate(rows):
        for c, value in enumerate(row):
            sheet.write(r, c, value, *[as_date] * isinstance(value, dt.date))
    workbook.save(saved)
    return saved.getvalue()


def zipped(content):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", content)
    return saved.getvalue()


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "bom": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", end="\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "windows-1252": lambda rows: text(rows).encode("cp1252"),
    "old mac line ends": lambda rows: text(rows, end="\r"),
    "german": lambda rows: text(rows, ";", "%d.%m.%Y", european),
    "american": lambda rows: text(rows, ",", "%m/%d/%y", "{:,}".format),
    "swiss": lambda rows: text(rows, "|", "%d-%b-%Y", lambda value: f"{value:,}".replace(",", "'")),
    "named months": lambda rows: text(rows, date="%A, %B %d, %Y"),
    "compact dates": lambda rows: text(rows, date="%Y%m%d"),
    "tokyo midnights": lambda rows: text(rows, date="%Y-%m-%d 00:00:00+09:00"),
    "headings": lambda rows: text(rows, header=lambda name: f" {name.upper().replace('_', ' ')} "),
    "synonyms": lambda rows: text(
        rows, header=lambda name: {"security": "Ticker", "close": "PX_LAST"}.get(name, name)
    ),
    "title and footer": lambda rows: (
        "Daily file, as sent\nDate,2025-01-20\n\n" + text(rows) + ",,\n\nSource: Example Data\n"
    ),
    "sep line": lambda rows: "sep=;\n" + text(rows, ";"),
    "trailing separators": lambda rows: text(rows, end=",\n"),
    "joined files": lambda rows: text(rows) + text(rows),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "zip": lambda rows: zipped(text(rows)),
    "json": lambda rows: json.dumps(records(rows)),
    "wrapped json": lambda rows: json.dumps({"status": "ok", "data": records(rows)}, indent=2),
    "json columns": lambda rows: pandas.DataFrame(records(rows)).to_json(),
    "json lines": lambda rows: "\n".join(map(json.dumps, records(rows))),
    "xlsx": lambda rows: xlsx([["A title"], [], *rows]),
    "xls": xls,
    "parquet": lambda rows: pandas.DataFrame(
        [[v if v != "" else None for v in row] for row in rows[1:]], columns=rows[0]
    ).to_parquet(),
}


def facts(book):
    return {(row.kind, row.key): row.value for row in book.show(book.head)}


@pytest.fixture
def read(new_book, file):
    def imported(kind, content, name="input.csv", security=None, **options):
        book = new_book()
        book.define(DEFINITION)
        imported.receipt = book.import_file(
            kind, file(content, name), index="X", security=security, options=ReadOptions(**options)
        )
        return facts(book)

    return imported


def values(found, kind):
    return {key: value for (each, key), value in found.items() if each == kind}


def test_the_clean_samples_say_what_they_should(read):
    assert values(read("closes", text(SAMPLES["closes"])), "closes") == {
        "NA on 2025-01-13": 1234.5,
        "BRK.B on 2025-01-14": 0.25,
        "0005 on 2025-01-02": 61,
    }
    assert list(read("actions", text(SAMPLES["actions"])).items()) == [
        (("actions", "TRUE dividend on 2025-01-13"), "amount=0.55"),
        (("actions", "B split on 2025-01-14"), "new=3, old=2"),
    ]
    assert set(read("reference", text(SAMPLES["reference"])).values()) == {
        "Société, Générale",
        "0302010101",
        "1500000.5",
        "0.041",
    }


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_reads_the_same_in_every_form(read, form):
    for kind, rows in SAMPLES.items():
        assert read(kind, FORMS[form](rows), "sample.dat") == read(kind, text(rows)), kind


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("$1,234.50", 1234.5),
        ("1.234,50 €", 1234.5),
        ("1 234,5", 1234.5),
        ("USD 12", 12),
        ("1.5e3", 1500),
        ("12,34,567.5", 1234567.5),
        (".5", 0.5),
        ("１２．５", 12.5),
        ("1.234", 1.234),
    ],
)
def test_numbers_in_their_usual_spellings(read, cell, value):
    assert list(read("closes", f'date,security,close\n2025-01-13,A,"{cell}"\n').values()) == [value]


@pytest.mark.parametrize("ratio", ["3:2", "3-for-2", "3 for 2", "3/2"])
@pytest.mark.parametrize("column", ["Ratio", "new"])
def test_split_ratios(read, ratio, column):
    assert list(
        read(
            "actions", f"Ex-Date,Symbol,Action,{column}\n2025-01-13,A,Stock Split,{ratio}\n"
        ).values()
    ) == ["new=3, old=2"]


def test_percentages_and_currency_signs_keep_their_meaning(read):
    assert list(
        read(
            "rebalances", "date,security,weight\n2025-01-13,A,7.12%\n2025-01-13,B,92.88%\n"
        ).values()
    ) == ["A weight=0.0712, B weight=0.9288"]
    assert list(
        read("actions", "date,security,type,amount\n2025-01-13,A,dividend,€0.50\n").values()
    ) == ["amount=0.5, currency=EUR"]
    assert list(
        read(
            "reference",
            "symbol,Yield\nA,4.1\n",
            columns={"trailing_yield": "Yield"},
            percent=["trailing_yield"],
        ).items()
    ) == [(("reference", "A trailing_yield"), "0.041")]


def test_missing_closes_are_skipped_and_counted(read):
    found = read(
        "closes",
        "date,security,close\n"
        + "".join(
            f"2025-01-13,S{n},{mark}\n"
            for n, mark in enumerate(["1", "", "N/A", "#N/A N/A", "null", "-"])
        ),
    )
    assert (len(found), read.receipt.skipped) == (1, 5)
    assert mentions(read.receipt.warnings, "5 rows with no close skipped", "input.csv:3")


@pytest.mark.parametrize(
    ("kind", "content", "message", "option", "settled"),
    [
        (
            "closes",
            "date,security,close\n01/02/2025,A,1\n03/02/2025,A,1\n",
            r"input.csv:2: .*--date-order dmy.*--date-order mdy",
            {"date_order": "dmy"},
            "A on 2025-02-01",
        ),
        (
            "closes",
            "date;security;close\n2025-01-13;A;1.234\n",
            r"input.csv:2: '1.234' is ambiguous.*--decimal",
            {"decimal": ","},
            1234,
        ),
        (
            "closes",
            'date,security,close\n2025-01-13,A,"1,234"\n',
            "is ambiguous",
            {"decimal": ","},
            1.234,
        ),
        (
            "closes",
            "date,security,px\n2025-01-13,A,5\n",
            "--column close=THEIRS",
            {"columns": {"close": "px"}},
            5,
        ),
        (
            "closes",
            "date,security,adj close\n2025-01-13,A,5\n",
            "only the adjusted column.*--prices adjusted",
            {"prices": "adjusted"},
            5,
        ),
        (
            "fx",
            "Date,CAD,GBP\n2025-01-13,1.4,0.8\n",
            "--base",
            {"base": "USD"},
            "USD/CAD on 2025-01-13",
        ),
        ("reference", b"security,name\nA,\x81\x8d\n", "--encoding", {"encoding": "cp850"}, "üì"),
        (
            "closes",
            xlsx(SAMPLES["closes"], SAMPLES["closes"][:2]),
            "--sheet",
            {"sheet": "Sheet2"},
            1234.5,
        ),
    ],
)
def test_what_a_file_cannot_tell_is_refused_naming_the_option(
    read, kind, content, message, option, settled
):
    with pytest.raises(InvalidInput, match=message):
        read(kind, content)
    (_, key), value = next(iter(read(kind, content, **option).items()))
    assert settled in (key, value)


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        (
            "closes",
            "date,security,close\n13/01/2025,A,1\n01/14/2025,A,1\n",
            r"input.csv:3: date: '01/14/2025' is not a date \(read as dmy\)",
        ),
        (
            "closes",
            "date;security;close\n2025-01-13;A;1,5\n2025-01-14;A;1,6\n2025-01-15;A;1.7\n",
            "input.csv:4: close: '1.7' is not a number with ','",
        ),
        ("closes", "date,security,close\n2025-01-13,A,1\n2025-01-1", "input.csv:3"),
        (
            "closes",
            'date,security,close\n2025-01-13,"A,1\n2025-01-14,B,1\n',
            "input.csv:2: a quote is left open",
        ),
        ("closes", "date,security,close,close\n2025-01-13,A,1,2\n", "more than one column 'close'"),
        ("closes", "date,security,close\n2025-01-13,A,5%\n", "is a percentage"),
        ("reference", "security,name\nA,Газпром\n".encode("cp1251"), "input.csv:2: .*--encoding"),
        (
            "reference",
            "security,name\nA,Société\n".encode() + b"B,\xe9\n",
            "input.csv:2: .*--encoding",
        ),
        (
            "rebalances",
            "date,security,weight\n2025-01-13,A,\n2025-01-13,B,1\n",
            "input.csv:2: each row",
        ),
        ("closes", "<!DOCTYPE html><html>Sign in</html>", "web page"),
        ("closes", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "binary data"),
        ("closes", gzip.compress(b"date,security,close\n" * 99)[:-9], "cut-off archive"),
        (
            "closes",
            '[{"date": "2025-01-13", "security": "A", "close": 1, "close": 2}]',
            "'close' is given twice",
        ),
        (
            "closes",
            '{"date": "2025-01-13", "security": "A", "close": 1}\n{"date": ',
            "input.csv:2: not valid JSON",
        ),
        (
            "actions",
            "date,security,type,ratio\n2025-01-13,A,Reverse Split,10:1\n",
            "is the ratio inverted",
        ),
        (
            "actions",
            xlsx([["date", "security", "type", "ratio"], [day(13), "A", "split", dt.time(3, 2)]]),
            "is not a ratio",
        ),
    ],
)
def test_what_is_wrong_is_refused_and_not_guessed_at(read, kind, content, message):
    with pytest.raises(InvalidInput, match=message):
        read(kind, content)


def test_a_column_that_may_be_ours_misspelt_is_warned_of(read):
    read("actions", "date,security,type,amount,curency\n2025-01-13,A,dividend,1,CAD\n")
    assert mentions(read.receipt.warnings, "'curency' is not used", "--column currency=curency")
    read("closes", "date,security,close,currency\n2025-01-13,A,1,CAD\n")
    assert mentions(read.receipt.warnings, "closes of A are marked CAD")


def test_a_wide_table_may_have_tickers_that_look_like_headings(read):
    assert list(
        values(read("closes", "Date,LOW,NA,A\n2025-01-13,1,,NaN\n2025-01-14,,2,3\n"), "closes")
    ) == ["LOW on 2025-01-13", "A on 2025-01-14", "NA on 2025-01-14"]


@pytest.mark.parametrize(
    ("name", "security", "expected"),
    [("BRK.B.csv", None, "BRK.B"), ("acme_us_d.csv", None, "ACME"), ("download.csv", "Q", "Q")],
)
def test_one_security_per_file_is_named_by_the_option_or_the_file(read, name, security, expected):
    found = read("closes", "Date,Open,High,Low,Close\n2025-01-13,1,3,1,2\n", name, security)
    assert found == {("closes", f"{expected} on 2025-01-13"): 2}


def test_a_folder_is_one_commit_and_each_fact_knows_its_file(book, file, tmp_path):
    for name in ("A", "B"):
        file("Date,Close\n2025-01-13,1\n", f"folder/{name}.csv")
    file("About these files.", "folder/README.txt")
    receipt = book.import_file("closes", tmp_path / "folder")
    assert (receipt.commit, receipt.new) == (1, 2) and mentions(
        receipt.notes, "README.txt: passed over"
    )
    assert book.history("close", security="B")[0].source == "B.csv"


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
def test_yfinances_header_for_several_tickers(read, order):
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
        InvalidInput, match=r"auto-adjusted for dividends and splits.*--prices adjusted"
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


def test_rates_for_one_euro_and_tables_of_pairs(read):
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


def test_an_import_says_how_it_read_the_file(ledger, file):
    out = ledger(
        "import",
        "closes",
        file(
            "Prices\nDatum;Ticker;Close;Open\n13.01.2025;A;1,5;1\n13.01.2025;A;1,5;1\n14.01.2025;A;;1\n"
        ),
    ).out
    for part in (
        "semicolon-separated, utf-8",
        "1 title row",
        "security from 'Ticker'",
        "not used: Open",
        "order dmy",
        "decimal commas",
        "1 new, 1 repeated, 1 skipped",
    ):
        assert part in out


@pytest.fixture(scope="module")
def large():
    chance = random.Random(1)
    days = [day(6) + dt.timedelta(7 * (n // 5) + n % 5) for n in range(250)]
    return ["date,security,close"] + [
        f"{date},{name},{chance.uniform(99, 101)!r}"
        for date in days
        for name in ["NA", "0005", *(f"S{n}" for n in range(298))]
    ]


def test_a_large_file_is_read_to_the_bit_like_a_small_one(new_book, file, large, monkeypatch):
    book = new_book()
    with monkeypatch.context() as without:  # or falling back, twenty times slower, would go unseen
        without.delattr("ledger.files.delimited.whole")
        assert book.import_file("closes", file("\n".join(large))).new == 75_000
    # The footer sends this one down the general path, so every close is compared.
    assert (
        book.import_file("closes", file("\n".join([*large, "", "End of file"]))).repeated == 75_000
    )


@pytest.mark.parametrize("cell", ["-1", "nan", "NaN", "inf", "1,5", "True", "1_0"])
def test_a_bad_cell_deep_in_a_large_file_is_named_by_its_line(book, file, large, cell):
    with pytest.raises(InvalidInput, match=r"input.csv:70001: "):
        book.import_file(
            "closes", file("\n".join([*large[:70000], f"2025-01-03,A,{cell}", *large[70000:]]))
        )


def test_the_limits(read, monkeypatch):
    with pytest.raises(InvalidInput, match="20,000 columns"):
        read("closes", "date," + ",".join(f"S{n}" for n in range(20_001)))
    for size in (40_000, 400_000):
        with pytest.raises(
            InvalidInput, match=r"input.csv:2: a cell is over the limit of 32,767 characters"
        ):
            read("reference", f"security,name\nA,{'x' * size}\n")
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    workbook.save(saved)
    with pytest.raises(InvalidInput, match="cells in a sheet"):
        read("closes", saved.getvalue())
    monkeypatch.setattr(limits, "FILE_BYTES", 5000)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 9000)
    for content, message in (
        (b"0" * 5001, "5,000 bytes"),
        (gzip.compress(b"0" * 9001), "9,000 bytes unpacked"),
        (zipped("0" * 9001), "9,000 bytes unpacked"),
    ):
        with pytest.raises(InvalidInput, match=message):
            read("closes", content)


JUNK = [
    b",",
    b";",
    b'"',
    b"\n",
    b"\r",
    b"\t",
    b"\0",
    b"\xff",
    b"-",
    b"%",
    b"1e999",
    b"9" * 400,
    b"{",
    b"]",
    b":",
    b"null",
    b"\xe2\x80\x8b",
    b"\xc2\xb2",
    b"0",
    b"date",
    b"[]",
    b"{}",
]


def mangled(content, chance):
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        match chance.randrange(5):
            case 0:
                del data[at : at + chance.randint(1, 12)]
            case 1:
                del data[at + 1 :]
            case 2:
                data[at:at] = data[(start := chance.randrange(len(data) + 1)) : start + 20]
            case _:
                data[at : at + chance.randint(0, 2)] = chance.choice(JUNK)
    return bytes(data)


@settings(max_examples=60)
@given(seeds)
def test_a_mangled_file_is_recorded_whole_or_refused_cleanly(new_book, file, seed):
    chance, book = random.Random(seed), new_book()
    book.define(DEFINITION)
    for _ in range(15):
        kind = chance.choice(list(SAMPLES))
        content = (
            chance.choice([*HISTORIES.values()])
            if chance.random() < 0.2
            else chance.choice(list(FORMS.values()))(SAMPLES[kind])
        )
        head = book.head
        try:
            receipt = book.import_file(
                kind,
                file(mangled(content, chance), "A.csv"),
                index="X",
                correct=True,
                reason="Fuzz",
            )
        except LedgerError:
            assert book.head == head
        else:
            assert (
                len(book.show(book.head)) == receipt.new + receipt.corrected
                if receipt.commit
                else book.head == head
            )
    assert book.verify()[0].commit == book.head
