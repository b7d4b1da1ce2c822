"""Writing a bundle, and reading one back."""

import datetime as dt
import os
from pathlib import Path

from ledger.journal.journal import Journal, Location
from ledger.outputs.bundles import read_bundle, write_bundle
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.writing.batch import Batch
from projections.market.index_facts import Index


def write(journal: Journal, index: Index, last: dt.date, file: Location) -> Rows:
    index.require_started(last)
    commit = journal.commit(index.market.commit)
    levels = write_bundle(index, last, commit, Path(file))
    return schemas.BUNDLE.rows(
        [(os.fspath(file), levels, commit.number, commit.hash)], commit.number
    )


def read(file: Location, reason: str | None) -> tuple[Batch, str]:
    """Its facts, and the reason of the commit that restores them."""
    batch, about = read_bundle(os.fspath(file))
    origin = f"{about['index']} to {about['to']}, from commit {about['commit']} ({about['hash']})"
    verdict = batch.findings[0].message if batch.findings else "Its facts give the bundle's levels"
    return batch, ". ".join(filter(None, [reason, origin, verdict]))
