"""One index, over a range of dates."""

import datetime as dt
from typing import Any

from domain.dates import add_months
from domain.errors import NotFound, suggestion
from ledger.outputs.charts import Mark
from ledger.results.rows import Row, Rows
from ledger.web import charts
from ledger.web.page import Page, if_any, once, or_nothing
from ledger.web.request_context import Visit
from ledger.web.tables import Link, PageSection, newest_first, to_the_day
from ledger.web.views.home import variants_of

_SPANS = {"1 month": 1, "6 months": 6, "1 year": 12, "5 years": 60}


def index(visit: Visit, ticker: str) -> Page:
    book, at = visit.book, visit.commit
    definition = book.definition(ticker, known_at=at)
    ticker, span = definition["ticker"], (visit.date("from"), visit.date("to"))
    others = [each for each in book.indices(known_at=at)["index"] if each != ticker]
    # Only an index: the library would take any other word for a file on this server.
    if (against := visit.text("against")) not in (None, *others):
        raise NotFound(f"there is no other index {against}{suggestion(against or '', others)}")
    variant: Any = visit.text("variant")  # the library checks it
    levels = once(lambda: book.levels(ticker, *span, known_at=at))
    published = once(lambda: book.levels(ticker, *span, published=True, known_at=at))
    differences = once(lambda: book.restatements(ticker, known_at=at))
    register = once(lambda: book.restatements(ticker, history=True, known_at=at))
    decisions = once(or_nothing(lambda: book.history("decisions", index=ticker, known_at=at)))

    def last() -> dt.date | None:
        return levels()[-1].date if levels() else None

    def within(rows: Rows) -> list[int]:
        first, end = span[0] or dt.date.min, span[1] or dt.date.max
        return [at for at in newest_first(rows) if first <= rows[at].date <= end]

    @once
    def schedule() -> Rows:
        return (
            book.schedule(
                ticker,
                span[0] or definition["base_date"],
                last() or definition["base_date"],
                known_at=at,
            )
            if levels()
            else levels()
        )

    day, review = {"date": to_the_day(visit, ticker)}, _to_the_review(visit, ticker)
    sections = {
        "differences": PageSection(
            "Published against calculated",
            differences,
            ("index", "since", "age", "policy"),
            day,
            within,
            size=10,
        ),
        "holdings": PageSection(
            "Holdings",
            lambda: book.holdings(ticker, last(), known_at=at),
            order=heaviest_first,
            size=15,
        ),
        "changes": PageSection(
            "Who joined and left",
            lambda: book.changes(ticker, *span, known_at=at),
            ("rebalance",),
            day | {"cause": review},
            newest_first,
            "Nobody joined or left in this range.",
            15,
        ),
        "attribution": PageSection(
            "Who made the move",
            lambda: book.attribution(ticker, *span, by=visit.text("by"), known_at=at),
            size=15,
        ),
        "performance": PageSection(
            "Performance",
            lambda: book.performance(ticker, *span, against=against, variant=variant, known_at=at),
            size=100,
        ),
        "reviews": PageSection(
            "Reviews and rebalances",
            schedule,
            (),
            {"effective": lambda row: visit.to("indices", ticker, "reviews", row.effective)},
            newest_first,
            size=8,
        ),
        "decisions": PageSection(
            "Committee decisions",
            decisions,
            ("kind", "index", "security", "date", "previous"),
            order=within,
            size=10,
        ),
        "register": PageSection(
            "Restated, or left standing", register, ("index",), day, within, size=10
        ),
        "levels": PageSection(
            "Levels", levels, (), day, newest_first, "There are no levels in this range.", 10
        ),
    }

    def content() -> dict[str, Any]:
        shown = {
            "definition": definition,
            "others": others,
            "figure": None,
            "last": None,
            "spans": {},
        }
        if not if_any(levels) or (end := last()) is None:
            return shown
        marks = _marks(visit, ticker, if_any(schedule), decisions(), if_any(register))
        differing = [(row.date, row.variant) for row in if_any(differences) or ()]
        figure = charts.of_levels(
            levels(), variants_of(levels().columns), published(), differing, marks
        )
        spans = {name: add_months(end, -months) for name, months in _SPANS.items()}
        return shown | {"figure": figure, "last": end, "spans": spans}

    downloads = {
        "published": PageSection("", published),
        "daily_holdings": PageSection(
            "",
            lambda: book.holdings(
                ticker, start=span[0] or definition["base_date"], end=span[1], known_at=at
            ),
        ),
    }
    return Page(
        "index.html",
        f"{definition['name']} ({ticker})",
        sections | downloads if visit.text("table") else sections,
        content,
    )


def heaviest_first(rows: Rows) -> list[int]:
    weights = rows["weight"]
    return sorted(range(len(rows)), key=lambda at: -weights[at])


def _to_the_review(visit: Visit, ticker: str) -> Link:
    def link(row: Row) -> str | None:
        if row.rebalance is None:
            return None
        return visit.to("indices", ticker, "reviews", row.rebalance, security=row.security)

    return link


def _marks(
    visit: Visit, ticker: str, schedule: Rows | None, decisions: Rows, register: Rows | None
) -> list[Mark]:
    marks = [
        Mark(
            row.effective,
            "review",
            f"{row.effective}: {row.review}, {row.status}",
            visit.to("indices", ticker, "reviews", row.effective),
        )
        for row in schedule or ()
    ]
    standing = {row.key: row for row in decisions}
    marks += [
        Mark(
            row.date,
            "decision",
            row.key,
            visit.to("fact", kind="decisions", index=ticker, date=row.date),
        )
        for row in standing.values()
        if row.change != "retracted"
    ]
    firsts = {row.commit: row for row in reversed(register or ())}
    return marks + [
        Mark(
            row.date,
            "restatement",
            f"From {row.date}, {row.outcome}: {row.reason}",
            visit.to("indices", ticker, row.date),
        )
        for row in firsts.values()
    ]
