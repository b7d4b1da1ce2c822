"""The units that an index holds or is about to, and the record of each change to them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, Literal, NamedTuple

import numpy as np

from domain.actions.action_types import ActionType, ApplicationOrder
from domain.actions.adjustment_formulas import NONE, Ratio, Treatment
from domain.arrays import Floats, add_in_order
from domain.errors import CannotCalculate
from domain.facts import Action, Decision, DecisionType, Proposal, Rebalance, Reference
from projections.replay.inputs.compositions import Composition

Phase = Literal["open", "after close"]
OPEN: Final = "open"
AFTER_CLOSE: Final = "after close"
Cause = Action | Decision | Rebalance | Proposal | Reference
Occurrence = (
    ActionType | DecisionType | Literal["base", "rebalance", "currency", "rescaling", "settlement"]
)
Handling = Treatment | Literal["not taken up", "phased"] | None


class Absorbed(NamedTuple):
    """What a change adds to V in each variant."""

    price: float = 0.0
    gross: float = 0.0
    net: float = 0.0


_NOTHING = Absorbed()


@dataclass(kw_only=True, slots=True)
class _Logged:
    """What every line of a replay's log says."""

    day: int
    phase: Phase
    event: Occurrence
    cause: Cause
    treatment: Handling = None


@dataclass(kw_only=True, slots=True)
class Adjustment(_Logged):
    """One change to one holding."""

    column: int
    units_before: float
    units_after: float
    price_before: float
    price_after: float
    absorbed: Absorbed = _NOTHING
    detached: float | None = None  # of an ordinary dividend: the market value that goes with it

    @property
    def step(self) -> ApplicationOrder:
        """Of an action: where it came in its date's order."""
        assert isinstance(self.cause, Action)
        if self.cause.rule.taxed:
            return (
                ApplicationOrder.ORDINARY_CASH
                if self.event == "dividend"
                else ApplicationOrder.SPECIAL_CASH
            )
        return self.cause.step


@dataclass(kw_only=True, slots=True)
class Reshuffle(_Logged):
    """A change to many holdings at once, kept whole until somebody asks about them."""

    before: Floats
    after: Floats
    prices: Floats

    def adjustments(self) -> Iterator[Adjustment]:
        for column in np.flatnonzero(self.before != self.after).tolist():
            yield Adjustment(
                day=self.day,
                phase=self.phase,
                event=self.event,
                cause=self.cause,
                treatment=self.treatment,
                column=column,
                units_before=float(self.before[column]),
                units_after=float(self.after[column]),
                price_before=(price := float(self.prices[column])),
                price_after=price,
            )


@dataclass
class Pending:
    """Units that are fixed but not yet effective. A fault in them waits until they are."""

    composition: Composition
    units: Floats
    weights: Floats
    stated: Floats  # the weights or units on the scale in which they were recorded
    value: float  # the market value that they were fixed to
    fault: CannotCalculate | None = None

    def copy(self) -> "Pending":
        arrays = self.units.copy(), self.weights.copy(), self.stated.copy()
        return Pending(self.composition, *arrays, self.value, self.fault)

    def pass_weight(self, leaver: int, heir: int) -> None:
        for amounts in (self.weights, self.stated):
            amounts[heir] += amounts[leaver]
            amounts[leaver] = 0


@dataclass
class PhasedRebalance:
    """A rebalance in units stays pending until its last day, so that its units follow actions."""

    composition: Composition
    weights: Floats
    former: Floats  # what is left of the old holdings
    bought: Floats
    days: int
    days_left: int


class ShareChange(NamedTuple):
    """What an action made of each unit of a security, whether or not it was held."""

    action: Action
    column: int
    units: Ratio
    spun_off: Ratio = NONE


class Portfolio:
    def __init__(self, size: int) -> None:
        self.held: Floats = np.zeros(size)
        self.pending: list[Pending] = []
        self.phased: PhasedRebalance | None = None
        self.insolvent: set[int] = set()
        self.unsettled: list[Unsettled] = []
        self.log: list[Adjustment | Reshuffle] = []
        # How each action was handled, whether or not its security was held at the time.
        self.treatments: dict[Action, Handling] = {}
        self.share_changes: dict[int, list[ShareChange]] = defaultdict(list)  # by day, in order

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
    treatment: Treatment | None
    lots: list[tuple[Floats, Floats]]  # each book, and the part of it that this spin-off brought


def market_value(units: Floats, worth: Floats) -> float:
    """Over the securities held alone, so that no other can move a bit of it."""
    held = units != 0
    return float(add_in_order((units * worth)[held]))
