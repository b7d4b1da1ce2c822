"""The exceptions that Index Ledger raises for users, and helpers for wording their messages.

A bug in the program itself fails an assertion instead.
"""

import difflib
from collections.abc import Iterable, Sequence
from typing import ClassVar


class LedgerError(Exception):
    """The base class of every error that Index Ledger raises for a user to act on.

    Catch this class to handle all such errors. The message is meant for people, and its wording
    may change between releases.

    Attributes:
        code: A stable name for the class of error, for scripts. Here it is "error", and each
            subclass has its own.
    """

    code: ClassVar[str] = "error"


class InvalidInput(LedgerError):
    """Raised when a file, fact, definition or argument is malformed or cannot be right.

    Its `code` is "invalid-input".

    Args:
        message: What is invalid.
        problems: The individual faults found. Each is added to the message on a line of its own.

    Attributes:
        problems: The individual faults found. It is empty if the message says everything.
    """

    code = "invalid-input"

    def __init__(self, message: str, problems: Sequence[str] = ()) -> None:
        super().__init__("\n  ".join([message, *problems]))
        self.problems = tuple(problems)


class Conflict(LedgerError):
    """Raised when a write contradicts a recorded fact, and is not marked as a correction.

    Its `code` is "conflict".
    """

    code = "conflict"


class NotFound(LedgerError):
    """Raised when a request names an index, security, commit or fact that the ledger does not have.

    Its `code` is "not-found".
    """

    code = "not-found"


class CannotCalculate(LedgerError):
    """Raised when a result cannot be calculated, because facts are missing or contradictory.

    Its `code` is "cannot-calculate".
    """

    code = "cannot-calculate"


class Refused(LedgerError):
    """Raised when a request is well formed, but the index's rules or the ledger's state forbid it.

    Its `code` is "refused".
    """

    code = "refused"


class StoreError(LedgerError):
    """Raised when the database that holds the ledger cannot be opened, read or written.

    Its `code` is "store".
    """

    code = "store"


class DamagedStore(StoreError):
    """Raised when the stored journal differs from what was written.

    An event is missing or unreadable, or does not match its hash or checksum. Its `code` is
    "damaged-store".
    """

    code = "damaged-store"


class LedgerWarning(UserWarning):
    """The category of Python warning issued for something suspicious that did not stop the work.

    It is not a `LedgerError`, and has no `code`.
    """


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a clause such as "; did you mean X?" to append to an error about an unknown word.

    If no known word is similar, the clause lists the known words. If there are none, it is empty.
    """
    choices = {choice.lower(): choice for choice in known}
    word = word.lower()

    def similarity(choice: str) -> tuple[float, bool]:
        # Of two equally similar words, the one with the same start is the likelier.
        return difflib.SequenceMatcher(None, choice, word).ratio(), choice[:3] == word[:3]

    if similar := difflib.get_close_matches(word, choices):
        return f"; did you mean {choices[max(similar, key=similarity)]}?"
    return f"; known: {first_few(sorted(choices.values()), 20)}" if choices else ""


def first_few(names: Sequence[str], most: int = 5) -> str:
    """Join the first `most` names with commas and count the rest, as in "A, B and 3 more"."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def plural(number: int, noun: str) -> str:
    """Return a number with its noun in the singular or plural, as in "1 day" or "3 securities"."""
    if number == 1:
        return f"1 {noun}"
    nouns = noun[:-1] + "ies" if noun.endswith("ty") else noun + "s"
    return f"{number:,} {nouns}"
