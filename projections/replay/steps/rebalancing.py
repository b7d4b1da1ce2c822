"""Compositions become units: on the base date, on a fixing date, or over several days."""

import dataclasses
import datetime as dt
from collections.abc import Mapping

import numpy as np

from domain.arrays import Floats, Integers, add_in_order
from domain.dates import add_days
from domain.errors import CannotCalculate
from domain.facts import Action, Rebalance
from domain.findings import FindingCode
from domain.remedy_wording import command
from projections.replay.inputs.compositions import (
    ASSUMED_REVIEW_DAYS,
    Composition,
    most_dropped,
    not_followed,
)
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import (
    AFTER_CLOSE,
    Handling,
    Occurrence,
    Pending,
    PhasedRebalance,
    Portfolio,
    Reshuffle,
    market_value,
)
from projections.replay.steps import base_date
from projections.replay.steps.share_counts import units_ahead, units_since


class Rebalancing:
    def __init__(
        self,
        scope: Scope,
        prices: Prices,
        portfolio: Portfolio,
        inherited: Mapping[dt.date, Floats],
    ) -> None:
        """`inherited` has, by effective date, the units that were fixed before the base date."""
        self._scope, self._prices, self._portfolio = scope, prices, portfolio
        self._inherited = inherited
        watched = scope.identity.status.keys() | scope.identity.successors.keys()
        self._watched = np.array(sorted(scope.column[s] for s in watched if s in scope.column), int)
        # The committee's leavers so far: when, who, and who took over (None for a removal).
        self.leavers: list[tuple[dt.date, int, int | None]] = []
        self._last_effective = scope.eve_of_base
        self._last_scaled: tuple[object, object, tuple[Integers | slice, Floats]] = (
            None,
            None,
            (slice(0), np.zeros(0)),
        )

    def start(self, composition: Composition | None) -> dict[str, float]:
        """Buy the first composition, and return each variant's first divisor."""
        scope = self._scope
        definition = scope.index.versions.first
        if composition is None:
            remedy = (
                command("backfill")
                if definition.has_reviews
                else command("import_file", "rebalances")
            )
            raise CannotCalculate(
                f"{definition.ticker} has no composition on its base date {scope.date(0)}: "
                f"record one with {remedy}"
            )
        value = 0.0 if composition.in_units else base_date.value_to_buy(definition)
        held = self._units(composition, 0, value, scope.eve_of_base)[0]
        self._portfolio.held = held
        self._log(0, "base", composition, np.zeros(len(held)))
        worth = market_value(held, self._prices.worth(0)) if composition.in_units else None
        divisors = base_date.divisors(definition, worth)
        scope.findings += base_date.disagreements(definition, worth, scope.date(0))
        return divisors

    def renew(self, composition: Composition, day: int, value: float) -> bool:
        """`fix` and `take_effect` in one, to the same bits. False, with nothing done, unless all is routine.

        That is: weights fixed that same evening, for securities that all have a close and no doubt.
        """
        scope, portfolio, prices = self._scope, self._portfolio, self._prices
        if composition.in_units or composition.effective in self._inherited:
            return False
        if scope.definition(day).calculation.rebalance_days > 1:
            return False
        columns, weights = self._scaled(composition)
        worth = prices.worth(day)[columns]
        if not (
            len(weights)
            and worth.min() > 0
            and (prices.are_all_quoted or prices.quoted[day, columns].all())
        ):
            return False
        units = np.zeros(len(portfolio.held))
        units[columns] = weights * value / worth
        if self._is_doubtful(units, scope.date(day)):
            return False
        self._note_symbols_that_pass(composition, day)
        before, portfolio.held, self._last_effective = portfolio.held, units, scope.date(day)
        self._log(day, "rebalance", composition, before)
        return True

    def _scaled(self, composition: Composition) -> tuple[Integers | slice, Floats]:
        """The columns that it buys, and their weights. Equal weights come again and again."""
        columns, (known, amounts, scaled) = self._scope.columns_of(composition), self._last_scaled
        if columns is not known or composition.amounts != amounts:
            weights = np.bincount(columns, composition.amounts, len(self._scope.securities))
            bought = slice(None) if weights.all() else np.flatnonzero(weights)
            scaled = bought, weights[bought] / (float(add_in_order(weights.astype(float))) or 1.0)
            self._last_scaled = columns, composition.amounts, scaled
        return scaled

    def _is_doubtful(self, units: Floats, date: dt.date) -> bool:
        identity, securities = self._scope.identity, self._scope.securities
        watched = self._watched[units[self._watched] > 0].tolist() if len(self._watched) else ()
        return any(units[leaver] for _, leaver, _ in self.leavers) or any(
            identity.departure(securities[each], date) or identity.is_presumed(securities[each])
            for each in watched
        )

    def fix(self, composition: Composition, day: int, value: float) -> None:
        try:
            pending = Pending(
                composition, *self._units(composition, day, value, self._scope.date(day)), value
            )
        except CannotCalculate as error:
            nothing = np.zeros(len(self._portfolio.held))
            pending = Pending(composition, nothing, nothing.copy(), nothing.copy(), value, error)
        self._portfolio.pending.append(pending)

    def take_effect(self, composition: Composition, day: int) -> float | None:
        """Swap in the fixed units. Returns their market value, or None if that stays as it is."""
        portfolio, scope = self._portfolio, self._scope
        pending = self._take_pending(composition)
        if pending.fault:
            raise pending.fault
        self._end_phase()
        self._last_effective = scope.date(day)
        fixed_today = scope.day(composition.fixing) == day
        if composition.in_units and not fixed_today:
            self._require_values(pending.units, composition, day)
        if (days := scope.definition(day).calculation.rebalance_days) > 1:
            if composition.in_units:
                portfolio.pending.append(pending)
            elif not fixed_today:
                raise CannotCalculate(
                    f"the rebalance of {composition.effective} is phased over {days} days, so it "
                    f"must be fixed on that date, not on {composition.fixing}: correct its fixing_date"
                )
            former, bought = portfolio.held.copy(), np.zeros(len(portfolio.held))
            weights = pending.weights.copy()
            portfolio.phased = PhasedRebalance(composition, weights, former, bought, days, days)
            return None
        before, portfolio.held = portfolio.held, pending.units
        self._log(day, "rebalance", composition, before)
        if fixed_today and not composition.in_units:
            return pending.value
        return market_value(portfolio.held, self._prices.worth(day))

    def _pending(self, composition: Composition) -> Pending:
        return next(each for each in self._portfolio.pending if each.composition is composition)

    def _take_pending(self, composition: Composition) -> Pending:
        portfolio, pending = self._portfolio, self._pending(composition)
        portfolio.pending = [each for each in portfolio.pending if each is not pending]
        return pending

    def _end_phase(self) -> None:
        phased, self._portfolio.phased = self._portfolio.phased, None
        if phased and phased.composition.in_units:
            self._take_pending(phased.composition)

    def advance_phase(self, day: int) -> float | None:
        """Trade one day's part. Returns the market value after it, or None if that stays as it is."""
        portfolio, phased = self._portfolio, self._portfolio.phased
        assert phased is not None
        composition, worth = phased.composition, self._prices.worth(day)
        if composition.in_units:
            part_bought = (phased.days - phased.days_left + 1) / phased.days
            phased.bought[:] = self._pending(composition).units * part_bought
        else:
            weights = self._buyable(phased.weights, composition, day, self._scope.date(day))
            proceeds = market_value(phased.former, worth) / phased.days_left
            phased.bought += np.divide(
                weights * proceeds, worth, np.zeros(len(worth)), where=weights > 0
            )
        phased.former *= (phased.days_left - 1) / phased.days_left
        phased.days_left -= 1
        before, portfolio.held = portfolio.held, phased.former + phased.bought
        self._log(day, "rebalance", composition, before, "phased")
        if not phased.days_left:
            self._end_phase()
        return market_value(portfolio.held, worth) if composition.in_units else None

    def _units(
        self, composition: Composition, day: int, value: float, left_by: dt.date
    ) -> tuple[Floats, Floats, Floats]:
        """The units, weights and stated amounts of a `Pending`."""
        scope = self._scope
        columns = scope.columns_of(composition)
        amounts = np.bincount(columns, composition.amounts, len(scope.securities)).astype(float)
        if (units := self._inherited.get(composition.effective)) is not None:
            self._require_values(units, composition, day)
            if composition.in_units:
                return units.copy(), units.copy(), amounts
            worth = self._prices.worth(day)
            total = market_value(units, worth)
            return units * (value / total), np.where(units > 0, units * worth / total, 0.0), amounts
        self._note_symbols_that_pass(composition, day)
        if composition.in_units:
            self._note_most_dropped(columns, composition, day)
            scope.findings += (
                dataclasses.replace(each, date=scope.date(day))
                for each in not_followed(scope.index, composition)
            )
            units = units_since(scope, self._portfolio, composition.fixing, amounts)
            if day:
                scope.findings += units_ahead(
                    scope, composition.fixing, units, self._portfolio.held
                )
            if day == scope.day(composition.effective):
                self._require_values(units, composition, day)
            for column, departure in self._departed(amounts, left_by, day):
                text = f"left the market on {departure.date}"
                text += f", yet the units of {composition.effective} include it"
                self._note(FindingCode.DEPARTED_IN_UNITS, day, column, text)
            return units, amounts.copy(), amounts.copy()
        self._pass_weights_on(amounts, composition, day)
        weights = self._buyable(amounts, composition, day, left_by)
        units = np.zeros(len(weights))
        np.divide(weights * value, self._prices.worth(day), units, where=weights > 0)
        return units, weights, amounts

    def _note_symbols_that_pass(self, composition: Composition, day: int) -> None:
        """Whoever wrote an imported list may have used the symbols of any day up to its own."""
        identity, named_on = self._scope.identity, composition.named_on
        for symbol, date in identity.handovers if isinstance(composition.fact, Rebalance) else ():
            if named_on < date <= composition.effective and symbol in composition.symbols:
                text = (
                    f"{symbol} changes hands on {date}, and in the rebalance of "
                    f"{composition.effective} is taken for its holder on {named_on}"
                )
                self._scope.note(FindingCode.SYMBOL_CHANGES_HANDS, day, symbol, text)

    def _note_most_dropped(self, listed: Integers, composition: Composition, day: int) -> None:
        held = self._portfolio.held != 0
        size = int(held.sum())
        held[listed] = False
        dropped = int(held.sum())
        if found := most_dropped(composition.effective, size, dropped):
            self._scope.findings.append(dataclasses.replace(found, date=self._scope.date(day)))

    def _pass_weights_on(self, weights: Floats, composition: Composition, day: int) -> None:
        scope = self._scope
        for date, leaver, successor in self.leavers:
            if not weights[leaver]:
                continue
            if composition.selection is not None:
                since_review = date >= composition.selection
            else:
                recent = date >= add_days(composition.fixing, -ASSUMED_REVIEW_DAYS)
                silent = not self._trades_between(leaver, scope.day(date) + 1, day)
                since_review = (
                    successor is not None and date > self._last_effective and (recent or silent)
                )
            if since_review:
                heir = "the others" if successor is None else scope.symbol(successor, day)
                self._note(
                    FindingCode.WEIGHT_PASSED_ON,
                    day,
                    leaver,
                    f"left the index on {date}, so its weight in the "
                    f"rebalance of {composition.effective} goes to {heir}",
                )
                if successor is not None:
                    weights[successor] += weights[leaver]
                weights[leaver] = 0

    def _trades_between(self, column: int, first: int, last: int) -> bool:
        return bool(self._prices.traded[first : last + 1, column].any())

    def _buyable(
        self, weights: Floats, composition: Composition, day: int, left_by: dt.date
    ) -> Floats:
        """Without what has left the market or is priced at zero, and scaled to 1."""
        scope = self._scope
        for column, departure in self._departed(weights, left_by, day):
            weights[column] = 0
            remedy = "an `emergence`" if departure.type == "bankruptcy" else "a `listing`"
            self._note(
                FindingCode.DROPPED_FROM_REBALANCE,
                day,
                column,
                f"is dropped from the rebalance of "
                f"{composition.effective} after its {departure.type} on {departure.date} "
                f"(record {remedy} if it trades anew)",
            )
        self._require_values(weights, composition, day)
        for column in np.flatnonzero((weights > 0) & (self._prices.values[day] == 0)).tolist():
            weights[column] = 0
            text = f"is priced at zero, and dropped from the rebalance of {composition.effective}"
            self._note(FindingCode.DROPPED_FROM_REBALANCE, day, column, text)
        if not (total := float(add_in_order(weights))):
            raise CannotCalculate(
                f"nothing in the rebalance of {composition.effective} can be bought on "
                f"{scope.date(day)}, which leaves the index empty: correct that rebalance"
            )
        return weights / total

    def _departed(self, amounts: Floats, left_by: dt.date, day: int) -> list[tuple[int, Action]]:
        scope, departed = self._scope, []
        for column in self._watched[amounts[self._watched] > 0].tolist():
            security = scope.securities[column]
            if departure := scope.identity.departure(security, left_by):
                departed.append((column, departure))
            elif scope.identity.is_presumed(security) and not self._portfolio.held[column]:
                text = "trades again after an exit, and is taken as a new security"
                self._note(
                    FindingCode.SYMBOL_REUSED, day, column, f"{text} (a `listing` confirms it)"
                )
        return departed

    def _require_values(self, amounts: Floats, composition: Composition, day: int) -> None:
        prices, wanted = self._prices, amounts > 0
        unquoted = wanted & ~prices.quoted[day]
        if prices.rates is None and not unquoted.any():
            return
        for column in np.flatnonzero(wanted & np.isnan(prices.worth(day))).tolist():
            raise prices.missing(day, column, f"the rebalance of {composition.effective} needs one")
        for column in np.flatnonzero(unquoted & (self._portfolio.held == 0)).tolist():
            if prices.traded[day, wanted].any() and prices.values[day, column]:
                text = f"has no close on {self._scope.date(day)}, and is bought at its last price"
                self._note(FindingCode.BOUGHT_WITHOUT_CLOSE, day, column, text)

    def _note(self, doubt: FindingCode, day: int, column: int, text: str) -> None:
        symbol = self._scope.symbol(column, day)
        self._scope.note(doubt, day, symbol, f"{symbol} {text}")

    def _log(
        self,
        day: int,
        event: Occurrence,
        composition: Composition,
        before: Floats,
        treatment: Handling = None,
    ) -> None:
        entry = Reshuffle(
            day=day,
            phase=AFTER_CLOSE,
            event=event,
            cause=composition.fact,
            treatment=treatment,
            before=before,
            after=self._portfolio.held.copy(),
            prices=self._prices.values[day],
        )
        self._portfolio.log.append(entry)
