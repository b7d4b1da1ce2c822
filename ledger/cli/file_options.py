"""The options that say how to read a file."""

from typing import Any

import click

from ledger.cli.common_options import options
from ledger.files.options import DATE_ORDERS, DECIMAL_MARKS, ReadOptions

reading_options = options(
    click.option("--layout", metavar="NAME-OR-FILE", help="One of `ledger layouts`, or your own."),
    click.option(
        "--column", multiple=True, metavar="OURS=THEIRS", help="Take a column by another name."
    ),
    click.option(
        "--set", multiple=True, metavar="COLUMN=VALUE", help="What the file does not say."
    ),
    click.option(
        "--where",
        multiple=True,
        metavar="COLUMN=VALUE",
        help="Keep only such rows; may be repeated.",
    ),
    click.option(
        "--header-row", type=int, metavar="N", help="The header's line; 0 if there is none."
    ),
    click.option("--unnamed", type=int, metavar="N", help="Columns beyond the last heading."),
    click.option(
        "--date-order", type=click.Choice(DATE_ORDERS), help="Where the dates cannot tell."
    ),
    click.option("--time-zone", metavar="ZONE", help="In which times become dates, as Asia/Tokyo."),
    click.option(
        "--decimal", type=click.Choice(DECIMAL_MARKS), help="Where the numbers cannot tell."
    ),
    click.option("--encoding", metavar="NAME", help="A code page other than Windows-1252."),
    click.option("--sheet", metavar="NAME", help="One of a workbook's sheets."),
)


def read_options(given: dict[str, Any]) -> ReadOptions:
    """Takes the options about reading out of those given."""
    where: dict[str, list[str]] = {}
    for column, value in _assignments(given.pop("where"), "--where", "COLUMN=VALUE"):
        where.setdefault(column, []).append(value)
    tables: dict[str, Any] = {
        "where": where,
        "columns": dict(_assignments(given.pop("column"), "--column", "OURS=THEIRS")),
        "set": dict(_assignments(given.pop("set"), "--set", "COLUMN=VALUE")),
        "types": dict(_assignments(given.pop("type", ()), "--type", "THEIRS=OURS")),
    }
    chosen = {name: given.pop(name) for name in ReadOptions.__dataclass_fields__ if name in given}
    return ReadOptions(**tables, **chosen)


def _assignments(values: tuple[str, ...], flag: str, form: str) -> list[tuple[str, str]]:
    """The value may be empty: no such column, or an empty cell."""
    if bad := [value for value in values if not all(value.partition("=")[:2])]:
        raise click.BadParameter(f"{bad[0]!r} is not of the form {form}", param_hint=flag)
    return [(name.strip(), value) for name, _, value in (each.partition("=") for each in values)]
