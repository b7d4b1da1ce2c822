"""The reference fields that the rule books use: their types, other names and usual sizes."""

import re
import statistics
from collections.abc import Sequence

from domain.currencies import currency_code
from domain.errors import some
from domain.remedy_wording import read_option


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


YIELDS = _names("indicated_yield trailing_yield adjusted_yield")
RATES = YIELDS | _names(
    "dividend_growth_1y projected_dividend_growth total_return_26w tax_rate roic free_float"
)
# In the security's currency, and restated for the splits that follow their date.
PER_SHARE = _names(
    "book_value_per_share latest_dividend latest_distribution previous_distribution ebitda_per_unit"
)
SIZES = _names("market_cap float_market_cap aum")
_NEVER_NEGATIVE = (
    SIZES
    | YIELDS
    | _names(
        "shares_outstanding free_float dividend_frequency adtv_3m adtv_60d median_value_traded_6m "
        "volume_60d latest_dividend latest_distribution previous_distribution"
    )
)
NUMBERS = (
    RATES
    | PER_SHARE
    | _NEVER_NEGATIVE
    | _names(
        "pe_ratio estimated_ebit invested_capital debt_to_equity cash_flow prior_cash_flow ebitda "
        "prior_ebitda operating_cash_flow prior_operating_cash_flow"
    )
)
FLAGS = _names(
    "paid_last_two_quarters dividend_cut_12m primary_listing dividend_discontinued high_income "
    "mqd_policy reit_eligible"
)
TEXTS = _names(
    "name currency country isin exchange security_type sector issuer benchmarks ice_sub_industry "
    "gics_sub_industry"
)
KNOWN = NUMBERS | FLAGS | TEXTS
WHEN_ABSENT = {"primary_listing": True, "dividend_discontinued": False, "reit_eligible": True}

SECURITY_TYPES = _names(
    "common adr mlp reit mortgage_reit bdc etf etn closed_end_fund open_end_fund royalty_trust unit_trust"
)
FREQUENCIES = {
    "monthly": 12,
    "quarterly": 4,
    "quarter": 4,
    "semi-annual": 2,
    "semi-anl": 2,
    "annual": 1,
}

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
_EXCHANGES = {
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
_COUNTRIES = {
    "UNITED STATES": "US",
    "USA": "US",
    "CANADA": "CA",
    "CAN": "CA",
    "UNITED KINGDOM": "GB",
    "UK": "GB",
}


def standard_exchange(text: str) -> str:
    bare = re.sub(r"[^a-z]", "", text.lower())
    return next((name for name, pattern in _EXCHANGES.items() if re.fullmatch(pattern, bare)), text)


def standard_text(field: str, text: str) -> str:
    """One spelling for the values that rules and calculations compare."""
    match field:
        case "currency":
            return currency_code(text)
        case "country":
            return _COUNTRIES.get(text.upper(), text.upper() if len(text) == 2 else text)
        case "exchange":
            return standard_exchange(text)
        case "security_type":
            return re.sub(r"[\W_]+", "_", text.lower()).removesuffix("_stock")
        case "isin":
            return text.upper()
        case "ice_sub_industry" if text.isdigit() and len(text) == 9:
            return f"0{text}"  # a spreadsheet took it for a number
    return text


def checked_number(field: str, value: float) -> float:
    if value < 0 and field in _NEVER_NEGATIVE:
        raise ValueError(f"{field} cannot be negative")
    return value


def doubt_about(field: str, values: Sequence[str | None]) -> str | None:
    """Why these values of a field look to be in other units or words than the rules expect."""
    texts = [value for value in values if value]
    if field == "country" and (odd := sorted({text for text in texts if len(text) != 2})):
        return (
            f"the country {some(odd)} is no two-letter code, so no withholding rate will match it"
        )
    if field == "security_type" and (odd := sorted(set(texts) - SECURITY_TYPES)):
        return f"the security_type {some(odd)} is none that the shipped rule books know"
    if field not in RATES | SIZES and not field.endswith("_yield"):
        return None
    try:
        sizes = [size for text in texts if (size := abs(float(text)))]
    except ValueError:
        return None
    typical = statistics.median(sizes) if sizes else None
    if typical and field in SIZES and typical < 1e6:
        return (
            f"the scale of {field} looks wrong: its median is {typical:g}, and totals are in "
            "USD, not millions"
        )
    if typical and field not in SIZES and typical > (0.4 if field.endswith("_yield") else 1.5):
        return (
            f"the scale of {field} looks wrong: its median is {typical:g}, and rates are fractions "
            f"(0.04); if it is in percent, import it with {read_option('percent', [field])}"
        )
    return None
