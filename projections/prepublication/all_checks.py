"""All that can be found against publishing some days of an index."""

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
    in_order,
    of_index,
    summarise,
)
from projections.data_checks.all_checks import check_securities
from projections.prepublication.close_to_open_continuity import continuity
from projections.prepublication.exchange_rates import rate_doubts
from projections.prepublication.holding_moves import position_moves
from projections.prepublication.missing_closes import missing_closes
from projections.prepublication.overdue_reviews import duties
from projections.replay.engine import replay_next_open
from projections.replay.findings.all_findings import at_the_open, cautions
from projections.replay.history import History

NOTABLE_LEVEL_MOVE = 0.10
_OVERDUE_DAYS = 31
_SHOWN_OF_A_KIND = 10


def inspect(history: History, days: range, opening: History | None = None) -> list[Finding]:
    """The most alarming first. `opening` is the open after the last day, if it is at hand."""
    index, last = history.scope.index, history.scope.date(days[-1])
    days = _with_disruption_before(history, days)
    found = [*_in_the_data(history, days), *cautions(history, days)]
    found += duties(history, days, since=add_days(history.scope.date(days[0]), -_OVERDUE_DAYS))
    try:
        opening = opening or replay_next_open(index, last)
    except CannotCalculate as error:
        text = f"the open after {last} cannot be calculated: {error}"
        found.append(FindingCode.WILL_STOP.found(text, date=last))
    else:
        found += [*at_the_open(opening), *continuity(history, opening)]
    return in_order(index.own_findings(found, last))


def _with_disruption_before(history: History, days: range) -> range:
    """A disrupted day is never published, so the next day answers for what happened on it."""
    first = days.start
    while first and history.disrupted[first - 1]:
        first -= 1
    return range(first, days.stop)


def inspect_the_past(history: History, days: range) -> list[Finding]:
    """For the back-test that a first close publishes with it: what would have been alarms."""
    found = _in_the_data(history, days) if days else []
    grave = [
        each
        for each in found
        if each.severity == ALARM or each.code == FindingCode.CLOSES_LATE.code
    ]
    return as_notices(of_index(history.ticker, grave))


def in_brief(findings: list[Finding]) -> list[Finding]:
    return summarise(findings, _SHOWN_OF_A_KIND)


def _in_the_data(history: History, days: range) -> list[Finding]:
    found = list(_range_checks(history, days))
    named = {(each.security, each.date) for each in alarms(found)}
    found += [
        each for each in position_moves(history, days) if (each.security, each.date) not in named
    ]
    return [
        *found,
        *rate_doubts(history, days),
        *missing_closes(history, days),
        *_level_moves(history, days),
    ]


def _range_checks(history: History, days: range) -> Iterator[Finding]:
    """Of what is held on the day, and of what is bought at that day's close."""
    scope, first, last = history.scope, history.scope.date(days[0]), history.scope.date(days[-1])
    bought = set(_purchases(history, first, last))
    columns = {*np.flatnonzero(history.held[days.start : days.stop].any(axis=0)).tolist()}
    securities = [scope.securities[each] for each in sorted(columns | {c for _, c in bought})]
    since = add_days(scope.date(days[0] - 1), 1) if days[0] else first
    for finding in check_securities(scope.market, securities, since, last, closes_too=False):
        date = finding.date or BEGINNING
        column = scope.column_of(finding.security or "", date)
        if date > last or column is None:
            continue
        if history.held[scope.day(date), column]:
            yield finding
        elif (scope.day(date), column) in bought:
            yield from [finding] if finding.severity == ALARM else as_notices([finding])


def _purchases(history: History, first: dt.date, last: dt.date) -> Iterator[tuple[int, int]]:
    """The days and columns whose closes turn weights into units."""
    scope = history.scope
    for composition in scope.compositions:
        if first <= composition.fixing <= last:
            day = scope.day(composition.fixing)
            columns = scope.columns_of(composition)
            yield from ((day, column) for column in columns.tolist())
    for decision, security in scope.index.purchases():
        if first <= decision.date <= last:
            yield scope.day(decision.date), scope.column[security]


def _level_moves(history: History, days: range) -> Iterator[Finding]:
    scope = history.scope
    shown = np.flatnonzero(~history.disrupted[: days.stop])
    shown = shown[max(int(shown.searchsorted(days.start)) - 1, 0) :]
    names = scope.index.versions.variants
    levels = np.array([history.levels(name)[shown] for name in names])
    moves = np.nan_to_num(levels[:, 1:] / levels[:, :-1] - 1)
    for position, day in enumerate(shown[1:].tolist()):
        variant = int(np.abs(moves[:, position]).argmax())
        move, limit = float(moves[variant, position]), scope.definition(day).max_level_move
        size = round(abs(move), 12)  # 1000 to 1100 is 10%, and no more
        text = f"the {names[variant]} level moves by {move:+.2%} on {scope.date(day)}"
        if limit is not None and size > limit:
            text += f", over its max_level_move of {limit:.2%}"
            yield FindingCode.LEVEL_MOVE_LIMIT.found(text, date=scope.date(day))
        elif size > NOTABLE_LEVEL_MOVE:
            yield FindingCode.LEVEL_MOVE.found(text, date=scope.date(day))
