"""Where a later fact is evidence about earlier days.

The replay looks ahead for three things only: whose a symbol is, whether one event was recorded
twice, and in which currency a spun-off child is quoted. Each such question is settled by the facts
of a span of days, so a change within that span can move levels from before it.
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
from domain.identity.price_evidence import ClosesByName
from projections.market.by_security import Market
from projections.market.duplicate_candidates import NEAR_DAYS, look_alikes

FIRST, LAST = BEGINNING.toordinal(), END.toordinal()
# Closes are read from this long before a change. A longer silence counts as a question still open.
_DAYS_READ = 200


class DayRange(NamedTuple):
    """Days as ordinals, with both ends included."""

    first: int
    last: int


class LookAhead:
    """The open questions of one market, for changes that are dated from `first` to `last`.

    With `is_recent_only` it reads no older dividends, so that its cost does not grow with the
    store. It then takes any security with no recent close to have a question open.
    """

    def __init__(self, market: Market, first: dt.date, last: dt.date, is_recent_only: bool) -> None:
        self.market, self._is_recent_only = market, is_recent_only
        self._since, until = add_days(first, -_DAYS_READ), add_days(last, _DAYS_READ)
        known = market.known
        self._near = ClosesByName(
            lambda names: known.grid(CLOSES, names, self._since, until, keep=False)
        )
        self._onward = ClosesByName(
            lambda names: known.grid(CLOSES, names, self._since, keep=False)
        )
        self._others = list(known.facts(fact_kinds.ACTIONS, "other").values())
        self._isins = [
            (fact.security, fact.value)
            for fact in known.facts(fact_kinds.REFERENCE, "isin").values()
            if fact.value != "NONE"
        ]
        renames = [(a.security, a.related or "") for a in self._others if a.type == "rename"]
        self._names = _groups([*renames, *self._isins])
        self._questions: dict[frozenset[str], list[DayRange]] = {}
        self._ex_days: dict[frozenset[str], list[int]] = {}
        self._spans: dict[frozenset[str], list[DayRange]] = {}

    def names_of(self, symbol: str) -> frozenset[str]:
        """Every symbol and ISIN that may mean the same company."""
        return self._names.get(symbol) or frozenset([symbol])

    def linked_to(self, symbols: set[str]) -> set[str]:
        """These, with their other names, parents, children and acquirers, however remote."""
        return symbols.union(*{self._linked[each] for each in symbols & self._linked.keys()})

    @cached_property
    def _linked(self) -> dict[str, frozenset[str]]:
        related = [(each.security, each.related) for each in self._others if each.related]
        return _groups([*related, *self._isins])

    @cached_property
    def children_without_currency(self) -> set[str]:
        """The currency presumed for these depends on what an index buys."""
        identity, currencies = self.market.identity, self.market.field("currency")
        return {
            action.related
            for action in self._others
            if action.step is ApplicationOrder.OFFSPRING
            and action.related
            and not currencies.on(identity.counterpart(action), action.date)
        }

    @cached_property
    def _dividends(self) -> dict[str, list[Action]]:
        first = f"dividends/{self._since.year - 1:04}" if self._is_recent_only else "dividends/0"
        found = defaultdict(list)
        for action in self.market.known.facts(fact_kinds.ACTIONS, first, "dividends/9").values():
            found[action.security].append(action)
        return found

    @cached_property
    def _other_actions(self) -> dict[str, list[Action]]:
        """A spin-off is listed under its child too."""
        found = defaultdict(list)
        for action in self._others:
            found[action.security].append(action)
            if action.related and action.step is ApplicationOrder.OFFSPRING:
                found[action.related].append(action)
        return found

    def _others_of(self, names: frozenset[str]) -> list[Action]:
        return [action for name in names for action in self._other_actions.get(name, ())]

    def _actions_of(self, names: frozenset[str]) -> list[Action]:
        return self._others_of(names) + [a for name in names for a in self._dividends.get(name, ())]

    def _ex_days_of(self, names: frozenset[str]) -> list[int]:
        if names not in self._ex_days:
            self._ex_days[names] = sorted(
                [each.date.toordinal() for each in self._actions_of(names)]
            )
        return self._ex_days[names]

    def _changes_hands(self, names: frozenset[str]) -> list[Action]:
        return [each for each in self._others_of(names) if each.type in ("rename", "listing")]

    def _questions_of(self, names: frozenset[str]) -> list[DayRange]:
        """The dates of the actions that closes must explain, and of each pair that looks alike."""
        if names not in self._questions:
            dates = [
                (action.date, action.date)
                for action in self._others_of(names)
                if not action.opens or action.step is ApplicationOrder.OFFSPRING
            ]
            days = self._ex_days_of(names)
            if min(map(operator.sub, days[1:], days), default=LAST) <= NEAR_DAYS:
                dates += [(a.date, b.date) for a, b in look_alikes(self._actions_of(names))]
            self._questions[names] = [DayRange(a.toordinal(), b.toordinal()) for a, b in dates]
        return self._questions[names]

    def prepare(self, symbols: Iterable[str]) -> None:
        """Read at once the closes that `spans` will need, since each reading scans the store."""
        groups = {self.names_of(symbol) for symbol in symbols} - self._spans.keys()
        asked = {names for names in groups if self._questions_of(names)}
        self._onward.load(itertools.chain(*asked))
        if self._is_recent_only:
            self._near.load(itertools.chain(*(groups - asked)))

    def spans(self, symbol: str) -> list[DayRange]:
        """The days whose closes and actions are evidence about this company."""
        names = self.names_of(symbol)
        if names not in self._spans:
            self._spans[names] = self._find_spans(names)
        return self._spans[names]

    def _find_spans(self, names: frozenset[str]) -> list[DayRange]:
        questions = self._questions_of(names)
        if not questions and not self._is_recent_only:
            return []
        if questions and len(names & self.market.identity.shared_isins.keys()) > 1:
            return [DayRange(FIRST, LAST)]  # each listing's own closes decide, whenever they come
        days = _days_of(self._onward if questions else self._near, names)
        spans = [DayRange(FIRST, _first_from(days, FIRST, LAST))]  # whether it has a past at all
        for first, last in questions:
            if (settled := _first_from(days, last, LAST)) == LAST and first == last:
                spans.append(DayRange(first, LAST))
            else:  # the closes on either side are compared
                before = days[days < first]
                spans.append(DayRange(int(before[-1]) if len(before) else FIRST, settled))
        if handovers := self._changes_hands(names):
            spans.append(DayRange(FIRST, self._compared_until(names, max(handovers).date)))
        return spans

    def _compared_until(self, names: frozenset[str], handed_over: dt.date) -> int:
        """The last day whose closes are weighed, one name's against another's."""
        if any(action.rule.final for action in self._others_of(names)):
            return LAST  # whether a name is ever used again bears on its reference data
        ends = sorted(int(each.days[-1]) for name in names if (each := self._onward[name]))
        if len(ends) < 2 and max(ends, default=FIRST) < handed_over.toordinal():
            return FIRST  # there is nothing to compare yet
        both_quoted_until = ends[-2] if len(ends) > 1 else FIRST
        after = max(both_quoted_until, handed_over.toordinal()) + 1
        return _first_from(_days_of(self._onward, names), after, LAST)

    def spans_of_rates(self, symbols: Iterable[str] | None) -> list[DayRange]:
        """The days whose exchange rates are evidence about these companies, or about any."""
        if symbols is None:
            symbols = self._dividends.keys() | self._other_actions.keys()
        groups = {self.names_of(symbol) for symbol in symbols}
        asked = [names for names in groups if self._questions_of(names)]
        self._onward.load(itertools.chain(*asked))
        return [
            DayRange(first, _first_from(_days_of(self._onward, names), last, last))
            for names in asked
            for first, last in self._questions_of(names)
        ]

    def first_days(self, symbol: str, actions: Iterable[Action]) -> Iterator[int]:
        """What recording, correcting or withdrawing each of a symbol's actions can change.

        That is from its own date, unless it can alter how earlier facts are read.
        """
        names, spans = self.names_of(symbol), self.spans(symbol)
        changes_hands = bool(self._changes_hands(names))
        ex_days = self._ex_days_of(names)
        for action in actions:
            day = action.date.toordinal()
            earlier = bisect.bisect_left(ex_days, day)
            may_be_a_twin = earlier > 0 and day - ex_days[earlier - 1] <= NEAR_DAYS and action.opens
            if (
                may_be_a_twin
                or (changes_hands and action.type != "dividend")
                or (spans and any(first < day <= last for first, last in spans))
            ):
                yield FIRST
            else:
                yield day

    def next_closes(self, symbols: Iterable[str], day: int) -> int:
        """The day by which each of these has a close that is later than this day, or LAST."""
        self._near.load(symbols := list(symbols))
        return max(_first_from(self._near[each].days, day + 1, LAST) for each in symbols)


def _days_of(closes: ClosesByName, names: frozenset[str]) -> Integers:
    own = [closes[name].days for name in names]
    return own[0] if len(own) == 1 else np.unique(np.concatenate(own))


def _first_from(days: Integers, day: int, otherwise: int) -> int:
    position = int(days.searchsorted(day))
    return int(days[position]) if position < len(days) else otherwise


def _groups(links: Iterable[tuple[str, str]]) -> dict[str, frozenset[str]]:
    """For each symbol, all that a chain of links joins it to."""
    groups: dict[str, frozenset[str]] = {}
    for link in links:
        joined = frozenset(link).union(*(groups.get(each, ()) for each in link))
        groups.update(dict.fromkeys(joined, joined))
    return groups
