"""The usual names of each column."""

import re


def key(heading: str) -> str:
    """A heading without case, spacing, punctuation or Alpha Vantage's numbering."""
    return re.sub(r"[\W_]+", "", re.sub(r"^\d+\. ", "", heading).casefold())


def _keys(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Where a file has several names of one column, the first listed wins.
DATE = _keys(
    "date tradedate tradingdate pricedate asofdate asof dates datetime timestamp datum day time"
)
SECURITY = _keys("security ticker symbol tickersymbol securityid stock instrument code ric isin")
CURRENCY = _keys("currency ccy crncy currencycode")

CLOSES = {
    "date": DATE,
    "security": SECURITY,
    "close": _keys(
        "close pxlast closelast closeprice closingprice officialclose unadjustedclose last lastprice price"
    ),
    "volume": _keys("volume vol pxvolume totalvolume sharestraded"),
    "adjusted": _keys(
        "adjclose adjustedclose closeadj closeadjusted adjustedprice adjprice adjcloseprice"
    ),
    "dividend": _keys("exdividend dividendamount divcash dividends dividend"),
    "split": _keys("splitratio splitcoefficient splitfactor stocksplits splits split"),
    "currency": CURRENCY,
}
OTHER_PRICES = frozenset(_keys("open high low pxopen pxhigh pxlow bid ask change"))

ACTIONS = {
    "date": (*_keys("exdate exdividenddate exdivdate exeffdate"), *DATE, "effectivedate"),
    "security": SECURITY,
    "type": _keys("type action actiontype event eventtype corporateaction kind"),
    "amount": _keys("amount cashamount grossamount dividendamount dividend dividends cash dps"),
    "currency": CURRENCY,
    "new": _keys("new newshares numerator"),
    "old": _keys("old oldshares denominator"),
    "ratio": _keys("ratio splitratio terms stocksplits split"),
    "price": _keys("price subscriptionprice offerprice"),
    "related": _keys("related relatedsecurity newticker newsymbol child acquirer"),
    "rights": ("rights",),
    "order": ("order",),
    "fungible": ("fungible",),
    "per": ("per",),
    "declared": _keys("declared declarationdate declareddate announcementdate announced"),
    "id": _keys("id actionid eventid"),
}
FX = {
    "date": DATE,
    "from": _keys("from base fromcurrency basecurrency source"),
    "to": _keys("to quote tocurrency quotecurrency target"),
    "pair": _keys("pair currencypair symbol ticker"),
    "rate": _keys("rate fxrate exchangerate close pxlast mid value price"),
}
REFERENCE = {"date": (*DATE[:7], "effectivedate"), "security": SECURITY}
REBALANCES = {
    "date": (*_keys("effectivedate effective rebalancedate"), *DATE),
    "fixing_date": _keys("fixingdate fixing weightdate"),
    "selection_date": _keys("selectiondate selection"),
    "security": (*SECURITY, "holdingticker"),
    "weight": _keys(
        "weight weights weighting targetweight indexweight weightpct ofnetassets percentoffund"
    ),
    "units": _keys("units indexshares shares sharesheld quantity"),
    "asset_class": _keys("assetclass"),
}
DECISIONS = {
    "date": (*DATE, "effectivedate"),
    "type": _keys("type decision decisiontype"),
    "security": SECURITY,
    "related": _keys("related replacement successor"),
    **{name: (name,) for name in _keys("price weight until action id treatment name value")},
    "reason": _keys("reason rationale comment"),
}
LEVELS = {
    "date": DATE,
    "level": _keys("level indexlevel indexvalue value close pxlast closelast last"),
    **{variant: (variant,) for variant in _keys("price gross net")},
}
