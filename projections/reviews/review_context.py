"""What a review needs to know about its index: the holdings, past compositions and committee overrides."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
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
from domain.reviews.shortlist import CommitteeOverrides, FullReview, Succession
from projections.market.index_facts import Index
from projections.replay.inputs.compositions import Composition, compositions
from projections.replay.inputs.review_moves import ReviewMoves
from projections.replay.queries.holdings import replay_to_business_day
from projections.reviews.candidates import is_for_suspension
from projections.reviews.market_snapshot import MarketSnapshot


class ReviewContext:
    """The holdings and past compositions of an index at the time of a review, calculated on demand.

    This implements `IndexState`. Securities are identified by their symbols on the selection date.

    Attributes:
        is_first: Whether the index has no composition before this review.
    """

    def __init__(self, index: Index, dates: ReviewDates) -> None:
        self._index = index
        self._dates = dates
        self._earlier = [
            composition
            for composition in compositions(index)
            if composition.effective < dates.effective
        ]
        self.is_first = not self._earlier

    @cached_property
    def weights(self) -> dict[str, float]:
        """The constituents' weights after the selection date's close and the changes that follow it."""
        return self._weights_on(self._dates.selection)

    @cached_property
    def constituents(self) -> set[str]:
        return set(self.weights)

    @cached_property
    def drifted(self) -> dict[str, float]:
        """The constituents' weights after the fixing date's close and the changes that follow it."""
        return self._weights_on(self._dates.fixing)

    @cached_property
    def previous(self) -> dict[str, str | None]:
        """The symbols of the last composition, each with the sector it was selected for, if known."""
        if self.is_first:
            return {}
        last = self._earlier[-1]
        identity = self._index.market_view.identity
        sectors: dict[str, str | None] = {}
        for symbol, sector in zip(last.symbols, _recorded_sectors(last), strict=True):
            security = identity.security(symbol, last.symbols_as_of)
            sectors[identity.symbol(security, self._dates.selection)] = sector or None
        return sectors

    @cached_property
    def last_full(self) -> FullReview | None:
        """The data of the last full review, for a partial review (an interim one) to reuse.

        None if this review is itself a full review, or if no full review is scheduled before it.
        """
        index = self._index
        if self._is_full(self._dates.review, self._dates.effective):
            return None
        earlier = reviews_between(index.versions, index.calendar, BEGINNING, self._dates.selection)
        moves = ReviewMoves(index)
        for dates in reversed(earlier):
            if self._is_full(dates.review, dates.effective) and moves.effective(dates.effective):
                break
        else:
            return None
        snapshot = MarketSnapshot(index, dates.selection)
        rules = Rules.of(index.versions.on(self._dates.effective))
        context = ReviewContext(index, dates)
        overrides = committee_overrides(index, dates, snapshot)
        shortlist = rules.shortlist(snapshot, context, dates, overrides)
        return FullReview(shortlist, lambda symbol: self._symbol(snapshot.security(symbol)))

    @cached_property
    def succession(self) -> list[dict[str, str | None] | Succession]:
        """The index's membership changes since its last full review or imported rebalance.

        The first item is the composition of that review or rebalance, as each symbol's sector. It
        is followed in date order by each later composition, and by a `Succession` for each security
        that was removed or replaced.
        """
        if self.is_first:
            return []
        full_positions = [
            position
            for position, composition in enumerate(self._earlier)
            if not isinstance(composition.fact, Proposal)
            or self._is_full(composition.fact.review, composition.effective)
        ]
        first, *later = self._earlier[full_positions[-1] if full_positions else 0 :]
        identity = self._index.market_view.identity
        events: list[tuple[dt.date, dict[str, str | None] | Succession]] = []
        for decision in self._index.decisions("remove", "replace"):
            if first.symbols_as_of <= decision.date <= self._dates.selection:
                replacement = None
                if decision.related:
                    replacement = self._symbol(identity.related_security(decision))
                deleted = self._symbol(identity.subject(decision))
                for_suspension = is_for_suspension(self._index, decision)
                events.append((decision.date, Succession(deleted, replacement, for_suspension)))
        # A review has seen the decisions of its selection date, so it sorts after them.
        events += [
            (composition.symbols_as_of, self._sectors_by_symbol(composition))
            for composition in later
        ]
        events.sort(key=lambda event: event[0])
        return [self._sectors_by_symbol(first), *(event for _, event in events)]

    def _is_full(self, review: str, effective: dt.date) -> bool:
        """Return whether the kind of review named `review` is full, rather than interim.

        The full review is the first entry in the definition's `schedule`.
        """
        schedule = self._index.versions.on(effective).content["schedule"]
        return not schedule or review == schedule[0]["name"]

    def _sectors_by_symbol(self, composition: Composition) -> dict[str, str | None]:
        """Return the securities that have a weight in a composition, each with its sector if known."""
        identity = self._index.market_view.identity
        sectors = _recorded_sectors(composition)
        return {
            self._symbol(identity.security(symbol, composition.symbols_as_of)): sector or None
            for symbol, sector, amount in zip(
                composition.symbols, sectors, composition.amounts, strict=True
            )
            if amount
        }

    def _symbol(self, security: str) -> str:
        """Return a security's symbol on the selection date.

        If the security has left the market and another security has taken its symbol, the result is
        "the earlier SYMBOL", so that the two are not confused.
        """
        identity = self._index.market_view.identity
        date = self._dates.selection
        symbol = identity.symbol(security, date)
        reused = identity.departure(security, date) and identity.security(symbol, date) != security
        return f"the earlier {symbol}" if reused else symbol

    def _weights_on(self, date: dt.date) -> dict[str, float]:
        """Return the constituents' weights after the close of `date` and the changes that follow it."""
        if self.is_first:
            return {}
        index = self._index
        # A review that takes effect after this same close must not see its own outcome.
        own_outcome = [
            composition.fact
            for composition in compositions(index)
            if composition.effective == self._dates.effective == date
        ]
        try:
            history, day, _ = replay_to_business_day(
                index.with_facts([], own_outcome) if own_outcome else index, date
            )
            values = history.units_after(day) * history.prices.unit_values(day)
        except CannotCalculate as error:
            raise CannotCalculate(f"the review needs the holdings of {date}, but {error}") from None
        scope = history.scope
        total = float(history.values.after_changes[day])
        # Rights are no constituent, so their value counts as their parent's.
        parents = history.portfolio.rights_on(day)
        weights: dict[str, float] = {}
        for column in history.units_after(day).nonzero()[0].tolist():
            security = scope.securities[parents.get(column, column)]
            symbol = scope.identity.symbol(security, self._dates.selection)
            weights[symbol] = weights.get(symbol, 0.0) + float(values[column]) / total
        return weights


def _recorded_sectors(composition: Composition) -> Sequence[str]:
    """Return the sector recorded for each security of a composition, or "" where there is none."""
    if isinstance(composition.fact, Proposal) and composition.fact.sectors:
        return composition.fact.sectors
    return [""] * len(composition.symbols)


def committee_overrides(
    index: Index, dates: ReviewDates, snapshot: MarketSnapshot
) -> CommitteeOverrides:
    """Collect the committee's decisions that override the rules in one review.

    These exclude a security, waive a screen, set a parameter, or name the company that takes over
    from one that the rules list as a member of a sector.
    """

    def current_symbol(decision: Decision, symbol: str) -> str:
        market = snapshot.market
        return market.identity.symbol(
            market.identity.security(symbol, decision.date), dates.selection
        )

    excluded, settings = {}, {}
    waived: dict[str, list[str] | None] = {}
    successors: dict[str, list[str]] = defaultdict(list)
    for decision in index.decisions("exclude", "waive", "set_parameter", "successor"):
        if not _applies_to_review(index, decision, dates.effective):
            continue
        if decision.type == "exclude":
            excluded[current_symbol(decision, decision.security)] = decision.reason
        elif decision.type == "set_parameter":
            settings[decision.name] = parse_setting(decision.value or "")
        elif decision.type == "successor":
            successors[decision.security].append(decision.related or "")
        elif not decision.security:
            waived[decision.name] = None
        else:
            exempt = waived.setdefault(decision.name, [])
            if exempt is not None:  # None means that the screen is waived for every security.
                exempt.append(current_symbol(decision, decision.security))
    return CommitteeOverrides(excluded, waived, settings, dict(successors))


def _applies_to_review(index: Index, decision: Decision, effective: dt.date) -> bool:
    """Return whether a committee decision applies to the review that takes effect on `effective`.

    A waiver with no end date applies to the next review only. Other decisions apply until they end.
    """
    if effective < decision.date or effective > (decision.until or effective):
        return False
    if decision.type != "waive" or decision.until:
        return True
    earlier = reviews_between(
        index.versions, index.calendar, decision.date, add_days(effective, -1)
    )
    moves = ReviewMoves(index)
    return not any(moves.effective(dates.effective) for dates in earlier)


def parse_setting(text: str) -> Value:
    """Parse the value of a `set_parameter` decision as a comma-separated list, a number or text."""
    if "," in text:
        return [part.strip() for part in text.split(",") if part.strip()]
    try:
        return float(text) if math.isfinite(float(text)) else text
    except ValueError:
        return text


def override_errors(index: Index, decision: Decision) -> Iterator[str]:
    """Yield an error message if a committee override does not match the index's review rules.

    Without this check, a review would silently ignore an override that names nothing in the rules.
    """
    rules = Rules.of(index.versions.on(decision.date))
    if not rules.schedule:
        yield (
            f"{index.ticker} has no scheduled reviews, so a `{decision.type}` decision would "
            "have no effect"
        )
    elif decision.type == "waive":
        yield from _waiver_errors(index, rules, decision)
    elif decision.type == "set_parameter":
        yield from _parameter_errors(index, rules, decision)
    elif decision.type == "successor":
        yield from _successor_errors(index, rules, decision)


def _waiver_errors(index: Index, rules: Rules, decision: Decision) -> Iterator[str]:
    name = decision.name
    titles = [step.title for step in rules.selection if isinstance(step, Screen)]
    if name not in titles:
        yield f"{index.ticker} has no screen named {name!r}{suggestion(name, titles)}"


def _parameter_errors(index: Index, rules: Rules, decision: Decision) -> Iterator[str]:
    """Yield an error message if a `set_parameter` decision has an unknown name or the wrong type.

    The decision may name a parameter, a screen with one numeric limit, or a `keep` step.
    """
    name = decision.name
    screens = [step for step in rules.selection if isinstance(step, Screen)]
    # The 0.0 is a placeholder that shows that the step takes a number.
    limits = {
        screen.title: 0.0
        for screen in screens
        if len(screen.limits()) == 1 and not (screen.one_of or screen.none_of)
    }
    counts = {step.title: 0.0 for step in rules.selection if isinstance(step, Keep)}
    known = limits | counts | rules.parameters
    if name not in known:
        yield f"{index.ticker} has no parameter or threshold named {name!r}{suggestion(name, known)}"
    elif _describe_type(known[name]) != _describe_type(parse_setting(decision.value or "")):
        yield f"{name} takes {_describe_type(known[name])}, not {decision.value!r}"


def _successor_errors(index: Index, rules: Rules, decision: Decision) -> Iterator[str]:
    """Yield an error message if a `successor` decision is about a company unknown to the rules.

    Such a decision names the company that takes over from one that the rules list as a member of a
    sector. It may also be about a company that a `successor` decision has itself brought in.
    """
    named: list[str] = []
    for step in rules.selection:
        if isinstance(step, Sectors):
            for sector in step.sectors:
                named += sector.members
    named += [recorded.related or "" for recorded in index.decisions("successor")]
    if decision.security not in named:
        yield (
            f"no sector of {index.ticker} lists {decision.security} as a "
            f"member{suggestion(decision.security, named)}"
        )


def early_successor_findings(index: Index, decision: Decision) -> Iterator[Finding]:
    """Yield a finding if the committee names a successor to a company that is still listed.

    A `successor` decision says which company takes another's place in a sector's list of members.
    It is meant for a company that has left the market, as in a merger.
    """
    identity = index.market_view.identity
    if not identity.departure(identity.subject(decision), END):
        text = (
            f"{decision.security} is given a successor from {decision.date}, but no delisting "
            "or other exit from the market is recorded for it"
        )
        yield FindingCode.SUCCESSOR_EARLY.finding(text, decision.security, decision.date)


def _describe_type(value: Value) -> str:
    if isinstance(value, list):
        return "a list with commas"
    return "text" if isinstance(value, str) else "a number"
