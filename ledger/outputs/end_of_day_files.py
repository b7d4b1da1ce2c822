"""Builds the CSV files and the manifest that clients receive for an index at the end of each day.

Delivered days are rebuilt from this code, so its output must stay the same byte for byte.
"""

import datetime as dt
import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from domain import fact_kinds
from domain.commits import Commit, reason_for_clients
from domain.facts import Action, Announcement, DefinitionText, Publication
from ledger.results import schemas
from ledger.results.csv_and_json import to_csv
from ledger.results.result_schema import ResultSchema
from ledger.results.rows import Rows, excerpt
from projections.forecast.forward_replay import Forecast
from projections.forecast.pro_forma import ProForma, coming_actions, pro_forma
from projections.forecast.upcoming_changes import UpcomingChange
from projections.market.facts_as_of_commit import KnownFacts
from projections.market.past_market_cache import EarlierMarkets
from projections.publishing.announcements import Bulletin
from projections.publishing.as_published import reproduces, require_reproduced
from projections.publishing.next_open import next_divisors
from projections.publishing.recalculation import rounded_levels
from projections.publishing.restatement_register import RestatementRegister
from projections.replay.engine import replay_to_close
from projections.replay.index_history import History
from projections.replay.queries.holdings import holdings

# Windows allows no file or folder to be named after a device.
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")

MANIFEST = "manifest.json"
MANIFEST_SIGNATURE = "manifest.json.sig"

Files = dict[str, bytes]  # contents by file name


class UpcomingRows(NamedTuple):
    """The rows of a day's files that are about index changes, as opposed to holdings and levels.

    Attributes:
        actions: The coming corporate actions for ICA.csv, each with its treatment.
        pro_forma: The rows of each pro-forma file, by the rebalance's effective date.
        announcements: The rows of announcements.csv.
        cancellations: The rows of cancellations.csv.
        omitted_columns: The columns of ICA.csv that an earlier release did not have.
    """

    actions: Sequence[tuple[Action, str | None]]
    pro_forma: Mapping[dt.date, Sequence[ProForma]]
    announcements: Sequence[Sequence[Any]] = ()
    cancellations: Sequence[Sequence[Any]] = ()
    omitted_columns: Sequence[str] = ()


def upcoming_rows(forecast: Forecast, bulletin: Bulletin) -> UpcomingRows:
    """Return the coming actions, pro-forma holdings and announcements for a day's files."""

    def row(change: Announcement | UpcomingChange) -> tuple[Any, ...]:
        return change.effective, change.change, change.security or None, change.text

    return UpcomingRows(
        actions=coming_actions(forecast),
        pro_forma=pro_forma(forecast),
        announcements=list(dict.fromkeys(map(row, bulletin.announced))),
        cancellations=[(*row(record), record.announced_on) for record in bulletin.cancelled],
    )


def daily_tables(
    published: Publication, opening: History, upcoming: UpcomingRows, past: EarlierMarkets
) -> Files:
    """Build a day's CSV files. They contain no time of day or path, so they can be reproduced.

    Args:
        published: The day's published levels.
        opening: The index calculated up to the next business day's open, or up to its last close
            if it ends on this day.
        upcoming: The rows about coming changes.
        past: The market at earlier commits. If facts were corrected after publication, the closing
            holdings are taken from there, so that they add up to the published levels.
    """
    ticker, date = published.ticker, published.date
    closing = opening
    if not reproduces(opening, published):  # An error has been found since publication.
        closing = replay_to_close(past.index(ticker, published.known_at), date)
        require_reproduced(closing, published)

    def table(
        schema: ResultSchema, records: Iterable[Sequence[Any]], *, opens: Sequence[dt.date] = ()
    ) -> Rows:
        rows = [(ticker, date, *opens, *record) for record in records]
        return schema.rows(rows, places=published.places)

    # The column `treatment` comes before the terms that were added after it.
    first_later_term = Action._fields.index("expires")
    actions = table(
        schemas.UPCOMING_ACTIONS,
        [
            (*action[:first_later_term], treatment, *action[first_later_term:])
            for action, treatment in upcoming.actions
        ],
    )
    action_columns = [name for name in actions.columns if name not in upcoming.omitted_columns]
    next_holdings = _constituents(opening, opening.size - 1) if opening.scope.next_open else ()
    tables = {
        "ICW": table(schemas.CONSTITUENTS, _constituents(closing, closing.scope.day(date))),
        "ICW_Adjusted": table(schemas.NEXT_OPEN, next_holdings, opens=[opening.last_date]),
        "ICA": excerpt(actions, action_columns),
        "IDX": table(schemas.INDEX_VALUES, _index_values(published, opening)),
        "announcements": table(schemas.ANNOUNCEMENTS, upcoming.announcements),
    }
    if upcoming.cancellations:
        tables["cancellations"] = table(schemas.CANCELLATIONS, upcoming.cancellations)
    for effective, rows in upcoming.pro_forma.items():
        tables[f"proforma_{effective}"] = table(schemas.PRO_FORMA, rows)
    return {
        file_name(ticker, date, f"{name}.csv"): to_csv(rows).encode()
        for name, rows in tables.items()
    }


def file_name(ticker: str, date: dt.date, ending: str) -> str:
    """Return the name of an end-of-day file, with a leading underscore if Windows would refuse it."""
    name = f"{ticker}_{date}_{ending}"
    return "_" + name if _DEVICE.match(name) else name


def earlier_levels_csv(days: Sequence[Publication]) -> bytes:
    """Build earlier_levels.csv, which lists published days for which clients got no files."""
    rows, places = [], []
    for day in days:
        for (name, level), divisor in zip(rounded_levels(day).items(), day.divisors, strict=True):
            rows.append((day.ticker, day.date, name, level, divisor, day.indicative))
            places.append(day.places)
    return to_csv(schemas.EARLIER_LEVELS.rows(rows, places=places)).encode()


def restatements_csv(register: RestatementRegister, commits: Sequence[int]) -> bytes:
    """Build restatements.csv, which lists the published levels that the given commits restated.

    A level that was restated twice has two rows, in order. If none was, the result is empty.
    """
    entries = [entry for commit in commits for entry in register.restated_levels(commit)]
    entries.sort(key=lambda entry: entry.date)
    index = register.index
    headers = index.market.known.headers
    is_private = index.versions.keeps_reasons_private(register.last)
    rows = []
    for entry in entries:
        reason = reason_for_clients(headers[entry.commit], is_private)
        rows.append((entry.date, entry.variant, entry.before, entry.after, reason))
    places = [index.versions.on(entry.date).rounding.level for entry in entries]
    return to_csv(schemas.RESTATED.rows(rows, places=places)).encode() if rows else b""


def with_manifest(
    files: Files, ticker: str, date: dt.date, commit: Commit, **more: object
) -> Files:
    """Return a folder's files plus manifest.json, which lists their checksums.

    The manifest also names the ledger commit that the files were built from. Each further keyword
    argument becomes a key of the manifest, unless its value is empty or false.
    """
    manifest = {"index": ticker, "date": str(date), "commit": commit.number, "hash": commit.hash}
    manifest |= {"files": checksums(files)} | {key: value for key, value in more.items() if value}
    return files | {MANIFEST: json.dumps(manifest, indent=2).encode() + b"\n"}


def checksums(files: Files) -> dict[str, str]:
    """Return the SHA-256 of each file, by name."""
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def _constituents(history: History, day: int) -> Iterator[tuple[Any, ...]]:
    """Yield a day's holdings, each with the security's name and ISIN."""
    market = history.scope.market
    date = history.scope.date(day)
    for holding in holdings(history, day):
        security = market.identity.security(holding.security, date)
        yield (*holding, *(market.field(name).on(security, date) for name in ("name", "isin")))


def _index_values(published: Publication, opening: History) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of IDX.csv: each series' level, its divisor, and its divisor at the next open."""
    tickers = opening.scope.index.versions.on(published.date).series
    following = next_divisors(opening, published)
    levels = rounded_levels(published).items()
    for (name, level), divisor in zip(levels, published.divisors, strict=True):
        yield name, tickers.get(name), level, divisor, following.get(name), published.indicative


def folder_names(known: KnownFacts) -> dict[str, str]:
    """Return the name of each index's folder, by ticker.

    The name is the ticker, changed only where a file system needs it:

    - It gets a leading "_" for each earlier index whose ticker differs only in case, because macOS
      and Windows would treat those as one folder.
    - It gets another leading "_" if it is the name of a Windows device.
    - It gets a final "@" if it ends in a dot, which Windows would drop.
    """
    versions = known.versions(fact_kinds.DEFINITIONS)
    defined = dict.fromkeys(
        version.fact.ticker for version in versions if isinstance(version.fact, DefinitionText)
    )
    names = {}
    earlier = Counter[str]()
    for ticker in defined:
        name = "_" * earlier[ticker.casefold()] + ticker
        if _DEVICE.match(ticker):
            name = "_" + name
        if ticker.endswith("."):
            name += "@"
        names[ticker] = name
        earlier[ticker.casefold()] += 1
    return names
