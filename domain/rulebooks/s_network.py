"""The S-Network Dividend Series: five indices that take each sector's best payers, equally weighted."""

from typing import Any

from domain.rulebooks.building_blocks import RuleBook, keep, screen, step

_SECTORS = [
    "Communication Services",
    "Consumer Discretionary",
    "Consumer Staples",
    "Energy",
    "Financials",
    "Health Care",
    "Industrials",
    "Information Technology",
    "Materials",
    "Utilities",
]
_JUNE, _QUARTER = "review == 'reconstitution'", "review == 'rebalance'"
_STAYS = f"{_QUARTER} and constituent"
_YIELD = "highest dividend_yield"
_SCHEDULE = [
    {
        "name": "reconstitution",
        "months": [6],
        "selection": "last business day of previous month",
        "fixing": "second friday",
        "effective": "third friday",
        "submission": "5 business days after selection",
        "decision": "8 business days after selection",
        "announcement": "1 business day after decision",
    },
    {
        "name": "rebalance",
        "months": [3, 9, 12],
        "fixing": "second friday",
        "effective": "third friday",
        "submission": "2 business days after fixing",
        "decision": "3 business days after fixing",
        "announcement": "3 business days before effective",
    },
]


def _durability(name: str, section: str, where: str, *by: str) -> dict[str, Any]:
    return step(
        "rank",
        name,
        section,
        where=where,
        per="group",
        top="shortlist_multiple * group_names",
        by=list(by),
        ties=_YIELD,
    )


_DURABILITY = [
    _durability(
        "durable earnings",
        "3, steps 8-12",
        "group not in ['Financials', 'REITs']",
        "highest growth(cash_flow, prior_cash_flow)",
        "highest growth(ebitda, prior_ebitda)",
    ),
    _durability(
        "durable financials",
        "3, steps 13-14",
        "group == 'Financials'",
        "highest (cash_flow - prior_cash_flow) / abs(prior_cash_flow)",
    ),
    _durability(
        "durable REITs",
        "3, steps 15-18",
        "group == 'REITs'",
        "highest growth(operating_cash_flow, prior_operating_cash_flow)",
        "lowest debt_to_equity if debt_to_equity >= 0 else missing",
    ),
]
_READINGS = (
    (
        "The mid-cap indices have 50 names, one for each 2% (`names`). A sector's count rounds "
        "half up. While there are too few, the sector furthest below its share gains one. Ties go "
        "to the sector first in the alphabet, and a sector short of candidates leaves places "
        "empty."
    ),
    (
        "A REIT must be listed in a country where a member of the benchmark is "
        "(`reit_listing`). `country` stands in where `exchange` is not given. US listings of "
        "a few foreign members do not admit US REITs."
    ),
    (
        "A REIT's size is tested, and SNMDIV's stand-ins are picked, on May's data, or the "
        "base date's until the first June (`yearly`). Both hold for the year, for refills "
        "too. A member that joins the S&P 500 leaves at the next quarter, and gets no "
        "stand-in until June."
    ),
    ("Sector weights and the range of sizes are taken before SNMDIV's swap."),
    (
        "A yield must be above zero (`min_yield`), except a constituent's outside June, so "
        "one that stops paying stays until June. An `adjusted_yield` counts only in June, and"
        " lapses six months after its date."
    ),
    (
        "Outside Financials, growth without two positive years ranks last. So does negative debt "
        "to equity. Ties go to the higher yield."
    ),
    (
        "Under the country cap (`country_limit`), the lowest yield gives way to the next of its "
        "own sector from a country with room. One with no such successor is passed over, and a cap "
        "left unmet is a warning."
    ),
    (
        "Other quarters restore equal weights. A vacated place goes to its sector's best "
        "non-constituent, ordered as in June but on that quarter's data. It never goes to a "
        "name from the last review's list, nor to one that the committee has taken out since "
        "June."
    ),
    (
        "A place keeps its sector until June, passes to a replacement that the committee "
        "names, and if vacated is offered each quarter until it is filled (`until_filled`). "
        "One that June left empty waits for the next June."
    ),
    (
        "Vacancies are filled in the order of their last holders' symbols, which matters only"
        " under the country cap."
    ),
    (
        "Section 15's text moves the divisor for a special dividend, and its table does not. We "
        "follow the table."
    ),
    (
        "Two of its three share formulas for combined stock and rights issues lack a division by "
        "A, the shares held. We divide."
    ),
    (
        "We do not work out when a tender offer is accepted. Date the `tender_offer` on the book's "
        "day, three business days before it expires."
    ),
    (
        "The calendar is the NYSE's. The base divisor is 1e9, so that rounding divisors to whole "
        "numbers loses nothing that matters."
    ),
)
_EARLIER = (
    {
        "selection": {
            "universe": {"yearly": None, "reit_listing": None},
            "refill": {"until_filled": None},
        }
    },
)


def _index(
    ticker: str,
    name: str,
    benchmark: str,
    names: int,
    *,
    durable: bool,
    base_date: str = "2000-06-30",
) -> RuleBook:
    international, swaps = benchmark == "SND1000", ticker == "SNMDIV"
    parameters = {
        "benchmark": benchmark,
        "sectors": _SECTORS,
        "names": names,
        "reit_weight": 0.04,
        "min_sector_share": 0.04,
        "max_sector_share": 0.2,
        "min_yield": 0,
        "adjusted_yield_months": 6,
        "country_limit": 0.2 if international else 1,
    }
    swap = {"give_way": "'SP500'", "to_largest_of": "'SN2000'"} if swaps else {}
    selection = [
        step(
            "benchmark",
            "universe",
            "3",
            benchmark="benchmark",
            sectors="sectors",
            reit_weight="reit_weight",
            yearly=True,
            reit_listing="exchange",
            **swap,
        ),
        step(
            "sector_counts",
            "sector counts",
            "3, steps 1-7",
            names="names",
            minimum="min_sector_share",
            maximum="max_sector_share",
        ),
        screen("pays", "3", "dividend_yield", above="min_yield", unless=_STAYS),
        *[screen("country", "3, step 6", "known(country)", unless=_STAYS)] * international,
        step("rank", "yield", "3, step 8", by=_YIELD, per="group"),
        *_DURABILITY * durable,
        keep(
            "sector places",
            "3, step 12",
            count="group_names",
            per="group",
            warn_short=True,
            when=_JUNE,
        ),
        *[
            step(
                "country_cap",
                "country cap",
                "3, step 6",
                limit="country_limit",
                order=_YIELD,
                when=_JUNE,
            )
        ]
        * international,
        step(
            "refill",
            "refill",
            "9, 13",
            country_limit="country_limit",
            until_filled=True,
            when=_QUARTER,
        ),
    ]
    definition = {
        "ticker": ticker,
        "name": f"S-Network {name}",
        "currency": "USD",
        "calendar": "XNYS",
        "base_date": base_date,
        "base_level": 1000,
        "base_divisor": 1e9,
        "variants": {"price": ticker, "gross": f"{ticker}T"},
        "calculation": {
            "special_dividend": "reinvest-in-security",
            "spin_off": "reinvest-in-parent",
            "rights": "subscribe-funded",
        },
        "rounding": {"level": 2, "divisor": 0, "derived": 7},
        "restatement": {"window_days": 5},
        "parameters": parameters | ({"shortlist_multiple": 2} if durable else {}),
        "formulas": {
            "dividend_yield": (
                f"first(recent(adjusted_yield, adjusted_yield_months), trailing_yield) if {_JUNE} "
                "else trailing_yield"
            )
        },
        "schedule": _SCHEDULE,
        "selection": selection,
        "weighting": [step("equal", "equal weights", "1")],
    }
    return RuleBook("S-Network", definition, _READINGS, _EARLIER)


SERIES = (
    _index("SNDDX", "Durable Dividends US Large Cap", "SN1000", 100, durable=True),
    _index("SNDDMX", "Durable Dividends US Mid Cap", "SNM500", 50, durable=True),
    _index(
        "SNDDIX",
        "Durable Dividends Developed International",
        "SND1000",
        100,
        durable=True,
        base_date="2005-06-30",
    ),
    _index("SNMDIV", "US Mid Cap Dividend", "SNM500", 50, durable=False),
    _index("SNIDIV", "Developed International Dividend", "SND1000", 100, durable=False),
)
