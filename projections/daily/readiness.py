"""Whether a day's data is fit to publish, and what else waits for somebody."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from domain import kinds
from domain.dates import BEGINNING, add_days
from domain.errors import CannotCalculate, some
from domain.findings import Doubt, Finding, summarise
from domain.reviews.schedule import reviews_between
from projections import checks, publications
from projections.daily.outlook import coming_actions
from projections.gaps import listing_calendar
from projections.market import Index
from projections.replay.compositions import compositions
from projections.replay.engine import replay
from projections.replay.history import History

_ACTIONS_AHEAD_DAYS = 14


def missing_closes(history: History, day: int) -> list[str]:
    """Held without a close, though neither suspended, bankrupt nor on a holiday of their own."""
    scope, date, missing = history.scope, history.scope.date(day), []
    for column in history.stale[day].nonzero()[0].tolist():
        security = scope.securities[column]
        calendar = listing_calendar(scope.market, security, date)
        suspended = scope.identity.suspended_since(security, date)
        on_holiday = calendar is not None and not len(calendar.between(date, date))
        if not (suspended or on_holiday or scope.identity.departure(security, date)):
            missing.append(scope.symbol(column, day))
    return missing


def data_checks(history: History, days: range) -> list[Finding]:
    """For the securities held on these days: what should hold publication back, and lesser doubts."""
    scope, last = history.scope, days[-1]
    first_date, date = scope.date(days[0]), scope.date(last)
    held = np.flatnonzero(history.held[days.start : days.stop].any(axis=0)).tolist()
    findings = checks.check_securities(
        scope.market, [scope.securities[c] for c in held], first_date, date, closes_too=False
    )
    findings = [
        each
        for each in findings
        if each.date
        and each.date <= date
        and history.held[scope.day(each.date), scope.column_of(each.security or "", each.date) or 0]
    ]
    if history.prices.rates is not None:
        findings += [
            each
            for each in checks.check_rates(scope.market, None, first_date, date)
            if each.date and each.date <= date
        ]
    findings = summarise(findings)
    if missing := missing_closes(history, last):
        most = len(missing) * 2 > history.held[last].sum()
        text = f"no close on {date} for {some(missing)}, whose last price is carried"
        findings.append((Doubt.CLOSES_LATE if most else Doubt.CLOSE_CARRIED).found(text, date=date))
    return findings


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


def status(index: Index, history: History | None, error: str, today: dt.date) -> Status:
    """`history` runs up to `today`, or as far towards it as it can."""
    standing = index.own(kinds.PUBLICATIONS)
    found = Status(
        index.ticker, "attention", published=standing[-1].date if standing else None, problems=error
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
        missing = missing_closes(history, last)
        stale = [
            f"{history.scope.symbol(c, last)} since {history.price_date(last, c)}"
            for c in history.stale[last].nonzero()[0].tolist()
        ]
        problems += ["closes are missing"] * bool(missing)
        reviews, replacements = (
            _reviews_due(index, today),
            _replacements_due(index, history.last_date),
        )
        problems += ["a review is due"] * bool(reviews) + ["a replacement is due"] * bool(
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
        soon = (
            []
            if error
            else [
                a
                for a in coming_actions(history, last)
                if a.date <= add_days(today, _ACTIONS_AHEAD_DAYS)
            ]
        )
    except CannotCalculate as failure:
        return found._replace(calculated=history.last_date, problems=error or str(failure))
    return found._replace(
        state="attention" if problems else "ok",
        calculated=history.last_date,
        missing_closes=" ".join(missing),
        stale=", ".join(stale),
        reviews_due=" ".join(map(str, reviews)),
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
    standing = index.own(kinds.PUBLICATIONS)
    whole = replay(index) if standing and standing[-1].date > history.last_date else history
    return len(
        {
            each.date
            for each in publications.differences(index, whole)
            if each.status == publications.UNDECIDED
        }
    )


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
    from projections.reviews.backfilling import Backfill

    return [
        f"{decision.type} {decision.security} {decision.date}"
        for decision in Backfill(index).replace_up_to(today)
    ]
