"""Large files, and the limits on a file's size."""

import datetime as dt
import gzip
import io
import random

import openpyxl
import pytest

from ledger import InvalidInput
from ledger.files import size_limits
from tests.files.samples import (
    zipped,
)
from tests.tiny import day


@pytest.fixture(scope="module")
def large():
    rng = random.Random(1)
    days = [day(6) + dt.timedelta(7 * (n // 5) + n % 5) for n in range(250)]
    return ["date,security,close"] + [
        f"{date},{name},{rng.uniform(99, 101)!r}"
        for date in days
        for name in ["NA", "0005", *(f"S{n}" for n in range(298))]
    ]


def continental(text):
    return text.replace(",", ";").replace(".", ",").replace("S1,", "S1.")


FORMATS = {
    "plain": lambda text: text.encode(),
    "titled": lambda text: (
        "\ufeffPrices\r\n\r\n" + text.replace("\n", "\r\n") + "\r\n\x1a"
    ).encode(),
    "footer": lambda text: (text + '\n\nEnd of file\n"Not for\nresale, ever"\n').encode(),
    "total": lambda text: (text + "\nTotal,,7500000\n").encode(),
    "commas": lambda text: continental(text).replace(";S1;", ";S1.DE;").encode(),
    "western": lambda text: text.replace("S7,", "SÖÜ7,").encode("cp1252"),
    "utf-16": lambda text: text.encode("utf-16"),
}


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr("ledger.files.tables.large_csv._PIECE_BYTES", 40_000)
    monkeypatch.setattr("ledger.files.tables.format_detection._LARGE_BYTES", 100_000)


@pytest.mark.parametrize("file_format", FORMATS)
def test_a_large_file_gives_exactly_the_same_values_as_a_small_one(
    new_book, file, large, small_pieces, monkeypatch, file_format
):
    path = file(FORMATS[file_format]("\n".join(large[:6001])))
    fast, slow = new_book(), new_book()
    with monkeypatch.context() as patch:
        # Remove the slow reader, or a fallback to it (twenty times slower) would go unnoticed.
        patch.delattr("ledger.files.tables.format_detection._table_of_sheet")
        receipt = fast.import_file("closes", path)
    monkeypatch.setattr("ledger.files.tables.format_detection._LARGE_BYTES", 2**30)
    expected = slow.import_file("closes", path)
    assert (receipt.new, receipt.notes) == (6000, expected.notes)
    assert fast.import_file("closes", path).repeated == 6000


def test_a_point_deep_among_decimal_commas_separates_thousands(book, file, large, small_pieces):
    lines = continental("\n".join(large[:6001])).split("\n")
    book.import_file(
        "closes", file("\n".join([*lines[:3000], "2025-01-06;DEAR;1.234", *lines[3000:]]))
    )
    assert book.closes("DEAR").column("close") == [1234]


def test_decimal_commas_in_a_large_file_also_decide_how_its_volumes_are_read(
    book, file, large, small_pieces
):
    lines = [line.replace(",", "\t").replace(".", ",") + "\t1.500" for line in large[1:6001]]
    book.import_file("closes", file("\n".join(["date\tsecurity\tclose\tvolume", *lines])))
    assert set(book.closes("S1").column("volume")) == {1500}


@pytest.mark.parametrize("cell", ["-1", "nan", "NaN", "inf", "1,5", "True", "1_0"])
def test_a_bad_cell_deep_in_a_large_file_is_named_by_its_line(book, file, large, cell):
    with pytest.raises(InvalidInput, match=r"input.csv:70001: "):
        book.import_file(
            "closes", file("\n".join([*large[:70000], f"2025-01-03,A,{cell}", *large[70000:]]))
        )


def test_a_file_over_a_size_limit_is_refused_naming_the_limit(read, monkeypatch):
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
    monkeypatch.setattr(size_limits, "FILE_BYTES", 5000)
    monkeypatch.setattr(size_limits, "UNPACKED_BYTES", 9000)
    for content, message in (
        (b"0" * 5001, "5,000 bytes"),
        (gzip.compress(b"0" * 9001), "9,000 bytes unpacked"),
        (zipped("0" * 9001), "9,000 bytes unpacked"),
    ):
        with pytest.raises(InvalidInput, match=message):
            read("closes", content)
