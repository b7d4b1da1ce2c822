"""Asking about reviews."""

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
    query,
    range_options,
    with_ledger,
)
from ledger.results.rows import Rows


@click.command(epilog=example("schedule SNDDX --from 2025-01-01 --to 2025-12-31"))
@index_argument
@click.option("--from", "start", required=True, metavar="DATE", help="The first effective date.")
@click.option("--to", "end", required=True, metavar="DATE", help="The last effective date.")
@query
def schedule(book: Ledger, **given: Any) -> Rows:
    """Review dates and deadlines."""
    return book.schedule(**given)


@click.command(epilog=example("review MHDP --effective 2024-07-02 --security AAA"))
@index_argument
@effective_option
@click.option("--security", metavar="ID", help="Show how this one fared at each step.")
@known_at_option
@format_option
@with_ledger
def review(book: Ledger, format: str, security: str | None, **given: Any) -> None:
    """Show whom the rules select, and why. Records nothing."""
    if security is not None:
        output.show(book.trail(security=security, **given), format)
        return
    result = book.review(**given)
    output.show(result, format)
    if format == "table":
        output.table(result.steps, "Steps")
        if result.changes:
            output.table(result.changes, "Additions and deletions")
        if result.changes is not None:
            kinds = result.changes.column("change")
            output.line(
                f"\nAdditions {kinds.count('addition')}, deletions {kinds.count('deletion')}, "
                f"turnover {result.turnover:.2%} (one way, from the selection date's weights)."
            )


@click.command(epilog=example("dividends AAA --on 2024-06-28"))
@click.argument("security")
@click.option("--on", required=True, metavar="DATE", help="The date as of which they are read.")
@query
def dividends(book: Ledger, **given: Any) -> Rows:
    """A security's dividends, and how a review reads each."""
    return book.dividends(**given)


@click.command(epilog=example("reviews MHDP --from 2024-01-01"))
@index_argument
@range_options
@query
def reviews(book: Ledger, **given: Any) -> Rows:
    """Proposals and verdicts, and which later facts have affected."""
    return book.reviews(**given)


@click.command(epilog=example("reserves YMLP --on 2024-06-28"))
@index_argument
@click.option("--on", required=True, metavar="DATE", help="The date on which it is in force.")
@query
def reserves(book: Ledger, **given: Any) -> Rows:
    """An index's reserve list."""
    return book.reserves(**given)


@click.command(epilog=example("replacements YMLP"))
@index_argument
@click.option("--to", "end", metavar="DATE", help="The last date.")
@query
def replacements(book: Ledger, **given: Any) -> Rows:
    """Replacements and removals that the rules call for."""
    return book.replacements(**given)
