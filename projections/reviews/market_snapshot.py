"""The market on a selection date: supplied fields, and derived ones where none is supplied."""

import datetime as dt
import math
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from domain import reference_fields
from domain.calendars import Calendar
from domain.dates import BEGINNING, add_days, add_months, from_ordinal
from domain.dividends import derived_fields
from domain.dividends.derived_fields import Derived
from domain.dividends.history import DividendHistory
from domain.errors import counted
from domain.facts import Reference
from domain.findings import Finding, FindingCode
from domain.reviews.formulas import Value
from projections.market.index_facts import Index
from projections.reviews.candidates import candidates, why_no_candidate
from projections.reviews.entitlements import Entitlements, NoRate
from projections.reviews.trading_data import USD, Trading

_VALUE_TRADED = ("adtv_3m", "adtv_60d", "median_value_traded_6m")
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,15})(\.\d+)?(e[-+]\d+)?")


class Snapshot:
    """Securities go by their symbols of that day. Nothing dated later is seen, unless declared."""

    def __init__(self, index: Index, date: dt.date, without: Collection[str] = ()) -> None:
        self._index, self.market, self.date = index, index.view, date
        self.trading = Trading.of(self.market)
        self._latest = self.trading.latest(date)
        self._securities = candidates(index, date, self._latest[0])
        self.candidates = [symbol for symbol in self._securities if symbol not in without]
        self._values: dict[str, dict[str, Value]] = defaultdict(dict)
        self._supplied: dict[str, list[Reference]] = defaultdict(list)
        self._entitlements: dict[str, Entitlements] = {}
        self._derived: dict[str, dict[str, Derived]] = defaultdict(dict)
        self._traded: dict[str, dict[str, float]] = {}
        self._in_usd: dict[str, float] = {}

    def security(self, symbol: str) -> str:
        return self._securities.get(symbol) or self.market.identity.security(symbol, self.date)

    def now_called(self, symbol: str) -> str:
        return self.market.identity.symbol(self.security(symbol), self.date)

    def why_no_candidate(self, symbol: str) -> str:
        return why_no_candidate(self._index, self.security(symbol), self.date)

    def value(self, name: str, security: str) -> Value:
        known = self._values[name]
        return known[security] if security in known else self.values(name, [security])[0]

    def values(self, name: str, securities: Sequence[str]) -> list[Value]:
        known = self._values[name]
        if new := [each for each in securities if each not in known]:
            self._find(name, new)
        return [known[each] for each in securities]

    def dated(self, name: str, security: str) -> dt.date | None:
        fact = self.market.field(name).fact(self.security(security), self.date)
        return fact.date if fact else None

    def from_dividends(self, symbol: str) -> dict[str, Derived]:
        """The fields that were derived from its dividends, with the payments behind each."""
        return self._derived.get(symbol, {})

    def doubts(self) -> Iterator[Finding]:
        """About the supplied fields that were used."""
        year_ago = add_months(self.date, -12)
        for name, facts in sorted(self._supplied.items()):
            changeable = name in reference_fields.NUMBERS or name in (
                "paid_last_two_quarters",
                "dividend_cut_12m",
            )
            if changeable and (old := sum(BEGINNING < fact.date < year_ago for fact in facts)):
                yield FindingCode.FIELD_OLD.found(
                    f"the {name} supplied is over a year old for {counted(old, 'security')}"
                )
            if name not in reference_fields.TEXTS and (
                doubt := reference_fields.doubt_about(name, [fact.value for fact in facts])
            ):
                yield FindingCode.FIELD_VALUES.found(doubt)

    def _find(self, name: str, symbols: list[str]) -> None:
        known, derive = self._values[name], _DERIVED.get(name)
        supplied = {} if name in ("close", "usd_rate") else self._as_supplied(name, symbols)
        known |= supplied
        # With no dividends in the ledger at all, a yield is unknown rather than zero.
        if name in _NIL_FOR_A_NON_PAYER and not self._has_dividends:
            derive = None
        unsupplied = [each for each in symbols if each not in supplied]
        derivable = [each for each in unsupplied if each in self._securities] if derive else []
        values = derive(self, derivable) if derive and derivable else []
        known |= dict.fromkeys(unsupplied, reference_fields.WHEN_ABSENT.get(name))
        known.update(
            zip(
                derivable,
                [None if each is not None and math.isnan(each) else each for each in values],
                strict=True,
            )
        )
        known[""] = None

    def _as_supplied(self, name: str, symbols: list[str]) -> dict[str, Value]:
        supplied_as = "paid_last_two_quarters" if name == "declared_last_two_quarters" else name
        field, date = self.market.field(supplied_as), self.date
        if not field.timelines:
            return {}
        facts = {s: fact for s in symbols if s and (fact := field.fact(self.security(s), date))}
        self._supplied[supplied_as] += facts.values()
        if name == "shares_outstanding" or name in reference_fields.PER_SHARE:
            restate = operator.truediv if name in reference_fields.PER_SHARE else operator.mul
            return {
                symbol: restate(float(fact.value), own.shares_since(fact.date))
                for (symbol, fact), own in zip(facts.items(), self._entitled([*facts]), strict=True)
            }
        read = (
            float
            if name in reference_fields.NUMBERS
            else str
            if name in reference_fields.TEXTS
            else _as_it_looks
        )
        return {symbol: read(fact.value) for symbol, fact in facts.items()}

    @cached_property
    def _has_dividends(self) -> bool:
        return any(each and each[0].date <= self.date for each in self.market.dividends.values())

    def _currencies(self, symbols: Sequence[str]) -> list[str]:
        home = self._index.versions.first.currency
        return [each or home for each in self.values("currency", symbols)]

    def entitlements(self, symbol: str) -> Entitlements:
        return self._entitlements.get(symbol) or self._entitled([symbol])[0]

    def _entitled(self, symbols: Sequence[str]) -> list[Entitlements]:
        new = [each for each in symbols if each not in self._entitlements]
        for symbol, currency in zip(new, self._currencies(new), strict=True):
            self._entitlements[symbol] = Entitlements(
                self.market, self.security(symbol), self.date, currency
            )
        return [self._entitlements[each] for each in symbols]

    def _last_close(self, symbol: str, latest: tuple[list[int], list[float]]) -> tuple[int, float]:
        column = self.trading.column[self._securities[symbol]]
        return latest[0][column], latest[1][column]

    def _closes(self, symbols: list[str]) -> list[Value]:
        today, closes = (
            self.date.toordinal(),
            [self._last_close(each, self._latest) for each in symbols],
        )
        return [
            close
            if day == today
            else close / self.entitlements(each).shares_since(from_ordinal(day))
            for each, (day, close) in zip(symbols, closes, strict=True)
        ]

    def _usd_rates(self, symbols: list[str]) -> list[Value]:
        currencies, day = self._currencies(symbols), np.array([self.date.toordinal()])
        for each in set(currencies).difference(self._in_usd):
            self._in_usd[each] = float(self.market.rates.on(each, USD, day)[0])
        return [self._in_usd[each] for each in currencies]

    def _products(self, symbols: list[str], *names: str) -> list[Value]:
        rows = zip(*[self.values(name, symbols) for name in names], strict=True)
        return [None if None in row else math.prod(row) for row in rows]

    def _value_traded(self, symbols: list[str], name: str) -> list[Value]:
        if name not in self._traded:
            calendars: dict[str | None, Calendar] = {}
            groups: dict[tuple[Calendar, str], list[str]] = defaultdict(list)
            everyone = list(self._securities)
            listings = self.values("exchange", everyone), self._currencies(everyone)
            for security, exchange, currency in zip(
                self._securities.values(), *listings, strict=True
            ):
                if exchange not in calendars:
                    calendars[exchange] = (
                        self.market.listing_calendar(security, self.date) or self._index.calendar
                    )
                groups[calendars[exchange], currency].append(security)
            self._traded[name] = {}
            for listing, securities in groups.items():
                values = self.trading.value_traded(name, self.date, *listing, securities)
                self._traded[name].update(zip(securities, values, strict=True))
        return [self._traded[name][self._securities[each]] for each in symbols]

    def _from_dividends(self, symbols: list[str], name: str) -> list[Value]:
        derive, found = _FROM_DIVIDENDS[name], list[Value]()
        for symbol, own in zip(symbols, self._entitled(symbols), strict=True):
            try:
                result = self._derived[symbol][name] = derive(self, symbol, own.dividends)
                found.append(result.value)
            except NoRate:
                found.append(None)
        if name.endswith("_yield"):
            closes = self.values("close", symbols)
            return [
                None if v is None else v / close for v, close in zip(found, closes, strict=True)
            ]
        return found

    def _frequency(self, symbol: str) -> float | None:
        frequency: float | None = self.value("dividend_frequency", symbol)
        return frequency

    def _indicated(self, symbol: str, history: DividendHistory) -> Derived:
        frequency = self._frequency(symbol)
        if not history.cycle and None not in (frequency, self.value("latest_dividend", symbol)):
            return Derived(*self._products([symbol], "latest_dividend", "dividend_frequency"))
        is_supplied = "dividend_frequency" not in self._derived[symbol]
        return derived_fields.indicated_dividend(history, frequency if is_supplied else None)

    @cached_property
    def _half_a_year_ago(self) -> tuple[list[int], list[float]]:
        return self.trading.latest(add_days(self.date, -_MOMENTUM_DAYS))

    def _total_returns(self, symbols: list[str]) -> list[Value]:
        found: list[Value] = []
        for symbol, own in zip(symbols, self._entitled(symbols), strict=True):
            start = self._last_close(symbol, self._half_a_year_ago)
            try:
                found.append(
                    own.total_return(self.trading, start, self._last_close(symbol, self._latest))
                )
            except NoRate:
                found.append(None)
        return found


def _as_it_looks(text: str) -> Value:
    if _NUMBER.fullmatch(text):
        return float(text)
    return text.lower() == "true" if text.lower() in ("true", "false") else text


_MOMENTUM_DAYS = 182
_Derivation = Callable[[Snapshot, list[str]], list[Value]]
_FROM_DIVIDENDS: dict[str, Callable[[Snapshot, str, DividendHistory], Derived]] = {
    "dividend_frequency": lambda s, x, h: derived_fields.dividend_frequency(h),
    "latest_dividend": lambda s, x, h: derived_fields.latest_dividend(h),
    "indicated_yield": Snapshot._indicated,
    "trailing_yield": lambda s, x, h: derived_fields.trailing_dividends(h),
    "paid_last_two_quarters": lambda s, x, h: derived_fields.in_two_quarters(h, declared=False),
    "declared_last_two_quarters": lambda s, x, h: derived_fields.in_two_quarters(h, declared=True),
    "dividend_cut_12m": lambda s, x, h: derived_fields.dividend_cut_12m(h, s._frequency(x)),
    "dividend_growth_1y": lambda s, x, h: derived_fields.dividend_growth_1y(h, s._frequency(x)),
    "latest_distribution": lambda s, x, h: derived_fields.distribution(h, s._frequency(x), 0),
    "previous_distribution": lambda s, x, h: derived_fields.distribution(h, s._frequency(x), 1),
}
_NIL_FOR_A_NON_PAYER = {
    "trailing_yield",
    "paid_last_two_quarters",
    "declared_last_two_quarters",
    "dividend_cut_12m",
}
_DERIVED: dict[str, _Derivation] = {
    **{name: partial(Snapshot._from_dividends, name=name) for name in _FROM_DIVIDENDS},
    "close": Snapshot._closes,
    "usd_rate": Snapshot._usd_rates,
    "market_cap": lambda s, x: s._products(x, "shares_outstanding", "close", "usd_rate"),
    "float_market_cap": lambda s, x: s._products(x, "market_cap", "free_float"),
    **{name: partial(Snapshot._value_traded, name=name) for name in (*_VALUE_TRADED, "volume_60d")},
    "total_return_26w": Snapshot._total_returns,
}
# What to record so that a field can be derived.
INGREDIENTS = (
    dict.fromkeys(_DERIVED, "dividends")
    | dict.fromkeys(_VALUE_TRADED, "volumes and rates")
    | {
        "volume_60d": "volumes",
        "usd_rate": "a rate to USD",
        "market_cap": "shares_outstanding and rates",
        "float_market_cap": "market_cap and free_float",
        "total_return_26w": "26 weeks of closes",
    }
)
