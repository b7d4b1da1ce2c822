"""The records of what really happens, by company. Days are numbered from the first trading day."""

import datetime as dt
from dataclasses import dataclass, field
from typing import NamedTuple

from tests.simulator.exchanges import Exchange

# The order in which one company's actions of one day take effect.
TRADING, NAMING, CURRENCY, SHARES, RIGHTS, SPIN_OFF, SPECIAL, DIVIDEND, STATUS = range(9)
TERMINATIONS = ("delisting", "merger", "tender_offer", "conversion", "nationalisation")


@dataclass(eq=False)
class Company:
    """A listing with a permanent identity, whatever symbols it has over time."""

    number: int
    names: list  # (day, symbol), from its first day on
    exchange: Exchange
    currency: str
    price: float  # the last close, adjusted for all that has happened since
    currency_known: bool = True  # to the vendor
    suspended: int | None = None  # the day after whose close it is suspended
    bankrupt: int | None = None
    no_close_until: float = 0  # no close before that day
    exit_day: int | None = None
    # those already used, so that no true action looks like a duplicate
    ratios: set = field(default_factory=set)
    isin: str | None = None  # two listings may share one

    @property
    def first_day(self):
        return self.names[0][0]

    @property
    def symbol(self):
        return self.names[-1][1]

    def symbol_on(self, day):
        return next(
            name for since, name in reversed(self.names) if since <= max(day, self.first_day)
        )

    def __repr__(self):
        return f"company {self.number} ({'>'.join(name for _, name in self.names)})"


@dataclass(eq=False)
class Action:
    """A corporate action. `terms` are as announced, per share after the day's split.

    The other fields hold the action's true effect.
    """

    company: Company
    type: str
    step: int
    terms: dict = field(default_factory=dict)
    before: float = 0.0  # the price, in the currency quoted that day
    after: float = 0.0
    shares: float = 1.0  # for each one held, if all rights are taken up
    takes_up_rights: bool = False
    related: Company | None = None
    exit_price: float | None = None
    linked_actions: tuple = ()  # the same event at the company's other listings, which needs no report
    override: str | None = None  # the committee's: a treatment, or "ignore"
    deferred_until: int | None = None  # the day on which the committee books a dividend

    @property
    def value(self):
        """The value that the action takes out of one share."""
        return self.before - self.after


class DividendAdjustment(NamedTuple):
    """The difference between a dividend's final amount and the estimate at which it went ex."""

    company: Company
    original: int  # the day on which the dividend went ex
    dividend: Action | None  # None if the vendor's history does not have it
    currency: str
    terms: dict
    shares: float  # on the base date, for each share of an earlier original day


class Decision(NamedTuple):
    """A committee's decision about one company."""

    type: str
    company: Company
    successor: Company | None = None
    price: float | None = None
    weight: float | None = None
    units: float | None = None

    @property
    def is_deletion(self):
        return self.type in ("remove", "replace")


class Review(NamedTuple):
    """A rebalance's target weights or units, and the numbers of its days."""

    amounts: dict  # by company
    measure: str  # weight or units
    selection: int | None
    fixing: int
    effective: int
    planned: "Review | None" = None  # as it was drawn up, if it is postponed

    @property
    def symbols_day(self):
        """The day whose symbols the review uses."""
        return self.fixing if self.selection is None else self.selection


class LoggedEvent(NamedTuple):
    """An occurrence of one kind, kept for the counts and for failure reports."""

    kind: str
    companies: tuple
    lasting: bool = False  # it matters to an index that buys the company later


@dataclass
class Day:
    """Everything that happens on one day, and the resulting prices."""

    number: int
    date: dt.date
    dollars: dict  # each currency's value in dollars at the close
    rules: "Rules"  # as amended by then
    # by the committee: "disruption" or "indicative"
    declarations: list = field(default_factory=list)
    events: list = field(default_factory=list)
    actions: list = field(default_factory=list)
    decisions: list = field(default_factory=list)
    reviews: list = field(default_factory=list)  # those decided today
    skipped_reviews: list = field(default_factory=list)  # drawn up today, and never carried out
    adjustments: list = field(default_factory=list)  # of earlier dividends, booked at the close
    rebase_factor: float = 1  # multiplies the levels after the close
    is_termination: bool = False  # the index has its last level
    currencies: dict = field(default_factory=dict)  # of every listed company
    closes: dict = field(default_factory=dict)
    prices: dict = field(default_factory=dict)  # the closes, else what is carried
    # on holiday, suspended, bankrupt or leaving
    no_close_expected: list = field(default_factory=list)
    look_like_errors: list = field(default_factory=list)  # companies whose true closes look wrong
    open_is_predictable: bool = True  # its opening units and divisor are known the day before

    @property
    def is_disrupted(self):
        return "disruption" in self.declarations

    def actions_of(self, company):
        return [action for action in self.actions if action.company is company]


class Rules(NamedTuple):
    """The index's definition."""

    currency: str
    calculation: dict
    withholding: dict
    base_levels: dict
    base_divisor: float
    rounding: dict
    other_currencies: list

    def tax(self, company):
        return self.withholding.get(company.exchange.country, self.withholding["default"])
