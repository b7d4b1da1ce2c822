"""Tables in nested JSON are found, unaided or by path, and a further page is reported."""

import json

import pytest

from ledger import InvalidInput, ReadOptions
from ledger.files.layouts.file_kinds import file_kind
from ledger.files.layouts.layout_builder import ImportContext
from ledger.files.sources.loading import load_file
from ledger.files.tables.format_detection import table_of_file

HEADER = ["date", "symbol", "close"]
ROWS = [["2025-01-13", "A", 1.5], ["2025-01-14", "B", 2.5]]
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
COLUMNS = {name: [record[name] for record in RECORDS] for name in HEADER}
OTHER = [{"id": 1, "text": "x"}]
SHAPES = {
    "wrapped": {"a": {"b c": RECORDS}},
    "beside another list": {"notices": OTHER, "prices": RECORDS},
    "columns and data": {
        "history": {"columns": HEADER, "data": ROWS},
        "history.cursor": {"columns": ["INDEX", "TOTAL", "PAGESIZE"], "data": [[0, 2, 100]]},
    },
    "typed columns": {
        "datatable": {"data": ROWS, "columns": [{"name": name, "type": "x"} for name in HEADER]},
        "meta": {"next_cursor_id": None},
    },
    "fields and data": {"stat": "OK", "fields": HEADER, "data": ROWS, "notes": ["x"]},
    "parallel arrays": {"notices": OTHER, "result": {"series": COLUMNS, "s": "ok"}},
    "in a list of one": [{"id": 7, "items": RECORDS}],
    "columns in a list of one": {"tables": [{"title": "x", "fields": HEADER, "data": ROWS}]},
    "one record for each symbol": [
        {"symbol": symbol, "price": 99, "bars": [{"date": date, "close": close}]}
        for date, symbol, close in ROWS
    ],
    "one record for each date": {
        "days": [{"date": d, "quotes": [{"symbol": s, "close": c}]} for d, s, c in ROWS]
    },
    "keyed by date": {"log": OTHER, "t": {d: {"symbol": s, "close": c} for d, s, c in ROWS}},
    "lists keyed by date": {"t": {d: [{"symbol": s, "close": c}] for d, s, c in ROWS}},
    "dates for each symbol": [{"symbol": s, "days": {d: {"close": c}}} for d, s, c in ROWS],
    "arrays for each symbol": [{"symbol": s, "date": [d], "close": [c]} for d, s, c in ROWS],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_one_table_is_found_and_its_path_reads_it_again(read, file, shape):
    expected, content = read("closes", json.dumps(RECORDS)), json.dumps(SHAPES[shape])
    assert read("closes", content) == expected
    assert {finding.code for finding in read.receipt.findings} <= {"unknown-column"}
    context = ImportContext(ReadOptions())
    spec = file_kind("closes", context).header_spec(context)
    sheet = table_of_file(load_file(str(file(content))), spec, context.options).sheet
    assert sheet.encoding == "utf-8"
    assert read("closes", content, json_path=sheet.json_path) == expected


@pytest.mark.parametrize("path", [None, "nowhere", "a[", "raw[0].close"])
def test_a_refusal_lists_the_paths(read, path):
    content = json.dumps({"raw": RECORDS[:1], "adjusted": RECORDS})
    with pytest.raises(InvalidInput, match=r"json_path='adjusted'.*2 rows.*json_path='raw'"):
        read("closes", content, json_path=path)
    assert len(read("closes", content, json_path="raw")) == 1


def test_a_path_may_build_the_table(read):
    content = json.dumps({"r": [{"t": COLUMNS["date"], "q": [COLUMNS]}]})
    with pytest.raises(InvalidInput, match="json_path"):
        read("closes", json.dumps({"r": [{"timestamp": COLUMNS["date"], "q": [{"c": [1, 2]}]}]}))
    path = "r[0].{date: t, symbol: q[0].symbol, close: q[0].close}"
    assert read("closes", content, json_path=path) == read("closes", json.dumps(RECORDS))


@pytest.mark.parametrize(
    ("envelope", "has_more"),
    [
        ({"next_url": "/page/2"}, True),
        ({"next_url": None, "has_more": False}, False),
        ({"meta": {"next_cursor_id": "abc"}}, True),
        ({"links": {"next": "abc"}}, True),
        ({"next": "2025-03-21", "total": 100}, False),
        ({"page": 1, "total_pages": 2}, True),
        ({"page": 2, "total_pages": 2}, False),
        ({"pagination": {"limit": 2, "offset": 0, "total": 3}}, True),
        ({"pagination": {"limit": 2, "offset": 2, "total": 4}}, False),
        ({"c": {"columns": ["INDEX", "TOTAL", "PAGESIZE"], "data": [[0, 9, 2]]}}, True),
    ],
)
def test_a_further_page_is_a_finding(read, envelope, has_more):
    assert len(read("closes", json.dumps({"results": RECORDS, **envelope}))) == 2
    assert any("another page" in text for text in read.receipt.warnings) == has_more
