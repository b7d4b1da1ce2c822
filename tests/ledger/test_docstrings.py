"""The docstrings and help texts from which the manual's library and command references are made."""

import doctest
import inspect
import re
from pathlib import Path

import click
import pytest

from ledger import Differences, Entry, Explanation, Fact, Ledger, Receipt, Review, Row, Rows
from ledger.cli.command_group import cli
from ledger.results import schemas
from ledger.results.result_schema import ResultSchema

ROOT = Path(__file__).resolve().parents[2]
METHODS = {
    name: method for name, method in inspect.getmembers(Ledger, inspect.isroutine) if name[0] != "_"
}
QUERIES = [
    name
    for name, method in METHODS.items()
    if re.search(r"\.(Rows?|Review)\b", str(inspect.signature(method)))
]
DECLARED = [
    ", ".join(schema.kinds(["VARIANT"]))
    for schema in vars(schemas).values()
    if isinstance(schema, ResultSchema)
]

CLASSES = (Ledger, Rows, Row, Review, Differences, Explanation, Receipt, Entry, Fact)
# Methods that a class inherits from dict or Sequence are documented by Python.
PUBLIC_METHODS = {
    f"{cls.__name__}.{name}": method
    for cls in CLASSES
    for name, method in inspect.getmembers(cls, inspect.isfunction)
    + inspect.getmembers(cls, inspect.ismethod)
    if name[0] != "_" and method.__module__.startswith("ledger")
}


def all_commands(command=cli, path="ledger"):
    yield path, command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from all_commands(command.get_command(context, name), f"{path} {name}")


COMMANDS = dict(all_commands())


def section(documented, title):
    """Return the indented lines under one heading of a Google-style docstring."""
    match = re.search(rf"^{title}:\n((?:    .+\n?)+)", inspect.getdoc(documented) or "", re.M)
    return match[1] if match else ""


def names_in(documented, title):
    return re.findall(r"^    \**(\w+): \S", section(documented, title), re.M)


@pytest.mark.parametrize("name", PUBLIC_METHODS)
def test_a_public_method_documents_each_argument_and_its_result(name):
    method = PUBLIC_METHODS[name]
    signature = inspect.signature(method)
    assert inspect.getdoc(method)
    assert names_in(method, "Args") == [
        argument for argument in signature.parameters if argument != "self"
    ]
    if signature.return_annotation is not None:
        assert section(method, "Returns") or section(method, "Yields")


@pytest.mark.parametrize("cls", CLASSES)
def test_a_public_class_explains_each_attribute(cls):
    empty = Rows({"column": []}, 0)
    examples = {
        Rows: empty,
        Review: Review(empty, empty, None, None),
        Differences: Differences(empty, empty),
        Explanation: Explanation({}, 0),
    }
    attributes = vars(examples[cls]) if cls in examples else inspect.get_annotations(cls)
    explained = {name for base in cls.__mro__ for name in names_in(base, "Attributes")}
    assert {name for name in attributes if name[0] != "_"} == explained
    for name, member in inspect.getmembers(cls):
        if isinstance(member, property) and name[0] != "_":
            assert member.__doc__, name


@pytest.mark.parametrize("path", COMMANDS)
def test_a_command_and_each_of_its_options_has_help(path):
    command = COMMANDS[path]
    assert command.help
    for option in command.params:
        if isinstance(option, click.Option) and not option.hidden:
            assert option.help, option.opts


@pytest.mark.parametrize("name", QUERIES)
def test_a_query_names_the_columns_that_it_is_declared_with(name):
    text = " ".join(METHODS[name].__doc__.split())
    lists = re.findall(r"(?:Columns|With `\w+`): ([^.]+)\.", text)
    assert lists and set(lists) <= set(DECLARED)


@pytest.mark.parametrize("name", [name for name in METHODS if ">>>" in METHODS[name].__doc__])
def test_a_docstrings_example_gives_the_output_that_it_shows(book, monkeypatch, name):
    monkeypatch.chdir(ROOT)
    book.define("docs/examples/index.toml")
    book.import_file("closes", "docs/examples/closes.csv")
    book.import_file("rebalances", "docs/examples/weights.csv", index="DIV3")
    example = doctest.DocTestParser().get_doctest(
        METHODS[name].__doc__, {"ledger": book}, name, None, 0
    )
    assert doctest.DocTestRunner().run(example).failed == 0


def test_kinds_types_and_variants_are_literals():
    for name, method in METHODS.items():
        for parameter in inspect.signature(method).parameters.values():
            if parameter.name in ("kind", "type", "new_type", "variant", "action", "treatment"):
                assert "Literal[" in str(parameter.annotation), (name, parameter.name)
