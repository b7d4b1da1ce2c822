"""Where an index stands, and what waits for somebody."""

import datetime as dt
from typing import NamedTuple

from domain import fact_kinds
from domain.dates import BEGINNING, add_days
from domain.errors import CannotCalculate
from domain.findings import Finding, FindingCode, alarms, of_index
from domain.reviews.schedule import reviews_between
from projections import reviews
from projections.forecast.forward_replay import forecast
from projections.forecast.pro_forma import coming_actions
from projections.market.index_facts import Index
from projections.prepublication.all_checks import in_brief, inspect
from projections.prepublication.missing_closes import unexcused
from projections.prepublication.overdue_reviews import decisions_due
from projections.publishing.level_comparison import LevelComparison
from projections.publishing.next_open import next_open_changes
from projections.publishing.outbox import Outbox
from projections.publishing.restatement_register import Register
from projections.replay.engine import replay
from projections.replay.history import History
from projections.replay.inputs.compositions import compositions

_ACTIONS_AHEAD_DAYS = 14


class Status(NamedTuple):
    ticker: str
    state: str
    calculated: dt.date | None = None
    published: dt.date | None = None
    missing_closes: str = ""
    stale: str = ""
    reviews_due: str = ""
    replacements_due: str = ""
    coming_actions: str = ""
    undecided_restatements: int = 0
    problems: str = ""
    owed: str = ""


def status(
    index: Index, history: History | None, error: str, today: dt.date
) -> tuple[Status, list[Finding]]:
    """With what the gate finds in the days still to publish, or else in the last.

    `history` runs up to `today`, or as far towards it as it can.
    """
    found, findings = _inspected(index, history, error, today)
    outbox = Outbox(Register(index))
    found = found._replace(owed="; ".join(outbox.owed()))
    if outbox.undelivered:
        found = _with_problem(found, "published files are not delivered")
        date = outbox.undelivered[-1].date
        text = f"the next close will deliver what clients are still owed: {found.owed}"
        findings += of_index(index.ticker, [FindingCode.NOT_DELIVERED.found(text, date=date)])
    if not found.undecided_restatements and (changed := _next_open_changes(outbox, today)):
        found = _with_problem(found, "the next open has changed since its files were sent")
        findings += changed
    if index.versions.latest.content["rulebook"]:
        findings += reviews.rulebook_upgrade.notices(index, found.calculated)
    return found, findings


def _with_problem(found: Status, problem: str) -> Status:
    problems = "; ".join(filter(None, [found.problems, problem]))
    return found._replace(state="attention", problems=problems)


def _next_open_changes(outbox: Outbox, today: dt.date) -> list[Finding]:
    index, date = outbox.index, outbox.last_closed
    if date != index.published.last or date > today or not index.published[date].variants:
        return []
    sent = list(filter(outbox.is_delivered, outbox.editions(date, index.market.commit)))
    return next_open_changes(outbox, sent[-1]) if sent else []


def calendar_doubts(index: Index, today: dt.date) -> list[Finding]:
    names = dict.fromkeys([index.versions.first.calendar, *index.versions.latest.listing_calendars])
    recorded = [name for name in names if index.market.known.facts(fact_kinds.CALENDARS, name)]
    found = (each for name in recorded for each in index.market.calendar(name).outlook(today))
    return of_index(index.ticker, found)


def _inspected(
    index: Index, history: History | None, error: str, today: dt.date
) -> tuple[Status, list[Finding]]:
    found = _standing(index, history, error, today)
    if history is None or found.state == "not started":
        return found, []
    waiting = (
        history.days_between(add_days(found.published, 1), today) if found.published else range(0)
    )
    last = history.size - 1
    try:
        findings = inspect(history, waiting or range(last, last + 1))
    except CannotCalculate as failure:
        return found._replace(state="attention", problems=found.problems or str(failure)), []
    if (waiting or not found.published) and (grave := alarms(findings)):
        held_back = f"held back by {', '.join(dict.fromkeys(each.code for each in grave))}"
        found = _with_problem(found, held_back)
    return found, in_brief(findings)


def _standing(index: Index, history: History | None, error: str, today: dt.date) -> Status:
    found = Status(
        index.ticker,
        "attention",
        published=index.published.last if index.published else None,
        problems=error,
    )
    if today < index.versions.first.base_date:
        return found._replace(state="not started", problems="")
    if history is None:
        return found
    problems, last = [error] if error else [], history.size - 1
    try:
        if (
            not error
            and not history.reaches(today)
            and not _disrupted_since(index, history.last_date, today)
        ):
            problems.append(f"no level after {history.last_date}: its closes are not in")
        missing = [history.scope.symbol(column, last) for column in unexcused(history, last)]
        stale = [
            f"{history.scope.symbol(c, last)} since {history.price_date(last, c) or 'its ex-date'}"
            for c in history.stale[last].nonzero()[0].tolist()
        ]
        problems += ["closes are missing"] * bool(missing)
        unapproved, replacements = (
            _reviews_due(index, today),
            _replacements_due(index, history.last_date),
        )
        problems += ["a review is due"] * bool(unapproved) + ["a replacement is due"] * bool(
            replacements
        )
        undecided = _undecided(index, history)
        problems += ["a restatement is undecided"] * bool(undecided)
        if (
            found.published
            and not history.disrupted[
                history.days_between(add_days(found.published, 1), today)
            ].all()
        ):
            problems.append(f"not published after {found.published}")
        ahead = [] if error else coming_actions(forecast(index, history.last_date))
        soon = [
            action for action, _ in ahead if action.date <= add_days(today, _ACTIONS_AHEAD_DAYS)
        ]
    except CannotCalculate as failure:
        return found._replace(calculated=history.last_date, problems=error or str(failure))
    return found._replace(
        state="attention" if problems else "ok",
        calculated=history.last_date,
        missing_closes=" ".join(missing),
        stale=", ".join(stale),
        reviews_due=" ".join(map(str, unapproved)),
        replacements_due=", ".join(replacements),
        coming_actions=", ".join(
            f"{action.security} {action.type} {action.date}" for action in soon
        ),
        undecided_restatements=undecided,
        problems="; ".join(problems),
    )


def is_disrupted(index: Index, date: dt.date) -> bool:
    return any(
        each.date <= date <= (each.until or index.calendar.next_or_same(each.date))
        for each in index.decisions("disruption")
    )


def _disrupted_since(index: Index, last: dt.date, today: dt.date) -> bool:
    return all(
        is_disrupted(index, dt.date.fromordinal(day))
        for day in index.calendar.between(add_days(last, 1), today).tolist()
    )


def _undecided(index: Index, history: History) -> int:
    whole = replay(index) if index.published.last > history.last_date else history
    return len({each.date for each in LevelComparison(index, whole).undecided})


def _reviews_due(index: Index, today: dt.date) -> list[dt.date]:
    """Their selection date has come, and nothing is approved."""
    done = {each.effective for each in compositions(index)}
    ahead = reviews_between(
        index.versions, index.calendar, BEGINNING, min(add_days(today, 125), index.calendar.last)
    )
    return [
        dates.effective
        for dates in ahead
        if dates.selection <= today
        and dates.effective not in done
        and dates.effective > index.base_date
    ]


def _replacements_due(index: Index, today: dt.date) -> list[str]:
    if not index.versions.latest.has_reviews:
        return []
    decisions, _ = decisions_due(index, BEGINNING, today)
    return [f"{each.type} {each.security} {each.date}" for each in decisions]
