"""The general selection steps of a review: screen, buffer, rank and keep."""

import itertools
import math
import statistics
from collections.abc import Callable, Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from domain.errors import plural
from domain.reviews import formulas
from domain.reviews.formulas import Comparison, Value
from domain.reviews.shortlist import Shortlist, Test
from domain.reviews.step_base import (
    Choices,
    FormulaText,
    Orders,
    Quantity,
    SelectiveStep,
    formula_of,
    reorder,
    sort_keys,
    sort_securities,
    sorted_rows,
)
from domain.rounding import without_noise
from domain.schema_base import SettingsTable

_COMPARISONS: dict[str, Callable[[Value, Value], bool]] = {
    "above": formulas.ABOVE,
    "at_least": formulas.AT_LEAST,
    "below": formulas.BELOW,
    "at_most": formulas.AT_MOST,
    "one_of": formulas.is_among,
    "none_of": lambda value, listed: not formulas.is_among(value, listed),
}


class Threshold(SettingsTable):
    """The limits that a screened value must meet. Any combination of limits may be given.

    Attributes:
        above: The value must be greater than this.
        at_least: The value must be greater than or equal to this.
        below: The value must be less than this.
        at_most: The value must be less than or equal to this.
        one_of: The value must be in this list.
        none_of: The value must not be in this list.
    """

    above: Quantity | None = None
    at_least: Quantity | None = None
    below: Quantity | None = None
    at_most: Quantity | None = None
    one_of: Choices | None = None
    none_of: Choices | None = None

    def lookups(self, value: str) -> list[Comparison]:
        """Return the comparisons of the formula `value` with the lists `one_of` and `none_of`."""
        lists = (self.one_of, self.none_of)
        return [formulas.comparison_of(value, listed) for listed in lists if listed is not None]

    def limits(self) -> dict[str, Value]:
        """Return the bounds that a screened value must meet, such as `{"at_least": 1e9}`."""
        return {name: limit for name in _COMPARISONS if (limit := getattr(self, name)) is not None}


class Screen(SelectiveStep, Threshold):
    """A selection step that drops securities whose `value` is missing or fails a limit.

    The committee can waive a screen, or override its limit.

    Attributes:
        value: The formula to test. If no limit is given, the formula must be true.
    """

    step: Literal["screen"]
    value: FormulaText

    def built_in_comparisons(self) -> list[Comparison]:
        return self.lookups(self.value)

    def apply(self, shortlist: Shortlist) -> None:
        waived = shortlist.overrides.waived.get(self.title, ())
        limits = self.limits()
        if self.title in shortlist.overrides.settings:
            limits = dict.fromkeys(limits, shortlist.overrides.settings[self.title])
        subjects = list(itertools.chain(*self.subjects(shortlist).values()))
        # None means that the screen is waived for every security.
        tested = (
            [] if waived is None else [security for security in subjects if security not in waived]
        )
        for security in sorted(set(subjects).difference(tested)):
            shortlist.note(security, Test(True, None, "waived by the committee"))
        for group_limits, securities in self._group_by_limits(shortlist, tested, limits):
            self._test(shortlist, securities, group_limits)

    def _group_by_limits(
        self, shortlist: Shortlist, securities: list[str], limits: dict[str, Value]
    ) -> list[tuple[dict[str, Value], list[str]]]:
        """Return pairs of screening limits and the securities that must meet them.

        A plain screen has one pair. `Buffer` overrides this to give current constituents easier
        limits.
        """
        return [(limits, securities)]

    def _test(self, shortlist: Shortlist, securities: list[str], limits: dict[str, Value]) -> None:
        """Test each security's value against the limits, and record the results on the shortlist."""
        rule = self.value
        note = shortlist.note
        values = shortlist.column(rule, securities, None if limits else formulas.as_bool)
        columns = [shortlist.column(limit, securities) for limit in limits.values()]
        rows = zip(*columns, strict=True) if limits else [()] * len(securities)
        previous_row: tuple[Value, ...] | None = None
        bounds: dict[str, Value] = {}
        for security, value, row in zip(securities, values, rows, strict=True):
            if (
                row != previous_row
            ):  # Most limits are the same for all securities, so reuse the dict.
                previous_row = row
                bounds = dict(zip(limits, row, strict=True))
            if value is None or None in row:
                absent = rule if value is None else [*limits.values()][row.index(None)]
                shortlist.fail_for_missing_data(absent, security)
                continue
            passed = True if limits else value
            try:
                for name, bound in bounds.items():
                    passed = passed and _COMPARISONS[name](value, bound)
            except TypeError as error:
                raise shortlist.evaluation_error(rule, security, error) from None
            if not passed and rule.startswith("known("):
                shortlist.fail_for_missing_data(rule, security)
            else:
                note(security, Test(passed, value, rule, None, bounds, (rule,)))


class Buffer(Screen):
    """A screen with separate, easier limits for current constituents, to reduce turnover.

    Attributes:
        constituents: The limits for current constituents. The step's own limits apply to other
            securities.
    """

    step: Literal["buffer"]  # type: ignore[assignment]
    constituents: Threshold

    def built_in_comparisons(self) -> list[Comparison]:
        return [*self.lookups(self.value), *self.constituents.lookups(self.value)]

    def _group_by_limits(
        self, shortlist: Shortlist, securities: list[str], limits: dict[str, Value]
    ) -> list[tuple[dict[str, Value], list[str]]]:
        held = shortlist.index_state.constituents if securities else ()
        return [
            (self.constituents.limits(), [security for security in securities if security in held]),
            (limits, [security for security in securities if security not in held]),
        ]


class Rank(SelectiveStep):
    """A selection step that sorts securities by their mean rank on one or more criteria.

    Attributes:
        by: The sort orders on which to rank. Equal values share their mean rank, and missing values
            rank last.
        ties: The sort orders that break ties in the mean rank.
        top: If given, only this many securities at the top of the existing order are sorted again.
    """

    step: Literal["rank"]
    by: Orders = Field(min_length=1)
    ties: Orders = Field(default_factory=list)
    top: Quantity | None = None

    def apply(self, shortlist: Shortlist) -> None:
        rule = f"mean rank by {'; '.join(self.by)}" if len(self.by) > 1 else self.by[0]
        used = tuple(map(formula_of, self.by))
        for group in self.subjects(shortlist).values():
            ranked = group if self.top is None else group[: shortlist.count(self.top, group[0])]
            ranks = [self._ranks(shortlist, ranked, order) for order in self.by]
            means = {
                security: without_noise(statistics.fmean(ranking[security] for ranking in ranks))
                for security in ranked
            }
            ordered = sorted(sort_securities(shortlist, ranked, self.ties), key=means.__getitem__)
            reorder(shortlist, ordered)
            for place, security in enumerate(ordered, 1):
                value: float | None = means[security]
                if len(self.by) == 1:
                    value = shortlist.number(formula_of(rule), security)
                shortlist.note(security, Test(True, value, rule, place, formulas=used))

    def _ranks(
        self, shortlist: Shortlist, securities: Sequence[str], order: str
    ) -> dict[str, float]:
        """Return each security's rank on one sort order, and record missing fields for a warning."""
        keys = dict(zip(securities, sort_keys(shortlist, order, securities), strict=True))
        for security in securities:
            if keys[security] == math.inf:
                shortlist.note_missing_fields(formula_of(order), security)
        return mean_ranks(keys)


def mean_ranks(keys: dict[str, float]) -> dict[str, float]:
    """Rank securities from 1, smallest key first. Securities with equal keys share their mean rank."""
    ranks: dict[str, float] = {}
    for _, group in itertools.groupby(sorted(keys, key=keys.__getitem__), keys.__getitem__):
        equal = list(group)
        ranks |= dict.fromkeys(equal, len(ranks) + (len(equal) + 1) / 2)
    return ranks


class Keep(SelectiveStep):
    """A selection step that keeps a number or fraction of the top-ranked securities.

    The securities that are left out become the shortlist's reserves.

    Attributes:
        order: The sort orders that rank the securities. The default is the existing order.
        count: The number of securities to keep. If there are fewer, all are kept.
        fraction: Instead of `count`, the fraction of the ranked securities to keep, rounded up.
        last: Whether to keep the securities at the bottom of the ranking instead.
        among: If given, the ranking covers all candidates that meet this formula, even candidates
            that an earlier step dropped.
        buffer: Current constituents ranked within this many places take priority over additions.
        warn_short: Whether to warn if there are too few securities to fill the places.
    """

    step: Literal["keep"]
    order: Orders = Field(default_factory=list)
    count: Quantity | None = None
    fraction: Quantity | None = None
    last: bool = False
    among: FormulaText | None = None
    buffer: Quantity | None = None
    warn_short: bool = False

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if (self.count is None) == (self.fraction is None):
            raise ValueError("a keep step needs either count or fraction")
        if self.among and (self.per or not self.order):
            raise ValueError("a keep step with among needs an order, and cannot also have per")
        return self

    def apply(self, shortlist: Shortlist) -> None:
        shortlist.reserves = []
        groups = self.subjects(shortlist)
        for name, group in groups.items():
            self._keep_in_group(shortlist, name, group)
        if self.warn_short and self.per == "group":
            for name, count in shortlist.group_counts.items():
                if name not in groups:
                    shortlist.warnings.append(f"{name} fills 0 of its {plural(count, 'place')}")

    def _keep_in_group(self, shortlist: Shortlist, name: Value, group: list[str]) -> None:
        """Keep the best securities of one group, such as a sector, and make the rest reserves."""
        ordered = self._ranking(shortlist, group)
        count = self._number_to_keep(shortlist, len(ordered), group[0])
        kept = set(self._priority_order(shortlist, ordered)[:count])
        rule = self._describe(name, count, len(ordered))
        # With `among`, the ranking includes candidates that are no longer on the shortlist.
        in_group = set(group)
        places = {
            security: place for place, security in enumerate(ordered, 1) if security in in_group
        }
        used = tuple(map(formula_of, self.order))
        values = shortlist.column(used[0] if used else None, list(places), formulas.as_number)
        for (security, place), value in zip(places.items(), values, strict=True):
            shortlist.note(security, Test(security in kept, value, rule, place, formulas=used))
        reorder(shortlist, list(places))
        shortlist.reserves += [security for security in places if security not in kept]
        if self.warn_short and len(ordered) < count:
            shortlist.warnings.append(
                f"{name or self.title} fills {len(ordered)} of its {plural(count, 'place')}"
            )

    def _describe(self, group_name: Value, count: int, ranked: int) -> str:
        """Describe the step's rule, as in "the first 30 of 80 by highest market_cap"."""
        rule = f"the {'last' if self.last else 'first'} {count}"
        if count <= ranked:
            rule += f" of {ranked}"
        if self.per:
            rule += f" in {group_name}"
        if self.order:
            rule += f" by {', then '.join(self.order)}"
        if count > ranked:
            rule += f" (only {ranked} ranked)"
        return rule

    def _ranking(self, shortlist: Shortlist, group: list[str]) -> list[str]:
        """Return the securities in rank order, and fail the securities that cannot be ranked."""
        if not self.order:
            return group
        universe = group
        if self.among is not None:
            universe = shortlist.filter_by(self.among, shortlist.candidates, True)
            for security in set(group).difference(universe):
                shortlist.note(security, Test(False, False, self.among, formulas=(self.among,)))
        rows = sorted_rows(shortlist, universe, self.order)
        unranked = {row[-1] for row in rows if row[0] == math.inf}
        for security in group:
            if security in unranked:
                shortlist.fail_for_missing_data(formula_of(self.order[0]), security)
        return [row[-1] for row in rows if row[0] != math.inf]

    def _number_to_keep(self, shortlist: Shortlist, size: int, security: str) -> int:
        """Return how many of `size` securities to keep, evaluating any formula for `security`."""
        override = shortlist.overrides.settings.get(self.title)
        wanted = shortlist.required_number(override or self.count or self.fraction or 0, security)
        if self.fraction is None:
            return int(without_noise(wanted))
        return math.ceil(without_noise(wanted * size))

    def _priority_order(self, shortlist: Shortlist, ordered: list[str]) -> list[str]:
        """Order securities for selection, with constituents ranked within the buffer first."""
        if self.last:
            ordered = ordered[::-1]
        if self.buffer is None:
            return ordered
        within_buffer = ordered[: shortlist.count(self.buffer)]
        buffered = [
            security for security in within_buffer if security in shortlist.index_state.constituents
        ]
        return list(dict.fromkeys([*buffered, *ordered]))
