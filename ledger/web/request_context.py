"""The state of one explorer request: its query parameters, its commit, and URLs for its links."""

import datetime as dt
from collections.abc import Mapping
from urllib.parse import quote, urlencode

from domain.dates import optional_date
from domain.errors import InvalidInput
from ledger.api.ledger import Ledger
from ledger.results.escaping import escape_controls
from ledger.results.rows import Row

# Longer input is refused, because error pages and links repeat it.
_MAX_VALUE_CHARACTERS = 300
_MAX_PAGE_NUMBER_DIGITS = 6


class RequestContext:
    """One request to the explorer: reads its query parameters, and builds the URLs of its links.

    URLs are relative, so that a proxy can serve the pages under any path prefix. Every URL names
    the request's commit in `known_at`. A link therefore gives the same answer later, and a reader
    who follows links stays in one state of the ledger while others write to it.

    Attributes:
        root: The relative URL of the home page, such as "../../".
        parameters: The query parameters that are not blank, stripped of surrounding spaces.
        notes: The notices that the ledger emitted while it answered the request.
        ledger: The ledger to query. It is set by `attach`.
        commit: The commit at which every query of the request is answered. None before `attach`.
        log_row: That commit's row of `Ledger.log`, or None if there is no such commit.
        head: The ledger's latest commit.
    """

    def __init__(self, path: str, parameters: Mapping[str, str]) -> None:
        self._path = path.lstrip("/")
        depth = path.count("/") - 1
        self.root = "../" * depth if depth > 0 else "./"
        self.parameters = {name: text.strip() for name, text in parameters.items() if text.strip()}
        self.notes: list[str] = []
        self.commit: int | None = None
        self.log_row: Row | None = None
        self.head = 0

    def attach(self, ledger: Ledger) -> None:
        """Validate the request, and fix the commit of `ledger` at which it will be answered.

        The commit is the one that `known_at` names, or else the latest.

        Raises:
            InvalidInput: The path or a parameter has a control character or is too long.
        """
        for text in (self._path, *self.parameters.values()):
            if escape_controls(text) != text or len(text) > _MAX_VALUE_CHARACTERS:
                self.parameters = {}  # The error page's form must not repeat the bad value.
                raise InvalidInput(
                    "the address contains a control character, or a value longer than "
                    f"{_MAX_VALUE_CHARACTERS} characters"
                )
        self.ledger = ledger
        known_at = self.parameter("known_at")
        log = ledger.log(last=1, known_at=known_at)
        self.commit = log.commit
        self.log_row = log[0] if log else None
        self.head = ledger.head if known_at else log.commit

    def parameter(self, name: str) -> str | None:
        """Return a query parameter's text, or None if it is absent or blank."""
        return self.parameters.get(name)

    def required_parameter(self, name: str) -> str:
        """Return a query parameter's text, or raise `InvalidInput` if it is absent or blank."""
        text = self.parameter(name)
        if text is None:
            raise InvalidInput(f"the address needs a value for `{name}`")
        return text

    def date_parameter(self, name: str) -> dt.date | None:
        """Return a query parameter as a date, or None if it is absent or blank."""
        return optional_date(self.parameter(name), name)

    def page_number(self, table: str) -> int:
        """Return which page of a table the parameter `<table>_page` asks for, by default 1."""
        text = self.parameter(f"{table}_page") or "1"
        if not text.isdecimal() or len(text) > _MAX_PAGE_NUMBER_DIGITS or int(text) == 0:
            raise InvalidInput(f"{text!r} is not the number of a page")
        return int(text)

    def url(self, *segments: object, **query: object) -> str:
        """Return the relative URL of an explorer page, pinned to the commit that is being read.

        Args:
            *segments: The parts of the path. With none, the URL is that of the home page.
            **query: The query parameters; those that are None or empty are left out. Pass
                `known_at` for another commit. A trailing underscore is dropped from a name, so
                `from_` gives `from`.
        """
        with_commit = {"known_at": self.commit} | query
        parameters = {name.rstrip("_"): value for name, value in with_commit.items()}
        query_string = urlencode(
            {name: value for name, value in parameters.items() if value not in (None, "")}
        )
        path = self.root + "/".join(quote(str(segment), safe="") for segment in segments)
        return f"{path}?{query_string}" if query_string else path

    def current_url(self, **changes: object) -> str:
        """Return the URL of the current page, with the given query parameters changed."""
        # `url` supplies `known_at`, and a parameter called "self" cannot be passed to a method.
        current = {
            name: text for name, text in self.parameters.items() if name not in ("known_at", "self")
        }
        changed = {name.rstrip("_"): value for name, value in changes.items()}
        return self.url(*self._path.split("/"), **(current | changed))

    def hidden_fields(self, *form_fields: str) -> dict[str, object]:
        """Return the current query parameters that a form must resend as hidden inputs.

        The form's own `form_fields` are left out. So are page numbers, so that every table starts
        again from its first page.
        """
        current: dict[str, object] = {**self.parameters, "known_at": self.commit}
        return {
            name: value
            for name, value in current.items()
            if name not in form_fields and not name.endswith("_page") and value is not None
        }
