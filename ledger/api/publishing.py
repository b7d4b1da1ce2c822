"""Releasing levels, and dealing with those that turn out to be wrong."""

import datetime as dt
import os
from typing import TYPE_CHECKING, Any

from domain import kinds
from domain.dates import DateLike, add_days, as_date, date_range, optional_date
from domain.definition import VARIANTS
from domain.errors import Refused, counted
from domain.facts import ForwardCorrection, Override, Publication
from domain.findings import Doubt, of_index
from ledger.api.base import Base, require_reason, warned
from ledger.journal.journal import KnownAt
from ledger.results.rows import Receipt, Rows
from projections.market.index import Index, index_in
from projections.market.securities import Market
from projections.replay.engine import replay, replay_through

if TYPE_CHECKING:
    from ledger.files.options import ReadOptions
    from ledger.writing.batch import Batch


class Publishing(Base):
    def publish(
        self,
        index: str,
        end: DateLike,
        *,
        strict: bool = False,
        dry_run: bool = False,
        reason: str | None = None,
        actor: str | None = None,
    ) -> Receipt:
        """Record the levels up to a date as released. Refused while a difference is undecided.

        What the gate finds is warned of; with `strict`, anything beyond a notice is refused.
        """
        from ledger.writing.batch import Batch
        from projections.gate.inspection import in_brief, inspect
        from projections.publishing.publications import due_for_publication

        def build(market: Market) -> "Batch":
            found, last = index_in(market, index), as_date(end)
            found.require_started(last)
            history = replay_through(found, last)
            history.require(last)
            due = due_for_publication(found, history, last)
            batch = Batch.of(*due)
            if due:
                batch.notes.append(
                    f"{found.ticker}: {counted(len(due), 'day')}, from {due[0].date} to {due[-1].date}."
                )
                batch.findings += in_brief(
                    inspect(history, history.days_between(due[0].date, last))
                )
            if not history.reaches(last):
                text = f"{found.ticker} has no level after {history.last_date} yet"
                batch.findings.append(Doubt.OTHER_DATES.found(text, date=last, index=found.ticker))
            return batch

        return self._write(build, actor=actor, reason=reason, dry_run=dry_run, strict=strict)

    def overrides(self, index: str | None = None, *, known_at: KnownAt = None) -> Rows:
        """The alarms that a forced close passed, with who forced it and why."""
        market = self._market(known_at)
        ticker, rows = None if index is None else index_in(market, index).ticker, []
        for commit, fact, _ in market.known.versions(kinds.OVERRIDES, ticker):
            assert isinstance(fact, Override)
            header = self._journal.commit(commit)
            rows.append(
                (
                    fact.ticker,
                    fact.date,
                    fact.code,
                    fact.message,
                    commit,
                    header.actor,
                    header.reason,
                )
            )
        columns = "index", "date", "code", "message", "commit", "actor", "reason"
        return Rows._of(columns, sorted(rows, key=lambda row: row[:2]), market.commit)

    def restatements(self, index: str | None = None, *, known_at: KnownAt = None) -> Rows:
        """Where published and calculated levels differ, what the policy says, and what was decided."""
        from projections.publishing.publications import Difference, differences, with_causes

        market = self._market(known_at)
        indices = [index_in(market, ticker) for ticker in ([index] if index else market.tickers())]
        found = [
            (each, d)
            for each in indices
            if each.own(kinds.PUBLICATIONS)
            for d in with_causes(each, differences(each, replay(each)))
        ]
        rows = Rows._of(
            ("index", *Difference._fields), [(each.ticker, *d) for each, d in found], market.commit
        )
        places = [each.versions.on(d.date).rounding.level for each, d in found]
        rows._places = dict.fromkeys(("published", "calculated", "points"), places)
        return rows

    def restate(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        reason: str,
        strict: bool = False,
        dry_run: bool = False,
        actor: str | None = None,
    ) -> Receipt:
        """Publish the calculated levels in place of the undecided ones; with `start`, of any that differ."""
        from ledger.writing.batch import Batch
        from projections.gate.inspection import in_brief, inspect
        from projections.publishing import publications
        from projections.publishing.recalculation import publication

        def build(market: Market) -> "Batch":
            found, (first, last) = index_in(market, index), date_range(start, end)
            found.require_member(self._who(actor))
            history = replay(found)
            differing = publications.differences(found, history)
            dates = sorted(
                {
                    d.date
                    for d in differing
                    if first <= d.date <= last and (start or d.status == publications.UNDECIDED)
                }
            )
            batch = Batch.of(*(publication(history, date, market.commit) for date in dates))
            span = f", from {dates[0]} to {dates[-1]}" if dates else ""
            batch.notes.append(
                f"{found.ticker}: {counted(len(dates), 'published day')} restated{span}."
            )
            if dates and (days := history.days_between(dates[0], dates[-1])):
                batch.findings += in_brief(inspect(history, days))
            return batch

        return self._write(
            build, actor=actor, reason=reason, dry_run=dry_run, correct=True, strict=strict
        )

    def correct_forward(
        self,
        index: str,
        on: DateLike | None = None,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
    ) -> Receipt:
        """Let the published past stand; the error ends on a day, by default the next to be published."""
        from ledger.writing.batch import Batch
        from projections.publishing import publications

        require_reason(reason, "a forward correction")

        def build(market: Market) -> "Batch":
            found = index_in(market, index)
            found.require_member(self._who(actor))
            undecided = [
                d
                for d in publications.differences(found, replay(found))
                if d.status == publications.UNDECIDED
            ]
            if not undecided:
                return Batch(notes=[f"{found.ticker} has no undecided difference."])
            last = found.own(kinds.PUBLICATIONS)[-1].date
            date = found.calendar.next_or_same(optional_date(on) or add_days(last, 1))
            if date <= last:
                raise Refused(
                    f"{found.ticker} is published up to {last}, so the error can end only "
                    "after that; to change published days, restate them"
                )
            batch = Batch.of(ForwardCorrection(found.ticker, date, market.commit, reason))
            batch.notes.append(
                f"{found.ticker}: the levels published so far stand, and the error ends on {date}."
            )
            if any(d.policy.startswith("restate") for d in undecided):
                text = "this departs from its policy, which says to restate"
                batch.findings += of_index(
                    found.ticker, [Doubt.AGAINST_POLICY.found(text, date=date)]
                )
            return batch

        return self._write(build, actor=actor, reason=reason, dry_run=dry_run)

    def reconcile(
        self,
        index: str,
        file: str | os.PathLike[str],
        *,
        tolerance: float = 0.0,
        variant: str | None = None,
        published: bool = False,
        options: "ReadOptions | None" = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """Compare with levels from elsewhere; a gap over `tolerance` points `breaks`."""
        from ledger.jobs.reconciliation import reconcile

        return warned(
            reconcile(
                self._index(index, known_at), index, file, tolerance, variant, published, options
            )
        )


def published_levels(index: Index, first: dt.date, last: dt.date, unrounded: bool) -> Rows:
    from projections.publishing.publications import released

    versions: dict[dt.date, list[tuple[int, Publication]]] = {}
    for version in index.market.known.versions(kinds.PUBLICATIONS, index.ticker):
        if isinstance(version.fact, Publication) and first <= version.fact.date <= last:
            versions.setdefault(version.fact.date, []).append((version.commit, version.fact))
    named = {
        name
        for each in versions.values()
        for _, publication in each
        for name in publication.variants
    }
    variants = [name for name in VARIANTS if name in named or name in index.versions.variants]
    rows: list[tuple[Any, ...]] = []
    for date, each in sorted(versions.items()):
        commit, now = each[-1]
        levels = dict(zip(now.variants, now.levels, strict=True)) if unrounded else released(now)
        divisors = dict(zip(now.variants, now.divisors, strict=True))
        superseded = released(each[-2][1]) if len(each) > 1 else {}
        figures = [
            by_variant.get(name)
            for by_variant in (levels, divisors, superseded)
            for name in variants
        ]
        rows.append((date, *figures, now.indicative, commit))
    columns = [
        "date",
        *(f"{name}{suffix}" for suffix in ("", "_divisor", "_superseded") for name in variants),
    ]
    text = f"{index.ticker} has no published levels in this range"
    notes = [] if rows else [Doubt.OTHER_DATES.found(text, index=index.ticker)]
    found = Rows._of([*columns, "indicative", "commit"], rows, index.market.commit, notes)
    places = [None if unrounded else each[-1][1].places for _, each in sorted(versions.items())]
    found._places = {
        f"{name}{suffix}": places for name in variants for suffix in ("", "_superseded")
    }
    return found
