"""Results to standard output; warnings, errors and progress to standard error."""

import contextlib
import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from domain.findings import (
    NOTICE,
    Finding,
)
from ledger.journal.backend import without_password
from ledger.results.rows import Receipt, Rows
from ledger.results.text import as_text, to_csv, to_json, visible, with_places
from ledger.support.progress import Progress, silent

FORMATS = ("table", "csv", "json")


def emit(text: str, stream: TextIO | None = None) -> bool:
    """False once nobody is reading, which is no error: `ledger log | head` is ordinary use."""
    stream = stream or sys.stdout
    try:
        stream.write(
            text.encode(stream.encoding or "utf-8", "backslashreplace").decode(
                stream.encoding or "utf-8"
            )
        )
        stream.flush()
    except OSError as error:
        # Python flushes again as it exits, and would print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError) and stream is sys.stdout:
            raise OSError(f"cannot write the output: {error.strerror}") from None
        return False
    return True


def line(text: str = "") -> None:
    emit(visible(text, keep="\n") + "\n")


def say(text: str) -> None:
    emit(visible(without_password(text), keep="\n") + "\n", sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        say(f"warning: {visible(text)}")


def report(findings: Iterable[Finding]) -> None:
    for each in findings:
        say(f"{'notice' if each.severity == NOTICE else 'warning'}: {visible(each.message)}")


def show(rows: Rows, format: str) -> None:
    if format == "table":
        table(rows)
    else:
        emit(to_csv(rows) if format == "csv" else to_json(rows))
    report(rows.findings)


def table(rows: Rows, title: str | None = None) -> None:
    """Drawn by rich on a terminal. In a pipe or a log it is plain, and never cut to a width."""
    if title:
        line(f"\n{title}")
    columns = [
        [_cell(*each, name in rows._places) for each in with_places(rows, name)]
        for name in rows.columns
    ]
    numeric = [
        any(type(value) in (int, float) for value in rows.column(name)) for name in rows.columns
    ]
    if sys.stdout.isatty():
        _draw(rows.columns, columns, numeric)
        return
    padded = []
    for name, cells, to_the_right in zip(rows.columns, columns, numeric, strict=True):
        width = max(map(len, [name, *cells]))
        padded.append(
            [cell.rjust(width) if to_the_right else cell.ljust(width) for cell in (name, *cells)]
        )
    emit("".join("  ".join(cells).rstrip() + "\n" for cells in zip(*padded, strict=True)))


def _cell(value: Any, places: int | None, exact: bool) -> str:
    """A table is for reading: levels are shown in full, other numbers to ten digits."""
    if isinstance(value, float) and not exact:
        value = float(f"{value:.10g}") if abs(value) < 1e10 else float(round(value))
    return visible(as_text(value, places))


def _draw(header: tuple[str, ...], columns: list[list[str]], numeric: list[bool]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    drawn = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name, to_the_right in zip(header, numeric, strict=True):
        drawn.add_column(Text(name), justify="right" if to_the_right else "left", overflow="fold")
    for cells in zip(*columns, strict=True):
        drawn.add_row(*map(Text, cells))
    console = Console(highlight=False)
    # A number that is folded or cut is worse than a line that wraps.
    narrowest = sum(
        min(max(map(len, [name, *cells])), 32) + 3
        for name, cells in zip(header, columns, strict=True)
    )
    console.width = max(console.width, narrowest)
    with console.capture() as capture:
        console.print(drawn)
    emit(capture.get())


def show_receipt(receipt: Receipt) -> None:
    try:
        for note in receipt.notes:
            line(visible(note))
        line(str(receipt))
        if receipt.impact is not None:
            if receipt.impact:
                table(receipt.impact, "Effect on levels")
            else:
                line("No level changes.")
        if receipt.affected_reviews:
            table(
                receipt.affected_reviews,
                "Approved reviews that would now choose differently (they stand)",
            )
    except OSError as error:
        # Exit status 1 would say that nothing was written.
        warn([f"{error}. {receipt}"])
    report(receipt.findings)


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    parts = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
    columns = (*parts, progress.TaskProgressColumn(), progress.TimeElapsedColumn())
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=None)

        def advance(what: str, done: int, total: int) -> None:
            bar.tasks[0].total = total if total > 1 else None
            bar.update(task, description=visible(what), completed=done)

        yield advance
