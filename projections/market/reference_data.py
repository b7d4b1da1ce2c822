"""Look up a security's reference data, such as its currency or country, as of any date."""

import bisect
import datetime as dt
import operator
from collections import defaultdict
from collections.abc import Iterable

from domain.dates import BEGINNING
from domain.facts import Reference
from domain.identity.symbol_register import SymbolRegister

# One security's values of a field, each with the date from which it applies, in date order.
Timeline = list[tuple[dt.date, Reference]]
_START_DATE = operator.itemgetter(0)


class ReferenceField:
    """The values of one reference field over time, for every security.

    Values are recorded by symbol. A dated value belongs to the security that had the symbol on that
    date, and an undated value to every security that has ever had the symbol.

    Attributes:
        timelines: Each security's values, with the dates from which they apply.
    """

    def __init__(self, facts: Iterable[Reference], identity: SymbolRegister) -> None:
        timelines: dict[str, Timeline] = defaultdict(list)
        for fact in sorted(facts):
            if fact.date != BEGINNING:
                timelines[identity.holder(fact.security, fact.date)].append((fact.date, fact))
                continue
            for security in identity.described_by(fact.security):
                timelines[security].append((BEGINNING, fact))
        for security, timeline in timelines.items():
            if len(identity.names(security)) > 1:
                timeline[:] = _date_values_by_renames(security, timeline, identity)
        self.timelines = dict(timelines)

    def fact(self, security: str, date: dt.date) -> Reference | None:
        """Return the fact that gives a security's value on a date, or None if it has no value then.

        The recorded value "NONE" ends an earlier value.
        """
        timeline = self.timelines.get(security)
        if not timeline:
            return None
        position = bisect.bisect_right(timeline, date, key=_START_DATE)
        fact = timeline[position - 1][1] if position else None
        return None if fact is None or fact.value == "NONE" else fact

    def on(self, security: str, date: dt.date) -> str | None:
        """Return a security's value of this field on a date, or None if it has none."""
        fact = self.fact(security, date)
        return None if fact is None else fact.value


def _date_values_by_renames(
    security: str, timeline: Timeline, identity: SymbolRegister
) -> Timeline:
    """Give start dates to a renamed security's undated reference values, such as its country.

    Suppose that OLD is renamed NEW, and each symbol has a value. NEW's undated value then applies
    from the rename, with two exceptions. If another company has also used the symbol NEW, the value
    may be that company's, and is dropped. If the security had the same value before the rename, it
    is a vendor's copy of old data, and applies only before the first dated value.
    """
    dated, from_renames = _split_off_later_symbols(security, timeline, identity)
    for rename_date, fact in sorted(from_renames):
        earlier = [entry for entry in dated if _START_DATE(entry) <= rename_date]
        if not earlier:
            dated.append((rename_date, fact))
        elif any(holder != security for holder in identity.holders(fact.security)):
            continue
        elif all(fact.value != earlier_fact.value for _, earlier_fact in earlier):
            dated.append((rename_date, fact))
        elif _START_DATE(min(earlier)) != BEGINNING:
            dated.append((BEGINNING, fact))
    return sorted(dated)


def _split_off_later_symbols(
    security: str, timeline: Timeline, identity: SymbolRegister
) -> tuple[Timeline, Timeline]:
    """Separate the reference values that a rename should date from a security's other values.

    Suppose that OLD is renamed NEW, and each symbol has a value. An undated value under NEW goes in
    the second list, with the date of the rename. All other values go in the first list, unchanged.
    If only NEW has values, they all go in the first list.
    """
    taken_on = {symbol: start for start, symbol in reversed(identity.names(security))}
    earliest = min(taken_on.get(fact.security, BEGINNING) for _, fact in timeline)
    unchanged: Timeline = []
    from_renames: Timeline = []
    for date, fact in timeline:
        rename_date = taken_on.get(fact.security, BEGINNING)
        if date == BEGINNING and rename_date > earliest:
            from_renames.append((rename_date, fact))
        else:
            unchanged.append((date, fact))
    return unchanged, from_renames
