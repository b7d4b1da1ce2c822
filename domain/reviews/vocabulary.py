"""The spellings of text fields that a review accepts, and the values that it recognises.

Reference data is stored as it was imported, and respelled only when a review reads it. A spelling
that is added here therefore also applies to the data that stores already hold.
"""

import difflib
import re
from collections.abc import Collection, Mapping
from functools import partial

from domain.reference_fields import SECURITY_TYPES, US_EXCHANGES, standard_text


def _letters(text: str) -> str:
    """Reduce a text to lower-case letters and digits, so that punctuation and spacing are ignored."""
    return re.sub(r"[\W_]+", "", text.casefold())


def _by_spelling(spellings: dict[str, str]) -> dict[str, str]:
    """Map each standard name, and each of its comma-separated other spellings, to that name."""
    return {
        _letters(spelling): name
        for name, others in spellings.items()
        for spelling in (name, *others.split(","))
    }


# The GICS sectors, with their codes, their former names, and vendors' names for them.
_SECTORS = _by_spelling(
    {
        "Energy": "10",
        "Materials": "15, Basic Materials, Material",
        "Industrials": "20, Industrial",
        "Consumer Discretionary": "25, Consumer Cyclical, Consumer Cyclicals, Cons Discretionary, "
        "Consumer Disc, Cons Disc",
        "Consumer Staples": "30, Consumer Defensive, Consumer Non-Cyclical, Consumer Non-Cyclicals, "
        "Cons Staples, Consumer Staple",
        "Health Care": "35, Health",
        "Financials": "40, Financial, Financial Services, Finance",
        "Information Technology": "45, Technology, Info Tech, Information Tech, Tech, IT",
        "Communication Services": "50, Telecommunication Services, Telecommunications Services, "
        "Telecommunications, Telecommunication, Telecom, Telecoms, Telecom Services, "
        "Communications, Communication, Communications Services, Comm Services",
        "Utilities": "55, Utility",
        "Real Estate": "60",
    }
)
_SECURITY_TYPES = _by_spelling(
    {
        "common": "common share, common shares, common equity, ordinary, ordinary share, "
        "ordinary shares",
        "adr": "ads, american depositary receipt, american depository receipt, "
        "american depositary share, american depositary shares",
        "mlp": "master limited partnership",
        "reit": "equity reit, real estate investment trust",
        "mortgage_reit": "mreit",
        "bdc": "business development company, business development corporation",
        "etf": "exchange traded fund",
        "etn": "exchange traded note",
        "closed_end_fund": "cef",
        "open_end_fund": "mutual fund",
        "royalty_trust": "royalty trst",
        "unit_trust": "unit investment trust",
    }
)
# The developed markets, and the larger emerging markets and domiciles.
_COUNTRIES = _by_spelling(
    {
        "AT": "AUT, Austria",
        "AU": "AUS, Australia",
        "BE": "BEL, Belgium",
        "BM": "BMU, Bermuda",
        "BR": "BRA, Brazil",
        "CA": "CAN, Canada",
        "CH": "CHE, Switzerland",
        "CN": "CHN, China",
        "DE": "DEU, Germany",
        "DK": "DNK, Denmark",
        "ES": "ESP, Spain",
        "FI": "FIN, Finland",
        "FR": "FRA, France",
        "GB": "GBR, UK, United Kingdom, Great Britain, Britain",
        "GR": "GRC, Greece",
        "HK": "HKG, Hong Kong",
        "IE": "IRL, Ireland",
        "IL": "ISR, Israel",
        "IN": "IND, India",
        "IT": "ITA, Italy",
        "JP": "JPN, Japan",
        "KR": "KOR, South Korea, Republic of Korea",
        "KY": "CYM, Cayman Islands",
        "LU": "LUX, Luxembourg",
        "MH": "MHL, Marshall Islands",
        "MX": "MEX, Mexico",
        "NL": "NLD, Netherlands, The Netherlands",
        "NO": "NOR, Norway",
        "NZ": "NZL, New Zealand",
        "PL": "POL, Poland",
        "PT": "PRT, Portugal",
        "SE": "SWE, Sweden",
        "SG": "SGP, Singapore",
        "TW": "TWN, Taiwan",
        "US": "USA, United States, United States of America",
        "ZA": "ZAF, South Africa",
    }
)
_STANDARD_NAMES = {"sector": _SECTORS, "security_type": _SECURITY_TYPES, "country": _COUNTRIES}

# The MICs and usual names of each country's exchanges, which together count as one market.
EXCHANGES_BY_COUNTRY = {
    "US": " ".join(name.replace(" ", "") for name in (*US_EXCHANGES, "BATS", "Cboe")),
    "AT": "XWBO WBAH Vienna",
    "AU": "XASX ASX",
    "BE": "XBRU Brussels EuronextBrussels",
    "CA": "TSX XTSX TSXV",
    "CH": "XSWX XVTX SIX",
    "DE": "XETR XFRA Xetra Frankfurt",
    "DK": "XCSE Copenhagen",
    "ES": "XMAD BME Madrid",
    "FI": "XHEL Helsinki",
    "FR": "XPAR Paris EuronextParis",
    "GB": "XLON LSE London",
    "HK": "XHKG HKEX HongKong",
    "IE": "XDUB XMSM Dublin EuronextDublin",
    "IL": "XTAE TASE TelAviv",
    "IT": "XMIL MTAA Milan BorsaItaliana",
    "JP": "XTKS XJPX JPX Tokyo",
    "KR": "XKRX XKOS KRX Korea",
    "NL": "XAMS Amsterdam EuronextAmsterdam",
    "NO": "XOSL Oslo",
    "NZ": "XNZE NZX",
    "PT": "XLIS Lisbon EuronextLisbon",
    "SE": "XSTO Stockholm",
    "SG": "XSES SGX Singapore",
}
_COUNTRY_OF_EXCHANGE = {
    name.lower(): country
    for country, names in EXCHANGES_BY_COUNTRY.items()
    for name in names.split()
}


def _words(text: str) -> frozenset[str]:
    return frozenset(map(_letters, text.split()))


# Values that no shipped rule book selects, but that are no mistake in a vendor's file.
_OTHER_EXCHANGES = _words(
    "OTC OTCM OTCQX OTCQB OTCBB OTCMarkets OTCPink Pink PinkSheets PINX PNK OOTC BZX CboeBZX IEX "
    "IEXG CSE XCNQ NEO NEOE TSXVenture Euronext AIM TSE SEHK XSHG Shanghai XSHE Shenzhen XTAI TWSE "
    "XBOM BSE XNSE NSE BVMF B3 XMEX BMV XJSE JSE XWAR Warsaw XATH Athens XSTU Stuttgart XLUX"
)
_KNOWN_TYPES = frozenset(map(_letters, SECURITY_TYPES)) | _words(
    "preferred preference warrant right rights unit gdr spac bond note convertible etp fund"
)
_KNOWN_BENCHMARKS = _words(
    "SN1000 SN2000 SN3000 SN500 SNM500 SND1000 SP100 SP400 SP500 SP600 SP1500 NDX DJIA R1000 R2000 "
    "R3000 Russell1000 Russell2000 Russell3000 EAFE FTSE100 STOXX600 none"
)
# The two-letter codes of ISO 3166.
_COUNTRY_CODES = _words(
    "AD AE AF AG AI AL AM AO AQ AR AS AT AU AW AX AZ BA BB BD BE BF BG BH BI BJ BL BM BN BO BQ BR "
    "BS BT BV BW BY BZ CA CC CD CF CG CH CI CK CL CM CN CO CR CU CV CW CX CY CZ DE DJ DK DM DO DZ "
    "EC EE EG EH ER ES ET FI FJ FK FM FO FR GA GB GD GE GF GG GH GI GL GM GN GP GQ GR GS GT GU GW "
    "GY HK HM HN HR HT HU ID IE IL IM IN IO IQ IR IS IT JE JM JO JP KE KG KH KI KM KN KP KR KW KY "
    "KZ LA LB LC LI LK LR LS LT LU LV LY MA MC MD ME MF MG MH MK ML MM MN MO MP MQ MR MS MT MU MV "
    "MW MX MY MZ NA NC NE NF NG NI NL NO NP NR NU NZ OM PA PE PF PG PH PK PL PM PN PR PS PT PW PY "
    "QA RE RO RS RU RW SA SB SC SD SE SG SH SI SJ SK SL SM SN SO SR SS ST SV SX SY SZ TC TD TF TG "
    "TH TJ TK TL TM TN TO TR TT TV TW TZ UA UG UM US UY UZ VA VC VE VG VI VN VU WF WS YE YT ZA ZM "
    "ZW"
)
_CODE_DIGITS = {"ice_sub_industry": 10, "gics_sub_industry": 8}

_SEPARATORS = re.compile(r"[\s,;|/+:\[\]()'\"®™]+")
# A benchmark's name that is written in parts, such as "S&P 500" or "SN-1000".
_NAME_IN_PARTS = re.compile(r"(?<![a-z\d])(S&P|SP|SN[MD]?|Russell|FTSE|STOXX)[ _-]?(\d+)", re.I)
_BENCHMARK_SYMBOLS = {"SPX": "SP500"}
# A value of a user's own field is a likely misspelling if it is this similar to a listed value.
_MISSPELLING_SIMILARITY = 0.9


def market_of(exchange: str) -> str:
    """Return an exchange's country code. An unknown exchange counts as a market of its own."""
    name = re.sub(r"\W", "", exchange.lower()).removesuffix("stockexchange")
    return _COUNTRY_OF_EXCHANGE.get(name, name)


def is_depositary_receipt(security_type: object) -> bool:
    """Return whether a recorded `security_type`, in any accepted spelling, is an ADR or a GDR."""
    letters = _letters(str(security_type))
    return letters == "gdr" or _SECURITY_TYPES.get(letters) == "adr"


def _with_words(texts: Collection[str]) -> set[str]:
    """Add the words of texts such as 'NYSE TSX', which the operator `in` reads as lists.

    The name of a sector or of an exchange is one value, however many words it has.
    """
    lists = [text for text in texts if _letters(text) not in _SECTORS and text not in US_EXCHANGES]
    return {*texts, *(word for text in lists for word in text.split())}


class Vocabulary:
    """The texts that an index's rules list for each field, against which a review reads the field.

    A value that the rules list is never respelled, so rules may use a classification of their own.
    """

    RESPELLED_FIELDS = frozenset({*_STANDARD_NAMES, "benchmarks", "exchange"})

    def __init__(self, listed: Mapping[str, Collection[str]]) -> None:
        self._listed = {field: _with_words(texts) for field, texts in listed.items()}
        self._own_sector_names = {
            _SECTORS[_letters(text)]: text
            for text in sorted(self._listed.get("sector", ()))
            if _letters(text) in _SECTORS
        }
        self._folded = {
            field: set(map(str.casefold, texts)) for field, texts in self._listed.items()
        }
        self._respelled: dict[tuple[str, str], str] = {}

    def respell(self, field: str, text: str) -> str:
        """Return a field's value as the rules spell it, or else in its standard spelling."""
        if (field, text) not in self._respelled:
            self._respelled[field, text] = self._respell(field, text)
        return self._respelled[field, text]

    def _respell(self, field: str, text: str) -> str:
        if self._is_listed(field, text):
            return text
        if field == "benchmarks":
            return " ".join(self._memberships(text))
        text = standard_text(field, text)
        name = _STANDARD_NAMES.get(field, {}).get(_letters(text), text)
        if field == "sector" and not self._is_listed(field, name):
            return self._own_sector_names.get(name, name)
        return name

    def _is_listed(self, field: str, text: str) -> bool:
        return text.casefold() in self._folded.get(field, ())

    def _memberships(self, text: str) -> list[str]:
        """Split a `benchmarks` value into the names of the benchmarks."""
        is_listed = partial(self._is_listed, "benchmarks")

        def join_parts(match: re.Match[str]) -> str:
            if is_listed(match[0]) or is_listed(match[1]):
                return match[0]
            return match[1].replace("&", "") + match[2]

        names: list[str] = []
        for word in _NAME_IN_PARTS.sub(join_parts, text).split():
            names += [word] if is_listed(word) else _SEPARATORS.split(word)
        return [
            name if is_listed(name) else _BENCHMARK_SYMBOLS.get(name.upper(), name)
            for name in names
            if name
        ]

    def unknown_values(self, field: str, text: str) -> list[str]:
        """Return the parts of a respelled value that are neither listed by the rules nor well known."""
        if self._is_listed(field, text):
            return []
        parts = text.split() if field == "benchmarks" else [text]
        return [
            part
            for part in parts
            if not self._is_listed(field, part) and not self._is_well_known(field, part)
        ]

    def _is_well_known(self, field: str, text: str) -> bool:
        letters = _letters(text)
        match field:
            case "sector":
                return letters in _SECTORS
            case "security_type":
                return letters in _KNOWN_TYPES
            case "country":
                return letters in _COUNTRY_CODES
            case "benchmarks":
                return text.casefold() in _KNOWN_BENCHMARKS
            case "exchange":
                market = market_of(text)
                return market in EXCHANGES_BY_COUNTRY or market in _OTHER_EXCHANGES
        if field in _CODE_DIGITS:
            return text.isdigit() and len(text) == _CODE_DIGITS[field]
        # Nothing says which values any other field may have, so only a near miss is suspect.
        listed = list(map(_letters, self._listed.get(field, ())))
        return not difflib.get_close_matches(letters, listed, 1, _MISSPELLING_SIMILARITY)
