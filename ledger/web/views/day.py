"""One day's level, down to each input."""

from typing import Any

from domain.dates import add_days, as_date
from domain.fact_kinds import describe_key
from domain.facts import Decision
from ledger.results.rows import Row, Rows, taken
from ledger.web.page import Page, if_any, once
from ledger.web.request_context import Visit
from ledger.web.tables import PageSection, versions_of
from ledger.web.views.index import heaviest_first

_NEAR_DAYS = 10
_OF_A_FACT = ("index", "security", "date", "change")


def day(visit: Visit, ticker: str, on: str) -> Page:
    book, at, date, published = (
        visit.book,
        visit.commit,
        as_date(on),
        visit.text("side") == "published",
    )
    definition = book.definition(ticker, on=date, known_at=at)
    ticker = definition["ticker"]
    explanation = book.explain(ticker, date, published=published, known_at=at)
    inputs = explanation.section("input")
    corrected = [position for position, change in enumerate(inputs["change"]) if change != "new"]
    holdings = once(lambda: book.holdings(ticker, date, published=published, known_at=at))
    prices = _Prices(visit, inputs)

    def part(name: str) -> Any:
        return lambda: explanation.section(name)

    sections = {
        "level": PageSection("The level", part("level"), ("date",), empty="The day has no level."),
        "corrected": PageSection("Corrected inputs", lambda: taken(inputs, corrected), _OF_A_FACT),
        "contribution": PageSection(
            "The move, by constituent",
            part("contribution"),
            links={"price": prices.latest, "previous_price": prices.earliest},
        ),
        "adjustment": PageSection("Adjustments", part("adjustment"), ("date",)),
        "stale": PageSection("Stale prices", part("stale"), links={"price": prices.latest}),
        "holdings": PageSection(
            "Holdings", holdings, links={"price": prices.latest}, order=heaviest_first, size=15
        ),
        "input": PageSection("Every input", lambda: inputs, (*_OF_A_FACT, "previous"), size=15),
    }

    def content() -> dict[str, Any]:
        near = add_days(date, -_NEAR_DAYS), add_days(date, _NEAR_DAYS)
        around = if_any(lambda: book.levels(ticker, *near, known_at=at)) or if_any(
            lambda: book.levels(ticker, near[0], date, known_at=at)
        )
        dates = around["date"] if around else []
        return {
            "definition": definition,
            "date": date,
            "findings": explanation.findings,
            "before": max((each for each in dates if each < date), default=None),
            "after": min((each for each in dates if each > date), default=None),
            "is_published": published
            or bool(book.levels(ticker, date, date, published=True, known_at=at)),
            "corrections": sorted({inputs[position].commit for position in corrected}),
        }

    return Page("day.html", f"{ticker} on {date}", sections, content)


def _sets_a_price(visit: Visit, row: Row) -> bool:
    """Whether the decision behind a row of inputs states a price."""
    [entry] = visit.book.events(after=row.commit - 1, known_at=row.commit)
    return any(
        isinstance(fact.value, Decision)
        and fact.value.price is not None
        and not fact.retracted
        and describe_key(fact.value) == row.key
        for fact in entry.each("decisions")
    )


class _Prices:
    """From a price to the fact that gave it: a decision that set it, or else a close."""

    def __init__(self, visit: Visit, inputs: Rows) -> None:
        self._visit, self._closes, self._set = visit, dict[str, list[Row]](), dict[str, Row]()
        for row in inputs:
            if row.kind == "closes" and row.change != "retracted":
                self._closes.setdefault(row.security, []).append(row)
            elif row.kind == "decisions" and _sets_a_price(visit, row):
                self._set[row.security] = row

    def latest(self, row: Row) -> str | None:
        if row.security in self._set:
            return versions_of(self._visit, self._set[row.security])
        return self._close(row, max)

    def earliest(self, row: Row) -> str | None:
        return self._close(row, min)

    def _close(self, row: Row, choose: Any) -> str | None:
        if own := self._closes.get(row.security):
            return versions_of(self._visit, choose(own, key=lambda each: each.date))
        return self._visit.to("fact", kind="closes", security=row.security)  # under another symbol
