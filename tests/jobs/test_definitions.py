import sys

import pytest

from ledger import Conflict, InvalidInput, NotFound
from tests.tiny import DEFINITION, day, mentions, record

SELECTING = {
    "schedule": [{"months": [3], "effective": "third friday"}],
    "weighting": [{"step": "equal"}],
}


def screen(value, **terms):
    return SELECTING | {"selection": [{"step": "screen", "value": value, **terms}]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"base_levle": 1}, "base_levle: unknown key; did you mean base_level"),
        (
            {"calculation": {"spinoff": "add-child"}},
            "calculation.spinoff: unknown key; did you mean spin_off",
        ),
        ({"calculation": {"rights": "sell"}}, "calculation.rights: .*'subscribe'.*not 'sell'"),
        ({"base_level": 0}, "base_level: .*greater than 0"),
        ({"base_level": float("nan")}, "base_level"),
        ({"base_date": "soon"}, "base_date: .*'soon' is not a date"),
        ({"calendar": "XNYZ"}, "unknown calendar 'XNYZ'; did you mean XNYS"),
        ({"calendar": "XNYS", "base_date": "1950-01-03"}, "XNYS has no sessions around 1950-01-03"),
        ({"currency": "dollars"}, "not a three-letter currency"),
        ({"ticker": "../x"}, "is not a ticker"),
        ({"withholding": {"default": 30}}, "withholding.default: .*less than or equal to 1"),
        ({"withholding": {"Canada": 0.25}}, "two-letter country"),
        ({"variants": {"price": "X", "gross": "X"}}, "a ticker of its own"),
        ({"weighting": [{"step": "equal"}]}, r"needs both \[\[schedule\]\]"),
        (SELECTING | {"weighting": [{"step": "equl"}]}, "unknown step 'equl'; did you mean equal"),
        (
            SELECTING | {"schedule": [{"months": [3], "effective": "whenever"}]},
            "is not a date rule",
        ),
        (SELECTING | {"schedule": [{"months": [3], "effective": "fixing"}]}, "in a circle"),
        (SELECTING | {"formulas": {"a": "b + 1", "b": "mean(a)"}}, "in a circle"),
        (
            screen("market_cap", at_lest=1),
            "selection.1.screen.at_lest: unknown key; did you mean at_least",
        ),
        (screen("__import__('os')"), "unknown function __import__"),
        (screen("close.real"), "not allowed in a formula"),
        (screen("9 ** 9 ** 9"), "not allowed in a formula"),
        (screen("[x for x in close]"), "not allowed in a formula"),
        (screen("1 +"), "is not a formula"),
    ],
)
def test_a_bad_definition_is_refused_with_its_cause(book, change, message):
    with pytest.raises(InvalidInput, match=message):
        book.define(DEFINITION | change)
    assert book.head == 0


def test_the_same_definition_again_records_nothing_and_another_is_a_conflict(book):
    book.define(DEFINITION | {"calendar": "XNYS"})
    assert book.define(DEFINITION | {"calendar": "XNYS"}).commit is None
    with pytest.raises(Conflict, match="was base_level=1000, now base_level=100"):
        book.define(DEFINITION | {"calendar": "XNYS", "base_level": 100})


def test_the_only_variant_is_price_by_default(book):
    book.define({name: value for name, value in DEFINITION.items() if name != "variants"})
    assert book.indices()[0].variants == "X"


def test_two_indices_cannot_share_a_ticker(book):
    book.define(DEFINITION)
    with pytest.raises(InvalidInput, match="XT already belongs to the index X"):
        book.define(DEFINITION | {"ticker": "XT", "variants": {}})


def test_a_net_variant_with_no_tax_rates_is_warned_of(book):
    assert mentions(book.define(rulebook="NYDVHI").warnings, "no [withholding] rates")


def test_an_index_can_start_from_a_shipped_rule_book(book):
    book.define(
        {"rulebook": "AEDW", "ticker": "MINE", "base_date": day(6), "parameters": {"cap": 0.05}}
    )
    definition = book.definition("MINE")
    assert (definition["parameters"]["cap"], definition["parameters"]["equal_under"]) == (0.05, 10)
    assert definition["variants"] == {"price": "MINE", "gross": "MINET", "net": None}
    with pytest.raises(InvalidInput, match="AEDW has no parameter capp; did you mean cap"):
        book.define({"rulebook": "AEDW", "parameters": {"capp": 0.05}})
    with pytest.raises(NotFound, match="did you mean AEDW"):
        book.define(rulebook="AEDV")


def test_sessions_come_from_the_journal_once_recorded(tiny, monkeypatch):
    book = tiny("100 100 100 100 100", definition={"calendar": "XNYS"})
    monkeypatch.setitem(sys.modules, "exchange_calendars", None)
    assert day(9) not in book.levels("X").column("date")


def test_a_closure_applies_under_every_name_of_its_exchange(tiny):
    book = tiny("100 101 102", definition={"calendar": "NYSE"})
    assert "NYSE" in book.close_calendar("XNYS", day(7), reason="Storm").notes[0]
    book.define(DEFINITION | {"ticker": "Y", "variants": {}, "calendar": "XNYS"})
    record(book, index="Y", rebalances="6 A 1")
    assert [book.levels(ticker).column("date") for ticker in "XY"] == [[day(6), day(8)]] * 2
    assert book.definition("X")["calendar"] == "NYSE"
    book.retract("closures", name="XNYS", date=day(7), reason="It opened")
    assert [len(book.levels(ticker)) for ticker in "XY"] == [3, 3]
