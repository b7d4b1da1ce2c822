"""Files and Python objects, as batches to record."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from ledger.files.options import ReadOptions
from ledger.files.reading import Request, read_files, read_matrix, read_objects
from ledger.support.progress import Progress
from ledger.writing.batch import Batch


def request(
    ticker: str | None = None,
    security: str | None = None,
    options: ReadOptions | None = None,
    reason: str | None = None,
) -> Request:
    return Request(Batch(), options or ReadOptions(), ticker, security, (reason or "").strip())


def of_files(
    kind: str, paths: Sequence[str | os.PathLike[str]], asked: Request, progress: Progress
) -> Batch:
    read_files(kind, paths, asked, progress)
    progress("Checking and recording", 0, 0)
    return asked.batch


def of_objects(asked: Request, **by_kind: Any) -> Batch:
    for kind, data in by_kind.items():
        if data is not None:
            read_objects(kind, data, asked)
    asked.batch.notes.clear()
    return asked.batch


def of_one_action(row: Mapping[str, Any]) -> Batch:
    read_objects("actions", [row], asked := request(), "action")
    asked.batch.notes.clear()
    return asked.batch


def of_matrix(dates: Any, securities: Sequence[str], closes: Any) -> Batch:
    read_matrix(dates, securities, closes, asked := request())
    return asked.batch
