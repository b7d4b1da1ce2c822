"""The explorer's pages for securities: a searchable list, and all that is recorded about one."""

import datetime as dt
from functools import cache
from typing import Any

from ledger.outputs.charts import Mark
from ledger.results.rows import Row, Rows, rows_at
from ledger.web import charts
from ledger.web.links import Link, day_link
from ledger.web.page import Page, empty_if_not_found
from ledger.web.request_context import RequestContext
from ledger.web.tables import PageSection, newest_first

_SEARCHED_COLUMNS = ("security", "formerly", "name", "isin")


def securities_page(context: RequestContext) -> Page:
    """Build the page that lists the securities whose symbol, name or ISIN matches the search `q`."""
    search = (context.parameter("q") or "").casefold()

    def is_match(row: Row) -> bool:
        return search in " ".join(row[name] or "" for name in _SEARCHED_COLUMNS).casefold()

    def matching() -> Rows:
        rows = context.ledger.securities(known_at=context.commit)
        return rows_at(rows, [position for position, row in enumerate(rows) if is_match(row)])

    section = PageSection("", matching, empty_text="No security matches.", page_size=50)
    return Page("securities.html", "Securities", {"securities": section})


def security_page(context: RequestContext) -> Page:
    """Build the page of one security: its closes, actions, index membership and reference data."""
    ledger, known_at = context.ledger, context.commit
    symbol = context.required_parameter("symbol")
    start = context.date_parameter("from")
    end = context.date_parameter("to")
    closes = ledger.closes(symbol, start, end, known_at=known_at)
    actions = cache(lambda: ledger.actions(symbol, start, end, known_at=known_at))
    last_date: dt.date | None = closes[-1].date if closes else end

    sections = {
        "symbols": PageSection(
            "Symbols", empty_if_not_found(lambda: ledger.securities(symbol, known_at=known_at))
        ),
        "spells": PageSection(
            "Index membership periods",
            lambda: ledger.spells(symbol, known_at=known_at),
            hidden_columns=("security",),
            links={name: day_link(context, column=name) for name in ("first", "last")},
            empty_text="No index has held this security.",
        ),
        "actions": PageSection(
            "Corporate actions",
            actions,
            links={"type": _versions_link(context, "actions", "date", "type")},
            order=newest_first,
            empty_text="No corporate action is recorded in this range.",
            page_size=10,
        ),
        "reference": PageSection(
            "Reference data",
            lambda: ledger.reference(symbol, on=last_date, known_at=known_at),
            hidden_columns=("security",),
            links={"field": _versions_link(context, "reference", "field")},
        ),
        "closes": PageSection(
            "Closes",
            lambda: closes,
            links={"close": _versions_link(context, "closes", "date")},
            order=newest_first,
            empty_text="No close is recorded in this range.",
            page_size=10,
        ),
    }
    if last_date:
        sections["dividends"] = PageSection(
            f"Dividends, as classified for a review on {last_date}",
            empty_if_not_found(lambda: ledger.dividends(symbol, last_date, known_at=known_at)),
            hidden_columns=("security",),
            order=newest_first,
            page_size=10,
        )

    def template_values() -> dict[str, Any]:
        marks = [Mark(row.date, "action", f"{row.date}: {row.type}") for row in actions()]
        return {"figure": charts.closes_chart(closes, marks)}

    return Page("security.html", symbol, sections, template_values)


def _versions_link(context: RequestContext, kind: str, *key_columns: str) -> Link:
    """Return a link from a row about a security to the page of that fact's versions.

    Args:
        context: The current request.
        kind: The kind of fact that the rows show, such as "closes".
        *key_columns: The columns that identify the fact, besides its security.
    """

    def link(row: Row) -> str:
        key = {name: row[name] for name in key_columns}
        return context.url("fact", kind=kind, security=row.security, **key)

    return link
