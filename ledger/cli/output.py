"""Results to standard output; warnings, errors and progress to standard error."""

import contextlib
import contextvars
import io
import os
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

from domain.findings import (
    Finding,
)
from ledger import cli, results
from ledger.journal.store_locations import without_passwords
from ledger.results import value_formatting
from ledger.results.columns import Column, Kind
from ledger.results.csv_and_json import json_line, receipt_to_json, to_csv, to_json
from ledger.results.escaping import as_text, visible
from ledger.results.receipt import Receipt, effects, headline
from ledger.results.rows import Rows, columns_of, labelled
from ledger.support.progress import Progress, silent

FORMATS = ("table", "csv", "json")
# The command's own words, any of which a message may repeat.
typed = contextvars.ContextVar[tuple[str, ...]]("typed", default=())
_bars: list[tuple[contextlib.ExitStack, Progress]] = []  # at most one
wants_json = contextvars.ContextVar("wants_json", default=False)


def emit(text: str, stream: TextIO | None = None) -> bool:
    """False once nobody is reading, which is no error: `ledger log | head` is ordinary use."""
    _clear_the_bar()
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


def as_data() -> None:
    """What goes to a file or a program is UTF-8, whatever the locale."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")


def line(text: str = "") -> None:
    emit(_folded(visible(text, keep="\n"), sys.stdout) + "\n")


def say(text: str) -> None:
    emit(
        _folded(visible(without_passwords(text, typed.get()), keep="\n"), sys.stderr) + "\n",
        sys.stderr,
    )


def width_of(stream: TextIO) -> int | None:
    """None unless it is a terminal."""
    if not stream.isatty():
        return None
    with contextlib.suppress(OSError, ValueError):
        return max(
            int(os.environ.get("COLUMNS") or os.get_terminal_size(stream.fileno()).columns or 100),
            20,
        )
    return 100


def _folded(text: str, stream: TextIO) -> str:
    """Between words, where a terminal would break in mid-number."""
    if (width := width_of(stream)) is None:
        return text
    fold = textwrap.TextWrapper(
        width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(fold.fill, text.split("\n")))


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        say(f"warning: {visible(text)}")


def report(findings: Iterable[Finding]) -> None:
    for each in findings:
        say(visible(labelled(each)))


def fail(code: str, message: str, problems: Sequence[str] = ()) -> None:
    """Where JSON was asked for, as one line of it."""
    if not wants_json.get():
        say(f"error: {message}")
        return
    message, *problems = (without_passwords(each, typed.get()) for each in (message, *problems))
    emit(json_line({"code": code, "message": message, "problems": problems}), sys.stderr)


def show(rows: Rows, format: str, in_full: bool = False) -> None:
    if format == "table":
        table(rows, in_full=in_full)
    else:
        as_data()
        emit(to_csv(rows) if format == "csv" else to_json(rows))
    report(rows.findings)


def table(rows: Rows, title: str | None = None, in_full: bool = False) -> None:
    """Fitted to a terminal. In a pipe or a log it has every column, and is never cut to a width."""
    if title:
        line(f"\n{title}")
    if width := width_of(sys.stdout):
        rule = "─" if "utf" in (sys.stdout.encoding or "").lower() else "-"
        lines = results.table_layout.fitted(columns_of(rows), width, in_full, rule)
    else:
        lines = [
            "  ".join(cells).rstrip() for cells in zip(*map(_padded, columns_of(rows)), strict=True)
        ]
    emit("".join(each + "\n" for each in lines))


def _padded(column: Column) -> list[str]:
    cells = [
        column.name,
        *(_cell(*each, column.kind) for each in zip(column.values, column.places, strict=True)),
    ]
    width = max(map(len, cells))
    to_the_right = column.kind.is_number or any(
        type(each) in (int, float) for each in column.values
    )
    return [cell.rjust(width) if to_the_right else cell.ljust(width) for cell in cells]


def _cell(value: Any, places: int | None, kind: Kind) -> str:
    """A table is for reading: levels are shown in full, other numbers to ten digits."""
    if isinstance(value, float) and kind is Kind.FRACTION:
        return f"{value_formatting.fixed(value * 100, 2)}%"
    if isinstance(value, float) and kind is Kind.BASIS_POINTS:
        return value_formatting.fixed(value, 2)
    if isinstance(value, float) and kind is not Kind.LEVEL:
        value = float(f"{value:.10g}") if abs(value) < 1e10 else float(round(value))
    return visible(as_text(value, places))


def show_receipt(receipt: Receipt, format: str = "table") -> None:
    try:
        if format == "json":
            emit(receipt_to_json(receipt))
            return
        for text in (*receipt.notes, headline(receipt)):
            line(visible(text))
        for each in effects(receipt):
            line(each) if isinstance(each, str) else table(*each)
    except OSError as error:
        # Exit status 1 would say that nothing was written.
        warn([f"{error}. {headline(receipt)}"])
    report(receipt.findings)


def show_creation(note: str, commit: int | None, format: str) -> None:
    if format == "json":
        show_receipt(Receipt(commit=commit, notes=(note,)), format)
    else:
        line(note)


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """On a terminal. It appears with the first report, and gives way to any other output."""
    if not sys.stderr.isatty():
        yield silent
        return

    def advance(what: str, done: int, total: int) -> None:
        if not _bars:
            _bars.append(
                (
                    drawn := contextlib.ExitStack(),
                    drawn.enter_context(cli.progress_display.progress_bar()),
                )
            )
        _bars[0][1](what, done, total)

    try:
        yield advance
    finally:
        _clear_the_bar()


def _clear_the_bar() -> None:
    if _bars:
        _bars.pop()[0].close()
