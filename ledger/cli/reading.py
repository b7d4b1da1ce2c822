"""The options that say how to read a file."""

from typing import Any

import click

from ledger.cli.options import (
    options,
    pairs,
)
from ledger.files.options import DATE_ORDERS, DECIMAL_MARKS, ReadOptions

reading_options = options(
    click.option(
        "--column", multiple=True, metavar="OURS=THEIRS", help="Take a column by another name."
    ),
    click.option(
        "--date-order", type=click.Choice(DATE_ORDERS), help="Where the dates cannot tell."
    ),
    click.option(
        "--decimal", type=click.Choice(DECIMAL_MARKS), help="Where the numbers cannot tell."
    ),
    click.option("--encoding", metavar="NAME", help="A code page other than Windows-1252."),
    click.option("--sheet", metavar="NAME", help="One of a workbook's sheets."),
)


def read_options(given: dict[str, Any]) -> ReadOptions:
    """Takes the options about reading out of those given."""
    columns = pairs(given.pop("column"), "--column", "OURS=THEIRS")
    chosen = {name: given.pop(name) for name in ReadOptions.__dataclass_fields__ if name in given}
    return ReadOptions(columns=columns, **chosen)
