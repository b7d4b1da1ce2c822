"""What a notice to clients says: which levels changed or stand, and which facts were wrong."""

import bisect
import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from domain.daily_series import Observation
from domain.dates import add_days
from domain.facts import Fact, Publication
from projections.audit.commit_differences import LevelLookup, differs
from projections.market.known_facts import Known
from projections.publishing.causing_commits import LevelPair, moves_by_commit
from projections.publishing.causing_facts import ChangedFact, responsible_facts, value_at
from projections.publishing.level_comparison import Difference, LevelComparison
from projections.publishing.level_errors import errors
from projections.publishing.levels_to_publish import error_ends
from projections.publishing.recalculation import carried_by, released, unrounded
from projections.publishing.restatement_register import Register

FACTS_LISTED = 50


class WrongFact(NamedTuple):
    """A fact that moved the levels. `change.new` is the value behind the corrected ones."""

    change: ChangedFact
    stands: Fact | Observation | None  # as of the notice; it may have been corrected again


class Matter(NamedTuple):
    """One error, and what became of it."""

    comparison: LevelComparison  # what those who decided had before them
    differences: list[Difference]  # against the levels that clients hold
    commits: list[int]  # that brought this error to light, as against older ones on the same days
    facts: list[WrongFact]
    has_more_facts: bool  # than the search lists
    is_miscalculated: bool  # an earlier release got these levels wrong from the right facts
    decision: int | None = None  # the commit; None while the error is undecided
    is_restated: bool = False
    ends: dt.date | None = None  # if the levels stand: the first day without the error
    was_to_end: dt.date | None = None  # if the restatement ends a carried error before this day


def matters(
    register: Register, resolutions: Sequence[int], undecided_in: LevelComparison | None = None
) -> list[Matter]:
    """A day that several of these commits decided is told once, by the last of them."""
    decided = [each for commit in resolutions for each in _decided_by(register, commit)]
    last_word = {row.date: each.decision for each in decided for row in each.differences}
    found = []
    for matter in decided:
        rows = [each for each in matter.differences if last_word[each.date] == matter.decision]
        held = {row.date: _held_by_clients(register, row.date, resolutions, matter) for row in rows}
        if rows := _against(matter.comparison, rows, held):
            found.append(_with_facts(register, matter._replace(differences=rows), held))
    for error in errors(undecided_in, standing_too=False) if undecided_in else ():
        assert undecided_in
        matter = Matter(
            undecided_in, error.differences, error.commits, [], False, bool(error.release)
        )
        held = {date: undecided_in.publications.get(date) for date in error.dates}
        found.append(_with_facts(register, matter, held))
    return found


def _decided_by(register: Register, commit: int) -> Iterator[Matter]:
    then, restated = register.on_the_eve_of(commit), set(register.restatements.get(commit, ()))
    standing_too = any(each.stands and each.date in restated for each in then.differences)
    for error in errors(then, standing_too):
        matter = Matter(then, [], error.commits, [], False, bool(error.release), commit)
        if rows := [each for each in error.differences if each.date in restated]:
            was_to_end = _carried_until(then) if rows[-1].date == then.last else None
            yield matter._replace(differences=rows, is_restated=True, was_to_end=was_to_end)
        rows = [each for each in error.differences if register.lets_stand(commit, each.date)]
        if rows and not error.ends:
            yield matter._replace(differences=rows, ends=register.error_ends(commit))


def _carried_until(comparison: LevelComparison) -> dt.date | None:
    """The day on which an error in the last published level was to end, if one was being carried."""
    last = comparison.last
    if not comparison.covering(last) or error_ends(comparison.index) <= last:
        return None
    decided_on = comparison.levels_at(comparison.seen_at(last), rounded=True)
    published = released(comparison.publications[last]).items()
    is_carried = any(differs(level, decided_on.get((last, name))) for name, level in published)
    return error_ends(comparison.index) if is_carried else None


def _held_by_clients(
    register: Register, date: dt.date, resolutions: Sequence[int], matter: Matter
) -> Publication | None:
    """For a restated day, the version before any that this notice tells of."""
    assert matter.decision
    versions = [each for each in register.versions(date) if each.commit < matter.decision]
    if matter.is_restated:
        versions = [each for each in versions if each.commit not in resolutions]
    return versions[-1].fact if versions else None


def _against(
    comparison: LevelComparison, rows: list[Difference], held: dict[dt.date, Publication | None]
) -> list[Difference]:
    """The same days' differences, from the versions that clients hold."""
    found: list[Difference] = []
    for date, publication in held.items():
        if publication == comparison.publications.get(date):
            found += (each for each in rows if each.date == date)
        else:
            found += comparison.differences_from(date, publication)
    return found


def _with_facts(
    register: Register, matter: Matter, held: dict[dt.date, Publication | None]
) -> Matter:
    """Days that were published from the same facts are compared with today's facts together."""
    comparison, days = matter.comparison, {each.date for each in matter.differences}
    known = comparison.index.market.known
    spans = _spans(comparison, {date: held[date] for date in days})
    moved = moves_by_commit(
        spans, known, lambda commit: comparison.levels_at(commit, rounded=False)
    )
    commits = sorted(moved)
    groups: dict[int, list[tuple[int, dt.date]]] = defaultdict(list)
    for (date, _), span in spans.items():
        groups[bisect.bisect_right(commits, span.start)].append((span.start, date))
    changes: list[ChangedFact] = []
    has_more = False
    for first, own in sorted(groups.items()):
        then = comparison.past.market(max(own)[0]).known
        dates = {date for _, date in own}
        found = responsible_facts(
            comparison.history, then, commits[first:], dates, rounded=True, limit=FACTS_LISTED
        )
        changes += found.facts
        has_more = has_more or found.has_more
    now = register.index.market.known
    is_later = now.commit > known.commit + 1
    facts = [WrongFact(each, _value_now(now, each) if is_later else each.new) for each in changes]
    is_miscalculated = matter.is_miscalculated or not commits
    return matter._replace(facts=facts, has_more_facts=has_more, is_miscalculated=is_miscalculated)


def _value_now(known: Known, change: ChangedFact) -> Fact | Observation | None:
    fact = change.new or change.old
    assert fact is not None
    return value_at(known, fact)


def _spans(
    comparison: LevelComparison, held: dict[dt.date, Publication | None]
) -> dict[tuple[dt.date, str], LevelPair]:
    """Each level from its publication to now. A carried error is traced to the day that it came from."""
    now, commit = LevelLookup(comparison.history, rounded=False), comparison.index.market.commit
    spans, waiting = {}, dict(held)
    seen = set(waiting)
    while waiting:
        date, publication = waiting.popitem()
        start = publication.known_at if publication else comparison.passed_over_at(date)
        levels, factors = (
            (unrounded(publication), carried_by(publication)) if publication else ({}, {})
        )
        for name in levels.keys() | now.series.keys():
            key, level = (date, name), levels.get(name)
            if key in comparison.mended:
                level = comparison.mended[key].level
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
    """The last earlier level, in the version that stood at a commit."""
    publications = comparison.publications
    earlier = publications.latest(
        add_days(min(date, add_days(publications.last_as_of(commit), 1)), -1)
    )
    if earlier is None:
        return None
    versions = [each for each in publications.versions(earlier.date) if each.commit <= commit]
    return versions[-1].fact if versions else None
