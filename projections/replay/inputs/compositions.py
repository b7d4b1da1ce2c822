"""What an index is told to hold: imported rebalances, and the reviews that were approved."""

import datetime as dt
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from domain import fact_kinds
from domain.facts import Action, Proposal, Rebalance, Verdict
from domain.findings import Finding, FindingCode
from projections.market.index_facts import Index

# How long before its fixing an imported rebalance with no selection date is taken to be decided.
ASSUMED_REVIEW_DAYS = 31


class Composition(NamedTuple):
    effective: dt.date
    fixing: dt.date
    selection: dt.date | None
    symbols: tuple[str, ...]
    amounts: tuple[float, ...]
    in_units: bool
    fact: Rebalance | Proposal

    @property
    def named_on(self) -> dt.date:
        """The date whose symbols it uses."""
        return self.selection or self.fixing


def approved_reviews(index: Index) -> dict[dt.date, Proposal]:
    """By effective date, the latest approved revision. Nothing else reaches the index."""
    approved = {verdict[1:3] for verdict in index.own(fact_kinds.VERDICTS) if verdict.approved}
    return {each.date: each for each in index.own(fact_kinds.PROPOSALS) if each[1:3] in approved}


def proposals_with_verdicts(index: Index) -> Iterator[tuple[Proposal, Verdict | None, str]]:
    """Every revision of every review, and where it stands."""
    in_force, verdicts = (
        approved_reviews(index),
        index.market.known.facts(fact_kinds.VERDICTS, index.ticker),
    )
    for proposal in index.own(fact_kinds.PROPOSALS):
        status = "proposed"
        if verdict := verdicts.get(proposal[:3]):
            stands = in_force.get(proposal.date) == proposal
            status = "approved" if stands else "superseded" if verdict.approved else "rejected"
        yield proposal, verdict, status


def compositions(index: Index) -> list[Composition]:
    facts: dict[dt.date, Rebalance | Proposal] = {**approved_reviews(index)}
    facts |= {each.date: each for each in index.own(fact_kinds.REBALANCES)}
    return [_composition(index, facts[date]) for date in sorted(facts)]


def _composition(index: Index, fact: Rebalance | Proposal) -> Composition:
    if isinstance(fact, Rebalance) and fact.units is not None:
        follows = (
            fact.fixing_date
            and index.versions.on(fact.date).calculation.fixed_units == "follow-actions"
        )
        fixing = fact.fixing_date if follows and fact.fixing_date else fact.date
        return Composition(fact.date, fixing, None, fact.securities, fact.units, True, fact)
    assert fact.weights is not None
    fixing = fact.fixing_date or fact.date
    return Composition(
        fact.date, fixing, fact.selection_date, fact.securities, fact.weights, False, fact
    )


def most_dropped(effective: dt.date, held: int, dropped: int) -> Finding | None:
    """A list of units that leaves most out is likely a list of the lines that change."""
    if dropped * 2 <= held:
        return None
    text = (
        f"the units of {effective} leave out {dropped} of the {held} securities held, which all go"
    )
    return FindingCode.MOST_DROPPED.found(text, date=effective)


def not_followed(index: Index, composition: Composition) -> Iterator[Finding]:
    """The actions that would have changed units taken as given, since the date of their fixing."""
    fact, market = composition.fact, index.view
    if not composition.in_units or fact.fixing_date in (None, composition.fixing):
        return
    assert fact.fixing_date
    listed = itertools.compress(composition.symbols, composition.amounts)
    for symbol in listed:
        for action in market.other_actions.get(market.identity.security(symbol, fact.date), ()):
            if fact.fixing_date < action.date <= fact.date and _changes_units(index, action):
                text = (
                    f"the units of {fact.date} were fixed on {fact.fixing_date} and are taken as given, "
                    f"so they do not follow the {action.type} of {symbol} on {action.date}"
                )
                yield FindingCode.UNITS_NOT_FOLLOWED.found(text, symbol, fact.date)


def _changes_units(index: Index, action: Action) -> bool:
    calculation = index.versions.on(action.date).calculation
    if action.rule.free_shares:
        return calculation.split == "units"
    if action.type == "special_dividend":
        return calculation.special_dividend == "reinvest-in-security"
    return action.rule.keeps_child or (
        action.type == "rights" and calculation.rights != "value-only"
    )
