"""Tells which days a market disruption or a termination leaves without a level to publish."""

import datetime as dt

from domain.dates import END
from projections.market.index_facts import Index


def is_disrupted(index: Index, date: dt.date) -> bool:
    """Return whether the committee has declared a market disruption that covers a day."""
    return any(
        decision.date <= date <= (decision.until or index.calendar.next_or_same(decision.date))
        for decision in index.decisions("disruption")
    )


def last_day_to_publish(index: Index) -> dt.date:
    """Return a terminated index's last day without a market disruption, or `END` for another index."""
    date = index.end_date
    while date != END and date > index.base_date and is_disrupted(index, date):
        date = index.calendar.shift(date, -1)
    return date
