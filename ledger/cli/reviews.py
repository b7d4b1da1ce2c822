"""The commands that answer questions about index reviews, without recording anything."""

from typing import Any

import click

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
@click.option("--from", "start", required=True, metavar="DATE", help="The first effective date.")
@click.option("--to", "end", required=True, metavar="DATE", help="The last effective date.")
@query_command
def schedule(ledger: Ledger, **arguments: Any) -> Rows:
    """Review dates and deadlines."""
    return ledger.schedule(**arguments)


@click.command(epilog=example("review MHDP --effective 2024-07-02 --security AAA"))
@index_argument
@effective_option
@click.option("--security", metavar="ID", help="Show how this one fared at each step.")
@known_at_option
@format_option
@with_ledger
def review(ledger: Ledger, format: str, security: str | None, **arguments: Any) -> None:
    """Show whom the rules select, and why. Records nothing."""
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
                f"\nAdditions {kinds.count('addition')}, deletions {kinds.count('deletion')}, "
                f"turnover {result.turnover:.2%} (one way, from the selection date's weights)."
            )


@click.command(epilog=example("dividends AAA --on 2024-06-28"))
@click.argument("security")
@click.option("--on", required=True, metavar="DATE", help="The date as of which they are read.")
@query_command
def dividends(ledger: Ledger, **arguments: Any) -> Rows:
    """A security's dividends, and how a review reads each."""
    return ledger.dividends(**arguments)


@click.command(epilog=example("reviews MHDP --from 2024-01-01"))
@index_argument
@range_options
@query_command
def reviews(ledger: Ledger, **arguments: Any) -> Rows:
    """Proposals and verdicts, and which later facts have affected."""
    return ledger.reviews(**arguments)


@click.command(epilog=example("reserves YMLP --on 2024-06-28"))
@index_argument
@click.option("--on", required=True, metavar="DATE", help="The date on which it is in force.")
@query_command
def reserves(ledger: Ledger, **arguments: Any) -> Rows:
    """An index's reserve list."""
    return ledger.reserves(**arguments)


@click.command(epilog=example("replacements YMLP"))
@index_argument
@click.option("--to", "end", metavar="DATE", help="The last date.")
@query_command
def replacements(ledger: Ledger, **arguments: Any) -> Rows:
    """Replacements and removals that the rules call for."""
    return ledger.replacements(**arguments)
