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
from domain.errors import plural
from domain.option_spelling import command, for_caller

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
    SPLIT_INVERTED = ALARM, "Swap the split's `new` and `old` terms.", _INDEX_CHECK
    SPLIT_ADJUSTED = (
        ALARM,
        "Record the closes as traded, or correct the split's date.",
        _INDEX_CHECK,
    )
    SPLIT_MISSING = ALARM, "Record the split, or correct the close.", _INDEX_CHECK
    MERGER_CASH_PART = (
        ALARM,
        "Record the cash part as the merger's `amount`, and leave out its `price`.",
        _INDEX_CHECK,
    )
    SYMBOL_CASE = WARNING, "Retract the action, and record it under the exact symbol.", _INDEX_CHECK
    COUNTED_ONCE = (
        WARNING,
        "Retract the duplicate that is left out, or retract the other record if that one is wrong.",
        _INDEX_CHECK,
    )
    DIVIDEND_TWICE = (
        WARNING,
        "If the two dividends are one payment, retract one of them.",
        _INDEX_CHECK,
    )
    DIVIDEND_SIZE = WARNING, "Correct the dividend's type, amount or currency.", _INDEX_CHECK
    RATE_JUMP = WARNING, "Check the exchange rate, and which way round it is quoted.", _INDEX_CHECK
    JUMP = WARNING, "Check the close, and look for a missing corporate action.", _INDEX_CHECK
    CLOSED_DAY = (
        WARNING,
        "Correct the close's date, or record the security's exchange.",
        _INDEX_CHECK,
    )
    MISSING_CLOSES = WARNING, "Import the closes, or record a suspension.", _INDEX_CHECK
    STALE = (
        WARNING,
        "Import the closes, or record a suspension or an exit such as a delisting.",
        _INDEX_CHECK,
    )
    ACTION_TWICE = (
        NOTICE,
        "If the two corporate actions are one event, retract one of them.",
        _INDEX_CHECK,
    )
    TERMS_ON_SPLIT_DAY = (
        NOTICE,
        "Set the action's `per` to old or new, to say which share its terms refer to.",
        _INDEX_CHECK,
    )
    NO_CLOSES = (
        NOTICE,
        "Import the security's closes, or record the action under the right symbol.",
        _INDEX_CHECK,
    )

    # Which security a symbol means.
    SYMBOL_TAKEN = (
        WARNING,
        "Record the exit or rename of the company that had the symbol before.",
        _INDEX_CHECK,
    )
    SYMBOL_REUSED = (
        WARNING,
        "Record a `listing` to confirm that the symbol means a new security.",
        _INDEX_CHECK,
    )
    SHARED_ISIN = WARNING, "Record the fact under each listing's own symbol.", _INDEX_CHECK
    SYMBOL_PRESUMED = (
        NOTICE,
        "Record a `listing`, or record the facts under the symbol that was in use at the time.",
        _INDEX_CHECK,
    )
    SYMBOL_CHANGES_HANDS = (
        NOTICE,
        "If the other security is meant, name it by its other symbol.",
        _INDEX_CHECK,
    )
    CLOSES_DISAGREE = (
        NOTICE,
        "Correct the wrong close, or record a `listing` if the symbols are two companies.",
        _INDEX_CHECK,
    )

    # Which currency a price is in.
    TWO_CURRENCIES = WARNING, "Record the security's currency.", _INDEX_CHECK
    CURRENCY_CHANGE = (
        WARNING,
        "Correct the date of the currency change, or record the currency without a date.",
        _INDEX_CHECK,
    )
    CURRENCY_UNRECORDED = WARNING, "Import the currency as reference data.", _INDEX_CHECK
    CURRENCY_PRESUMED = (
        NOTICE,
        "Record the currency, with a date if the symbol was used before.",
        _INDEX_CHECK,
    )
    STALE_RATE = WARNING, "Import the missing exchange rates.", _INDEX_CHECK

    # An index's calculation.
    WILL_STOP = (
        WARNING,
        "Record the missing fact that the message names, before that day comes.",
        _INDEX_CHECK,
    )
    SUSPENDED_CLOSES = (
        WARNING,
        "Record a `resumption`, or a `listing` if the closes are another company's.",
        _INDEX_CHECK,
    )
    UNPRICED_CHILD = WARNING, "Give the spin-off or distribution a `price`.", _INDEX_CHECK
    CHILD_AT_LAST_CLOSE = NOTICE, "Give the spin-off a `price`.", _INDEX_CHECK
    CHILD_AT_OWN_PRICE = (
        NOTICE,
        "Set the spin-off's `price` to the last close of the spun-off company.",
        _INDEX_CHECK,
    )
    RIGHTS_UNPRICED = (
        WARNING,
        "Import the closes of the rights, or record the rights issue without its subscription period.",
    )
    ADJUSTMENT_UNMATCHED = (
        ALARM,
        "Record the dividend, or correct the adjustment's `original_date` or `id`.",
        _INDEX_CHECK,
    )
    ADJUSTMENT_TERMS = (
        WARNING,
        "Check the adjustment's amount, and state its `currency` or `withholding` if it lacks them.",
        _INDEX_CHECK,
    )
    BASE_PRICE = WARNING, "Record the security's close for the base date.", _INDEX_CHECK
    BASE_DISAGREES = (
        WARNING,
        "Check the first units and closes, or state only the base level or only the base divisor.",
        _INDEX_CHECK,
    )
    BOUGHT_AT_TOKEN_PRICE = (
        ALARM,
        "Take the security out of the rebalance or the decision.",
        _INDEX_CHECK,
    )
    BOUGHT_WITHOUT_CLOSE = (
        WARNING,
        "Import the security's close for the day on which it is added.",
        _INDEX_CHECK,
    )
    DROPPED_FROM_REBALANCE = (
        WARNING,
        "Correct the rebalance, if the security should be bought.",
        _INDEX_CHECK,
    )
    WEIGHT_PASSED_ON = (
        WARNING,
        "Give the rebalance its selection date, or correct the rebalance.",
        _INDEX_CHECK,
    )
    DEPARTED_IN_UNITS = (
        WARNING,
        "Correct the rebalance's units, or record a `listing` if the symbol has been reused.",
        _INDEX_CHECK,
    )
    UNITS_AHEAD_OF_SPLIT = (
        WARNING,
        "Date the change on the ex-date, or give the units as they are before the ex-date.",
        _INDEX_CHECK,
    )
    UNITS_JUMP = WARNING, "Check the decision's units, and their scale.", _INDEX_CHECK
    UNITS_UNDONE = (
        NOTICE,
        "If the new units are meant to last, correct the later rebalance too.",
        _INDEX_CHECK,
    )
    UNITS_NOT_FOLLOWED = (
        WARNING,
        "Correct the units and remove the fixing date, or set `fixed_units` in the definition.",
        _INDEX_CHECK,
    )
    MOST_DROPPED = (
        NOTICE,
        "List every security that stays, because a rebalance is the index's whole composition.",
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
        "Check the merger's acquirer, and whether its `new` and `old` terms are swapped.",
        _INDEX_CHECK,
    )
    MERGER_FOR_CASH = (
        NOTICE,
        "Give the merger its `related`, `new` and `old` terms, and any cash as `amount`.",
        _INDEX_CHECK,
    )
    MERGER_AT_OLD_PRICE = (
        NOTICE,
        "Set the merger's `price` to the value of the whole offer.",
        _INDEX_CHECK,
    )
    NO_SUCCESSOR = (
        WARNING,
        "Record a rebalance, if the replacement should still be added.",
        _INDEX_CHECK,
    )
    LONG_DISRUPTION = (
        WARNING,
        "The committee must decide how the index is to continue.",
        _INDEX_CHECK,
    )
    TRADED_IN_DISRUPTION = (
        WARNING,
        "If the change should wait, give it a later date, or close the calendar for that day.",
        _INDEX_CHECK,
    )
    COARSE_ROUNDING = (
        WARNING,
        "Round to more decimal places, or record a small exchange rate as its inverse.",
        _INDEX_CHECK,
    )
    COARSE_DIVISOR = (
        WARNING,
        "Raise `base_divisor`, or round the divisor to more decimal places.",
        _INDEX_CHECK,
    )
    UNTAXED_NET = WARNING, "Add tax rates to the definition's `[withholding]` table.", _INDEX_CHECK
    REVIEW_MISSED = WARNING, "Propose and approve the review, or run a backfill.", _INDEX_CHECK

    # The pre-publication checks.
    DISCONTINUITY = (
        ALARM,
        "Check the corporate actions at the next open. If they are right, report a software fault.",
        _INDEX_CHECK,
    )
    MISVALUED = (
        ALARM,
        "Check the corporate action's terms, date and currency against the close.",
        _INDEX_CHECK,
    )
    RATE_IMPLAUSIBLE = (
        ALARM,
        "Correct the exchange rate, or which way round it is quoted.",
        _INDEX_CHECK,
    )
    CLOSES_LATE = (
        ALARM,
        "Import the closes. For a holiday, record each security's exchange and its calendar.",
        _INDEX_CHECK,
    )
    LEVEL_MOVE_LIMIT = (
        ALARM,
        "Use `explain` to check the day's move, and force the close if the move is real.",
        _INDEX_CHECK,
    )
    REVIEW_DUE = ALARM, "Approve the review, or run a backfill.", _INDEX_CHECK
    DECISION_DUE = ALARM, "Record the decision, or run a backfill.", _INDEX_CHECK
    DECISION_OVERDUE = (
        WARNING,
        "Record the decision or run a backfill, and then check the restatements.",
        _INDEX_CHECK,
    )
    CLOSE_CARRIED = (
        WARNING,
        "Import the close, or record a suspension or the security's exchange.",
        _INDEX_CHECK,
    )
    POSITION_MOVE = NOTICE, "Check the corporate action's terms against the close.", _INDEX_CHECK
    RATE_MOVE = NOTICE, "Check the exchange rate.", _INDEX_CHECK
    RATE_CARRIED = NOTICE, "Import the day's exchange rates.", _INDEX_CHECK
    LEVEL_MOVE = NOTICE, "Use `explain` to check the day's move.", _INDEX_CHECK

    # Calendars.
    CALENDAR_ENDS = WARNING, "Import the calendar's sessions for the next year."
    HOLIDAYS_UNKNOWN = WARNING, "Import that year's holidays as sessions."
    EARLY_CLOSES_UNKNOWN = NOTICE, "Record the calendar again."
    SESSION_CLOSED = WARNING, "Retract the closure, if the exchange was open."

    # Importing files and recording facts.
    ADJUSTED_PRICES = (
        WARNING,
        "Use a file of closes as traded, or say how they are adjusted with the option `prices`.",
    )
    UNUSED_COLUMN = (
        WARNING,
        "If the column should be imported, say which of the ledger's columns it is.",
    )
    UNKNOWN_COLUMN = (
        NOTICE,
        "Say which of the ledger's columns it is, or declare it with the option `unused`.",
    )
    RATE_UNITS = (
        WARNING,
        "Say how many units the exchange rates are for, by setting the column `units`.",
    )
    FIELD_SPELLING = (
        NOTICE,
        "If the known field is meant, retract the commit and import the column under that name.",
    )
    HIDDEN_IN_WORKBOOK = (
        WARNING,
        "Name the sheet to import, or delete the hidden data that should not be imported.",
    )
    CELLS_UNREAD = WARNING, "Recalculate the workbook, and save it again."
    NO_SECURITY = WARNING, "Add the security's symbol to the row, or state the row's asset class."
    ROWS_SKIPPED = WARNING, "Fill in the rows, if they should have values."
    EMPTY_FILE = WARNING, "Check that the file was downloaded in full."
    MORE_PAGES = WARNING, "Download and import the remaining pages too."
    CODE_PAGE = WARNING, "Name the file's encoding, or save the file as UTF-8."
    RATES_BASE = WARNING, "Name the base currency of the exchange rates."
    FIELD_VALUES = WARNING, "Correct the values, or import them as percentages."
    HISTORY_LEFT_OUT = (
        WARNING,
        "If the two records really differ, record the difference as a corporate action.",
    )
    RATIO_CONTRADICTED = WARNING, "Retract the splits, and import them the other way round."
    SYMBOL_SHARED = (
        WARNING,
        "Import the rows under the vendor's identifier, or record a `listing` for the later company.",
    )
    IDENTIFIER_CHANGED = NOTICE, "If the symbol has passed to another company, record a `listing`."
    IMPLAUSIBLE_LEVELS = WARNING, "Name the column that holds the levels, or correct its values."
    ZERO_WEIGHT = WARNING, "Import the fund's units instead of its rounded weights."
    WEIGHTS_SCALED = WARNING, "Check that every security is listed."
    BASE_MOVED = WARNING, "Choose a business day as the base date."
    CHANGED_SINCE = WARNING, "Correct or retract those facts one by one."
    SENT_AGAIN = NOTICE, "If the fact is still wrong, retract it again."

    # Reviews.
    FIELD_MISSING = WARNING, "Supply the field, or the data from which it is derived."
    UNKNOWN_VALUE = (
        WARNING,
        "Correct the value in the reference data, or add it to the values that the step lists.",
    )
    FIELD_OLD = WARNING, "Supply a newer value of the field."
    DIVIDEND_UNCLEAR = (
        WARNING,
        "Check the security's dividends. Correct them, or supply the field yourself.",
    )
    DIVIDEND_MISLEADING = (
        WARNING,
        "Supply the field yourself, or accept the result of the rule book's formula.",
    )
    REVIEW_SHORTFALL = (
        WARNING,
        "Check the universe of candidates. The committee may waive or change a rule.",
    )
    REVIEW_PREVIEW = WARNING, "Run the review again once the selection date's closes are imported."
    REVIEW_AFFECTED = WARNING, "Propose a revision of the review, or keep the review as it is."
    DEADLINE_MISSED = NOTICE, "Give the grounds for the delay in the reason."
    COMMITTEE_TOO_SMALL = NOTICE, "Appoint more members to the index committee."
    NOT_A_MEMBER = WARNING, "Have a member of the committee confirm the change, or undo it."
    REVIEW_REJECTED = WARNING, "Propose a revision of the review."
    NO_REPLACEMENT = WARNING, "Record a `remove` or `replace` decision."
    CHILD_UNTESTED = WARNING, "Import the first close of the spun-off company."
    SPIN_OFF_UNFORESEEN = (
        WARNING,
        "Give the spin-off a `price`, and supply the fields of each resulting company.",
    )
    BACK_DATED = WARNING, "Check the restatements, and tell the clients who track the index."
    DECISION_LATE = (
        WARNING,
        "To follow the rule book, record the removal for the day before the ex-date, and restate.",
    )
    DISTRIBUTION_CUT = WARNING, "The committee must decide whether the security stays in the index."
    SUCCESSOR_EARLY = WARNING, "Record the fund's delisting, or retract the decision."
    ORIGIN_UNKNOWN = (
        NOTICE,
        "If a backfill made the decision, retract the decision and redo the backfill again.",
    )
    RULES_CHANGED = WARNING, "Redo the backfill, or keep the history as it is."
    RULEBOOK_CHANGED = (
        NOTICE,
        "Adopt the shipped rule book's new edition from a date, or keep the stored rules.",
    )
    LISTING_PRESUMED = (
        NOTICE,
        "Record the `exchange` of the REIT and of the benchmark's constituents.",
    )

    # Query results, publication and the store.
    RELEASE_DIFFERS = WARNING, "Check the restatements, and then restate or correct forward."
    PUBLISHED_DIFFERS = (
        WARNING,
        "Restate or correct forward. Until then, published and calculated levels differ.",
    )
    PUBLISHED_STANDS = NOTICE, "To see what clients were given, ask for the published levels."
    FILES_DIFFER = WARNING, "Move the folder away, and close the day again."
    NEXT_OPEN_CHANGED = WARNING, "Reissue the day's end-of-day files."
    FORECAST_INCOMPLETE = (
        NOTICE,
        "Record the missing fact that the message names, before that day comes.",
    )
    SHORT_NOTICE = (
        NOTICE,
        "Move the change to a later date, or give the grounds for the urgency in the reason.",
    )
    ANNOUNCED_LATE = (
        NOTICE,
        "Tell the clients who track the index, because they could not trade in time.",
    )
    DELIVERED_LATE = NOTICE, "Send that folder to clients too."
    NOT_DELIVERED = (
        WARNING,
        "Fix what stopped the files from being written, and close that day again.",
    )
    FILES_SUPERSEDED = NOTICE, "Use the folder of the latest revision."
    PROVISIONAL = WARNING, "Restate the earlier levels, or correct the error forward."
    AGAINST_POLICY = (
        WARNING,
        "State the committee's grounds for departing from the policy in the reason.",
    )
    HIGH_LOW_OUTDATED = NOTICE, "Replay the day's ticks, or correct the high and low."
    OTHER_DATES = WARNING, "Ask about a date that has a level."
    INCOMPLETE = WARNING, "Fix what stops the calculation, or ask separately for the rest."
    CLOCKS_DISAGREE = WARNING, "Correct whichever clock is wrong."
    CLOCK_BEHIND = (
        WARNING,
        "Correct this machine's clock. If it is already right, reset the ledger's clock.",
    )
    CLOCK_LEAP = (
        WARNING,
        "If today's date is wrong, correct this machine's clock, and then reset the ledger's clock.",
    )
    REBUILT = WARNING, "Keep your own tables in another file."
    UNGUARDED = WARNING, "Copy the ledger to a new store, and find out who removed the triggers."
    ONE_ADMIN = NOTICE, "Add a second admin."
    UNSIGNED_HISTORY = (
        NOTICE,
        "Check the earlier commits against a hash or manifest that was kept elsewhere.",
    )
    NOT_AUTHENTIC = (
        WARNING,
        "Have an admin retract the commit, and find out who could write to the database.",
    )
    MANIFEST_UNSIGNED = NOTICE, "Compare the folder with the one that clients received."
    WRITE_AHEAD_LOG = (
        NOTICE,
        "Copy the store with `backup`. Once the other program closes it, the next write switches it back.",
    )

    def __new__(
        cls, severity: Severity, remedy: str, is_index_check: bool = False
    ) -> "FindingCode":
        """Create a member from its severity and remedy."""
        # Members are numbered, because two with the same severity and remedy would become aliases.
        member = object.__new__(cls)
        member._value_ = len(cls.__members__)
        return member

    def __init__(self, severity: Severity, remedy: str, is_index_check: bool = False) -> None:
        self.code = self.name.lower().replace("_", "-")
        self.severity: Severity = severity
        self.remedy = remedy
        self.is_index_check = is_index_check

    def finding(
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
    """Return the findings, each with the severity that the index's definition sets for its code.

    A finding that a check has already downgraded from its default severity is left alone.
    """
    return [
        dataclasses.replace(finding, severity=chosen[finding.code])
        if finding.code in chosen and finding.severity == _DEFAULT_SEVERITY[finding.code]
        else finding
        for finding in findings
    ]


def attribute_to_index(ticker: str, findings: Iterable[Finding]) -> list[Finding]:
    """Attribute findings to an index, prefix their messages with its ticker, and drop repeats.

    A finding that already names an index is left unchanged.
    """
    attributed = (
        finding
        if finding.index
        else dataclasses.replace(finding, index=ticker, message=f"{ticker}: {finding.message}")
        for finding in findings
    )
    return without_repeats(attributed)


def without_repeats(findings: Iterable[Finding]) -> list[Finding]:
    """Return the findings in order, without any whose message repeats an earlier message."""
    first: dict[str, Finding] = {}
    for finding in findings:
        first.setdefault(finding.message, finding)
    return list(first.values())


def alarms(findings: Iterable[Finding]) -> list[Finding]:
    """Return only the findings whose severity is alarm."""
    return [finding for finding in findings if finding.severity == ALARM]


def warnings_and_alarms(findings: Iterable[Finding]) -> list[Finding]:
    """Return only the warnings and alarms, which are the findings that stop a strict run."""
    return [finding for finding in findings if finding.severity != NOTICE]


def as_notices(findings: Iterable[Finding]) -> list[Finding]:
    """Return copies of the findings with their severity lowered to notice."""
    return [dataclasses.replace(finding, severity=NOTICE) for finding in findings]


def _severity_and_code_rank(finding: Finding) -> tuple[int, int]:
    """Return a sort key that puts alarms first, and then follows the order of `FindingCode`."""
    return (ALARM, WARNING, NOTICE).index(finding.severity), _RANK[finding.code]


def sorted_by_severity(findings: Iterable[Finding]) -> list[Finding]:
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
    findings: Iterable[Finding], limit: int = _SHOWN_PER_CODE, see_also: str | None = None
) -> list[Finding]:
    """Shorten a list of findings to the first few with each code, and a count of the others.

    A thousand findings with one code then cannot hide a single finding with another code.

    Args:
        findings: The findings, in any order.
        limit: How many findings to show for each code and severity. One more is shown if that
            completes the group.
        see_also: Where the reader can see the omitted findings. The default is the `check` command.
    """
    summary: list[Finding] = []
    for _, group in itertools.groupby(sorted_by_severity(findings), _severity_and_code_rank):
        alike = list(group)
        if len(alike) <= limit + 1:
            summary += alike
        else:
            summary += [*alike[:limit], _count_of_omitted(alike[limit:], see_also)]
    return summary


def _count_of_omitted(omitted: Sequence[Finding], rest: str | None) -> Finding:
    """Return one finding that says how many similar findings were omitted, and where to see them."""
    first = omitted[0]
    securities = {finding.security for finding in omitted if finding.security}
    where = f" in {plural(len(securities), 'security')}" if securities else ""
    text = f"{len(omitted):,} more like this ({first.code}){where}: see {rest or _full_check_command()}"
    if first.index:
        text = f"{first.index}: {text}"
    return dataclasses.replace(first, security=None, message=text)


def _full_check_command() -> str:
    return for_caller(command_line="`ledger check --all`", python=command("check"))


def sole_security(securities: Sequence[str]) -> str | None:
    """Return the sole symbol in a list, for a finding's `security`, or None if there is not just one.

    A finding about several securities names them only in its message.
    """
    return securities[0] if len(securities) == 1 else None
