"""The public surface, as one line for each thing that a program may rely on.

`python -m tests.released.surface` adds what is new to surface.json, and never takes anything out.
"""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import click

import ledger
from ledger.cli.command_group import cli, run
from tests.released.stores import unpack

RECORD = Path(__file__).with_name("surface.json")
QUERIES = (
    "actions",
    "adjustments X",
    "attribution X",
    "attribution X --by currency",
    "changes X",
    "check",
    "closes A",
    "committee X",
    "diff --before 11",
    "diff X --before 11",
    "diff X --before 11 --on 2025-03-18",
    "dividends A --on 2025-03-19",
    "explain X --on 2025-03-19",
    "history close --security A",
    "history divisor --index X",
    "history spells --security A",
    "holdings X --on 2025-03-19",
    "holdings X --on 2025-03-21 --next-open",
    "holdings X --from 2025-03-19",
    "indices",
    "layouts",
    "levels X",
    "levels X --published",
    "log",
    "overrides",
    "performance X --against X",
    "reconcile X theirs.csv",
    "reference",
    "replacements X",
    "reserves X --on 2025-03-24",
    "restatements",
    "restatements --history",
    "review X --effective 2025-03-21",
    "review X --effective 2025-03-21 --security D",
    "reviews X",
    "rulebooks",
    "schedule X --from 2025-03-01 --to 2025-12-31",
    "securities",
    "show 16",
    "status --on 2025-03-26",
    "verify",
)


def _arguments(owner, function):
    parameters = [
        parameter
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    for position, parameter in enumerate(parameters):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{owner}: argument {position + 1} is {parameter.name}"
        else:
            yield f"{owner}: takes {parameter.name}"
        if isinstance(parameter.default, str | int | float | tuple | None):
            yield f"{owner}: {parameter.name} defaults to {parameter.default!r}"
    # A new argument without a default would break callers too.
    needed = [
        parameter.name
        for parameter in parameters
        if parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD
    ]
    yield f"{owner}: needs at most ({', '.join(needed)})"


def library():
    for name in ledger.__all__:
        public = getattr(ledger, name)
        yield name
        if issubclass(public, BaseException):
            yield from (f"{name} is a {base.__name__}" for base in public.__mro__[1:-2])
            if hasattr(public, "code"):
                yield f"{name}.code is {public.code}"
            continue
        if public is ledger.LedgerApplication:
            continue  # its members are eventsourcing's
        if public is ledger.ReadOptions:
            yield from _arguments(name, public)
        for attribute in {*dir(public), *getattr(public, "__annotations__", ())} - set(dir(dict)):
            if not attribute.startswith("_"):
                yield f"{name}.{attribute}"
                if inspect.isroutine(member := getattr(public, attribute, None)):
                    yield from _arguments(f"{name}.{attribute}", member)


def facts():
    for name in ledger.facts.__all__:
        public = getattr(ledger.facts, name)
        yield f"facts.{name}"
        yield from (
            f"facts.{name}: field {n} is {field}"
            for n, field in enumerate(getattr(public, "_fields", ()), 1)
        )


def commands(command=cli, name="ledger"):
    yield name
    arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
    for parameter in command.params:
        labels = (
            [f"argument {arguments.index(parameter) + 1}"]
            if parameter in arguments
            else parameter.opts
        )
        for label in labels:
            yield f"{name} {label}"
            yield from (
                f"{name} {label} {choice}" for choice in getattr(parameter.type, "choices", ())
            )
    needed = [parameter.name for parameter in command.params if parameter.required]
    yield f"{name}: needs at most ({', '.join(needed)})"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for part in command.list_commands(context):
            yield from commands(command.get_command(context, part), f"{name} {part}")


def columns():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        store = ["--store", str(unpack("format-1.db", Path(folder)))]
        Path("theirs.csv").write_text("date,price\n2025-03-17,1000\n")
        with ledger.Ledger.open(store[1], actor="chair") as book:
            book.close_day("2025-03-19", "evening", ["X"])
            changes = {"replacement": {"method": "reserve-list"}}
            book.amend("X", changes, "2025-03-18", reason="So that it has reserves")
        for query in QUERIES:
            with (
                contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())) as out,
                contextlib.redirect_stderr(io.StringIO()) as errors,
            ):
                run([*store, *query.split(), "--format", "csv"])
            out.seek(0)
            header = out.readline().strip()
            assert header, f"{query}: {errors.getvalue()}"
            yield from (f"ledger {query}: column {name}" for name in header.split(","))
        for path in Path("evening").rglob("*.csv"):
            header = path.read_text().splitlines()[0]
            yield from (f"{path.as_posix()}: column {name}" for name in header.split(","))


def surface():
    return {*library(), *facts(), *commands(), *columns()}


def recorded():
    return set(json.loads(RECORD.read_text()))


if __name__ == "__main__":
    RECORD.write_text(json.dumps(sorted(recorded() | surface()), indent=0) + "\n")
