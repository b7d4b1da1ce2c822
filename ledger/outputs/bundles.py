"""A bundle: the facts behind one index's levels, and those levels, as JSON Lines."""

import datetime as dt
import gzip
import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from domain import fact_kinds
from domain.commits import Commit, Source
from domain.daily_series import CLOSES, FX
from domain.dates import END
from domain.errors import CannotCalculate, InvalidInput, LedgerError
from domain.events import Event, StreamRange, decode_facts, to_json
from domain.facts import Action, Fact
from domain.findings import Finding, FindingCode
from domain.releases import FIRST_RELEASE, RELEASE
from ledger.files.reading import fetch
from ledger.support.atomic_files import new_file
from ledger.writing.batch import Batch, Cells
from ledger.writing.batch_comparison import Changes
from projections.audit.commit_differences import levels_of
from projections.market.by_security import Market
from projections.market.index_facts import Index, index_in
from projections.market.known_facts import Known
from projections.publishing.calculation_changes import mends_since
from projections.replay.engine import replay
from projections.replay.history import History

FORMAT = 3
_OWN: tuple[fact_kinds.FactKind[Any], ...] = (
    fact_kinds.DEFINITIONS,
    fact_kinds.REBALANCES,
    fact_kinds.PROPOSALS,
    fact_kinds.VERDICTS,
    fact_kinds.DECISIONS,
)
Line = dict[str, Any]


def write_bundle(index: Index, last: dt.date, commit: Commit, path: Path) -> int:
    """Returns how many levels it holds, having checked that its own facts give them."""
    history = replay(index, last)
    history.require(last)
    levels = _level_lines(history, last)
    head = {
        "bundle": FORMAT,
        "index": index.ticker,
        "to": str(last),
        "commit": commit.number,
        "hash": commit.hash,
        "release": RELEASE,
    }
    # Later closes matter only where they show that the last days were a gap, or a symbol reused.
    for horizon in (last, END):
        lines = json.loads(to_json([head, *_fact_lines(history, horizon), *levels]))
        if _reproduces(lines):
            break
    else:
        raise CannotCalculate(
            f"the facts gathered for {index.ticker} do not give its levels, so no bundle is written"
        )
    body = b"".join(to_json(line) + b"\n" for line in lines)
    body += to_json({"sha256": hashlib.sha256(body).hexdigest()}) + b"\n"
    with new_file(path, replace=False) as draft:
        draft.write_bytes(gzip.compress(body, mtime=0) if path.suffix == ".gz" else body)
    return len(levels)


def read_bundle(name: str) -> tuple[Batch, Line]:
    """Its facts and its first line, once its checksum holds and its levels are accounted for."""
    file = fetch(name)
    body, _, trailer = file.data.rstrip().rpartition(b"\n")
    if not body.startswith(b'{"bundle":'):
        raise InvalidInput(f"{name} is not a bundle")
    if trailer != to_json({"sha256": hashlib.sha256(body + b"\n").hexdigest()}):
        raise InvalidInput(f"{name} is cut off or altered: its checksum does not hold")
    try:
        lines = [json.loads(line) for line in body.split(b"\n")]
        if lines[0]["bundle"] > FORMAT:
            raise InvalidInput(
                f"{name} is a bundle of format {lines[0]['bundle']}, from a newer release: "
                "upgrade index-ledger"
            )
        batch = _batch(lines)
        if not _reproduces(lines):
            batch.findings.append(_of_an_earlier_release(name, lines))
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, AssertionError) as error:
        raise InvalidInput(f"{name} is not a well-formed bundle ({error!r})") from None
    batch.sources.append(Source(Path(name).name, file.sha256))
    return batch, lines[0]


def _level_lines(history: History, last: dt.date) -> list[Line]:
    return [
        {
            "kind": "level",
            "date": str(date),
            "variant": name,
            "level": level,
            "divisor": float(history.series(name).divisors[history.scope.day(date)]),
        }
        for (date, name), level in sorted(levels_of(history, rounded=False).items())
        if date <= last
    ]


def _fact_lines(history: History, horizon: dt.date) -> Iterator[Line]:
    scope, index = history.scope, history.scope.index
    known, calendar = index.market.known, index.versions.first.calendar
    symbols = _symbols(history)
    calendars, fields = {calendar}, ["name", "isin", "currency", "country"]
    if scope.fixed_end:  # its last level rests on every market being shut
        listings = (
            scope.market.listing_calendar(each, history.last_date) for each in scope.securities
        )
        calendars |= {listing.name for listing in listings if listing}
        fields.append("exchange")
    facts: list[Fact] = []
    for name in sorted(calendars):
        facts += (
            fact for kind in fact_kinds.OF_CALENDARS for fact in known.facts(kind, name).values()
        )
    facts += [
        fact
        for kind in _OWN
        for fact in index.own(kind)
        if (getattr(fact, "fixing_date", None) or fact.date) <= horizon
    ]
    for field in fields:
        facts += [
            fact
            for fact in known.facts(fact_kinds.REFERENCE, field).values()
            if fact.security in symbols
        ]
    facts += sorted(
        action
        for action in known.facts(fact_kinds.ACTIONS).values()
        if action.security in symbols and (action.date <= horizon or not action.opens)
    )
    for fact in facts:
        kind = fact_kinds.kind_of(fact)
        given = zip(kind.fields, fact, strict=True)
        yield {"kind": kind.name} | {
            name: v for name, v in given if (name, v) not in kind.fact._field_defaults.items()
        }
    currencies = (
        any(fact.currency for fact in facts if isinstance(fact, Action))
        or history.prices.rates is not None
        or index.versions.series != index.versions.variants
    )
    grids = {CLOSES: known.grid(CLOSES, sorted(symbols), last=horizon)}
    grids |= {FX: scope.market.known.grid(FX, last=horizon)} if currencies else {}
    for series, grid in grids.items():
        by_date: dict[dt.date, dict[str, float]] = defaultdict(dict)
        for date, name, value in grid.cells():
            by_date[date][name] = value
        yield from (
            {"kind": series, "date": date, "values": values} for date, values in by_date.items()
        )


def _symbols(history: History) -> set[str]:
    """Of the index's securities, of parents that lend a currency, and of any that shared one."""
    identity, symbols = history.scope.index.market.identity, set[str]()
    parents = [each.parent for each in history.prices.quoting.presumed.values()]
    securities = (*history.scope.securities, *parents)
    waiting = [history.scope.identity.names(security)[0][1] for security in securities]
    while waiting:
        if (symbol := waiting.pop()) not in symbols:
            symbols.add(symbol)
            for security in identity.ever_called(symbol):
                waiting += [alias.symbol for alias in identity.aliases(security)]
                waiting += identity.shared_isins.get(security, ())
    return symbols


def _batch(lines: Sequence[Line]) -> Batch:
    batch = Batch()
    for line in lines[1:]:
        name = line["kind"]
        if name in (CLOSES, FX):
            size, day = len(line["values"]), dt.date.fromisoformat(line["date"]).toordinal()
            values = np.array(list(line["values"].values()), dtype=float)
            batch.add_cells(
                name, Cells(np.full(size, day), np.arange(size), list(line["values"]), values)
            )
        elif name != "level":
            kind = fact_kinds.KINDS[name]
            state = to_json({field: [value] for field, value in line.items() if field != "kind"})
            batch.facts.append((decode_facts(kind, Event(name, 0, kind.topic, state))[0][0], ""))
    return batch


class _NoEvents:
    def scan(self, ranges: Sequence[StreamRange], up_to: int) -> list[Event]:
        return []

    def events_of(self, number: int) -> list[Event]:
        return []

    def commit(self, number: int) -> Commit:
        raise KeyError(number)

    def commits(self, up_to: int) -> list[Commit]:
        return []

    def walk(self, first: int, last: int) -> list[tuple[Commit, Sequence[Event]]]:
        return []


def _index(lines: Sequence[Line]) -> Index:
    nothing = Known(_NoEvents(), 0)
    events = Changes(_batch(lines), nothing, correct=False).events(1)
    return index_in(Market(nothing).plus(events), lines[0]["index"])


def _reproduces(lines: Sequence[Line]) -> bool:
    last = dt.date.fromisoformat(lines[0]["to"])
    try:
        history = replay(_index(lines), last)
    except LedgerError:
        return False
    return _level_lines(history, last) == [line for line in lines[1:] if line["kind"] == "level"]


def _of_an_earlier_release(name: str, lines: Sequence[Line]) -> Finding:
    """Raises unless a mend since the release that wrote it explains why its levels differ."""
    release, last = lines[0].get("release", FIRST_RELEASE), dt.date.fromisoformat(lines[0]["to"])
    try:
        mends = mends_since(release, _index(lines), last)
    except LedgerError:
        mends = []
    if not mends:
        raise InvalidInput(f"the facts in {name} do not give the levels that it states")
    text = (
        f"Release {RELEASE} calculates its levels differently from release {release}, which wrote it "
        f"(mended since: {', '.join(mends)})"
    )
    return FindingCode.RELEASE_DIFFERS.found(text, index=lines[0]["index"])
