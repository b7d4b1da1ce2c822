"""The definitions of the five indices of the S-Network Dividend Series.

Each index holds the highest-yielding stocks of every sector of a benchmark, equally weighted.
Comments, and the `section` argument that follows each step's name, cite the rule book's sections.
"""

from typing import Any

from domain.rulebooks.building_blocks import RuleBook, keep, screen, step

# Section 1 lists these ten GICS sectors. REITs form a separate, eleventh group.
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
_IS_RECONSTITUTION = "review == 'reconstitution'"
_IS_REBALANCE = "review == 'rebalance'"
# Outside June, a current constituent skips the screens for yield and country.
_IS_RETAINED = f"{_IS_REBALANCE} and constituent"
_YIELD = "highest dividend_yield"
_SCHEDULE = [
    # Section 11 gives the dates of the annual reconstitution.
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
    # Sections 12 and 17 give the dates of the quarterly rebalances.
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


def _durability_rank(name: str, section: str, where: str, *by: str) -> dict[str, Any]:
    """Return a step that ranks a sector's highest-yielding stocks by how sustainable their dividends are.

    The step ranks twice as many stocks as the sector has places (section 3, step 8). `where` picks
    the sectors, and `by` gives the sort orders whose ranks are averaged.
    """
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
    _durability_rank(
        "durable earnings",
        "3, steps 8-12",
        "group not in ['Financials', 'REITs']",
        "highest growth(cash_flow, prior_cash_flow)",
        "highest growth(ebitda, prior_ebitda)",
    ),
    _durability_rank(
        "durable financials",
        "3, steps 13-14",
        "group == 'Financials'",
        "highest (cash_flow - prior_cash_flow) / abs(prior_cash_flow)",
    ),
    _durability_rank(
        "durable REITs",
        "3, steps 15-18",
        "group == 'REITs'",
        "highest growth(operating_cash_flow, prior_operating_cash_flow)",
        "lowest debt_to_equity if debt_to_equity >= 0 else missing",
    ),
]
_INTERPRETATIONS = (
    (
        "The mid-cap indices have 50 constituents, one for each 2% of weight (`names`). A "
        "sector's number of places is rounded half up. While the sectors' rounded places add up "
        "to too few constituents, the sector furthest below its unrounded number gains a place, "
        "with ties going in alphabetical order. A sector with too few candidates leaves places "
        "empty."
    ),
    (
        "A REIT must be listed in a country in which a member of the benchmark is listed "
        "(`reit_listing`). A security with no `exchange` field is assumed to be listed in its "
        "`country`. An international benchmark does not admit US REITs merely because a few of "
        "its members are listed in the US."
    ),
    (
        "The June review uses May's data to test REITs' market caps, and to pick the stocks that "
        "replace S&P 500 members in SNMDIV's universe. The REIT size test and SNMDIV's substitute "
        "stocks are then fixed for a year, even when vacancies are filled (`yearly`). Until an "
        "index's first June review, the base date's data takes the place of May's data. An SNMDIV "
        "constituent that joins the S&P 500 is deleted at the next quarterly review, but no "
        "substitute stock enters SNMDIV's universe until June."
    ),
    (
        "SNMDIV's sector weights and range of market caps are measured before S&P 500 members "
        "are swapped out."
    ),
    (
        "A stock's yield must be above zero (`min_yield`). Only the June review applies the "
        "minimum yield to constituents, so a constituent that stops paying stays until June. A "
        "yield that you supply after a dividend cut (`adjusted_yield`) replaces the trailing "
        "yield only in the June review, and lapses six months after its date. If you supply "
        "none, the June review uses the indicated yield of a company whose cut is declared, or "
        "went ex in the six months before the selection date, and has not been reversed."
    ),
    (
        "Outside Financials, a stock ranks last on a growth measure unless both years' figures "
        "are positive. A negative debt-to-equity ratio also ranks last. Ties in the durability "
        "ranking go to the higher yield."
    ),
    (
        "In a country that is over the cap (`country_limit`), the lowest-yielding stock is "
        "swapped for the next stock in its sector from a country with room. The country cap skips "
        "a stock whose sector has no candidate from a country with room. If the country cap "
        "cannot be met, the review warns."
    ),
    (
        "The reviews outside June restore equal weights. A vacancy goes to the best "
        "non-constituent in its sector, ranked as in June but on that quarter's data. A vacancy "
        "never goes to a stock from the last review's composition, or to a stock that the "
        "committee has removed since June. The exception is a stock that was deleted only because "
        "it was suspended on a review's effective date, which may fill a vacancy once it trades "
        "again."
    ),
    (
        "A place in the index keeps its sector until June, and passes to any replacement that "
        "the committee names. A vacated place is offered at each quarterly review until it is "
        "filled (`until_filled`). A place that the June review left empty stays empty until the "
        "next June."
    ),
    (
        "Vacancies are filled in the order of the deleted stocks' symbols. The order of filling "
        "vacancies matters only in an index with a country cap."
    ),
    (
        "The text of section 15 adjusts the divisor for a special dividend, but the section's "
        "table does not. We follow the table, and leave the divisor unchanged for a special "
        "dividend."
    ),
    (
        "Two of section 15's three share formulas for combined stock and rights issues lack a "
        "division by A, the number of shares held, so we add that division."
    ),
    (
        "Rights with a recorded subscription period are held from the ex-date, at their own "
        "closes, which are taken to be per new share (`calculation.rights`). After the "
        "period's last close, the index exercises the rights if the share closes above the "
        "subscription price. Rights with no recorded subscription period are exercised on the "
        "ex-date."
    ),
    (
        "The ledger does not work out when a tender offer is accepted. Date the `tender_offer` "
        "action on the rule book's day, three business days before the offer expires."
    ),
    (
        "Section 17 gives about ten business days of notice for the June review, and we take ten "
        "as the minimum (`notice.review_days`). A June review can meet every deadline of section "
        "11 and still get `short-notice`: in 2024, ten days of notice meant announcing on 6 June, "
        "the day before the proposal was due."
    ),
    (
        "Section 12 lets the committee decide on a quarterly review up to three business days "
        "after the fixing date, which is too late for section 17's three business days of notice. "
        "We check both sections, so an approval on section 12's last day gets `short-notice` and "
        "misses the `announcement` deadline."
    ),
    "Section 4's inception dates are base dates, so the indices have no `launch_date`.",
    (
        "The indices use the NYSE's calendar. The base divisor is 1e9, so that rounding divisors "
        "to whole numbers has no material effect."
    ),
)
_EARLIER_EDITIONS = (
    # Edition 1 had none of these three keys.
    {
        "selection": {
            "universe": {"yearly": None, "reit_listing": None},
            "refill": {"until_filled": None},
        }
    },
    # Edition 2 had no notice periods and no minimum size for the committee, never held rights,
    # and used an adjusted yield only if the user supplied one.
    {
        "notice": None,
        "governance": None,
        "calculation": {"rights": "subscribe-funded"},
        "formulas": {
            "dividend_yield": (
                "first(recent(adjusted_yield, adjusted_yield_months), trailing_yield) "
                f"if {_IS_RECONSTITUTION} else trailing_yield"
            )
        },
    },
)


def _selection(*, durable: bool, international: bool, excludes_sp500: bool) -> list[dict[str, Any]]:
    """Return the selection steps of one index of the S-Network series.

    Args:
        durable: Whether stocks are also ranked on the durability of their dividends.
        international: Whether the country cap applies.
        excludes_sp500: Whether S&P 500 members are swapped for the largest SN2000 members.
    """
    swap = {"give_way": "'SP500'", "to_largest_of": "'SN2000'"} if excludes_sp500 else {}
    steps = [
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
        screen("pays", "3", "dividend_yield", above="min_yield", unless=_IS_RETAINED),
    ]
    if international:
        steps.append(screen("country", "3, step 6", "known(country)", unless=_IS_RETAINED))
    steps.append(step("rank", "yield", "3, step 8", by=_YIELD, per="group"))
    if durable:
        steps += _DURABILITY
    steps.append(
        keep(
            "sector places",
            "3, step 12",
            count="group_names",
            per="group",
            warn_short=True,
            when=_IS_RECONSTITUTION,
        )
    )
    if international:
        steps.append(
            step(
                "country_cap",
                "country cap",
                "3, step 6",
                limit="country_limit",
                order=_YIELD,
                when=_IS_RECONSTITUTION,
            )
        )
    steps.append(
        step(
            "refill",
            "refill",
            "9, 13",
            country_limit="country_limit",
            until_filled=True,
            when=_IS_REBALANCE,
        )
    )
    return steps


def _series_index(
    ticker: str,
    name: str,
    benchmark: str,
    names: int,
    *,
    durable: bool,
    base_date: str = "2000-06-30",
) -> RuleBook:
    """Return the rule book of one index of the S-Network series.

    Args:
        ticker: The ticker of the price variant.
        name: The index's name, without the provider's.
        benchmark: The benchmark whose members are eligible (section 3).
        names: The number of constituents (section 3, step 3).
        durable: Whether the index is in the Durable Dividend family (section 1).
        base_date: The date on which the level is 1000 (section 4).
    """
    international = benchmark == "SND1000"
    parameters = {
        "benchmark": benchmark,
        "sectors": _SECTORS,
        "names": names,
        "reit_weight": 0.04,  # Section 3, step 2
        "min_sector_share": 0.04,  # Section 3, step 4
        "max_sector_share": 0.2,  # Section 3, step 5
        "min_yield": 0,  # Our interpretation
        "adjusted_yield_months": 6,  # Section 3, on dividend cuts
        "country_limit": 0.2 if international else 1,  # Section 3, step 6
    }
    if durable:
        parameters["shortlist_multiple"] = 2  # Section 3, step 8
    definition = {
        "ticker": ticker,
        "name": f"S-Network {name}",
        "currency": "USD",
        "calendar": "XNYS",
        "base_date": base_date,
        "base_level": 1000,  # Section 4
        "base_divisor": 1e9,  # Our interpretation
        "variants": {"price": ticker, "gross": f"{ticker}T"},  # Section 14
        "calculation": {
            "special_dividend": "reinvest-in-security",  # Section 15.4, B
            "spin_off": "reinvest-in-parent",  # Section 13
            "rights": "hold-until-expiry",  # Sections 13 and 15.4
        },
        "rounding": {"level": 2, "divisor": 0, "derived": 7},  # Section 15.5
        "restatement": {"window_days": 5},  # Section 16
        "governance": {"min_members": 3},  # Section 2
        "notice": {
            "change_days": 2,  # Sections 9 and 13
            "rebalance_days": 3,  # Section 17
            "review_days": {"reconstitution": 10},  # Section 17
        },
        "parameters": parameters,
        "formulas": {
            # Section 3: in June, a company that cuts its dividend is ranked on its adjusted yield.
            "dividend_yield": (
                "first(recent(adjusted_yield, adjusted_yield_months), "
                "recent(post_cut_yield, adjusted_yield_months), trailing_yield) "
                f"if {_IS_RECONSTITUTION} else trailing_yield"
            )
        },
        "schedule": _SCHEDULE,
        "selection": _selection(
            durable=durable, international=international, excludes_sp500=ticker == "SNMDIV"
        ),
        "weighting": [step("equal", "equal weights", "1")],
    }
    return RuleBook("S-Network", definition, _INTERPRETATIONS, _EARLIER_EDITIONS)


SERIES = (
    _series_index("SNDDX", "Durable Dividends US Large Cap", "SN1000", 100, durable=True),
    _series_index("SNDDMX", "Durable Dividends US Mid Cap", "SNM500", 50, durable=True),
    _series_index(
        "SNDDIX",
        "Durable Dividends Developed International",
        "SND1000",
        100,
        durable=True,
        base_date="2005-06-30",
    ),
    _series_index("SNMDIV", "US Mid Cap Dividend", "SNM500", 50, durable=False),
    _series_index("SNIDIV", "Developed International Dividend", "SND1000", 100, durable=False),
)
