"""One index's evening: checking the day, and the folder of files that goes out for it."""

import datetime as dt
import hashlib
import json
from typing import Any

from domain import kinds
from domain.commits import Commit
from domain.errors import CannotCalculate, Refused
from domain.facts import Action, Fact, Override, Publication
from domain.findings import (
    Finding,
    alarms,
    beyond_notice,
    summarise,
)
from domain.releases import FIRST_RELEASE
from domain.remedies import option
from ledger.results.rows import Rows
from ledger.results.text import to_csv
from ledger.writing.batch import Batch
from projections.gate.inspection import in_brief, inspect, inspect_the_past
from projections.market.index import Index, index_in
from projections.market.securities import Market
from projections.publishing import outlook, publications
from projections.publishing.status import is_disrupted
from projections.replay.engine import replay_next_open, replay_through, replay_to_close
from projections.replay.history import History
from projections.replay.holdings import Holding, holdings


class Closing:
    """One evening's checks over several indices, where one's trouble does not stop the others."""

    def __init__(self, date: dt.date, strict: bool, force: bool) -> None:
        self._date, self._strict, self._force = date, strict, force
        self.outcomes: dict[str, tuple[str, str]] = {}
        self.findings: list[Finding] = []
        self.checked_at = 0

    def publications(self, market: Market, tickers: list[str]) -> Batch:
        self.outcomes, self.findings, self.checked_at = {}, [], market.commit
        due: list[Fact] = []
        for ticker in tickers:
            try:
                if not nothing_due(index := index_in(market, ticker), self._date):
                    due += (own := self._check(index))
                    self.outcomes[ticker] = "published" if own else "already published", ""
            except (CannotCalculate, Refused) as error:
                self.outcomes[ticker] = "failed", str(error)
        return Batch.of(*due)

    def _check(self, index: Index) -> list[Fact]:
        """Raises if the day must not go out. Returns the levels to publish, and any overrides."""
        history, date = replay_through(index, self._date), self._date
        day = history.day_of(date)
        opening = replay_next_open(index, date)
        publications.require_decided(index, history)
        due = publications.due_for_publication(index, history, date)
        days = range(history.scope.day(due[0].date) if due else day, day + 1)
        if index.own(kinds.PUBLICATIONS):
            found = inspect(history, days, opening)
        else:
            found = inspect(history, days[-1:], opening) + inspect_the_past(history, days[:-1])
        self.findings += in_brief(found)
        if due and self._strict and (doubts := beyond_notice(found)):
            raise Refused(f"held back by {option('strict', True)}: {_listed(doubts)}")
        if due and not self._force and (grave := alarms(found)):
            raise Refused(
                f"held back: {_listed(grave)}. Mend the data, or if it is right add {option('force', True)}"
            )
        passed = [
            Override(
                index.ticker,
                each.date or date,
                index.market.commit,
                number,
                each.code,
                _text(each),
                each.security or "",
            )
            for number, each in enumerate(alarms(found) if due else (), 1)
        ]
        return [*due, *passed]


def _text(finding: Finding) -> str:
    return finding.message.removeprefix(f"{finding.index}: ")


def _listed(findings: list[Finding]) -> str:
    return "; ".join(map(_text, summarise(findings)))


def nothing_due(index: Index, date: dt.date) -> str | None:
    if date < index.base_date:
        return "before its base date"
    if not index.calendar.is_business_day(date):
        return "no business day"
    return "market disruption" if is_disrupted(index, date) else None


def files(index: Index, date: dt.date, commit: Commit) -> dict[str, bytes]:
    """A function of the commit alone: no clock, path or actor goes into them."""
    published = index.market.known.facts(kinds.PUBLICATIONS, index.ticker).get((index.ticker, date))
    if published is None or not published.variants:
        raise Refused(f"its level of {date} is not published as of commit {commit.number}")
    opening = replay_next_open(index, date)
    evening, day = replay_to_close(index, date), opening.size - 2
    about = {"index": index.ticker, "date": date}
    tables = {
        "ICW": _constituents(evening, day, about),
        "ICW_Adjusted": _constituents(opening, day + 1, about | {"open": opening.last_date}),
        "ICA": _coming_actions(outlook.coming_actions(evening, day), about, commit),
        "IDX": _values(published, opening, about),
        "announcements": _table(
            about, outlook.Announcement._fields, outlook.announcements(evening)
        ),
    }
    for composition in outlook.coming_compositions(evening, date):
        rows = outlook.pro_forma(evening, composition)
        tables[f"proforma_{composition.effective}"] = _table(about, outlook.ProForma._fields, rows)
    written = {
        f"{index.ticker}_{date}_{name}.csv": to_csv(rows).encode() for name, rows in tables.items()
    }
    manifest = {
        "index": index.ticker,
        "date": str(date),
        "commit": commit.number,
        "hash": commit.hash,
    }
    manifest["files"] = {
        name: hashlib.sha256(content).hexdigest() for name, content in written.items()
    }
    return written | {"manifest.json": json.dumps(manifest, indent=2).encode() + b"\n"}


def _table(about: dict[str, Any], columns: tuple[str, ...], rows: list[Any]) -> Rows:
    return Rows._of((*about, *columns), [(*about.values(), *row) for row in rows], 0)


def _coming_actions(actions: list[Action], about: dict[str, Any], commit: Commit) -> Rows:
    table = _table(about, ("ex_date", *Action._fields[1:]), actions)
    # Files that went out before there was such a column come again as they were.
    return table._select(*table.columns[:-1]) if commit.release == FIRST_RELEASE else table


def _constituents(history: History, day: int, about: dict[str, Any]) -> Rows:
    market, date = history.scope.market, history.scope.date(day)
    rows = [
        (
            *each,
            *(
                market.field(name).on(market.identity.security(each.security, date), date)
                for name in ("name", "isin")
            ),
        )
        for each in holdings(history, day)
    ]
    return _table(about, (*Holding._fields, "name", "isin"), rows)


def _values(published: Publication, opening: History, about: dict[str, Any]) -> Rows:
    tickers = opening.scope.index.versions.on(published.date).variants
    carried = published.carried or [1.0] * len(published.variants)
    still_wrong = any(
        each.date > opening.last_date for each in opening.scope.index.own(kinds.FORWARD_CORRECTIONS)
    )
    rows = [
        (
            name,
            tickers.get(name),
            level,
            divisor,
            float(opening.variants[name].divisors[-1]) / (factor if still_wrong else 1),
            published.indicative,
        )
        for (name, level), divisor, factor in zip(
            publications.released(published).items(), published.divisors, carried, strict=True
        )
    ]
    table = _table(
        about, ("variant", "ticker", "level", "divisor", "next_divisor", "indicative"), rows
    )
    table._places = {"level": published.places}
    return table
