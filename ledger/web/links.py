"""Links from the cells of the explorer's tables to the pages that they refer to."""

from collections.abc import Callable

from ledger.results.rows import Row
from ledger.web.request_context import RequestContext

# Takes a row, and returns the URL that one column's cell links to, or None for no link.
Link = Callable[[Row], str | None]

_KINDS_WITHOUT_VERSIONS_LINK = ("calendars", "sessions", "closures")


def default_links(context: RequestContext) -> dict[str, Link]:
    """Return the links that every table has, by column name: to indices, securities and commits."""

    def commit_link(column: str) -> Link:
        return lambda row: context.url("commits", row[column]) if row[column] else None

    def security_link(column: str) -> Link:
        def link(row: Row) -> str | None:
            if row[column].startswith("("):  # A label such as "(rounding)" is not a security.
                return None
            return context.url("security", symbol=row[column])

        return link

    def source_link(row: Row) -> str | None:
        return f"{context.url('commits', row.commit)}#sources" if "commit" in row else None

    return {
        "index": lambda row: context.url("indices", row["index"]),
        "key": lambda row: fact_versions_url(context, row),
        "source": source_link,
        "commit": commit_link("commit"),
        "known_at": commit_link("known_at"),
        "security": security_link("security"),
        "related": security_link("related"),
    }


def fact_versions_url(context: RequestContext, fact: Row) -> str | None:
    """Return the URL of the page that lists every version of a fact.

    `fact` is a row of `Ledger.history` or `Ledger.show`. Facts about calendars get no URL.
    """
    if fact.kind in _KINDS_WITHOUT_VERSIONS_LINK:
        return None
    # An exchange rate's row has its currency pair in the `security` column.
    subject = {"pair": fact.security} if fact.kind == "fx" else {"security": fact.security}
    return context.url("fact", kind=fact.kind, index=fact["index"], date=fact.date, **subject)


def day_link(context: RequestContext, index: str | None = None, column: str = "date") -> Link:
    """Return a link from a date column to the page of an index on that day.

    Without `index`, each row's own `index` column names the index.
    """
    return lambda row: context.url("indices", index or row["index"], row[column])
