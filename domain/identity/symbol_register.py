"""Who had which symbol when, and the one rule by which a fact's symbol is resolved."""

import bisect
import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from domain.actions.action_types import ApplicationOrder
from domain.dates import BEGINNING, END, add_days
from domain.errors import InvalidInput
from domain.facts import Action, Decision, Reference
from domain.findings import Finding
from domain.identity.isins import Isins
from domain.identity.price_evidence import ClosesByName, first_day_of_reuse


class Tenure(NamedTuple):
    """From `start` until the symbol's next tenure, the symbol means this security."""

    start: dt.date
    security: str


class Alias(NamedTuple):
    symbol: str
    first: dt.date
    last: dt.date


class SymbolTransfer(NamedTuple):
    """A symbol passes from one living security to another overnight."""

    giver: str
    taker: str
    displaced: bool  # the giver has no other symbol to go on under
    newborn: bool = False  # the taker is spun off from the giver that day


class Identity:
    """Filled by `tracing`. A symbol that no rename, listing or exit touches means itself."""

    def __init__(self, closes: ClosesByName, isins: Iterable[Reference] = ()) -> None:
        self.closes = closes
        self.tenures: dict[str, list[Tenure]] = {}
        self.handovers: dict[tuple[str, dt.date], SymbolTransfer] = {}
        # After an exit, whoever may come next under the symbol, and the security that left.
        self.successors: dict[str, str] = {}
        self.announced: dict[str, dt.date] = {}  # those of them that a listing or spin-off dates
        self.kin: set[frozenset[str]] = set()  # parents and their children
        self.presumptions: dict[str, list[Finding]] = defaultdict(list)
        self.status: dict[str, list[Action]] = defaultdict(list)
        self.isins = Isins(isins, self.holder)
        # By security, each ISIN that another has had too.
        self.shared_isins: dict[str, list[str]] = defaultdict(list)
        self._names: dict[str, list[tuple[dt.date, str]]] = {}
        self._lives: dict[str, int] = defaultdict(lambda: 1)
        self._held: dict[str, set[str]] = defaultdict(set)  # symbols that it ever had
        self._aliases: dict[str, list[Alias]] = {}
        self._first_days: dict[str, dt.date] = {}

    def assign(self, symbol: str, date: dt.date, security: str) -> None:
        tenures = self.tenures.get(symbol, [Tenure(BEGINNING, symbol)])
        self.tenures[symbol] = [*(t for t in tenures if t.start < date), Tenure(date, security)]
        for tenure in (*tenures, self.tenures[symbol][-1]):
            self._held[tenure.security].add(symbol)
            self._forget(tenure.security)
        self._forget(security)

    def _forget(self, security: str) -> None:
        self._aliases.pop(security, None)
        self._first_days.pop(security, None)

    def begin(self, symbol: str, date: dt.date) -> str:
        """A new security takes the symbol."""
        self._lives[symbol] += 1
        security = f"{symbol}#{self._lives[symbol]}"
        self._names[security] = [(BEGINNING, symbol)]
        self.assign(symbol, date, security)
        return security

    def announce(self, successor: str, date: dt.date) -> None:
        self.announced.setdefault(successor, date)
        self._forget(successor)

    def rename(self, security: str, date: dt.date, symbol: str) -> None:
        self._names[security] = [*self.names(security), (date, symbol)]
        self._forget(security)

    def holder(self, symbol: str, date: dt.date) -> str:
        """Whose the symbol is on that date, even if nobody has yet traded under it since an exit."""
        tenures = self.tenures.get(symbol)
        if tenures is None:
            return symbol
        return tenures[bisect.bisect_right(tenures, date, key=lambda t: t.start) - 1].security

    def security(self, symbol: str, date: dt.date = END) -> str:
        """What a symbol or an ISIN means. After an exit, the one that left, until another trades."""
        if symbol not in self.tenures and len(owners := self.isins.listings(symbol, date)) > 1:
            raise InvalidInput(f"{symbol} is the ISIN of {' and '.join(owners)}: name one of them")
        return self._living(self.holder(symbol, date), date)

    def _living(self, security: str, date: dt.date) -> str:
        while security in self.successors and not self.has_begun(security, date):
            security = self.successors[security]
        return security

    def securities(self, symbols: Sequence[str], date: dt.date) -> Sequence[str]:
        if not self.tenures or self.tenures.keys().isdisjoint(symbols):
            return symbols
        self.expect(symbols, date)
        return [self.security(symbol, date) for symbol in symbols]

    def expect(self, symbols: Iterable[str], date: dt.date) -> None:
        """Fetch at once the closes that it takes to resolve these symbols on that date."""
        self.closes.load(each for each in symbols if self.holder(each, date) in self.successors)

    def subject(self, fact: Action | Decision) -> str:
        """The security that an action or decision is about."""
        symbol, date = fact.security, fact.date
        if fact.type == "rename":
            return self.holder(symbol, add_days(date, -1))
        if handover := self.handovers.get((symbol, date)):
            # What adjusts yesterday's price cannot be about a company that had none.
            newborn = handover.newborn and isinstance(fact, Action) and fact.opens
            if newborn or (handover.displaced and _is_departure(fact)):
                return handover.giver
        security = self._living(self.holder(symbol, date), date)
        if fact.related and _is_between_two(fact) and self.counterpart(fact) == security:
            return self._predecessor(symbol, date) or security
        return security

    def for_each_listing(self, action: Action) -> list[Action]:
        """An action under an ISIN that listings share, as if recorded under each one's symbol.

        Any other action comes back as it is.
        """
        code = action.security
        listings = self.isins.listings(code, action.date) if self.isins.may_be_shared(code) else []
        if len(listings) < 2:
            return [action]
        if action.type in ("rename", "listing"):  # these cannot be true of two
            return []
        copies = {
            each: action._replace(security=self.symbol(each, action.date)) for each in listings
        }
        # A listing that has left may have given its symbol to a stranger.
        found = [copy for listing, copy in copies.items() if self.subject(copy) == listing]
        # An index may also hold the ISIN itself, with closes recorded under it.
        return [*found, action] if self.holder(code, action.date) == code else found

    def counterpart(self, fact: Action | Decision) -> str:
        """Its `related` security: a child, an acquirer or a successor."""
        return self._living(self.holder(fact.related or "", fact.date), fact.date)

    def _predecessor(self, symbol: str, date: dt.date) -> str | None:
        earlier = [each for each in self.tenures.get(symbol, ()) if each.start <= date][:-1]
        return self._living(earlier[-1].security, date) if earlier else None

    def has_begun(self, successor: str, date: dt.date) -> bool:
        if successor not in self._first_days:
            names = self.names(successor)
            starts = [
                self.closes[alias.symbol]
                .within(self.closes_from(successor, alias), alias.last)
                .first
                for alias in self.aliases(successor)
            ]
            starts += [self.announced.get(successor, END), *(start for start, _ in names[1:])]
            self._first_days[successor] = min(starts)
        return self._first_days[successor] <= min(date, add_days(END, -1))

    def closes_from(self, security: str, alias: Alias) -> dt.date:
        """The day from which closes under this symbol are its own, and no leftovers."""
        if security not in self.successors or alias.symbol != self.names(security)[0][1]:
            return alias.first
        reused = first_day_of_reuse(self.closes[alias.symbol], alias.first)
        return min(reused, self.announced.get(security, END))

    def is_presumed(self, security: str) -> bool:
        """Only an exit and later closes suggest it."""
        return security in self.successors and security not in self.announced

    def ever_called(self, symbol: str) -> list[str]:
        """Every security that this symbol or ISIN has meant, oldest first."""
        holders = [tenure.security for tenure in self.tenures.get(symbol, ())]
        if symbol in self.isins:
            holders += self.isins.ever_had(symbol)
        return list(dict.fromkeys(holders)) if holders else [symbol]

    def described_by(self, symbol: str) -> list[str]:
        """Whom undated reference data is about. That leaves out a listing that gets an ISIN later."""
        if symbol in self.isins:
            return self.isins.listings(symbol, BEGINNING)
        return self.ever_called(symbol)

    def holders(self, symbol: str) -> list[str]:
        """The same, without those that might have followed an exit and never did."""
        return [
            each
            for each in self.ever_called(symbol)
            if each not in self.successors or self.has_begun(each, END)
        ]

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
        if security not in self._aliases:
            untouched = security not in self.tenures and self.names(security)[0][1] == security
            found = [Alias(security, BEGINNING, END)] if untouched else []
            for symbol in sorted(self._held.get(security, ())):
                tenures = self.tenures[symbol]
                ends = [add_days(tenure.start, -1) for tenure in tenures[1:]] + [END]
                found += [
                    Alias(symbol, tenure.start, end)
                    for tenure, end in zip(tenures, ends, strict=True)
                    if tenure.security == security
                ]
            self._aliases[security] = found
        return self._aliases[security]

    def is_plain(self, security: str) -> bool:
        return security not in self._held

    def departure(self, security: str, date: dt.date) -> Action | None:
        """The action by which the security has left the market on or before this date, if any."""
        bankruptcy = None
        for action in self.status.get(security, ()):
            if action.date > date:
                break
            if action.rule.final:
                return action
            if action.type in ("bankruptcy", "emergence"):
                bankruptcy = action if action.type == "bankruptcy" else None
        return bankruptcy

    def suspensions(self, security: str) -> list[tuple[dt.date, dt.date]]:
        """Each suspension's first day, and the day of resumption (END if there is none yet)."""
        spells: list[tuple[dt.date, dt.date]] = []
        for action in self.status.get(security, ()):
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


def _is_departure(fact: Action | Decision) -> bool:
    if isinstance(fact, Decision):
        return fact.type in ("remove", "replace") or fact.units == 0
    return fact.step is ApplicationOrder.EXIT


def _is_between_two(fact: Action | Decision) -> bool:
    """Its `related` cannot be its own security."""
    if isinstance(fact, Decision):
        return fact.type == "replace"
    return fact.rule.final or fact.step is ApplicationOrder.OFFSPRING
