"""A workbook's cells are read as a spreadsheet program displays them."""

import datetime as dt
import io

import openpyxl
import pytest
import xlwt

from ledger import InvalidInput
from tests.tiny import codes, mentions


def xlsx(rows, from_1904=False, hidden=(), change=lambda sheet: None):
    """A cell is a value, or a value and its format."""
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    workbook.epoch = dt.datetime(1904, 1, 1) if from_1904 else workbook.epoch
    for r, row in enumerate(rows, 1):
        for c, cell in enumerate(row, 1):
            value, number_format = cell if isinstance(cell, tuple) else (cell, "General")
            workbook.active.cell(r, c, value).number_format = number_format
    change(workbook.active)
    if hidden:
        (sheet := workbook.create_sheet("Old")).sheet_state = "hidden"
        list(map(sheet.append, hidden))
    workbook.save(saved)
    return saved.getvalue()


def xls(rows, from_1904=False, hidden=()):
    workbook, saved = xlwt.Workbook(), io.BytesIO()
    workbook.dates_1904 = from_1904
    sheets = {"Sheet": rows}
    if hidden:
        sheets["Old"] = hidden
    for name, sheet_rows in sheets.items():
        (sheet := workbook.add_sheet(name)).visibility = int(name == "Old")
        for r, row in enumerate(sheet_rows):
            for c, cell in enumerate(row):
                value, number_format = cell if isinstance(cell, tuple) else (cell, "General")
                if str(value).startswith("#"):
                    sheet.row(r).set_cell_error(c, value.replace("#N/A", "#N/A!"))
                else:
                    sheet.write(r, c, value, xlwt.easyxf(num_format_str=number_format))
    workbook.save(saved)
    return saved.getvalue()


in_both_formats = pytest.mark.parametrize("workbook", [xlsx, xls])


@in_both_formats
@pytest.mark.parametrize("heading", ["Yield", "Yield %"])
@pytest.mark.parametrize(
    "cell", [(0.0712, "0.00%"), (0.0712, "0.0%;[Red]-0.0%"), (7.12, '0.00"%"')]
)
def test_a_percentage_is_divided_once(read, workbook, heading, cell):
    assert list(read("reference", workbook([["security", heading], ["A", cell]])).values()) == [
        "0.0712"
    ]


@in_both_formats
def test_leading_zeros_are_kept_in_a_symbol_and_do_no_harm_in_a_price(read, workbook):
    rows = [
        ["date", "security", "close"],
        ["2025-01-13", (5, "0000"), (7, "000")],
        ["2025-01-13", (5, '0000".HK"'), (7.5, "00")],
    ]
    assert read("closes", workbook(rows)) == {
        ("closes", "0005 on 2025-01-13"): 7,
        ("closes", "0005.HK on 2025-01-13"): 7.5,
    }


@in_both_formats
@pytest.mark.parametrize("number_format", ["General", "yyyy-mm-dd"])
def test_a_1904_workbook_counts_from_1904(read, workbook, number_format):
    serial = (dt.date(2025, 1, 13) - dt.date(1904, 1, 1)).days
    assert list(
        read("closes", workbook([["date", "A"], [(serial, number_format), 1]], from_1904=True))
    ) == [("closes", "A on 2025-01-13")]


@in_both_formats
def test_a_spreadsheet_error_is_never_silently_read_as_an_empty_cell(read, workbook):
    with pytest.raises(InvalidInput, match="row 2: currency: #REF! is a spreadsheet error"):
        read("reference", workbook([["security", "currency", "country"], ["A", "#REF!", "GB"]]))
    read("reference", workbook([["security", "currency", "country"], ["A", "#N/A", "GB"]]))
    assert mentions(read.receipt.warnings, "'currency' is #N/A in 1 row")
    read(
        "closes",
        workbook([["date", "security", "close", "change"], ["2025-01-13", "A", 1, "#DIV/0!"]]),
    )
    assert not codes(read.receipt)


@in_both_formats
def test_a_hidden_sheet_is_a_finding_whether_read_or_not(read, workbook):
    new, old = ([["date", "A"], ["2025-01-13", close]] for close in (2, 1))
    for shown, close, word in ((new, 2, "not read"), ([["See the other sheet"]], 1, "read")):
        assert list(read("closes", workbook(shown, hidden=old)).values()) == [close]
        assert mentions(read.receipt.warnings, f"'Old' is hidden, and is {word}")
    assert list(read("closes", workbook(new, hidden=old), sheet="Old").values()) == [
        1
    ] and not codes(read.receipt)


ROWS = [["date", "security", "close"], ["2025-01-13", "A", 1], ["2025-01-13", "B", 2]]


def test_hidden_rows_and_formulas_with_no_value_are_findings(read):
    read(
        "closes", xlsx(ROWS, change=lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))
    )
    assert codes(read.receipt) == ["hidden-in-workbook"]
    read("reference", xlsx([["security", "name", "country"], ["A", "Alfa", "=B9"]]))
    assert codes(read.receipt) == ["cells-unread"]


@pytest.mark.parametrize("number_format", ["0.00", "0%"])
def test_styled_empty_cells_are_ignored(read, number_format):
    def style(sheet):
        for cell in ("XFD1", "A900000"):
            sheet[cell].number_format = number_format

    assert len(read("closes", xlsx(ROWS, change=style))) == 2
