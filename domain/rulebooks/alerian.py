"""Alerian Midstream Energy Dividend: weights by dividends paid, capped, with its dated versions."""

from domain.rulebooks.building_blocks import RuleBook, screen, step

_OCTOBER = "review == 'reconstitution'"
_REWEIGHTED = f"{_OCTOBER} or effective_date > drift_until"
_DATES = {"fixing": "second friday", "effective": "third friday"}

AEDW = RuleBook(
    provider="Alerian",
    definition={
        "ticker": "AEDW",
        "name": "Alerian Midstream Energy Dividend",
        "currency": "USD",
        "calendar": "XNYS",
        "listing_calendars": ["XTSE"],
        "base_date": "2014-10-17",
        "base_level": 100,
        "variants": {"price": "AEDW", "gross": "AEDWT"},
        "calculation": {"rights": "keep-weight"},
        "rounding": {"level": 2},
        "parameters": {
            "ice_sub_industries": ["0302010101", "0604010103"],
            "gics_sub_industries": ["10102040"],
            "gics_until": "2023-07-25",
            "drift_until": "2020-06-30",
            "exchanges": ["NYSE", "NASDAQ", "NYSE American", "TSX"],
            "countries": ["US", "CA"],
            "min_value_traded": 5e6,
            "buffer_value_traded": 4e6,
            "cap": 0.1,
            "equal_under": 10,
        },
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
                when=f"{_OCTOBER} and effective_date > gics_until",
            ),
            screen(
                "industry",
                "Modifications, 2023",
                "gics_sub_industry",
                one_of="gics_sub_industries",
                when=f"{_OCTOBER} and effective_date <= gics_until",
            ),
            screen("exchange", "Universe (ii)", "exchange", one_of="exchanges", when=_OCTOBER),
            screen("domicile", "Universe (iii)", "country", one_of="countries", when=_OCTOBER),
            screen(
                "two quarters declared", "Selection", "declared_last_two_quarters", when=_OCTOBER
            ),
            screen("primary listing", "Selection", "primary_listing", when=_OCTOBER),
            step(
                "buffer",
                "liquidity",
                "Selection",
                value="median_value_traded_6m",
                at_least="min_value_traded",
                constituents={"above": "buffer_value_traded"},
                when=_OCTOBER,
            ),
            screen("constituents", "Rebalancing", "constituent", when=f"not {_OCTOBER}"),
            screen(
                "dividend continued",
                "Rebalancing",
                "not dividend_discontinued",
                when=f"not {_OCTOBER} and effective_date > drift_until",
            ),
        ],
        "weighting": [
            step(
                "proportional",
                "dividends paid",
                "Weighting 1",
                value="shares_outstanding * latest_dividend * dividend_frequency * usd_rate",
                when=_REWEIGHTED,
            ),
            step("drifted", "as drifted", "Modifications, 2020", when=f"not ({_REWEIGHTED})"),
            step("cap", "cap", "Weighting 3-6", limit="cap", equal_under="equal_under"),
        ],
    },
    own_readings=(
        (
            "The book leaves calculation to a maintenance policy that we do not have. We use the "
            "NYSE's calendar, reinvest dividends through the divisor, move it for special "
            "dividends, add a spin-off's child, keep the weight through rights, remove a bankrupt "
            "company, replace no leaver, and show two places (`[calculation]`, `[rounding]`)."
        ),
        (
            "A review's effective date decides which version of the book it follows "
            "(`drift_until`, `gics_until`). The older quarterly reviews keep today's dates."
        ),
        (
            "A dividend counts for its quarter by its `declared` date where that is recorded, else "
            "by its ex-date."
        ),
        "Canadian dividends convert at the selection date's rate.",
        ("The latest dividend is the latest regular one, at the frequency at which it was paid."),
    ),
)
