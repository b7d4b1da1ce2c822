"""Levels and holdings: at the close, during the day, and against other people's."""

import codecs
import io
import json
import sys
from collections.abc import Iterable
from typing import Any, cast

import click

from domain.definition import VARIANTS
from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    example,
    format_option,
    index_argument,
    known_at_option,
    published_option,
    query,
    range_options,
    with_ledger,
)
from ledger.cli.file_options import read_options, reading_options
from ledger.results import value_formatting
from ledger.results.escaping import as_text
from ledger.results.rows import Row, Rows, excerpt

_BREAKS_SHOWN = 20


@click.command(epilog=example("levels DIV30 --from 2024-06-01 --known-at 41"))
@index_argument
@range_options
@click.option("--currency", metavar="CODE", help="In this currency, from the same base level.")
@click.option("--unrounded", is_flag=True, help="Every digit, whatever the definition's rounding.")
@published_option
@query
def levels(book: Ledger, **given: Any) -> Rows:
    """Each business day's levels and divisors."""
    return book.levels(**given)


@click.command(
    epilog=example("holdings DIV30 --on 2024-06-03 --next-open", "holdings DIV30 --from 2024-06-01")
)
@index_argument
@click.option("--on", metavar="DATE", help="The day of the close; by default the latest.")
@range_options
@click.option(
    "--next-open", is_flag=True, help="After that evening and the next morning's actions."
)
@published_option
@query
def holdings(book: Ledger, **given: Any) -> Rows:
    """What an index held on a day, or on each day of a period."""
    return book.holdings(**given)


@click.command(epilog=example("live DIV30 < ticks.csv"))
@index_argument
@click.option(
    "--on", metavar="DATE", help="The trading day; by default the first tick's, else the next."
)
@click.option(
    "--interval", type=float, default=15, metavar="SECONDS", help="Of tick time; by default 15."
)
@known_at_option
@format_option
@with_ledger
def live(book: Ledger, format: str, **given: Any) -> None:
    """Indicative levels from ticks (time, security, price) on standard input."""
    places = book.definition(given["index"], on=given["on"], known_at=given["known_at"])[
        "rounding"
    ]["level"]
    count = 0
    for count, row in enumerate(
        book.live(ticks=_lines_of_input(), on_warning=lambda text: output.warn([text]), **given), 1
    ):
        if not output.emit(_streamed(row, format, places, is_first=count == 1)):
            return
    if format == "json":
        output.emit("\n]\n" if count else "[]\n")
    if not count:
        output.warn(["no tick could be used, so there are no levels"])


def _lines_of_input() -> Iterable[str]:
    """As they arrive, with any line ends, in UTF-8 or as PowerShell writes them."""
    stream = cast(io.BufferedReader, sys.stdin.buffer)
    is_utf16 = stream.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return io.TextIOWrapper(stream, "utf-16" if is_utf16 else "utf-8", errors="replace")


def _streamed(row: Row, format: str, places: int | None, is_first: bool) -> str:
    """Each row is written as it comes, so a table's columns cannot wait to be measured."""
    time = row.time.isoformat()
    if format == "json":
        return ("[\n" if is_first else ",\n") + json.dumps(row | {"time": time})
    levels = [as_text(level, places) for level in list(row.values())[1:]]
    if format == "table" and sys.stdout.isatty():
        time = f"{row.time:%H:%M:%S}"
        levels = (
            levels
            if places is not None
            else [value_formatting.number(float(each), 8) for each in levels]
        )
    lines = [list(row)] * is_first + [[time, *levels]]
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
    help="The largest gap allowed; by default none.",
)
@click.option(
    "--variant", type=click.Choice(VARIANTS), help="Which variant a lone column of levels is."
)
@click.option("--published", is_flag=True, help="Compare the levels as released.")
@reading_options
@known_at_option
@format_option
@with_ledger
def reconcile(book: Ledger, format: str, **given: Any) -> int:
    """Compare with levels from elsewhere; exit with 1 on a break."""
    reading = read_options(given)
    rows = book.reconcile(options=reading, **given)
    breaks = [row for row in rows if row.breaks]
    if format != "table":
        output.show(rows, format)
    else:
        largest = max(rows, key=lambda row: abs(row.difference or 0))
        output.line(
            f"{len(rows):,} levels compared, {len(breaks):,} beyond the tolerance. The "
            f"largest gap is {abs(largest.difference or 0):g}, on {largest.date}."
        )
        compared = dict.fromkeys(f"{row.variant} with {row.heading!r}" for row in rows)
        output.line(f"Compared: {', '.join(compared)}.")
        if breaks:
            output.table(
                excerpt(rows, rows.columns[:-2], breaks[:_BREAKS_SHOWN]), "The first breaks"
            )
        output.report(rows.findings)
    if breaks:
        output.fail(
            "breaks", f"the first day that breaks is {breaks[0].date} ({breaks[0].variant})"
        )
    return int(bool(breaks))
