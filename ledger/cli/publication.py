"""The commands of the daily routine: status, close, publish and overrides."""

import datetime as dt
from typing import Any

import click

from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    actor_option,
    dry_run_option,
    example,
    format_option,
    index_argument,
    indices_option,
    known_at_option,
    query_command,
    reason_option,
    strict_option,
    with_ledger,
    worker_options,
    write_command,
)
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows, excerpt

# The columns of `status` that are printed as lines beneath its table, because they can be long.
_STATUS_DETAILS = (
    "problems",
    "owed",
    "missing_closes",
    "stale",
    "reviews_due",
    "replacements_due",
    "coming_actions",
)


def _resolve_today(text: str | None) -> str | dt.date | None:
    """Return today's date for the word "today", and any other text unchanged."""
    return dt.date.today() if text == "today" else text


@click.command(epilog=example("status --on today"))
@click.argument("indices", nargs=-1, metavar="[INDEX]...")
@click.option(
    "--on", metavar="DATE", help="A date or `today`; by default the last day with a level."
)
@known_at_option
@format_option
@with_ledger
def status(ledger: Ledger, on: str | None, format: str, **arguments: Any) -> int:
    """Where each index stands; exits with 1 if any needs attention."""
    rows = ledger.status(on=_resolve_today(on), **arguments)
    if format != "table":
        output.print_rows(rows, format)
    else:
        output.print_table(
            excerpt(rows, ["index", "state", "calculated", "published", "undecided_restatements"])
        )
        details = [
            f"{row.index}, {name.replace('_', ' ')}: {row[name]}"
            for row in rows
            for name in _STATUS_DETAILS
            if row[name]
        ]
        if details:
            output.print_line("\n".join(["", *details]))
        output.print_findings(rows.findings)
    return 1 if "attention" in rows.column("state") else 0


@click.command(
    epilog=example("close 2024-06-03 --out files", "close 2024-06-03 --out again --known-at 41")
)
@click.argument("date")
@click.option("--out", required=True, metavar="FOLDER", help="Files go to FOLDER/DATE/INDEX/.")
@indices_option
@click.option("--strict", is_flag=True, help="Hold an index back on a warning too.")
@click.option(
    "--force", is_flag=True, help="Publish despite an alarm, on the record; needs --reason."
)
@click.option(
    "--provisional",
    is_flag=True,
    help="Publish as indicative despite an undecided error; needs --reason.",
)
@click.option(
    "--reissue", is_flag=True, help="Write corrected files for the next open, as a new revision."
)
@dry_run_option
@reason_option
@actor_option
@worker_options
@known_at_option
@format_option
@with_ledger
def close(ledger: Ledger, date: str, format: str, **arguments: Any) -> int:
    """Check, calculate, publish and write the evening's files.

    DATE may be `today`. With --known-at nothing is recorded, and the files are written as they
    were then. Exits with 1 if any index failed; the others are done all the same.
    """
    rows = ledger.close_day(_resolve_today(date) or date, **arguments)
    output.print_rows(rows, format)
    for row in rows:
        if row.result == "failed":
            output.print_error("not-closed", f"{row.index}: {row.detail}")
    return 1 if "failed" in rows.column("result") else 0


@click.command(epilog=example("publish DIV30 --to 2024-06-03"))
@index_argument
@click.option("--to", "end", required=True, metavar="DATE", help="The last day to release.")
@strict_option
@write_command
def publish(ledger: Ledger, **arguments: Any) -> Receipt:
    """Record levels as released."""
    return ledger.publish(**arguments)


@click.command(epilog=example("overrides DIV30"))
@click.argument("index", required=False)
@query_command
def overrides(ledger: Ledger, **arguments: Any) -> Rows:
    """The alarms that a forced close passed, and provisional closes."""
    return ledger.overrides(**arguments)
