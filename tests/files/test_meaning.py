"""Imports check what they read against the rest of the file, and against the ledger."""

import datetime as dt
import io
import json
import re
import zipfile

import openpyxl
import pytest

from ledger import InvalidInput, ReadOptions
from tests.files.samples import values
from tests.tiny import DEFINITION

WEEKDAYS = [
    date for n in range(60) if (date := dt.date(2025, 1, 6) + dt.timedelta(n)).weekday() < 5
]


def table(header, *columns):
    """Return CSV text with consecutive weekdays in the first column."""
    rows = zip(WEEKDAYS, *columns, strict=False)
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def codes(result):
    return [finding.code for finding in result.findings if finding.severity != "notice"]


def suggested(message):
    """Return the arguments of each `ReadOptions` that a message suggests."""
    return [eval(f"dict({text})") for text in re.findall(r"ReadOptions\((.*?[]}'])\)", message)]


def message(result, code):
    [text] = [finding.message for finding in result.findings if finding.code == code]
    return text


@pytest.mark.parametrize("closes_first", [True, False])
@pytest.mark.parametrize(("new", "old"), [(5, 4), (11, 10), (21, 20), (10, 11)])
@pytest.mark.parametrize("is_inverted", [True, False])
def test_closes_show_a_small_split_to_be_inverted(book, closes_first, new, old, is_inverted):
    prices = [100, 101] * 5 + [101 * old / new * 1.005]
    terms = {"new": old, "old": new} if is_inverted else {"new": new, "old": old}
    steps = [
        {"closes": {"date": WEEKDAYS[:11], "security": "A", "close": prices}},
        {"actions": [{"date": WEEKDAYS[10], "security": "A", "type": "split", **terms}]},
    ]
    receipts = [book.record(**step) for step in (steps if closes_first else steps[::-1])]
    assert codes(receipts[1]) == ["split-inverted"] * is_inverted


@pytest.mark.parametrize(("swing", "severities"), [(1, ["warning"]), (8, [])])
def test_a_small_split_is_judged_against_the_securitys_usual_moves(book, swing, severities):
    prices = [100 + swing, 100] * 5 + [110]
    receipt = book.record(
        closes={"date": WEEKDAYS[:11], "security": "A", "close": prices},
        actions=[{"date": WEEKDAYS[10], "security": "A", "type": "split", "new": 11, "old": 10}],
    )
    assert [finding.severity for finding in receipt.findings] == severities


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("description", "5-for-4 split"),
        ("note", "Forward split"),
        ("description,from_factor,to_factor", "5 for 4,5,4"),
        ("fromFactor,toFactor", "4,5"),
        ("Shares Before,Shares After", "400,500"),
        ("old_par_value,new_par_value", "5,4"),
        ("price_factor", "0.8"),
        ("price_factor,share_factor", "0.8,1.25"),
    ],
)
def test_a_rows_other_cells_show_its_ratio_to_be_inverted(read, headings, cells):
    content = f"date,security,type,ratio,{headings}\n2025-01-13,A,split,{{}},{cells}\n"
    read("actions", content.format(1.25))
    assert "ratio-contradicted" not in codes(read.receipt)
    read("actions", content.format(0.8))
    [options] = suggested(message(read.receipt, "ratio-contradicted"))
    found = read("actions", content.format(0.8), **options)
    assert list(found.values()) == ["new=1, old=0.8"]
    assert "ratio-contradicted" not in codes(read.receipt)
    read("actions", content.format(0.8), unused=headings.split(","))
    assert "ratio-contradicted" not in codes(read.receipt)


def test_swapped_terms_are_read_by_the_suggested_option(read):
    content = "date,security,type,new,old,text\n2025-01-13,A,split,2,3,3-for-2\n"
    read("actions", content)
    [options] = suggested(message(read.receipt, "ratio-contradicted"))
    assert list(read("actions", content, **options).values()) == ["new=3, old=2"]


@pytest.mark.parametrize(
    ("content", "terms"),
    [
        ("type,ratio\n2025-01-13,A,Reverse Split,10:1", "new=1, old=10"),
        ("type,new,old\n2025-01-13,A,Reverse Split,10,1", "new=1, old=10"),
        ("type,new,old,ratio\n2025-01-13,A,split,2,1,0.5", "new=2, old=1"),
    ],
)
def test_a_refused_ratio_is_read_by_the_suggested_option(read, content, terms):
    content = f"date,security,{content}\n"
    with pytest.raises(InvalidInput) as refusal:
        read("actions", content)
    assert list(read("actions", content, **suggested(str(refusal.value))[0]).values()) == [terms]


@pytest.mark.parametrize(
    ("kind", "header", "columns"),
    [
        ("closes", "date,close,adj_close,split_ratio", [[102, 109], [100, 109], [1, 1 / 1.02]]),
        ("actions", "date,close,split_ratio", [[110, 100], [1, 1 / 1.1]]),
    ],
)
def test_a_historys_own_closes_show_its_split_to_be_inverted(read, kind, header, columns):
    content = table(header, *columns)
    read(kind, content, "A.csv")
    [options] = suggested(message(read.receipt, "ratio-contradicted"))
    [terms] = values(read(kind, content, "A.csv", **options), "actions").values()
    assert terms == {"closes": "new=51, old=50", "actions": "new=11, old=10"}[kind]
    assert not codes(read.receipt)


@pytest.fixture
def compare(book, file):
    """Return a function that reconciles a file with an index of 1000, 1010 and 1030."""
    book.define(
        DEFINITION | {"variants": {"price": "X", "net": "XN"}, "withholding": {"default": 0.15}}
    )
    book.record(closes={"date": WEEKDAYS[:3], "security": "A", "close": [100, 101, 103]})
    book.record(rebalances=[{"date": WEEKDAYS[0], "security": "A", "weight": 1}], index="X")
    return lambda content, **options: book.reconcile(
        "X", file(content), variant="net", options=ReadOptions(**options)
    )


LEVELS = [1000, 1010, 1030]


@pytest.mark.parametrize(
    ("header", "other", "chosen"),
    [
        ("Date,Close,Net", [5, 10, 20], "Close"),
        ("Date,Close,Net", [-5, 10, -20], "Close"),
        ("Date,Close,Net", [10.1, 10], "Close"),
        ("Date,Close,Value", [4e6, 9e6, 2e6], "Close"),
        ("Date,Stand,Umsatz", [4e6, 9e6, 2e6], "Stand"),
        # The net level wins by its heading, although the other column matches ours.
        ("Date,Close,Net", [20, 20.1, 20.3], "Net"),
    ],
)
def test_a_column_of_levels_must_look_like_levels(compare, header, other, chosen):
    assert set(compare(table(header, LEVELS, other)).column("heading")) == {chosen}


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (table("Date,One,Two", LEVELS, [50, 51, 52]), "several columns"),
        (table("Date,Close,Value", LEVELS, [50, 51, 52]), "several columns"),
        (table("Date,Close,Net", [1000], [5]), "one day"),
        (table("Date,Net", [5, 10, 20]), "move too far"),
        (table("Date,Stand,Divisor", [5, -10, 20], [7, 7, 7]), "not all positive"),
    ],
)
def test_unclear_levels_are_refused_with_options_that_work(compare, content, reason):
    with pytest.raises(InvalidInput, match=reason) as refusal:
        compare(content)
    choices = suggested(str(refusal.value))
    assert choices and all(len(compare(content, **options)) for options in choices)


def test_implausible_levels_that_the_user_chose_are_reported(compare):
    rows = compare(table("Date,Net", [5, 10, 20]), columns={"level": "Net"})
    assert codes(rows) == ["implausible-levels"]


def test_one_wrong_level_is_a_break(compare):
    assert compare(table("Date,Close", [1000, 1010, 103])).column("breaks") == [False, False, True]


@pytest.mark.parametrize(
    "headings",
    [
        "P,RI",
        "UP,MV,XYZ",
        "TR.PRICECLOSE,TR.TOTALRETURN",
        "PX_OFFICIAL,CUR_MKT_CAP",
        "IBM(P),IBM(RI)",
        "IBM.CLOSE,IBM.ADJUSTED",
    ],
)
def test_field_codes_are_not_securities(read, headings):
    content = table(f"Date,{headings}", *[[10 * n + 1.5] for n in range(headings.count(",") + 1)])
    with pytest.raises(InvalidInput, match="fields, not securities"):
        read("closes", content)
    assert len(read("closes", content, layout="wide")) == headings.count(",") + 1


@pytest.mark.parametrize(
    "headings", ["P,IBM", "TR.N,CF_US", "LOW.N,BAS.DE", "BRK_B,VOLV_B", "A(P),B(P)"]
)
def test_symbols_that_resemble_field_codes_are_read(read, headings):
    assert len(read("closes", table(f"Date,{headings}", [10.5], [20.5]))) == 2


def test_unknown_fields_are_recognised_by_moving_as_one(read):
    prices = [round(50 + (n * n * 7 % 31) / 10, 2) for n in range(30)]
    with pytest.raises(InvalidInput, match="move as one"):
        read("closes", table("Date,KRS,BW", prices, [round(p * 731.7, 2) for p in prices]))
    assert len(read("closes", table("Date,KRS,BW", prices, prices[::-1]))) == 60


def test_fields_down_the_side_are_not_securities(read):
    content = "Field,2025-01-06,2025-01-07\nPX_LAST,10,11\nPX_VOLUME,500,600\n"
    with pytest.raises(InvalidInput, match="fields, not securities"):
        read("closes", content)
    options = {"where": {"Security": "PX_LAST"}, "columns": {"security": ""}}
    assert len(read("closes", content, security="A", **options)) == 2


@pytest.mark.parametrize("heading", ["PERMNO", "gvkey", "permaticker", "composite_figi"])
def test_two_permanent_ids_under_one_ticker_are_two_companies(read, heading):
    content = table(f"date,ticker,close,{heading}", "AAA", [50, 51, 50], [11, "", 12])
    read("closes", content)
    apart, together = suggested(message(read.receipt, "symbol-shared"))
    read("closes", content, **together)
    assert not codes(read.receipt)
    found = read("closes", content.replace(",\n", ",11\n"), **apart)
    assert len(found) == 3 and "symbol-shared" not in codes(read.receipt)


@pytest.mark.parametrize(
    ("date", "name", "close", "code"),
    [
        ("2025-01-08", "Alder Corp", 44, "identifier-changed"),
        ("2025-01-08", "Aspen Inc", 51.5, "identifier-changed"),
        ("2025-01-08", "Aspen Inc", 44, "symbol-shared"),
        ("2025-06-09", "Alder Corp", 51.5, "symbol-shared"),
    ],
)
def test_a_new_isin_is_a_notice_unless_the_rows_suggest_another_company(
    read, date, name, close, code
):
    content = table(
        "date,ticker,close,name,isin", "AA", [50, 51], ["Alder"] * 2, ["US0000000010"] * 2
    )
    read("closes", f"{content}{date},A,{close},{name},US0000000028\n")
    assert "US0000000028" in message(read.receipt, code)
    assert ("symbol-shared" in codes(read.receipt)) == (code == "symbol-shared")


def history(closes, volume=1000):
    return table("Date,Open,Close,Volume", closes, closes, [volume] * len(closes))


def response(**metadata):
    return json.dumps({**metadata, "bars": [{"date": "2025-01-06", "close": 10.5}]})


SCALED = [60.9411, 61.0372, 60.1138, 60.7264, 61.3319]


@pytest.mark.parametrize(
    ("content", "is_suspect"),
    [
        (history(SCALED), True),
        (history(SCALED[:1], 4261435.32526), True),
        (response(adjusted=True), True),
        (response(meta={"splitAdjusted": True, "dividendAdjusted": False}), True),
        ("Prices adjusted for splits\n" + history([10.5]), True),
        ("Kurse bereinigt\n" + history([10.5]), True),
        (table("date,close,adjusted", [10.5], ["true"]), True),
        (history(SCALED[:1]), False),
        (history([147.100006, 147.699997, 148.259995, 146.570007, 147.13000488]), False),
        (history([20.015625, 20.046875, 20.078125, 20.109375, 20.140625]), False),
        (history([3.4565, 3.4575, 3.4585, 3.4595, 3.4505]), False),
        (table("date,close", SCALED), False),
        (response(adjusted=False), False),
        ("Prices are not adjusted\n" + history(SCALED), False),
    ],
)
def test_signs_of_adjustment_are_reported_whatever_the_file_is_called(
    read, file, content, is_suspect
):
    read("closes", content, security="A")
    assert ("adjusted-prices" in codes(read.receipt)) == is_suspect
    layout = file('kind = "closes"\nprices = "raw"\nmay_have = ["*"]\n', "feed.toml")
    for options in ({"prices": "raw"}, {"layout": layout}):
        read("closes", content, security="A", **options)
        assert "adjusted-prices" not in codes(read.receipt)


@pytest.mark.parametrize("name", ["aaa_us_d (1).csv", "aaa_us_d - Copy.csv", "aaa.us (2).txt"])
def test_a_second_download_from_stooq_is_read_like_the_first(read, name):
    assert read("closes", history([10.5]), name) == read("closes", history([10.5]), "aaa_us_d.csv")
    read("closes", history([10.5]), name)
    assert codes(read.receipt) == ["adjusted-prices"]


def test_sharadars_rows_about_names_exchanges_and_industries_are_skipped(read):
    types = [
        f"{of}{side}" for of in ("namechange", "exchange", "sicchange") for side in ("from", "to")
    ]
    header = "date,action,ticker,value,contraticker"
    content = table(header, ["dividend", *types], "A" * 7, [0.5] * 7, ["N/A"] * 7)
    assert list(read("actions", content).values()) == ["amount=0.5"]


def workbook(text, has_percentage, is_shared):
    """Return a workbook of reference data whose one name is written exactly as `text`."""
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["security", "name", "shares_outstanding"])
    book.active.append(["A", "NAME", 30_000_000])
    book.active["C2"].number_format = "yyyy-mm-dd"  # No date has so large a number.
    book.active["F1"].number_format = "0%" if has_percentage else "0"
    book.save(saved)
    with zipfile.ZipFile(saved) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    if is_shared and "xl/sharedStrings.xml" not in parts:
        sheet, main = "xl/worksheets/sheet1.xml", "spreadsheetml/2006/main"
        parts[sheet] = parts[sheet].replace('"inlineStr"><is><t>NAME</t></is>', '"s"><v>0</v>')
        parts["xl/sharedStrings.xml"] = (
            f'<sst xmlns="http://schemas.openxmlformats.org/{main}"><si><t>NAME</t></si></sst>'
        )
        parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(
            "</Types>",
            '<Override PartName="/xl/sharedStrings.xml" ContentType="application/vnd.'
            'openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"/></Types>',
        )
    with zipfile.ZipFile(changed, "w") as target:
        for name, xml in parts.items():
            target.writestr(name, xml.replace(">NAME<", f">{text}<"))
    return changed.getvalue()


@pytest.mark.parametrize("is_shared", [True, False])
@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("Alder", "Alder"),
        ("Alder_x000D_", "Alder"),
        ("Caf_x00e9_ _xD83D__xDE00_", "Café 😀"),
        ("A_x005F_x0041_", "A_x0041_"),
        ("Ax005F_B", "Ax005F_B"),
    ],
)
def test_a_workbooks_cell_reads_the_same_through_either_library(read, written, meant, is_shared):
    plain, with_percentage = (
        read("reference", workbook(written, flag, is_shared), "a.xlsx") for flag in (False, True)
    )
    assert plain == with_percentage and meant in plain.values()
