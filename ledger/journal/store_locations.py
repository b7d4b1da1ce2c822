"""Whether a location is a file or a server, and how it is shown: never with a password."""

import os
import re
from collections.abc import Iterable

from domain.errors import StoreError
from ledger import journal

HIDDEN = "***"
_SCHEMES = ("postgresql://", "postgres://")
# Any spelling of a connection: a scheme, a password given by name, or user:password@host.
_CONNECTION = re.compile(
    r"^\W?\s*[a-z][a-z0-9+:]+:/{2}|^[a-z][a-z0-9+]+:/|(password|pwd)\s*=|^[^/\\:]{2,}:[^\\]*@",
    re.IGNORECASE,
)

Location = str | os.PathLike[str]


def is_postgres(location: str) -> bool:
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


def shown(location: str) -> str:
    if not location.startswith(_SCHEMES):
        return HIDDEN if _may_hold_a_password(location) else location
    try:
        return journal.postgres_url.Address(location).shown
    except (ImportError, StoreError):
        return f"{_SCHEMES[0]}{HIDDEN}"


def without_passwords(message: str, typed: Iterable[str]) -> str:
    """For a message that may repeat what was typed: as it is, quoted, or taken for a path."""
    for word in sorted(typed, key=len, reverse=True):
        text = word.partition("=")[2] if word.startswith("--") else word
        if _may_hold_a_password(text) and re.search("@|=", text):
            for form in dict.fromkeys([text, repr(text)[1:-1], os.path.normpath(text)]):
                message = message.replace(form, shown(text)) if form in message else message
    return message
