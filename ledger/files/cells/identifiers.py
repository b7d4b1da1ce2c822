"""Parse cells that name a security, a currency pair or a type of corporate action."""

import datetime as dt
import re

from domain.actions.action_types import RULES
from domain.currencies import MINOR_UNITS, currency_code, pair
from domain.fact_validation import checked_symbol
from ledger.files.cells import numbers
from ledger.files.cells.text import Cell, as_text, snake_case

_PAIR = re.compile(r"([A-Za-z]{3})[/_. -]?([A-Za-z]{3})(=X?| Curncy)?")
_ACTION_TYPES = {
    theirs: ours for ours, rule in RULES.items() for theirs in rule.vendor_names.split()
}
SPECIAL_DIVIDEND_WORD = re.compile(
    r"(?i)(?<![a-z])(special|extra|extraordinary|supplemental|one.?time|sonder\w*)(?![a-z])"
)
_SPECIAL_CASH = re.compile(r"(cash_)?(special|extra|extraordinary)(_cash)?(_div|_dividend)?")
_REGULAR = re.compile(
    r"(regular|ordinary|recurring|interim|final|quarterly|monthly|annual|semi_?annual)(_cash)?(_div|_dividend)?"
)
# Current and recent currency codes. Without a list, any three letters would pass for a currency,
# and any six for a pair.
_CODES = """
AED AFN ALL AMD ANG AOA ARS ATS AUD AWG AZN BAM BBD BDT BEF BGN BHD BIF BMD BND BOB BRL BSD BTN BWP
BYN BYR BZD CAD CDF CHF CLF CLP CNH CNY COP CRC CUP CVE CYP CZK DEM DJF DKK DOP DZD EEK EGP ERN ESP
ETB EUR FIM FJD FKP FRF GBP GEL GHS GIP GMD GNF GRD GTQ GYD HKD HNL HRK HTG HUF IDR IEP ILS INR IQD
IRR ISK ITL JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LTL LUF LVL LYD MAD
MDL MGA MKD MMK MNT MOP MRU MTL MUR MVR MWK MXN MYR MZN NAD NGN NIO NLG NOK NPR NZD OMR PAB PEN PGK
PHP PKR PLN PTE PYG QAR ROL RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SIT SKK SLE SLL SOS SRD SSP
STN SVC SYP SZL THB TJS TMT TND TOP TRL TRY TTD TWD TZS UAH UGX USD UYU UZS VEF VES VND VUV WST XAF
XAG XAU XCD XCG XDR XOF XPD XPF XPT YER ZAR ZMW ZWG ZWL BTC ETH GBX ZAC ILA
"""
CURRENCIES = frozenset(_CODES.split())


def parse_symbol(cell: Cell) -> str:
    """Return a cell as a security's symbol.

    Raises:
        ValueError: The cell is a date, a spreadsheet error such as #REF!, or an invalid symbol.
    """
    text = as_text(cell)
    if (
        isinstance(cell, dt.date)
        or text.startswith(("#N/A", "#REF!", "#NAME?", "#VALUE!"))
        or text == "NaN"
    ):
        raise ValueError(f"{text!r} is not a security")
    return checked_symbol(text)


def is_missing_text(cell: Cell) -> bool:
    """Return whether a cell in a text column means "no value", as N/A does.

    Some markers that mean this among numbers are real values here. NA may be Namibia, and NONE
    records that a reference field, such as a sector, no longer has a value.
    """
    return numbers.is_missing(cell) and cell not in ("NA", "NONE", "NIL", "Nil", "NAN", ".")


def checked_pair(source: str | None, target: str | None) -> str:
    """Validate two currency codes, and return the name of the pair from `source` to `target`.

    Raises:
        ValueError: A code is missing or invalid, both are the same, or one is a minor unit such
            as pence.
    """
    if not source or not target:
        raise ValueError("an exchange rate needs both currencies")
    source, target = currency_code(source), currency_code(target)
    if source == target:
        raise ValueError(f"an exchange rate needs two different currencies, not {source} to itself")
    for code in (source, target):
        if code in MINOR_UNITS:
            raise ValueError(
                f"quote {MINOR_UNITS[code]} instead of {code}, which is derived from it"
            )
    return pair(source, target)


def parse_pair(text: str) -> str:
    """Parse a currency pair written as EUR/USD, EURUSD, EURUSD=X, "EURUSD Curncy" or JPY=X."""
    if re.fullmatch("[A-Z]{3}=X", text):  # This is Yahoo's name for what one US dollar buys.
        return checked_pair("USD", text[:3])
    if not (found := _PAIR.fullmatch(text)):
        raise ValueError(f"{text!r} is not a currency pair such as EUR/USD")
    if "/" not in text and not {found[1].upper(), found[2].upper()} <= CURRENCIES:
        raise ValueError(
            f"{text!r} is not a pair of known currencies; "
            "write any other pair with a slash, as in EUR/USD"
        )
    return checked_pair(found[1], found[2])


def parse_action_type(text: str) -> str:
    """Translate a vendor's word for a corporate action into the ledger's type.

    An unknown word is returned in snake case, for validation to refuse later.
    """
    word = snake_case(text)
    if _REGULAR.fullmatch(word):
        return "dividend"
    return "special_dividend" if _SPECIAL_CASH.fullmatch(word) else _ACTION_TYPES.get(word, word)
