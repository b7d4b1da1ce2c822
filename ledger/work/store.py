"""Copies of the journal."""

import os

from domain.errors import (
    Refused,
)
from ledger.journal.backend import without_password
from ledger.journal.chain import copy_journal
from ledger.journal.journal import Journal, KnownAt, Location
from ledger.results import shapes
from ledger.results.rows import Rows
from ledger.support.progress import Progress


def copy(journal: Journal, destination: Location, known_at: KnownAt, progress: Progress) -> Rows:
    last = journal.resolve(known_at)
    added = copy_journal(journal, last, destination, progress)
    row = without_password(os.fspath(destination)), added, last.number, last.hash
    return shapes.COPY.rows([row], last.number)


def require_another_file(journal: Journal, file: Location) -> None:
    here = journal.backend.location
    if os.path.exists(file) and os.path.exists(here) and os.path.samefile(file, here):
        raise Refused(f"{os.fspath(file)} is the store itself")
