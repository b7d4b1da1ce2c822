"""Closes, actions and levels whose headings the import does not know are not misread in silence."""

import json

import numpy as np
import pytest

from ledger import InvalidInput, ReadOptions
from tests.files.test_meaning import codes, message, suggested, table


def refusal(read, *arguments, **options):
    with pytest.raises(InvalidInput) as error:
        read(*arguments, **options)
    return str(error.value)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("input.csv", "TARIH;KAPANIS\n2025-01-13;12,5\n"),
        ("input.csv", "Дата;Цена закрытия;Объем\n2025-01-13;12,5;900\n"),
        ("input.csv", "TRADEDATE;LEGALCLOSEPRICE;WAPRICE\n2025-01-13;12.5;12.4\n"),
        ("input.csv", "HARI,TERTINGGI,TERENDAH,PENUTUPAN,JUMLAH\n2025-01-13,13,12,12.5,900000\n"),
        ("ABC.csv", "NGAY,DONGCUA\n2025-01-13,12.5\n"),
        ("ABC.csv", "Dátum,Záróár,Forgalom\n2025-01-13,12.5,900\n"),
    ],
)
def test_fields_in_other_languages_are_not_securities(read, name, content):
    assert "has no column for close" in refusal(read, "closes", content, name)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("IBEX.csv", "Fecha,AAA,BBB\n2025-01-13,12.5,13\n"),
        ("input.csv", "observation_date,NASDAQCOM\n2025-01-13,12.5\n"),
        ("SPX.csv", "Fecha,ABC\n2025-01-13,12.5\n"),
        ("NIFTY.csv", "Date,ALPHABANK,BETASTEEL,GAMMAOIL\n2025-01-13,12.5,13,12.7\n"),
        ("input.csv", "Name,Alpha,Beta\nCode,AAA,BBB\n2025-01-13,12.5,13\n"),
    ],
)
def test_symbols_are_still_securities(read, name, content):
    assert read("closes", content, name)
    assert not read.receipt.findings


def test_unknown_words_that_are_read_as_securities_are_named(read):
    read("closes", "Dátum,Alfa,Béta\n2025-01-13,12.5,900\n")
    assert "(Alfa, Béta)" in message(read.receipt, "unknown-column")
    assert not codes(read.receipt)


@pytest.mark.parametrize("row", ["CURRENCY,U$,E", "Devise,USD,EUR", "Feld,Ultimo Kurs,Ultimo Kurs"])
def test_a_row_of_currencies_or_fields_does_not_name_securities(read, row):
    content = f"Name,Alpha,Beta\nCode,AAA,BBB\n{row}\n2025-01-13,12.5,40\n"
    text = refusal(read, "closes", content)
    assert "header_row=2" in text
    options = {"header_row": 2, "skip": {"1": row.split(",")[0]}, "columns": {"date": "1"}}
    expected = read("closes", "date,AAA,BBB\n2025-01-13,12.5,40\n")
    assert read("closes", content, **options) == expected


def test_one_refusal_names_every_column_that_may_be_needed(read):
    text = refusal(read, "closes", "kod,gun,son\nA,20250113,12.5\n")
    assert all(f"'{ours}': " in text for ours in ("date", "close", "security"))


SCALED = [101.37 * 0.98713 + day * 1.01371 for day in range(8)]
SINGLE = [float(np.float32(close)) for close in SCALED]


@pytest.mark.parametrize("header", ["Date,ABC", "Date,Close"])
@pytest.mark.parametrize(
    ("closes", "is_reported"),
    [
        (SINGLE, True),
        ([f"{close:.6f}" for close in SINGLE], True),
        (SCALED, False),
        ([f"{close:.6f}" for close in SCALED], False),
        ([float(np.float32(round(close, 2))) for close in SCALED], False),
    ],
)
def test_closes_alone_show_a_vendors_scaling(read, header, closes, is_reported):
    read("closes", table(header, closes), "ABC.csv")
    assert codes(read.receipt) == ["adjusted-prices"] * is_reported


@pytest.mark.parametrize(
    ("headings", "is_reported"), [("A(P),B(P)", True), ("A(UP),B(UP)", False), ("ADJ,B", False)]
)
def test_a_wide_tables_headings_may_say_adjusted(read, headings, is_reported):
    read("closes", table(f"Date,{headings}", [12.5], [40]))
    assert codes(read.receipt) == ["adjusted-prices"] * is_reported


@pytest.mark.parametrize(
    ("heading", "is_reported"),
    [
        ("Düzeltilmiş Kapanış", True),
        ("Скорректированная цена", True),
        ("還原收盤價", True),
        ("Нескорректированная цена", False),
        ("未還原收盤價", False),
    ],
)
def test_a_heading_says_adjusted_in_other_languages(read, heading, is_reported):
    read("closes", table(f"Date,{heading}", [12.5]), "ABC.csv", columns={"close": heading})
    assert codes(read.receipt) == ["adjusted-prices"] * is_reported


def test_columns_that_lie_deeper_than_their_timestamps_are_gathered(read):
    result = {
        "meta": {"symbol": "ABC", "ranges": ["1d"]},
        "timestamp": [1736778600],
        "indicators": {"quote": [{"close": [12.5]}]},
    }
    found = read("closes", json.dumps({"chart": {"result": [result]}}), "chart.json")
    assert found == read("closes", "date,security,close\n2025-01-13,ABC,12.5\n")


def test_rows_may_be_called_items_and_vol_with_change_is_not_investing_com(read):
    fields = ["code", "trade_date", "close", "change", "vol"]
    content = json.dumps({"data": {"fields": fields, "items": [["A", "20250113", 12.5, 0.1, 9]]}})
    found = read("closes", content, "input.json")
    assert not codes(read.receipt)
    assert found == read("closes", "date,security,close,volume\n2025-01-13,A,12.5,9\n")


def test_advice_leads_through_terms_with_unknown_headings_and_zeros(read):
    content = (
        "date,security,type,CASHAMT,FACSHR\n2025-01-13,A,dividend,0.5,0\n2025-01-14,A,split,0,1\n"
    )
    text = refusal(read, "actions", content)
    assert {"columns": {"amount": "THEIRS"}} in suggested(text)
    assert {"columns": {"ratio": "THEIRS"}} in suggested(text)
    columns = {"amount": "CASHAMT", "ratio": "FACSHR"}
    [options] = suggested(refusal(read, "actions", content, columns=columns))
    read("actions", content.replace("split,0,1", "split,0,3"), columns=columns, **options)
    assert codes(read.receipt) == ["ratio-contradicted"]
    read("actions", content, columns=columns, types={"split": "stock_dividend"}, **options)
    assert not codes(read.receipt)


def test_a_split_in_german_words_contradicts_its_ratio(read):
    read("actions", "date,security,type,ratio,Text\n2025-01-13,A,split,0.5,2 für 1\n")
    assert codes(read.receipt) == ["ratio-contradicted"]


def test_one_day_of_levels_beside_a_change_suggests_a_level(tiny, file):
    path = file("Date,Fecho,Abertura,Dif\n2025-01-06,1000,1001,-2\n", "levels.csv")
    book = tiny(A="100", B="100")
    with pytest.raises(InvalidInput) as error:
        book.reconcile("X", path)
    [options] = suggested(str(error.value))
    assert options == {"columns": {"level": "Fecho"}}
    assert list(book.reconcile("X", path, options=ReadOptions(**options))["theirs"]) == [1000]


@pytest.mark.parametrize("prices", ["raw", "adjusted"])
def test_a_saved_wide_layout_keeps_what_the_prices_are(book, file, tmp_path, prices):
    path, saved = file(table("Date,A(P),B(P)", [12.5], [40])), tmp_path / "feed.toml"
    options = ReadOptions(prices=prices)
    book.import_file("closes", path, options=options, dry_run=True, save_layout=saved)
    assert not codes(book.import_file("closes", path, options=ReadOptions(layout=str(saved))))
