"""The levels that are to go out next."""

import datetime as dt

from domain import fact_kinds
from domain.dates import BEGINNING, END, add_days
from domain.errors import Refused
from domain.facts import ForwardCorrection, Publication
from domain.remedy_wording import command
from projections.audit.commit_differences import differs
from projections.market.index_facts import Index
from projections.publishing.level_comparison import LevelComparison
from projections.publishing.recalculation import publication, unrounded
from projections.replay.history import History


def require_decided(index: Index, history: History) -> None:
    if undecided := LevelComparison(index, history).undecided:
        raise Refused(
            f"the published and calculated levels of {index.ticker} differ from {undecided[0].date} "
            f"to {undecided[-1].date}, undecided: see {command('restatements')}, then "
            f"{command('restate')} or {command('correct_forward')}"
        )


def due_for_publication(
    index: Index, history: History, to: dt.date, is_decided: bool = False
) -> list[Publication]:
    """The days after the last one published. An error corrected forward is carried up to its day."""
    first = add_days(index.published.last, 1) if index.published else index.base_date
    days = [day for day in history.days_between(first, to) if not history.disrupted[day]]
    if not days:
        return []
    if not is_decided:
        require_decided(index, history)
    ends = error_ends(index)
    carried = error_carried(index, history) if ends > first else None
    return [
        publication(history, date, index.market.commit, carried if date < ends else None)
        for date in map(history.scope.date, days)
    ]


def error_ends(index: Index) -> dt.date:
    """The first day to be published as calculated, by the latest forward correction."""
    corrections = index.own(fact_kinds.FORWARD_CORRECTIONS)
    return max(corrections, key=lambda each: each.known_at).date if corrections else BEGINNING


def error_carried(index: Index, history: History, up_to: dt.date = END) -> dict[str, float]:
    """Published over calculated, on the last day that has both."""
    for _, last in map(index.published.version, index.published.between(BEGINNING, up_to)[::-1]):
        if last.variants and (right := unrounded(publication(history, last.date, 0))):
            return {n: level / right[n] for n, level in unrounded(last).items() if n in right}
    return {}


def promised_corrections(history: History, today: dt.date) -> list[ForwardCorrection]:
    """The forward corrections whose date holds, and at which an error does end."""
    index = history.scope.index
    corrections = sorted(index.own(fact_kinds.FORWARD_CORRECTIONS), key=lambda each: each.known_at)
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
    """Not if the error was to be carried for a while, and a restatement has ended it early."""
    index, eve = history.scope.index, add_days(correction.date, -1)
    last_published = index.published.last_as_of(correction.known_at)
    if not len(index.calendar.between(add_days(last_published, 1), eve)):
        return True
    return any(
        differs(1.0, factor) for factor in error_carried(index, history, min(eve, today)).values()
    )
