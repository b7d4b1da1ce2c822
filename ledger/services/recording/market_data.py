"""Reads files and Python objects into batches of facts to record, and previews what was read."""

import contextlib
import io
import itertools
import os
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from domain.daily_series import CLOSES, FX, VOLUMES
from domain.dates import from_ordinal
from domain.errors import InvalidInput
from domain.fact_kinds import describe_key, describe_value, kind_of
from domain.option_spelling import option
from ledger.files import layout_saving
from ledger.files.options import ReadOptions
from ledger.files.reading import ReadRequest, catalogue, read_files, read_matrix, read_objects
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.support.atomic_files import new_file
from ledger.support.progress import Progress
from ledger.writing.batch import Batch
from ledger.writing.treatment_defaults import with_action_types
from ledger.writing.user_sessions import with_calendar_years
from projections.market.facts_by_security import Market

# How much a preview shows.
_PREVIEW_CELLS = {CLOSES: 5, FX: 5, VOLUMES: 2}
_PREVIEW_FACTS_PER_TYPE = 3
_PREVIEW_FACTS_PER_FIELD = 1
_PREVIEW_ROWS = 20
_PREVIEW_VALUE_WIDTH = 100  # characters


def new_read_request(
    ticker: str | None = None,
    security: str | None = None,
    options: ReadOptions | None = None,
    reason: str | None = None,
    calendar: str | None = None,
) -> ReadRequest:
    """Return a request to read input into a new, empty batch.

    Args:
        ticker: The index, for rebalances and decisions that do not name one.
        security: The security, for input that does not name one.
        options: How to read the input.
        reason: The reason, for decisions that do not give one.
        calendar: The calendar that sessions belong to.
    """
    return ReadRequest(
        Batch(), options or ReadOptions(), ticker, security, (reason or "").strip(), calendar
    )


def batch_from_files(
    kind: str, paths: Sequence[Any], read_request: ReadRequest, progress: Progress
) -> Batch:
    """Read files that hold one kind of fact into the request's batch, and return the batch."""
    if read_request.calendar is not None and kind != "sessions":
        raise InvalidInput(f"{option('calendar')} is for sessions, not for {kind}")
    read_files(kind, _flatten_paths(kind, paths), read_request, progress)
    progress("Checking and recording", 0, 0)
    return read_request.batch


@contextlib.contextmanager
def saving_layout(
    kind: str, read_request: ReadRequest, path: str | os.PathLike[str] | None
) -> Iterator[None]:
    """Save how a request's files were read as a layout at `path`, if the `with` block succeeds.

    The layout is drafted first, so that a path that cannot be written stops the import before it
    records anything. With no path, nothing is saved.
    """
    if path is None:
        yield
        return
    layout_saving.require_replaceable(Path(path))
    text = layout_saving.layout_text(kind, read_request, os.fspath(path))
    read_request.batch.notes.append(f"The layout is saved as {os.fspath(path)}.")
    with new_file(Path(path), replace=True) as draft:
        draft.write_text(text, encoding="utf-8")
        yield


def _flatten_paths(kind: str, arguments: Sequence[Any]) -> list[str | os.PathLike[str]]:
    """Return one list of paths from arguments that are paths or lists of paths. Refuse all else."""
    paths: list[Any] = []
    for argument in arguments:
        is_data = isinstance(argument, Mapping | io.IOBase) or hasattr(argument, "columns")
        is_single = is_data or isinstance(argument, str | bytes | os.PathLike)
        if isinstance(argument, Iterable) and not is_single:
            paths.extend(argument)
        else:
            paths.append(argument)
    if others := [path for path in paths if not isinstance(path, str | os.PathLike)]:
        raise InvalidInput(
            f"import_file takes paths, not a {type(others[0]).__name__}: for data, use record({kind}=...)"
        )
    if not paths:
        raise InvalidInput(
            "no file is named: import_file takes the kind, such as 'closes', and then the paths"
        )
    return paths


def batch_from_objects(read_request: ReadRequest, **by_kind: Any) -> Batch:
    """Read Python objects such as data frames, given by kind of fact, into the request's batch."""
    for kind, data in by_kind.items():
        if data is not None:
            read_objects(kind, data, read_request)
    read_request.batch.notes.clear()
    return read_request.batch


def complete_batch(batch: Batch, market: Market) -> Batch:
    """Return a batch of incoming facts, with what the user may leave out filled in from the ledger.

    A decision on how to treat a corporate action gets the action's type. Imported trading sessions
    get the calendar years that they fall in.
    """
    return with_calendar_years(with_action_types(batch, market), market.known)


def batch_of_one_action(row: Mapping[str, Any]) -> Batch:
    """Return a batch of one corporate action, read from its fields as an imported row would be."""
    read_request = new_read_request()
    read_objects("actions", [row], read_request, "action")
    read_request.batch.notes.clear()
    return read_request.batch


def batch_from_matrix(dates: Any, securities: Sequence[str], closes: Any) -> Batch:
    """Return a batch of closes from a matrix with a row for each date and a column for each security."""
    read_request = new_read_request()
    read_matrix(dates, securities, closes, read_request)
    return read_request.batch


def preview(batch: Batch) -> Rows:
    """Return a few facts of each kind in a batch, so that a misread column shows at a glance."""
    rows: list[tuple[str, str, float | str, str]] = []
    for series, parts in batch.cells.items():
        per_part = max(_PREVIEW_CELLS[series] // len(parts), 1)
        cells = ((part, at) for part in parts for at in range(min(per_part, len(part.values))))
        for part, at in itertools.islice(cells, _PREVIEW_CELLS[series]):
            name = f"{part.names[part.codes[at]]} on {from_ordinal(part.days[at])}"
            rows.append((series, name, float(part.values[at]), part.origin(at)))
    # Reference data is sampled by field, and actions and decisions by type.
    seen = Counter[str]()
    for fact, origin in batch.facts:
        category = getattr(fact, "field", None) or getattr(fact, "type", "")
        seen[category] += 1
        limit = _PREVIEW_FACTS_PER_FIELD if hasattr(fact, "field") else _PREVIEW_FACTS_PER_TYPE
        if seen[category] <= limit and len(rows) < _PREVIEW_ROWS:
            value = textwrap.shorten(describe_value(fact), _PREVIEW_VALUE_WIDTH, placeholder=" ...")
            rows.append((kind_of(fact).name, describe_key(fact), value, origin))
    return schemas.PREVIEW.rows(rows)


def layouts() -> Rows:
    """Return a row for each vendor file layout that ships with the ledger."""
    return schemas.LAYOUTS.rows(
        (entry.name, entry.kind, entry.prices, entry.about)
        for entry in catalogue.shipped_layouts().values()
    )


def layout(name: str) -> str:
    """Return the TOML text of a shipped vendor file layout."""
    return catalogue.shipped_layout_text(name)
