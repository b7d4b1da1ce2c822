"""Results that rely on a commit's earliest affected date must match a full recalculation."""

import contextlib
import random
from collections import Counter
from pathlib import Path

import pytest

from domain.fact_kinds import ALL_KINDS
from ledger import CannotCalculate, Conflict, InvalidInput, Ledger, NotFound, Refused
from projections.market.index_facts import find_index
from projections.replay.inputs.compositions import reviews_in_force
from projections.reviews.review_impact import recheck_review
from tests.jobs.test_sql_export import contents
from tests.simulator.random_writes import TICKERS, TOP, TOP_LIMIT, RandomWrites
from tests.simulator.run import scratch_folder
from tests.simulator.whole_life import LIFE_DECISIONS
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
    """Return the reviews in force that the commit affects, by running each before and after it."""
    old, new = (find_index(book._market(known_at), "R") for known_at in (commit - 1, commit))
    found = []
    for date, proposal in reviews_in_force(new).items():
        if reviews_in_force(old).get(date) == proposal:
            before, after = (recheck_review(index, proposal) for index in (old, new))
            if after and after[:5] != (before and before[:5]):
                found.append(date)
    return found


def dry_run_and_commit(book, write, counts):
    try:
        dry_run = write(dry_run=True)
    except REFUSALS:
        return
    receipt = write()
    if (commit := receipt.commit) is None:
        return
    assert dry_run.impact == [pytest.approx(row) for row in book.diff(None, before=commit - 1)], (
        "the dry run's impact is not the diff"
    )
    assert dry_run.affected_reviews["effective"] == newly_affected_reviews(book, commit)
    # Later closes can give a level back to a published day that had lost it. That day was in error
    # already, and only a dry run says so again.
    already = in_error(book, commit - 1)
    real, predicted = (
        [row for row in result.errors or () if row.index not in already]
        for result in (receipt, dry_run)
    )
    assert real == predicted
    reported = {row.index for row in receipt.errors or ()}
    assert in_error(book, commit) - already <= reported, "the receipt omits an index in error"
    counts.update(
        writes=1,
        moved=bool(dry_run.impact),
        errors=bool(reported),
        reviews=bool(dry_run.affected_reviews),
    )


def check_combined_cap(book, counts):
    """No proposal's largest weights are over their cap, unless there are no others."""
    for entry in book.events():
        for fact in entry.each("proposals"):
            if fact.value and len(fact.value.weights) > TOP:
                largest = sum(sorted(fact.value.weights)[-TOP:])
                assert largest <= TOP_LIMIT + 1e-9
                counts["capped"] += largest == pytest.approx(TOP_LIMIT)


def simulate(seed):
    rng, counts = random.Random(seed), Counter()
    with scratch_folder() as folder, Ledger.create(Path(folder, "ledger.db"), actor="ops") as book:
        writes, kept, fresh = (
            RandomWrites(book, rng),
            Path(folder, "kept.db"),
            Path(folder, "fresh.db"),
        )
        writes.start()
        for step in range(STEPS):
            if step % 5 == 0:
                with contextlib.suppress(*REFUSALS):
                    writes.publish_or_close(Path(folder, "files"))
            dry_run_and_commit(book, writes.random_write(), counts)
            if rng.random() < 0.7:  # otherwise the next update takes in several commits
                fresh.unlink(missing_ok=True)
                assert "rebuilt" not in {finding.code for finding in book.export_sql(kept).findings}
                book.export_sql(fresh)
                updated, expected = contents(kept), contents(fresh)
                differing = [table for table in expected if updated[table] != expected[table]]
                assert not differing, f"the updated export differs in {differing}"
                counts["exports"] += 1
        counts["unaffected days"] += compare_the_unreached(book, rng.choice(TICKERS), rng, 25)
        assert book.verify()[0].result == "intact"
        counts.update({fact.kind for entry in book.events() for fact in entry.facts})
        counts.update(
            fact.value.type
            for entry in book.events()
            for fact in entry.facts
            if fact.kind in ("actions", "decisions") and fact.value
        )
        check_combined_cap(book, counts)
    return counts


def test_dry_runs_receipts_and_updated_exports_match_a_full_recalculation():
    counts = +sum(map(simulate, (6, 8, 15, 18, 22)), Counter())
    # No level or review reads these two kinds. test_high_low and test_trading_days cover them.
    kinds = set(ALL_KINDS) - {"high_lows", "early_closes", "signers", "repudiations"}
    assert {*kinds, "moved", "errors", "reviews", "unaffected days", "capped"} <= counts.keys()
    assert {"dividend_adjustment", "defer_dividend", *LIFE_DECISIONS} <= counts.keys()


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(300))
def test_they_match_a_full_recalculation_over_many_seeds(seed):
    simulate(seed)
