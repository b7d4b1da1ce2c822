"""The state of an index during a replay: its held and pending units, and a log of their changes."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, Literal, NamedTuple

import numpy as np

from domain.actions.action_types import ActionType, ApplicationOrder
from domain.actions.adjustment_formulas import NO_UNITS, Ratio, Treatment
from domain.arrays import Floats, add_in_order
from domain.errors import CannotCalculate
from domain.facts import Action, Decision, DecisionType, Proposal, Rebalance, Reference
from projections.replay.inputs.compositions import Composition

Phase = Literal["open", "close", "after close"]
OPEN: Final = "open"
CLOSE: Final = "close"  # Only late dividends are booked at the close itself.
AFTER_CLOSE: Final = "after close"
# The recorded fact behind a change to the holdings.
Cause = Action | Decision | Rebalance | Proposal | Reference
# The kind of change. A "settlement" applies a spin-off's treatment once the prices are known.
AdjustmentEvent = (
    ActionType | DecisionType | Literal["base", "rebalance", "currency", "rescaling", "settlement"]
)
# The treatment that was applied to a change, if it has a choice of treatments.
# For rights that the index holds, it is what became of them.
AppliedTreatment = (
    Treatment
    | Literal["not taken up", "phased", "revalued", "exercised", "lapsed", "sold", "deferred"]
    | None
)


class Absorbed(NamedTuple):
    """The change in market value that each variant's divisor absorbs for one adjustment.

    The amounts are in the index's currency, and are negative where value leaves the index.
    """

    price: float = 0.0
    gross: float = 0.0
    net: float = 0.0


_NOTHING_ABSORBED = Absorbed()


@dataclass(kw_only=True, slots=True)
class _LogEntry:
    """The fields that every entry in a replay's log of changes has.

    Attributes:
        day: The business day of the change.
        phase: Whether the change was made at the open, at the close or after it.
        event: The kind of change.
        cause: The recorded fact behind the change.
        treatment: The treatment that was applied, if any.
    """

    day: int
    phase: Phase
    event: AdjustmentEvent
    cause: Cause
    treatment: AppliedTreatment = None


@dataclass(kw_only=True, slots=True)
class Adjustment(_LogEntry):
    """One change to the units or the price of one holding.

    Attributes:
        column: The security.
        units_before: The units held before the change.
        units_after: The units held after it.
        price_before: The price before the change, in the security's own currency.
        price_after: The price after it.
        absorbed: The value that each variant's divisor absorbs at the open. For a late dividend,
            it is minus the market value that the dividend's points stand for at that day's close.
        dividend_value: For an ordinary dividend, the market value that the holding loses by going ex.
    """

    column: int
    units_before: float
    units_after: float
    price_before: float
    price_after: float
    absorbed: Absorbed = _NOTHING_ABSORBED
    dividend_value: float | None = None

    @property
    def step(self) -> ApplicationOrder:
        """The rank of this adjustment's action on its ex-date: splits, then rights, and so on."""
        assert isinstance(self.cause, Action)
        if not self.cause.rule.taxed:
            return self.cause.step
        # An index may classify a dividend differently from how it was recorded.
        if self.event == "dividend":
            return ApplicationOrder.ORDINARY_CASH
        return ApplicationOrder.SPECIAL_CASH


@dataclass(kw_only=True, slots=True)
class BulkAdjustment(_LogEntry):
    """A change to the units of many holdings at once, such as a rebalance.

    The change is kept as arrays, and split into an `Adjustment` for each holding only on request.

    Attributes:
        before: The units before the change, by column.
        after: The units after the change.
        prices: The prices at which the change was made, in each security's own currency.
    """

    before: Floats
    after: Floats
    prices: Floats

    def adjustments(self) -> Iterator[Adjustment]:
        """Yield an `Adjustment` for each holding whose units changed."""
        for column in np.flatnonzero(self.before != self.after).tolist():
            price = float(self.prices[column])
            yield Adjustment(
                day=self.day,
                phase=self.phase,
                event=self.event,
                cause=self.cause,
                treatment=self.treatment,
                column=column,
                units_before=float(self.before[column]),
                units_after=float(self.after[column]),
                price_before=price,
                price_after=price,
            )


@dataclass
class PendingRebalance:
    """A rebalance whose units are fixed but have not yet taken effect.

    Attributes:
        composition: The rebalance or review.
        units: The fixed units by column, adjusted for later corporate actions and decisions.
        weights: The target weights, which sum to 1 at the fixing. A composition in units has its
            units here.
        stated: The weights or units on the scale in which they were recorded.
        value: The index's market value at the fixing.
        error: An error in fixing or adjusting the units. It is raised only on the effective date.
    """

    composition: Composition
    units: Floats
    weights: Floats
    stated: Floats
    value: float
    error: CannotCalculate | None = None

    def copy(self) -> "PendingRebalance":
        """Return a copy that shares no arrays with this rebalance."""
        arrays = self.units.copy(), self.weights.copy(), self.stated.copy()
        return PendingRebalance(self.composition, *arrays, self.value, self.error)

    def pass_weight(self, deleted: int, recipient: int) -> None:
        """Give a deleted security's target weight in this rebalance to the one that replaces it.

        The figure as recorded, in `stated`, moves too. The caller must move the units.
        """
        for amounts in (self.weights, self.stated):
            amounts[recipient] += amounts[deleted]
            amounts[deleted] = 0


@dataclass
class PhasedRebalance:
    """A rebalance that is spread over several days, and is under way.

    The index holds `former + bought`. A rebalance in units also stays in `Portfolio.pending` until
    its last day, so that its target units are adjusted for corporate actions.

    Attributes:
        composition: The rebalance or review.
        weights: The target weights, by column.
        former: The units that are left of the old holdings.
        bought: The units of the new composition that have been bought so far.
        days: The number of days over which the rebalance is spread.
        days_left: The number of those days that have yet to trade.
    """

    composition: Composition
    weights: Floats
    former: Floats
    bought: Floats
    days: int
    days_left: int


class ShareChange(NamedTuple):
    """The effect of a corporate action on one unit of a security, whether or not it was held.

    Attributes:
        action: The corporate action.
        column: The security.
        units: The units that one unit became.
        spun_off: The units of a spun-off company that one unit received.
    """

    action: Action
    column: int
    units: Ratio
    spun_off: Ratio = NO_UNITS


class CommitteeDeletion(NamedTuple):
    """A security that a `remove` or `replace` decision took out of an index.

    Attributes:
        date: The business day after whose close the security was deleted.
        column: The deleted security.
        replacement: The column of its replacement, or None if it has none.
    """

    date: dt.date
    column: int
    replacement: int | None


class UnresolvedSpinOff(NamedTuple):
    """A spin-off whose new shares are held as received, until its treatment can be applied.

    A spin-off with no stated price waits until the close shows its value. Several spin-offs of one
    parent under `keep-larger` wait for one another.

    Attributes:
        action: The spin-off.
        parent: The parent's column.
        spun_off: The spun-off company's column.
        treatment: The treatment to apply.
        lots: Pairs of one of the portfolio's unit arrays and the units that this spin-off added
            to that array.
    """

    action: Action
    parent: int
    spun_off: int
    treatment: Treatment | None
    lots: list[tuple[Floats, Floats]]


class Subscription(NamedTuple):
    """The rights that an index received in a rights issue, to hold until they expire.

    Attributes:
        action: The rights issue.
        parent: The column of the company that issued the rights.
        rights: The column of the rights.
        first_day: The business day at whose open the rights were received.
        last_day: The business day after whose close they expire. It may lie past the replay's end.
    """

    action: Action
    parent: int
    rights: int
    first_day: int
    last_day: int


class Portfolio:
    """The units that an index holds or is about to hold, which a replay updates day by day.

    Attributes:
        held: The units held, by column.
        pending: The rebalances that are fixed but not yet effective.
        phased: The phased rebalance that is under way, if any.
        insolvent: The columns of bankrupt securities that are still held.
        unresolved: The spin-offs whose treatment has yet to be applied.
        subscriptions: All the rights that the index has received so far.
        open_subscriptions: Those of the rights that may still be held or pending.
        theoretical_prices: The days and columns on which rights have their theoretical price.
        log: The changes so far, in order, apart from ordinary dividends.
        treatments: How each action was treated, whether or not its security was held at the time.
        share_changes: By day, the effects of that open's actions on share counts, in order.
    """

    def __init__(self, size: int) -> None:
        self.held: Floats = np.zeros(size)
        self.pending: list[PendingRebalance] = []
        self.phased: PhasedRebalance | None = None
        self.insolvent: set[int] = set()
        self.unresolved: list[UnresolvedSpinOff] = []
        self.subscriptions: list[Subscription] = []
        self.open_subscriptions: list[Subscription] = []
        self.theoretical_prices: set[tuple[int, int]] = set()
        self.log: list[Adjustment | BulkAdjustment] = []
        self.treatments: dict[Action, AppliedTreatment] = {}
        self.share_changes: dict[int, list[ShareChange]] = defaultdict(list)

    @property
    def has_unfinished_change(self) -> bool:
        """Whether a spin-off, a phased rebalance or held rights need attention after each close."""
        return bool(self.unresolved or self.phased or self.open_subscriptions)

    def rights_on(self, day: int) -> dict[int, int]:
        """Map the column of each rights security that is in its subscription period to its parent's."""
        return {
            subscription.rights: subscription.parent
            for subscription in self.subscriptions
            if subscription.first_day <= day <= subscription.last_day
        }

    def held_unit_arrays(self) -> list[Floats]:
        """Return every array that must be scaled when a holding's units are, as in a split.

        These are the held units and the arrays that track parts of them: the old and new holdings
        of a multi-day rebalance, and the spun-off shares whose treatment has yet to be applied.
        """
        parts = [self.phased.former, self.phased.bought] if self.phased else []
        return self._with_lots([self.held, *parts])

    def unit_arrays(self) -> list[Floats]:
        """Return every array of held or pending units that a corporate action must adjust."""
        pending_units = [pending.units for pending in self.pending]
        return self.held_unit_arrays() + self._with_lots(pending_units)

    def _with_lots(self, unit_arrays: list[Floats]) -> list[Floats]:
        """Return these unit arrays, and the arrays that track recently spun-off shares within them.

        Spun-off shares are tracked separately until the spin-off's treatment can be applied.
        """
        lots = []
        for spin_off in self.unresolved:
            for owner, lot in spin_off.lots:
                if any(owner is unit_array for unit_array in unit_arrays):
                    lots.append(lot)
        return unit_arrays + lots


def market_value(units: Floats, unit_values: Floats) -> float:
    """Return the market value of a set of holdings: the sum of units * value per unit.

    Securities with no units are left out, so that they cannot affect the floating-point result.

    Args:
        units: The units, by column.
        unit_values: Each security's price * exchange rate, in the index's currency.
    """
    held = units != 0
    return float(add_in_order((units * unit_values)[held]))
