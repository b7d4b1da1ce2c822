"""All the checks of some securities over a range of dates."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from domain.daily_series import CLOSES, Grid, carry_forward
from domain.dates import add_days
from domain.facts import Action
from domain.findings import NOTICE, Finding, FindingCode
from projections.data_checks.dividends import large_dividends, twin_dividends
from projections.data_checks.merger_terms import cash_parts_as_prices
from projections.data_checks.price_moves import NEIGHBOUR_DAYS, check_moves, sole_currency
from projections.data_checks.trading_days import check_sessions
from projections.market.action_terms import Quote, on_split_days
from projections.market.by_security import Market
from projections.market.duplicate_actions import repeats
from projections.market.duplicate_candidates import NEAR_DAYS, may_repeat
from projections.market.symbol_assumptions import presumptions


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
        for since, finding in check_moves(market, closes, carried, known)
        if (finding.date or first) >= first and since <= last
    ]
    for column, security in enumerate(securities):
        if cash := [action for action in known.get(security, ()) if action.amount and action.opens]:
            found = (
                *twin_dividends(cash, first, last),
                *large_dividends(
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
            near if new_actions and doubt.code == FindingCode.COUNTED_ONCE.code else (first, last)
        )
        findings += [doubt] * (since <= (doubt.date or since) <= until)
    findings += _of_mergers(market, known, first, last)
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
    currencies = sorted(set(market.index_currencies().values())) if suspects else []
    findings = []
    for security in suspects:
        left_out, found = repeats(market, security, counted[security], currencies)
        counted[security] = [action for action in counted[security] if action not in left_out]
        findings += found
    return counted, findings + [
        each for actions in counted.values() for each in on_split_days(actions)
    ]


def _of_mergers(
    market: Market, known: dict[str, list[Action]], first: dt.date, last: dt.date
) -> Iterator[Finding]:
    for security, actions in known.items():
        if any(each.type == "merger" and first <= each.date <= last for each in actions):
            yield from cash_parts_as_prices(Quote(market, security, sole_currency(market)), actions)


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
            doubt, hint = FindingCode.SYMBOL_CASE, f"is {security.upper()} meant?"
        elif due := [each for each in due if first <= each.date <= last]:
            doubt, hint = (
                FindingCode.NO_CLOSES,
                "unless they are still to come, it will reach no index",
            )
        else:
            continue
        text = f"{due[0].security} has a {due[0].type} on {due[0].date} but no closes: {hint}"
        yield doubt.found(text, due[0].security, due[0].date)
