"""Resolves errors in published levels, by restating the levels or correcting them forward."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence

from domain.dates import BEGINNING, END, add_days
from domain.definition import in_series_order
from domain.errors import CannotCalculate, InvalidInput, Refused, plural
from domain.facts import ForwardCorrection
from domain.findings import FindingCode, attribute_to_index
from domain.option_spelling import command
from ledger.results import schemas
from ledger.services.publishing.published_levels import select_tickers
from ledger.writing.batch import Batch
from ledger.writing.published_level_errors import error_rows, largest_difference
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index, find_index
from projections.market.past_market_cache import EarlierMarkets
from projections.prepublication.all_checks import run_prepublication_checks, summarise_checks
from projections.publishing.level_comparison import Difference, LevelComparison
from projections.publishing.level_errors import Advice, LevelError, errors
from projections.publishing.levels_to_publish import error_end_date
from projections.publishing.overrides import alarms_on, override_records
from projections.publishing.recalculation import build_publication
from projections.publishing.restatement_register import RESTATED
from projections.publishing.separate_settler import require_separate_settler
from projections.replay.engine import replay
from projections.replay.impact.level_changes import LevelEffect

Indices = str | Sequence[str] | None


class ErrorResolution:
    """Builds the single commit that resolves errors in the published levels of some indices.

    If the resolution is refused for one index, nothing is recorded for any.

    Args:
        market: The current market.
        indices: The tickers, or None for every index that has an error to resolve.
        actor: Who decides.
        reason: The grounds for the decision.
    """

    def __init__(self, market: Market, indices: Indices, actor: str, reason: str) -> None:
        if indices is not None and not indices:
            raise InvalidInput("no index is named: name at least one, or pass None for all indices")
        self._market = market
        self._actor = actor
        self._reason = reason
        self._are_named = indices is not None
        self._tickers = select_tickers(market, indices or ())
        self._batch = Batch()
        self._effects: list[LevelEffect] = []
        self._errors: list[tuple[LevelError, str]] = []  # each with its new status

    def restate(self, first: dt.date, last: dt.date) -> Batch:
        """Return a batch that replaces wrong published levels from `first` to `last`.

        If a start date is given, this includes levels that the committee had earlier decided not to
        restate. With no start date (`first` is `BEGINNING`), those are left alone.
        """

        def resolve(comparison: LevelComparison) -> None:
            found = errors(comparison, include_corrected_forward=first != BEGINNING)
            self._restate(comparison, found, first, last)

        return self._resolve_all(resolve)

    def correct_forward(self, on: dt.date | None) -> Batch:
        """Return a batch that corrects errors forward: wrong published levels are not restated.

        Correct levels are published from the date `on`. It defaults to the next day to be published
        or, if clients were promised a later date for an earlier error, to that date.
        """

        def resolve(comparison: LevelComparison) -> None:
            self._correct_forward(
                comparison, errors(comparison, include_corrected_forward=False), on
            )

        return self._resolve_all(resolve)

    def by_policy(self) -> Batch:
        """Return a batch that resolves each undecided error as its index's policy advises.

        An error that the policy leaves to the committee stays undecided.
        """

        def resolve(comparison: LevelComparison) -> None:
            found = errors(comparison, include_corrected_forward=False)
            advised: dict[Advice, list[LevelError]] = {advice: [] for advice in Advice}
            for error in found:
                advised[error.advice].append(error)
            if advised[Advice.RESTATE] or not found:
                self._restate(comparison, advised[Advice.RESTATE])
            if immaterial := advised[Advice.CORRECT_FORWARD]:
                self._correct_forward(comparison, immaterial, None, advised[Advice.CHOOSE])
            for error in advised[Advice.CHOOSE]:
                self._leave_undecided(error)

        return self._resolve_all(resolve)

    def _resolve_all(self, resolve: Callable[[LevelComparison], None]) -> Batch:
        """Run `resolve` on each index's published errors, and return the batch of facts to commit.

        If any index is refused, one `Refused` is raised that gives the reasons for all of them.
        """
        past = EarlierMarkets(self._market)
        refusals = []
        for ticker in self._tickers:
            index = find_index(self._market, ticker)
            try:
                self._resolve_index(index, past, resolve)
            except Refused as refusal:
                refusals.append(str(refusal))
        if refusals:
            if len(self._tickers) > 1:
                refusals.insert(0, "nothing was recorded for any index:")
            raise Refused("\n  ".join(refusals))
        batch = self._batch
        if not self._errors and not self._are_named:
            batch.notes.append("No index has a difference to resolve.")
        batch.impact = schemas.IMPACT.rows(self._effects, self._market.commit)
        batch.errors = error_rows(self._market, sorted(self._errors, key=_index_and_first_day))
        return batch

    def _resolve_index(
        self, index: Index, past: EarlierMarkets, resolve: Callable[[LevelComparison], None]
    ) -> None:
        """Run `resolve`, which restates or corrects forward, on one index's published errors.

        An index that cannot be calculated is skipped with a finding. If the user asked for that
        index by name, the exception is raised instead.
        """
        try:
            if self._are_named:
                index.require_committee_member(self._actor)
            if self._are_named or index.published:
                resolve(LevelComparison(index, replay(index), past))
        except CannotCalculate as failure:
            if self._are_named:
                raise
            text = f"{index.ticker} is left out, since it cannot be calculated: {failure}"
            self._batch.findings.append(FindingCode.INCOMPLETE.finding(text, index=index.ticker))

    def _restate(
        self,
        comparison: LevelComparison,
        found: list[LevelError],
        first: dt.date = BEGINNING,
        last: dt.date = END,
    ) -> None:
        """Add corrected levels to the batch, for each day from `first` to `last` that is wrong.

        Only the errors in `found` count, and only where they show in the rounded levels.
        """
        index, history = comparison.index, comparison.history
        parts = list(_parts_between(found, first, last))
        dates = sorted({row.date for _, rows in parts for row in rows})
        if dates or self._are_named:
            self._batch.notes.append(_restatement_note(index.ticker, dates))
        if not dates:
            return
        index.require_committee_member(self._actor)
        require_separate_settler(comparison, self._actor, dates, only_undecided=False)
        for date in dates:
            self._batch.facts.append((build_publication(history, date, index.market.commit), ""))
        for error, rows in parts:
            status = RESTATED if rows == error.differences else "partly restated"
            self._errors.append((error, status))
        # A day is published whole, so a variant that was corrected forward is replaced too.
        replaced = set(dates)
        changed = [row for row in comparison.differences if row.date in replaced]
        self._effects += _effects(comparison, changed, RESTATED, is_restated=True)
        if days := history.days_between(dates[0], dates[-1]):
            self._batch.findings += summarise_checks(run_prepublication_checks(history, days))
        overridden = override_records(index, alarms_on(history, dates), dates[-1])
        self._batch.facts += [(fact, "") for fact in overridden]

    def _correct_forward(
        self,
        comparison: LevelComparison,
        found: list[LevelError],
        on: dt.date | None,
        undecided: Sequence[LevelError] = (),
    ) -> None:
        """Add to the batch the decision not to restate the levels affected by the `found` errors.

        Correct levels are published from the date `on`. The decision does not cover days that only
        the errors in `undecided` affect, so the committee must still resolve those.
        """
        index = comparison.index
        if not found:
            if self._are_named:
                self._batch.notes.append(f"{index.ticker} has no undecided difference.")
            return
        index.require_committee_member(self._actor)
        ends = _choose_end_date(index, on)
        decided = {date for error in found for date in error.dates}
        require_separate_settler(comparison, self._actor, decided, only_undecided=True)
        if comparison.last < error_end_date(index) != ends:
            # This also moves the day on which an earlier error's correction reaches clients.
            last = [comparison.last]
            require_separate_settler(comparison, self._actor, last, only_undecided=False)
        left_open = {date for error in undecided for date in error.days} - decided
        correction = ForwardCorrection(
            index.ticker,
            ends,
            index.market.commit,
            self._reason,
            tuple(map(str, sorted(left_open))),
        )
        self._batch.facts.append((correction, ""))
        self._batch.notes.append(
            f"{index.ticker}: the levels of {plural(len(decided), 'published day')} are not "
            f"restated, and the error ends on {ends}."
        )
        status = found[0]._replace(ends=ends).status
        self._errors += [(error, status) for error in found]
        differences = [row for error in found for row in error.differences]
        self._effects += _effects(comparison, differences, status, is_restated=False)
        if any(error.advice is Advice.RESTATE for error in found):
            text = "correcting forward departs from the index's policy, which says to restate"
            self._batch.findings += attribute_to_index(
                index.ticker, [FindingCode.AGAINST_POLICY.finding(text, date=ends)]
            )

    def _leave_undecided(self, error: LevelError) -> None:
        self._errors.append((error, error.status))
        self._batch.notes.append(
            f"{error.ticker}: the error from {error.days[0]} is left to the committee, and blocks "
            f"the close until {command('restate')} or {command('correct_forward')} resolves it."
        )


def _parts_between(
    found: list[LevelError], first: dt.date, last: dt.date
) -> Iterator[tuple[LevelError, list[Difference]]]:
    """Yield each error with wrong published levels from `first` to `last`, and those levels."""
    for error in found:
        rows = [row for row in error.differences if first <= row.date <= last]
        if rows:
            yield error, rows


def _restatement_note(ticker: str, dates: list[dt.date]) -> str:
    span = f" ({dates[0]} to {dates[-1]})" if dates else ""
    if len(dates) == 1:
        span = f" ({dates[0]})"
    return f"{ticker}: {plural(len(dates), 'published day')} restated{span}."


def _choose_end_date(index: Index, requested: dt.date | None) -> dt.date:
    """Return the first business day to be published without an error that is corrected forward."""
    last = index.published.last
    if last >= index.end_date:
        raise Refused(
            f"{index.ticker} was terminated on {index.end_date}, so no later level can correct the "
            f"error: use {command('restate')}"
        )
    # An end date that clients were promised for an earlier error is kept, unless another is given.
    ends = index.calendar.next_or_same(requested or max(add_days(last, 1), error_end_date(index)))
    if ends <= last:
        raise Refused(
            f"{index.ticker} is published up to {last}, so the error can end only "
            "after that day; to change published days, restate them"
        )
    if ends > index.end_date:
        raise Refused(
            f"{index.ticker} has its last level on {index.end_date}, so the error must end by then"
        )
    return ends


def _index_and_first_day(error_and_status: tuple[LevelError, str]) -> tuple[str, dt.date]:
    error, _ = error_and_status
    return error.ticker, error.days[0]


def _effects(
    comparison: LevelComparison, differences: Iterable[Difference], note: str, is_restated: bool
) -> Iterator[LevelEffect]:
    """Summarise wrong published levels, for the user who restates them or corrects them forward.

    Each variant gets a row with its affected days and its largest gap from the calculated level.
    """
    by_date = sorted(differences, key=lambda row: row.date)
    for variant in in_series_order(row.variant for row in by_date):
        rows = [row for row in by_date if row.variant == variant]
        if rows:
            worst = largest_difference(rows)
            last = rows[-1].date
            yield LevelEffect(
                comparison.index.ticker,
                variant,
                rows[0].date,
                last,
                len(rows),
                worst.points,
                worst.basis_points,
                worst.date,
                latest_moves=is_restated and last == comparison.last,
                note=note,
            )
