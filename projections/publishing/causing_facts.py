"""Finds the facts that changed some index levels, by undoing changes and replaying the index."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from domain import events, fact_kinds
from domain.daily_series import CLOSES, FX, RETRACTED, SERIES, Grid, Observation
from domain.dates import BEGINNING, from_ordinal
from domain.errors import LedgerError
from domain.events import Event
from domain.facts import Action, Fact, Reference
from projections.audit.commit_differences import LevelLookup, differs
from projections.audit.fact_history import key_of
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.index_facts import find_index
from projections.publishing.causing_commits import NEVER_A_CAUSE
from projections.replay.engine import replay
from projections.replay.index_history import History


class ChangedFact(NamedTuple):
    """The old and new versions of a fact that changed between two commits.

    Attributes:
        date: The fact's own date, or `BEGINNING` if it has none.
        old: The fact at the earlier commit, or None if it was not recorded yet.
        new: The fact at the later commit, or None if it was retracted.
        commit: The last commit that changed the fact.
    """

    date: dt.date
    old: Fact | Observation | None
    new: Fact | Observation | None
    commit: int


class ResponsibleFacts(NamedTuple):
    """The changed facts that moved some index levels."""

    facts: list[ChangedFact]
    has_more: bool = False  # the search stopped at its limit, and other facts moved the levels too


def responsible_facts(
    now: History,
    then: KnownFacts,
    commits: Sequence[int],
    dates: Collection[dt.date],
    *,
    rounded: bool,
    limit: int | None = None,
) -> ResponsibleFacts:
    """Find which of the facts written by some commits changed the index levels of some days.

    Facts are reverted to their old values, and the index is recalculated to see if a level moves.
    If none does, those facts stay reverted. So when either of two facts would cause the same move
    on its own, one of them is still found.

    Args:
        now: A replay of the current facts.
        then: The facts before the commits, which give the old values.
        commits: The commits whose facts are examined.
        dates: The days whose levels are compared.
        rounded: Ignore changes that are lost when a level is rounded.
        limit: Stop after finding this many facts. Corrected closes whose effect is evident without
            a recalculation do not count towards it.
    """
    candidates = _candidates(now, then, commits)
    obvious = {
        id(change) for change in candidates if _is_obvious_cause(now, change, dates, rounded)
    }
    search = _FactBisection(now, dates, rounded, limit)
    search.examine([change for change in candidates if id(change) not in obvious])
    responsible = obvious | {id(change) for change in search.responsible}
    facts = [change for change in candidates if id(change) in responsible]
    return ResponsibleFacts(facts, search.has_more)


def responsible_commits(
    now: History, commits: Sequence[int], dates: Collection[dt.date]
) -> set[int]:
    """Find the commits whose changes to facts move the unrounded index levels of some days.

    A commit counts if a level moves when the facts that it changed are put back to their values
    from before all the commits. A change that a later commit undid does not count, nor does the
    undoing. A change that a later commit only changed further does.

    Args:
        now: A replay of the current facts.
        commits: The commits to examine, oldest first.
        dates: The days whose levels are compared.
    """
    known = now.scope.index.market.known
    then = known.at(commits[0] - 1)
    writes: dict[tuple[Any, ...], list[ChangedFact]] = defaultdict(list)
    for commit in commits:
        as_written = known.at(commit)
        for change in _candidates(now, then, [commit]):
            earlier = writes[_key(change)]
            if earlier and value_at(as_written, _either_version(change)) == change.old:
                earlier.clear()
            else:
                earlier.append(change)
    by_commit: dict[int, list[ChangedFact]] = defaultdict(list)
    for changes in writes.values():
        for change in changes:
            by_commit[change.commit].append(change)
    search = _FactBisection(now, dates, rounded=False, limit=None)
    # The latest commit is reverted first, since its facts may depend on those of earlier commits.
    return {
        commit
        for commit in sorted(by_commit, reverse=True)
        if not search.revert_if_harmless(by_commit[commit])
    }


def value_at(known: KnownFacts, fact: Fact | Observation) -> Fact | Observation | None:
    """Return the version of a fact that is current in `known`, or None if there is none."""
    if isinstance(fact, Observation):
        grid = known.grid(fact.series, [fact.name], fact.date, fact.date, keep=False)
        return next((fact._replace(value=value) for _, _, value in grid.cells()), None)
    kind = fact_kinds.kind_of(fact)
    current: Fact | None = known.facts(kind, kind.part(fact)).get(kind.key(fact))
    return current


def _either_version(change: ChangedFact) -> Fact | Observation:
    fact = change.old or change.new
    assert fact is not None
    return fact


def _key(change: ChangedFact) -> tuple[Any, ...]:
    return key_of(_either_version(change))


def _candidates(history: History, then: KnownFacts, commits: Sequence[int]) -> list[ChangedFact]:
    """Return the facts that some commits changed and that could affect the index, by date.

    Other facts are left out, because testing each one means recalculating the index. Closes dated
    after the wrong levels are kept, since they can show that a corporate action was recorded twice.
    """
    scope = history.scope
    now = scope.index.market.known
    symbols = {
        alias.symbol for security in scope.securities for alias in scope.identity.aliases(security)
    }
    symbols.update(
        *(scope.identity.shared_isins.get(security, ()) for security in scope.securities)
    )
    found: dict[tuple[Any, ...], ChangedFact] = {}
    for commit in commits:
        for event in sorted(now.written_in(commit)):
            name = event.kind_name
            if name in NEVER_A_CAUSE:
                continue
            if name in SERIES:
                versions = _observation_versions(event, then, now, symbols)
            else:
                versions = _fact_versions(event, then, now, symbols, history.ticker)
            for fact, old, new in versions:
                date = getattr(fact, "date", BEGINNING)
                found[key_of(fact)] = ChangedFact(date, old, new, commit)
    changed = (change for change in found.values() if change.old != change.new)
    return sorted(changed, key=lambda change: change.date)


# A fact as an event wrote it, its old version, and its current version.
_Versions = tuple[Fact | Observation, Fact | Observation | None, Fact | Observation | None]


def _observation_versions(
    event: Event, then: KnownFacts, now: KnownFacts, symbols: set[str]
) -> Iterator[_Versions]:
    """Yield the old and current versions of the closes or exchange rates that an event wrote."""
    series = event.kind_name
    written = events.decode_grid(series, event)
    if series == CLOSES:
        written = written.with_names([name for name in written.names if name in symbols])
    if not written.values.size:
        return
    span = from_ordinal(written.days[0]), from_ordinal(written.days[-1])

    def observations(known: KnownFacts) -> dict[tuple[dt.date, str], Observation]:
        grid = known.grid(series, written.names, *span, keep=False)
        return {cell[:2]: Observation(series, *cell) for cell in grid.cells()}

    old, new = observations(then), observations(now)
    for cell in written.cells():
        yield Observation(series, *cell), old.get(cell[:2]), new.get(cell[:2])


def _fact_versions(
    event: Event, then: KnownFacts, now: KnownFacts, symbols: set[str], ticker: str
) -> Iterator[_Versions]:
    """Yield the old and current versions of an event's facts, if they may concern the index."""
    kind = fact_kinds.KINDS[event.kind_name]
    for fact in events.decode_facts(kind, event)[0]:
        if fact_kinds.index_of(fact) in (None, ticker) and not _is_irrelevant(fact, symbols):
            yield fact, value_at(then, fact), value_at(now, fact)


def _is_irrelevant(fact: Fact, symbols: set[str]) -> bool:
    """Return whether a fact is only about a security outside `symbols`, so cannot affect the index.

    Renames, exits (such as delistings), spin-offs and ISINs can change which security a symbol
    means, so they are never irrelevant.
    """
    if isinstance(fact, Action):
        return fact.opens and not fact.related and fact.security not in symbols
    return isinstance(fact, Reference) and fact.field != "isin" and fact.security not in symbols


def _is_obvious_cause(
    history: History, change: ChangedFact, dates: Collection[dt.date], rounded: bool
) -> bool:
    """Return whether a changed fact is a corrected close that clearly moves an index level.

    The move is estimated directly, because a vendor may correct a whole market's closes, and
    recalculating the index for each would take minutes:

        points = units * |new close - old close| * exchange rate * index points per unit of value
    """
    old, new = change.old, change.new
    scope = history.scope
    if not (isinstance(old, Observation) and isinstance(new, Observation)) or new.series == FX:
        return False
    day = scope.day(new.date)
    column = scope.column_of(new.name, new.date)
    if new.date not in dates or column is None or day >= history.size or day == 0:
        return False
    prices = history.prices
    rounding = scope.definition(day).rounding
    is_used = scope.date(day) == new.date and prices.values[day, column] == new.value
    if not is_used or (day, column) in prices.set_by or rounding.price is not None:
        return False
    value = history.units(day)[column] * abs(new.value - old.value) * prices.rates_on(day)[column]
    points = value * history.points_per_unit(next(iter(scope.definition(day).variants)), day)
    smallest = 10.0**-rounding.level if rounded and rounding.level is not None else 0.0
    return bool(points > smallest and not history.disrupted[day])


class _FactBisection:
    """A binary search for the changed facts that move index levels.

    A group of facts is split in two for as long as reverting the group changes a level.

    Attributes:
        responsible: The facts found so far.
        has_more: Whether the search stopped at its limit with more facts to find.
    """

    def __init__(
        self, now: History, dates: Collection[dt.date], rounded: bool, limit: int | None
    ) -> None:
        self._index = now.scope.index
        self._dates = dates
        self._rounded = rounded
        self._limit = limit
        self._levels = self._levels_of(now)
        self._reverted: dict[tuple[Any, ...], ChangedFact] = {}
        self.responsible: list[ChangedFact] = []
        self.has_more = False

    def examine(self, candidates: list[ChangedFact]) -> None:
        """Find which of these changed facts move an index level, and add them to `responsible`."""
        if not candidates or self.has_more:
            return
        if self.revert_if_harmless(candidates):
            return
        if len(self.responsible) == self._limit:
            self.has_more = True
        elif len(candidates) == 1:
            self.responsible += candidates
        else:
            middle = len(candidates) // 2
            self.examine(candidates[:middle])
            self.examine(candidates[middle:])

    def revert_if_harmless(self, candidates: list[ChangedFact]) -> bool:
        """Keep these facts reverted if that moves no index level, and return whether it is so."""
        new = [change for change in candidates if _key(change) not in self._reverted]
        is_harmless = not new or self._can_be_reverted(new)
        if is_harmless:
            self._reverted.update((_key(change), change) for change in new)
        return is_harmless

    def _can_be_reverted(self, candidates: list[ChangedFact]) -> bool:
        changes = [*self._reverted.values(), *candidates]
        market = self._index.market.with_events(_reverting_events(changes))
        try:
            levels = self._levels_of(
                replay(find_index(market, self._index.ticker), max(self._dates))
            )
        except LedgerError:
            return False
        keys = levels.keys() | self._levels.keys()
        return not any(differs(self._levels.get(key), levels.get(key)) for key in keys)

    def _levels_of(self, history: History) -> dict[tuple[dt.date, str], float]:
        levels = LevelLookup(history, self._rounded)
        keys = ((date, name) for date in self._dates for name in levels.series)
        return {key: levels[key] for key in keys if key in levels}


def _reverting_events(changes: list[ChangedFact]) -> list[Event]:
    """Return the events that would restore the old values of these facts."""
    recorded: list[Fact] = []
    retracted: list[Fact] = []
    cells: dict[str, list[Observation]] = defaultdict(list)
    for _, old, new, _ in changes:
        if isinstance(old, Observation):
            cells[old.series].append(old)
        elif isinstance(new, Observation):
            cells[new.series].append(new._replace(value=RETRACTED))
        elif old is not None:
            recorded.append(old)
        elif new is not None:
            retracted.append(new)
    written = events.encode_facts(0, recorded, retracted)
    for series, observations in cells.items():
        written += events.encode_grid(0, series, _as_grid(observations))
    return written


def _as_grid(cells: list[Observation]) -> Grid:
    days = sorted({cell.date.toordinal() for cell in cells})
    names = sorted({cell.name for cell in cells})
    row_of = {day: row for row, day in enumerate(days)}
    column_of = {name: column for column, name in enumerate(names)}
    values = np.full((len(days), len(names)), np.nan)
    for cell in cells:
        values[row_of[cell.date.toordinal()], column_of[cell.name]] = cell.value
    return Grid(np.array(days), tuple(names), values)
