"""Parses a postgresql:// URL with the driver's own parser, and redacts its passwords for display."""

import re
from typing import Any
from urllib.parse import quote, unquote, urlencode

import psycopg
from psycopg.conninfo import conninfo_to_dict

from domain.errors import StoreError

# The `schema` parameter is the ledger's own, so it is removed before the driver sees the URL.
_SCHEMA = re.compile(r"(?<=[?&])schema=([^&]*)&?")
_SECRETS = (
    "password",
    "sslpassword",
    "oauth_client_secret",
    "scram_client_key",
    "scram_server_key",
)


class PostgresUrl:
    """A parsed postgresql:// URL.

    Attributes:
        schema: The schema that holds the journal's table.
        settings: The connection settings for the driver, including any password.
        redacted: The URL with its secrets replaced by ***, for use in messages.
    """

    def __init__(self, url: str) -> None:
        schema_match = _SCHEMA.search(url)
        self.schema = unquote(schema_match[1]) if schema_match and schema_match[1] else "public"
        self.settings = _parse(_SCHEMA.sub("", url).rstrip("?&"))
        self.redacted = url
        looks_like_a_password = re.search(":[^@].*@|@.*@", url.partition("//")[2])
        if self.settings.keys() & set(_SECRETS) or looks_like_a_password:
            schema_setting = {"schema": self.schema} if schema_match else {}
            self.redacted = _redacted_url(self.settings | schema_setting)


def _parse(url: str) -> dict[str, Any]:
    """Return a URL's connection settings. The error for an invalid URL never quotes it."""
    try:
        settings: dict[str, Any] = conninfo_to_dict(url)
    except (psycopg.Error, ValueError):
        # The parser's message would quote the password, so fail the check below instead.
        settings = {"port": "?"}
    # An unescaped @ or / spills a password into other parts, which errors do quote.
    has_spilled = any("@" in settings.get(name, "") for name in ("host", "dbname"))
    if has_spilled or not re.fullmatch("[0-9,]*", settings.get("port", "")):
        raise StoreError(
            "the location is not a valid postgresql:// URL (it is not shown, since it may hold a "
            "password): check its parameters, and write special characters as %XX, such as %40 for @"
        )
    return settings


def _redacted_url(settings: dict[str, Any]) -> str:
    """Build a URL from connection settings, with each secret replaced by ***."""
    rest = {name: "***" if name in _SECRETS else value for name, value in settings.items()}
    user = quote(rest.pop("user", ""), safe="") + (":***" if rest.pop("password", None) else "")
    server = ""
    if re.fullmatch(r"[\w.-]+", rest.get("host", "")):
        server = rest.pop("host") + (f":{rest.pop('port')}" if "port" in rest else "")
    database = quote(rest.pop("dbname", ""), safe="")
    query = f"?{urlencode(rest, safe='/*', quote_via=quote)}" if rest else ""
    login = f"{user}@" if user else ""
    return f"postgresql://{login}{server}/{database}{query}"
