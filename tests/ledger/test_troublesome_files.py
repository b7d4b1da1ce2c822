"""Real downloads that need a vendor layout, each compared with an independent parsing.

The tests are skipped if the files are not available.
"""

import csv
import datetime as dt
import json
from collections import defaultdict

import openpyxl
import pytest
import xlrd

from tests.tiny import DEFINITION, SHARED, mentions, needs_shared

pytestmark = needs_shared
FOLDER = SHARED / "vendor-files" / "troublesome"


def table(name, after=""):
    text = (FOLDER / name).read_text(encoding="utf-8-sig")
    return list(csv.DictReader(text[text.index(after) :].splitlines()))


def results(name):
    return json.loads((FOLDER / name).read_text())["results"]


def iso(text, form):
    return str(dt.datetime.strptime(text, form).date())


def recorded(book, kind, name, **options):
    receipt = book.import_file(kind, FOLDER / name, **options)
    return {
        (row.security, str(row.date)): row.value
        for row in book.show(receipt.commit)
        if row.kind == kind
    }


def amount(value):
    return f"amount={float(value):g}"


EXPECTED = {
    ("closes", "crsp_monthly.csv"): lambda name: {
        (r["PERMNO"], iso(r["DATE"], "%Y%m%d")): abs(float(r["PRC"]))
        for r in table(name)
        if r["PRC"]
    },
    ("closes", "nse_bhavcopy.csv"): lambda name: {
        (r["SYMBOL"], "2017-12-01"): float(r["CLOSE"])
        for r in table(name)
        if r["SERIES"] in ("EQ", "BE", "BZ", "SM")
    },
    ("closes", "sharadar_SEP.csv"): lambda name: {
        (r["ticker"], r["date"]): float(r["closeunadj"]) for r in table(name)
    },
    ("closes", "aapl.us.txt"): lambda name: {
        ("AAPL", iso(r["Date"], "%Y%m%d")): float(r["Close"]) for r in table(name)
    },
    ("closes", "polygon_aggs.json"): lambda name: {
        ("AAPL", date): r["c"]
        for date, r in zip(("2005-04-01", "2005-04-04"), results(name), strict=True)
    },
    ("actions", "AAPL_dividends.csv"): lambda name: {
        ("AAPL", r["Date"][:10]): amount(r["Dividends"]) for r in table(name)
    },
    ("actions", "polygon_dividends.json"): lambda name: {
        (
            r["ticker"],
            r["ex_dividend_date"],
        ): f"{amount(r['cash_amount'])}, declared={r['declaration_date']}"
        for r in results(name)
    },
    ("actions", "polygon_splits.json"): lambda name: {
        (r["ticker"], r["execution_date"]): f"new={r['split_to']}, old={r['split_from']}"
        for r in results(name)
    },
    ("fx", "DEXUSEU.csv"): lambda name: {
        ("EUR/USD", r["DATE"]): float(r["DEXUSEU"]) for r in table(name) if r["DEXUSEU"] != "."
    },
    ("fx", "bank_of_canada_rates.csv"): lambda name: {
        (f"{series[2:5]}/CAD", r["date"]): float(rate)
        for r in table(name, '"date"')
        for series, rate in r.items()
        if series != "date" and rate
    },
}


@pytest.mark.parametrize(("kind", "name"), EXPECTED)
def test_market_data_is_read_with_no_option(book, kind, name):
    assert recorded(book, kind, name) == EXPECTED[kind, name](name)


@pytest.mark.parametrize("name", ["aapl.us.txt", "polygon_aggs.json"])
def test_adjusted_prices_come_with_a_warning(book, name):
    assert mentions(book.import_file("closes", FOLDER / name).warnings, "adjust", "splits")


def compositions(book, name):
    book.define(DEFINITION | {"base_date": "2021-01-04"})
    return {
        date: {
            part.rpartition(" weight=")[0]: float(part.rpartition("=")[2])
            for part in text.split(", ")
        }
        for (_, date), text in recorded(book, "rebalances", name, index="X").items()
    }


def test_state_streets_holdings_are_read_as_a_rebalance_or_as_reference_data(book, new_book):
    rows = list(openpyxl.load_workbook(FOLDER / (name := "spdr_DIA_holdings.xlsx")).active.values)[
        5:35
    ]
    weights = {row[1]: float(row[4]) / 100 for row in rows}
    assert compositions(book, name) == {"2024-02-14": pytest.approx(weights)}
    assert {symbol for symbol, _ in recorded(new_book(), "reference", name)} == weights.keys()


def test_a_funds_weights_by_date_are_read_without_its_cash_and_totals(book):
    others = (
        "",
        "n/a",
        "SUM",
        "Cash",
        "Cash Equivalent",
        "TPIXX",
        "State Street Instl Trs Pls MMkt Premier",
    )
    assert compositions(book, name := "ENFR_weights_by_date.csv") == {
        iso(r[""], "%m/%d/%Y"): {s: float(w) for s, w in r.items() if s not in others and float(w)}
        for r in table(name)
    }


def test_ishares_holdings_are_read_as_reference_data(book):
    receipt, found = (
        book.import_file("reference", FOLDER / (name := "ishares_IVV_2022.csv")),
        defaultdict(dict),
    )
    for row in book.show(receipt.commit):
        found[row.security][row.key.split()[-1]] = row.value
    assert {
        symbol: (fields["name"], fields["sector"], fields["currency"])
        for symbol, fields in found.items()
    } == {
        r["Ticker"]: (r["Name"], r["Sector"], r["Market Currency"])
        for r in table(name, "Ticker,")
        if r["Asset Class"] == "Equity"
    }


def sheet(name):
    rows = xlrd.open_workbook(FOLDER / name).sheet_by_index(0).get_rows()
    return {
        dt.date(1899, 12, 30) + dt.timedelta(row[0].value): row[1].value
        for row in rows
        if isinstance(row[0].value, float)
    }


@pytest.mark.parametrize("name", ["spdji_levels.xls", "msci_levels.xls", "fred_SP500.csv"])
def test_a_providers_file_of_levels_is_read_for_reconciliation(book, name):
    if name.endswith(".xls"):
        levels = sheet(name)
    else:
        levels = {
            dt.date.fromisoformat(r["observation_date"]): float(r["SP500"])
            for r in table(name)
            if r["SP500"]
        }
    weekdays = {date: level for date, level in levels.items() if date.weekday() < 5}
    first = min(weekdays)
    book.define(DEFINITION | {"base_date": first, "base_level": levels[first]})
    book.record_closes(list(weekdays), ["A"], [[level] for level in weekdays.values()])
    book.record(rebalances=[{"date": first, "security": "A", "weight": 1}], index="X")
    compared = book.reconcile("X", FOLDER / name, tolerance=1e-6)
    assert {row.date: row.theirs for row in compared if not row.breaks} == weekdays
