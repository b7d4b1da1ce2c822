"""Definitions and amendments, from TOML or a mapping to the facts that record them."""

import datetime as dt
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from domain.commits import Source
from domain.dates import BEGINNING, DateLike, as_date
from domain.definition import Definition, Versions, merged
from domain.definition_schema import FIXED_KEYS, changes_between, complete_definition, from_rulebook
from domain.errors import InvalidInput, Refused, suggestion
from domain.facts import DefinitionText
from domain.kinds import DEFINITIONS
from domain.remedies import command
from ledger.files.reading import read_toml
from ledger.writing import sessions
from ledger.writing.batch import Batch
from projections.market.index import index_in
from projections.market.securities import Market

DefinitionSource = str | os.PathLike[str] | Mapping[str, Any]


class Written(NamedTuple):
    content: dict[str, Any]
    what: str
    sources: list[Source]


def read_definition(source: DefinitionSource) -> Written:
    if isinstance(source, Mapping):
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


def define(market: Market, written: Written) -> Batch:
    content = complete_definition(from_rulebook(written.content), written.what)
    definition = Definition(content)
    text = DefinitionText(definition.ticker, BEGINNING, content)
    batch = Batch(facts=[(text, written.what if written.sources else "")], sources=written.sources)
    _add_sessions(batch, market, definition)
    return batch


def amend(market: Market, ticker: str, date: dt.date, written: Written) -> Batch:
    index = index_in(market, ticker)
    if date <= index.base_date:
        raise InvalidInput(
            f"an amendment must start after the base date {index.base_date}; to change the "
            f"definition from the beginning, use {command('define', correct=True)}"
        )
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
    first = definition.base_date.year - sessions.YEARS_BEFORE_BASE
    # Rounded up, so that defining the same index again next year has nothing to add.
    last = -(-(max(dt.date.today(), definition.base_date).year + sessions.YEARS_AHEAD) // 10) * 10
    for calendar in dict.fromkeys([definition.calendar, *definition.listing_calendars]):
        batch.facts += [
            (year, "") for year in sessions.missing_years(market.known, calendar, first, last)
        ]
