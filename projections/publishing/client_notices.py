"""Gathers the content of a notice to clients: which levels were wrong, why, and what was decided."""

import bisect
import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from domain.daily_series import Observation
from domain.dates import add_days
from domain.facts import Fact, Publication
from projections.audit.commit_differences import LevelLookup, differs
from projections.market.facts_as_of_commit import KnownFacts
from projections.publishing.causing_commits import LevelPair, moves_by_commit
from projections.publishing.causing_facts import ChangedFact, responsible_facts, value_at
from projections.publishing.level_comparison import Difference, LevelComparison, LevelKey
from projections.publishing.level_errors import LevelError, errors
from projections.publishing.levels_to_publish import error_end_date
from projections.publishing.recalculation import carried_factors, rounded_levels, unrounded_levels
from projections.publishing.restatement_register import RestatementRegister

FACTS_LISTED = 50  # the most wrong facts that a notice lists for one cause

# By day, the version of the levels that clients hold, or None if they hold none.
_ClientVersions = dict[dt.date, Publication | None]


class WrongFact(NamedTuple):
    """A fact that was wrong or missing when some levels were published.

    Attributes:
        change: The fact as the published levels used it, and as the corrected levels use it.
        current: The fact when clients are notified, by when it may have been corrected again.
    """

    change: ChangedFact
    current: Fact | Observation | None


class ReportedError(NamedTuple):
    """One error in published levels as a notice reports it, with its causes and its resolution.

    Attributes:
        comparison: The published and calculated levels when the committee resolved the error.
        differences: Each wrong level that clients last received, with its correct value.
        commits: The commits whose corrections to the data revealed this error. Those of older
            errors that affect the same days are left out.
        facts: The wrong facts that caused the error.
        has_more_facts: Whether more facts were wrong than are listed.
        is_miscalculated: Whether an earlier release calculated wrong levels from correct facts.
        decision: The commit that resolved the error, or None while it is undecided.
        is_restated: Whether the decision replaced the levels.
        ends: If the error was corrected forward, the first day that is published without it.
        was_to_end: The date announced for correcting the error forward, if it was then restated
            before that date.
    """

    comparison: LevelComparison
    differences: list[Difference]
    commits: list[int]
    facts: list[WrongFact]
    has_more_facts: bool
    is_miscalculated: bool
    decision: int | None = None
    is_restated: bool = False
    ends: dt.date | None = None
    was_to_end: dt.date | None = None


def errors_to_report(
    register: RestatementRegister,
    resolutions: Sequence[int],
    undecided_in: LevelComparison | None = None,
) -> list[ReportedError]:
    """Return the errors that a notice to clients reports, each with the facts that caused it.

    Args:
        register: The index's restatement register.
        resolutions: The commits that restated levels or corrected them forward, oldest first. A day
            that several of them resolved is reported once, under the last.
        undecided_in: If given, the undecided errors in this comparison are reported too.
    """
    reported = list(_resolved_errors(register, resolutions))
    if undecided_in:
        for error in errors(undecided_in, include_corrected_forward=False):
            held = {date: undecided_in.publications.get(date) for date in error.dates}
            reported.append(_with_facts(register, _new_report(undecided_in, error), held))
    return reported


def _new_report(
    comparison: LevelComparison, error: LevelError, decision: int | None = None
) -> ReportedError:
    return ReportedError(
        comparison,
        error.differences,
        error.commits,
        facts=[],
        has_more_facts=False,
        is_miscalculated=bool(error.release),
        decision=decision,
    )


def _resolved_errors(
    register: RestatementRegister, resolutions: Sequence[int]
) -> Iterator[ReportedError]:
    resolved = [error for commit in resolutions for error in _resolved_by(register, commit)]
    last_decision = {row.date: error.decision for error in resolved for row in error.differences}
    for error in resolved:
        rows = [row for row in error.differences if last_decision[row.date] == error.decision]
        held = {row.date: _held_by_clients(register, row.date, resolutions, error) for row in rows}
        rows = _differences_for_clients(error.comparison, rows, held)
        if rows:
            yield _with_facts(register, error._replace(differences=rows), held)


def _resolved_by(register: RestatementRegister, commit: int) -> Iterator[ReportedError]:
    """Yield the errors in published levels that one commit restated or corrected forward.

    The wrong facts that caused each error are left for `_with_facts` to fill in.
    """
    then = register.comparison_before(commit)
    restated = set(register.restatements.get(commit, ()))
    reverses_a_decision = any(
        row.is_corrected_forward and row.date in restated for row in then.differences
    )
    for error in errors(then, reverses_a_decision):
        report = _new_report(then, error, commit)
        rows = [row for row in error.differences if row.date in restated]
        if rows:
            was_to_end = _carried_until(then) if rows[-1].date == then.last else None
            yield report._replace(differences=rows, is_restated=True, was_to_end=was_to_end)
        rows = [row for row in error.differences if register.corrects_forward(commit, row.date)]
        if rows and not error.ends:
            yield report._replace(differences=rows, ends=register.error_end_date(commit))


def _carried_until(comparison: LevelComparison) -> dt.date | None:
    """Return the date announced for removing an error that is still in the last published level.

    The result is None unless that level has an error that the committee corrected forward.
    """
    last = comparison.last
    if not comparison.corrections_covering(last) or error_end_date(comparison.index) <= last:
        return None
    decided_on = comparison.levels_at(comparison.last_decided_at(last), rounded=True)
    published = rounded_levels(comparison.publications[last]).items()
    is_carried = any(differs(level, decided_on.get((last, name))) for name, level in published)
    return error_end_date(comparison.index) if is_carried else None


def _held_by_clients(
    register: RestatementRegister, date: dt.date, resolutions: Sequence[int], error: ReportedError
) -> Publication | None:
    """Return the published levels of a day that a notice to clients shows as the old, wrong ones.

    If the notice covers several restatements of the day, these are the levels before the first,
    since clients never received the versions in between.
    """
    assert error.decision
    versions = [version for version in register.versions(date) if version.commit < error.decision]
    if error.is_restated:
        versions = [version for version in versions if version.commit not in resolutions]
    return versions[-1].fact if versions else None


def _differences_for_clients(
    comparison: LevelComparison, rows: list[Difference], held: _ClientVersions
) -> list[Difference]:
    """Return the gaps between calculated levels and the levels that clients last received.

    `rows` has the gaps from the latest published levels. They are measured again for any day on
    which clients have another version, as given in `held`.
    """
    differences: list[Difference] = []
    for date, publication in held.items():
        if publication == comparison.publications.get(date):
            differences += (row for row in rows if row.date == date)
        else:
            differences += comparison.differences_from(date, publication)
    return differences


def _with_facts(
    register: RestatementRegister, error: ReportedError, held: _ClientVersions
) -> ReportedError:
    """Return an error with the wrong facts that caused it filled in."""
    comparison = error.comparison
    days = {row.date for row in error.differences}
    known = comparison.index.market.known
    spans = _level_spans(comparison, {date: held[date] for date in days})
    moved = moves_by_commit(
        spans, known, lambda commit: comparison.levels_at(commit, rounded=False)
    )
    commits = sorted(moved)
    # Days that were published from the same facts are examined together. The key is the position
    # of the first causing commit after their publication.
    groups: dict[int, list[tuple[int, dt.date]]] = defaultdict(list)
    for (date, _), span in spans.items():
        groups[bisect.bisect_right(commits, span.start)].append((span.start, date))
    changes: list[ChangedFact] = []
    has_more = False
    for first, group in sorted(groups.items()):
        then = comparison.past.market(max(group)[0]).known
        dates = {date for _, date in group}
        found = responsible_facts(
            comparison.history, then, commits[first:], dates, rounded=True, limit=FACTS_LISTED
        )
        changes += found.facts
        has_more = has_more or found.has_more
    now = register.index.market.known
    has_later_commits = now.commit > known.commit + 1
    facts = [
        WrongFact(change, _current_value(now, change) if has_later_commits else change.new)
        for change in changes
    ]
    is_miscalculated = error.is_miscalculated or not commits
    return error._replace(facts=facts, has_more_facts=has_more, is_miscalculated=is_miscalculated)


def _current_value(known: KnownFacts, change: ChangedFact) -> Fact | Observation | None:
    fact = change.new or change.old
    assert fact is not None
    return value_at(known, fact)


def _level_spans(comparison: LevelComparison, held: _ClientVersions) -> dict[LevelKey, LevelPair]:
    """Return some days' levels as calculated at publication and now, to trace what changed them.

    A day's published level may be wrong only because an earlier day's error was deliberately left
    in it. That earlier day is then included too, since the cause is to be found there.
    """
    now = LevelLookup(comparison.history, rounded=False)
    commit = comparison.index.market.commit
    spans = {}
    waiting = dict(held)
    seen = set(waiting)
    while waiting:
        date, publication = waiting.popitem()
        if publication:
            start = publication.known_at
            levels, factors = unrounded_levels(publication), carried_factors(publication)
        else:
            start = comparison.skipped_at(date)
            levels, factors = {}, {}
        for name in levels.keys() | now.series.keys():
            key = date, name
            level = levels.get(name)
            if key in comparison.recalculated:
                level = comparison.recalculated[key].level
            if level is not None:
                level /= factors.get(name, 1.0)
            spans[key] = LevelPair(start, level, commit, now.get(key))
        if any(differs(1.0, factor) for factor in factors.values()):
            source = _published_before(comparison, date, start)
            if source and source.date not in seen:
                seen.add(source.date)
                waiting[source.date] = source
    return spans


def _published_before(
    comparison: LevelComparison, date: dt.date, commit: int
) -> Publication | None:
    """Return the levels of the last published day before `date`, as they stood at `commit`."""
    publications = comparison.publications
    first_unpublished = add_days(publications.last_as_of(commit), 1)
    earlier = publications.latest(add_days(min(date, first_unpublished), -1))
    if earlier is None:
        return None
    versions = [
        version for version in publications.versions(earlier.date) if version.commit <= commit
    ]
    return versions[-1].fact if versions else None
