"""Where a security is listed, against where a benchmark's members are."""

import re
from collections.abc import Collection

from domain.findings import FindingCode
from domain.reference_fields import US_EXCHANGES
from domain.reviews.shortlist import Shortlist, Test

# MICs and usual names, so that a country's exchanges count as one market.
_EXCHANGES = {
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
_COUNTRY = {
    name.lower(): country for country, names in _EXCHANGES.items() for name in names.split()
}


def market_of(exchange: str) -> str:
    """Its country; one that is not known here is a market of its own."""
    bare = re.sub(r"\W", "", exchange.lower()).removesuffix("stockexchange")
    return _COUNTRY.get(bare, bare)


class Listings:
    """The markets of a benchmark's members. `country` stands in where no `exchange` is given."""

    def __init__(self, shortlist: Shortlist, members: Collection[str]) -> None:
        self._shortlist = shortlist
        given = [(shortlist.value("exchange", m), shortlist.value("country", m)) for m in members]
        markets = [market_of(exchange) for exchange, _ in given if exchange]
        self._countries = {country for _, country in given if country}
        self._listed = set(markets)
        # A few foreign companies in New York do not open an international benchmark to US REITs.
        if "US" not in self._countries and markets.count("US") * 2 < len(markets):
            self._listed.discard("US")
        self._presumed = {country for exchange, country in given if country and not exchange}
        self._presumed |= {
            country
            for exchange, country in given
            if country and exchange and market_of(exchange) not in _EXCHANGES
        }

    def test(self, security: str) -> Test:
        exchange, country = (self._shortlist.value(n, security) for n in ("exchange", "country"))
        market = market_of(exchange) if exchange else None
        if market is None or (market not in _EXCHANGES and not self._listed):
            passed = country in self._countries
            if passed and (
                exchange or (self._listed and country not in self._listed | self._presumed)
            ):
                self._doubt(security, f"is taken to be listed in its country, {country}")
            return Test(passed, country, "country", bounds={"one_of": sorted(self._countries)})
        markets = self._listed | self._presumed
        if market in markets - self._listed and len(markets) > 1:
            self._doubt(security, f"is let in because a member is from {market}")
        elif market not in markets and market not in _EXCHANGES and country in self._countries:
            self._doubt(
                security, f"is left out, as {exchange} is not known to be a member's market"
            )
        return Test(market in markets, exchange, "listed in", bounds={"one_of": sorted(markets)})

    def _doubt(self, security: str, text: str) -> None:
        found = FindingCode.LISTING_PRESUMED.found(f"the REIT {security} {text}", security)
        self._shortlist.findings.append(found)
