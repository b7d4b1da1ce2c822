"""One review: its funnel, who came and went, who approved, and why a security is in or out."""

from typing import Any

from domain.dates import as_date
from domain.errors import NotFound
from ledger.results.rows import Review, Row, Rows, taken
from ledger.web.page import Page, if_any, once, or_nothing
from ledger.web.request_context import Visit
from ledger.web.tables import PageSection, to_the_day
from ledger.web.views.index import heaviest_first


def review(visit: Visit, ticker: str, effective: str) -> Page:
    book, at, date = visit.book, visit.commit, as_date(effective)
    definition = book.definition(ticker, on=date, known_at=at)
    ticker = definition["ticker"]
    if not (due := book.schedule(ticker, date, date, known_at=at)):
        raise NotFound(
            f"{ticker} has no review or rebalance effective on {date}: its own page lists them"
        )
    record = book.reviews(ticker, date, date, known_at=at)
    # The rules are run on the facts that the committee had, whatever was corrected since.
    standing = [row for row in record if row.status == "approved"] or list(record)
    then = standing[-1].known_at if standing else at
    by_rules, sought = due[0].status != "imported", visit.text("security")

    @once
    def outcome() -> Review:
        return book.review(ticker, date, known_at=then)

    @once
    def changes() -> Rows:
        made = book.changes(ticker, date, known_at=at)
        return taken(
            made, [n for n, effective in enumerate(made["rebalance"]) if effective == date]
        )

    def why(row: Row) -> str:
        return f"{visit.here(security=row.security)}#why"

    asking = {"security": why} if by_rules else {}
    trail = once(lambda: book.trail(ticker, date, sought or "", known_at=then))
    sections = {
        "dates": PageSection(
            "Dates", lambda: due, links={"effective": to_the_day(visit, ticker, "effective")}
        ),
        "record": PageSection(
            "Who proposed, and who approved", lambda: record, ("effective", "review")
        ),
        "changes": PageSection(
            "Who came and went",
            changes,
            ("cause", "rebalance"),
            asking,
            empty="It has changed no member.",
            size=50,
        ),
    }
    if not by_rules:
        imported = or_nothing(
            lambda: book.history("rebalances", index=ticker, date=date, known_at=at)
        )
        sections["imported"] = PageSection("As imported", imported, ("kind", "index", "date"))
    else:
        if due[0].status != "approved":
            sections["changes"] = PageSection(
                "Who would come and go",
                lambda: outcome().changes or taken(due, []),
                links=asking,
                size=50,
            )
        sections["steps"] = PageSection("The funnel", lambda: outcome().steps, size=100)
        sections["selected"] = PageSection(
            "Selected by the rules", outcome, links=asking, order=heaviest_first
        )
        if sought:
            sections["trail"] = PageSection(f"How {sought} fared", trail, ("security",), size=100)

    def content() -> dict[str, Any]:
        steps = if_any(lambda: outcome().steps) if by_rules else None
        fared = if_any(trail) if by_rules and sought else None
        return {
            "definition": definition,
            "by_rules": by_rules,
            "then": then,
            "steps": steps,
            "verdict": fared[-1] if fared else None,
            "is_affected": any(record["affected"]),
        }

    return Page(
        "review.html",
        f"{ticker}: {'review' if by_rules else 'rebalance'} effective {date}",
        sections,
        content,
    )
