"""Run every pre-publication check on a range of an index's days, and collect the findings."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from domain.dates import BEGINNING, add_days
from domain.errors import CannotCalculate
from domain.findings import (
    ALARM,
    Finding,
    FindingCode,
    alarms,
    as_notices,
    attribute_to_index,
    sorted_by_severity,
    summarise,
    without_repeats,
)
from projections.data_checks.all_checks import check_securities
from projections.prepublication.close_to_open_continuity import check_continuity
from projections.prepublication.exchange_rates import check_index_exchange_rates
from projections.prepublication.holding_moves import check_holding_moves
from projections.prepublication.missing_closes import check_missing_closes
from projections.prepublication.overdue_reviews import check_reviews_and_decisions
from projections.replay.engine import replay_next_open
from projections.replay.findings.all_findings import level_findings, next_open_findings
from projections.replay.index_history import History

# A level that moves by more than this fraction in one day gets a notice.
_NOTABLE_LEVEL_MOVE = 0.10
# A move is rounded to this many places before it is compared, so that 1000 to 1100 is exactly 10%.
_MOVE_PLACES = 12
# How many calendar days before the first checked day are searched for overdue decisions.
_OVERDUE_DAYS = 31
# A summary lists about this many findings of each code and severity, and counts the rest.
_FINDINGS_SHOWN_PER_KIND = 10


def run_prepublication_checks(
    history: History, days: range, opening: History | None = None
) -> list[Finding]:
    """Run all pre-publication checks on some days, and return the findings, most severe first.

    Args:
        history: The index's calculation, up to at least the last of the days.
        days: The days that are about to be published, as positions in the history.
        opening: The calculation of the open after the last day. It is made here if not given.
    """
    scope = history.scope
    last = scope.date(days[-1])
    found = check_days(history, days)
    if last < scope.index.end_date:
        found += scope.index.label_findings(_check_next_open(history, last, opening), last)
    return sorted_by_severity(without_repeats(found))


def check_days(history: History, days: range) -> list[Finding]:
    """Run the pre-publication checks of some days, without those of the open after the last day."""
    scope = history.scope
    days = _include_preceding_disruption(history, days)
    found = [*_check_data(history, days), *level_findings(history, days)]
    overdue_since = add_days(scope.date(days[0]), -_OVERDUE_DAYS)
    found += check_reviews_and_decisions(history, days, since=overdue_since)
    return scope.index.label_findings(found, scope.date(days[-1]))


def _check_next_open(history: History, last: dt.date, opening: History | None) -> list[Finding]:
    """Check the open after the date `last`, and calculate it first if `opening` is not given."""
    try:
        opening = opening or replay_next_open(history.scope.index, last)
    except CannotCalculate as error:
        text = f"the open after {last} cannot be calculated: {error}"
        return [FindingCode.WILL_STOP.finding(text, date=last)]
    return [*next_open_findings(opening), *check_continuity(history, opening)]


def _include_preceding_disruption(history: History, days: range) -> range:
    """Extend a range of days back over any market disruption that ends just before it.

    A disrupted day is never published, so its data is checked with the next day that is.
    """
    first = days.start
    while first and history.disrupted[first - 1]:
        first -= 1
    return range(first, days.stop)


def check_back_test(history: History, days: range) -> tuple[list[Finding], list[Finding]]:
    """Check the back-tested history that is published with an index's first end-of-day run.

    Returns:
        The findings that are serious enough to be alarms on a live day, lowered to notices so that
        they do not block the publication; and the index's alarms, to be listed as overridden.
    """
    if not days:
        return [], []
    found = _check_data(history, days)
    serious = [
        finding
        for finding in found
        if finding.severity == ALARM or finding.code == FindingCode.CLOSES_LATE.code
    ]
    labelled = history.scope.index.label_findings(found, history.scope.date(days[-1]))
    return as_notices(attribute_to_index(history.ticker, serious)), alarms(labelled)


def summarise_checks(findings: list[Finding]) -> list[Finding]:
    """Shorten a list of findings to the first few of each kind, with a count of the others."""
    return summarise(findings, _FINDINGS_SHOWN_PER_KIND)


def _check_data(history: History, days: range) -> list[Finding]:
    """Check the closes, corporate actions, exchange rates and level moves of some days."""
    found = list(_check_constituents(history, days))
    # A security that already has an alarm for a day needs no second finding about its move.
    reported = {(alarm.security, alarm.date) for alarm in alarms(found)}
    found += [
        finding
        for finding in check_holding_moves(history, days)
        if (finding.security, finding.date) not in reported
    ]
    return [
        *found,
        *check_index_exchange_rates(history, days),
        *check_missing_closes(history, days),
        *_check_level_moves(history, days),
    ]


def _check_constituents(history: History, days: range) -> Iterator[Finding]:
    """Run the market data checks on the securities that the index holds or buys on these days.

    For a security that is only being bought, anything short of an alarm is lowered to a notice.
    """
    scope = history.scope
    first, last = scope.date(days[0]), scope.date(days[-1])
    bought = set(_purchases(history, first, last))
    columns = set(np.flatnonzero(history.held[days.start : days.stop].any(axis=0)).tolist())
    columns.update(column for _, column in bought)
    securities = [scope.securities[column] for column in sorted(columns)]
    # Data dated on a weekend or holiday counts for the next business day.
    since = add_days(scope.date(days[0] - 1), 1) if days[0] else first
    for finding in check_securities(scope.market, securities, since, last, check_gaps=False):
        date = finding.date or BEGINNING
        column = scope.column_of(finding.security or "", date)
        if date > last or column is None:
            continue
        if history.held[scope.day(date), column]:
            yield finding
        elif (scope.day(date), column) in bought:
            yield from [finding] if finding.severity == ALARM else as_notices([finding])


def _purchases(history: History, first: dt.date, last: dt.date) -> Iterator[tuple[int, int]]:
    """Yield the day and the security for each closing price at which the index buys shares.

    These are all the securities of a rebalance on its fixing date, and any security that a
    committee decision buys. Both are given as positions in the history's arrays.
    """
    scope = history.scope
    for composition in scope.compositions:
        if first <= composition.fixing <= last:
            day = scope.day(composition.fixing)
            yield from ((day, column) for column in scope.columns_of(composition).tolist())
    for decision, security in scope.index.purchases():
        if first <= decision.date <= last:
            yield scope.day(decision.date), scope.column[security]


def _check_level_moves(history: History, days: range) -> Iterator[Finding]:
    """Report each day on which a level moves by over 10%, or over the definition's `max_level_move`.

    A move is measured from the last day that has a level, in the variant that moves most.
    """
    scope = history.scope
    with_level = np.flatnonzero(~history.disrupted[: days.stop])
    with_level = with_level[max(int(with_level.searchsorted(days.start)) - 1, 0) :]
    variants = scope.index.versions.variants
    levels = np.array([history.levels(variant)[with_level] for variant in variants])
    levels *= history.scale_of(0)[with_level]  # A rebasing is not a move.
    moves = np.nan_to_num(levels[:, 1:] / levels[:, :-1] - 1)
    for position, day in enumerate(with_level[1:].tolist()):
        largest = int(np.abs(moves[:, position]).argmax())
        move = float(moves[largest, position])
        size = round(abs(move), _MOVE_PLACES)
        limit = scope.definition(day).max_level_move
        text = f"the {variants[largest]} level moves by {move:+.2%} on {scope.date(day)}"
        if limit is not None and size > limit:
            text += f", over its max_level_move of {limit:.2%}"
            yield FindingCode.LEVEL_MOVE_LIMIT.finding(text, date=scope.date(day))
        elif size > _NOTABLE_LEVEL_MOVE:
            yield FindingCode.LEVEL_MOVE.finding(text, date=scope.date(day))
