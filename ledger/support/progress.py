"""Callbacks through which long-running work reports its progress and gives immediate warnings."""

import contextvars
import warnings
from collections.abc import Callable

from domain.errors import LedgerWarning

# A progress callback. It is given what is being done, the steps done, and the total of steps.
Progress = Callable[[str, int, int], None]


def silent(what: str, done: int, total: int) -> None:
    """Ignore a progress report. This is the default `Progress` callback."""


def _warn(text: str) -> None:
    warnings.warn(text, LedgerWarning, stacklevel=2)


# The function that receives the messages of `announce`. The command line and explorer set their own.
listener = contextvars.ContextVar[Callable[[str], None]]("listener", default=_warn)


def announce(text: str) -> None:
    """Give the user a warning immediately, instead of returning it with a call's result.

    This suits a message such as "waiting for a lock". By default it is issued as a `LedgerWarning`.
    """
    listener.get()(text)
