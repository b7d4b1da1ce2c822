"""Which facts made a difference to some levels, found by comparing two commits and replaying."""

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
from projections.market.index_facts import index_in
from projections.market.known_facts import Known
from projections.publishing.causing_commits import NEVER_A_CAUSE
from projections.replay.engine import replay
from projections.replay.history import History


class ChangedFact(NamedTuple):
    """One fact at two commits. It is None at a commit at which it was not recorded."""

    date: dt.date
    old: Fact | Observation | None
    new: Fact | Observation | None
    commit: int  # the last to have changed it


class Responsible(NamedTuple):
    facts: list[ChangedFact]
    has_more: bool = False  # the search stopped at its limit, and others made a difference too


def responsible_facts(
    now: History,
    then: Known,
    commits: Sequence[int],
    dates: Collection[dt.date],
    *,
    rounded: bool,
    limit: int | None = None,
) -> Responsible:
    """Of the facts that these commits wrote, those without which the levels of `dates` would differ.

    Each fact is put back to its old value, and the index is replayed. A fact that leaves the
    levels as they are stays put back, so of two facts with one effect, one is still found.
    """
    candidates = _candidates(now, then, commits)
    evident = [each for each in candidates if _is_an_evident_close(now, each, dates, rounded)]
    known = {id(each) for each in evident}
    search = _Search(now, dates, rounded, limit)
    search.examine([each for each in candidates if id(each) not in known])
    needed = known | {id(each) for each in search.needed}
    return Responsible([each for each in candidates if id(each) in needed], search.has_more)


def value_at(known: Known, fact: Fact | Observation) -> Fact | Observation | None:
    """The fact with the same key that stands at a commit, if one does."""
    if isinstance(fact, Observation):
        grid = known.grid(fact.series, [fact.name], fact.date, fact.date, keep=False)
        return next((fact._replace(value=value) for _, _, value in grid.cells()), None)
    kind = fact_kinds.kind_of(fact)
    standing: Fact | None = known.facts(kind, kind.part(fact)).get(kind.key(fact))
    return standing


def _candidates(history: History, then: Known, commits: Sequence[int]) -> list[ChangedFact]:
    """By date. Only what cannot concern the index is left out, to save replays.

    Later closes stay in, since they can show that an action was recorded twice.
    """
    scope, now = history.scope, history.scope.index.market.known
    symbols = {
        alias.symbol for security in scope.securities for alias in scope.identity.aliases(security)
    }
    symbols.update(*(scope.identity.shared_isins.get(each, ()) for each in scope.securities))
    found: dict[tuple[Any, ...], ChangedFact] = {}
    for commit in commits:
        for event in sorted(now.written_in(commit)):
            name = event.stream.partition("/")[0]
            if name in NEVER_A_CAUSE:
                continue
            if name in SERIES:
                pairs = _cells(event, then, now, symbols)
            else:
                pairs = _facts(event, then, now, symbols, history.ticker)
            for fact, old, new in pairs:
                date = getattr(fact, "date", BEGINNING)
                found[key_of(fact)] = ChangedFact(date, old, new, commit)
    changed = (each for each in found.values() if each.old != each.new)
    return sorted(changed, key=lambda each: each.date)


_Versions = tuple[Fact | Observation, Fact | Observation | None, Fact | Observation | None]


def _cells(event: Event, then: Known, now: Known, symbols: set[str]) -> Iterator[_Versions]:
    series = event.stream.partition("/")[0]
    written = events.decode_grid(series, event)
    if series == CLOSES:
        written = written.of([name for name in written.names if name in symbols])
    if not written.values.size:
        return
    span = from_ordinal(written.days[0]), from_ordinal(written.days[-1])
    old, new = (
        {cell[:2]: Observation(series, *cell) for cell in grid.cells()}
        for grid in (known.grid(series, written.names, *span, keep=False) for known in (then, now))
    )
    for cell in written.cells():
        yield Observation(series, *cell), old.get(cell[:2]), new.get(cell[:2])


def _facts(
    event: Event, then: Known, now: Known, symbols: set[str], ticker: str
) -> Iterator[_Versions]:
    for fact in events.decode_facts(fact_kinds.KINDS[event.stream.partition("/")[0]], event)[0]:
        if fact_kinds.index_of(fact) in (None, ticker) and not _is_another_securitys(fact, symbols):
            yield fact, value_at(then, fact), value_at(now, fact)


def _is_another_securitys(fact: Fact, symbols: set[str]) -> bool:
    """Renames, exits and spin-offs can change whose a symbol is, so they always stay candidates."""
    if isinstance(fact, Action):
        return fact.opens and not fact.related and fact.security not in symbols
    return isinstance(fact, Reference) and fact.field != "isin" and fact.security not in symbols


def _is_an_evident_close(
    history: History, change: ChangedFact, dates: Collection[dt.date], rounded: bool
) -> bool:
    """Whether the replay itself shows that this close moves a level by enough to see.

    A vendor may correct a whole market's closes, and a replay for each would take minutes.
    """
    old, new, scope = change.old, change.new, history.scope
    if not (isinstance(old, Observation) and isinstance(new, Observation)) or new.series == FX:
        return False
    day, column = scope.day(new.date), scope.column_of(new.name, new.date)
    if new.date not in dates or column is None or day >= history.size or day == 0:
        return False
    prices, rounding = history.prices, scope.definition(day).rounding
    is_used = scope.date(day) == new.date and prices.values[day, column] == new.value
    if not is_used or (day, column) in prices.set_by or rounding.price is not None:
        return False
    value = history.units(day)[column] * abs(new.value - old.value) * prices.rates_on(day)[column]
    points = value * history.points_per_unit(next(iter(scope.definition(day).variants)), day)
    smallest = 10.0**-rounding.level if rounded and rounding.level is not None else 0.0
    return bool(points > smallest and not history.disrupted[day])


class _Search:
    """Halves the candidates for as long as putting a half back changes a level."""

    def __init__(
        self, now: History, dates: Collection[dt.date], rounded: bool, limit: int | None
    ) -> None:
        self._index, self._dates, self._rounded, self._limit = (
            now.scope.index,
            dates,
            rounded,
            limit,
        )
        self._levels = self._levels_of(now)
        self._put_back: list[ChangedFact] = []
        self.needed: list[ChangedFact] = []
        self.has_more = False

    def examine(self, candidates: list[ChangedFact]) -> None:
        if not candidates or self.has_more:
            return
        if self._changes_nothing(candidates):
            self._put_back += candidates
        elif len(self.needed) == self._limit:
            self.has_more = True
        elif len(candidates) == 1:
            self.needed += candidates
        else:
            middle = len(candidates) // 2
            self.examine(candidates[:middle])
            self.examine(candidates[middle:])

    def _changes_nothing(self, candidates: list[ChangedFact]) -> bool:
        market = self._index.market.plus(_old_values([*self._put_back, *candidates]))
        try:
            levels = self._levels_of(replay(index_in(market, self._index.ticker), max(self._dates)))
        except LedgerError:
            return False
        keys = levels.keys() | self._levels.keys()
        return not any(differs(self._levels.get(key), levels.get(key)) for key in keys)

    def _levels_of(self, history: History) -> dict[tuple[dt.date, str], float]:
        levels = LevelLookup(history, self._rounded)
        keys = ((date, name) for date in self._dates for name in levels.series)
        return {key: levels[key] for key in keys if key in levels}


def _old_values(changes: list[ChangedFact]) -> list[Event]:
    """The events that would put these facts back as they were."""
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
    for series, own in cells.items():
        written += events.encode_grid(0, series, _as_grid(own))
    return written


def _as_grid(cells: list[Observation]) -> Grid:
    days = sorted({each.date.toordinal() for each in cells})
    names = sorted({each.name for each in cells})
    row_of = {day: row for row, day in enumerate(days)}
    column_of = {name: column for column, name in enumerate(names)}
    values = np.full((len(days), len(names)), np.nan)
    for each in cells:
        values[row_of[each.date.toordinal()], column_of[each.name]] = each.value
    return Grid(np.array(days), tuple(names), values)
