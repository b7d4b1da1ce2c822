"""The commands that define and amend indices, and record their trading calendars."""

import json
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
    query_command,
    range_options,
    store_option,
    with_ledger,
    write_command,
)
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows

_COMMENT_WIDTH = 100  # characters, for the comments above a shipped index's definition


@click.command(epilog=example("define index.toml", "define --rulebook AEDW --base-date 2015-10-16"))
@click.argument("file", required=False, metavar="[FILE.toml]")
@click.option(
    "--rulebook",
    metavar="TICKER",
    help="Use this shipped rule book instead of a file. `ledger rulebooks` lists the tickers.",
)
@click.option(
    "--base-date",
    metavar="DATE",
    help="Use this base date instead of the one in the file or rule book.",
)
@correct_option
@public_reason_option
@write_command
def define(ledger: Ledger, file: str | None, **arguments: Any) -> Receipt:
    """Define an index from a TOML file or a shipped rule book."""
    if (file is None) == (arguments["rulebook"] is None):
        raise click.UsageError("give either FILE.toml or --rulebook")
    return ledger.define(file, **arguments)


@click.command(
    epilog=example('amend DIV30 changes.toml --from 2025-01-02 --reason "New tax treaty"')
)
@index_argument
@click.argument("changes", metavar="FILE.toml")
@click.option(
    "--from",
    "start",
    required=True,
    metavar="DATE",
    help="Apply the amended definition from this day.",
)
@correct_option
@public_reason_option
@write_command
def amend(ledger: Ledger, **arguments: Any) -> Receipt:
    """Change part of an index's definition from a date.

    FILE.toml holds the keys to change. Earlier levels are not affected. An amendment needs
    --reason.
    """
    return ledger.amend(**arguments)


@click.command("adopt-rulebook", epilog=example("adopt-rulebook SNDDX --from 2025-01-02"))
@index_argument
@click.option(
    "--from",
    "start",
    required=True,
    metavar="DATE",
    help="Follow the current edition from this day.",
)
@public_reason_option
@write_command
def adopt_rulebook(ledger: Ledger, **arguments: Any) -> Receipt:
    """Move an index to the current edition of its shipped rule book.

    Earlier levels, and the settings that you chose yourself, are kept.
    """
    return ledger.adopt_rulebook(**arguments)


@click.command(epilog=example("indices"))
@query_command
def indices(ledger: Ledger, **arguments: Any) -> Rows:
    """List the indices that are defined."""
    return ledger.indices(**arguments)


@click.command(epilog=example("definition DIV30 --on 2024-06-03"))
@index_argument
@click.option(
    "--on",
    metavar="DATE",
    help="Print the definition in force on this date. By default every amendment is applied.",
)
@known_at_option
@format_option
@with_ledger
def definition(ledger: Ledger, format: str, **arguments: Any) -> None:
    """Print an index's definition, with every default filled in."""
    cli.definition_output.print_definition(ledger.definition(**arguments), format)


@click.command(
    epilog=example("rulebooks", "rulebooks MHDP > my-index.toml", "rulebooks MHDP --template")
)
@click.argument("ticker", required=False)
@click.option(
    "--template",
    is_flag=True,
    help="Print the header of a reference file with every field that the index TICKER reads.",
)
@format_option
@store_option
def rulebooks(ticker: str | None, template: bool, format: str, store: str | None) -> None:
    """List the shipped rule books, or print one as a definition.

    With TICKER, the definition is printed as TOML, with the interpretations made where the
    provider's rule book is silent or contradicts itself.
    """
    if ticker is None:
        if template:
            raise click.UsageError("--template needs the TICKER of a shipped rule book")
        output.print_rows(Ledger.rulebooks(), format)
        return
    rulebook = Ledger.rulebook(ticker)
    if template:
        headings = rulebook["template"]
        output.write((json.dumps(headings) if format == "json" else ",".join(headings)) + "\n")
        return
    if format != "table":
        cli.definition_output.print_definition(
            rulebook["definition"] | {"readings": rulebook["readings"]}, format
        )
        return
    output.print_line(
        "# An independent implementation: its levels are not the provider's official values."
    )
    output.print_line("# Interpretations, where the rule book is silent or contradicts itself:")
    for interpretation in rulebook["readings"]:
        output.print_line(
            textwrap.fill(
                interpretation,
                min(output.terminal_width(sys.stdout) or _COMMENT_WIDTH, _COMMENT_WIDTH),
                initial_indent="# - ",
                subsequent_indent="#   ",
            )
        )
    output.print_line()
    cli.definition_output.print_definition(rulebook["definition"], format)


@click.command(
    "record-calendar", epilog=example("record-calendar XLON --from 2010-01-01 --to 2040-12-31")
)
@click.argument("calendar", metavar="MIC")
@range_options
@correct_option
@public_reason_option
@write_command
def record_calendar(ledger: Ledger, **arguments: Any) -> Receipt:
    """Record more years of an exchange's trading sessions.

    MIC is the exchange's market identifier code, such as XLON. Whole years are recorded from the
    installed exchange_calendars library. With --correct, years in the range that are already
    recorded are replaced too.
    """
    return ledger.record_calendar(**arguments)


@click.command(
    "close-calendar", epilog=example('close-calendar XNYS 2025-01-09 --reason "Day of mourning"')
)
@click.argument("calendar", metavar="MIC")
@click.argument("date")
@public_reason_option
@write_command
def close_calendar(ledger: Ledger, **arguments: Any) -> Receipt:
    """Record an unscheduled closure of an exchange.

    MIC is the exchange's market identifier code, such as XNYS. DATE stops being a business day for
    every index that follows that calendar. A closure needs --reason.
    """
    return ledger.close_calendar(**arguments)
