"""Encodings, separators and number formats are read alike, or refused with the cause named."""

import datetime as dt
import gzip

import pytest

from ledger import InvalidInput
from tests.files.samples import (
    FORMS,
    SAMPLES,
    text,
    values,
    xlsx,
)
from tests.tiny import day, mentions


def test_the_clean_samples_give_the_expected_facts(read):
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
def test_numbers_are_read_in_their_usual_formats(read, cell, value):
    assert list(read("closes", f'date,security,close\n2025-01-13,A,"{cell}"\n').values()) == [value]


@pytest.mark.parametrize("ratio", ["3:2", "3-for-2", "3 for 2", "3/2"])
@pytest.mark.parametrize("column", ["Ratio", "new"])
def test_split_ratios_are_read_in_their_usual_formats(read, ratio, column):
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
    ("kind", "content", "message", "option", "expected"),
    [
        (
            "closes",
            "date,security,close\n01/02/2025,A,1\n03/02/2025,A,1\n",
            r"input.csv:2: .*date_order='dmy'.*date_order='mdy'",
            {"date_order": "dmy"},
            "A on 2025-02-01",
        ),
        (
            "closes",
            "date;security;close\n2025-01-13;A;1.234\n",
            r"input.csv:2: '1.234' is ambiguous.*ReadOptions\(decimal=",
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
            "columns={'close': 'THEIRS'}",
            {"columns": {"close": "px"}},
            5,
        ),
        (
            "closes",
            "date,security,adj close\n2025-01-13,A,5\n",
            "only the adjusted column.*prices='adjusted'",
            {"prices": "adjusted"},
            5,
        ),
        (
            "fx",
            "Date,CAD,GBP\n2025-01-13,1.4,0.8\n",
            "base=",
            {"base": "USD"},
            "USD/CAD on 2025-01-13",
        ),
        ("reference", b"security,name\nA,\x81\x8d\n", "encoding=", {"encoding": "cp850"}, "üì"),
        (
            "closes",
            xlsx(SAMPLES["closes"], SAMPLES["closes"][:2]),
            "sheet=",
            {"sheet": "Sheet2"},
            1234.5,
        ),
    ],
)
def test_an_ambiguous_file_is_refused_naming_the_option_that_resolves_it(
    read, kind, content, message, option, expected
):
    with pytest.raises(InvalidInput, match=message):
        read(kind, content)
    (_, key), value = next(iter(read(kind, content, **option).items()))
    assert expected in (key, value)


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
        ("reference", "security,name\nA,Газпром\n".encode("cp1251"), "input.csv:2: .*encoding="),
        (
            "reference",
            "security,name\nA,Société\n".encode() + b"B,\xe9\n",
            "input.csv:2: .*encoding=",
        ),
        (
            "rebalances",
            "date,security,weight\n2025-01-13,A,\n2025-01-13,B,1\n",
            "input.csv:2: a rebalance needs either a weight in every row",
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
def test_a_malformed_file_is_refused_and_not_guessed_at(read, kind, content, message):
    with pytest.raises(InvalidInput, match=message):
        read(kind, content)


def test_an_unused_column_that_may_be_misspelt_or_matter_gives_a_warning(read):
    read("actions", "date,security,type,amount,curency\n2025-01-13,A,dividend,1,CAD\n")
    assert mentions(
        read.receipt.warnings, "'curency' is not used", "columns={'currency': 'curency'}"
    )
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


def test_a_folder_is_one_commit_and_each_fact_records_its_source_file(book, file, tmp_path):
    for name in ("A", "B"):
        file("Date,Close\n2025-01-13,1\n", f"folder/{name}.csv")
    file("About these files.", "folder/README.txt")
    receipt = book.import_file("closes", tmp_path / "folder")
    assert (receipt.commit, receipt.new) == (1, 2) and mentions(
        receipt.notes, "README.txt: ignored"
    )
    assert book.history("close", security="B")[0].source == "B.csv"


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
