"""Whether a commit's facts fit those of their index. Market facts need nothing to exist first."""

import datetime as dt
import itertools
import math
from collections.abc import Iterator

from domain import fact_kinds
from domain.dates import BEGINNING
from domain.errors import InvalidInput, LedgerError, Refused, counted, some
from domain.facts import Decision, DefinitionText, Fact, Rebalance
from domain.findings import Finding, FindingCode, of_index, only
from domain.remedy_wording import command
from ledger.writing.batch import Batch
from ledger.writing.batch_comparison import Changes
from projections import reviews
from projections.market.by_security import Market
from projections.market.index_facts import Index, index_in
from projections.replay.findings.all_findings import UNTAXED_NET
from projections.replay.inputs.compositions import (
    approved_reviews,
    compositions,
    most_dropped,
    not_followed,
)


def admit(batch: Batch, changes: Changes, after: Market) -> list[Finding]:
    """Raises for what cannot stand; returns findings about what can."""
    origins = {id(fact): origin for fact, origin in batch.facts}
    indices: dict[str, Index] = {}
    problems, findings = [], list(_unrecorded_currencies(batch, after))
    for fact in changes.recorded:
        if isinstance(fact, DefinitionText | Rebalance | Decision):
            index = indices.get(fact.ticker) or indices.setdefault(
                fact.ticker, index_in(after, fact.ticker)
            )
            origin = origins[id(fact)]
            problems += [f"{origin}: {text}" if origin else text for text in _faults(fact, index)]
            findings += [] if problems else of_index(index.ticker, _doubts(fact, index))
    for fact in changes.retracted:
        if isinstance(fact, DefinitionText) and fact.date == BEGINNING:
            _refuse_orphans(fact.ticker, after)
    if problems:
        raise InvalidInput(f"{counted(len(problems), 'problem')}; nothing was recorded:", problems)
    return findings


def _faults(fact: DefinitionText | Rebalance | Decision, index: Index) -> Iterator[str]:
    if isinstance(fact, DefinitionText):
        yield from _definition_faults(index)
        return
    base = index.versions.first.base_date
    if fact.date < base and not _bears_on_an_early_fixing(fact, index):
        yield f"the date {fact.date} is before the base date of {index.ticker}, {base}"
    if isinstance(fact, Rebalance):
        if fact.date in approved_reviews(index):
            yield f"the review effective {fact.date} is approved: revise that instead"
        days = index.versions.on(fact.date).calculation.rebalance_days
        if (
            days > 1
            and fact.weights
            and fact.date > _business_day(index, base)  # the first composition is bought at once
            and _business_day(index, fact.fixing_date or fact.date)
            != _business_day(index, fact.date)
        ):
            yield (
                f"{index.ticker} phases its rebalances over {days} days, so they have no "
                "earlier fixing_date"
            )
    elif fact.type in ("exclude", "waive", "set_parameter", "successor"):
        yield from reviews.review_context.ruling_faults(index, fact)
    elif fact.type == "ignore" and not fact.action:
        types = sorted({action.type for action in index.actions_meant(fact)})
        if len(types) > 1 and not fact.id:
            yield f"{fact.security} has a {' and a '.join(types)} on {fact.date}: name one as `action`"


def _bears_on_an_early_fixing(fact: Rebalance | Decision, index: Index) -> bool:
    return (
        isinstance(fact, Decision)
        and fact.type in ("treat", "ignore", "set_price")
        and any(
            each.fixing <= fact.date and isinstance(each.fact, Rebalance)
            for each in compositions(index)
        )
    )


def _business_day(index: Index, date: dt.date) -> dt.date:
    return index.calendar.next_or_same(date) if date < index.calendar.last else date


def _definition_faults(index: Index) -> Iterator[str]:
    try:
        index.calendar.shift(index.base_date, -1)
    except LedgerError:
        definition = index.versions.first
        yield f"the calendar {definition.calendar} has no sessions around {definition.base_date}"
    first = index.versions.first
    for table, starts in (
        ("base_levels", first.base_levels),
        ("base_divisors", first.base_divisors),
    ):
        for name in sorted(starts.keys() - first.series.keys()):
            yield f"{table} has {name}, which is not among the [variants] and other_currencies"
    mine = _tickers(index)
    for other in index.market.tickers():
        if other != index.ticker and (shared := mine & _tickers(Index(index.market, other))):
            yield f"the ticker {min(shared)} already belongs to the index {other}"


def _tickers(index: Index) -> set[str]:
    return {
        index.ticker,
        *(t for each in index.versions.definitions for t in each.variants.values()),
    }


def _doubts(fact: Fact, index: Index) -> Iterator[Finding]:
    if isinstance(fact, Rebalance) and fact.weights:
        total = math.fsum(fact.weights)
        if not any(math.isclose(total, whole, rel_tol=0.01) for whole in (1, 100)):
            text = f"the weights of {fact.date} sum to {total:.6g}, and will be scaled to 1"
            yield FindingCode.WEIGHTS_SCALED.found(text, date=fact.date)
    if isinstance(fact, Rebalance) and fact.units:
        yield from _dropped_by(fact, index)
        if fact.fixing_date:
            yield from not_followed(index, next(e for e in compositions(index) if e.fact == fact))
    if isinstance(fact, Decision) and fact.type == "successor":
        yield from reviews.review_context.early_successor(index, fact)
    if isinstance(fact, DefinitionText):
        definition = index.versions.on(fact.date)
        if "net" in definition.variants and not definition.withholding:
            yield UNTAXED_NET
        if fact.date == BEGINNING and index.base_date != definition.base_date:
            text = f"{definition.base_date} is no business day, so it starts on {index.base_date}"
            yield FindingCode.BASE_MOVED.found(text, date=index.base_date)


def _dropped_by(rebalance: Rebalance, index: Index) -> Iterator[Finding]:
    """Against the composition before it, since the closes that a replay needs may not be in."""
    if earlier := [each for each in compositions(index) if each.effective < rebalance.date]:
        last, securities = earlier[-1], index.market.identity.securities
        held = {*itertools.compress(securities(last.symbols, last.named_on), last.amounts)}
        # A security listed at zero is dropped on purpose.
        dropped = held - {*securities(rebalance.securities, rebalance.date)}
        if found := most_dropped(rebalance.date, len(held), len(dropped)):
            yield found


def _unrecorded_currencies(batch: Batch, after: Market) -> Iterator[Finding]:
    """A closes file's currency column is not recorded, so say where it would have mattered."""
    if not batch.quoted_in:
        return
    field, identity = after.field("currency"), after.identity
    homes = {Index(after, ticker).versions.first.currency for ticker in after.tickers()} or {"USD"}
    for currency, symbols in sorted(batch.quoted_in.items()):
        recorded = {s: field.on(identity.holder(s, dt.date.max), dt.date.max) for s in symbols}
        if odd := sorted(
            s for s, known in recorded.items() if ({known} if known else homes) != {currency}
        ):
            yield FindingCode.CURRENCY_UNRECORDED.found(
                f"the closes of {some(odd)} are marked {currency}, which their reference data does "
                f"not say: record their `currency` with {command('import_file', 'reference')}",
                only(odd),
            )


def _refuse_orphans(ticker: str, after: Market) -> None:
    amended = bool(after.known.facts(fact_kinds.DEFINITIONS, ticker))
    published = bool(after.known.facts(fact_kinds.PUBLICATIONS, ticker))
    if amended or published:
        raise Refused(f"{ticker} has amendments or published levels, so its definition stays")
