"""The facts that the journal holds, apart from daily series (see `series`).

Each is a plain tuple whose first fields are its natural key; `kinds` says how many. Field names
are the stored column names, so they never change.
"""

import datetime as dt
from typing import Any, Literal, NamedTuple

from domain.actions.action_types import RULES, ActionType, ApplicationOrder, Per, Rule
from domain.actions.adjustment_formulas import Order, Treatment

DecisionType = Literal[
    "remove",
    "replace",
    "set_price",
    "set_units",
    "treat",
    "ignore",
    "disruption",
    "indicative",
    "close_calendar",
    "exclude",
    "waive",
    "set_parameter",
    "successor",
]


class Action(NamedTuple):
    """A corporate action. `date` is the ex-date; for an exit, the last day an index holds it."""

    date: dt.date
    security: str
    type: ActionType
    id: str = ""
    amount: float | None = None
    currency: str | None = None
    new: float | None = None
    old: float | None = None
    price: float | None = None
    related: str | None = None
    rights: float | None = None
    order: Order | None = None
    fungible: bool | None = None
    declared: dt.date | None = None
    per: Per | None = None  # "old": its terms are per share before that day's split

    @property
    def rule(self) -> Rule:
        return RULES[self.type]

    @property
    def step(self) -> ApplicationOrder:
        return RULES[self.type].step

    @property
    def opens(self) -> bool:
        """Whether it adjusts the price at the open of its date."""
        return RULES[self.type].does is not None

    @property
    def ratio(self) -> float:
        return (self.new or 0.0) / (self.old or 1.0)

    @property
    def free_shares(self) -> float:
        """What one share becomes, at no cost."""
        how = self.rule.free_shares
        return 1.0 if how is None else self.ratio + (how == "join the old")


class Reference(NamedTuple):
    """One field of one security, from a date on. Values are text, so codes keep their zeros."""

    date: dt.date
    security: str
    field: str
    value: str


class CalendarYear(NamedTuple):
    """How a year's sessions differ from Monday to Friday, as MM-DD."""

    calendar: str
    year: int
    closed: tuple[str, ...] = ()
    open: tuple[str, ...] = ()
    partial: bool = False  # it lacks the holidays that are announced year by year


class Session(NamedTuple):
    """A user's word on one day, which overrules its year's."""

    date: dt.date
    calendar: str
    open: bool


class Closure(NamedTuple):
    """An exchange shut at short notice."""

    date: dt.date
    calendar: str
    reason: str = ""


class DefinitionText(NamedTuple):
    """An index's whole definition (dated BEGINNING), or what an amendment changes from `date`."""

    ticker: str
    date: dt.date
    content: dict[str, Any]


class Rebalance(NamedTuple):
    """A whole composition, in weights or in units, held from the close of `date`."""

    ticker: str
    date: dt.date
    securities: tuple[str, ...]
    weights: tuple[float, ...] | None = None
    units: tuple[float, ...] | None = None
    fixing_date: dt.date | None = None
    selection_date: dt.date | None = None
    # Where the units are the product of these, for whoever asks why.
    shares: tuple[float, ...] | None = None
    free_floats: tuple[float, ...] | None = None
    capping_factors: tuple[float, ...] | None = None


class Decision(NamedTuple):
    """What an index's committee decided. Who and when are on the commit."""

    ticker: str
    date: dt.date
    type: DecisionType
    security: str = ""
    action: ActionType | Literal[""] = ""
    id: str = ""
    name: str = ""
    related: str | None = None
    price: float | None = None
    weight: float | None = None
    until: dt.date | None = None
    treatment: Treatment | None = None
    value: str | None = None
    units: float | None = None
    reason: str = ""
    public_reason: str = ""  # what clients are told in place of `reason`
    # "backfill" if the rules made it. Empty if people did, and in all from before release 1.2.0.
    origin: Literal["", "backfill"] = ""


class Member(NamedTuple):
    """A seat on an index's committee."""

    ticker: str
    name: str
    role: str = "member"


class Proposal(NamedTuple):
    """A review's outcome as put to the committee. `date` is its effective date."""

    ticker: str
    date: dt.date
    revision: int
    review: str
    selection_date: dt.date
    fixing_date: dt.date
    securities: tuple[str, ...]
    weights: tuple[float, ...]
    proposer: str
    known_at: int
    sectors: tuple[str, ...] | None = None
    reserves: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()
    passed: tuple[int, ...] = ()
    by_rules: tuple[str, ...] | None = None  # whom the rules chose, if the committee revised it


class Verdict(NamedTuple):
    """The committee's answer to one revision of a proposal."""

    ticker: str
    date: dt.date
    revision: int
    approved: bool
    approver: str
    reason: str = ""


class Publication(NamedTuple):
    """One day's levels as released, unrounded, and the commit they were calculated from.

    With no variants, the day was restated to have no level: it was closed or disrupted after all.
    """

    ticker: str
    date: dt.date
    known_at: int
    variants: tuple[str, ...] = ()
    levels: tuple[float, ...] = ()
    divisors: tuple[float, ...] = ()
    places: int | None = None
    indicative: bool = False
    carried: tuple[float, ...] | None = None  # factors of an error that ends on a later day
    provisional: bool = False  # it continues the published series past an undecided error


class ForwardCorrection(NamedTuple):
    """The published past stands against the levels as known at a commit; the error ends on `date`."""

    ticker: str
    date: dt.date
    known_at: int
    reason: str = ""
    left_open: tuple[str, ...] = ()  # ISO dates that it does not decide


class Dispatch(NamedTuple):
    """A close fixed the end-of-day files of `date`. A `Delivery` says that they reached the disk.

    The files show the commit after `known_at`, and tell clients of every error that was resolved
    up to it. Release 1.1.0 recorded only the first three fields, and only on days with a notice.
    """

    ticker: str
    date: dt.date
    known_at: int
    revision: int = 0  # 1 for a day's first files, and one more for each restatement or reissue
    reissue: bool = False  # whether these files replace earlier ones with the same levels
    delivered_to: dt.date | None = None  # the files also carry what is still owed after this day
    resolved_after: int = 0  # they carry the errors that were resolved after this commit
    changes: str = ""  # a checksum of all the index's changes up to `date`, to notice late ones


class Announcement(NamedTuple):
    """A row of announcements.csv, recorded when it is first announced, reworded or cancelled."""

    ticker: str
    date: dt.date  # the day whose close recorded this
    known_at: int  # the latest commit at that close
    number: int  # the same for every record of one announcement
    effective: dt.date  # when the change takes effect
    change: str  # such as addition, deletion, units or rebalance
    security: str  # the symbol that clients are shown; empty for a change of the whole index
    text: str  # the words that clients are shown
    public_text: str  # the same without a private reason; if this differs, the change is another
    identifier: str  # names the security across renames
    until: dt.date  # the last day whose files repeat it
    announced_on: dt.date | None  # None for a change in the history before the first close
    late: bool = False  # it had taken effect when it was first announced
    cancelled: bool = False


class Delivery(NamedTuple):
    """One folder of end-of-day files was written to disk in full."""

    ticker: str
    date: dt.date
    revision: int  # 0 for a folder that holds only a restatement list and a notice
    commit: int  # the one that the folder's manifest names
    manifest: str  # the SHA-256 of that manifest, which covers every other file
    # By file name, the text of those that no other fact could give again, such as a notice.
    documents: dict[str, str] | None = None


class Override(NamedTuple):
    """An alarm that a forced close passed. Who forced it, and why, are on the commit."""

    ticker: str
    date: dt.date
    known_at: int
    number: int  # among those of one close
    code: str
    message: str
    security: str = ""


Fact = (
    Action
    | Reference
    | CalendarYear
    | Session
    | Closure
    | DefinitionText
    | Rebalance
    | Decision
    | Member
    | Proposal
    | Verdict
    | Publication
    | ForwardCorrection
    | Dispatch
    | Announcement
    | Delivery
    | Override
)
