"""What a new user tries first either works, or fails with a hint at what would."""

import importlib.metadata
import logging
import subprocess
import sys

import numpy as np
import pandas
import pytest

import ledger as package
from ledger import Ledger, LedgerError
from tests.tiny import DEFINITION, REVIEWED, codes, day, mentions, record


def test_a_ledger_opens_by_its_path_and_the_package_has_its_version(tiny):
    with Ledger(tiny("100 110").location, actor="me") as book:
        assert book.levels("X")["price"] == [1000, 1050]
    assert package.__version__ == importlib.metadata.version("index-ledger")


def test_paths_come_in_a_list_or_from_a_glob(book, file, tmp_path):
    paths = [file(f"date,security,close\n2025-01-0{n},A,{n}\n", f"in/{n}.csv") for n in (6, 7)]
    assert book.import_file("closes", paths).new == 2
    assert book.import_file("closes", tmp_path.glob("in/*.csv")).repeated == 2


def test_dates_come_from_a_frame_and_two_of_them_are_a_period(tiny):
    book = tiny("100 110 120")
    first, last = np.array([day(7), day(8)], "datetime64[ns]")
    assert book.holdings("X", first, last)["price"] == [110, 100, 120, 100]


def test_backfill_runs_to_the_last_close(book):
    book.define(DEFINITION | REVIEWED)
    with pytest.raises(LedgerError, match="no closes to select from"):
        book.backfill("X")
    record(book, prices={"A": " ".join(["10"] * 130)})  # to 4 July
    book.backfill("X")
    assert [str(date) for date in book.reviews("X")["effective"]] == ["2025-01-06", "2025-06-20"]


ACTION = {"date": day(7), "security": "A", "type": "dividend"}


@pytest.mark.parametrize(
    ("guess", "hint"),
    [
        (lambda book: book.level("X"), "did you mean levels"),
        (lambda book: package.open("a.db"), "use Ledger.open"),
        (lambda book: Ledger("absent.db"), r"create one with `Ledger.create\(\)`"),
        (lambda book: book.levels(["X"]), "name one index"),
        (lambda book: book.levels("X", known_at=book.log()[-1]), "give its `commit`"),
        (lambda book: book.import_file("closes.csv"), "takes the kind"),
        (lambda book: book.import_file("closes", pandas.DataFrame()), r"use record\(closes=...\)"),
        (lambda book: book.record(closes=[ACTION | {"clos": 1}]), "columns={'close': 'clos'}"),
        (lambda book: book.record(actions=[ACTION | {"amout": 1}]), "columns={'amount': 'amout'}"),
        (lambda book: book.history("reference", field="contry"), "did you mean country"),
        (
            lambda book: book.correct_reference("A", "contry", "CA", reason="x"),
            "did you mean country",
        ),
    ],
)
def test_a_mistaken_call_gets_a_hint_at_what_would_work(tiny, guess, hint):
    with pytest.raises((LedgerError, AttributeError), match=hint):
        guess(tiny(reference="A country=US"))


def test_a_field_that_is_nearly_a_known_one_gives_a_warning(book):
    assert mentions(record(book, reference="A contry=CA").warnings, "did you mean country")
    assert codes(record(book, reference="A adtv_6m=1 sub_sector=Gas region=West")) == []


def test_logging_is_silent_until_it_is_asked_for(ledger, tiny, caplog):
    book = tiny("100 110")
    assert ledger("levels", "X").err == ""
    verbose, very_verbose = ledger("-v", "levels", "X").err, ledger("levels", "X", "-vv").err
    assert "reading as of commit 2" in verbose and "replaying" not in verbose
    assert "replaying X: 2 days of 2 securities" in very_verbose
    assert ledger("levels", "X").err == ""
    with caplog.at_level(logging.INFO, "ledger"):
        book.publish("X", day(7))
    assert mentions(caplog.messages, "recorded commit 3", "tester")


@pytest.mark.parametrize(
    ("typed", "offered"), [("lev", "levels"), ("levels ", "X"), ("log --la", "--last")]
)
def test_the_shell_completes_commands_options_and_tickers(tiny, monkeypatch, typed, offered):
    settings = {"_LEDGER_COMPLETE": "bash_complete", "LEDGER_STORE": tiny().location}
    for name, value in (
        settings | {"COMP_WORDS": f"ledger {typed}", "COMP_CWORD": typed.count(" ") + 1}
    ).items():
        monkeypatch.setenv(name, str(value))
    done = subprocess.run([sys.executable, "-m", "ledger"], capture_output=True, text=True)
    assert done.stdout.split() == [f"plain,{offered}"]
