"""The commands that list errors in published levels, and resolve them.

An error is either restated, which replaces the published levels, or corrected forward, which leaves
them as published and puts only later levels right.
"""

import sys
from typing import Any

import click

from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    example,
    format_option,
    indices_or_all,
    known_at_option,
    public_reason_option,
    range_options,
    selected_indices,
    strict_option,
    with_ledger,
    worker_options,
    write_command,
)
from ledger.results.receipt import Receipt, without_grounds
from ledger.results.rows import Differences

_LEVELS_ON_A_SCREEN = 20  # a terminal gets only the summary of errors if more levels differ


@click.command(epilog=example("restatements", "restatements DIV30 --history"))
@click.argument("index", required=False)
@click.option(
    "--history",
    is_flag=True,
    help="List instead every published level that was ever restated, or found wrong and "
    "not restated.",
)
@worker_options
@known_at_option
@format_option
@with_ledger
def restatements(ledger: Ledger, format: str, **arguments: Any) -> None:
    """List the published levels that differ from the calculated levels.

    Each error is shown with the advice of the index's restatement policy.
    """
    rows = ledger.restatements(**arguments)
    if format != "table" or not isinstance(rows, Differences):
        output.print_rows(rows, format)
    elif not rows:
        output.print_line("Every published level equals the calculated level.")
    else:
        output.print_table(without_grounds(rows.errors))
        if sys.stdout.isatty() and len(rows) > _LEVELS_ON_A_SCREEN:
            output.print_line(f"\n{len(rows):,} levels differ. To list them, add --format csv.")
        else:
            output.print_table(rows, "The levels that differ")


@click.command(
    epilog=example(
        'restate DIV30 --reason "Committee of 4 June"',
        'restate --all --by-policy --reason "Policy"',
    )
)
@indices_or_all
@click.option(
    "--by-policy",
    is_flag=True,
    help="Restate each error or correct it forward, as the index's restatement policy advises.",
)
@range_options
@strict_option
@public_reason_option
@write_command
def restate(ledger: Ledger, index: tuple[str, ...], every: bool, **arguments: Any) -> Receipt:
    """Replace wrong published levels with the calculated levels.

    Name one or more indices, or give --all. The restatement is one commit, and needs --reason. With
    --from, levels that an earlier forward correction left as published are restated too.
    """
    return ledger.restate(selected_indices(index, every), **arguments)


@click.command(
    "correct-forward", epilog=example('correct-forward DIV30 --on 2024-06-05 --reason "Immaterial"')
)
@indices_or_all
@click.option(
    "--on",
    metavar="DATE",
    help="Publish without the error from this day. The default is the next day to be published.",
)
@public_reason_option
@write_command
def correct_forward(
    ledger: Ledger, index: tuple[str, ...], every: bool, **arguments: Any
) -> Receipt:
    """Resolve errors in published levels without restating them.

    The published levels stay as they are, and the index returns to its calculated levels on a later
    day. Name one or more indices, or give --all. A forward correction needs --reason.
    """
    return ledger.correct_forward(selected_indices(index, every), **arguments)
