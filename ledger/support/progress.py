"""How long work reports where it is."""

from collections.abc import Callable

# What is being done, how many steps are done, and how many there are.
Progress = Callable[[str, int, int], None]


def silent(what: str, done: int, total: int) -> None:
    """The default: report to nobody."""
