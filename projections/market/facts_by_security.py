"""Market data by security, whichever of the security's symbols or ISINs it was recorded under."""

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
from domain.currencies import ExchangeRates
from domain.daily_series import CLOSES, FX, SERIES, Grid
from domain.dates import BEGINNING, END
from domain.errors import NotFound, suggestion
from domain.events import Event
from domain.facts import Action
from domain.identity.matching_by_price import ClosesByName
from domain.identity.symbol_history import build_symbol_register
from domain.identity.symbol_register import SymbolRegister
from domain.reference_fields import LISTING_CALENDARS
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.reference_data import ReferenceField

# A new fact of one of these kinds invalidates all that a `Market` has cached.
_MARKET_KINDS = {*SERIES, fact_kinds.ACTIONS.name, fact_kinds.REFERENCE.name}


class Market:
    """Closes, corporate actions, reference data and calendars as known at one commit, by security.

    A security keeps one identifier through its renames. Everything is read on first use and cached,
    so the indices of one query share one `Market`.

    Attributes:
        known: The same facts, under the symbols with which they were recorded.
        memo: A cache for what other modules derive from market facts alone.
    """

    def __init__(self, known: KnownFacts, ignored: Collection[Action] = ()) -> None:
        """Wrap the known facts, leaving out the `ignored` actions."""
        self.known = known
        self._ignored = frozenset(ignored)
        self.memo: dict[str, Any] = {}
        self._fields: dict[str, ReferenceField] = {}
        self._calendars: dict[tuple[str, tuple[dt.date, ...]], Calendar] = {}

    @property
    def commit(self) -> int:
        return self.known.commit

    def with_events(self, unwritten: Sequence[Event]) -> Self:
        """Return the market as it would be once these events are written.

        Cached results that the events cannot have changed are kept.
        """
        touched = {event.kind_name for event in unwritten}
        other = (
            type(self)(self.known, self._ignored) if touched & _MARKET_KINDS else copy.copy(self)
        )
        other.known = self.known.with_events(unwritten)
        if touched & {kind.name for kind in fact_kinds.CALENDAR_KINDS}:
            other._calendars = {}
        return other

    @cached_property
    def identity(self) -> SymbolRegister:
        """The register of which security each symbol and ISIN means on each date."""
        return build_symbol_register(
            self.known.facts(fact_kinds.ACTIONS, "other").values(),
            self.known.facts(fact_kinds.REFERENCE, "isin").values(),
            self.known.facts(fact_kinds.REFERENCE, "currency").values(),
            lambda symbols: self.known.grid(CLOSES, symbols, keep=False),
            lambda symbol: self._dividend_dates.get(symbol, ()),
            self._ignored,
        )

    def _recorded_dividends(self) -> Iterable[Action]:
        # Ordinary dividends are stored in one stream a year, and this range covers every year.
        return self.known.facts(fact_kinds.ACTIONS, "dividends/0", "dividends/9").values()

    @cached_property
    def _dividend_dates(self) -> dict[str, list[dt.date]]:
        """The ex-dates of ordinary dividends, by the symbol under which they were recorded."""
        dates = defaultdict(list)
        for action in self._recorded_dividends():
            dates[action.security].append(action.date)
        return dates

    @cached_property
    def dividends(self) -> dict[str, list[Action]]:
        """Each security's ordinary dividends, in date order."""
        return self._group_by_security(self._recorded_dividends())

    @cached_property
    def other_actions(self) -> dict[str, list[Action]]:
        """Each security's corporate actions other than ordinary dividends, in date order."""
        return self._group_by_security(self.known.facts(fact_kinds.ACTIONS, "other").values())

    @cached_property
    def spin_offs_and_distributions(self) -> dict[str, list[Action]]:
        """Each security's spin-offs and distributions that hand out a named other security."""
        found = {}
        for security, actions in self.other_actions.items():
            spin_offs = [
                action
                for action in actions
                if action.step is ApplicationOrder.OTHER_SECURITY and action.related
            ]
            if spin_offs:
                found[security] = spin_offs
        return found

    @cached_property
    def issues_by_rights(self) -> dict[str, list[Action]]:
        """The rights issues that have a subscription period, in date order, by the rights' security."""
        issues = [
            action
            for actions in self.other_actions.values()
            for action in actions
            if action.expires
        ]
        found: dict[str, list[Action]] = {}
        for action in sorted(issues, key=lambda action: action.date):
            found.setdefault(self.identity.related_security(action), []).append(action)
        return found

    def is_rights(self, security: str, first: dt.date, last: dt.date) -> bool:
        """Return whether a security is rights in their subscription period on any day of a range."""
        return any(
            issue.date <= last and first <= (issue.expires or issue.date)
            for issue in self.issues_by_rights.get(security, ())
        )

    def actions(self, security: str) -> list[Action]:
        """Return all of a security's corporate actions, dividends included, in date order."""
        return sorted([*self.dividends.get(security, ()), *self.other_actions.get(security, ())])

    def actions_between(self, first: dt.date, last: dt.date) -> dict[str, list[Action]]:
        """Return each security's corporate actions from `first` to `last` inclusive.

        Only those years' dividends are read, so that the cost does not grow with the store.
        """
        others = self.known.facts(fact_kinds.ACTIONS, "other")
        dividends = self.known.facts(
            fact_kinds.ACTIONS, f"dividends/{first.year:04}", f"dividends/{last.year:04}"
        )
        recorded = (*others.values(), *dividends.values())
        return self._group_by_security(
            action for action in recorded if first <= action.date <= last
        )

    def _group_by_security(self, recorded: Iterable[Action]) -> dict[str, list[Action]]:
        """Group actions by security in date order, without ignored actions and repeated records."""
        identity = self.identity
        by_security = self._resolve_symbols(recorded)
        for security, actions in by_security.items():
            if not identity.has_one_exclusive_symbol(security) or security in identity.shared_isins:
                actions[:] = self._one_record_per_action(security, actions)
            if self._ignored:
                actions[:] = [action for action in actions if action not in self._ignored]
            actions.sort()  # Keys are unique, so the comparison never reaches a field that is None.
        return {security: actions for security, actions in by_security.items() if actions}

    def _resolve_symbols(self, recorded: Iterable[Action]) -> dict[str, list[Action]]:
        """Assign each action to the securities that its symbol or ISIN means on its date."""
        identity = self.identity
        by_symbol: dict[str, list[Action]] = defaultdict(list)
        for action in recorded:
            by_symbol[action.security].append(action)
        # Closes decide whether a symbol was reused after an exit, so read them all at once.
        identity.closes.load(
            symbol
            for symbol in by_symbol.keys() & identity.tenures.keys()
            if identity.holder(symbol, max(by_symbol[symbol]).date) in identity.successors
        )
        by_security: dict[str, list[Action]] = defaultdict(list)
        for symbol, actions in by_symbol.items():
            if identity.ever_called(symbol) == [symbol]:
                by_security[symbol] += actions
                continue
            for action in actions:
                for of_listing in identity.for_each_listing(action):
                    # The last of equal records is kept, and a listing's own record must overrule
                    # a copy of the one under its ISIN. So copies go to the front.
                    listed = by_security[identity.subject(of_listing)]
                    listed.insert(len(listed) if of_listing is action else 0, of_listing)
        return by_security

    @cached_property
    def under_shared_isins(self) -> dict[str, list[Action]]:
        """The actions recorded under an ISIN that several securities have had, by that ISIN."""
        isins = {isin for shared in self.identity.shared_isins.values() for isin in shared}
        if not isins:
            return {}
        found = defaultdict(list)
        for action in self.known.facts(fact_kinds.ACTIONS).values():
            if action.security in isins:
                found[action.security].append(action)
        return dict(found)

    def as_recorded(self, action: Action) -> Action:
        """Return a corporate action as it is stored in the journal.

        An action stored under an ISIN that several listings share is copied to each listing's
        symbol. For such a copy this returns the original. Any other action is returned unchanged.
        """
        identity = self.identity
        for isin in identity.shared_isins.get(identity.subject(action), ()):
            recorded = action._replace(security=isin)
            if recorded in self.under_shared_isins.get(isin, ()):
                return recorded
        return action

    def _one_record_per_action(self, security: str, actions: list[Action]) -> list[Action]:
        """Keep one record of an action that is recorded under several of a security's symbols.

        The record under the symbol in use on the action's date is preferred, unless another differs
        only in giving the payment's tax rate.
        """

        def preference(action: Action) -> tuple[bool, str]:
            return action.security == self.identity.symbol(security, action.date), action.security

        actions.sort(key=preference)
        kept = {(action.date, action.type, action.id): action for action in actions}
        for action in reversed(actions):
            if action.withholding is not None:
                key = action.date, action.type, action.id
                preferred = kept[key]._replace(security=action.security, declared=action.declared)
                if preferred == action._replace(withholding=None):
                    kept[key] = action
        return list(kept.values())

    @cached_property
    def closes(self) -> ClosesByName:
        """Each security's whole history of closes, read on demand for the few that need a closer look."""
        return ClosesByName(lambda securities: self.series(CLOSES, securities, keep=False))

    @cached_property
    def rates(self) -> ExchangeRates:
        """The exchange rate between any two currencies, from the pairs that are recorded."""
        return ExchangeRates(self.known.grid(FX))

    def field(self, name: str) -> ReferenceField:
        """Return one field of reference data, such as "currency", for all securities."""
        if name not in self._fields:
            facts = self.known.facts(fact_kinds.REFERENCE, name).values()
            self._fields[name] = ReferenceField(facts, self.identity)
        return self._fields[name]

    def field_names(self) -> list[str]:
        """Return the names of all reference fields that have a recorded value, sorted."""
        return sorted({fact.field for fact in self.known.facts(fact_kinds.REFERENCE).values()})

    def resolve_field_name(self, name: str) -> str:
        """Return the stored name of the reference field that a user typed, such as "Market Cap".

        Raises:
            NotFound: No security has a value for the field.
        """
        for spelling in (name, "_".join(name.lower().split())):
            if self.known.facts(fact_kinds.REFERENCE, spelling):
                return spelling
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
        """Return closes or volumes by day and security, joined across each security's symbols.

        Args:
            series: CLOSES or VOLUMES.
            securities: The columns of the grid.
            last: The last date to read.
            first: The first date to read.
            keep: Whether to cache what is read. Pass False for a one-off look-up.

        Returns:
            A grid that may share the cache's memory, and so must not be written to.
        """
        identity = self.identity
        to_join = [
            security for security in securities if not identity.has_one_exclusive_symbol(security)
        ]
        symbols = [alias.symbol for security in to_join for alias in identity.aliases(security)]
        recorded = self.known.grid(
            series, list(dict.fromkeys([*securities, *symbols])), first, last, keep=keep
        )
        if not to_join:
            return recorded
        if series == CLOSES:
            identity.closes.load(
                identity.names(security)[0][1]
                for security in to_join
                if security in identity.successors
            )
        column_of = {name: column for column, name in enumerate(recorded.names)}
        values = recorded.values[:, : len(securities)].copy()
        for security in to_join:
            values[:, column_of[security]] = self._join_symbols(
                series, security, recorded, column_of
            )
        return Grid(recorded.days, tuple(securities), values)

    def _join_symbols(
        self, series: str, security: str, grid: Grid, column_of: dict[str, int]
    ) -> Floats:
        """Merge the columns of a security's symbols into one, preferring the symbol in use each day."""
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
        """Return every security that has ever had a symbol under which closes are recorded."""
        symbols = self.known.grid(CLOSES).names
        return sorted(
            {security for symbol in symbols for security in self.identity.ever_called(symbol)}
        )

    def calendar(self, name: str, closed: Sequence[dt.date] = ()) -> Calendar:
        """Return a recorded trading calendar, with the `closed` dates as further holidays."""
        key = name, tuple(closed)
        if key not in self._calendars:
            closures = [fact.date for fact in self.known.facts(fact_kinds.CLOSURES, name).values()]
            sessions = self.known.facts(fact_kinds.SESSIONS, name).values()
            years = self.known.facts(fact_kinds.CALENDARS, name).values()
            self._calendars[key] = Calendar(name, years, [*closures, *closed], sessions)
        return self._calendars[key]

    def listing_calendar(self, security: str, date: dt.date) -> Calendar | None:
        """Return the calendar of the security's exchange, or None if either is not recorded."""
        exchange = self.field("exchange").on(security, date) or ""
        name = LISTING_CALENDARS.get(exchange, exchange)
        if name and self.known.facts(fact_kinds.CALENDARS, name):
            return self.calendar(name)
        return None

    def is_on_holiday(self, security: str, date: dt.date) -> bool:
        """Return whether the security's exchange is known to be closed on a date."""
        calendar = self.listing_calendar(security, date)
        if calendar is None or not calendar.first <= date <= calendar.last:
            return False
        return not len(calendar.between(date, date))

    def cannot_trade(self, security: str, date: dt.date) -> bool:
        """Return whether a suspension, market exit or exchange holiday stops a security trading."""
        identity = self.identity
        halted = identity.suspended_since(security, date) or identity.departure(security, date)
        return bool(halted) or self.is_on_holiday(security, date)

    def tickers(self) -> list[str]:
        """Return the tickers of all defined indices, sorted."""
        definitions = self.known.facts(fact_kinds.DEFINITIONS)
        return sorted(ticker for ticker, date in definitions if date == BEGINNING)

    def index_currencies(self) -> dict[str, str]:
        """Return each index's currency by ticker.

        An index assumes its own currency for a security that has none recorded.
        """
        texts = self.known.facts(fact_kinds.DEFINITIONS).values()
        return {text.ticker: text.content["currency"] for text in texts if text.date == BEGINNING}
