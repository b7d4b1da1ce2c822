"""An index as a review finds it: its constituents, and its committee's rulings."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from domain.dates import BEGINNING, END, add_days
from domain.errors import CannotCalculate, suggestion
from domain.facts import Decision, Proposal
from domain.findings import Finding, FindingCode
from domain.reviews.formulas import Value
from domain.reviews.rules import Rules
from domain.reviews.schedule import ReviewDates, reviews_between
from domain.reviews.sector_steps import Sectors
from domain.reviews.selection_steps import Keep, Screen
from domain.reviews.shortlist import FullReview, Rulings, Succession
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import Composition, compositions
from projections.replay.queries.holdings import history_to
from projections.reviews.market_snapshot import Snapshot


class ReviewContext:
    def __init__(self, index: Index, dates: ReviewDates, snapshot: Snapshot) -> None:
        self._index, self._dates, self._snapshot = index, dates, snapshot
        self._earlier = [each for each in compositions(index) if each.effective < dates.effective]
        self.is_first = not self._earlier

    @cached_property
    def weights(self) -> dict[str, float]:
        """After the selection date's close and its evening."""
        return self._weights_on(self._dates.selection)

    @cached_property
    def constituents(self) -> set[str]:
        return set(self.weights)

    @cached_property
    def drifted(self) -> dict[str, float]:
        return self._weights_on(self._dates.fixing)

    @cached_property
    def previous(self) -> dict[str, str | None]:
        if self.is_first:
            return {}
        last, market = self._earlier[-1], self._index.view
        sectors = (last.fact.sectors if isinstance(last.fact, Proposal) else None) or [""] * len(
            last.symbols
        )
        return {
            market.identity.symbol(
                market.identity.security(symbol, last.named_on), self._dates.selection
            ): sector or None
            for symbol, sector in zip(last.symbols, sectors, strict=True)
        }

    @cached_property
    def last_full(self) -> FullReview | None:
        index = self._index
        if self._is_full(self._dates.review, self._dates.effective):
            return None
        earlier = reviews_between(index.versions, index.calendar, BEGINNING, self._dates.selection)
        dates = next((d for d in reversed(earlier) if self._is_full(d.review, d.effective)), None)
        if dates is None:
            return None
        snapshot, rules = (
            Snapshot(index, dates.selection),
            Rules.of(index.versions.on(self._dates.effective)),
        )
        shortlist = rules.shortlist(
            snapshot, ReviewContext(index, dates, snapshot), dates, rulings(index, dates, snapshot)
        )
        return FullReview(shortlist, lambda symbol: self._called(snapshot.security(symbol)))

    @cached_property
    def succession(self) -> list[dict[str, str | None] | Succession]:
        if self.is_first:
            return []
        full = [
            place
            for place, each in enumerate(self._earlier)
            if not isinstance(each.fact, Proposal)
            or self._is_full(each.fact.review, each.effective)
        ]
        first, *later = self._earlier[full[-1] if full else 0 :]
        identity = self._index.view.identity
        events: list[tuple[dt.date, dict[str, str | None] | Succession]] = []
        for decision in self._index.decisions("remove", "replace"):
            if first.named_on <= decision.date <= self._dates.selection:
                newcomer = decision.related and self._called(identity.counterpart(decision))
                leaver = self._called(identity.subject(decision))
                events.append((decision.date, Succession(leaver, newcomer or None)))
        # A review has seen the decisions of its selection date, so it sorts after them.
        events += [(each.named_on, self._sectors(each)) for each in later]
        events.sort(key=lambda event: event[0])
        return [self._sectors(first), *(event for _, event in events)]

    def _is_full(self, review: str, effective: dt.date) -> bool:
        schedule = self._index.versions.on(effective).content["schedule"]
        return not schedule or review == schedule[0]["name"]

    def _sectors(self, composition: Composition) -> dict[str, str | None]:
        fact, identity = composition.fact, self._index.view.identity
        sectors = (fact.sectors if isinstance(fact, Proposal) else None) or [""] * len(
            fact.securities
        )
        return {
            self._called(identity.security(symbol, composition.named_on)): sector or None
            for symbol, sector, amount in zip(
                fact.securities, sectors, composition.amounts, strict=True
            )
            if amount
        }

    def _called(self, security: str) -> str:
        """On the selection date; a leaver is kept apart from a later holder of its symbol."""
        identity, date = self._index.view.identity, self._dates.selection
        symbol = identity.symbol(security, date)
        reused = identity.departure(security, date) and identity.security(symbol, date) != security
        return f"the earlier {symbol}" if reused else symbol

    def _weights_on(self, date: dt.date) -> dict[str, float]:
        if self.is_first:
            return {}
        index = self._index
        # A review does not see its own outcome, where that takes effect the same evening.
        own = [
            each.fact
            for each in compositions(index)
            if each.effective == self._dates.effective == date
        ]
        try:
            history, day, _ = history_to(index.with_facts([], own) if own else index, date)
            values = history.units_after(day) * history.prices.worth(day)
        except CannotCalculate as error:
            raise CannotCalculate(f"the review needs the holdings of {date}, but {error}") from None
        scope, total = history.scope, float(history.values.carried[day])
        return {
            scope.identity.symbol(scope.securities[column], self._dates.selection): float(
                values[column]
            )
            / total
            for column in history.units_after(day).nonzero()[0].tolist()
        }


def rulings(index: Index, dates: ReviewDates, snapshot: Snapshot) -> Rulings:
    def named(decision: Decision, symbol: str) -> str:
        market = snapshot.market
        return market.identity.symbol(
            market.identity.security(symbol, decision.date), dates.selection
        )

    excluded, settings = {}, {}
    waived: dict[str, list[str] | None] = {}
    successors: dict[str, list[str]] = defaultdict(list)
    for decision in index.decisions("exclude", "waive", "set_parameter", "successor"):
        if not _covers(index, decision, dates.effective):
            continue
        if decision.type == "exclude":
            excluded[named(decision, decision.security)] = decision.reason
        elif decision.type == "set_parameter":
            settings[decision.name] = setting(decision.value or "")
        elif decision.type == "successor":
            successors[decision.security].append(decision.related or "")
        elif not decision.security:
            waived[decision.name] = None
        elif (some := waived.setdefault(decision.name, [])) is not None:
            some.append(named(decision, decision.security))
    return Rulings(excluded, waived, settings, dict(successors))


def _covers(index: Index, decision: Decision, effective: dt.date) -> bool:
    """A waiver with no end is for the next review alone; other rulings stand until ended."""
    if effective < decision.date or effective > (decision.until or effective):
        return False
    if decision.type != "waive" or decision.until:
        return True
    return not reviews_between(
        index.versions, index.calendar, decision.date, add_days(effective, -1)
    )


def setting(text: str) -> Value:
    """A number, a list written with commas, or text."""
    if "," in text:
        return [part.strip() for part in text.split(",") if part.strip()]
    try:
        return float(text) if math.isfinite(float(text)) else text
    except ValueError:
        return text


def ruling_faults(index: Index, decision: Decision) -> Iterator[str]:
    """A ruling that names nothing in the rules would be passed over in silence."""
    rules = Rules.of(index.versions.on(decision.date))
    name, screens = decision.name, [step for step in rules.selection if isinstance(step, Screen)]
    if not rules.schedule:
        yield f"{index.ticker} has no reviews for a decision to {decision.type} to act on"
    elif decision.type == "waive" and name not in (titles := [step.title for step in screens]):
        yield f"{index.ticker} has no screen named {name!r}{suggestion(name, titles)}"
    elif decision.type == "set_parameter":
        limits = {
            s.title: 0.0 for s in screens if len(s.limits()) == 1 and not (s.one_of or s.none_of)
        }
        counts = {step.title: 0.0 for step in rules.selection if isinstance(step, Keep)}
        known = limits | counts | rules.parameters
        if name not in known:
            yield f"{index.ticker} has no parameter or threshold named {name!r}{suggestion(name, known)}"
        elif _shape(known[name]) != _shape(setting(decision.value or "")):
            yield f"{name} takes {_shape(known[name])}, not {decision.value!r}"
    elif decision.type == "successor":
        named = [
            m
            for s in rules.selection
            if isinstance(s, Sectors)
            for each in s.sectors
            for m in each.members
        ]
        named += [each.related or "" for each in index.decisions("successor")]
        if decision.security not in named:
            yield (
                f"no sector of {index.ticker} names "
                f"{decision.security}{suggestion(decision.security, named)}"
            )


def early_successor(index: Index, decision: Decision) -> Iterator[Finding]:
    identity = index.view.identity
    if not identity.departure(identity.subject(decision), END):
        text = f"{decision.security} is given a successor from {decision.date}, but has no exit on record"
        yield FindingCode.SUCCESSOR_EARLY.found(text, decision.security, decision.date)


def _shape(value: Value) -> str:
    if isinstance(value, list):
        return "a list with commas"
    return "text" if isinstance(value, str) else "a number"
