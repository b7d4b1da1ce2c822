"""Definitions and amendments, from TOML or a mapping to the facts that record them."""

import datetime as dt
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from domain.commits import Source
from domain.dates import BEGINNING, DateLike, as_date
from domain.definition import Definition, Versions, merged, with_later_keys
from domain.definition_schema import FIXED_KEYS, changes_between, complete_definition, from_rulebook
from domain.errors import InvalidInput, Refused, suggestion
from domain.fact_kinds import CALENDARS, DEFINITIONS
from domain.facts import DefinitionText
from domain.remedy_wording import command
from domain.settings_limits import require_bounded
from ledger.files.reading import read_toml
from ledger.writing import exchange_sessions
from ledger.writing.batch import Batch
from projections.market.by_security import Market
from projections.market.index_facts import Index, index_in
from projections.reviews import rulebook_upgrade

DefinitionSource = str | os.PathLike[str] | Mapping[str, Any]


class Written(NamedTuple):
    content: dict[str, Any]
    what: str
    sources: list[Source]


def read_definition(source: DefinitionSource) -> Written:
    if isinstance(source, Mapping):
        require_bounded(source, "the definition")
        return Written(dict(source), "the definition", [])
    name = os.fspath(source)
    content, file = read_toml(name)
    return Written(content, name, [file])


def to_define(
    definition: DefinitionSource | None, rulebook: str | None, base_date: DateLike | None
) -> Written:
    if (definition is None) == (rulebook is None):
        raise InvalidInput("give either a definition or a rule book")
    written = read_definition({"rulebook": rulebook} if definition is None else definition)
    if base_date is not None:
        written.content["base_date"] = as_date(base_date, "base_date")
    return written


def define(market: Market, written: Written, correct: bool = False) -> Batch:
    content = complete_definition(from_rulebook(written.content), written.what)
    first = market.known.facts(DEFINITIONS, content["ticker"]).get((content["ticker"], BEGINNING))
    stored = with_later_keys(first.content) if first and first.content["rulebook"] else None
    is_repeat = False
    if stored and not correct and _gave(written, stored):
        content, is_repeat = stored, True
    definition = Definition(content)
    text = DefinitionText(definition.ticker, BEGINNING, content)
    batch = Batch(facts=[(text, written.what if written.sources else "")], sources=written.sources)
    _add_sessions(batch, market, definition)
    if is_repeat:
        batch.findings += rulebook_upgrade.notices(Index(market, definition.ticker), None)
    elif stored and content["edition"] not in (None, stored["edition"]):
        batch.notes.append(
            f"{definition.ticker} now follows edition {content['edition']} of {content['rulebook']} "
            f"from its base date; to keep the one it had, give edition = {stored['edition']}."
        )
    return batch


def _gave(written: Written, stored: Mapping[str, Any]) -> bool:
    """Whether these same words gave the stored definition: a mended book makes them no conflict."""
    try:
        then = from_rulebook({"edition": stored["edition"], **written.content})
        return complete_definition(then, written.what) == stored
    except InvalidInput:
        return False


def _require_after_base(index: Index, date: dt.date) -> None:
    if date <= index.base_date:
        raise InvalidInput(
            f"an amendment must start after the base date {index.base_date}; to change the "
            f"definition from the beginning, use {command('define', correct=True)}"
        )


def adopt_rulebook(index: Index, date: dt.date) -> Batch:
    old = index.versions.on(date).content
    if not old["rulebook"]:
        raise Refused(f"{index.ticker} names no shipped rule book: use {command('amend')}")
    _require_after_base(index, date)
    adoption = rulebook_upgrade.adoption(old)
    if adoption is None:
        return Batch(notes=[f"{index.ticker} already follows the shipped book on {date}."])
    content = complete_definition(adoption.content, f"{index.ticker} under the shipped book")
    changes = changes_between(old, content)
    for text in index.own(DEFINITIONS):
        # An amendment holds its lists whole, so a later one would bring the old steps back.
        lists = [name for name in changes if isinstance(text.content.get(name), list)]
        if text.date == date or (text.date > date and lists and "edition" not in text.content):
            raise Refused(
                f"{index.ticker} has an amendment from {text.date}: adopt the book from a later day"
            )
    batch = Batch.of(DefinitionText(index.ticker, date, changes))
    batch.notes += [
        f"{index.ticker} follows edition {content['edition']} of {old['rulebook']} from {date}.",
        *(f"Changed {key}: {how}." for key, how in adoption.changed.items()),
        *(f"Kept your own {key}: {how}." for key, how in adoption.kept.items()),
    ]
    _add_sessions(batch, index.market, Definition(content))
    return batch


def amend(market: Market, ticker: str, date: dt.date, written: Written) -> Batch:
    index = index_in(market, ticker)
    _require_after_base(index, date)
    old = Versions(text for text in index.own(DEFINITIONS) if text.date < date).latest.content
    for name in written.content.get("parameters", ()) if "selection" not in written.content else ():
        if name not in old["parameters"]:
            raise InvalidInput(
                f"{index.ticker} has no parameter {name}{suggestion(name, old['parameters'])}"
            )
    content = complete_definition(merged(old, written.content), written.what)
    changes = changes_between(old, content)
    if fixed := [key for key in FIXED_KEYS if key in changes]:
        raise Refused(f"an amendment cannot change {' or '.join(fixed)}: define another index")
    if not changes:
        return Batch(notes=[f"{written.what} changes nothing in {index.ticker} from {date}"])
    batch = Batch(
        facts=[(DefinitionText(index.ticker, date, changes), "")], sources=written.sources
    )
    _add_sessions(batch, market, Definition(content))
    return batch


def _add_sessions(batch: Batch, market: Market, definition: Definition) -> None:
    first = definition.base_date.year - exchange_sessions.YEARS_BEFORE_BASE
    # Rounded up, so that defining the same index again next year has nothing to add.
    last = (
        -(-(max(dt.date.today(), definition.base_date).year + exchange_sessions.YEARS_AHEAD) // 10)
        * 10
    )
    for calendar in dict.fromkeys([definition.calendar, *definition.listing_calendars]):
        facts = exchange_sessions.to_record(market.known, calendar, first, last)
        batch.facts += Batch.of(*facts).facts
        if facts or market.known.facts(CALENDARS, calendar):
            batch.findings += exchange_sessions.calendar_after(market, calendar, facts).outlook(
                dt.date.today()
            )
