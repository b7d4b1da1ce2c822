"""Finds the dividends that a company omitted or stopped, and detects payers with no schedule."""

import datetime as dt
import itertools
from collections.abc import Iterator, Sequence

from domain.dates import add_days
from domain.dividends.payment_cycle import CADENCES, due_after, is_in_season, is_on_time
from domain.dividends.payments import DAYS_PER_YEAR, SEMI_ANNUAL, Classification, ClassifiedPayment

_GAPS_JUDGED = 4  # how many of the latest gaps between payments decide whether there is a cycle
_FEWEST_PAYMENTS_JUDGED = 3
_ON_TIME_GAPS_FOR_A_CYCLE = 3
_EXACT_GAP_DAYS = 20  # An annual or semi-annual cycle is confirmed only by gaps this accurate.
# A payment outside the cycle counts against the cycle if it is under this multiple of the largest
# recent regular payment. A larger payment is a plausible special dividend.
_CLEAR_SPECIAL_FACTOR = 2
# This many anomalies make a history irregular. One fewer is enough if no gap is on time.
_ANOMALIES_FOR_NO_CYCLE = 3
_SIMILAR_RATE_TOLERANCE = (
    0.25  # A true change of frequency keeps the annualised dividend this near.
)
_SIMILAR_GAP_TOLERANCE = 0.1  # Two gaps are alike if they differ by at most this fraction.
_PREPAYMENT_TOLERANCE = 0.05  # A prepayment equals the missed payments within this fraction.
_MOVED_PAYMENT_TOLERANCE = 0.25  # One moved payment can differ more, as a variable payer's does.
_LISTED_YEARS = 2  # A stop lists omitted payments for this long, because no field needs more.


def is_irregular(entries: Sequence[ClassifiedPayment], cycle: Sequence[ClassifiedPayment]) -> bool:
    """Return whether a company's latest dividends follow no schedule, such as quarterly.

    Args:
        entries: All the payments.
        cycle: The payments that count as regular under the best-fitting schedule.
    """
    if len(entries) < _FEWEST_PAYMENTS_JUDGED:
        return False
    recent = cycle[-_GAPS_JUDGED - 1 :]
    positions = range(len(cycle) - len(recent) + 1, len(cycle))
    verdicts = [_is_on_schedule(cycle, position) for position in positions]
    on_time = verdicts.count(True)
    if on_time >= _ON_TIME_GAPS_FOR_A_CYCLE and _is_beyond_chance(recent):
        return False
    start = recent[0].date if len(cycle) > len(recent) else entries[0].date
    usual = max(entry.amount for entry in recent)
    small_specials = [
        entry
        for entry in entries
        if entry.classification is Classification.EXTRA
        and entry.date >= start
        and entry.amount < _CLEAR_SPECIAL_FACTOR * usual
    ]
    limit = _ANOMALIES_FOR_NO_CYCLE if on_time else _ANOMALIES_FOR_NO_CYCLE - 1
    return verdicts.count(False) + len(small_specials) >= limit


def _is_beyond_chance(recent: Sequence[ClassifiedPayment]) -> bool:
    """Return whether evenly spaced dividends show a real schedule, and not a coincidence.

    Quarterly or more frequent ones always do. Irregular payments can fall about a year or half a
    year apart by chance, so annual and semi-annual gaps must be accurate to under 20 days.
    """
    if (recent[-1].frequency or 1) > SEMI_ANNUAL:
        return True
    return all(
        abs((later.date - earlier.date).days - DAYS_PER_YEAR / (later.frequency or 1))
        < _EXACT_GAP_DAYS
        for earlier, later in itertools.pairwise(recent)
    )


def _is_on_schedule(cycle: Sequence[ClassifiedPayment], position: int) -> bool | None:
    """Return whether the date of the dividend `cycle[position]` fits the company's schedule.

    The result is None if the date is no evidence either way, as for a pro-rated payment.
    """
    entry, earlier = cycle[position], cycle[position - 1]
    gap = (entry.date - earlier.date).days
    frequency = entry.frequency or 1
    cadence = CADENCES[frequency]
    if entry.classification is Classification.PRO_RATED:
        return None
    if Classification.POSTPONED in (earlier.classification, entry.classification):
        return None
    if frequency != earlier.frequency:
        rate_change = abs(entry.yearly_rate / earlier.yearly_rate - 1)
        return None if rate_change < _SIMILAR_RATE_TOLERANCE else False
    if entry.classification is Classification.RESUMED:
        off = gap % cadence.period
        return None if min(off, cadence.period - off) <= cadence.on_time / 2 else False
    if is_on_time(gap, frequency) or is_in_season(cycle, position):
        return True
    # Uneven gaps are regular if they even out over two payments, or if they are all alike.
    others = [
        (cycle[other].date - cycle[other - 1].date).days
        for other in (position - 1, position + 1)
        if 0 < other < len(cycle)
    ]
    return any(
        is_on_time(gap + other - cadence.period, frequency)
        or abs(gap - other) <= _SIMILAR_GAP_TOLERANCE * gap
        for other in others
    )


def classify_prepayments(
    entries: Sequence[ClassifiedPayment], cycle: list[ClassifiedPayment]
) -> None:
    """Reclassify an apparent special dividend as a prepayment of the dividends skipped after it.

    For example, a quarterly payer of 0.50 pays an additional 1.00 and then skips two quarters. The
    1.00 joins the regular dividends in `cycle`, and the two quarters no longer count as omitted.
    """
    for position in range(len(cycle) - 1, 0, -1):
        earlier, entry = cycle[position - 1], cycle[position]
        if entry.classification is not Classification.RESUMED:
            continue
        missed = _count_missed_before(cycle, position)
        if not missed:
            continue
        owed = missed * earlier.per_period
        tolerance = _MOVED_PAYMENT_TOLERANCE if missed == 1 else _PREPAYMENT_TOLERANCE
        for special in entries:
            is_between = (
                special.classification is Classification.EXTRA
                and earlier.date < special.date < entry.date
            )
            if is_between and abs(special.amount / owed - 1) < tolerance:
                special.count_as(Classification.BROUGHT_FORWARD, earlier.frequency, missed)
                entry.classification = Classification.REGULAR
                cycle.insert(position, special)
                break


def classify_postponements(
    entries: Sequence[ClassifiedPayment], cycle: list[ClassifiedPayment]
) -> None:
    """Reclassify payments as postponed if a semi-annual payer fell behind and then caught up.

    For example, an April final is paid in August and the October interim in January, and the next
    final is paid in April again. Two years then hold all four payments, so none was omitted or
    special. `entries` are all the payments, and a postponed one joins `cycle` if it is not there.
    """
    for first, *between, last in zip(
        *(entries[skip:] for skip in range(2 * SEMI_ANNUAL + 1)), strict=False
    ):
        kinds = [entry.classification for entry in between]
        is_two_years = abs((last.date - first.date).days - 2 * DAYS_PER_YEAR) < _EXACT_GAP_DAYS
        if not is_two_years or Classification.RESUMED not in kinds:
            continue
        # Catching up crowds the payments, so the later ones may seem to have another frequency.
        if not first.frequency == between[0].frequency == SEMI_ANNUAL:
            continue
        if last.frequency != SEMI_ANNUAL and last is not entries[-1]:
            continue  # Later payments confirm the other frequency.
        late = between[kinds.index(Classification.RESUMED) :]
        # A payment that fits no semi-annual cycle must resemble the same season's previous payment.
        if all(
            entry.frequency == SEMI_ANNUAL
            or abs(entry.amount / same_season.amount - 1) < _MOVED_PAYMENT_TOLERANCE
            for same_season, entry in zip((first, *between[:2]), (*between[1:], last), strict=True)
        ):
            for entry in late:
                entry.count_as(Classification.POSTPONED, SEMI_ANNUAL)
            last.count_as(Classification.REGULAR, SEMI_ANNUAL)
            cycle[:] = [entry for entry in entries if entry.periods]


def omissions_between_payments(
    cycle: Sequence[ClassifiedPayment], nils: Sequence[ClassifiedPayment]
) -> Iterator[ClassifiedPayment]:
    """Yield an entry for each dividend that was omitted before the company resumed paying.

    `nils` are the recorded dividends of zero, which confirm an omission. A single omission that is
    not confirmed gets a note, because the payment may only be missing from the data.
    """
    for position, entry in enumerate(cycle):
        if entry.classification is Classification.RESUMED:
            missing = _omissions_after(
                cycle, position - 1, max(_count_missed_before(cycle, position), 1)
            )
            is_stated = any(cycle[position - 1].date < zero.date < entry.date for zero in nils)
            if len(missing) == 1 and not is_stated:
                missing[0].note = "is classified as omitted, and so as a cut, but may be unrecorded"
            yield from missing


def lapses_on(cycle: Sequence[ClassifiedPayment], position: int) -> dt.date:
    """Return the day from which a company counts as having stopped paying dividends.

    This assumes that nothing follows the regular dividend `cycle[position]`. For a quarterly payer,
    the day is about six months after that dividend was due.
    """
    return add_days(
        due_after(cycle, position, 0), CADENCES[cycle[position].frequency or 1].lapse + 1
    )


def omissions_until(cycle: Sequence[ClassifiedPayment], today: dt.date) -> list[ClassifiedPayment]:
    """Return an entry for each dividend omitted from the last payment to today, and at least one."""
    last = len(cycle) - 1
    due = (today - due_after(cycle, last, 0)).days * (cycle[last].frequency or 1) / DAYS_PER_YEAR
    return _omissions_after(cycle, last, max(int(due), 1))


def _omissions_after(
    cycle: Sequence[ClassifiedPayment], position: int, count: int
) -> list[ClassifiedPayment]:
    """Return placeholders for up to `count` dividends omitted after the one at `cycle[position]`.

    The first omission is marked as a cut to zero.
    """
    frequency = cycle[position].frequency
    missing = [
        ClassifiedPayment(
            due_after(cycle, position, periods),
            payment=None,
            amount=0.0,
            classification=Classification.OMITTED,
            frequency=frequency,
            periods=1.0,
        )
        for periods in range(1, min(count, _LISTED_YEARS * (frequency or 1)) + 1)
    ]
    missing[0].cut = cycle[position].yearly_rate, 0.0
    return missing


def _count_missed_before(cycle: Sequence[ClassifiedPayment], position: int) -> int:
    """Count the dividends skipped between the payment `cycle[position]` and the one before it."""
    days = (cycle[position].date - due_after(cycle, position - 1)).days
    return round(days * (cycle[position - 1].frequency or 1) / DAYS_PER_YEAR)
