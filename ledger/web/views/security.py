"""The securities, and all that is known of one."""

import datetime as dt
from typing import Any

from ledger.outputs.charts import Mark
from ledger.results.rows import Rows, taken
from ledger.web import charts
from ledger.web.page import Page, once, or_nothing
from ledger.web.request_context import Visit
from ledger.web.tables import Link, PageSection, newest_first, to_the_day

_SEARCHED = ("security", "formerly", "name", "isin")


def securities(visit: Visit) -> Page:
    sought = (visit.text("q") or "").casefold()

    def matching() -> Rows:
        rows = visit.book.securities(known_at=visit.commit)
        texts = (" ".join(row[name] or "" for name in _SEARCHED).casefold() for row in rows)
        return taken(rows, [at for at, text in enumerate(texts) if sought in text])

    section = PageSection("", matching, empty="No security matches.", size=50)
    return Page("securities.html", "Securities", {"securities": section})


def security(visit: Visit) -> Page:
    book, at, symbol = visit.book, visit.commit, visit.needed("symbol")
    span = visit.date("from"), visit.date("to")
    closes = book.closes(symbol, *span, known_at=at)
    actions = once(lambda: book.actions(symbol, *span, known_at=at))
    last: dt.date | None = closes[-1].date if closes else span[1]

    def versions(kind: str, *key: str) -> Link:
        return lambda row: visit.to(
            "fact", kind=kind, security=row.security, **{name: row[name] for name in key}
        )

    sections = {
        "symbols": PageSection("Symbols", or_nothing(lambda: book.securities(symbol, known_at=at))),
        "spells": PageSection(
            "Spells in an index",
            lambda: book.spells(symbol, known_at=at),
            ("security",),
            {name: to_the_day(visit, column=name) for name in ("first", "last")},
            empty="No index has held it.",
        ),
        "actions": PageSection(
            "Corporate actions",
            actions,
            (),
            {"type": versions("actions", "date", "type")},
            newest_first,
            "None is recorded.",
            10,
        ),
        "reference": PageSection(
            "Reference data",
            lambda: book.reference(symbol, on=last, known_at=at),
            ("security",),
            {"field": versions("reference", "field")},
        ),
        "closes": PageSection(
            "Closes",
            lambda: closes,
            (),
            {"close": versions("closes", "date")},
            newest_first,
            "None is recorded in this range.",
            10,
        ),
    }
    if last:
        read = or_nothing(lambda: book.dividends(symbol, last, known_at=at))
        sections["dividends"] = PageSection(
            f"Dividends, as a review on {last} reads them",
            read,
            ("security",),
            order=newest_first,
            size=10,
        )

    def content() -> dict[str, Any]:
        marks = [Mark(row.date, "action", f"{row.date}: {row.type}") for row in actions()]
        return {"figure": charts.of_closes(closes, marks)}

    return Page("security.html", symbol, sections, content)
