"""The command-line options that say how to read an input file whose layout is ambiguous."""

from typing import Any

import click

from ledger.cli.common_options import combine_options, parse_assignments
from ledger.files.options import DATE_ORDERS, DECIMAL_MARKS, ReadOptions

file_reading_options = combine_options(
    click.option(
        "--layout",
        metavar="NAME-OR-FILE",
        help="Read the file with this layout: a name from `ledger layouts`, or your own TOML file.",
    ),
    click.option(
        "--column",
        multiple=True,
        metavar="OURS=THEIRS",
        help="Read the ledger's column OURS from the file's column THEIRS. The option may be "
        "repeated.",
    ),
    click.option(
        "--set",
        multiple=True,
        metavar="COLUMN=VALUE",
        help="Give every row this value for a column that the file lacks. The option may be "
        "repeated.",
    ),
    click.option(
        "--where",
        multiple=True,
        metavar="COLUMN=VALUE",
        help="Read only the rows with this value in this column. The option may be repeated.",
    ),
    click.option(
        "--skip",
        multiple=True,
        metavar="COLUMN=VALUE",
        help="Leave out the rows with this value in this column. The option may be repeated.",
    ),
    click.option(
        "--unused",
        multiple=True,
        metavar="HEADING",
        help="Neither read nor report this column. The option may be repeated.",
    ),
    click.option(
        "--missing",
        multiple=True,
        metavar="WORD",
        help="Read this word or number as an empty cell. The option may be repeated.",
    ),
    click.option(
        "--header-row",
        type=int,
        metavar="N",
        help="Read the column headings from line N. Give 0 if the file has no headings.",
    ),
    click.option(
        "--unnamed", type=int, metavar="N", help="Expect N columns beyond the last heading."
    ),
    click.option(
        "--end-at", metavar="TEXT", help="End the table before the first row that begins with TEXT."
    ),
    click.option(
        "--footer-rows", type=int, metavar="N", help="Leave out the last N rows that are not blank."
    ),
    click.option(
        "--date-order",
        type=click.Choice(DATE_ORDERS),
        help="Read ambiguous dates, such as 01/02/2024, in this order.",
    ),
    click.option(
        "--time-zone",
        metavar="ZONE",
        help="Convert timestamps to dates in this time zone, such as Asia/Tokyo.",
    ),
    click.option(
        "--decimal",
        type=click.Choice(DECIMAL_MARKS),
        help="Read ambiguous numbers, such as 1,234, with this decimal mark.",
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        help="Read the file in this encoding, such as cp1251, if it uses a code page other "
        "than Windows-1252.",
    ),
    click.option("--sheet", metavar="NAME", help="Read this sheet of a workbook."),
    click.option(
        "--json-path",
        metavar="JMESPATH",
        help="Read the table at this path in nested JSON, such as data.prices.",
    ),
    click.option("--separator", metavar="CHARACTER", help="Split each line at this character."),
)


def pop_read_options(arguments: dict[str, Any]) -> ReadOptions:
    """Remove the file-reading options from a command's arguments, and return them as `ReadOptions`."""

    def pop_assignments(name: str, form: str) -> list[tuple[str, str]]:
        # An empty value is allowed, because it means "no such column" or "an empty cell".
        return parse_assignments(arguments.pop(name, ()), f"--{name}", form, allow_empty=True)

    def pop_filter(name: str) -> dict[str, list[str]]:
        values: dict[str, list[str]] = {}
        for column, value in pop_assignments(name, "COLUMN=VALUE"):
            values.setdefault(column, []).append(value)
        return values

    mappings: dict[str, Any] = {
        "where": pop_filter("where"),
        "skip": pop_filter("skip"),
        "columns": dict(pop_assignments("column", "OURS=THEIRS")),
        "set": dict(pop_assignments("set", "COLUMN=VALUE")),
        "types": dict(pop_assignments("type", "THEIRS=OURS")),
    }
    others = {
        name: arguments.pop(name) for name in ReadOptions.__dataclass_fields__ if name in arguments
    }
    return ReadOptions(**mappings, **others)
