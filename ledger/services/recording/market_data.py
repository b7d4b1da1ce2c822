"""Files and Python objects, as batches to record."""

import io
import itertools
import os
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from domain.daily_series import CLOSES, FX, VOLUMES
from domain.dates import from_ordinal
from domain.errors import InvalidInput
from domain.fact_kinds import describe_key, describe_value, kind_of
from domain.remedy_wording import option
from ledger.files.options import ReadOptions
from ledger.files.reading import ReadRequest, catalogue, read_files, read_matrix, read_objects
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.support.progress import Progress
from ledger.writing.batch import Batch
from ledger.writing.treatment_defaults import aimed
from ledger.writing.user_sessions import with_their_years
from projections.market.by_security import Market

_PREVIEWED = {CLOSES: 5, FX: 5, VOLUMES: 2}


def request(
    ticker: str | None = None,
    security: str | None = None,
    options: ReadOptions | None = None,
    reason: str | None = None,
    calendar: str | None = None,
) -> ReadRequest:
    return ReadRequest(
        Batch(), options or ReadOptions(), ticker, security, (reason or "").strip(), calendar
    )


def of_files(kind: str, paths: Sequence[Any], asked: ReadRequest, progress: Progress) -> Batch:
    if asked.calendar is not None and kind != "sessions":
        raise InvalidInput(f"{option('calendar')} is for sessions, not for {kind}")
    read_files(kind, _listed(kind, paths), asked, progress)
    progress("Checking and recording", 0, 0)
    return asked.batch


def _listed(kind: str, given: Sequence[Any]) -> list[str | os.PathLike[str]]:
    """Paths may come one by one, or in lists."""
    paths: list[Any] = []
    for each in given:
        is_data = isinstance(each, Mapping | io.IOBase) or hasattr(each, "columns")
        is_list = isinstance(each, Iterable) and not (
            is_data or isinstance(each, str | bytes | os.PathLike)
        )
        paths += each if is_list else [each]
    if others := [each for each in paths if not isinstance(each, str | os.PathLike)]:
        raise InvalidInput(
            f"import_file takes paths, not a {type(others[0]).__name__}: for data, use record({kind}=...)"
        )
    if not paths:
        raise InvalidInput(
            "no file is named: import_file takes the kind, such as 'closes', and then the paths"
        )
    return paths


def of_objects(asked: ReadRequest, **by_kind: Any) -> Batch:
    for kind, data in by_kind.items():
        if data is not None:
            read_objects(kind, data, asked)
    asked.batch.notes.clear()
    return asked.batch


def completed(batch: Batch, market: Market) -> Batch:
    """With what only the facts already recorded can supply."""
    return with_their_years(aimed(batch, market), market.known)


def of_one_action(row: Mapping[str, Any]) -> Batch:
    read_objects("actions", [row], asked := request(), "action")
    asked.batch.notes.clear()
    return asked.batch


def of_matrix(dates: Any, securities: Sequence[str], closes: Any) -> Batch:
    read_matrix(dates, securities, closes, asked := request())
    return asked.batch


def preview(batch: Batch) -> Rows:
    """A few of each kind, so that a wrong column shows at a glance."""
    rows: list[tuple[str, str, float | str, str]] = []
    for series, parts in batch.cells.items():
        each = max(_PREVIEWED[series] // len(parts), 1)
        cells = ((part, at) for part in parts for at in range(min(each, len(part.values))))
        for part, at in itertools.islice(cells, _PREVIEWED[series]):
            name = f"{part.names[part.codes[at]]} on {from_ordinal(part.days[at])}"
            rows.append((series, name, float(part.values[at]), part.origin(at)))
    # Reference data comes field by field, and actions type by type.
    seen = Counter[str]()
    for fact, origin in batch.facts:
        seen[sort := getattr(fact, "field", None) or getattr(fact, "type", "")] += 1
        if seen[sort] <= (1 if hasattr(fact, "field") else 3) and len(rows) < 20:
            value = textwrap.shorten(describe_value(fact), 100, placeholder=" ...")
            rows.append((kind_of(fact).name, describe_key(fact), value, origin))
    return schemas.PREVIEW.rows(rows)


def layouts() -> Rows:
    return schemas.LAYOUTS.rows(
        (e.name, e.kind, e.prices, e.about) for e in catalogue.shipped().values()
    )


def layout(name: str) -> str:
    return catalogue.text_of(name)
