"""Builds the register of symbols by following renames, listings, spin-offs and exits in date order."""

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
from domain.identity.matching_by_price import MAX_JOIN_GAP_DAYS, ClosesByName
from domain.identity.renamed_symbols import RenamedSymbols
from domain.identity.symbol_register import SymbolRegister, SymbolTransfer

# The two states of distress, each with the type of action that ends it.
_DISTRESS_ENDED_BY: dict[ActionType, ActionType] = {
    "bankruptcy": "emergence",
    "suspension": "resumption",
}


class _UnclaimedPeriod(NamedTuple):
    """A period in which it is not known which company a symbol's data belongs to.

    If a company is later renamed to the symbol, that data may prove to be its backfilled history.

    Attributes:
        since: The first day of the period.
        had_holder: Whether another security is known to have held the symbol.
        listed: Whether the period began with a `listing` action.
    """

    since: dt.date = BEGINNING
    had_holder: bool = False
    listed: bool = False


def build_symbol_register(
    actions: Iterable[Action],
    isins: Iterable[Reference],
    currencies: Iterable[Reference],
    closes_of: Callable[[Sequence[str]], Grid],
    dividend_dates: Callable[[str], Sequence[dt.date]],
    ignored: Collection[Action] = (),
) -> SymbolRegister:
    """Build the register that says which security each symbol or ISIN means on each date.

    Args:
        actions: Every corporate action except ordinary dividends.
        isins: The reference facts for the field "isin".
        currencies: The reference facts for the field "currency".
        closes_of: A function that reads the closes recorded under some symbols.
        dividend_dates: A function that gives the ex-dates of a symbol's ordinary dividends. Only a
            `listing` needs them, to tell whether the symbol was in use before.
        ignored: The actions to leave out.
    """
    kept = (action for action in actions if action not in ignored)
    ordered = sorted(
        kept, key=lambda action: (action.date, action.security, action.type, action.id)
    )
    identity = SymbolRegister(ClosesByName(closes_of), isins)
    _SymbolTracer(identity, ordered, currencies, dividend_dates, ignored).run()
    for code in identity.isins.codes:
        _assign_isin_to_sole_listing(identity, code)
    for recorded in ordered:
        changes_status = recorded.step in (ApplicationOrder.EXIT, ApplicationOrder.STATUS)
        if changes_status and recorded.type not in ("rename", "listing"):
            for action in identity.for_each_listing(recorded):
                if action not in ignored:
                    identity.status[identity.subject(action)].append(action)
    return identity


def _assign_isin_to_sole_listing(identity: SymbolRegister, code: str) -> None:
    """Register an ISIN as an alias of a security, for the dates when no other listing shares it.

    Closes and rebalances filed under the ISIN then mean that security. An ISIN that several
    securities have had is also noted in `identity.shared_isins`.
    """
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
    """Fills a `SymbolRegister` by applying renames, listings, spin-offs and exits in date order."""

    def __init__(
        self,
        identity: SymbolRegister,
        actions: list[Action],
        currencies: Iterable[Reference],
        dividend_dates: Callable[[str], Sequence[dt.date]],
        ignored: Collection[Action],
    ) -> None:
        self._identity = identity
        self._dividend_dates = dividend_dates
        self._by_symbol: dict[str, list[Action]] = defaultdict(list)
        for action in actions:
            self._by_symbol[action.security].append(action)
        self._changes = [
            action
            for action in actions
            if action.type in ("rename", "listing", *EXITS)
            or (action.step is ApplicationOrder.OTHER_SECURITY and action.related)
            or action.expires
        ]
        self._ignored = ignored
        self._renamed_symbols = RenamedSymbols(identity, self._by_symbol, currencies)
        # Symbols that a rename freed and nobody has taken since, with the date and the company.
        self._vacated: dict[str, tuple[dt.date, str]] = {}
        # The value is None for a symbol that has a known holder.
        self._unclaimed: dict[str, _UnclaimedPeriod | None] = defaultdict(_UnclaimedPeriod)
        self._spun_off: set[str] = set()
        self._departed: set[str] = set()

    def run(self) -> None:
        """Apply every rename, listing, spin-off and exit to the register, in order of date."""
        self._identity.closes.load(self._symbols_to_compare())
        for date, group in itertools.groupby(self._changes, lambda action: action.date):
            todays_actions: list[Action] = []
            for action in group:
                todays_actions += self._with_symbols_for_isin(action)
            self._apply_day(date, todays_actions)
        for symbol in list(self._vacated):
            self._resolve_vacated(symbol, END)

    def _apply_day(self, date: dt.date, todays_actions: list[Action]) -> None:
        """Apply a day's renames, listings, spin-offs and rights, and then its mergers or delistings."""
        self._apply_renames(date, todays_actions)
        for action in todays_actions:
            if action.type == "listing":
                self._apply_listing(action.security, date, todays_actions)
        for action in todays_actions:
            if action.step is ApplicationOrder.OTHER_SECURITY:
                self._apply_spin_off(action)
            elif action.expires:
                self._apply_rights(action)
        for action in todays_actions:
            if action.rule.is_final_exit:
                self._apply_final_exit(action)

    def _symbols_to_compare(self) -> set[str]:
        """Return the symbols that may have had several holders, so that their closes will be needed."""
        symbols: set[str] = set()
        for action in self._changes:
            if action.type in ("rename", "listing"):
                symbols |= {action.security, action.related or action.security}
            elif action.step is ApplicationOrder.OTHER_SECURITY:
                earlier = self._by_symbol.get(action.related or "", ())
                symbols |= {other.security for other in earlier if other.date < action.date}
            elif self._by_symbol[action.security][-1].date > action.date:
                symbols.add(action.security)
        return symbols

    def _with_symbols_for_isin(self, action: Action) -> list[Action]:
        """Rewrite an action that is recorded under an ISIN as one under each listing's symbol."""
        identity = self._identity
        if action.security not in identity.isins:
            return [action]
        listings = identity.isins.listings(action.security, action.date)
        if len(listings) == 1:
            return [action._replace(security=identity.symbol(listings[0], action.date))]
        copies = identity.for_each_listing(action)
        return [copy for copy in copies if copy is not action and copy not in self._ignored]

    def _apply_renames(self, date: dt.date, todays_actions: list[Action]) -> None:
        """Move each company that is renamed on a date from its old symbol to its new symbol."""
        identity = self._identity
        day_before = add_days(date, -1)
        renames = [action for action in todays_actions if action.type == "rename"]
        for rename in renames:
            self._resolve_vacated(rename.security, day_before)
            self._resolve_vacated(rename.related or "", day_before)
        # Every rename finds its company before any symbol moves, so two companies can swap symbols.
        requested = {identity.subject(rename): rename.related or "" for rename in renames}
        new_symbols = {
            company: symbol
            for company, symbol in requested.items()
            if identity.symbol(company, day_before) != symbol
        }
        for company, symbol in new_symbols.items():
            old_symbol = identity.symbol(company, day_before)
            if identity.holder(old_symbol, day_before) == company:
                self._vacated[old_symbol] = date, company
            identity.rename(company, date, symbol)
        for company, symbol in new_symbols.items():
            start = self._new_symbol_start(company, symbol, date, todays_actions)
            identity.assign(symbol, start, company)
            self._note_new_holder(symbol, date, company, todays_actions)

    def _new_symbol_start(
        self, company: str, symbol: str, date: dt.date, todays_actions: list[Action]
    ) -> dt.date:
        """Return the day from which a renamed company's new symbol means that company.

        The day is `date`, the day of the rename, unless a vendor has filed the company's earlier
        history under the new symbol.
        """
        identity = self._identity
        unclaimed = self._unclaimed[symbol]
        holder = identity.holder(symbol, add_days(date, -1))
        by_type = {action.type: action for action in todays_actions if action.security == symbol}
        if unclaimed is None or symbol in self._vacated or "listing" in by_type:
            return date
        if {company, holder} in identity.spin_off_pairs or len(identity.names(holder)) > 1:
            return date
        if unclaimed.listed and self._renamed_symbols.closes_of(company).first < unclaimed.since:
            return date
        has_traded = bool(identity.closes[symbol].within(unclaimed.since, add_days(date, -1)))
        # An exit under the new symbol on this day is an earlier holder's, given any sign of one.
        holder_exits = any(
            has_traded or self._may_be_takeover_by(company, action)
            for action in by_type.values()
            if action.rule.is_final_exit
        )
        return self._renamed_symbols.first_backfilled_day(
            company, symbol, unclaimed.since, date, had_holder=unclaimed.had_holder or holder_exits
        )

    def _may_be_takeover_by(self, company: str, final_exit: Action) -> bool:
        """Return whether an action that delists a security could be a takeover by `company`.

        It could if it is not a plain delisting, and its acquirer is `company` or is not named.
        """
        if final_exit.type == "delisting":
            return False
        return self._identity.holder(final_exit.related or "", final_exit.date) in ("", company)

    def _note_new_holder(
        self, symbol: str, date: dt.date, taker: str, todays_actions: list[Action]
    ) -> None:
        """Record that a symbol passes from its previous security to the security `taker` on a date.

        A finding is added if no merger, delisting, rename or bankruptcy explains why the previous
        security gave up the symbol.
        """
        identity = self._identity
        day_before = add_days(date, -1)
        giver = identity.security(symbol, day_before)
        vacated = self._vacated.pop(symbol, None)
        self._unclaimed[symbol] = None
        if giver == taker or giver in self._departed or (vacated and vacated[0] < date):
            return
        exits = [
            action
            for action in todays_actions
            if action.security == symbol and action.step is ApplicationOrder.EXIT
        ]
        was_trading = bool(
            identity.closes[symbol].within(add_days(date, -MAX_JOIN_GAP_DAYS), day_before)
        )
        if vacated or was_trading or any(action.rule.is_final_exit for action in exits):
            identity.transfers[symbol, date] = SymbolTransfer(giver, taker, displaced=not vacated)
        if not (vacated or exits or self._distress(symbol, day_before) == "bankruptcy"):
            text = (
                f"{symbol} passes to another company on {date}, but its earlier holder has no exit "
                "or rename, and gets no more closes"
            )
            identity.assumptions[giver].append(FindingCode.SYMBOL_TAKEN.finding(text, symbol, date))

    def _resolve_vacated(self, symbol: str, last: dt.date) -> None:
        """Check whether another company has started to use the old symbol of a renamed company.

        If the symbol's closes up to the day `last` show that, a new security is registered under
        it.
        """
        if symbol in self._vacated:
            since, company = self._vacated[symbol]
            if start := self._renamed_symbols.first_day_of_new_holder(company, symbol, since, last):
                self._identity.begin(symbol, start)
                self._unclaimed[symbol] = _UnclaimedPeriod(start, had_holder=True)
                del self._vacated[symbol]

    def _apply_listing(self, symbol: str, date: dt.date, todays_actions: list[Action]) -> None:
        """Apply a `listing` action, which says that a symbol means a new security from a date."""
        identity = self._identity
        day_before = add_days(date, -1)
        if any(action.type == "rename" and action.related == symbol for action in todays_actions):
            return
        self._resolve_vacated(symbol, day_before)
        holder = identity.holder(symbol, date)
        if identity.is_unconfirmed_successor(holder) and not identity.has_started(
            holder, day_before
        ):
            identity.confirm_start(holder, date)
        elif self._has_a_past(symbol, holder, date):
            self._note_new_holder(symbol, date, identity.begin(symbol, date), todays_actions)
        self._unclaimed[symbol] = _UnclaimedPeriod(date, listed=True)

    def _has_a_past(self, symbol: str, holder: str, date: dt.date) -> bool:
        """Return whether a symbol's security has any closes, actions or renames before a date.

        If so, a `listing` action on that date means that a different company takes over the symbol.
        If not, as at an initial public offering, the listing is that same security's.
        """
        identity = self._identity
        day_before = add_days(date, -1)
        since = identity.aliases(holder)[0].first if holder != symbol else BEGINNING
        since = identity.confirmed_starts.get(holder, since)
        if len(identity.names(holder)) > 1 or identity.closes[symbol].within(since, day_before):
            return True
        if holder in self._spun_off:
            # The company has existed since its spin-off, and the listing is only its first quote.
            return False
        dates = [action.date for action in self._by_symbol[symbol] if action.type != "listing"]
        return any(since <= day < date for day in (*dates, *self._dividend_dates(symbol)))

    def _apply_spin_off(self, action: Action) -> None:
        """Register the security that shareholders receive in a spin-off or distribution.

        It is created if its symbol meant another company until then, and is linked to its parent.
        """
        identity = self._identity
        symbol = action.related or ""
        date = action.date
        self._resolve_vacated(symbol, add_days(date, -1))
        spun_off = identity.holder(symbol, date)
        if spun_off in identity.successors:
            identity.confirm_start(spun_off, date)
        parent = self._parent_in(action, spun_off)
        takes_parents_old_symbol = symbol in self._vacated and spun_off == parent
        unrelated = self._describe_unrelated_holder(action, spun_off, parent)
        if takes_parents_old_symbol or unrelated:
            spun_off = identity.begin(symbol, date)
            self._note_new_holder(symbol, date, spun_off, [])
        if unrelated:
            text = f"{symbol}, spun off from {action.security}, is assumed to be a new company, "
            text += f"not the one {unrelated}"
            text += f"; a `listing` of {symbol} on {date} confirms it"
            identity.assumptions[spun_off].append(
                FindingCode.SYMBOL_PRESUMED.finding(text, symbol, date)
            )
        if parent != spun_off:
            identity.spin_off_pairs.add(frozenset((parent, spun_off)))
        self._spun_off.add(spun_off)
        key = identity.symbol(spun_off, date), date
        transfer = identity.transfers.get(key)
        if transfer and transfer.previous_holder == parent:
            identity.transfers[key] = transfer._replace(is_spin_off=True)

    def _apply_rights(self, action: Action) -> None:
        """Start a new security if rights reuse a delisted symbol, such as that of earlier rights."""
        rights = self._identity.holder(action.related or "", action.date)
        if rights in self._identity.successors:
            self._identity.confirm_start(rights, action.date)

    def _parent_in(self, action: Action, related_holder: str) -> str:
        """Return the parent company in a spin-off, even if symbols change hands around the ex-date.

        `related_holder` is the security that so far has the spun-off company's symbol. That may be
        the parent itself, if the parent hands its old symbol to the spun-off company.
        """
        parent = self._identity.holder(action.security, action.date)
        transfer = self._identity.transfers.get((action.security, action.date))
        if parent == related_holder and transfer:
            parent = transfer.previous_holder
        # The spin-off may be filed under a symbol that the parent only takes later.
        if (
            action.related in self._vacated
            and self._unclaimed[action.security] == _UnclaimedPeriod()
            and action.security in self._renamed_symbols.future_symbols(related_holder)
        ):
            return related_holder
        return parent

    def _describe_unrelated_holder(self, action: Action, holder: str, parent: str) -> str | None:
        """Describe the unrelated company, if any, that was using a spun-off company's symbol.

        `holder` is the security that the symbol meant before the spin-off is applied.

        Returns:
            A phrase for a finding, such as "renamed on 2024-06-03". The result is None if the
            holder is the parent, or may be the spun-off company itself.
        """
        identity = self._identity
        symbol = action.related or ""
        day_before = add_days(action.date, -1)
        if not action.rule.may_add_related or holder == parent:
            return None
        if symbol in self._vacated:
            renamed = self._vacated[symbol][0]
            first_close = self._renamed_symbols.closes_of(holder).first
            # A spun-off company may trade "when issued" for a few weeks before the ex-date.
            is_when_issued = first_close >= add_days(action.date, -MAX_JOIN_GAP_DAYS)
            return None if renamed == action.date or is_when_issued else f"renamed on {renamed}"
        if identity.holder(symbol, day_before) != holder or holder in identity.successors:
            return None
        distress = self._distress(symbol, day_before)
        return f"with an earlier {distress}" if distress else None

    def _distress(self, symbol: str, date: dt.date) -> str | None:
        """Return "bankruptcy" or "suspension" if a symbol's holder is in that state on a date.

        A holder that is both bankrupt and suspended gives "bankruptcy".
        """
        identity = self._identity
        holder = identity.holder(symbol, date)
        states: set[ActionType] = set()
        for action in self._by_symbol.get(symbol, ()):
            if action.date <= date and identity.holder(symbol, action.date) == holder:
                states = {state for state in states if _DISTRESS_ENDED_BY[state] != action.type}
                if action.type in _DISTRESS_ENDED_BY:
                    states.add(action.type)
        return min(states, default=None)

    def _apply_final_exit(self, action: Action) -> None:
        """Apply a merger or delisting, which frees the security's symbols from the next day."""
        identity = self._identity
        after = add_days(action.date, 1)
        self._resolve_vacated(action.security, action.date)
        departed = identity.subject(action)
        self._departed.add(departed)
        for _, symbol in identity.names(departed):
            self._resolve_vacated(symbol, action.date)
            if identity.holder(symbol, after) == departed:
                identity.successors[identity.begin(symbol, after)] = departed
                self._vacated.pop(symbol, None)
                self._unclaimed[symbol] = _UnclaimedPeriod(after, had_holder=True)
