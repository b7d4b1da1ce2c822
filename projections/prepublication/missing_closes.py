"""Holdings with no close, and no reason to have none."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from domain.dates import END, add_days
from domain.errors import some
from domain.findings import ALARM, Finding, FindingCode, as_notices, only
from projections.replay.history import History

_NAMED = 10


def unexcused(history: History, day: int) -> list[int]:
    """Held without a close, though neither suspended, gone nor on a holiday of their own."""
    scope, date = history.scope, history.scope.date(day)
    return [
        column
        for column in np.flatnonzero(history.stale[day]).tolist()
        if not scope.market.cannot_trade(scope.securities[column], date)
    ]


def missing_closes(history: History, days: range) -> Iterator[Finding]:
    for day in (days.start + np.flatnonzero(history.stale_counts[days.start : days.stop])).tolist():
        if not history.disrupted[day] and (missing := unexcused(history, day)):
            finding = _finding(history, day, missing)
            may_still_come = _may_still_come(history, day, missing, days[-1])
            yield from [finding] if may_still_come else as_notices([finding])


def _finding(history: History, day: int, missing: list[int]) -> Finding:
    scope = history.scope
    symbols = [scope.symbol(column, day) for column in missing]
    text = (
        f"no close on {scope.date(day)} for {some(symbols, _NAMED)}, whose last price is carried "
        f"({len(missing)} of {history.held[day].sum()} holdings, "
        f"{_weight(history, day, missing):.0%} of the weight)"
    )
    kind = (
        FindingCode.CLOSES_LATE if _are_most(history, day, missing) else FindingCode.CLOSE_CARRIED
    )
    return kind.found(text, only(symbols), scope.date(day))


def _may_still_come(history: History, day: int, missing: list[int], last_day: int) -> bool:
    """Once a security has a later close, the missing one was most likely a holiday."""
    scope = history.scope
    reached = scope.day(last_day_with_closes(history, scope.date(last_day)))
    later = history.prices.traded[day + 1 : reached + 1]
    silent = [column for column in missing if not later[:, column].any()]
    if _are_most(history, day, missing):
        return _are_most(history, day, silent)
    severity = scope.index.severities(scope.date(last_day)).get(FindingCode.CLOSE_CARRIED.code)
    return bool(silent) and (day == last_day or severity == ALARM)


def _are_most(history: History, day: int, columns: list[int]) -> bool:
    """Over half of the index, by count or by weight."""
    return bool(len(columns) * 2 > history.held[day].sum()) or _weight(history, day, columns) > 0.5


def _weight(history: History, day: int, columns: list[int]) -> float:
    values = history.units(day)[columns] * history.prices.worth(day)[columns]
    return round(float(values.sum() / history.values.close[day]), 12)


def last_day_with_closes(history: History, after: dt.date) -> dt.date:
    """The day that the index has come to, or `after` if that is later.

    A close under a mistyped future date gives levels up to that date. So a day counts only if most
    holdings that can trade have a close, and the day before it is no gap.
    """

    def closes_on(day: int) -> int:
        return int((history.held[day] & history.fresh[day]).sum())

    for day in reversed(history.days_between(add_days(after, 1), END)):
        follows_a_gap = (
            day > 0
            and history.scope.date(day - 1) > after
            and not (closes_on(day - 1) or history.disrupted[day - 1])
            and unexcused(history, day - 1)
        )
        if closes_on(day) > len(unexcused(history, day)) and not follows_a_gap:
            return history.scope.date(day)
    return after
