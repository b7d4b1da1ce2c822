"""The selection steps that substitute securities within a sector: `country_cap` and `refill`."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Literal

from domain.errors import plural
from domain.reviews import formulas
from domain.reviews.sector_steps import IS_REIT, REITS
from domain.reviews.shortlist import Shortlist, Succession, Test
from domain.reviews.step_base import Need, Orders, Quantity, Step, sort_securities
from domain.rounding import without_noise


def _max_constituents(shortlist: Shortlist, share: Quantity) -> int:
    """Return a fraction of the index's target number of constituents, rounded down."""
    places = sum(shortlist.group_counts.values()) or len(shortlist.members)
    return math.floor(without_noise(shortlist.required_number(share) * places))


def _count_by_country(shortlist: Shortlist, securities: list[str]) -> Counter[str]:
    return Counter(shortlist.value("country", security) for security in securities)


def _next_in_sector(
    shortlist: Shortlist,
    waiting: list[str],
    sector: str | None,
    countries: Counter[str],
    cap: float,
) -> str | None:
    """Return the first security in `waiting` that is in `sector` and whose country has room.

    `countries` counts the securities already chosen from each country, and `cap` is the most
    allowed.
    """
    eligible = (
        security
        for security in waiting
        if shortlist.group.get(security) == sector
        and countries[shortlist.value("country", security)] < cap
    )
    return next(eligible, None)


class CountryCap(Step):
    """A selection step that limits the number of constituents from any one country.

    While a country is over the cap, its lowest-ranked security is swapped for the best reserve in
    the same sector from a country that has room. The reserves come from the last `keep` step.

    Attributes:
        limit: The largest fraction of the index's places that one country may fill.
        order: The sort orders that rank a country's securities. The last is swapped out first.
    """

    step: Literal["country_cap"]
    limit: Quantity
    order: Orders

    def needs(self) -> list[Need]:
        return [*super().needs(), Need("country")]

    def built_in_comparisons(self) -> list[formulas.Comparison]:
        return [formulas.comparison_of("country")]

    def apply(self, shortlist: Shortlist) -> None:
        cap = _max_constituents(shortlist, self.limit)
        chosen = list(shortlist.members)
        for security in (*chosen, *shortlist.reserves):
            if shortlist.value("country", security) is None:
                shortlist.note_missing_fields("country", security)
        shortlist.reserves = [
            security for security in shortlist.reserves if shortlist.value("country", security)
        ]
        while swap := self._next_swap(shortlist, chosen, cap):
            deleted, replacement = swap
            chosen[chosen.index(deleted)] = replacement
            shortlist.reserves.remove(replacement)
            shortlist.members.append(replacement)
            rule = f"at most {cap} names from one country"
            shortlist.note(
                deleted,
                Test(
                    False,
                    shortlist.value("country", deleted),
                    f"{rule}: gives way to {replacement}",
                ),
            )
            shortlist.note(
                replacement,
                Test(
                    True, shortlist.value("country", replacement), f"{rule}: comes in for {deleted}"
                ),
            )
        for country, count in _count_by_country(shortlist, chosen).items():
            if count > cap:
                shortlist.warnings.append(
                    f"the country cap is not met: {country} has {plural(count, 'constituent')}, and "
                    f"the limit is {cap}"
                )

    def _next_swap(
        self, shortlist: Shortlist, chosen: list[str], cap: int
    ) -> tuple[str, str] | None:
        """Return a security to drop from a country over its cap, and the reserve to replace it.

        The result is None if no country is over the cap, or no reserve can replace any such
        security.
        """
        countries = _count_by_country(shortlist, chosen)
        over = [
            security for security in chosen if countries[shortlist.value("country", security)] > cap
        ]
        for deleted in reversed(sort_securities(shortlist, over, self.order)):
            sector = shortlist.group.get(deleted)
            if replacement := _next_in_sector(
                shortlist, shortlist.reserves, sector, countries, cap
            ):
                return deleted, replacement
        return None


class Refill(Step):
    """A selection step that keeps the current constituents, and fills each vacancy from its sector.

    A vacancy goes to the sector's best-ranked security that is not a constituent.

    Attributes:
        country_limit: The largest fraction of the index's places that one country may fill.
        until_filled: Whether vacancies are tracked from the last full review, so that a vacancy is
            offered at every review until it is filled. Otherwise only vacancies since the last
            review count.
    """

    step: Literal["refill"]
    country_limit: Quantity = 1
    until_filled: bool = False

    def formulas(self) -> list[str]:
        return [*super().formulas(), "country", "sector", IS_REIT]

    def apply(self, shortlist: Shortlist) -> None:
        constituents = shortlist.index_state.constituents
        chosen = [security for security in shortlist.members if security in constituents]
        waiting = self._eligible_replacements(shortlist)
        cap = math.inf
        if shortlist.required_number(self.country_limit) < 1:
            cap = _max_constituents(shortlist, self.country_limit)
        for security in shortlist.members:
            shortlist.note(
                security, Test(security in chosen, None, "is a constituent, or refills a place")
            )
        vacancies = (
            _vacancies_since_full_review if self.until_filled else _vacancies_since_last_review
        )
        for deleted, sector in vacancies(shortlist, chosen):
            countries = _count_by_country(shortlist, chosen)
            if replacement := _next_in_sector(shortlist, waiting, sector, countries, cap):
                waiting.remove(replacement)
                chosen.append(replacement)
                shortlist.note(
                    replacement,
                    Test(True, sector, f"is the best of its sector, in place of {deleted}"),
                )
            else:
                shortlist.warnings.append(
                    f"the place of {deleted} in {sector or 'an unknown sector'} stays empty, because "
                    "no eligible security can fill it"
                )
        shortlist.reserves = waiting

    def _eligible_replacements(self, shortlist: Shortlist) -> list[str]:
        """Return the securities that may fill a vacancy, best first."""
        state = shortlist.index_state
        # A security that the committee removed must not come back as its own replacement.
        deletions = [event for event in state.succession if isinstance(event, Succession)]
        removed = {event.deleted for event in deletions if not event.for_suspension}
        only_suspended = {event.deleted for event in deletions} - removed
        ineligible = {*state.constituents, *(state.previous.keys() - only_suspended)}
        if self.until_filled:
            ineligible |= removed
        return [security for security in shortlist.members if security not in ineligible]


Vacancy = tuple[
    str, str | None
]  # The symbol that last held a vacant place, and the place's sector.


def _vacancies_since_last_review(shortlist: Shortlist, chosen: list[str]) -> list[Vacancy]:
    """Return the vacancies left by constituents deleted since the last rebalance.

    Each is the deleted symbol and its sector. Every security added since cancels one vacancy.
    """
    previous = shortlist.index_state.previous
    vacated = sorted(set(previous).difference(chosen))[: max(len(previous) - len(chosen), 0)]
    return [
        (security, previous[security] or _current_sector(shortlist, security))
        for security in vacated
    ]


def _vacancies_since_full_review(shortlist: Shortlist, chosen: list[str]) -> list[Vacancy]:
    """Return the vacancies that have opened since the last full review and are still unfilled.

    Each is the symbol of the constituent that left, and the sector to refill. A replacement
    inherits the sector of the constituent that it replaced.
    """
    places: dict[str, str | None] = {}
    empty: list[Vacancy] = []
    for event in (*shortlist.index_state.succession, dict.fromkeys(chosen)):
        if not isinstance(event, Succession):
            empty += [
                (security, places.pop(security))
                for security in list(places)
                if security not in event
            ]
            _assign_places(shortlist, event, places, empty)
        elif event.deleted in places:
            sector = places.pop(event.deleted)
            if event.replacement is None or event.replacement in places:
                empty.append((event.deleted, sector))
            else:
                places[event.replacement] = sector
    return sorted(empty, key=lambda place: place[0])


def _assign_places(
    shortlist: Shortlist,
    holders: Mapping[str, str | None],
    places: dict[str, str | None],
    empty: list[Vacancy],
) -> None:
    """Match a rebalance's additions to the index's vacancies, updating `places` and `empty`.

    A place is one constituent's slot in the index, and belongs to a sector. An addition takes a
    vacant place in its own sector, or else any other vacant place, or else a new place.

    Args:
        shortlist: The current review's shortlist.
        holders: The composition's securities, each with its sector if that is known.
        places: The sector of each filled place, by the symbol that holds the place.
        empty: The vacant places.
    """
    empty.sort(key=lambda place: place[0])
    unplaced = {}
    for security in sorted(holders.keys() - places.keys()):
        sector = holders[security] or _current_sector(shortlist, security)
        same_sector = next((place for place in empty if place[1] == sector), None)
        if same_sector:
            empty.remove(same_sector)
            places[security] = sector
        else:
            unplaced[security] = sector
    for security, sector in unplaced.items():
        places[security] = empty.pop(0)[1] if empty else sector


def _current_sector(shortlist: Shortlist, security: str) -> str | None:
    """Return a security's sector on the selection date, or None if it is in none of the sectors."""
    if shortlist.holds(IS_REIT, security):
        return REITS
    sector = shortlist.value("sector", security)
    return shortlist.group.get(security) or next(
        (name for name in shortlist.group_weights if formulas.is_same(name, sector)), None
    )
