"""Print the library's log on standard error, for the `--verbose` option."""

import contextlib
import logging
from collections.abc import Iterator

import click

from ledger.cli import output
from ledger.journal.store_locations import without_passwords
from ledger.support.logs import log


class _StderrHandler(logging.Handler):
    """A log handler that prints each record on standard error, with passwords removed."""

    def __init__(self) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter("%(asctime)s.%(msecs)03d %(message)s", "%H:%M:%S"))
        # The context variable is read here, because another thread that logs would not see it.
        self._command_words = output.command_words.get()

    def emit(self, record: logging.LogRecord) -> None:
        output.print_to_stderr(without_passwords(self.format(record), self._command_words))


@contextlib.contextmanager
def log_to_stderr(level: int) -> Iterator[None]:
    """Print log records of at least this level on standard error, for the length of a `with` block.

    If the log is already being printed, its level is left unchanged.
    """
    if any(isinstance(handler, _StderrHandler) for handler in log.handlers):
        yield
        return
    handler = _StderrHandler()
    previous_level = log.level
    log.addHandler(handler)
    log.setLevel(level)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(previous_level)


def _start_logging(context: click.Context, _: click.Parameter, times: int) -> None:
    """Turn on the INFO log for `-v`, or the DEBUG log for `-vv`, until the command ends."""
    if times:
        context.with_resource(log_to_stderr(logging.INFO if times == 1 else logging.DEBUG))


verbose_option = click.option(
    "-v",
    "--verbose",
    count=True,
    expose_value=False,
    callback=_start_logging,
    help="Log each step on standard error. With -vv, also log each recalculation of an index.",
)
