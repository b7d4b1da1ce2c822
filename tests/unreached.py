"""Checks that no commit changes a level before its earliest affected date, as `verify` assumes."""

import contextlib

import numpy as np

from ledger import LedgerError
from ledger.journal.journal import Journal
from projections.audit.commit_differences import LevelLookup
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.facts_by_security import Market
from projections.publishing.verification import is_unaffected_since
from projections.replay.impact.invalidation import Invalidation
from projections.replay.impact.level_changes import try_replay


class UnaffectedLevelChanged(AssertionError):
    """A level differs between two commits, although no commit between them should affect it."""


def compare_the_unreached(book, ticker, rng, most=14):
    """Compare the levels that should be unaffected, between each pair in a random run of commits.

    Returns the number of days compared.
    """
    with contextlib.closing(Journal.open(book.location)) as journal:
        start = rng.randint(1, max(book.head - most, 1))
        invalidation, earlier, compared = Invalidation(KnownFacts(journal, book.head), start), {}, 0
        for commit in range(start, min(start + most, book.head) + 1):
            history = None
            with contextlib.suppress(LedgerError):
                history = try_replay(Market(KnownFacts(journal, commit)), ticker).history
            now = LevelLookup(history, rounded=False)
            for known_at, then in earlier.items() if history else ():
                days = now.days[
                    is_unaffected_since(
                        history, np.full(len(now.days), known_at), now.days, invalidation
                    )
                ]
                compared += len(days)
                for name in now.series:
                    if not np.array_equal(then.on(days, name), now.on(days, name), equal_nan=True):
                        raise UnaffectedLevelChanged(
                            f"commits {known_at} and {commit} differ in a {name} level "
                            "that should be unaffected"
                        )
            earlier[commit] = now
    return compared
