"""Turn an index's compositions into units: on the base date, at a rebalance, or over several days.

Weights are scaled to sum to 1, and turned into units at the close of the fixing date:

    units = weight * market value of the index / (price * exchange rate)

The units are then pending, and are adjusted for corporate actions until they replace the holdings
after the close of the effective date. The divisors absorb any difference in market value.
"""

import dataclasses
import datetime as dt
from collections.abc import Mapping

import numpy as np

from domain.arrays import Floats, Integers, add_in_order
from domain.dates import add_days
from domain.errors import CannotCalculate
from domain.facts import Action, Rebalance
from domain.findings import FindingCode
from domain.option_spelling import command
from projections.replay.inputs.compositions import (
    ASSUMED_REVIEW_DAYS,
    Composition,
    check_most_dropped,
    check_unadjusted_units,
)
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import (
    AFTER_CLOSE,
    AdjustmentEvent,
    AppliedTreatment,
    BulkAdjustment,
    CommitteeDeletion,
    PendingRebalance,
    PhasedRebalance,
    Portfolio,
    market_value,
)
from projections.replay.steps import base_date
from projections.replay.steps.share_counts import adjust_units_since, check_units_ahead_of_splits


class Rebalancing:
    """The step of a replay that buys the first composition, and fixes and applies later ones.

    Attributes:
        deletions: The securities that the committee has removed or replaced so far.
    """

    def __init__(
        self,
        scope: Scope,
        prices: Prices,
        portfolio: Portfolio,
        inherited: Mapping[dt.date, Floats],
    ) -> None:
        """Prepare to rebalance a portfolio.

        Args:
            scope: The replay's securities, days and compositions.
            prices: The prices at which units are bought.
            portfolio: The holdings to change.
            inherited: By effective date, the units that were fixed before the base date.
        """
        self._scope, self._prices, self._portfolio = scope, prices, portfolio
        self._pre_base_units = inherited
        # Only these securities can have left the market, or have taken over a departed one's symbol.
        watched = scope.identity.status.keys() | scope.identity.successors.keys()
        columns = [scope.column[security] for security in watched if security in scope.column]
        self._watched = np.array(sorted(columns), int)
        self.deletions: list[CommitteeDeletion] = []
        self._last_effective = scope.day_before_base
        # The last result of `_normalised_weights`, and the columns and amounts that it came from.
        self._cached_weights: tuple[Integers | slice, Floats] = slice(0), np.zeros(0)
        self._cached_columns: Integers | None = None
        self._cached_amounts: tuple[float, ...] | None = None

    def start(self, composition: Composition | None) -> dict[str, float]:
        """Buy the base date's composition, and return each variant's first divisor."""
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
        held = self._calculate_units(composition, 0, value, scope.day_before_base)[0]
        self._portfolio.held = held
        self._log(0, "base", composition, np.zeros(len(held)))
        units_value = (
            market_value(held, self._prices.unit_values(0)) if composition.in_units else None
        )
        divisors = base_date.divisors(definition, units_value)
        scope.findings += base_date.check_stated_levels(definition, units_value, scope.date(0))
        return divisors

    def try_fast_rebalance(self, composition: Composition, day: int, value: float) -> bool:
        """Fix and apply a routine rebalance in one fast step, and return whether that was possible.

        A routine rebalance is in weights, is not phased, and is fixed on its effective date. Its
        securities must all have a close, and need no finding or change of weight. The result has
        the same bits as `fix_units` followed by `take_effect`. Any other rebalance is left untouched.

        Args:
            composition: The rebalance.
            day: The business day on which it is fixed and takes effect.
            value: The index's market value at that close.
        """
        scope, portfolio, prices = self._scope, self._portfolio, self._prices
        if composition.in_units or composition.effective in self._pre_base_units:
            return False
        if scope.definition(day).calculation.rebalance_days > 1:
            return False
        columns, weights = self._normalised_weights(composition)
        unit_values = prices.unit_values(day)[columns]
        if not (len(weights) and unit_values.min() > 0):
            return False
        if not (prices.are_all_quoted or prices.quoted[day, columns].all()):
            return False
        units = np.zeros(len(portfolio.held))
        units[columns] = weights * value / unit_values
        if self._needs_full_checks(units, scope.date(day)):
            return False
        self._note_reassigned_symbols(composition, day)
        before, portfolio.held = portfolio.held, units
        self._last_effective = scope.date(day)
        self._log(day, "rebalance", composition, before)
        return True

    def _normalised_weights(self, composition: Composition) -> tuple[Integers | slice, Floats]:
        """Return the columns that a composition buys, and their weights scaled to sum to 1.

        The last result is cached, because an equal-weight index repeats the same weights.
        """
        columns = self._scope.columns_of(composition)
        if columns is not self._cached_columns or composition.amounts != self._cached_amounts:
            weights = np.bincount(columns, composition.amounts, len(self._scope.securities))
            bought = slice(None) if weights.all() else np.flatnonzero(weights)
            total = float(add_in_order(weights.astype(float))) or 1.0
            self._cached_weights = bought, weights[bought] / total
            self._cached_columns = columns
            self._cached_amounts = composition.amounts
        return self._cached_weights

    def _needs_full_checks(self, units: Floats, date: dt.date) -> bool:
        """Return whether a rebalance buys a security that rules out `try_fast_rebalance`.

        Such a security was deleted by the committee, has left the market, or trades under a
        delisted company's symbol with no recorded listing to confirm that it is a new company.
        """
        identity, securities = self._scope.identity, self._scope.securities
        watched = self._watched[units[self._watched] > 0].tolist() if len(self._watched) else ()
        return any(units[deletion.column] for deletion in self.deletions) or any(
            identity.departure(securities[column], date)
            or identity.is_unconfirmed_successor(securities[column])
            for column in watched
        )

    def fix_units(self, composition: Composition, day: int, value: float) -> None:
        """Fix a composition's units at a day's close, and add them to the pending rebalances.

        `value` is the index's market value at that close. An error is kept with the pending units,
        and raised only when they take effect.
        """
        try:
            units, weights, stated = self._calculate_units(
                composition, day, value, self._scope.date(day)
            )
            pending = PendingRebalance(composition, units, weights, stated, value)
        except CannotCalculate as error:
            nothing = np.zeros(len(self._portfolio.held))
            pending = PendingRebalance(
                composition, nothing, nothing.copy(), nothing.copy(), value, error
            )
        self._portfolio.pending.append(pending)

    def take_effect(self, composition: Composition, day: int) -> float | None:
        """Replace the holdings with a composition's fixed units, or start to phase them in.

        Returns:
            The new market value, or None if a phased rebalance starts and nothing has traded yet.
        """
        portfolio, scope = self._portfolio, self._scope
        pending = self._take_pending(composition)
        if pending.error:
            raise pending.error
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
            portfolio.phased = PhasedRebalance(
                composition,
                weights=pending.weights.copy(),
                former=portfolio.held.copy(),
                bought=np.zeros(len(portfolio.held)),
                days=days,
                days_left=days,
            )
            return None
        before, portfolio.held = portfolio.held, pending.units
        self._log(day, "rebalance", composition, before)
        if fixed_today and not composition.in_units:
            return pending.value
        return market_value(portfolio.held, self._prices.unit_values(day))

    def _find_pending(self, composition: Composition) -> PendingRebalance:
        """Return the pending units of a composition that has been fixed."""
        return next(
            pending for pending in self._portfolio.pending if pending.composition is composition
        )

    def _take_pending(self, composition: Composition) -> PendingRebalance:
        """Remove a composition's pending units from the portfolio, and return them."""
        portfolio, pending = self._portfolio, self._find_pending(composition)
        portfolio.pending = [other for other in portfolio.pending if other is not pending]
        return pending

    def _end_phase(self) -> None:
        """End the phased rebalance that is under way, if there is one."""
        phased, self._portfolio.phased = self._portfolio.phased, None
        if phased and phased.composition.in_units:
            self._take_pending(phased.composition)

    def advance_phase(self, day: int) -> float | None:
        """Trade one day's part of the phased rebalance.

        A rebalance over N days sells 1/N of the old holdings each day, which is 1 / days left of
        what remains. A rebalance in weights spends the proceeds on the target weights at that day's
        closes. A rebalance in units holds k/N of its target units after day k, and the divisors
        absorb the difference in value.

        Returns:
            The new market value for a rebalance in units. None for one in weights, which keeps the
            market value.
        """
        portfolio, phased = self._portfolio, self._portfolio.phased
        assert phased is not None
        composition = phased.composition
        unit_values = self._prices.unit_values(day)
        if composition.in_units:
            part_bought = (phased.days - phased.days_left + 1) / phased.days
            phased.bought[:] = self._find_pending(composition).units * part_bought
        else:
            weights = self._buyable_weights(phased.weights, composition, day, self._scope.date(day))
            proceeds = market_value(phased.former, unit_values) / phased.days_left
            phased.bought += np.divide(
                weights * proceeds, unit_values, np.zeros(len(unit_values)), where=weights > 0
            )
        phased.former *= (phased.days_left - 1) / phased.days_left
        phased.days_left -= 1
        before, portfolio.held = portfolio.held, phased.former + phased.bought
        self._log(day, "rebalance", composition, before, "phased")
        if not phased.days_left:
            self._end_phase()
        return market_value(portfolio.held, unit_values) if composition.in_units else None

    def _calculate_units(
        self, composition: Composition, day: int, value: float, left_by: dt.date
    ) -> tuple[Floats, Floats, Floats]:
        """Return the units that a rebalance or review buys, its weights, and its recorded figures.

        Each is an array by column. For a composition given in units, the last two both hold units.

        Args:
            composition: The rebalance or review.
            day: The day at whose close the units are fixed.
            value: The market value that a composition in weights is to buy.
            left_by: Securities that left the market on or before this date count as departed.
        """
        scope = self._scope
        columns = scope.columns_of(composition)
        amounts = np.bincount(columns, composition.amounts, len(scope.securities)).astype(float)
        if (units := self._pre_base_units.get(composition.effective)) is not None:
            self._require_values(units, composition, day)
            if composition.in_units:
                return units.copy(), units.copy(), amounts
            unit_values = self._prices.unit_values(day)
            total = market_value(units, unit_values)
            weights = np.where(units > 0, units * unit_values / total, 0.0)
            return units * (value / total), weights, amounts
        self._note_reassigned_symbols(composition, day)
        if composition.in_units:
            self._note_most_dropped(columns, composition, day)
            units = self._accept_stated_units(amounts, composition, day, left_by)
            return units, amounts.copy(), amounts.copy()
        self._apply_deletions(amounts, composition, day)
        weights = self._buyable_weights(amounts, composition, day, left_by)
        units = np.zeros(len(weights))
        np.divide(weights * value, self._prices.unit_values(day), units, where=weights > 0)
        return units, weights, amounts

    def _accept_stated_units(
        self, stated: Floats, composition: Composition, day: int, left_by: dt.date
    ) -> Floats:
        """Check the units that a composition states, and return them as of this day's close."""
        scope = self._scope
        scope.findings += (
            dataclasses.replace(finding, date=scope.date(day))
            for finding in check_unadjusted_units(scope.index, composition)
        )
        units = adjust_units_since(scope, self._portfolio, composition.fixing, stated)
        if day:
            held = self._portfolio.held
            scope.findings += check_units_ahead_of_splits(scope, composition.fixing, units, held)
        if day == scope.day(composition.effective):
            self._require_values(units, composition, day)
        for column, departure in self._find_departures(stated, left_by, day):
            text = f"left the market on {departure.date}"
            text += f", but the rebalance of {composition.effective} gives it units"
            self._note(FindingCode.DEPARTED_IN_UNITS, day, column, text)
        return units

    def _note_reassigned_symbols(self, composition: Composition, day: int) -> None:
        """Warn if a symbol in an imported rebalance passes to another company before it takes effect.

        The author of the rebalance may have used the symbols of any day up to its effective date.
        """
        if not isinstance(composition.fact, Rebalance):
            return
        named_on = composition.symbols_as_of
        for symbol, date in self._scope.identity.transfers:
            if named_on < date <= composition.effective and symbol in composition.symbols:
                text = (
                    f"the symbol {symbol} passes to another security on {date}; the rebalance of "
                    f"{composition.effective} is assumed to mean the one that had it on {named_on}"
                )
                self._scope.add_finding(FindingCode.SYMBOL_CHANGES_HANDS, day, symbol, text)

    def _note_most_dropped(self, listed: Integers, composition: Composition, day: int) -> None:
        """Warn if the columns listed in a rebalance in units leave out most of the holdings."""
        held = self._portfolio.held != 0
        size = int(held.sum())
        held[listed] = False
        dropped = int(held.sum())
        if finding := check_most_dropped(composition.effective, size, dropped):
            self._scope.findings.append(dataclasses.replace(finding, date=self._scope.date(day)))

    def _apply_deletions(self, weights: Floats, composition: Composition, day: int) -> None:
        """Take out of `weights` the securities deleted since the composition was selected.

        A replaced security's weight goes to its replacement. A removed security's weight goes to
        all the others when the weights are next scaled to 1.
        """
        for deletion in self.deletions:
            date, deleted, replacement = deletion
            if not weights[deleted] or not self._is_after_selection(deletion, composition, day):
                continue
            if replacement is None:
                recipient = "the other constituents"
            else:
                recipient = self._scope.symbol(replacement, day)
                weights[replacement] += weights[deleted]
            weights[deleted] = 0
            text = (
                f"left the index on {date}, so its weight in the "
                f"rebalance of {composition.effective} goes to {recipient}"
            )
            self._note(FindingCode.WEIGHT_PASSED_ON, day, deleted, text)

    def _is_after_selection(
        self, deletion: CommitteeDeletion, composition: Composition, day: int
    ) -> bool:
        """Return whether a committee's deletion came too late for a composition to reflect it.

        That is so if it was made on or after the composition's selection date. If that date is
        unknown, only a replacement made since the previous rebalance counts. It must also be at
        most `ASSUMED_REVIEW_DAYS` before the fixing date, unless the deleted security has not
        traded since.
        """
        date, deleted, replacement = deletion
        if composition.selection is not None:
            return date >= composition.selection
        if composition.planned_fixing < min(date, composition.fixing):
            return True  # The deletion came while the rebalance was postponed.
        is_recent = date >= add_days(composition.planned_fixing, -ASSUMED_REVIEW_DAYS)
        has_traded = self._trades_between(deleted, self._scope.day(date) + 1, day)
        if replacement is None or date <= self._last_effective:
            return False
        return is_recent or not has_traded

    def _trades_between(self, column: int, first: int, last: int) -> bool:
        """Return whether a security has a close on any day from `first` to `last`."""
        return bool(self._prices.traded[first : last + 1, column].any())

    def _buyable_weights(
        self, weights: Floats, composition: Composition, day: int, left_by: dt.date
    ) -> Floats:
        """Drop securities that have left the market or are priced at zero, and scale the rest to 1.

        The dropped securities are also set to zero in the array that is passed in.
        """
        scope = self._scope
        for column, departure in self._find_departures(weights, left_by, day):
            weights[column] = 0
            remedy = "an `emergence`" if departure.type == "bankruptcy" else "a `listing`"
            self._note(
                FindingCode.DROPPED_FROM_REBALANCE,
                day,
                column,
                f"is dropped from the rebalance of "
                f"{composition.effective} after its {departure.type} on {departure.date} "
                f"(record {remedy} if it trades again)",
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

    def _find_departures(
        self, amounts: Floats, left_by: dt.date, day: int
    ) -> list[tuple[int, Action]]:
        """Return the securities in `amounts` that were delisted or otherwise gone by `left_by`.

        Each is a pair of its column and the action by which it left. This also adds a finding for
        each addition that trades under a delisted symbol, and is assumed to be a new company.
        """
        scope = self._scope
        departed = []
        for column in self._watched[amounts[self._watched] > 0].tolist():
            security = scope.securities[column]
            if departure := scope.identity.departure(security, left_by):
                departed.append((column, departure))
            elif (
                scope.identity.is_unconfirmed_successor(security)
                and not self._portfolio.held[column]
            ):
                text = "trades again after an exit, and is assumed to be a new security"
                self._note(
                    FindingCode.SYMBOL_REUSED, day, column, f"{text} (a `listing` confirms it)"
                )
        return departed

    def _require_values(self, amounts: Floats, composition: Composition, day: int) -> None:
        """Require a price and exchange rate for each purchase, and warn of additions without a close."""
        prices = self._prices
        wanted = amounts > 0
        unquoted = wanted & ~prices.quoted[day]
        if prices.rates is None and not unquoted.any():
            return
        for column in np.flatnonzero(wanted & np.isnan(prices.unit_values(day))).tolist():
            raise prices.missing_value_error(
                day, column, f"the rebalance of {composition.effective} needs one"
            )
        for column in np.flatnonzero(unquoted & (self._portfolio.held == 0)).tolist():
            if prices.traded[day, wanted].any() and prices.values[day, column]:
                text = f"has no close on {self._scope.date(day)}, and is bought at its last price"
                self._note(FindingCode.BOUGHT_WITHOUT_CLOSE, day, column, text)

    def _note(self, code: FindingCode, day: int, column: int, text: str) -> None:
        """Add a finding about a security, whose message is its symbol followed by `text`."""
        symbol = self._scope.symbol(column, day)
        self._scope.add_finding(code, day, symbol, f"{symbol} {text}")

    def _log(
        self,
        day: int,
        event: AdjustmentEvent,
        composition: Composition,
        before: Floats,
        treatment: AppliedTreatment = None,
    ) -> None:
        """Log the change from the units `before` to the current holdings."""
        entry = BulkAdjustment(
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
