"""Commands of the daily routine."""

import codecs
import datetime as dt
import io
import json
import sys
from collections.abc import Iterable
from typing import Any, cast

import click

from ledger.book import Ledger
from ledger.cli import output
from ledger.cli.options import (
    actor_option,
    dry_run_option,
    example,
    format_option,
    index_argument,
    known_at_option,
    reason_option,
    with_ledger,
)
from ledger.results.rows import Row
from ledger.results.text import as_text

_STATUS_DETAILS = (
    "problems",
    "missing_closes",
    "stale",
    "reviews_due",
    "replacements_due",
    "coming_actions",
)


def _date(text: str | None) -> str | dt.date | None:
    return dt.date.today() if text == "today" else text


@click.command(epilog=example("status --on today"))
@click.argument("indices", nargs=-1, metavar="[INDEX]...")
@click.option(
    "--on", metavar="DATE", help="A date or `today`; by default the last day with a level."
)
@known_at_option
@format_option
@with_ledger
def status(book: Ledger, on: str | None, format: str, **given: Any) -> int:
    """Where each index stands; exits with 1 if any needs attention."""
    rows = book.status(on=_date(on), **given)
    if format != "table":
        output.show(rows, format)
    else:
        output.table(
            rows._select("index", "state", "calculated", "published", "undecided_restatements")
        )
        details = [
            f"{row.index}, {name.replace('_', ' ')}: {row[name]}"
            for row in rows
            for name in _STATUS_DETAILS
            if row[name]
        ]
        if details:
            output.line("\n".join(["", *details]))
        output.report(rows.findings)
    return int("attention" in rows.column("state"))


@click.command(
    epilog=example("close 2024-06-03 --out files", "close 2024-06-03 --out again --known-at 41")
)
@click.argument("date")
@click.option("--out", required=True, metavar="FOLDER", help="Files go to FOLDER/DATE/INDEX/.")
@click.option(
    "--index", "indices", multiple=True, metavar="INDEX", help="Only this index; may be repeated."
)
@click.option("--strict", is_flag=True, help="Hold an index back on a warning too.")
@click.option(
    "--force", is_flag=True, help="Publish despite an alarm, on the record; needs --reason."
)
@dry_run_option
@reason_option
@actor_option
@known_at_option
@format_option
@with_ledger
def close(book: Ledger, date: str, format: str, **given: Any) -> int:
    """Check, calculate, publish and write the evening's files.

    DATE may be `today`. With --known-at nothing is recorded, and the files are written as they
    were then. Exits with 1 if any index failed; the others are done all the same.
    """
    rows = book.close_day(_date(date) or date, **given)
    output.show(rows, format)
    for row in rows:
        if row.result == "failed":
            output.say(f"error: {row.index}: {row.detail}")
    return int("failed" in rows.column("result"))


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
    lines = [list(row)] * is_first + [
        [time, *(as_text(level, places) for level in list(row.values())[1:])]
    ]
    if format == "csv":
        return "".join(",".join(cells) + "\n" for cells in lines)
    return "".join(
        cells[0].ljust(len(time)) + "".join(f"  {cell:>12}" for cell in cells[1:]) + "\n"
        for cells in lines
    )
