"""Small invented files of each kind, and the forms in which people save them."""

import datetime as dt
import gzip
import io
import json
import zipfile

import openpyxl
import pandas
import xlwt

from tests.tiny import day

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
            if isinstance(value, dt.date):
                sheet.write(r, c, value, as_date)
            else:
                sheet.write(r, c, value)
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


def values(found, kind):
    return {key: value for (fact_kind, key), value in found.items() if fact_kind == kind}
