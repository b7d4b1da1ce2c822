"""The headings that vendors commonly use for each of the ledger's columns, by kind of file."""

import re

from ledger.files.tables.header_detection import Synonyms

# Headings are written as `heading_key` returns them. If a file has several, the first listed wins.
# The headings in a vendor layout take precedence over all of these.
_DAY = "date tradedate tradingdate pricedate asofdate asof dates"
_DATE = f"{_DAY} datetime timestamp datum day time"
_SECURITY = "security ticker symbol tickersymbol securityid stock instrument code ric isin"
_CURRENCY = "currency ccy crncy currencycode"
_SHARES = {
    "units": "units indexshares shares sharesheld quantity",
    "free_float": (
        "freefloat freefloatfactor floatfactor float iwf investableweightfactor "
        "investabilityfactor investabilityweight"
    ),
    "capping_factor": "cappingfactor capping capfactor weightcapfactor weightingcapfactor awf",
}

_USUAL = {
    "closes": {
        "date": _DATE,
        "security": _SECURITY,
        "close": "close pxlast closelast closeprice closingprice officialclose last lastprice price",
        "volume": "volume vol pxvolume totalvolume sharestraded",
        "adjusted": (
            "adjclose adjustedclose closeadj closeadjusted adjustedprice adjprice adjcloseprice "
            "adjustmentclose"
        ),
        "dividend": "exdividend dividendamount divcash dividends dividend",
        "split": "splitratio splitcoefficient splitfactor stocksplits splits split",
        "inverse_ratio": "",
        "currency": _CURRENCY,
    },
    "actions": {
        "date": f"exdate exdividenddate exdivdate exeffdate {_DATE} effectivedate",
        "security": _SECURITY,
        "type": "type action actiontype event eventtype corporateaction kind",
        "amount": "amount cashamount grossamount dividendamount dividend dividends cash dps",
        "currency": _CURRENCY,
        "new": "new newshares numerator",
        "old": "old oldshares denominator",
        "ratio": "ratio splitratio terms stocksplits split",
        "inverse_ratio": "",
        "price": "price subscriptionprice offerprice",
        "related": "related relatedsecurity newticker newsymbol child acquirer",
        "rights": "rights",
        "order": "order",
        "fungible": "fungible",
        "per": "per",
        "expires": "expires",
        "original_date": "originaldate originalexdate",
        "withholding": "withholding",
        "declared": "declared declarationdate declareddate announcementdate announced",
        "id": "id actionid eventid",
    },
    "fx": {
        "date": f"{_DATE} observationdate",
        "from": "from base fromcurrency basecurrency source",
        "to": "to quote tocurrency quotecurrency target",
        "pair": "pair currencypair symbol ticker",
        "rate": "rate fxrate exchangerate close pxlast mid value price",
        "units": "units",
    },
    "reference": {"date": f"{_DAY} effectivedate", "security": _SECURITY},
    "rebalances": {
        "date": f"effectivedate effective rebalancedate {_DATE}",
        "fixing_date": "fixingdate fixing weightdate",
        "selection_date": "selectiondate selection",
        "security": f"{_SECURITY} holdingticker",
        "weight": (
            "weight weights weighting targetweight indexweight weightpct ofnetassets "
            "percentoffund netassets offunds"
        ),
        **_SHARES,
        "asset_class": "assetclass assettype securitytype",
    },
    "decisions": {
        "date": f"{_DATE} effectivedate",
        "type": "type decision decisiontype",
        "security": _SECURITY,
        "related": "related replacement successor",
        **{
            name: name
            for name in ("price", "weight", "until", "action", "id", "treatment", "name", "value")
        },
        **_SHARES,
        "factor": "factor",
        "reason": "reason rationale comment",
    },
    "sessions": {
        "date": f"{_DAY} holidaydate sessiondate datum day",
        "open": "open isopen tradingday istradingday businessday isbusinessday issession",
    },
    "levels": {
        "date": f"{_DATE} effectivedate observationdate",
        "level": "level indexlevel indexvalue value close pxlast closelast last",
        **{variant: variant for variant in ("price", "gross", "net")},
    },
}

BY_KIND: dict[str, Synonyms] = {
    kind: {ours: names.split() for ours, names in usual.items()} for kind, usual in _USUAL.items()
}
CLOSES = BY_KIND["closes"]
# A price history often has these columns beside its close.
OTHER_PRICES = frozenset(
    ("open", "high", "low", "bid", "ask", "change", "pxopen", "pxhigh", "pxlow")
)

# Patterns for the headings of columns that cannot change what is recorded from each kind of file.
_LABELS = (
    r"(security|company|issuer|holding|short|long)?name|company|description|notes?|comments?"
    r"|isin|cusip|sedol|figi|ric|sector|industry|country|unnamed\d+"
)
_QUOTES = (
    r"(px|adj|adjusted)?(open|high|low|bid|ask|volume|vol)(price)?|adj(usted)?close|last|vwap"
    r"|prev(ious)?close|(net|pct|percent)?(change|chg)(pct|percent)?|turnover|trades|openint"
)
_HARMLESS = {
    "closes": f"{_LABELS}|{_QUOTES}|exchange|time|marketcap",
    "actions": (
        f"{_LABELS}|exchange|frequency|(dividend)?yield"
        "|(record|pay|payment|payable|declaration|announcement)(date|dt)?"
    ),
    "fx": f"{_QUOTES}|time|unnamed\\d+",
    "reference": _LABELS,
    "rebalances": f"{_LABELS}|exchange|currency|price|marketvalue|marketcap|weight|shares(held)?",
    "decisions": _LABELS,
    "sessions": f"{_LABELS}|holiday(name)?|weekday|reason",
}


def is_harmless(kind: str, key: str) -> bool:
    """Return whether a heading, as `heading_key` gives it, needs no mention when it is not read."""
    return kind in _HARMLESS and re.fullmatch(_HARMLESS[kind], key) is not None
