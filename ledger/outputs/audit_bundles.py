"""Writes and reads audit bundles: one index's levels and the facts behind them, as JSON Lines.

A bundle has a header line, the facts, the levels, and a last line with the checksum of the rest.
"""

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
from domain.daily_series import CLOSES, FX, Grid
from domain.dates import END
from domain.errors import CannotCalculate, InvalidInput, LedgerError
from domain.events import Event, StreamRange, decode_facts, to_json
from domain.facts import Action, Fact
from domain.findings import Finding, FindingCode
from domain.software_releases import FIRST_RELEASE, RELEASE
from ledger.files.reading import load_file
from ledger.support.atomic_files import new_file
from ledger.writing.batch import Batch, Cells
from ledger.writing.new_and_changed_facts import Changes
from projections.audit.commit_differences import levels_of
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index, find_index
from projections.publishing.fixes_between_releases import calculation_changes_since
from projections.replay.engine import replay
from projections.replay.index_history import History

FORMAT = 3  # the version of the bundle format
# The kinds of fact that belong to one index and that a bundle includes.
_INDEX_FACT_KINDS: tuple[fact_kinds.FactKind[Any], ...] = (
    fact_kinds.DEFINITIONS,
    fact_kinds.REBALANCES,
    fact_kinds.PROPOSALS,
    fact_kinds.VERDICTS,
    fact_kinds.DECISIONS,
    fact_kinds.HIGH_LOWS,
)
BundleLine = dict[str, Any]


def write_bundle(index: Index, last: dt.date, commit: Commit, path: Path) -> int:
    """Export an index's levels up to `last`, and the facts behind them, to one file for audit.

    The file is written only after checking that its own facts reproduce its levels. It is
    compressed if `path` ends in .gz. Returns the number of levels in it.
    """
    history = replay(index, last)
    history.require_levels_to(last)
    levels = _level_lines(history, last)
    header = {
        "bundle": FORMAT,
        "index": index.ticker,
        "to": str(last),
        "commit": commit.number,
        "hash": commit.hash,
        "release": RELEASE,
    }
    # Later facts are included only if needed: later closes can show that the last days were a gap
    # in the prices, or that a symbol was reused.
    for horizon in (last, END):
        lines = json.loads(to_json([header, *_fact_lines(history, horizon), *levels]))
        if _reproduces(lines):
            break
    else:
        raise CannotCalculate(
            f"the facts gathered for {index.ticker} do not reproduce its levels, so no bundle was written"
        )
    body = b"".join(to_json(line) + b"\n" for line in lines)
    body += to_json({"sha256": hashlib.sha256(body).hexdigest()}) + b"\n"
    with new_file(path, replace=False) as draft:
        draft.write_bytes(gzip.compress(body, mtime=0) if path.suffix == ".gz" else body)
    return len(levels)


def read_bundle(name: str) -> tuple[Batch, BundleLine]:
    """Read an audit bundle (an index's exported facts and levels); return its facts and header.

    The levels are recalculated from the facts, as a check. If they differ, but the calculation has
    been fixed since the bundle was written, the facts come with a finding that says so.

    Raises:
        InvalidInput: The file is not an intact bundle, or its levels differ for any other reason.
    """
    file = load_file(name)
    body, _, trailer = file.data.rstrip().rpartition(b"\n")
    if not body.startswith(b'{"bundle":'):
        raise InvalidInput(f"{name} is not a bundle")
    if trailer != to_json({"sha256": hashlib.sha256(body + b"\n").hexdigest()}):
        raise InvalidInput(f"{name} is cut off or altered: its checksum does not match")
    try:
        lines = [json.loads(line) for line in body.split(b"\n")]
        if lines[0]["bundle"] > FORMAT:
            raise InvalidInput(
                f"{name} is a bundle of format {lines[0]['bundle']}, from a newer release: "
                "upgrade index-ledger"
            )
        batch = _as_batch(lines)
        if not _reproduces(lines):
            batch.findings.append(_release_differs_finding(name, lines))
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, AssertionError) as error:
        raise InvalidInput(f"{name} is not a well-formed bundle ({error!r})") from None
    batch.sources.append(Source(Path(name).name, file.sha256))
    return batch, lines[0]


def _level_lines(history: History, last: dt.date) -> list[BundleLine]:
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


def _fact_lines(history: History, horizon: dt.date) -> Iterator[BundleLine]:
    """Yield the JSON records of the facts, closes and exchange rates to export, up to `horizon`."""
    known = history.scope.index.market.known
    symbols = _symbols(history)
    facts = [
        *_calendar_facts(history),
        *_index_facts(history.scope.index, horizon),
        *_security_facts(history, symbols, horizon),
    ]
    yield from map(_fact_line, facts)
    yield from _series_lines(CLOSES, known.grid(CLOSES, sorted(symbols), last=horizon))
    if _needs_exchange_rates(history, facts):
        yield from _series_lines(FX, history.scope.market.known.grid(FX, last=horizon))


def _calendar_facts(history: History) -> Iterator[Fact]:
    """Yield the facts that define the index's business days and trading days.

    The calendars of its securities' exchanges are added if the last day has a level only because
    all of those exchanges were closed.
    """
    scope = history.scope
    names = {scope.index.versions.first.calendar, *scope.index.versions.trading_calendars}
    if scope.fixed_end:  # The last level exists only because every market was closed.
        for security in scope.securities:
            if listing := scope.market.listing_calendar(security, history.last_date):
                names.add(listing.name)
    for name in sorted(names):
        for kind in fact_kinds.CALENDAR_KINDS:
            yield from scope.index.market.known.facts(kind, name).values()


def _index_facts(index: Index, horizon: dt.date) -> Iterator[Fact]:
    """Yield an index's definitions, rebalances, reviews, decisions, highs and lows up to `horizon`.

    A fact with a fixing date, such as a rebalance, counts from that date.
    """
    for kind in _INDEX_FACT_KINDS:
        for fact in index.own_facts(kind):
            # A termination dated on a non-business day ends the index before its own date.
            is_termination = getattr(fact, "type", None) == "terminate"
            date = index.end_date if is_termination else fact.date
            if (getattr(fact, "fixing_date", None) or date) <= horizon:
                yield fact


def _security_facts(history: History, symbols: set[str], horizon: dt.date) -> Iterator[Fact]:
    """Yield the reference data and corporate actions recorded under some symbols."""
    known = history.scope.index.market.known
    fields = ["name", "isin", "currency", "country"]
    if history.scope.fixed_end:
        fields.append("exchange")
    for field in fields:
        for fact in known.facts(fact_kinds.REFERENCE, field).values():
            if fact.security in symbols:
                yield fact
    yield from sorted(
        action
        for action in known.facts(fact_kinds.ACTIONS).values()
        if action.security in symbols and (action.date <= horizon or not action.opens)
    )


def _fact_line(fact: Fact) -> BundleLine:
    """Return a fact as a JSON record for export, without the fields that have default values."""
    kind = fact_kinds.kind_of(fact)
    defaults = kind.fact._field_defaults.items()
    values = zip(kind.fields, fact, strict=True)
    return {"kind": kind.name} | {
        name: value for name, value in values if (name, value) not in defaults
    }


def _needs_exchange_rates(history: History, facts: list[Fact]) -> bool:
    versions = history.scope.index.versions
    return (
        any(fact.currency for fact in facts if isinstance(fact, Action))
        or history.prices.rates is not None
        or versions.series != versions.variants
    )


def _series_lines(series: str, grid: Grid) -> list[BundleLine]:
    """Return closes or exchange rates as JSON records for export, one record for each day."""
    by_date: dict[dt.date, dict[str, float]] = defaultdict(dict)
    for date, name, value in grid.cells():
        by_date[date][name] = value
    return [{"kind": series, "date": date, "values": values} for date, values in by_date.items()]


def _symbols(history: History) -> set[str]:
    """Return every symbol whose facts must be exported for an auditor to recalculate the index.

    These are the symbols of the index's securities, of parent companies whose currency a spun-off
    company is assumed to share, and of any security that shared a symbol or an ISIN with them.
    """
    identity = history.scope.index.market.identity
    symbols: set[str] = set()
    parents = [assumption.parent for assumption in history.prices.quote_currencies.assumed.values()]
    securities = (*history.scope.securities, *parents)
    waiting = [history.scope.identity.names(security)[0][1] for security in securities]
    while waiting:
        symbol = waiting.pop()
        if symbol not in symbols:
            symbols.add(symbol)
            for security in identity.ever_called(symbol):
                waiting += [alias.symbol for alias in identity.aliases(security)]
                waiting += identity.shared_isins.get(security, ())
    return symbols


def _as_batch(lines: Sequence[BundleLine]) -> Batch:
    """Convert the lines of an audit bundle (an exported index) to a batch of facts to import.

    The header and the levels are left out.
    """
    batch = Batch()
    for line in lines[1:]:
        name = line["kind"]
        if name in (CLOSES, FX):
            size = len(line["values"])
            day = dt.date.fromisoformat(line["date"]).toordinal()
            values = np.array(list(line["values"].values()), dtype=float)
            batch.add_cells(
                name, Cells(np.full(size, day), np.arange(size), list(line["values"]), values)
            )
        elif name != "level":
            kind = fact_kinds.KINDS[name]
            state = to_json({field: [value] for field, value in line.items() if field != "kind"})
            recorded = decode_facts(kind, Event(name, 0, kind.topic, state))[0]
            batch.facts.append((recorded[0], ""))
    return batch


class _EmptyJournal:
    """A journal with no commits, so that an exported index can be recalculated without a ledger."""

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


def _index_from_bundle(lines: Sequence[BundleLine]) -> Index:
    """Build an index in memory from the lines of its exported audit file, using no other facts."""
    empty = KnownFacts(_EmptyJournal(), 0)
    events = Changes(_as_batch(lines), empty, correct=False).events(1)
    return find_index(Market(empty).with_events(events), lines[0]["index"])


def _reproduces(lines: Sequence[BundleLine]) -> bool:
    """Return whether the facts in an exported audit file give exactly its levels and divisors."""
    last = dt.date.fromisoformat(lines[0]["to"])
    try:
        history = replay(_index_from_bundle(lines), last)
    except LedgerError:
        return False
    return _level_lines(history, last) == [line for line in lines[1:] if line["kind"] == "level"]


def _release_differs_finding(name: str, lines: Sequence[BundleLine]) -> Finding:
    """Return a finding that an exported audit file's levels predate a fix to the calculation.

    Call this when the file's own facts do not give the levels that it states.

    Raises:
        InvalidInput: No fix made since the file was written applies to its index.
    """
    release = lines[0].get("release", FIRST_RELEASE)
    last = dt.date.fromisoformat(lines[0]["to"])
    try:
        changes = calculation_changes_since(release, _index_from_bundle(lines), last)
    except LedgerError:
        changes = []
    if not changes:
        raise InvalidInput(f"the facts in {name} do not give the levels that it states")
    # An import stores this text in the reason of its commit.
    text = (
        f"Release {RELEASE} calculates its levels differently from release {release}, which wrote it "
        f"(calculation fixed since then: {', '.join(changes)})"
    )
    return FindingCode.RELEASE_DIFFERS.finding(text, index=lines[0]["index"])
