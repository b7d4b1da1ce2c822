"""The usual names of each column."""

from collections.abc import Mapping

from ledger.files.cells.text import key
from ledger.files.layouts.vendors import VENDORS
from ledger.files.tables.headings import Synonyms


def _with_vendors(kind: str, usual: Mapping[str, str]) -> Synonyms:
    """Where a file has several names, the first wins. Vendors' own stand at the *, or else last."""
    names = {}
    for ours, text in usual.items():
        before, _, after = text.partition("*")
        theirs = (vendor.synonyms.get(kind, {}).get(ours) for vendor in VENDORS)
        names[ours] = (*before.split(), *map(key, filter(None, theirs)), *after.split())
    return names


_DAY = "date tradedate tradingdate pricedate asofdate asof dates"
_DATE = f"{_DAY} datetime timestamp datum day time"
_SECURITY = "security ticker symbol tickersymbol securityid stock instrument code ric isin"
_CURRENCY = "currency ccy crncy currencycode"

_USUAL = {
    "closes": {
        "date": _DATE,
        "security": _SECURITY,
        "close": "close * closeprice closingprice officialclose unadjustedclose last lastprice price",
        "volume": "volume vol * totalvolume sharestraded",
        "adjusted": "adjclose adjustedclose closeadj closeadjusted adjustedprice adjprice adjcloseprice",
        "dividend": "* dividend",
        "split": "* splits split",
        "currency": _CURRENCY,
    },
    "actions": {
        "date": f"exdate exdividenddate exdivdate * {_DATE} effectivedate",
        "security": _SECURITY,
        "type": "type action actiontype event eventtype corporateaction kind",
        "amount": "amount cashamount grossamount dividendamount dividend dividends cash dps",
        "currency": _CURRENCY,
        "new": "new newshares numerator",
        "old": "old oldshares denominator",
        "ratio": "ratio splitratio terms * split",
        "price": "price subscriptionprice offerprice",
        "related": "related relatedsecurity newticker newsymbol child acquirer",
        "rights": "rights",
        "order": "order",
        "fungible": "fungible",
        "per": "per",
        "declared": "declared declarationdate declareddate announcementdate announced",
        "id": "id actionid eventid",
    },
    "fx": {
        "date": _DATE,
        "from": "from base fromcurrency basecurrency source",
        "to": "to quote tocurrency quotecurrency target",
        "pair": "pair currencypair symbol ticker",
        "rate": "rate fxrate exchangerate close * mid value price",
    },
    "reference": {"date": f"{_DAY} effectivedate", "security": _SECURITY},
    "rebalances": {
        "date": f"effectivedate effective rebalancedate {_DATE}",
        "fixing_date": "fixingdate fixing weightdate",
        "selection_date": "selectiondate selection",
        "security": f"{_SECURITY} holdingticker",
        "weight": "weight weights weighting targetweight indexweight weightpct ofnetassets percentoffund",
        "units": "units indexshares shares sharesheld quantity",
        "asset_class": "assetclass",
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
        "reason": "reason rationale comment",
    },
    "levels": {
        "date": _DATE,
        "level": "level indexlevel indexvalue value close * last",
        **{variant: variant for variant in ("price", "gross", "net")},
    },
}

OF_KIND = {kind: _with_vendors(kind, usual) for kind, usual in _USUAL.items()}
CLOSES = OF_KIND["closes"]
OTHER_PRICES = frozenset(
    {"open", "high", "low", "bid", "ask", "change"}
    | {key(heading) for vendor in VENDORS for heading in vendor.other_prices}
)
