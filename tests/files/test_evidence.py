"""A file's layout is inferred only on evidence. Where there is none, an option must give it."""

import datetime as dt
import json

import pandas
import pytest

from ledger import InvalidInput, ReadOptions
from tests.files.samples import facts, values
from tests.tiny import codes, day, mentions

ON = "on 2025-01-13"
A_CLOSES = {("closes", f"A {ON}"): 9.5}


@pytest.mark.parametrize(
    ("content", "why", "options"),
    [
        (
            "Datum;Erster;Hoch;Tief;Schlusskurs\n2025-01-13;9;10;8;9,5",
            "'Hoch'",
            {"close": "Schlusskurs"},
        ),
        (
            "date,Avaus,Ylin,Alin,Päätös\n2025-01-13,9.1,9.6,9,9.5",
            "high, low and close",
            {"close": "Päätös"},
        ),
        (
            "date,Hinta,Vaihto\n2025-01-13,9.5,120000",
            "'Vaihto' looks like a volume",
            {"close": "Hinta"},
        ),
        ("date,Hinta\n2025-01-13,9.5", "may not be a security", {"close": "Hinta"}),
        ("DATE,GVKEY,PRCCD\n2025-01-13,1690,9.5", "'GVKEY'", {"close": "PRCCD"}),
        (
            "date,TIC,PX\n2025-01-13,A,9.5",
            "'TIC' holds text, not prices",
            {"close": "PX", "security": "TIC"},
        ),
    ],
)
def test_a_table_is_read_as_wide_only_if_its_columns_look_like_securities(
    read, content, why, options
):
    with pytest.raises(InvalidInput, match=f"{why}.*columns=.*layout='wide'"):
        read("closes", content, "A.csv")
    assert read("closes", content, "A.csv", columns=options) == A_CLOSES


def test_a_long_table_of_numbered_securities_is_not_wide(read):
    with pytest.raises(InvalidInput, match="its dates are repeated"):
        read("closes", "date,ID,PX\n2025-01-13,101,9\n2025-01-13,102,8\n")


@pytest.mark.parametrize(
    "names", ["LOW,A", "aapl,msft,low", "Alfa Inc,Beta plc", "BRK.b,7203.T,SPX Index", "aapl"]
)
def test_a_wide_table_may_name_its_securities_in_many_styles(read, names):
    prices = [10 * n for n in range(1, names.count(",") + 2)]
    found = read("closes", f"date,{names}\n2025-01-13,{','.join(map(str, prices))}")
    assert values(found, "closes") == {
        f"{n} {ON}": p for n, p in zip(names.split(","), prices, strict=True)
    }


def test_the_layout_wide_takes_any_heading_for_a_security(read):
    assert len(read("closes", "date,HIGH,LOW,CLOSE\n2025-01-13,1,2,3", layout="wide")) == 3


@pytest.mark.parametrize(
    "titles",
    ["Ticker Symbol:,FND\nAs of:,today\n", 'Stock,"-"\nBond,"-"\nOther,"-"\n\n', "Ticker,FND\n\n"],
)
def test_the_header_is_the_row_that_fits_the_rows_beneath_it(read, titles):
    content = f"{titles}Symbol,Sector\nA,Energy\nCODE,Mining\nB,Banks\n"
    assert set(values(read("reference", content), "reference")) == {
        "A sector",
        "CODE sector",
        "B sector",
    }


def test_the_header_can_be_given_by_its_line_or_as_none(read):
    two_tables = (
        "date,security,close\n2025-01-10,B,1\n"
        + "#\n" * 150
        + "Day,Ticker,Last\n2025-01-13,A,9.5\n"
    )
    assert read("closes", two_tables, header_row=153) == A_CLOSES
    assert (
        read(
            "closes",
            "A,20250113,9.5\n",
            header_row=0,
            columns={"security": "1", "date": "2", "close": "3"},
        )
        == A_CLOSES
    )
    with pytest.raises(InvalidInput, match="no row that starts on line 9"):
        read("closes", "a,b\n", header_row=9)


def test_a_last_column_with_no_heading_takes_an_option(read):
    content = "date,security,close\n2025-01-13,A,9.5,1\n"
    with pytest.raises(InvalidInput, match="unnamed=1"):
        read("closes", content)
    assert read("closes", content, unnamed=1) == A_CLOSES


def test_rows_can_be_filtered_by_any_column_and_the_rest_are_counted(ledger, book, file):
    path = file("date,security,close,Board\n2025-01-13,A,9.5,EQ\n2025-01-13,B,1,BE\nnever,A,x,N1\n")
    assert "it has BE, EQ, N1" in ledger("import", "closes", path, "--where", "Board=eq").err
    outcome = ledger(
        "import",
        "closes",
        path,
        "--where",
        "Board=EQ",
        "--where",
        "Board=BE",
        "--where",
        "security=A",
    )
    assert "2 skipped" in outcome.out and facts(book) == A_CLOSES


def test_a_column_that_a_file_lacks_can_be_set_to_one_value(read):
    with pytest.raises(InvalidInput, match=r"set=\{'type'"):
        read("actions", "date,security,amount\n2025-01-13,A,4")
    found = read(
        "actions",
        "date,amount\n2025-01-13,4",
        set={"type": "special", "security": "A", "currency": "EUR"},
    )
    assert found == {("actions", f"A special_dividend {ON}"): "amount=4, currency=EUR"}
    for content in ("DATE,XUDLUSS\n13 Jan 2025,1.22", "Date,Open,Close\n2025-01-13,1,1.22"):
        assert read("fx", content, set={"pair": "GBP/USD"}) == {("fx", f"GBP/USD {ON}"): 1.22}
    assert (
        read("reference", "security,country\nA,US", set={"currency": "USD"})[
            "reference", "A currency"
        ]
        == "USD"
    )


def test_a_value_set_over_a_column_that_differs_is_a_finding(read):
    read(
        "actions",
        "date,security,type,amount\n2025-01-13,A,Q,1\n2025-01-14,A,S,1",
        set={"type": "dividend"},
    )
    assert mentions(read.receipt.warnings, "its values differ (Q, S)")


def test_a_vendors_words_for_types_are_mapped_or_skipped(ledger, book, file):
    path = file("date,security,type,amount\n2025-01-13,A,Sonder Div,4\n,A,HV,\n")
    assert "--type 'Sonder Div=OURS'" in ledger("import", "actions", path).err
    assert (
        "1 skipped"
        in ledger(
            "import", "actions", path, "--type", "sonder div=special_dividend", "--type", "HV=skip"
        ).out
    )
    assert list(facts(book)) == [("actions", f"A special_dividend {ON}")]


def unix(text, digits=0):
    return int(dt.datetime.fromisoformat(text).timestamp()) * 10**digits


@pytest.mark.parametrize("digits", [0, 3, 6, 9])
@pytest.mark.parametrize("time", ["00:00Z", "00:00-05:00", "09:30-05:00", "15:00+09:00"])
def test_a_unix_time_that_can_mean_only_one_day_needs_no_time_zone(read, time, digits):
    assert (
        read("closes", f"time,close\n{unix(f'2025-01-13T{time}', digits)},9.5", security="A")
        == A_CLOSES
    )


@pytest.mark.parametrize(
    ("time", "zone"), [("00:00+09:00", "Asia/Tokyo"), ("16:00-05:00", "America/New_York")]
)
def test_an_ambiguous_unix_time_needs_a_time_zone(read, time, zone):
    content = f"time,close\n{unix(f'2025-01-13T{time}')},9.5"
    with pytest.raises(InvalidInput, match="time_zone="):
        read("closes", content, security="A")
    assert read("closes", content, security="A", time_zone=zone) == A_CLOSES
    assert read("closes", "date,A\n2025-01-12T15:00:00Z,9.5", time_zone="Asia/Tokyo") == A_CLOSES


@pytest.mark.parametrize(
    "content",
    [
        ",A,B,C,Cash,SUM\n01/13/2025,60,39,0,1,100\n01/14/2025,50,,50,0,100\n",
        "Ticker,2025-01-13,2025-01-14\nA,60,50\nB,39,\nC,,50\nCash,1,\n",
    ],
)
def test_weights_by_date_may_have_dates_in_rows_or_in_columns(read, content):
    assert list(read("rebalances", content).values()) == [
        "A weight=60, B weight=39",
        "A weight=50, C weight=50",
    ]


def test_prices_are_not_taken_for_weights(read):
    with pytest.raises(InvalidInput, match=r"do not add up.*weights-by-date"):
        read("rebalances", content := "date,A,B\n2025-01-13,3,2\n")
    assert list(read("rebalances", content, layout="weights-by-date").values()) == [
        "A weight=3, B weight=2"
    ]


@pytest.mark.parametrize("heading", ["Unadjusted Close", "close_raw", "uClose", "Close (unadj.)"])
def test_a_column_labelled_as_the_unadjusted_close_is_preferred(read, heading):
    content = f"date,security,close,adj_close,{heading}\n2025-01-13,A,2,1,9.5"
    assert read("closes", content) == A_CLOSES and not codes(read.receipt)
    assert list(read("closes", content, columns={"close": "close"}).values()) == [2]
    assert "unused-column" in codes(read.receipt)


@pytest.mark.parametrize(
    ("heading", "cells", "key", "value"),
    [
        ("Distribution Type", "Special", "special_dividend", "amount=1"),
        ("Dividend Type", "Interim", "dividend", "amount=1"),
        ("unadjustedValue", "4", "dividend", "amount=4"),
        ("Payment Currency", "EUR", "dividend", "amount=1, currency=EUR"),
    ],
)
def test_a_column_that_changes_a_dividend_is_used(read, heading, cells, key, value):
    assert read("actions", f"Ex-Date,Ticker,Dividend,{heading}\n2025-01-13,A,1,{cells}") == {
        ("actions", f"A {key} {ON}"): value
    }


@pytest.mark.parametrize(
    ("kind", "row", "column", "significant", "harmless"),
    [
        ("closes", {"close": 9}, "Capital Gains", 0.4, 0),
        ("closes", {"close": 9}, "DIVAMT", 0.4, ""),
        ("closes", {"close": 9}, "Split Multiplier", 2, 1),
        ("closes", {"last": 9}, "Settlement", 9.1, None),
        ("actions", {"dividend": 1}, "Comment", "A special payment", "Paid in March"),
        ("actions", {"type": "cash", "amount": 1}, "Period", "Extra", "Quarter"),
        ("actions", {"dividend": 1}, "Status", "Cancelled", "Paid"),
        ("actions", {"dividend": 1}, "Paid in", "GBX", "March"),
        ("rebalances", {"Index Shares": 5}, "Free Float", 0.5, 1),
        ("rebalances", {"shares": 5}, "Adjustment Factor", 0.5, 1),
        ("fx", {"pair": "JPY/CHF", "rate": 0.58}, "Units", 100, 1),
    ],
)
def test_an_unused_column_that_matters_is_a_finding_for_records_as_for_files(
    read, tiny, kind, row, column, significant, harmless
):
    row = {"date": "2025-01-13"} | ({} if kind == "fx" else {"security": "A"}) | row
    read(kind, json.dumps([row | {column: significant}]))
    assert mentions(read.receipt.warnings, f"{column!r} is not used")
    book = tiny()
    for value, is_found in ((significant, True), (harmless, False)):
        given = row if value is None else row | {column: value}
        receipt = book.record(**{kind: [given]}, index="X", dry_run=True)
        assert ("unused-column" in codes(receipt)) == is_found


def test_shares_are_scaled_by_their_factors(read):
    content = "date,security,shares,Free Float,capping_factor\n2025-01-13,A,10,50%,\n2025-01-13,B,10,1,0.8"
    [recorded] = read("rebalances", content).values()
    assert recorded.startswith("A unit=5, B unit=8, A share=10, B share=10, A free_float=0.5")
    with pytest.raises(InvalidInput, match="50 is impossible; if it is in percent"):
        read("rebalances", content.replace("%", ""))


@pytest.mark.parametrize(
    ("row", "finding_codes"),
    [
        ("CASH_USD,Cash", []),
        (",EURO", []),
        ("AGPXX,Government & Agency Portfolio", []),
        ("--,Other/Cash", []),
        ("XYZ,Some Money Market Fund", []),
        ("-,CONTRA ALFA INC", ["no-security"]),
        ("USD,", ["no-security"]),
    ],
)
def test_a_funds_cash_is_left_out_with_no_column_to_say_so(read, row, finding_codes):
    content = (
        f"Ticker,Name,Weight\nCASH,Pathway Financial,50\nFCFS,FirstCash Holdings,49.5\n{row},0.5\n"
    )
    assert list(read("rebalances", content, date=day(13)).values()) == [
        "CASH weight=50, FCFS weight=49.5"
    ]
    assert (codes(read.receipt), read.receipt.skipped) == (finding_codes, 1)


def test_with_the_standard_columns_even_the_symbol_cash_is_a_security(read):
    assert "CASH weight=1" in read("rebalances", "date,security,weight\n2025-01-13,CASH,1").values()


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("actions", "date,security,dividend\n2025-01-13,A,1\n2025-01-14,A,0"),
        ("reference", "security,name\nA,Alfa\nB,"),
    ],
)
def test_a_row_with_no_value_is_skipped_and_counted(read, kind, content):
    read(kind, content)
    assert (read.receipt.new, read.receipt.skipped) == (
        1,
        1,
    ) and "1 row with no" in read.receipt.notes[0]


@pytest.mark.parametrize(
    "name", ["A_dividends.csv", "daily_adjusted_A.csv", "A (1).csv", "A-history.csv"]
)
def test_the_symbol_is_found_in_a_files_name(read, name):
    assert read("closes", "Date,Close\n2025-01-13,9.5", name) == A_CLOSES
    with pytest.raises(InvalidInput, match="security="):
        read("closes", "Date,Close\n2025-01-13,9.5", "our_prices_final.csv")


def test_a_data_frame_is_read_whatever_its_index(new_book):
    days = pandas.to_datetime(["2025-01-13"])
    for frame in (
        pandas.DataFrame({"date": days, "security": "A", "close": 9.5}).set_index(
            "date", drop=False
        ),
        pandas.DataFrame({"close": [9.5]}, index=pandas.MultiIndex.from_product([days, ["A"]])),
    ):
        (book := new_book()).record(closes=frame)
        assert facts(book) == A_CLOSES
    assert (
        book.record(closes=pandas.DataFrame({"A": []}, index=pandas.Index([], dtype=object))).new
        == 0
    )


def test_a_dry_run_shows_the_first_facts_as_read(ledger, book, file):
    path = file("date,security,close\n" + "".join(f"2025-01-13,S{n},{n}.5\n" for n in range(1, 9)))
    preview = book.import_file("closes", path, dry_run=True).preview
    assert preview.column("value") == [1.5, 2.5, 3.5, 4.5, 5.5] and preview[0].source.endswith(":2")
    assert f"S1 {ON}" in ledger("import", "closes", path, "--dry-run").out


@pytest.mark.parametrize(
    ("head", "compared"),
    [
        ("As of:,Jan 7\n\nEffective date ,Some Index (USD)", {"price": "Some Index (USD)"}),
        ("Index Level :,Net\nCurrency :,USD\n\nDate,SOME Standard", {"net": "SOME Standard"}),
        (
            "Date,Some (TR),Some,Some (Net TR)",
            {"price": "Some", "gross": "Some (TR)", "net": "Some (Net TR)"},
        ),
        ("Date,XN,Volume", {"net": "XN"}),
        ("Date,Open,Schluss", {"price": "Schluss"}),
    ],
)
def test_reconcile_says_which_columns_it_compared(ledger, tiny, file, head, compared):
    path = file(f"{head}\n2025-01-06{',1000' * head.rpartition(chr(10))[2].count(',')}\n")
    assert {row.variant: row.heading for row in tiny().reconcile("X", path)} == compared
    assert repr(next(iter(compared.values()))) in ledger("reconcile", "X", path).out


def test_reconcile_does_not_guess_among_columns_with_uninformative_headings(tiny, file):
    book, path = tiny(), file("Date,One,Other\n2025-01-06,999,1000\n")
    with pytest.raises(InvalidInput, match=r"One, Other.*'level'"):
        book.reconcile("X", path)
    assert not book.reconcile("X", path, options=ReadOptions(columns={"level": "Other"}))[0].breaks


def test_securities_named_in_a_file_take_precedence_over_the_files_name(read):
    described = {"meta": {"symbol": "A"}, "values": [{"datetime": "2025-01-13", "close": "9.5"}]}
    assert read("closes", json.dumps(described), "twelve.json") == A_CLOSES
    with pytest.raises(InvalidInput, match="no column for security"):
        read("actions", "ts_code,ex_date,dividend\n1.SZ,2025-01-13,1\n2.SZ,2025-01-14,1", "ALL.csv")


def test_a_first_column_of_dates_needs_no_known_heading(read):
    content = (
        "Rates\nPublished,2025-01-14,2025-01-14\nSeries ID,EURUSD,GBPUSD\n2025-01-13,1.02,1.22\n"
    )
    assert read("fx", content) == {("fx", f"EUR/USD {ON}"): 1.02, ("fx", f"GBP/USD {ON}"): 1.22}
    with pytest.raises(InvalidInput, match="'FXRUSD' is not a pair of known currencies"):
        read("fx", content.replace("EURUSD", "FXRUSD"))
