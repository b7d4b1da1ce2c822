"""Settling published levels that turn out to be wrong."""

from typing import Any

import click

from ledger.book import Ledger
from ledger.cli.options import (
    example,
    index_argument,
    query,
    range_options,
    strict_option,
    write,
)
from ledger.results.rows import Receipt, Rows


@click.command(epilog=example("restatements DIV30"))
@click.argument("index", required=False)
@query
def restatements(book: Ledger, **given: Any) -> Rows:
    """Where published and calculated levels differ, and the policy."""
    return book.restatements(**given)


@click.command(epilog=example('restate DIV30 --reason "Committee of 4 June"'))
@index_argument
@range_options
@strict_option
@write
def restate(book: Ledger, **given: Any) -> Receipt:
    """Publish corrected levels in place of the old ones."""
    return book.restate(**given)


@click.command(
    "correct-forward", epilog=example('correct-forward DIV30 --on 2024-06-05 --reason "Immaterial"')
)
@index_argument
@click.option("--on", metavar="DATE", help="The first day without the error; by default the next.")
@write
def correct_forward(book: Ledger, **given: Any) -> Receipt:
    """Let the published past stand, and end the error on a day."""
    return book.correct_forward(**given)
