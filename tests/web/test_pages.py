"""The explorer's pages, visited link by link, and its error pages for wrong addresses."""

import csv
import io
import json
import re
from urllib.parse import urljoin, urlsplit

import pytest

from ledger import Ledger
from tests.released.stores import unpack
from tests.tiny import DEFINITION, REVIEWED, build, day
from tests.web.visiting import Page, client_of, walk


def test_every_link_leads_to_a_page_and_nothing_is_written(tmp_path):
    before = (store := unpack("format-1.db", tmp_path)).read_bytes()
    client = client_of(store)
    seen = walk(client, 1)
    rules = {rule.rule for rule in client.application.url_map.iter_rules()}
    assert {
        client.application.url_map.bind("").match(urlsplit(address).path, return_rule=True)[0].rule
        for address in seen
    } == rules
    assert all(
        "default-src 'none'" in response.headers["Content-Security-Policy"]
        for response in seen.values()
    )
    assert store.read_bytes() == before


def test_users_text_is_escaped_in_pages_and_downloads(book):
    text = "<img src=x onerror=alert(1)></script>'\"/../?&#%{{7*7}}"
    book.define(DEFINITION | REVIEWED | {"name": text})
    rows = [
        {"date": day(n), "security": symbol, "close": 100}
        for n in (6, 7)
        for symbol in (text, "=B")
    ]
    book.record(closes=rows, reference=[{"security": text, "name": text}], reason=text, actor=text)
    book.backfill("X", actor=text)
    book.decide("X", "set_price", day(7), "=B", price=99, reason=text)
    book.publish("X", day(7))
    book.correct_close(text, day(7), 101, reason=text + "\x1b[2J", actor="=cmd")
    book.restate("X", reason=text)
    seen = walk(client_of(book.location), 2)
    pages = [Page(response) for response in seen.values() if response.mimetype == "text/html"]
    assert not {"img", "onerror", "style"} & {tag for page in pages for tag in page.tags}
    assert sum(text in page.text for page in pages) > len(pages) / 2
    downloads = [response for response in seen.values() if response.mimetype == "text/csv"]
    for response in downloads:
        assert not any(
            cell.startswith("=") for row in csv.reader(io.StringIO(response.text)) for cell in row
        )


def test_a_link_gives_the_same_answer_later_under_a_banner(tiny):
    client = client_of((book := tiny("100 110")).location)
    first = Page(client.get("/indices/X/2025-01-07"))
    permanent = urljoin("/indices/X/2025-01-07", first.links[-1])
    book.correct_close("A", day(7), 112, reason="Test")
    again, now = Page(client.get(permanent)), Page(client.get("/indices/X/2025-01-07"))
    assert "price 1050 " in first.text and "price 1060 " in now.text
    assert again.text.partition("as known now")[2] == first.text.partition(" Go")[2]
    assert ["not the latest" in page.text for page in (first, again, now)] == [False, True, False]
    moment = book.log()[1].recorded_at.isoformat()
    assert "commit 2 of 3" in Page(client.get("/", query_string={"known_at": moment})).text
    assert "the ledger starts later" in Page(client.get("/?known_at=2001-01-01")).text


def test_a_long_table_is_paged_and_its_download_is_whole(ledger, tiny):
    client = client_of(tiny(" ".join(map(str, range(100, 125)))).location)
    pages = [Page(client.get(f"/indices/X?levels_page={n}")) for n in (1, 3, 4)]
    assert "2025-02-07 1120 " in pages[0].text and "Rows 1 to 10 of 25" in pages[0].text
    assert "2025-01-06 1000 " in pages[1].text and "Rows 21 to 25 of 25" in pages[1].text
    assert pages[2].status == 404 and "its last page is 3" in pages[2].text
    assert (
        client.get("/indices/X?table=levels&format=csv").text
        == ledger("levels", "X", "--format", "csv").out
    )
    assert len(json.loads(client.get("/commits/2?table=facts&format=json").text)) == 51
    assert "Row 51 " in Page(client.get("/commits/2?facts_page=2")).text


def test_the_chart_shows_published_and_calculated_levels_and_marks_events(tiny):
    book = tiny(
        "100 110 120 130", rebalances="7 A 0.2; 7 B 0.8", decisions="8 set_price B price=99"
    )
    book.publish("X", day(9))
    book.correct_close("A", day(6), 101, reason="Test")
    book.correct_forward("X", reason="Immaterial")
    html = client_of(book.location).get("/indices/X").text
    assert all(f'class="mark {kind}"' in html for kind in ("review", "decision", "restatement"))
    chart_data = json.loads(re.search(r'application/json">(.*?)</script>', html)[1])
    values = {series["label"]: series["values"][1] for series in chart_data["series"]}
    assert (values["price, published"], values["price"]) == pytest.approx(
        (1050, 500 + 500 * 110 / 101)
    )
    assert html.count("<circle") == 9


def test_an_index_that_cannot_be_calculated_says_why_and_the_rest_still_shows(tiny):
    book = tiny("100 100", actions="7 A dividend amount=1 currency=CAD")
    book.define(DEFINITION | {"ticker": "EMPTY", "variants": {"price": "EMPTY"}})
    client = client_of(book.location)
    front, index = Page(client.get("/")), Page(client.get("/indices/X"))
    assert "Needs attention" in front.text and "EMPTY has no composition" in front.text
    assert "A needs an exchange rate from CAD" in index.text
    assert (front.status, index.status, client.get("/indices/EMPTY").status_code) == (200, 200, 200)
    assert "Closing levels" in client.get("/indices/X?to=2025-01-06").text


def test_an_empty_ledger_has_every_page_of_the_menu(book):
    assert "No index is defined" in walk(client_of(book.location), 1)["/"].text


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with Ledger.create(tmp_path_factory.mktemp("web") / "ledger.db") as book:
        return client_of(build(book, "100 110").location)


@pytest.mark.parametrize(
    ("address", "status", "explanation"),
    [
        ("/nowhere/at/all", 404, "no page at this address"),
        ("//indices//X", 404, "no page at this address"),
        ("/static/../app.py", 404, "no page at this address"),
        ("/indices/XX", 404, "did you mean X?"),
        ("/indices/X/2025-02-30", 400, "is not a date of the form"),
        ("/indices/X/2025-01-03", 400, "before the base date"),
        ("/indices/X/2026-01-05", 422, "its last level is on 2025-01-07"),
        ("/indices/X?from=2025-01-08&to=2025-01-07", 400, "after its end"),
        ("/indices/X?from=0001-01-01", 400, "outside the years"),
        ("/indices/X?to=2020-01-01", 400, "before the base date"),
        ("/indices/X?by=sector", 404, "no reference field"),
        ("/indices/X?variant=total", 400, "has no variant total"),
        ("/indices/X?against=README.md", 404, "no other index README.md"),
        ("/indices/X?against=README.md&table=performance&format=csv", 404, "no other index"),
        ("/indices/X?table=level&format=csv", 404, "did you mean levels?"),
        ("/indices/X?table=levels&format=xml", 400, "csv or json"),
        ("/indices/X?levels_page=-1", 400, "not the number of a page"),
        ("/indices/X/reviews/2025-01-07", 404, "no review or rebalance"),
        ("/security", 400, "needs a value for `symbol`"),
        ("/security?symbol=Q", 404, "no security is known as Q"),
        ("/security?symbol=%00", 400, "control character"),
        ("/commits/3", 404, "no commit 3"),
        ("/commits/2?known_at=1", 404, "no commit 2 as of commit 1"),
        ("/commits/" + "9" * 30, 404, "no commit"),
        ("/commits?since=soon", 400, "soon"),
        ("/commits?kind=price", 400, "unknown kind"),
        ("/fact?kind=closes", 400, "identified by"),
        ("/compare?before=9", 404, "no commit 9"),
        ("/?known_at=yesterday", 400, "neither a commit number nor a time"),
        ("/?known_at=99", 404, "the latest is 2"),
        ("/?indices_page=2", 404, "the list of indices has no page 2"),
    ],
)
def test_a_wrong_address_is_explained(client, address, status, explanation):
    page = Page(client.get("http://localhost" + address))
    assert (page.status, explanation.lower() in page.text.lower()) == (status, True), page.text


@pytest.mark.parametrize(
    "path",
    ["/", "/indices/X", "/indices/X/2025-01-07", "/security", "/commits", "/fact", "/compare"],
)
def test_no_value_of_any_argument_breaks_a_page(client, path):
    names = (
        "known_at from to by side symbol since until security date pair field index before after on"
    )
    index = "X" if path == "/compare" else ""
    usual = {"symbol": "A", "kind": "closes", "security": "A", "index": index}
    for name in [*names.split(), "q", "self", "parts", "_"]:
        for value in ("²", "2199-12-31", "9999-12-31T23:59-12:00", "-" + "9" * 25):
            assert client.get(path, query_string=usual | {name: value}).status_code < 500, (
                name,
                value,
            )


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "OPTIONS"])
def test_the_explorer_refuses_methods_other_than_get_and_head(client, method):
    assert client.open("/commits", method=method).status_code == 405


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("LOCALHOST", 200),
        ("other.example", 400),
        ("localhost.other.example", 400),
        ("", 400),
    ],
)
def test_the_explorer_answers_only_to_its_own_host_names(client, host, status):
    for path in ("/", "/static/explorer.css"):
        response = client.get(path, environ_overrides={"HTTP_HOST": host})
        assert (response.status_code, "Content-Security-Policy" in response.headers) == (
            status,
            True,
        )


def test_a_bug_or_a_damaged_store_shows_no_traceback(tiny, monkeypatch, caplog):
    client = client_of((book := tiny()).location)
    monkeypatch.setattr(Ledger, "securities", lambda *_, **__: 1 / 0)
    page = Page(client.get("/securities"))
    assert page.status == 500 and "division" not in page.text and "ZeroDivisionError" in caplog.text
    with open(book.location, "r+b") as store:
        store.truncate(40_000)
    page = Page(client.get("/"))
    assert page.status == 500 and "The store is damaged" in page.text


def test_a_price_mentioned_in_a_reason_is_not_taken_for_a_price_override(tiny):
    book = tiny("100 110 120")
    book.decide("X", "set_units", day(7), "A", units=6, reason="Agreed at price=110")
    book.decide("X", "set_price", day(7), "B", price=99, reason="Halted")
    html = client_of(book.location).get("/indices/X/2025-01-07").text
    links = dict(re.findall(r'href="[^"]*kind=(\w+)[^"]*">(110|99)(?:\.0+)?<', html))
    assert links == {"closes": "110", "decisions": "99"}
