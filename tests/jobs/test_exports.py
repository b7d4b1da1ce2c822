"""Bundles and the report."""

import contextlib
import json
import os
import re
import shutil
import sqlite3
import subprocess

import pytest
from hypothesis import given

from ledger import InvalidInput, Ledger, Refused
from tests.scenarios import Scenario, seeds
from tests.tiny import DEFINITION, build, day, examples, record


def test_an_export_does_not_overwrite_something_else(tiny):
    book = tiny()
    with pytest.raises(Refused, match="not a ledger's SQL export"):
        book.export_sql(book.location)
    with pytest.raises(InvalidInput, match=r"does not end in .html"):
        book.report("X", book.location)
    with pytest.raises(Refused, match="the store itself"):
        book.backup(book.location)


@examples(12)
@given(seeds)
def test_a_restored_bundle_gives_exactly_the_same_levels(new_book, tmp_path_factory, seed):
    scenario, folder = Scenario(seed), tmp_path_factory.mktemp("bundle")
    book, last = scenario.into(new_book()), scenario.days[seed % 22]
    record(book, actions="15 A rename related=Z", prices={"UNRELATED": "1"})
    book.bundle("X", last, folder / "x.jsonl")
    assert "UNRELATED" not in (folder / "x.jsonl").read_text()
    with Ledger.restore(folder / "x.jsonl", folder / "restored.db") as restored:
        assert restored.levels("X", unrounded=True) == book.levels("X", end=last, unrounded=True)


def test_a_bundle_that_ends_in_a_gap_still_reproduces(ledger, tiny):
    tiny("100 - 102", "100 - 100")
    assert (
        ledger("bundle", "X", "--to", day(7)).status
        == ledger("--store", "new.db", "restore", "X-2025-01-07.jsonl").status
        == 0
    )
    assert (
        len(ledger("--store", "new.db", "levels", "X", "--to", day(7), "--format", "csv").rows) == 2
    )


def test_an_altered_bundle_is_refused_and_leaves_no_store(tiny, tmp_path):
    tiny("100 101").bundle("X", day(7), path := tmp_path / "x.jsonl")
    assert json.loads(path.read_text().splitlines()[0])["commit"] == 2
    path.write_text(path.read_text().replace("101.0", "102.0"))
    with pytest.raises(InvalidInput, match="cut off or altered"):
        Ledger.restore(path, tmp_path / "restored.db")
    assert not (tmp_path / "restored.db").exists()


@pytest.mark.skipif(not shutil.which("chromium"), reason="there is no Chromium")
def test_the_report_renders_in_a_browser_with_user_text_escaped(book, tmp_path):
    attack = "<img src=x onerror=\"document.title='run'\"></svg><b id=injected>"
    build(
        book,
        "100 101 103 102 104",
        actions="8 A dividend amount=1",
        rebalances="9 A 0.7; 9 B 0.3",
        definition={"name": attack, "rounding": {"level": 2}},
    )
    book.correct_close("A", day(7), 99, reason=attack)
    book.report("X", page := tmp_path / "notice.html", before=2)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync"
    )
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    root_flags = ["--no-sandbox"] if is_root else []
    command = [
        "chromium",
        *flags.split(),
        *root_flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        page.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert (
        "<title>X: restatement notice</title>" in dom
        and "<img" not in dom
        and "&lt;img src=x" in dom
    )
    assert not re.search(r"<(script|link|iframe)|url\(|https?://", dom)
    assert dom.count("<svg") == 4 and all(
        f'class="{css_class}"' in dom
        for css_class in ("mark rebalance", "mark correction", "series gross old")
    )
    cells = re.sub(r"(<[^>]*>|\s)+", " ", dom)
    assert (
        "2025-01-07 price 1,005.00 995.00 -10.00 -99.50" in cells
        and "dividend of A on 2025-01-08" in cells
    )


def test_a_report_of_one_day_or_of_no_change_is_drawn(book, tmp_path):
    book.define(DEFINITION)
    record(book, prices={"A": "100"}, rebalances="6 A 1")
    for before in (0, 2):
        book.report("X", tmp_path / "page.html", before=before)
        assert "No level differs" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("facts", "later"),
    [
        (
            {"A": "100 - - - -", "actions": "7 A split new=2 old=1; 8 A split new=2 old=1"},
            {"prices": {"A": "- - - - - 25"}},
        ),
        (
            {"A": "100 100 50 50", "actions": "7 A split new=2 old=1"},
            {"actions": "8 A split new=2 old=1"},
        ),
    ],
)
def test_an_sql_update_applies_later_facts_that_change_an_earlier_day(tiny, tmp_path, facts, later):
    book = tiny(**facts)
    book.export_sql(tmp_path / "updated.db")
    record(book, **later)
    tables = []
    for name in ("updated.db", "whole.db"):
        book.export_sql(tmp_path / name)
        with contextlib.closing(sqlite3.connect(tmp_path / name)) as database:
            tables.append(sorted(database.execute("SELECT * FROM holdings")))
    assert tables[0] == tables[1]
