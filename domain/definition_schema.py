"""What a definition may say, with its defaults."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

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
    merged,
    series_name,
    series_parts,
)
from domain.errors import InvalidInput, suggestion
from domain.findings import CODES_OF_CHECKS, Severity
from domain.reviews.rules import Rules
from domain.rulebooks import rulebook
from domain.schema_base import Count, Date, Fraction, OrNone, Positive, SettingsTable, validated


def _ticker(text: str) -> str:
    # A ticker names streams and files.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,39}", text):
        raise ValueError(
            f"{text!r} is not a ticker: up to 40 letters, digits, and . _ - after the first"
        )
    return text


def _country(text: str) -> str:
    if text != "default" and not re.fullmatch("[A-Za-z]{2}", text):
        raise ValueError(f"{text!r} is neither `default` nor a two-letter country code")
    return text if text == "default" else text.upper()


def _variant(text: str) -> str:
    if text not in VARIANTS:
        raise ValueError(f"{text!r} is no variant{suggestion(text, VARIANTS)}")
    return text


def _series(text: str) -> str:
    variant, currency = series_parts(text)
    return series_name(_variant(variant), currency and currency_code(currency))


def _check(code: str) -> str:
    if code not in CODES_OF_CHECKS:
        hint = suggestion(code, CODES_OF_CHECKS)
        raise ValueError(f"{code!r} is not the code of a check on an index's data or levels{hint}")
    return code


Ticker = Annotated[str, AfterValidator(_ticker)]
Variant = Annotated[str, AfterValidator(_variant)]
Series = Annotated[str, AfterValidator(_series)]
Currency = Annotated[str, AfterValidator(currency_code)]
Places = Annotated[int, Field(strict=True, ge=0, le=15)]


class VariantsSchema(SettingsTable):
    price: OrNone[Ticker] = None
    gross: OrNone[Ticker] = None
    net: OrNone[Ticker] = None


class CalculationSchema(SettingsTable):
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

    @model_validator(mode="after")
    def _a_rate_that_is_known_in_time(self) -> Self:
        if self.dividend_rate == "ex-date" and self.total_return != "dividend-points":
            raise ValueError(
                'dividend_rate = "ex-date" needs total_return = "dividend-points", since a divisor '
                "is set before that day's rate is known"
            )
        return self


class RoundingSchema(SettingsTable):
    level: OrNone[Places] = None
    divisor: OrNone[Places] = None
    price: OrNone[Places] = None
    fx: OrNone[Places] = None
    derived: OrNone[Places] = None


class DatedRate(SettingsTable):
    start: Date | None = Field(None, alias="from")
    rate: Fraction


Withheld = Annotated[
    Annotated[OrNone[Fraction], Tag("[rate]")]
    | Annotated[
        list[DatedRate],
        AfterValidator(lambda steps: sorted(steps, key=lambda step: step.start or dt.date.min)),
        Tag("[rates]"),
    ],
    Discriminator(lambda value: "[rates]" if isinstance(value, list) else "[rate]"),
]


class GovernanceSchema(SettingsTable):
    separate_approver: bool = False
    separate_settler: bool = False


class RestatementSchema(SettingsTable):
    window_days: OrNone[Annotated[int, Field(strict=True, ge=0)]] = None
    materiality_bp: Annotated[float, Field(strict=True, ge=0)] = 0.0


class ChecksSchema(SettingsTable):
    max_level_move: OrNone[Annotated[float, Field(strict=True, gt=0, le=1)]] = None
    severity: dict[Annotated[str, AfterValidator(_check)], OrNone[Severity]] = Field(
        default_factory=dict
    )


class PublicationSchema(SettingsTable):
    reasons: Reasons = "public"


class DefinitionSchema(Rules):
    rulebook: str | None = None
    edition: Count | None = None  # of the shipped book
    ticker: Ticker
    name: str
    currency: Currency
    calendar: str
    base_date: Date
    base_level: Positive | None = None
    base_divisor: Positive = 1.0
    base_levels: dict[Series, Positive] = Field(default_factory=dict)
    base_divisors: dict[Variant, Positive] = Field(default_factory=dict)
    other_currencies: list[Currency] = Field(default_factory=list)
    listing_calendars: list[str] = Field(default_factory=list)
    variants: VariantsSchema = VariantsSchema()
    calculation: CalculationSchema = CalculationSchema()
    rounding: RoundingSchema = RoundingSchema()
    withholding: dict[Annotated[str, AfterValidator(_country)], Withheld] = Field(
        default_factory=dict
    )
    governance: GovernanceSchema = GovernanceSchema()
    restatement: RestatementSchema = RestatementSchema()
    checks: ChecksSchema = ChecksSchema()
    publication: PublicationSchema = PublicationSchema()

    @model_validator(mode="after")
    def _distinct_variants(self) -> Self:
        tickers = [ticker for _, ticker in self.variants if ticker]
        if len(set(tickers)) < len(tickers):
            raise ValueError("variants: each needs a ticker of its own")
        return self

    @model_validator(mode="after")
    def _distinct_currencies(self) -> Self:
        if len({self.currency, *self.other_currencies}) <= len(self.other_currencies):
            raise ValueError("other_currencies: each may come once, and the index's own not at all")
        return self

    @model_validator(mode="after")
    def _a_start_for_each_variant(self) -> Self:
        if self.base_level is None and "base_divisor" not in self.model_fields_set:
            variants = [name for name, ticker in self.variants if ticker] or ["price"]
            if {*variants} - {*self.base_levels, *self.base_divisors}:
                raise ValueError(
                    "base_level: this key is required, unless base_divisor, [base_levels] or "
                    "[base_divisors] gives each variant its start"
                )
        return self

    @model_validator(mode="after")
    def _edition_of_a_book(self) -> Self:
        if self.edition and not self.rulebook:
            raise ValueError("edition: only a definition that names a rulebook has one")
        return self


# What cannot change without making the index another one.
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


def from_rulebook(content: Mapping[str, Any]) -> dict[str, Any]:
    """A definition that names a shipped book is that book with the keys given changed."""
    if content.get("rulebook") is None:
        return dict(content)
    shipped = rulebook(str(content["rulebook"]))
    edition = shipped.edition if content.get("edition") is None else content["edition"]
    book = shipped.as_of(edition)
    given = content.get("parameters")
    for name in given if isinstance(given, dict) and "selection" not in content else ():
        if name not in book["parameters"]:
            raise InvalidInput(
                f"{book['ticker']} has no parameter {name}{suggestion(name, book['parameters'])}"
            )
    if (ticker := content.get("ticker", book["ticker"])) != book["ticker"]:
        # The provider's tickers stay with the provider's index.
        own = {name: f"{ticker}{_SUFFIXES[name]}" for name in book["variants"]}
        book = book | {"variants": {} if "variants" in content else own}
    return merged(book, {**content, "rulebook": book["ticker"], "edition": edition})


_SUFFIXES = {"price": "", "gross": "T", "net": "N"}


def complete_definition(content: Mapping[str, Any], what: str) -> dict[str, Any]:
    """Checked, and with every default filled in, as the journal stores it."""
    complete = validated(DefinitionSchema, content, what).model_dump(mode="json", by_alias=True)
    if not any(complete["variants"].values()):
        complete["variants"]["price"] = complete["ticker"]
    return complete


def changes_between(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for name, value in new.items():
        if value != old.get(name):
            both_tables = isinstance(value, dict) and isinstance(old.get(name), dict)
            changes[name] = changes_between(old[name], value) if both_tables else value
    return changes
