"""Find the cases in which a later fact can change an index's earlier levels.

A replay uses later facts to answer only three questions: which company a symbol stands for, whether
one event was recorded twice, and in which currency a spun-off company is quoted. Each answer rests
on the facts in a range of dates, so a change in that range can move levels before it.
"""

import bisect
import datetime as dt
import itertools
import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from domain import fact_kinds
from domain.actions.action_types import ApplicationOrder
from domain.arrays import Integers
from domain.daily_series import CLOSES
from domain.dates import BEGINNING, END, add_days
from domain.facts import Action
from domain.identity.matching_by_price import ClosesByName
from projections.market.facts_by_security import Market
from projections.market.possible_duplicate_actions import DUPLICATE_WINDOW_DAYS, candidate_pairs

FIRST, LAST = BEGINNING.toordinal(), END.toordinal()
# Closes are read from this many calendar days before a change. After a longer gap in a security's
# closes, any change to its facts is assumed to affect earlier levels.
_DAYS_READ = 200


class DayRange(NamedTuple):
    """A range of dates, as `date.toordinal()` values, with both ends included."""

    first: int
    last: int


class LookAhead:
    """Finds the date ranges in which a changed fact can alter levels from before its own date.

    For example, the first close after two similar splits can show that they are one split recorded
    twice. An instance serves one market, and changes that are dated from `first` to `last`.

    With `is_recent_only`, old dividends are not read, to save time. To be safe, any change to a
    security with no recent close is then assumed to affect earlier levels.
    """

    def __init__(self, market: Market, first: dt.date, last: dt.date, is_recent_only: bool) -> None:
        self.market, self._is_recent_only = market, is_recent_only
        self._since = add_days(first, -_DAYS_READ)
        until = add_days(last, _DAYS_READ)
        known = market.known
        self._nearby_closes = ClosesByName(
            lambda names: known.grid(CLOSES, names, self._since, until, keep=False)
        )
        self._onward_closes = ClosesByName(
            lambda names: known.grid(CLOSES, names, self._since, keep=False)
        )
        self._others = list(known.facts(fact_kinds.ACTIONS, "other").values())
        self._isins = [
            (fact.security, fact.value)
            for fact in known.facts(fact_kinds.REFERENCE, "isin").values()
            if fact.value != "NONE"
        ]
        renames = [
            (action.security, action.related or "")
            for action in self._others
            if action.type == "rename"
        ]
        self._names = _connected_groups([*renames, *self._isins])
        self._questions: dict[frozenset[str], list[DayRange]] = {}
        self._ex_days: dict[frozenset[str], list[int]] = {}
        self._spans: dict[frozenset[str], list[DayRange]] = {}

    def names_of(self, symbol: str) -> frozenset[str]:
        """Return every symbol and ISIN that may stand for the same company as this symbol."""
        return self._names.get(symbol) or frozenset([symbol])

    def linked_to(self, symbols: set[str]) -> set[str]:
        """Return these symbols with all that are linked to them, directly or through others.

        Renames, ISINs, spin-offs and mergers all link symbols.
        """
        return symbols.union(*{self._linked[symbol] for symbol in symbols & self._linked.keys()})

    @cached_property
    def _linked(self) -> dict[str, frozenset[str]]:
        """For each symbol, the symbols linked to it by renames, ISINs, spin-offs or mergers."""
        related = [(action.security, action.related) for action in self._others if action.related]
        return _connected_groups([*related, *self._isins])

    @cached_property
    def spin_offs_without_currency(self) -> set[str]:
        """The symbols of spun-off or distributed securities that have no currency on their ex-date.

        The currency assumed for these securities depends on what an index buys.
        """
        identity, currencies = self.market.identity, self.market.field("currency")
        return {
            action.related
            for action in self._others
            if action.step is ApplicationOrder.OTHER_SECURITY
            and action.related
            and not currencies.on(identity.related_security(action), action.date)
        }

    @cached_property
    def _dividends(self) -> dict[str, list[Action]]:
        """The ordinary dividends by symbol. With `is_recent_only`, older years are left out."""
        first_stream = (
            f"dividends/{self._since.year - 1:04}" if self._is_recent_only else "dividends/0"
        )
        by_symbol = defaultdict(list)
        for action in self.market.known.facts(
            fact_kinds.ACTIONS, first_stream, "dividends/9"
        ).values():
            by_symbol[action.security].append(action)
        return by_symbol

    @cached_property
    def _other_actions(self) -> dict[str, list[Action]]:
        """The actions other than dividends, by symbol. A spin-off is listed under both companies."""
        by_symbol = defaultdict(list)
        for action in self._others:
            by_symbol[action.security].append(action)
            if action.related and action.step is ApplicationOrder.OTHER_SECURITY:
                by_symbol[action.related].append(action)
        return by_symbol

    def _others_of(self, names: frozenset[str]) -> list[Action]:
        """Return the actions, other than ordinary dividends, recorded under any of a company's names."""
        return [action for name in names for action in self._other_actions.get(name, ())]

    def _actions_of(self, names: frozenset[str]) -> list[Action]:
        """Return all the actions recorded under any of a company's names."""
        actions = self._others_of(names)
        for name in names:
            actions += self._dividends.get(name, ())
        return actions

    def _ex_days_of(self, names: frozenset[str]) -> list[int]:
        """Return the sorted ex-dates of a company's actions, as `date.toordinal()` values."""
        if names not in self._ex_days:
            self._ex_days[names] = sorted(
                [action.date.toordinal() for action in self._actions_of(names)]
            )
        return self._ex_days[names]

    def _symbol_transfers(self, names: frozenset[str]) -> list[Action]:
        """Return a company's renames and listings, which can pass a symbol to another company."""
        return [action for action in self._others_of(names) if action.type in ("rename", "listing")]

    def _questions_of(self, names: frozenset[str]) -> list[DayRange]:
        """Return the dates of a company's actions that a replay interprets from its closes.

        Delistings, mergers, changes of status, spin-offs and distributions each give a one-day
        range. Two actions that may be duplicates give the range from the first to the second.
        """
        if names not in self._questions:
            dates = [
                (action.date, action.date)
                for action in self._others_of(names)
                if not action.opens or action.step is ApplicationOrder.OTHER_SECURITY
            ]
            days = self._ex_days_of(names)
            if min(map(operator.sub, days[1:], days), default=LAST) <= DUPLICATE_WINDOW_DAYS:
                dates += [
                    (earlier.date, later.date)
                    for earlier, later in candidate_pairs(self._actions_of(names))
                ]
            self._questions[names] = [
                DayRange(earlier.toordinal(), later.toordinal()) for earlier, later in dates
            ]
        return self._questions[names]

    def prepare(self, symbols: Iterable[str]) -> None:
        """Load these symbols' closes in bulk, so that `spans` need not read them one by one."""
        groups = {self.names_of(symbol) for symbol in symbols} - self._spans.keys()
        with_questions = {names for names in groups if self._questions_of(names)}
        self._onward_closes.load(itertools.chain(*with_questions))
        if self._is_recent_only:
            self._nearby_closes.load(itertools.chain(*(groups - with_questions)))

    def spans(self, symbol: str) -> list[DayRange]:
        """Return the date ranges in which a changed close or action can affect earlier levels.

        The ranges are for the company with this symbol. For example, its first close after a
        delisting can show that the symbol now belongs to a new company.
        """
        names = self.names_of(symbol)
        if names not in self._spans:
            self._spans[names] = self._find_spans(names)
        return self._spans[names]

    def _find_spans(self, names: frozenset[str]) -> list[DayRange]:
        """Return the date ranges in which a company's closes decide how its earlier facts are read.

        For example, the closes on either side of two similar splits show whether they are
        duplicates.
        """
        questions = self._questions_of(names)
        if not questions and not self._is_recent_only:
            return []
        if questions and len(names & self.market.identity.shared_isins.keys()) > 1:
            # With a shared ISIN, each listing's own closes decide, whenever they come.
            return [DayRange(FIRST, LAST)]
        days = _close_days(self._onward_closes if questions else self._nearby_closes, names)
        # The first close decides whether the company has any earlier history.
        spans = [DayRange(FIRST, _first_on_or_after(days, FIRST, LAST))]
        for first, last in questions:
            next_close = _first_on_or_after(days, last, LAST)
            if next_close == LAST and first == last:
                spans.append(DayRange(first, LAST))
            else:
                # The closes before and after these actions are compared.
                before = days[days < first]
                spans.append(DayRange(int(before[-1]) if len(before) else FIRST, next_close))
        if transfers := self._symbol_transfers(names):
            spans.append(DayRange(FIRST, self._compared_until(names, max(transfers).date)))
        return spans

    def _compared_until(self, names: frozenset[str], last_transfer: dt.date) -> int:
        """Return the last day whose closes can affect which company a symbol is taken to mean.

        A replay decides that by comparing the closes recorded under the old and the new symbols.
        `last_transfer` is the date of the company's latest rename or listing.
        """
        if any(action.rule.is_final_exit for action in self._others_of(names)):
            return LAST  # After an exit, any later reuse of a symbol affects its reference data.
        all_closes = (self._onward_closes[name] for name in names)
        ends = sorted(int(closes.days[-1]) for closes in all_closes if closes)
        if len(ends) < 2 and max(ends, default=FIRST) < last_transfer.toordinal():
            return FIRST  # There is nothing to compare yet.
        both_quoted_until = ends[-2] if len(ends) > 1 else FIRST
        after = max(both_quoted_until, last_transfer.toordinal()) + 1
        return _first_on_or_after(_close_days(self._onward_closes, names), after, LAST)

    def spans_of_rates(self, symbols: Iterable[str] | None) -> list[DayRange]:
        """Return the date ranges in which a changed exchange rate can affect earlier levels.

        Exchange rates help to interpret some corporate actions, such as two dividends that may be
        duplicates. The ranges cover such actions of these symbols, or of all symbols if None is
        given.
        """
        if symbols is None:
            symbols = self._dividends.keys() | self._other_actions.keys()
        groups = {self.names_of(symbol) for symbol in symbols}
        with_questions = [names for names in groups if self._questions_of(names)]
        self._onward_closes.load(itertools.chain(*with_questions))
        return [
            DayRange(first, _first_on_or_after(_close_days(self._onward_closes, names), last, last))
            for names in with_questions
            for first, last in self._questions_of(names)
        ]

    def first_days(self, symbol: str, actions: Iterable[Action]) -> Iterator[int]:
        """Yield the earliest day affected by recording, correcting or retracting each action.

        That is usually the action's own date. It is `FIRST`, the start of all history, if the
        action can change how earlier facts are read, for example by duplicating an earlier action.
        """
        names = self.names_of(symbol)
        spans = self.spans(symbol)
        has_transfers = bool(self._symbol_transfers(names))
        ex_days = self._ex_days_of(names)
        for action in actions:
            day = action.date.toordinal()
            earlier = bisect.bisect_left(ex_days, day)
            may_be_duplicate = (
                earlier > 0 and day - ex_days[earlier - 1] <= DUPLICATE_WINDOW_DAYS and action.opens
            )
            if (
                may_be_duplicate
                or (has_transfers and action.type != "dividend")
                or (spans and any(first < day <= last for first, last in spans))
            ):
                yield FIRST
            else:
                yield day

    def next_closes(self, symbols: Iterable[str], day: int) -> int:
        """Return the first day by which all these symbols have a close after `day`, or else `LAST`."""
        symbols = list(symbols)
        self._nearby_closes.load(symbols)
        return max(
            _first_on_or_after(self._nearby_closes[symbol].days, day + 1, LAST)
            for symbol in symbols
        )


def _close_days(closes: ClosesByName, names: frozenset[str]) -> Integers:
    """Return the sorted days on which any of a company's names has a close."""
    days_by_name = [closes[name].days for name in names]
    return days_by_name[0] if len(days_by_name) == 1 else np.unique(np.concatenate(days_by_name))


def _first_on_or_after(days: Integers, day: int, otherwise: int) -> int:
    """Return the first of the sorted `days` that is on or after `day`, or `otherwise` if none is."""
    position = int(days.searchsorted(day))
    return int(days[position]) if position < len(days) else otherwise


def _connected_groups(links: Iterable[tuple[str, str]]) -> dict[str, frozenset[str]]:
    """Map each symbol to the set of all symbols that a chain of these links connects it to."""
    groups: dict[str, frozenset[str]] = {}
    for link in links:
        joined = frozenset(link).union(*(groups.get(symbol, ()) for symbol in link))
        groups.update(dict.fromkeys(joined, joined))
    return groups
