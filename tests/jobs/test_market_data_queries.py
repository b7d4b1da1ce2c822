"""Market data, read back by security."""

import pytest

from ledger import InvalidInput, NotFound
from tests.tiny import codes, day, record


def values(rows):
    return [tuple(row.values()) for row in rows]


@pytest.fixture
def renamed(book):
    record(
        book,
        prices={"OLD": "10 11", "NEW": "- - 12 13", "B": "50 - 52"},
        actions="8 OLD rename related=NEW; 7 NEW dividend amount=0.5; 9 NEW split new=2 old=1",
        reference="OLD sector=Oil free_float=0.5 isin=US0378331005; NEW sector=Power date=9; B currency=CAD",
    )
    return book


@pytest.mark.parametrize("name", ["OLD", "NEW", "US0378331005"])
def test_any_name_of_a_security_gives_its_whole_history_under_each_days_symbol(renamed, name):
    closes = [(row.date.day, row.security, row.close) for row in renamed.closes(name)]
    assert closes == [(6, "OLD", 10), (7, "OLD", 11), (8, "NEW", 12), (9, "NEW", 13)]
    assert [row[1:3] for row in values(renamed.actions(name))] == [
        ("OLD", "dividend"),
        ("OLD", "rename"),
        ("NEW", "split"),
    ]
    assert values(renamed.reference(name, "sector")) == [
        ("NEW", "sector", "Oil", None),
        ("NEW", "sector", "Power", day(9)),
    ]


def test_a_query_on_a_date_gives_the_data_in_force_on_that_date(renamed):
    assert values(renamed.closes(on=day(7))) == [
        (day(6), "B", 50, None, "CAD"),
        (day(7), "OLD", 11, None, None),
    ]
    assert [row[:3] for row in values(renamed.reference("NEW", on=day(7)))] == [
        ("OLD", "free_float", 0.5),
        ("OLD", "isin", "US0378331005"),
        ("OLD", "sector", "Oil"),
    ]
    assert (
        renamed.actions(on=day(9)).column("new")
        == renamed.actions(type="split").column("new")
        == [2]
    )


def test_known_at_gives_the_close_from_before_a_correction(ledger, renamed):
    renamed.correct_close("OLD", day(7), 11.5, reason="Test", volume=300)
    asked = ["closes", "NEW", "--from", day(7), "--to", day(7), "--format", "csv"]
    [now], [then] = ledger(*asked).rows, ledger(*asked, "--known-at", 1).rows
    assert (now["close"], now["volume"], then["close"], then["volume"]) == ("11.5", "300", "11", "")


def test_two_companies_that_used_one_symbol_are_kept_apart(book):
    record(book, prices={"A": "10 11 - 70 71"}, actions="7 A delisting; 9 A listing")
    later, earlier = book.closes("A"), book.closes("A", end=day(8))
    assert (later.column("close"), earlier.column("close")) == ([70, 71], [10, 11])
    assert codes(later) == ["symbol-changes-hands"]
    assert book.closes().column("close") == [10, 11, 70, 71]


def test_what_is_read_back_imports_as_a_repeat(ledger, renamed):
    for kind, size in (("closes", 2), ("actions", 1)):
        text = ledger(kind, "--from", day(8), "--to", day(8), "--format", "csv").out
        assert f"0 new, {size} repeated" in ledger("import", kind, "-", stdin=text).out


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (
            lambda book: book.closes("NWE"),
            NotFound,
            "no security is known as NWE; did you mean NEW",
        ),
        (lambda book: book.reference(field="sectr"), NotFound, "did you mean sector"),
        (lambda book: book.actions(type="splitt"), InvalidInput, "did you mean split"),
        (lambda book: book.closes(start=day(6), on=day(7)), InvalidInput, "give either on="),
    ],
)
def test_a_mistaken_query_is_refused_with_a_suggestion(renamed, ask, error, message):
    with pytest.raises(error, match=message):
        ask(renamed)
