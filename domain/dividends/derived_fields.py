"""Review fields, such as dividend frequency and growth, derived from a security's dividend history.

The fields serve users who have no vendor's values for them. Each value comes with the payments
that support it. A time window excludes its first day and includes today.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from domain.dates import add_months
from domain.dividends.cut_detection import annualised_at, differs_beyond_rounding, year_on_year
from domain.dividends.history import DividendHistory
from domain.dividends.missed_payments import lapses_on
from domain.dividends.payments import (
    ANNUAL,
    QUARTERLY,
    SEMI_ANNUAL,
    Classification,
    ClassifiedPayment,
)
from domain.rounding import without_noise

# A company has paid in each of the last two quarters if one dividend is less than a quarter and
# two weeks old, and another came between half a quarter and one and a half quarters before it.
_LATEST_QUARTER_DAYS = 105
_SHORTEST_QUARTER_GAP_DAYS = 45
_LONGEST_QUARTER_GAP_DAYS = 135
_TWO_QUARTERS_DAYS = _LATEST_QUARTER_DAYS + _LONGEST_QUARTER_GAP_DAYS
_MOST_PAYMENTS_IN_TWO_QUARTERS = 40  # This is enough even for a weekly payer.
_OFF_SCHEDULE = (Classification.BROUGHT_FORWARD, Classification.PRO_RATED)

_PAYMENTS_SHOWN = 5  # how many payments are cited as evidence of a frequency, or of its absence
_WHOLE_YEAR = 0.99  # Periods that add up to more than this fraction of a year count as a year.


class DerivedValue(NamedTuple):
    """The value of a field that was derived from a dividend history, with its evidence.

    Attributes:
        value: The field's value, or None if the history cannot give one.
        evidence: The payments and omissions that support the value.
    """

    value: float | bool | None
    evidence: Sequence[ClassifiedPayment] = ()


def latest_dividend(history: DividendHistory) -> DerivedValue:
    """Return the last regular dividend that went ex before today.

    A payment pro-rated for half a quarter, say, is scaled up to the full quarterly amount.
    """
    earlier = [entry for entry in history.paid[-2:] if entry.date < history.today]
    if not earlier:
        return DerivedValue(None)
    return DerivedValue(
        earlier[-1].in_security_currency(earlier[-1].per_period), history.since(earlier[-1])
    )


def dividend_frequency(history: DividendHistory) -> DerivedValue:
    """Return the number of dividends per year, or 0 if the company has stopped paying.

    The frequency is that of `latest_dividend`, so that the two multiply to an annualised dividend.
    """
    paid = history.paid
    if not paid:
        return DerivedValue(None)
    position = len(paid) - 1
    if position and paid[position].date == history.today:
        position -= 1
    behind = history.since(paid[max(position + 1 - _PAYMENTS_SHOWN, 0)])
    if paid[position].frequency is None:
        return DerivedValue(None, behind)
    return DerivedValue(0 if _is_paused(history) else paid[position].frequency, behind)


def indicated_dividend(history: DividendHistory, frequency: float | None) -> DerivedValue:
    """Return the indicated annual dividend: the latest paid or declared dividend * frequency.

    `frequency` is the payments per year, or None to infer it from the history. If it is inferred to
    be semi-annual, the result is the last interim plus the last final dividend. The result is 0 if
    the company has stopped paying.
    """
    if not history.cycle:
        return DerivedValue(None)
    last = history.cycle[-1]
    if history.has_stopped:
        return DerivedValue(0.0, history.since(last))
    if frequency is None and last.frequency == SEMI_ANNUAL:
        year = _latest_at_one_frequency(history.cycle, SEMI_ANNUAL)
        if len(year) == SEMI_ANNUAL:
            return DerivedValue(_total_in_security_currency(year), history.since(year[0]))
    if frequency is None:
        frequency = last.frequency
    if frequency is None:
        return DerivedValue(None, history.since(last))
    return DerivedValue(last.in_security_currency(last.per_period) * frequency, history.since(last))


def trailing_dividends(history: DividendHistory) -> DerivedValue:
    """Return the sum of the ordinary dividends that went ex in the last twelve months.

    A payment in the cycle counts in full, however high: an unexpected increase is still ordinary.
    """
    start = add_months(history.today, -12)
    year = [entry for entry in history.after(start) if entry.date <= history.today]
    return DerivedValue(
        math.fsum(entry.in_security_currency(entry.ordinary) for entry in year), year
    )


def cut_in_force(history: DividendHistory) -> ClassifiedPayment | None:
    """Return the latest cut or stop, paid in the last twelve months or declared, that is not undone.

    A cut is undone once the annualised dividend is back at its level before the cut.
    """
    start = add_months(history.today, -12)
    for entry in reversed(history.cuts):
        if entry.date <= start or not entry.cut:
            break
        if (
            history.has_stopped
            or annualised_at(history.cycle, len(history.cycle) - 1) < entry.cut[0]
        ):
            return entry
    return None


def dividend_after_cut(history: DividendHistory, indicated: DerivedValue) -> DerivedValue:
    """Return the `indicated` annual dividend if a cut is in force, and otherwise no value."""
    cut = cut_in_force(history)
    if cut is None or indicated.value is None:
        return DerivedValue(None)
    first = min([cut, *indicated.evidence], key=lambda entry: entry.date)
    return DerivedValue(indicated.value, history.since(first))


def paid_in_last_two_quarters(history: DividendHistory, *, declared: bool) -> DerivedValue:
    """Return whether the company paid a dividend in each of the last two quarters.

    With `declared`, the test uses declaration dates, and counts dividends that are not yet ex. A
    quarterly payer that omitted nothing also passes if an early or pro-rated payment upset the
    timing.
    """
    entries = history.cycle if declared else history.paid
    recent, ages = [], []
    for entry in entries[-_MOST_PAYMENTS_IN_TWO_QUARTERS:]:
        age = (history.today - (entry.known_on if declared else entry.date)).days
        if age < _TWO_QUARTERS_DAYS:
            recent.append(entry)
            ages.append(age)
    passes = _are_a_quarter_apart(ages)
    if not passes and len(entries) > 1 and _is_shifted_quarterly_cycle(recent):
        passes = not _is_paused(history)
    return DerivedValue(passes, recent or entries[-1:])


def _are_a_quarter_apart(ages: Sequence[int]) -> bool:
    """Return whether payments of these ages, in days, cover the last quarter and the one before."""
    in_last_quarter = [age for age in ages if age < _LATEST_QUARTER_DAYS]
    return any(
        _SHORTEST_QUARTER_GAP_DAYS <= older - newer <= _LONGEST_QUARTER_GAP_DAYS
        for newer, older in itertools.product(in_last_quarter, ages)
    )


def _is_shifted_quarterly_cycle(entries: Sequence[ClassifiedPayment]) -> bool:
    """Return whether dividends are quarterly with none omitted, but some early or pro-rated."""
    return any(entry.classification in _OFF_SCHEDULE for entry in entries) and all(
        entry.classification is not Classification.RESUMED and entry.frequency == QUARTERLY
        for entry in entries
    )


def dividend_cut_12m(history: DividendHistory, frequency: float | None) -> DerivedValue:
    """Return whether the company cut or stopped its dividend in the last twelve months.

    `frequency` is the payments per year. Annual and semi-annual payers are judged by whole years.
    """
    start = add_months(history.today, -12)
    cycle = history.cycle
    cuts = [entry for entry in history.cuts if entry.known_on > start]
    if frequency in (ANNUAL, SEMI_ANNUAL) and cycle and cycle[-1].frequency in (frequency, None):
        return _cut_by_whole_years(history, cuts, int(frequency))
    if not cuts:
        return DerivedValue(False, history.after(start))
    before_cuts = [_last_payment_before(cycle, cut) for cut in cuts]
    return DerivedValue(
        True, [entry for entry in history.entries if entry in cuts or entry in before_cuts]
    )


def _cut_by_whole_years(
    history: DividendHistory, cuts: Sequence[ClassifiedPayment], frequency: int
) -> DerivedValue:
    """Return whether an annual or semi-annual payer has cut its dividend, year on year.

    Yearly totals are compared, so a higher final dividend can make up for a lower interim. `cuts`
    are the individual cuts of the last twelve months. An omitted dividend among them always counts.
    The others count only if the history is too short or broken to compare two years.
    """
    cycle = history.cycle
    last_paid, last_declared = len(history.paid) - 1, len(cycle) - 1
    has_fallen = any(
        position > 0 and _year_on_year_growth(cycle, position, frequency) < 0
        for position in (last_paid, last_declared)
    )
    if year_on_year(cycle, last_declared, frequency) is not None:
        cuts = [cut for cut in cuts if cut.classification is Classification.OMITTED]
    behind = history.since(cycle[max(len(history.paid) - 2 * frequency, 0)])
    return DerivedValue(bool(cuts) or (has_fallen and not history.has_stopped), behind)


def _last_payment_before(
    cycle: Sequence[ClassifiedPayment], later: ClassifiedPayment
) -> ClassifiedPayment:
    return [entry for entry in cycle if entry.date < later.date][-1]


def dividend_growth_1y(history: DividendHistory, frequency: float | None) -> DerivedValue:
    """Return the one-year dividend growth as a fraction, or -1 if the company has stopped paying.

    For a quarterly payer, as in the Miller/Howard rule book:

        growth = sum of the last four dividends / (4 * the fifth-latest dividend) - 1

    An annual or semi-annual payer's latest year is compared with its previous year. `frequency` is
    the payments per year.
    """
    paid = history.paid
    if not paid or (frequency is None and not history.has_stopped):
        return DerivedValue(None, paid[-_PAYMENTS_SHOWN:])
    if _is_paused(history):
        return DerivedValue(-1.0, history.since(paid[-1]))
    if frequency in (ANNUAL, SEMI_ANNUAL) and year_on_year(paid, len(paid) - 1, int(frequency)):
        behind = history.since(paid[max(len(paid) - 2 * int(frequency), 0)])
        return DerivedValue(_year_on_year_growth(paid, len(paid) - 1, int(frequency)), behind)
    return _growth_over_earlier_period(history, frequency)


def _growth_over_earlier_period(history: DividendHistory, frequency: float | None) -> DerivedValue:
    """Return the growth of the last year's dividends over the annualised payment before them.

    Four quarterly dividends that total 4.40, after one of 1.00, give 4.40 / 4.00 - 1 = 10%. Omitted
    dividends count as zero. The result is 0 if the earlier payment is absent, was omitted, or was a
    pro-rated first payment.
    """
    last = history.paid[-1].date
    periods = [entry for entry in history.entries if entry.periods and entry.date <= last]
    years = total = 0.0
    for position in reversed(range(len(periods))):
        entry = periods[position]
        annualised = entry.yearly_rate
        if years > _WHOLE_YEAR:
            if not annualised or (
                position == 0 and entry.classification is Classification.PRO_RATED
            ):
                break
            growth = _growth(annualised, total / years, periods[position:])
            return DerivedValue(growth, history.since(entry))
        part_of_year = min(entry.periods / (entry.frequency or frequency or 1), 1 - years)
        years += part_of_year
        total += part_of_year * annualised
    return DerivedValue(0.0, history.since(periods[position]))


def distribution(
    history: DividendHistory, frequency: float | None, quarters_back: int
) -> DerivedValue:
    """Return one quarter's distribution: a single payment, or three payments of a monthly payer.

    Args:
        history: The security's dividend history.
        frequency: The current payments per year, or None to use the frequency of the payments.
        quarters_back: 0 for the latest quarter, or 1 for the quarter before. The latest quarter's
            distribution is zero if the company has stopped paying.
    """
    paid = history.paid
    if not paid:
        return DerivedValue(None)
    if not quarters_back and _is_paused(history):
        return DerivedValue(0.0, history.since(paid[-1]))
    latest_frequency = paid[-1].frequency
    for back in range(quarters_back + 1):
        if not paid:
            return DerivedValue(None)
        own_frequency = paid[-1].frequency
        count = _payments_per_quarter(own_frequency, latest_frequency, frequency)
        quarter = _latest_at_one_frequency(paid, count)
        paid = paid[: -len(quarter)]
        total = _total_in_security_currency(quarter)
        if len(quarter) < count:
            if paid:  # The frequency changed less than a quarter earlier, so scale up.
                total *= count / len(quarter)
            elif back:
                return DerivedValue(None, quarter)
    if own_frequency and latest_frequency and own_frequency != latest_frequency:
        # Make the amount cover the same length of time as the latest distribution does.
        total *= min(own_frequency, QUARTERLY) / min(latest_frequency, QUARTERLY)
    return DerivedValue(total, quarter if quarters_back else history.since(quarter[0]))


def _payments_per_quarter(own: int | None, latest: int | None, supplied: float | None) -> int:
    """Return how many dividends make up one quarter's distribution: 3 if monthly, 1 if quarterly.

    All arguments are payments per year: `own` for the dividends in question, `latest` for the
    company's latest dividend, and `supplied` from the caller. `supplied` overrides `own` only if
    `own` equals `latest`.
    """
    per_year = supplied if supplied and own == latest else own
    return max(int(per_year or QUARTERLY) // QUARTERLY, 1)


def _is_paused(history: DividendHistory) -> bool:
    """Return whether the company has stopped paying as of today, even if it has declared a resumption."""
    paid, cycle = history.paid, history.cycle
    if len(paid) < len(cycle) and cycle[len(paid)].classification is Classification.RESUMED:
        return history.today >= lapses_on(cycle, len(paid) - 1)
    return history.has_stopped


def _year_on_year_growth(
    cycle: Sequence[ClassifiedPayment], position: int, frequency: int
) -> float:
    """Return the growth of the year's dividends up to `cycle[position]` over the year before.

    The result is 0 if there is no earlier year to compare with.
    """
    rates = year_on_year(cycle, position, frequency)
    return (
        _growth(*rates, cycle[max(position + 1 - 2 * frequency, 0) : position + 1])
        if rates
        else 0.0
    )


def _growth(before: float, after: float, compared: Sequence[ClassifiedPayment]) -> float:
    """Return `after / before - 1` for two annualised dividends, or 0 for a fall within rounding."""
    is_rounding = after < before and not differs_beyond_rounding(before, after, compared)
    return 0.0 if is_rounding else without_noise(after / before) - 1


def _latest_at_one_frequency(
    cycle: Sequence[ClassifiedPayment], count: int
) -> list[ClassifiedPayment]:
    """Return the last `count` payments, or fewer if the frequency changed among them."""
    run = list(cycle[-count:])
    while any(entry.frequency != run[-1].frequency for entry in run):
        del run[0]
    return run


def _total_in_security_currency(entries: Sequence[ClassifiedPayment]) -> float:
    """Add up regular dividends in the security's currency, scaling pro-rated ones to full size."""
    return math.fsum(entry.in_security_currency(entry.per_period) for entry in entries)
