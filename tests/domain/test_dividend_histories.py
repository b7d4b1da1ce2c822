"""The classification of generated dividend histories, checked against how they were generated."""

import datetime as dt
import itertools
import os

import pytest

from domain.dates import add_months
from domain.dividends import derived_fields
from domain.dividends.derived_field_warnings import caveats
from domain.dividends.history import DividendHistory
from domain.dividends.payments import Payment
from tests import payers

SEEDS = range(int(os.environ.get("DIVIDEND_SEEDS", 40)))
for_every_payer_kind = pytest.mark.parametrize("kind", payers.KINDS, ids=lambda kind: kind.__name__)


def history_on(payer, today):
    known = [
        Payment(payment.date, payment.amount) for payment in payer.paid if payment.date <= today
    ]
    return DividendHistory(known, today)


def cut_12m(history):
    return derived_fields.dividend_cut_12m(
        history, derived_fields.dividend_frequency(history).value
    )


@for_every_payer_kind
def test_with_hindsight_every_payment_and_cut_is_classified_as_it_was_generated(kind):
    for seed in SEEDS:
        payer = kind(seed)
        history = history_on(payer, payer.paid[-1].date)
        regular = [payment for payment in payer.paid if payment.frequency]
        assert [entry.frequency for entry in history.cycle] == [
            payment.frequency for payment in regular
        ], seed
        assert [entry.yearly_rate for entry in history.cycle] == pytest.approx(
            [payment.yearly_rate for payment in regular], rel=0.005
        ), seed
        assert len(history.cuts) >= len(payer.cuts), seed
        if payer.frequency == 2 and kind is payers.cut:  # the interim falls, and then the final
            del history.entries[history.entries.index(history.cuts[0]) + 1]
        assert [cut.date.toordinal() for cut in history.cuts] == pytest.approx(
            [date.toordinal() for date in payer.cuts], abs=9
        ), seed


@for_every_payer_kind
def test_after_each_payment_the_dividend_rate_and_cut_are_right_or_have_a_caveat(kind):
    for seed in SEEDS:
        payer = kind(seed)
        for position in range(4, len(payer.paid)):
            today = payer.paid[position].date + dt.timedelta(1)
            truth = [
                payment for payment in payer.paid if payment.frequency and payment.date <= today
            ][-1]
            history = history_on(payer, today)
            rate, cut = derived_fields.indicated_dividend(history, None), cut_12m(history)
            ages = [(today - date).days for date in payer.cuts if date <= today]
            if not any(340 < age < 390 for age in ages):
                assert cut.value == any(age < 365 for age in ages) or list(
                    caveats(history, "dividend_cut_12m", cut.evidence)
                ), (seed, today)
            year = [
                payment.yearly_rate
                for payment in payer.paid
                if payment.frequency and payment.date <= today
            ][-2:]
            acceptable = [truth.yearly_rate, *([sum(year) / 2] if truth.frequency == 2 else [])]
            assert any(
                rate.value == pytest.approx(expected, rel=0.005) for expected in acceptable
            ) or list(caveats(history, "indicated_yield", rate.evidence)), (seed, today)


def test_a_steady_payer_has_no_notes_and_no_negative_growth():
    for seed in SEEDS:
        payer = payers.steady(seed)
        for payment in payer.paid[2:]:
            history = history_on(payer, payment.date + dt.timedelta(20))
            assert not any(entry.note for entry in history.entries), seed
            frequency = derived_fields.dividend_frequency(history).value
            assert frequency == payer.frequency, seed
            assert derived_fields.dividend_growth_1y(history, frequency).value >= 0, seed


def test_a_stopped_dividend_is_one_cut_at_the_first_missed_payment_and_has_no_yield():
    for seed in SEEDS:
        payer = payers.steady(seed)
        last = payer.paid[-1].date
        for months in 19, 30, 60:
            history = history_on(payer, add_months(last, months))
            (stop,) = history.cuts
            assert (stop.date - last).days == pytest.approx(365.25 / payer.frequency, abs=1), seed
            assert cut_12m(history).value == (months - 12 / payer.frequency < 12), seed
            assert derived_fields.dividend_frequency(history).value == 0, seed
            assert derived_fields.indicated_dividend(history, None).value == 0, seed
            assert derived_fields.distribution(history, 0, 0).value == 0, seed


def test_an_erratic_payer_is_never_monthly_or_quarterly_and_mostly_has_no_frequency():
    found = []
    for seed in SEEDS:
        payer = payers.erratic(seed)
        found.append(
            derived_fields.dividend_frequency(history_on(payer, payer.paid[-1].date)).value
        )
    assert not {4, 12, 52} & set(found)
    assert found.count(None) >= 0.8 * len(found)


def test_extending_a_steady_history_gives_the_same_result_as_classifying_it_afresh():
    continued = broken = 0
    for kind, seed in itertools.product(payers.KINDS, SEEDS[:6]):
        payments = [Payment(payment.date, payment.amount) for payment in kind(seed).paid]
        if seed % 3 == 0:
            payments[-2:] = [
                payment._replace(currency="EUR", exchange_rate=2) for payment in payments[-2:]
            ]
        for count in range(3, len(payments)):
            earlier = DividendHistory(payments[max(count - 4, 0) : count], payments[count - 1].date)
            if earlier.is_steady:
                window = payments[max(count - 4, 0) + 1 : count + 2]
                today = add_months(window[-1].date, 9 * (seed % 2))
                later = DividendHistory(window, today, steady=earlier.paid[1:])
                assert vars(later) == vars(DividendHistory(window, today))
                assert later.cuts == [entry for entry in later.entries if entry.cut]
                continued += later.cycle[0] is earlier.paid[1]
                broken += not later.is_steady
    assert min(continued, broken) > 20
