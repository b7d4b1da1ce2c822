"""Spin-offs that were held as they came, turned into what their treatment keeps."""

import math
from collections import defaultdict
from collections.abc import Sequence

from domain.arrays import Floats
from projections.replay.portfolio import Adjustment, Phase, Portfolio, Unsettled


def settle(
    portfolio: Portfolio,
    spin_offs: Sequence[Unsettled],
    prices: Floats,
    rates: Floats,
    day: int,
    phase: Phase,
) -> None:
    """Under keep-larger, a parent's children of one day compete with it and with each other."""
    families: dict[object, list[Unsettled]] = defaultdict(list)
    for each in spin_offs:
        families[each.parent if each.treatment == "keep-larger" else each.action].append(each)
    for family in families.values():
        portfolio.unsettled = [
            each for each in portfolio.unsettled if not any(each is own for own in family)
        ]
        causes = {family[0].parent: family[0]} | {each.child: each for each in family}
        before = portfolio.held.copy()
        for book, _ in family[0].lots:
            _settle_book(book, family, prices * rates)
        for column, cause in causes.items():
            if before[column] or portfolio.held[column]:
                entry = Adjustment(
                    day=day,
                    phase=phase,
                    event="settlement",
                    cause=cause.action,
                    treatment=cause.treatment,
                    column=column,
                    units_before=float(before[column]),
                    units_after=float(portfolio.held[column]),
                    price_before=float(prices[column]),
                    price_after=float(prices[column]),
                )
                portfolio.log.append(entry)


def _settle_book(book: Floats, family: list[Unsettled], worth: Floats) -> None:
    parent = family[0].parent
    units = defaultdict(float, {parent: float(book[parent])})
    for spin_off in family:
        units[spin_off.child] += sum(
            lot[spin_off.child] for own, lot in spin_off.lots if own is book
        )
    values = {column: held * worth[column] for column, held in units.items()}
    kept = max(values, key=values.__getitem__) if family[0].treatment == "keep-larger" else parent
    for column, value in values.items() if values[kept] else ():
        if column != kept:
            book[kept] += value / worth[kept]
            book[column] = (
                0 if math.isclose(book[column], units[column]) else book[column] - units[column]
            )
