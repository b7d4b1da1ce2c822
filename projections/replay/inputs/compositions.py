"""List an index's target compositions, which come from imported rebalances and approved reviews."""

import datetime as dt
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from domain import fact_kinds
from domain.facts import Action, Proposal, Rebalance, Verdict
from domain.findings import Finding, FindingCode
from projections.market.index_facts import Index
from projections.replay.inputs.review_moves import ReviewMoves

# A rebalance with no selection date is assumed to be selected this many days before its fixing.
ASSUMED_REVIEW_DAYS = 31


class Composition(NamedTuple):
    """The securities and weights or units that an index is to hold from an effective date.

    Attributes:
        effective: The date after whose close the composition takes effect, after any postponement.
        fixing: The date at whose close its units are fixed.
        selection: The date on which its securities were selected, if known.
        symbols: The securities' symbols, as of `symbols_as_of`.
        amounts: The weight or units of each symbol, as recorded.
        in_units: Whether the amounts are units rather than weights.
        fact: The imported rebalance or the approved proposal.
    """

    effective: dt.date
    fixing: dt.date
    selection: dt.date | None
    symbols: tuple[str, ...]
    amounts: tuple[float, ...]
    in_units: bool
    fact: Rebalance | Proposal

    @property
    def symbols_as_of(self) -> dt.date:
        """The date as of which the symbols are read: the selection date, or else the fixing date."""
        return self.selection or self.planned_fixing

    @property
    def planned_fixing(self) -> dt.date:
        """The fixing date before any postponement, which moves it only for a phased rebalance."""
        if self.fixing <= self.fact.date:
            return self.fixing
        return self.fact.fixing_date or self.fact.date


def approved_reviews(index: Index) -> dict[dt.date, Proposal]:
    """Return the latest approved revision of each review, by effective date.

    No other revision affects the index.
    """
    verdicts = index.own_facts(fact_kinds.VERDICTS)
    approved = {(verdict.date, verdict.revision) for verdict in verdicts if verdict.approved}
    return {
        proposal.date: proposal
        for proposal in index.own_facts(fact_kinds.PROPOSALS)
        if (proposal.date, proposal.revision) in approved
    }


def reviews_in_force(index: Index) -> dict[dt.date, Proposal]:
    """Return the approved reviews that are not skipped, by their planned effective date."""
    moves = ReviewMoves(index)
    return {
        date: review for date, review in approved_reviews(index).items() if moves.effective(date)
    }


def proposals_with_verdicts(index: Index) -> Iterator[tuple[Proposal, Verdict | None, str]]:
    """Yield every revision of every review, with the committee's verdict and its status.

    The status is `proposed`, `approved`, `superseded`, `rejected` or `skipped`.
    """
    in_force = approved_reviews(index)
    moves = ReviewMoves(index)
    verdicts = index.market.known.facts(fact_kinds.VERDICTS, index.ticker)
    for proposal in index.own_facts(fact_kinds.PROPOSALS):
        verdict = verdicts.get((proposal.ticker, proposal.date, proposal.revision))
        if verdict is None:
            status = "proposed"
        elif in_force.get(proposal.date) == proposal:
            status = "approved"
        elif verdict.approved:
            status = "superseded"
        else:
            status = "rejected"
        if status in ("proposed", "approved") and moves.effective(proposal.date) is None:
            status = "skipped"
        yield proposal, verdict, status


def planned_compositions(index: Index) -> list[Composition]:
    """Return an index's compositions in date order, as if none were postponed or skipped.

    An imported rebalance takes precedence over a review with the same effective date.
    """
    facts: dict[dt.date, Rebalance | Proposal] = {**approved_reviews(index)}
    facts |= {rebalance.date: rebalance for rebalance in index.own_facts(fact_kinds.REBALANCES)}
    return [_composition(index, facts[date]) for date in sorted(facts)]


def compositions(index: Index) -> list[Composition]:
    """Return the compositions that an index takes on, in order of their actual effective date."""
    moves = ReviewMoves(index)
    found = [
        _taking_effect_on(index, composition, effective)
        for composition in planned_compositions(index)
        if (effective := moves.effective(composition.effective))
    ]
    return sorted(found, key=lambda composition: composition.effective)


def _taking_effect_on(index: Index, composition: Composition, effective: dt.date) -> Composition:
    """Return a composition with the effective date to which it is postponed, if it is.

    Its units are fixed as planned, except that weights that are phased in are bought on the day.
    """
    if effective == composition.effective:
        return composition
    if not composition.in_units and index.versions.on(effective).calculation.rebalance_days > 1:
        return composition._replace(effective=effective, fixing=effective)
    return composition._replace(effective=effective)


def _composition(index: Index, fact: Rebalance | Proposal) -> Composition:
    """Build a `Composition` from an imported rebalance or an approved proposal."""
    if isinstance(fact, Rebalance) and fact.units is not None:
        # Units that are taken as given count as fixed on their effective date.
        fixing = fact.date
        if (
            fact.fixing_date
            and index.versions.on(fact.date).calculation.fixed_units == "follow-actions"
        ):
            fixing = fact.fixing_date
        return Composition(fact.date, fixing, None, fact.securities, fact.units, True, fact)
    assert fact.weights is not None
    fixing = fact.fixing_date or fact.date
    return Composition(
        fact.date, fixing, fact.selection_date, fact.securities, fact.weights, False, fact
    )


def check_most_dropped(effective: dt.date, held: int, dropped: int) -> Finding | None:
    """Return a finding if a rebalance in units drops more than half of the holdings.

    Such a rebalance probably lists only the constituents that change.

    Args:
        effective: The rebalance's effective date.
        held: The number of securities held before it.
        dropped: The number of those securities that it leaves out.
    """
    if dropped * 2 <= held:
        return None
    if held == 1:
        left_out = "the only security held, so it is deleted"
    elif dropped == held:
        left_out = f"all {held} securities held, so they are deleted"
    else:
        left_out = f"{dropped} of the {held} securities held, so those {dropped} are deleted"
    text = f"the units in the rebalance of {effective} leave out {left_out}"
    return FindingCode.MOST_DROPPED.finding(text, date=effective)


def check_unadjusted_units(index: Index, composition: Composition) -> Iterator[Finding]:
    """Warn of splits and similar actions that a rebalance's recorded units may have missed.

    An index can be set to use recorded units exactly as given. They are then not adjusted for an
    action between the rebalance's fixing date and its effective date.
    """
    fact, market = composition.fact, index.market_view
    if not composition.in_units or fact.fixing_date in (None, composition.fixing):
        return
    assert fact.fixing_date
    symbols = itertools.compress(composition.symbols, composition.amounts)
    for symbol in symbols:
        for action in market.other_actions.get(market.identity.security(symbol, fact.date), ()):
            if fact.fixing_date < action.date <= fact.date and _changes_units(index, action):
                text = (
                    f"the units in the rebalance of {fact.date} were fixed on {fact.fixing_date} and "
                    f"are used as given, so they are not adjusted for the {action.type} of {symbol} "
                    f"on {action.date}"
                )
                yield FindingCode.UNITS_NOT_FOLLOWED.finding(text, symbol, fact.date)


def _changes_units(index: Index, action: Action) -> bool:
    """Return whether an action changes the units held, under the definition's treatments."""
    calculation = index.versions.on(action.date).calculation
    if action.rule.free_shares:
        return calculation.split == "units"
    if action.type == "special_dividend":
        return calculation.special_dividend == "reinvest-in-security"
    return action.rule.may_add_related or (
        action.type == "rights" and calculation.rights != "value-only"
    )
