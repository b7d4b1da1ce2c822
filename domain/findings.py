"""Findings: the notices, warnings and alarms that the ledger reports about data and results.

`FindingCode` lists every kind of finding, and docs/reference/findings.md explains each kind.
"""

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
NOTICE: Severity = "notice"  # The data may well be right. A notice stops nothing.
WARNING: Severity = "warning"  # A warning stops a command that is run with --strict.
ALARM: Severity = "alarm"  # An alarm also blocks the day's close.

_INDEX_CHECK = True  # marks a `FindingCode` whose severity an index's definition may choose
_SHOWN_PER_CODE = 3  # how many findings with one code and severity a summary shows


@dataclasses.dataclass(frozen=True, slots=True)
class Finding:
    """A problem or an assumption that the ledger reports along with a result.

    `str(finding)` gives the message. Scripts should test `code` and `severity`, because the
    wording of `message` and `remedy` may change between releases.

    Attributes:
        code: The stable name of this kind of finding, such as "split-missing".
        severity: "notice", "warning" or "alarm". A notice stops nothing. A warning stops a strict
            run. An alarm stops a strict run, and also blocks a close that is not forced.
        index: The ticker of the index concerned, or None if the finding is not about one index.
        security: The symbol concerned, or None if the finding is not about one security.
        date: The day concerned, or None if the finding has no date.
        message: What was found, for people to read.
        remedy: What to do about this kind of finding.
    """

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
    """Every kind of finding, with its default severity and its remedy.

    The order of the members is the order in which findings of equal severity are listed.

    Attributes:
        code: The public code, which is the member's name in lower case with hyphens.
        severity: The default severity.
        remedy: What a user should do about the finding.
        is_index_check: Whether the finding is about an index's data or levels, so that the index's
            definition may choose its severity. Such members are marked `_INDEX_CHECK`.
    """

    # Closes, corporate actions and exchange rates, with the most serious first.
    PENCE_AND_POUNDS = (
        ALARM,
        "Correct the close, or record the change of currency with its date.",
        _INDEX_CHECK,
    )
    SPLIT_INVERTED = ALARM, "Swap the split's new and old.", _INDEX_CHECK
    SPLIT_ADJUSTED = (
        ALARM,
        "Record the closes as traded, or correct the split's date.",
        _INDEX_CHECK,
    )
    SPLIT_MISSING = ALARM, "Record the split, or correct the close.", _INDEX_CHECK
    MERGER_CASH_PART = ALARM, "Give the cash as the merger's amount, and no price.", _INDEX_CHECK
    SYMBOL_CASE = WARNING, "Retract the action, and record it under the exact symbol.", _INDEX_CHECK
    COUNTED_ONCE = (
        WARNING,
        "Retract the action that is left out, or the other if that is wrong.",
        _INDEX_CHECK,
    )
    DIVIDEND_TWICE = WARNING, "If it is one payment, retract one of the two.", _INDEX_CHECK
    DIVIDEND_SIZE = WARNING, "Correct its type, amount or currency.", _INDEX_CHECK
    RATE_JUMP = WARNING, "Check the rate and its direction.", _INDEX_CHECK
    JUMP = WARNING, "Check the close, and look for a missing action.", _INDEX_CHECK
    CLOSED_DAY = (
        WARNING,
        "Correct the close's date, or record the security's exchange.",
        _INDEX_CHECK,
    )
    MISSING_CLOSES = WARNING, "Import the closes, or record a suspension.", _INDEX_CHECK
    STALE = WARNING, "Import the closes, or record a suspension or an exit.", _INDEX_CHECK
    ACTION_TWICE = NOTICE, "If it is one event, retract one of the two.", _INDEX_CHECK
    TERMS_ON_SPLIT_DAY = NOTICE, "Give the action `per`: old or new.", _INDEX_CHECK
    NO_CLOSES = (
        NOTICE,
        "Import its closes, or record the action under the right symbol.",
        _INDEX_CHECK,
    )

    # Which security a symbol means.
    SYMBOL_TAKEN = WARNING, "Record the earlier holder's exit or rename.", _INDEX_CHECK
    SYMBOL_REUSED = WARNING, "Record a `listing`.", _INDEX_CHECK
    SHARED_ISIN = WARNING, "Record the fact under each listing's own symbol.", _INDEX_CHECK
    SYMBOL_PRESUMED = (
        NOTICE,
        "Record a `listing`, or the facts under the symbol then in use.",
        _INDEX_CHECK,
    )
    SYMBOL_CHANGES_HANDS = (
        NOTICE,
        "If the other security is meant, name it by its other symbol.",
        _INDEX_CHECK,
    )
    CLOSES_DISAGREE = NOTICE, "Correct the wrong close, or record a `listing`.", _INDEX_CHECK

    # Which currency a price is in.
    TWO_CURRENCIES = WARNING, "Record the security's currency.", _INDEX_CHECK
    CURRENCY_CHANGE = (
        WARNING,
        "Correct the date of the currency, or record it without one.",
        _INDEX_CHECK,
    )
    CURRENCY_UNRECORDED = WARNING, "Import the currency as reference data.", _INDEX_CHECK
    CURRENCY_PRESUMED = (
        NOTICE,
        "Record the currency, with a date if the symbol was used before.",
        _INDEX_CHECK,
    )
    STALE_RATE = WARNING, "Import the rates.", _INDEX_CHECK

    # An index's calculation.
    WILL_STOP = WARNING, "Record what the message names before that day comes.", _INDEX_CHECK
    SUSPENDED_CLOSES = (
        WARNING,
        "Record a `resumption`, or a `listing` if it is another company.",
        _INDEX_CHECK,
    )
    UNPRICED_CHILD = WARNING, "Give the action a price.", _INDEX_CHECK
    CHILD_AT_LAST_CLOSE = NOTICE, "Give the action a price.", _INDEX_CHECK
    CHILD_AT_OWN_PRICE = (
        NOTICE,
        "Give the action the child's last close as its price.",
        _INDEX_CHECK,
    )
    BASE_PRICE = WARNING, "Record the close of the base date.", _INDEX_CHECK
    BASE_DISAGREES = (
        WARNING,
        "Check the first units and closes, or state only the level or the divisor.",
        _INDEX_CHECK,
    )
    BOUGHT_AT_TOKEN_PRICE = (
        ALARM,
        "Take the security out of the rebalance or the decision.",
        _INDEX_CHECK,
    )
    BOUGHT_WITHOUT_CLOSE = WARNING, "Import that day's close.", _INDEX_CHECK
    DROPPED_FROM_REBALANCE = (
        WARNING,
        "Correct the rebalance, if the security should be bought.",
        _INDEX_CHECK,
    )
    WEIGHT_PASSED_ON = (
        WARNING,
        "Give the rebalance its selection date, or correct it.",
        _INDEX_CHECK,
    )
    DEPARTED_IN_UNITS = WARNING, "Correct the list of units, or record a `listing`.", _INDEX_CHECK
    UNITS_AHEAD_OF_SPLIT = (
        WARNING,
        "Date the change on the ex-date, or give the units before it.",
        _INDEX_CHECK,
    )
    UNITS_JUMP = WARNING, "Check the units, and their scale.", _INDEX_CHECK
    UNITS_UNDONE = NOTICE, "If the change is to last, correct that rebalance too.", _INDEX_CHECK
    UNITS_NOT_FOLLOWED = (
        WARNING,
        "Correct the units and drop the fixing date, or set fixed_units.",
        _INDEX_CHECK,
    )
    MOST_DROPPED = (
        NOTICE,
        "A rebalance is the whole composition: list every security that stays.",
        _INDEX_CHECK,
    )
    REBALANCE_BEFORE_BASE = (
        WARNING,
        "Retract the rebalance, or correct the base date.",
        _INDEX_CHECK,
    )
    IDLE_DECISION = WARNING, "Correct or retract the decision.", _INDEX_CHECK
    MERGER_TERMS = (
        WARNING,
        "Check the merger's acquirer, and whether new and old are swapped.",
        _INDEX_CHECK,
    )
    MERGER_FOR_CASH = (
        NOTICE,
        "Give the merger its related, new and old, and any cash as amount.",
        _INDEX_CHECK,
    )
    MERGER_AT_OLD_PRICE = (
        NOTICE,
        "Give the merger the value of the whole offer as its price.",
        _INDEX_CHECK,
    )
    NO_SUCCESSOR = WARNING, "Record a rebalance, if the newcomer should join.", _INDEX_CHECK
    LONG_DISRUPTION = WARNING, "The committee must decide how to go on.", _INDEX_CHECK
    TRADED_IN_DISRUPTION = (
        WARNING,
        "If the change is to wait, give it a later date, or close the calendar.",
        _INDEX_CHECK,
    )
    COARSE_ROUNDING = (
        WARNING,
        "Round to more places; or record a small exchange rate the other way round.",
        _INDEX_CHECK,
    )
    COARSE_DIVISOR = WARNING, "Raise base_divisor, or round the divisor less.", _INDEX_CHECK
    UNTAXED_NET = WARNING, "Add [withholding] rates to the definition.", _INDEX_CHECK
    REVIEW_MISSED = WARNING, "Propose and approve the review, or backfill.", _INDEX_CHECK

    # The pre-publication checks.
    DISCONTINUITY = (
        ALARM,
        "Check the actions of the next open; if they are right, report a fault.",
        _INDEX_CHECK,
    )
    MISVALUED = (
        ALARM,
        "Check the action's terms, date and currency against the close.",
        _INDEX_CHECK,
    )
    RATE_IMPLAUSIBLE = ALARM, "Correct the rate, or its direction.", _INDEX_CHECK
    CLOSES_LATE = (
        ALARM,
        "Import the closes. For a holiday, record the exchange and its calendar.",
        _INDEX_CHECK,
    )
    LEVEL_MOVE_LIMIT = ALARM, "Explain the day, and force it if the move is real.", _INDEX_CHECK
    REVIEW_DUE = ALARM, "Approve the review, or backfill.", _INDEX_CHECK
    DECISION_DUE = ALARM, "Record the decision, or backfill.", _INDEX_CHECK
    DECISION_OVERDUE = (
        WARNING,
        "Record the decision, or backfill, and then see the restatements.",
        _INDEX_CHECK,
    )
    CLOSE_CARRIED = (
        WARNING,
        "Import the close, or record a suspension or the security's exchange.",
        _INDEX_CHECK,
    )
    POSITION_MOVE = NOTICE, "Check the action's terms against the close.", _INDEX_CHECK
    RATE_MOVE = NOTICE, "Check the rate.", _INDEX_CHECK
    RATE_CARRIED = NOTICE, "Import the day's rates.", _INDEX_CHECK
    LEVEL_MOVE = NOTICE, "Explain the day.", _INDEX_CHECK

    # Calendars.
    CALENDAR_ENDS = WARNING, "Import its next year's sessions."
    HOLIDAYS_UNKNOWN = WARNING, "Import that year's holidays as sessions."
    SESSION_CLOSED = WARNING, "Retract the closure, if the exchange was open."

    # Importing files and recording facts.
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

    # Query results, publication and the store.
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

    def __new__(
        cls, severity: Severity, remedy: str, is_index_check: bool = False
    ) -> "FindingCode":
        # Members are numbered, because two with the same severity and remedy would become aliases.
        member = object.__new__(cls)
        member._value_ = len(cls.__members__)
        return member

    def __init__(self, severity: Severity, remedy: str, is_index_check: bool = False) -> None:
        self.code = self.name.lower().replace("_", "-")
        self.severity: Severity = severity
        self.remedy = remedy
        self.is_index_check = is_index_check

    def found(
        self,
        message: str,
        security: str | None = None,
        date: dt.date | None = None,
        *,
        index: str | None = None,
    ) -> Finding:
        """Create a `Finding` of this kind, with the kind's default severity and remedy."""
        return Finding(self.code, self.severity, index, security, date, message, self.remedy)


_RANK = {kind.code: rank for rank, kind in enumerate(FindingCode)}
_DEFAULT_SEVERITY = {kind.code: kind.severity for kind in FindingCode}

# The codes whose severity an index may choose in `[checks.severity]`. They are the findings about an
# index's data and levels, and not those about calendars, files, reviews or the store.
CODES_OF_CHECKS = tuple(kind.code for kind in FindingCode if kind.is_index_check)


def with_severities(findings: Iterable[Finding], chosen: Mapping[str, Severity]) -> list[Finding]:
    """Return the findings with the severities that an index has chosen, by code, applied.

    A finding that no longer has its default severity is left alone, because it was lowered to a
    notice for a reason of its own.
    """
    return [
        dataclasses.replace(finding, severity=chosen[finding.code])
        if finding.code in chosen and finding.severity == _DEFAULT_SEVERITY[finding.code]
        else finding
        for finding in findings
    ]


def of_index(ticker: str, findings: Iterable[Finding]) -> list[Finding]:
    """Attribute findings to an index, prefix their messages with its ticker, and drop repeats.

    A finding that already names an index is left unchanged.
    """
    attributed = (
        finding
        if finding.index
        else dataclasses.replace(finding, index=ticker, message=f"{ticker}: {finding.message}")
        for finding in findings
    )
    return once_each(attributed)


def once_each(findings: Iterable[Finding]) -> list[Finding]:
    """Return the findings in order, without any whose message repeats an earlier message."""
    first: dict[str, Finding] = {}
    for finding in findings:
        first.setdefault(finding.message, finding)
    return list(first.values())


def alarms(findings: Iterable[Finding]) -> list[Finding]:
    """Return only the findings whose severity is alarm."""
    return [finding for finding in findings if finding.severity == ALARM]


def beyond_notice(findings: Iterable[Finding]) -> list[Finding]:
    """Return only the warnings and alarms, which are the findings that stop a strict run."""
    return [finding for finding in findings if finding.severity != NOTICE]


def as_notices(findings: Iterable[Finding]) -> list[Finding]:
    """Return copies of the findings with their severity lowered to notice."""
    return [dataclasses.replace(finding, severity=NOTICE) for finding in findings]


def _severity_and_code_rank(finding: Finding) -> tuple[int, int]:
    """Return a sort key that puts alarms first, and then follows the order of `FindingCode`."""
    return (ALARM, WARNING, NOTICE).index(finding.severity), _RANK[finding.code]


def in_order(findings: Iterable[Finding]) -> list[Finding]:
    """Return the distinct findings, most severe first, and then by code, date and security."""
    return sorted(
        set(findings),
        key=lambda finding: (
            _severity_and_code_rank(finding),
            finding.date or END,
            finding.security or "",
            finding.message,
        ),
    )


def summarise(
    findings: Iterable[Finding], most: int = _SHOWN_PER_CODE, rest: str | None = None
) -> list[Finding]:
    """Shorten a list of findings to the first few with each code, and a count of the others.

    A thousand findings with one code then cannot hide a single finding with another code.

    Args:
        findings: The findings, in any order.
        most: How many findings to show for each code and severity. One more is shown if that
            completes the group.
        rest: Where the reader can see the omitted findings. The default is the `check` command.
    """
    summary: list[Finding] = []
    for _, group in itertools.groupby(in_order(findings), _severity_and_code_rank):
        alike = list(group)
        if len(alike) <= most + 1:
            summary += alike
        else:
            summary += [*alike[:most], _count_of_omitted(alike[most:], rest)]
    return summary


def _count_of_omitted(omitted: Sequence[Finding], rest: str | None) -> Finding:
    """Return one finding that says how many similar findings were omitted, and where to see them."""
    first = omitted[0]
    securities = {finding.security for finding in omitted if finding.security}
    where = f" in {counted(len(securities), 'security')}" if securities else ""
    text = f"{len(omitted):,} more like this ({first.code}){where}: see {rest or _full_check_command()}"
    if first.index:
        text = f"{first.index}: {text}"
    return dataclasses.replace(first, security=None, message=text)


def _full_check_command() -> str:
    return either(command_line="`ledger check --all`", python=command("check"))


def only(securities: Sequence[str]) -> str | None:
    """Return the sole symbol in a list, for a finding's `security`, or None if there is not just one.

    A finding about several securities names them only in its message.
    """
    return securities[0] if len(securities) == 1 else None
