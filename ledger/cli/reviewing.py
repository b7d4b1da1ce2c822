"""Commands for reviews and the committee."""

import textwrap
from typing import Any

import click

from ledger.book import Ledger
from ledger.cli import output
from ledger.cli.options import (
    correct_option,
    example,
    format_option,
    index_argument,
    known_at_option,
    pairs,
    query,
    range_options,
    store_option,
    with_ledger,
    write,
)
from ledger.cli.toml import show_settings
from ledger.results.rows import Receipt, Rows

effective_option = click.option(
    "--effective", required=True, metavar="DATE", help="The review's effective date."
)


@click.command(epilog=example("rulebooks", "rulebooks MHDP > my-index.toml"))
@click.argument("ticker", required=False)
@format_option
@store_option
def rulebooks(ticker: str | None, format: str, store: str | None) -> None:
    """List the shipped indices, or print one's rules and readings."""
    if ticker is None:
        output.show(Ledger.rulebooks(), format)
        return
    book = Ledger.rulebook(ticker)
    if format != "table":
        show_settings(book["definition"] | {"readings": book["readings"]}, format)
        return
    output.line(
        "# An independent implementation: its levels are not the provider's official values."
    )
    output.line("# Our readings, where the book is silent or contradicts itself:")
    for reading in book["readings"]:
        output.line(textwrap.fill(reading, 100, initial_indent="# - ", subsequent_indent="#   "))
    output.line()
    show_settings(book["definition"], format)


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


@click.command(
    epilog=example(
        "propose MHDP --effective 2024-07-02",
        'propose MHDP --effective 2024-07-02 --weight AAA=0 --reason "Takeover"',
    )
)
@index_argument
@effective_option
@click.option(
    "--weight", multiple=True, metavar="ID=WEIGHT", help="Set a weight; 0 drops the security."
)
@write
def propose(book: Ledger, weight: tuple[str, ...], **given: Any) -> Receipt:
    """Put a review, or a revision of it, to the committee."""
    weights = {
        name: click.FLOAT(value) for name, value in pairs(weight, "--weight", "ID=WEIGHT").items()
    }
    return book.propose(weights=weights, **given)


@click.command(epilog=example("approve MHDP --effective 2024-07-02 --actor chair"))
@index_argument
@effective_option
@correct_option
@write
def approve(book: Ledger, **given: Any) -> Receipt:
    """Approve the latest proposal, so that it reaches the index."""
    return book.approve(**given)


@click.command(epilog=example('reject MHDP --effective 2024-07-02 --reason "Stale fundamentals"'))
@index_argument
@effective_option
@write
def reject(book: Ledger, **given: Any) -> Receipt:
    """Reject the latest proposal."""
    return book.reject(**given)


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


@click.command(epilog=example('replace YMLP AAA --on 2024-06-28 --reason "Distribution suspended"'))
@index_argument
@click.argument("security", metavar="ID")
@click.option("--on", required=True, metavar="DATE", help="Its last day in the index.")
@write
def replace(book: Ledger, **given: Any) -> Receipt:
    """Replace a constituent by the rules' choice."""
    return book.replace(**given)


@click.command(epilog=example("backfill AEDW --to 2019-12-31"))
@index_argument
@click.option("--to", "end", required=True, metavar="DATE", help="The last effective date.")
@write
def backfill(book: Ledger, **given: Any) -> Receipt:
    """Propose and approve every review and replacement that is due."""
    with output.progress_bar() as progress:
        return book.backfill(progress=progress, **given)


@click.command(epilog=example("committee SNDDX"))
@index_argument
@query
def committee(book: Ledger, **given: Any) -> Rows:
    """The members of an index's committee."""
    return book.committee(**given)


@click.command(
    epilog=example(
        "appoint SNDDX chair --role chair",
        'retract member --index SNDDX --name chair --reason "Retired"',
    )
)
@index_argument
@click.argument("name")
@click.option("--role", default="member", help="Their role.")
@correct_option
@write
def appoint(book: Ledger, **given: Any) -> Receipt:
    """Seat someone, by actor name, on an index's committee."""
    return book.appoint(**given)
