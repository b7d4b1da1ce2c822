"""The explorer's page for one index over a range of dates: its chart, holdings and history."""

import datetime as dt
from functools import cache
from typing import Any

from domain.dates import add_months
from domain.errors import NotFound, suggestion
from ledger.outputs.charts import Mark
from ledger.results.rows import Row, Rows
from ledger.web import charts
from ledger.web.links import day_link
from ledger.web.page import Page, empty_if_not_found, result_or_none
from ledger.web.request_context import RequestContext
from ledger.web.tables import PageSection, largest_weight_first, newest_first

# The shortcuts beside the date form, with the length of each range in months.
_PRESET_RANGE_MONTHS = {"1 month": 1, "6 months": 6, "1 year": 12, "5 years": 60}


def index_page(context: RequestContext, ticker: str) -> Page:
    """Build the page of one index, for the dates between the parameters `from` and `to`."""
    view = _IndexView(context, ticker)
    sections = view.sections()
    if context.parameter("table"):
        sections |= view.download_only_sections()
    title = f"{view.definition['name']} ({view.ticker})"
    return Page("index.html", title, sections, view.template_values)


class _IndexView:
    """The queries behind one request for an index's page, and the tables and chart made of them.

    A query that several parts of the page use is cached. No such query runs until it is needed, so
    a download calculates only its own table.
    """

    def __init__(self, context: RequestContext, ticker: str) -> None:
        ledger, known_at = context.ledger, context.commit
        self.context = context
        self.definition = ledger.definition(ticker, known_at=known_at)
        self.ticker = ticker = self.definition["ticker"]
        self.start = start = context.date_parameter("from")
        self.end = end = context.date_parameter("to")
        indices = ledger.indices(known_at=known_at)
        tickers = indices["index"]
        self.end_date = dict(zip(tickers, indices["end_date"], strict=True))[ticker]
        self.other_tickers = [other for other in tickers if other != ticker]
        self.benchmark = self._benchmark()

        self.levels = cache(lambda: ledger.levels(ticker, start, end, known_at=known_at))
        self.published = cache(
            lambda: ledger.levels(ticker, start, end, published=True, known_at=known_at)
        )
        self.differences = cache(lambda: ledger.restatements(ticker, known_at=known_at))
        self.register = cache(lambda: ledger.restatements(ticker, history=True, known_at=known_at))
        self.decisions = cache(
            empty_if_not_found(lambda: ledger.history("decisions", index=ticker, known_at=known_at))
        )
        self.schedule = cache(self._query_schedule)

    def sections(self) -> dict[str, PageSection]:
        """Return the tables that the index's page shows, by name."""
        context, ticker, start, end = self.context, self.ticker, self.start, self.end
        ledger, known_at = context.ledger, context.commit
        variant: Any = context.parameter("variant")  # `Ledger.performance` validates it.
        date_links = {"date": day_link(context, ticker)}
        return {
            "differences": PageSection(
                "Differences between published and calculated levels",
                self.differences,
                hidden_columns=("index", "since", "age", "policy"),
                links=date_links,
                order=self._in_range_newest_first,
                page_size=10,
            ),
            "holdings": PageSection(
                "Holdings",
                lambda: ledger.holdings(ticker, self._last_date(), known_at=known_at),
                order=largest_weight_first,
                page_size=15,
            ),
            "changes": PageSection(
                "Additions and deletions",
                lambda: ledger.changes(ticker, start, end, known_at=known_at),
                hidden_columns=("rebalance",),
                links=date_links | {"cause": self._review_of_change_url},
                order=newest_first,
                empty_text="There are no additions or deletions in this range.",
                page_size=15,
            ),
            "attribution": PageSection(
                "Attribution",
                lambda: ledger.attribution(
                    ticker, start, end, by=context.parameter("by"), known_at=known_at
                ),
                page_size=15,
            ),
            "performance": PageSection(
                "Performance",
                lambda: ledger.performance(
                    ticker, start, end, against=self.benchmark, variant=variant, known_at=known_at
                ),
                page_size=100,
            ),
            "reviews": PageSection(
                "Reviews and rebalances",
                self.schedule,
                links={"effective": self._review_url},
                order=newest_first,
                page_size=8,
            ),
            "decisions": PageSection(
                "Committee decisions",
                self.decisions,
                hidden_columns=("kind", "index", "security", "date", "previous"),
                order=self._in_range_newest_first,
                page_size=10,
            ),
            "register": PageSection(
                "Restatement register",
                self.register,
                hidden_columns=("index",),
                links=date_links,
                order=self._in_range_newest_first,
                page_size=10,
            ),
            "levels": PageSection(
                "Levels",
                self.levels,
                links=date_links,
                order=newest_first,
                empty_text="There are no levels in this range.",
                page_size=10,
            ),
        }

    def download_only_sections(self) -> dict[str, PageSection]:
        """Return the tables that can be downloaded from the index's page but are not shown on it."""

        def daily_holdings() -> Rows:
            start = self.start or self.definition["base_date"]
            return self.context.ledger.holdings(
                self.ticker, start=start, end=self.end, known_at=self.context.commit
            )

        return {
            "published": PageSection("", self.published),
            "daily_holdings": PageSection("", daily_holdings),
        }

    def template_values(self) -> dict[str, Any]:
        """Return what index.html needs besides the tables, such as the chart of the levels."""
        last_date = result_or_none(self._last_date)
        figure = None
        preset_starts = {}
        if last_date is not None:
            figure = self._chart()
            preset_starts = {
                label: add_months(last_date, -months)
                for label, months in _PRESET_RANGE_MONTHS.items()
            }
        return {
            "definition": self.definition,
            "other_tickers": self.other_tickers,
            "end_date": self.end_date,
            "figure": figure,
            "last_date": last_date,
            "preset_starts": preset_starts,
        }

    def _benchmark(self) -> str | None:
        """Return the ticker of the index that the parameter `against` compares performance with.

        Only another index is accepted, because `Ledger.performance` would take any other text for
        the name of a file on this server.
        """
        against = self.context.parameter("against")
        if against is not None and against not in self.other_tickers:
            hint = suggestion(against, self.other_tickers)
            raise NotFound(f"there is no other index {against} to compare with{hint}")
        return against

    def _last_date(self) -> dt.date | None:
        """Return the date of the last level in the requested range, or None if it has no levels."""
        levels = self.levels()
        return levels[-1].date if levels else None

    def _query_schedule(self) -> Rows:
        """Return the reviews and rebalances in the requested dates, up to the latest level."""
        last_date = self._last_date()
        if last_date is None:
            return self.levels()  # There are no levels, so this is an empty table.
        start = self.start or self.definition["base_date"]
        return self.context.ledger.schedule(
            self.ticker, start, last_date, known_at=self.context.commit
        )

    def _in_range_newest_first(self, rows: Rows) -> list[int]:
        """Return the positions of the rows that are dated in the requested range, latest first."""
        start = self.start or dt.date.min
        end = self.end or dt.date.max
        return [position for position in newest_first(rows) if start <= rows[position].date <= end]

    def _review_url(self, review: Row) -> str:
        return self.context.url("indices", self.ticker, "reviews", review.effective)

    def _review_of_change_url(self, change: Row) -> str | None:
        """Return the URL of the review that added or deleted a security, or None if no review did."""
        if change.rebalance is None:
            return None
        return self.context.url(
            "indices", self.ticker, "reviews", change.rebalance, security=change.security
        )

    def _chart(self) -> charts.InteractiveChart | None:
        """Chart the calculated and published levels, with reviews, decisions and restatements."""
        marks = self._review_marks() + self._decision_marks() + self._restatement_marks()
        differing = [(row.date, row.variant) for row in result_or_none(self.differences) or ()]
        levels = self.levels()
        return charts.levels_chart(
            levels, charts.variants_in(levels), self.published(), differing, marks
        )

    def _review_marks(self) -> list[Mark]:
        """Return a chart mark for each review and rebalance, on its effective date."""
        return [
            Mark(
                row.effective,
                "review",
                f"{row.effective}: {row.review}, {row.status}",
                self._review_url(row),
            )
            for row in result_or_none(self.schedule) or ()
        ]

    def _decision_marks(self) -> list[Mark]:
        """Return a chart mark for each committee decision that has not been retracted."""
        latest_versions = {row.key: row for row in self.decisions()}
        return [
            Mark(
                row.date,
                "decision",
                row.key,
                self.context.url("fact", kind="decisions", index=self.ticker, date=row.date),
            )
            for row in latest_versions.values()
            if row.change != "retracted"
        ]

    def _restatement_marks(self) -> list[Mark]:
        """Return a chart mark for each decision on whether to restate published levels.

        The mark is on the first day whose level the decision covered.
        """
        register = result_or_none(self.register) or ()
        first_row_by_commit = {row.commit: row for row in reversed(register)}
        marks = []
        for row in first_row_by_commit.values():
            outcome = "restated" if row.outcome == "restated" else "not restated"
            label = f"Levels from {row.date} were {outcome}: {row.reason}"
            url = self.context.url("indices", self.ticker, row.date)
            marks.append(Mark(row.date, "restatement", label, url))
        return marks
