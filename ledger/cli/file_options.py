"""The command-line options that say how to read an input file whose layout is ambiguous."""

from typing import Any

import click

from ledger.cli.common_options import combine_options, parse_assignments
from ledger.files.options import DATE_ORDERS, DECIMAL_MARKS, ReadOptions

file_reading_options = combine_options(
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


def pop_read_options(arguments: dict[str, Any]) -> ReadOptions:
    """Remove the file-reading options from a command's arguments, and return them as `ReadOptions`."""

    def pop_assignments(name: str, form: str) -> list[tuple[str, str]]:
        # An empty value is allowed, because it means "no such column" or "an empty cell".
        return parse_assignments(arguments.pop(name, ()), f"--{name}", form, allow_empty=True)

    where: dict[str, list[str]] = {}
    for column, value in pop_assignments("where", "COLUMN=VALUE"):
        where.setdefault(column, []).append(value)
    mappings: dict[str, Any] = {
        "where": where,
        "columns": dict(pop_assignments("column", "OURS=THEIRS")),
        "set": dict(pop_assignments("set", "COLUMN=VALUE")),
        "types": dict(pop_assignments("type", "THEIRS=OURS")),
    }
    others = {
        name: arguments.pop(name) for name in ReadOptions.__dataclass_fields__ if name in arguments
    }
    return ReadOptions(**mappings, **others)
