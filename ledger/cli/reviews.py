"""The commands that answer questions about index reviews, without recording anything."""

from typing import Any

import click

from domain.errors import plural
from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    effective_option,
    example,
    format_option,
    index_argument,
    known_at_option,
    query_command,
    range_options,
    with_ledger,
)
from ledger.results.rows import Rows


@click.command(epilog=example("schedule SNDDX --from 2025-01-01 --to 2025-12-31"))
@index_argument
@click.option(
    "--from",
    "start",
    required=True,
    metavar="DATE",
    help="List the reviews that take effect on or after this date.",
)
@click.option(
    "--to",
    "end",
    required=True,
    metavar="DATE",
    help="List the reviews that take effect on or before this date.",
)
@query_command
def schedule(ledger: Ledger, **arguments: Any) -> Rows:
    """List an index's reviews, with their dates, deadlines and status."""
    return ledger.schedule(**arguments)


@click.command(epilog=example("review MHDP --effective 2024-07-02 --security AAA"))
@index_argument
@effective_option
@click.option(
    "--security",
    metavar="ID",
    help="Show instead how this security fared at each step of the review.",
)
@known_at_option
@format_option
@with_ledger
def review(ledger: Ledger, format: str, security: str | None, **arguments: Any) -> None:
    """Show which securities the rules select at a review, and why.

    Nothing is recorded. To submit the result to the committee, use `ledger propose`.
    """
    if security is not None:
        output.print_rows(ledger.trail(security=security, **arguments), format)
        return
    result = ledger.review(**arguments)
    output.print_rows(result, format)
    if format == "table":
        output.print_table(result.steps, "Steps")
        if result.changes:
            output.print_table(result.changes, "Additions and deletions")
        if result.changes is not None:
            kinds = result.changes.column("change")
            output.print_line(
                f"\n{plural(kinds.count('addition'), 'addition')} and "
                f"{plural(kinds.count('deletion'), 'deletion')}. "
                f"One-way turnover is {result.turnover:.2%}, from the selection date's weights."
            )


@click.command(epilog=example("dividends AAA --on 2024-06-28"))
@click.argument("security")
@click.option(
    "--on",
    required=True,
    metavar="DATE",
    help="Classify the dividends as a review on this date would.",
)
@query_command
def dividends(ledger: Ledger, **arguments: Any) -> Rows:
    """List a security's dividends, and how a review classifies each."""
    return ledger.dividends(**arguments)


@click.command(epilog=example("reviews MHDP --from 2024-01-01"))
@index_argument
@range_options
@query_command
def reviews(ledger: Ledger, **arguments: Any) -> Rows:
    """List the proposals for an index's reviews, with their verdicts.

    An approved review is marked as affected if the rules would choose differently on the facts as
    now known.
    """
    return ledger.reviews(**arguments)


@click.command(epilog=example("reserves YMLP --on 2024-06-28"))
@index_argument
@click.option(
    "--on", required=True, metavar="DATE", help="Show the reserve list in force on this date."
)
@query_command
def reserves(ledger: Ledger, **arguments: Any) -> Rows:
    """Print the reserve list from which an index draws replacements."""
    return ledger.reserves(**arguments)


@click.command(epilog=example("replacements YMLP"))
@index_argument
@click.option("--to", "end", metavar="DATE", help="End on this date, which is included.")
@query_command
def replacements(ledger: Ledger, **arguments: Any) -> Rows:
    """List the replacements and removals that an index's rules call for.

    Nothing is recorded. To record these decisions, use `ledger backfill`.
    """
    return ledger.replacements(**arguments)
