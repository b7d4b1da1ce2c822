"""The keys that an index definition may have, with their defaults and their validation."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator
from stdnum import isin

from domain.actions.adjustment_formulas import (
    BankruptcyTreatment,
    MergerTreatment,
    RightsTreatment,
    SpecialTreatment,
    SpinOffTreatment,
    SplitTreatment,
)
from domain.currencies import currency_code
from domain.definition import (
    VARIANTS,
    DividendRate,
    FixedUnits,
    Reasons,
    TotalReturn,
    merge_settings,
    series_name,
    series_parts,
)
from domain.errors import InvalidInput, suggestion
from domain.findings import CODES_OF_CHECKS, Severity
from domain.reviews.rules import Rules
from domain.rulebooks import rulebook
from domain.schema_base import (
    Count,
    Date,
    Fraction,
    OrNone,
    Positive,
    SettingsTable,
    validate_settings,
)


def _checked_ticker(text: str) -> str:
    # A ticker becomes part of stream names and file names, so its characters are restricted.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,39}", text):
        raise ValueError(
            f"{text!r} is not a ticker: use up to 40 letters, digits, dots, underscores and "
            "dashes, starting with a letter or digit"
        )
    return text


def _checked_country(text: str) -> str:
    """Return a `[withholding]` key as an upper-case country code or "default", or raise ValueError."""
    if text != "default" and not re.fullmatch("[A-Za-z]{2}", text):
        raise ValueError(f"{text!r} is neither `default` nor a two-letter country code")
    return text if text == "default" else text.upper()


def _checked_variant(text: str) -> str:
    if text not in VARIANTS:
        raise ValueError(f"{text!r} is not a variant{suggestion(text, VARIANTS)}")
    return text


def _checked_series(text: str) -> str:
    """Return a series name such as "net_USD" in its standard spelling, or raise ValueError."""
    variant, currency = series_parts(text)
    return series_name(_checked_variant(variant), currency_code(currency) if currency else None)


def _checked_finding_code(code: str) -> str:
    """Return a finding code if an index may choose its severity, or else raise ValueError."""
    if code not in CODES_OF_CHECKS:
        hint = suggestion(code, CODES_OF_CHECKS)
        raise ValueError(f"{code!r} is not the code of a check on an index's data or levels{hint}")
    return code


def _checked_isin(text: str) -> str:
    if not isin.is_valid(text):
        raise ValueError(f"{text!r} is not an ISIN: its length, country or check digit is wrong")
    return isin.compact(text)


Ticker = Annotated[str, AfterValidator(_checked_ticker)]
Variant = Annotated[str, AfterValidator(_checked_variant)]
Series = Annotated[str, AfterValidator(_checked_series)]
Currency = Annotated[str, AfterValidator(currency_code)]
Places = Annotated[int, Field(strict=True, ge=0, le=15)]  # decimal places
NoticeLength = Annotated[int, Field(strict=True, ge=1, le=365)]  # business days, or months


class VariantsSchema(SettingsTable):
    """A definition's `[variants]` table. The index has each variant that is given a ticker.

    Attributes:
        price: The ticker of the price return variant.
        gross: The ticker of the gross total return variant.
        net: The ticker of the total return variant that is net of withholding tax.
    """

    price: OrNone[Ticker] = None
    gross: OrNone[Ticker] = None
    net: OrNone[Ticker] = None


class IdentifiersSchema(SettingsTable):
    """One variant's table under `[identifiers]`: the codes by which others know the variant.

    Attributes:
        isin: The variant's International Securities Identification Number.
        ric: The variant's Reuters instrument code, such as ".YMLP".
        bloomberg: The variant's Bloomberg ticker, such as "YMLP Index".
    """

    isin: OrNone[Annotated[str, AfterValidator(_checked_isin)]] = None
    ric: OrNone[Annotated[str, Field(min_length=1, max_length=40)]] = None
    bloomberg: OrNone[Annotated[str, Field(min_length=1, max_length=40)]] = None


class CalculationSchema(SettingsTable):
    """A definition's `[calculation]` table, which chooses among the providers' methodologies.

    Attributes:
        total_return: How the gross and net variants reinvest dividends.
        special_dividend: The treatment of special dividends.
        spin_off: The treatment of spin-offs.
        rights: The treatment of rights issues.
        rights_limit: The number of new shares per old share from which rights are not subscribed.
        bankruptcy: Whether a bankrupt constituent is removed, or held until the next rebalance.
        rebalance_days: The number of days over which a rebalance is phased in.
        split: Whether splits and stock dividends adjust the units or the divisor.
        merger: Whether a merger's target is removed, or exchanged for the acquirer's shares.
        special_dividend_over: The fraction of the share price from which a dividend is special.
        dividend_rate: Which day's exchange rate converts ordinary dividends.
        fixed_units: Whether a rebalance in units follows corporate actions after its fixing date.
        trading_calendar: The exchange whose full-length sessions measure a market disruption.
    """

    total_return: TotalReturn = "divisor"
    special_dividend: SpecialTreatment = "divisor"
    spin_off: SpinOffTreatment = "add-child"
    rights: RightsTreatment = "subscribe"
    rights_limit: OrNone[Positive] = None
    bankruptcy: BankruptcyTreatment = "remove"
    rebalance_days: Count = 1
    split: SplitTreatment = "units"
    merger: MergerTreatment = "remove"
    special_dividend_over: OrNone[Annotated[float, Field(strict=True, gt=0, lt=1)]] = None
    dividend_rate: DividendRate = "previous-day"
    fixed_units: FixedUnits = "as-given"
    trading_calendar: OrNone[Annotated[str, Field(min_length=1)]] = None

    @model_validator(mode="after")
    def _require_dividend_points_for_ex_date_rate(self) -> Self:
        if self.dividend_rate == "ex-date" and self.total_return != "dividend-points":
            raise ValueError(
                'dividend_rate = "ex-date" needs total_return = "dividend-points", since a divisor '
                "is set before the ex-date's exchange rate is known"
            )
        return self


class RoundingSchema(SettingsTable):
    """A definition's `[rounding]` table, in decimal places. A missing key means no rounding.

    Attributes:
        level: The places of a level as shown and published.
        divisor: The places of each new divisor.
        price: The places of closing prices.
        fx: The places of quoted exchange rates.
        derived: The places of a corporate action's adjusted price, and of the units it changes.
    """

    level: OrNone[Places] = None
    divisor: OrNone[Places] = None
    price: OrNone[Places] = None
    fx: OrNone[Places] = None
    derived: OrNone[Places] = None


class DatedRate(SettingsTable):
    """One entry in a country's list of withholding tax rates.

    Attributes:
        start: The first day of the tax rate, written `from`. None means that it has no start.
        rate: The fraction of a dividend that is withheld.
    """

    start: Date | None = Field(None, alias="from")
    rate: Fraction


# A country has one tax rate, or a list of dated tax rates. The tags have brackets so that
# `schema_base` leaves them out of error messages.
WithholdingRates = Annotated[
    Annotated[OrNone[Fraction], Tag("[rate]")]
    | Annotated[
        list[DatedRate],
        AfterValidator(lambda steps: sorted(steps, key=lambda step: step.start or dt.date.min)),
        Tag("[rates]"),
    ],
    Discriminator(lambda value: "[rates]" if isinstance(value, list) else "[rate]"),
]


class GovernanceSchema(SettingsTable):
    """A definition's `[governance]` table, which has the four-eyes rules and the committee's size.

    Attributes:
        separate_approver: Whether a review's approver must differ from its proposer.
        separate_settler: Whether the person who caused an error in published levels is barred from
            resolving it.
        min_members: The fewest members that the index committee should have.
        members_only: Whether only the committee's members may change the index or override an alarm.
    """

    separate_approver: bool = False
    separate_settler: bool = False
    min_members: OrNone[Count] = None
    members_only: bool = False


class NoticeSchema(SettingsTable):
    """A definition's `[notice]` table: how long before a change clients must be told of it.

    Attributes:
        change_days: The business days for a deletion, addition or other change between rebalances.
        action_days: The business days for the treatment of a corporate action.
        rebalance_days: The business days for a review or an imported rebalance.
        review_days: The business days for individual kinds of review, by their `[[schedule]]` names.
        amendment_months: The months for an amendment of the definition.
    """

    change_days: OrNone[NoticeLength] = None
    action_days: OrNone[NoticeLength] = None
    rebalance_days: OrNone[NoticeLength] = None
    review_days: dict[str, OrNone[NoticeLength]] = Field(default_factory=dict)
    amendment_months: OrNone[NoticeLength] = None


class RestatementSchema(SettingsTable):
    """A definition's `[restatement]` table: the policy for errors in published levels.

    Attributes:
        window_days: The age in business days up to which the policy advises restating any error.
        materiality_bp: The size in basis points from which an error is material.
    """

    window_days: OrNone[Annotated[int, Field(strict=True, ge=0)]] = None
    materiality_bp: Annotated[float, Field(strict=True, ge=0)] = 0.0


class ChecksSchema(SettingsTable):
    """A definition's `[checks]` table, which tunes the pre-publication checks.

    Attributes:
        max_level_move: The largest daily move of a level that is allowed, as a fraction.
        severity: The severities to use in place of the defaults, by finding code.
    """

    max_level_move: OrNone[Annotated[float, Field(strict=True, gt=0, le=1)]] = None
    severity: dict[Annotated[str, AfterValidator(_checked_finding_code)], OrNone[Severity]] = Field(
        default_factory=dict
    )


class PublicationSchema(SettingsTable):
    """A definition's `[publication]` table, which controls what clients are told.

    Attributes:
        reasons: Whether the committee's reasons are shown to clients ("public") or not ("private").
    """

    reasons: Reasons = "public"


class DefinitionSchema(Rules):
    """A whole index definition as a user writes it. The base class `Rules` has the review keys.

    Attributes:
        rulebook: The ticker of the shipped rule book on which the definition is based, if any.
        edition: The edition of that rule book.
        ticker: The index's identifier.
        name: The index's full name.
        currency: The currency in which the index is calculated.
        calendar: The index's calendar: an exchange's market identifier code, or "weekdays".
        base_date: The index's first day.
        launch_date: The first day on which the index was calculated live. Earlier levels are a back-test.
        base_level: The level on the base date. It is required unless the next three keys give
            every variant a starting point.
        base_divisor: The divisor on the base date.
        base_levels: The base levels of individual series, such as "gross" or "price_USD".
        base_divisors: The base divisors of individual variants.
        other_currencies: The additional currencies in which the index is published.
        listing_calendars: The calendars of other exchanges on which candidates trade.
        variants: The tickers of the price, gross and net variants. The default is price only.
        identifiers: The ISIN, Reuters code and Bloomberg ticker of each variant.
        calculation: The treatments of corporate actions, and other calculation settings.
        rounding: The decimal places for each kind of figure.
        withholding: The withholding tax rates, by two-letter country code or "default".
        governance: The four-eyes rules, and the committee's size.
        notice: The notice that clients must be given of each kind of change.
        restatement: The policy for errors in published levels.
        checks: The settings of the pre-publication checks.
        publication: What clients are told.
    """

    rulebook: str | None = None
    edition: Count | None = None
    ticker: Ticker
    name: str
    currency: Currency
    calendar: str
    base_date: Date
    launch_date: OrNone[Date] = None
    base_level: Positive | None = None
    base_divisor: Positive = 1.0
    base_levels: dict[Series, Positive] = Field(default_factory=dict)
    base_divisors: dict[Variant, Positive] = Field(default_factory=dict)
    other_currencies: list[Currency] = Field(default_factory=list)
    listing_calendars: list[str] = Field(default_factory=list)
    variants: VariantsSchema = VariantsSchema()
    identifiers: dict[Variant, IdentifiersSchema] = Field(default_factory=dict)
    calculation: CalculationSchema = CalculationSchema()
    rounding: RoundingSchema = RoundingSchema()
    withholding: dict[Annotated[str, AfterValidator(_checked_country)], WithholdingRates] = Field(
        default_factory=dict
    )
    governance: GovernanceSchema = GovernanceSchema()
    notice: NoticeSchema = NoticeSchema()
    restatement: RestatementSchema = RestatementSchema()
    checks: ChecksSchema = ChecksSchema()
    publication: PublicationSchema = PublicationSchema()

    @model_validator(mode="after")
    def _require_distinct_variant_tickers(self) -> Self:
        tickers = [ticker for _, ticker in self.variants if ticker]
        if len(set(tickers)) < len(tickers):
            raise ValueError("variants: each variant needs a ticker of its own")
        return self

    @model_validator(mode="after")
    def _require_distinct_currencies(self) -> Self:
        if len({self.currency, *self.other_currencies}) <= len(self.other_currencies):
            raise ValueError(
                "other_currencies: list each currency only once, and leave out the index's own currency"
            )
        return self

    @model_validator(mode="after")
    def _require_a_start_for_each_variant(self) -> Self:
        if self.base_level is None and "base_divisor" not in self.model_fields_set:
            variants = [name for name, ticker in self.variants if ticker] or ["price"]
            if {*variants} - {*self.base_levels, *self.base_divisors}:
                raise ValueError(
                    "base_level: this key is required, unless base_divisor, [base_levels] or "
                    "[base_divisors] gives each variant a starting value"
                )
        return self

    @model_validator(mode="after")
    def _require_a_rulebook_for_an_edition(self) -> Self:
        if self.edition and not self.rulebook:
            raise ValueError("edition: this key is allowed only together with the key rulebook")
        return self


# An amendment cannot change these keys, because the result would be a different index.
FIXED_KEYS = (
    "ticker",
    "rulebook",
    "edition",
    "currency",
    "calendar",
    "base_date",
    "base_level",
    "base_divisor",
    "base_levels",
    "base_divisors",
)


# A variant's default ticker is the index's ticker with this suffix.
_VARIANT_SUFFIXES = {"price": "", "gross": "T", "net": "N"}


def from_rulebook(content: Mapping[str, Any]) -> dict[str, Any]:
    """Return the shipped rule book that a definition names, overlaid with the user's settings.

    A definition that names no rule book is returned unchanged.

    Raises:
        InvalidInput: The definition sets a parameter that the rule book does not have.
    """
    if content.get("rulebook") is None:
        return dict(content)
    shipped = rulebook(str(content["rulebook"]))
    edition = shipped.edition if content.get("edition") is None else content["edition"]
    base = shipped.definition_of_edition(edition)
    parameters = content.get("parameters")
    # A definition with selection steps of its own may need parameters of its own.
    if isinstance(parameters, dict) and "selection" not in content:
        _require_known_parameters(parameters, base)
    ticker = content.get("ticker", base["ticker"])
    if ticker != base["ticker"]:
        # The provider's variant tickers belong to the provider's index, so a copy gets its own.
        own = {name: f"{ticker}{_VARIANT_SUFFIXES[name]}" for name in base["variants"]}
        base = without_providers_identity(base) | {"variants": {} if "variants" in content else own}
    return merge_settings(base, {**content, "rulebook": base["ticker"], "edition": edition})


def without_providers_identity(shipped: Mapping[str, Any]) -> dict[str, Any]:
    """Return a shipped definition without the identifiers and launch date of the provider's index.

    A copy of the rule book under another ticker is another index, which must not claim them.
    """
    return {
        key: value for key, value in shipped.items() if key not in ("identifiers", "launch_date")
    }


def _require_known_parameters(parameters: Mapping[str, Any], shipped: Mapping[str, Any]) -> None:
    for name in parameters:
        if name not in shipped["parameters"]:
            hint = suggestion(name, shipped["parameters"])
            raise InvalidInput(f"{shipped['ticker']} has no parameter {name}{hint}")


def complete_definition(content: Mapping[str, Any], what: str) -> dict[str, Any]:
    """Validate a definition, and return it with every default filled in, as the journal stores it.

    `what` is how an error message refers to the definition.
    """
    complete = validate_settings(DefinitionSchema, content, what).model_dump(
        mode="json", by_alias=True
    )
    if not any(complete["variants"].values()):
        complete["variants"]["price"] = complete["ticker"]
    return complete


def changes_between(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of the definition `new` whose values differ from `old`, as nested tables."""
    changes: dict[str, Any] = {}
    for name, value in new.items():
        if value != old.get(name):
            both_tables = isinstance(value, dict) and isinstance(old.get(name), dict)
            changes[name] = changes_between(old[name], value) if both_tables else value
    return changes
