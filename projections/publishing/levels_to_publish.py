"""Works out the levels to publish next.

If the committee has corrected an error forward from a future date, the levels before that date
"carry" the error: they are scaled to follow on from the wrong published levels.
"""

import datetime as dt

from domain import fact_kinds
from domain.dates import BEGINNING, END, add_days
from domain.errors import Refused
from domain.facts import ForwardCorrection, Publication
from domain.option_spelling import command
from projections.audit.commit_differences import differs
from projections.market.index_facts import Index
from projections.publishing.level_comparison import LevelComparison
from projections.publishing.recalculation import (
    build_publication,
    describe_period,
    unrounded_levels,
)
from projections.replay.index_history import History


def require_decided(index: Index, history: History) -> None:
    """Raise `Refused` if the committee has yet to resolve an error in published levels."""
    if undecided := LevelComparison(index, history).undecided:
        period = describe_period(undecided[0].date, undecided[-1].date)
        raise Refused(
            f"the published and calculated levels of {index.ticker} differ {period}, and the error "
            f"is undecided: see {command('restatements')}, then resolve it with "
            f"{command('restate')} or {command('correct_forward')}"
        )


def due_for_publication(
    index: Index, history: History, to: dt.date, check_undecided: bool = True
) -> list[Publication]:
    """Return the levels of the days after the last published day, up to `to`.

    Days of market disruption are left out. If an error is to be corrected forward from a future
    date, the levels before that date are scaled to follow on from the wrong published levels.

    Raises:
        Refused: There are days to publish, but the committee has yet to resolve an error in earlier
            levels. Pass `check_undecided=False` to skip this check.
    """
    first = add_days(index.published.last, 1) if index.published else index.base_date
    days = [day for day in history.days_between(first, to) if not history.disrupted[day]]
    if not days:
        return []
    if check_undecided:
        require_decided(index, history)
    ends = error_end_date(index)
    carried = error_factors(index, history) if ends > first else None
    return [
        build_publication(history, date, index.market.commit, carried if date < ends else None)
        for date in map(history.scope.date, days)
    ]


def error_end_date(index: Index) -> dt.date:
    """Return the date that the committee last chose for correcting an index's error forward.

    From that day on, levels are published as calculated, without the error. The result is
    `BEGINNING` if no error was ever corrected forward.
    """
    corrections = index.own_facts(fact_kinds.FORWARD_CORRECTIONS)
    if not corrections:
        return BEGINNING
    return max(corrections, key=lambda correction: correction.known_at).date


def error_factors(index: Index, history: History, up_to: dt.date = END) -> dict[str, float]:
    """Return each variant's published level divided by its calculated level.

    The ratio is taken on the last day up to `up_to` that has both levels. Until an error's forward
    correction takes effect, new levels are multiplied by it, so that they do not jump early.
    """
    for row in index.published.between(BEGINNING, up_to)[::-1]:
        last = index.published.version(row).fact
        if not last.variants:
            continue
        calculated = unrounded_levels(build_publication(history, last.date, 0))
        if calculated:
            published = unrounded_levels(last).items()
            return {
                name: level / calculated[name] for name, level in published if name in calculated
            }
    return {}


def promised_corrections(history: History, today: dt.date) -> list[ForwardCorrection]:
    """Return the forward corrections to announce, each with the day when an error will be removed.

    One is left out if the committee chose another day before that day was published, or if a
    restatement has already removed the error.
    """
    index = history.scope.index
    corrections = sorted(
        index.own_facts(fact_kinds.FORWARD_CORRECTIONS), key=lambda correction: correction.known_at
    )
    promised = []
    for position, correction in enumerate(corrections):
        is_superseded = any(
            later.date != correction.date
            and index.published.last_as_of(later.known_at) < correction.date
            for later in corrections[position + 1 :]
        )
        if not is_superseded and _ends_an_error(history, correction, today):
            promised.append(correction)
    return promised


def _ends_an_error(history: History, correction: ForwardCorrection, today: dt.date) -> bool:
    """Return whether published levels still have an error to remove on a forward correction's date.

    They do not if the committee chose a future date, and then restated the levels before it came.
    """
    index = history.scope.index
    last_carried = add_days(correction.date, -1)
    last_published = index.published.last_as_of(correction.known_at)
    if not len(index.calendar.between(add_days(last_published, 1), last_carried)):
        return True
    factors = error_factors(index, history, min(last_carried, today))
    return any(differs(1.0, factor) for factor in factors.values())
