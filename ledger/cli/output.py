"""Print results on standard output, and findings, errors and progress on standard error."""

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
from ledger.results.escaping import as_text, escape_controls
from ledger.results.receipt import Receipt, effect_sections, summary_line
from ledger.results.rows import Rows, columns_of, with_severity_label
from ledger.support.progress import Progress, silent

FORMATS = ("table", "csv", "json")
# The command line as typed. A message may quote it, so any password in it must be removed.
command_words = contextvars.ContextVar[tuple[str, ...]]("command_words", default=())
# The progress bar on the screen, if there is one: the stack that removes it, and its callback.
_bars: list[tuple[contextlib.ExitStack, Progress]] = []
# Whether errors are printed as JSON.
wants_json = contextvars.ContextVar("wants_json", default=False)
_DEFAULT_WIDTH = 100  # characters, for a terminal that does not report its width
_NARROWEST_WIDTH = 20  # characters


def write(text: str, stream: TextIO | None = None) -> bool:
    """Write text to a stream, by default standard output, and return whether it is still being read.

    A closed pipe is not an error, because `ledger log | head` is ordinary use. Characters that the
    stream cannot encode are written as escape sequences.
    """
    _clear_progress_bar()
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError as error:
        # The stream is redirected, or Python's last flush on exit would print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError) and stream is sys.stdout:
            raise OSError(f"cannot write the output: {error.strerror}") from None
        return False
    return True


def use_utf8_if_redirected() -> None:
    """Switch standard output to UTF-8 if it goes to a file or a program, whatever the locale."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")


def print_line(text: str = "") -> None:
    """Print text on standard output, with control characters escaped, wrapped to fit a terminal."""
    write(_wrap_for_terminal(escape_controls(text, keep="\n"), sys.stdout) + "\n")


def print_to_stderr(text: str) -> None:
    """Print text on standard error, with passwords removed and control characters escaped."""
    safe_text = escape_controls(without_passwords(text, command_words.get()), keep="\n")
    write(_wrap_for_terminal(safe_text, sys.stderr) + "\n", sys.stderr)


def terminal_width(stream: TextIO) -> int | None:
    """Return the width of a stream's terminal in characters, or None if the stream is not a terminal."""
    if not stream.isatty():
        return None
    with contextlib.suppress(OSError, ValueError):
        columns = os.environ.get("COLUMNS") or os.get_terminal_size(stream.fileno()).columns
        return max(int(columns or _DEFAULT_WIDTH), _NARROWEST_WIDTH)
    return _DEFAULT_WIDTH


def _wrap_for_terminal(text: str, stream: TextIO) -> str:
    """Wrap text between words if the stream is a terminal, which would otherwise split numbers."""
    if (width := terminal_width(stream)) is None:
        return text
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, text.split("\n")))


def print_warnings(warnings: Iterable[str]) -> None:
    """Print each text on standard error, labelled as a warning."""
    for text in warnings:
        print_to_stderr(f"warning: {escape_controls(text)}")


def print_findings(findings: Iterable[Finding]) -> None:
    """Print each finding on standard error, labelled with its severity."""
    for finding in findings:
        print_to_stderr(escape_controls(with_severity_label(finding)))


def print_error(code: str, message: str, problems: Sequence[str] = ()) -> None:
    """Print an error on standard error, as one line of JSON if the command asked for JSON."""
    if not wants_json.get():
        print_to_stderr(f"error: {message}")
        return
    message, *problems = (
        without_passwords(text, command_words.get()) for text in (message, *problems)
    )
    write(json_line({"code": code, "message": message, "problems": problems}), sys.stderr)


def print_rows(rows: Rows, format: str, in_full: bool = False) -> None:
    """Print a query's result as a table, CSV or JSON, and then its findings on standard error.

    With `in_full`, a table on a terminal shows unrounded levels with every digit.
    """
    if format == "table":
        print_table(rows, in_full=in_full)
    else:
        use_utf8_if_redirected()
        write(to_csv(rows) if format == "csv" else to_json(rows))
    print_findings(rows.findings)


def print_table(rows: Rows, title: str | None = None, in_full: bool = False) -> None:
    """Print a result as a table, fitted to the terminal's width.

    In a pipe or a log, the table has every column and is never cut to a width.
    """
    if title:
        print_line(f"\n{title}")
    if width := terminal_width(sys.stdout):
        rule = "─" if "utf" in (sys.stdout.encoding or "").lower() else "-"
        lines = results.table_layout.fit_to_width(columns_of(rows), width, in_full, rule)
    else:
        lines = [
            "  ".join(cells).rstrip()
            for cells in zip(*map(_padded_cells, columns_of(rows)), strict=True)
        ]
    write("".join(line + "\n" for line in lines))


def _padded_cells(column: Column) -> list[str]:
    """Return a column's heading and cells, padded to one width, for a table in a pipe or a log."""
    cells = [
        column.name,
        *(
            _format_cell(value, places, column.kind)
            for value, places in zip(column.values, column.places, strict=True)
        ),
    ]
    width = max(map(len, cells))
    align_right = column.kind.is_number or any(
        type(value) in (int, float) for value in column.values
    )
    return [cell.rjust(width) if align_right else cell.ljust(width) for cell in cells]


def _format_cell(value: Any, places: int | None, kind: Kind) -> str:
    """Format a value for a table in a pipe or a log.

    Levels are shown in full, fractions as percentages, basis points to two places, and other
    numbers to ten significant digits.
    """
    if isinstance(value, float) and kind is Kind.FRACTION:
        return f"{value_formatting.to_places(value * 100, 2)}%"
    if isinstance(value, float) and kind is Kind.BASIS_POINTS:
        return value_formatting.to_places(value, 2)
    if isinstance(value, float) and kind is not Kind.LEVEL:
        value = float(f"{value:.10g}") if abs(value) < 1e10 else float(round(value))
    return escape_controls(as_text(value, places))


def print_receipt(receipt: Receipt, format: str = "table") -> None:
    """Print a write's receipt as one line of JSON, or as its notes, summary, effects and findings."""
    try:
        if format == "json":
            write(receipt_to_json(receipt))
            return
        for text in (*receipt.notes, summary_line(receipt)):
            print_line(escape_controls(text))
        for section in effect_sections(receipt):
            if isinstance(section, str):
                print_line(section)
            else:
                print_table(*section)
    except OSError as error:
        # This is only a warning, because exit status 1 would mean that nothing was recorded.
        print_warnings([f"{error}. {summary_line(receipt)}"])
    print_findings(receipt.findings)


def print_creation(note: str, commit: int | None, format: str) -> None:
    """Print the note that a store was created, as a receipt if the format is JSON."""
    if format == "json":
        print_receipt(Receipt(commit=commit, notes=(note,)), format)
    else:
        print_line(note)


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """Provide a progress callback that draws a bar on standard error, if that is a terminal.

    The bar appears at the first call, and is cleared before any other output.
    """
    if not sys.stderr.isatty():
        yield silent
        return

    def advance(what: str, done: int, total: int) -> None:
        if not _bars:
            stack = contextlib.ExitStack()
            _bars.append((stack, stack.enter_context(cli.progress_display.progress_bar())))
        _, update = _bars[0]
        update(what, done, total)

    try:
        yield advance
    finally:
        _clear_progress_bar()


def _clear_progress_bar() -> None:
    if _bars:
        stack, _ = _bars.pop()
        stack.close()
