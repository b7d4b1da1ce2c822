"""What an index held: on one day, or on each day of a period."""

import datetime as dt

from domain.dates import END
from domain.errors import NotFound
from domain.findings import FindingCode, of_index
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.services.queries.levels import replayed
from projections.market.index_facts import Index
from projections.publishing import as_published
from projections.replay.engine import replay
from projections.replay.queries import daily_positions
from projections.replay.queries.holdings import history_to, holdings_at


def on_a_day(index: Index, date: dt.date, next_open: bool, published: bool) -> Rows:
    source, own = as_published.as_published(index, date) if published else (index, None)
    history, day, findings = history_to(source, date)
    holdings, doubts = holdings_at(history, day, next_open)
    doubts += as_published.differing_on(index, history.scope.date(day), None if own else history)
    return schemas.HOLDINGS.rows(holdings, index.market.commit, findings + doubts)


def latest(index: Index, next_open: bool, published: bool) -> Rows:
    if published:
        if (last := index.published.latest()) is None:
            raise NotFound(f"{index.ticker} has no published levels")
        date = last.date
    else:
        (history := replay(index)).require(END)
        date = history.last_date
    rows = on_a_day(index, date, next_open, published)
    dated = [(date, *row.values()) for row in rows]
    return schemas.DATED_HOLDINGS.rows(dated, rows.commit, rows.findings)


def over_a_period(index: Index, first: dt.date, last: dt.date) -> Rows:
    history, days, findings = replayed(index, first, last)
    held = daily_positions.positions(history, days)
    if disrupted := [history.scope.date(day) for day in days if history.disrupted[day]]:
        text = f"from {disrupted[0]}, some of these days have no level, under a market disruption"
        findings += of_index(index.ticker, [FindingCode.OTHER_DATES.found(text, date=disrupted[0])])
    findings += as_published.differing_in(history, days)
    columns = [
        daily_positions.dates_of(history, held.days).tolist(),
        *(each.tolist() for each in held[2:-1]),
        daily_positions.currencies_of(history, held).tolist(),
        held.stale.tolist(),
        daily_positions.price_dates_of(history, held),
    ]
    return schemas.DATED_HOLDINGS.from_columns(columns, index.market.commit, findings)
