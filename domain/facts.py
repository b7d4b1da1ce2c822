"""The records that the journal stores: corporate actions, rebalances, decisions and the like.

Each record, called a fact, is a named tuple whose first fields are its natural key. The module
`fact_kinds` says how many fields form each key. Field names are the stored column names, so they
never change. Closes, volumes and exchange rates are kept as arrays instead: see `daily_series`.
"""

import datetime as dt
from typing import Any, Literal, NamedTuple

from domain.actions.action_types import RULES, ActionRule, ActionType, ApplicationOrder, Per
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
    "defer_dividend",
    "postpone_review",
    "skip_review",
    "rebase",
    "terminate",
]


class Action(NamedTuple):
    """A corporate action, such as a dividend, split, spin-off, merger or change of symbol.

    The key is `date`, `security`, `type` and `id`. A term that the type does not use is None.

    Attributes:
        date: The ex-date. For an exit, such as a merger or delisting, the last day on which an
            index holds the security.
        security: The symbol or ISIN of the security.
        type: The type of action, such as "split".
        id: A label that distinguishes two actions of one type, security and date.
        amount: The cash paid per share. For rights to convertibles or warrants, their value per
            share. For a merger, the cash that is paid in addition to shares. For a dividend
            adjustment, the signed difference from the dividend as it went ex.
        currency: The currency of `amount` and `price`. None means the security's own currency.
        new: The number of shares received or offered for every `old` shares held.
        old: The number of shares held that entitles the holder to `new` shares.
        price: For rights, the subscription price. For a spin-off or distribution, the price of one
            share received. For an exit, the price at which the security leaves an index.
        related: The symbol of the other security involved: the spun-off company, the distributed
            security or the acquirer. For a rename, the new symbol.
        rights: For `stock_and_rights`, the number of rights for every `old` shares held.
        order: For `stock_and_rights`, whether the free shares carry rights ("stock-first"), the
            subscribed shares earn free shares ("rights-first"), or neither ("independent").
        fungible: False if the shares of a rights issue do not rank equally with the old shares.
        declared: The day on which the company announced the action, if known.
        per: On the ex-date of a split or stock dividend, whether this action's terms are per "old"
            share or per "new" share. None is treated as "new".
        expires: For rights that trade under the symbol `related`, the last day of the subscription period.
        original_date: For a dividend adjustment, the ex-date of the dividend that it adjusts.
        withholding: The withholding tax rate on this payment, as a fraction. It overrules the rate
            that an index has for the security's country.
    """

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
    per: Per | None = None
    expires: dt.date | None = None
    original_date: dt.date | None = None
    withholding: float | None = None

    @property
    def rule(self) -> ActionRule:
        """The description of this action's type.

        Returns:
            The terms that the type takes, its treatments and its adjustment formula.
        """
        return RULES[self.type]

    @property
    def step(self) -> ApplicationOrder:
        """The stage of the day at which this action is applied.

        Returns:
            An integer enumeration. Among actions of one date, a lower value is applied first.
        """
        return RULES[self.type].step

    @property
    def opens(self) -> bool:
        """Whether this action adjusts the share price at the open of its ex-date.

        Returns:
            False for exits, changes of status and dividend adjustments, and True for every other type.
        """
        return RULES[self.type].formula is not None

    @property
    def ratio(self) -> float:
        """The number of shares received or offered per share held.

        Returns:
            `new / old`, or 0 for an action that has no such terms.
        """
        return (self.new or 0.0) / (self.old or 1.0)

    @property
    def free_shares(self) -> float:
        """The number of shares that one share becomes at no cost to the holder.

        Returns:
            `new / old` for a split, `1 + new / old` for a stock dividend with or without rights,
            and 1 for any other action.
        """
        effect = self.rule.free_shares
        if effect is None:
            return 1.0
        return self.ratio + 1 if effect == "join the old" else self.ratio


class Reference(NamedTuple):
    """One item of reference data, such as a security's currency or sector, valid from a date.

    The key is `date`, `security` and `field`.

    Attributes:
        date: The first day on which the value applies, or `datetime.date.min` if it is undated.
        security: The symbol or ISIN of the security.
        field: The name of the field, such as "currency".
        value: The field's value. It is always text, so that codes keep their leading zeros.
    """

    date: dt.date
    security: str
    field: str
    value: str


class CalendarYear(NamedTuple):
    """One year of an exchange's calendar, as the exceptions to a Monday-to-Friday week.

    The key is `calendar` and `year`.

    Attributes:
        calendar: The calendar's name, usually a market identifier code such as "XNYS".
        year: The calendar year.
        closed: The weekdays on which the exchange is closed, each as MM-DD.
        open: The Saturdays and Sundays on which the exchange is open, each as MM-DD.
        partial: Whether `closed` lacks the holidays that are only announced year by year.
    """

    calendar: str
    year: int
    closed: tuple[str, ...] = ()
    open: tuple[str, ...] = ()
    partial: bool = False


class EarlyCloses(NamedTuple):
    """The sessions of one year on which an exchange is scheduled to close before its normal time.

    The key is `calendar` and `year`.

    Attributes:
        calendar: The name of the exchange's calendar.
        year: The calendar year.
        days: The shortened sessions, each as MM-DD. It is empty if the year has none.
    """

    calendar: str
    year: int
    days: tuple[str, ...] = ()


class Session(NamedTuple):
    """A user's statement that one day is open or closed, which overrules the calendar's year.

    The key is `date` and `calendar`.

    Attributes:
        date: The day concerned.
        calendar: The calendar's name.
        open: True for a business day, and False for a holiday.
    """

    date: dt.date
    calendar: str
    open: bool


class Closure(NamedTuple):
    """A day on which an exchange was closed at short notice. It overrules all other calendar facts.

    The key is `date` and `calendar`.

    Attributes:
        date: The day on which the exchange was closed.
        calendar: The name of the exchange's calendar.
        reason: Why the exchange was closed.
    """

    date: dt.date
    calendar: str
    reason: str = ""


class DefinitionText(NamedTuple):
    """An index's original definition, or one amendment to the definition.

    The key is `ticker` and `date`.

    Attributes:
        ticker: The index's ticker.
        date: The day on which an amendment takes effect, or `datetime.date.min` for the original.
        content: The definition's keys and values, as nested dictionaries. The original has every
            key, with the defaults filled in. An amendment has only the keys that it changes.
    """

    ticker: str
    date: dt.date
    content: dict[str, Any]


class Rebalance(NamedTuple):
    """The complete composition that an index holds after a given close, in weights or in units.

    The key is `ticker` and `date`. Every tuple of numbers is in the order of `securities`.

    Attributes:
        ticker: The index's ticker.
        date: The effective date. The index holds the composition from that day's close.
        securities: The symbols of all the constituents.
        weights: The constituents' weights as fractions, or None if `units` is given.
        units: The constituents' units (index shares), or None if `weights` is given.
        fixing_date: The day at whose closes the units are fixed. None means `date`.
        selection_date: The day on which the constituents were selected, if known. The symbols
            are those in use on that day, or else on the fixing date.
        shares: The shares outstanding, if the units were calculated as shares * free float *
            capping factor. The three factors are kept only to explain the units.
        free_floats: The free-float factors that went into the units, if any.
        capping_factors: The capping factors that went into the units, if any.
    """

    ticker: str
    date: dt.date
    securities: tuple[str, ...]
    weights: tuple[float, ...] | None = None
    units: tuple[float, ...] | None = None
    fixing_date: dt.date | None = None
    selection_date: dt.date | None = None
    shares: tuple[float, ...] | None = None
    free_floats: tuple[float, ...] | None = None
    capping_factors: tuple[float, ...] | None = None


class Decision(NamedTuple):
    """A decision of an index's committee, such as deleting a constituent or overriding a price.

    The key is the first seven fields, from `ticker` to `name`. A field that the type does not use
    is empty or None. The decision's commit records who made the decision, and when.

    Attributes:
        ticker: The index's ticker.
        date: The first day to which the decision applies.
        type: The type of decision, such as "remove".
        security: The symbol of the security concerned.
        action: For `treat` and `ignore`, the type of the corporate action concerned.
        id: For `treat`, `ignore` and `defer_dividend`, the `id` of the corporate action concerned.
            For `successor`, a copy of `related`, so that each successor of a security has its own key.
        name: For `waive`, the name of the screen. For `set_parameter`, the name of what is set.
        related: For `replace` and `successor`, the security that takes the place of `security`.
        price: For `set_price`, the price to use. For `remove` and `replace`, the deletion price.
        weight: For `replace`, the highest weight that the replacement may receive, as a fraction.
        until: The last day to which the decision applies. For `defer_dividend`, the day on which the
            dividend is booked. For `postpone_review`, the review's new effective date.
        treatment: For `treat`, the treatment that the corporate action gets.
        value: For `set_parameter`, the new value, as text.
        units: For `set_units`, the units (index shares) that the index holds after the close.
        reason: Why the decision was made.
        public_reason: What clients are told in place of `reason`.
        origin: "backfill" if the index's rules made the decision. It is empty if people made the
            decision, and in every decision recorded before release 1.2.0.
        factor: For `rebase`, the number by which every level is multiplied after the close.
    """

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
    public_reason: str = ""
    origin: Literal["", "backfill"] = ""
    factor: float | None = None


class Member(NamedTuple):
    """A member of an index's committee.

    The key is `ticker` and `name`.

    Attributes:
        ticker: The index's ticker.
        name: The member's name, as it appears as the actor of a commit.
        role: A description of the member's role.
    """

    ticker: str
    name: str
    role: str = "member"


class Proposal(NamedTuple):
    """The outcome of an index review, as put to the committee for approval.

    The key is `ticker`, `date` and `revision`.

    Attributes:
        ticker: The index's ticker.
        date: The review's effective date.
        revision: The number of this proposal among those for the same effective date.
        review: The name of the review in the index's schedule.
        selection_date: The day on whose data the securities were selected.
        fixing_date: The day at whose closes the weights are converted to units.
        securities: The symbols of the proposed constituents.
        weights: The proposed weights as fractions, in the order of `securities`.
        proposer: Who made the proposal.
        known_at: The number of the commit on whose facts the review was run.
        sectors: Each constituent's sector, in the order of `securities`. It is None if the rules
            do not group the securities.
        reserves: The reserve list in order of rank, if the index takes replacements from one.
        steps: The names of the steps that the review ran, in order.
        passed: The number of securities that remained after each of `steps`.
        by_rules: The securities that the rules selected, if the committee revised the outcome.
    """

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
    by_rules: tuple[str, ...] | None = None


class Verdict(NamedTuple):
    """The committee's approval or rejection of one revision of a review proposal.

    The key is `ticker`, `date` and `revision`, the same as the proposal's key.

    Attributes:
        ticker: The index's ticker.
        date: The review's effective date.
        revision: The revision of the proposal that was decided.
        approved: True for an approval, and False for a rejection.
        approver: Who approved or rejected the proposal.
        reason: Why the proposal was approved or rejected.
    """

    ticker: str
    date: dt.date
    revision: int
    approved: bool
    approver: str
    reason: str = ""


class HighLow(NamedTuple):
    """An index's highest and lowest live levels of one day. No closing level depends on them.

    The key is `ticker` and `date`. Every tuple is in the order of `variants`.

    Attributes:
        ticker: The index's ticker.
        date: The trading day.
        variants: The names of the variants, such as "price".
        highs: The highest levels, rounded as the index rounds its levels.
        lows: The lowest levels, rounded in the same way.
        openings: Checksums of the opening position that each high and low belongs to. If a checksum
            no longer matches, a fact behind the opening position has changed.
    """

    ticker: str
    date: dt.date
    variants: tuple[str, ...]
    highs: tuple[float, ...]
    lows: tuple[float, ...]
    openings: tuple[str, ...]


class Publication(NamedTuple):
    """One day's published index levels, and the commit from which they were calculated.

    The key is `ticker` and `date`, so a restatement replaces the earlier publication.

    Attributes:
        ticker: The index's ticker.
        date: The day that the levels are for.
        known_at: The number of the commit from whose facts the levels were calculated.
        variants: The names of the published series, such as "price" or "net_USD". It is empty if
            the day was restated to have no level, because it proved to be closed or disrupted.
        levels: The unrounded levels, in the order of `variants`.
        divisors: The divisors, in the order of `variants`.
        places: The decimal places to which the levels are shown, or None for no rounding.
        indicative: Whether the levels are flagged as indicative.
        carried: The ratio of each published level to its correctly calculated level. It is set only
            while a known error is deliberately kept in the published levels, until the day
            announced for its correction.
        provisional: Whether the levels were chained from earlier published levels that have an
            error, pending a decision on whether to restate those.
    """

    ticker: str
    date: dt.date
    known_at: int
    variants: tuple[str, ...] = ()
    levels: tuple[float, ...] = ()
    divisors: tuple[float, ...] = ()
    places: int | None = None
    indicative: bool = False
    carried: tuple[float, ...] | None = None
    provisional: bool = False


class ForwardCorrection(NamedTuple):
    """A decision not to restate wrong published levels, but to publish right ones from a given day.

    The key is `ticker`, `date` and `known_at`.

    Attributes:
        ticker: The index's ticker.
        date: The first day for which the correctly calculated levels are published.
        known_at: The number of the commit whose calculated levels showed the error.
        reason: Why the levels are not restated.
        left_open: The published days that this correction leaves unresolved, as ISO dates.
    """

    ticker: str
    date: dt.date
    known_at: int
    reason: str = ""
    left_open: tuple[str, ...] = ()


class Dispatch(NamedTuple):
    """A record that freezes what one day's end-of-day files will contain, before they are written.

    The key is `ticker` and `date`. A `Delivery` later records that the files reached the disk.
    Release 1.1.0 recorded only the first three fields, and only on days with a client notice.

    Attributes:
        ticker: The index's ticker.
        date: The day that the files are for.
        known_at: The number of the latest commit before the dispatch. The files show the ledger as
            of the next commit, and tell clients of every error that was resolved up to it.
        revision: 1 for a day's first files, and one more for each restatement or reissue.
        reissue: Whether these files replace earlier files that had the same levels.
        delivered_to: The last day for which clients already have files. These files also contain
            the levels and announcements of any days between that day and `date`.
        resolved_after: The files report the errors that were resolved after this commit.
        changes: A checksum of all the index's changes up to `date`. If it no longer matches, a
            change was recorded after these files were frozen.
    """

    ticker: str
    date: dt.date
    known_at: int
    revision: int = 0
    reissue: bool = False
    delivered_to: dt.date | None = None
    resolved_after: int = 0
    changes: str = ""


class Announcement(NamedTuple):
    """An index change that was announced to clients, as a row of announcements.csv.

    A fact is recorded when the change is first announced, and again if the announcement is
    reworded or cancelled. The key is `ticker`, `date`, `known_at` and `number`.

    Attributes:
        ticker: The index's ticker.
        date: The day whose end-of-day run recorded this fact.
        known_at: The number of the latest commit at that run.
        number: The announcement's number, which is the same in every record of one announcement.
        effective: The day on which the change takes effect.
        change: The kind of change, such as "addition", "deletion", "units" or "rebalance".
        security: The symbol that clients are shown. It is empty for a change to the whole index.
        text: The description that clients are shown.
        public_text: The description without any private reason. Two announcements that differ in
            `public_text` are about different changes.
        identifier: A name for the security that stays the same when its symbol changes.
        until: The last day whose end-of-day files repeat the announcement.
        announced_on: The day on which the change was first announced. It is None for a change in
            the history before the index's first close.
        late: Whether the change had already taken effect when it was first announced.
        cancelled: Whether this fact cancels the announcement.
    """

    ticker: str
    date: dt.date
    known_at: int
    number: int
    effective: dt.date
    change: str
    security: str
    text: str
    public_text: str
    identifier: str
    until: dt.date
    announced_on: dt.date | None
    late: bool = False
    cancelled: bool = False


class Delivery(NamedTuple):
    """A record that one folder of end-of-day files was written to disk in full.

    The key is `ticker`, `date`, `revision` and `commit`.

    Attributes:
        ticker: The index's ticker.
        date: The day that the files are for.
        revision: The revision of the day's files, from 1. It is 0 for a folder that holds only a
            restatement list and a client notice.
        commit: The number of the commit that the folder's manifest names.
        manifest: The SHA-256 of the manifest, which in turn covers every other file in the folder.
        documents: The text of each file that cannot be rebuilt from other facts, such as a client
            notice, by file name.
        signature: The text of manifest.json.sig, or "" if the manifest was not signed.
    """

    ticker: str
    date: dt.date
    revision: int
    commit: int
    manifest: str
    documents: dict[str, str] | None = None
    signature: str = ""


class Override(NamedTuple):
    """A record that a user published a day's levels despite an alarm from a pre-publication check.

    The key is `ticker`, `date`, `known_at` and `number`. The override's commit records who
    published the day, and why.

    Attributes:
        ticker: The index's ticker.
        date: The day that the alarm is about.
        known_at: The number of the latest commit when the alarm was raised.
        number: The alarm's position among those overridden in one end-of-day run, from 1.
        code: The alarm's finding code, such as "misvalued".
        message: The alarm's message.
        security: The security that the alarm is about, or empty if there is no single security.
    """

    ticker: str
    date: dt.date
    known_at: int
    number: int
    code: str
    message: str
    security: str = ""


class Signer(NamedTuple):
    """A person whose key may sign the store's commits. Retracting the fact revokes the signer.

    The key of the fact is `name`.

    Attributes:
        name: The person's name, as it appears as the actor of a commit.
        key: The person's OpenSSH public key, as its type and its base64 text.
        admin: Whether the person may change the signers, and disown a commit.
    """

    name: str
    key: str
    admin: bool = False


class Repudiation(NamedTuple):
    """An admin's statement that a commit is not authentic, made when the admin retracts it.

    The key is `commit`.

    Attributes:
        commit: The number of the commit that is disowned.
        cause: What is wrong with its signature.
    """

    commit: int
    cause: str


Fact = (
    Action
    | Reference
    | CalendarYear
    | EarlyCloses
    | Session
    | Closure
    | DefinitionText
    | Rebalance
    | Decision
    | Member
    | Proposal
    | Verdict
    | HighLow
    | Publication
    | ForwardCorrection
    | Dispatch
    | Announcement
    | Delivery
    | Override
    | Signer
    | Repudiation
)
