"""Defining indices, and the calendars that they follow."""

import sys
import textwrap
from typing import Any

import click

from ledger import cli
from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    correct_option,
    example,
    format_option,
    index_argument,
    known_at_option,
    public_reason_option,
    query,
    range_options,
    store_option,
    with_ledger,
    write,
)
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows


@click.command(epilog=example("define index.toml", "define --rulebook AEDW --base-date 2015-10-16"))
@click.argument("file", required=False, metavar="[FILE.toml]")
@click.option("--rulebook", metavar="TICKER", help="A shipped index; see `ledger rulebooks`.")
@click.option("--base-date", metavar="DATE", help="Start on this date instead.")
@correct_option
@public_reason_option
@write
def define(book: Ledger, file: str | None, **given: Any) -> Receipt:
    """Define an index, from a file or a shipped rule book."""
    if (file is None) == (given["rulebook"] is None):
        raise click.UsageError("give either FILE.toml or --rulebook")
    return book.define(file, **given)


@click.command(
    epilog=example('amend DIV30 changes.toml --from 2025-01-02 --reason "New tax treaty"')
)
@index_argument
@click.argument("changes", metavar="FILE.toml")
@click.option(
    "--from", "start", required=True, metavar="DATE", help="The first day under the change."
)
@correct_option
@public_reason_option
@write
def amend(book: Ledger, **given: Any) -> Receipt:
    """Change a definition from a date, leaving earlier levels."""
    return book.amend(**given)


@click.command("adopt-rulebook", epilog=example("adopt-rulebook SNDDX --from 2025-01-02"))
@index_argument
@click.option(
    "--from", "start", required=True, metavar="DATE", help="The first day under the new edition."
)
@public_reason_option
@write
def adopt_rulebook(book: Ledger, **given: Any) -> Receipt:
    """Follow a mended shipped book from a date."""
    return book.adopt_rulebook(**given)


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
    cli.definition_output.show_settings(book.definition(**given), format)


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
        cli.definition_output.show_settings(
            book["definition"] | {"readings": book["readings"]}, format
        )
        return
    output.line(
        "# An independent implementation: its levels are not the provider's official values."
    )
    output.line("# Our readings, where the book is silent or contradicts itself:")
    for reading in book["readings"]:
        output.line(
            textwrap.fill(
                reading,
                min(output.width_of(sys.stdout) or 100, 100),
                initial_indent="# - ",
                subsequent_indent="#   ",
            )
        )
    output.line()
    cli.definition_output.show_settings(book["definition"], format)


@click.command(
    "record-calendar", epilog=example("record-calendar XLON --from 2010-01-01 --to 2040-12-31")
)
@click.argument("calendar", metavar="MIC")
@range_options
@correct_option
@public_reason_option
@write
def record_calendar(book: Ledger, **given: Any) -> Receipt:
    """Record more years of an exchange's sessions.

    With --correct, recorded years in the range are renewed from the installed exchange_calendars.
    """
    return book.record_calendar(**given)


@click.command(
    "close-calendar", epilog=example('close-calendar XNYS 2025-01-09 --reason "Day of mourning"')
)
@click.argument("calendar", metavar="MIC")
@click.argument("date")
@public_reason_option
@write
def close_calendar(book: Ledger, **given: Any) -> Receipt:
    """Shut an exchange at short notice, for all its indices."""
    return book.close_calendar(**given)
