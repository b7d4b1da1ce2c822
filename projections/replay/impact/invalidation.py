"""The one rule for what a commit can change: from which date, in which index.

`verify`, dry runs, receipts, the SQL export and affected reviews all ask it. A commit can change
everything, unless its facts are of a kind listed here. So a kind that nobody listed costs a replay,
and never a wrong answer. `evidence.py` has the exceptions to what is listed.
"""

import datetime as dt
import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from domain import events, fact_kinds
from domain.actions.action_types import ApplicationOrder
from domain.arrays import Integers
from domain.commits import BOOKKEEPING
from domain.daily_series import CLOSES, FX, VOLUMES
from domain.dates import BEGINNING, END, from_ordinal
from domain.events import Event
from domain.facts import Action, Decision, Proposal, Rebalance, Reference, Verdict
from projections.market.by_security import Market
from projections.market.known_facts import Known
from projections.replay.impact.look_ahead import FIRST, LAST, DayRange, LookAhead

# These change nothing.
IDLE = frozenset(
    {*BOOKKEEPING, fact_kinds.MEMBERS.name, *(kind.name for kind in fact_kinds.OF_PUBLISHING)}
)
# Of the reference fields, only these enter a level. The others, and volumes, enter reviews alone.
FIELDS_OF_A_LEVEL = ("currency", "country", "isin", "exchange")
# These change nothing before their own date. Nor do closes and exchange rates.
_DATED_DECISIONS = (
    *("remove", "replace", "set_price", "set_units", "disruption", "indicative"),
    *("exclude", "waive", "set_parameter", "successor"),
)
_DATED_STEPS = (
    ApplicationOrder.SHARES,
    ApplicationOrder.RIGHTS,
    ApplicationOrder.SPECIAL_CASH,
    ApplicationOrder.ORDINARY_CASH,
    ApplicationOrder.EXIT,
)
_DATED_ACTIONS = ("suspension", "resumption", "emergence")


def invalidation_since(market: Market, since: int) -> "Invalidation":
    """Of the market's commits after `since`. It is kept for the market's other indices."""
    kept: Invalidation | None = market.memo.get("reach")
    if kept is None or kept.known is not market.known or kept.since != since:
        kept = market.memo["reach"] = Invalidation(market.known, since)
    return kept


class Invalidation:
    """What the commits after `since` can change, with one that is not yet written.

    Each question names a market, whose commit is the end of the comparison.
    """

    def __init__(self, known: Known, since: int) -> None:
        self.known, self.since = known, since
        # By commit, the first day that it can change in every index.
        self._in_all = np.full(known.commit + 1, LAST)
        self._of_index: dict[str, list[tuple[int, int]]] = defaultdict(list)  # commit and day
        self._actions: dict[str, list[tuple[int, Action]]] = defaultdict(list)
        self._whole_past: dict[str, list[int]] = defaultdict(list)  # by symbol, the commits
        self._grids: dict[str, list[tuple[int, int, int]]] = {CLOSES: [], FX: []}
        self._rosters: list[frozenset[str]] = []  # the symbols of each grid of closes
        self._in_reviews = END
        self._has_more_than_closes = False
        self._streams: dict[str, dict[Any, list[Any]]] = {}
        self._evidence: dict[bool, LookAhead] = {}
        self._for_candidates: tuple[Market, dt.date] | None = None
        for event in known.events_since(since):
            self._add(event)
        self._closes, self._rates = (
            np.array(self._grids[name], dtype=np.int64).reshape(-1, 3).T for name in (CLOSES, FX)
        )
        self.quoted = frozenset[str]().union(*set(self._rosters))  # the symbols of all its closes

    # What each kind of fact can change.

    def _add(self, event: Event) -> None:
        name, commit = event.stream.partition("/")[0], event.commit
        if name in IDLE:
            return
        self._has_more_than_closes |= name != CLOSES
        if name in (CLOSES, FX, VOLUMES):
            self._add_grid(name, event)
        elif name in fact_kinds.KINDS:
            for fact in events.decode_facts(fact_kinds.KINDS[name], event)[0]:
                self._add_fact(commit, fact)
        else:
            self._in_all[commit] = FIRST

    def _add_grid(self, series: str, event: Event) -> None:
        first, bitmap, roster, _ = events.split_grid(series, event)
        if series == VOLUMES:
            self._in_reviews = min(self._in_reviews, from_ordinal(first))
            return
        last = first + int(events.day_offsets(bitmap)[-1])
        self._grids[series].append((event.commit, first, last))
        if series == CLOSES:
            self._rosters.append(_symbols_in(roster))
        else:
            self._in_all[event.commit] = min(self._in_all[event.commit], first)

    def _add_fact(self, commit: int, fact: Any) -> None:
        match fact:
            case Action() if fact.step in _DATED_STEPS or fact.type in _DATED_ACTIONS:
                self._actions[fact.security].append((commit, fact))
            case Action():
                named = (fact_kinds.securities_of(each) for each in self._versions(fact))
                self._add_whole_past(commit, set[str]().union(*named))
            case Reference() if fact.field not in FIELDS_OF_A_LEVEL:
                self._in_reviews = min(self._in_reviews, fact.date)
            case Reference():
                codes = self._versions(fact) if fact.field == "isin" else []
                self._add_whole_past(commit, {fact.security, *(each.value for each in codes)})
            case Decision() if fact.type in _DATED_DECISIONS:
                self._of_index[fact.ticker].append((commit, fact.date.toordinal()))
            case Rebalance() | Proposal() | Verdict():
                self._of_index[fact.ticker].append((commit, self._start_of(fact).toordinal()))
            case _ if ticker := fact_kinds.index_of(fact):
                self._of_index[ticker].append((commit, FIRST))
            case _:
                self._in_all[commit] = FIRST

    def _add_whole_past(self, commit: int, symbols: Iterable[str]) -> None:
        for symbol in symbols:
            self._whole_past[symbol].append(commit)

    def _start_of(self, fact: Rebalance | Proposal | Verdict) -> dt.date:
        """The first selection or fixing date of any composition that ever had its effective date."""
        dates = [fact.date]
        for kind in (fact_kinds.REBALANCES, fact_kinds.PROPOSALS):
            for each in self._stream(kind, fact.ticker, 2).get((fact.ticker, fact.date), ()):
                dates += filter(None, (each.selection_date, each.fixing_date))
        return min(dates)

    def _versions(self, fact: Action | Reference) -> list[Any]:
        """A correction undoes whatever the earlier versions said."""
        kind = fact_kinds.kind_of(fact)
        return self._stream(kind, kind.part(fact), kind.key_size)[kind.key(fact)]

    def _stream(
        self, kind: fact_kinds.FactKind[Any], part: str, key_size: int
    ) -> dict[Any, list[Any]]:
        if (name := f"{kind.name}/{part}") not in self._streams:
            self._streams[name] = defaultdict(list)
            for version in self.known.versions(kind, part):
                self._streams[name][version.fact[:key_size]].append(version.fact)
        return self._streams[name]

    # The questions.

    def first_day(self, market: Market, ticker: str | None = None) -> dt.date:
        """The first day on which this index, or any, can differ from `since`. END if on none.

        One thing is left to the caller. A day on which nothing held traded has a level only while
        a later close is known, so a later close can make that level appear or disappear.
        """
        return from_ordinal(self.by_commit(market, ticker).min())

    def first_review(self, market: Market, ticker: str) -> dt.date:
        """No review that took effect earlier can differ. Any security may be a candidate."""
        if self._for_candidates is None or self._for_candidates[0] is not market:
            self._for_candidates = market, self._first_for_candidates(market)
        return min(self.first_day(market, ticker), self._for_candidates[1])

    def _first_for_candidates(self, market: Market) -> dt.date:
        reach = self._in_all.copy()
        self._add_securities(reach, self._evidence_of(market, False), None)
        declared = [
            version.declared
            for own in self._actions.values()
            for _, action in own
            for version in self._versions(action)
            if version.declared
        ]
        return min([from_ordinal(reach.min()), self._in_reviews, *declared])

    def superseded_on(self, market: Market) -> dt.date:
        """For a change of closes alone: the day by which each has a later close. Otherwise END.

        From then on the changed closes are not read, and act only through what an index holds.
        """
        if self._has_more_than_closes or not self.quoted or self.first_day(market) == BEGINNING:
            return END
        last = self.span_of_closes[1].toordinal()
        return from_ordinal(self._evidence_of(market, True).next_closes(self.quoted, last))

    @property
    def span_of_closes(self) -> tuple[dt.date, dt.date]:
        """The first and the last day that has a changed close. There must be one."""
        _, firsts, lasts = self._closes
        return from_ordinal(firsts.min()), from_ordinal(lasts.max())

    def by_commit(self, market: Market, ticker: str | None) -> Integers:
        """For each commit, the ordinal of the first day that it can change in this index, or any."""
        reach, evidence = self._in_all.copy(), self._evidence_of(market, ticker is None)
        symbols = None if ticker is None else evidence.linked_to(_named_by(market, ticker))
        own = [each for name, of in self._of_index.items() if ticker in (None, name) for each in of]
        for commit, day in own:
            reach[commit] = min(reach[commit], day)
        if own and market.field("currency").timelines:
            children = evidence.children_without_currency
            if children if symbols is None else children & symbols:
                reach[[commit for commit, _ in own]] = FIRST
        self._add_securities(reach, evidence, symbols)
        return reach[: market.commit + 1]

    def _add_securities(
        self, reach: Integers, evidence: LookAhead, symbols: set[str] | None
    ) -> None:
        """Lower `reach` by the facts about these securities, or about any."""

        def among(touched: Iterable[str]) -> set[str]:
            return set(touched) if symbols is None else symbols.intersection(touched)

        for symbol in among(self._whole_past):
            reach[self._whole_past[symbol]] = FIRST
        quoted, acting = among(self.quoted), among(self._actions)
        evidence.prepare(quoted | acting)
        for symbol in acting:
            recorded = [each for each in self._actions[symbol] if each[0] <= evidence.market.commit]
            days = evidence.first_days(symbol, (action for _, action in recorded))
            for (commit, _), day in zip(recorded, days, strict=True):
                reach[commit] = min(reach[commit], day)
        commits, firsts, _ = self._closes
        concerns = {roster: not quoted.isdisjoint(roster) for roster in set(self._rosters)}
        rows = np.array([concerns[roster] for roster in self._rosters], dtype=np.bool_)
        np.minimum.at(reach, commits[rows], firsts[rows])
        for symbol in quoted:
            for row in _overlapping(self._closes, evidence.spans(symbol), reach):
                if symbol in self._rosters[row]:
                    reach[commits[row]] = FIRST
        if self._grids[FX]:
            for row in _overlapping(self._rates, evidence.spans_of_rates(symbols), reach):
                reach[self._rates[0, row]] = FIRST

    def _evidence_of(self, market: Market, is_recent_only: bool) -> LookAhead:
        kept = self._evidence.get(is_recent_only)
        if kept is None or kept.market is not market:
            days = [day for own in self._grids.values() for _, *span in own for day in span]
            days += [each.date.toordinal() for own in self._actions.values() for _, each in own]
            dates = from_ordinal(min(days, default=LAST)), from_ordinal(max(days, default=LAST))
            kept = self._evidence[is_recent_only] = LookAhead(market, *dates, is_recent_only)
        return kept


def _overlapping(grids: Integers, spans: Iterable[DayRange], reach: Integers) -> Iterator[int]:
    """The grids that have a day in one of these spans, of commits not yet known to reach everything."""
    commits, firsts, lasts = grids
    for span in spans:
        overlaps = (firsts <= span.last) & (lasts >= span.first)
        yield from np.flatnonzero(overlaps & (reach[commits] > FIRST)).tolist()


def _named_by(market: Market, ticker: str) -> set[str]:
    """The symbols in an index's compositions and decisions."""
    known = market.known
    rosters = {each.securities for each in known.facts(fact_kinds.REBALANCES, ticker).values()}
    rosters |= {each.securities for each in known.facts(fact_kinds.PROPOSALS, ticker).values()}
    decided = map(fact_kinds.securities_of, known.facts(fact_kinds.DECISIONS, ticker).values())
    return set[str]().union(*rosters, *decided)


@functools.lru_cache(maxsize=256)
def _symbols_in(roster: bytes) -> frozenset[str]:
    return frozenset(events.roster_names(roster))
