"""Find the earliest date from which a commit can change each index's levels and reviews.

`verify`, dry runs, receipts, the SQL export and the search for affected reviews all use this one
rule. A commit is assumed to change everything, unless its facts are of a kind listed here. So a
kind that nobody listed costs a replay, but never gives a wrong answer.

Some facts can change levels from before their own date. `retroactive_facts.py` finds those exceptions.
"""

import datetime as dt
import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from domain import events, fact_kinds
from domain.actions.action_types import ApplicationOrder
from domain.arrays import Integers
from domain.commits import METADATA_STREAMS
from domain.daily_series import CLOSES, FX, VOLUMES
from domain.dates import BEGINNING, END, from_ordinal
from domain.events import Event
from domain.facts import Action, Decision, Proposal, Rebalance, Reference, Verdict
from domain.signers import ADMIN_KINDS
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.facts_by_security import Market
from projections.replay.impact.retroactive_facts import FIRST, LAST, DayRange, LookAhead

# Events in these streams change no level or review.
STREAMS_WITHOUT_EFFECT = frozenset(
    {
        *METADATA_STREAMS,
        fact_kinds.MEMBERS.name,
        *ADMIN_KINDS,
        fact_kinds.HIGH_LOWS.name,
        fact_kinds.EARLY_CLOSES.name,
        *(kind.name for kind in fact_kinds.PUBLISHING_KINDS),
    }
)
# Of the reference fields, only these enter a level. The others, and volumes, enter reviews alone.
FIELDS_OF_A_LEVEL = ("currency", "country", "isin", "exchange")
# These decisions and actions, like closes and exchange rates, change nothing before their own date.
_DATED_DECISIONS = (
    *("remove", "replace", "set_price", "set_units", "disruption", "indicative"),
    *("exclude", "waive", "set_parameter", "successor", "defer_dividend", "rebase"),
)
_DATED_STEPS = (
    ApplicationOrder.SHARES,
    ApplicationOrder.RIGHTS,
    ApplicationOrder.SPECIAL_CASH,
    ApplicationOrder.ORDINARY_CASH,
    ApplicationOrder.EXIT,
    ApplicationOrder.LATE_CASH,
)
_DATED_ACTIONS = ("suspension", "resumption", "emergence")


def invalidation_since(market: Market, since: int) -> "Invalidation":
    """Return the earliest dates that the commits after commit `since` can affect in each index.

    The result is cached on the market, so that all its indices share it.
    """
    cached: Invalidation | None = market.memo.get("invalidation")
    if cached is None or cached.known is not market.known or cached.since != since:
        cached = market.memo["invalidation"] = Invalidation(market.known, since)
    return cached


class Invalidation:
    """Finds the earliest date from which recent commits can change each index's levels.

    Levels before that date need not be calculated again. The commits considered are those after
    `since`, up to that of the market passed to each method. The last may be a dry run's, which is
    not yet written.

    Attributes:
        known: The facts as of the last commit.
        since: The commit after which changes count.
        symbols_with_closes: The symbols whose closes the commits record or change.
    """

    def __init__(self, known: KnownFacts, since: int) -> None:
        self.known, self.since = known, since
        # By commit, the ordinal of the earliest date that it can affect in every index.
        self._in_all_indices = np.full(known.commit + 1, LAST)
        # By ticker, pairs of a commit and the earliest date that it can affect in that index alone.
        self._by_index: dict[str, list[tuple[int, int]]] = defaultdict(list)
        # By symbol, pairs of a commit and an action that normally counts only from its own date.
        self._actions: dict[str, list[tuple[int, Action]]] = defaultdict(list)
        # By symbol, the commits that can affect the security's whole history.
        self._whole_past: dict[str, list[int]] = defaultdict(list)
        # The commit, first day and last day of each stored grid of closes or exchange rates.
        self._grids: dict[str, list[tuple[int, int, int]]] = {CLOSES: [], FX: []}
        self._grid_symbols: list[frozenset[str]] = []  # The symbols in each grid of closes.
        self._in_reviews = END  # The earliest date of a change that only reviews read.
        self._has_more_than_closes = False
        self._streams: dict[str, dict[Any, list[Any]]] = {}
        self._look_aheads: dict[bool, LookAhead] = {}
        self._for_candidates: tuple[Market, dt.date] | None = None
        for event in known.events_since(since):
            self._add_event(event)
        self._closes, self._rates = (
            np.array(self._grids[name], dtype=np.int64).reshape(-1, 3).T for name in (CLOSES, FX)
        )
        self.symbols_with_closes = frozenset[str]().union(*set(self._grid_symbols))

    # What each kind of fact can change.

    def _add_event(self, event: Event) -> None:
        """Record what one event can affect. An event of an unknown kind can affect everything."""
        name = event.kind_name
        commit = event.commit
        if name in STREAMS_WITHOUT_EFFECT:
            return
        self._has_more_than_closes |= name != CLOSES
        if name in (CLOSES, FX, VOLUMES):
            self._add_grid(name, event)
        elif name in fact_kinds.KINDS:
            for fact in events.decode_facts(fact_kinds.KINDS[name], event)[0]:
                self._add_fact(commit, fact)
        else:
            self._in_all_indices[commit] = FIRST

    def _add_grid(self, series: str, event: Event) -> None:
        """Record the dates and symbols of an event that holds closes, exchange rates or volumes."""
        first, bitmap, encoded_symbols, _ = events.split_grid(series, event)
        if series == VOLUMES:
            self._in_reviews = min(self._in_reviews, from_ordinal(first))
            return
        last = first + int(events.day_offsets(bitmap)[-1])
        self._grids[series].append((event.commit, first, last))
        if series == CLOSES:
            self._grid_symbols.append(_symbols_in(encoded_symbols))
        else:
            self._in_all_indices[event.commit] = min(self._in_all_indices[event.commit], first)

    def _add_fact(self, commit: int, fact: Any) -> None:
        """Record which indices or securities one fact can affect, and from which date."""
        match fact:
            # A subscription period also decides what the rights' symbol means, and their currency.
            case Action(type="rights") if any(version.expires for version in self._versions(fact)):
                self._add_whole_past(commit, self._symbols_of_versions(fact))
            case Action() if fact.step in _DATED_STEPS or fact.type in _DATED_ACTIONS:
                self._actions[fact.security].append((commit, fact))
            case Action():
                self._add_whole_past(commit, self._symbols_of_versions(fact))
            case Reference() if fact.field not in FIELDS_OF_A_LEVEL:
                self._in_reviews = min(self._in_reviews, fact.date)
            case Reference():
                isins = self._versions(fact) if fact.field == "isin" else []
                self._add_whole_past(commit, {fact.security, *(version.value for version in isins)})
            case Decision() if fact.type in _DATED_DECISIONS:
                self._by_index[fact.ticker].append((commit, fact.date.toordinal()))
            case Rebalance() | Proposal() | Verdict():
                self._by_index[fact.ticker].append(
                    (commit, self._earliest_composition_date(fact).toordinal())
                )
            case _ if ticker := fact_kinds.index_of(fact):
                self._by_index[ticker].append((commit, FIRST))
            case _:
                self._in_all_indices[commit] = FIRST

    def _symbols_of_versions(self, action: Action) -> set[str]:
        """Return the symbols that any recorded version of an action names."""
        return set[str]().union(*map(fact_kinds.securities_of, self._versions(action)))

    def _add_whole_past(self, commit: int, symbols: Iterable[str]) -> None:
        """Note that a commit can affect levels on any date in indices that use these symbols."""
        for symbol in symbols:
            self._whole_past[symbol].append(commit)

    def _earliest_composition_date(self, fact: Rebalance | Proposal | Verdict) -> dt.date:
        """Return the earliest date that a rebalance, a proposed review or a verdict can affect.

        That is the earliest selection or fixing date in any version, even a corrected one, of the
        rebalance or review with the same effective date.
        """
        dates = [fact.date]
        for kind in (fact_kinds.REBALANCES, fact_kinds.PROPOSALS):
            by_ticker_and_date = self._versions_by_key(kind, fact.ticker, key_size=2)
            for version in by_ticker_and_date.get((fact.ticker, fact.date), ()):
                dates += filter(None, (version.selection_date, version.fixing_date))
        return min(dates)

    def _versions(self, fact: Action | Reference) -> list[Any]:
        """Return every recorded version of a fact.

        All versions matter, because a correction undoes the effects of the earlier ones.
        """
        kind = fact_kinds.kind_of(fact)
        return self._versions_by_key(kind, kind.part(fact), kind.key_size)[kind.key(fact)]

    def _versions_by_key(
        self, kind: fact_kinds.FactKind[Any], part: str, key_size: int
    ) -> dict[Any, list[Any]]:
        """Return every version of an event stream's facts, including those since corrected.

        The versions are grouped by their first `key_size` fields, such as ticker and date.
        """
        if (name := f"{kind.name}/{part}") not in self._streams:
            self._streams[name] = defaultdict(list)
            for version in self.known.versions(kind, part):
                self._streams[name][version.fact[:key_size]].append(version.fact)
        return self._streams[name]

    # Queries.

    def first_day(self, market: Market, ticker: str | None = None) -> dt.date:
        """Return the earliest date on which the commits after `since` can change an index's level.

        With no ticker, the result covers all indices. It is `END` if no level can change.

        One effect is not covered. A history ends at its last close, so adding or retracting a later
        close can add or remove the levels of days before it on which no holding traded.
        """
        return from_ordinal(self.by_commit(market, ticker).min())

    def first_review(self, market: Market, ticker: str) -> dt.date:
        """Return the earliest effective date of an index's reviews that the commits can affect.

        Changes to any security count, because any security may be a candidate.
        """
        if self._for_candidates is None or self._for_candidates[0] is not market:
            self._for_candidates = market, self._first_for_candidates(market)
        return min(self.first_day(market, ticker), self._for_candidates[1])

    def _first_for_candidates(self, market: Market) -> dt.date:
        """Return the earliest date from which the commits change any data that a review can read.

        Every security counts, held or not, because a review may consider any of them.
        """
        earliest = self._in_all_indices.copy()
        self._apply_security_facts(earliest, self._look_ahead(market, is_recent_only=False), None)
        dates = [from_ordinal(earliest.min()), self._in_reviews]
        # A review can know of an action from the date on which it was declared.
        for actions in self._actions.values():
            for _, action in actions:
                dates += [
                    version.declared for version in self._versions(action) if version.declared
                ]
        return min(dates)

    def superseded_on(self, market: Market) -> dt.date:
        """Return the date by which every security with a changed close has a later close.

        From then on no level is valued at a changed close, so a recalculation may be able to stop
        early. The result is `END` if there is no such date, or if other facts have changed too.
        """
        if (
            self._has_more_than_closes
            or not self.symbols_with_closes
            or self.first_day(market) == BEGINNING
        ):
            return END
        last = self.span_of_closes[1].toordinal()
        return from_ordinal(
            self._look_ahead(market, is_recent_only=True).next_closes(
                self.symbols_with_closes, last
            )
        )

    @property
    def span_of_closes(self) -> tuple[dt.date, dt.date]:
        """The first and last dates with a changed close. At least one close must have changed."""
        _, firsts, lasts = self._closes
        return from_ordinal(firsts.min()), from_ordinal(lasts.max())

    def by_commit(self, market: Market, ticker: str | None) -> Integers:
        """Return the earliest date on which each commit can change an index's levels.

        The array is indexed by commit number, and holds `date.toordinal()` values, or `LAST` for a
        commit that changes nothing. With no ticker, it covers all indices.
        """
        earliest = self._in_all_indices.copy()
        look_ahead = self._look_ahead(market, is_recent_only=ticker is None)
        if ticker is None:
            symbols = None
            index_changes = list(itertools.chain.from_iterable(self._by_index.values()))
        else:
            symbols = look_ahead.linked_to(_symbols_named_by(market, ticker))
            index_changes = self._by_index.get(ticker, [])
        for commit, day in index_changes:
            earliest[commit] = min(earliest[commit], day)
        if index_changes and market.field("currency").timelines:
            # The currency assumed for a spun-off company depends on what the index buys.
            without_currency = look_ahead.spin_offs_without_currency
            if symbols is not None:
                without_currency = without_currency & symbols
            if without_currency:
                earliest[[commit for commit, _ in index_changes]] = FIRST
        self._apply_security_facts(earliest, look_ahead, symbols)
        return earliest[: market.commit + 1]

    def _apply_security_facts(
        self, earliest: Integers, look_ahead: LookAhead, symbols: set[str] | None
    ) -> None:
        """Update `earliest`, each commit's earliest affected date, for facts about securities.

        Only the facts about `symbols` count, or those about every symbol if it is None.
        """

        def among(changed: Iterable[str]) -> set[str]:
            return set(changed) if symbols is None else symbols.intersection(changed)

        for symbol in among(self._whole_past):
            earliest[self._whole_past[symbol]] = FIRST
        with_closes, with_actions = among(self.symbols_with_closes), among(self._actions)
        look_ahead.prepare(with_closes | with_actions)
        self._apply_actions(earliest, look_ahead, with_actions)
        self._apply_closes(earliest, look_ahead, with_closes)
        if self._grids[FX]:
            for row in _overlapping(self._rates, look_ahead.spans_of_rates(symbols), earliest):
                earliest[self._rates[0, row]] = FIRST

    def _apply_actions(self, earliest: Integers, look_ahead: LookAhead, symbols: set[str]) -> None:
        """Update `earliest`, each commit's earliest affected date, for these symbols' actions."""
        last_commit = look_ahead.market.commit
        for symbol in symbols:
            recorded = [
                (commit, action)
                for commit, action in self._actions[symbol]
                if commit <= last_commit
            ]
            days = look_ahead.first_days(symbol, (action for _, action in recorded))
            for (commit, _), day in zip(recorded, days, strict=True):
                earliest[commit] = min(earliest[commit], day)

    def _apply_closes(self, earliest: Integers, look_ahead: LookAhead, symbols: set[str]) -> None:
        """Update `earliest`, each commit's earliest affected date, for these symbols' closes."""
        commits, firsts, _ = self._closes
        is_relevant = {names: not symbols.isdisjoint(names) for names in set(self._grid_symbols)}
        rows = np.array([is_relevant[names] for names in self._grid_symbols], dtype=np.bool_)
        np.minimum.at(earliest, commits[rows], firsts[rows])
        for symbol in symbols:
            for row in _overlapping(self._closes, look_ahead.spans(symbol), earliest):
                if symbol in self._grid_symbols[row]:
                    earliest[commits[row]] = FIRST

    def _look_ahead(self, market: Market, is_recent_only: bool) -> LookAhead:
        """Return a cached `LookAhead`, which finds the changes that affect earlier levels."""
        cached = self._look_aheads.get(is_recent_only)
        if cached is None or cached.market is not market:
            days: list[int] = []
            for grids in self._grids.values():
                for _, first, last in grids:
                    days += (first, last)
            for actions in self._actions.values():
                days += [action.date.toordinal() for _, action in actions]
            dates = from_ordinal(min(days, default=LAST)), from_ordinal(max(days, default=LAST))
            cached = self._look_aheads[is_recent_only] = LookAhead(market, *dates, is_recent_only)
        return cached


def _overlapping(grids: Integers, spans: Iterable[DayRange], earliest: Integers) -> Iterator[int]:
    """Yield the position in `grids` of each batch of market data that overlaps a range in `spans`.

    `grids` has the commit, first date and last date of each stored batch of closes or exchange
    rates. A batch is skipped if `earliest` shows that its commit already affects all dates.
    """
    commits, firsts, lasts = grids
    for span in spans:
        overlaps = (firsts <= span.last) & (lasts >= span.first)
        yield from np.flatnonzero(overlaps & (earliest[commits] > FIRST)).tolist()


def _symbols_named_by(market: Market, ticker: str) -> set[str]:
    """Return the symbols in an index's rebalances, proposed reviews and decisions."""
    known = market.known
    lists = {fact.securities for fact in known.facts(fact_kinds.REBALANCES, ticker).values()}
    lists |= {fact.securities for fact in known.facts(fact_kinds.PROPOSALS, ticker).values()}
    decided = map(fact_kinds.securities_of, known.facts(fact_kinds.DECISIONS, ticker).values())
    return set[str]().union(*lists, *decided)


@functools.lru_cache(maxsize=256)
def _symbols_in(encoded_symbols: bytes) -> frozenset[str]:
    """Decode the list of symbols that is stored with a grid of closes."""
    return frozenset(events.decode_names(encoded_symbols))
