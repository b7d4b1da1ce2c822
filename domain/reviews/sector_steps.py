"""Steps that sort securities into sectors, and decide how many names each sector gets."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from domain.errors import some
from domain.findings import FindingCode
from domain.reviews import formulas
from domain.reviews.listing_markets import Listings
from domain.reviews.shortlist import Shortlist, Test
from domain.reviews.step_base import Choices, Formula, Quantity, Step
from domain.rounding import round_half_away, without_noise
from domain.schema_base import SettingsTable

REITS = "REITs"


class Sector(SettingsTable):
    name: str
    where: Formula | None = None
    members: list[str] = Field(default_factory=list)
    names: Quantity | None = None
    weight: Quantity | None = None

    @model_validator(mode="after")
    def _one_definition(self) -> Self:
        if bool(self.members) == bool(self.where):
            raise ValueError("a sector needs either where or members")
        return self


class Sectors(Step):
    """Each security goes to the sector that names it, else to the first whose test it meets."""

    step: Literal["sectors"]
    sectors: list[Sector] = Field(min_length=1)

    def apply(self, shortlist: Shortlist) -> None:
        for sector in self.sectors:
            if sector.names is not None:
                shortlist.group_names[sector.name] = shortlist.count(sector.names)
            if sector.weight is not None:
                shortlist.group_weights[sector.name] = shortlist.setting(sector.weight)
            self._take_named(shortlist, sector)
        tests = [(sector.name, sector.where) for sector in self.sectors if sector.where]
        for security in shortlist.members:
            if security not in shortlist.named:
                results = {name: shortlist.holds(where, security) for name, where in tests}
                if found := next((name for name, holds in results.items() if holds), None):
                    shortlist.group[security] = found
                elif unknown := [where for name, where in tests if results[name] is None]:
                    shortlist.fail_for_want(unknown[0], security)
                    continue
            group = shortlist.group.get(security)
            shortlist.note(
                security, Test(group is not None, group, "belongs to one of the sectors")
            )

    def _take_named(self, shortlist: Shortlist, sector: Sector) -> None:
        named, successors = list(sector.members), shortlist.rulings.successors
        for security in named:
            named += [each for each in successors.get(security, ()) if each not in named]
        symbols = {shortlist.evidence.now_called(each) for each in named if each not in successors}
        for fund in named:
            if fund in successors and shortlist.evidence.now_called(fund) in shortlist.candidates:
                text = f"{fund} gives way to {some(successors[fund])}, though it still trades"
                shortlist.findings.append(FindingCode.SUCCESSOR_EARLY.found(text, fund))
        shortlist.named |= symbols
        shortlist.group |= dict.fromkeys(symbols, sector.name)
        if absent := sorted(symbols.difference(shortlist.candidates)):
            shortlist.warnings.append(
                f"{some(absent)} of {sector.name} cannot be selected: record closes, or a "
                "`successor` decision"
            )


class _Settled(NamedTuple):
    """What the last full review's data settle until the next, by today's symbols."""

    date: dt.date
    sizes: dict[str, float | None]  # of its candidates that are REITs now
    least: float
    most: float
    stand_ins: set[str]


class BenchmarkSectors(Step):
    """A benchmark's members by sector, at its sector weights, with REITs of like size beside them."""

    step: Literal["benchmark"]
    benchmark: Formula
    sectors: Choices
    reit_weight: Quantity = 0
    give_way: Formula | None = None  # members of this benchmark give way ...
    to_largest_of: Formula | None = None  # ... to as many of the largest of this one
    yearly: bool = False  # REITs' sizes and the stand-ins hold until the next full review
    reit_listing: Literal["country", "exchange"] = "country"

    def apply(self, shortlist: Shortlist) -> None:
        sectors = {name.casefold(): name for name in shortlist.evaluate(self.sectors)}
        members = self._stocks(shortlist, self.benchmark, sectors)
        sizes = {each: shortlist.setting("market_cap", each) for each in members}
        total, reit_weight = math.fsum(sizes.values()), shortlist.setting(self.reit_weight)
        for name in sectors.values():
            share = math.fsum(sizes[each] for each in members if members[each] == name) / (
                total or 1
            )
            shortlist.group_weights[name] = share * (1 - reit_weight)
        settled = self._settled(shortlist, sectors) if self.yearly else None
        shortlist.group |= self._swapped(shortlist, members, sectors, settled)
        if reit_weight:
            shortlist.group_weights[REITS] = reit_weight
        countries = sorted({c for each in members if (c := shortlist.value("country", each))})
        listings = Listings(shortlist, members) if self.reit_listing == "exchange" else None
        rule = f"a member of {shortlist.evaluate(self.benchmark)} in one of the sectors"
        for security in shortlist.members:
            if reit_weight and sizes and shortlist.holds("security_type == 'reit'", security):
                span = min(sizes.values()), max(sizes.values())
                self._test_reit(shortlist, security, span, settled, listings or countries)
            elif security not in shortlist.stages[-1].tests:
                found = shortlist.group.get(security)
                shortlist.note(
                    security,
                    Test(found is not None, found or shortlist.value("benchmarks", security), rule),
                )

    def _stocks(
        self, shortlist: Shortlist, benchmark: str, sectors: Mapping[str, str]
    ) -> dict[str, str]:
        """All candidates count, so that excluding one does not move the sectors' weights."""
        found, name = {}, shortlist.evaluate(benchmark)
        for security in shortlist.candidates:
            memberships = shortlist.value("benchmarks", security)
            if not formulas.among(name, memberships) or shortlist.holds(
                "security_type == 'reit'", security
            ):
                continue
            needed = "[security_type, sector, market_cap]"
            if (values := shortlist.evaluate(needed, security)) is None:
                shortlist.fail_for_want(needed, security)
            elif sector := sectors.get(formulas.text(values[1]).casefold()):
                found[security] = sector
            else:
                shortlist.note(security, Test(False, values[1], "is in one of the sectors"))
        if not found and not any(
            shortlist.value("benchmarks", each) for each in shortlist.candidates
        ):
            shortlist.missing["benchmarks"].update(shortlist.candidates)
        return found

    def _settled(self, shortlist: Shortlist, sectors: Mapping[str, str]) -> _Settled | None:
        if (last := shortlist.standing.last_full) is None:
            return None
        then, date = last.shortlist, last.shortlist.dates.selection
        then.begin(self.title)
        members = self._stocks(then, self.benchmark, sectors)
        if not members:
            shortlist.warnings.append(
                f"the benchmark has no members with data on {date}, so this review's sizes are used"
            )
            return None
        sizes = [then.setting("market_cap", each) for each in members]
        now = {each: last.now_called(each) for each in then.candidates}
        stand_ins = {
            now[each] for each in self._swapped(then, members, sectors) if each not in members
        }
        if self.to_largest_of is not None:
            # An approved choice stands, though a corrected size would now pick another.
            others = self._stocks(then, self.to_largest_of, sectors).keys() - members.keys()
            stand_ins |= {now[each] for each in others} & shortlist.standing.previous.keys()
        reits = {
            called: then.number("market_cap", each)
            for each, called in now.items()
            if shortlist.holds("security_type == 'reit'", called)
        }
        return _Settled(date, reits, min(sizes), max(sizes), stand_ins)

    def _swapped(
        self,
        shortlist: Shortlist,
        members: dict[str, str],
        sectors: Mapping[str, str],
        settled: _Settled | None = None,
    ) -> dict[str, str]:
        if self.give_way is None or self.to_largest_of is None:
            return members
        barred = f"{self.give_way} in benchmarks"
        leaving = [each for each in members if shortlist.holds(barred, each)]
        for security in leaving:
            rule = f"is not a member of {shortlist.evaluate(self.give_way)}"
            shortlist.note(security, Test(False, shortlist.value("benchmarks", security), rule))
        others = self._stocks(shortlist, self.to_largest_of, sectors)
        waiting = [
            each for each in others if each not in members and not shortlist.holds(barred, each)
        ]
        waiting.sort(key=lambda each: (-shortlist.setting("market_cap", each), each))
        staying = {each: sector for each, sector in members.items() if each not in leaving}
        if settled:
            return staying | {each: others[each] for each in waiting if each in settled.stand_ins}
        return staying | {each: others[each] for each in waiting[: len(leaving)]}

    def _test_reit(
        self,
        shortlist: Shortlist,
        security: str,
        span: tuple[float, float],
        settled: _Settled | None,
        places: Listings | list[str],
    ) -> None:
        by_exchange = isinstance(places, Listings) and shortlist.value("exchange", security)
        needed = f"[market_cap, {'exchange' if by_exchange else 'country'}, reit_eligible]"
        if (values := shortlist.evaluate(needed, security)) is None:
            shortlist.fail_for_want(needed, security)
            return
        size, country, eligible = values
        tests = [
            _size_test(shortlist, security, size, span, settled),
            Test(eligible, eligible, "reit_eligible"),
        ]
        if not isinstance(places, Listings):
            tests.insert(1, Test(country in places, country, "country", bounds={"one_of": places}))
        elif all(test.passed for test in tests):
            tests.append(places.test(security))
        shortlist.note(security, next((test for test in tests if not test.passed), tests[0]))
        shortlist.group[security] = REITS


def _size_test(
    shortlist: Shortlist,
    security: str,
    size: float | None,
    span: tuple[float, float],
    settled: _Settled | None,
) -> Test:
    rule, (least, most) = "market_cap", span
    if settled:
        size, least, most = settled.sizes.get(security), settled.least, settled.most
        rule = f"market_cap on {settled.date}"
    within = size is not None and least <= size <= most
    if settled and not within and security in shortlist.standing.constituents:
        return Test(True, size, "is a constituent, whose size waits for the next full review")
    return Test(within, size, rule, bounds={"at_least": least, "at_most": most})


class SectorCounts(Step):
    """Shares `names` places among the sectors in line with their weights."""

    step: Literal["sector_counts"]
    names: Quantity
    minimum: Quantity = 0
    maximum: Quantity = 1

    def apply(self, shortlist: Shortlist) -> None:
        names, least, most = map(shortlist.setting, (self.names, self.minimum, self.maximum))
        shortlist.group_names = apportion(shortlist.group_weights, int(names), least, most)
        if (places := sum(shortlist.group_names.values())) != names:
            shortlist.warnings.append(f"the sectors' limits allow {places} places, not {names:g}")


def apportion(
    weights: Mapping[str, float], names: int, minimum: float, maximum: float
) -> dict[str, int]:
    """Ties go to the sector that is first in the alphabet."""
    fewest, most = (
        math.ceil(without_noise(minimum * names)),
        math.floor(without_noise(maximum * names)),
    )
    exact = {
        sector: without_noise(weights[sector] * names)
        for sector in sorted(weights, key=str.casefold)
    }
    counts = {
        sector: min(max(int(round_half_away(due, 0)), fewest), most)
        for sector, due in exact.items()
    }
    while sum(counts.values()) > names:
        counts[max(counts, key=counts.__getitem__)] -= 1
    while sum(counts.values()) < names and (
        room := [sector for sector in counts if counts[sector] < most]
    ):
        counts[max(room, key=lambda sector: round(exact[sector] - counts[sector], 9))] += 1
    return counts
