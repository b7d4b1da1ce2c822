"""Write how an import's files were read as the text of a vendor layout, and prove it by using it."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from domain.errors import InvalidInput
from domain.option_spelling import option
from ledger.files import reading
from ledger.files.layouts import catalogue
from ledger.files.layouts.layout_keys import Keys, layout_keys
from ledger.files.layouts.vendor_layout import VendorLayout
from ledger.files.options import ReadOptions
from ledger.files.reading import FileReading, ReadRequest
from ledger.files.sources.toml import read_toml
from ledger.support import lazy_libraries
from ledger.writing.batch import Batch

# One file may show a format that another leaves open, as 31/01 does and 01/01 does not.
_SHOWN_BY_SOME_FILES = ("date_order", "decimal", "time_zone")


def require_replaceable(path: Path) -> None:
    """Refuse to save a layout over a file that is not a layout, such as the one being imported."""
    if str(path) == "-" or path.is_dir():
        raise InvalidInput(f"{option('save_layout')} takes the name of a file, such as feed.toml")
    if not path.is_file() or path.stat().st_size == 0:
        return
    try:
        is_layout = isinstance(read_toml(str(path))[0].get("kind"), str)
    except InvalidInput:
        is_layout = False
    if not is_layout:
        raise InvalidInput(
            f"{path} already exists and is not a layout: give {option('save_layout')} another name"
        )


def layout_text(kind: str, request: ReadRequest, name: str) -> str:
    """Return the TOML text of a layout with which the request's files are read as they just were.

    Args:
        kind: The kind of import.
        request: A request that has read its files, and has kept their `readings`.
        name: The name of the layout's file.

    Raises:
        InvalidInput: No one layout gives the same facts from all the files.
    """
    readings = request.readings or []
    if not readings:
        raise InvalidInput("no layout can be saved, because no file was read")
    text = lazy_libraries.tomli_w.dumps(_shared_keys(kind, readings))
    vendor_layout = catalogue.from_keys(tomllib.loads(text), name)
    for file_reading in readings:
        _require_same_facts(kind, request, file_reading, vendor_layout)
    return text


def _shared_keys(kind: str, readings: Sequence[FileReading]) -> Keys:
    """Return the layout of the first file, completed with the formats that only others show."""
    first, *others = (
        layout_keys(kind, read.table, read.layout, _security_to_save(read)) for read in readings
    )
    for keys in others:
        first = {name: keys[name] for name in _SHOWN_BY_SOME_FILES if name in keys} | first
    return {"kind": first["kind"]} | first


def _security_to_save(read: FileReading) -> str | None:
    """Return the security that the user gave, unless the file is named after it.

    A feed whose files are named after their securities must not be tied to one of them.
    """
    return None if read.security == read.file.stem else read.security


def _require_same_facts(
    kind: str, request: ReadRequest, read: FileReading, vendor_layout: VendorLayout
) -> None:
    """Read a file again with the layout and no other option but its date, and compare the facts."""
    date = {"date": request.options.set["date"]} if "date" in request.options.set else {}
    options = ReadOptions(layout=vendor_layout.name, date=request.options.date, set=date)
    again = request._replace(batch=Batch(), options=options, security=read.security, readings=None)
    try:
        facts = reading.read_with_layout(kind, read.file, again, vendor_layout)
    except InvalidInput as error:
        why = str(error)
    else:
        if not facts.problems and _are_equal(facts.batch, read.facts.batch):
            return
        why = facts.problems[0] if facts.problems else "its facts would differ"
    raise InvalidInput(
        f"no layout was saved and nothing was recorded, because the layout would not read "
        f"{read.file.name} as this import does: {why}. Save a layout from one file of each format"
    )


def _are_equal(first: Batch, second: Batch) -> bool:
    """Return whether two batches have the same facts in the same order."""
    if first.facts != second.facts or first.cells.keys() != second.cells.keys():
        return False
    for series, parts in first.cells.items():
        if len(parts) != len(second.cells[series]):
            return False
        for one, other in zip(parts, second.cells[series], strict=True):
            is_same = (
                np.array_equal(one.days, other.days)
                and np.array_equal(one.values, other.values)
                and np.array_equal(
                    np.array(one.names)[one.codes], np.array(other.names)[other.codes]
                )
            )
            if not is_same:
                return False
    return True
