"""Check for moves from one close to the next that the recorded corporate actions do not explain."""

import dataclasses
import datetime as dt
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from domain.arrays import Floats
from domain.daily_series import Grid
from domain.dates import from_ordinal
from domain.facts import Action
from domain.findings import WARNING, Finding, FindingCode
from domain.rounding import format_number
from projections.data_checks.inverted_splits import split_looks_inverted, usual_move
from projections.market.action_terms import (
    PriceConverter,
    ex_price,
    in_opening_order,
    restate_per_new_share,
    share_multiplier,
)
from projections.market.facts_by_security import Market

# A close jumps if it differs from its theoretical price by over this factor: up 30%, or down 23%.
JUMP = 1.3
# How many calendar days of data are read on either side of the checked dates, for comparison.
NEIGHBOUR_DAYS = 21
_PENCE_PER_POUND = 100
# A split by less than this factor can be judged only against the security's usual moves.
_SMALLEST_VISIBLE_SPLIT = 1.15
# A jump by about one of these factors suggests a split that is not recorded.
_COMMON_SPLIT_RATIOS = (1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)
# How near to such a factor the jump must be, as a logarithm. Real moves by a factor of 1.5 are more
# common than larger ones, so that match must be closer.
_SPLIT_TOLERANCE = 0.06
_THREE_FOR_TWO_TOLERANCE = 0.03


class _Diagnosis(NamedTuple):
    """The likely cause of a suspicious price move: the finding's code, and the end of its message.

    If a real move could look the same, `may_be_real` is true, and the finding is only a warning.
    """

    code: FindingCode
    explanation: str
    may_be_real: bool = False


def check_moves(
    market: Market, closes: Grid, carried: Floats, actions: dict[str, list[Action]]
) -> Iterator[tuple[dt.date, Finding]]:
    """Report each close that is far from the previous close, after allowing for corporate actions.

    Args:
        market: The source of currencies, exchange rates and symbols.
        closes: The closes to check, by day and security.
        carried: The same values, with each gap filled by the last earlier close.
        actions: Each security's corporate actions.

    Yields:
        The date of the previous close, and the finding.
    """
    cells = _closes_to_examine(closes, carried, actions)
    default_currency = common_index_currency(market) if cells else None
    for row, column in cells:
        previous_row = row - 1
        while math.isnan(closes.values[previous_row, column]):
            previous_row -= 1
        since, date = from_ordinal(closes.days[previous_row]), from_ordinal(closes.days[row])
        old, new = float(closes.values[previous_row, column]), float(closes.values[row, column])
        security = closes.names[column]
        if market.is_rights(security, date, date):
            continue  # Rights are geared, so a replay compares them with their share instead.
        between = [action for action in actions.get(security, ()) if since < action.date <= date]
        quote = PriceConverter(market, security, default_currency)
        first_row = int(closes.days.searchsorted(date.toordinal() - NEIGHBOUR_DAYS))
        usual = None
        if any(action.type == "split" for action in between):
            sessions = int(np.busday_count(since, date))
            usual = usual_move(closes.values[first_row:row, column], sessions)
        if diagnosis := _diagnose_across_currencies(quote, since, old, date, new, between, usual):
            symbol = market.identity.symbol(security, date)
            text = f"{symbol} closes at {old:.8g} on {since} and at {new:.8g} on {date}"
            finding = diagnosis.code.finding(f"{text}: {diagnosis.explanation}", symbol, date)
            if diagnosis.may_be_real:
                finding = dataclasses.replace(finding, severity=WARNING)
            yield since, finding


def _closes_to_examine(
    closes: Grid, carried: Floats, actions: dict[str, list[Action]]
) -> set[tuple[int, int]]:
    """Return the row and column in `closes` of each close that should be checked for a data error.

    These are the closes that jump from the previous close, and the first close after each corporate
    action that adjusts the price, other than an ordinary dividend.
    """
    moves = closes.values[1:] / carried[:-1]
    cells = {
        (row + 1, column)
        for row, column in np.argwhere((moves > JUMP) | (moves < 1 / JUMP)).tolist()
    }
    for column, security in enumerate(closes.names):
        for action in actions.get(security, ()):
            if action.type == "dividend" or not action.opens:
                continue
            ex_row = int(closes.days.searchsorted(action.date.toordinal()))
            offsets = np.flatnonzero(~np.isnan(closes.values[ex_row:, column]))
            if not len(offsets):
                continue
            row = ex_row + int(offsets[0])
            if row > 0 and not math.isnan(carried[row - 1, column]):
                cells.add((row, column))
    return cells


def common_index_currency(market: Market) -> str | None:
    """Return the currency that all indices share, or None if they differ or there are none.

    Every index would then assume that currency for a security that has none recorded.
    """
    currencies = set(market.index_currencies().values())
    return currencies.pop() if len(currencies) == 1 else None


def _diagnose_across_currencies(
    quote: PriceConverter,
    since: dt.date,
    old: float,
    date: dt.date,
    new: float,
    between: list[Action],
    usual: float | None,
) -> _Diagnosis | None:
    """Return the likely error behind two consecutive closes, allowing for a change of currency.

    The close `old` of `since` is converted into the currency of the close `new` of `date`. If no
    currency is recorded for `since`, the security may have had its later currency all along. The
    move is then also tried without conversion, and is an error only if it is suspicious both ways.
    """
    converted_actions = [quote.convert_terms(action, date) for action in between]
    candidates = [(quote.convert_earlier_price(old, since, date), converted_actions)]
    if not quote.market.field("currency").on(quote.security, since):
        candidates.append((old, between))
    diagnoses = [
        _diagnose(price, new, actions, usual)
        for price, actions in candidates
        if not math.isnan(price)
    ]
    return diagnoses[-1] if diagnoses and all(diagnoses) else None


def _diagnose(
    old: float, new: float, between: list[Action], usual: float | None
) -> _Diagnosis | None:
    """Return the likely error behind two consecutive closes, or None if the actions explain the move.

    The test is on surprise = ln(new close / theoretical price after the actions between). `usual` is
    the security's usual move between the closes if one of the actions is a split, and else None.
    """
    expected = old
    shares = 1.0
    for action in in_opening_order(between):
        adjusted = ex_price(expected, restate_per_new_share(action, between))
        if adjusted is None and new < expected * JUMP:
            return None  # The terms give no price, so only the market can measure the fall.
        shares *= share_multiplier(action)
        expected = adjusted or expected
    if expected <= 0:
        return None  # The check of the dividend's size says more.
    surprise = math.log(new / expected)
    split = math.log(shares)
    if abs(abs(surprise) - math.log(_PENCE_PER_POUND)) < math.log(JUMP):
        return _Diagnosis(
            FindingCode.PENCE_AND_POUNDS, "pence and pounds look mixed (a factor of 100)"
        )
    if diagnosis := _diagnose_recorded_split(surprise, split):
        return diagnosis
    if usual and split_looks_inverted(surprise, split, usual):
        return _Diagnosis(
            FindingCode.SPLIT_INVERTED,
            "the split between them looks inverted (new and old swapped), judging by the "
            f"security's usual move of {usual:.1%}",
            may_be_real=True,
        )
    if abs(surprise) <= math.log(JUMP):
        return None
    return _diagnose_missing_split(surprise) or _Diagnosis(
        FindingCode.JUMP, f"a jump of {new / expected - 1:+.0%} that no recorded action explains"
    )


def _diagnose_recorded_split(surprise: float, split: float) -> _Diagnosis | None:
    """Detect closes that do not move across a recorded split, or that move the opposite way.

    Args:
        surprise: ln(close / theoretical price). It is near `split` if the closes are already
            adjusted, and near twice `split` if the ratio is upside down.
        split: ln(the number of shares that one share becomes).
    """
    if abs(split) <= math.log(_SMALLEST_VISIBLE_SPLIT):
        return None
    tolerance = min(abs(split) / 3, math.log(JUMP))
    if abs(surprise - split) < tolerance:
        return _Diagnosis(
            FindingCode.SPLIT_ADJUSTED,
            "there is a split between them, so the closes look split-adjusted already",
        )
    if abs(surprise - 2 * split) < tolerance:
        return _Diagnosis(
            FindingCode.SPLIT_INVERTED,
            "the split between them looks inverted (new and old swapped)",
        )
    return None


def _diagnose_missing_split(surprise: float) -> _Diagnosis | None:
    """Detect a price jump, given as a logarithm, that matches a common split or reverse split."""
    for ratio in _COMMON_SPLIT_RATIOS:
        tolerance = _SPLIT_TOLERANCE if ratio >= 2 else _THREE_FOR_TWO_TOLERANCE
        if abs(abs(surprise) - math.log(ratio)) < tolerance:
            more, fewer = ("3", "2") if ratio == 1.5 else (format_number(ratio), "1")
            terms = f"{more} for {fewer}" if surprise < 0 else f"{fewer} for {more}"
            return _Diagnosis(FindingCode.SPLIT_MISSING, f"a split of {terms} looks missing")
    return None
