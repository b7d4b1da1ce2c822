"""Deciding who owns the facts under a renamed company's old and new symbols.

Vendors often file a company's history under its new symbol, or keep using its old symbol after the
rename. Facts under those symbols may also belong to a different company, so closes are compared.
"""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence

from domain.dates import BEGINNING, END, add_days, from_ordinal
from domain.errors import plural
from domain.facts import Action, Reference
from domain.findings import FindingCode
from domain.identity.matching_by_price import (
    NO_CLOSES,
    CloseComparison,
    Closes,
    MatchBasis,
    compare_closes,
    series_join_up,
)
from domain.identity.symbol_register import SymbolRegister


class RenamedSymbols:
    """Decides from closes which facts under a renamed company's old or new symbol are its own.

    A decision on uncertain evidence adds a finding to `SymbolRegister.assumptions`.

    Args:
        identity: The register of symbols, which is still being filled in.
        actions: The corporate actions other than ordinary dividends, by symbol.
        currencies: The reference facts for the field "currency".
    """

    def __init__(
        self,
        identity: SymbolRegister,
        actions: Mapping[str, Sequence[Action]],
        currencies: Iterable[Reference],
    ) -> None:
        self._identity = identity
        self._closes = identity.closes
        self._actions = actions
        self._currency_changes = [fact for fact in currencies if fact.date != BEGINNING]

    def first_backfilled_day(
        self, company: str, symbol: str, first: dt.date, renamed: dt.date, *, had_holder: bool
    ) -> dt.date:
        """Return the day from which facts under a company's new symbol belong to that company.

        The day is before the rename if a vendor has filed the company's history under the new
        symbol. Otherwise it is the day of the rename.

        Args:
            company: The renamed company.
            symbol: The company's new symbol.
            first: The earliest day from which the symbol's facts could be the company's.
            renamed: The day of the rename.
            had_holder: Whether another company is known to have used the symbol. If so, earlier
                facts are the renamed company's only if the symbol's closes match or continue its
                own.
        """
        day_before = add_days(renamed, -1)
        other = self._closes[symbol].within(first, day_before)
        own = self.closes_of(company, without=symbol).within(BEGINNING, day_before)
        comparison = compare_closes(own, other, self._ex_days(company, symbol), backward=True)
        if had_holder and comparison.basis not in (MatchBasis.AGREED, MatchBasis.JOINED):
            return renamed
        if (
            had_holder
            and comparison.basis is MatchBasis.JOINED
            and self._is_spun_off_after(company, other)
        ):
            return renamed
        start = first
        own_count = comparison.own_count
        if own_count < len(other.days) or (had_holder and other):
            start = from_ordinal(other.days[-own_count]) if own_count else renamed
        why = "its closes do not match the renamed company's"
        if distress := self._last_unrelated_distress(company, symbol, start, renamed, comparison):
            later = comparison.agreed[comparison.agreed > distress.date.toordinal()]
            start = from_ordinal(later.min()) if len(later) else renamed
            why = f"nothing ties its {distress.type} of {distress.date} to the renamed company"
        name = self._identity.symbol(company, day_before)
        if start > first and not had_holder:
            text = f"{symbol} before {start} is assumed to be a different company from {name}, since {why}"
            text += f"; a `listing` of {symbol} on {renamed} confirms it"
            self._note_assumption(FindingCode.SYMBOL_PRESUMED, company, text, renamed)
        if start < renamed:
            self._note_weak_evidence(company, symbol, name, renamed, comparison)
        return start

    def first_day_of_new_holder(
        self, company: str, symbol: str, renamed: dt.date, last: dt.date
    ) -> dt.date | None:
        """Return the day from which a renamed company's old symbol belongs to another company.

        Vendors may keep quoting the company under its old symbol, so only closes that are not the
        company's show a new holder. The result is None if there are none up to the day `last`.
        """
        other = self._closes[symbol].within(renamed, last)
        if not other:
            return None
        own = self.closes_of(company, without=symbol).within(renamed, END)
        own = own or self._closes_under_future_symbols(company, renamed)
        comparison = compare_closes(own, other, self._ex_days(company, symbol), backward=False)
        name = self._identity.symbol(company, renamed)
        if comparison.own_count:
            self._note_weak_evidence(company, symbol, name, renamed, comparison)
        if comparison.own_count == len(other.days):
            return None
        start = from_ordinal(other.days[comparison.own_count])
        text = (
            f"{symbol} from {start} is assumed to be a different company from {name}, since its "
            f"closes do not match; a `listing` of {symbol} on {start} confirms it"
        )
        self._note_assumption(FindingCode.SYMBOL_PRESUMED, company, text, start)
        return start

    def closes_of(self, company: str, without: str | None = None) -> Closes:
        """Return a company's closes, merged from every symbol that it is known to have had.

        If two symbols have a close for one day, the symbol then in use wins. Closes backfilled
        under the symbol `without` are left out, so that the caller can compare them with the
        result.
        """
        identity = self._identity
        names = identity.names(company)
        ends = [add_days(start, -1) for start, _ in names[1:]] + [END]
        in_use = others = NO_CLOSES
        for alias in identity.aliases(company):
            closes = self._closes[alias.symbol].within(
                identity.closes_from(company, alias), alias.last
            )
            for (start, symbol), end in zip(names, ends, strict=True):
                if symbol == alias.symbol:
                    in_use = in_use.filled_from(closes.within(start, end))
                    if symbol != without:
                        # Closes after the company gave up the symbol are not yet known to be its own.
                        others = others.filled_from(closes.within(BEGINNING, end))
        return in_use.filled_from(others)

    def future_symbols(self, company: str) -> Iterator[str]:
        """Yield, in order, the symbols that a company will get from renames not yet processed."""
        date, symbol = self._identity.names(company)[-1]
        while rename := self._next_rename(symbol, date):
            date, symbol = rename.date, rename.related or ""
            yield symbol

    def _next_rename(self, symbol: str, after: dt.date) -> Action | None:
        """Return the first rename of a symbol after a date, if there is one."""
        for action in self._actions.get(symbol, ()):
            if action.type == "rename" and action.date > after:
                return action
        return None

    def _closes_under_future_symbols(self, company: str, since: dt.date) -> Closes:
        """Return a company's closes from `since`, as filed under a symbol that it only takes later.

        After renames from A to B to C, a vendor may file the whole history under C. The first later
        symbol that has any closes is used.
        """
        later = (self._closes[symbol].within(since, END) for symbol in self.future_symbols(company))
        return next(filter(None, later), NO_CLOSES)

    def _is_spun_off_after(self, company: str, closes: Closes) -> bool:
        """Return whether a company was spun off after the last of these closes.

        A spun-off company has no earlier history, however well those closes join up with its own.
        """
        first_symbol = self._identity.names(company)[0][1]
        last = from_ordinal(closes.days[-1])
        return any(
            action.type == "spin_off" and action.related == first_symbol and action.date > last
            for actions in self._actions.values()
            for action in actions
        )

    def _ex_days(self, company: str, symbol: str) -> list[int]:
        """Return the days on which a company's price may jump: ex-dates, and changes of currency."""
        symbols = {symbol, *(name for _, name in self._identity.names(company))}
        dates: list[dt.date] = []
        for name in symbols:
            dates += [action.date for action in self._actions.get(name, ()) if action.opens]
        dates += [fact.date for fact in self._currency_changes if fact.security in symbols]
        return [date.toordinal() for date in dates]

    def _last_unrelated_distress(
        self,
        company: str,
        symbol: str,
        start: dt.date,
        renamed: dt.date,
        comparison: CloseComparison,
    ) -> Action | None:
        """Return the last bankruptcy or suspension of an earlier user of a company's new symbol.

        Only actions filed under `symbol` from `start` until the rename count. One is taken to be
        the renamed company's own, and skipped, if it is also filed under the company's symbol of
        the time, or if the closes show that the symbol already meant the company.
        """
        closes = self._closes[symbol]
        before = closes.within(start, add_days(renamed, -1))
        after = closes.within(renamed, END)
        for action in reversed(self._actions.get(symbol, ())):
            if (
                action.type not in ("bankruptcy", "suspension")
                or not start <= action.date < renamed
            ):
                continue
            own = self._actions.get(self._identity.symbol(company, action.date), ())
            is_under_both_symbols = any(
                (other.date, other.type) == (action.date, action.type) for other in own
            )
            is_tied_by_closes = before.first <= action.date and (
                comparison.basis is MatchBasis.AGREED
                or not after
                or series_join_up(before, after, self._ex_days(company, symbol), END.toordinal())
            )
            if not (is_under_both_symbols or is_tied_by_closes):
                return action
        return None

    def _note_weak_evidence(
        self, company: str, symbol: str, name: str, renamed: dt.date, comparison: CloseComparison
    ) -> None:
        """Add findings if a renamed company was given the closes of `symbol` on weak evidence.

        The company was trading as `name` on those days. The evidence is weak if the two symbols'
        closes differ on some days, or have no day in common to compare.
        """
        closes = self._closes[symbol]
        before_and_after = (
            closes.within(BEGINNING, add_days(renamed, -1)),
            closes.within(renamed, END),
        )
        is_discontinuous = all(before_and_after) and not series_join_up(
            *before_and_after, self._ex_days(company, symbol)
        )
        if comparison.basis is MatchBasis.JOINED or (
            comparison.basis is MatchBasis.UNOPPOSED and is_discontinuous
        ):
            text = (
                f"the closes of {symbol} around the rename of {renamed} are assumed to belong to "
                f"{name}, though no day has closes under both symbols to compare; if they are another "
                "company's, record a `listing`"
            )
            self._note_assumption(FindingCode.SYMBOL_PRESUMED, company, text, renamed)
        if len(comparison.disputed):
            date = from_ordinal(comparison.disputed.min())
            text = (
                f"{symbol} and {name} are assumed to be one company, though their closes differ on "
                f"{plural(len(comparison.disputed), 'day')} from {date}; the closes of {name} are used"
            )
            self._note_assumption(FindingCode.CLOSES_DISAGREE, company, text, date)

    def _note_assumption(self, code: FindingCode, company: str, text: str, date: dt.date) -> None:
        """Add a finding about an assumption to the company's entry in the register of symbols."""
        symbol = self._identity.symbol(company, date)
        self._identity.assumptions[company].append(code.finding(text, symbol, date))
