"""Seasonal, variable, converted and resuming payers, with invented figures."""

import datetime as dt

import pytest

from domain.dates import add_months
from domain.dividends import derived_fields
from domain.dividends.derived_field_warnings import caveats
from domain.dividends.history import DividendHistory
from domain.dividends.payments import Payment
from tests import payers
from tests.domain.test_dividend_histories import SEEDS, cut_12m, history_on


def history(text, today, **options):
    """Return the history of payments that are written as "date amount; date amount"."""
    pairs = (payment.split() for payment in text.split(";"))
    payments = [Payment(dt.date.fromisoformat(date), float(amount)) for date, amount in pairs]
    return DividendHistory(payments, dt.date.fromisoformat(today), **options)


def spaced(months, *amounts, **options):
    """Return the history of evenly spaced payments, on the day of the last one."""
    payments = [
        Payment(add_months(dt.date(2020, 2, 14), months * count), amount)
        for count, amount in enumerate(amounts)
    ]
    return DividendHistory(payments, payments[-1].date, **options)


def doubts(found, field, derived):
    """Return the warnings that a security gets if the field excludes it."""
    return " ".join(c.text for c in caveats(found, field, derived.evidence) if c.may_exclude)


def cut_doubts(found):
    assert cut_12m(found).value
    return doubts(found, "dividend_cut_12m", cut_12m(found))


def trailing_warnings(found):
    evidence = derived_fields.trailing_dividends(found).evidence
    return " ".join(caveat.text for caveat in caveats(found, "trailing_yield", evidence))


def test_a_seasonal_payer_is_semi_annual_and_never_late_until_its_next_payment():
    for seed in SEEDS:
        payer = payers.seasonal(seed)
        for position in range(4, len(payer.paid)):
            found = history_on(payer, payer.paid[position].date - dt.timedelta(1))
            year = sum(payment.amount for payment in payer.paid[position - 2 : position])
            indicated = derived_fields.indicated_dividend(found, None)
            assert derived_fields.dividend_frequency(found).value == 2, seed
            assert indicated.value == pytest.approx(year), seed
            assert not cut_12m(found).value, seed
            assert not list(caveats(found, "indicated_yield", indicated.evidence)), seed


def test_a_seasonal_payer_that_stops_omits_its_payments_in_their_seasons():
    found = history("2020-05-10 2; 2020-09-01 1; 2021-05-10 2; 2021-09-01 1", "2022-10-03")
    assert [(cut.date.year, cut.date.month) for cut in found.cuts] == [(2022, 5)]


def test_a_quarterly_payer_that_omits_two_quarters_is_not_seasonal():
    paid = "2019-09-10 1; 2019-12-10 1; 2020-03-10 1; 2020-06-10 1; 2021-03-10 2; 2021-06-10 2"
    found = history(paid, "2021-06-30")
    assert (derived_fields.dividend_frequency(found).value, cut_12m(found).value) == (4, True)


def test_a_semi_annual_payer_that_catches_up_has_postponed_its_dividends():
    found = history(
        "2018-05-03 8; 2018-11-01 4; 2019-05-02 8; 2019-10-31 4; "
        "2020-09-24 8; 2021-02-04 4; 2021-05-06 8",
        "2021-06-30",
    )
    assert [entry.classification for entry in found.entries[-3:]] == [
        "postponed",
        "postponed",
        "regular",
    ]
    assert (derived_fields.indicated_dividend(found, None).value, found.cuts) == (12, [])


@pytest.mark.parametrize(("last", "is_cut"), [(0.2, False), (0.18, True)])
def test_a_quarter_that_is_lower_every_year_is_compared_with_a_year_earlier(last, is_cut):
    assert cut_12m(spaced(3, *[0.2, 0.2, 0.5, 0.5] * 3, last)).value == is_cut


def test_a_january_dividend_that_goes_ex_in_december_is_brought_forward():
    months = "; ".join(f"2023-{month:02}-01 0.2" for month in range(1, 13))
    found = history(f"{months}; 2023-12-14 0.22; 2024-02-01 0.2; 2024-03-01 0.2", "2024-03-20")
    assert derived_fields.trailing_dividends(found).value == pytest.approx(11 * 0.2 + 0.22)


def test_a_variable_payers_trailing_dividends_are_all_that_it_paid():
    for seed in SEEDS:
        payer = payers.variable(seed)
        for payment in payer.paid[4:]:
            today = payment.date + dt.timedelta(30)
            year = [p.amount for p in payer.paid if add_months(today, -12) < p.date <= today]
            total = derived_fields.trailing_dividends(history_on(payer, today)).value
            assert total == pytest.approx(sum(year)), seed


def test_a_cut_that_a_conversion_may_explain_has_a_warning_at_any_frequency():
    frequencies = set()
    for seed in SEEDS:
        payer = payers.converted(seed)
        for payment in payer.paid[2:]:
            found = history_on(payer, payment.date)
            if cut_12m(found).value:
                assert cut_doubts(found), seed
                frequencies.add(payer.frequency)
    assert frequencies == {4, 2, 1}


@pytest.mark.parametrize("months", [1, 3, 6, 12])
def test_round_amounts_are_doubted_only_for_a_receipt_and_a_modest_fall(months):
    assert "depositary receipt" in cut_doubts(spaced(months, 1, 1, 1, 1, 0.9, is_receipt=True))
    assert not cut_doubts(spaced(months, 1, 1, 1, 1, 0.9))
    assert not cut_doubts(spaced(months, 1, 1, 1, 1, 0.15, is_receipt=True))


@pytest.mark.parametrize("months", [1, 3, 6, 12])
def test_a_cut_of_under_one_percent_has_a_warning(months):
    assert "the fall is only" in cut_doubts(spaced(months, 1, 1, 1, 1, 0.995))


def test_a_fall_within_rounding_has_a_warning_where_distributions_are_compared():
    found = spaced(3, 0.3333, 0.3333, 0.3333, 0.333)
    latest = derived_fields.distribution(found, 4, 0)
    assert "a fall of only 0.09%" in doubts(found, "latest_distribution", latest)


def test_a_monthly_payer_is_monthly_from_the_first_payment_after_a_pause():
    for seed in SEEDS:
        payer = payers.monthly_resumption(seed)
        for payment in payer.paid[-4:]:
            found = history_on(payer, payment.date + dt.timedelta(1))
            assert derived_fields.dividend_frequency(found).value == 12, seed


def test_a_trailing_yield_is_doubted_only_where_the_sum_is_in_doubt_or_far_out_of_date():
    assert not trailing_warnings(spaced(3, 1, 1, 1, 1.5, 1))
    assert "counts in full" in trailing_warnings(spaced(3, 1, 1, 1, 3, 1))
    assert not trailing_warnings(spaced(3, 1, 1, 1, 1, 0.9))
    assert "before its dividend cut" in trailing_warnings(spaced(3, 1, 1, 1, 1, 0.5))


def test_a_special_dividend_that_comes_every_year_is_doubted_only_the_first_time():
    def year(number):
        quarters = "; ".join(f"{number}-{month:02}-10 1" for month in (2, 5, 8, 11))
        return f"{quarters}; {number}-12-20 5"

    assert "special dividend" in trailing_warnings(history(year(2022), "2022-12-30"))
    assert not trailing_warnings(history(f"{year(2022)}; {year(2023)}", "2023-12-29"))


def test_a_payer_with_no_cycle_is_told_why_it_has_no_frequency():
    paid = "2022-03-15 1; 2023-05-15 1; 2023-06-05 1; 2023-12-15 1; 2024-01-16 1"
    found = history(paid, "2024-06-28")
    frequency = derived_fields.dividend_frequency(found)
    assert frequency.value is None
    assert "follow no cycle" in doubts(found, "dividend_frequency", frequency)


def test_a_fall_a_year_after_a_cut_is_not_called_seasonal_in_silence():
    twice = spaced(3, 1, 0.5, 0.8, 0.8, 0.8, 0.5)
    assert "second cut" in doubts(twice, "dividend_cut_12m", cut_12m(twice))
    seasonal = spaced(3, *[0.8, 0.8, 0.8, 0.5] * 3)
    assert not doubts(seasonal, "dividend_cut_12m", cut_12m(seasonal))


@pytest.mark.parametrize(
    "amounts",
    [
        (1, 1, 1, 1, 1, 0.5, 0.8, 0.8, 0.8, 0.5),  # The season was not low before the first cut.
        (0.51, 0.5, 0.55, 0.55, 0.55, 0.5),  # A dip of 2% is no precedent for a fall of 9%.
    ],
)
def test_a_cut_a_year_after_another_fall_is_still_a_cut(amounts):
    assert cut_12m(spaced(3, *amounts)).value is True
