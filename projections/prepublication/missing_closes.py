"""Check for holdings that have no close on a day when they should have traded."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from domain.dates import END, add_days
from domain.errors import first_few
from domain.findings import ALARM, Finding, FindingCode, as_notices, sole_security
from projections.replay.index_history import History

# The most symbols that one message lists.
_SYMBOLS_LISTED = 10
# A weight is rounded to this many places, so that floating-point error cannot take it over a half.
_WEIGHT_PLACES = 12


def holdings_missing_a_close(history: History, day: int) -> list[int]:
    """Return the columns of the holdings that lack a close on a day for no known reason.

    The known reasons are a suspension, an exit from the market and a holiday of the exchange. Rights
    are left out, because they have a theoretical price and a finding of their own.
    """
    scope = history.scope
    date = scope.date(day)
    rights = history.portfolio.rights_on(day)
    return [
        column
        for column in np.flatnonzero(history.stale[day]).tolist()
        if column not in rights and not scope.market.cannot_trade(scope.securities[column], date)
    ]


def check_missing_closes(history: History, days: range) -> Iterator[Finding]:
    """Yield a finding for each day on which holdings lack a close for no known reason.

    It is an alarm if they are most of the index, and otherwise a warning. Either is lowered to a
    notice if the closes are no longer expected to arrive.
    """
    missing_by_day = _missing_by_day(history, days)
    if not missing_by_day:
        return
    scope = history.scope
    last_date = scope.date(days[-1])
    latest_day = scope.day(last_day_with_closes(history, last_date))
    any_gap_blocks = scope.index.severities(last_date).get(FindingCode.CLOSE_CARRIED.code) == ALARM
    for day, missing in missing_by_day.items():
        # Once a security has a later close, the missing one was most likely a holiday.
        traded_later = history.prices.traded[day + 1 : latest_day + 1]
        awaited = [column for column in missing if not traded_later[:, column].any()]
        if _is_most_of_index(history, day, missing):
            code = FindingCode.CLOSES_LATE
            may_still_arrive = _is_most_of_index(history, day, awaited)
        else:
            code = FindingCode.CLOSE_CARRIED
            may_still_arrive = bool(awaited) and (day == days[-1] or any_gap_blocks)
        finding = _missing_closes_finding(history, day, missing, code)
        yield from [finding] if may_still_arrive else as_notices([finding])


def _missing_by_day(history: History, days: range) -> dict[int, list[int]]:
    """Return by day the holdings that lack a close for no known reason, skipping disrupted days."""
    found = {}
    for day in (days.start + np.flatnonzero(history.stale_counts[days.start : days.stop])).tolist():
        if not history.disrupted[day] and (missing := holdings_missing_a_close(history, day)):
            found[day] = missing
    return found


def _missing_closes_finding(
    history: History, day: int, missing: list[int], code: FindingCode
) -> Finding:
    scope = history.scope
    symbols = [scope.symbol(column, day) for column in missing]
    text = (
        f"no close on {scope.date(day)} for {first_few(symbols, _SYMBOLS_LISTED)}, whose last price is "
        f"carried ({len(missing)} of {history.held[day].sum()} holdings, "
        f"{_combined_weight(history, day, missing):.0%} of the weight)"
    )
    return code.finding(text, sole_security(symbols), scope.date(day))


def _is_most_of_index(history: History, day: int, columns: list[int]) -> bool:
    """Return whether some holdings are over half of the index on a day, by count or by weight."""
    is_most_by_count = bool(len(columns) * 2 > history.held[day].sum())
    return is_most_by_count or _combined_weight(history, day, columns) > 0.5


def _combined_weight(history: History, day: int, columns: list[int]) -> float:
    values = history.units(day)[columns] * history.prices.unit_values(day)[columns]
    return round(float(values.sum() / history.values.close[day]), _WEIGHT_PLACES)


def last_day_with_closes(history: History, after: dt.date) -> dt.date:
    """Return the latest date for which an index's closes have arrived, or `after` if that is later.

    A single close with a mistyped future date must not make that date look ready to publish. So a
    day counts only if most holdings that can trade have a close on it. It does not count if the
    business day before it is also later than `after`, and lacks every close that was expected.
    """

    def count_closes(day: int) -> int:
        has_close = history.held[day] & history.fresh[day]
        has_close[list(history.portfolio.rights_on(day))] = False
        return int(has_close.sum())

    for day in reversed(history.days_between(add_days(after, 1), END)):
        follows_a_gap = (
            day > 0
            and history.scope.date(day - 1) > after
            and not (count_closes(day - 1) or history.disrupted[day - 1])
            and holdings_missing_a_close(history, day - 1)
        )
        if count_closes(day) > len(holdings_missing_a_close(history, day)) and not follows_a_gap:
            return history.scope.date(day)
    return after
