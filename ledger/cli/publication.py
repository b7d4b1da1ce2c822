"""The commands of the daily routine: status, close, publish and overrides."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import click

from domain.findings import Finding, alarms, warnings_and_alarms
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
from ledger.results.rows import Row, Rows, excerpt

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
    "--on",
    metavar="DATE",
    help="Report on this date, which may be `today`. The default is the last day with a level.",
)
@known_at_option
@format_option
@with_ledger
def status(ledger: Ledger, on: str | None, format: str, **arguments: Any) -> int:
    """Show how far each index is published, and what needs attention.

    The exit status is 1 if any index needs attention.
    """
    rows = ledger.status(on=_resolve_today(on), **arguments)
    if format != "table":
        output.print_rows(rows, format)
    else:
        output.print_table(
            excerpt(rows, ["index", "state", "calculated", "published", "undecided_restatements"])
        )
        if details := _status_details(rows):
            output.print_line("\n".join(["", *details]))
        output.print_findings(rows.findings)
    return 1 if "attention" in rows.column("state") else 0


def _status_details(rows: Rows) -> list[str]:
    """Return the lines printed beneath the `status` table, for columns too long to fit in it.

    Each line reads "INDEX, column: text". Empty values are left out. So are problems and
    undelivered files whose text is about to be printed as a finding.
    """
    lines = []
    for row in rows:
        messages = [finding.message for finding in rows.findings if finding.index == row.index]
        for name in _STATUS_DETAILS:
            if not row[name]:
                continue
            if name in ("problems", "owed") and any(row[name] in message for message in messages):
                continue
            label = "owed to clients" if name == "owed" else name.replace("_", " ")
            text = row[name].removeprefix(f"{row.index}: ")
            lines.append(f"{row.index}, {label}: {text}")
    return lines


@click.command(
    epilog=example("close 2024-06-03 --out files", "close 2024-06-03 --out again --known-at 41")
)
@click.argument("date")
@click.option(
    "--out",
    required=True,
    metavar="FOLDER",
    help="Write each index's end-of-day files to FOLDER/DATE/INDEX/.",
)
@indices_option
@click.option("--strict", is_flag=True, help="Block an index on a warning, as well as on an alarm.")
@click.option(
    "--force",
    is_flag=True,
    help="Publish in spite of alarms, and record the override. This needs --reason.",
)
@click.option(
    "--provisional",
    is_flag=True,
    help="Publish indicative levels while an error in earlier levels is undecided. This "
    "needs --reason.",
)
@click.option(
    "--reissue",
    is_flag=True,
    help="Write the last published day's files again as a new revision, if the next open "
    "or the announcements have changed.",
)
@dry_run_option
@reason_option
@actor_option
@worker_options
@known_at_option
@format_option
@with_ledger
def close(ledger: Ledger, date: str, format: str, **arguments: Any) -> int:
    """Check and publish a day's levels, and write the end-of-day files.

    DATE may be `today`. An alarm in the pre-publication checks blocks an index. The other indices
    are still closed, and the exit status is 1 if any index failed.

    With --known-at, nothing is recorded, and the files are written as they were at that commit.
    """
    rows = ledger.close_day(_resolve_today(date) or date, **arguments)
    if format == "table":
        # Why an index failed is printed once, on standard error, so the table leaves it out.
        table = [Row(row | {"detail": ""}) if row.result == "failed" else row for row in rows]
        output.print_table(excerpt(rows, rows.columns, table))
        output.print_findings(rows.findings)
    else:
        output.print_rows(rows, format)
    # An error in JSON is read by a program, so it must be complete without the findings above it.
    printed = () if format == "json" else rows.findings
    failed = [row for row in rows if row.result == "failed"]
    for row in failed:
        output.print_error("not-closed", _why_not_closed(row, printed, arguments["strict"]))
    return 1 if failed else 0


def _why_not_closed(row: Row, printed: Sequence[Finding], strict: bool) -> str:
    """Return the error message for an index whose day `ledger close` could not publish.

    If the findings that blocked the index have already been printed, the message refers to them
    ("blocked by its alarm above") instead of repeating them.
    """
    prefix = f"{row.index}: "
    quoted = [
        finding
        for finding in warnings_and_alarms(printed)
        if finding.index == row.index and finding.message.removeprefix(prefix) in row.detail
    ]
    blocking = quoted if strict else alarms(quoted)
    if not blocking:
        return f"{prefix}{row.detail.removeprefix(prefix)}"
    plural = "s" if len(blocking) > 1 else ""
    if strict:
        return f"{row.index} is blocked by --strict, because of its finding{plural} above"
    return (
        f"{row.index} is blocked by its alarm{plural} above: correct the data or, "
        "if the data is right, add --force and --reason"
    )


@click.command(epilog=example("publish DIV30 --to 2024-06-03"))
@index_argument
@click.option(
    "--to",
    "end",
    required=True,
    metavar="DATE",
    help="Publish the levels up to and including this day.",
)
@strict_option
@write_command
def publish(ledger: Ledger, **arguments: Any) -> Receipt:
    """Record levels as published, without writing end-of-day files."""
    return ledger.publish(**arguments)


@click.command(epilog=example("overrides DIV30"))
@click.argument("index", required=False)
@query_command
def overrides(ledger: Ledger, **arguments: Any) -> Rows:
    """List the days that were published despite a problem.

    `close --force`, `publish` and `restate` publish despite an alarm. `close --provisional`
    publishes while an error in earlier published levels is undecided. A day published at earlier
    prices, because many closes were missing, is listed too.
    """
    return ledger.overrides(**arguments)
