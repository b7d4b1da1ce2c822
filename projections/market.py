"""The market as known at a commit: facts by security, whatever symbols they were recorded under."""

import bisect
import copy
import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from domain import kinds
from domain.actions import STEPS
from domain.arrays import Floats
from domain.calendars import Calendar
from domain.currencies import Rates
from domain.dates import BEGINNING, END, add_days
from domain.definition import Versions
from domain.errors import InvalidInput, NotFound, Refused, suggestion
from domain.events import Event, encode_facts
from domain.facts import Action, Decision, Fact, Reference
from domain.identity import Identity, first_day_of_reuse
from domain.series import CLOSES, FX, SERIES, Grid
from projections.known import Known

_MARKET_KINDS = {*SERIES, kinds.ACTIONS.name, kinds.REFERENCE.name}


class Field:
    """One reference field: each security's dated values."""

    def __init__(self, timelines: dict[str, list[tuple[dt.date, Reference]]]) -> None:
        self.timelines = timelines

    def fact(self, security: str, date: dt.date) -> Reference | None:
        timeline = self.timelines.get(security)
        if not timeline:
            return None
        position = bisect.bisect_right(timeline, date, key=lambda entry: entry[0])
        fact = timeline[position - 1][1] if position else None
        return None if fact is None or fact.value == "NONE" else fact

    def on(self, security: str, date: dt.date) -> str | None:
        fact = self.fact(security, date)
        return None if fact is None else fact.value


class Market:
    def __init__(self, known: Known, ignored: Collection[Action] = ()) -> None:
        self.known = known
        self._ignored = frozenset(ignored)
        self.memo: dict[str, Any] = {}  # for what others derive from market facts alone
        self._fields: dict[str, Field] = {}
        self._calendars: dict[tuple[str, tuple[dt.date, ...]], Calendar] = {}

    @property
    def commit(self) -> int:
        return self.known.commit

    def plus(self, unwritten: Sequence[Event]) -> Self:
        """The market with these events too, keeping whatever they cannot have changed."""
        touched = {event.stream.partition("/")[0] for event in unwritten}
        other = (
            type(self)(self.known, self._ignored) if touched & _MARKET_KINDS else copy.copy(self)
        )
        other.known = self.known.plus(unwritten)
        if touched & {kinds.CALENDARS.name, kinds.CLOSURES.name}:
            other._calendars = {}
        return other

    @cached_property
    def identity(self) -> Identity:
        others = self.known.facts(kinds.ACTIONS, "other").values()
        return Identity(
            [
                action
                for action in others
                if action.type not in STEPS and action not in self._ignored
            ],
            self.known.facts(kinds.REFERENCE, "isin").values(),
            lambda symbols: self.known.grid(CLOSES, symbols),
        )

    @cached_property
    def dividends(self) -> dict[str, list[Action]]:
        """Each security's ordinary dividends, by date."""
        return self._by_security(
            self.known.facts(kinds.ACTIONS, "dividends/0", "dividends/9").values()
        )

    @cached_property
    def other_actions(self) -> dict[str, list[Action]]:
        return self._by_security(self.known.facts(kinds.ACTIONS, "other").values())

    @cached_property
    def offspring(self) -> dict[str, list[Action]]:
        """Each security's spin-offs and distributions, which bring another security into play."""
        return {
            security: found
            for security, actions in self.other_actions.items()
            if (
                found := [
                    action
                    for action in actions
                    if action.type in ("spin_off", "distribution") and action.related
                ]
            )
        }

    def actions(self, security: str) -> list[Action]:
        return sorted([*self.dividends.get(security, ()), *self.other_actions.get(security, ())])

    def actions_between(self, first: dt.date, last: dt.date) -> dict[str, list[Action]]:
        """Reads only those years' dividends, so that its cost does not grow with the store."""
        streams = ("other",), (f"dividends/{first.year:04}", f"dividends/{last.year:04}")
        found = (
            action for each in streams for action in self.known.facts(kinds.ACTIONS, *each).values()
        )
        return self._by_security(action for action in found if first <= action.date <= last)

    def one_security(self, symbol: str, date: dt.date = END) -> str:
        """What a user means by a symbol or an ISIN."""
        meant = self.identity.ever_called(symbol)
        if len(meant) > 1 and self.identity.security(symbol, date) not in meant:
            raise InvalidInput(f"{symbol} is the ISIN of {' and '.join(meant)}: name one of them")
        security = self.identity.security(symbol, date)
        # After an exit, a symbol means the security that left until another trades under it.
        while security in self.identity.presumed:
            if self.series(CLOSES, [security]).between(BEGINNING, date).present.any():
                break
            security = self.identity.presumed[security]
        return security

    def _by_security(self, recorded: Iterable[Action]) -> dict[str, list[Action]]:
        identity = self.identity
        by_symbol: dict[str, list[Action]] = defaultdict(list)
        for action in recorded:
            by_symbol[action.security].append(action)
        by_security: dict[str, list[Action]] = defaultdict(list)
        for symbol, actions in by_symbol.items():
            if self._ignored:
                actions = [action for action in actions if action not in self._ignored]
            if identity.ever_called(symbol) == [symbol]:
                by_security[symbol] += actions
                continue
            for action in actions:
                by_security[identity.subject(action)].append(action)
        for security, actions in by_security.items():
            if not identity.is_plain(security):
                actions[:] = self._once_each(security, actions)
            actions.sort()  # keys are unique, so the comparison never goes beyond them
        return dict(by_security)

    def _once_each(self, security: str, actions: list[Action]) -> list[Action]:
        """An action recorded under two of a security's names counts once, by the name in use."""
        actions.sort(
            key=lambda a: (a.security == self.identity.symbol(security, a.date), a.security)
        )
        return list({(action.date, action.type, action.id): action for action in actions}.values())

    @cached_property
    def rates(self) -> Rates:
        return Rates(self.known.grid(FX))

    def field(self, name: str) -> Field:
        if name not in self._fields:
            identity = self.identity
            timelines: dict[str, list[tuple[dt.date, Reference]]] = defaultdict(list)
            for fact in sorted(self.known.facts(kinds.REFERENCE, name).values()):
                if fact.date != BEGINNING:
                    timelines[identity.security(fact.security, fact.date)].append((fact.date, fact))
                    continue
                for security in identity.ever_called(fact.security):
                    timelines[security].append((BEGINNING, fact))
            for security, timeline in timelines.items():
                if len(identity.names(security)) > 1:
                    timeline[:] = _follow_renames(timeline, identity.names(security))
            self._fields[name] = Field(dict(timelines))
        return self._fields[name]

    def series(
        self,
        series: str,
        securities: Sequence[str],
        last: dt.date = END,
        first: dt.date = BEGINNING,
    ) -> Grid:
        """Closes or volumes by security. Not to be written to."""
        identity = self.identity
        joined = [security for security in securities if not identity.is_plain(security)]
        symbols = [alias.symbol for security in joined for alias in identity.aliases(security)]
        recorded = self.known.grid(
            series, list(dict.fromkeys([*securities, *symbols])), first, last
        )
        if not joined:
            return recorded
        column_of = {name: column for column, name in enumerate(recorded.names)}
        values = recorded.values[:, : len(securities)].copy()
        for security in joined:
            values[:, column_of[security]] = self._history(series, security, recorded, column_of)
        return Grid(recorded.days, tuple(securities), values)

    def _history(self, series: str, security: str, grid: Grid, column_of: dict[str, int]) -> Floats:
        """One security's values from all of its symbols; the symbol in use on a day comes first."""
        identity, days = self.identity, grid.days
        names = identity.names(security)
        in_use = np.searchsorted([start.toordinal() for start, _ in names], days, side="right") - 1
        history = np.full(len(days), np.nan)
        for symbol, first, last in identity.aliases(security):
            values = grid.values[:, column_of[symbol]]
            if series == CLOSES and security in identity.presumed and symbol == names[0][1]:
                known = ~np.isnan(values)
                first = first_day_of_reuse(days[known], values[known], first)
            usable = (days >= first.toordinal()) & (days <= last.toordinal()) & ~np.isnan(values)
            is_official = np.array([name == symbol for _, name in names])[in_use]
            np.copyto(history, values, where=usable & (is_official | np.isnan(history)))
        return history

    def all_securities(self) -> list[str]:
        """Every security that has a symbol with closes."""
        symbols = self.known.grid(CLOSES).names
        return sorted({each for symbol in symbols for each in self.identity.ever_called(symbol)})

    def calendar(self, name: str, closed: Sequence[dt.date] = ()) -> Calendar:
        key = name, tuple(closed)
        if key not in self._calendars:
            closures = [fact.date for fact in self.known.facts(kinds.CLOSURES, name).values()]
            years = self.known.facts(kinds.CALENDARS, name).values()
            self._calendars[key] = Calendar(name, years, [*closures, *closed])
        return self._calendars[key]

    def tickers(self) -> list[str]:
        definitions = self.known.facts(kinds.DEFINITIONS)
        return sorted(ticker for ticker, date in definitions if date == BEGINNING)

    def index(self, ticker: str) -> "Index":
        """The index with this ticker, or with a variant of this ticker."""
        if (ticker, BEGINNING) in self.known.facts(kinds.DEFINITIONS, ticker):
            return Index(self, ticker)
        indices = [Index(self, each) for each in self.tickers()]
        for index in indices:
            if ticker in index.versions.latest.variants.values():
                return index
        hint = suggestion(ticker, self.tickers()) or ": define it with `ledger define`"
        raise NotFound(f"there is no index {ticker} as of commit {self.commit}{hint}")


def _follow_renames(
    timeline: list[tuple[dt.date, Reference]], names: list[tuple[dt.date, str]]
) -> list[tuple[dt.date, Reference]]:
    """An undated value under a later name takes over at the rename, if an earlier name has one."""
    since = {symbol: start for start, symbol in reversed(names)}
    first = min(since.get(fact.security, BEGINNING) for _, fact in timeline)

    def start(date: dt.date, fact: Reference) -> dt.date:
        renamed = since.get(fact.security, BEGINNING)
        return renamed if date == BEGINNING and renamed > first else date

    return sorted((start(date, fact), fact) for date, fact in timeline)


class Index:
    """One index's own facts, beside the market that it shares."""

    def __init__(self, market: Market, ticker: str) -> None:
        self.market = market
        self.ticker = ticker
        self.versions = Versions(self.own(kinds.DEFINITIONS))

    def own(self, kind: kinds.Kind[kinds.F]) -> list[kinds.F]:
        """Its standing facts of one kind, in the order of their keys."""
        facts = self.market.known.facts(kind, self.ticker)
        return [facts[key] for key in sorted(facts)]

    def decisions(self, *types: str) -> list[Decision]:
        return [decision for decision in self.own(kinds.DECISIONS) if decision.type in types]

    def require_member(self, actor: str) -> None:
        members = [member.name for member in self.own(kinds.MEMBERS)]
        if members and actor.casefold() not in map(str.casefold, members):
            raise Refused(
                f"{actor} is not on the committee of {self.ticker} ({', '.join(members)})"
            )

    def actions_meant(self, decision: Decision) -> list[Action]:
        identity, date = self.market.identity, decision.date
        securities = {
            identity.security(decision.security, day) for day in (date, add_days(date, -1))
        }
        return [
            action
            for security in sorted(securities)
            for action in self.market.actions(security)
            if action.date == date
            and decision.action in ("", action.type)
            and decision.id in ("", action.id)
        ]

    @cached_property
    def view(self) -> Market:
        """The market without the actions that this index's committee set aside."""
        ignored = [a for decision in self.decisions("ignore") for a in self.actions_meant(decision)]
        return Market(self.market.known, ignored) if ignored else self.market

    @cached_property
    def calendar(self) -> Calendar:
        closed = [
            add_days(decision.date, offset)
            for decision in self.decisions("close_calendar")
            for offset in range(((decision.until or decision.date) - decision.date).days + 1)
        ]
        return self.market.calendar(self.versions.first.calendar, closed)

    @cached_property
    def base_date(self) -> dt.date:
        return self.calendar.next_or_same(self.versions.first.base_date)

    def require_started(self, date: dt.date) -> None:
        if date < self.base_date:
            raise InvalidInput(f"{date} is before the base date of {self.ticker}, {self.base_date}")

    def with_facts(self, recorded: Sequence[Fact], retracted: Sequence[Fact] = ()) -> "Index":
        return Index(self.market.plus(encode_facts(0, recorded, retracted)), self.ticker)
