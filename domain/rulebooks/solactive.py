"""The definition of the Solactive High Income MLP index (YMLP).

The index selects 25 partnerships by yield, coverage and growth, and weights them in three tiers of
liquidity. Comments, and the `section` argument that follows each step's name, cite the rule book's
sections.
"""

from domain.actions.action_types import FINAL_EXITS
from domain.reference_fields import US_EXCHANGES
from domain.rulebooks.building_blocks import RuleBook, keep, screen, step

_SELECTION_DAY = "6 business days before third friday"  # Section 2.1
_YIELD = "highest latest_distribution / close"  # Section 3.7, current yield

YMLP = RuleBook(
    provider="Solactive",
    definition={
        "ticker": "YMLP",
        "name": "Solactive High Income MLP",
        "currency": "USD",
        "calendar": "XSTU",  # Section 4: business days are those of the Stuttgart exchange.
        "listing_calendars": ["XNYS"],
        "base_date": "2007-03-30",  # Section 1.2
        "launch_date": "2012-03-07",  # Section 1.7
        "base_level": 100,  # Section 1.2
        "variants": {"price": "YMLP", "gross": "YMLPTR"},  # Section 1.1
        # Section 1.1 gives these codes.
        "identifiers": {
            "price": {"isin": "DE000SLA2ML1", "ric": ".YMLP", "bloomberg": "YMLP Index"},
            "gross": {"isin": "DE000SLA3ML9", "ric": ".YMLPTR", "bloomberg": "YMLPTR Index"},
        },
        "calculation": {
            "bankruptcy": "hold",  # Section 4, on insolvency
            "trading_calendar": "XNYS",  # Section 4, on Trading Days
        },
        "rounding": {"level": 2, "divisor": 6, "price": 4, "fx": 4},  # Section 3.2
        "parameters": {
            "exchanges": list(US_EXCHANGES),  # Section 2.1
            "min_market_cap": 4e8,  # Section 2.1, in USD
            "min_adtv": 1e6,  # Section 2.1, in USD a day
            "names": 25,  # Section 2.1
            "min_names": 20,  # Section 2.1
            # The tiers come from the table in section 2.2. Tiers 2 and 3 share the remaining 24% in
            # 4 x 5 + 5 x 3 = 35 parts, which gives the table's 3.43% and 2.06%.
            "tier_1_names": 16,
            "tier_1_weight": 0.0475,
            "tier_2_names": 4,
            "tier_2_weight": 0.24 * 5 / 35,
            "tier_3_names": 5,
            "tier_3_weight": 0.24 * 3 / 35,
            "material_cut": 0.25,  # Our interpretation of section 4's extraordinary events
        },
        # Section 2.1 gives the selection dates, and section 2.3 fixes units on the selection date.
        "schedule": [
            {
                "name": "annual",
                "months": [3],
                "selection": _SELECTION_DAY,
                "fixing": "selection",
                "effective": "third friday",
                "announcement": "selection",
            },
            {
                "name": "reserve list",
                "months": [6, 9, 12],
                "effective": _SELECTION_DAY,
                "reserve_list_only": True,
            },
        ],
        "selection": [
            screen("type", "2.1", "security_type", one_of=["mlp"]),
            screen("exchange", "2.1", "exchange", one_of="exchanges"),
            screen("high income", "2.1", "high_income"),
            screen("minimum distribution policy", "2.1", "mqd_policy"),
            screen("size", "2.1", "market_cap", at_least="min_market_cap"),
            screen("liquidity", "2.1", "adtv_3m", at_least="min_adtv"),
            screen("has paid", "2.1", "latest_distribution", above=0),
            step(
                "rank",
                "final rank",
                "2.1, 3.7",
                by=[
                    _YIELD,
                    "highest ebitda_per_unit / latest_distribution",  # Distribution coverage
                    "highest latest_distribution / previous_distribution",  # Distribution growth
                ],
                ties=_YIELD,
            ),
            keep("top ranks", "2.1", count="names", warn_under="min_names"),
        ],
        "weighting": [
            step(
                "tiers",
                "tiers",
                "2.2",
                order="highest adtv_3m",
                tiers=[
                    {"names": f"tier_{n}_names", "weight": f"tier_{n}_weight"} for n in (1, 2, 3)
                ],
            )
        ],
        # Section 2.4 replaces a constituent after an extraordinary event, which section 4 defines.
        "replacement": {
            "method": "reserve-list",
            "after": list(FINAL_EXITS),
            "flag_cuts_over": "material_cut",
        },
    },
    own_interpretations=(
        (
            "Section 2.2 fixes the units on the effective date, but section 2.3 fixes them on the "
            "selection date. We fix the units on the selection date (`[[schedule]]`)."
        ),
        (
            "The final rank is the mean of the ranks on yield, coverage and growth, and a tie "
            "goes to the higher yield. A ratio that cannot be calculated ranks last."
        ),
        (
            "The rule book gives its tiers only as a table of weights from February 2012. "
            "Following the February 2012 weights, the top tier has 16 constituents at 4.75% each "
            "(`tier_*`). The middle tier of 4 constituents and the bottom tier of 5 share 24%, "
            "and a middle-tier weight is 5/3 of a bottom-tier weight. With fewer than 25 "
            "constituents, the tiers are filled from the top and the weights are scaled to 100%."
        ),
        (
            "A replacement gets the weight tier that it would have had at the last review, when "
            "ranked by value traded against that review's constituents."
        ),
        (
            "Section 3.4 deducts tax from dividends, but section 1.1 calls the total return index "
            "gross. We deduct no tax from the total return index's dividends."
        ),
        (
            "The eight trading days of a market disruption in section 3.6 are New York's full "
            "sessions (`calculation.trading_calendar`). Section 1.4 uses the most recent prices "
            "on every business day, so the closes and ex-dates of a shortened session count, "
            "although that session is not a trading day."
        ),
        (
            "Special dividends adjust the divisor, and a spun-off company is added to the index "
            "(`[calculation]`)."
        ),
        (
            "A distribution cut is material if it is more than 25% (`material_cut`). A material "
            "cut, or a distribution that stops, is flagged for the committee."
        ),
        "The provider's ordinary reviews began in 2013, so earlier reviews are a backcast.",
        (
            "A partnership that has stopped paying has a latest distribution of 0, and is not "
            "eligible."
        ),
        (
            "Section 2.4 allows up to three business days between announcing a replacement and "
            "making it, but sets no minimum, so the definition has no `[notice]` table."
        ),
    ),
    # Edition 1 had neither of these keys.
    earlier=(
        {"launch_date": None, "identifiers": None, "calculation": {"trading_calendar": None}},
    ),
)
