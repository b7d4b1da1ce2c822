"""One request: what it asks for, the commit that answers it, and the addresses that lead on."""

import datetime as dt
from collections.abc import Mapping
from urllib.parse import quote, urlencode

from domain.dates import optional_date
from domain.errors import InvalidInput
from ledger.api.ledger import Ledger
from ledger.results.escaping import visible
from ledger.results.rows import Row

_LONGEST_VALUE = 300


class Visit:
    """Addresses are relative, so that a proxy may put the pages under any prefix.

    Each names its commit, so that it gives the same answer later, and a walk stays in one moment.
    """

    def __init__(self, path: str, arguments: Mapping[str, str]) -> None:
        self._path, self.root = path.lstrip("/"), "../" * (path.count("/") - 1) or "./"
        self.arguments = {name: text.strip() for name, text in arguments.items() if text.strip()}
        self.notes: list[str] = []
        self.commit: int | None = None
        self.entry: Row | None = None  # that commit's line of the log
        self.head = 0

    def begin(self, book: Ledger) -> None:
        for text in (self._path, *self.arguments.values()):
            if visible(text) != text or len(text) > _LONGEST_VALUE:
                self.arguments = {}
                raise InvalidInput(
                    "the address holds a control character, or a value that is too long"
                )
        self.book = book
        known = book.log(last=1, known_at=self.text("known_at"))
        self.commit, self.entry = known.commit, known[0] if known else None
        self.head = book.head if self.text("known_at") else known.commit

    def text(self, name: str) -> str | None:
        return self.arguments.get(name)

    def needed(self, name: str) -> str:
        if (text := self.text(name)) is None:
            raise InvalidInput(f"the address needs a value for `{name}`")
        return text

    def date(self, name: str) -> dt.date | None:
        return optional_date(self.text(name), name)

    def page(self, table: str) -> int:
        text = self.text(f"{table}_page") or "1"
        if not (text.isdecimal() and len(text) < 7 and int(text)):
            raise InvalidInput(f"{text!r} is not the number of a page")
        return int(text)

    def to(self, *parts: object, **query: object) -> str:
        """Another page, as known at the same commit unless `known_at` says otherwise."""
        given = {
            name.rstrip("_"): value for name, value in ({"known_at": self.commit} | query).items()
        }
        asked = urlencode({name: value for name, value in given.items() if value not in (None, "")})
        return (
            self.root
            + "/".join(quote(str(each), safe="") for each in parts)
            + f"?{asked}" * bool(asked)
        )

    def here(self, **changes: object) -> str:
        """This page, with these arguments changed."""
        own = {
            name: text for name, text in self.arguments.items() if name not in ("known_at", "self")
        }
        return self.to(
            *self._path.split("/"),
            **own | {name.rstrip("_"): each for name, each in changes.items()},
        )

    def kept(self, *changing: str) -> dict[str, object]:
        """What a form must send besides its own fields. Its tables start again from their first page."""
        own: dict[str, object] = {**self.arguments, "known_at": self.commit}
        return {
            name: value
            for name, value in own.items()
            if name not in changing and not name.endswith("_page") and value is not None
        }
