"""Fixtures and settings that all the tests share."""

import csv
import functools
import io
import itertools
import os
from typing import NamedTuple

import hypothesis
import pytest

from ledger import Ledger
from ledger.cli.command_group import run
from tests import tiny as tiny_ledgers
from tests.installed import Demo

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25 * tiny_ledgers.EXAMPLES_TIMES,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")
os.environ.pop("LEDGER_SIGNING_KEY", None)  # No test may use the developer's own key.


@pytest.fixture
def new_book(tmp_path):
    books, numbers = [], itertools.count()

    def create():
        books.append(Ledger.create(tmp_path / f"ledger-{next(numbers)}.db", actor="tester"))
        return books[-1]

    yield create
    for created in books:
        created.close()


@pytest.fixture
def book(new_book):
    return new_book()


@pytest.fixture
def tiny(book):
    return functools.partial(tiny_ledgers.build, book)


@pytest.fixture
def file(tmp_path):
    def write(content, name="input.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    own = tmp_path_factory.getbasetemp()
    return Demo((own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "demo")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))


@pytest.fixture
def ledger(book, capsys, monkeypatch, tmp_path):
    """The command, run in this process on the store of `book`."""
    monkeypatch.setenv("LEDGER_STORE", book.location)
    monkeypatch.chdir(tmp_path)

    def command(*words, stdin=""):
        data = stdin if isinstance(stdin, bytes) else stdin.encode()
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data))))
        capsys.readouterr()
        status = run([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return command


def pytest_make_parametrize_id(val, argname):
    # Archives and workbooks carry the time, and parallel workers must agree on the tests' names.
    return argname if isinstance(val, bytes) else None
