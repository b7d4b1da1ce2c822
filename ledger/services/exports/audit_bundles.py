"""Writes and reads bundles: files that hold all the facts needed to reproduce an index's levels."""

import datetime as dt
import os
from pathlib import Path

from ledger.journal.journal import Journal, Location
from ledger.outputs.audit_bundles import read_bundle, write_bundle
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.writing.batch import Batch
from projections.market.index_facts import Index


def write(journal: Journal, index: Index, last: dt.date, file: Location) -> Rows:
    """Write an index's levels up to `last`, and the facts that reproduce them, to one file.

    Return one row with the path, the number of levels and the commit that was read.
    """
    index.require_started(last)
    commit = journal.commit(index.market.commit)
    levels = write_bundle(index, last, commit, Path(file))
    return schemas.BUNDLE.rows(
        [(os.fspath(file), levels, commit.number, commit.hash)], commit.number
    )


def read(file: Location, reason: str | None) -> tuple[Batch, str]:
    """Read an audit bundle (an index's facts exported to one file), to restore it as a ledger.

    Return its facts, and a reason for the new ledger's commit that says where they came from.
    """
    batch, header = read_bundle(os.fspath(file))
    origin = (
        f"{header['index']} to {header['to']}, from commit {header['commit']} ({header['hash']})"
    )
    verdict = batch.findings[0].message if batch.findings else "Its facts give the bundle's levels"
    return batch, ". ".join(filter(None, [reason, origin, verdict]))
