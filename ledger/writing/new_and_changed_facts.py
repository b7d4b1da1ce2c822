"""Compares a batch with the recorded facts, to tell which are new, repeated, corrected or retracted."""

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
from domain.errors import Conflict, InvalidInput, plural
from domain.events import Event, encode_facts, encode_grid
from domain.fact_kinds import Key, describe_key, describe_value, kind_of
from domain.facts import Action, Decision, DefinitionText, Fact, Rebalance, Reference
from domain.findings import Finding, FindingCode
from domain.option_spelling import option
from domain.rounding import format_number
from ledger.writing.batch import Batch
from projections.market.facts_as_of_commit import KnownFacts

_CONFLICTS_SHOWN = 50
# An inferred action matches the recorded ones if their sizes agree to this relative tolerance.
_SIZE_TOLERANCE = 1e-4
# Corrected weights are a whole composition if their sum is this close, relatively, to the old sum.
_WEIGHT_SUM_TOLERANCE = 0.01


class Changes:
    """What a batch would change in the ledger. An instance is false if it would change nothing.

    Args:
        batch: The facts on offer.
        known: The facts already recorded.
        correct: Whether the batch may replace recorded values.

    Attributes:
        grids: By series, the daily values that are new, corrected or retracted.
        recorded: The other facts that are new or corrected.
        retracted: The other facts that are withdrawn.
        repeated: How many of the batch's facts and values change nothing.
        findings: Warnings from the comparison, such as for a retracted fact that is sent again.
        counts: By kind of fact, how many are "new", "corrected" and "retracted".

    Raises:
        Conflict: A fact differs from the recorded one, and `correct` is false.
        InvalidInput: The batch contradicts itself, or corrects only part of a composition.
    """

    def __init__(self, batch: Batch, known: KnownFacts, correct: bool) -> None:
        self._batch = batch
        self._known = known
        self._correct = correct
        self.grids: dict[str, Grid] = {}
        self.recorded: list[Fact] = []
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
        if not correct and self.total("corrected"):
            raise self._conflict_error()

    def __bool__(self) -> bool:
        return bool(self.grids or self.recorded or self.retracted)

    def total(self, change: str) -> int:
        """Return how many facts of all kinds are "new", "corrected" or "retracted"."""
        return sum(counts[change] for counts in self.counts.values())

    def summary(self) -> dict[str, dict[str, int]]:
        """Return the counts that are not zero, by kind of fact, to be stored in the commit's header."""
        # Unary plus drops a Counter's zero entries.
        return {name: dict(+counts) for name, counts in sorted(self.counts.items()) if +counts}

    def events(self, commit: int) -> list[Event]:
        """Encode the changes as the events of the commit with this number."""
        series_events = [
            event for name, grid in self.grids.items() for event in encode_grid(commit, name, grid)
        ]
        return series_events + encode_facts(commit, self.recorded, self.retracted)

    def _compare_series(self, series: str) -> None:
        """Compare the batch's closes, volumes or exchange rates with the recorded values."""
        offered = self._batch.grid(series)
        first, last = from_ordinal(offered.days[0]), from_ordinal(offered.days[-1])
        stored = (
            self._known.grid_with_retractions(series, offered.names, first, last)
            .with_days(offered.days)
            .values
        )
        given = offered.present
        had_value = stored >= 0  # This is false for NaN, and for RETRACTED.
        if not self._correct:
            sent_again = given & (stored == RETRACTED)
            if sent_again.any():
                self._note_cells_sent_again(series, offered.where(sent_again))
        withdrawn = offered.values == RETRACTED
        changed = given & (offered.values != stored) & (had_value | ~withdrawn)
        corrected = changed & had_value & ~withdrawn
        counts = self.counts[series]
        counts["new"] += int(np.count_nonzero(changed & ~had_value))
        counts["corrected"] += int(np.count_nonzero(corrected))
        counts["retracted"] += int(np.count_nonzero(changed & withdrawn))
        offered_count = sum(len(part.values) for part in self._batch.cells[series])
        self.repeated += offered_count - counts.total()
        if counts.total():
            self.grids[series] = offered.where(changed)
        if counts["corrected"] and not self._correct:
            room = _CONFLICTS_SHOWN - len(self._conflicts)
            for row, column in np.argwhere(corrected)[:room].tolist():
                date = from_ordinal(offered.days[row])
                name = offered.names[column]
                origin, _ = self._batch.origins(series, date, name)[0]
                old, new = (
                    format_number(stored[row, column]),
                    format_number(offered.values[row, column]),
                )
                self._note_conflict(origin, f"{series} {name} on {date}", old, new)

    def _compare_facts(self) -> None:
        """Compare each fact outside the daily series with the recorded fact of the same key."""
        seen: dict[tuple[str, Key], tuple[Fact, str]] = {}
        problems = []
        for fact, origin in self._batch.facts:
            kind = kind_of(fact)
            if kind.fact in self._batch.known_new_types:
                self.recorded.append(fact)
                self.counts[kind.name]["new"] += 1
                continue
            key = kind.key(fact)
            earlier, earlier_origin = seen.setdefault((kind.name, key), (fact, origin))
            if earlier is not fact:
                self.repeated += 1
                if not is_equivalent(earlier, fact):
                    problems.append(_describe_duplicate(earlier, earlier_origin, fact, origin))
                continue
            old = self._known.facts(kind, kind.part(fact)).get(key)
            fact = self._with_recorded_tax_rate(old, fact)
            if old is None and isinstance(fact, Action) and fact in self._batch.inferred:
                self._add_inferred(fact)
            elif old is None:
                self._add(fact, "new")
            elif old == fact or self._is_reworded_repeat(old, fact):
                self.repeated += 1
            else:
                problems += self._add_correction(old, fact, origin)
        if problems:
            raise InvalidInput(
                f"{plural(len(problems), 'fact')} cannot be recorded as given:", problems
            )

    def _with_recorded_tax_rate(self, old: Fact | None, new: Fact) -> Fact:
        """Keep a payment's recorded `withholding` if the payment is sent again without one.

        The tax rate often comes from another source than the vendor's file of dividends.
        """
        if not (isinstance(old, Action) and isinstance(new, Action)) or self._batch.has_every_term:
            return new
        return new if new.withholding is not None else new._replace(withholding=old.withholding)

    def _is_reworded_repeat(self, old: Fact, new: Fact) -> bool:
        """Return whether an incoming fact only repeats a recorded one, such as 4-for-2 for 2-for-1.

        A committee decision in a write with `correct` never counts as such a repeat, so that its
        wording can be corrected.
        """
        return is_equivalent(old, new) and not (self._correct and isinstance(new, Decision))

    def _add_correction(self, old: Fact, new: Fact, origin: str) -> list[str]:
        """Add a fact that replaces a recorded one, and return any reasons to refuse it."""
        self._add(new, "corrected")
        subject = f"{kind_of(new).name} {describe_key(new)}"
        self._note_conflict(origin, subject, describe_value(old, new), describe_value(new, old))
        if self._correct and isinstance(old, Rebalance) and isinstance(new, Rebalance):
            return _partial_correction_problems(old, new, origin)
        return []

    def _add(self, fact: Fact, change: str) -> None:
        """Add a fact as "new" or "corrected", and warn if it brings back a retracted fact."""
        kind = kind_of(fact)
        self.recorded.append(fact)
        self.counts[kind.name][change] += 1
        if change != "new" or self._correct:
            return
        if retraction := self._known.retracted(kind, kind.part(fact)).get(kind.key(fact)):
            commit, retracted_fact = retraction
            if is_equivalent(retracted_fact, fact):
                security = getattr(fact, "security", None) or None
                date = getattr(fact, "date", BEGINNING)
                self._note_sent_again(f"{kind.name} {describe_key(fact)}", commit, security, date)

    def _note_cells_sent_again(self, series: str, offered: Grid) -> None:
        """Warn of each retracted close or exchange rate that is sent again with the same value.

        A different value gets no warning, since that is the vendor's correction.
        """
        offered_values = {(date, name): value for date, name, value in offered.cells()}
        first, last = from_ordinal(offered.days[0]), from_ordinal(offered.days[-1])
        latest: dict[tuple[dt.date, str], float] = {}
        retractions: dict[tuple[dt.date, str], tuple[int, float | None]] = {}
        for commit, cell, retracted in self._known.observations(series, offered.names, first, last):
            assert isinstance(cell, Observation)
            if retracted:
                retractions[cell.date, cell.name] = commit, latest.get((cell.date, cell.name))
            latest[cell.date, cell.name] = cell.value
        for (date, name), (commit, value) in retractions.items():
            if series != VOLUMES and offered_values.get((date, name)) == value:
                self._note_sent_again(f"{series} {name} on {date}", commit, name, date)

    def _note_sent_again(
        self, subject: str, commit: int, security: str | None, date: dt.date
    ) -> None:
        text = f"{subject} was retracted in commit {commit}, and is now recorded again with the same value"
        self.findings.append(
            FindingCode.SENT_AGAIN.finding(text, security, None if date == BEGINNING else date)
        )

    @cached_property
    def _recorded_actions_by_day(self) -> dict[Key, list[Action]]:
        """The recorded corporate actions, by date and symbol."""
        actions: dict[Key, list[Action]] = defaultdict(list)
        for action in self._known.facts(fact_kinds.ACTIONS).values():
            actions[action[:2]].append(action)
        return actions

    def _add_inferred(self, action: Action) -> None:
        """Add a dividend or split taken from a price history, unless it is already recorded.

        The recorded action may have another type or id, such as a spin-off that the history shows as
        a dividend. If the sizes of the two differ, a finding says so.
        """
        matches = [
            recorded
            for recorded in self._recorded_actions_by_day.get(action[:2], ())
            if _may_represent(action, recorded)
        ]
        if not matches:
            self._add(action, "new")
            return
        self.repeated += 1
        if not math.isclose(
            sum(map(_action_size, matches)), _action_size(action), rel_tol=_SIZE_TOLERANCE
        ):
            text = (
                f"{action.security}: the price history's {action.type} of {action.date} "
                f"({describe_value(action)}) is left out, since that day already has a "
                f"{matches[0].type} ({describe_value(matches[0])}): record any difference as an action"
            )
            self.findings.append(
                FindingCode.HISTORY_LEFT_OUT.finding(text, action.security, action.date)
            )

    def _note_conflict(self, origin: str, subject: str, old: str, new: str) -> None:
        if len(self._conflicts) < _CONFLICTS_SHOWN:
            prefix = f"{origin}: " if origin else ""
            self._conflicts.append(f"{prefix}{subject}: was {old}, now {new}")

    def _conflict_error(self) -> Conflict:
        total = self.total("corrected")
        heading = (
            f"conflict: {plural(total, 'fact')} already recorded with a different value. "
            f"Nothing was recorded; to correct the past, add {option('correct', True)} and "
            f"{option('reason')}."
        )
        lines = [heading, *self._conflicts]
        if total > len(self._conflicts):
            lines.append(f"and {total - len(self._conflicts):,} more")
        return Conflict("\n  ".join(lines))


def _describe_duplicate(first: Fact, first_origin: str, second: Fact, second_origin: str) -> str:
    """Describe two facts of one batch that have the same key but different values."""
    hint = "; give two such actions different ids" if isinstance(second, Action) else ""
    return (
        f"{describe_key(second)}: {describe_value(first, second)} ({first_origin}) "
        f"and {describe_value(second, first)} ({second_origin}){hint}"
    )


def _may_represent(inferred: Action, recorded: Action) -> bool:
    """Return whether a dividend or split in a vendor's price history may be a recorded action.

    A price history shows every corporate action as a dividend or a split. For example, a recorded
    spin-off may appear there as either.
    """
    if inferred.step is ApplicationOrder.ORDINARY_CASH:
        return recorded.step in (
            ApplicationOrder.OTHER_SECURITY,
            ApplicationOrder.SPECIAL_CASH,
            ApplicationOrder.ORDINARY_CASH,
        )
    # A split that stands for a spin-off or a rights issue never has the ratio of a plain reverse
    # split, such as 1 for 10 or 2 for 3.
    if inferred.new in (1, 2, 3) and inferred.ratio < 1:
        return recorded.step is ApplicationOrder.SHARES
    return (
        recorded.step in (ApplicationOrder.SHARES, ApplicationOrder.RIGHTS)
        or recorded.rule.may_add_related
    )


def _action_size(action: Action) -> float:
    """Return one number by which to check that two records of a corporate action agree in size.

    It is the value paid per share or, for an action such as a split, the ratio of shares.
    """
    if action.step is ApplicationOrder.OTHER_SECURITY:
        return action.ratio * (action.price or 0)
    if action.amount:
        return action.amount
    return action.free_shares if action.step is ApplicationOrder.SHARES else action.ratio


def is_equivalent(old: Fact, new: Fact) -> bool:
    """Return whether a new fact adds nothing to an old one with the same key.

    That includes a fact that is only written differently, such as a split of 4 for 2 in place of
    2 for 1, and a fact that leaves out an optional detail, such as the declaration date.
    """
    if isinstance(old, Action) and isinstance(new, Action):
        filled_in = new._replace(declared=new.declared or old.declared, per=new.per or old.per)
        return _per_old_share(old) == _per_old_share(filled_in)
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


def _per_old_share(action: Action) -> Action:
    """Return an action with its ratios scaled to one old share, so that equal ratios compare equal."""
    if not action.old:
        return action
    rights = action.rights / action.old if action.rights else action.rights
    return action._replace(new=(action.new or 0) / action.old, old=1.0, rights=rights)


def _partial_correction_problems(old: Rebalance, new: Rebalance, origin: str) -> list[str]:
    """Return a problem if a corrected rebalance seems to list only the rows that changed.

    A correction replaces the whole composition, so such a file would delete all other constituents.
    """
    before = dict(zip(old.securities, old.weights or old.units or (), strict=True))
    after = dict(zip(new.securities, new.weights or new.units or (), strict=True))
    if not after.keys() < before.keys() or after.items() <= before.items():
        return []
    if new.weights and math.isclose(
        sum(after.values()), sum(before.values()), rel_tol=_WEIGHT_SUM_TOLERANCE
    ):
        return []
    return [
        f"{origin}: the correction of {describe_key(new)} lists {len(after)} of its {len(before)} "
        "securities, but replaces the whole composition: list them all, with 0 for deletions"
    ]
