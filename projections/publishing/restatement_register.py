"""Lists every published level that was restated or corrected forward."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from domain import fact_kinds
from domain.definition import in_series_order, series_order
from domain.facts import Dispatch, ForwardCorrection
from domain.rounding import round_half_away
from domain.software_releases import FIRST_RELEASE
from projections.audit.commit_differences import differs
from projections.market.index_facts import Index
from projections.market.past_market_cache import EarlierMarkets
from projections.publishing.level_comparison import LevelComparison
from projections.publishing.recalculation import carried_factors, rounded_levels, unrounded_levels
from projections.replay.engine import replay

# The values of the register's `outcome` column.
RESTATED = "restated"
CORRECTED_FORWARD = "stands"


class RegisterEntry(NamedTuple):
    """One wrong published level, and how the committee resolved it.

    Attributes:
        date: The day.
        variant: The series, such as price or gross.
        before: The level that had been published.
        after: The calculated level at the time, even if the published level was not restated.
        outcome: `RESTATED` or `CORRECTED_FORWARD`.
        commit: The commit that recorded the decision.
    """

    date: dt.date
    variant: str
    before: float | None
    after: float | None
    outcome: str
    commit: int


class RestatementRegister:
    """The history of one index's restatements and forward corrections.

    Attributes:
        index: The index.
        past: A cache of the market at earlier commits.
        versions: Returns every published version of a day.
        last: The last published day.
        restatements: By commit, the days that the commit restated.
        extending_commits: The commits that published new days, as opposed to restating old ones.
        corrections: By commit, the forward correction that the commit recorded.
        commits: The commits that restated levels or corrected them forward, oldest first.
    """

    def __init__(self, index: Index, past: EarlierMarkets | None = None) -> None:
        self.index = index
        self.past = past or EarlierMarkets(index.market)
        known = index.market.known
        self._published = published = index.published
        self.versions = published.versions
        self.last = published.last
        # A publication is a restatement unless its day is later than every day published before.
        latest_before = np.maximum.accumulate(np.append(0, published.days))[:-1]
        is_restated = published.days <= latest_before
        self.restatements: dict[int, list[dt.date]] = {}
        for commit, day in zip(
            published.commits[is_restated].tolist(),
            published.days[is_restated].tolist(),
            strict=True,
        ):
            self.restatements.setdefault(commit, []).append(dt.date.fromordinal(day))
        self.extending_commits: set[int] = set(published.commits[~is_restated].tolist())
        self.corrections = {
            version.commit: version.fact
            for version in known.versions(fact_kinds.FORWARD_CORRECTIONS, index.ticker)
            if isinstance(version.fact, ForwardCorrection)
        }
        self.commits = sorted({*self.restatements, *self.corrections})

    def entries(self, after: int = 0) -> list[RegisterEntry]:
        """Return the levels restated or corrected forward after commit `after`, by date."""
        entries: list[RegisterEntry] = []
        for commit in self.commits:
            if commit > after:
                entries += self.restated_levels(commit)
                entries += self._levels_corrected_forward(commit)
        entries += self._carried_levels(after)
        return sorted(
            entries, key=lambda entry: (entry.date, series_order(entry.variant), entry.commit)
        )

    def restated_levels(self, commit: int) -> Iterator[RegisterEntry]:
        """Yield an entry for each published level that a commit replaced."""
        for date in self.restatements.get(commit, ()):
            *earlier, new = (
                rounded_levels(version.fact)
                for version in self.versions(date)
                if version.commit <= commit
            )
            old = earlier[-1] if earlier else {}
            for name in in_series_order(old | new):
                # Even the last digit counts, because clients must hold exactly what is published.
                if old.get(name) != new.get(name):
                    yield RegisterEntry(date, name, old.get(name), new.get(name), RESTATED, commit)

    def comparison_before(self, commit: int) -> LevelComparison:
        """Compare published and calculated levels as they were just before a commit."""
        index = self.past.index(self.index.ticker, commit - 1)
        return LevelComparison(index, replay(index), self.past)

    def corrects_forward(self, commit: int, date: dt.date) -> bool:
        """Return whether a commit records the decision not to restate a day's published levels."""
        correction = self.corrections.get(commit)
        return (
            correction is not None
            and str(date) not in correction.left_open
            and date not in self.restatements.get(commit, ())
        )

    def _levels_corrected_forward(self, commit: int) -> Iterator[RegisterEntry]:
        if commit not in self.corrections:
            return
        then = self.comparison_before(commit)
        is_first_release = self.index.market.known.release(commit) == FIRST_RELEASE
        for row in then.undecided:
            if not self.corrects_forward(commit, row.date):
                continue
            # The committee cannot have seen a difference that only a later release calculates.
            if not (is_first_release and row.key in then.recalculated):
                yield RegisterEntry(
                    *row.key, row.published, row.calculated, CORRECTED_FORWARD, commit
                )

    def _carried_levels(self, after: int) -> Iterator[RegisterEntry]:
        """Yield an entry for each level published after commit `after` with a known error left in.

        This happens between a decision to correct an error forward and the date chosen for that.
        """
        rows = np.flatnonzero(self._published.carries_error & (self._published.commits > after))
        for commit, fact in map(self._published.version, rows.tolist()):
            if fact.provisional:
                continue  # Nothing was decided yet. The decision lists this day with the others.
            for name, factor in carried_factors(fact).items():
                calculated = round_half_away(unrounded_levels(fact)[name] / factor, fact.places)
                level = rounded_levels(fact)[name]
                if differs(level, calculated):
                    decision = max(number for number in self.corrections if number < commit)
                    yield RegisterEntry(
                        fact.date, name, level, calculated, CORRECTED_FORWARD, decision
                    )

    def legacy_notices_up_to(self, before: dt.date = dt.date.max) -> int:
        """Return the commit up to which releases before 1.2.0 are taken to have notified clients.

        Restatements and forward corrections after that commit have still to be reported.

        Args:
            before: Count only the notices that were sent with the files of earlier days.
        """
        if not self.commits:
            return 0
        known = self.index.market.known
        notified = max(
            (
                fact.known_at
                for _, fact, _ in known.versions(fact_kinds.DISPATCHES, self.index.ticker)
                if isinstance(fact, Dispatch) and not fact.revision and fact.date < before
            ),
            default=0,
        )
        # The first release sent no notices. A resolution that it went on to publish past counts as
        # notified, because a notice years later would be no news.
        later = sorted(commit for commit in self.extending_commits if commit > notified)
        if self.commits[-1] > notified and later and known.release(later[0]) == FIRST_RELEASE:
            return next(
                commit for commit in reversed(later) if known.release(commit) == FIRST_RELEASE
            )
        return notified

    def error_end_date(self, commit: int) -> dt.date:
        """Return the first day published correctly, after `commit` corrected an error forward.

        That is the date that the committee chose, unless it acted again before that day was
        published. Another forward correction replaces the date. A restatement of the last published
        day brings it forward to the next business day.
        """
        ends = self.corrections[commit].date
        for later in (number for number in self.commits if number >= commit):
            last = self._published.last_as_of(later)
            if last >= ends:
                break
            if later in self.corrections:
                ends = self.corrections[later].date
            if last in self.restatements.get(later, ()):
                return min(ends, self.index.calendar.shift(last, 1))
        return ends
