"""The reference data fields that the shipped rule books use, and checks on their values.

The module lists each field's type, the names that vendors use for it, and its plausible size.
"""

import re
import statistics
from collections.abc import Sequence

from domain.currencies import currency_code
from domain.errors import first_few
from domain.option_spelling import read_option


def _name_set(text: str) -> frozenset[str]:
    """Split a space-separated list of names into a set."""
    return frozenset(text.split())


YIELD_FIELDS = _name_set("indicated_yield trailing_yield adjusted_yield post_cut_yield")
FRACTION_FIELDS = YIELD_FIELDS | _name_set(
    "dividend_growth_1y projected_dividend_growth total_return_26w tax_rate roic free_float"
)
# These fields are amounts per share in the security's currency, and are adjusted for later splits.
PER_SHARE = _name_set(
    "book_value_per_share latest_dividend latest_distribution previous_distribution ebitda_per_unit"
)
USD_TOTAL_FIELDS = _name_set("market_cap float_market_cap aum")
_NEVER_NEGATIVE = (
    USD_TOTAL_FIELDS
    | YIELD_FIELDS
    | _name_set(
        "shares_outstanding free_float dividend_frequency adtv_3m adtv_60d median_value_traded_6m "
        "volume_60d latest_dividend latest_distribution previous_distribution"
    )
)
NUMBERS = (
    FRACTION_FIELDS
    | PER_SHARE
    | _NEVER_NEGATIVE
    | _name_set(
        "pe_ratio estimated_ebit invested_capital debt_to_equity cash_flow prior_cash_flow ebitda "
        "prior_ebitda operating_cash_flow prior_operating_cash_flow"
    )
)
FLAGS = _name_set(
    "paid_last_two_quarters dividend_cut_12m primary_listing dividend_discontinued high_income "
    "mqd_policy reit_eligible"
)
TEXTS = _name_set(
    "name currency country isin exchange security_type sector issuer benchmarks ice_sub_industry "
    "gics_sub_industry"
)
KNOWN = NUMBERS | FLAGS | TEXTS
# The value that a flag has for a security with no recorded value.
FLAG_DEFAULTS = {"primary_listing": True, "dividend_discontinued": False, "reit_eligible": True}

SECURITY_TYPES = _name_set(
    "common adr mlp reit mortgage_reit bdc etf etn closed_end_fund open_end_fund royalty_trust unit_trust"
)
# The payments per year that each vendor's word for a dividend frequency means.
FREQUENCIES = {
    "monthly": 12,
    "quarterly": 4,
    "quarter": 4,
    "semi-annual": 2,
    "semi-anl": 2,
    "annual": 1,
}

# Bloomberg's field names, with the ledger's. Bloomberg gives this first group in percent.
BLOOMBERG_PERCENTAGES = {
    "EQY_DVD_YLD_IND": "indicated_yield",
    "BDVD_PROJ_3Y_DIV_GROWTH": "projected_dividend_growth",
    "CUST_TRR_RETURN_HOLDING_PER": "total_return_26w",
    "EFF_TAX_RATE": "tax_rate",
    "RETURN_ON_INV_CAPITAL": "roic",
}
BLOOMBERG_NAMES = BLOOMBERG_PERCENTAGES | {
    "CUR_MKT_CAP": "market_cap",
    "AVG_DAILY_VALUE_TRADED_3M": "adtv_3m",
    "BOOK_VAL_PER_SH": "book_value_per_share",
    "BEST_EBIT": "estimated_ebit",
    "AVG_TOTAL_INVESTED_CAPITAL": "invested_capital",
    "PE_RATIO": "pe_ratio",
}

US_EXCHANGES = ("NYSE", "NYSE Arca", "NYSE American", "NASDAQ")
# Each pattern matches an exchange's names and codes, once they are reduced to lower-case letters.
_EXCHANGE_PATTERNS = {
    "NYSE": r"nyse|xnys|nyq|un|newyork(stockexchange(inc)?)?",
    "NYSE Arca": r"(nyse)?arca|arcx|pcx|up",
    "NYSE American": r"nyse(american|mkt|amex)(llc)?|amex|xase|ase|ua",
    "NASDAQ": (
        r"nasdaq(gs|gm|cm|(global|select|capital|stock)\w*)?|"
        r"xnas|xngs|xnms|xncm|nms|ngs|ngm|ncm|uw|uq|ur"
    ),
    "TSX": r"tsx|xtse|tor|ct|toronto(stockexchange)?",
}
LISTING_CALENDARS = dict.fromkeys(US_EXCHANGES, "XNYS") | {"TSX": "XTSE"}
_COUNTRY_CODES = {
    "UNITED STATES": "US",
    "USA": "US",
    "CANADA": "CA",
    "CAN": "CA",
    "UNITED KINGDOM": "GB",
    "UK": "GB",
}


# A field whose median is beyond these bounds was probably given in millions, or in percent.
_SMALLEST_USUAL_TOTAL_USD = 1e6
_LARGEST_USUAL_YIELD = 0.4
_LARGEST_USUAL_FRACTION = 1.5


def standard_exchange(text: str) -> str:
    """Return the standard name for an exchange's name or code, or the text itself if unknown."""
    letters = re.sub(r"[^a-z]", "", text.lower())
    return next(
        (name for name, pattern in _EXCHANGE_PATTERNS.items() if re.fullmatch(pattern, letters)),
        text,
    )


def standard_text(field: str, text: str) -> str:
    """Return a reference field's text value in the one spelling that rules and calculations compare."""
    match field:
        case "currency":
            return currency_code(text)
        case "country":
            return _COUNTRY_CODES.get(text.upper(), text.upper() if len(text) == 2 else text)
        case "exchange":
            return standard_exchange(text)
        case "security_type":
            return re.sub(r"[\W_]+", "_", text.lower()).removesuffix("_stock")
        case "isin":
            return text.upper()
        case "ice_sub_industry" if text.isdigit() and len(text) == 9:
            return f"0{text}"  # A spreadsheet read the code as a number, and dropped its zero.
    return text


def checked_number(field: str, value: float) -> float:
    """Return a reference field's number, or raise ValueError if it is negative and must not be."""
    if value < 0 and field in _NEVER_NEGATIVE:
        raise ValueError(f"{field} cannot be negative")
    return value


def warning_about_values(field: str, values: Sequence[str | None]) -> str | None:
    """Return a warning if a reference field's values seem to be in the wrong units or words.

    The result is None if the values look as the review rules expect.
    """
    texts = [value for value in values if value]
    if field == "country":
        return _country_warning(texts)
    if field == "security_type":
        return _security_type_warning(texts)
    if field in FRACTION_FIELDS | USD_TOTAL_FIELDS or field.endswith("_yield"):
        return _scale_warning(field, texts)
    return None


def _country_warning(countries: Sequence[str]) -> str | None:
    """Return a warning that names the countries which are not two-letter codes, if there are any."""
    odd = sorted({country for country in countries if len(country) != 2})
    if not odd:
        return None
    return f"no withholding tax rate will match the country {first_few(odd)}: use two-letter codes"


def _security_type_warning(security_types: Sequence[str]) -> str | None:
    """Return a warning that names the security types which no shipped rule book knows, if any."""
    odd = sorted(set(security_types) - SECURITY_TYPES)
    if not odd:
        return None
    return f"the shipped rule books do not know the security_type {first_few(odd)}"


def _scale_warning(field: str, texts: Sequence[str]) -> str | None:
    """Return a warning if a field's median suggests totals in millions, or fractions in percent."""
    try:
        sizes = [abs(float(text)) for text in texts]
    except ValueError:
        return None
    non_zero = [size for size in sizes if size]
    if not non_zero:
        return None
    median = statistics.median(non_zero)
    symptom = f"the scale of {field} looks wrong: its median is {median:g}"
    if field in USD_TOTAL_FIELDS:
        if median < _SMALLEST_USUAL_TOTAL_USD:
            return f"{symptom}, but it must be in USD, not in millions"
        return None
    largest = _LARGEST_USUAL_YIELD if field.endswith("_yield") else _LARGEST_USUAL_FRACTION
    if median > largest:
        return (
            f"{symptom}, but it must be a fraction such as 0.04; if it is in percent, import it with "
            f"{read_option('percent', [field])}"
        )
    return None
