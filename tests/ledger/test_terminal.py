"""What a person sees, in a real pseudo-terminal."""

import contextlib
import os
import re
import shlex
import sys
import termios
import threading

import pytest
from rich.cells import cell_len

from ledger.cli.command_group import run
from tests.released.stores import unpack
from tests.released.surface import QUERIES
from tests.tiny import day, record

MORE = (
    "holdings X",
    "explain X --on 2025-03-19 --all",
    "levels X --unrounded",
    "correct close A 2025-03-18 77.7 --dry-run",
    "restate --all --reason Test --dry-run --actor chair",
)


@pytest.fixture
def screen(monkeypatch):
    """A function that runs a command on a terminal of a given width, and returns the lines."""
    monkeypatch.delenv("COLUMNS", raising=False)

    def show(columns, *words, encoding="utf-8"):
        controller, device = os.openpty()
        termios.tcsetwinsize(device, (40, columns))
        received = bytearray()

        def read():
            with contextlib.suppress(OSError):  # how Linux says that the other end is closed
                while chunk := os.read(controller, 65536):
                    received.extend(chunk)

        (reader := threading.Thread(target=read)).start()
        with open(device, "w", encoding=encoding) as terminal, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", terminal)
            run([str(word) for word in words])
        reader.join()
        os.close(controller)
        return received.decode(encoding).splitlines()

    return show


@pytest.mark.parametrize("columns", [80, 100])
def test_every_table_fits_the_terminals_width(screen, tmp_path, monkeypatch, columns):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "theirs.csv").write_text("date,price\n2025-03-17,1001\n")
    store, shown = unpack("format-1.db", tmp_path), 0
    for query in (*QUERIES, *MORE):
        lines = screen(columns, "--store", store, *shlex.split(query))
        assert max(map(cell_len, lines), default=0) <= columns, query
        assert "unrounded" in query or not re.search(r"\.\d{12}|[0-9a-f]{20}", "\n".join(lines)), (
            query
        )
        shown += any(line.startswith("──") for line in lines)
    assert shown > len(QUERIES) - 5


def test_figures_are_brief_and_empty_columns_are_left_out(screen, tiny):
    book = tiny(
        "100 103.33", "100 98.5", definition={"variants": {"price": "X"}, "rounding": {"level": 2}}
    )
    assert screen(80, "--store", book.location, "holdings", "X", "--on", day(7)) == [
        "security  units   price  fx  weight  currency  price_date",
        "─" * 57,
        "A             5  103.33   1  51.20%  USD       2025-01-07",
        "B             5   98.50   1  48.80%  USD       2025-01-07",
    ]
    book.correct_close("A", day(7), 104.07, reason="Test")
    # 3.70 points in 1009.15.
    assert screen(80, "--store", book.location, "diff", "X", "--before", 2)[-1].split()[4:6] == [
        "3.70",
        "36.66",
    ]
    last, commit = screen(100, "--store", book.location, "log", "--last", 1)[2], book.log()[-1]
    assert f"{commit.recorded_at:%Y-%m-%d %H:%M}Z" in last and f" {commit.hash[:12]} " in last


@pytest.mark.parametrize("columns", [30, 60, 80, 120])
def test_long_text_is_wrapped_between_words_and_none_is_lost(screen, book, columns):
    reason = "日本取引所の訂正 " * 6 + " ".join(f"{n}.25" for n in range(1000, 1040))
    record(book, prices={"A": "1"}, reason=reason)
    lines = screen(columns, "--store", book.location, "log")
    assert max(map(cell_len, lines)) <= columns
    assert [word for word in " ".join(lines).split() if word in reason.split()] == reason.split()


def test_a_change_too_small_for_the_usual_digits_still_shows(screen, tiny):
    book = tiny("100 100", actions="7 A special_dividend amount=0.000002")
    assert " -> 0.99999999" in "".join(screen(100, "--store", book.location, "adjustments", "X"))


def test_unrounded_levels_keep_every_digit(screen, tiny):
    book = tiny("3 4", definition={"variants": {"price": "X"}})
    level = repr(book.levels("X")[-1].price)
    assert level in screen(80, "--store", book.location, "levels", "X", "--unrounded")[-1]
    assert " 1166.666667 " in screen(80, "--store", book.location, "levels", "X")[-1]


def test_an_ascii_terminal_gets_hyphens_under_the_header(screen, tiny):
    assert set(screen(80, "--store", tiny().location, "indices", encoding="ascii")[1]) == {"-"}
