"""Validates a commit's definitions, rebalances and decisions against the index that they belong to.

Market data is not validated here, since it may be recorded before any index exists.
"""

import datetime as dt
import itertools
import math
from collections.abc import Iterator

from domain import fact_kinds
from domain.dates import BEGINNING, END
from domain.errors import InvalidInput, LedgerError, Refused, first_few, plural
from domain.facts import Decision, DefinitionText, Fact, Rebalance
from domain.findings import Finding, FindingCode, attribute_to_index, sole_security
from domain.option_spelling import command
from ledger.writing.batch import Batch
from ledger.writing.new_and_changed_facts import Changes
from ledger.writing.termination_checks import after_the_end_findings, termination_problems
from projections import reviews
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index, find_index
from projections.replay.findings.all_findings import UNTAXED_NET
from projections.replay.findings.moved_reviews import MoveCheck, moved_review_findings
from projections.replay.inputs.compositions import (
    approved_reviews,
    check_most_dropped,
    check_unadjusted_units,
    compositions,
)
from projections.replay.inputs.review_moves import MOVE_DECISIONS, ReviewMoves

# Weights are expected to sum to 1 or to 100, within this relative tolerance.
_WEIGHT_SUM_TOLERANCE = 0.01


def validate_index_facts(batch: Batch, changes: Changes, after: Market) -> list[Finding]:
    """Refuse facts that do not fit their index, and return findings about those that look odd.

    Args:
        batch: The facts on offer, with their origins.
        changes: What the batch changes.
        after: The market with the changes applied.

    Raises:
        InvalidInput: A definition, rebalance or decision is not valid for its index.
        Refused: A retraction would remove a definition that other facts depend on.
    """
    origins = {id(fact): origin for fact, origin in batch.facts}
    indices: dict[str, Index] = {}
    problems: list[str] = []
    findings = list(_unrecorded_currencies(batch, after))
    for fact in changes.recorded:
        if not isinstance(fact, DefinitionText | Rebalance | Decision):
            continue
        if fact.ticker not in indices:
            indices[fact.ticker] = find_index(after, fact.ticker)
        index = indices[fact.ticker]
        origin = origins[id(fact)]
        problems += [f"{origin}: {text}" if origin else text for text in _problems(fact, index)]
        if not problems:
            findings += attribute_to_index(index.ticker, _findings(fact, index))
    for fact in changes.retracted:
        if isinstance(fact, DefinitionText) and fact.date == BEGINNING:
            _require_no_dependent_facts(fact.ticker, after)
    if problems:
        raise InvalidInput(f"{plural(len(problems), 'problem')}; nothing was recorded:", problems)
    return findings


def _problems(fact: DefinitionText | Rebalance | Decision, index: Index) -> Iterator[str]:
    """Yield the reasons why a fact cannot be recorded for its index."""
    if isinstance(fact, DefinitionText):
        yield from _definition_problems(index)
        return
    base = index.versions.first.base_date
    if fact.date < base and not _applies_to_a_pre_base_fixing(fact, index):
        yield f"the date {fact.date} is before the base date of {index.ticker}, {base}"
    if isinstance(fact, Rebalance):
        yield from _rebalance_problems(fact, index)
    else:
        yield from _decision_problems(fact, index)


def _rebalance_problems(rebalance: Rebalance, index: Index) -> Iterator[str]:
    date = rebalance.date
    if date in approved_reviews(index):
        yield f"the review effective {date} is approved: revise the review instead"
    moves = ReviewMoves(index)
    if moves.decisions:
        effective = _business_day(index, moves.effective(date) or date)
        sharing = {
            _business_day(index, entry.fact.date)
            for entry in compositions(index)
            if _business_day(index, entry.effective) == effective
        }
        if len(sharing) > 1:
            yield (
                f"the review or rebalance of {min(sharing)} is postponed to {effective}, "
                "so two would take effect on that date: correct one of them"
            )
    days = index.versions.on(date).calculation.rebalance_days
    # The first composition is bought at once, so only later ones are phased.
    is_phased = (
        days > 1
        and rebalance.weights
        and date > _business_day(index, index.versions.first.base_date)
    )
    fixing = rebalance.fixing_date or date
    if is_phased and _business_day(index, fixing) != _business_day(index, date):
        yield (
            f"{index.ticker} phases its rebalances over {days} days, so they cannot have an "
            "earlier fixing_date"
        )


def _decision_problems(decision: Decision, index: Index) -> Iterator[str]:
    if decision.type in ("exclude", "waive", "set_parameter", "successor"):
        yield from reviews.review_context.override_errors(index, decision)
    elif decision.type in MOVE_DECISIONS:
        yield from _move_problems(decision, index)
    elif decision.type == "terminate":
        yield from termination_problems(decision, index)
    elif decision.type == "ignore" and not decision.action:
        types = sorted({action.type for action in index.actions_named_by(decision)})
        if len(types) > 1 and not decision.id:
            yield (
                f"{decision.security} has a {' and a '.join(types)} on {decision.date}: "
                "name one as `action`"
            )


def _move_problems(decision: Decision, index: Index) -> Iterator[str]:
    """Yield the reasons why a review cannot be postponed or skipped."""
    if decision.date <= index.base_date:
        yield f"the first composition of {index.ticker} cannot be postponed or skipped"
        return
    if decision.until and _business_day(index, decision.until) == _business_day(
        index, decision.date
    ):
        yield f"{decision.date} and `until` {decision.until} come to the same business day"
        return
    check = MoveCheck(index, decision)
    # Without a schedule, the rebalance may be imported later, so a finding is enough.
    idle = check.why_idle() if index.versions.on(decision.date).has_reviews else None
    if text := idle or check.why_out_of_order():
        yield text


def _applies_to_a_pre_base_fixing(fact: Rebalance | Decision, index: Index) -> bool:
    """Return whether a committee decision dated before the base date can still affect the index.

    An imported rebalance may fix its units at the closes of a day before the base date. A decision
    about a corporate action or a price, on or after that day, then affects those units.
    """
    return (
        isinstance(fact, Decision)
        and fact.type in ("treat", "ignore", "set_price")
        and any(
            composition.fixing <= fact.date and isinstance(composition.fact, Rebalance)
            for composition in compositions(index)
        )
    )


def _business_day(index: Index, date: dt.date) -> dt.date:
    """Roll a date forward to a business day, unless the index's calendar ends by then."""
    return index.calendar.next_or_same(date) if date < index.calendar.last else date


def _definition_problems(index: Index) -> Iterator[str]:
    """Yield the problems of an index's definition: its calendar, base values and tickers."""
    try:
        index.calendar.shift(index.base_date, -1)
    except LedgerError:
        definition = index.versions.first
        yield f"the calendar {definition.calendar} has no sessions around {definition.base_date}"
    first = index.versions.first
    for table, base_values in (
        ("base_levels", first.base_levels),
        ("base_divisors", first.base_divisors),
    ):
        for name in sorted(base_values.keys() - first.series.keys()):
            yield f"{table} has {name}, which is not among the [variants] and other_currencies"
    tickers = _all_tickers(index)
    for other in index.market.tickers():
        if other == index.ticker:
            continue
        if shared := tickers & _all_tickers(Index(index.market, other)):
            yield f"the ticker {min(shared)} already belongs to the index {other}"


def _all_tickers(index: Index) -> set[str]:
    """Return the index's ticker and the tickers of its variants, in any version of its definition."""
    tickers = {index.ticker}
    for definition in index.versions.definitions:
        tickers.update(definition.variants.values())
    return tickers


def _findings(fact: Fact, index: Index) -> Iterator[Finding]:
    """Yield warnings about a fact that is valid but may not be what the user meant."""
    yield from after_the_end_findings(fact, index)
    if isinstance(fact, Rebalance):
        yield from moved_review_findings(index, fact.date, fact.date)
    elif isinstance(fact, DefinitionText) or (
        isinstance(fact, Decision) and fact.type in MOVE_DECISIONS
    ):
        yield from moved_review_findings(index, fact.date, END)
    if isinstance(fact, Rebalance):
        yield from _rebalance_findings(fact, index)
    elif isinstance(fact, Decision) and fact.type == "successor":
        yield from reviews.review_context.early_successor_findings(index, fact)
    elif isinstance(fact, DefinitionText):
        yield from _definition_findings(fact, index)


def _rebalance_findings(rebalance: Rebalance, index: Index) -> Iterator[Finding]:
    if rebalance.weights:
        total = math.fsum(rebalance.weights)
        if not any(math.isclose(total, whole, rel_tol=_WEIGHT_SUM_TOLERANCE) for whole in (1, 100)):
            text = f"the weights of {rebalance.date} sum to {total:.6g}, and will be scaled to 1"
            yield FindingCode.WEIGHTS_SCALED.finding(text, date=rebalance.date)
    if rebalance.units:
        yield from _mass_deletion_findings(rebalance, index)
        if rebalance.fixing_date:
            for composition in compositions(index):
                if composition.fact == rebalance:
                    yield from check_unadjusted_units(index, composition)


def _definition_findings(fact: DefinitionText, index: Index) -> Iterator[Finding]:
    definition = index.versions.on(fact.date)
    if "net" in definition.variants and not definition.withholding:
        yield UNTAXED_NET
    if fact.date == BEGINNING and index.base_date != definition.base_date:
        text = (
            f"the base date {definition.base_date} is not a business day, so the index starts on "
            f"{index.base_date}"
        )
        yield FindingCode.BASE_MOVED.finding(text, date=index.base_date)


def _mass_deletion_findings(rebalance: Rebalance, index: Index) -> Iterator[Finding]:
    """Warn if a rebalance leaves out most of the constituents of the previous composition.

    The previous composition is used in place of the actual holdings, because the closes that a
    replay needs may not be recorded yet.
    """
    earlier = [entry for entry in compositions(index) if entry.effective < rebalance.date]
    if not earlier:
        return
    previous = earlier[-1]
    identity = index.market.identity
    listed = identity.securities(previous.symbols, previous.symbols_as_of)
    held = set(itertools.compress(listed, previous.amounts))
    # A security that is listed at zero is deleted on purpose, so it does not count as left out.
    left_out = held - set(identity.securities(rebalance.securities, rebalance.date))
    if finding := check_most_dropped(rebalance.date, len(held), len(left_out)):
        yield finding


def _unrecorded_currencies(batch: Batch, after: Market) -> Iterator[Finding]:
    """Warn if a file of closes gives a security a currency that the calculation will not use.

    The file's currency column is not recorded. The calculation takes a security's currency from its
    reference data, or else from the index that holds it.
    """
    if not batch.symbols_by_currency:
        return
    field = after.field("currency")
    identity = after.identity
    index_currencies = {Index(after, ticker).versions.first.currency for ticker in after.tickers()}

    def assumed_currencies(symbol: str) -> set[str]:
        recorded = field.on(identity.holder(symbol, dt.date.max), dt.date.max)
        if recorded:
            return {recorded}
        return index_currencies or {"USD"}

    for currency, symbols in sorted(batch.symbols_by_currency.items()):
        differing = sorted(symbol for symbol in symbols if assumed_currencies(symbol) != {currency})
        if differing:
            yield FindingCode.CURRENCY_UNRECORDED.finding(
                f"the closes of {first_few(differing)} are marked {currency}, which their reference data "
                f"does not say: record their `currency` with {command('import_file', 'reference')}",
                sole_security(differing),
            )


def _require_no_dependent_facts(ticker: str, after: Market) -> None:
    """Refuse to retract the definition of an index that has amendments or published levels."""
    amended = bool(after.known.facts(fact_kinds.DEFINITIONS, ticker))
    published = bool(after.known.facts(fact_kinds.PUBLICATIONS, ticker))
    if amended or published:
        raise Refused(
            f"{ticker} has amendments or published levels, so its definition cannot be retracted"
        )
