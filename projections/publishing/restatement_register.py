"""The register: published levels that were replaced or left standing."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from domain import fact_kinds
from domain.definition import in_series_order, series_order
from domain.facts import Dispatch, ForwardCorrection
from domain.releases import FIRST_RELEASE
from domain.rounding import round_half_away
from projections.audit.commit_differences import differs
from projections.market.earlier_commits import Past
from projections.market.index_facts import Index
from projections.publishing.level_comparison import LevelComparison
from projections.publishing.recalculation import (
    carried_by,
    released,
    unrounded,
)
from projections.replay.engine import replay

RESTATED, STANDS = "restated", "stands"


class Settled(NamedTuple):
    date: dt.date
    variant: str
    before: float | None
    after: float | None  # the calculated level, also where the published one stands
    outcome: str
    commit: int


class Register:
    def __init__(self, index: Index, past: Past | None = None) -> None:
        self.index, self.past = index, past or Past(index.market)
        known = index.market.known
        self._published = published = index.published
        self.versions, self.last = published.versions, published.last
        is_again = published.days <= np.maximum.accumulate(np.append(0, published.days))[:-1]
        self.restatements: dict[int, list[dt.date]] = {}
        for commit, day in zip(
            published.commits[is_again].tolist(), published.days[is_again].tolist(), strict=True
        ):
            self.restatements.setdefault(commit, []).append(dt.date.fromordinal(day))
        self.extensions: set[int] = set(
            published.commits[~is_again].tolist()
        )  # published further days
        self.corrections = {
            each.commit: each.fact
            for each in known.versions(fact_kinds.FORWARD_CORRECTIONS, index.ticker)
            if isinstance(each.fact, ForwardCorrection)
        }
        self.commits = sorted({*self.restatements, *self.corrections})

    def entries(self, after: int = 0) -> list[Settled]:
        """All, or those that the commits after this one brought."""
        later = [each for each in self.commits if each > after]
        found = [each for n in later for each in (*self.restated(n), *self._left_standing(n))]
        found += self._carried(after)
        return sorted(found, key=lambda e: (e.date, series_order(e.variant), e.commit))

    def restated(self, commit: int) -> Iterator[Settled]:
        for date in self.restatements.get(commit, ()):
            *earlier, new = (released(e.fact) for e in self.versions(date) if e.commit <= commit)
            old = earlier[-1] if earlier else {}
            for name in in_series_order(old | new):
                # Even a change in the last digit, since clients must hold exactly what is published.
                if old.get(name) != new.get(name):
                    yield Settled(date, name, old.get(name), new.get(name), RESTATED, commit)

    def on_the_eve_of(self, commit: int) -> LevelComparison:
        """What those who made a commit had before them."""
        index = self.past.index(self.index.ticker, commit - 1)
        return LevelComparison(index, replay(index), self.past)

    def lets_stand(self, commit: int, date: dt.date) -> bool:
        correction = self.corrections.get(commit)
        return (
            correction is not None
            and str(date) not in correction.left_open
            and date not in self.restatements.get(commit, ())
        )

    def _left_standing(self, commit: int) -> Iterator[Settled]:
        if commit not in self.corrections:
            return
        then = self.on_the_eve_of(commit)
        is_old = self.index.market.known.release(commit) == FIRST_RELEASE
        for each in then.undecided:
            # That committee cannot have seen what a later release mended.
            if self.lets_stand(commit, each.date) and not (is_old and each[:2] in then.mended):
                yield Settled(*each[:4], STANDS, commit)

    def _carried(self, after: int) -> Iterator[Settled]:
        """Days that went out with an error, as a forward correction had decided."""
        rows = np.flatnonzero(self._published.is_carried & (self._published.commits > after))
        for commit, fact in map(self._published.version, rows.tolist()):
            if fact.provisional:  # nothing was decided yet; the decision lists it with the rest
                continue
            for name, factor in carried_by(fact).items():
                right = round_half_away(unrounded(fact)[name] / factor, fact.places)
                if differs(level := released(fact)[name], right):
                    decided = max(each for each in self.corrections if each < commit)
                    yield Settled(fact.date, name, level, right, STANDS, decided)

    def told_by_earlier_releases(self, before: dt.date = dt.date.max) -> int:
        """The commit up to which they had sent their notices, with the files of earlier days."""
        known = self.index.market.known
        dispatches = (
            known.versions(fact_kinds.DISPATCHES, self.index.ticker) if self.commits else ()
        )
        told = [
            fact.known_at
            for _, fact, _ in dispatches
            if isinstance(fact, Dispatch) and not fact.revision and fact.date < before
        ]
        heard = max(told, default=0)
        # The first release sent no notices, and those of years ago are no news.
        later = sorted((each for each in self.extensions if each > heard), reverse=True)
        has_untold = bool(self.commits) and self.commits[-1] > heard
        if has_untold and later and known.release(later[-1]) == FIRST_RELEASE:
            return next(each for each in later if known.release(each) == FIRST_RELEASE)
        return heard

    def error_ends(self, commit: int) -> dt.date:
        """The first day without the error that this commit let stand, after any later decisions."""
        ends = self.corrections[commit].date
        for later in (each for each in self.commits if each >= commit):
            last = self._published.last_as_of(later)
            if last >= ends:
                break
            if later in self.corrections:
                ends = self.corrections[later].date
            if last in self.restatements.get(later, ()):
                return min(ends, self.index.calendar.shift(last, 1))
        return ends
