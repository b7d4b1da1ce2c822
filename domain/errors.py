"""What can go wrong for a user. Bugs are assertions instead."""

import difflib
from collections.abc import Iterable, Sequence
from typing import ClassVar


class LedgerError(Exception):
    """The base of every error. `code` is stable, for scripts; the message is for people."""

    code: ClassVar[str] = "error"


class InvalidInput(LedgerError):
    """A file, fact or argument that cannot be right. `problems` lists each fault found."""

    code = "invalid-input"

    def __init__(self, message: str, problems: Sequence[str] = ()) -> None:
        super().__init__("\n  ".join([message, *problems]))
        self.problems = tuple(problems)


class Conflict(LedgerError):
    """A fact is already recorded with another value, and this write is no correction."""

    code = "conflict"


class NotFound(LedgerError):
    """An index, security, commit or fact that the ledger does not know."""

    code = "not-found"


class CannotCalculate(LedgerError):
    """Facts are missing or contradict each other, so there is no right answer to give."""

    code = "cannot-calculate"


class Refused(LedgerError):
    """A well-formed request that the index's rules or the ledger's state do not allow."""

    code = "refused"


class StoreError(LedgerError):
    """The store cannot be opened, read or written."""

    code = "store"


class DamagedStore(StoreError):
    """The journal is not what was written."""

    code = "damaged-store"


class LedgerWarning(UserWarning):
    """Something suspicious that did not stop the work."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A clause that offers the nearest known word, or all of them where none is near."""
    choices = {choice.lower(): choice for choice in known}
    word, likeness = word.lower(), difflib.SequenceMatcher
    if near := difflib.get_close_matches(word, choices):
        # Of equally near words, the one that starts alike is the likelier.
        nearest = max(
            near, key=lambda each: (likeness(None, each, word).ratio(), each[:3] == word[:3])
        )
        return f"; did you mean {choices[nearest]}?"
    return f"; known: {some(sorted(choices.values()), 20)}" if choices else ""


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few of a list, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(number: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith("ty") else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"
