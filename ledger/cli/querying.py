"""Commands that ask about indices and the market."""

from typing import Any

import click

from domain.findings import Finding, beyond_notice, summarise
from ledger.book import Ledger
from ledger.cli import output
from ledger.cli.options import (
    example,
    format_option,
    index_argument,
    known_at_option,
    query,
    range_options,
    with_ledger,
)
from ledger.results.rows import Rows


@click.command(epilog=example("levels DIV30 --from 2024-06-01 --known-at 41"))
@index_argument
@range_options
@click.option("--unrounded", is_flag=True, help="Every digit, whatever the definition's rounding.")
@click.option("--published", is_flag=True, help="The levels as released, not as calculated now.")
@query
def levels(book: Ledger, **given: Any) -> Rows:
    """Each business day's levels and divisors."""
    return book.levels(**given)


@click.command(epilog=example("holdings DIV30 --on 2024-06-03 --next-open"))
@index_argument
@click.option("--on", required=True, metavar="DATE", help="The day of the close.")
@click.option(
    "--next-open", is_flag=True, help="After that evening and the next morning's actions."
)
@query
def holdings(book: Ledger, **given: Any) -> Rows:
    """What an index held on a day."""
    return book.holdings(**given)


@click.command(epilog=example("indices"))
@query
def indices(book: Ledger, **given: Any) -> Rows:
    """The indices defined."""
    return book.indices(**given)


@click.command(epilog=example("definition DIV30 --on 2024-06-03"))
@index_argument
@click.option("--on", metavar="DATE", help="As in force on this date; by default the latest.")
@known_at_option
@format_option
@with_ledger
def definition(book: Ledger, format: str, **given: Any) -> None:
    """An index's definition, with every default filled in."""
    from ledger.cli.toml import show_settings

    show_settings(book.definition(**given), format)


@click.command(epilog=example("securities US0378331005"))
@click.argument("security", required=False, metavar="[ID]")
@query
def securities(book: Ledger, **given: Any) -> Rows:
    """Look securities up by symbol, former symbol or ISIN."""
    return book.securities(**given)


@click.command(epilog=example("check --from 2024-01-01 --strict"))
@click.option("--security", metavar="ID", help="Only this security.")
@range_options
@click.option(
    "--all", "everything", is_flag=True, help="List every finding, not a few of each kind."
)
@click.option("--strict", is_flag=True, help="Exit with 1 if more than notices is found.")
@known_at_option
@format_option
@with_ledger
def check(book: Ledger, format: str, everything: bool, strict: bool, **given: Any) -> int:
    """Look for suspicious closes, actions and rates."""
    rows = book.check(**given)
    found = [
        Finding(row.check, row.severity, None, row.security, row.date, row.message, row.remedy)
        for row in rows
    ]
    if format != "table":
        output.show(rows, format)
    elif everything:
        output.table(rows._select("check", "severity", "security", "date", "message"))
    else:
        for text in [each.message for each in summarise(found)] or ["Nothing suspicious."]:
            output.line(text)
    return int(strict and bool(beyond_notice(found)))
