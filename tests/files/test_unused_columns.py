"""Every column of an imported file is used, harmless, declared, or named in a finding."""

import json

import pandas as pd
import pytest

from ledger import InvalidInput

DAYS = [f"2025-01-{day}" for day in (13, 14, 15, 16, 17, 20)]


def found(read, code):
    return [finding.message for finding in read.receipt.findings if finding.code == code]


def about_columns(read):
    codes = ("unused-column", "unknown-column", "rate-units")
    return [finding.code for finding in read.receipt.findings if finding.code in codes]


def notes(read):
    return " ".join(read.receipt.notes)


def history(heading, cells, closes=(50, 51, 50, 52, 51, 53)):
    rows = [f"{day};A;{close};{cell}" for day, close, cell in zip(DAYS, closes, cells, strict=True)]
    return "\n".join([f"date;security;close;{heading}", *rows])


def rates(facts):
    return {key[:7]: value for (_, key), value in facts.items()}


KRX = (
    "일자,종목코드,종가,시가,거래대금,비고,Open\n"
    "2025-01-13,005930,54100,54600,912000,,1\n2025-01-14,005930,53900,54200,871000,,1\n"
)
KRX_COLUMNS = {"date": "일자", "security": "종목코드", "close": "종가"}


def test_one_notice_lists_the_unknown_columns_and_its_option_silences_it(read):
    facts = read("closes", KRX, columns=KRX_COLUMNS)
    assert about_columns(read) == ["unknown-column"]
    [notice] = found(read, "unknown-column")
    assert "'시가' (54600, 54200), '거래대금' (912000, 871000);" in notice
    assert "unused=['시가', '거래대금']" in notice
    assert read("closes", KRX, columns=KRX_COLUMNS, unused=["시가", "거래대금"]) == facts
    assert not about_columns(read)


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("closes", "date,security,close,Lot\n2025-01-13,A,9,x"),
        ("actions", "ex-date,security,dividend,Lot\n2025-01-13,A,9,x"),
        ("fx", "date,pair,rate,Lot\n2025-01-13,EUR/USD,1.1,x"),
        ("fx", "Date,Close,Lot\n2025-01-13,1.1,x"),
        ("fx", "Price,Close,Lot\nTicker,EURUSD=X,EURUSD=X\nDate,,\n2025-01-13,1.1,3"),
        (
            "closes",
            "Price,Close,Adj Close,Lot,Close,Adj Close,Lot\nTicker,A,A,A,B,B,B\n"
            "Date,,,,,,\n2025-01-13,9,9,3,8,8,4",
        ),
        ("rebalances", "date,security,weight,Lot\n2025-01-13,A,1,x"),
        ("decisions", "date,type,security,reason,Lot\n2025-01-13,remove,A,why,x"),
    ],
)
def test_each_kind_of_file_names_an_unknown_column_once(read, kind, content):
    facts = read(kind, content, "EURUSD.csv")
    [notice] = found(read, "unknown-column")
    assert "'Lot'" in notice
    assert read(kind, content, "EURUSD.csv", unused="Lot") == facts and not about_columns(read)


def test_sessions_of_several_exchanges_in_one_file_are_a_warning(tiny, file):
    path = file("date,open,Börse,Lot\n2025-01-13,no,XETR,x\n2025-01-14,no,XFRA,x", "days.csv")
    receipt = tiny().import_file("sessions", path, calendar="XETR", dry_run=True)
    said = {finding.code: finding.message for finding in receipt.findings}
    assert "where={'Börse': 'XETR'}" in said["unused-column"] and "'Lot'" in said["unknown-column"]


def test_a_column_without_a_heading_is_named_by_its_number(read):
    content = "date,security,close,,Open\n2025-01-13,A,9,GBp,9"
    read("closes", content)
    assert "columns={'currency': '4'}" in found(read, "unused-column")[0]
    read("closes", content, unused="4")
    assert not about_columns(read)


def test_an_unwanted_column_is_not_read_in_any_role(read):
    assert read("closes", "date,security,close,dividend\n2025-01-13,A,9,1", unused="Dividend") == {
        ("closes", "A on 2025-01-13"): 9
    }
    assert list(read("closes", "date,A,B\n2025-01-13,9,8", unused="B").values()) == [9]
    assert list(read("rebalances", "date,A,B\n2025-01-13,1,8", unused="B").values()) == [
        "A weight=1"
    ]
    assert len(read("reference", "security,country,sector\nA,US,Energy", unused="sector")) == 1


def test_a_file_whose_only_values_are_unwanted_is_refused(read):
    with pytest.raises(InvalidInput, match="no values beside its dates"):
        read("closes", "Date,Close\n2025-01-13,9", "A.csv", unused="Close")


def test_a_currency_sign_is_a_warning_until_its_code_is_set(read):
    read("closes", history("Moeda", ["R$"] * 6))
    assert "set={'currency': 'CODE'}" in found(read, "unused-column")[0]
    read("closes", history("Moeda", ["R$"] * 6), set={"currency": "BRL"})
    assert not found(read, "unused-column")


def test_an_unwanted_column_may_still_filter_the_rows(read):
    content = "date,security,close,Board\n2025-01-13,A,9,TQBR\n2025-01-13,A,8,SMAL"
    assert list(read("closes", content, where={"Board": "TQBR"}, unused="Board").values()) == [9]


def test_a_users_unwanted_column_must_exist_and_a_layouts_need_not(read, file):
    content = "date,security,Kurs,Lot,Segment\n2025-01-13,A,9,x,y"
    with pytest.raises(InvalidInput, match=r"no column 'Lott' to leave unused.*Lot"):
        read("closes", content, unused="Lott")
    with pytest.raises(InvalidInput, match="'Kurs' is given both"):
        read("closes", content, columns={"close": "Kurs"}, unused="Kurs")
    layout = file(
        'kind = "closes"\nunused = ["Lot", "Gone"]\nmay_have = ["Seg*", "date", "security"]\n'
        '[columns]\nclose = "Kurs"',
        "feed.toml",
    )
    assert list(read("closes", content, layout=layout).values()) == [9]
    assert not about_columns(read)


@pytest.mark.parametrize(
    ("kind", "content", "ours", "heading"),
    [
        ("closes", history("Waluta", ["PLN"] * 6), "currency", "Waluta"),
        ("closes", history("単位", ["GBp"] * 6), "currency", "単位"),
        ("closes", history("配当", [0, 0, "0,4", 0, 0, 0]), "dividend", "配当"),
        ("closes", history("Provento", ["", "", "", "1,25", "", ""]), "dividend", "Provento"),
        (
            "closes",
            history("Faktor", [1, 1, 2, 1, 1, 1], (50, 50, 25, 26, 25, 26)),
            "split",
            "Faktor",
        ),
        ("closes", history("分割", [0, 0, 2, 0, 0, 0], (50, 50, 25, 26, 25, 26)), "split", "分割"),
        ("closes", history("Grupamento", ["", "", "2:1", "", "", ""]), "split", "Grupamento"),
        ("actions", "Datum;Ticker;Dividend;Ex-Tag\n16.01.2025;A;1;14.01.2025", "date", "Ex-Tag"),
        (
            "actions",
            "Date,Ticker,Dividend,権利落ち日\n2025-03-14,A,1,2025-01-14",
            "date",
            "権利落ち日",
        ),
        ("actions", "Ex-Date,Ticker,Dividend,Валюта\n2025-01-14,A,1,RUB", "currency", "Валюта"),
        (
            "actions",
            "Ex-Date,Kürzel,Dividend\n2025-01-14,SAP,1\n2025-01-15,BMW,2",
            "security",
            "Kürzel",
        ),
        (
            "actions",
            "Ex-Date,コード,Dividend\n2025-01-14,7203,1\n2025-01-15,6758,2",
            "security",
            "コード",
        ),
        (
            "rebalances",
            "date;ticker;shares;Streubesitz\n2025-01-13;A;5;0,85\n2025-01-13;B;5;0,4",
            "free_float",
            "Streubesitz",
        ),
        (
            "rebalances",
            "date,ticker,shares,Restricting coefficient\n2025-01-13,A,5,1\n2025-01-13,B,5,0.4\n"
            "2025-01-13,C,5,1",
            "capping_factor",
            "Restricting coefficient",
        ),
        (
            "rebalances",
            "date,ticker,shares,유동비율(%)\n2025-01-13,A,5,75\n2025-01-13,B,5,40",
            "free_float",
            "유동비율(%)",
        ),
        (
            "fx",
            "date|pair|rate|množství\n2025-01-13|EUR/CZK|25|1\n2025-01-13|JPY/CZK|15|100",
            "units",
            "množství",
        ),
        (
            "fx",
            "date,pair,rate,Name\n2025-01-13,EUR/CHF,1,Euro\n2025-01-13,JPY/CHF,0.6,100 Yen",
            "units",
            "Name",
        ),
        (
            "actions",
            "Ex-Date,Company,Dividend\n2025-01-14,Alder,1\n2025-01-15,Birch,2",
            "security",
            "Company",
        ),
        ("reference", "Symbol;Handelswährung\nA;EUR\nB;GBp", "currency", "Handelswährung"),
        ("reference", "Symbol,Currency,Local\nA,USD,JPY\nB,USD,EUR", "currency", "Local"),
    ],
)
def test_values_that_matter_give_a_warning_whose_option_uses_the_column(
    read, kind, content, ours, heading
):
    read(kind, content, "Liste.csv")
    [warning] = found(read, "unused-column")
    assert repr({ours: heading}) in warning and "It has" in warning
    read(kind, content, "Liste.csv", columns={ours: heading})
    assert not found(read, "unused-column")


@pytest.mark.parametrize(
    ("kind", "content"),
    [
        ("closes", history("Veränderung", [0, 1, -1, 2, -1, 2])),
        ("closes", history("Variação", [0, 0, 1, 0, 0, 0], (50, 50, 51, 51, 51, 51))),
        ("closes", history("대비", [0, 0, 2, 0, 0, 0], (50, 50, 52, 52, 52, 52))),
        ("closes", history("売買単位", [100] * 6)),
        ("closes", history("Halted", [0, 0, 1, 0, 0, 0])),
        ("closes", history("Blockumsatz", [0, 0, 90000, 0, 0, 0])),
        ("closes", history("Cumulative", ["0,98", "0,98", 1, 1, 1, 1])),
        ("closes", "date,close,Kürzel\n2025-01-13,9,AMD"),
        ("closes", "date,close,Board\n2025-01-13,9,EQBR\n2025-01-14,9,TQBR"),
        ("actions", "Ex-Date,Ticker,Dividend,Zahltag\n2025-01-14,A,1,2025-01-16"),
        ("actions", "Date,Ticker,Dividend,Pay Date\n2025-01-14,A,1,2025-01-16"),
        ("actions", "Date,Ticker,Dividend,Stand\n2025-01-14,A,1,2026-06-01"),
        ("actions", "Ex-Date,Dividend,Periode\n2025-01-14,1,Q1\n2025-04-14,2,Q2"),
        ("rebalances", "date,ticker,shares,Gewicht\n2025-01-13,A,5,0.7\n2025-01-13,B,5,0.3"),
        ("rebalances", "date,ticker,shares,Part. (%)\n2025-01-13,A,5,70\n2025-01-13,B,5,30"),
        ("rebalances", "date,ticker,shares,Rendite\n2025-01-13,A,5,0.03\n2025-01-13,B,5,0.05"),
        ("rebalances", "date,ticker,weight,Streubesitz\n2025-01-13,A,1,0.85"),
        ("fx", "date,pair,rate,UNIT,DECIMALS,Fixing\n2025-01-13,EUR/USD,1.1,USD,4,10:00"),
        ("fx", "date,pair,rate,Published\n2025-01-10,EUR/USD,1.1,10 Jan 2025"),
        ("fx", "date,pair,rate,Nominal\n2025-01-13,EUR/RUB,105,1"),
        ("reference", "Symbol,Currency,Reporting\nA,GBX,USD\nB,EUR,EUR"),
    ],
)
def test_values_that_cannot_matter_give_no_warning(read, kind, content):
    read(kind, content, "AMD.csv", "AMD" if content.startswith("date,close") else None)
    assert set(about_columns(read)) <= {"unknown-column"}


def test_a_custom_field_of_currencies_that_the_user_named_is_not_reported(read):
    read("reference", "Symbol,Reporting\nA,USD", columns={"reporting": "Reporting"})
    assert not about_columns(read)


def test_a_long_column_of_floats_is_judged_by_all_its_rows(tiny):
    frame = pd.DataFrame({"date": pd.bdate_range("2005-01-03", periods=5000), "security": "A"})
    frame = frame.assign(close=50.0, Ausschüttung=[0.0] * 4999 + [0.5])
    receipt = tiny().record(closes=frame, dry_run=True)
    assert any(
        "'Ausschüttung' is not used, but it may hold div" in text for text in receipt.warnings
    )


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (
            "země|měna|množství|kód|kurz\nEMU|euro|1|EUR|24,50\nJaponsko|jen|100|JPY|6,70",
            {"columns": {"from": "kód", "rate": "kurz", "units": "množství"}, "date": DAYS[0]},
        ),
        (
            "date;from;UNIT_MULT;rate\n2025-01-13;EUR;0;24.5\n2025-01-13;JPY;2;6.7",
            {"columns": {"units": "UNIT_MULT"}},
        ),
        (
            "date;from;Scale;rate\n2025-01-13;EUR;Units;24.5\n2025-01-13;JPY;Hundreds;6.7",
            {"columns": {"units": "Scale"}},
        ),
        ("date,from,units,rate\n2025-01-13,EUR,1.0,24.5\n2025-01-13,JPY,1 000,67", {}),
        ("date,from,rate\n2025-01-13,1 EUR,24.5\n2025-01-13,100 JPY,6.7", {}),
        ("date,from,rate\n2025-01-13,EUR1,24.5\n2025-01-13,JPY (100),6.7", {}),
        ("Datum;1 EUR;100 JPY\n13.01.2025;24,50;6,70", {}),
    ],
)
def test_rates_are_divided_by_their_units(read, content, options):
    facts = read("fx", content, set={"to": "CZK"}, **options)
    assert rates(facts) == {"EUR/CZK": 24.5, "JPY/CZK": 0.067}
    assert "rates divided" in notes(read) and not found(read, "unused-column")


@pytest.mark.parametrize(
    "content", ["date,100 JPY/CHF\n2025-01-13,0.58", "date,pair,rate\n2025-01-13,JPY100/CHF,0.58"]
)
def test_a_pair_may_have_its_units(read, content):
    assert rates(read("fx", content)) == {"JPY/CHF": 0.0058}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("date,Kurs je 100\n2025-01-13,0.58", {"set": {"pair": "JPY/CHF"}}),
        ("Francs per 100 yen\ndate,close\n2025-01-13,0.58", {"set": {}}),
    ],
)
def test_units_in_a_heading_or_title_are_a_warning_until_they_are_set(read, content, options):
    read("fx", content, "JPYCHF.csv", **options)
    assert "set={'units': '100'}" in found(read, "rate-units")[0]
    facts = read("fx", content, "JPYCHF.csv", set=options["set"] | {"units": "100"})
    assert rates(facts) == {"JPY/CHF": 0.0058} and not about_columns(read)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,pair,units,rate\n2025-01-13,JPY/CHF,2,0.58", "'2' is not a number of units"),
        ("date,pair,units,rate\n2025-01-13,JPY/CHF,0,0.58", "'0' is not a number of units"),
        ("date,pair,units,rate\n2025-01-13,JPY/CHF,,0.58\n2025-01-13,EUR/CHF,1,1", "is missing"),
        ("date,pair,units,rate\n2025-01-13,100 JPY/CHF,10,0.58", "different numbers of units"),
        ("date,USD,100 JPY\n2025-01-13,0.9,0.58", "set={'to': 'CURRENCY'}"),
    ],
)
def test_doubtful_units_are_refused(read, content, message):
    with pytest.raises(InvalidInput, match=message):
        read("fx", content, base="CHF")


IN_METADATA = json.dumps({"meta": {"symbol": "IBM"}, "values": [{"date": DAYS[0], "close": 9}]})


@pytest.mark.parametrize(
    ("kind", "content", "name", "security", "note"),
    [
        ("closes", "date,security,close\n2025-01-13,A,9", "a.csv", None, "security from 'security'"),
        ("reference", "ISIN,Ticker,country\nUS0378331005,A,US", "a.csv", None, "from 'Ticker'"),
        ("closes", "Date,Close\n2025-01-13,9", "IBM.csv", None, "IBM from the file's name"),
        ("closes", "Date,Close\n2025-01-13,9", "IBM.csv", "A", "A from the options"),
        ("closes", IN_METADATA, "response.json", None, "IBM from the file's metadata"),
        ("closes", IN_METADATA, "A.json", None, "name, although its metadata says IBM"),
        ("closes", "date,A,B\n2025-01-13,9,8", "a.csv", None, "securities from the headings"),
    ],
)  # fmt: skip
def test_the_receipt_says_where_the_security_came_from(read, kind, content, name, security, note):
    read(kind, content, name, security)
    assert note in notes(read)


def test_a_symbol_above_the_header_is_not_said_to_come_from_the_options(read):
    read("closes", "Price,Close,Adj Close\nTicker,A,A\nDate,,\n2025-01-13,9,9")
    assert "named above the header" in notes(read) and "options" not in notes(read)
