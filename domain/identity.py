"""Which security a symbol means on a date.

Facts are recorded under the symbol that their file used. A security is known inside a
calculation by its first symbol, or by `SYMBOL#2` if another security had that symbol before it.
"""

import bisect
import datetime as dt
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from domain.actions import TERMINATIONS
from domain.arrays import Floats, Integers
from domain.dates import BEGINNING, END, add_days, from_ordinal
from domain.facts import Action, Reference
from domain.series import Grid

# Closes that follow an exit belong to the old security until they break off or jump.
_LONGEST_BREAK_DAYS = 7
_LARGEST_MOVE = 2.0


class Tenure(NamedTuple):
    """From `start` until the symbol's next tenure, the symbol means this security."""

    start: dt.date
    security: str


class Alias(NamedTuple):
    symbol: str
    first: dt.date
    last: dt.date


class Identity:
    def __init__(
        self,
        actions: Iterable[Action],
        isins: Iterable[Reference],
        closes_of: Callable[[Sequence[str]], Grid],
    ) -> None:
        self._tenures: dict[str, list[Tenure]] = {}
        self._names: dict[str, list[tuple[dt.date, str]]] = {}
        self._lives: dict[str, int] = defaultdict(lambda: 1)
        self._status: dict[str, list[Action]] = defaultdict(list)
        self._taken_over: dict[dt.date, set[str]] = {}
        # A security that only an exit and later closes suggest, and the one it would follow.
        self.presumed: dict[str, str] = {}
        changes = sorted(actions, key=lambda action: (action.date, action.security, action.type))
        for date, group in itertools.groupby(changes, key=lambda action: action.date):
            self._apply(date, list(group))
        self._part_clashing_symbols(closes_of)
        self._isins: dict[str, set[str]] = defaultdict(set)
        for isin in isins:
            if isin.value not in ("NONE", isin.security):
                self._isins[isin.value].add(self.security(isin.security, isin.date))
        for code, owners in self._isins.items():
            if len(owners) == 1:
                self._tenures.setdefault(code, [Tenure(BEGINNING, *owners)])
        self._aliases: dict[str, list[Alias]] = defaultdict(list)
        for symbol, tenures in self._tenures.items():
            ends = [add_days(tenure.start, -1) for tenure in tenures[1:]] + [END]
            for tenure, end in zip(tenures, ends, strict=True):
                self._aliases[tenure.security].append(Alias(symbol, tenure.start, end))

    def security(self, symbol: str, date: dt.date) -> str:
        tenures = self._tenures.get(symbol)
        if tenures is None:
            return symbol
        return tenures[bisect.bisect_right(tenures, date, key=lambda t: t.start) - 1].security

    def subject(self, action: Action) -> str:
        """The security that acts: on a day when a symbol changes hands, the one giving it up."""
        if action.type == "rename":
            return self.security(action.security, add_days(action.date, -1))
        if action.type in TERMINATIONS and action.security in self._taken_over.get(action.date, ()):
            return self.security(action.security, add_days(action.date, -1))
        return self.security(action.security, action.date)

    def securities(self, symbols: Sequence[str], date: dt.date) -> Sequence[str]:
        if self._tenures.keys().isdisjoint(symbols):
            return symbols
        return [self.security(symbol, date) for symbol in symbols]

    def ever_called(self, symbol: str) -> list[str]:
        """Every security that this symbol or ISIN has meant, oldest first."""
        if symbol in self._tenures:
            return list(dict.fromkeys(tenure.security for tenure in self._tenures[symbol]))
        return sorted(self._isins.get(symbol) or [symbol])

    def symbol(self, security: str, date: dt.date) -> str:
        """What the security was called on that date."""
        names = self._names.get(security)
        if names is None:
            return security
        return names[bisect.bisect_right(names, date, key=lambda name: name[0]) - 1][1]

    def names(self, security: str) -> list[tuple[dt.date, str]]:
        return self._names.get(security) or [(BEGINNING, security)]

    def aliases(self, security: str) -> list[Alias]:
        """Every symbol under which its facts may be recorded, and for which dates."""
        aliases = self._aliases.get(security, [])
        if security in self._tenures or self.names(security)[0][1] != security:
            return aliases
        return [Alias(security, BEGINNING, END), *aliases]

    def is_plain(self, security: str) -> bool:
        return security not in self._aliases

    def departure(self, security: str, date: dt.date) -> Action | None:
        """The action by which the security has left the market on or before this date, if any."""
        bankruptcy = None
        for action in self._status.get(security, ()):
            if action.date > date:
                break
            if action.type in TERMINATIONS:
                return action
            if action.type in ("bankruptcy", "emergence"):
                bankruptcy = action if action.type == "bankruptcy" else None
        return bankruptcy

    def with_status(self) -> set[str]:
        return set(self._status)

    def suspensions(self, security: str) -> list[tuple[dt.date, dt.date]]:
        """Each suspension's first day, and the day of resumption (END if there is none yet)."""
        spells: list[tuple[dt.date, dt.date]] = []
        for action in self._status.get(security, ()):
            suspended = bool(spells) and spells[-1][1] == END
            if action.type == "suspension" and not suspended:
                spells.append((action.date, END))
            elif action.type == "resumption" and suspended:
                spells[-1] = (spells[-1][0], action.date)
        return spells

    def suspended_since(self, security: str, date: dt.date) -> dt.date | None:
        """The first day of the suspension that it is under on this date, if any."""
        spells = self.suspensions(security)
        return next((start for start, resumed in spells if start <= date < resumed), None)

    def _apply(self, date: dt.date, actions: list[Action]) -> None:
        # All of a day's renames take their symbols before any gives one up, so two can swap.
        eve = add_days(date, -1)
        renames = [
            (self.security(action.security, eve), action.related or "")
            for action in actions
            if action.type == "rename"
        ]
        leavers = {
            action.security: self.security(action.security, date)
            for action in actions
            if action.type in TERMINATIONS
        }
        for security, symbol in renames:
            self._names.setdefault(security, [(BEGINNING, security)]).append((date, symbol))
        for security, symbol in renames:
            holder = self.security(symbol, eve)
            if not (symbol in self._tenures or symbol in self._names or symbol in leavers):
                self._tenures[symbol] = [Tenure(BEGINNING, security)]  # vendors back-fill new names
                self._tenures.setdefault(security, [Tenure(BEGINNING, security)])
                self._status[security] += self._status.pop(symbol, [])
                self._status[security].sort(key=lambda action: action.date)
            elif holder != security:
                self._assign(symbol, date, security)
        self._taken_over[date] = {symbol for _, symbol in renames}
        for action in actions:
            if action.type == "listing":
                if action.security not in self._taken_over[date]:
                    self._list(action.security, date)
            elif action.type != "rename":
                subject = leavers.get(action.security) or self.security(action.security, date)
                self._status[subject].append(action)
        for security in leavers.values():
            for _, symbol in self.names(security):
                if self.security(symbol, add_days(date, 1)) == security:
                    self.presumed[self._begin(symbol, add_days(date, 1))] = security

    def _list(self, symbol: str, date: dt.date) -> None:
        """A listing starts a new security only where the symbol had a known earlier holder."""
        holder = self.security(symbol, date)
        if (
            holder in self.presumed
            or self._status.get(holder)
            or self.symbol(holder, date) != symbol
        ):
            self._begin(symbol, date)

    def _next_holder(self, symbol: str) -> str:
        self._lives[symbol] += 1
        security = f"{symbol}#{self._lives[symbol]}"
        self._names[security] = [(BEGINNING, symbol)]
        return security

    def _begin(self, symbol: str, date: dt.date) -> str:
        security = self._next_holder(symbol)
        self._assign(symbol, date, security)
        return security

    def _assign(self, symbol: str, date: dt.date, security: str) -> None:
        tenures = self._tenures.get(symbol, [Tenure(BEGINNING, symbol)])
        self._tenures[symbol] = [*(t for t in tenures if t.start < date), Tenure(date, security)]

    def _part_clashing_symbols(self, closes_of: Callable[[Sequence[str]], Grid]) -> None:
        """Two closes on one day are two securities, whatever a rename suggests."""
        renamed = {security: names for security, names in self._names.items() if len(names) > 1}
        if not renamed:
            return
        closes = closes_of(sorted({symbol for names in renamed.values() for _, symbol in names}))
        for security, names in renamed.items():
            starts = [start.toordinal() for start, _ in names]
            in_use = np.searchsorted(starts, closes.days, side="right") - 1
            own = closes.of([symbol for _, symbol in names]).values
            official = own[np.arange(len(in_use)), in_use]
            for position, (start, symbol) in enumerate(names):
                differs = np.abs(own[:, position] / official - 1) > 1e-9
                days = closes.days[differs]
                days = days[[self.security(symbol, from_ordinal(day)) == security for day in days]]
                if len(days) and days[0] < starts[position]:
                    self._carve(symbol, security, BEGINNING, start)
                if position + 1 < len(names) and (days >= starts[position + 1]).any():
                    later = [since for since, name in names[position + 1 :] if name == symbol]
                    self._carve(symbol, security, names[position + 1][0], (*later, END)[0])

    def _carve(self, symbol: str, security: str, start: dt.date, stop: dt.date) -> None:
        """Give the symbol to a stranger wherever it meant `security` from `start` until `stop`."""
        stranger = self._next_holder(symbol)
        tenures = self._tenures.get(symbol, [Tenure(BEGINNING, symbol)])
        dates = sorted({start, stop, *(tenure.start for tenure in tenures)} - {END})
        owners = [self.security(symbol, date) for date in dates]
        self._tenures[symbol] = [
            Tenure(date, stranger if owner == security and start <= date < stop else owner)
            for date, owner in zip(dates, owners, strict=True)
        ]


def first_day_of_reuse(days: Integers, closes: Floats, after_exit: dt.date) -> dt.date:
    """When a symbol's closes stop being the afterlife of a security that left; END if never."""
    start = int(days.searchsorted(after_exit.toordinal()))
    if start == 0:
        return after_exit
    moves = closes[start:] / closes[start - 1 : -1]
    resumed = (np.diff(days[start - 1 :]) > _LONGEST_BREAK_DAYS) & (moves != 1)
    breaks = np.flatnonzero(resumed | (moves >= _LARGEST_MOVE) | (moves <= 1 / _LARGEST_MOVE))
    return from_ordinal(days[start + breaks[0]]) if len(breaks) else END
