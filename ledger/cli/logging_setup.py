"""The library's log, on standard error."""

import contextlib
import logging
from collections.abc import Iterator

import click

from ledger.cli import output
from ledger.journal.store_locations import without_passwords
from ledger.support.logs import log


class _ToStandardError(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter("%(asctime)s.%(msecs)03d %(message)s", "%H:%M:%S"))
        self._typed = output.typed.get()  # another thread would not have it

    def emit(self, record: logging.LogRecord) -> None:
        output.say(without_passwords(self.format(record), self._typed))


@contextlib.contextmanager
def logging_from(level: int) -> Iterator[None]:
    """Unless the log is being shown already."""
    if any(isinstance(each, _ToStandardError) for each in log.handlers):
        yield
        return
    handler, before = _ToStandardError(), log.level
    log.addHandler(handler)
    log.setLevel(level)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before)


def _listen(context: click.Context, _: click.Parameter, times: int) -> None:
    if times:
        context.with_resource(logging_from(logging.INFO if times == 1 else logging.DEBUG))


verbose_option = click.option(
    "-v",
    "--verbose",
    count=True,
    expose_value=False,
    callback=_listen,
    help="Log each step; -vv each replay too.",
)
