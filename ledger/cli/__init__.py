"""The `ledger` command: each subcommand wraps one method of `Ledger`, and is loaded when it is run."""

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
    """From the words themselves, since they may be what cannot be parsed."""
    return "--format=json" in words or ("--format", "json") in itertools.pairwise(words)
