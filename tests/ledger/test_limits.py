"""Small inputs that would take all memory or time are read or refused, with the limit named."""

import errno
import io
import json
import os
import resource
import subprocess
import sys

import openpyxl
import pytest

from ledger import InvalidInput, Ledger
from tests.tiny import DEFINITION, day, record


def workbook_with_a_distant_cell():
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    workbook.active["CV1000000"] = 1
    workbook.save(saved)
    return saved.getvalue()


SPACES = " " * 30_000
HOSTILE = {
    "far-flung cell": (workbook_with_a_distant_cell, "limit of 10,000,000 cells"),
    "spaces after a date": (
        lambda: "date,security,close\n" + f"2025-01-06{SPACES}x,A,1\n" * 20,
        "is not a date",
    ),
    "spaces in a number": (
        lambda: "date,security,close\n" + f"2025-01-06,A,1{SPACES}x\n" * 20,
        "number",
    ),
    "ragged": (
        lambda: (
            "date," + ",".join(f"S{n}" for n in range(19_000)) + "\n" + "2025-01-06,1\n" * 36_000
        ),
        "limit of 10,000,000 cells",
    ),
    "sparse records": (
        lambda: json.dumps([{"date": "2025-01-06", f"S{n % 19_000}": 1} for n in range(55_000)]),
        "limit of 10,000,000 cells",
    ),
    "sparse columns": (
        lambda: json.dumps({f"S{n}": {f"{n}-{m}": 1 for m in range(6)} for n in range(19_000)}),
        "limit of 10,000,000 cells",
    ),
    "repeated key": (
        lambda: "{" + ",".join(f'"k{n}":1' for n in [*range(60_000), 59_999]) + "}",
        "'k59999' is given twice",
    ),
}


def limit_resources():
    resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (25, 25))


def run(*words, **options):
    command = [sys.executable, "-m", "ledger", *map(str, words)]
    return subprocess.run(command, capture_output=True, **options)


@pytest.mark.parametrize("name", HOSTILE)
def test_a_small_hostile_file_is_refused_within_bounds(book, file, name):
    content, message = HOSTILE[name]
    done = run(
        "--store", book.location, "import", "closes", file(content()), preexec_fn=limit_resources
    )
    assert (
        done.returncode == 1 and message in done.stderr.decode() and b"Traceback" not in done.stderr
    )


def chained_formulas(count, text):
    formulas = {f"f{n}": text.format(next=f"f{n + 1}") for n in range(count)}
    return DEFINITION | {
        "formulas": formulas | {f"f{count}": "close"},
        "schedule": [{"months": [1], "selection": "second friday", "effective": "third friday"}],
        "selection": [{"step": "keep", "order": "highest f0", "count": 1}],
        "weighting": [{"step": "equal"}],
    }


@pytest.mark.parametrize(
    ("count", "text", "value"),
    [(40, "{next} + {next}", 9 * 2**40), (124, "{next} + 1", 133), (249, "{next}", 9)],
)
def test_formulas_that_use_each_other_are_evaluated_once_each(book, count, text, value):
    book.define(chained_formulas(count, text))
    record(book, prices={"A": "9 9 9 9 9", "B": "8 8 8 8 8"})
    assert book.review("X", day(17)).column("security") == ["A"]
    assert value in book.trail("X", day(17), "A").column("value")


def test_a_missing_input_is_traced_through_a_long_chain_of_formulas(book):
    rules = chained_formulas(40, "{next} + {next}")
    book.define(rules | {"formulas": rules["formulas"] | {"f40": "roic"}})
    record(book, prices={"A": "9 9 9 9 9", "B": "8 8 8 8 8"}, reference="A roic=0.1")
    assert "lacks roic" in book.trail("X", day(17), "B").column("rule")


def test_a_chain_of_formulas_has_a_limit(book):
    with pytest.raises(InvalidInput, match="limit of 250 nested operations"):
        book.define(chained_formulas(600, "{next}"))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("x = " + "9" * 5000, "18 digits"),
        ("[parameters]\nx = [0x" + "f" * 400 + "]", "18 digits"),
        ("[parameters" + ".a" * 30 + "]", "20 levels"),
        ("a" + ' . "b"' * 100_000 + " = 1", "20 levels"),
        ("a = " + "[" * 5000, "20 levels"),
        ("#" * 2**21, "bytes of TOML"),
    ],
    ids=range(6),
)
def test_a_definition_over_a_size_limit_is_refused(book, file, text, limit):
    with pytest.raises(InvalidInput, match=limit):
        book.define(file(text, "index.toml"))


@pytest.mark.parametrize(
    "words",
    [
        "levels {}",
        "levels X --known-at {}",
        "history close --security {}",
        "history reference --security A --field {}",
        "log --security {} --index {}",
        "correct close {} 2025-01-06 1 --reason r",
        "correct close A 2025-01-06 1 --reason {}",
        "appoint X {}",
        "close-calendar {} 2025-01-06 --reason r",
        "import closes {}",
        "define {}",
        "--store {} log",
        "--store postgresql:///{}?host=/nowhere log",
        "{}",
    ],
)
def test_an_argument_that_is_not_utf_8_is_refused_like_any_other(ledger, tiny, words):
    book = tiny()
    assert ledger(*words.replace("{}", os.fsdecode(b"\xe9")).split()).status and book.head == 2


def test_a_path_that_is_not_utf_8_is_used(ledger, tiny, file):
    tiny()
    name = os.fsdecode(b"\xe9")
    file('name = "New"', f"{name}.toml")
    for words in (
        f"amend X {name}.toml --from 2025-01-08 --reason r",
        f"backup {name}.db",
        f"--store {name}.db close 2025-01-06 --out {name}",
        f"export-sql {name}.sqlite --format json",
    ):
        assert ledger(*words.split())[::2] == (0, "")


def test_redirected_csv_is_utf_8_in_any_locale(book):
    record(book, prices={"株é": "1"})
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    done = run("--store", book.location, "securities", "--format", "csv", env=os.environ | locale)
    assert "株é".encode() in done.stdout


@pytest.mark.parametrize("code", [errno.EPERM, errno.ENOTSUP, errno.ENOSYS])
def test_a_store_is_made_where_there_are_no_hard_links(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "link", refuse)
    Ledger.create(tmp_path / "ledger.db").close()
    assert os.listdir(tmp_path) == ["ledger.db"]
