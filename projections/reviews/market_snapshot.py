"""The market data of a review's selection date: supplied fields, and fields derived from other data."""

import datetime as dt
import math
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from domain import reference_fields
from domain.calendars import Calendar
from domain.dates import BEGINNING, add_days, add_months, from_ordinal
from domain.dividends import derived_fields
from domain.dividends.derived_fields import DerivedValue
from domain.dividends.history import DividendHistory
from domain.errors import plural
from domain.facts import Reference
from domain.findings import Finding, FindingCode
from domain.reviews.formulas import Value
from projections.market.index_facts import Index
from projections.reviews.candidates import find_candidates, why_no_candidate
from projections.reviews.dividend_entitlements import Entitlements, MissingExchangeRate
from projections.reviews.trading_data import USD, TradingData

_VALUE_TRADED = ("adtv_3m", "adtv_60d", "median_value_traded_6m")
NEVER_SUPPLIED = ("close", "usd_rate")  # These fields are always derived.
# The fields whose supplied values are recorded under another field's name.
SUPPLIED_AS = {"declared_last_two_quarters": "paid_last_two_quarters"}
# Supplied fields that go out of date as numeric fields do, although they are true or false.
_PERISHABLE_FLAGS = ("paid_last_two_quarters", "dividend_cut_12m")
_MAX_FIELD_AGE_MONTHS = 12  # A supplied figure that is older than this raises a finding.
_MOMENTUM_DAYS = 182  # The 26 weeks of `total_return_26w`, in calendar days.
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,15})(\.\d+)?(e[-+]\d+)?")


class MarketSnapshot:
    """The market as a review sees it on its selection date: the candidates and their fields.

    A field has its supplied value if there is one, and is otherwise derived from closes, volumes and
    dividends. Nothing dated after the selection date is used, except actions that are already
    declared. Securities are identified by their symbols on the selection date.

    Attributes:
        date: The selection date.
        candidates: The symbols that the review may consider.
        trading: The closes and volumes of the whole market.
    """

    def __init__(self, index: Index, date: dt.date) -> None:
        self._index = index
        self.market = index.market_view
        self.date = date
        self.trading = TradingData.of(self.market)
        self._latest = self.trading.latest(date)
        self._securities = find_candidates(index, date, self._latest[0])
        self.candidates = list(self._securities)
        self._values: dict[str, dict[str, Value]] = defaultdict(dict)
        self._supplied: dict[str, list[Reference]] = defaultdict(list)
        self._entitlements: dict[str, Entitlements] = {}
        self._derived: dict[str, dict[str, DerivedValue]] = defaultdict(dict)
        self._traded: dict[str, dict[str, float]] = {}
        self._in_usd: dict[str, float] = {}

    def security(self, symbol: str) -> str:
        """Return the permanent identifier of the security that a symbol refers to."""
        return self._securities.get(symbol) or self.market.identity.security(symbol, self.date)

    def current_symbol(self, symbol: str) -> str:
        """Return the selection date's symbol for a security that may be named by an old symbol."""
        return self.market.identity.symbol(self.security(symbol), self.date)

    def why_no_candidate(self, symbol: str) -> str:
        """Return why a security is not a candidate, as a phrase to follow its symbol."""
        return why_no_candidate(self._index, self.security(symbol), self.date)

    def value(self, name: str, security: str) -> Value:
        """Return one security's value of the field `name`, or None if the value is missing."""
        known = self._values[name]
        return known[security] if security in known else self.values(name, [security])[0]

    def values(self, name: str, securities: Sequence[str]) -> list[Value]:
        """Return each security's value of the field `name`, with None for a missing value."""
        known = self._values[name]
        if new := [symbol for symbol in securities if symbol not in known]:
            self._load(name, new)
        return [known[symbol] for symbol in securities]

    def dated(self, name: str, security: str) -> dt.date | None:
        """Return the date of the supplied value of a field, or None if no value is supplied.

        A derived `post_cut_yield` has the ex-date of the dividend cut.
        """
        fact = self.market.field(name).fact(self.security(security), self.date)
        if name == "post_cut_yield" and security and not fact:
            return self.entitlements(security).date_of_cut()
        return fact.date if fact else None

    def from_dividends(self, symbol: str) -> dict[str, DerivedValue]:
        """Return the fields derived so far from a security's dividends, with the payments behind them."""
        return self._derived.get(symbol, {})

    def findings(self) -> Iterator[Finding]:
        """Yield findings about the supplied fields that were read: old values and implausible values."""
        cutoff = add_months(self.date, -_MAX_FIELD_AGE_MONTHS)
        for name, facts in sorted(self._supplied.items()):
            if name in reference_fields.NUMBERS or name in _PERISHABLE_FLAGS:
                old = sum(BEGINNING < fact.date < cutoff for fact in facts)
                if old:
                    yield FindingCode.FIELD_OLD.finding(
                        f"the {name} supplied is over a year old for {plural(old, 'security')}"
                    )
            if name not in reference_fields.TEXTS:
                problem = reference_fields.warning_about_values(
                    name, [fact.value for fact in facts]
                )
                if problem:
                    yield FindingCode.FIELD_VALUES.finding(problem)

    def _load(self, name: str, symbols: list[str]) -> None:
        """Cache a field's value for each symbol: the supplied value, a derived value, or a default."""
        known = self._values[name]
        derive = _DERIVED.get(name)
        supplied = {} if name in NEVER_SUPPLIED else self._supplied_values(name, symbols)
        known |= supplied
        # With no dividends in the ledger at all, a yield is unknown rather than zero.
        if name in _ZERO_FOR_A_NON_PAYER and not self._has_dividends:
            derive = None
        unsupplied = [symbol for symbol in symbols if symbol not in supplied]
        derived: dict[str, Value] = {}
        if derive and (
            derivable := [symbol for symbol in unsupplied if symbol in self._securities]
        ):
            for symbol, value in zip(derivable, derive(self, derivable), strict=True):
                derived[symbol] = None if value is None or math.isnan(value) else value
        known |= dict.fromkeys(unsupplied, reference_fields.FLAG_DEFAULTS.get(name))
        known |= derived
        known[""] = None  # A formula that is evaluated for no security uses the empty symbol.

    def _supplied_values(self, name: str, symbols: list[str]) -> dict[str, Value]:
        """Return the supplied values of a field, adjusting share counts and per-share values for splits."""
        supplied_as = SUPPLIED_AS.get(name, name)
        field = self.market.field(supplied_as)
        if not field.timelines:
            return {}
        facts = {}
        for symbol in symbols:
            if symbol and (fact := field.fact(self.security(symbol), self.date)):
                facts[symbol] = fact
        self._supplied[supplied_as] += facts.values()
        if name == "shares_outstanding" or name in reference_fields.PER_SHARE:
            adjust = operator.truediv if name in reference_fields.PER_SHARE else operator.mul
            pairs = zip(facts.items(), self._entitlements_of([*facts]), strict=True)
            return {
                symbol: adjust(float(fact.value), entitlements.shares_since(fact.date))
                for (symbol, fact), entitlements in pairs
            }
        convert: Callable[[str], Value] = _parse_by_appearance
        if name in reference_fields.NUMBERS:
            convert = float
        elif name in reference_fields.TEXTS:
            convert = str
        return {symbol: convert(fact.value) for symbol, fact in facts.items()}

    @cached_property
    def _has_dividends(self) -> bool:
        """Whether any security in the ledger has a dividend on or before the selection date."""
        return any(
            dividends and dividends[0].date <= self.date
            for dividends in self.market.dividends.values()
        )

    def _currencies(self, symbols: Sequence[str]) -> list[str]:
        """Return each security's quote currency, which defaults to the index currency."""
        index_currency = self._index.versions.first.currency
        return [currency or index_currency for currency in self.values("currency", symbols)]

    def entitlements(self, symbol: str) -> Entitlements:
        """Return a security's dividends and other corporate actions, as known on the selection date."""
        return self._entitlements.get(symbol) or self._entitlements_of([symbol])[0]

    def _entitlements_of(self, symbols: Sequence[str]) -> list[Entitlements]:
        new = [symbol for symbol in symbols if symbol not in self._entitlements]
        for symbol, currency in zip(new, self._currencies(new), strict=True):
            self._entitlements[symbol] = Entitlements(
                self.market, self.security(symbol), self.date, currency
            )
        return [self._entitlements[symbol] for symbol in symbols]

    def _last_close(self, symbol: str, latest: tuple[list[int], list[float]]) -> tuple[int, float]:
        """Pick one security's ordinal date and close out of a result of `TradingData.latest`."""
        column = self.trading.column[self._securities[symbol]]
        return latest[0][column], latest[1][column]

    def _closes(self, symbols: list[str]) -> list[Value]:
        """Return each security's latest close, adjusted for any split since that close."""
        today = self.date.toordinal()
        closes: list[Value] = []
        for symbol in symbols:
            day, close = self._last_close(symbol, self._latest)
            if day != today:
                close /= self.entitlements(symbol).shares_since(from_ordinal(day))
            closes.append(close)
        return closes

    def _usd_rates(self, symbols: list[str]) -> list[Value]:
        """Return the value in USD of one unit of each security's currency."""
        currencies = self._currencies(symbols)
        day = np.array([self.date.toordinal()])
        for currency in set(currencies).difference(self._in_usd):
            self._in_usd[currency] = float(self.market.rates.on(currency, USD, day)[0])
        return [self._in_usd[currency] for currency in currencies]

    def _products(self, symbols: list[str], *names: str) -> list[Value]:
        """Return the product of the named fields for each security, or None where a field is missing."""
        rows = zip(*[self.values(name, symbols) for name in names], strict=True)
        return [None if None in row else math.prod(row) for row in rows]

    def _value_traded(self, symbols: list[str], name: str) -> list[Value]:
        """Return each security's value of a liquidity field, calculated once for all candidates."""
        if name not in self._traded:
            groups = self._candidates_by_calendar_and_currency()
            self._traded[name] = {}
            for (calendar, currency), securities in groups.items():
                values = self.trading.value_traded(name, self.date, calendar, currency, securities)
                self._traded[name].update(zip(securities, values, strict=True))
        return [self._traded[name][self._securities[symbol]] for symbol in symbols]

    def _candidates_by_calendar_and_currency(self) -> dict[tuple[Calendar, str], list[str]]:
        symbols = list(self._securities)
        exchanges = self.values("exchange", symbols)
        currencies = self._currencies(symbols)
        calendars: dict[str | None, Calendar] = {}
        groups: dict[tuple[Calendar, str], list[str]] = defaultdict(list)
        for security, exchange, currency in zip(
            self._securities.values(), exchanges, currencies, strict=True
        ):
            if exchange not in calendars:
                calendars[exchange] = (
                    self.market.listing_calendar(security, self.date) or self._index.calendar
                )
            groups[calendars[exchange], currency].append(security)
        return groups

    def _derive_from_dividends(self, symbols: list[str], name: str) -> list[Value]:
        """Derive a field from each security's dividend history. A yield is dividends / latest close."""
        derive = _FROM_DIVIDENDS[name]
        values: list[Value] = []
        for symbol, entitlements in zip(symbols, self._entitlements_of(symbols), strict=True):
            try:
                result = self._derived[symbol][name] = derive(self, symbol, entitlements.dividends)
                values.append(result.value)
            except MissingExchangeRate:
                values.append(None)
        if name.endswith("_yield"):
            closes = self.values("close", symbols)
            return [
                None if amount is None else amount / close
                for amount, close in zip(values, closes, strict=True)
            ]
        return values

    def _frequency(self, symbol: str) -> float | None:
        frequency: float | None = self.value("dividend_frequency", symbol)
        return frequency

    def _indicated_dividend(self, symbol: str, history: DividendHistory) -> DerivedValue:
        """Return a security's indicated annual dividend, from which `indicated_yield` is calculated.

        With no regular payments on record, this is `latest_dividend` x `dividend_frequency`.
        """
        frequency = self._frequency(symbol)
        if not history.cycle and None not in (frequency, self.value("latest_dividend", symbol)):
            return DerivedValue(*self._products([symbol], "latest_dividend", "dividend_frequency"))
        is_supplied = "dividend_frequency" not in self._derived[symbol]
        return derived_fields.indicated_dividend(history, frequency if is_supplied else None)

    @cached_property
    def _half_a_year_ago(self) -> tuple[list[int], list[float]]:
        """Every security's latest close, and its ordinal date, as of 26 weeks before the selection date."""
        return self.trading.latest(add_days(self.date, -_MOMENTUM_DAYS))

    def _total_returns(self, symbols: list[str]) -> list[Value]:
        values: list[Value] = []
        for symbol, entitlements in zip(symbols, self._entitlements_of(symbols), strict=True):
            start = self._last_close(symbol, self._half_a_year_ago)
            try:
                values.append(
                    entitlements.total_return(
                        self.trading, start, self._last_close(symbol, self._latest)
                    )
                )
            except MissingExchangeRate:
                values.append(None)
        return values


def _parse_by_appearance(text: str) -> Value:
    """Convert a user-defined field's text to a number or a boolean, if the text looks like one."""
    if _NUMBER.fullmatch(text):
        return float(text)
    return text.lower() == "true" if text.lower() in ("true", "false") else text


_Derivation = Callable[[MarketSnapshot, list[str]], list[Value]]
# The fields that are derived from a security's dividend history.
_FROM_DIVIDENDS: dict[str, Callable[[MarketSnapshot, str, DividendHistory], DerivedValue]] = {
    "dividend_frequency": lambda snapshot, symbol, history: derived_fields.dividend_frequency(
        history
    ),
    "latest_dividend": lambda snapshot, symbol, history: derived_fields.latest_dividend(history),
    "indicated_yield": MarketSnapshot._indicated_dividend,
    "trailing_yield": lambda snapshot, symbol, history: derived_fields.trailing_dividends(history),
    "post_cut_yield": lambda snapshot, symbol, history: derived_fields.dividend_after_cut(
        history, snapshot._indicated_dividend(symbol, history)
    ),
    "paid_last_two_quarters": lambda snapshot, symbol, history: (
        derived_fields.paid_in_last_two_quarters(history, declared=False)
    ),
    "declared_last_two_quarters": lambda snapshot, symbol, history: (
        derived_fields.paid_in_last_two_quarters(history, declared=True)
    ),
    "dividend_cut_12m": lambda snapshot, symbol, history: derived_fields.dividend_cut_12m(
        history, snapshot._frequency(symbol)
    ),
    "dividend_growth_1y": lambda snapshot, symbol, history: derived_fields.dividend_growth_1y(
        history, snapshot._frequency(symbol)
    ),
    "latest_distribution": lambda snapshot, symbol, history: derived_fields.distribution(
        history, snapshot._frequency(symbol), 0
    ),
    "previous_distribution": lambda snapshot, symbol, history: derived_fields.distribution(
        history, snapshot._frequency(symbol), 1
    ),
}
_ZERO_FOR_A_NON_PAYER = {
    "trailing_yield",
    "paid_last_two_quarters",
    "declared_last_two_quarters",
    "dividend_cut_12m",
}
# The fields that are derived as a product of other fields.
FIELD_FACTORS = {
    "market_cap": ("shares_outstanding", "close", "usd_rate"),
    "float_market_cap": ("market_cap", "free_float"),
}
# The other fields that the derivation of each field reads, apart from `currency`.
DERIVED_FROM_FIELDS: dict[str, tuple[str, ...]] = {
    **FIELD_FACTORS,
    **dict.fromkeys((*_VALUE_TRADED, "volume_60d"), ("exchange",)),
    **dict.fromkeys(
        ("dividend_cut_12m", "dividend_growth_1y", "latest_distribution", "previous_distribution"),
        ("dividend_frequency",),
    ),
    **dict.fromkeys(
        ("indicated_yield", "post_cut_yield"), ("latest_dividend", "dividend_frequency")
    ),
}
_DERIVED: dict[str, _Derivation] = {
    **{name: partial(MarketSnapshot._derive_from_dividends, name=name) for name in _FROM_DIVIDENDS},
    "close": MarketSnapshot._closes,
    "usd_rate": MarketSnapshot._usd_rates,
    "market_cap": lambda snapshot, symbols: snapshot._products(
        symbols, *FIELD_FACTORS["market_cap"]
    ),
    "float_market_cap": lambda snapshot, symbols: snapshot._products(
        symbols, *FIELD_FACTORS["float_market_cap"]
    ),
    **{
        name: partial(MarketSnapshot._value_traded, name=name)
        for name in (*_VALUE_TRADED, "volume_60d")
    },
    "total_return_26w": MarketSnapshot._total_returns,
}
# What a user must record so that each field can be derived, as worded in messages.
FIELD_INPUTS = (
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
