"""Asking about reviews. Nothing here records anything."""

import contextlib
from typing import TYPE_CHECKING, Any

from domain import kinds
from domain.dates import BEGINNING, END, DateLike, as_date, date_range, optional_date
from domain.errors import CannotCalculate, NotFound, Refused
from domain.findings import Doubt, Finding, of_index
from domain.remedies import option
from ledger.api.base import Base, warned
from ledger.journal.journal import KnownAt
from ledger.results.rows import Review, Rows
from projections.market.index import Index
from projections.replay.compositions import approved_reviews

if TYPE_CHECKING:
    from projections.reviews import running


class Reviewing(Base):
    @staticmethod
    def rulebooks() -> Rows:
        """The shipped indices."""
        from domain.rulebooks import RULEBOOKS

        books = [(book.provider, book.definition) for book in RULEBOOKS.values()]
        return Rows._of(
            ("ticker", "name", "provider", "variants", "calendar", "base_date"),
            [
                (
                    d["ticker"],
                    d["name"],
                    by,
                    " ".join(d["variants"].values()),
                    d["calendar"],
                    as_date(d["base_date"]),
                )
                for by, d in books
            ],
            0,
        )

    @staticmethod
    def rulebook(ticker: str) -> dict[str, Any]:
        """One shipped index: its `definition`, which `define` accepts, and our `readings` of its book."""
        import copy

        from domain.rulebooks import rulebook

        book = rulebook(ticker)
        return {"definition": copy.deepcopy(book.definition), "readings": list(book.readings)}

    def schedule(
        self, index: str, start: DateLike, end: DateLike, *, known_at: KnownAt = None
    ) -> Rows:
        """The reviews effective in a range, with their deadlines and where each stands."""
        from domain.reviews.schedule import ReviewDates, reviews_between
        from projections.replay.compositions import compositions
        from projections.reviews.workflow import status

        found, (first, last) = self._index(index, known_at), date_range(start, end)
        reviews = {
            each.effective: each
            for each in reviews_between(found.versions, found.calendar, first, last)
        }
        for each in compositions(found):
            if first <= each.effective <= last and each.effective not in reviews:
                reviews[each.effective] = ReviewDates(
                    each.selection or each.fixing, each.fixing, each.effective, "unscheduled"
                )
        rows = [(*reviews[date], status(found, date)) for date in sorted(reviews)]
        return Rows._of((*ReviewDates._fields, "status"), rows, found.market.commit)

    def review(self, index: str, effective: DateLike, *, known_at: KnownAt = None) -> Review:
        """Whom the rules select for that date, and at what weights."""
        from projections.reviews.running import turnover

        found, review = self._run(index, effective, known_at)
        review.require_weights(found.ticker)
        weights, shortlist, commit = review.weights, review.shortlist, found.market.commit
        selected = [(each, weight, shortlist.group.get(each)) for each, weight in weights.items()]
        stages = [
            ("candidates", None, len(shortlist.candidates)),
            *((s.name, s.entered, s.passed) for s in shortlist.stages),
        ]
        changes = moved = None
        with contextlib.suppress(
            CannotCalculate
        ):  # a preview can be had before the holdings are known
            held = review.standing.weights
            differing = sorted(held.keys() ^ weights.keys(), key=lambda each: (each in held, each))
            rows = [
                (s, "deletion" if s in held else "addition", held.get(s), weights.get(s))
                for s in differing
            ]
            changes, moved = (
                Rows._of(("security", "change", "weight_before", "weight"), rows, commit),
                turnover(held, weights),
            )
        rows_selected = Rows._of(
            ("security", "weight", "sector"), selected, commit, _findings(found, review)
        )
        return warned(
            Review(
                rows_selected,
                Rows._of(("step", "entered", "passed"), stages, commit),
                changes,
                moved,
            )
        )

    def trail(
        self, index: str, effective: DateLike, security: str, *, known_at: KnownAt = None
    ) -> Rows:
        """How one security fared at each step of a review, up to the one that dropped it."""
        from domain.reviews.formulas import text

        found, review = self._run(index, effective, known_at)
        symbol = review.snapshot.now_called(security)
        if review.snapshot.security(symbol) not in review.snapshot.trading.column:
            raise NotFound(f"no security with closes is known as {security}")
        rows: list[tuple[Any, ...]] = []
        if symbol not in review.shortlist.candidates:
            rows.append(
                (
                    symbol,
                    "candidates",
                    "dropped",
                    None,
                    review.snapshot.why_no_candidate(symbol),
                    None,
                )
            )
        for stage in review.shortlist.stages:
            if test := stage.tests.get(symbol):
                value = (
                    test.value if type(test.value) in (int, float, type(None)) else text(test.value)
                )
                rows.append(
                    (
                        symbol,
                        stage.name,
                        "passed" if test.passed else "dropped",
                        value,
                        test.wording,
                        test.rank,
                    )
                )
        if symbol in review.weights:
            rows.append((symbol, "weight", "selected", review.weights[symbol], "", None))
        columns = "security", "step", "outcome", "value", "rule", "rank"
        return warned(
            Rows._of(columns, rows, found.market.commit, _against_the_record(found, review))
        )

    def reviews(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        known_at: KnownAt = None,
    ) -> Rows:
        """Each proposal and its verdict; `affected` where the facts as now known would choose otherwise."""
        from projections.reviews.revisiting import second_look

        found, (first, last) = self._index(index, known_at), date_range(start, end)
        verdicts, in_force, rows = (
            found.market.known.facts(kinds.VERDICTS, found.ticker),
            approved_reviews(found),
            [],
        )
        for proposal in found.own(kinds.PROPOSALS):
            if first <= proposal.date <= last:
                verdict, stands = (
                    verdicts.get(proposal[:3]),
                    in_force.get(proposal.date) == proposal,
                )
                state = (
                    "proposed"
                    if not verdict
                    else "approved"
                    if stands
                    else "superseded"
                    if verdict.approved
                    else "rejected"
                )
                affected = second_look(found, proposal) if stands else None
                answer = (verdict.approver, verdict.reason) if verdict else (None, None)
                otherwise = (affected.would_add, affected.would_drop) if affected else ("", "")
                about = (
                    proposal.date,
                    proposal.revision,
                    proposal.review,
                    state,
                    len(proposal.securities),
                )
                rows.append(
                    (
                        *about,
                        proposal.proposer,
                        proposal.known_at,
                        *answer,
                        bool(affected),
                        *otherwise,
                    )
                )
        columns = (
            "effective revision review status names proposer known_at approver reason affected "
            "would_add would_drop"
        )
        return Rows._of(columns.split(), rows, found.market.commit)

    def reserves(self, index: str, on: DateLike, *, known_at: KnownAt = None) -> Rows:
        """The reserve list in force on a date, best first."""
        from projections.reviews.replacements import reserve_list

        found, date = self._index(index, known_at), as_date(on)
        if found.versions.on(date).content["replacement"]["method"] != "reserve-list":
            raise Refused(f"{found.ticker} keeps no reserve list")
        found.require_started(date)
        drawn, reserves = reserve_list(found, date)
        rows = [(place, security, drawn) for place, security in enumerate(reserves, 1)]
        return Rows._of(("rank", "security", "drawn_up"), rows, found.market.commit)

    def replacements(
        self, index: str, end: DateLike | None = None, *, known_at: KnownAt = None
    ) -> Rows:
        """The replacements and removals that the rules call for, and the cuts flagged for the committee."""
        from projections.replay.engine import replay
        from projections.reviews.backfilling import Backfill
        from projections.reviews.cuts import cuts

        found, last = self._index(index, known_at), optional_date(end) or END
        backfill = Backfill(found)
        rows: list[tuple[Any, ...]] = [
            (d.date, d.type, d.security, d.related, d.weight, d.reason)
            for d in backfill.replace_up_to(last)
        ]
        flagged = cuts(replay(backfill.index, last), BEGINNING, last)
        rows += [(cut.date, "flag", cut.security, None, None, cut.message) for cut in flagged]
        columns = "date", "type", "security", "related", "weight", "reason"
        return warned(
            Rows._of(
                columns,
                sorted(rows, key=lambda row: row[:3]),
                found.market.commit,
                backfill.findings(),
            )
        )

    def committee(self, index: str, *, known_at: KnownAt = None) -> Rows:
        """The members of an index's committee."""
        found = self._index(index, known_at)
        return Rows._of(
            ("name", "role"),
            [member[1:] for member in found.own(kinds.MEMBERS)],
            found.market.commit,
        )

    def _run(
        self, index: str, effective: DateLike, known_at: KnownAt
    ) -> "tuple[Index, running.Review]":
        from projections.reviews.running import review_dates, run_review

        found = self._index(index, known_at)
        return found, run_review(found, review_dates(found, as_date(effective)))


def _findings(index: Index, review: "running.Review") -> list[Finding]:
    return of_index(index.ticker, review.findings()) + _against_the_record(index, review)


def _against_the_record(index: Index, review: "running.Review") -> list[Finding]:
    from projections.replay.cautions import missed_reviews
    from projections.reviews.running import turnover

    found = []
    if missed := missed_reviews(index, review.dates.selection):
        text = f"the earlier review of {missed[-1]} is not approved, so the constituents may be out of date"
        found.append(Doubt.REVIEW_MISSED.found(text, date=missed[-1]))
    if approved := approved_reviews(index).get(review.dates.effective):
        recorded = dict(
            zip(map(review.snapshot.now_called, approved.securities), approved.weights, strict=True)
        )
        if turnover(recorded, review.weights) > 1e-6 or recorded.keys() != review.weights.keys():
            why = "revised by the committee" if approved.by_rules else "affected by later facts"
            text = (
                f"the approved review stands, but differs from this, being {why}; "
                f"for what the rules chose then, ask with {option('known_at', approved.known_at)}"
            )
            found.append(Doubt.REVIEW_AFFECTED.found(text, date=approved.date))
    return of_index(index.ticker, found)
