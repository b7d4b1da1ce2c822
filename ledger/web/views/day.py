"""The explorer's page for one index on one day, which traces the level back to each input."""

import datetime as dt
from collections.abc import Callable
from functools import partial
from typing import Any

from domain.dates import add_days, as_date
from domain.fact_kinds import describe_key
from domain.facts import Decision
from ledger.results.rows import Row, Rows, rows_at
from ledger.web.links import fact_versions_url
from ledger.web.page import Page, result_or_none
from ledger.web.request_context import RequestContext
from ledger.web.tables import PageSection, largest_weight_first

# How many calendar days to search for the previous and next level, to get past weekends and holidays.
_ADJACENT_LEVEL_DAYS = 10
# An input's `key` column already names its index, security and date.
_HIDDEN_INPUT_COLUMNS = ("index", "security", "date", "change")


def day_page(context: RequestContext, ticker: str, on: str) -> Page:
    """Build the page that explains an index's level on one day.

    The page shows the level as calculated, or as published if the URL has `side=published`.
    """
    ledger, known_at = context.ledger, context.commit
    date = as_date(on)
    as_published = context.parameter("side") == "published"
    definition = ledger.definition(ticker, on=date, known_at=known_at)
    ticker = definition["ticker"]
    explanation = ledger.explain(ticker, date, published=as_published, known_at=known_at)
    inputs = explanation.section("input")
    corrected = [position for position, change in enumerate(inputs["change"]) if change != "new"]
    price_links = _PriceLinks(context, inputs)

    sections = {
        "level": PageSection(
            "Level",
            partial(explanation.section, "level"),
            hidden_columns=("date",),
            empty_text="The index has no level on this day.",
        ),
        "corrected": PageSection(
            "Corrected inputs",
            lambda: rows_at(inputs, corrected),
            hidden_columns=_HIDDEN_INPUT_COLUMNS,
        ),
        "contribution": PageSection(
            "Attribution by constituent",
            partial(explanation.section, "contribution"),
            links={
                "price": price_links.price_url,
                "previous_price": price_links.previous_price_url,
            },
        ),
        "adjustment": PageSection(
            "Adjustments", partial(explanation.section, "adjustment"), hidden_columns=("date",)
        ),
        "stale": PageSection(
            "Stale prices",
            partial(explanation.section, "stale"),
            links={"price": price_links.price_url},
        ),
        "holdings": PageSection(
            "Holdings",
            lambda: ledger.holdings(ticker, date, published=as_published, known_at=known_at),
            links={"price": price_links.price_url},
            order=largest_weight_first,
            page_size=15,
        ),
        "input": PageSection(
            "All inputs",
            lambda: inputs,
            hidden_columns=(*_HIDDEN_INPUT_COLUMNS, "previous"),
            page_size=15,
        ),
    }

    def template_values() -> dict[str, Any]:
        previous_day, next_day = _adjacent_days(context, ticker, date)
        is_published = as_published or bool(
            ledger.levels(ticker, date, date, published=True, known_at=known_at)
        )
        return {
            "definition": definition,
            "date": date,
            "findings": explanation.findings,
            "previous_day": previous_day,
            "next_day": next_day,
            "is_published": is_published,
            "correcting_commits": sorted({inputs[position].commit for position in corrected}),
        }

    return Page("day.html", f"{ticker} on {date}", sections, template_values)


def _adjacent_days(
    context: RequestContext, ticker: str, date: dt.date
) -> tuple[dt.date | None, dt.date | None]:
    """Return the nearest days before and after `date` on which the index has a level, or None."""
    start = add_days(date, -_ADJACENT_LEVEL_DAYS)
    end = add_days(date, _ADJACENT_LEVEL_DAYS)

    def levels_up_to(last: dt.date) -> Rows | None:
        return result_or_none(
            lambda: context.ledger.levels(ticker, start, last, known_at=context.commit)
        )

    # If a later day cannot be calculated, the earlier days can still be linked to.
    levels = levels_up_to(end) or levels_up_to(date)
    days = levels["date"] if levels else []
    previous_day = max((day for day in days if day < date), default=None)
    next_day = min((day for day in days if day > date), default=None)
    return previous_day, next_day


def _sets_a_price(context: RequestContext, decision_input: Row) -> bool:
    """Return whether a committee decision, listed among a level's inputs, sets a price."""
    commit = decision_input.commit
    [entry] = context.ledger.events(after=commit - 1, known_at=commit)
    return any(
        isinstance(fact.value, Decision)
        and fact.value.price is not None
        and not fact.retracted
        and describe_key(fact.value) == decision_input.key
        for fact in entry.each("decisions")
    )


class _PriceLinks:
    """Links from the prices on a day's page to the facts that they came from.

    A price comes from a committee decision that set it, or otherwise from a close.
    """

    def __init__(self, context: RequestContext, inputs: Rows) -> None:
        self._context = context
        self._closes: dict[str, list[Row]] = {}
        self._price_decisions: dict[str, Row] = {}
        for row in inputs:
            if row.kind == "closes" and row.change != "retracted":
                self._closes.setdefault(row.security, []).append(row)
            elif row.kind == "decisions" and _sets_a_price(context, row):
                self._price_decisions[row.security] = row

    def price_url(self, row: Row) -> str | None:
        """Return the URL of the decision or close that gave a security its price on the day."""
        if row.security in self._price_decisions:
            return fact_versions_url(self._context, self._price_decisions[row.security])
        return self._close_url(row.security, max)

    def previous_price_url(self, row: Row) -> str | None:
        """Return the URL of the close from which a security's price move on the day is measured."""
        return self._close_url(row.security, min)

    def _close_url(self, security: str, min_or_max: Callable[..., Row]) -> str | None:
        """Return the URL of a security's earliest or latest close that the day's level used."""
        closes = self._closes.get(security)
        if not closes:
            # The close was recorded under another symbol, so link to all of the security's closes.
            return self._context.url("fact", kind="closes", security=security)
        return fact_versions_url(self._context, min_or_max(closes, key=lambda close: close.date))
