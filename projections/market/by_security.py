"""The market as known at a commit: facts by security, whatever symbols they were recorded under."""

import copy
import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from domain import fact_kinds
from domain.actions.action_types import ApplicationOrder
from domain.arrays import Floats
from domain.calendars import Calendar
from domain.currencies import Rates
from domain.daily_series import CLOSES, FX, SERIES, Grid
from domain.dates import BEGINNING, END
from domain.errors import NotFound, suggestion
from domain.events import Event
from domain.facts import Action
from domain.identity.price_evidence import ClosesByName
from domain.identity.symbol_history import trace
from domain.identity.symbol_register import Identity
from domain.reference_fields import LISTING_CALENDARS
from projections.market.known_facts import Known
from projections.market.reference_data import ReferenceField

_MARKET_KINDS = {*SERIES, fact_kinds.ACTIONS.name, fact_kinds.REFERENCE.name}


class Market:
    def __init__(self, known: Known, ignored: Collection[Action] = ()) -> None:
        self.known = known
        self._ignored = frozenset(ignored)
        self.memo: dict[str, Any] = {}  # for what others derive from market facts alone
        self._fields: dict[str, ReferenceField] = {}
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
        if touched & {kind.name for kind in fact_kinds.OF_CALENDARS}:
            other._calendars = {}
        return other

    @cached_property
    def identity(self) -> Identity:
        return trace(
            self.known.facts(fact_kinds.ACTIONS, "other").values(),
            self.known.facts(fact_kinds.REFERENCE, "isin").values(),
            self.known.facts(fact_kinds.REFERENCE, "currency").values(),
            lambda symbols: self.known.grid(CLOSES, symbols, keep=False),
            lambda symbol: self._dividend_dates.get(symbol, ()),
            self._ignored,
        )

    @cached_property
    def _dividend_dates(self) -> dict[str, list[dt.date]]:
        dates = defaultdict(list)
        for action in self.known.facts(fact_kinds.ACTIONS, "dividends/0", "dividends/9").values():
            dates[action.security].append(action.date)
        return dates

    @cached_property
    def dividends(self) -> dict[str, list[Action]]:
        """Each security's ordinary dividends, by date."""
        return self._by_security(
            self.known.facts(fact_kinds.ACTIONS, "dividends/0", "dividends/9").values()
        )

    @cached_property
    def other_actions(self) -> dict[str, list[Action]]:
        return self._by_security(self.known.facts(fact_kinds.ACTIONS, "other").values())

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
                    if action.step is ApplicationOrder.OFFSPRING and action.related
                ]
            )
        }

    def actions(self, security: str) -> list[Action]:
        return sorted([*self.dividends.get(security, ()), *self.other_actions.get(security, ())])

    def actions_between(self, first: dt.date, last: dt.date) -> dict[str, list[Action]]:
        """Reads only those years' dividends, so that its cost does not grow with the store."""
        streams = ("other",), (f"dividends/{first.year:04}", f"dividends/{last.year:04}")
        found = (
            action
            for each in streams
            for action in self.known.facts(fact_kinds.ACTIONS, *each).values()
        )
        return self._by_security(action for action in found if first <= action.date <= last)

    def _by_security(self, recorded: Iterable[Action]) -> dict[str, list[Action]]:
        identity = self.identity
        by_symbol: dict[str, list[Action]] = defaultdict(list)
        for action in recorded:
            by_symbol[action.security].append(action)
        by_security: dict[str, list[Action]] = defaultdict(list)
        identity.closes.load(
            symbol
            for symbol in by_symbol.keys() & identity.tenures.keys()
            if identity.holder(symbol, max(by_symbol[symbol]).date) in identity.successors
        )
        for symbol, actions in by_symbol.items():
            if identity.ever_called(symbol) == [symbol]:
                by_security[symbol] += actions
                continue
            for action in actions:
                for each in identity.for_each_listing(action):
                    # A listing's own record of an event overrules the one under its ISIN.
                    own = by_security[identity.subject(each)]
                    own.insert(len(own) if each is action else 0, each)
        for security, actions in by_security.items():
            if not identity.is_plain(security) or security in identity.shared_isins:
                actions[:] = self._once_each(security, actions)
            if self._ignored:
                actions[:] = [action for action in actions if action not in self._ignored]
            actions.sort()  # keys are unique, so the comparison never goes beyond them
        return {security: actions for security, actions in by_security.items() if actions}

    @cached_property
    def under_shared_isins(self) -> dict[str, list[Action]]:
        """The actions as they were recorded, by an ISIN that several securities have had."""
        codes = {code for own in self.identity.shared_isins.values() for code in own}
        found = defaultdict(list)
        for action in self.known.facts(fact_kinds.ACTIONS).values() if codes else ():
            if action.security in codes:
                found[action.security].append(action)
        return dict(found)

    def as_recorded(self, action: Action) -> Action:
        """The fact behind an action, which may have come to its security through an ISIN."""
        identity = self.identity
        for code in identity.shared_isins.get(identity.subject(action), ()):
            if (recorded := action._replace(security=code)) in self.under_shared_isins.get(
                code, ()
            ):
                return recorded
        return action

    def _once_each(self, security: str, actions: list[Action]) -> list[Action]:
        """An action recorded under two of a security's names counts once, by the name in use."""
        actions.sort(
            key=lambda a: (a.security == self.identity.symbol(security, a.date), a.security)
        )
        return list({(action.date, action.type, action.id): action for action in actions}.values())

    @cached_property
    def closes(self) -> ClosesByName:
        """Each security's whole history, for the few that have a doubt to settle."""
        return ClosesByName(lambda securities: self.series(CLOSES, securities, keep=False))

    @cached_property
    def rates(self) -> Rates:
        return Rates(self.known.grid(FX))

    def field(self, name: str) -> ReferenceField:
        if name not in self._fields:
            facts = self.known.facts(fact_kinds.REFERENCE, name).values()
            self._fields[name] = ReferenceField(facts, self.identity)
        return self._fields[name]

    def field_names(self) -> list[str]:
        return sorted({fact.field for fact in self.known.facts(fact_kinds.REFERENCE).values()})

    def field_named(self, name: str) -> str:
        """As a user spells it. It must have a value for some security."""
        for spelt in (name, "_".join(name.lower().split())):
            if self.known.facts(fact_kinds.REFERENCE, spelt):
                return spelt
        raise NotFound(
            f"no reference field {name!r} is recorded{suggestion(name, self.field_names())}"
        )

    def series(
        self,
        series: str,
        securities: Sequence[str],
        last: dt.date = END,
        first: dt.date = BEGINNING,
        *,
        keep: bool = True,
    ) -> Grid:
        """Closes or volumes by security. Not to be written to."""
        identity = self.identity
        joined = [security for security in securities if not identity.is_plain(security)]
        symbols = [alias.symbol for security in joined for alias in identity.aliases(security)]
        recorded = self.known.grid(
            series, list(dict.fromkeys([*securities, *symbols])), first, last, keep=keep
        )
        if not joined:
            return recorded
        if series == CLOSES:
            successors = (each for each in joined if each in identity.successors)
            identity.closes.load(identity.names(each)[0][1] for each in successors)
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
        for alias in identity.aliases(security):
            symbol, first, last = alias
            values = grid.values[:, column_of[symbol]]
            if series == CLOSES:
                first = identity.closes_from(security, alias)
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
            closures = [fact.date for fact in self.known.facts(fact_kinds.CLOSURES, name).values()]
            sessions = self.known.facts(fact_kinds.SESSIONS, name).values()
            years = self.known.facts(fact_kinds.CALENDARS, name).values()
            self._calendars[key] = Calendar(name, years, [*closures, *closed], sessions)
        return self._calendars[key]

    def listing_calendar(self, security: str, date: dt.date) -> Calendar | None:
        """That of the security's exchange, if the journal has it."""
        exchange = self.field("exchange").on(security, date) or ""
        name = LISTING_CALENDARS.get(exchange, exchange)
        return (
            self.calendar(name) if name and self.known.facts(fact_kinds.CALENDARS, name) else None
        )

    def is_on_holiday(self, security: str, date: dt.date) -> bool:
        calendar = self.listing_calendar(security, date)
        if calendar is None or not calendar.first <= date <= calendar.last:
            return False
        return not len(calendar.between(date, date))

    def cannot_trade(self, security: str, date: dt.date) -> bool:
        """So that no close of that date is to be expected."""
        identity = self.identity
        halted = identity.suspended_since(security, date) or identity.departure(security, date)
        return bool(halted) or self.is_on_holiday(security, date)

    def tickers(self) -> list[str]:
        definitions = self.known.facts(fact_kinds.DEFINITIONS)
        return sorted(ticker for ticker, date in definitions if date == BEGINNING)

    def index_currencies(self) -> dict[str, str]:
        """By ticker: what each index takes a security with no currency to be quoted in."""
        texts = self.known.facts(fact_kinds.DEFINITIONS).values()
        return {text.ticker: text.content["currency"] for text in texts if text.date == BEGINNING}
