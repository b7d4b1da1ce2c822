"""An index's definition and its dated amendments, in the form that the calculation reads.

The module `definition_schema` validates what users write, and supplies the defaults.
"""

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

# Price return, gross total return, and total return net of withholding tax.
Variant = Literal["price", "gross", "net"]
VARIANTS: tuple[str, ...] = get_args(Variant)
TotalReturn = Literal["divisor", "dividend-points"]
DividendRate = Literal["previous-day", "ex-date"]
FixedUnits = Literal["as-given", "follow-actions"]
Reasons = Literal["public", "private"]


# Definitions stored by earlier releases lack these keys. The values here keep their results.
_LATER_KEYS: dict[str, dict[str, Any]] = {
    "base_levels": {},
    "base_divisors": {},
    "calculation": {
        "split": "units",
        "merger": "remove",
        "special_dividend_over": None,
        "dividend_rate": "previous-day",
        "fixed_units": "as-given",
        "trading_calendar": None,
    },
    "checks": {"max_level_move": None, "severity": {}},
    "governance": {"separate_settler": False, "min_members": None, "members_only": False},
    "identifiers": {},
    "notice": {
        "change_days": None,
        "action_days": None,
        "rebalance_days": None,
        "review_days": {},
        "amendment_months": None,
    },
    "publication": {"reasons": "public"},
}
# Review steps stored by earlier releases lack these keys, which are listed by the kind of step.
_LATER_STEP_KEYS: dict[str, dict[str, Any]] = {
    "benchmark": {"yearly": False, "reit_listing": "country"},
    "cap": {"per": None, "large": None, "large_limit": None, "top": None, "top_limit": None},
    "refill": {"until_filled": False},
}


def series_name(variant: str, currency: str | None) -> str:
    """Return the name of a series of levels: "price", or "price_USD" in an additional currency."""
    return f"{variant}_{currency}" if currency else variant


def series_parts(name: str) -> tuple[str, str | None]:
    """Split a series name such as "price_USD" into its variant and its currency, if it has one."""
    variant, _, currency = name.partition("_")
    return variant, currency or None


def series_order(name: str) -> tuple[str, int]:
    """Return the sort key for a series name: by currency, then in the order price, gross, net.

    Series in the index's own currency come first.
    """
    variant, currency = series_parts(name)
    return currency or "", VARIANTS.index(variant)


def in_series_order(names: Iterable[str]) -> tuple[str, ...]:
    """Return the distinct series names, sorted by currency and then as price, gross, net."""
    return tuple(sorted(set(names), key=series_order))


class Calculation(NamedTuple):
    """An index's `[calculation]` settings, which choose among the providers' methodologies.

    The module `adjustment_formulas` gives the formula for each treatment of a corporate action.

    Attributes:
        total_return: Whether the gross and net variants reinvest dividends through divisors of
            their own, or are chained from the price level with dividend points.
        special_dividend: The treatment of special dividends.
        spin_off: The treatment of spin-offs.
        rights: The treatment of rights issues.
        rights_limit: The number of new shares per old share from which a rights issue is not
            subscribed, or None for no limit.
        bankruptcy: Whether a bankrupt constituent is removed, or held until the next rebalance.
        rebalance_days: The number of days over which a rebalance is phased in.
        split: Whether splits and stock dividends adjust the units or, as in a price-weighted
            index, the divisor.
        merger: Whether a merger's target is removed, or exchanged for the acquirer's shares.
        special_dividend_over: The fraction of the share price from which any dividend is treated
            as special, or None for no such threshold.
        dividend_rate: Which day's exchange rate converts ordinary dividends.
        fixed_units: Whether a rebalance in units is used as given, or is adjusted for corporate
            actions after its fixing date.
        trading_calendar: The exchange whose full-length sessions measure a market disruption, or
            None to count the index's business days.
    """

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
    trading_calendar: str | None

    def is_special(self, dividend: float, price: float) -> bool:
        """Return whether a dividend is a large enough share of the price to be treated as special."""
        limit = self.special_dividend_over
        return limit is not None and price > 0 and without_noise(dividend / price) >= limit


class Rounding(NamedTuple):
    """The decimal places to which an index rounds each kind of figure. None means no rounding.

    Attributes:
        level: The places of a level as shown and published. No calculation uses a rounded level.
        divisor: The places of each new divisor.
        price: The places of closing prices.
        fx: The places of quoted exchange rates, before any inverse or cross rate is derived.
        derived: The places of a corporate action's adjusted price, and of the units it changes.
    """

    level: int | None
    divisor: int | None
    price: int | None
    fx: int | None
    derived: int | None


class NoticePeriods(NamedTuple):
    """How long before a change takes effect clients must be told of it. None means no minimum.

    Attributes:
        change_days: The business days for a deletion, addition or other change between rebalances.
        action_days: The business days for the treatment of a corporate action.
        rebalance_days: The business days for a review or an imported rebalance.
        review_days: The business days for individual kinds of review, by their `[[schedule]]` names.
            These take the place of `rebalance_days`.
        amendment_months: The months for an amendment of the definition.
    """

    change_days: int | None
    action_days: int | None
    rebalance_days: int | None
    review_days: Mapping[str, int | None]
    amendment_months: int | None


class Definition:
    """One version of an index's definition: the methodology in force between two amendments.

    The stored content has every key, so a later release's defaults cannot change an index.

    Attributes:
        content: The whole definition as stored, including the review rules.
        ticker: The index's identifier.
        name: The index's full name.
        currency: The currency in which the index is calculated.
        calendar: The name of the calendar that gives the index's business days.
        base_date: The index's first day.
        launch_date: The first day on which the index was calculated live, or None if it is not stated.
        base_level: The level on the base date, or None if other keys give the starting point.
        base_divisor: The divisor on the base date.
        base_levels: The base levels of individual series, by series name.
        base_divisors: The base divisors of individual variants, by variant.
        variants: The ticker of each variant that the index has.
        identifiers: Each variant's "isin", "ric" and "bloomberg" codes, as far as they are stated.
        other_currencies: The additional currencies in which the index is published.
        series: The ticker of every published series (each variant in each currency), by name.
        calculation: The treatments of corporate actions, and other calculation settings.
        rounding: The decimal places for each kind of figure.
        withholding: The withholding tax rate, or a list of dated tax rates, by country code or
            "default".
        has_reviews: Whether the definition has a review schedule.
        listing_calendars: The calendars of other exchanges on which candidates trade.
        separate_approver: Whether a review's approver must differ from its proposer.
        separate_settler: Whether the person who caused an error in published levels is barred from
            resolving it.
        min_members: The fewest members that the index committee should have, or None for no minimum.
        members_only: Whether only the committee's members may change the index or override an alarm.
        notice: The notice that clients must be given of each kind of change.
        restatement_window: The age in business days up to which the policy advises restating any
            error, or None if the policy has no window.
        materiality_bp: The size in basis points from which an error is material.
        max_level_move: The largest daily move, as a fraction, that the pre-publication checks
            allow, or None for no limit.
        severities: The severities that the index uses in place of the defaults, by finding code.
        has_private_reasons: Whether the committee's reasons are withheld from clients.
    """

    def __init__(self, content: Mapping[str, Any]) -> None:
        self.content = content
        self.ticker: str = content["ticker"]
        self.name: str = content["name"]
        self.currency: str = content["currency"]
        self.calendar: str = content["calendar"]
        self.base_date = dt.date.fromisoformat(content["base_date"])
        launch_date = content["launch_date"]
        self.launch_date = dt.date.fromisoformat(launch_date) if launch_date else None
        self.base_level: float | None = content["base_level"]
        self.base_divisor: float = content["base_divisor"]
        self.base_levels: Mapping[str, float] = content["base_levels"]
        self.base_divisors: Mapping[str, float] = content["base_divisors"]
        tickers = content["variants"]
        self.variants: dict[str, str] = {name: tickers[name] for name in VARIANTS if tickers[name]}
        self.identifiers: dict[str, dict[str, str]] = {
            name: {
                kind: code for kind, code in content["identifiers"].get(name, {}).items() if code
            }
            for name in self.variants
        }
        self.other_currencies: list[str] = content["other_currencies"]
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
        self.min_members: int | None = content["governance"]["min_members"]
        self.members_only: bool = content["governance"]["members_only"]
        self.notice = NoticePeriods(**content["notice"])
        self.restatement_window: int | None = content["restatement"]["window_days"]
        self.materiality_bp: float = content["restatement"]["materiality_bp"]
        self.max_level_move: float | None = content["checks"]["max_level_move"]
        chosen = content["checks"]["severity"]
        self.severities: dict[str, Severity] = {
            code: severity for code, severity in chosen.items() if severity
        }
        self.has_private_reasons: bool = content["publication"]["reasons"] == "private"

    def withholding_rate(self, country: str | None, date: dt.date) -> float:
        """Return the withholding tax rate on a country's dividends on a date, as a fraction.

        If the country has no tax rate on that date, the "default" tax rate applies, or else 0.
        """
        for name in (country or "", "default"):
            rate = self.withholding.get(name)
            if isinstance(rate, list):
                begun = [step for step in rate if (step["from"] or "") <= date.isoformat()]
                rate = begun[-1]["rate"] if begun else None
            if rate is not None:
                return float(rate)
        return 0.0


def merge_settings(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings in `base` with `changes` applied, without modifying either.

    Nested tables are merged key by key. Any other value, including a list, is replaced whole.
    """
    result = dict(base)
    for name, value in changes.items():
        old = result.get(name)
        result[name] = (
            merge_settings(old, value)
            if isinstance(old, dict) and isinstance(value, dict)
            else value
        )
    return result


def with_later_keys(content: Mapping[str, Any]) -> dict[str, Any]:
    """Return a stored index definition, adding any settings introduced since it was written.

    Each added setting gets the value that keeps the index's results unchanged.
    """
    tables = {name: table | content.get(name, {}) for name, table in _LATER_KEYS.items()}
    steps = {
        part: [_with_later_step_keys(step) for step in content[part]]
        for part in ("selection", "weighting")
    }
    edition = content.get("edition", 1 if content.get("rulebook") else None)
    currencies = content.get("other_currencies", [])
    return {
        **content,
        **tables,
        **steps,
        "edition": edition,
        "launch_date": content.get("launch_date"),
        "other_currencies": currencies,
    }


def _with_later_step_keys(step: dict[str, Any]) -> dict[str, Any]:
    """Return a stored review step, adding any settings introduced since it was written."""
    later_keys = _LATER_STEP_KEYS.get(step["step"], {})
    return step | {key: value for key, value in later_keys.items() if key not in step}


class DefinitionVersions:
    """Every version of an index's definition: the original, and the result of each amendment.

    Attributes:
        dates: The day on which each version takes effect, in ascending order.
        definitions: The versions, in the order of `dates`.
        first: The original definition.
        latest: The definition after the last amendment, even if that is not yet in force.
        variants: The variants that any version has.
        series: The names of the series that any version publishes.
    """

    def __init__(self, texts: Iterable[DefinitionText]) -> None:
        self.dates: list[dt.date] = []
        self.definitions: list[Definition] = []
        content: dict[str, Any] = {}
        for text in sorted(texts, key=lambda text: text.date):
            content = with_later_keys(merge_settings(content, text.content))
            self.dates.append(text.date)
            self.definitions.append(Definition(content))
        self.first, self.latest = self.definitions[0], self.definitions[-1]
        self.variants = tuple(
            name
            for name in VARIANTS
            if any(name in version.variants for version in self.definitions)
        )
        self.series = in_series_order(
            name for version in self.definitions for name in version.series
        )

    def on(self, date: dt.date) -> Definition:
        """Return the version of the definition that is in force on a date."""
        return self.definitions[bisect.bisect_right(self.dates, date) - 1]

    @property
    def first_live_date(self) -> dt.date:
        """The day before which all levels are back-tested. Without a launch date, no level is.

        The launch date is a fact about the whole history, so the latest version's applies.
        """
        return self.latest.launch_date or dt.date.min

    @property
    def trading_calendars(self) -> set[str]:
        """The calendars that any version names as its `trading_calendar`."""
        names = (version.calculation.trading_calendar for version in self.definitions)
        return {name for name in names if name}

    def keeps_reasons_private(self, date: dt.date) -> bool:
        """Return whether a day's end-of-day files leave out the committee's reasons.

        An amendment that makes reasons private applies as soon as it is recorded, because the
        files of earlier days can still be revised.
        """
        return self.on(date).has_private_reasons or self.latest.has_private_reasons
