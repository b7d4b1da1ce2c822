"""The `ledger` command line, in which each command wraps a method of `Ledger`.

A command's module is imported only when the command is run, to keep start-up fast.
"""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = ["command_group", "definition_output", "demo_tour", "progress_display"]

if TYPE_CHECKING:
    from ledger.cli import command_group, definition_output, demo_tour, progress_display
else:
    __getattr__ = on_first_use(f"{__name__}.", *__all__)


def asks_for_json(words: Sequence[str]) -> bool:
    """Return whether a command line contains `--format json`.

    The raw words are searched, so that an error in parsing them can be reported as JSON too.
    """
    return "--format=json" in words or ("--format", "json") in itertools.pairwise(words)
