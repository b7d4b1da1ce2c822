"""The commands that print closing levels, holdings and live levels, and reconcile levels."""

import codecs
import io
import json
import sys
from collections.abc import Iterable
from typing import Any, cast

import click

from domain.definition import VARIANTS
from domain.errors import Refused, plural
from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    actor_option,
    correct_option,
    example,
    format_option,
    index_argument,
    known_at_option,
    published_option,
    query_command,
    range_options,
    reason_option,
    with_ledger,
)
from ledger.cli.file_options import file_reading_options, pop_read_options
from ledger.results import value_formatting
from ledger.results.escaping import as_text
from ledger.results.receipt import Receipt, summary_line
from ledger.results.rows import Row, Rows, excerpt

_BREAKS_SHOWN = 20  # rows in the table that `reconcile` prints
_LIVE_DIGITS = 8  # significant digits of an unrounded live level on a terminal


@click.command(epilog=example("levels DIV30 --from 2024-06-01 --known-at 41"))
@index_argument
@range_options
@click.option(
    "--currency",
    metavar="CODE",
    help="Give the levels in this currency, starting from the same base level.",
)
@click.option(
    "--unrounded",
    is_flag=True,
    help="Keep every digit, whatever rounding the definition specifies.",
)
@click.option("--high-low", is_flag=True, help="Add the highs and lows that `live` recorded.")
@published_option
@query_command
def levels(ledger: Ledger, **arguments: Any) -> Rows:
    """Print each business day's closing levels and divisors."""
    return ledger.levels(**arguments)


@click.command(
    epilog=example("holdings DIV30 --on 2024-06-03 --next-open", "holdings DIV30 --from 2024-06-01")
)
@index_argument
@click.option(
    "--on",
    metavar="DATE",
    help="Show the holdings at this day's close. The default is the latest day.",
)
@range_options
@click.option(
    "--next-open",
    is_flag=True,
    help="Show the holdings with which the next business day opens, after rebalances and actions.",
)
@published_option
@query_command
def holdings(ledger: Ledger, **arguments: Any) -> Rows:
    """Print an index's constituents and weights, for a day or a period."""
    return ledger.holdings(**arguments)


@click.command(epilog=example("live DIV30 < ticks.csv", "live DIV30 --record < ticks.csv"))
@index_argument
@click.option(
    "--on",
    metavar="DATE",
    help="Calculate this trading day. The default is the first tick's date, or else the "
    "next business day.",
)
@click.option(
    "--interval",
    type=float,
    default=15,
    metavar="SECONDS",
    help="Print a level at this interval, measured by the ticks' own times. The default is 15.",
)
@click.option(
    "--record", is_flag=True, help="Record each variant's high and low when the ticks end."
)
@correct_option
@reason_option
@actor_option
@known_at_option
@format_option
@with_ledger
def live(ledger: Ledger, format: str, **arguments: Any) -> None:
    """Calculate indicative levels from ticks on standard input.

    Each line is one tick with a time, a security and a price, as CSV or JSON. Nothing is recorded
    without --record.
    """
    definition = ledger.definition(
        arguments["index"], on=arguments["on"], known_at=arguments["known_at"]
    )
    places = definition["rounding"]["level"]
    rows = ledger.live(
        ticks=_lines_of_input(),
        on_warning=lambda text: output.print_warnings([text]),
        on_receipt=_print_live_receipt,
        **arguments,
    )
    count = 0
    try:
        for count, row in enumerate(rows, 1):
            if not output.write(_format_live_row(row, format, places, is_first=count == 1)):
                if arguments["record"]:
                    raise Refused("the output was closed early, so no high and low were recorded")
                return
    finally:
        # The levels stay valid JSON even if their high and low are refused.
        if format == "json" and count:
            output.write("\n]\n")
    if format == "json" and not count:
        output.write("[]\n")
    if not count:
        output.print_warnings(["no tick could be used, so there are no levels"])


def _print_live_receipt(receipt: Receipt) -> None:
    """Print the receipt for a high and low on standard error, since the levels have standard output."""
    output.print_to_stderr(summary_line(receipt))
    output.print_findings(receipt.findings)


def _lines_of_input() -> Iterable[str]:
    """Return the lines of standard input as they arrive, with any line endings.

    The input is read as UTF-8, or as UTF-16 if it starts with the byte order mark that PowerShell
    writes.
    """
    stream = cast(io.BufferedReader, sys.stdin.buffer)
    is_utf16 = stream.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return io.TextIOWrapper(stream, "utf-16" if is_utf16 else "utf-8", errors="replace")


def _format_live_row(row: Row, format: str, places: int | None, is_first: bool) -> str:
    """Format one row of live levels, preceded by the header if it is the first row.

    Each row is printed as soon as it is calculated, so a table's columns have a fixed width.
    """
    time = row.time.isoformat()
    if format == "json":
        return ("[\n" if is_first else ",\n") + json.dumps(row | {"time": time})
    levels = [as_text(level, places) for level in list(row.values())[1:]]
    if format == "table" and sys.stdout.isatty():
        time = f"{row.time:%H:%M:%S}"
        if places is None:
            levels = [
                value_formatting.to_significant_digits(float(level), _LIVE_DIGITS)
                for level in levels
            ]
    lines = [[time, *levels]]
    if is_first:
        lines.insert(0, list(row))
    if format == "csv":
        return "".join(",".join(cells) + "\n" for cells in lines)
    return "".join(
        cells[0].ljust(len(time)) + "".join(f"  {cell:>12}" for cell in cells[1:]) + "\n"
        for cells in lines
    )


@click.command(epilog=example("reconcile DIV30 agent.csv --tolerance 0.01"))
@index_argument
@click.argument("file")
@click.option(
    "--tolerance",
    type=float,
    default=0.0,
    metavar="POINTS",
    help="Accept differences of up to this many index points. The default is 0.",
)
@click.option(
    "--variant",
    type=click.Choice(VARIANTS),
    help="Compare this variant, if the file has a single column of levels.",
)
@click.option(
    "--published",
    is_flag=True,
    help="Compare the levels as they were published, instead of as they are now calculated.",
)
@file_reading_options
@known_at_option
@format_option
@with_ledger
def reconcile(ledger: Ledger, format: str, **arguments: Any) -> int:
    """Compare an index's levels with a file from another source.

    A difference beyond the tolerance is a break. The exit status is 1 if there is any break.
    """
    read_options = pop_read_options(arguments)
    rows = ledger.reconcile(options=read_options, **arguments)
    breaks = [row for row in rows if row.breaks]
    if format != "table":
        output.print_rows(rows, format)
    else:
        _print_reconciliation(rows, breaks)
    if breaks:
        output.print_error(
            "breaks", f"the first break is on {breaks[0].date}, in the {breaks[0].variant} level"
        )
    return 1 if breaks else 0


def _print_reconciliation(rows: Rows, breaks: list[Row]) -> None:
    """Print a summary of a reconciliation, and a table of its first breaks."""
    largest = max(rows, key=lambda row: abs(row.difference or 0))
    output.print_line(
        f"{plural(len(rows), 'level')} compared, {len(breaks):,} beyond the tolerance. The "
        f"largest difference is {abs(largest.difference or 0):g}, on {largest.date}."
    )
    compared = dict.fromkeys(f"{row.variant} with {row.heading!r}" for row in rows)
    output.print_line(f"Compared: {', '.join(compared)}.")
    if breaks:
        columns = ["date", "variant", "ours", "theirs", "difference"]
        title = "Breaks"
        if len(breaks) > _BREAKS_SHOWN:
            title = f"The first {_BREAKS_SHOWN} of {len(breaks):,} breaks"
        output.print_table(excerpt(rows, columns, breaks[:_BREAKS_SHOWN]), title)
    output.print_findings(rows.findings)
