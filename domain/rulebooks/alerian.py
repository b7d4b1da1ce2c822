"""The definition of the Alerian Midstream Energy Dividend index (AEDW).

The index weights North American midstream companies by the dividends that they pay, capped at 10%.
Comments, and the `section` argument that follows each step's name, cite the rule book's headings.
"""

from domain.rulebooks.building_blocks import RuleBook, screen, step

_IS_RECONSTITUTION = "review == 'reconstitution'"
# Modifications, 2020: until then, only the October reconstitution set new weights.
_IS_REWEIGHTED = f"{_IS_RECONSTITUTION} or effective_date > drift_until"
# Dates: the rule book calls these the Weight Date and the Rebalance Date.
_DATES = {"fixing": "second friday", "effective": "third friday"}

AEDW = RuleBook(
    provider="Alerian",
    definition={
        "ticker": "AEDW",
        "name": "Alerian Midstream Energy Dividend",
        "currency": "USD",
        "calendar": "XNYS",
        "listing_calendars": ["XTSE"],
        # Index Information gives the base date, the base level and the tickers.
        "base_date": "2014-10-17",
        "base_level": 100,
        "variants": {"price": "AEDW", "gross": "AEDWT"},
        # The rule book leaves calculation to a separate policy: see the interpretations below.
        "calculation": {"rights": "keep-weight"},
        "rounding": {"level": 2},
        "parameters": {
            "ice_sub_industries": ["0302010101", "0604010103"],  # Universe (i)
            "gics_sub_industries": ["10102040"],  # Modifications, 2023
            "gics_until": "2023-07-25",  # Modifications, 2023
            "drift_until": "2020-06-30",  # Modifications, 2020
            "exchanges": ["NYSE", "NASDAQ", "NYSE American", "TSX"],  # Universe (ii)
            "countries": ["US", "CA"],  # Universe (iii)
            "min_value_traded": 5e6,  # Selection, in USD a day
            "buffer_value_traded": 4e6,  # Selection, for current constituents
            "cap": 0.1,  # Weighting 3
            "equal_under": 10,  # Weighting 6
        },
        # Dates: the rule book calls the selection date the Snapshot Date.
        "schedule": [
            {
                "name": "reconstitution",
                "months": [10],
                "selection": "last business day of previous month",
                **_DATES,
            },
            {
                "name": "rebalance",
                "months": [1, 4, 7],
                "selection": "4 business days before fixing",
                **_DATES,
            },
        ],
        "selection": [
            screen(
                "industry",
                "Universe (i)",
                "ice_sub_industry",
                one_of="ice_sub_industries",
                when=f"{_IS_RECONSTITUTION} and effective_date > gics_until",
            ),
            screen(
                "industry",
                "Modifications, 2023",
                "gics_sub_industry",
                one_of="gics_sub_industries",
                when=f"{_IS_RECONSTITUTION} and effective_date <= gics_until",
            ),
            screen(
                "exchange", "Universe (ii)", "exchange", one_of="exchanges", when=_IS_RECONSTITUTION
            ),
            screen(
                "domicile", "Universe (iii)", "country", one_of="countries", when=_IS_RECONSTITUTION
            ),
            screen(
                "two quarters declared",
                "Selection",
                "declared_last_two_quarters",
                when=_IS_RECONSTITUTION,
            ),
            screen("primary listing", "Selection", "primary_listing", when=_IS_RECONSTITUTION),
            step(
                "buffer",
                "liquidity",
                "Selection",
                value="median_value_traded_6m",
                at_least="min_value_traded",
                constituents={"above": "buffer_value_traded"},
                when=_IS_RECONSTITUTION,
            ),
            screen("constituents", "Rebalancing", "constituent", when=f"not {_IS_RECONSTITUTION}"),
            screen(
                "dividend continued",
                "Rebalancing",
                "not dividend_discontinued",
                when=f"not {_IS_RECONSTITUTION} and effective_date > drift_until",
            ),
        ],
        "weighting": [
            step(
                "proportional",
                "dividends paid",
                "Weighting 1",
                value="shares_outstanding * latest_dividend * dividend_frequency * usd_rate",
                when=_IS_REWEIGHTED,
            ),
            step("drifted", "as drifted", "Modifications, 2020", when=f"not ({_IS_REWEIGHTED})"),
            step("cap", "cap", "Weighting 3-6", limit="cap", equal_under="equal_under"),
        ],
    },
    own_interpretations=(
        (
            "The rule book leaves calculation to a maintenance policy that we do not have, so "
            "the calendar, `[calculation]` and `[rounding]` are our choice. We use the NYSE's "
            "calendar and round levels to two decimal places. Dividends are reinvested through "
            "the divisor, and special dividends adjust the divisor. A spun-off company is added, "
            "a rights issue leaves the constituent's weight unchanged, a bankrupt company is "
            "removed, and no deletion is replaced."
        ),
        (
            "A review follows the version of the rule book that is in force on its effective date "
            "(`drift_until`, `gics_until`). Quarterly reviews under earlier versions of the rule "
            "book follow the latest version's timetable."
        ),
        (
            "A dividend counts for the quarter of its `declared` date if that date is recorded, "
            "and otherwise for the quarter of its ex-date."
        ),
        ("Canadian dividends are converted for weighting at the selection date's exchange rate."),
        (
            "The latest dividend means the latest regular dividend, annualised at the frequency "
            "at which it was paid."
        ),
    ),
)
