"""Whatever trusts the rule of what a commit can change, against the same worked out in full."""

import contextlib
import random
from collections import Counter
from pathlib import Path

import pytest

from domain.fact_kinds import ALL_KINDS
from ledger import CannotCalculate, Conflict, InvalidInput, Ledger, NotFound, Refused
from projections.market.index_facts import find_index
from projections.replay.inputs.compositions import approved_reviews
from projections.reviews.review_impact import recheck_review
from tests.jobs.test_sql_export import contents
from tests.simulator.jumble import TICKERS, Jumble
from tests.simulator.run import scratch
from tests.unreached import compare_the_unreached

REFUSALS = (CannotCalculate, Conflict, InvalidInput, NotFound, Refused)
STEPS = 30


def in_error(book, commit):
    """The indices whose published levels are not the calculated ones, or cannot be calculated."""
    found = set()
    for ticker in TICKERS:
        published = book.levels(ticker, published=True, known_at=commit)
        try:
            last = published[-1].date if published else None
            calculated = last and book.levels(ticker, end=last, known_at=commit)
        except CannotCalculate:
            calculated = []
        for ours, theirs in zip(published, calculated or (), strict=False):
            if (ours.date, ours.price, ours.gross, ours.net) != (
                theirs.date,
                *(pytest.approx(theirs[name], rel=1e-11) for name in ("price", "gross", "net")),
            ):
                found.add(ticker)
        if len(published) != len(calculated or ()):
            found.add(ticker)
    return found


def newly_affected_reviews(book, commit):
    """Every approved review, run again on either side of the commit."""
    old, new = (find_index(book._market(each), "R") for each in (commit - 1, commit))
    found = []
    for date, proposal in approved_reviews(new).items():
        if approved_reviews(old).get(date) == proposal:
            before, after = (recheck_review(index, proposal) for index in (old, new))
            if after and after[:5] != (before and before[:5]):
                found.append(date)
    return found


def rehearse_and_commit(book, write, counts):
    try:
        rehearsal = write(dry_run=True)
    except REFUSALS:
        return
    receipt = write()
    if (commit := receipt.commit) is None:
        return
    assert rehearsal.impact == [pytest.approx(row) for row in book.diff(None, before=commit - 1)], (
        "the dry run's impact is not the diff"
    )
    assert rehearsal.affected_reviews["effective"] == newly_affected_reviews(book, commit)
    # Later closes can give a level back to a published day that had lost it. That day was in error
    # already, and only a dry run says so again.
    already = in_error(book, commit - 1)
    real, rehearsed = (
        [row for row in each.errors or () if row.index not in already]
        for each in (receipt, rehearsal)
    )
    assert real == rehearsed
    told = {row.index for row in receipt.errors or ()}
    assert in_error(book, commit) - already <= told, "the receipt is silent"
    counts.update(
        writes=1,
        moved=bool(rehearsal.impact),
        errors=bool(told),
        reviews=bool(rehearsal.affected_reviews),
    )


def simulate(seed):
    dice, counts = random.Random(seed), Counter()
    with scratch() as folder, Ledger.create(Path(folder, "ledger.db"), actor="ops") as book:
        jumble, kept, fresh = Jumble(book, dice), Path(folder, "kept.db"), Path(folder, "fresh.db")
        jumble.start()
        for step in range(STEPS):
            if step % 5 == 0:
                with contextlib.suppress(*REFUSALS):
                    jumble.release(Path(folder, "files"))
            rehearse_and_commit(book, jumble.any(), counts)
            if dice.random() < 0.7:  # otherwise the next update takes in several commits
                fresh.unlink(missing_ok=True)
                assert "rebuilt" not in {each.code for each in book.export_sql(kept).findings}
                book.export_sql(fresh)
                updated, expected = contents(kept), contents(fresh)
                apart = [table for table in expected if updated[table] != expected[table]]
                assert not apart, f"the updated export differs in {apart}"
                counts["exports"] += 1
        counts["days unreached"] += compare_the_unreached(book, dice.choice(TICKERS), dice, 25)
        assert book.verify()[0].result == "intact"
        counts.update({fact.kind for entry in book.events() for fact in entry.facts})
    return counts


def test_dry_runs_receipts_and_updated_exports_are_as_if_worked_out_in_full():
    counts = +sum(map(simulate, (6, 8, 15, 18)), Counter())
    assert {*ALL_KINDS, "moved", "errors", "reviews", "days unreached"} <= counts.keys()


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(300))
def test_and_over_many_seeds(seed):
    simulate(seed)
