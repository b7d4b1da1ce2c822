"""What a reader of an index's levels should be warned of."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from domain import reviews
from domain.arrays import runs
from domain.dates import BEGINNING, END, add_days, add_months
from domain.errors import counted, some
from domain.findings import Finding, FindingCode, only
from domain.remedy_wording import command
from projections.data_checks.trading_days import STALE_DAYS
from projections.market.index_facts import Index
from projections.market.symbol_assumptions import presumptions
from projections.replay.findings.coarse_rounding import rounding_findings
from projections.replay.findings.currencies import currency_doubts, presumed_at_the_open
from projections.replay.findings.untradable_purchases import purchase_findings
from projections.replay.history import History
from projections.replay.inputs.compositions import compositions

DISRUPTION_DAYS = 8
_SUSPENSION_MONTHS = 3
UNTAXED_NET = FindingCode.UNTAXED_NET.found(
    "the net variant has no [withholding] rates, so it equals the gross one"
)


def cautions(history: History, days: range, to_the_end: bool = False) -> list[Finding]:
    """Those that concern these days; `to_the_end` adds what is known to lie ahead."""
    if not days:
        return []
    scope = history.scope
    first = scope.date(days[0]) if days[0] else BEGINNING
    last = scope.date(days[-1])
    found = [
        each
        for each in sorted(scope.findings, key=lambda each: (each.date or END, each.message))
        if (first <= each.date <= last if each.date else to_the_end)
    ]
    if to_the_end:
        faults = [pending.fault for pending in history.portfolio.pending if pending.fault]
        found += [
            FindingCode.WILL_STOP.found(f"a coming rebalance cannot be fixed: {fault}")
            for fault in faults
        ]
    for check in (_stale_prices, currency_doubts, _disruptions, rounding_findings, _untaxed_net):
        found += check(history, days)
    found += purchase_findings(history, days)
    found += _base_prices(history)
    found += _presumed_symbols(history, days)
    found += _doubtful_actions(history, days)
    found += _missed_reviews(history, days)
    return scope.index.own_findings(found, last)


def at_the_open(opening: History) -> list[Finding]:
    """Those that concern the next open, which is this history's last day."""
    found = [each for each in opening.scope.findings if each.date == opening.last_date]
    morning = range(opening.size - 1, opening.size)
    found += [*_presumed_symbols(opening, morning), *presumed_at_the_open(opening, morning)]
    found += _doubtful_actions(opening, morning)
    return opening.scope.index.own_findings(found, opening.scope.date(opening.size - 2))


def _stale_prices(history: History, days: range) -> Iterator[Finding]:
    if not history.stale_counts[days.start : days.stop].any():
        return
    scope, stale = history.scope, history.stale[: days.stop]
    groups: dict[tuple[int, int], list[int]] = {}
    for column in np.flatnonzero(stale[days.start :].any(axis=0)).tolist():
        # A child has no closes to miss before it exists.
        priced = ~np.isnan(history.prices.values[: days.stop, column])
        for first, last in runs(priced & ~history.prices.quoted[: days.stop, column]):
            if (
                last - first >= STALE_DAYS
                and stale[max(first + STALE_DAYS, days.start) : last + 1, column].any()
            ):
                last = first + int(np.flatnonzero(stale[first : last + 1, column])[-1])
                groups.setdefault((first, last), []).append(column)
    for (first, last), columns in sorted(groups.items()):
        names = [scope.symbol(c, last) + _suspension(history, c, scope.date(last)) for c in columns]
        yield FindingCode.STALE.found(
            f"the price of {some(names)} is stale: no close from {scope.date(first)} to "
            f"{scope.date(last)} ({counted(last - first + 1, 'business day')})",
            only([scope.symbol(column, last) for column in columns]),
            scope.date(first),
        )


def _suspension(history: History, column: int, date: dt.date) -> str:
    scope = history.scope
    start = scope.identity.suspended_since(scope.securities[column], date)
    if start is None:
        return ""
    if date >= add_months(start, _SUSPENSION_MONTHS):
        return " (suspended, for over three months: decide on its removal)"
    return " (suspended)"


def _disruptions(history: History, days: range) -> Iterator[Finding]:
    scope = history.scope
    for first, last in runs(history.disrupted[: days.stop]):
        eighth = first + DISRUPTION_DAYS - 1
        if last >= max(eighth, days.start):
            yield FindingCode.LONG_DISRUPTION.found(
                f"the market disruption since {scope.date(first)} reached its eighth day on "
                f"{scope.date(eighth)}: the committee must decide how to go on",
                date=scope.date(eighth),
            )


def _untaxed_net(history: History, days: range) -> Iterator[Finding]:
    definition = history.scope.definition(days[-1])
    if "net" in definition.variants and all(
        rate is None for rate in definition.withholding.values()
    ):
        yield UNTAXED_NET


def _base_prices(history: History) -> Iterator[Finding]:
    scope = history.scope
    for (day, column), closed in history.prices.close_dates.items():
        if day == 0 and history.units(0)[column]:
            for action in scope.market.actions(scope.securities[column]):
                if action.opens and closed < action.date <= scope.date(0):
                    yield FindingCode.BASE_PRICE.found(
                        f"{action.security} starts from its close of {closed}, which is from before "
                        f"its {action.type} of {action.date}: record its close for {scope.date(0)}",
                        action.security,
                        scope.date(0),
                    )


def _presumed_symbols(history: History, days: range) -> Iterator[Finding]:
    scope = history.scope
    for column, security in enumerate(scope.securities if scope.identity.tenures else ()):
        if not scope.identity.is_plain(security):
            for finding in presumptions(scope.market, security):
                date = finding.date or BEGINNING
                day = scope.day(date)
                if date > scope.eve_of_base and day in days and history.units(day)[column]:
                    yield finding


def _doubtful_actions(history: History, days: range) -> Iterator[Finding]:
    for column, finding in history.agenda.counted.doubts:
        day = history.scope.day(finding.date or BEGINNING)
        if day and day in days and history.units_after(day - 1)[column]:
            yield finding


def missed_reviews(index: Index, before: dt.date) -> list[dt.date]:
    """Scheduled reviews effective before this date that have no composition."""
    if not any(definition.has_reviews for definition in index.versions.definitions):
        return []
    calendar = index.calendar
    done = {
        calendar.next_or_same(each.effective)
        for each in compositions(index)
        if each.effective < before
    }
    due = reviews.schedule.reviews_between(
        index.versions, calendar, BEGINNING, add_days(before, -1)
    )
    return [dates.effective for dates in due if dates.effective not in done]


def _missed_reviews(history: History, days: range) -> Iterator[Finding]:
    if missed := missed_reviews(history.scope.index, history.scope.date(days[-1])):
        yield FindingCode.REVIEW_MISSED.found(
            f"no review is approved for {some([str(date) for date in missed], 3)}, so the holdings "
            f"stayed as they were: see {command('reviews')}, or run {command('backfill')}",
            date=missed[0],
        )
