"""Find the dividend cash that an index books at a close after the dividend's ex-date.

There are two sources: a `dividend_adjustment`, which trues up an estimated dividend, and a dividend
that a `defer_dividend` decision puts off. Both are paid on the units of the ex-date, at its exchange
rate and tax rate, even if the index no longer holds the security. `divisors.py` turns the cash into
index points.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from domain.arrays import Floats
from domain.errors import CannotCalculate
from domain.facts import Action, Decision
from domain.findings import FindingCode
from domain.rounding import format_number
from projections.data_checks.dividends import LARGE_DIVIDEND
from projections.market.action_terms import share_multiplier
from projections.market.facts_by_security import Market
from projections.replay.inputs.daily_agenda import Agenda
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import Adjustment, Cause, Portfolio

# A dividend that its adjustments take below zero by more than this is reported.
_FLOAT_ERROR = 1e-9


class LateDividend(NamedTuple):
    """Dividend cash that an index books at the close of a day after the ex-date.

    Attributes:
        day: The business day at whose close the cash is booked.
        original_day: The business day on which the dividend went ex, or 0 if that was before the
            base date.
        column: The security.
        cause: The dividend adjustment, or the decision that deferred the dividend.
        dividend: The dividend as recorded. It is None for one from before the index started.
        units: The units that were entitled to the dividend.
        cash: The gross cash, in the index's currency. It is negative if an estimate was too high.
        tax_rate: The withholding tax rate.
    """

    day: int
    original_day: int
    column: int
    cause: Action | Decision
    dividend: Action | None
    units: float
    cash: float
    tax_rate: float

    def reinvested(self, variant: str) -> float:
        """Return the cash that a variant reinvests: none, all of it, or what is left after tax."""
        if variant == "price":
            return 0.0
        return self.cash * (1 - self.tax_rate) if variant == "net" else self.cash


class DividendMatch(NamedTuple):
    """The recorded dividends that an adjustment may be about.

    Attributes:
        payments: The dividends that the index counts on the original date, ordinary ones first.
        is_booked: Whether an index that held the security books the adjustment.
        is_unmatched: Whether the adjustment is left out for want of a dividend. That is not so if
            the committee ignores the dividend.
    """

    payments: list[Action]
    is_booked: bool
    is_unmatched: bool


def dividend_adjustments(scope: Scope) -> list[tuple[Action, int]]:
    """Return the adjustments after an index's base date, in date order, each with its column."""
    return sorted(
        (action, scope.column[security])
        for security in scope.market.other_actions.keys() & scope.column.keys()
        for action in scope.market.other_actions[security]
        if action.original_date and 0 < scope.day(action.date) < len(scope.days)
    )


def match_dividend(
    scope: Scope, adjustment: Action, column: int, duplicates: set[Action]
) -> DividendMatch:
    """Find the dividend that an adjustment is about. One from before the index started needs none."""
    assert adjustment.original_date
    security = scope.securities[column]
    recorded = payments_on_original_date(adjustment, scope.index.market, security, duplicates)
    counted = scope.market.actions(security)
    if payments := [action for action in recorded if action in counted]:
        return DividendMatch(payments, is_booked=True, is_unmatched=False)
    if recorded:
        return DividendMatch([], is_booked=False, is_unmatched=False)
    is_before_start = scope.day(adjustment.original_date) == 0
    return DividendMatch([], is_booked=is_before_start, is_unmatched=not is_before_start)


def payments_on_original_date(
    adjustment: Action, market: Market, security: str, duplicates: set[Action]
) -> list[Action]:
    """Return a security's dividends of an adjustment's original date, or the one with its `id`."""
    payments = [
        action
        for action in market.actions(security)
        if action.rule.taxed
        and action.date == adjustment.original_date
        and action not in duplicates
    ]
    same_id = [action for action in payments if action.id and action.id == adjustment.id]
    return sorted(same_id or payments, key=lambda action: action.type != "dividend")


class LateDividends:
    """Works out a finished replay's late dividends, and adds any findings to its scope.

    Attributes:
        booked: The late dividends, in order of day.
        error: The first day on which one cannot be calculated, with the error. None if all can.
    """

    def __init__(
        self,
        scope: Scope,
        prices: Prices,
        agenda: Agenda,
        portfolio: Portfolio,
        units_on: Callable[[int], Floats],
        size: int,
    ) -> None:
        """Find the late dividends of a replay's first `size` days.

        Args:
            scope: The replay's securities and days.
            prices: The replay's prices and exchange rates.
            agenda: The replay's corporate actions, with the units that received each dividend.
            portfolio: The log of changes, which has the special dividends.
            units_on: A function that gives the units behind a day's close.
            size: The number of days that the replay valued.
        """
        self._scope, self._prices, self._agenda = scope, prices, agenda
        self._portfolio, self._units_on = portfolio, units_on
        self._size = size
        # The last day of a replay up to an open has no close, so nothing is booked on it.
        self._days_closed = min(size, len(scope.days) - 1) if scope.next_open else size
        self.booked: list[LateDividend] = []
        self.error: tuple[int, CannotCalculate] | None = None
        self._add_deferred_dividends()
        self._add_adjustments()
        self.booked.sort(key=lambda late: late.day)

    def _add_deferred_dividends(self) -> None:
        scope, dividends = self._scope, self._agenda.dividends
        decisions = scope.index.decisions("defer_dividend")
        if not decisions:
            return
        cash, tax_rates = dividends.cash(), dividends.tax_rates()
        received = {row: entry for row, entry in dividends.deferred.items() if dividends.units[row]}
        for row, decision in received.items():
            assert decision.until
            late = LateDividend(
                day=scope.day(decision.until),
                original_day=int(dividends.days[row]),
                column=int(dividends.columns[row]),
                cause=decision,
                dividend=dividends.actions[row],
                units=float(dividends.units[row]),
                cash=float(cash[row]),
                tax_rate=float(tax_rates[row]),
            )
            if late.day < self._days_closed:
                self.booked.append(late)
        for decision in decisions:
            if decision not in received.values() and scope.day(decision.date) < self._size:
                text = (
                    f"the decision to defer {decision.security}'s dividend of {decision.date} matches "
                    "no ordinary dividend that the index receives"
                )
                day = scope.day(decision.date)
                scope.add_finding(FindingCode.IDLE_DECISION, day, decision.security, text)

    def _add_adjustments(self) -> None:
        scope = self._scope
        for adjustment, column in dividend_adjustments(scope):
            if scope.day(adjustment.date) >= self._days_closed:
                return
            try:
                self._add_adjustment(adjustment, column)
            except CannotCalculate as error:
                self.error = scope.day(adjustment.date), error
                return

    def _add_adjustment(self, adjustment: Action, column: int) -> None:
        """Book one dividend adjustment, if the index was entitled to the dividend."""
        assert adjustment.original_date
        scope = self._scope
        original_day = scope.day(adjustment.original_date)
        duplicates = self._agenda.actions.duplicates
        payments, is_booked, is_unmatched = match_dividend(scope, adjustment, column, duplicates)
        dividend = payments[0] if payments else None
        if dividend and original_day:
            units = self._entitled_units(dividend, original_day)
        else:
            units = float(self._units_on(original_day)[column])
        if units and is_unmatched:
            text = "is left out, because no such dividend is recorded"
            self._report(FindingCode.ADJUSTMENT_UNMATCHED, adjustment, text)
        if not (units and is_booked):
            return
        amount = self._amount_per_unit(adjustment, dividend, column, original_day)
        late = LateDividend(
            day=scope.day(adjustment.date),
            original_day=original_day,
            column=column,
            cause=adjustment,
            dividend=dividend,
            units=units,
            cash=units * self._in_index_currency(amount, adjustment, dividend, column),
            tax_rate=self._tax_rate(adjustment, dividend, column),
        )
        self._check_size(adjustment, late)
        self._check_against_payments(adjustment, late, payments)
        self.booked.append(late)

    @cached_property
    def _special_dividend_units(self) -> dict[Cause, float]:
        """The units that received each dividend that the index treated as special."""
        return {
            entry.cause: entry.units_before
            for entry in self._portfolio.log
            if isinstance(entry, Adjustment) and entry.event == "special_dividend"
        }

    def _entitled_units(self, dividend: Action, day: int) -> float:
        """Return the units that received a dividend, which a later action that day may change."""
        if dividend in self._special_dividend_units:
            return self._special_dividend_units[dividend]
        dividends = self._agenda.dividends
        rows = [row for row in dividends.rows(day, day) if dividends.actions[row] == dividend]
        return float(dividends.units[rows[0]]) if rows else 0.0

    def _amount_per_unit(
        self, adjustment: Action, dividend: Action | None, column: int, original_day: int
    ) -> float:
        """Return an adjustment's amount for each of the entitled units, in its own currency.

        The amount is for the same shares as the dividend's own. If the base date's units stand in for
        the original date's, it is spread over any shares that were split off in between.
        """
        actions = self._agenda.actions
        amount = adjustment.amount or 0.0
        if dividend:
            amount = actions.terms(dividend._replace(amount=amount), column).amount or 0.0
        if not original_day:
            assert adjustment.original_date
            amount /= math.prod(
                share_multiplier(action)
                for action in actions.other_actions(self._scope.securities[column])
                if adjustment.original_date < action.date <= self._scope.date(0)
            )
        return amount

    def _in_index_currency(
        self, amount: float, adjustment: Action, dividend: Action | None, column: int
    ) -> float:
        """Convert an adjustment's amount at the exchange rate that its dividend had.

        Raises:
            CannotCalculate: That exchange rate is not known.
        """
        assert adjustment.original_date
        scope, prices = self._scope, self._prices
        day = scope.day(adjustment.original_date)
        paid_in = prices.currency_of(adjustment, column)
        is_ordinary = dividend is not None and dividend not in self._special_dividend_units
        at_ex_date = is_ordinary and scope.definition(day).calculation.dividend_rate == "ex-date"
        if at_ex_date or not day:
            converted = prices.convert(amount, paid_in, prices.index_currency, day)
        else:
            converted = prices.convert_at_open(amount, paid_in, column, day)
            converted *= float(prices.opening_rates(day)[column])
        if math.isnan(converted):
            rate_day = day if at_ex_date else day - 1
            raise prices.missing_rate_error(
                paid_in, prices.index_currency, adjustment.security, rate_day
            )
        return converted

    def _tax_rate(self, adjustment: Action, dividend: Action | None, column: int) -> float:
        """Return the adjustment's own withholding tax rate, or else the rate that its dividend bore."""
        assert adjustment.original_date
        if adjustment.withholding is not None:
            return adjustment.withholding
        return self._scope.tax_rate(
            dividend or adjustment._replace(date=adjustment.original_date), column
        )

    def _check_size(self, adjustment: Action, late: LateDividend) -> None:
        """Warn of an adjustment that is implausibly large for the security's price.

        Raises:
            CannotCalculate: The adjustment is worth the whole price or more.
        """
        unit_value = float(self._prices.unit_values(late.original_day)[late.column])
        if not unit_value:
            return
        fraction = abs(late.cash) / (late.units * unit_value)
        text = f"is {fraction:.0%} of the price on that date"
        if fraction >= 1:
            raise CannotCalculate(
                f"{describe_adjustment(adjustment)} {text}: correct or retract it, or record an "
                "`ignore` decision"
            )
        if fraction > LARGE_DIVIDEND:
            self._report(FindingCode.ADJUSTMENT_TERMS, adjustment, text)

    def _check_against_payments(
        self, adjustment: Action, late: LateDividend, payments: list[Action]
    ) -> None:
        """Warn where an adjustment does not fit its dividend, or the adjustments already booked."""
        prices, column = self._prices, late.column
        earlier = [
            other.cause
            for other in self.booked
            if isinstance(other.cause, Action)
            and (other.column, other.cause.original_date) == (column, adjustment.original_date)
            and other.dividend == late.dividend
        ]
        texts = [
            f"has the same amount as the adjustment of {other.date}: is it recorded twice?"
            for other in earlier
            if other.amount == adjustment.amount
        ]
        if payments:
            currency = prices.currency_of(adjustment, column)
            currencies = {prices.currency_of(payment, column) for payment in payments}
            total = sum(action.amount or 0.0 for action in (*payments, *earlier, adjustment))
            if currencies == {currency} and total < -_FLOAT_ERROR:
                texts.append(f"takes the dividend below zero, to {total:.10g}")
            if currency not in currencies and not adjustment.currency:
                texts.append(f"is assumed to be in {currency}, though the dividend was not")
            tax_rates = {self._scope.tax_rate(payment, column) for payment in payments}
            if len(tax_rates) > 1 and adjustment.withholding is None:
                rate = format_number(late.tax_rate)
                texts.append(f"is assumed to be taxed at {rate}, but that day's dividends differ")
        for text in texts:
            self._report(FindingCode.ADJUSTMENT_TERMS, adjustment, text)

    def _report(self, code: FindingCode, adjustment: Action, text: str) -> None:
        scope = self._scope
        message = f"{describe_adjustment(adjustment)} {text}"
        scope.add_finding(code, scope.day(adjustment.date), adjustment.security, message)


def describe_adjustment(adjustment: Action) -> str:
    """Name a dividend adjustment in a message."""
    return (
        f"the adjustment on {adjustment.date} of {adjustment.security}'s dividend of "
        f"{adjustment.original_date}"
    )
