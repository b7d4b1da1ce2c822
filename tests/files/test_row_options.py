"""The options about rows and cells work on every shape and format, and the receipt says how."""

import io

import pandas as pd
import pytest

from ledger import InvalidInput, ReadOptions, Refused
from ledger.files.tables import format_detection
from tests.files.samples import facts, xlsx

CLEAN = "date,security,close\n2025-01-13,A,1.5\n2025-01-13,B,2.5\n2025-01-15,B,3.5\n"
SHAPES = {
    "long": "Date,Code,Close\n2025-01-13,A,1.5\n2025-01-13,B,2.5\n2025-01-14,A,7\n"
    "2025-01-15,A,-999.0\n2025-01-15,B,3.5\n2025-01-16,B,8\n",
    "wide": "Date,A,B\n2025-01-13,1.5,2.5\n2025-01-14,7,7\n2025-01-15,-999.0,3.5\n2025-01-16,8,8\n",
    "stacked": "Price,Close,Close\nTicker,A,B\nDate,,\n2025-01-13,1.5,2.5\n2025-01-14,7,7\n"
    "2025-01-15,-999.0,3.5\n2025-01-16,8,8\n",
    "dates across": "Name,2025-01-13,2025-01-14,2025-01-15\nA,1.5,7,-999.0\nB,2.5,7,3.5\nC,8,8,8\n",
}
OPTIONS = {"missing": ["-999"], "skip": {"date": "2025-01-14"}, "footer_rows": 1, "prices": "raw"}


def notes(read):
    return " ".join(read.receipt.notes)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("as_workbook", [False, True])
def test_every_shape_takes_the_options(read, shape, as_workbook):
    content = SHAPES[shape]
    if as_workbook:
        content = xlsx([line.split(",") for line in content.splitlines()])
    assert read("closes", CLEAN) == read("closes", content, **OPTIONS)
    for part in ("1 cell with -999 read as empty", "whose Date is 2025-01-14", "1 row left out at"):
        assert part in notes(read)


@pytest.mark.parametrize("shape", ["long", "wide"])
@pytest.mark.parametrize("form", ["to_parquet", "to_json"])
def test_parquet_and_json_take_the_options(read, shape, form):
    frame = pd.read_csv(io.StringIO(SHAPES[shape]))
    content = frame.to_parquet() if form == "to_parquet" else frame.to_json(orient="records")
    assert read("closes", content, **OPTIONS) == read("closes", CLEAN)


def test_a_data_frame_takes_the_options(read, new_book):
    book, frame = new_book(), pd.read_csv(io.StringIO(SHAPES["wide"]))
    options = ReadOptions(missing="-999", skip={"A": 7}, end_at="2025-01-16")
    book.record(closes=frame, options=options)
    assert facts(book) == read("closes", CLEAN)


@pytest.mark.parametrize(
    ("end", "is_fast"),
    [({"footer_rows": 2}, True), ({"end_at": "TRAILER"}, True), ({"end_at": "S150"}, False)],
)
def test_the_fast_reader_agrees_with_the_ordinary_one(read, monkeypatch, end, is_fast):
    rows = [f"S{number:03},2025-01-13,{number % 7}.0\n" for number in range(300)]
    content = "".join(["Code,Date,Close\n", *rows, "TRAILER,1,2\n300\n"])
    options = {"missing": ["0"], "skip": {"close": "3", "Code": "S001"}, **end}
    expected = read("closes", content, **options)
    size = 300 if is_fast else 150
    assert len(expected) == sum(number % 7 not in (0, 3) for number in range(size)) - 1
    monkeypatch.setattr(format_detection, "_LARGE_BYTES", 0)
    if is_fast:
        monkeypatch.delattr(format_detection, "_table_of_sheet")
    assert read("closes", content, **options) == expected


def test_values_that_match_nothing_are_accepted(read):
    expected = read("closes", CLEAN)
    assert read("closes", CLEAN, missing=["ND"], skip={"security": "Z"}, end_at="End") == expected
    assert "no row begins with 'End'" in notes(read)


def test_a_missing_word_spares_symbols_and_thousands(read):
    content = 'date,security,close\n2025-01-13,ND,"1,000"\n2025-01-13,B,2.5\n'
    assert read("closes", content, missing=["ND", "1"]) == read("closes", content)


def test_a_code_with_leading_zeros_is_not_a_number_to_skip(read):
    content = "date,security,close\n2025-01-13,0005,1\n"
    assert read("closes", content + "2025-01-13,5,2\n", skip={"security": 5}) == read(
        "closes", content
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"skip": {"Kind": "x"}}, "no column 'Kind'"),
        ({"footer_rows": 5}, "only 4 rows"),
        ({"set": {"type": "x"}}, "no column 'type'"),
        ({"set": {"volume": 1}}, "volume"),
        ({"date": "2025-01-13"}, "its own dates"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(read, options, message):
    with pytest.raises(InvalidInput, match=message):
        read("closes", SHAPES["wide"], **options)


def test_an_option_for_another_format_is_noted(read):
    read("closes", CLEAN, json_path="data", sheet="One")
    assert "sheet does not apply" in notes(read) and "json_path does not apply" in notes(read)


@pytest.mark.parametrize(("given", "mark"), [("tab", "\t"), ("\\t", "\t"), ("¦", "¦")])
def test_a_separator_can_be_given(read, given, mark):
    assert read("closes", CLEAN.replace(",", mark), separator=given) == read("closes", CLEAN)


@pytest.mark.parametrize(
    ("kind", "header", "row"),
    [
        ("closes", "A,B", "1.5,2.5"),
        ("fx", "EURUSD,GBPUSD", "1.1,1.3"),
        ("rebalances", "A,B", "0.4,0.6"),
    ],
)
def test_a_wide_table_takes_its_date_from_the_option(read, kind, header, row):
    expected = read(kind, f"Date,{header}\n2025-01-13,{row}\n")
    assert read(kind, f"{header}\n{row}\n", date="2025-01-13") == expected


def test_a_list_with_unknown_headings_is_not_taken_for_a_wide_table(read):
    with pytest.raises(InvalidInput, match="no column for close"):
        read("closes", "Nummer,Sluttkurs\n50,78.2\n", date="2025-01-13")


def test_set_applies_to_wide_weights(read):
    long = "date,security,weight,fixing_date\n2025-01-14,A,1,2025-01-13\n"
    wide = read("rebalances", "Date,A\n2025-01-14,1\n", set={"fixing_date": "2025-01-13"})
    assert wide == read("rebalances", long)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_currency_that_is_set_is_checked_in_every_shape(book, file, shape):
    book.record(reference={"security": ["A", "B"], "currency": "USD"})
    with pytest.raises(Refused, match="marked EUR"):
        options = ReadOptions(**OPTIONS, set={"currency": "EUR"})
        book.import_file("closes", file(SHAPES[shape]), options=options, strict=True)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_layouts_missing_closes_apply_to_every_shape(read, file, shape):
    layout = file('kind = "closes"\nmay_have = ["*"]\nmissing = {close = [-999]}\n', "own.toml")
    options = OPTIONS | {"missing": (), "layout": layout}
    assert read("closes", SHAPES[shape], **options) == read("closes", CLEAN)


@pytest.mark.parametrize(("caption", "is_warned"), [("Deletions:", False), ("Additions:", True)])
def test_rows_without_numbers_below_a_list_are_left_out(read, caption, is_warned):
    listed = "Code,Name,Shares\nA,Alder,80\nB,Birch,20\n"
    expected = read("rebalances", listed, date="2025-01-13")
    assert read("rebalances", f"{listed},,\n{caption},,\nC,Cedar,\n", date="2025-01-13") == expected
    assert any("C will not be held" in text for text in read.receipt.warnings) == is_warned
    with pytest.raises(InvalidInput):
        read("rebalances", listed + "C,Cedar,\n", date="2025-01-13")


def test_spaces_in_headings_do_not_separate_cells(read):
    content = "Date of Data,Close,Open,High\n2025-01-13,1.5,1,2\nFor the use of subscribers only.\n"
    assert read("closes", content, security="A") == read(
        "closes", "Date Close\n2025-01-13 1,5\n", security="A"
    )


def test_the_fast_reader_keeps_codes_and_compact_dates_as_text(read, monkeypatch):
    content = "Code,Date,Close\n" + "".join(f"{number:04},20250113,1.5\n" for number in range(200))
    expected = read("closes", content)
    monkeypatch.setattr(format_detection, "_LARGE_BYTES", 0)
    monkeypatch.delattr(format_detection, "_table_of_sheet")
    assert read("closes", content) == expected and any("0005" in key for _, key in expected)


def test_a_repeated_reference_field_is_refused_with_the_column_to_leave_out(read):
    content = "security,Country,country\nA,DE,FR\n"
    with pytest.raises(InvalidInput, match=r"unused=\['3'\]"):
        read("reference", content)
    assert ["DE" in str(value) for value in read("reference", content, unused=["3"]).values()] == [
        True
    ]
