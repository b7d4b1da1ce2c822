"""Late dividends, moved reviews, rebasings and terminations, combined with an index's other work."""

import pytest

from ledger import InvalidInput, Ledger, ReadOptions
from tests.jobs.delivered import PLAIN, table, wrong_facts
from tests.projections.test_moved_reviews import reviewed
from tests.tiny import DEFINITION, close_to, codes, day, levels, record, units
from tests.web.visiting import client_of

PAYS = "7 A dividend amount=2"
ISIN = "US0378331005"
RENAMED = {"C": "- - - 98 98 98 98"}
REUSED = {"A": "100 98 98 - 20 20 20"}


def adjustment(symbol="A"):
    return f"13 {symbol} dividend_adjustment amount=0.4 original_date=7"


def assert_bundle_reproduces(book, folder, date):
    book.bundle("X", day(date), folder / "x.jsonl")
    with Ledger.restore(folder / "x.jsonl", folder / "restored.db") as restored:
        assert levels(restored, "gross", end=day(date)) == levels(book, "gross", end=day(date))


@pytest.mark.parametrize(
    ("symbol", "since", "prices"),
    [
        ("A", "8 A merger related=B new=0.98 old=1", {}),
        ("A", "8 A delisting", REUSED),
        ("A", "9 A rename related=C", RENAMED),
        ("C", "9 A rename related=C", RENAMED),
        ("A", "9 A rename related=C; 10 A listing", RENAMED | REUSED),
        (ISIN, "8 A delisting", REUSED),
        (
            ISIN,
            "8 A merger related=B new=0.98 old=1; 9 B rename related=A",
            {"A": "100 98 98 100 100 100 100", "B": "100 100 100"},
        ),
    ],
)
def test_an_adjustment_finds_the_company_that_paid(tiny, out, tmp_path, symbol, since, prices):
    prices = {"A": "100 98 98", "B": "100 " * 7} | prices
    book = tiny(**prices, reference=f"A isin={ISIN}", actions=f"{PAYS}; {since}")
    assert codes(record(book, actions=adjustment(symbol))) == []
    assert levels(book, "gross")[5] == close_to(992 / 0.99)
    assert codes(book.close_day(day(13), out, strict=True)) == []
    assert_bundle_reproduces(book, tmp_path, 13)


def test_the_receipt_says_when_there_is_no_dividend(tiny):
    book = tiny("100 98 98 98 98 98")
    both = ["adjustment-unmatched", "idle-decision"]
    receipt = record(book, actions=adjustment(), decisions="7 defer_dividend A until=9")
    assert (codes(receipt), {finding.severity for finding in receipt.findings}) == (
        both,
        {"warning"},
    )
    assert codes(record(book, actions=PAYS)) == []
    assert levels(book, "gross") == close_to([1000, 990, 990, 1000, 1000, 992 / 0.99])
    assert (
        codes(book.correct_action("A", day(7), "dividend", new_date=day(8), reason="Moved")) == both
    )


def test_an_adjustment_from_before_the_base_date_is_recorded_quietly(tiny):
    assert codes(record(tiny(), actions="9 A dividend_adjustment amount=1 original_date=2")) == []


@pytest.mark.parametrize(
    ("first", "net", "found"), [("withholding=0", 998.5, []), ("", 997, ["dividend-twice"])]
)
def test_equal_parts_with_different_tax_are_no_duplicates(tiny, first, net, found):
    book = tiny("100 98", total_return="dividend-points")
    halves = f"7 A dividend amount=1 id=f {first}; 7 A dividend amount=1 id=u"
    assert codes(record(book, actions=halves)) == found
    assert levels(book, "net")[1] == close_to(net)


@pytest.mark.parametrize("records", [("A", ISIN), (ISIN, "A"), ("A", "A id=x"), ("A id=x", "A")])
def test_of_two_records_of_a_payment_the_one_with_a_tax_rate_counts(tiny, records):
    taxed, plain = records
    actions = f"7 {taxed} dividend amount=10 withholding=0; 7 {plain} dividend amount=10"
    book = tiny("100 90", reference=f"A isin={ISIN}", actions=actions)
    assert levels(book, "net") == close_to([1000, 1000])


@pytest.mark.parametrize(
    ("facts", "level"),
    [
        ({"rebalances": "8 B 1"}, 1000),
        ({"decisions": "9 disruption"}, 1000),
        ({"decisions": "9 close_calendar"}, 1000),
        ({"decisions": "8 rebase factor=0.1"}, 100),
    ],
)
def test_a_deferred_dividend_survives_other_events(tiny, facts, level):
    book = tiny("100 98 98 98 98", actions=PAYS, **facts)
    record(book, decisions="7 defer_dividend A until=9")
    assert levels(book, "gross")[2] == close_to(990)
    assert levels(book, "gross")[-1] == close_to(level)


@pytest.mark.parametrize("heading", ["Factor", "factor"])
def test_a_factor_beside_shares_is_not_a_rebasing(tiny, file, heading):
    book = tiny("100 100 100")
    text = f"date,type,security,shares,{heading},reason\n2025-01-07,set_units,A,7,0.5,Issue\n"
    book.import_file("decisions", file(text), index="X")
    assert units(book, 8) == {"A": 7, "B": 5}


@pytest.mark.parametrize(
    ("heading", "cell", "options"),
    [
        ("Type", "Rebase", {}),
        ("Type", "RB", {"types": {"RB": "rebase"}}),
        ("Note", "x", {"set": {"type": "rebase"}}),
    ],
)
def test_a_rebasing_is_read_from_a_file(tiny, file, heading, cell, options):
    book = tiny("100 100 110")
    text = f"Date,{heading},Factor,Reason\n2025-01-07,{cell},0.01,Scale\n"
    book.import_file("decisions", file(text), index="X", options=ReadOptions(**options))
    assert levels(book)[2] == close_to(10.5)


def test_a_vendors_other_uses_of_the_headings_are_read(tiny, file):
    book = tiny("100 98 49", total_return="dividend-points")
    text = (
        "Ex Date,Symbol,Type,Amount,Ratio,Withholding,Original Ex Date\n"
        "2025-01-07,A,dividend,2,,10%,2025-01-03\n2025-01-08,A,split,,2,10%,tbc\n"
    )
    assert codes(book.import_file("actions", file(text))) == ["unknown-column"]
    assert levels(book, "net") == close_to([1000, 999, 999])


def test_an_original_date_is_read_for_an_adjustment_only(tiny, file):
    book = tiny("100 98 98 98", actions=PAYS)
    text = "Date,Symbol,Type,Amount,{}\n2025-01-09,A,{},0.4,2025-01-07\n"
    with pytest.raises(InvalidInput, match="takes no original_date"):
        book.import_file("actions", file(text.format("original_date", "dividend")))
    book.import_file("actions", file(text.format("Original Ex Date", "Dividend Adjustment")))
    assert levels(book, "gross")[3] == close_to(992 / 0.99)


@pytest.mark.parametrize(("days", "found"), [(2, []), (3, ["short-notice"])])
@pytest.mark.parametrize(
    "decision",
    [
        "rebase factor=0.1",
        "terminate",
        "skip_review",
        "postpone_review until=13",
        "defer_dividend A until=10",
    ],
)
def test_the_decisions_need_notice(tiny, out, decision, days, found):
    book = tiny(
        "100",
        actions="9 A dividend amount=2",
        rebalances="9 A 0.4; 9 B 0.6" if "review" in decision else "",
        definition={"notice": {"action_days" if "defer" in decision else "change_days": days}},
    )
    book.close_day(day(6), out)
    assert codes(record(book, decisions=f"9 {decision}")) == found


@pytest.mark.parametrize(("end", "found"), [(7, ["idle-decision"]), (8, [])])
def test_a_review_after_the_end_gets_a_warning(tiny, end, found):
    book = reviewed(tiny, decisions=f"{end} terminate")
    book.backfill("X", day(6))
    assert [codes(book.propose("X", day(7))), codes(book.approve("X", day(7)))] == [found, found]


def test_the_command_line_is_content_after_the_end(tiny, ledger, out):
    book = tiny("100 102 104", "100 " * 6, decisions="8 terminate")
    book.define(DEFINITION | {"ticker": "Y", "variants": {"price": "Y"}})
    record(book, index="Y", rebalances="6 B 1")
    for date, *options in [(8,), (9,), (10, "--index", "X"), (10, "--jobs", "2")]:
        outcome = ledger("close", str(day(date)), "--out", str(out), "--strict", *options)
        assert (outcome.status, "terminated" in outcome.out) == (0, date > 8)
    assert ledger("status", "--on", "2025-01-10").status == 0


@pytest.mark.parametrize("rebalance", ["8 A 0.8; 8 C 0.2", "8 A units=8; 8 C units=2"])
def test_a_postponed_rebalance_is_delivered_across_a_split(tiny, out, tmp_path, rebalance):
    book = tiny(
        "100 100 100 50 50 50 55",
        C="100 " * 7,
        actions="9 A split new=2 old=1",
        rebalances=rebalance,
    )
    book.close_day(day(6), out)
    record(book, decisions="8 postpone_review until=13")
    for date in (7, 9):
        book.close_day(day(date), out)
    assert ("deletion", "B") in table(out, 7, "cancellations", "change", "security")
    [pro_forma] = out.glob("2025-01-09/X/*forma*")
    assert pro_forma.read_text().splitlines()[1].endswith(",16")
    assert (units(book, 14), levels(book)[-1]) == ({"A": 16, "C": 2}, close_to(1080))
    assert_bundle_reproduces(book, tmp_path, 14)


def test_a_postponement_after_publication_is_restated(tiny, out):
    book = tiny("100 100 110 120", rebalances="7 A 1", definition=PLAIN)
    book.close_day(day(8), out)
    record(book, decisions="7 postpone_review until=9")
    book.restate("X", reason="Missed")
    book.close_day(day(9), out)
    assert table(out, 9, "IDX", "level") == [("1100.00",)]
    assert "postponement" in wrong_facts(out, 9)[0]


def test_an_error_that_is_corrected_forward_follows_a_rebasing(tiny, out):
    book = tiny("100 100 104 104 104", definition=PLAIN, decisions="8 rebase factor=3")
    book.close_day(day(7), out)
    book.correct_close("A", day(7), 102, reason="Official")
    book.correct_forward("X", on=day(10), reason="Small")
    for date, level in ((9, 3 * 1020 / 1.01), (10, 3060)):
        book.close_day(day(date), out)
        assert table(out, date, "IDX", "level") == [(f"{level:.2f}",)]


def test_a_securitys_page_shows_its_adjustment(tiny):
    book = tiny("100 98 98 98 98 98", actions=f"{PAYS} withholding=0.125; {adjustment()}")
    page = client_of(book.location).get("/security?symbol=A").text
    assert all(part in page for part in ("dividend_adjustment", "withholding", "original"))


def test_the_largest_companies_are_capped_together(tiny):
    sizes = {"A": 15, "G": 15, "B": 25, "C": 20, "D": 10, "E": 8, "F": 7}
    reference = [f"{name} size={size} co={name.replace('G', 'A')}" for name, size in sizes.items()]
    steps = [
        {"step": "proportional", "value": "size"},
        {"step": "cap", "per": "co", "top": 3, "top_limit": 0.62},
    ]
    book = tiny(
        **dict.fromkeys(sizes, "100"),
        start="",
        reference="; ".join(reference),
        definition={"schedule": [{"months": [1], "effective": "day 7"}], "weighting": steps},
    )
    expected = {
        name: size * (0.62 / 75 if size > 10 else 0.38 / 25) for name, size in sizes.items()
    }
    assert {row.security: row.weight for row in book.review("X", day(6))} == pytest.approx(expected)


@pytest.mark.parametrize("method", ["rerun", "reserve-list"])
def test_a_deletion_during_a_postponement_is_replaced_in_both_lists(tiny, method):
    book = tiny(
        **dict.fromkeys("ABCD", "100 " * 8),
        start="",
        reference="A size=4; B size=3; C size=2; D size=1",
        definition={
            "schedule": [{"months": [1], "effective": "day 8"}],
            "selection": [{"step": "keep", "order": "highest size", "count": 2}],
            "weighting": [{"step": "equal"}],
            "replacement": {"method": method},
        },
        actions="10 A delisting",
        decisions="8 postpone_review until=14",
    )
    book.backfill("X")
    assert units(book, 13) == units(book, 15) == close_to({"B": 5, "C": 5})
    assert book.status(on=day(15))[0].reviews_due == ""
