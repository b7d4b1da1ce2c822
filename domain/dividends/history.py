"""A security's dividend history as known on a date, with each payment classified."""

import bisect
import datetime as dt
import itertools
import operator
from collections.abc import Sequence

from domain.dates import BEGINNING
from domain.dividends import irregular_amounts, missed_payments
from domain.dividends.cut_detection import mark_cuts
from domain.dividends.payment_cycle import classify_by_cycle, is_on_time
from domain.dividends.payments import Classification, ClassifiedPayment, Payment

_DATE = operator.attrgetter("date")
_IRREGULAR_PAYMENTS = 5  # how many of the latest regular payments are reclassified if no cycle fits
_LONG_STOP_DAYS = 365  # After a longer stop than this, one payment does not show a resumption.


class DividendHistory:
    """One security's dividends as known on a date, classified as regular, special, omitted and so on.

    Attributes:
        today: The date as of which the history is known.
        spin_offs: The ex-dates of the security's spin-offs and distributions.
        entries: Every non-zero payment and every omission, in order of date.
        cycle: The payments that count as regular dividends, including those declared but not yet ex.
        paid: The payments in `cycle` whose ex-date is on or before `today`.
        zero_dividends: The recorded dividends of zero, by which a company states that it pays nothing.
        has_stopped: Whether the company has stopped paying dividends.
        is_steady: Whether every payment is regular, on time and in one currency, and either equals
            the previous payment or is slightly higher.
    """

    def __init__(
        self,
        payments: Sequence[Payment],
        today: dt.date,
        *,
        starts_at_first_payment: bool = True,
        discontinued: dt.date | None = None,
        spin_offs: Sequence[dt.date] = (),
        is_receipt: bool = False,
        steady: Sequence[ClassifiedPayment] = (),
    ) -> None:
        """Classify a security's payments.

        Args:
            payments: The dividends paid or declared by `today`, in order of ex-date.
            today: The date as of which the history is known.
            starts_at_first_payment: Whether `payments` starts with the security's first recorded dividend.
            discontinued: The date from which reference data says that dividends are discontinued.
                `BEGINNING` means that the statement is undated.
            spin_offs: The ex-dates of the spin-offs and distributions that are known by `today`.
            is_receipt: Whether the security is known to be a depositary receipt.
            steady: The first of `payments`, already classified as regular by an earlier
                `DividendHistory` whose `is_steady` was true. This only saves time, and does not
                change the result.
        """
        self.today = today
        self.spin_offs = spin_offs
        self._is_receipt = is_receipt
        self.zero_dividends: list[ClassifiedPayment] = []
        if continued := _extend_steady_history(steady, payments):
            self.is_steady = True
            self.entries = continued
            self.cycle = continued.copy()
        else:
            self._classify(payments, starts_at_first_payment)
        stop = self._omissions_since_last_payment(discontinued)
        self.has_stopped = bool(stop)
        if stop:
            self.entries = sorted([*self.entries, *stop], key=_DATE)
        self.paid = self.cycle[: bisect.bisect_right(self.cycle, today, key=_DATE)]

    @property
    def cuts(self) -> list[ClassifiedPayment]:
        """The dividend cuts: each fall in the annualised dividend, including a fall to zero."""
        if self.is_steady and not self.has_stopped:
            return []
        return [entry for entry in self.entries if entry.cut]

    def after(self, date: dt.date) -> list[ClassifiedPayment]:
        """Return the dividends, paid or omitted, that are dated after a date."""
        return self.entries[bisect.bisect_right(self.entries, date, key=_DATE) :]

    def since(self, first: ClassifiedPayment) -> list[ClassifiedPayment]:
        """Return the dividends, paid or omitted, from the date of the dividend `first` onwards."""
        return self.entries[bisect.bisect_left(self.entries, first.date, key=_DATE) :]

    def _classify(self, payments: Sequence[Payment], from_the_first: bool) -> None:
        """Classify all the payments from scratch, and work out the company's payment cycle."""
        daily, same_day_specials = irregular_amounts.combine_same_day(
            irregular_amounts.in_latest_currency(payments)
        )
        self.entries = paying = [entry for entry in daily if entry.amount]
        self.zero_dividends = [entry for entry in daily if not entry.amount]
        classify_by_cycle(paying)
        self.cycle = [entry for entry in paying if entry.periods]
        is_steady_run = not same_day_specials and _is_steady_run(paying)
        self.is_steady = (
            is_steady_run and len(paying) == len(payments) and _has_one_currency(payments)
        )
        if not is_steady_run:
            self._classify_anomalies(paying, same_day_specials, from_the_first)
        if others := [
            *same_day_specials,
            *missed_payments.omissions_between_payments(self.cycle, self.zero_dividends),
        ]:
            self.entries = sorted([*paying, *others], key=_DATE)

    def _classify_anomalies(
        self,
        paying: list[ClassifiedPayment],
        same_day_specials: list[ClassifiedPayment],
        from_the_first: bool,
    ) -> None:
        """Find the prepayments, duplicates, hidden specials and cuts among uneven dividends."""
        self._reject_lone_resumption()
        if len(self.cycle) == 1:
            self.cycle[0].frequency = None
        missed_payments.classify_prepayments(paying, self.cycle)
        missed_payments.classify_postponements(paying, self.cycle)
        irregular_amounts.classify_duplicates([*paying, *same_day_specials], self.cycle)
        if missed_payments.is_irregular(paying, self.cycle):
            self._abandon_cycle(paying)
        irregular_amounts.note_uncertain_last_payment(self.cycle)
        irregular_amounts.separate_embedded_specials(self.cycle)
        if from_the_first:
            irregular_amounts.pro_rate_first_payment(self.cycle)
        mark_cuts(self.cycle, is_receipt=self._is_receipt)

    def _reject_lone_resumption(self) -> None:
        """Reclassify the latest dividend as special if it was a one-off after a long gap.

        That needs over a year without dividends before it, and the next dividend to be long
        overdue.
        """
        cycle = self.cycle
        if cycle and cycle[-1].classification is Classification.RESUMED:
            was_long = (cycle[-1].date - cycle[-2].date).days > _LONG_STOP_DAYS
            if was_long and self.today >= missed_payments.lapses_on(cycle, len(cycle) - 1):
                cycle.pop().exclude_from_cycle(Classification.EXTRA)

    def _abandon_cycle(self, paying: Sequence[ClassifiedPayment]) -> None:
        """Reclassify a company's recent dividends as irregular, because they follow no schedule.

        Without a schedule, no payment can be called early, omitted or special.
        """
        start = BEGINNING
        if len(self.cycle) > _IRREGULAR_PAYMENTS:
            start = self.cycle[-_IRREGULAR_PAYMENTS].date
        for entry in paying:
            if entry.date >= start and entry.classification is not Classification.DUPLICATE:
                entry.count_as(Classification.IRREGULAR, None)
                entry.note = ""
        self.cycle = [entry for entry in paying if entry.periods]

    def _omissions_since_last_payment(
        self, discontinued: dt.date | None
    ) -> list[ClassifiedPayment]:
        """Return the payments omitted since the last one, or an empty list if the company still pays.

        A company has stopped if it declared a dividend of zero, if its dividend is flagged as
        discontinued, or if its next payment is long overdue.
        """
        if not self.cycle:
            return []
        last = self.cycle[-1]
        stated = [zero.known_on for zero in self.zero_dividends if zero.date > last.date]
        if discontinued and (discontinued == BEGINNING or discontinued >= last.known_on):
            stated.append(self.today if discontinued == BEGINNING else discontinued)
        if not stated and self.today < missed_payments.lapses_on(self.cycle, len(self.cycle) - 1):
            return []
        missing = missed_payments.omissions_until(self.cycle, self.today)
        if stated:
            missing[0].payment = Payment(missing[0].date, 0.0, declared=min(stated))
        return missing


def _extend_steady_history(
    steady: Sequence[ClassifiedPayment], payments: Sequence[Payment]
) -> list[ClassifiedPayment]:
    """Classify new dividends as regular if they continue a steady history, as a shortcut.

    Steady means on time, in one currency, and flat or slightly rising. `steady` holds the first of
    `payments`, already classified. The result is all the payments classified, or an empty list if
    the caller must classify them from scratch.
    """
    if len(steady) < 2:
        return []
    entries = list(steady)
    for payment in payments[len(steady) :]:
        entry = ClassifiedPayment(payment.date, payment, payment.amount)
        entry.count_as(Classification.REGULAR, entries[-1].frequency)
        if payment.currency != payments[0].currency or not _is_steady_run((entries[-1], entry)):
            return []
        entries.append(entry)
    return entries


def _has_one_currency(payments: Sequence[Payment]) -> bool:
    return len({payment.currency for payment in payments}) == 1


def _is_steady_run(paying: Sequence[ClassifiedPayment]) -> bool:
    """Return whether the payments are all regular and on time, with no cut and only small rises.

    Most companies pay like this, and a review classifies thousands, so they skip the other tests.
    """
    if len(paying) < 2 or not (frequency := paying[0].frequency):
        return False
    return all(
        later.frequency == frequency
        and later.classification is Classification.REGULAR
        and earlier.amount <= later.amount < irregular_amounts.SPIKE_FACTOR * earlier.amount
        and is_on_time((later.date - earlier.date).days, frequency)
        for earlier, later in itertools.pairwise(paying)
    )
