"""Following each symbol from holder to holder, through renames, listings, spin-offs and exits."""

import datetime as dt
import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from domain.actions.action_types import EXITS, ActionType, ApplicationOrder
from domain.daily_series import Grid
from domain.dates import BEGINNING, END, add_days
from domain.facts import Action, Reference
from domain.findings import FindingCode
from domain.identity.price_evidence import SEAM_DAYS, ClosesByName
from domain.identity.renamed_symbols import Claims
from domain.identity.symbol_register import Identity, SymbolTransfer

_TROUBLES: dict[ActionType, ActionType] = {"bankruptcy": "emergence", "suspension": "resumption"}


class _Unclaimed(NamedTuple):
    """From `since`, facts under the symbol may be a back-fill of whoever is renamed to it next."""

    since: dt.date = BEGINNING
    had_holder: bool = False
    listed: bool = False


def trace(
    actions: Iterable[Action],
    isins: Iterable[Reference],
    currencies: Iterable[Reference],
    closes_of: Callable[[Sequence[str]], Grid],
    dividend_dates: Callable[[str], Sequence[dt.date]],
    ignored: Collection[Action] = (),
) -> Identity:
    """`actions` are all but ordinary dividends, of which only a listing needs to know."""
    ordered = sorted((each for each in actions if each not in ignored), key=lambda each: each[:4])
    identity = Identity(ClosesByName(closes_of), isins)
    _SymbolTracer(identity, ordered, currencies, dividend_dates, ignored).run()
    for code in identity.isins.codes:
        _let_stand_for_a_listing(identity, code)
    for recorded in ordered:
        if not recorded.opens and recorded.type not in ("rename", "listing"):
            for action in identity.for_each_listing(recorded):
                if action not in ignored:
                    identity.status[identity.subject(action)].append(action)
    return identity


def _let_stand_for_a_listing(identity: Identity, code: str) -> None:
    """Closes and rebalances under an ISIN mean the listing that had it alone, while it keeps it."""
    if len(owners := identity.isins.ever_had(code)) > 1:
        for security in owners:
            identity.shared_isins[security].append(code)
    if code in identity.tenures:
        return
    for date in (BEGINNING, *identity.isins.changes(code)):
        listings = identity.isins.listings(code, date)
        if len(listings) == 1 and identity.holder(code, date) not in listings:
            identity.assign(code, date, *listings)


class _SymbolTracer:
    def __init__(
        self,
        identity: Identity,
        actions: list[Action],
        currencies: Iterable[Reference],
        dividend_dates: Callable[[str], Sequence[dt.date]],
        ignored: Collection[Action],
    ) -> None:
        self._identity, self._dividend_dates = identity, dividend_dates
        self._by_symbol: dict[str, list[Action]] = defaultdict(list)
        for action in actions:
            self._by_symbol[action.security].append(action)
        self._changes = [
            action
            for action in actions
            if action.type in ("rename", "listing", *EXITS)
            or (action.step is ApplicationOrder.OFFSPRING and action.related)
        ]
        self._ignored = ignored
        self._claims = Claims(identity, self._by_symbol, currencies)
        self._vacated: dict[str, tuple[dt.date, str]] = {}  # by a rename: when, and by whom
        self._unclaimed: dict[str, _Unclaimed | None] = defaultdict(_Unclaimed)
        self._children: set[str] = set()
        self._gone: set[str] = set()

    def run(self) -> None:
        self._identity.closes.load(self._disputable_symbols())
        for date, group in itertools.groupby(self._changes, lambda action: action.date):
            today = [each for action in group for each in self._under_symbols(action)]
            self._rename(date, today)
            for action in today:
                if action.type == "listing":
                    self._list(action.security, date, today)
            for action in today:
                if action.step is ApplicationOrder.OFFSPRING:
                    self._spin_off(action)
            for action in today:
                if action.rule.final:
                    self._terminate(action)
        for symbol in list(self._vacated):
            self._settle(symbol, END)

    def _disputable_symbols(self) -> set[str]:
        symbols: set[str] = set()
        for action in self._changes:
            if action.type in ("rename", "listing"):
                symbols |= {action.security, action.related or action.security}
            elif action.step is ApplicationOrder.OFFSPRING:
                earlier = self._by_symbol.get(action.related or "", ())
                symbols |= {each.security for each in earlier if each.date < action.date}
            elif self._by_symbol[action.security][-1].date > action.date:
                symbols.add(action.security)
        return symbols

    def _under_symbols(self, action: Action) -> list[Action]:
        identity = self._identity
        if action.security not in identity.isins:
            return [action]
        if len(listings := identity.isins.listings(action.security, action.date)) == 1:
            return [action._replace(security=identity.symbol(listings[0], action.date))]
        copies = (each for each in identity.for_each_listing(action) if each is not action)
        return [each for each in copies if each not in self._ignored]

    def _rename(self, date: dt.date, today: list[Action]) -> None:
        identity, eve = self._identity, add_days(date, -1)
        renames = [action for action in today if action.type == "rename"]
        for symbol in [each for rename in renames for each in (rename.security, rename.related)]:
            self._settle(symbol or "", eve)
        # All of a day's renames find their companies before any takes a symbol, so two can swap.
        moves = {identity.subject(rename): rename.related or "" for rename in renames}
        moves = {each: new for each, new in moves.items() if identity.symbol(each, eve) != new}
        for company, symbol in moves.items():
            if identity.holder(former := identity.symbol(company, eve), eve) == company:
                self._vacated[former] = date, company
            identity.rename(company, date, symbol)
        for company, symbol in moves.items():
            start = self._back_filled_from(company, symbol, date, today)
            identity.assign(symbol, start, company)
            self._take(symbol, date, company, today)

    def _back_filled_from(
        self, company: str, symbol: str, date: dt.date, today: list[Action]
    ) -> dt.date:
        identity, unclaimed = self._identity, self._unclaimed[symbol]
        holder = identity.holder(symbol, add_days(date, -1))
        types = {action.type: action for action in today if action.security == symbol}
        if unclaimed is None or symbol in self._vacated or "listing" in types:
            return date
        if {company, holder} in identity.kin or len(identity.names(holder)) > 1:
            return date
        if unclaimed.listed and self._claims.closes_of(company).first < unclaimed.since:
            return date
        # An exit under the new symbol that day is its last holder's, if there is a sign of one.
        traded = bool(identity.closes[symbol].within(unclaimed.since, add_days(date, -1)))
        left = any(
            traded
            or (
                kind != "delisting" and identity.holder(action.related or "", date) in ("", company)
            )
            for kind, action in types.items()
            if action.rule.final
        )
        return self._claims.back_filled_from(
            company, symbol, unclaimed.since, date, had_holder=unclaimed.had_holder or left
        )

    def _take(self, symbol: str, date: dt.date, taker: str, today: list[Action]) -> None:
        """The symbol has a new holder from today. Note whom it takes it from, if anybody."""
        identity, eve = self._identity, add_days(date, -1)
        giver = identity.security(symbol, eve)
        vacated = self._vacated.pop(symbol, None)
        self._unclaimed[symbol] = None
        if giver == taker or giver in self._gone or (vacated and vacated[0] < date):
            return
        exits = any(
            action.security == symbol and action.step is ApplicationOrder.EXIT for action in today
        )
        trading = bool(identity.closes[symbol].within(add_days(date, -SEAM_DAYS), eve))
        ends = any(action.security == symbol and action.rule.final for action in today)
        if vacated or trading or ends:
            identity.handovers[symbol, date] = SymbolTransfer(giver, taker, displaced=not vacated)
        if not (vacated or exits or self._trouble(symbol, eve) == "bankruptcy"):
            text = (
                f"{symbol} passes to another company on {date}, but its earlier holder has no exit"
            )
            text += " or rename, and gets no more closes"
            identity.presumptions[giver].append(FindingCode.SYMBOL_TAKEN.found(text, symbol, date))

    def _settle(self, symbol: str, last: dt.date) -> None:
        """If a stranger has come under a vacated symbol by `last`, it is its holder from then."""
        if symbol in self._vacated:
            since, company = self._vacated[symbol]
            if start := self._claims.given_up_on(company, symbol, since, last):
                self._identity.begin(symbol, start)
                self._unclaimed[symbol] = _Unclaimed(start, had_holder=True)
                del self._vacated[symbol]

    def _list(self, symbol: str, date: dt.date, today: list[Action]) -> None:
        identity, eve = self._identity, add_days(date, -1)
        if any(action.type == "rename" and action.related == symbol for action in today):
            return
        self._settle(symbol, eve)
        holder = identity.holder(symbol, date)
        if identity.is_presumed(holder) and not identity.has_begun(holder, eve):
            identity.announce(holder, date)
        elif self._has_a_past(symbol, holder, date):
            self._take(symbol, date, identity.begin(symbol, date), today)
        self._unclaimed[symbol] = _Unclaimed(date, listed=True)

    def _has_a_past(self, symbol: str, holder: str, date: dt.date) -> bool:
        """With none there is nobody to tell the listing from, as at a first offering."""
        identity, eve = self._identity, add_days(date, -1)
        since = identity.aliases(holder)[0].first if holder != symbol else BEGINNING
        since = identity.announced.get(holder, since)
        if len(identity.names(holder)) > 1 or identity.closes[symbol].within(since, eve):
            return True
        if holder in self._children:  # held since its ex-date, and only now quoted
            return False
        dates = [action.date for action in self._by_symbol[symbol] if action.type != "listing"]
        return any(since <= each < date for each in (*dates, *self._dividend_dates(symbol)))

    def _spin_off(self, action: Action) -> None:
        identity, symbol, date = self._identity, action.related or "", action.date
        self._settle(symbol, add_days(date, -1))
        child = identity.holder(symbol, date)
        if child in identity.successors:
            identity.announce(child, date)
        parent = identity.holder(action.security, date)
        if parent == child and (handover := identity.handovers.get((action.security, date))):
            parent = handover.giver
        if symbol in self._vacated and self._unclaimed[action.security] == _Unclaimed():
            # The notice may be filed under a name that the parent is yet to take.
            parent = child if action.security in self._claims.later_names(child) else parent
        if why := self._why_not_the_child(action, child, parent):
            child = identity.begin(symbol, date)
            self._take(symbol, date, child, [])
            if why != "parent":
                text = f"{action.security}'s child {symbol} is taken for a new company, not the one {why}"
                text += f"; a `listing` of {symbol} on {date} confirms it"
                identity.presumptions[child].append(
                    FindingCode.SYMBOL_PRESUMED.found(text, symbol, date)
                )
        if parent != child:
            identity.kin.add(frozenset((parent, child)))
        self._children.add(child)
        taken = identity.symbol(child, date), date
        if (handover := identity.handovers.get(taken)) and handover.giver == parent:
            identity.handovers[taken] = handover._replace(newborn=True)

    def _why_not_the_child(self, action: Action, holder: str, parent: str) -> str | None:
        symbol, date = action.related or "", action.date
        if symbol in self._vacated and holder == parent:
            return "parent"
        if not action.rule.keeps_child or holder == parent:
            return None
        if symbol in self._vacated:
            renamed = self._vacated[symbol][0]
            when_issued = self._claims.closes_of(holder).first >= add_days(date, -SEAM_DAYS)
            return None if renamed == date or when_issued else f"renamed on {renamed}"
        if (
            self._identity.holder(symbol, add_days(date, -1)) != holder
            or holder in self._identity.successors
        ):
            return None
        trouble = self._trouble(symbol, add_days(date, -1))
        return trouble and f"with an earlier {trouble}"

    def _trouble(self, symbol: str, date: dt.date) -> str | None:
        """The bankruptcy or suspension that the symbol's holder is under, if any."""
        identity, under = self._identity, set[ActionType]()
        holder = identity.holder(symbol, date)
        for action in self._by_symbol.get(symbol, ()):
            if action.date <= date and identity.holder(symbol, action.date) == holder:
                under = {each for each in under if _TROUBLES[each] != action.type}
                under |= {action.type} & _TROUBLES.keys()
        return min(under, default=None)

    def _terminate(self, action: Action) -> None:
        identity, after = self._identity, add_days(action.date, 1)
        self._settle(action.security, action.date)
        self._gone.add(leaver := identity.subject(action))
        for _, symbol in identity.names(leaver):
            self._settle(symbol, action.date)
            if identity.holder(symbol, after) == leaver:
                identity.successors[identity.begin(symbol, after)] = leaver
                self._vacated.pop(symbol, None)
                self._unclaimed[symbol] = _Unclaimed(after, had_holder=True)
