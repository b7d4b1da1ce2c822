"""Whose are the facts under a renamed company's other symbol: the new one before, the old one after."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence

from domain.dates import BEGINNING, END, add_days, from_ordinal
from domain.errors import counted
from domain.facts import Action, Reference
from domain.findings import FindingCode
from domain.identity.price_evidence import (
    NO_CLOSES,
    CloseComparison,
    Closes,
    MatchBasis,
    compare,
    meet,
)
from domain.identity.symbol_register import Identity


class Claims:
    def __init__(
        self,
        identity: Identity,
        actions: Mapping[str, Sequence[Action]],
        currencies: Iterable[Reference],
    ) -> None:
        self._identity, self._closes = identity, identity.closes
        self._actions = actions  # by symbol, without ordinary dividends
        self._requoted = [fact for fact in currencies if fact.date != BEGINNING]

    def back_filled_from(
        self, company: str, symbol: str, first: dt.date, renamed: dt.date, *, had_holder: bool
    ) -> dt.date:
        """Vendors file the past under the new name: the day from which it is the company's.

        Where the symbol is known to have had another holder, only matching closes show that.
        """
        eve = add_days(renamed, -1)
        other = self._closes[symbol].within(first, eve)
        own = self.closes_of(company, without=symbol).within(BEGINNING, eve)
        found = compare(own, other, True, self._ex_days(company, symbol))
        if had_holder and found.basis not in (MatchBasis.AGREED, MatchBasis.JOINED):
            return renamed
        if had_holder and found.basis is MatchBasis.JOINED and self._born_after(company, other):
            return renamed
        start = first
        if found.own < len(other.days) or (had_holder and other):
            start = from_ordinal(other.days[-found.own]) if found.own else renamed
        why = "its closes are not the company's"
        if trouble := self._strangers_trouble(company, symbol, start, renamed, found):
            later = found.agreed[found.agreed > trouble.date.toordinal()]
            start = from_ordinal(later.min()) if len(later) else renamed
            why = f"nothing ties its {trouble.type} of {trouble.date} to the company"
        name = self._identity.symbol(company, eve)
        if start > first and not had_holder:
            text = f"{symbol} before {start} is taken for another company than {name}, since {why}"
            text += f"; a `listing` of {symbol} on {renamed} confirms it"
            self._presume(FindingCode.SYMBOL_PRESUMED, company, text, renamed)
        if start < renamed:
            self._note_weak_grounds(company, symbol, name, renamed, found)
        return start

    def given_up_on(
        self, company: str, symbol: str, renamed: dt.date, last: dt.date
    ) -> dt.date | None:
        """Vendors go on with the old name: the day from which it is a stranger's, if up to `last`."""
        other = self._closes[symbol].within(renamed, last)
        if not other:
            return None
        own = self.closes_of(company, without=symbol).within(renamed, END)
        own = own or self._under_later_names(company, renamed)
        found = compare(own, other, False, self._ex_days(company, symbol))
        name = self._identity.symbol(company, renamed)
        if found.own:
            self._note_weak_grounds(company, symbol, name, renamed, found)
        if found.own == len(other.days):
            return None
        start = from_ordinal(other.days[found.own])
        text = (
            f"{symbol} from {start} is taken for another company than {name}, since its closes are "
            f"not the company's; a `listing` of {symbol} on {start} confirms it"
        )
        self._presume(FindingCode.SYMBOL_PRESUMED, company, text, start)
        return start

    def closes_of(self, company: str, without: str | None = None) -> Closes:
        """As far as its symbols are known by now; those in use come first."""
        identity, names = self._identity, self._identity.names(company)
        ends = [add_days(start, -1) for start, _ in names[1:]] + [END]
        in_use, others = NO_CLOSES, NO_CLOSES
        for alias in identity.aliases(company):
            closes = self._closes[alias.symbol].within(
                identity.closes_from(company, alias), alias.last
            )
            for (start, symbol), end in zip(names, ends, strict=True):
                if symbol == alias.symbol:
                    in_use = in_use.filled_from(closes.within(start, end))
                    if symbol != without:  # what follows its giving up is not yet vouched for
                        others = others.filled_from(closes.within(BEGINNING, end))
        return in_use.filled_from(others)

    def later_names(self, company: str) -> Iterator[str]:
        """Those that the renames not yet traced will give it."""
        date, symbol = self._identity.names(company)[-1]
        while rename := next(
            (a for a in self._actions.get(symbol, ()) if a.type == "rename" and a.date > date), None
        ):
            date, symbol = rename.date, rename.related or ""
            yield symbol

    def _under_later_names(self, company: str, since: dt.date) -> Closes:
        """A vendor may have nothing but the last of several names."""
        later = (self._closes[symbol].within(since, END) for symbol in self.later_names(company))
        return next(filter(None, later), NO_CLOSES)

    def _born_after(self, company: str, closes: Closes) -> bool:
        """A spun-off child has no past, however well another's closes join its own."""
        name, last = self._identity.names(company)[0][1], from_ordinal(closes.days[-1])
        return any(
            action.type == "spin_off" and action.related == name and action.date > last
            for actions in self._actions.values()
            for action in actions
        )

    def _ex_days(self, company: str, symbol: str) -> list[int]:
        """Those on which its price may jump: by an action, or into another currency."""
        symbols = {symbol, *(name for _, name in self._identity.names(company))}
        dates = [a.date for each in symbols for a in self._actions.get(each, ()) if a.opens]
        dates += [fact.date for fact in self._requoted if fact.security in symbols]
        return [date.toordinal() for date in dates]

    def _strangers_trouble(
        self, company: str, symbol: str, start: dt.date, renamed: dt.date, found: CloseComparison
    ) -> Action | None:
        """The last bankruptcy or suspension under the new symbol that may be an earlier holder's."""
        closes = self._closes[symbol]
        before, after = closes.within(start, add_days(renamed, -1)), closes.within(renamed, END)
        for action in reversed(self._actions.get(symbol, ())):
            if (
                action.type not in ("bankruptcy", "suspension")
                or not start <= action.date < renamed
            ):
                continue
            own = self._actions.get(self._identity.symbol(company, action.date), ())
            twice = any((each.date, each.type) == (action.date, action.type) for each in own)
            quoted = before.first <= action.date and (
                found.basis is MatchBasis.AGREED
                or not after
                or meet(before, after, self._ex_days(company, symbol), END.toordinal())
            )
            if not (twice or quoted):
                return action
        return None

    def _note_weak_grounds(
        self, company: str, symbol: str, name: str, renamed: dt.date, found: CloseComparison
    ) -> None:
        closes = self._closes[symbol]
        sides = closes.within(BEGINNING, add_days(renamed, -1)), closes.within(renamed, END)
        broken = all(sides) and not meet(*sides, self._ex_days(company, symbol))
        if found.basis is MatchBasis.JOINED or (found.basis is MatchBasis.UNOPPOSED and broken):
            text = (
                f"the closes of {symbol} around the rename of {renamed} are taken for those of {name}, "
                "though no common day shows that; if it is another company, record a `listing`"
            )
            self._presume(FindingCode.SYMBOL_PRESUMED, company, text, renamed)
        if len(found.disputed):
            date = from_ordinal(found.disputed.min())
            text = (
                f"{symbol} and {name} are taken for one company, though their closes differ on "
                f"{counted(len(found.disputed), 'day')} from {date}; those of {name} count"
            )
            self._presume(FindingCode.CLOSES_DISAGREE, company, text, date)

    def _presume(self, doubt: FindingCode, company: str, text: str, date: dt.date) -> None:
        symbol = self._identity.symbol(company, date)
        self._identity.presumptions[company].append(doubt.found(text, symbol, date))
