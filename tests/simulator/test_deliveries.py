"""A fund follows two indices by their files, while closes are killed and disks fill.

The ledger's own `changes` and `adjustments` say what really happened. They come from the ordinary
replay, which the other simulations compare with an independent calculation.
"""

import math
import random
import shutil
from collections import Counter
from pathlib import Path

import pytest

from ledger import Ledger
from tests.simulator.crashes import close_with_a_fault
from tests.simulator.notice_checks import check_notice
from tests.simulator.random_index_changes import DAYS, PRIVATE_REASON, TICKERS, RandomIndexChanges
from tests.simulator.run import scratch_folder
from tests.simulator.subscriber import Folder, Subscriber

DAYS_CLOSED = 16
FORCED = {"force": True, "reason": "The data is invented"}


class DeliveryRun:
    """One seed: records random changes, closes each day, and checks what the funds receive."""

    def __init__(self, book, folder, seed):
        self.book, self.folder, self.out = book, folder, folder / "out"
        self.rng = random.Random(seed)
        self.changes = RandomIndexChanges(book, self.rng)
        self.counts = self.changes.counts
        self.funds = {ticker: Subscriber() for ticker in TICKERS}
        # the indices for which the operator got an `announced-late` finding
        self.warned_of_late = set()
        self.last_change = 0  # the latest commit that was neither a day's closes nor a close

    def run(self):
        self.changes.record_closes(DAYS[0])
        self.close(DAYS[0])
        for today in DAYS[1:DAYS_CLOSED]:
            self._morning(today)
            self._end_of_day(today)
        self.book.restate(None, reason=PRIVATE_REASON)
        last = next(day for day in DAYS[DAYS_CLOSED:] if self._closes_normally(day))
        for ticker in TICKERS:
            self._require_all_delivered(ticker, last)
            self._require_the_same_bytes_again(ticker)
        return self.counts

    def _closes_normally(self, today):
        self.changes.record_closes(today)
        self._note_change(self.changes.withdraw_contradictions(today))
        self.book.restate(None, reason=PRIVATE_REASON)
        return set(self.close(today).column("result")) == {"published"}

    def _note_change(self, has_changed):
        self.last_change = self.book.head if has_changed else self.last_change

    def _morning(self, today):
        for _ in range(self.rng.choice((0, 0, 1, 2, 4))):
            self._note_change(self.changes.record_change(today))
        yesterday = DAYS[DAYS.index(today) - 1]
        if self.rng.random() < 0.3:
            self._note_change(self.changes.withdraw_contradictions(yesterday))
            self._resolve_errors(today)
            self._close_with_random_fault(yesterday, reissue=self.rng.random() < 0.7)

    def _end_of_day(self, today):
        self.changes.record_closes(today)
        self._note_change(self.changes.withdraw_contradictions(today))
        is_resolved = self._resolve_errors(today)
        way = self.rng.random()
        if way < 0.08 and is_resolved:
            self.counts["publish"] += bool(
                self.book.publish(self.rng.choice(TICKERS), today).commit
            )
        if not 0.04 < way < 0.12:
            self._close_with_random_fault(
                today, provisional=self.rng.random() < 0.7 and not is_resolved
            )

    def _resolve_errors(self, today):
        """Resolve errors in a random way, and return whether none can be left undecided."""
        way = self.rng.choice(("restate", "restate", "policy", "forward", "carry", "wait"))
        terms = {"reason": PRIVATE_REASON, "public_reason": self.rng.choice((None, "Policy"))}
        if way in ("restate", "policy"):
            receipt = self.book.restate(None, by_policy=way == "policy", **terms)
        elif way != "wait":
            ends = DAYS[DAYS.index(today) + 3] if way == "carry" else None
            receipt = self.book.correct_forward(None, ends, **terms)
        if way != "wait":
            self.counts[way] += bool(receipt.commit)
            self._note_change(receipt.commit)
        return way not in ("wait", "policy")

    def _close_with_random_fault(self, date, **options):
        fault = self.rng.choice((None, None, "kill", "full"))
        if fault is None:
            self.close(date, **options)
            return
        head, point = self.book.head, self.rng.randint(1, 60 if fault == "kill" else 20)
        rows = close_with_a_fault(
            self.book.location, date, self.out, fault, point, **FORCED, **options
        )
        self.counts[fault] += rows is None or "No space" in str(rows.column("detail"))
        if rows is None and self.book.head > head and "deliveries" in self.book.log()[-1].facts:
            self.warned_of_late.update(TICKERS)  # it had finished, and only its report was lost
        self._collect(rows)
        for row in self.book.status():
            if self.funds[row.index].levels != self._published(row.index):
                assert row.owed, "the fund lacks a level, and status lists nothing"
                self.counts["owed"] += 1

    def close(self, date, **options):
        rows = self.book.close_day(date, self.out, **FORCED, **options)
        self._collect(rows)
        for row in rows:
            self.counts[row.result] += 1
            if row.result == "published":
                self._require_all_delivered(row.index, date)
            assert "not delivered" not in self.book.status([row.index])[0].problems
        self.counts["provisional"] += any(
            finding.code == "provisional" for finding in rows.findings
        )
        return rows

    def _collect(self, rows):
        """Give the funds the new folders, and check them. `rows` is None if the close was killed."""
        for finding in rows.findings if rows else ():
            if finding.code == "announced-late":
                self.warned_of_late.add(finding.index)
        for ticker, fund in self.funds.items():
            before = fund.latest
            for folder in fund.collect(self.out.glob(f"*/{ticker}*")):
                self._check_folder(ticker, folder)
            if fund.latest is not before:
                self._check_announcements(ticker, before)
        if self.rng.random() < 0.5:  # the operator passes the folders on
            for path in list(self.out.glob("*/[!.]*")):
                shutil.rmtree(path)

    def _published(self, ticker):
        return {
            (str(row.date), name): row[name]
            for row in self.book.levels(ticker, published=True)
            for name in self.changes.rules[ticker]["variants"]
            if row[name] is not None
        }

    def _require_all_delivered(self, ticker, date):
        fund = self.funds[ticker]
        assert fund.latest.date == str(date) and fund.levels == self._published(ticker)
        assert not self.book.status([ticker])[0].owed
        if late := [row for row in fund.late if row in fund.announced]:
            assert ticker in self.warned_of_late, f"the operator was not told of {late}"
            self.counts["late"] += len(late)
        fund.late.clear()
        self.warned_of_late.discard(ticker)

    def _check_folder(self, ticker, folder):
        if self.changes.rules[ticker]["publication"]["reasons"] == "private":
            assert not any(PRIVATE_REASON.encode() in content for content in folder.files.values())
        check_notice(self.book, ticker, folder, self.counts)
        for rows in folder.pro_forma():
            is_in_units = not rows[0]["target_weight"]
            if not is_in_units:
                assert math.fsum(float(row["target_weight"]) for row in rows) == pytest.approx(1)
                assert {bool(row["units"]) for row in rows} == {rows[0]["fixing"] <= folder.date}

    def _check_announcements(self, ticker, before):
        """Up to today, the live announcements are exactly what happened."""
        fund = self.funds[ticker]
        latest = fund.latest
        fund.require_holdings_as_announced()
        past = [row for row in fund.announced if row.effective <= latest.date]
        until = {"end": latest.date, "known_at": latest.commit}
        names = {"joined": "addition", "left": "deletion"}
        happened = Counter(
            (str(row.date), names[row.change], row.security)
            for row in self.book.changes(ticker, **until)
        )
        assert Counter(row[:3] for row in past if row.change in names.values()) == happened
        self._check_terms(past, self.book.adjustments(ticker, **until))
        self.counts["cancelled"] += len(latest.rows("cancellations"))
        is_foreseeable = self.changes.rules[ticker]["calculation"]["spin_off"] != "keep-larger"
        if before and self.last_change < before.commit and is_foreseeable:
            # Only prices have moved, so the forecast must have been right.
            new = set(latest.rows("announcements")) - set(before.rows("announcements"))
            cancelled = set(latest.rows("cancellations")) - set(before.rows("cancellations"))
            assert not new and not cancelled
            self.counts["quiet days"] += 1

    def _check_terms(self, past, adjustments):
        rebalances = {}
        for row in adjustments:
            if row.event == "rebalance":
                rebalances.setdefault(row.cause, str(row.date))
        announced = {
            row.text.partition(",")[0]: row.effective for row in past if row.change == "rebalance"
        }
        assert announced == rebalances
        for row in past:
            made = [
                entry
                for entry in adjustments
                if (str(entry.date), entry.security) == (row.effective, row.security)
            ]
            if row.change == "units" and "set_units" in row.text:
                units = float(row.text.split(" to ")[2].partition(":")[0])
                assert made[-1].units_after == units or made[-1].treatment == "phased"
            if row.change == "deletion" and made[-1].price_after in (12.5, 77):
                assert f"at a price of {made[-1].price_after:g}" in row.text

    def _require_the_same_bytes_again(self, ticker):
        days = [
            delivered for delivered in self.funds[ticker].folders.values() if delivered.table("IDX")
        ]
        for folder in self.rng.sample(days, 4):
            again = self.folder / f"again-{folder.commit}"
            [row] = self.book.close_day(folder.date, again, [ticker], known_at=folder.commit)
            assert Folder(Path(row.detail)).files == folder.files


def simulate(seed):
    with (
        scratch_folder() as folder,
        Ledger.create(Path(folder, "ledger.db"), actor="operator") as book,
    ):
        return DeliveryRun(book, Path(folder), seed).run()


def test_a_fund_can_follow_the_indices_by_their_files():
    counts = simulate(0) + simulate(4)
    assert {"kill", "full", "owed", "late", "cancelled", "notices", "quiet days"} <= counts.keys()


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(300))
def test_a_fund_can_follow_the_indices_over_many_seeds(seed):
    simulate(seed)
