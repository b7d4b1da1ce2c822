"""The explorer's page for one review: its approval, selection steps, additions and deletions."""

from functools import cache
from typing import Any

from domain.dates import as_date
from domain.errors import NotFound
from ledger.results.rows import Row, Rows, rows_at
from ledger.web.links import Link, day_link
from ledger.web.page import Page, empty_if_not_found, result_or_none
from ledger.web.request_context import RequestContext
from ledger.web.tables import PageSection, largest_weight_first


def review_page(context: RequestContext, ticker: str, effective: str) -> Page:
    """Build the page of the review, or the imported rebalance, that is effective on a date.

    For a review, the parameter `security` asks why that security was selected or dropped.
    """
    view = _ReviewView(context, ticker, effective)
    kind = "review" if view.is_rule_based else "rebalance"
    title = f"{view.ticker}: {kind} effective {view.schedule[0].effective}"
    return Page("review.html", title, view.sections(), view.template_values)


class _ReviewView:
    """The queries behind one request for a review's page, and the tables made of them.

    Attributes:
        schedule: The review's one row of `Ledger.schedule`, with its dates and status.
        proposals: Each proposal that was made for the review, and whether it was approved.
        proposal_commit: The commit whose facts the rules are run on.
        is_rule_based: False for a rebalance whose composition was imported, and not selected.
        security: The security that the reader asked about, if any.
        outcome: Runs the review's rules, and caches the result.
        trail: Returns the result of each step for `security`, and caches it.
    """

    def __init__(self, context: RequestContext, ticker: str, effective: str) -> None:
        ledger, known_at = context.ledger, context.commit
        self.context = context
        date = as_date(effective)
        self.definition = ledger.definition(ticker, on=date, known_at=known_at)
        self.ticker = ticker = self.definition["ticker"]
        self.schedule = ledger.schedule(ticker, date, date, known_at=known_at)
        if not self.schedule:
            raise NotFound(
                f"{ticker} has no review or rebalance effective on {date}: the index's page lists the dates"
            )
        self.date = date = self.schedule[0].planned  # A postponed review keeps this date.
        self.proposals = ledger.reviews(ticker, date, date, known_at=known_at)
        self.proposal_commit = self._proposal_commit()
        status = self.schedule[0].status
        self.is_rule_based = bool(self.proposals) if status == "skipped" else status != "imported"
        self.security = context.parameter("security")

        self.outcome = cache(lambda: ledger.review(ticker, date, known_at=self.proposal_commit))
        self.trail = cache(
            lambda: ledger.trail(ticker, date, self.security or "", known_at=self.proposal_commit)
        )

    def sections(self) -> dict[str, PageSection]:
        """Return the tables of the review's page, by name."""
        sections = {
            "dates": PageSection(
                "Dates",
                lambda: self.schedule,
                links={"effective": day_link(self.context, self.ticker, "effective")},
            ),
            "record": PageSection(
                "Proposals and approvals",
                lambda: self.proposals,
                hidden_columns=("effective", "review"),
            ),
            "changes": self._changes_section(),
        }
        if not self.is_rule_based:
            sections["imported"] = PageSection(
                "Imported composition",
                empty_if_not_found(self._imported_composition),
                hidden_columns=("kind", "index", "date"),
            )
            return sections
        sections["steps"] = PageSection(
            "Selection steps", lambda: self.outcome().steps, page_size=100
        )
        sections["selected"] = PageSection(
            "Selected by the rules",
            self.outcome,
            links=self._trail_links(),
            order=largest_weight_first,
        )
        if self.security:
            sections["trail"] = PageSection(
                f"Result of each step for {self.security}",
                self.trail,
                hidden_columns=("security",),
                page_size=100,
            )
        return sections

    def template_values(self) -> dict[str, Any]:
        """Return what review.html needs besides the tables, such as the count at each step."""
        steps = None
        trail = None
        if self.is_rule_based:
            steps = result_or_none(lambda: self.outcome().steps)
            if self.security:
                trail = result_or_none(self.trail)
        return {
            "definition": self.definition,
            "is_rule_based": self.is_rule_based,
            "proposal_commit": self.proposal_commit,
            "steps": steps,
            "verdict": trail[-1] if trail else None,
            "is_affected": any(self.proposals["affected"]),
        }

    def _proposal_commit(self) -> int | None:
        """Return the commit at which to rerun the review, to see the data the committee saw.

        That is the commit on which the last approved proposal was based, or else the last proposal.
        If nothing has been proposed, it is the commit that the request reads.
        """
        approved = [row for row in self.proposals if row.status == "approved"]
        candidates = approved or list(self.proposals)
        commit: int | None = candidates[-1].known_at if candidates else self.context.commit
        return commit

    def _changes_section(self) -> PageSection:
        """Return the table of additions and deletions: actual, or expected if not yet approved."""
        if self.is_rule_based and self.schedule[0].status != "approved":
            no_rows = rows_at(self.schedule, [])
            return PageSection(
                "Expected additions and deletions",
                lambda: self.outcome().changes or no_rows,
                links=self._trail_links(),
                page_size=50,
            )
        return PageSection(
            "Additions and deletions",
            self._actual_changes,
            hidden_columns=("cause", "rebalance"),
            links=self._trail_links(),
            empty_text="No constituent has been added or deleted.",
            page_size=50,
        )

    def _actual_changes(self) -> Rows:
        """Return the additions and deletions that this review or rebalance made to the index."""
        changes = self.context.ledger.changes(self.ticker, self.date, known_at=self.context.commit)
        positions = [
            position
            for position, effective in enumerate(changes["rebalance"])
            if effective == self.date
        ]
        return rows_at(changes, positions)

    def _imported_composition(self) -> Rows:
        """Return every recorded version of an imported rebalance."""
        return self.context.ledger.history(
            "rebalances", index=self.ticker, date=self.date, known_at=self.context.commit
        )

    def _trail_links(self) -> dict[str, Link]:
        """Return a link from each security to the reason why the rules selected or dropped it."""

        def trail_url(row: Row) -> str:
            return f"{self.context.current_url(security=row.security)}#why"

        return {"security": trail_url} if self.is_rule_based else {}
