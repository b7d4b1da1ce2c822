"""The definition of the Miller/Howard Strategic Dividend index (MHDP).

Each quarter the index selects 30 equally weighted stocks by yield, valuation, growth and momentum.
Comments, and the `section` argument that follows each step's name, cite the rule book's headings.
"Universe 5" is item 5 under Investable Universe, and "Constituents 2" is item 2 under Determining
the Constituents and Weightings.
"""

from domain.actions.action_types import EXITS
from domain.reference_fields import US_EXCHANGES
from domain.rulebooks.building_blocks import RuleBook, keep, screen, step

MHDP = RuleBook(
    provider="Miller/Howard",
    definition={
        "ticker": "MHDP",
        "name": "Miller/Howard Strategic Dividend",
        "currency": "USD",
        "calendar": "XNYS",
        # Base Date and Calculation Agent gives the base date and the base level.
        "base_date": "2014-07-02",
        "base_level": 100,
        "variants": {"price": "MHDP", "gross": "MHDT"},
        "calculation": {
            "total_return": "dividend-points",  # Total Return Calculations
            "special_dividend": "reinvest-in-index",  # Index Actions
            "spin_off": "keep-larger",  # Index Actions
            "rights": "keep-weight",  # Our interpretation
        },
        "rounding": {"level": 3},  # Our interpretation
        "parameters": {
            "exchanges": list(US_EXCHANGES),  # Universe 1
            "security_types": ["common", "adr"],  # Universe 3 and 4
            "bdcs_selected_before": "2016-06-24",  # Universe 4
            "min_market_cap": 1e9,  # Universe 5, in USD
            "min_adtv": 4e6,  # Universe 6, in USD a day
            "min_dividend_growth": 0,  # Universe 8
            "min_pe_ratio": 0,  # Our interpretation, because Constituents 4 divides by P/E
            # We interpret the yield deciles of Constituents 1 as leaving out these security types.
            "outside_deciles": ["etf", "etn", "closed_end_fund", "open_end_fund", "unit_trust"],
            "top_yield_share": 0.4,  # Constituents 1: deciles 7 to 10
            # These are the numbers of stocks that remain after each ranking.
            "after_yield": 350,  # Constituents 2
            "after_book_value": 300,  # Constituents 3
            "after_profitability": 150,  # Constituents 4
            "after_growth": 50,  # Constituents 5
            "after_growth_outliers": 45,  # Constituents 6
            "after_momentum": 35,  # Constituents 7
            "names": 30,  # Constituents 8
        },
        "formulas": {
            # Constituents 4: the reported return on invested capital is the fallback.
            "estimated_roic": "first(estimated_ebit * (1 - tax_rate) / invested_capital, roic)",
            # Constituents 5 and 6 rank stocks on this sum.
            "yield_plus_growth": "indicated_yield + projected_dividend_growth",
        },
        # Rebalance Schedule gives these dates.
        "schedule": [
            {
                "name": "quarterly",
                "months": [3, 6, 9, 12],
                "selection": "last friday or next business day",
                "effective": "2 business days after selection",
                "announcement": "effective",
            }
        ],
        "selection": [
            screen("exchange", "Universe 1", "exchange", one_of="exchanges"),
            screen(
                "type",
                "Universe 3, 4",
                "security_type",
                one_of="security_types",
                unless="security_type == 'bdc' and selection_date < bdcs_selected_before",
            ),
            screen(
                "two quarters paid",
                "Universe 2",
                "paid_last_two_quarters",
                unless="dividend_frequency in [1, 2]",
            ),
            screen("no cut", "Universe 2", "not dividend_cut_12m"),
            screen("size", "Universe 5", "market_cap", at_least="min_market_cap"),
            screen("liquidity", "Universe 6", "adtv_3m", at_least="min_adtv"),
            screen("book value", "Universe 7", "book_value_per_share", above=0),
            screen(
                "dividend growth",
                "Universe 8",
                "dividend_growth_1y",
                at_least="min_dividend_growth",
            ),
            screen(
                "data", "Universe 9", "known([yield_plus_growth, estimated_roic, total_return_26w])"
            ),
            screen("earnings", "Universe 9", "pe_ratio", above="min_pe_ratio", warn_under="names"),
            keep(
                "top yield deciles",
                "Constituents 1",
                among=(
                    "exchange in exchanges and market_cap > min_market_cap and "
                    "first(security_type not in outside_deciles, true)"
                ),
                order=["highest first(indicated_yield, 0)", "highest total_return_26w"],
                fraction="top_yield_share",
            ),
            keep("not the highest yields", "Constituents 2", count="after_yield", last=True),
            keep(
                "asset valuation",
                "Constituents 3",
                order="lowest close / book_value_per_share",
                count="after_book_value",
            ),
            keep(
                "profitability",
                "Constituents 4",
                order="highest estimated_roic / pe_ratio",
                count="after_profitability",
            ),
            keep(
                "growth of yield",
                "Constituents 5",
                order="highest yield_plus_growth",
                count="after_growth",
            ),
            screen("projected growth", "Constituents 5", "projected_dividend_growth", at_least=0),
            keep(
                "not the growth outliers",
                "Constituents 6",
                order="lowest yield_plus_growth",
                count="after_growth_outliers",
            ),
            keep(
                "momentum",
                "Constituents 7",
                order="highest total_return_26w",
                count="after_momentum",
            ),
            keep(
                "not the momentum outliers",
                "Constituents 8",
                order="lowest total_return_26w",
                count="names",
                warn_under="names",
            ),
        ],
        "weighting": [step("equal", "equal weights", "Constituents 8")],
        # Index Actions says when a stock is replaced, and Potential Adjustment of Selected
        # Constituents and Weightings says how.
        "replacement": {
            "method": "rerun",
            "after": [*EXITS, "suspension"],
            "order": "highest total_return_26w",
        },
    },
    own_interpretations=(
        (
            "The yield deciles rank all US-listed candidates above the minimum market cap, "
            "whether eligible or not, except funds, notes and unit trusts (`outside_deciles`). A "
            "missing yield counts as 0 in the deciles, and the top 40% is rounded up to a whole "
            "number of stocks."
        ),
        (
            "A stock's P/E must be positive, because the profitability ranking divides by it "
            "(`min_pe_ratio`). A stock's momentum, profitability and projected dividend growth "
            "must all be known."
        ),
        (
            "To find a replacement, the selection steps run on the day of the deletion without "
            "the deleted stock, and the new stock with the highest momentum is taken "
            "(`replacement.order`). If the search for a replacement selects no new stock, the "
            "selection steps run again with all current constituents excluded. Excluded stocks "
            "that still trade count in the yield deciles, so a replacement always comes from the "
            "top four deciles. If no stock there qualifies, the ledger warns and names no "
            "replacement."
        ),
        (
            "After a spin-off, the index keeps the larger of the parent and the spun-off company, "
            "measured by value per parent share and not by market cap (`calculation.spin_off`)."
        ),
        (
            "A rights issue leaves the constituent's weight unchanged (`calculation.rights`). "
            "Levels are rounded to three decimal places (`rounding.level`)."
        ),
        (
            "The screens for dividend cuts and dividend growth (the rule book's Universe 2 and 8) "
            "compare annual rates of regular dividends. A stopped dividend counts as a decrease, "
            "and so does a decrease that is declared but not yet ex. For an annual or semi-annual "
            "payer, twelve months means the last one or two payments, so an ex-date that slips by "
            "a few days is not a decrease."
        ),
    ),
)
