"""Returns an index's holdings: on one day, on the latest day, or on each day of a period."""

import datetime as dt

from domain.dates import END
from domain.errors import NotFound
from domain.findings import FindingCode, attribute_to_index
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.services.queries.levels import replay_range
from projections.market.index_facts import Index
from projections.publishing import as_published
from projections.replay.engine import replay
from projections.replay.queries import daily_positions
from projections.replay.queries.holdings import holdings_at, replay_to_business_day


def holdings_on_day(index: Index, date: dt.date, next_open: bool, published: bool) -> Rows:
    """Return an index's holdings at the close of a date.

    Args:
        index: The index.
        date: The day.
        next_open: Whether to give the holdings as adjusted for the next open.
        published: Whether to use the facts as known when that day's level was published.
    """
    source, publication = (
        as_published.index_as_published(index, date) if published else (index, None)
    )
    history, day, findings = replay_to_business_day(source, date)
    holdings, holding_findings = holdings_at(history, day, next_open)
    holding_findings += as_published.difference_findings_on_day(
        index, history.scope.date(day), None if publication else history
    )
    return schemas.HOLDINGS.rows(holdings, index.market.commit, findings + holding_findings)


def latest_holdings(index: Index, next_open: bool, published: bool) -> Rows:
    """Return the holdings, with their date, of the last calculated day or the last published day."""
    if published:
        last = index.published.latest()
        if last is None:
            raise NotFound(f"{index.ticker} has no published levels")
        date = last.date
    else:
        history = replay(index)
        history.require_levels_to(END)
        date = history.last_date
    rows = holdings_on_day(index, date, next_open, published)
    dated = [(date, *row.values()) for row in rows]
    return schemas.DATED_HOLDINGS.rows(dated, rows.commit, rows.findings)


def holdings_over_period(index: Index, first: dt.date, last: dt.date) -> Rows:
    """Return a row for each holding at the close of each day from `first` to `last`."""
    history, days, findings = replay_range(index, first, last)
    held = daily_positions.positions(history, days)
    if disrupted := [history.scope.date(day) for day in days if history.disrupted[day]]:
        text = f"from {disrupted[0]}, some of these days have no level, under a market disruption"
        findings += attribute_to_index(
            index.ticker, [FindingCode.OTHER_DATES.finding(text, date=disrupted[0])]
        )
    findings += as_published.difference_findings_in_period(history, days)
    columns = [
        daily_positions.dates_of(history, held.days).tolist(),
        held.symbols.tolist(),
        held.units.tolist(),
        held.prices.tolist(),
        held.rates.tolist(),
        held.weights.tolist(),
        daily_positions.currencies_of(history, held).tolist(),
        held.stale.tolist(),
        daily_positions.price_dates_of(history, held),
    ]
    return schemas.DATED_HOLDINGS.from_columns(columns, index.market.commit, findings)
