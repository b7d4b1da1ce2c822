"""Settling errors in published levels: restating them, or letting them stand."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence

from domain.dates import BEGINNING, END, add_days
from domain.definition import in_series_order
from domain.errors import CannotCalculate, InvalidInput, Refused, counted
from domain.facts import ForwardCorrection
from domain.findings import FindingCode, of_index
from domain.remedy_wording import command
from ledger.results import schemas
from ledger.services.publishing.published_levels import tickers
from ledger.writing.batch import Batch
from ledger.writing.published_level_errors import largest, summary
from projections.market.by_security import Market
from projections.market.earlier_commits import Past
from projections.market.index_facts import index_in
from projections.prepublication.all_checks import in_brief, inspect
from projections.publishing.level_comparison import Difference, LevelComparison
from projections.publishing.level_errors import Advice, LevelError, errors
from projections.publishing.levels_to_publish import error_ends
from projections.publishing.recalculation import publication
from projections.publishing.restatement_register import RESTATED
from projections.replay.engine import replay
from projections.replay.impact.level_changes import Effect

Indices = str | Sequence[str] | None


class ErrorResolution:
    """One commit, over the indices named, or with None over all that have something to settle."""

    def __init__(self, market: Market, indices: Indices, actor: str, reason: str) -> None:
        if indices is not None and not indices:
            raise InvalidInput("no index is named; for all of them, give None")
        self._market, self._actor, self._reason = market, actor, reason
        self._is_named, self._tickers = indices is not None, tickers(market, indices or ())
        self._batch = Batch()
        self._effects: list[Effect] = []
        self._errors: list[tuple[LevelError, str]] = []

    def restate(self, first: dt.date, last: dt.date) -> Batch:
        """From a first day, also the levels that stand."""

        def settle(comparison: LevelComparison) -> None:
            found = errors(comparison, standing_too=first != BEGINNING)
            self._restate(comparison, found, first, last)

        return self._over_all(settle)

    def correct_forward(self, on: dt.date | None) -> Batch:
        def settle(comparison: LevelComparison) -> None:
            self._let_stand(comparison, errors(comparison, standing_too=False), on)

        return self._over_all(settle)

    def by_policy(self) -> Batch:
        def settle(comparison: LevelComparison) -> None:
            found = errors(comparison, standing_too=False)
            advised = {advice: [e for e in found if e.advice is advice] for advice in Advice}
            if advised[Advice.RESTATE] or not found:
                self._restate(comparison, advised[Advice.RESTATE])
            if small := advised[Advice.CORRECT_FORWARD]:
                self._let_stand(comparison, small, None, advised[Advice.CHOOSE])
            for error in advised[Advice.CHOOSE]:
                self._leave_open(error)

        return self._over_all(settle)

    def _over_all(self, settle: Callable[[LevelComparison], None]) -> Batch:
        past, batch, refusals = Past(self._market), self._batch, []
        for index in (index_in(self._market, each) for each in self._tickers):
            try:
                if self._is_named:
                    index.require_member(self._actor)
                if self._is_named or index.published:
                    settle(LevelComparison(index, replay(index), past))
            except Refused as refusal:
                refusals.append(str(refusal))
            except CannotCalculate as failure:
                if self._is_named:
                    raise
                text = f"{index.ticker} is left out, since it cannot be calculated: {failure}"
                batch.findings.append(FindingCode.INCOMPLETE.found(text, index=index.ticker))
        if refusals:
            several = ["nothing was recorded, for any index:"] * (len(self._tickers) > 1)
            raise Refused("\n  ".join([*several, *refusals]))
        if not self._errors and not self._is_named:
            batch.notes.append("No index has a difference to settle.")
        batch.impact = schemas.IMPACT.rows(self._effects, self._market.commit)
        batch.errors = summary(self._market, sorted(self._errors, key=_in_order))
        return batch

    def _restate(
        self,
        comparison: LevelComparison,
        found: list[LevelError],
        first: dt.date = BEGINNING,
        last: dt.date = END,
    ) -> None:
        index, history = comparison.index, comparison.history
        parts = [
            (error, own)
            for error in found
            if (own := [each for each in error.differences if first <= each.date <= last])
        ]
        dates = sorted({each.date for _, own in parts for each in own})
        if dates or self._is_named:
            span = f", from {dates[0]} to {dates[-1]}" if dates else ""
            note = f"{index.ticker}: {counted(len(dates), 'published day')} restated{span}."
            self._batch.notes.append(note)
        if not dates:
            return
        self._require_allowed(comparison, [error for error, _ in parts])
        self._batch.facts += [
            (publication(history, each, index.market.commit), "") for each in dates
        ]
        for error, own in parts:
            self._errors.append(
                (error, RESTATED if own == error.differences else "partly restated")
            )
        # A day is published whole, so a variant that stood is replaced with the rest.
        replaced = set(dates)
        changed = [each for each in comparison.differences if each.date in replaced]
        self._effects += _effects(comparison, changed, RESTATED, is_restated=True)
        if days := history.days_between(dates[0], dates[-1]):
            self._batch.findings += in_brief(inspect(history, days))

    def _let_stand(
        self,
        comparison: LevelComparison,
        found: list[LevelError],
        on: dt.date | None,
        open_choices: Sequence[LevelError] = (),
    ) -> None:
        index, last = comparison.index, comparison.last
        if not found:
            self._batch.notes += [f"{index.ticker} has no undecided difference."] * self._is_named
            return
        self._require_allowed(comparison, found)
        # An end that clients were promised for an earlier error is kept, unless another is given.
        date = index.calendar.next_or_same(on or max(add_days(last, 1), error_ends(index)))
        if date <= last:
            raise Refused(
                f"{index.ticker} is published up to {last}, so the error can end only "
                "after that; to change published days, restate them"
            )
        decided = {each for error in found for each in error.dates}
        left_open = {each for error in open_choices for each in error.days} - decided
        correction = ForwardCorrection(
            index.ticker,
            date,
            index.market.commit,
            self._reason,
            tuple(map(str, sorted(left_open))),
        )
        self._batch.facts.append((correction, ""))
        self._batch.notes.append(
            f"{index.ticker}: the levels of {counted(len(decided), 'published day')} stand, and the "
            f"error ends on {date}."
        )
        status = found[0]._replace(ends=date).status
        self._errors += [(error, status) for error in found]
        standing = [each for error in found for each in error.differences]
        self._effects += _effects(comparison, standing, status, is_restated=False)
        if any(each.advice is Advice.RESTATE for each in found):
            text = "this departs from its policy, which says to restate"
            self._batch.findings += of_index(
                index.ticker, [FindingCode.AGAINST_POLICY.found(text, date=date)]
            )

    def _leave_open(self, error: LevelError) -> None:
        self._errors.append((error, error.status))
        self._batch.notes.append(
            f"{error.ticker}: the error from {error.days[0]} is left to the committee, and holds back "
            f"the close until {command('restate')} or {command('correct_forward')} settles it."
        )

    def _require_allowed(self, comparison: LevelComparison, found: list[LevelError]) -> None:
        index, actor = comparison.index, self._actor
        index.require_member(actor)
        today = max(comparison.last, comparison.history.last_date)
        # An amendment cannot take effect before the next day, and is meant to bind at once.
        days = today, index.calendar.next_or_same(min(add_days(today, 1), index.calendar.last))
        if not any(index.versions.on(each).separate_settler for each in days):
            return
        headers = index.market.known.headers
        commits = sorted({each for error in found for each in error.commits})
        if own := [str(n) for n in commits if headers[n].actor.casefold() == actor.casefold()]:
            raise Refused(
                f"{actor} recorded the correction (commit {', '.join(own)}), and {index.ticker} has "
                "separate_settler: someone else must settle it"
            )


def _in_order(settled: tuple[LevelError, str]) -> tuple[str, dt.date]:
    return settled[0].ticker, settled[0].days[0]


def _effects(
    comparison: LevelComparison, differences: Iterable[Difference], note: str, is_restated: bool
) -> Iterator[Effect]:
    """Published against calculated, by variant."""
    by_date = sorted(differences, key=lambda each: each.date)
    for variant in in_series_order(each.variant for each in by_date):
        if own := [each for each in by_date if each.variant == variant]:
            most, last = largest(own), own[-1].date
            yield Effect(
                comparison.index.ticker,
                variant,
                own[0].date,
                last,
                len(own),
                most.points,
                most.basis_points,
                most.date,
                latest_moves=is_restated and last == comparison.last,
                note=note,
            )
