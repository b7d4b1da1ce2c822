"""Central banks' rates and providers' lists are read rightly, or the import says what is in doubt."""

import json

import pytest

from ledger import InvalidInput, ReadOptions
from tests.files.samples import values
from tests.tiny import DEFINITION

DAY = "2025-01-13"
PRICES_IN_LEI = f"Date,EUR,USD\n{DAY},5,4.5\n"


def warnings(read):
    return {f.code: f.message for f in read.receipt.findings if f.code != "unknown-column"}


def rates(found):
    return {key[:7]: value for key, value in values(found, "fx").items()}


def response(base, amount=1):
    table = {DAY: {"CHF": 1.1 * amount, "USD": 1.25 * amount}}
    return json.dumps({"amount": amount, "base": base, "rates": table})


@pytest.fixture
def save(new_book, file, tmp_path):
    """Save the layout of a file in a dry run, and return the layout's path."""

    def saved(kind, content, **options):
        book, path = new_book(), tmp_path / "feed.toml"
        book.define(DEFINITION)
        source, chosen = file(content, "first.csv"), ReadOptions(**options)
        book.import_file(kind, source, index="X", options=chosen, dry_run=True, save_layout=path)
        return path

    return saved


def test_a_table_without_a_base_is_offered_both_directions(read):
    with pytest.raises(InvalidInput, match=r"base=.*buys.*'to': 'CURRENCY'.*price"):
        read("fx", PRICES_IN_LEI)
    assert rates(read("fx", PRICES_IN_LEI, set={"to": "RON"})) == {"EUR/RON": 5, "USD/RON": 4.5}
    assert not warnings(read)


@pytest.mark.parametrize(
    ("content", "options", "remedy"),
    [
        (PRICES_IN_LEI, {"base": "RON"}, "'to': 'RON'"),
        (f"Date,JPY\n{DAY},150\n", {"set": {"to": "USD"}}, "base='USD'"),
        (f"Date,Value\n{DAY},10.5\n", {"set": {"pair": "SEK/USD"}}, "swap"),
    ],
)
def test_rates_that_are_the_wrong_way_round_are_reported(read, content, options, remedy):
    read("fx", content, **options)
    assert remedy in warnings(read)["rates-base"]


def test_a_rate_for_100_units_is_reported_although_the_file_does_not_say_so(read):
    read("fx", f"Date,EUR,JPY\n{DAY},400,250\n", set={"to": "HUF"})
    assert "the price of 100 JPY" in warnings(read)["rate-units"]


def test_the_size_of_an_old_rate_is_not_judged(read):
    read("fx", "Date,Value\n1994-07-13,0.09\n", set={"pair": "USD/RON"})
    assert not warnings(read)


def test_the_base_and_amount_in_metadata_are_heeded(read):
    assert rates(read("fx", response("GBP"))) == {"GBP/CHF": 1.1, "GBP/USD": 1.25}
    with pytest.raises(InvalidInput, match="amount of 100"):
        read("fx", response("GBP", 100))
    found = read("fx", response("GBP", 100), set={"units": 100})
    assert rates(found) == {"GBP/CHF": 1.1, "GBP/USD": 1.25}


def test_a_saved_base_does_not_override_a_later_file_s_own(read, save):
    with pytest.raises(InvalidInput, match="base currency is EUR, not GBP"):
        read("fx", response("EUR"), layout=save("fx", response("GBP")))


def test_saving_a_layout_confirms_the_base_and_the_code_page(read, save):
    table = f"Date,CHF,USD\n{DAY},1.1,1.25\n"
    assert rates(read("fx", table, layout=save("fx", table))) == {"EUR/CHF": 1.1, "EUR/USD": 1.25}
    assert not warnings(read)
    names = "security,name\nA,Société\n".encode("cp1252")
    assert "Société" in str(read("reference", names, layout=save("reference", names)))
    assert not warnings(read)


def test_a_list_with_one_currency_in_each_row_is_told_how_to_name_the_other(read):
    content = f"Date;Kod;Value\n{DAY};1 EUR;11.5\n{DAY};100 JPY;7\n"
    with pytest.raises(InvalidInput, match=r"'from': 'Kod'.*'to': 'CURRENCY'"):
        read("fx", content)
    found = read("fx", content, columns={"from": "Kod"}, set={"to": "SEK"})
    assert rates(found) == {"EUR/SEK": 11.5, "JPY/SEK": 0.07}


def test_records_keyed_by_currency_are_offered_their_path(read):
    content = json.dumps({"All": {code: {"Nominal": 1, "Value": 9.5} for code in ("USD", "EUR")}})
    with pytest.raises(InvalidInput, match=r"json_path='All\.\*'"):
        read("fx", content, date=DAY)


def test_a_column_left_out_by_number_is_saved_by_its_heading(read, save):
    first = f"Date;1USD;1GBP;100JPY;nr tabeli\n{DAY};4;5;2.5;7\n"
    with pytest.raises(InvalidInput, match=r"unused=\['nr tabeli'\]"):
        read("fx", first, set={"to": "PLN"})
    layout = save("fx", first, set={"to": "PLN"}, unused=["5"])
    found = read(
        "fx", f"Date;1USD;1GBP;100JPY;1EUR;nr tabeli\n{DAY};4;5;2.5;4.25;8\n", layout=layout
    )
    assert rates(found) == {"USD/PLN": 4, "GBP/PLN": 5, "JPY/PLN": 0.025, "EUR/PLN": 4.25}


def test_a_saved_layout_follows_a_date_in_a_heading(read, save):
    first = "Code,Share (10.01.2025),Cap (10.01.2025)\nA,0.25,7\nB,0.75,9\n"
    layout = save("rebalances", first, columns={"weight": "Share (10.01.2025)"}, date=DAY)
    later = "Code,Cap (13.01.2025),Share (13.01.2025)\nA,7,0.4\nB,9,0.6\n"
    clean = read("rebalances", "security,weight\nA,0.4\nB,0.6\n", date=DAY)
    assert read("rebalances", later, layout=layout, date=DAY) == clean
    with pytest.raises(InvalidInput, match="does not match"):
        read("rebalances", later.replace("Cap (13", "Share (12"), layout=layout, date=DAY)


def test_a_total_above_a_divisor_is_not_held(read):
    clean = read("rebalances", "security,units\nA,30\nB,70\n", date=DAY)
    content = "Code;Shares\nA;30\nB;70\nQuantidade Total;100\nRedutor;12\n"
    assert read("rebalances", content, date=DAY) == clean
    assert "Redutor" in warnings(read)["rows-skipped"]


@pytest.mark.parametrize(
    ("heading", "cells", "why"),
    [
        ("Limiting coefficient", ("0.2", "0.3", "0.5"), "scale the shares"),
        ("Index code", ("TOP", "TOP", "MID"), "several indices"),
        ("Classe", ("Actions", "Actions", "Liquidités"), "cash or derivatives"),
        ("Index code", ("TOP", "TOP", "TOP"), None),
        ("Nom", ("Cash Converters", "Futures Group", "Orme"), None),
    ],
)
def test_a_column_that_changes_what_is_held_is_reported(read, heading, cells, why):
    rows = [f"{symbol},10,{cell}" for symbol, cell in zip("ABC", cells, strict=True)]
    read("rebalances", "\n".join([f"Code,Shares,{heading}", *rows]), date=DAY)
    said = warnings(read).get("unused-column")
    assert why in said if why else said is None


def test_a_shortened_day_is_not_taken_for_a_holiday(new_book, file):
    path = file("Date,Status\n2025-07-03,Early close 13:00\n2025-07-04,Closed\n", "days.csv")
    all_closed = ReadOptions(set={"open": False})
    receipt = new_book().import_file("sessions", path, calendar="C", options=all_closed)
    assert any("part of some days" in text for text in receipt.warnings)
    by_status = ReadOptions(columns={"open": "Status"})
    receipt = new_book().import_file("sessions", path, calendar="C", options=by_status)
    assert "less 1 holiday" in repr(receipt)


def test_an_unknown_type_of_decision_is_told_how_to_map_it(read):
    content = f"date,security,type,reason\n{DAY},A,Streichung,Fusion\n"
    with pytest.raises(InvalidInput, match="'streichung': 'OURS'"):
        read("decisions", content)
