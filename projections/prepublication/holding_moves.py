"""Check that a holding closes near its theoretical value after a corporate action.

A large gap suggests that the action's terms, date or currency are wrong. The gap is a logarithm:

    gap = ln(value at the close / value at the adjusted open) - ln(median move of other holdings)

A price that an exit or a committee's decision sets is compared with the opening price instead.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from domain.arrays import Floats
from domain.facts import Action
from domain.findings import Finding, FindingCode
from projections.data_checks.price_moves import JUMP
from projections.replay.index_history import History
from projections.replay.portfolio import OPEN, Adjustment

# A gap beyond the first gets a notice. Beyond the second it is an alarm, if the action is large
# enough to have caused it. Beyond the third it is always an alarm: no real move is that large.
_NOTABLE_GAP = math.log(1.15)
_SERIOUS_GAP = math.log(JUMP)
_IMPLAUSIBLE_GAP = math.log(3)
# A set price this far from the opening price gets a notice. The margin allows for a bid's premium.
_NOTABLE_SET_PRICE_GAP = math.log(1.25)
# A set price that is out by over a factor of nine raises an alarm.
_IMPLAUSIBLE_SET_PRICE_GAP = 2 * _IMPLAUSIBLE_GAP
# The median of fewer holdings than this says as much about them as about the market.
_PEERS_NEEDED = 3
# How many business days before the checked days are searched for ordinary dividends.
_DIVIDEND_LOOKBACK_DAYS = 30


@dataclass
class _Position:
    """A holding that had a corporate action, with any shares that it spun off that day.

    Attributes:
        subject: The column of the security that had the action.
        events: What happened to the security, in the words of the finding's message.
        units: The units that are valued together, by column.
        effect: How far the events moved the security's price, as a sum of absolute logarithms.
    """

    subject: int
    events: list[str] = field(default_factory=list)
    units: dict[int, float] = field(default_factory=dict)
    effect: float = 0.0


def check_holding_moves(history: History, days: range) -> Iterator[Finding]:
    """Report holdings whose price after a corporate action suggests that it was recorded wrongly.

    The first close after the action is compared with the theoretical price. A security gets at most
    one such finding a day, an alarm in preference to a notice. A price set by a delisting, another
    exit from the market or the committee is compared with the opening price instead.
    """
    adjustments = _opening_adjustments(history, days)
    positions: dict[int, list[_Position]] = defaultdict(list)
    for day, position in (*_adjusted_positions(history, adjustments), *_status_changes(history)):
        for close_day, part in _parts_to_check(history, day, position):
            if close_day in days:
                positions[close_day].append(part)
    for day in sorted(positions):
        opening = history.prices.values[day - 1].copy()
        for entry in adjustments.get(day, ()):
            opening[entry.column] = entry.price_after
        found: dict[str | None, Finding] = {}
        for finding in _check_positions(history, day, positions[day], opening):
            if finding.security not in found or finding.code == FindingCode.MISVALUED.code:
                found[finding.security] = finding
        yield from found.values()
    yield from _check_set_prices(history, days)


def _opening_adjustments(history: History, days: range) -> dict[int, list[Adjustment]]:
    """Return by day the adjustments made at each open, up to the last of `days`.

    Earlier days are included, since a holding may not have traded since its action.
    """
    recent = range(max(days.start - _DIVIDEND_LOOKBACK_DAYS, 0), days.stop)
    earlier = [entry for entry in history.portfolio.log if entry.day < recent.start]
    by_day = defaultdict(list)
    for entry in (*earlier, *history.adjustments(recent)):
        if isinstance(entry, Adjustment) and entry.phase == OPEN and entry.event != "rescaling":
            by_day[entry.day].append(entry)
    return by_day


def _adjusted_positions(
    history: History, adjustments: dict[int, list[Adjustment]]
) -> Iterator[tuple[int, _Position]]:
    """Yield each holding whose price or units were adjusted at an open, with the day of that open.

    Any shares that the holding spun off are in the same `_Position`, to be valued together with it.
    """
    scope = history.scope
    for day, entries in adjustments.items():
        positions: dict[int, _Position] = {}
        for entry in entries:
            cause = entry.cause
            subject = (
                scope.column[scope.identity.subject(cause)]
                if isinstance(cause, Action)
                else entry.column
            )
            position = positions.setdefault(subject, _Position(subject))
            if entry.column != subject:
                gained = entry.units_after - entry.units_before
                position.units[entry.column] = position.units.get(entry.column, 0.0) + gained
                continue
            position.units[subject] = float(history.units(day)[subject])
            position.events.append(
                "change of currency" if entry.event == "currency" else entry.event
            )
            if entry.price_before and entry.price_after:
                position.effect += abs(math.log(entry.price_after / entry.price_before))
        yield from ((day, position) for position in positions.values())


def _status_changes(history: History) -> Iterator[tuple[int, _Position]]:
    """Yield each delisting or other exit, rename and resumption of trading, as a day and a holding.

    These events adjust no price, but the close that follows them is still worth checking.
    """
    scope = history.scope
    for security in scope.market.other_actions.keys() & scope.column.keys():
        column = scope.column[security]
        for action in scope.market.other_actions[security]:
            day = scope.day(action.date)
            changes_status = action.rule.is_final_exit or action.type in ("rename", "resumption")
            if changes_status and 0 < day < history.size:
                units = {column: float(history.units(day)[column])}
                yield day, _Position(column, [action.type], units)


def _parts_to_check(
    history: History, day: int, position: _Position
) -> Iterator[tuple[int, _Position]]:
    """Yield what to compare with its theoretical value after a corporate action, and on which day.

    The holding and any shares that it spun off are valued together on the ex-date, if any of them
    traded then. Each spun-off company is also checked alone at its first close. So is the holding
    itself, if its first close comes after the ex-date. Rights are never checked alone, because a
    small move of their share is a large move for them.
    """
    rights = history.portfolio.rights_on(day)
    if position.subject in rights:
        return
    traded = history.prices.traded
    units = {column: held for column, held in position.units.items() if held > 0}
    if any(traded[day, column] for column in units):
        yield day, _Position(position.subject, position.events, units, position.effect)
    for column in [column for column in units if column not in rights]:
        close_day = day + int(traded[day : history.size, column].argmax())
        if not (traded[close_day, column] and history.units(close_day)[column]):
            continue
        if column != position.subject:
            yield close_day, _Position(column, position.events, {column: 1.0})
        elif close_day > day:
            yield close_day, _Position(column, position.events, {column: 1.0}, position.effect)


def _check_positions(
    history: History, day: int, positions: list[_Position], opening: Floats
) -> Iterator[Finding]:
    """Report each holding that closes far from its theoretical value after a corporate action.

    `opening` holds the previous closes, adjusted for the day's actions. The median move of the
    index's unaffected holdings is allowed for.
    """
    prices = history.prices
    closes = prices.values[day]
    exchange_rates = prices.opening_rates(day)
    market_move, peer_count = _market_move(history, day, positions, opening)
    for position in positions:
        columns = [column for column in position.units if (day, column) not in prices.set_by]
        scales = np.array([position.units[column] for column in columns]) * exchange_rates[columns]
        expected, actual = float(scales @ opening[columns]), float(scales @ closes[columns])
        if not (expected > 0 and actual > 0):
            continue
        move = math.log(actual / expected)
        gap = move - market_move - _market_move_while_stale(history, day, position.subject)
        if peer_count < _PEERS_NEEDED:
            # The market's move is then unreliable, so it may excuse a gap but not widen it.
            gap = min(gap, move, key=abs)
        if abs(gap) <= _NOTABLE_GAP:
            continue
        yield _gap_finding(history, day, position, columns, gap)


def _market_move(
    history: History, day: int, positions: list[_Position], opening: Floats
) -> tuple[float, int]:
    """Estimate the market's log return on a day, as the median return of the index's holdings.

    The holdings under test, `positions`, are left out. The number of holdings used is returned too.
    """
    prices = history.prices
    closes = prices.values[day]
    peers = (
        history.held[day]
        & prices.traded[day]
        & prices.traded[day - 1]
        & (opening > 0)
        & (closes > 0)
    )
    peers[[column for position in positions for column in position.units]] = False
    move = float(np.log(np.median(closes[peers] / opening[peers]))) if peers.any() else 0.0
    return move, int(peers.sum())


def _gap_finding(
    history: History, day: int, position: _Position, columns: list[int], gap: float
) -> Finding:
    """Return the finding for a holding that closes far from its theoretical value after an action.

    `gap` is ln(closing value / theoretical value), net of the market's move. A large gap is an
    alarm, and a smaller one a notice.
    """
    scope = history.scope
    symbol = scope.symbol(position.subject, day)
    spun_off = [scope.symbol(column, day) for column in columns if column != position.subject]
    events = " and ".join(dict.fromkeys(position.events))
    securities = " with ".join([symbol, *spun_off])
    direction = "above" if gap > 0 else "below"
    text = (
        f"after the {events}, {securities} closes {abs(math.expm1(gap)):.0%} {direction} its "
        f"theoretical value on {scope.date(day)}, allowing for the market's move"
    )
    # A small event cannot be the cause of a large gap, which is then the share's own news.
    event_may_be_the_cause = position.effect > abs(gap) / 2
    is_alarm = abs(gap) > _IMPLAUSIBLE_GAP or (abs(gap) > _SERIOUS_GAP and event_may_be_the_cause)
    code = FindingCode.MISVALUED if is_alarm else FindingCode.POSITION_MOVE
    return code.finding(text, symbol, scope.date(day))


def _market_move_while_stale(history: History, day: int, column: int) -> float:
    """Estimate the market's log return from a holding's last close up to the day before `day`.

    A holding that has not traded for some days catches up with that move at its next close. The
    estimate is the median over the index's holdings that did trade. It is 0 if the holding has a
    close on the previous day, or if too few holdings can be used.
    """
    prices = history.prices
    stale_backwards = history.stale[day - 1 :: -1, column]
    since = 0 if stale_backwards.all() else day - 1 - int(stale_backwards.argmin())
    if since == day - 1:
        return 0.0
    peers = history.held[since:day].all(axis=0) & prices.traded[since] & prices.traded[day - 1]
    for entry in history.portfolio.log:
        if isinstance(entry, Adjustment) and entry.phase == OPEN and since < entry.day < day:
            peers[entry.column] = False
    before, after = prices.values[since, peers], prices.values[day - 1, peers]
    has_prices = before * after > 0
    moves = after[has_prices] / before[has_prices]
    return float(np.log(np.median(moves))) if len(moves) >= _PEERS_NEEDED else 0.0


def _check_set_prices(history: History, days: range) -> Iterator[Finding]:
    """Report a price set by an exit or a committee's decision that is far from the opening price.

    A bankruptcy or a committee may write a holding down by any amount, so only a rise is reported.
    A delisting's fall is reported, but never as an alarm.
    """
    scope = history.scope
    for (day, column), cause in history.prices.set_by.items():
        if not (day and day in days and history.units(day)[column]):
            continue
        price = history.prices.values[day, column]
        opening_price = history.opening_prices(day)[column]
        if not (price and opening_price):
            continue
        gap = math.log(price / opening_price)
        is_final_exit = isinstance(cause, Action) and cause.rule.is_final_exit
        reportable_gap = abs(gap) if is_final_exit else gap
        if reportable_gap > _NOTABLE_SET_PRICE_GAP:
            symbol = scope.symbol(column, day)
            text = (
                f"the {cause.type} of {symbol} on {cause.date} prices it at {price:.8g}, against "
                f"{opening_price:.8g} at the open"
            )
            alarming_gap = gap if cause.type == "delisting" else abs(gap)
            is_alarm = alarming_gap > _IMPLAUSIBLE_SET_PRICE_GAP
            code = FindingCode.MISVALUED if is_alarm else FindingCode.POSITION_MOVE
            yield code.finding(text, symbol, scope.date(day))
