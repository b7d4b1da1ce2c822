"""When something happens to a holding, it should close near the value that the ledger gave it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from domain.arrays import Floats
from domain.facts import Action
from domain.findings import Finding, FindingCode
from projections.data_checks.price_moves import JUMP
from projections.replay.history import History
from projections.replay.portfolio import OPEN, Adjustment

_NOTABLE, _EXIT_PREMIUM, _NO_REAL_MOVE = math.log(1.15), math.log(1.25), math.log(3)
_PEERS_NEEDED = 3  # fewer say as much about themselves as about the market
_DIVIDENDS_LOOKED_BACK = 30


@dataclass
class _Position:
    """A holding with any children of the day. `effect` is how far its events moved its price."""

    subject: int
    events: list[str] = field(default_factory=list)
    units: dict[int, float] = field(default_factory=dict)
    effect: float = 0.0


def position_moves(history: History, days: range) -> Iterator[Finding]:
    mornings = _mornings(history, days)
    positions: dict[int, list[_Position]] = defaultdict(list)
    for day, position in (*_adjusted(history, mornings), *_changed_status(history)):
        for judged_on, part in _by_first_close(history, day, position):
            if judged_on in days:
                positions[judged_on].append(part)
    for day in sorted(positions):
        opening = history.prices.values[day - 1].copy()
        for entry in mornings.get(day, ()):
            opening[entry.column] = entry.price_after
        found: dict[str | None, Finding] = {}
        for finding in _judged(history, day, positions[day], opening):
            if finding.security not in found or finding.code == FindingCode.MISVALUED.code:
                found[finding.security] = finding
        yield from found.values()
    yield from _set_prices(history, days)


def _mornings(history: History, days: range) -> dict[int, list[Adjustment]]:
    """Earlier ones too, since a holding may not have traded since."""
    recent = range(max(days.start - _DIVIDENDS_LOOKED_BACK, 0), days.stop)
    earlier = [each for each in history.portfolio.log if each.day < recent.start]
    mornings = defaultdict(list)
    for entry in (*earlier, *history.adjustments(recent)):
        if isinstance(entry, Adjustment) and entry.phase == OPEN and entry.event != "rescaling":
            mornings[entry.day].append(entry)
    return mornings


def _adjusted(
    history: History, mornings: dict[int, list[Adjustment]]
) -> Iterator[tuple[int, _Position]]:
    scope = history.scope
    for day, entries in mornings.items():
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
            position.events += [entry.event.replace("currency", "change of currency")]
            if entry.price_before and entry.price_after:
                position.effect += abs(math.log(entry.price_after / entry.price_before))
        yield from ((day, position) for position in positions.values())


def _changed_status(history: History) -> Iterator[tuple[int, _Position]]:
    scope = history.scope
    for security in scope.market.other_actions.keys() & scope.column.keys():
        for action in scope.market.other_actions[security]:
            day, column = scope.day(action.date), scope.column[security]
            if (
                action.rule.final or action.type in ("rename", "resumption")
            ) and 0 < day < history.size:
                yield (
                    day,
                    _Position(column, [action.type], {column: float(history.units(day)[column])}),
                )


def _by_first_close(
    history: History, day: int, position: _Position
) -> Iterator[tuple[int, _Position]]:
    """The whole on its day; and alone, each child and whatever did not trade until later."""
    prices = history.prices
    units = {column: held for column, held in position.units.items() if held > 0}
    if any(prices.traded[day, column] for column in units):
        yield day, _Position(position.subject, position.events, units, position.effect)
    for column in units:
        closed = day + int(prices.traded[day : history.size, column].argmax())
        own = column == position.subject
        if (
            prices.traded[closed, column]
            and history.units(closed)[column]
            and (closed > day or not own)
        ):
            yield closed, _Position(column, position.events, {column: 1.0}, position.effect * own)


def _judged(
    history: History, day: int, positions: list[_Position], opening: Floats
) -> Iterator[Finding]:
    scope, prices = history.scope, history.prices
    closes, rates = prices.values[day], prices.opening_rates(day)
    peers = (
        history.held[day]
        & prices.traded[day]
        & prices.traded[day - 1]
        & (opening > 0)
        & (closes > 0)
    )
    peers[[column for position in positions for column in position.units]] = False
    market = float(np.log(np.median(closes[peers] / opening[peers]))) if peers.any() else 0.0
    for position in positions:
        columns = [column for column in position.units if (day, column) not in prices.set_by]
        worth = np.array([position.units[column] for column in columns]) * rates[columns]
        expected, closed = float(worth @ opening[columns]), float(worth @ closes[columns])
        if not (expected > 0 and closed > 0):
            continue
        move = math.log(closed / expected)
        gap = move - market - _market_while_stale(history, day, position.subject)
        gap = gap if peers.sum() >= _PEERS_NEEDED else min(gap, move, key=abs)
        if abs(gap) <= _NOTABLE:
            continue
        symbol = scope.symbol(position.subject, day)
        children = [scope.symbol(column, day) for column in columns if column != position.subject]
        text = (
            f"after the {' and '.join(dict.fromkeys(position.events))}, {' with '.join([symbol, *children])} "
            f"closes {abs(math.expm1(gap)):.0%} {'above' if gap > 0 else 'below'} its theoretical value on "
            f"{scope.date(day)}, allowing for the market's move"
        )
        # A small event cannot be the cause of a large gap, which is then the share's own news.
        grave = abs(gap) > math.log(JUMP) and (
            position.effect > abs(gap) / 2 or abs(gap) > _NO_REAL_MOVE
        )
        yield (FindingCode.MISVALUED if grave else FindingCode.POSITION_MOVE).found(
            text, symbol, scope.date(day)
        )


def _market_while_stale(history: History, day: int, column: int) -> float:
    """The others' move over the days before this one on which the holding's price was carried."""
    carried, prices = history.stale[day - 1 :: -1, column], history.prices
    since = day - 1 - (len(carried) - 1 if carried.all() else int(carried.argmin()))
    if since == day - 1:
        return 0.0
    peers = history.held[since:day].all(axis=0) & prices.traded[since] & prices.traded[day - 1]
    for entry in history.portfolio.log:
        if isinstance(entry, Adjustment) and entry.phase == OPEN and since < entry.day < day:
            peers[entry.column] = False
    then, now = prices.values[since, peers], prices.values[day - 1, peers]
    moves = now[then * now > 0] / then[then * now > 0]
    return float(np.log(np.median(moves))) if len(moves) >= _PEERS_NEEDED else 0.0


def _set_prices(history: History, days: range) -> Iterator[Finding]:
    """A bankruptcy or a committee may write a holding down at will, but not up."""
    scope = history.scope
    for (day, column), cause in history.prices.set_by.items():
        if not (day and day in days and history.units(day)[column]):
            continue
        price, before = history.prices.values[day, column], history.opening_prices(day)[column]
        if not (price and before):
            continue
        gap = math.log(price / before)
        sold = isinstance(cause, Action) and cause.rule.final
        if (abs(gap) if sold else gap) > _EXIT_PREMIUM:
            symbol = scope.symbol(column, day)
            text = (
                f"the {cause.type} of {symbol} on {cause.date} prices it at {price:.8g}, against "
                f"{before:.8g} at the open"
            )
            grave = (gap if cause.type == "delisting" else abs(gap)) > 2 * _NO_REAL_MOVE
            yield (FindingCode.MISVALUED if grave else FindingCode.POSITION_MOVE).found(
                text, symbol, scope.date(day)
            )
