"""Collect the findings that a reader of an index's calculated levels should be warned of."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from domain.arrays import runs
from domain.dates import BEGINNING, END, add_days, add_months
from domain.errors import first_few, plural
from domain.findings import Finding, FindingCode, sole_security
from domain.option_spelling import command
from projections.data_checks.trading_days import STALE_DAYS
from projections.market.index_facts import Index
from projections.market.symbol_identity_findings import symbol_findings
from projections.market.trading_days import TradingDays, trading_days
from projections.replay.findings.coarse_rounding import rounding_findings
from projections.replay.findings.currencies import currency_assumptions_at_open, currency_findings
from projections.replay.findings.held_rights import rights_findings
from projections.replay.findings.moved_reviews import moved_review_findings
from projections.replay.findings.untradable_purchases import purchase_findings
from projections.replay.index_history import History
from projections.replay.inputs.compositions import compositions
from projections.replay.inputs.review_moves import reviews_taking_effect

# On this day of a market disruption, the committee must decide how to continue.
DISRUPTION_DAYS = 8
# After a suspension of this many months, the committee is asked to decide on a removal.
_SUSPENSION_MONTHS = 3
_MISSED_REVIEWS_SHOWN = 3
UNTAXED_NET = FindingCode.UNTAXED_NET.finding(
    "the net variant has no [withholding] rates, so it is taxed only on payments that state a rate"
)


def level_findings(
    history: History, days: range, include_future_errors: bool = False
) -> list[Finding]:
    """Return the findings about an index's levels and holdings on these days.

    Args:
        history: The finished replay.
        days: The days to check.
        include_future_errors: Also report errors that will stop the index after its last level.
    """
    if not days:
        return []
    scope = history.scope
    first = scope.date(days[0]) if days[0] else BEGINNING
    last = scope.date(days[-1])
    findings = _replay_findings(history, first, last, include_undated=include_future_errors)
    if include_future_errors:
        findings += _pending_rebalance_errors(history)
    findings += _stale_prices(history, days)
    findings += currency_findings(history, days)
    findings += _long_disruptions(history, days)
    findings += rounding_findings(history, days)
    findings += _untaxed_net(history, days)
    findings += purchase_findings(history, days)
    findings += rights_findings(history, days)
    findings += _outdated_base_prices(history)
    findings += _symbol_assumptions(history, days)
    findings += _action_findings(history, days)
    findings += _missed_review_findings(history, days)
    findings += moved_review_findings(scope.index, first, last)
    return scope.index.label_findings(findings, last)


def next_open_findings(opening: History) -> list[Finding]:
    """Return the findings about the next open, given a history whose last day is that open."""
    scope = opening.scope
    open_day = range(opening.size - 1, opening.size)
    findings = [finding for finding in scope.findings if finding.date == opening.last_date]
    findings += _symbol_assumptions(opening, open_day)
    findings += currency_assumptions_at_open(opening, open_day)
    findings += _action_findings(opening, open_day)
    return scope.index.label_findings(findings, scope.date(opening.size - 2))


def _replay_findings(
    history: History, first: dt.date, last: dt.date, include_undated: bool
) -> list[Finding]:
    """Return the findings made during the replay that are dated from `first` to `last`, sorted."""

    def is_included(finding: Finding) -> bool:
        return first <= finding.date <= last if finding.date else include_undated

    included = filter(is_included, history.scope.findings)
    return sorted(included, key=lambda finding: (finding.date or END, finding.message))


def _pending_rebalance_errors(history: History) -> Iterator[Finding]:
    """Warn of pending rebalances that will stop the index when they take effect."""
    for pending in history.portfolio.pending:
        if pending.error:
            yield FindingCode.WILL_STOP.finding(
                f"the units of a coming rebalance cannot be fixed: {pending.error}"
            )


def _stale_prices(history: History, days: range) -> Iterator[Finding]:
    """Warn of holdings with no close for over `STALE_DAYS` business days, grouped by period."""
    if not history.stale_counts[days.start : days.stop].any():
        return
    scope = history.scope
    stale = history.stale[: days.stop]
    groups: dict[tuple[int, int], list[int]] = {}
    for column in np.flatnonzero(stale[days.start :].any(axis=0)).tolist():
        # Days before the first price do not count, since a spun-off company did not yet exist.
        priced = ~np.isnan(history.prices.values[: days.stop, column])
        for first, last in runs(priced & ~history.prices.quoted[: days.stop, column]):
            overdue = slice(max(first + STALE_DAYS, days.start), last + 1)
            if last - first >= STALE_DAYS and stale[overdue, column].any():
                last_held = first + int(np.flatnonzero(stale[first : last + 1, column])[-1])
                groups.setdefault((first, last_held), []).append(column)
    for (first, last), columns in sorted(groups.items()):
        names = [
            scope.symbol(column, last) + _suspension_remark(history, column, scope.date(last))
            for column in columns
        ]
        yield FindingCode.STALE.finding(
            f"the price of {first_few(names)} is stale: no close from {scope.date(first)} to "
            f"{scope.date(last)} ({plural(last - first + 1, 'business day')})",
            sole_security([scope.symbol(column, last) for column in columns]),
            scope.date(first),
        )


def _suspension_remark(history: History, column: int, date: dt.date) -> str:
    """Return a remark to follow a security's symbol if it is suspended, or else an empty string."""
    scope = history.scope
    start = scope.identity.suspended_since(scope.securities[column], date)
    if start is None:
        return ""
    if date >= add_months(start, _SUSPENSION_MONTHS):
        return " (suspended, for over three months: decide on its removal)"
    return " (suspended)"


def _long_disruptions(history: History, days: range) -> Iterator[Finding]:
    """Warn of market disruptions that have lasted `DISRUPTION_DAYS` days.

    The days are the index's business days, or else the trading days of the `trading_calendar` that
    is in force when the disruption starts.
    """
    scope = history.scope
    for first, last in runs(history.disrupted[: days.stop]):
        if last < days.start:
            continue
        start = scope.date(first)
        calendar = scope.definition(first).calculation.trading_calendar
        if calendar:
            counted = trading_days(scope.index.market.known, calendar, start, scope.date(last))
        else:
            counted = TradingDays([scope.date(day) for day in range(first, last + 1)], set())
        if len(counted.dates) < DISRUPTION_DAYS:
            continue
        eighth = counted.dates[DISRUPTION_DAYS - 1]
        unit = "trading day" if calendar else "day"
        yield FindingCode.LONG_DISRUPTION.finding(
            f"the market disruption since {start} reached its eighth {unit} on "
            f"{eighth}: the committee must decide how to continue",
            date=eighth,
        )
        # Unknown early closes can only put off the eighth day, so they matter once it is reached.
        unknown = [str(year) for year in sorted(counted.unknown_years) if year <= eighth.year]
        if calendar and unknown:
            yield FindingCode.EARLY_CLOSES_UNKNOWN.finding(
                f"the early closes of {calendar} in {first_few(unknown)} are not recorded, so the "
                f"eighth trading day of the disruption may be later than {eighth}: record them with "
                f"{command('record_calendar', calendar, start=start, end=eighth)} if "
                "exchange_calendars has them",
                date=eighth,
            )


def _untaxed_net(history: History, days: range) -> Iterator[Finding]:
    """Warn if the index has a net variant but no withholding tax rates."""
    definition = history.scope.definition(days[-1])
    if "net" in definition.variants and all(
        rate is None for rate in definition.withholding.values()
    ):
        yield UNTAXED_NET


def _outdated_base_prices(history: History) -> Iterator[Finding]:
    """Warn of holdings whose starting price is a close from before one of their corporate actions."""
    scope = history.scope
    for (day, column), close_date in history.prices.close_dates.items():
        if day != 0 or not history.units(0)[column]:
            continue
        for action in scope.market.actions(scope.securities[column]):
            if action.opens and close_date < action.date <= scope.date(0):
                yield FindingCode.BASE_PRICE.finding(
                    f"{action.security} starts from its close of {close_date}, which is from before "
                    f"its {action.type} of {action.date}: record its close for {scope.date(0)}",
                    action.security,
                    scope.date(0),
                )


def _symbol_assumptions(history: History, days: range) -> Iterator[Finding]:
    """Report where a holding's symbol could mean several companies, and which one was assumed."""
    scope = history.scope
    if not scope.identity.tenures:
        return
    for column, security in enumerate(scope.securities):
        if scope.identity.has_one_exclusive_symbol(security):
            continue
        for finding in symbol_findings(scope.market, security):
            date = finding.date or BEGINNING
            day = scope.day(date)
            if date > scope.day_before_base and day in days and history.units(day)[column]:
                yield finding


def _action_findings(history: History, days: range) -> Iterator[Finding]:
    """Yield the findings about the holdings' corporate actions, such as one recorded twice."""
    for column, finding in history.agenda.actions.findings:
        day = history.scope.day(finding.date or BEGINNING)
        if day and day in days and history.units_after(day - 1)[column]:
            yield finding


def missed_reviews(index: Index, before: dt.date) -> list[dt.date]:
    """Return the effective dates, before `before`, of scheduled reviews that have no composition."""
    if not any(definition.has_reviews for definition in index.versions.definitions):
        return []
    calendar = index.calendar
    done = {
        calendar.next_or_same(composition.effective)
        for composition in compositions(index)
        if composition.effective < before
    }
    due = reviews_taking_effect(index, BEGINNING, add_days(before, -1))
    return [effective for effective in due if effective not in done]


def _missed_review_findings(history: History, days: range) -> Iterator[Finding]:
    """Warn of scheduled reviews before the last of these days that were never approved."""
    if missed := missed_reviews(history.scope.index, history.scope.date(days[-1])):
        dates = first_few([str(date) for date in missed], _MISSED_REVIEWS_SHOWN)
        yield FindingCode.REVIEW_MISSED.finding(
            f"no review is approved for {dates}, so the holdings "
            f"stayed as they were: see {command('reviews')}, or run {command('backfill')}",
            date=missed[0],
        )
