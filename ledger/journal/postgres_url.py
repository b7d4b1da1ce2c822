"""A postgresql:// URL, as the driver's own parser reads it."""

import re
from typing import Any
from urllib.parse import quote, unquote, urlencode

import psycopg
from psycopg.conninfo import conninfo_to_dict

from domain.errors import StoreError

# Ours alone, so it is taken out before the driver sees the URL.
_SCHEMA = re.compile(r"(?<=[?&])schema=([^&]*)&?")
_SECRETS = (
    "password",
    "sslpassword",
    "oauth_client_secret",
    "scram_client_key",
    "scram_server_key",
)


class Address:
    def __init__(self, url: str) -> None:
        named = _SCHEMA.search(url)
        self.schema = unquote(named[1]) if named and named[1] else "public"
        self.settings = _parsed(_SCHEMA.sub("", url).rstrip("?&"))
        self.shown = url
        if self.settings.keys() & set(_SECRETS) or re.search(
            ":[^@].*@|@.*@", url.partition("//")[2]
        ):
            self.shown = _masked(self.settings | ({"schema": self.schema} if named else {}))


def _parsed(url: str) -> dict[str, Any]:
    try:
        settings: dict[str, Any] = conninfo_to_dict(url)
    except (psycopg.Error, ValueError):
        settings = {"port": "?"}  # the parser's message would quote the password
    # An unescaped @ or / spills a password into other parts, which errors do quote.
    spilt = any("@" in settings.get(name, "") for name in ("host", "dbname"))
    if spilt or not re.fullmatch("[0-9,]*", settings.get("port", "")):
        raise StoreError(
            "the location is not a valid postgresql:// URL (it is not shown, since it may hold a "
            "password): check its parameters, and write special characters as %XX, such as %40 for @"
        )
    return settings


def _masked(settings: dict[str, Any]) -> str:
    rest = {name: "***" if name in _SECRETS else value for name, value in settings.items()}
    user = quote(rest.pop("user", ""), safe="") + (":***" if rest.pop("password", None) else "")
    server = ""
    if re.fullmatch(r"[\w.-]+", rest.get("host", "")):
        server = rest.pop("host") + (f":{rest.pop('port')}" if "port" in rest else "")
    database = quote(rest.pop("dbname", ""), safe="")
    query = f"?{urlencode(rest, safe='/*', quote_via=quote)}" if rest else ""
    return f"postgresql://{user}{'@' * bool(user)}{server}/{database}{query}"
