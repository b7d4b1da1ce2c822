"""The folder of files that goes out for an index each evening."""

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
from projections.market.earlier_commits import Past
from projections.market.known_facts import Known
from projections.publishing.announcements import Bulletin
from projections.publishing.as_published import reproduces, require_reproduced
from projections.publishing.next_open import next_divisors
from projections.publishing.recalculation import released
from projections.publishing.restatement_register import Register
from projections.replay.engine import replay_to_close
from projections.replay.history import History
from projections.replay.queries.holdings import holdings

_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")


Files = dict[str, bytes]


class Ahead(NamedTuple):
    """The rows that speak of changes, as against the day's own holdings and levels."""

    actions: Sequence[tuple[Action, str | None]]  # each with its treatment
    pro_forma: Mapping[dt.date, Sequence[ProForma]]  # by effective date
    announcements: Sequence[Sequence[Any]] = ()
    cancellations: Sequence[Sequence[Any]] = ()
    omitted_columns: Sequence[str] = ()  # of ICA.csv


def ahead(forecast: Forecast, bulletin: Bulletin) -> Ahead:
    def row(each: Announcement | UpcomingChange) -> tuple[Any, ...]:
        return each.effective, each.change, each.security or None, each.text

    return Ahead(
        actions=coming_actions(forecast),
        pro_forma=pro_forma(forecast),
        announcements=list(dict.fromkeys(map(row, bulletin.announced))),
        cancellations=[(*row(each), each.announced_on) for each in bulletin.cancelled],
    )


def tables(published: Publication, opening: History, coming: Ahead, past: Past) -> Files:
    """A day's CSV files, from a replay that ends at the next open. No clock or path goes into them."""
    ticker, date, closing = published.ticker, published.date, opening
    if not reproduces(opening, published):  # an error has been found in it since
        closing = replay_to_close(past.index(ticker, published.known_at), date)
        require_reproduced(closing, published)

    def table(
        shape: ResultSchema, records: Iterable[Sequence[Any]], *, opens: Sequence[dt.date] = ()
    ) -> Rows:
        headed = [(ticker, date, *opens, *record) for record in records]
        return shape.rows(headed, places=published.places)

    actions = table(
        schemas.COMING_ACTIONS, [(*each, treatment) for each, treatment in coming.actions]
    )
    found = {
        "ICW": table(schemas.CONSTITUENTS, _constituents(closing, closing.scope.day(date))),
        "ICW_Adjusted": table(
            schemas.NEXT_OPEN, _constituents(opening, opening.size - 1), opens=[opening.last_date]
        ),
        "ICA": excerpt(actions, [c for c in actions.columns if c not in coming.omitted_columns]),
        "IDX": table(schemas.INDEX_VALUES, _values(published, opening)),
        "announcements": table(schemas.ANNOUNCEMENTS, coming.announcements),
    }
    if coming.cancellations:
        found["cancellations"] = table(schemas.CANCELLATIONS, coming.cancellations)
    for effective, rows in coming.pro_forma.items():
        found[f"proforma_{effective}"] = table(schemas.PRO_FORMA, rows)
    return {
        file_name(ticker, date, f"{name}.csv"): to_csv(rows).encode()
        for name, rows in found.items()
    }


def file_name(ticker: str, date: dt.date, ending: str) -> str:
    name = f"{ticker}_{date}_{ending}"
    return "_" * bool(_DEVICE.match(name)) + name


def earlier_levels(days: Sequence[Publication]) -> bytes:
    rows = [
        (each.ticker, each.date, name, level, divisor, each.indicative)
        for each in days
        for (name, level), divisor in zip(released(each).items(), each.divisors, strict=True)
    ]
    places = [each.places for each in days for _ in each.variants]
    return to_csv(schemas.EARLIER_LEVELS.rows(rows, places=places)).encode()


def restatements(register: Register, commits: Sequence[int]) -> bytes:
    """Empty if those commits replaced no level. A level replaced twice has two rows, in order."""
    entries = [each for commit in commits for each in register.restated(commit)]
    entries.sort(key=lambda each: each.date)
    index = register.index
    headers, is_private = (
        index.market.known.headers,
        index.versions.keeps_reasons_private(register.last),
    )
    rows = [(*each[:4], reason_for_clients(headers[each.commit], is_private)) for each in entries]
    places = [index.versions.on(each.date).rounding.level for each in entries]
    return to_csv(schemas.RESTATED.rows(rows, places=places)).encode() if rows else b""


def with_manifest(
    files: dict[str, bytes], ticker: str, date: dt.date, commit: Commit, **more: object
) -> dict[str, bytes]:
    manifest = {"index": ticker, "date": str(date), "commit": commit.number, "hash": commit.hash}
    manifest |= {"files": checksums(files)} | {key: value for key, value in more.items() if value}
    return files | {"manifest.json": json.dumps(manifest, indent=2).encode() + b"\n"}


def checksums(files: dict[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def _constituents(history: History, day: int) -> Iterator[tuple[Any, ...]]:
    market, date = history.scope.market, history.scope.date(day)
    for each in holdings(history, day):
        security = market.identity.security(each.security, date)
        yield (*each, *(market.field(name).on(security, date) for name in ("name", "isin")))


def _values(published: Publication, opening: History) -> Iterator[tuple[Any, ...]]:
    tickers = opening.scope.index.versions.on(published.date).series
    following = next_divisors(opening, published)
    for (name, level), divisor in zip(released(published).items(), published.divisors, strict=True):
        yield name, tickers.get(name), level, divisor, following[name], published.indicative


def folder_names(known: Known) -> dict[str, str]:
    """By ticker: itself, behind an _ for each earlier index that differs only in case.

    macOS and Windows would take those for one folder. Windows also drops a final dot, and has no
    folder named after a device.
    """
    versions = known.versions(fact_kinds.DEFINITIONS)
    defined = dict.fromkeys(
        each.fact.ticker for each in versions if isinstance(each.fact, DefinitionText)
    )
    names, earlier = {}, Counter[str]()
    for ticker in defined:
        prefix = "_" * (earlier[ticker.casefold()] + bool(_DEVICE.match(ticker)))
        names[ticker] = prefix + ticker + "@" * ticker.endswith(".")
        earlier[ticker.casefold()] += 1
    return names
