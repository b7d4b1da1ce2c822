"""Published levels that differ from the calculated ones, and the two ways of settling them."""

from domain import kinds
from domain.dates import (
    DateLike,
    add_days,
    date_range,
    optional_date,
)
from domain.errors import (
    Refused,
    counted,
)
from domain.facts import (
    ForwardCorrection,
)
from domain.findings import Doubt, of_index
from ledger.results import shapes
from ledger.results.rows import Rows
from ledger.writing.batch import Batch
from projections.gate.inspection import in_brief, inspect
from projections.market.index import Index, index_in
from projections.market.securities import Market
from projections.publishing.publications import UNDECIDED, differences, with_causes
from projections.publishing.recalculation import publication
from projections.replay.engine import replay


def listed(market: Market, index: str | None) -> Rows:
    indices = [index_in(market, ticker) for ticker in ([index] if index else market.tickers())]
    found = [
        (each, difference)
        for each in indices
        if each.own(kinds.PUBLICATIONS)
        for difference in with_causes(each, differences(each, replay(each)))
    ]
    places = [each.versions.on(difference.date).rounding.level for each, difference in found]
    rows = [(each.ticker, *difference) for each, difference in found]
    return shapes.RESTATEMENTS.rows(rows, market.commit, places=places)


def restate(index: Index, start: DateLike | None, end: DateLike | None, actor: str) -> Batch:
    first, last = date_range(start, end)
    index.require_member(actor)
    history = replay(index)
    dates = sorted(
        {
            each.date
            for each in differences(index, history)
            if first <= each.date <= last and (start or each.status == UNDECIDED)
        }
    )
    batch = Batch.of(*(publication(history, date, index.market.commit) for date in dates))
    span = f", from {dates[0]} to {dates[-1]}" if dates else ""
    batch.notes.append(f"{index.ticker}: {counted(len(dates), 'published day')} restated{span}.")
    if dates and (days := history.days_between(dates[0], dates[-1])):
        batch.findings += in_brief(inspect(history, days))
    return batch


def correct_forward(index: Index, on: DateLike | None, reason: str, actor: str) -> Batch:
    index.require_member(actor)
    undecided = [each for each in differences(index, replay(index)) if each.status == UNDECIDED]
    if not undecided:
        return Batch(notes=[f"{index.ticker} has no undecided difference."])
    last = index.own(kinds.PUBLICATIONS)[-1].date
    date = index.calendar.next_or_same(optional_date(on) or add_days(last, 1))
    if date <= last:
        raise Refused(
            f"{index.ticker} is published up to {last}, so the error can end only "
            "after that; to change published days, restate them"
        )
    batch = Batch.of(ForwardCorrection(index.ticker, date, index.market.commit, reason))
    batch.notes.append(
        f"{index.ticker}: the levels published so far stand, and the error ends on {date}."
    )
    if any(each.policy.startswith("restate") for each in undecided):
        text = "this departs from its policy, which says to restate"
        batch.findings += of_index(index.ticker, [Doubt.AGAINST_POLICY.found(text, date=date)])
    return batch
