"""An index's definition as the engine reads it. `definition_schema` checks what users write."""

import bisect
import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, get_args

from domain.actions.adjustment_formulas import (
    BankruptcyTreatment,
    MergerTreatment,
    RightsTreatment,
    SpecialTreatment,
    SpinOffTreatment,
    SplitTreatment,
)
from domain.facts import DefinitionText
from domain.findings import Severity
from domain.rounding import without_noise

Variant = Literal["price", "gross", "net"]
VARIANTS: tuple[str, ...] = get_args(Variant)
TotalReturn = Literal["divisor", "dividend-points"]
DividendRate = Literal["previous-day", "ex-date"]
FixedUnits = Literal["as-given", "follow-actions"]
Reasons = Literal["public", "private"]


# Keys that older stores lack, with the values that keep their results.
_LATER_KEYS: dict[str, dict[str, Any]] = {
    "base_levels": {},
    "base_divisors": {},
    "calculation": {
        "split": "units",
        "merger": "remove",
        "special_dividend_over": None,
        "dividend_rate": "previous-day",
        "fixed_units": "as-given",
    },
    "checks": {"max_level_move": None, "severity": {}},
    "governance": {"separate_settler": False},
    "publication": {"reasons": "public"},
}
_LATER_STEP_KEYS: dict[str, dict[str, Any]] = {
    "benchmark": {"yearly": False, "reit_listing": "country"},
    "cap": {"per": None, "large": None, "large_limit": None},
    "refill": {"until_filled": False},
}


def series_name(variant: str, currency: str | None) -> str:
    """A variant in the index's own currency, or in another: price_USD."""
    return f"{variant}_{currency}" if currency else variant


def series_parts(name: str) -> tuple[str, str | None]:
    variant, _, currency = name.partition("_")
    return variant, currency or None


def series_order(name: str) -> tuple[str, int]:
    variant, currency = series_parts(name)
    return currency or "", VARIANTS.index(variant)


def in_series_order(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(names), key=series_order))


class Calculation(NamedTuple):
    total_return: TotalReturn
    special_dividend: SpecialTreatment
    spin_off: SpinOffTreatment
    rights: RightsTreatment
    rights_limit: float | None
    bankruptcy: BankruptcyTreatment
    rebalance_days: int
    split: SplitTreatment
    merger: MergerTreatment
    special_dividend_over: float | None
    dividend_rate: DividendRate
    fixed_units: FixedUnits

    def is_special(self, dividend: float, price: float) -> bool:
        limit = self.special_dividend_over
        return limit is not None and price > 0 and without_noise(dividend / price) >= limit


class Rounding(NamedTuple):
    level: int | None
    divisor: int | None
    price: int | None
    fx: int | None
    derived: int | None


class Definition:
    """The rules in force on some date. Stored content is complete, so no default can drift."""

    def __init__(self, content: Mapping[str, Any]) -> None:
        self.content = content
        self.ticker: str = content["ticker"]
        self.name: str = content["name"]
        self.currency: str = content["currency"]
        self.calendar: str = content["calendar"]
        self.base_date = dt.date.fromisoformat(content["base_date"])
        self.base_level: float | None = content["base_level"]
        self.base_divisor: float = content["base_divisor"]
        self.base_levels: Mapping[str, float] = content["base_levels"]
        self.base_divisors: Mapping[str, float] = content["base_divisors"]
        tickers = content["variants"]
        self.variants: dict[str, str] = {name: tickers[name] for name in VARIANTS if tickers[name]}
        self.other_currencies: list[str] = content["other_currencies"]
        # All that is published, with its ticker.
        self.series = self.variants | {
            series_name(name, currency): f"{ticker}.{currency}"
            for currency in self.other_currencies
            for name, ticker in self.variants.items()
        }
        self.calculation = Calculation(**content["calculation"])
        self.rounding = Rounding(**content["rounding"])
        self.withholding: Mapping[str, Any] = content["withholding"]
        self.has_reviews = bool(content["schedule"])
        self.listing_calendars: list[str] = content["listing_calendars"]
        self.separate_approver: bool = content["governance"]["separate_approver"]
        self.separate_settler: bool = content["governance"]["separate_settler"]
        self.restatement_window: int | None = content["restatement"]["window_days"]
        self.materiality_bp: float = content["restatement"]["materiality_bp"]
        self.max_level_move: float | None = content["checks"]["max_level_move"]
        chosen = content["checks"]["severity"]
        self.severities: dict[str, Severity] = {
            code: chosen[code] for code in chosen if chosen[code]
        }
        self.has_private_reasons: bool = content["publication"]["reasons"] == "private"

    def tax(self, country: str | None, date: dt.date) -> float:
        for name in (country or "", "default"):
            rate = self.withholding.get(name)
            if isinstance(rate, list):
                begun = [step for step in rate if (step["from"] or "") <= date.isoformat()]
                rate = begun[-1]["rate"] if begun else None
            if rate is not None:
                return float(rate)
        return 0.0


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key; anything else, a list included, is replaced."""
    result = dict(base)
    for name, value in changes.items():
        old = result.get(name)
        result[name] = (
            merged(old, value) if isinstance(old, dict) and isinstance(value, dict) else value
        )
    return result


def with_later_keys(content: Mapping[str, Any]) -> dict[str, Any]:
    tables = {name: table | content.get(name, {}) for name, table in _LATER_KEYS.items()}
    steps = {
        part: [step | (_LATER_STEP_KEYS.get(step["step"], {}) | step) for step in content[part]]
        for part in ("selection", "weighting")
    }
    edition = content.get("edition", 1 if content.get("rulebook") else None)
    currencies = content.get("other_currencies", [])
    return {
        **content,
        **tables,
        **steps,
        "edition": edition,
        "other_currencies": currencies,
    }


class Versions:
    """A definition and its amendments, each in force from its date."""

    def __init__(self, texts: Iterable[DefinitionText]) -> None:
        self.dates: list[dt.date] = []
        self.definitions: list[Definition] = []
        content: dict[str, Any] = {}
        for text in sorted(texts, key=lambda text: text.date):
            content = with_later_keys(merged(content, text.content))
            self.dates.append(text.date)
            self.definitions.append(Definition(content))
        self.first, self.latest = self.definitions[0], self.definitions[-1]
        self.variants = tuple(
            name for name in VARIANTS if any(name in each.variants for each in self.definitions)
        )
        self.series = in_series_order(name for each in self.definitions for name in each.series)

    def on(self, date: dt.date) -> Definition:
        return self.definitions[bisect.bisect_right(self.dates, date) - 1]

    def keeps_reasons_private(self, date: dt.date) -> bool:
        """Whether the files of a day leave out the committee's reasons.

        An amendment to private reasons applies as soon as it is recorded, since the files of
        earlier days can still be revised.
        """
        return self.on(date).has_private_reasons or self.latest.has_private_reasons
