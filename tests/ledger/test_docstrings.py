"""What an editor shows of each method: its columns, its words, and an example that runs."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

from ledger import Ledger
from ledger.results import schemas
from ledger.results.result_schema import ResultSchema

ROOT = Path(__file__).resolve().parents[2]
METHODS = {
    name: each for name, each in inspect.getmembers(Ledger, inspect.isroutine) if name[0] != "_"
}
QUERIES = [
    n
    for n, each in METHODS.items()
    if re.search(r"\.(Rows?|Review)\b", str(inspect.signature(each)))
]
DECLARED = [
    ", ".join(shape.kinds(["VARIANT"]))
    for shape in vars(schemas).values()
    if isinstance(shape, ResultSchema)
]


@pytest.mark.parametrize("name", QUERIES)
def test_a_query_names_the_columns_that_it_is_declared_with(name):
    text = " ".join(METHODS[name].__doc__.split())
    lists = re.findall(r"(?:Columns|With `\w+`): ([^.]+)\.", text)
    assert lists and set(lists) <= set(DECLARED)


@pytest.mark.parametrize("name", [n for n, each in METHODS.items() if ">>>" in each.__doc__])
def test_the_example_gives_what_it_shows(book, monkeypatch, name):
    monkeypatch.chdir(ROOT)
    book.define("docs/examples/index.toml")
    book.import_file("closes", "docs/examples/closes.csv")
    book.import_file("rebalances", "docs/examples/weights.csv", index="DIV3")
    example = doctest.DocTestParser().get_doctest(
        METHODS[name].__doc__, {"book": book}, name, None, 0
    )
    assert doctest.DocTestRunner().run(example).failed == 0


def test_kinds_types_and_variants_are_literals():
    for name, method in METHODS.items():
        for each in inspect.signature(method).parameters.values():
            if each.name in ("kind", "type", "new_type", "variant", "action", "treatment"):
                assert "Literal[" in str(each.annotation), (name, each.name)
