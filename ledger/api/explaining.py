"""Why an index stood where it did, and what differs between two commits."""

import functools
from typing import Any

from domain.dates import END, DateLike, as_date, date_range
from domain.definition import VARIANTS
from domain.errors import CannotCalculate, counted
from domain.findings import Doubt, of_index
from domain.rounding import round_half_away, without_noise
from ledger.api.auditing import Auditing
from ledger.api.base import warned
from ledger.journal.journal import KnownAt
from ledger.results.rows import Explanation, Rows, columns_of
from projections.market.index import Index, index_in
from projections.replay.cautions import cautions
from projections.replay.engine import replay
from projections.replay.history import History
from projections.replay.holdings import history_to, holdings, holdings_on


class Explaining(Auditing):
    def explain(self, index: str, on: DateLike, *, known_at: KnownAt = None) -> Explanation:
        """A day's move by constituent, its adjustments and stale prices, and every input's origin."""
        from projections.audit import changes, explanation

        found = self._index(index, known_at)
        history, day, notes = history_to(found, as_date(on))
        commit, today = found.market.commit, range(day, day + 1)
        if history.failure and history.failure.day == day:
            text = f"that evening cannot be calculated: {history.failure.error}"
            notes += of_index(
                found.ticker, [Doubt.INCOMPLETE.found(text, date=history.scope.date(day))]
            )
        variants = list(history.scope.definition(day).variants)
        parts = [] if history.disrupted[day] else explanation.contributions(history, day)
        columns = [*explanation.Contribution._fields[:-1], *(f"{name}_points" for name in variants)]
        stale = [
            (each.security, each.price, each.price_date)
            for each in holdings(history, day)
            if each.stale
        ]
        sections = {
            "level": _level_rows(history, day, explanation.previous_level_day(history, day)),
            "contribution": Rows._of(
                columns, [(*each[:-1], *each.points.values()) for each in parts], commit
            ),
            "adjustment": Rows._of(
                changes.change_columns(history),
                [c.flat() for c in changes.changes(history, today)],
                commit,
            ),
            "stale": Rows._of(("security", "price", "price_date"), stale, commit),
            "input": self._with_provenance(explanation.inputs(history, day), commit),
        }
        return warned(Explanation(sections, commit, findings=notes + cautions(history, today)))

    def adjustments(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        known_at: KnownAt = None,
    ) -> Rows:
        """Every change to a holding, with its cause and the divisors before and after."""
        from projections.audit import changes

        history, days = self._history(index, start, end, known_at)
        rows = [change.flat() for change in changes.changes(history, days)]
        return Rows._of(changes.change_columns(history), rows, history.scope.index.market.commit)

    def divisor_history(
        self,
        index: str,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        known_at: KnownAt = None,
    ) -> Rows:
        """Each change of each variant's divisor, with its causes."""
        from projections.audit import changes

        history, days = self._history(index, start, end, known_at)
        return Rows._of(
            changes.DivisorChange._fields,
            changes.divisor_changes(history, days),
            history.scope.index.market.commit,
        )

    def spells(self, security: str, index: str | None = None, *, known_at: KnownAt = None) -> Rows:
        """When a security was in an index (by default in any), and why it joined and left."""
        from projections.audit import changes
        from projections.replay.impact import attempt

        market = self._market(known_at)
        rows: list[changes.Spell] = []
        notes = []
        for ticker in market.tickers() if index is None else [index_in(market, index).ticker]:
            history, error = attempt(market, ticker)
            text = f"{ticker} cannot be followed to its end: {error}"
            notes += [Doubt.INCOMPLETE.found(text, index=ticker)] * bool(error)
            for each in history.scope.identity.ever_called(security) if history else ():
                assert history is not None
                rows += changes.spells(history, each)
        return warned(Rows._of(columns_of(changes.Spell), rows, market.commit, notes))

    def diff(
        self,
        index: str,
        before: KnownAt,
        after: KnownAt = None,
        *,
        on: DateLike | None = None,
        unrounded: bool = False,
        known_at: KnownAt = None,
    ) -> Rows:
        """The levels that differ between two commits or moments; with `on`, that day's holdings."""
        new = self._market(known_at if after is None else after)
        found, first = index_in(new, index), self._journal.resolve(before).number
        return warned(
            _level_diff(found, first, unrounded) if on is None else _holdings_diff(found, first, on)
        )

    def _history(
        self, index: str, start: DateLike | None, end: DateLike | None, known_at: KnownAt
    ) -> tuple[History, range]:
        first, last = date_range(start, end)
        history = replay(self._index(index, known_at), last)
        history.require(last)
        return history, history.days_between(first, last)


def _level_rows(history: History, day: int, since: int | None) -> Rows:
    definition, rows = history.scope.definition(day), []
    for name in () if history.disrupted[day] else definition.variants:
        variant = history.variants[name]
        level, previous = (
            float(variant.levels[day]),
            None if since is None else float(variant.levels[since]),
        )
        shown = round_half_away(level, definition.rounding.level)
        move = None if previous is None else level - previous
        rows.append(
            (
                history.scope.date(day),
                name,
                shown,
                level,
                previous,
                move,
                float(variant.divisors[day]),
            )
        )
    columns = "date", "variant", "level", "unrounded", "previous_level", "move", "divisor"
    found = Rows._of(columns, rows, history.scope.index.market.commit)
    found._places = {"level": definition.rounding.level}
    return found


def _level_diff(index: Index, first: int, unrounded: bool) -> Rows:
    from projections.audit import differences
    from projections.market.securities import Market
    from projections.replay.impact import attempt

    known, ticker, last = index.market.known, index.ticker, index.market.commit
    outcomes = {
        first: attempt(Market(known.at(first)), ticker),
        last: attempt(index.market, ticker),
    }
    notes = [
        Doubt.INCOMPLETE.found(f"{ticker} as of commit {n}: {each.error}", index=ticker)
        for n, each in outcomes.items()
        if each.error
    ]
    if not any(each.history for each in outcomes.values()):
        raise CannotCalculate(outcomes[last].error)
    ends = {n: differences.levels_of(each.history, not unrounded) for n, each in outcomes.items()}
    old, new = ends[first], ends[last]
    # A day that the earlier commit had not reached yet is news, not a change.
    reached = max((date for date, _ in ends[min(first, last)]), default=END)
    keys = [
        key
        for key in old.keys() | new.keys()
        if key[0] <= reached and differences.differs(old.get(key), new.get(key))
    ]
    keys.sort(key=lambda key: (key[0], VARIANTS.index(key[1])))
    if later := {date for date, _ in ends[max(first, last)] if date > reached}:
        text = (
            f"{counted(len(later), 'later day')}, after {reached}, had no level yet "
            f"at commit {min(first, last)}"
        )
        notes += of_index(ticker, [Doubt.OTHER_DATES.found(text, date=min(later))])
    causes = differences.causes(
        keys,
        first,
        last,
        lambda n: (
            ends[n] if n in ends else differences.levels_at(known.at(n), ticker, not unrounded)
        ),
    )
    places = [None if unrounded else index.versions.on(date).rounding.level for date, _ in keys]
    rows = [
        (*key, old.get(key), new.get(key), *_change(old.get(key), new.get(key), p), causes[key])
        for key, p in zip(keys, places, strict=True)
    ]
    found = Rows._of(
        ("date", "variant", "before", "after", "points", "basis_points", "commits"),
        rows,
        last,
        notes,
    )
    found._places = dict.fromkeys(("before", "after", "points"), places)
    return found


def _change(
    old: float | None, new: float | None, places: int | None
) -> tuple[float | None, float | None]:
    if old is None or new is None:
        return None, None
    return round_half_away(new - old, places), without_noise((new - old) / old * 1e4)


def _holdings_diff(index: Index, first: int, on: DateLike) -> Rows:
    from projections.audit import differences

    known, last, date = index.market.known, index.market.commit, as_date(on)
    holdings_on(index, date, next_open=False)
    at = functools.cache(lambda n: differences.holdings_at(known.at(n), index.ticker, date))
    old, new = at(first), at(last)
    keys = sorted(
        key for key in old.keys() | new.keys() if differences.differs(old.get(key), new.get(key))
    )
    causes = differences.causes(keys, first, last, at)
    rows: list[tuple[Any, ...]] = [
        (date, *key, old.get(key), new.get(key), causes[key]) for key in keys
    ]
    text = f"{index.ticker} had no holdings for {date} as of commit {first}"
    notes = [] if old else [Doubt.OTHER_DATES.found(text, date=date, index=index.ticker)]
    # Every weight moves when one price does, so the causes come before their echoes.
    rows.sort(key=lambda row: row[2] == "weight")
    return Rows._of(("date", "security", "field", "before", "after", "commits"), rows, last, notes)
