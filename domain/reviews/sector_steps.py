"""The selection steps that assign securities to sectors, and set each sector's size and weight."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from domain.errors import first_few
from domain.findings import FindingCode
from domain.reviews import formulas
from domain.reviews.listing_markets import BenchmarkMarkets
from domain.reviews.shortlist import Shortlist, Test
from domain.reviews.step_base import Choices, FormulaText, Need, Quantity, Step
from domain.rounding import round_half_away, without_noise
from domain.schema_base import SettingsTable

REITS = "REITs"  # The sector in which the `benchmark` step puts REITs.
IS_REIT = "security_type == 'reit'"
_SHORTFALL_DECIMALS = 9  # Rounding stops floating-point error from breaking ties between sectors.


class Sector(SettingsTable):
    """One sector of a `sectors` step, defined either by a formula or by a list of securities.

    Attributes:
        name: The sector's name, which formulas read as `group`.
        where: A formula that is true for the securities in the sector.
        members: Instead of `where`, the symbols of the securities in the sector.
        names: The sector's target number of constituents, which formulas read as `group_names`.
        weight: The sector's weight in the index, which formulas read as `group_weight`.
    """

    name: str
    where: FormulaText | None = None
    members: list[str] = Field(default_factory=list)
    names: Quantity | None = None
    weight: Quantity | None = None

    @model_validator(mode="after")
    def _require_where_or_members(self) -> Self:
        if bool(self.members) == bool(self.where):
            raise ValueError("a sector needs either where or members")
        return self


class Sectors(Step):
    """A selection step that assigns securities to sectors, and drops securities that fit no sector.

    Attributes:
        sectors: The sectors. A security goes to the sector that lists it under `members`, or else to
            the first sector whose `where` it meets.
    """

    step: Literal["sectors"]
    sectors: list[Sector] = Field(min_length=1)

    def apply(self, shortlist: Shortlist) -> None:
        for sector in self.sectors:
            if sector.names is not None:
                shortlist.group_counts[sector.name] = shortlist.count(sector.names)
            if sector.weight is not None:
                shortlist.group_weights[sector.name] = shortlist.required_number(sector.weight)
            self._assign_named_members(shortlist, sector)
        tests = [(sector.name, sector.where) for sector in self.sectors if sector.where]
        for security in shortlist.members:
            if security not in shortlist.named:
                results = {name: shortlist.holds(where, security) for name, where in tests}
                first_match = next((name for name, holds in results.items() if holds), None)
                if first_match:
                    shortlist.group[security] = first_match
                elif unknown := [where for name, where in tests if results[name] is None]:
                    shortlist.fail_for_missing_data(unknown[0], security)
                    continue
            group = shortlist.group.get(security)
            shortlist.note(
                security, Test(group is not None, group, "belongs to one of the sectors")
            )

    def _assign_named_members(self, shortlist: Shortlist, sector: Sector) -> None:
        """Put into a sector the securities that the definition lists by symbol for it.

        If the committee has named replacements for one of them, the replacements are used instead.
        """
        successors = shortlist.overrides.successors
        current_symbol = shortlist.market_data.current_symbol
        named = list(sector.members)
        # The list grows during the loop, so that a successor's own successors are included.
        for fund in named:
            named += [successor for successor in successors.get(fund, ()) if successor not in named]
        symbols = {current_symbol(fund) for fund in named if fund not in successors}
        for fund in named:
            if fund in successors and current_symbol(fund) in shortlist.candidates:
                text = f"{fund} is replaced by {first_few(successors[fund])}, although {fund} still trades"
                shortlist.findings.append(FindingCode.SUCCESSOR_EARLY.finding(text, fund))
        shortlist.named |= symbols
        shortlist.group |= dict.fromkeys(symbols, sector.name)
        if absent := sorted(symbols.difference(shortlist.candidates)):
            shortlist.warnings.append(
                f"the review cannot select {first_few(absent)} for the sector {sector.name}: record "
                "closes, or a `successor` decision"
            )


class _AnnualData(NamedTuple):
    """Market caps and substitutes from the last full review, which partial reviews reuse.

    A `benchmark` selection step uses them if its `yearly` key is set. Securities are identified by
    their symbols at the current review.

    Attributes:
        date: The full review's selection date.
        sizes: The market caps on that date of the candidates that are REITs at the current review.
        smallest: The market cap of the benchmark's smallest member on that date.
        largest: The market cap of the benchmark's largest member on that date.
        substitutes: The securities that replaced the members barred for also being in a second
            benchmark (the step's `give_way`).
    """

    date: dt.date
    sizes: dict[str, float | None]
    smallest: float
    largest: float
    substitutes: set[str]


class BenchmarkSectors(Step):
    """A selection step that keeps a benchmark's members, grouped by sector, and REITs of similar size.

    This implements section 3 of the S-Network rule book:

        sector weight = sector's market cap / benchmark's market cap x (1 - reit_weight)

    A REIT is eligible if its market cap is within the range of the members' market caps, it is listed
    where a member is, and its `reit_eligible` field is true.

    Attributes:
        benchmark: A formula for the benchmark's name, as it appears in the `benchmarks` field.
        sectors: The sectors' names. A member in any other sector is dropped.
        reit_weight: The weight of a separate sector of REITs. With 0, REITs are not eligible.
        give_way: A formula for a second benchmark, whose members are not eligible.
        to_largest_of: A formula for a third benchmark, whose largest members replace the securities
            that `give_way` removes, one for one.
        yearly: Whether REITs' market caps and the substitutes from `to_largest_of` are fixed at each
            full review until the next.
        reit_listing: The field by which a REIT's listing is compared with the members' listings.
    """

    step: Literal["benchmark"]
    benchmark: FormulaText
    sectors: Choices
    reit_weight: Quantity = 0
    give_way: FormulaText | None = None
    to_largest_of: FormulaText | None = None
    yearly: bool = False
    reit_listing: Literal["country", "exchange"] = "country"

    def needs(self) -> list[Need]:
        needs = [
            *super().needs(),
            Need("[security_type, market_cap]"),
            Need("[benchmarks, sector]", f"not ({IS_REIT})"),
        ]
        if self.reit_weight:
            needs.append(Need("country", f"{IS_REIT} and not known(exchange)"))
            needs.append(Need("reit_eligible", IS_REIT))
        return needs

    def built_in_comparisons(self) -> list[formulas.Comparison]:
        return [
            formulas.comparison_of("benchmarks", self.benchmark, self.give_way, self.to_largest_of),
            formulas.comparison_of("sector", self.sectors),
            formulas.comparison_of("country"),
        ]

    def apply(self, shortlist: Shortlist) -> None:
        sectors = {name.casefold(): name for name in shortlist.evaluate(self.sectors)}
        members = self._benchmark_members(shortlist, self.benchmark, sectors)
        sizes = {member: shortlist.required_number("market_cap", member) for member in members}
        total = math.fsum(sizes.values())
        reit_weight = shortlist.required_number(self.reit_weight)
        for name in sectors.values():
            sector_size = math.fsum(sizes[member] for member in members if members[member] == name)
            shortlist.group_weights[name] = sector_size / (total or 1) * (1 - reit_weight)
        annual = self._annual_data(shortlist, sectors) if self.yearly else None
        shortlist.group |= self._swap_members(shortlist, members, sectors, annual)
        if reit_weight:
            shortlist.group_weights[REITS] = reit_weight
        markets = self._eligible_markets(shortlist, members)
        rule = f"a member of {shortlist.evaluate(self.benchmark)} in one of the sectors"
        for security in shortlist.members:
            if reit_weight and sizes and shortlist.holds(IS_REIT, security):
                size_range = min(sizes.values()), max(sizes.values())
                self._test_reit(shortlist, security, size_range, annual, markets)
            elif security not in shortlist.stages[-1].tests:
                sector = shortlist.group.get(security)
                value = sector or shortlist.value("benchmarks", security)
                shortlist.note(security, Test(sector is not None, value, rule))

    def _eligible_markets(
        self, shortlist: Shortlist, members: Mapping[str, str]
    ) -> BenchmarkMarkets | list[str]:
        """Return where a REIT may be listed: the members' markets, or a list of their countries."""
        countries = [shortlist.value("country", member) for member in members]
        if self.reit_listing == "exchange":
            return BenchmarkMarkets(shortlist, members)
        return sorted({country for country in countries if country})

    def _benchmark_members(
        self, shortlist: Shortlist, benchmark: str, sectors: Mapping[str, str]
    ) -> dict[str, str]:
        """Return the sector of each member of a benchmark, leaving out REITs.

        All candidates count, even those already dropped, so that excluding a security does not move
        the sector weights. `sectors` gives each sector's name by its case-folded form.
        """
        name = shortlist.evaluate(benchmark)
        members = {}
        for security in shortlist.candidates:
            memberships = shortlist.value("benchmarks", security)
            if not formulas.is_among(name, memberships) or shortlist.holds(IS_REIT, security):
                continue
            needed = "[security_type, sector, market_cap]"
            if (values := shortlist.evaluate(needed, security)) is None:
                shortlist.fail_for_missing_data(needed, security)
            elif sector := sectors.get(formulas.format_value(values[1]).casefold()):
                members[security] = sector
            else:
                shortlist.note(security, Test(False, values[1], "is in one of the sectors"))
        if not members and not any(
            shortlist.value("benchmarks", security) for security in shortlist.candidates
        ):
            shortlist.missing["benchmarks"].update(shortlist.candidates)
        return members

    def _annual_data(self, shortlist: Shortlist, sectors: Mapping[str, str]) -> _AnnualData | None:
        """Return the last full review's market caps and substitutes, for a partial review to use.

        The result is None if this review must use its own data, as a full review does.
        """
        if (full_review := shortlist.index_state.last_full) is None:
            return None
        earlier = full_review.shortlist
        date = earlier.dates.selection
        earlier.begin(self.title)
        members = self._benchmark_members(earlier, self.benchmark, sectors)
        if not members:
            shortlist.warnings.append(
                f"the benchmark has no members with data on {date}, the last full review's "
                "selection date, so this review's market caps are used"
            )
            return None
        sizes = [earlier.required_number("market_cap", member) for member in members]
        current = {symbol: full_review.current_symbol(symbol) for symbol in earlier.candidates}
        swapped = self._swap_members(earlier, members, sectors)
        substitutes = {current[symbol] for symbol in swapped if symbol not in members}
        if self.to_largest_of is not None:
            # An approved substitute is kept, even if a corrected market cap would pick another.
            pool = self._benchmark_members(earlier, self.to_largest_of, sectors)
            others = {current[symbol] for symbol in pool if symbol not in members}
            substitutes |= others & shortlist.index_state.previous.keys()
        reit_sizes = {
            symbol: earlier.number("market_cap", earlier_symbol)
            for earlier_symbol, symbol in current.items()
            if shortlist.holds(IS_REIT, symbol)
        }
        return _AnnualData(date, reit_sizes, min(sizes), max(sizes), substitutes)

    def _swap_members(
        self,
        shortlist: Shortlist,
        members: dict[str, str],
        sectors: Mapping[str, str],
        annual: _AnnualData | None = None,
    ) -> dict[str, str]:
        """Return a benchmark's members and sectors, replacing members also in a barred benchmark.

        For example, members that are in the S&P 500 (`give_way`) are swapped for the largest
        members of the SN2000 (`to_largest_of`). With `annual`, the last full review's substitutes
        are used instead.
        """
        if self.give_way is None or self.to_largest_of is None:
            return members
        in_barred_benchmark = f"{self.give_way} in benchmarks"
        removed = [
            security for security in members if shortlist.holds(in_barred_benchmark, security)
        ]
        for security in removed:
            rule = f"is not a member of {shortlist.evaluate(self.give_way)}"
            shortlist.note(security, Test(False, shortlist.value("benchmarks", security), rule))
        others = self._benchmark_members(shortlist, self.to_largest_of, sectors)
        by_size = [
            security
            for security in others
            if security not in members and not shortlist.holds(in_barred_benchmark, security)
        ]
        by_size.sort(
            key=lambda security: (-shortlist.required_number("market_cap", security), security)
        )
        staying = {
            security: sector for security, sector in members.items() if security not in removed
        }
        if annual:
            return staying | {
                security: others[security] for security in by_size if security in annual.substitutes
            }
        return staying | {security: others[security] for security in by_size[: len(removed)]}

    def _test_reit(
        self,
        shortlist: Shortlist,
        security: str,
        size_range: tuple[float, float],
        annual: _AnnualData | None,
        markets: BenchmarkMarkets | list[str],
    ) -> None:
        """Test a REIT's size, listing and eligibility, and record the first test that it fails."""
        by_exchange = isinstance(markets, BenchmarkMarkets) and shortlist.value(
            "exchange", security
        )
        needed = f"[market_cap, {'exchange' if by_exchange else 'country'}, reit_eligible]"
        if (values := shortlist.evaluate(needed, security)) is None:
            shortlist.fail_for_missing_data(needed, security)
            return
        size, country, eligible = values
        tests = [
            _size_test(shortlist, security, size, size_range, annual),
            Test(eligible, eligible, "reit_eligible"),
        ]
        if not isinstance(markets, BenchmarkMarkets):
            tests.insert(
                1, Test(country in markets, country, "country", bounds={"one_of": markets})
            )
        elif all(test.passed for test in tests):
            tests.append(markets.test(security))
        shortlist.note(security, next((test for test in tests if not test.passed), tests[0]))
        shortlist.group[security] = REITS


def _size_test(
    shortlist: Shortlist,
    security: str,
    size: float | None,
    size_range: tuple[float, float],
    annual: _AnnualData | None,
) -> Test:
    """Test whether a REIT's market cap is within the range of the benchmark members' market caps.

    With `annual`, the last full review's market caps are used, and a constituent always passes.
    """
    rule = "market_cap"
    smallest, largest = size_range
    if annual:
        size = annual.sizes.get(security)
        smallest, largest = annual.smallest, annual.largest
        rule = f"market_cap on {annual.date}"
    within = size is not None and smallest <= size <= largest
    if annual and not within and security in shortlist.index_state.constituents:
        return Test(True, size, "is a constituent, whose size waits for the next full review")
    return Test(within, size, rule, bounds={"at_least": smallest, "at_most": largest})


class SectorCounts(Step):
    """A selection step that divides the number of constituents among the sectors by sector weight.

    Attributes:
        names: The number of constituents of the index.
        minimum: The smallest fraction of `names` that a sector gets.
        maximum: The largest fraction of `names` that a sector gets.
    """

    step: Literal["sector_counts"]
    names: Quantity
    minimum: Quantity = 0
    maximum: Quantity = 1

    def apply(self, shortlist: Shortlist) -> None:
        names, minimum_share, maximum_share = map(
            shortlist.required_number, (self.names, self.minimum, self.maximum)
        )
        shortlist.group_counts = apportion(
            shortlist.group_weights, int(names), minimum_share, maximum_share
        )
        if (places := sum(shortlist.group_counts.values())) != names:
            shortlist.warnings.append(
                f"the sectors' minimum and maximum give a constituent count of {places}, not "
                f"{names:g}"
            )


def apportion(
    weights: Mapping[str, float], names: int, minimum: float, maximum: float
) -> dict[str, int]:
    """Divide `names` places among sectors in proportion to the sectors' weights.

    Each sector starts with weight x names, rounded half up and kept between the fractions `minimum`
    and `maximum` of `names`. While the total is too high, the largest sector loses a place
    (S-Network section 3, step 7). While the total is too low, the sector furthest below its exact
    share gains a place. Ties go to the sector that is first in the alphabet.
    """
    fewest = math.ceil(without_noise(minimum * names))
    most = math.floor(without_noise(maximum * names))
    exact = {
        sector: without_noise(weights[sector] * names)
        for sector in sorted(weights, key=str.casefold)
    }
    counts = {
        sector: min(max(int(round_half_away(share, 0)), fewest), most)
        for sector, share in exact.items()
    }

    def shortfall(sector: str) -> float:
        return round(exact[sector] - counts[sector], _SHORTFALL_DECIMALS)

    while sum(counts.values()) > names:
        counts[max(counts, key=counts.__getitem__)] -= 1
    while sum(counts.values()) < names:
        with_room = [sector for sector in counts if counts[sector] < most]
        if not with_room:
            break
        counts[max(with_room, key=shortfall)] += 1
    return counts
