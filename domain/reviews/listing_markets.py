"""The test of whether a REIT is listed in the same market as a benchmark's members."""

from collections.abc import Collection

from domain.findings import FindingCode
from domain.reviews.shortlist import Shortlist, Test
from domain.reviews.vocabulary import EXCHANGES_BY_COUNTRY, market_of


class BenchmarkMarkets:
    """The markets in which a benchmark's members are listed, against which REITs are tested.

    A security whose `exchange` is missing or unknown is assumed to be listed in its `country`.
    """

    def __init__(self, shortlist: Shortlist, members: Collection[str]) -> None:
        self._shortlist = shortlist
        listings = [
            (shortlist.value("exchange", member), shortlist.value("country", member))
            for member in members
        ]
        markets = [market_of(exchange) for exchange, _ in listings if exchange]
        self._countries = {country for _, country in listings if country}
        self._listed = set(markets)
        # A few foreign companies in New York do not open an international benchmark to US REITs.
        if "US" not in self._countries and markets.count("US") * 2 < len(markets):
            self._listed.discard("US")
        self._assumed = {
            country
            for exchange, country in listings
            if country and (not exchange or market_of(exchange) not in EXCHANGES_BY_COUNTRY)
        }

    def test(self, security: str) -> Test:
        """Test whether a REIT is listed in a market where some member of the benchmark is listed.

        A finding is added if the result rests on an assumption about where a security is listed.
        """
        exchange = self._shortlist.value("exchange", security)
        country = self._shortlist.value("country", security)
        market = market_of(exchange) if exchange else None
        if market is None or (market not in EXCHANGES_BY_COUNTRY and not self._listed):
            return self._test_by_country(security, exchange, country)
        markets = self._listed | self._assumed
        if market in markets - self._listed and len(markets) > 1:
            self._report(
                security,
                f"is eligible because a benchmark member from {market} is assumed to be listed "
                "there",
            )
        elif (
            market not in markets
            and market not in EXCHANGES_BY_COUNTRY
            and country in self._countries
        ):
            self._report(
                security,
                "is left out, because no benchmark member is known to be listed in the market of "
                f"{exchange}",
            )
        return Test(market in markets, exchange, "listed in", bounds={"one_of": sorted(markets)})

    def _test_by_country(self, security: str, exchange: str | None, country: str | None) -> Test:
        """Test whether a REIT is from the same country as some member of the benchmark.

        This is the fallback when the REIT's exchange cannot be compared with the members'
        exchanges.
        """
        passed = country in self._countries
        no_member_lists_there = self._listed and country not in self._listed | self._assumed
        if passed and (exchange or no_member_lists_there):
            self._report(security, f"is assumed to be listed in its country, {country}")
        return Test(passed, country, "country", bounds={"one_of": sorted(self._countries)})

    def _report(self, security: str, text: str) -> None:
        finding = FindingCode.LISTING_PRESUMED.finding(f"the REIT {security} {text}", security)
        self._shortlist.findings.append(finding)
