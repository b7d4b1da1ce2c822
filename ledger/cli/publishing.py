"""Commands that release levels, and settle those found wrong."""

from typing import Any

import click

from domain.definition import VARIANTS
from ledger.book import Ledger
from ledger.cli import output
from ledger.cli.options import (
    example,
    format_option,
    index_argument,
    known_at_option,
    query,
    range_options,
    strict_option,
    with_ledger,
    write,
)
from ledger.cli.recording import read_options, reading_options
from ledger.results.rows import Receipt, Rows

_BREAKS_SHOWN = 20


@click.command(epilog=example("publish DIV30 --to 2024-06-03"))
@index_argument
@click.option("--to", "end", required=True, metavar="DATE", help="The last day to release.")
@strict_option
@write
def publish(book: Ledger, **given: Any) -> Receipt:
    """Record levels as released."""
    return book.publish(**given)


@click.command(epilog=example("overrides DIV30"))
@click.argument("index", required=False)
@query
def overrides(book: Ledger, **given: Any) -> Rows:
    """The alarms that a forced close passed."""
    return book.overrides(**given)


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


@click.command(epilog=example("reconcile DIV30 agent.csv --tolerance 0.01"))
@index_argument
@click.argument("file")
@click.option(
    "--tolerance",
    type=float,
    default=0.0,
    metavar="POINTS",
    help="The largest gap allowed; by default none.",
)
@click.option(
    "--variant", type=click.Choice(VARIANTS), help="Which variant a lone column of levels is."
)
@click.option("--published", is_flag=True, help="Compare the levels as released.")
@reading_options
@known_at_option
@format_option
@with_ledger
def reconcile(book: Ledger, format: str, **given: Any) -> int:
    """Compare with levels from elsewhere; exit with 1 on a break."""
    reading = read_options(given)
    rows = book.reconcile(options=reading, **given)
    breaks = [row for row in rows if row.breaks]
    if format != "table":
        output.show(rows, format)
    else:
        largest = max(rows, key=lambda row: abs(row.difference or 0))
        output.line(
            f"{len(rows):,} levels compared, {len(breaks):,} beyond the tolerance. The "
            f"largest gap is {abs(largest.difference or 0):g}, on {largest.date}."
        )
        if breaks:
            output.table(
                Rows._of(
                    rows.columns[:-1],
                    [list(row.values())[:-1] for row in breaks[:_BREAKS_SHOWN]],
                    0,
                ),
                "The first breaks",
            )
        output.report(rows.findings)
    if breaks:
        output.say(f"error: the first day that breaks is {breaks[0].date} ({breaks[0].variant})")
    return int(bool(breaks))
