"""Builds the batches that define an index, amend it, or move it to its rule book's latest edition."""

import datetime as dt
import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from domain.commits import Source
from domain.dates import BEGINNING, DateLike, as_date
from domain.definition import Definition, DefinitionVersions, merge_settings, with_later_keys
from domain.definition_schema import FIXED_KEYS, changes_between, complete_definition, from_rulebook
from domain.definition_size_limits import require_bounded
from domain.errors import InvalidInput, Refused, suggestion
from domain.fact_kinds import CALENDARS, DEFINITIONS
from domain.facts import DefinitionText
from domain.option_spelling import command
from ledger.files.reading import read_toml
from ledger.writing import exchange_sessions
from ledger.writing.batch import Batch
from projections.market.facts_by_security import Market
from projections.market.index_facts import Index, find_index
from projections.reviews import rulebook_upgrade

# The path of a TOML file, or the same content as a mapping.
DefinitionSource = str | os.PathLike[str] | Mapping[str, Any]


class DefinitionInput(NamedTuple):
    """A definition or amendment as the user wrote it, before validation and defaults.

    Attributes:
        content: Its keys and values.
        label: What messages call it: the file's name, or "the definition".
        sources: The file that it was read from, if any.
    """

    content: dict[str, Any]
    label: str
    sources: list[Source]


def read_definition(source: DefinitionSource) -> DefinitionInput:
    """Read a definition or amendment from a TOML file or a mapping, without validating its keys."""
    if isinstance(source, Mapping):
        require_bounded(source, "the definition")
        return DefinitionInput(dict(source), "the definition", [])
    name = os.fspath(source)
    content, file = read_toml(name)
    return DefinitionInput(content, name, [file])


def read_new_definition(
    definition: DefinitionSource | None, rulebook: str | None, base_date: DateLike | None
) -> DefinitionInput:
    """Read a new index's definition, from a file or mapping or as the name of a shipped rule book.

    `base_date`, if given, replaces the definition's own.
    """
    if (definition is None) == (rulebook is None):
        raise InvalidInput("give either a definition or a rule book")
    given = read_definition({"rulebook": rulebook} if definition is None else definition)
    if base_date is not None:
        given.content["base_date"] = as_date(base_date, "base_date")
    return given


def define(market: Market, given: DefinitionInput, correct: bool = False) -> Batch:
    """Return the batch that records an index's definition and the calendars that it needs.

    Unless `correct` is set, giving the same definition again records nothing, even if the shipped
    rule book that it names has had a new edition since.
    """
    content = complete_definition(from_rulebook(given.content), given.label)
    first = market.known.facts(DEFINITIONS, content["ticker"]).get((content["ticker"], BEGINNING))
    stored = with_later_keys(first.content) if first and first.content["rulebook"] else None
    is_repeat = False
    if stored and not correct and _yields_stored_definition(given, stored):
        content = stored
        is_repeat = True
    definition = Definition(content)
    text = DefinitionText(definition.ticker, BEGINNING, content)
    batch = Batch(facts=[(text, given.label if given.sources else "")], sources=given.sources)
    _add_sessions(batch, market, definition)
    if is_repeat:
        batch.findings += rulebook_upgrade.upgrade_findings(Index(market, definition.ticker), None)
    elif stored and content["edition"] not in (None, stored["edition"]):
        batch.notes.append(
            f"{definition.ticker} now follows edition {content['edition']} of {content['rulebook']} "
            f"from its base date; to keep the one it had, give edition = {stored['edition']}."
        )
    return batch


def _yields_stored_definition(given: DefinitionInput, stored: Mapping[str, Any]) -> bool:
    """Return whether a user's definition merely repeats the one that is already recorded.

    A definition that names a shipped rule book is expanded with the edition that was recorded, not
    the current one. A newer edition thus does not turn a repeat into a conflict.
    """
    try:
        under_stored_edition = from_rulebook({"edition": stored["edition"], **given.content})
        return complete_definition(under_stored_edition, given.label) == stored
    except InvalidInput:
        return False


def _require_after_base(index: Index, date: dt.date) -> None:
    if date <= index.base_date:
        raise InvalidInput(
            f"an amendment must start after the base date {index.base_date}; to change the "
            f"definition from the beginning, use {command('define', correct=True)}"
        )


def adopt_rulebook(index: Index, date: dt.date) -> Batch:
    """Return the batch that amends an index, from a date, to the current edition of its rule book.

    Keys that the user had overridden are kept, and the receipt's notes list them.
    """
    old = index.versions.on(date).content
    if not old["rulebook"]:
        raise Refused(f"{index.ticker} names no shipped rule book: use {command('amend')}")
    _require_after_base(index, date)
    adoption = rulebook_upgrade.merge_latest_edition(old)
    if adoption is None:
        return Batch(notes=[f"{index.ticker} already follows the shipped rule book on {date}."])
    content = complete_definition(adoption.content, f"{index.ticker} under the shipped rule book")
    changes = changes_between(old, content)
    _require_no_conflicting_amendment(index, date, changes)
    batch = Batch.of(DefinitionText(index.ticker, date, changes))
    batch.notes += [
        f"{index.ticker} follows edition {content['edition']} of {old['rulebook']} from {date}.",
        *(f"Changed {key}: {how}." for key, how in adoption.changed.items()),
        *(f"Kept your own {key}: {how}." for key, how in adoption.kept.items()),
    ]
    _add_sessions(batch, index.market, Definition(content))
    return batch


def _require_no_conflicting_amendment(
    index: Index, date: dt.date, changes: Mapping[str, Any]
) -> None:
    """Refuse to move an index to a new rule book edition on `date` if an amendment is in the way.

    An amendment on the same date is in the way. So is a later one that sets a list which the new
    edition changes, such as the review steps: lists are stored whole, so it would bring the old
    edition's list back.
    """
    for amendment in index.own_facts(DEFINITIONS):
        replaces_a_list = any(isinstance(amendment.content.get(key), list) for key in changes)
        would_undo = (
            amendment.date > date and replaces_a_list and "edition" not in amendment.content
        )
        if amendment.date == date or would_undo:
            raise Refused(
                f"{index.ticker} has an amendment from {amendment.date}: "
                "adopt the rule book from a later day"
            )


def amend(market: Market, ticker: str, date: dt.date, given: DefinitionInput) -> Batch:
    """Return the batch that amends an index's definition from a date. Only changed keys are recorded."""
    index = find_index(market, ticker)
    _require_after_base(index, date)
    old = DefinitionVersions(
        text for text in index.own_facts(DEFINITIONS) if text.date < date
    ).latest.content
    # A new parameter is accepted only together with new selection steps.
    if "selection" not in given.content:
        for name in given.content.get("parameters", ()):
            if name not in old["parameters"]:
                raise InvalidInput(
                    f"{index.ticker} has no parameter {name}{suggestion(name, old['parameters'])}"
                )
    content = complete_definition(merge_settings(old, given.content), given.label)
    changes = changes_between(old, content)
    if fixed := [key for key in FIXED_KEYS if key in changes]:
        raise Refused(f"an amendment cannot change {' or '.join(fixed)}: define another index")
    if not changes:
        return Batch(notes=[f"{given.label} changes nothing in {index.ticker} from {date}"])
    batch = Batch(facts=[(DefinitionText(index.ticker, date, changes), "")], sources=given.sources)
    _add_sessions(batch, market, Definition(content))
    return batch


def _add_sessions(batch: Batch, market: Market, definition: Definition) -> None:
    """Add to `batch` the unrecorded years of every calendar that a definition uses.

    Early closes are added only for its `trading_calendar`, since nothing else reads them.
    """
    today = dt.date.today()
    first = definition.base_date.year - exchange_sessions.YEARS_BEFORE_BASE
    horizon = max(today, definition.base_date).year + exchange_sessions.YEARS_AHEAD
    # Round up to a decade, so that defining the same index again next year seldom adds anything.
    last = math.ceil(horizon / 10) * 10
    trading_calendar = definition.calculation.trading_calendar
    names = [definition.calendar, *definition.listing_calendars, trading_calendar]
    for name in dict.fromkeys(name for name in names if name is not None):
        facts = exchange_sessions.calendar_facts_to_record(market.known, name, first, last)
        batch.facts += Batch.of(*facts).facts
        if name == trading_calendar:
            early_closes = exchange_sessions.early_closes_to_record(market.known, name, facts)
            batch.facts += Batch.of(*early_closes).facts
        if facts or market.known.facts(CALENDARS, name):
            calendar = exchange_sessions.calendar_with_facts(market, name, facts)
            batch.findings += calendar.coverage_findings(today)
