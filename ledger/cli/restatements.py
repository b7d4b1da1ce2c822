"""Settling published levels that turn out to be wrong."""

import sys
from typing import Any

import click

from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    chosen,
    example,
    format_option,
    indices_or_all,
    known_at_option,
    public_reason_option,
    range_options,
    spread_options,
    strict_option,
    with_ledger,
    write,
)
from ledger.results.receipt import Receipt, without_grounds
from ledger.results.rows import Differences

_LEVELS_ON_A_SCREEN = 20


@click.command(epilog=example("restatements", "restatements DIV30 --history"))
@click.argument("index", required=False)
@click.option(
    "--history", is_flag=True, help="Every published level ever replaced or left standing."
)
@spread_options
@known_at_option
@format_option
@with_ledger
def restatements(book: Ledger, format: str, **given: Any) -> None:
    """Where published and calculated levels differ, and the policy."""
    rows = book.restatements(**given)
    if format != "table" or not isinstance(rows, Differences):
        output.show(rows, format)
    elif not rows:
        output.line("Every published level is the calculated one.")
    else:
        output.table(without_grounds(rows.errors))
        if sys.stdout.isatty() and len(rows) > _LEVELS_ON_A_SCREEN:
            output.line(f"\n{len(rows):,} levels differ: for each of them, add --format csv.")
        else:
            output.table(rows, "The levels that differ")


@click.command(
    epilog=example(
        'restate DIV30 --reason "Committee of 4 June"',
        'restate --all --by-policy --reason "Policy"',
    )
)
@indices_or_all
@click.option(
    "--by-policy", is_flag=True, help="Restate or correct forward, as each policy advises."
)
@range_options
@strict_option
@public_reason_option
@write
def restate(book: Ledger, index: tuple[str, ...], every: bool, **given: Any) -> Receipt:
    """Publish corrected levels in place of the old ones, as one commit."""
    return book.restate(chosen(index, every), **given)


@click.command(
    "correct-forward", epilog=example('correct-forward DIV30 --on 2024-06-05 --reason "Immaterial"')
)
@indices_or_all
@click.option("--on", metavar="DATE", help="The first day without the error; by default the next.")
@public_reason_option
@write
def correct_forward(book: Ledger, index: tuple[str, ...], every: bool, **given: Any) -> Receipt:
    """Let the published past stand, and end the error on a day."""
    return book.correct_forward(chosen(index, every), **given)
