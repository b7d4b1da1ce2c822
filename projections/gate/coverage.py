"""Holdings with no close, and no reason to have none."""

from collections.abc import Iterator

import numpy as np

from domain.errors import some
from domain.findings import Doubt, Finding, as_notices, only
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
    scope = history.scope
    for day in (days.start + np.flatnonzero(history.stale_counts[days.start : days.stop])).tolist():
        if history.disrupted[day] or not (missing := unexcused(history, day)):
            continue
        date, held = scope.date(day), history.held[day]
        values = history.units(day)[missing] * history.prices.worth(day)[missing]
        weight = round(float(values.sum() / history.values.close[day]), 12)
        symbols = [scope.symbol(column, day) for column in missing]
        text = (
            f"no close on {date} for {some(symbols, _NAMED)}, whose last price is carried "
            f"({len(missing)} of {held.sum()} holdings, {weight:.0%} of the weight)"
        )
        most = len(missing) * 2 > held.sum() or weight > 0.5
        found = (Doubt.CLOSES_LATE if most else Doubt.CLOSE_CARRIED).found(
            text, only(symbols), date
        )
        # Once later closes are in, a day on which nothing traded was most likely a holiday.
        holiday = not history.prices.traded[day, held].any() and not any(
            scope.market.listing_calendar(scope.securities[column], date) for column in missing
        )
        yield from as_notices([found]) if day != days[-1] and (holiday or not most) else [found]
