"""The simulated data vendor, which turns the true history into reports by symbol."""

import random
import struct
from dataclasses import dataclass, replace
from typing import NamedTuple

from tests.simulator.exchanges import PAIRS, exchange_rate
from tests.simulator.truth import NAMING, SPIN_OFF, STATUS, Action, DividendAdjustment
from tests.simulator.world import BASE_DAY

# The kinds of report that come from the committee.
COMMITTEE_REPORTS = ("decisions", "rebalances", "amendment", "closure")


@dataclass(eq=False)
class Report:
    """One fact as the vendor sends it. Only a rebalance has more than one row."""

    kind: str
    rows: list
    day: int  # the day that it is about
    arrival_day: int  # the day after whose close it arrives
    companies: tuple = ()
    action: Action | None = None
    operation: str = "record"  # or "correct", "retract", or "refuse" if the ledger must reject it
    origin: str = ""  # the quirk or mistake behind it
    is_true: bool = True  # and so is still recorded at the end
    adjustment: DividendAdjustment | None = None

    @property
    def row(self):
        return self.rows[0]

    def copy_with(self, row=None, **changes):
        """Return a copy with other values. A value of None in `row` removes that column."""
        changed = {
            name: value for name, value in (self.row | (row or {})).items() if value is not None
        }
        return replace(self, rows=[changed], **changes)


class Mistake(NamedTuple):
    """What the assertions need to know about one vendor mistake."""

    kind: str
    companies: tuple
    day: int  # the first day whose level it can affect
    corrected_on: int  # the day on which the correction arrives
    contradicted: bool = False  # by that day's closes
    detectable_from: int | None = None  # from this day, the facts reveal the truth despite it
    since: int | None = None  # an earlier day from which it makes a symbol ambiguous


class ExpectedAssumption(NamedTuple):
    """Something that the ledger has to assume about a company, and must report by this day."""

    kind: str
    companies: tuple
    day: int


def single_precision(number):
    return struct.unpack("f", struct.pack("f", number))[0]


class Vendor:
    """Holds every report of a run. They start out correct; `quirks` and `mistakes` then alter them.

    `first` and `last` are the numbers of the first and last days that the operator closes.
    """

    def __init__(self, seed, world, kinds):
        self.world, self.kinds, self.rng = world, kinds, random.Random(f"vendor {seed}")
        self.reports, self.mistakes, self.assumptions, self.quirks_applied = [], [], [], []
        self.short_notice_days = []  # days with facts that arrived in time, but after the previous close
        self._notice_rng = random.Random(f"notice {seed}")
        self.last = len(world.days) - 1
        # Closing a day is slow however little happens, so most seeds load a history first.
        self.first = BASE_DAY if self.rng.random() < 0.15 else self.last - 7
        for company in world.companies:
            self._send_reference_data(company)
        for day in world.days:
            self._send_prices(day)
            linked_actions = [linked for action in day.actions for linked in action.linked_actions]
            for action in day.actions:
                if action not in linked_actions:
                    self._send_action(day, action)
            self._send_decisions(day)
            self._send_reviews(day)
            self._send_overrides_and_amendments(day)
            self._send_late_dividends(day)
            self._send_rebasing_and_termination(day)
        if world.closure:
            self._send_closure()

    def send(self, kind, row, day, arrival_day, *companies, action=None):
        """Add a report, with its numbers in single precision, and return it."""
        row = {
            name: single_precision(value) if isinstance(value, float) else value
            for name, value in row.items()
        }
        self.reports.append(Report(kind, [row], day, max(arrival_day, BASE_DAY), companies, action))
        return self.reports[-1]

    def send_close(self, company, number, close, symbol=None):
        row = {"date": self.world.date(number), "security": symbol or company.symbol_on(number)}
        return self.send("closes", row | {"close": close}, number, number, company)

    def arriving(self, arrival_day):
        """Return the reports that arrive on a day. The first day also brings all earlier ones."""
        return [
            report for report in self.reports if max(report.arrival_day, self.first) == arrival_day
        ]

    def open_mistakes(self, arrival_day, day):
        """Return the mistakes that may affect `day`, and are still uncorrected on `arrival_day`."""
        return [
            mistake
            for mistake in self.mistakes
            if min(mistake.day, mistake.since or mistake.day) <= day
            and arrival_day < mistake.corrected_on
        ]

    def _send_prices(self, day):
        for company, close in day.closes.items():
            self.send_close(company, day.number, self._with_more_digits(close, "price"))
        for pair in PAIRS:
            row = {"date": day.date, "from": pair[0], "to": pair[1]}
            quote = self._with_more_digits(exchange_rate(day.dollars, *pair), "fx")
            self.send("fx", row | {"rate": quote}, day.number, day.number)

    def _with_more_digits(self, figure, kind):
        """Add digits that the index's rounding must remove."""
        places = self.world.rules.rounding.get(kind)
        return figure + self.rng.uniform(-0.3, 0.3) * 10**-places if places else figure

    def _send_reference_data(self, company):
        days, first_day = self.world.days, company.first_day
        row = {"security": company.names[0][1]}
        shared = len(self.world.holders[row["security"]]) > 1
        if shared or ("dated_reference" in self.kinds and self.rng.random() < 0.3):
            self.quirks_applied.append(("dated_reference", first_day, company))
            row["date"] = self.world.date(first_day)
        fields = {"exchange": company.exchange.mic, "country": company.exchange.country}
        self.send("reference", row | fields, first_day, first_day - 1, company)
        if company.isin:
            since = {"date": self.world.date(first_day)} if first_day else {}
            self.send(
                "reference", row | since | {"isin": company.isin}, first_day, first_day - 1, company
            )
        if not company.currency_known:
            self.assumptions.append(
                ExpectedAssumption("spin_off_without_currency", (company,), first_day)
            )
            return
        currency = days[first_day].currencies[company]
        self.send("reference", row | {"currency": currency}, first_day, first_day - 1, company)
        for day in days[first_day + 1 :]:
            if day.currencies.get(company, currency) != currency:
                currency, number = day.currencies[company], day.number
                row = {
                    "date": day.date,
                    "security": company.symbol_on(number),
                    "currency": currency,
                }
                self.send("reference", row, number, number - 1, company)

    def _send_action(self, day, action):
        company, number = action.company, day.number
        row = {"date": day.date, "security": company.symbol_on(number), "type": action.type}
        if action.type == "rename":
            row |= {"security": company.symbol_on(number - 1), "related": row["security"]}
        elif action.related:  # an acquirer goes by the symbol that it gives up
            row["related"] = action.related.symbol_on(number - (action.type == "merger"))
        if action.step == STATUS:
            notice = self.rng.randint(0, 1) if action.related is None else 1
        else:
            notice = 1 if action.step in (NAMING, SPIN_OFF) else self.rng.randint(1, 4)
        companies = (company, action.related) if action.related else (company,)
        if action.linked_actions:
            row["security"] = company.isin
            companies += tuple(linked.company for linked in action.linked_actions)
        row |= action.terms
        report = self.send("actions", row, number, number - notice, *companies, action=action)
        if action.linked_actions:
            report.origin = "shared_isin"

    def _send_decisions(self, day):
        """Send the committee's decisions, which are never late or wrong."""
        number = day.number
        for type, company, successor, price, weight, units in day.decisions:
            row = {"date": day.date, "type": type, "security": company.symbol_on(number)}
            if successor:
                takes_symbol = successor.symbol_on(number) == row["security"]
                row["related"] = successor.symbol_on(number - takes_symbol)
            row |= {"price": price, "weight": weight, "units": units, "reason": "Committee"}
            row = {name: value for name, value in row.items() if value is not None}
            self.send("decisions", row, number, number, *filter(None, (company, successor)))

    def _send_reviews(self, day):
        """Send each rebalance as it was planned, and then any decision to postpone or skip it."""
        for review in day.reviews:
            report = self._send_rebalance(day.number, review.planned or review)
            if review.planned:
                terms = {"type": "postpone_review", "until": self.world.date(review.effective)}
                self._send_move(report, review.planned, terms)
        for review in day.skipped_reviews:
            self._send_move(
                self._send_rebalance(day.number, review), review, {"type": "skip_review"}
            )

    def _send_rebalance(self, number, review):
        dates = {"date": review.effective}
        dates |= {"fixing_date": review.fixing} if review.fixing < review.effective else {}
        dates |= {"selection_date": review.selection} if review.selection else {}
        dates = {name: self.world.date(day_number) for name, day_number in dates.items()}
        rows = [
            dates | {"security": company.symbol_on(review.symbols_day), review.measure: amount}
            for company, amount in review.amounts.items()
        ]
        self.reports.append(Report("rebalances", rows, number, number, tuple(review.amounts)))
        return self.reports[-1]

    def _send_move(self, rebalance, planned, terms):
        rebalance.origin = terms[
            "type"
        ]  # so that no quirk changes the date that the decision names
        number = min(planned.effective, self.last)
        row = {"date": rebalance.row["date"], "reason": "Committee"} | terms
        self.send("decisions", row, number, self._notice_rng.randint(rebalance.day, number))

    def _send_late_dividends(self, day):
        number, date = day.number, self.world.date
        for adjustment in day.adjustments:
            company = adjustment.company
            row = {"date": day.date, "security": company.symbol_on(number)} | adjustment.terms
            row |= {"type": "dividend_adjustment", "original_date": date(adjustment.original)}
            arrival_day = number - self._notice_rng.randint(0, 1)
            self.send("actions", row, number, arrival_day, company).adjustment = adjustment
        for dividend in (action for action in day.actions if action.deferred_until):
            row = {"date": day.date, "security": dividend.company.symbol_on(number)}
            row |= {"type": "defer_dividend", "until": date(dividend.deferred_until)}
            row |= {"id": dividend.terms["id"]} if "id" in dividend.terms else {}
            self.send(
                "decisions", row | {"reason": "Committee"}, number, number - 1, dividend.company
            )

    def _send_rebasing_and_termination(self, day):
        decisions = [{"type": "terminate"}] if day.is_termination else []
        if day.rebase_factor != 1:
            decisions.append({"type": "rebase", "factor": day.rebase_factor})
        for terms in decisions:
            row = {"date": day.date, "reason": "Committee"} | terms
            self.send("decisions", row, day.number, day.number - self._notice_rng.randint(0, 4))

    def _send_overrides_and_amendments(self, day):
        number, row = day.number, {"date": day.date, "reason": "Committee"}
        for declaration in day.declarations:
            self.send("decisions", row | {"type": declaration}, number, number)
        for action in (announced for announced in day.actions if announced.override):
            override = row | {"security": action.company.symbol_on(number), "action": action.type}
            if action.override == "ignore":
                override["type"] = "ignore"
            else:
                override |= {"type": "treat", "treatment": action.override}
            self.send("decisions", override, number, number - 1, action.company)
        before = self.world.days[max(number - 1, 0)].rules
        if day.rules != before:
            cleared = dict.fromkeys(before.calculation, "none")
            changes = {"calculation": cleared | day.rules.calculation}
            changes["withholding"] = day.rules.withholding
            self.send("amendment", row | {"changes": changes}, number, number - 1)

    def _send_closure(self):
        """Report an unscheduled closure, either before or after the previous day's files are delivered."""
        date = self.world.closure
        after = next(day.number for day in self.world.days if day.date > date)
        arrival_day = after - self.rng.randint(0, 1)
        if arrival_day == after:
            self.short_notice_days.append(after)
        row = {"date": date, "reason": "Committee"}
        if self.rng.random() < 0.5:
            self.send("closure", row, after, arrival_day)
        else:
            self.send("decisions", row | {"type": "close_calendar"}, after, arrival_day)
