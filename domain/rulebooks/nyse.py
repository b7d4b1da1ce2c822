"""The definition of the NYSE Diversified High Income index (NYDVHI).

The index holds five sectors of stocks and five sectors of ETFs, each sector at a fixed weight.
Comments, and the `section` argument that follows each step's name, cite the rule book's sections.
"""

from domain.reference_fields import US_EXCHANGES
from domain.rulebooks.building_blocks import RuleBook, keep, screen, step

# Section 5.2.3 gives each sector's number of constituents and weight, in the last two columns here.
_STOCK_SECTORS = (
    ("BDCs", "security_type == 'bdc'", 15, 0.15),
    ("Energy MLPs", "security_type == 'mlp' and sector == 'Energy'", 25, 0.15),
    ("Mortgage REITs", "security_type == 'mortgage_reit'", 15, 0.075),
    ("REITs", "security_type == 'reit'", 20, 0.075),
    ("Equities", "security_type in ['common', 'adr']", 50, 0.075),
)
# Section 5.2.1 names each sector's ETFs, and section 5.2.3 gives the sector's weight.
_ETF_SECTORS = (
    ("International Equities", "DWX EDIV SDIV IDV", 0.075),
    ("Municipal Bonds", "HYD HYMB PZA", 0.10),
    ("High Yield Bonds", "HYG", 0.10),
    ("Emerging Markets Bonds", "PCY", 0.10),
    ("Preferred Stock", "PFF PGX PGF PSK", 0.10),
)

NYDVHI = RuleBook(
    provider="NYSE",
    definition={
        "ticker": "NYDVHI",
        "name": "NYSE Diversified High Income",
        "currency": "USD",
        "calendar": "XNYS",
        "base_date": "2013-07-31",  # Section 1
        "launch_date": "2013-08-20",  # Section 1, the first day of publication
        "base_level": 1000,  # Section 1
        "base_divisor": 10000,  # Section 7
        "variants": {"price": "NYDVHI", "gross": "NYDVHIG", "net": "NYDVHIN"},  # Section 2.1
        # Section 1 gives these codes, and no ISINs.
        "identifiers": {
            "price": {"ric": ".NYDVHI", "bloomberg": "NYDVHI"},
            "gross": {"ric": ".NYDVHIG", "bloomberg": "NYDVHIG"},
            "net": {"ric": ".NYDVHIN", "bloomberg": "NYDVHIN"},
        },
        # Section 6.5.2 covers special dividends, and section 6.6 covers rights issues.
        "calculation": {"special_dividend": "divisor-net", "rights_limit": 0.4},
        "rounding": {"level": 2},  # Our interpretation
        "publication": {"reasons": "private"},  # Section 2.2
        "notice": {
            "change_days": 1,  # Section 3.3.3
            "action_days": 1,  # Section 3.3.4
            "amendment_months": 2,  # Section 3.3.5
            "rebalance_days": 2,  # Section 3.3.6
        },
        "parameters": {
            "exchanges": list(US_EXCHANGES),  # Section 5.2.2 a
            "min_float_market_cap": 2e9,  # Section 5.2.2 b, in USD
            "frequencies": [4, 12],  # Section 5.2.2 c, in payments a year
            "liquidity_notional": 5e7,  # Section 5.2.4, filter 1, in USD
            "liquidity_multiplier": 0.2,  # Section 5.2.4, filter 1
            "yield_multiplier": 2,  # Section 5.2.4, filter 2
        },
        # Section 5.2.8 keeps an issuer's most active listing. Shares and dollars cannot be compared,
        # so an issuer's listings are all ranked by volume, or else all by value traded.
        "formulas": {
            "activity": (
                "volume_60d if known(volume_60d) "
                "and mean(known(volume_60d) or not known(adtv_60d)) == 1 else adtv_60d"
            )
        },
        # Section 3.3.6 gives these dates, and calls the fixing date the Review Date.
        "schedule": [
            {
                "name": "quarterly",
                "months": [2, 5, 8, 11],
                "fixing": "3 business days before effective",
                "effective": "last business day",
                "announcement": "2 business days before effective",
            }
        ],
        "selection": [
            step(
                "sectors",
                "sector",
                "5.2.1, 5.2.3, 5.2.6",
                sectors=[
                    *(
                        {"name": name, "where": where, "names": names, "weight": weight}
                        for name, where, names, weight in _STOCK_SECTORS
                    ),
                    *(
                        {"name": name, "members": funds.split(), "weight": weight}
                        for name, funds, weight in _ETF_SECTORS
                    ),
                ],
            ),
            screen("exchange", "5.2.2 a", "exchange", one_of="exchanges", unless="named"),
            screen(
                "size",
                "5.2.2 b",
                "float_market_cap",
                at_least="min_float_market_cap",
                where="group == 'Equities'",
            ),
            screen(
                "frequency", "5.2.2 c", "dividend_frequency", one_of="frequencies", unless="named"
            ),
            keep(
                "one line",
                "5.2.8",
                order=["highest activity", "highest adtv_60d"],
                count=1,
                per="first(issuer, security)",
                unless="named",
            ),
            screen(
                "liquidity",
                "5.2.4, filter 1",
                "adtv_60d",
                at_least="liquidity_notional * group_weight / group_names / liquidity_multiplier",
                unless="named",
            ),
            screen(
                "yield cap",
                "5.2.4, filter 2",
                "trailing_yield",
                at_most="yield_multiplier * mean(trailing_yield)",
                per="group",
                unless="named",
            ),
            keep(
                "highest yields",
                "5.2.5",
                order="highest trailing_yield",
                count="group_names",
                per="group",
                unless="named",
                warn_short=True,
            ),
        ],
        "weighting": [
            step("per_sector", "sector weights", "5.2.7", value="aum if named else market_cap")
        ],
        "replacement": {"spin_off_tests": ["sector", "exchange", "size"]},  # Section 6.3
    },
    own_interpretations=(
        (
            "The step `yield cap` takes a sector's mean yield over the securities that passed "
            "the sector's liquidity test."
        ),
        (
            "An issuer's most active listing is the listing with the most shares traded over 60 "
            "trading days, whichever sector it is in (`activity`). An issuer's listings are "
            "compared on value traded if their volumes tie, or if any listing has a value traded "
            "but no volumes."
        ),
        (
            "The ETFs that the rule book names skip the exchange screen, as they skip the other "
            "screens."
        ),
        (
            "If the committee names a successor to an ETF that still trades, the review follows "
            "the `successor` decision but warns, because the rule book allows a successor only "
            "after a delisting."
        ),
        (
            "A sector with too few constituents keeps its whole weight. An empty sector's weight "
            "is spread over the other sectors, with a warning."
        ),
        (
            "After a spin-off, a company is eligible if it passes the steps `sector` (which tests "
            "the security type), `exchange` and `size` (`replacement.spin_off_tests`). A spun-off "
            "company with no reference data fails the eligibility tests, with a warning, so "
            "record its fields first."
        ),
        (
            "The rule book contains no withholding tax rates. Until you add rates under "
            "`[withholding]`, the net variant equals the gross variant, with a warning."
        ),
        "Levels are rounded to two decimal places.",
        (
            "The yield in section 5.2.4 uses gross dividends, which we take to mean dividends "
            "before tax. The yield leaves out special dividends, labelled or not, because "
            "section 6.5.1 treats them separately and one payment would otherwise outrank "
            "regular payers for a year. To count special dividends, supply `trailing_yield`."
        ),
    ),
    earlier=(
        # Edition 1 ranked an issuer's listings by value traded alone.
        {"formulas": None, "selection": {"one line": {"order": "highest adtv_60d"}}},
        # Edition 2 did not keep the committee's reasons private, and had none of the other keys.
        {"publication": None, "launch_date": None, "identifiers": None, "notice": None},
    ),
)
