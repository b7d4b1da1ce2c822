"""The layouts that ship, and users' own."""

import dataclasses
import functools
import os
import re
import tomllib
from pathlib import Path

from domain.errors import InvalidInput, NotFound, suggestion
from domain.remedy_wording import command
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.vendor_layout import Description, Sign
from ledger.files.options import ReadOptions
from ledger.files.sources.toml import read_toml
from ledger.files.tables.table import Table
from ledger.support import lazy_libraries

_FOLDER = Path(__file__).with_name("shipped")


@functools.cache
def shipped() -> dict[str, Description]:
    """They are checked by a test, since checking them here would slow every import."""
    found = {}
    for path in sorted(_FOLDER.glob("*.toml"), key=lambda each: each.stem):
        content = tomllib.loads(path.read_text(encoding="utf-8"))
        signs = [Sign(**each) for each in content.pop("recognise", ())]
        found[path.stem] = Description(name=path.stem, recognise=signs, **content)
    return found


def text_of(name: str) -> str:
    if name not in shipped():
        raise NotFound(f"no layout {name!r} is shipped{suggestion(name, shipped())}")
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def suited_to(kind: str) -> list[Description]:
    """A history's actions can be read without its closes."""
    return [
        each
        for each in shipped().values()
        if kind in (each.kind, "actions" if each.kind == "closes" else None)
    ]


def recognised(kind: str, table: Table) -> Description | None:
    """By the sign that says most."""
    shown = [
        (each.kind == kind, sign.strength, each)
        for each in suited_to(kind)
        for sign in each.recognise
        if sign.shows(table)
    ]
    return max(shown, key=lambda each: each[:2])[2] if shown else None


def asked_for(layout: str | os.PathLike[str], kind: str) -> Description:
    name = os.fspath(layout)
    if name in shipped():
        found = shipped()[name]
    elif os.path.exists(name) or name.endswith(".toml"):
        found = from_file(name)
    else:
        raise InvalidInput(
            f"{name} is no file, nor one of {command('layouts')}{suggestion(name, shipped())}"
        )
    if found.kind != kind and (found.kind, kind) != ("closes", "actions"):
        raise InvalidInput(f"the layout {found.name} is for {found.kind}, not {kind}")
    return found


def from_file(name: str) -> Description:
    content, pydantic = read_toml(name)[0], lazy_libraries.pydantic
    if isinstance(content.get("recognise"), dict):
        content["recognise"] = [content["recognise"]]
    try:
        found = pydantic.TypeAdapter(Description).validate_python(
            content | {"name": Path(name).name}
        )
    except pydantic.ValidationError as error:
        problems = [_problem(each["type"], each["loc"], each["msg"]) for each in error.errors()]
    else:
        if not (problems := _faults(found)):
            return found
    raise InvalidInput(f"the layout {name} is not valid:", list(dict.fromkeys(problems)))


def _problem(kind: str, place: tuple[int | str, ...], message: str) -> str:
    keys = [str(each) for each in place if isinstance(each, str)][:2]
    if kind == "unexpected_keyword_argument":
        known = dataclasses.fields(Sign if len(keys) > 1 else Description)
        message = f"unknown key{suggestion(keys[-1], [each.name for each in known])}"
    return f"{'.'.join(keys)}: {message}"


def _faults(layout: Description) -> list[str]:
    ours = column_synonyms.OF_KIND[layout.kind]
    named = [*layout.columns, *layout.set, *layout.missing, *layout.absolute]
    faults = [
        f"{layout.kind} have no column {each!r}{suggestion(each, ours)}"
        for each in named
        if each not in ours and layout.kind != "reference"
    ]
    grouped = (layout.pair_in_heading, layout.security_in_name)
    patterns = [
        each for sign in layout.recognise for each in (sign.any_heading, sign.file_name, sign.title)
    ]
    for pattern in filter(
        None, (*patterns, *grouped, layout.security_above, *layout.variants.values())
    ):
        try:
            if not re.compile(pattern).groups and pattern in grouped:
                faults.append(f"the pattern {pattern!r} needs a group in brackets")
        except (re.error, RecursionError, OverflowError) as error:
            faults.append(f"{pattern!r} is no pattern: {error}")
    try:
        layout.beneath(ReadOptions())
    except InvalidInput as error:
        faults.append(str(error))
    return faults
