"""After the close: changes of membership, which leave the day's level as it is."""

import math

from domain.dates import add_days
from domain.errors import CannotCalculate
from domain.facts import Action, Decision
from domain.findings import FindingCode
from projections.replay.inputs.daily_agenda import Agenda, Changeover
from projections.replay.inputs.pending_composition import places, review_ahead
from projections.replay.inputs.prices import Prices
from projections.replay.inputs.securities_and_days import Scope
from projections.replay.portfolio import (
    AFTER_CLOSE,
    Adjustment,
    Portfolio,
    Reshuffle,
    market_value,
)
from projections.replay.steps.mergers import Mergers
from projections.replay.steps.rebalancing import Rebalancing
from projections.replay.steps.spin_offs import settle
from projections.replay.steps.unit_changes import set_units, undone


class AfterClose:
    def __init__(
        self,
        scope: Scope,
        prices: Prices,
        agenda: Agenda,
        portfolio: Portfolio,
        rebalancing: Rebalancing,
    ) -> None:
        self._scope, self._prices, self._agenda = scope, prices, agenda
        self._portfolio, self._rebalancing = portfolio, rebalancing

    def run(self, day: int, closing_value: float) -> float:
        """Returns M after / M before: exactly 1 where the changes keep the market value."""
        portfolio, rebalancing = self._portfolio, self._rebalancing
        due = self._agenda.after_closes.get(day) or Changeover()
        if (
            due.is_one_rebalance
            and not (portfolio.unsettled or portfolio.phased)
            and rebalancing.renew(due.rebalances[0], day, closing_value)
        ):
            return 1.0
        value = closing_value
        if portfolio.unsettled:
            closes, rates = self._prices.values[day], self._prices.rates_on(day)
            settle(portfolio, portfolio.unsettled, closes, rates, day, AFTER_CLOSE)
        for decision in due.replacements:
            self._replace(decision, day, closing_value)
        exchanged = bool(due.removals) and Mergers(
            self._scope, self._prices, portfolio, day
        ).exchange(due.removals)
        self._note_idle_removals(due.removals, day)
        gone = [cause for cause, column in due.removals if self._remove(cause, column, day)]
        changed = [
            each for each in due.new_units if set_units(self._scope, self._prices, portfolio, each)
        ]
        gone += [each for each in changed if not each.units]
        if gone or exchanged or changed:
            value = market_value(portfolio.held, self._prices.worth(day))
        for composition in due.fixings:
            rebalancing.fix(composition, day, closing_value)
        for composition in due.rebalances:
            new_value = rebalancing.take_effect(composition, day)
            value = value if new_value is None else new_value
        self._scope.findings += undone(self._scope, portfolio, changed, due.rebalances)
        if portfolio.phased and (new_value := rebalancing.advance_phase(day)) is not None:
            value = new_value
        if not value > 0:
            after = f" once {', '.join(cause.security for cause in gone)} left" if gone else ""
            raise EmptyIndex(
                f"{self._scope.index.ticker} is left empty after the close of "
                f"{self._scope.date(day)}{after}: record a `replace` decision or a rebalance for that day"
            )
        return value / closing_value

    def _replace(self, decision: Decision, day: int, index_value: float) -> None:
        scope, portfolio, worth = self._scope, self._portfolio, self._prices.worth(day)
        leaver = scope.subject_of(decision)
        if leaver is None or not portfolio.held[leaver]:
            if self._is_coming(decision, day):
                self._replace_incoming(decision, leaver, day)
                return
            raise CannotCalculate(
                f"{decision.security} is to be replaced on {decision.date}, but is not held at that "
                "close: correct or retract the decision"
            )
        if leaver == scope.counterpart_of(decision):
            text = f"{decision.security} is to be replaced by {decision.related} on {decision.date}"
            scope.note(
                FindingCode.IDLE_DECISION,
                day,
                decision.security,
                f"{text}, but they are one company",
            )
            return
        if not worth[leaver]:
            text = f"{decision.security} leaves at a price of zero"
            text += f", so {decision.related} does not replace it"
            scope.note(FindingCode.NO_SUCCESSOR, day, decision.security, text)
            self._remove(decision, leaver, day)
            return
        newcomer = self._newcomer(decision, day)
        before = portfolio.held.copy()
        value = before[leaver] * worth[leaver]
        passed = value if decision.weight is None else min(value, decision.weight * index_value)
        others = before.copy()
        others[leaver] = 0
        growth = 1.0
        if passed < value:
            if not (rest := market_value(others, worth)):
                raise CannotCalculate(
                    f"no other holding can take the weight that {decision.security} leaves over on "
                    f"{decision.date}: correct the decision's weight"
                )
            growth = (rest + value - passed) / rest
        exchange = worth[leaver] / worth[newcomer]
        for book in portfolio.held_books():
            bought, book[leaver] = book[leaver] * exchange * (passed / value), 0
            book *= growth
            book[newcomer] += bought
        for pending in portfolio.pending:
            pending.units[newcomer] += pending.units[leaver] * exchange
            pending.units[leaver] = 0
            pending.pass_weight(leaver, newcomer)
        if portfolio.phased:
            portfolio.phased.weights[newcomer] += portfolio.phased.weights[leaver]
            portfolio.phased.weights[leaver] = 0
        self._rebalancing.leavers.append((scope.date(day), leaver, newcomer))
        entry = Reshuffle(
            day=day,
            phase=AFTER_CLOSE,
            event="replace",
            cause=decision,
            before=before,
            after=portfolio.held.copy(),
            prices=self._prices.values[day],
        )
        portfolio.log.append(entry)

    def _is_coming(self, decision: Decision, day: int) -> bool:
        """Whether an approved review is about to bring its security in."""
        scope, date = self._scope, self._scope.date(day)
        if (review := review_ahead(scope.index, date)) is None:
            return False
        column = scope.subject_of(decision)
        if column is not None and any(each.units[column] for each in self._portfolio.pending):
            return True
        return scope.identity.subject(decision) in places(scope.index, review, add_days(date, -1))

    def _replace_incoming(self, decision: Decision, leaver: int | None, day: int) -> None:
        """Nothing is traded: the newcomer takes the leaver's place in the coming composition."""
        newcomer, worth = self._newcomer(decision, day), self._prices.worth(day)
        if leaver is None or leaver == newcomer:  # None while the fixing is beyond this replay
            return
        if decision.price == 0:
            self._remove(decision, leaver, day)
            return
        for pending in self._portfolio.pending:
            value = pending.units[leaver] * worth[leaver] if pending.units[leaver] else 0.0
            # A place that has lost its value, or was dropped at an exit, is worth what it was given.
            value = value or pending.weights[leaver] * pending.value
            pending.units[newcomer] += value / worth[newcomer]
            pending.units[leaver] = 0
            pending.pass_weight(leaver, newcomer)
        self._rebalancing.leavers.append((self._scope.date(day), leaver, newcomer))

    def _newcomer(self, decision: Decision, day: int) -> int:
        scope, prices = self._scope, self._prices
        newcomer = scope.counterpart_of(decision)
        need = f"it is to replace {decision.security}"
        if math.isnan(prices.worth(day)[newcomer]):
            raise prices.missing(day, newcomer, need)
        departure = scope.identity.departure(scope.securities[newcomer], scope.date(day))
        if departure or not prices.values[day, newcomer]:
            state = f"left the market on {departure.date}" if departure else "is priced at zero"
            raise CannotCalculate(
                f"{decision.related} {state}, but {need} on {decision.date}: correct the decision"
            )
        if not prices.quoted[day, newcomer]:
            text = f"{decision.related} has no close on {scope.date(day)}"
            text += f", and replaces {decision.security} at its last price"
            scope.note(FindingCode.BOUGHT_WITHOUT_CLOSE, day, decision.related, text)
        return newcomer

    def _note_idle_removals(
        self, removals: list[tuple[Action | Decision, int | None]], day: int
    ) -> None:
        """Before any of them is made, since a decision may remove what an exit takes out as well."""
        books = self._portfolio.books()
        for cause, column in removals:
            is_held = column is not None and any(book[column] for book in books)
            if isinstance(cause, Decision) and not is_held and not self._is_coming(cause, day):
                text = f"{cause.security} is to be removed on {cause.date}, but is not held"
                self._scope.note(FindingCode.IDLE_DECISION, day, cause.security, text)

    def _remove(self, cause: Action | Decision, column: int | None, day: int) -> bool:
        """Whether the market value falls by it."""
        portfolio, scope = self._portfolio, self._scope
        if column is None:
            return False
        if isinstance(cause, Decision):
            self._rebalancing.leavers.append((scope.date(day), column, None))
        for pending in portfolio.pending:
            pending.units[column] = 0
        if portfolio.phased:
            portfolio.phased.weights[column] = 0
        units = float(portfolio.held[column])
        treatment = self._agenda.treatment(cause, day) if isinstance(cause, Action) else None
        if isinstance(cause, Action) and treatment != "exchange":  # `Mergers` notes an exchange
            portfolio.treatments[cause] = treatment
        if treatment != "hold":
            for book in portfolio.held_books():
                book[column] = 0
        price = float(self._prices.values[day, column])
        if units:
            entry = Adjustment(
                day=day,
                phase=AFTER_CLOSE,
                event=cause.type,
                cause=cause,
                treatment=treatment,
                column=column,
                units_before=units,
                units_after=float(portfolio.held[column]),
                price_before=price,
                price_after=price,
            )
            portfolio.log.append(entry)
        return bool(units and treatment != "hold" and price)


class EmptyIndex(CannotCalculate):
    """Nothing is held, so no later close can show that the replay should have gone on."""
