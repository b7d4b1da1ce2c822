"""Every finding that the ledger can raise. docs/reference/findings.md explains each."""

import dataclasses
import datetime as dt
import enum
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from domain.dates import END
from domain.errors import counted
from domain.remedy_wording import command, either

Severity = Literal["notice", "warning", "alarm"]
NOTICE: Severity = "notice"  # the data may well be right: shown, and stops nothing
WARNING: Severity = "warning"  # stops what is run with --strict
ALARM: Severity = "alarm"  # holds a day back

_SHOWN_OF_A_KIND = 3


@dataclasses.dataclass(frozen=True, slots=True)
class Finding:
    """One doubt. `code` is stable, for scripts; `message` and `remedy` are for people."""

    code: str
    severity: Severity
    index: str | None
    security: str | None
    date: dt.date | None
    message: str
    remedy: str

    def __str__(self) -> str:
        return self.message


class FindingCode(enum.Enum):
    """A kind of finding: its severity, and what to do about it. Its name gives its code."""

    # Closes, actions and rates, the most alarming first.
    PENCE_AND_POUNDS = ALARM, "Correct the close, or record the change of currency with its date."
    SPLIT_INVERTED = ALARM, "Swap the split's new and old."
    SPLIT_ADJUSTED = ALARM, "Record the closes as traded, or correct the split's date."
    SPLIT_MISSING = ALARM, "Record the split, or correct the close."
    MERGER_CASH_PART = ALARM, "Give the cash as the merger's amount, and no price."
    SYMBOL_CASE = WARNING, "Retract the action, and record it under the exact symbol."
    COUNTED_ONCE = WARNING, "Retract the action that is left out, or the other if that is wrong."
    DIVIDEND_TWICE = WARNING, "If it is one payment, retract one of the two."
    DIVIDEND_SIZE = WARNING, "Correct its type, amount or currency."
    RATE_JUMP = WARNING, "Check the rate and its direction."
    JUMP = WARNING, "Check the close, and look for a missing action."
    CLOSED_DAY = WARNING, "Correct the close's date, or record the security's exchange."
    MISSING_CLOSES = WARNING, "Import the closes, or record a suspension."
    STALE = WARNING, "Import the closes, or record a suspension or an exit."
    ACTION_TWICE = NOTICE, "If it is one event, retract one of the two."
    TERMS_ON_SPLIT_DAY = NOTICE, "Give the action `per`: old or new."
    NO_CLOSES = NOTICE, "Import its closes, or record the action under the right symbol."

    # Which security a symbol means.
    SYMBOL_TAKEN = WARNING, "Record the earlier holder's exit or rename."
    SYMBOL_REUSED = WARNING, "Record a `listing`."
    SHARED_ISIN = WARNING, "Record the fact under each listing's own symbol."
    SYMBOL_PRESUMED = NOTICE, "Record a `listing`, or the facts under the symbol then in use."
    SYMBOL_CHANGES_HANDS = NOTICE, "If the other security is meant, name it by its other symbol."
    CLOSES_DISAGREE = NOTICE, "Correct the wrong close, or record a `listing`."

    # Which currency a price is in.
    TWO_CURRENCIES = WARNING, "Record the security's currency."
    CURRENCY_CHANGE = WARNING, "Correct the date of the currency, or record it without one."
    CURRENCY_UNRECORDED = WARNING, "Import the currency as reference data."
    CURRENCY_PRESUMED = NOTICE, "Record the currency, with a date if the symbol was used before."
    STALE_RATE = WARNING, "Import the rates."

    # An index's calculation.
    WILL_STOP = WARNING, "Record what the message names before that day comes."
    SUSPENDED_CLOSES = WARNING, "Record a `resumption`, or a `listing` if it is another company."
    UNPRICED_CHILD = WARNING, "Give the action a price."
    CHILD_AT_LAST_CLOSE = NOTICE, "Give the action a price."
    CHILD_AT_OWN_PRICE = NOTICE, "Give the action the child's last close as its price."
    BASE_PRICE = WARNING, "Record the close of the base date."
    BASE_DISAGREES = (
        WARNING,
        "Check the first units and closes, or state only the level or the divisor.",
    )
    BOUGHT_AT_TOKEN_PRICE = ALARM, "Take the security out of the rebalance or the decision."
    BOUGHT_WITHOUT_CLOSE = WARNING, "Import that day's close."
    DROPPED_FROM_REBALANCE = WARNING, "Correct the rebalance, if the security should be bought."
    WEIGHT_PASSED_ON = WARNING, "Give the rebalance its selection date, or correct it."
    DEPARTED_IN_UNITS = WARNING, "Correct the list of units, or record a `listing`."
    UNITS_AHEAD_OF_SPLIT = WARNING, "Date the change on the ex-date, or give the units before it."
    UNITS_JUMP = WARNING, "Check the units, and their scale."
    UNITS_UNDONE = NOTICE, "If the change is to last, correct that rebalance too."
    UNITS_NOT_FOLLOWED = WARNING, "Correct the units and drop the fixing date, or set fixed_units."
    MOST_DROPPED = NOTICE, "A rebalance is the whole composition: list every security that stays."
    REBALANCE_BEFORE_BASE = WARNING, "Retract the rebalance, or correct the base date."
    IDLE_DECISION = WARNING, "Correct or retract the decision."
    MERGER_TERMS = WARNING, "Check the merger's acquirer, and whether new and old are swapped."
    MERGER_FOR_CASH = NOTICE, "Give the merger its related, new and old, and any cash as amount."
    MERGER_AT_OLD_PRICE = NOTICE, "Give the merger the value of the whole offer as its price."
    NO_SUCCESSOR = WARNING, "Record a rebalance, if the newcomer should join."
    LONG_DISRUPTION = WARNING, "The committee must decide how to go on."
    TRADED_IN_DISRUPTION = (
        WARNING,
        "If the change is to wait, give it a later date, or close the calendar.",
    )
    COARSE_ROUNDING = (
        WARNING,
        "Round to more places; or record a small exchange rate the other way round.",
    )
    COARSE_DIVISOR = WARNING, "Raise base_divisor, or round the divisor less."
    UNTAXED_NET = WARNING, "Add [withholding] rates to the definition."
    REVIEW_MISSED = WARNING, "Propose and approve the review, or backfill."

    # The gate before publishing.
    DISCONTINUITY = ALARM, "Check the actions of the next open; if they are right, report a fault."
    MISVALUED = ALARM, "Check the action's terms, date and currency against the close."
    RATE_IMPLAUSIBLE = ALARM, "Correct the rate, or its direction."
    CLOSES_LATE = ALARM, "Import the closes. For a holiday, record the exchange and its calendar."
    LEVEL_MOVE_LIMIT = ALARM, "Explain the day, and force it if the move is real."
    REVIEW_DUE = ALARM, "Approve the review, or backfill."
    DECISION_DUE = ALARM, "Record the decision, or backfill."
    DECISION_OVERDUE = WARNING, "Record the decision, or backfill, and then see the restatements."
    CLOSE_CARRIED = WARNING, "Import the close, or record a suspension or the security's exchange."
    POSITION_MOVE = NOTICE, "Check the action's terms against the close."
    RATE_MOVE = NOTICE, "Check the rate."
    RATE_CARRIED = NOTICE, "Import the day's rates."
    LEVEL_MOVE = NOTICE, "Explain the day."

    # Calendars.
    CALENDAR_ENDS = WARNING, "Import its next year's sessions."
    HOLIDAYS_UNKNOWN = WARNING, "Import that year's holidays as sessions."
    SESSION_CLOSED = WARNING, "Retract the closure, if the exchange was open."

    # Reading files, and recording.
    ADJUSTED_PRICES = (
        WARNING,
        "Use a file of closes as traded, or say what they are with the option `prices`.",
    )
    UNUSED_COLUMN = WARNING, "Say which of our columns it is, if it is meant."
    FIELD_SPELLING = (
        NOTICE,
        "If the known field is meant, retract the commit and name the column so.",
    )
    HIDDEN_IN_WORKBOOK = WARNING, "Name the sheet, or delete what is not meant."
    CELLS_UNREAD = WARNING, "Recalculate the workbook, and save it again."
    NO_SECURITY = WARNING, "Give the line its security, or say its asset class."
    ROWS_SKIPPED = WARNING, "Fill in the rows, if they should have values."
    EMPTY_FILE = WARNING, "Check the download."
    CODE_PAGE = WARNING, "Name its encoding, or save the file as UTF-8."
    RATES_BASE = WARNING, "Name the base currency."
    FIELD_VALUES = WARNING, "Correct the values, or import them as percentages."
    HISTORY_LEFT_OUT = WARNING, "Record any real difference as an action."
    ZERO_WEIGHT = WARNING, "Take the units instead of the rounded weights."
    WEIGHTS_SCALED = WARNING, "Check that every security is listed."
    BASE_MOVED = WARNING, "Define a business day as the base date."
    CHANGED_SINCE = WARNING, "Correct or retract those facts one by one."
    SENT_AGAIN = NOTICE, "If the fact is still wrong, retract it again."

    # Reviews.
    FIELD_MISSING = WARNING, "Supply the field, or what it is derived from."
    FIELD_OLD = WARNING, "Supply a newer value."
    DIVIDEND_UNCLEAR = WARNING, "Check the dividends; correct them, or supply the field."
    DIVIDEND_MISLEADING = WARNING, "Supply the field, or let the formula stand."
    REVIEW_SHORTFALL = WARNING, "Check the universe; the committee may waive or change a rule."
    REVIEW_PREVIEW = WARNING, "Run it again once the selection date's closes are in."
    REVIEW_AFFECTED = WARNING, "Propose a revision, or let the review stand."
    REVIEW_REJECTED = WARNING, "Propose a revision."
    NO_REPLACEMENT = WARNING, "Record a `remove` or `replace` decision."
    CHILD_UNTESTED = WARNING, "Import the child's first close."
    SPIN_OFF_UNFORESEEN = WARNING, "Give the action a price, and supply each part's fields."
    BACK_DATED = WARNING, "See the restatements, and tell those who track the index."
    DECISION_LATE = WARNING, "To follow the book, record the removal for the eve, and restate."
    DISTRIBUTION_CUT = WARNING, "The committee decides whether the security stays."
    SUCCESSOR_EARLY = WARNING, "Record the fund's delisting, or retract the decision."
    ORIGIN_UNKNOWN = NOTICE, "If a backfill made it, retract it and redo again."
    RULES_CHANGED = WARNING, "Redo the backfill, or let the history stand."
    RULEBOOK_CHANGED = NOTICE, "Adopt the shipped book from a date, or keep the stored rules."
    LISTING_PRESUMED = NOTICE, "Record the `exchange` of the REIT and the benchmark's members."

    # Answers, and the store.
    RELEASE_DIFFERS = WARNING, "See the restatements, then restate or correct forward."
    PUBLISHED_DIFFERS = (
        WARNING,
        "Restate or correct forward; until then, mind which side you ask for.",
    )
    PUBLISHED_STANDS = NOTICE, "For what clients were given, ask for the published side."
    FILES_DIFFER = WARNING, "Move the folder away, and close the day again."
    NEXT_OPEN_CHANGED = WARNING, "Reissue the day's files."
    FORECAST_INCOMPLETE = NOTICE, "Record what the message names before that day comes."
    ANNOUNCED_LATE = NOTICE, "Tell those who track the index, since they could not trade in time."
    DELIVERED_LATE = NOTICE, "Pass that folder on to clients too."
    NOT_DELIVERED = WARNING, "Remove the cause, and close that day again."
    FILES_SUPERSEDED = NOTICE, "Use the revision's folder."
    PROVISIONAL = WARNING, "Restate or correct forward."
    AGAINST_POLICY = WARNING, "Keep the committee's grounds in the reason."
    OTHER_DATES = WARNING, "Ask about a date that has a level."
    INCOMPLETE = WARNING, "Mend what stops the calculation, or ask for the rest."
    CLOCKS_DISAGREE = WARNING, "Set the clock that is wrong."
    CLOCK_BEHIND = WARNING, "Set this machine's clock; or if it is right, reset the ledger's."
    CLOCK_LEAP = WARNING, "If the date is wrong, set the clock, and then reset the ledger's."
    REBUILT = WARNING, "Keep your own tables in another file."
    UNGUARDED = WARNING, "Copy the ledger to a new store, and find out who removed the triggers."
    WRITE_AHEAD_LOG = (
        NOTICE,
        "Copy it with `backup`. Once that program has closed it, the next write switches it back.",
    )

    def __new__(cls, severity: Severity, remedy: str) -> "FindingCode":
        # Numbered, or two doubts with one remedy would be one member.
        member = object.__new__(cls)
        member._value_ = len(cls.__members__)
        return member

    def __init__(self, severity: Severity, remedy: str) -> None:
        self.code = self.name.lower().replace("_", "-")
        self.severity: Severity = severity
        self.remedy = remedy

    def found(
        self,
        message: str,
        security: str | None = None,
        date: dt.date | None = None,
        *,
        index: str | None = None,
    ) -> Finding:
        return Finding(self.code, self.severity, index, security, date, message, self.remedy)


_RANK = {doubt.code: rank for rank, doubt in enumerate(FindingCode)}

_DEFAULT_SEVERITY = {doubt.code: doubt.severity for doubt in FindingCode}
# What is found in an index's data and levels, as against calendars, files, reviews and the store.
CODES_OF_CHECKS = tuple(
    doubt.code
    for doubt in itertools.takewhile(
        lambda doubt: doubt is not FindingCode.CALENDAR_ENDS, FindingCode
    )
)


def with_severities(findings: Iterable[Finding], chosen: Mapping[str, Severity]) -> list[Finding]:
    """A finding that was lowered to a notice for a reason of its own stays one."""
    return [
        dataclasses.replace(finding, severity=chosen[finding.code])
        if finding.code in chosen and finding.severity == _DEFAULT_SEVERITY[finding.code]
        else finding
        for finding in findings
    ]


def of_index(ticker: str, findings: Iterable[Finding]) -> list[Finding]:
    """Each once, and headed by the index that it concerns."""
    headed = (
        each
        if each.index
        else dataclasses.replace(each, index=ticker, message=f"{ticker}: {each.message}")
        for each in findings
    )
    return once_each(headed)


def once_each(findings: Iterable[Finding]) -> list[Finding]:
    first: dict[str, Finding] = {}
    for each in findings:
        first.setdefault(each.message, each)
    return list(first.values())


def alarms(findings: Iterable[Finding]) -> list[Finding]:
    return [each for each in findings if each.severity == ALARM]


def beyond_notice(findings: Iterable[Finding]) -> list[Finding]:
    """What --strict refuses."""
    return [each for each in findings if each.severity != NOTICE]


def as_notices(findings: Iterable[Finding]) -> list[Finding]:
    return [dataclasses.replace(each, severity=NOTICE) for each in findings]


def _kind(finding: Finding) -> tuple[int, int]:
    return (ALARM, WARNING, NOTICE).index(finding.severity), _RANK[finding.code]


def in_order(findings: Iterable[Finding]) -> list[Finding]:
    """The most alarming first."""
    return sorted(
        set(findings),
        key=lambda each: (_kind(each), each.date or END, each.security or "", each.message),
    )


def summarise(
    findings: Iterable[Finding], most: int = _SHOWN_OF_A_KIND, rest: str | None = None
) -> list[Finding]:
    """A few of each kind, so that a thousand of one cannot bury one of another."""
    summary: list[Finding] = []
    for _, group in itertools.groupby(in_order(findings), _kind):
        found = list(group)
        shown = found if len(found) <= most + 1 else found[:most]
        summary += shown
        if more := found[len(shown) :]:
            securities = {each.security for each in more if each.security}
            where = f" in {counted(len(securities), 'security')}" if securities else ""
            text = (
                f"{len(more):,} more like this ({more[0].code}){where}: see {rest or _all_checks()}"
            )
            text = f"{more[0].index}: {text}" if more[0].index else text
            summary.append(dataclasses.replace(more[0], security=None, message=text))
    return summary


def _all_checks() -> str:
    return either(command_line="`ledger check --all`", python=command("check"))


def only(securities: Sequence[str]) -> str | None:
    """A finding about several securities names them in its message alone."""
    return securities[0] if len(securities) == 1 else None
