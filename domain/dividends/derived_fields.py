"""Fields derived from a security's own dividends, for users who have no vendor's.

Each comes with the payments behind it. A window leaves out its first day and includes today.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from domain.dates import add_months
from domain.dividends.cut_detection import differs, year_on_year
from domain.dividends.history import DividendHistory
from domain.dividends.missed_payments import lapses_on
from domain.dividends.payments import Classification, ClassifiedPayment
from domain.rounding import without_noise

_OFF_THE_CYCLE = (Classification.BROUGHT_FORWARD, Classification.PRO_RATED)


class Derived(NamedTuple):
    value: float | bool | None
    behind: Sequence[ClassifiedPayment] = ()


def latest_dividend(history: DividendHistory) -> Derived:
    """For a whole period, and of a day before today."""
    earlier = [each for each in history.paid[-2:] if each.date < history.today]
    if not earlier:
        return Derived(None)
    return Derived(earlier[-1].in_cash(earlier[-1].per_period), history.since(earlier[-1]))


def dividend_frequency(history: DividendHistory) -> Derived:
    """That of the latest dividend, so that the two multiply to a yearly rate."""
    if not (paid := history.paid):
        return Derived(None)
    place = len(paid) - (2 if len(paid) > 1 and paid[-1].date == history.today else 1)
    behind = history.since(paid[max(place - 4, 0)])
    if paid[place].frequency is None:
        return Derived(None, behind)
    return Derived(0 if _is_paused(history) else paid[place].frequency, behind)


def indicated_dividend(history: DividendHistory, frequency: float | None) -> Derived:
    """The yearly rate of the latest paid or declared; at `frequency`, if one is supplied."""
    if not history.cycle:
        return Derived(None)
    last = history.cycle[-1]
    if history.has_stopped:
        return Derived(0.0, history.since(last))
    if frequency is None and last.frequency == 2 and (year := _run(history.cycle, 2))[1:]:
        return Derived(_cash(year), history.since(year[0]))  # an interim and a final
    if (frequency := last.frequency if frequency is None else frequency) is None:
        return Derived(None, history.since(last))
    return Derived(last.in_cash(last.per_period) * frequency, history.since(last))


def trailing_dividends(history: DividendHistory) -> Derived:
    start = add_months(history.today, -12)
    year = [each for each in history.after(start) if each.date <= history.today]
    return Derived(math.fsum(each.in_cash(each.regular) for each in year), year)


def in_two_quarters(history: DividendHistory, *, declared: bool) -> Derived:
    """Paid, or declared, in each of the last two quarters."""
    entries = history.cycle if declared else history.paid
    ages = [
        (age, each)
        for each in entries[-40:]
        if (age := (history.today - (each.known_on if declared else each.date)).days) < 105 + 135
    ]
    met = any(45 <= old - new <= 135 for new, _ in ages if new < 105 for old, _ in ages)
    moved = not met and any(each.reading in _OFF_THE_CYCLE for _, each in ages)
    if moved and len(entries) > 1 and not _is_paused(history):
        met = all(
            each.reading is not Classification.RESUMED and each.frequency == 4 for _, each in ages
        )
    return Derived(met, [each for _, each in ages] or entries[-1:])


def dividend_cut_12m(history: DividendHistory, frequency: float | None) -> Derived:
    start, cycle = add_months(history.today, -12), history.cycle
    cuts = [each for each in history.cuts if each.known_on > start]
    if frequency in (1, 2) and cycle and cycle[-1].frequency in (frequency, None):
        # The book compares whole years, so a higher final can make up for a lower interim.
        count = int(frequency)
        fallen = [
            cycle[place]
            for place in {len(history.paid) - 1, len(cycle) - 1}
            if place > 0 and _growth_by_year(cycle, place, count) < 0
        ]
        is_judged = year_on_year(cycle, len(cycle) - 1, count) is not None
        others = [each for each in cuts if not is_judged or each.reading is Classification.OMITTED]
        behind = history.since(cycle[max(len(history.paid) - 2 * count, 0)])
        return Derived(bool(others or (fallen and not history.has_stopped)), behind)
    if not cuts:
        return Derived(False, history.after(start))
    before = [[each for each in cycle if each.date < cut.date][-1] for cut in cuts]
    return Derived(True, [each for each in history.entries if each in cuts or each in before])


def dividend_growth_1y(history: DividendHistory, frequency: float | None) -> Derived:
    paid = history.paid
    if not paid or (frequency is None and not history.has_stopped):
        return Derived(None, paid[-5:])
    if _is_paused(history):
        return Derived(-1.0, history.since(paid[-1]))
    if frequency in (1, 2) and year_on_year(paid, len(paid) - 1, int(frequency)):
        behind = history.since(paid[max(len(paid) - 2 * int(frequency), 0)])
        return Derived(_growth_by_year(paid, len(paid) - 1, int(frequency)), behind)
    # The last year's periods, against the rate of the period before them.
    last = paid[-1].date
    periods = [each for each in history.entries if each.periods and each.date <= last]
    year, total = 0.0, 0.0
    for place in range(len(periods) - 1, -1, -1):
        entry = periods[place]
        rate = entry.yearly_rate
        if year > 0.99:
            if not rate or (not place and entry.reading is Classification.PRO_RATED):
                break
            growth = _growth(rate, total / year, periods[place:])
            return Derived(growth, history.since(entry))
        share = min(entry.periods / (entry.frequency or frequency or 1), 1 - year)
        year, total = year + share, total + share * rate
    return Derived(0.0, history.since(periods[place]))


def distribution(history: DividendHistory, frequency: float | None, quarters_back: int) -> Derived:
    """A quarter's: one payment, or three of a monthly payer's. Nothing, once it has stopped."""
    paid = history.paid
    if paid and not quarters_back and _is_paused(history):
        return Derived(0.0, history.since(paid[-1]))
    latest = paid[-1].frequency if paid else None
    for back in range(quarters_back + 1):
        if not paid:
            return Derived(None)
        own = paid[-1].frequency
        per_year = (frequency if own == latest else None) or own or 4
        count = max(int(per_year) // 4, 1)
        quarter = _run(paid, count)
        paid, total = paid[: -len(quarter)], _cash(quarter)
        if len(quarter) < count and paid:  # the first months after a change
            total *= count / len(quarter)
        elif len(quarter) < count and back:
            return Derived(None, quarter)
    if own and latest and own != latest:
        total *= min(own, 4) / min(latest, 4)
    return Derived(total, quarter if quarters_back else history.since(quarter[0]))


def _is_paused(history: DividendHistory) -> bool:
    """Stopped, even if a resumption is declared."""
    paid, cycle = history.paid, history.cycle
    if len(paid) < len(cycle) and cycle[len(paid)].reading is Classification.RESUMED:
        return history.today >= lapses_on(cycle, len(paid) - 1)
    return history.has_stopped


def _growth_by_year(cycle: Sequence[ClassifiedPayment], place: int, frequency: int) -> float:
    rates = year_on_year(cycle, place, frequency)
    return _growth(*rates, cycle[max(place + 1 - 2 * frequency, 0) : place + 1]) if rates else 0.0


def _growth(before: float, after: float, compared: Sequence[ClassifiedPayment]) -> float:
    is_rounding = after < before and not differs(before, after, compared)
    return 0.0 if is_rounding else without_noise(after / before) - 1


def _run(cycle: Sequence[ClassifiedPayment], count: int) -> list[ClassifiedPayment]:
    """Up to so many of the last payments, back to a change of frequency."""
    run = list(cycle[-count:])
    while any(each.frequency != run[-1].frequency for each in run):
        del run[0]
    return run


def _cash(entries: Sequence[ClassifiedPayment]) -> float:
    return math.fsum(each.in_cash(each.per_period) for each in entries)
