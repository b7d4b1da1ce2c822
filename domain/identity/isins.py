"""The mapping between ISINs and listings over time.

A company's listings on several exchanges share one ISIN, and a listing's ISIN can change.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable

from domain.facts import Reference


class Isins:
    """A look-up of the listings that have each ISIN on each date, built from reference data.

    Args:
        facts: The reference facts for the field "isin".
        holder: A function that returns the security that a symbol means on a date.
    """

    def __init__(self, facts: Iterable[Reference], holder: Callable[[str, dt.date], str]) -> None:
        self._holder = holder
        self._by_code: dict[str, list[Reference]] = defaultdict(list)
        self._by_symbol: dict[str, list[Reference]] = defaultdict(list)
        for fact in sorted(facts):
            self._by_symbol[fact.security].append(fact)
            if fact.value not in ("NONE", fact.security):
                self._by_code[fact.value].append(fact)

    def __contains__(self, code: str) -> bool:
        return code in self._by_code

    @property
    def codes(self) -> list[str]:
        """Every ISIN that some listing has had."""
        return list(self._by_code)

    def may_be_shared(self, code: str) -> bool:
        """Return whether several reference facts give this ISIN, so that listings might share it.

        This test is kept cheap, because a vendor may file every dividend under an ISIN.
        """
        return len(self._by_code.get(code, ())) > 1

    def ever_had(self, code: str) -> list[str]:
        """Return every security that has had the given ISIN at any time, sorted."""
        return sorted({self._owner(fact) for fact in self._by_code.get(code, ())})

    def listings(self, code: str, date: dt.date) -> list[str]:
        """Return the securities that an ISIN means on a date.

        If none has the ISIN on that date, the result is those that had it before, because vendors
        keep using an old ISIN. Failing that, it is the first to get the ISIN later, because vendors
        file history under a new one.
        """
        facts = self._by_code.get(code, [])
        begun = [fact for fact in facts if fact.date <= date]
        if not begun:
            first = [fact for fact in facts if fact.date == facts[0].date]
            return sorted({self._owner(fact) for fact in first})
        current = [fact for fact in begun if not self._is_replaced(fact, date)]
        return sorted({self._owner(fact) for fact in current or begun})

    def first_date(self, code: str) -> dt.date:
        """Return the first date on which any listing has an ISIN."""
        return self._by_code[code][0].date

    def changes(self, code: str) -> list[dt.date]:
        """Return the dates on which the set of listings with an ISIN may change, in order."""
        symbols = {fact.security for fact in self._by_code[code]}
        return sorted({fact.date for symbol in symbols for fact in self._by_symbol[symbol]})

    def _owner(self, fact: Reference) -> str:
        """Return the security to which a reference fact gives an ISIN."""
        return self._holder(fact.security, fact.date)

    def _is_replaced(self, fact: Reference, date: dt.date) -> bool:
        """Return whether a security's ISIN record `fact` is superseded by a newer one by `date`."""
        return any(
            fact.date < later.date <= date and self._owner(later) == self._owner(fact)
            for later in self._by_symbol[fact.security]
        )
