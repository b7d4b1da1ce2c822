"""Steps that swap names within a sector: for a country cap, and to refill places."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Literal

from domain.reviews import formulas
from domain.reviews.sector_steps import REITS
from domain.reviews.shortlist import Shortlist, Succession, Test
from domain.reviews.step_base import Orders, Quantity, Step, in_order
from domain.rounding import without_noise


def _places(shortlist: Shortlist, share: Quantity) -> int:
    places = sum(shortlist.group_names.values()) or len(shortlist.members)
    return math.floor(without_noise(shortlist.setting(share) * places))


def _next_in_sector(
    shortlist: Shortlist,
    waiting: list[str],
    sector: str | None,
    countries: Counter[str],
    cap: float,
) -> str | None:
    fits = (
        each
        for each in waiting
        if shortlist.group.get(each) == sector and countries[shortlist.value("country", each)] < cap
    )
    return next(fits, None)


class CountryCap(Step):
    """The weakest name of a country over the cap gives way to its sector's next from elsewhere."""

    step: Literal["country_cap"]
    limit: Quantity
    order: Orders

    def apply(self, shortlist: Shortlist) -> None:
        cap, chosen = _places(shortlist, self.limit), list(shortlist.members)
        for security in (*chosen, *shortlist.reserves):
            if shortlist.value("country", security) is None:
                shortlist.lacking("country", security)
        shortlist.reserves = [
            each for each in shortlist.reserves if shortlist.value("country", each)
        ]
        while swap := self._next_swap(shortlist, chosen, cap):
            leaver, newcomer = swap
            chosen[chosen.index(leaver)] = newcomer
            shortlist.reserves.remove(newcomer)
            shortlist.members.append(newcomer)
            rule = f"at most {cap} names from one country"
            shortlist.note(
                leaver,
                Test(False, shortlist.value("country", leaver), f"{rule}: gives way to {newcomer}"),
            )
            shortlist.note(
                newcomer,
                Test(True, shortlist.value("country", newcomer), f"{rule}: comes in for {leaver}"),
            )
        for country, count in Counter(shortlist.value("country", each) for each in chosen).items():
            if count > cap:
                shortlist.warnings.append(
                    f"the country cap is unmet: {country} has {count} names, over {cap}"
                )

    def _next_swap(
        self, shortlist: Shortlist, chosen: list[str], cap: int
    ) -> tuple[str, str] | None:
        countries = Counter(shortlist.value("country", each) for each in chosen)
        over = [each for each in chosen if countries[shortlist.value("country", each)] > cap]
        for leaver in reversed(in_order(shortlist, over, self.order)):
            sector = shortlist.group.get(leaver)
            if newcomer := _next_in_sector(shortlist, shortlist.reserves, sector, countries, cap):
                return leaver, newcomer
        return None


class Refill(Step):
    """Keeps the constituents, and gives each vacated place to its sector's best."""

    step: Literal["refill"]
    country_limit: Quantity = 1
    until_filled: bool = False  # the places are the last full review's, not the last review's

    def apply(self, shortlist: Shortlist) -> None:
        constituents, previous = shortlist.standing.constituents, shortlist.standing.previous
        chosen = [each for each in shortlist.members if each in constituents]
        # One that the committee removed is not its own best replacement.
        barred = {*constituents, *previous}
        if self.until_filled:
            barred |= {e.leaver for e in shortlist.standing.succession if isinstance(e, Succession)}
        waiting = [each for each in shortlist.members if each not in barred]
        cap = (
            _places(shortlist, self.country_limit)
            if shortlist.setting(self.country_limit) < 1
            else math.inf
        )
        for security in shortlist.members:
            shortlist.note(
                security, Test(security in chosen, None, "is a constituent, or refills a place")
            )
        vacancies = _empty_places if self.until_filled else _vacated_since_last_review
        for leaver, sector in vacancies(shortlist, chosen):
            countries = Counter(shortlist.value("country", each) for each in chosen)
            if newcomer := _next_in_sector(shortlist, waiting, sector, countries, cap):
                waiting.remove(newcomer)
                chosen.append(newcomer)
                shortlist.note(
                    newcomer, Test(True, sector, f"is the best of its sector, in place of {leaver}")
                )
            else:
                shortlist.warnings.append(
                    f"the place of {leaver} in {sector or 'an unknown sector'} stays empty"
                )
        shortlist.reserves = waiting


Place = tuple[str, str | None]  # its last holder, and its sector


def _vacated_since_last_review(shortlist: Shortlist, chosen: list[str]) -> list[Place]:
    previous = shortlist.standing.previous
    vacated = sorted(set(previous).difference(chosen))[: max(len(previous) - len(chosen), 0)]
    return [(each, previous[each] or _sector_now(shortlist, each)) for each in vacated]


def _empty_places(shortlist: Shortlist, chosen: list[str]) -> list[Place]:
    """Follows each place of the last full review from holder to holder."""
    places: dict[str, str | None] = {}
    empty: list[Place] = []
    for event in (*shortlist.standing.succession, dict.fromkeys(chosen)):
        if not isinstance(event, Succession):
            empty += [(each, places.pop(each)) for each in list(places) if each not in event]
            _seat(shortlist, event, places, empty)
        elif event.leaver in places:
            sector = places.pop(event.leaver)
            if event.newcomer is None or event.newcomer in places:
                empty.append((event.leaver, sector))
            else:
                places[event.newcomer] = sector
    return sorted(empty, key=lambda place: place[0])


def _seat(
    shortlist: Shortlist,
    holders: Mapping[str, str | None],
    places: dict[str, str | None],
    empty: list[Place],
) -> None:
    """A newcomer takes an empty place of its own sector, else any other, else a new one."""
    empty.sort(key=lambda place: place[0])
    strangers = {}
    for security in sorted(holders.keys() - places.keys()):
        sector = holders[security] or _sector_now(shortlist, security)
        if own := next((place for place in empty if place[1] == sector), None):
            empty.remove(own)
            places[security] = sector
        else:
            strangers[security] = sector
    for security, sector in strangers.items():
        places[security] = empty.pop(0)[1] if empty else sector


def _sector_now(shortlist: Shortlist, security: str) -> str | None:
    if shortlist.holds("security_type == 'reit'", security):
        return REITS
    sector = shortlist.value("sector", security)
    return shortlist.group.get(security) or next(
        (n for n in shortlist.group_weights if formulas.same(n, sector)), None
    )
