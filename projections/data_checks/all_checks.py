"""Run the plausibility checks on the closes and corporate actions of some securities."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from domain.arrays import Floats
from domain.daily_series import CLOSES, Grid, carry_forward
from domain.dates import add_days
from domain.facts import Action
from domain.findings import NOTICE, Finding, FindingCode
from projections.data_checks.dividends import check_large_payments, check_repeated_payments
from projections.data_checks.merger_terms import check_merger_prices
from projections.data_checks.price_moves import NEIGHBOUR_DAYS, check_moves, common_index_currency
from projections.data_checks.trading_days import check_sessions
from projections.market.action_terms import PriceConverter, split_day_findings
from projections.market.duplicate_actions import find_duplicates
from projections.market.facts_by_security import Market
from projections.market.possible_duplicate_actions import DUPLICATE_WINDOW_DAYS, may_have_duplicates
from projections.market.symbol_identity_findings import symbol_findings

# How many calendar days either side are searched for a second payment with the same id.
_SAME_ID_DAYS = 366

_ActionsBySecurity = dict[str, list[Action]]


def check_securities(
    market: Market,
    securities: Sequence[str],
    first: dt.date,
    last: dt.date,
    *,
    check_gaps: bool = True,
    new_actions: bool = False,
) -> list[Finding]:
    """Check the closes and corporate actions of some securities over a range of dates.

    The data in the range is also compared with that of the days just before and after it.

    Args:
        market: The market data to check.
        securities: The securities to check.
        first: The first date of the range.
        last: The last date of the range.
        check_gaps: Whether to look also for missing closes, stale closes and closes on holidays.
        new_actions: Whether actions in the range have just been recorded. If so, an action that is
            skipped as a duplicate is reported even if it is dated a few days outside the range.
    """
    start, end = add_days(first, -NEIGHBOUR_DAYS), add_days(last, NEIGHBOUR_DAYS)
    closes = market.series(CLOSES, securities, end, start)
    recorded = market.actions_between(start, end)
    if any(action.id for security in securities for action in recorded.get(security, ())):
        recorded = market.actions_between(
            add_days(first, -_SAME_ID_DAYS), add_days(last, _SAME_ID_DAYS)
        )
    actions, action_findings = _without_duplicates(market, securities, recorded)
    carried = _with_gaps_filled(closes.values)
    findings = [
        finding
        for since, finding in check_moves(market, closes, carried, actions)
        if (finding.date or first) >= first and since <= last
    ]
    findings += _check_payments(market, closes, carried, actions, first, last)
    findings += _check_symbols(market, securities, first, last)
    findings += _dated_in_range(action_findings, first, last, new_actions)
    findings += _check_mergers(market, actions, first, last)
    findings += _check_actions_without_closes(market, closes, actions, first, last)
    if check_gaps:
        findings += check_sessions(market, closes, first, last)
    return findings


def _with_gaps_filled(closes: Floats) -> Floats:
    """Return the closes with each gap filled by the last earlier close, copying only if needed."""
    if not np.isnan(closes).any():
        return closes
    carried = closes.copy()
    carry_forward(carried)
    return carried


def _without_duplicates(
    market: Market, securities: Sequence[str], recorded: _ActionsBySecurity
) -> tuple[_ActionsBySecurity, list[Finding]]:
    """Return the actions that a calculation would apply, and findings on duplicate or unclear ones."""
    applied = {security: recorded[security] for security in securities if security in recorded}
    suspects = [security for security, actions in applied.items() if may_have_duplicates(actions)]
    market.closes.load(suspects)
    currencies = sorted(set(market.index_currencies().values())) if suspects else []
    findings = []
    for security in suspects:
        left_out, found = find_duplicates(market, security, applied[security], currencies)
        applied[security] = [action for action in applied[security] if action not in left_out]
        findings += found
    for actions in applied.values():
        findings += split_day_findings(actions)
    return applied, findings


def _check_payments(
    market: Market,
    closes: Grid,
    carried: Floats,
    actions: _ActionsBySecurity,
    first: dt.date,
    last: dt.date,
) -> Iterator[Finding]:
    """Report cash payments that look recorded twice, or too large for the security's price."""
    for column, security in enumerate(closes.names):
        payments = [
            action for action in actions.get(security, ()) if action.amount and action.opens
        ]
        if payments:
            quote = PriceConverter(market, security)
            found = (
                *check_repeated_payments(payments, first, last),
                *check_large_payments(quote, actions[security], closes, carried[:, column]),
            )
            yield from (finding for finding in found if (finding.date or first) >= first)


def _check_symbols(
    market: Market, securities: Sequence[str], first: dt.date, last: dt.date
) -> Iterator[Finding]:
    """Yield the notices about which security a symbol was assumed to mean in a range of dates.

    Warnings are left out. For example, one asks for the delisting of a company whose symbol was
    reused, which matters only to an index that holds that company.
    """
    for security in securities:
        if market.identity.has_one_exclusive_symbol(security):
            continue
        for finding in symbol_findings(market, security):
            if finding.severity == NOTICE and first <= (finding.date or first) <= last:
                yield finding


def _dated_in_range(
    findings: list[Finding], first: dt.date, last: dt.date, new_actions: bool
) -> Iterator[Finding]:
    """Yield the findings about corporate actions that are dated from `first` to `last`.

    With `new_actions`, a finding that an action is skipped as a duplicate may also be a few days
    outside the range, since the record that was just added may be the other one of the pair.
    """
    for finding in findings:
        since, until = first, last
        if new_actions and finding.code == FindingCode.COUNTED_ONCE.code:
            # Either of two records of one event may be the new one.
            since, until = (
                add_days(first, -DUPLICATE_WINDOW_DAYS),
                add_days(last, DUPLICATE_WINDOW_DAYS),
            )
        if since <= (finding.date or since) <= until:
            yield finding


def _check_mergers(
    market: Market, actions: _ActionsBySecurity, first: dt.date, last: dt.date
) -> Iterator[Finding]:
    """Check the merger prices of each security that has a merger from `first` to `last`."""
    for security, own in actions.items():
        if any(action.type == "merger" and first <= action.date <= last for action in own):
            quote = PriceConverter(market, security, common_index_currency(market))
            yield from check_merger_prices(quote, own)


def _check_actions_without_closes(
    market: Market, closes: Grid, actions: _ActionsBySecurity, first: dt.date, last: dt.date
) -> Iterator[Finding]:
    """Report corporate actions of a symbol that has no closes at all, and so is probably mistyped.

    Symbols are matched exactly, so an action under `aaa` or `AAA_dividends` never applies to AAA.
    """
    counts = np.count_nonzero(closes.present, axis=0)
    unquoted = [
        security
        for security, count in zip(closes.names, counts, strict=True)
        if not count and security in actions
    ]
    if not unquoted or not market.known.has_any(CLOSES):  # Actions may well be loaded first.
        return
    market.closes.load([*unquoted, *map(str.upper, unquoted)])
    for security in unquoted:
        if not (market.closes[security] or security in market.issues_by_rights):
            yield from _report_no_closes(market, security, actions[security], first, last)


def _report_no_closes(
    market: Market, security: str, actions: list[Action], first: dt.date, last: dt.date
) -> Iterator[Finding]:
    """Report that a symbol has a corporate action but no closes, and so may be mistyped.

    If the symbol is `aaa` and `AAA` does have closes, the message suggests `AAA`.
    """
    actions = [action for action in actions if action.type != "listing"]
    in_range = [action for action in actions if first <= action.date <= last]
    if actions and market.closes[security.upper()]:
        action = actions[0]
        code = FindingCode.SYMBOL_CASE
        hint = f"is {security.upper()} meant?"
    elif in_range:
        action = in_range[0]
        code = FindingCode.NO_CLOSES
        hint = "unless they are still to come, the action will affect no index"
    else:
        return
    article = "an" if action.type[0] in "aeiou" else "a"
    text = f"{action.security} has {article} {action.type} on {action.date} but no closes: {hint}"
    yield code.finding(text, action.security, action.date)
