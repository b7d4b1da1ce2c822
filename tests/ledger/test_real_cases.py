"""Comparisons with levels published by others. The tests are skipped if the data is not available."""

import csv
import json
import tomllib

import pytest

from ledger import Ledger, ReadOptions
from tests.tiny import SHARED, day, needs_shared

pytestmark = needs_shared
DOW = SHARED / "cases" / "real-dow-jones"


def read(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def load(book, case):
    for kind in ("reference", "closes", "fx", "actions"):
        if (case / f"{kind}.csv").exists():
            book.import_file(kind, case / f"{kind}.csv")
    if not (case / "index.toml").exists():
        return None
    book.define(case / "index.toml")
    ticker = book.indices()[0].index
    for kind in ("rebalances", "decisions"):
        if (case / f"{kind}.csv").exists():
            book.import_file(kind, case / f"{kind}.csv", index=ticker)
    return ticker


def gaps(book, ticker, case):
    ours = {str(row.date): row.price for row in book.levels(ticker)}
    return {
        row["date"]: round(abs(ours[row["date"]] - float(row["level"])), 2)
        for row in read(case / "published_levels.csv")
    }


def test_the_dow_matches_its_published_levels_and_better_after_the_correction(book):
    found = gaps(book, load(book, DOW), DOW)
    assert (len(found), list(found.values()).count(0), found["2015-09-30"]) == (1311, 1295, 2.94)
    book.import_file("closes", DOW / "corrected_closes.csv", correct=True, reason="Second vendor")
    found = gaps(book, "DOW30", DOW)
    assert (found["2015-09-30"], max(found.values())) == (0.03, 0.21)


def test_the_solactive_exercise_matches_on_every_day(book):
    case = SHARED / "cases" / "real-solactive-exercise"
    assert set(gaps(book, load(book, case), case).values()) == {0}


@pytest.mark.parametrize("case", sorted(SHARED.glob("cases/levels-*")), ids=lambda path: path.name)
def test_each_rule_books_treatments_give_the_expected_levels(book, case):
    rows = book.levels(load(book, case), unrounded=True)
    for row, expected in zip(rows, read(case / "expected_levels.csv"), strict=True):
        assert str(row.date) == expected.pop("date")
        assert {name: row[name] for name in expected} == pytest.approx(
            {n: float(v) for n, v in expected.items()}, rel=1e-11
        )


@pytest.mark.parametrize("case", sorted(SHARED.glob("cases/review-*")), ids=lambda path: path.name)
def test_each_rule_books_first_selection_gives_the_expected_weights(book, case):
    load(book, case)
    ticker = case.name.removeprefix("review-")
    book.define(rulebook=ticker, base_date="2023-10-20")
    expected = {
        row["security"]: float(row["weight"]) for row in read(case / "expected_weights.csv")
    }
    assert {row.security: row.weight for row in book.review(ticker, "2023-10-20")} == pytest.approx(
        expected, rel=1e-12
    )


def test_a_correction_of_the_dow_from_dry_run_to_bundle(book, ledger, tmp_path):
    load(book, DOW)
    before = book.head
    correction = (
        "import",
        "closes",
        DOW / "corrected_closes.csv",
        "--correct",
        "--reason",
        "Second vendor",
        "--actor",
        "ops",
    )
    reconciliation = "reconcile", "DOW30", DOW / "published_levels.csv", "--tolerance", 0.25

    dry_run = ledger(*correction, "--dry-run")
    assert "DOW30" in dry_run.out and book.head == before
    failed = ledger(*reconciliation)
    assert failed.status == 1 and "first break is on 2015-09-30" in failed.err

    assert ledger(*correction).out.partition("Effect")[2] == dry_run.out.partition("Effect")[2]
    changed = ledger("diff", "DOW30", "--before", before, "--format", "csv").rows
    assert [(row["date"], row["commits"]) for row in changed if row["variant"] == "price"] == [
        ("2015-09-30", str(book.head))
    ]
    assert ledger(*reconciliation).status == 0

    old_close = next(
        row["close"]
        for row in read(DOW / "closes.csv")
        if (row["date"], row["security"]) == ("2015-09-30", "AAPL")
    )
    explanation = ledger("explain", "DOW30", "--on", "2015-09-30").out
    assert any(
        all(part in line for part in ("AAPL", old_close, "110.3", "ops", "Second vendor"))
        for line in explanation.splitlines()
    )
    rows = json.loads(ledger("explain", "DOW30", "--on", "2015-12-24", "--format", "json").out)
    assert [row["security"] for row in rows if row["event"] == "split"] == ["NKE"]

    book.bundle("DOW30", day("2019-11-13"), tmp_path / "dow.jsonl.gz")
    with Ledger.restore(tmp_path / "dow.jsonl.gz", tmp_path / "outsider.db") as restored:
        assert restored.levels("DOW30", unrounded=True) == book.levels("DOW30", unrounded=True)


real_indices = pytest.mark.parametrize(
    "name", ["dow-jones", "nifty50-equal-weight", "kospi", "imoex"]
)


@pytest.mark.soak
@real_indices
def test_closing_each_real_day_blocks_at_most_one_in_200(book, tmp_path, name):
    dates = book.levels(load(book, SHARED / "cases" / f"real-{name}")).column("date")
    blocked = []
    for date in dates:
        if (row := book.close_day(date, tmp_path)[0]).result != "published":
            blocked.append(row.detail)
            book.close_day(date, tmp_path, force=True, reason="The data is real")
    assert len(blocked) <= len(dates) / 200, blocked


@real_indices
def test_pre_publication_checks_raise_an_alarm_on_at_most_one_real_day_in_200(book, name):
    ticker = load(book, SHARED / "cases" / f"real-{name}")
    dates = book.levels(ticker).column("date")
    findings = book.publish(ticker, dates[-1], dry_run=True).findings
    assert len([finding for finding in findings if finding.severity == "alarm"]) <= len(dates) / 200


def test_the_kospi_runs_from_its_first_composition_and_its_share_changes(book):
    case = SHARED / "cases" / "real-kospi"
    book.define(case / "index.toml")
    for kind in ("closes", "actions"):
        book.import_file(kind, case / f"{kind}.csv")
    first_day = ReadOptions(where={"date": "2026-01-02"})
    book.import_file("rebalances", case / "rebalances.csv", index="KOSPI", options=first_day)
    changes = book.import_file("decisions", case / "share_changes.csv", index="KOSPI", reason="KRX")
    expected = [float(row["price"]) for row in read(case / "expected_levels.csv")]
    assert (changes.new, len(expected)) == (63, 33)
    assert book.levels("KOSPI", unrounded=True).column("price") == pytest.approx(
        expected, rel=1e-11
    )
    assert max(gaps(book, "KOSPI", case).values()) <= 0.18


def test_the_nifty_matches_as_one_index_including_its_special_sessions(book):
    case = SHARED / "cases" / "real-nifty50-equal-weight"
    book.define(
        tomllib.loads((case / "index.toml").read_text()) | {"base_levels": {"gross": 54881.32}}
    )
    opened = [{"date": date, "open": True} for date in ("2025-10-21", "2026-02-01")]
    book.record(sessions=opened, calendar="XBOM")
    for kind in ("closes", "actions"):
        book.import_file(kind, case / f"{kind}.csv")
    equal = {"weight": "0.02", "fixing_date": "2025-06-25"}
    rebalances = [
        row | equal if row["date"] == "2025-06-27" else row for row in read(case / "rebalances.csv")
    ]
    book.record(rebalances=rebalances, decisions=read(case / "decisions.csv"), index="N50EW")
    found = book.reconcile("N50EW", case / "published_levels.csv", tolerance=0.05)
    assert (len(found), sum(found.column("breaks"))) == (2 * 187, 0)


def test_the_dow_needs_no_rebalance_for_a_split(book):
    case = SHARED / "cases" / "real-dow-jones-total-return"
    definition = tomllib.loads((case / "index.toml").read_text())
    definition["calculation"]["split"] = "divisor"
    book.define(definition)
    for kind in ("closes", "actions"):
        book.import_file(kind, case / f"{kind}.csv")
    # Apple was added on the day before Visa's split, so that rebalance is still needed.
    rebalances = [
        row | {"units": 1} for row in read(case / "rebalances.csv") if row["date"] != "2015-12-23"
    ]
    book.record(rebalances=rebalances, index="DOW30")
    rows, expected = book.levels("DOW30", unrounded=True), read(case / "expected_levels.csv")
    for variant in ("price", "gross"):
        assert rows.column(variant) == pytest.approx(
            [float(row[variant]) for row in expected], rel=1e-11
        )
    assert list(gaps(book, "DOW30", DOW).values()).count(0) >= 1295


def test_the_moex_russia_index_matches_in_all_three_variants(book):
    case = SHARED / "cases" / "real-imoex"
    rows = book.levels(load(book, case), unrounded=True)
    published = read(case / "published_levels.csv")
    assert len(rows) == len(published) == 111
    for variant in ("price", "gross", "net"):
        expected = [float(row[variant]) for row in published]
        assert rows.column(variant) == pytest.approx(expected, rel=0.65e-4)


def test_the_moex_russia_index_matches_from_true_ex_dates_with_late_bookings(book):
    case = SHARED / "cases" / "real-imoex"
    for kind in ("closes", "fx"):
        book.import_file(kind, case / f"{kind}.csv")
    book.import_file("actions", case / "dividends_as_first_compiled.csv")
    book.define(case / "index.toml")
    for kind in ("rebalances", "decisions"):
        book.import_file(kind, case / f"{kind}.csv", index="IMOEX")
    for security, ex_date, booked in [
        ("TRNFP", "2018-07-09", "2018-07-12"),
        ("TATN", "2018-07-05", "2018-08-10"),
        ("TATNP", "2018-07-05", "2018-08-10"),
        ("PIKK", "2018-09-03", "2018-10-11"),
    ]:
        book.decide("IMOEX", "defer_dividend", ex_date, security, until=booked, reason="Late")
    # The exact day in May makes no difference, because it is before the base date.
    from_may = {"security": "FIVE", "amount": 79.5, "original_date": "2018-05-24"}
    book.record(actions=[{"date": "2018-08-13", "type": "dividend_adjustment"} | from_may])
    rows = book.levels("IMOEX", unrounded=True)
    published = read(case / "published_levels.csv")
    for variant in ("price", "gross", "net"):
        expected = [float(row[variant]) for row in published]
        assert rows.column(variant) == pytest.approx(expected, rel=0.7e-4)
    assert not rows.findings
