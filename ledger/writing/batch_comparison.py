"""A batch against what is known: which facts are new, repeated, corrected or withdrawn."""

import datetime as dt
import math
from collections import Counter, defaultdict
from functools import cached_property

import numpy as np

from domain import fact_kinds
from domain.actions.action_types import ApplicationOrder
from domain.daily_series import RETRACTED, VOLUMES, Grid, Observation
from domain.dates import BEGINNING, from_ordinal
from domain.definition import with_later_keys
from domain.errors import Conflict, InvalidInput, counted
from domain.events import Event, encode_facts, encode_grid
from domain.fact_kinds import Key, describe_key, describe_value, kind_of
from domain.facts import Action, Decision, DefinitionText, Fact, Rebalance, Reference
from domain.findings import Finding, FindingCode
from domain.remedy_wording import option
from domain.rounding import plain
from ledger.writing.batch import Batch
from projections.market.known_facts import Known

_CONFLICTS_SHOWN = 50


class Changes:
    def __init__(self, batch: Batch, known: Known, correct: bool) -> None:
        self._batch, self._known, self._correct = batch, known, correct
        self.grids: dict[str, Grid] = {}
        self.recorded: list[Fact] = []
        self.replaced: list[Fact] = []
        self.retracted = batch.retractions
        self.repeated = 0
        self.findings: list[Finding] = []
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._conflicts: list[str] = []
        for series in batch.cells:
            self._compare_series(series)
        self._compare_facts()
        for fact in self.retracted:
            self.counts[kind_of(fact).name]["retracted"] += 1
        if not correct and (total := self.total("corrected")):
            more = [f"and {total - len(self._conflicts):,} more"] * (total > len(self._conflicts))
            heading = (
                f"conflict: {counted(total, 'fact')} already recorded with a different value. "
                f"Nothing was recorded; to correct the past, add {option('correct', True)} and "
                f"{option('reason')}."
            )
            raise Conflict("\n  ".join([heading, *self._conflicts, *more]))

    def __bool__(self) -> bool:
        return bool(self.grids or self.recorded or self.retracted)

    def total(self, what: str) -> int:
        return sum(counts[what] for counts in self.counts.values())

    def summary(self) -> dict[str, dict[str, int]]:
        return {name: dict(+counts) for name, counts in sorted(self.counts.items()) if +counts}

    def events(self, commit: int) -> list[Event]:
        packed = [
            event for name, grid in self.grids.items() for event in encode_grid(commit, name, grid)
        ]
        return packed + encode_facts(commit, self.recorded, self.retracted)

    def _compare_series(self, series: str) -> None:
        offered = self._batch.grid(series)
        first, last = from_ordinal(offered.days[0]), from_ordinal(offered.days[-1])
        standing = (
            self._known.last_words(series, offered.names, first, last).on(offered.days).values
        )
        given, had = offered.present, standing >= 0
        if not self._correct and (again := given & (standing == RETRACTED)).any():
            self._note_cells_sent_again(series, offered.where(again))
        withdrawn = offered.values == RETRACTED
        changed = given & (offered.values != standing) & (had | ~withdrawn)
        corrected = changed & had & ~withdrawn
        counts = self.counts[series]
        counts["new"] += int(np.count_nonzero(changed & ~had))
        counts["corrected"] += int(np.count_nonzero(corrected))
        counts["retracted"] += int(np.count_nonzero(changed & withdrawn))
        self.repeated += (
            sum(len(part.values) for part in self._batch.cells[series]) - counts.total()
        )
        if counts.total():
            self.grids[series] = offered.where(changed)
        if counts["corrected"] and not self._correct:
            for row, column in np.argwhere(corrected)[
                : _CONFLICTS_SHOWN - len(self._conflicts)
            ].tolist():
                date, name = from_ordinal(offered.days[row]), offered.names[column]
                old, new = plain(standing[row, column]), plain(offered.values[row, column])
                self._conflict(
                    self._batch.origins(series, date, name)[0][0],
                    f"{series} {name} on {date}",
                    old,
                    new,
                )

    def _compare_facts(self) -> None:
        seen: dict[tuple[str, Key], tuple[Fact, str]] = {}
        problems = []
        for fact, origin in self._batch.facts:
            kind = kind_of(fact)
            if kind.fact in self._batch.surely_new:
                self.recorded.append(fact)
                self.counts[kind.name]["new"] += 1
                continue
            key = kind.key(fact)
            earlier, earlier_origin = seen.setdefault((kind.name, key), (fact, origin))
            if earlier is not fact:
                self.repeated += 1
                if not says_the_same(earlier, fact):
                    hint = (
                        "; give two such actions different ids" if isinstance(fact, Action) else ""
                    )
                    problems.append(
                        f"{describe_key(fact)}: {describe_value(earlier, fact)} ({earlier_origin}) "
                        f"and {describe_value(fact, earlier)} ({origin}){hint}"
                    )
                continue
            old = self._known.facts(kind, kind.part(fact)).get(key)
            if old is None and isinstance(fact, Action) and fact in self._batch.inferred:
                self._add_inferred(fact)
            elif old is None:
                self._add(fact, "new")
            elif old == fact or (
                says_the_same(old, fact) and not (self._correct and isinstance(fact, Decision))
            ):
                self.repeated += 1
            else:
                self._add(fact, "corrected")
                self.replaced.append(old)
                old_value, new_value = describe_value(old, fact), describe_value(fact, old)
                self._conflict(origin, f"{kind.name} {describe_key(fact)}", old_value, new_value)
                if self._correct and isinstance(fact, Rebalance):
                    problems += _partial_composition(old, fact, origin)
        if problems:
            raise InvalidInput(
                f"{counted(len(problems), 'fact')} cannot be recorded as given:", problems
            )

    def _add(self, fact: Fact, how: str) -> None:
        self.recorded.append(fact)
        self.counts[(kind := kind_of(fact)).name][how] += 1
        if how == "new" and not self._correct:
            gone = self._known.retracted(kind, kind.part(fact)).get(kind.key(fact))
            if gone and says_the_same(gone[1], fact):
                about = getattr(fact, "security", None) or None, getattr(fact, "date", BEGINNING)
                self._note_sent_again(f"{kind.name} {describe_key(fact)}", gone[0], *about)

    def _note_cells_sent_again(self, series: str, offered: Grid) -> None:
        """Only with the value that was withdrawn: another is the vendor's correction."""
        wanted = {(date, name): value for date, name, value in offered.cells()}
        first, last = from_ordinal(offered.days[0]), from_ordinal(offered.days[-1])
        standing: dict[tuple[dt.date, str], float] = {}
        gone: dict[tuple[dt.date, str], tuple[int, float | None]] = {}
        for commit, cell, retracted in self._known.observations(series, offered.names, first, last):
            assert isinstance(cell, Observation)
            if retracted:
                gone[cell.date, cell.name] = commit, standing.get((cell.date, cell.name))
            standing[cell.date, cell.name] = cell.value
        for (date, name), (commit, value) in gone.items():
            if series != VOLUMES and wanted.get((date, name)) == value:
                self._note_sent_again(f"{series} {name} on {date}", commit, name, date)

    def _note_sent_again(self, what: str, commit: int, security: str | None, date: dt.date) -> None:
        text = f"{what} was retracted in commit {commit}, and is now recorded again as it was"
        self.findings.append(
            FindingCode.SENT_AGAIN.found(text, security, None if date == BEGINNING else date)
        )

    @cached_property
    def _by_day(self) -> dict[Key, list[Action]]:
        actions: dict[Key, list[Action]] = defaultdict(list)
        for action in self._known.facts(fact_kinds.ACTIONS).values():
            actions[action[:2]].append(action)
        return actions

    def _add_inferred(self, action: Action) -> None:
        """A history's dividend or split may be on record already, under its proper type or id."""
        twins = [each for each in self._by_day.get(action[:2], ()) if _may_stand_for(action, each)]
        if not twins:
            self._add(action, "new")
            return
        self.repeated += 1
        if not math.isclose(sum(map(_size, twins)), _size(action), rel_tol=1e-4):
            text = (
                f"{action.security}: the history's {action.type} of {action.date} "
                f"({describe_value(action)}) is left out, since that day already has a "
                f"{twins[0].type} ({describe_value(twins[0])}): record any difference as an action"
            )
            self.findings.append(
                FindingCode.HISTORY_LEFT_OUT.found(text, action.security, action.date)
            )

    def _conflict(self, origin: str, what: str, old: str, new: str) -> None:
        if len(self._conflicts) < _CONFLICTS_SHOWN:
            self._conflicts.append(f"{origin + ': ' if origin else ''}{what}: was {old}, now {new}")


def _may_stand_for(listed: Action, recorded: Action) -> bool:
    """A history has only dividends and splits in which to show any action."""
    if listed.step is ApplicationOrder.ORDINARY_CASH:
        return recorded.step in (
            ApplicationOrder.OFFSPRING,
            ApplicationOrder.SPECIAL_CASH,
            ApplicationOrder.ORDINARY_CASH,
        )
    # No stand-in for a spin-off or rights looks like a plain consolidation.
    if listed.new in (1, 2, 3) and listed.ratio < 1:
        return recorded.step is ApplicationOrder.SHARES
    return (
        recorded.step in (ApplicationOrder.SHARES, ApplicationOrder.RIGHTS)
        or recorded.rule.keeps_child
    )


def _size(action: Action) -> float:
    if action.step is ApplicationOrder.OFFSPRING:
        return action.ratio * (action.price or 0)
    return action.amount or (
        action.free_shares if action.step is ApplicationOrder.SHARES else action.ratio
    )


def says_the_same(old: Fact, new: Fact) -> bool:
    """Also where only the spelling differs, or the new one says less."""
    if isinstance(old, Action) and isinstance(new, Action):
        return _in_lowest_terms(old) == _in_lowest_terms(
            new._replace(declared=new.declared or old.declared, per=new.per or old.per)
        )
    if (
        isinstance(old, DefinitionText)
        and isinstance(new, DefinitionText)
        and old.date == BEGINNING
    ):
        return with_later_keys(old.content) == with_later_keys(new.content)
    if isinstance(old, Decision) and isinstance(new, Decision):
        return old == new._replace(
            reason=old.reason,
            public_reason=new.public_reason or old.public_reason,
            origin=old.origin,
        )
    if isinstance(old, Reference) and isinstance(new, Reference) and "." in old.value + new.value:
        try:
            return float(old.value) == float(new.value)
        except ValueError:
            pass
    return old == new


def _in_lowest_terms(action: Action) -> Action:
    if not action.old:
        return action
    offered = action.rights and action.rights / action.old
    return action._replace(new=(action.new or 0) / action.old, old=1.0, rights=offered)


def _partial_composition(old: Rebalance, new: Rebalance, origin: str) -> list[str]:
    """A correction replaces the whole composition, so a file of just the mended rows would wreck it."""
    before = dict(zip(old.securities, old.weights or old.units or (), strict=True))
    after = dict(zip(new.securities, new.weights or new.units or (), strict=True))
    if not after.keys() < before.keys() or after.items() <= before.items():
        return []
    if new.weights and math.isclose(sum(after.values()), sum(before.values()), rel_tol=0.01):
        return []
    return [
        f"{origin}: the correction of {describe_key(new)} lists {len(after)} of its {len(before)} "
        "securities, but replaces the whole composition: list them all, with 0 for any that go"
    ]
