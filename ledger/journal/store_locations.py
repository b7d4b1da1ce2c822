"""Tells a store's file path from a PostgreSQL URL, and keeps passwords out of messages."""

import os
import re
from collections.abc import Iterable

from domain.errors import StoreError
from ledger import journal

_HIDDEN = "***"
_SCHEMES = ("postgresql://", "postgres://")
# This matches any connection string: a scheme, a password given by name, or user:password@host.
_CONNECTION = re.compile(
    r"^\W?\s*[a-z][a-z0-9+:]+:/{2}|^[a-z][a-z0-9+]+:/|(password|pwd)\s*=|^[^/\\:]{2,}:[^\\]*@",
    re.IGNORECASE,
)

Location = str | os.PathLike[str]


def is_postgres(location: str) -> bool:
    """Return whether a location is a postgresql:// URL, as opposed to a file path.

    Raises:
        StoreError: The location looks like some other kind of connection string.
    """
    if location.startswith(_SCHEMES):
        return True
    if _may_hold_a_password(location):
        raise StoreError(
            "the location is neither a path nor a postgresql:// URL (it is not shown, since it "
            "may hold a password)"
        )
    return False


def _may_hold_a_password(text: str) -> bool:
    return bool(_CONNECTION.search(text)) and not os.path.exists(text)


def redacted(location: str) -> str:
    """Return a store's location with any password replaced by ***, for display."""
    if not location.startswith(_SCHEMES):
        return _HIDDEN if _may_hold_a_password(location) else location
    try:
        return journal.postgres_url.PostgresUrl(location).redacted
    except (ImportError, StoreError):
        return f"{_SCHEMES[0]}{_HIDDEN}"


def without_passwords(message: str, typed: Iterable[str]) -> str:
    """Remove from a message any passwords that it repeats from the command line.

    Args:
        message: It may repeat an argument as typed, escaped as by `repr`, or normalised as a path.
        typed: The command line's arguments.
    """
    for argument in sorted(typed, key=len, reverse=True):
        text = argument.partition("=")[2] if argument.startswith("--") else argument
        if _may_hold_a_password(text) and re.search("@|=", text):
            for form in dict.fromkeys([text, repr(text)[1:-1], os.path.normpath(text)]):
                if form in message:
                    message = message.replace(form, redacted(text))
    return message
