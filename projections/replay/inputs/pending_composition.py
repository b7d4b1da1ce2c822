"""A composition that is decided and not yet in effect, as later events leave it."""

import datetime as dt
from collections import defaultdict

import numpy as np

from domain.arrays import add_in_order
from domain.dates import BEGINNING, add_days
from domain.facts import Decision, Proposal
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import ASSUMED_REVIEW_DAYS, Composition, compositions


def review_ahead(index: Index, date: dt.date) -> Composition | None:
    """The approved review that has selected by this date, and takes effect that evening or later."""
    for each in compositions(index):
        is_review = isinstance(each.fact, Proposal) and each.effective > index.base_date
        if is_review and each.named_on <= date <= each.effective:
            return each
    return None


def listed(index: Index, composition: Composition) -> dict[str, float]:
    """Its weights or units by security, as recorded."""
    amounts: dict[str, float] = defaultdict(float)
    total = 1.0 if composition.in_units else float(add_in_order(np.array(composition.amounts)))
    for symbol, amount in zip(composition.symbols, composition.amounts, strict=True):
        amounts[index.view.identity.security(symbol, composition.named_on)] += amount / total
    return dict(amounts)


def places(index: Index, composition: Composition, date: dt.date) -> dict[str, float]:
    """The same, after the replacements and removals up to that date's evening."""
    identity, weights = index.view.identity, listed(index, composition)
    decided = [each for each in index.decisions("replace", "remove") if each.date <= date]
    for decision in sorted(decided, key=lambda each: (each.date, each.type != "replace")):
        leaver = identity.subject(decision)
        if leaver in weights and _bears_on(index, composition, decision, date):
            weight = weights.pop(leaver)
            if decision.type == "replace" and decision.price != 0:
                heir = identity.counterpart(decision)
                weights[heir] = weights.get(heir, 0.0) + weight
    return weights


def _bears_on(index: Index, composition: Composition, decision: Decision, today: dt.date) -> bool:
    """As `Rebalancing` judges it at the fixing."""
    date = index.calendar.next_or_same(decision.date)
    if composition.selection is not None or date > composition.fixing:
        return date >= composition.named_on
    earlier = [e.effective for e in compositions(index) if e.effective < composition.fixing]
    if decision.type != "replace" or date <= max(earlier, default=BEGINNING):
        return False
    closes = index.view.closes[index.view.identity.subject(decision)]
    recent = date >= add_days(composition.fixing, -ASSUMED_REVIEW_DAYS)
    return recent or not closes.within(add_days(date, 1), min(today, composition.fixing))
