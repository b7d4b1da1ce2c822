"""The general steps of selection: screen, buffer, rank and keep."""

import itertools
import math
import statistics
from collections.abc import Callable, Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from domain.reviews import formulas
from domain.reviews.formulas import Value
from domain.reviews.shortlist import Shortlist, Test
from domain.reviews.step_base import (
    Choices,
    Formula,
    Orders,
    Quantity,
    SelectiveStep,
    formula_of,
    in_order,
    keyed,
    reorder,
    sort_keys,
)
from domain.rounding import without_noise
from domain.schema_base import SettingsTable

_COMPARISONS: dict[str, Callable[[Value, Value], bool]] = {
    "above": formulas.ABOVE,
    "at_least": formulas.AT_LEAST,
    "below": formulas.BELOW,
    "at_most": formulas.AT_MOST,
    "one_of": formulas.among,
    "none_of": lambda value, listed: not formulas.among(value, listed),
}


class Threshold(SettingsTable):
    above: Quantity | None = None
    at_least: Quantity | None = None
    below: Quantity | None = None
    at_most: Quantity | None = None
    one_of: Choices | None = None
    none_of: Choices | None = None

    def limits(self) -> dict[str, Value]:
        return {name: limit for name in _COMPARISONS if (limit := getattr(self, name)) is not None}


class Screen(SelectiveStep, Threshold):
    """Passes if `value` meets every limit given; with none, if it is true."""

    step: Literal["screen"]
    value: Formula

    def apply(self, shortlist: Shortlist) -> None:
        waived = shortlist.rulings.waived.get(self.title, ())
        limits = self.limits()
        if self.title in shortlist.rulings.settings:
            limits = dict.fromkeys(limits, shortlist.rulings.settings[self.title])
        subjects = list(itertools.chain(*self.subjects(shortlist).values()))
        tested = [] if waived is None else [each for each in subjects if each not in waived]
        for security in sorted(set(subjects).difference(tested)):
            shortlist.note(security, Test(True, None, "waived by the committee"))
        for own, securities in self._by_limits(shortlist, tested, limits):
            self._test(shortlist, securities, own)

    def _by_limits(
        self, shortlist: Shortlist, securities: list[str], limits: dict[str, Value]
    ) -> list[tuple[dict[str, Value], list[str]]]:
        return [(limits, securities)]

    def _test(self, shortlist: Shortlist, securities: list[str], limits: dict[str, Value]) -> None:
        rule, note = self.value, shortlist.note
        values = shortlist.column(rule, securities, None if limits else formulas.truth)
        columns = [shortlist.column(limit, securities) for limit in limits.values()]
        rows = zip(*columns, strict=True) if limits else [()] * len(securities)
        last: tuple[Value, ...] | None = None
        bounds: dict[str, Value] = {}
        for security, value, row in zip(securities, values, rows, strict=True):
            if row != last:  # most limits are the same for all
                last, bounds = row, dict(zip(limits, row, strict=True))
            if value is None or None in row:
                absent = rule if value is None else [*limits.values()][row.index(None)]
                shortlist.fail_for_want(absent, security)
                continue
            passed = True if limits else value
            try:
                for name, bound in bounds.items():
                    passed = passed and _COMPARISONS[name](value, bound)
            except TypeError as error:
                raise shortlist.unusable(rule, security, error) from None
            if not passed and rule.startswith("known("):
                shortlist.fail_for_want(rule, security)
            else:
                note(security, Test(passed, value, rule, None, bounds, (rule,)))


class Buffer(Screen):
    """A screen that asks less of the constituents, to keep turnover down."""

    step: Literal["buffer"]  # type: ignore[assignment]
    constituents: Threshold

    def _by_limits(
        self, shortlist: Shortlist, securities: list[str], limits: dict[str, Value]
    ) -> list[tuple[dict[str, Value], list[str]]]:
        held = shortlist.standing.constituents if securities else ()
        return [
            (self.constituents.limits(), [each for each in securities if each in held]),
            (limits, [each for each in securities if each not in held]),
        ]


class Rank(SelectiveStep):
    """Orders by the mean of the ranks on each criterion; with `top`, only the leaders so far."""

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
                each: without_noise(statistics.fmean(r[each] for r in ranks)) for each in ranked
            }
            ordered = sorted(in_order(shortlist, ranked, self.ties), key=means.__getitem__)
            reorder(shortlist, ordered)
            for place, security in enumerate(ordered, 1):
                value = (
                    means[security]
                    if len(self.by) > 1
                    else shortlist.number(formula_of(rule), security)
                )
                shortlist.note(security, Test(True, value, rule, place, formulas=used))

    def _ranks(
        self, shortlist: Shortlist, securities: Sequence[str], order: str
    ) -> dict[str, float]:
        keys = dict(zip(securities, sort_keys(shortlist, order, securities), strict=True))
        for security in securities:
            if keys[security] == math.inf:
                shortlist.lacking(formula_of(order), security)
        return mean_ranks(keys)


def mean_ranks(keys: dict[str, float]) -> dict[str, float]:
    """Ranks from 1, smallest key first. Equal keys share their mean rank."""
    ranks: dict[str, float] = {}
    for _, group in itertools.groupby(sorted(keys, key=keys.__getitem__), keys.__getitem__):
        equal = list(group)
        ranks |= dict.fromkeys(equal, len(ranks) + (len(equal) + 1) / 2)
    return ranks


class Keep(SelectiveStep):
    """The first `count` (or `fraction`, rounded up) in `order`, or in the order so far."""

    step: Literal["keep"]
    order: Orders = Field(default_factory=list)
    count: Quantity | None = None
    fraction: Quantity | None = None
    last: bool = False
    among: Formula | None = None  # rank among all candidates that meet this, in the running or not
    buffer: Quantity | None = None  # constituents ranked up to here come before any newcomer
    warn_short: bool = False

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.count is None) == (self.fraction is None):
            raise ValueError("a keep step needs either count or fraction")
        if self.among and (self.per or not self.order):
            raise ValueError("among needs an order, and cannot go with per")
        return self

    def apply(self, shortlist: Shortlist) -> None:
        shortlist.reserves = []
        groups, used = self.subjects(shortlist), tuple(map(formula_of, self.order))
        for name, group in groups.items():
            ordered = self._ordered(shortlist, group)
            count = self._count(shortlist, len(ordered), group[0])
            kept = set(self._preferred(shortlist, ordered)[:count])
            rule = f"the {'last' if self.last else 'first'} {count} of {len(ordered)}"
            rule += f" in {name}" * bool(self.per) + f" by {', then '.join(self.order)}" * bool(
                self.order
            )
            running = set(group)
            places = {each: place for place, each in enumerate(ordered, 1) if each in running}
            first = formula_of(self.order[0]) if self.order else None
            values = shortlist.column(first, list(places), formulas.number)
            for (security, place), value in zip(places.items(), values, strict=True):
                shortlist.note(security, Test(security in kept, value, rule, place, formulas=used))
            reorder(shortlist, list(places))
            shortlist.reserves += [each for each in ordered if each in running and each not in kept]
            if self.warn_short and len(ordered) < count:
                shortlist.warnings.append(
                    f"{name or self.title} fills {len(ordered)} of its {count} places"
                )
        if self.warn_short and self.per == "group":
            empty = [
                (name, count) for name, count in shortlist.group_names.items() if name not in groups
            ]
            shortlist.warnings += [f"{name} fills 0 of its {count} places" for name, count in empty]

    def _ordered(self, shortlist: Shortlist, group: list[str]) -> list[str]:
        if not self.order:
            return group
        field = group
        if self.among is not None:
            field = shortlist.those(self.among, shortlist.candidates, True)
            for security in set(group).difference(field):
                shortlist.note(security, Test(False, False, self.among, formulas=(self.among,)))
        rows = keyed(shortlist, field, self.order)
        unknown = {row[-1] for row in rows if row[0] == math.inf}
        for security in (each for each in group if each in unknown):
            shortlist.fail_for_want(formula_of(self.order[0]), security)
        return [row[-1] for row in rows if row[0] != math.inf]

    def _count(self, shortlist: Shortlist, size: int, security: str) -> int:
        set_by_committee = shortlist.rulings.settings.get(self.title)
        wanted = shortlist.setting(set_by_committee or self.count or self.fraction or 0, security)
        return (
            int(without_noise(wanted))
            if self.fraction is None
            else math.ceil(without_noise(wanted * size))
        )

    def _preferred(self, shortlist: Shortlist, ordered: list[str]) -> list[str]:
        ordered = ordered[::-1] if self.last else ordered
        if self.buffer is None:
            return ordered
        near = ordered[: shortlist.count(self.buffer)]
        return list(
            dict.fromkeys(
                [*(each for each in near if each in shortlist.standing.constituents), *ordered]
            )
        )
