"""The simulated operator, who runs the ledger day by day through the public library alone."""

import csv
import random
import shutil
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ledger import CannotCalculate, InvalidInput, Ledger, Refused
from tests.simulator.client import Client
from tests.simulator.exchanges import EXCHANGES, FIRST_DAY
from tests.simulator.fund import BASE_LEVEL, VARIANTS
from tests.simulator.vendor import COMMITTEE_REPORTS
from tests.simulator.world import BASE_DAY

INDEX, SECOND_INDEX = "SIM", "SECOND"


def _definition(base_date, currency):
    return {
        "ticker": INDEX,
        "name": "Simulated",
        "currency": currency,
        "calendar": "weekdays",
        "listing_calendars": [exchange.mic for exchange in EXCHANGES],
        "base_date": base_date,
        "base_level": BASE_LEVEL,
    }


def make_template(path):
    """Create a store that holds only the calendars, which take longer to record than a seed to run."""
    with Ledger.create(path, actor="operator") as book:
        book.define(_definition(FIRST_DAY, "USD"))
        book.retract("definitions", index=INDEX, reason="Only its calendars are wanted")
    return path


def definition(world, ticker=INDEX):
    rules, fund = world.rules, world.funds[ticker == SECOND_INDEX]
    return _definition(world.date(BASE_DAY), fund.currency) | {
        "ticker": ticker,
        "variants": {variant: f"{ticker}-{variant}" for variant in VARIANTS},
        "calculation": rules.calculation,
        "withholding": rules.withholding,
        "base_levels": rules.base_levels,
        "base_divisor": rules.base_divisor,
        "rounding": rules.rounding,
        "other_currencies": [
            currency for currency in rules.other_currencies if currency != fund.currency
        ],
    }


def open_store(template, path, world):
    book = Ledger.open(shutil.copyfile(template, path), actor="operator")
    book.define(definition(world))
    return book


def record(book, reports, index=INDEX, **options):
    """Record reports in one commit, after a separate commit for each amendment or closure."""
    rows = defaultdict(list)
    for report in reports:
        row = report.row
        if report.kind == "amendment":
            book.amend(index, row["changes"], row["date"], reason=row["reason"])
        elif report.kind == "closure":
            book.close_calendar("weekdays", row["date"], reason=row["reason"])
        else:
            rows[report.kind] += report.rows
    names_an_index = rows.keys() & {"rebalances", "decisions"}
    return book.record(**rows, index=index if names_an_index else None, **options) if rows else None


def in_batches(rng, reports, count):
    """Shuffle reports into at most `count` batches. Amendments build on each other, so keep their order."""
    amendments = [report for report in reports if report.kind == "amendment"]
    others = [report for report in reports if report.kind != "amendment"]
    shuffled = amendments + rng.sample(others, len(others))
    cuts = sorted(rng.randint(0, len(reports)) for _ in range(count - 1))
    batches = (shuffled[start:stop] for start, stop in zip([0, *cuts], [*cuts, None], strict=True))
    return [batch for batch in batches if batch]


class Message(NamedTuple):
    """A finding's text, and the security that it names, if any."""

    security: str | None
    message: str


def messages_of(result):
    """Return a result's findings, or its warnings under an older release that has no findings."""
    if result is None:
        return []
    findings = [
        Message(finding.security, finding.message) for finding in getattr(result, "findings", ())
    ]
    return findings or [Message(None, text) for text in result.warnings]


@dataclass
class DayResult:
    """What the ledger did and reported on one day, for the assertions to check."""

    number: int
    is_correct: bool = False  # all the facts up to today are in, and none is wrong
    is_ready: bool = False  # so are those of the next open, which the end-of-day files show
    # impossible reports that were recorded all the same
    wrongly_accepted: list = field(default_factory=list)
    refused: list = field(default_factory=list)
    on_recording: list = field(default_factory=list)
    on_closing: list = field(default_factory=list)
    unpublished: range = range(0)  # the days that the close was to publish
    undecided: bool = False  # a restatement could not be made yet
    blocked_by: str = ""  # why the first attempt to close failed
    forced: int | None = None  # the commit
    around_definition: tuple = ()  # the levels before and after a second index was defined
    folder: Path | None = None  # of the delivered files, if the day was published

    def read(self, name):
        """Return the rows of one of the day's delivered files."""
        with next(self.folder.glob(f"*_{name}.csv")).open() as file:
            return list(csv.DictReader(file))


class Operator:
    """Records the vendor's reports, resolves errors in published levels, and closes each day."""

    def __init__(self, book, vendor, rng, folder, seed):
        self.book, self.vendor, self.rng, self.folder = book, vendor, rng, folder
        self._published = vendor.first - 1
        self._published_wrongly = False
        self._committee_rng = random.Random(f"committee {seed}")
        self.client = Client(folder)
        self.second_index_from = None  # the day on which it is defined
        if len(vendor.world.funds) > 1:
            self.second_index_from = self._committee_rng.randint(vendor.first, vendor.last)
        self.last_unrestated_day = 0  # errors up to this day were corrected forward

    def run_day(self, number):
        """Do one day's work, and return its `DayResult`."""
        today = DayResult(
            number,
            is_correct=not self.vendor.open_mistakes(number, number),
            is_ready=not self.vendor.open_mistakes(number, number + 1),
        )
        self._record_reports(today)
        if self.second_index_from is not None and number >= self.second_index_from:
            self._update_second_index(today)
        if self._published_wrongly:
            self._restate(today)
        self._close(today)
        return today

    def _record_reports(self, today):
        by_operation, book = defaultdict(list), self.book
        for report in self.vendor.arriving(today.number):
            by_operation[report.operation].append(report)
        for batch in in_batches(self.rng, by_operation["record"], self.rng.choice((1, 1, 1, 2, 3))):
            today.on_recording += messages_of(record(book, batch))
        for report in by_operation["refuse"]:
            try:
                record(book, [report])
                today.wrongly_accepted.append(report)
            except InvalidInput:
                today.refused.append(report)
        for report in by_operation["retract"]:
            key = {name: report.row.get(name) for name in ("security", "date", "type", "id")}
            book.retract(report.kind, reason="Withdrawn by the vendor", **key)
        if corrections := by_operation["correct"]:
            record(book, corrections, correct=True, reason="Corrected by the vendor")

    def _update_second_index(self, today):
        """Define the second index on its first day, and give it the committee's decisions."""
        arrival_days = [today.number]
        if today.number == self.second_index_from:
            before = self._levels(today)
            self.book.define(definition(self.vendor.world, SECOND_INDEX))
            today.around_definition = before, self._levels(today)
            arrival_days = range(self.vendor.first, today.number + 1)
        arrived = [report for number in arrival_days for report in self.vendor.arriving(number)]
        record(
            self.book,
            [report for report in arrived if report.kind in COMMITTEE_REPORTS],
            SECOND_INDEX,
        )

    def _levels(self, today):
        try:
            return list(self.book.levels(INDEX, end=self.vendor.world.date(today.number)))
        except CannotCalculate:
            return []

    def _restate(self, today):
        """Restate the published errors, or correct them forward.

        This is called only after wrong data was published, so that any other difference in
        published levels shows as a failed close.
        """
        try:
            if self._committee_rng.random() < 0.7:
                self.book.restate(INDEX, reason="The vendor's correction")
            elif self.book.correct_forward(INDEX, reason="Funds have settled").commit:
                self.last_unrestated_day = self._published
        except (CannotCalculate, Refused):
            if today.is_correct:
                raise
            today.undecided = True
        self._published_wrongly = not today.is_correct

    def _close(self, today):
        """Close the day. If it is blocked although all the data is correct, force the close."""
        date = self.vendor.world.date(today.number)
        today.unpublished = range(self._published + 1, today.number + 1)
        outcome = self.book.close_day(date, self.folder, [INDEX])
        today.on_closing = messages_of(outcome)
        if outcome[0].result == "failed":
            today.blocked_by = outcome[0].detail
            today.on_closing.append(Message(None, outcome[0].detail))
            if not today.is_ready:
                return
            outcome = self.book.close_day(
                date, self.folder, [INDEX], force=True, reason="The data is right"
            )
            today.forced = outcome[0].commit
        if outcome[0].result == "published":
            today.folder, self._published = Path(outcome[0].detail), today.number
            self._published_wrongly |= not today.is_correct
