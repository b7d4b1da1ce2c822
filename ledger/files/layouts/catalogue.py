"""Load vendor layouts, both shipped and users' own, and find the one that matches a file."""

import dataclasses
import functools
import os
import re
import tomllib
from operator import itemgetter
from pathlib import Path
from typing import Any

from domain.errors import InvalidInput, NotFound, suggestion
from domain.option_spelling import command
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.vendor_layout import RecognitionRule, VendorLayout
from ledger.files.options import ReadOptions
from ledger.files.sources.toml import read_toml
from ledger.files.tables.table import Table
from ledger.support import lazy_libraries

_FOLDER = Path(__file__).with_name("shipped")


@functools.cache
def shipped_layouts() -> dict[str, VendorLayout]:
    """Return the vendor layouts that ship with the product, by name.

    A test validates them, because validating them here would slow every import.
    """
    layouts = {}
    for path in sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem):
        content = tomllib.loads(path.read_text(encoding="utf-8"))
        rules = [RecognitionRule(**rule) for rule in content.pop("recognise", ())]
        layouts[path.stem] = VendorLayout(name=path.stem, recognise=rules, **content)
    return layouts


def shipped_layout_text(name: str) -> str:
    """Return the TOML text of a shipped vendor layout. Raise NotFound if there is no such layout."""
    if name not in shipped_layouts():
        raise NotFound(f"no layout {name!r} is shipped{suggestion(name, shipped_layouts())}")
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def layouts_for_kind(kind: str) -> list[VendorLayout]:
    """Return the shipped vendor layouts that can be used for one kind of import."""
    return [layout for layout in shipped_layouts().values() if _can_import(layout, kind)]


def _can_import(layout: VendorLayout, kind: str) -> bool:
    """Return whether a layout suits a kind of import. A history of closes can supply actions too."""
    return layout.kind == kind or (layout.kind == "closes" and kind == "actions")


def detect(kind: str, table: Table) -> VendorLayout | None:
    """Return the shipped vendor layout that a table matches, or None.

    If several match, a layout written for this kind of import wins: for actions, a layout of
    actions beats one of closes with dividends. Then the rule with the most conditions wins.
    """
    matches = []
    for layout in layouts_for_kind(kind):
        for rule in layout.recognise:
            if rule.matches_table(table):
                matches.append(((layout.kind == kind, rule.specificity), layout))
    return max(matches, key=itemgetter(0))[1] if matches else None


def load(layout: str | os.PathLike[str], kind: str) -> VendorLayout:
    """Return the vendor layout that the user named, by a shipped layout's name or a file's path.

    Raises:
        InvalidInput: There is no such layout, or it is invalid, or it is for another kind of import.
    """
    name = os.fspath(layout)
    if name in shipped_layouts():
        found = shipped_layouts()[name]
    elif os.path.exists(name) or name.endswith(".toml"):
        found = from_file(name)
    else:
        raise InvalidInput(
            f"{name} is neither a file nor a layout that {command('layouts')} lists"
            f"{suggestion(name, shipped_layouts())}"
        )
    if not _can_import(found, kind):
        raise InvalidInput(f"the layout {found.name} is for {found.kind}, not {kind}")
    return found


def from_file(name: str) -> VendorLayout:
    """Read and validate a user's vendor layout from a TOML file."""
    return from_keys(read_toml(name)[0], name)


def from_keys(content: dict[str, Any], name: str) -> VendorLayout:
    """Validate the keys of a vendor layout, whose file is called `name`."""
    pydantic = lazy_libraries.pydantic
    if isinstance(content.get("recognise"), dict):
        content["recognise"] = [content["recognise"]]
    try:
        found = pydantic.TypeAdapter(VendorLayout).validate_python(
            content | {"name": Path(name).name}
        )
    except pydantic.ValidationError as error:
        problems = [
            _describe_error(detail["type"], detail["loc"], detail["msg"])
            for detail in error.errors()
        ]
    else:
        if not (problems := _find_problems(found)):
            return found
    raise InvalidInput(f"the layout {name} is not valid:", list(dict.fromkeys(problems)))


def _describe_error(kind: str, place: tuple[int | str, ...], message: str) -> str:
    """Describe one of pydantic's validation errors, suggesting the right key for an unknown one."""
    keys = [str(part) for part in place if isinstance(part, str)][:2]
    if kind == "unexpected_keyword_argument":
        known = dataclasses.fields(RecognitionRule if len(keys) > 1 else VendorLayout)
        message = f"unknown key{suggestion(keys[-1], [field.name for field in known])}"
    return f"{'.'.join(keys)}: {message}"


def _find_problems(layout: VendorLayout) -> list[str]:
    """Return a vendor layout's unknown column names, invalid patterns and invalid options."""
    ours = column_synonyms.BY_KIND[layout.kind]
    named = [*layout.columns, *layout.set, *layout.missing_by_column, *layout.absolute]
    problems = [
        f"{layout.kind} files have no column {name!r}{suggestion(name, ours)}"
        for name in named
        if name not in ours and layout.kind != "reference"
    ]
    need_group = (layout.pair_in_heading, layout.security_in_name)
    patterns = []
    for rule in layout.recognise:
        patterns += [rule.any_heading, rule.file_name, rule.title]
    patterns += [*need_group, layout.security_above, *layout.variants.values()]
    for pattern in filter(None, patterns):
        try:
            if not re.compile(pattern).groups and pattern in need_group:
                problems.append(f"the pattern {pattern!r} needs a group in brackets")
        except (re.error, RecursionError, OverflowError) as error:
            problems.append(f"{pattern!r} is not a valid regular expression: {error}")
    try:
        layout.apply_defaults(ReadOptions())
    except InvalidInput as error:
        problems.append(str(error))
    return problems
