"""The register of which security had which symbol when, and the rule for resolving a fact's symbol.

The rule is that a symbol means the security that trades under it on the fact's date.
"""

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
from domain.identity.matching_by_price import ClosesByName, first_day_of_reuse


class Tenure(NamedTuple):
    """A period in which a symbol means one security: from `start` until it changes hands."""

    start: dt.date
    security: str


class Alias(NamedTuple):
    """A symbol under which a security's facts may be recorded, from `first` to `last` inclusive."""

    symbol: str
    first: dt.date
    last: dt.date


class SymbolTransfer(NamedTuple):
    """The passing of a symbol from one existing security to another, with no gap in between.

    Attributes:
        previous_holder: The security that had the symbol the day before.
        new_holder: The security that has the symbol from this day.
        displaced: Whether `previous_holder` is left with no symbol, as a takeover's target is.
        is_spin_off: Whether `new_holder` is spun off from `previous_holder` on this day.
    """

    previous_holder: str
    new_holder: str
    displaced: bool
    is_spin_off: bool = False


class SymbolRegister:
    """The register that maps symbols and ISINs to securities, and back, on any date.

    `build_symbol_register` fills the register. Each security has a permanent identifier: its first
    symbol, such as "ABC", or "ABC#2" if another security had that symbol before.

    When a security is merged or delisted, its symbol passes to a placeholder for whichever security
    may use it next. The placeholder, called a successor, counts as a security only once it has
    begun to trade.

    Attributes:
        closes: The closes under each symbol, loaded on demand.
        tenures: For each symbol that has changed hands, its holders in order of date.
        transfers: The transfers of a symbol between two securities, by symbol and date.
        successors: For each successor, the security whose exit freed the symbol.
        confirmed_starts: The start date of each successor that a listing or spin-off has confirmed.
        spin_off_pairs: The pairs of a parent and a company that it spun off or distributed.
        assumptions: The findings about what had to be assumed, by security.
        status: Each security's exits, suspensions, resumptions and emergences, in order of date.
        isins: The listings that have each ISIN.
        shared_isins: For each security, its ISINs that another security has also had.
    """

    def __init__(self, closes: ClosesByName, isins: Iterable[Reference] = ()) -> None:
        self.closes = closes
        self.tenures: dict[str, list[Tenure]] = {}
        self.transfers: dict[tuple[str, dt.date], SymbolTransfer] = {}
        self.successors: dict[str, str] = {}
        self.confirmed_starts: dict[str, dt.date] = {}
        self.spin_off_pairs: set[frozenset[str]] = set()
        self.assumptions: dict[str, list[Finding]] = defaultdict(list)
        self.status: dict[str, list[Action]] = defaultdict(list)
        self.isins = Isins(isins, self.holder)
        self.shared_isins: dict[str, list[str]] = defaultdict(list)
        self._names: dict[str, list[tuple[dt.date, str]]] = {}
        self._holder_count: dict[str, int] = defaultdict(lambda: 1)
        self._symbols_ever_held: dict[str, set[str]] = defaultdict(set)  # by security
        # The last two are caches, by security.
        self._aliases: dict[str, list[Alias]] = {}
        self._first_days: dict[str, dt.date] = {}

    def assign(self, symbol: str, date: dt.date, security: str) -> None:
        """Make a symbol mean a security from a date onwards, discarding any later assignments."""
        tenures = self.tenures.get(symbol, [Tenure(BEGINNING, symbol)])
        earlier = [tenure for tenure in tenures if tenure.start < date]
        self.tenures[symbol] = [*earlier, Tenure(date, security)]
        for tenure in (*tenures, self.tenures[symbol][-1]):
            self._symbols_ever_held[tenure.security].add(symbol)
            self._clear_caches(tenure.security)

    def _clear_caches(self, security: str) -> None:
        self._aliases.pop(security, None)
        self._first_days.pop(security, None)

    def begin(self, symbol: str, date: dt.date) -> str:
        """Create a new security that holds a symbol from a date, and return its identifier."""
        self._holder_count[symbol] += 1
        security = f"{symbol}#{self._holder_count[symbol]}"
        self._names[security] = [(BEGINNING, symbol)]
        self.assign(symbol, date, security)
        return security

    def confirm_start(self, successor: str, date: dt.date) -> None:
        """Record that a listing or spin-off puts a delisted symbol back in use from a date.

        `successor` is the placeholder for the next security to use the symbol.
        """
        self.confirmed_starts.setdefault(successor, date)
        self._clear_caches(successor)

    def rename(self, security: str, date: dt.date, symbol: str) -> None:
        """Record that a security's own symbol is `symbol` from a date.

        This only changes the look-up from security to symbol. `assign` changes the reverse look-up.
        """
        self._names[security] = [*self.names(security), (date, symbol)]
        self._clear_caches(security)

    def holder(self, symbol: str, date: dt.date) -> str:
        """Return the permanent identifier of the security that has a symbol on a date.

        After a merger or delisting, that is a placeholder for the symbol's next user, even if none
        ever trades. The method `security` returns the delisted security in that case.
        """
        tenures = self.tenures.get(symbol)
        if tenures is None:
            return symbol
        position = bisect.bisect_right(tenures, date, key=lambda tenure: tenure.start) - 1
        return tenures[position].security

    def security(self, symbol: str, date: dt.date = END) -> str:
        """Return the security that a symbol or ISIN means on a date.

        A merged or delisted security keeps its symbol until a new security trades under it.

        Raises:
            InvalidInput: The symbol is an ISIN that several listings share.
        """
        if symbol not in self.tenures:
            owners = self.isins.listings(symbol, date)
            if len(owners) > 1:
                raise InvalidInput(
                    f"{symbol} is the ISIN of {' and '.join(owners)}: name one of them"
                )
        return self._existing_security(self.holder(symbol, date), date)

    def _existing_security(self, security: str, date: dt.date) -> str:
        """Return `security`, unless it is a placeholder for a delisted symbol's next user.

        If that next user has not started to trade by `date`, the delisted security is returned.
        """
        while security in self.successors and not self.has_started(security, date):
            security = self.successors[security]
        return security

    def securities(self, symbols: Sequence[str], date: dt.date) -> Sequence[str]:
        """Return the securities that several symbols or ISINs mean on a date, in the same order."""
        if not self.tenures or self.tenures.keys().isdisjoint(symbols):
            return symbols
        self.prefetch_closes(symbols, date)
        return [self.security(symbol, date) for symbol in symbols]

    def prefetch_closes(self, symbols: Iterable[str], date: dt.date) -> None:
        """Fetch, in a single read, the closes that are needed to resolve these symbols on a date."""
        self.closes.load(
            symbol for symbol in symbols if self.holder(symbol, date) in self.successors
        )

    def subject(self, fact: Action | Decision) -> str:
        """Return the security that a corporate action or a committee decision is about.

        That is usually the security with the fact's symbol on its date. On a day when the symbol
        changes hands, it can be the previous one: if an acquirer takes its target's symbol, that
        day's merger is still about the target.
        """
        symbol, date = fact.security, fact.date
        if fact.type == "rename":
            return self.holder(symbol, add_days(date, -1))
        if isinstance(fact, Action) and fact.original_date:
            return self._payer(symbol, date, fact.original_date)
        if transfer := self.transfers.get((symbol, date)):
            # An action that adjusts yesterday's price cannot be about a company spun off today.
            adjusts_parent = transfer.is_spin_off and isinstance(fact, Action) and fact.opens
            if adjusts_parent or (transfer.displaced and _is_departure(fact)):
                return transfer.previous_holder
        security = self._existing_security(self.holder(symbol, date), date)
        if (
            fact.related
            and _relates_two_securities(fact)
            and self.related_security(fact) == security
        ):
            return self._previous_holder(symbol, date) or security
        return security

    def _payer(self, symbol: str, date: dt.date, ex_date: dt.date) -> str:
        """Return the security whose dividend of `ex_date` is adjusted under a symbol on `date`.

        A company that came to the market under the symbol after the ex-date did not pay it.
        """
        holder = self.holder(symbol, date)
        if holder != symbol and self.names(holder)[0][1] == symbol:
            holder = self.holder(symbol, ex_date)
        return self._existing_security(holder, ex_date)

    def for_each_listing(self, action: Action) -> list[Action]:
        """Expand an action under a shared ISIN into one copy under each listing's own symbol.

        Any other action is returned unchanged, as a list of one.
        """
        code = action.security
        listings = self.isins.listings(code, action.date) if self.isins.may_be_shared(code) else []
        if len(listings) < 2:
            return [action]
        if action.type in ("rename", "listing"):  # Neither can apply to two listings.
            return []
        copies = {
            listing: action._replace(security=self.symbol(listing, action.date))
            for listing in listings
        }
        # A listing that has left the market may have lost its symbol to another company.
        found = [copy for listing, copy in copies.items() if self.subject(copy) == listing]
        # An index may also hold the ISIN itself, with closes recorded under it.
        return [*found, action] if self.holder(code, action.date) == code else found

    def related_security(self, fact: Action | Decision) -> str:
        """Return the security that a fact's `related` means, such as a spun-off company or acquirer."""
        return self._existing_security(self.holder(fact.related or "", fact.date), fact.date)

    def _previous_holder(self, symbol: str, date: dt.date) -> str | None:
        """Return the security that used a symbol before the one that has it on `date`, if any."""
        earlier = [tenure for tenure in self.tenures.get(symbol, ()) if tenure.start <= date][:-1]
        return self._existing_security(earlier[-1].security, date) if earlier else None

    def has_started(self, successor: str, date: dt.date) -> bool:
        """Return whether a new security has started to use a delisted security's symbol by a date.

        `successor` is the placeholder for that new security. It starts with its first close, or
        with a listing, spin-off or rename.
        """
        if successor not in self._first_days:
            names = self.names(successor)
            starts = [
                self.closes[alias.symbol]
                .within(self.closes_from(successor, alias), alias.last)
                .first
                for alias in self.aliases(successor)
            ]
            starts += [
                self.confirmed_starts.get(successor, END),
                *(start for start, _ in names[1:]),
            ]
            self._first_days[successor] = min(starts)
        return self._first_days[successor] <= min(date, add_days(END, -1))

    def closes_from(self, security: str, alias: Alias) -> dt.date:
        """Return the first day from which the closes filed under `alias` belong to a security.

        That is normally `alias.first`. It can be later if the security reuses a delisted symbol,
        because vendors go on quoting the delisted security for a while.
        """
        if security not in self.successors or alias.symbol != self.names(security)[0][1]:
            return alias.first
        reused = first_day_of_reuse(self.closes[alias.symbol], alias.first)
        return min(reused, self.confirmed_starts.get(security, END))

    def is_unconfirmed_successor(self, security: str) -> bool:
        """Return whether a security is only assumed to exist, as a delisted symbol's next user.

        No listing or spin-off is recorded for such a security. At most, later closes suggest it.
        """
        return security in self.successors and security not in self.confirmed_starts

    def ever_called(self, symbol: str) -> list[str]:
        """Return every security that a symbol or ISIN has meant, with a symbol's oldest holder first."""
        holders = [tenure.security for tenure in self.tenures.get(symbol, ())]
        if symbol in self.isins:
            holders += self.isins.ever_had(symbol)
        return list(dict.fromkeys(holders)) if holders else [symbol]

    def described_by(self, symbol: str) -> list[str]:
        """Return the securities to which undated reference data under a symbol or ISIN applies.

        A listing that only gets the ISIN at a later date is left out.
        """
        if symbol in self.isins:
            return self.isins.listings(symbol, BEGINNING)
        return self.ever_called(symbol)

    def holders(self, symbol: str) -> list[str]:
        """Return every security that a symbol or ISIN has meant.

        Unlike `ever_called`, this omits the placeholder for a delisted symbol that nobody has
        reused.
        """
        return [
            security
            for security in self.ever_called(symbol)
            if security not in self.successors or self.has_started(security, END)
        ]

    def symbol(self, security: str, date: dt.date) -> str:
        """Return the symbol that a security had on a date."""
        names = self._names.get(security)
        if names is None:
            return security
        return names[bisect.bisect_right(names, date, key=lambda name: name[0]) - 1][1]

    def names(self, security: str) -> list[tuple[dt.date, str]]:
        """Return a security's symbols in order, each with the date from which it was in use."""
        return self._names.get(security) or [(BEGINNING, security)]

    def aliases(self, security: str) -> list[Alias]:
        """Return every symbol under which a security's facts may be recorded, with the dates covered."""
        if security not in self._aliases:
            untouched = security not in self.tenures and self.names(security)[0][1] == security
            found = [Alias(security, BEGINNING, END)] if untouched else []
            for symbol in sorted(self._symbols_ever_held.get(security, ())):
                tenures = self.tenures[symbol]
                ends = [add_days(tenure.start, -1) for tenure in tenures[1:]] + [END]
                found += [
                    Alias(symbol, tenure.start, end)
                    for tenure, end in zip(tenures, ends, strict=True)
                    if tenure.security == security
                ]
            self._aliases[security] = found
        return self._aliases[security]

    def has_one_exclusive_symbol(self, security: str) -> bool:
        """Return whether a security has had just one symbol, which never meant another security."""
        return security not in self._symbols_ever_held

    def departure(self, security: str, date: dt.date) -> Action | None:
        """Return the merger, delisting or bankruptcy that took a security off the market by `date`.

        The result is None if there is none. A bankruptcy stops counting once the company emerges
        from it.
        """
        bankruptcy = None
        for action in self.status.get(security, ()):
            if action.date > date:
                break
            if action.rule.is_final_exit:
                return action
            if action.type in ("bankruptcy", "emergence"):
                bankruptcy = action if action.type == "bankruptcy" else None
        return bankruptcy

    def suspensions(self, security: str) -> list[tuple[dt.date, dt.date]]:
        """Return each of a security's suspensions, as its first day and the day of resumption.

        The day of resumption is `END` for a suspension that has not ended.
        """
        periods: list[tuple[dt.date, dt.date]] = []
        for action in self.status.get(security, ()):
            suspended = bool(periods) and periods[-1][1] == END
            if action.type == "suspension" and not suspended:
                periods.append((action.date, END))
            elif action.type == "resumption" and suspended:
                periods[-1] = (periods[-1][0], action.date)
        return periods

    def suspended_since(self, security: str, date: dt.date) -> dt.date | None:
        """Return the first day of a security's suspension, if the security is suspended on a date."""
        periods = self.suspensions(security)
        return next((start for start, resumed in periods if start <= date < resumed), None)


def _is_departure(fact: Action | Decision) -> bool:
    """Return whether an action or decision takes a security out of the market or out of an index."""
    if isinstance(fact, Decision):
        return fact.type in ("remove", "replace") or fact.units == 0
    return fact.step is ApplicationOrder.EXIT


def _relates_two_securities(fact: Action | Decision) -> bool:
    """Return whether a fact names two distinct securities, like a merger but unlike a rename."""
    if isinstance(fact, Decision):
        return fact.type == "replace"
    return fact.rule.is_final_exit or fact.step is ApplicationOrder.OTHER_SECURITY
