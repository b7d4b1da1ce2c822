"""Range checks: market data that is possible, but probably wrong."""

import datetime as dt
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from domain.actions import STEPS
from domain.arrays import Floats
from domain.dates import add_days, from_ordinal
from domain.facts import Action
from domain.findings import NOTICE, Doubt, Finding
from domain.rounding import plain
from domain.series import CLOSES, FX, Grid, carry_forward
from projections.gaps import check_sessions
from projections.market import Market
from projections.repeats import NEAR_DAYS, may_repeat, repeats
from projections.symbols import presumptions
from projections.terms import (
    Quote,
    ex_price,
    in_opening_order,
    on_split_days,
    per_new_share,
    shares_for_one,
)

JUMP = 1.3  # up 30%, or down 23%
RATE_JUMP = 1.15
NEIGHBOUR_DAYS = 21
_TWIN_DIVIDEND_DAYS = 10
_LARGE_DIVIDEND = 0.25
_SPLIT_RATIOS = (1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)


def check_securities(
    market: Market,
    securities: Sequence[str],
    first: dt.date,
    last: dt.date,
    *,
    closes_too: bool = True,
    new_actions: bool = False,
) -> list[Finding]:
    """What is wrong from `first` to `last`, or between those days and their neighbours."""
    start, end = add_days(first, -NEIGHBOUR_DAYS), add_days(last, NEIGHBOUR_DAYS)
    closes = market.series(CLOSES, securities, end, start)
    known = market.actions_between(start, end)
    if any(action.id for security in securities for action in known.get(security, ())):
        known = market.actions_between(add_days(first, -366), add_days(last, 366))  # for its twin
    known, doubts = _each_event_once(market, securities, known)
    carried = closes.values
    if np.isnan(carried).any():
        carry_forward(carried := carried.copy())
    findings = [
        finding
        for since, finding in _check_moves(market, closes, carried, known)
        if (finding.date or first) >= first and since <= last
    ]
    for column, security in enumerate(securities):
        if cash := [action for action in known.get(security, ()) if action.amount]:
            found = (
                *_twin_dividends(cash, first, last),
                *_large_dividends(
                    Quote(market, security), known[security], closes, carried[:, column]
                ),
            )
            findings += [finding for finding in found if (finding.date or first) >= first]
    findings += [
        finding
        for security in securities
        if not market.identity.is_plain(security)
        for finding in presumptions(market, security)
        # Only an index that holds the earlier holder needs its exit.
        if finding.severity == NOTICE and first <= (finding.date or first) <= last
    ]
    # Either of two records of one event may be the new one.
    near = add_days(first, -NEAR_DAYS), add_days(last, NEAR_DAYS)
    for doubt in doubts:
        since, until = (
            near if new_actions and doubt.code == Doubt.COUNTED_ONCE.code else (first, last)
        )
        findings += [doubt] * (since <= (doubt.date or since) <= until)
    findings += _without_closes(market, closes, known, first, last)
    if closes_too:
        findings += check_sessions(market, closes, first, last)
    return findings


def _each_event_once(
    market: Market, securities: Sequence[str], known: dict[str, list[Action]]
) -> tuple[dict[str, list[Action]], list[Finding]]:
    """The actions that a replay would count, and its doubts about them."""
    counted = {security: known[security] for security in securities if security in known}
    suspects = [security for security, actions in counted.items() if may_repeat(actions)]
    market.closes.load(suspects)
    findings = []
    for security in suspects:
        left_out, found = repeats(market, security, counted[security])
        counted[security] = [action for action in counted[security] if action not in left_out]
        findings += found
    return counted, findings + [
        each for actions in counted.values() for each in on_split_days(actions)
    ]


def _without_closes(
    market: Market, closes: Grid, known: dict[str, list[Action]], first: dt.date, last: dt.date
) -> Iterator[Finding]:
    """Symbols are exact, so an action under `aaa` or `AAA_dividends` would never reach AAA."""
    quoted = np.count_nonzero(closes.present, axis=0)
    silent = [
        each for each, seen in zip(closes.names, quoted, strict=True) if not seen and each in known
    ]
    if not silent or not market.known.has_any(CLOSES):  # actions may well be loaded first
        return
    market.closes.load([*silent, *map(str.upper, silent)])
    for security in (each for each in silent if not market.closes[each]):
        due = [each for each in known[security] if each.type != "listing"]
        if due and market.closes[security.upper()]:
            doubt, hint = Doubt.SYMBOL_CASE, f"is {security.upper()} meant?"
        elif due := [each for each in due if first <= each.date <= last]:
            doubt, hint = Doubt.NO_CLOSES, "unless they are still to come, it will reach no index"
        else:
            continue
        text = f"{due[0].security} has a {due[0].type} on {due[0].date} but no closes: {hint}"
        yield doubt.found(text, due[0].security, due[0].date)


def _check_moves(
    market: Market, closes: Grid, carried: Floats, known: dict[str, list[Action]]
) -> Iterator[tuple[dt.date, Finding]]:
    """Each with the date of the close that it is measured from."""
    moves = closes.values[1:] / carried[:-1]
    suspects = {
        (row + 1, column)
        for row, column in np.argwhere((moves > JUMP) | (moves < 1 / JUMP)).tolist()
    }
    for column, security in enumerate(closes.names):
        for action in known.get(security, ()):
            if action.type != "dividend" and action.type in STEPS:
                row = int(closes.days.searchsorted(action.date.toordinal()))
                later = np.flatnonzero(~np.isnan(closes.values[row:, column]))
                if (
                    len(later)
                    and row + later[0]
                    and not math.isnan(carried[row + later[0] - 1, column])
                ):
                    suspects.add((row + int(later[0]), column))
    default = _sole_currency(market) if suspects else None
    for row, column in suspects:
        earlier = row - 1
        while math.isnan(closes.values[earlier, column]):
            earlier -= 1
        since, date = from_ordinal(closes.days[earlier]), from_ordinal(closes.days[row])
        security = closes.names[column]
        between = [action for action in known.get(security, ()) if since < action.date <= date]
        old, new = float(closes.values[earlier, column]), float(closes.values[row, column])
        quote = Quote(market, security, default)
        readings = [
            (quote.carried(old, since, date), [quote.requoted(each, date) for each in between])
        ]
        if not market.field("currency").on(security, since):
            readings.append((old, between))  # a currency is often dated only by when it was sent
        verdicts = [
            _judge_move(price, new, due) for price, due in readings if not math.isnan(price)
        ]
        if verdicts and all(verdicts) and (verdict := verdicts[-1]):
            symbol = market.identity.symbol(security, date)
            text = (
                f"{symbol} closes at {old:.8g} on {since} and at {new:.8g} on {date}: {verdict[1]}"
            )
            yield since, verdict[0].found(text, symbol, date)


def _sole_currency(market: Market) -> str | None:
    """What a security with no currency is quoted in, if all indices would take the same."""
    homes = set(market.index_currencies().values())
    return homes.pop() if len(homes) == 1 else None


def _judge_move(old: float, new: float, between: list[Action]) -> tuple[Doubt, str] | None:
    expected, shares = old, 1.0
    for action in in_opening_order(between):
        adjusted = ex_price(expected, per_new_share(action, between))
        if adjusted is None and new < expected * JUMP:
            return None  # a fall that only the market can measure
        shares *= shares_for_one(action)
        expected = adjusted or expected
    if expected <= 0:
        return None  # the dividend's own check says more
    surprise, split = math.log(new / expected), math.log(shares)
    if abs(abs(surprise) - math.log(100)) < math.log(JUMP):
        return Doubt.PENCE_AND_POUNDS, "pence and pounds look mixed (a factor of 100)"
    if abs(split) > math.log(1.15):
        tolerance = min(abs(split) / 3, math.log(JUMP))
        if abs(surprise - split) < tolerance:
            return (
                Doubt.SPLIT_ADJUSTED,
                "there is a split between them, so the closes look split-adjusted already",
            )
        if abs(surprise - 2 * split) < tolerance:
            return (
                Doubt.SPLIT_INVERTED,
                "the split between them looks inverted (new and old swapped)",
            )
    if abs(surprise) <= math.log(JUMP):
        return None
    for ratio in _SPLIT_RATIOS:
        if abs(abs(surprise) - math.log(ratio)) < (0.06 if ratio >= 2 else 0.03):
            terms = ("3", "2") if ratio == 1.5 else (plain(ratio), "1")
            return (
                Doubt.SPLIT_MISSING,
                f"a split of {' for '.join(terms[:: 1 if surprise < 0 else -1])} looks missing",
            )
    return Doubt.JUMP, f"a jump of {new / expected - 1:+.0%} that no recorded action explains"


def _twin_dividends(cash: list[Action], first: dt.date, last: dt.date) -> Iterator[Finding]:
    alike: dict[tuple[str, object], list[Action]] = defaultdict(list)
    for action in cash:
        alike["amount", action.amount].append(action)
        if action.id:
            alike["id", action.id].append(action)
    for (shared, _), group in alike.items():
        pairs = [
            (one, other)
            for one, other in itertools.pairwise(group)
            if (
                one.date != other.date
                if shared == "id"
                else (other.date - one.date).days <= _TWIN_DIVIDEND_DAYS
            )
        ]
        weekly = len(pairs) > 2 and all((other.date - one.date).days >= 4 for one, other in pairs)
        for one, other in pairs if shared == "id" or not weekly else ():
            if one.date <= last and other.date >= first:
                what = (
                    f"the id {one.id!r}"
                    if one.id and one.id == other.id
                    else f"the amount {plain(one.amount or 0)}"
                )
                text = (
                    f"{one.security}: the {one.type} of {one.date} and the {other.type} of "
                    f"{other.date} share {what}"
                )
                yield Doubt.DIVIDEND_TWICE.found(
                    f"{text}: is it one payment, recorded twice?", one.security, other.date
                )


def _large_dividends(
    quote: Quote, known: list[Action], closes: Grid, carried: Floats
) -> Iterator[Finding]:
    paid = [per_new_share(each, known) for each in known if each.amount and not each.currency]
    rows = closes.days.searchsorted([action.date.toordinal() for action in paid]) - 1
    if not len(closes.days) or not paid:
        return
    prices = np.where(rows >= 0, carried[rows], np.nan)
    for position in np.flatnonzero(
        np.array([action.amount for action in paid]) > prices * _LARGE_DIVIDEND
    ).tolist():
        action, since = paid[position], from_ordinal(closes.days[rows[position]])
        price = quote.carried(float(prices[position]), since, action.date)
        share = (action.amount or 0) / price
        if share >= 1 or (action.type == "dividend" and share > _LARGE_DIVIDEND):
            text = (
                f"{action.security}'s {action.type} of {plain(action.amount or 0)} on {action.date}"
            )
            doubt = (
                "which is impossible"
                if share >= 1
                else "is it a special dividend or a spin-off, or in other units?"
            )
            yield Doubt.DIVIDEND_SIZE.found(
                f"{text} is {share:.0%} of its last close: {doubt}", action.security, action.date
            )


def looks_inverted(rate: float, following: float) -> bool:
    return abs(rate * following - 1) < 0.05 and not 1 / RATE_JUMP <= following / rate <= RATE_JUMP


def check_rates(
    market: Market, pairs: Sequence[str] | None, first: dt.date, last: dt.date
) -> list[Finding]:
    rates = market.known.grid(
        FX, pairs, add_days(first, -NEIGHBOUR_DAYS), add_days(last, NEIGHBOUR_DAYS)
    )
    findings = []
    for name in rates.names:
        days, values = rates.column(name)
        moves = values[1:] / values[:-1]
        for row in np.flatnonzero((moves > RATE_JUMP) | (moves < 1 / RATE_JUMP)).tolist():
            since, date = from_ordinal(days[row]), from_ordinal(days[row + 1])
            if date >= first and since <= last:
                inverted = looks_inverted(values[row], values[row + 1])
                text = f"{name} is {values[row]:.8g} on {since} and {values[row + 1]:.8g} on {date}"
                how = "one looks inverted" if inverted else "a jump"
                findings.append(Doubt.RATE_JUMP.found(f"{text}: {how}", name, date))
    return findings
