"""The units that an index holds or is about to, and the record of each change to them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats, add_in_order
from domain.errors import CannotCalculate
from domain.facts import Action, Decision, Proposal, Rebalance, Reference
from projections.replay.compositions import Composition

OPEN, AFTER_CLOSE = "open", "after close"
Cause = Action | Decision | Rebalance | Proposal | Reference


class Adjustment(NamedTuple):
    """One change to one holding. `absorbed` is what it adds to V: price, gross and net."""

    day: int
    phase: str
    event: str
    cause: Cause
    column: int
    treatment: str
    units_before: float
    units_after: float
    price_before: float
    price_after: float
    absorbed: tuple[float, float, float] = (0.0, 0.0, 0.0)


class Reshuffle(NamedTuple):
    """A change to many holdings at once, kept whole until somebody asks about them."""

    day: int
    phase: str
    event: str
    cause: Cause
    treatment: str
    before: Floats
    after: Floats
    prices: Floats

    def adjustments(self) -> Iterator[Adjustment]:
        for column in np.flatnonzero(self.before != self.after).tolist():
            price = float(self.prices[column])
            units = float(self.before[column]), float(self.after[column])
            yield Adjustment(*self[:4], column, self.treatment, *units, price, price)


@dataclass
class Pending:
    """Units that are fixed but not yet effective. A fault in them waits until they are."""

    composition: Composition
    units: Floats
    weights: Floats
    value: float  # the market value that they were fixed to
    fault: CannotCalculate | None = None


@dataclass
class PhasedRebalance:
    composition: Composition
    weights: Floats
    former: Floats
    bought: Floats
    days_left: int


class Portfolio:
    def __init__(self, size: int) -> None:
        self.held: Floats = np.zeros(size)
        self.pending: list[Pending] = []
        self.phased: PhasedRebalance | None = None
        self.insolvent: set[int] = set()
        self.unsettled: list[Unsettled] = []
        self.log: list[Adjustment | Reshuffle] = []

    def held_books(self) -> list[Floats]:
        """The holdings, and the parts of them that are told apart: whatever scales one scales all."""
        parts = [self.phased.former, self.phased.bought] if self.phased else []
        return self._with_lots([self.held, *parts])

    def books(self) -> list[Floats]:
        return self.held_books() + self._with_lots([pending.units for pending in self.pending])

    def _with_lots(self, books: list[Floats]) -> list[Floats]:
        lots = [pair for spin_off in self.unsettled for pair in spin_off.lots]
        return books + [lot for book, lot in lots if any(book is each for each in books)]


class Unsettled(NamedTuple):
    """A spin-off with no price, held as it came until the close shows what it is worth."""

    action: Action
    parent: int
    child: int
    treatment: str
    lots: list[tuple[Floats, Floats]]  # each book, and the part of it that this spin-off brought


def market_value(units: Floats, worth: Floats) -> float:
    """Over the securities held alone, so that no other can move a bit of it."""
    held = units != 0
    return float(add_in_order(units[held] * worth[held]))
