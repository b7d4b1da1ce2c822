"""Each kind of fact: its stable event name, its natural key, and the stream that holds it."""

import datetime as dt
from collections.abc import Callable
from typing import Any, Generic, Literal, TypeVar

from domain import facts
from domain.daily_series import SERIES
from domain.dates import BEGINNING
from domain.errors import InvalidInput, suggestion
from domain.facts import Fact
from domain.rounding import plain, round_half_away

F = TypeVar("F", bound=Fact)
Key = tuple[Any, ...]
ImportKind = Literal["closes", "actions", "fx", "reference", "rebalances", "decisions", "sessions"]
Plural = Literal[
    ImportKind,
    "volumes",
    "calendars",
    "closures",
    "definitions",
    "members",
    "proposals",
    "verdicts",
    "publications",
    "forward_corrections",
    "dispatches",
    "announcements",
    "deliveries",
    "overrides",
]
# Wherever users name a kind, they may do so in the singular.
KindName = Literal[
    Plural,
    "close",
    "action",
    "rebalance",
    "decision",
    "session",
    "volume",
    "calendar",
    "closure",
    "definition",
    "member",
    "proposal",
    "verdict",
    "publication",
    "forward_correction",
    "announcement",
    "override",
]


class FactKind(Generic[F]):
    """`part` divides a kind into streams, so that a query reads only what it needs."""

    def __init__(self, name: str, fact: type[F], key_size: int, part: Callable[[F], str]) -> None:
        self.name = name
        self.topic = f"{name}.v1"
        self.fact = fact
        self.key_size = key_size
        self.part = part
        self.fields: tuple[str, ...] = fact._fields

    def key(self, fact: F) -> Key:
        return tuple(fact[: self.key_size])

    def stream(self, fact: F) -> str:
        return f"{self.name}/{self.part(fact)}"


def _action_part(action: facts.Action) -> str:
    # Every query needs all renames and exits, but only some years of the numerous dividends.
    return f"dividends/{action.date.year}" if action.type == "dividend" else "other"


def _index(fact: Any) -> str:
    return str(fact.ticker)


ACTIONS = FactKind("actions", facts.Action, 4, _action_part)
REFERENCE = FactKind("reference", facts.Reference, 3, lambda fact: fact.field)
CALENDARS = FactKind("calendars", facts.CalendarYear, 2, lambda fact: fact.calendar)
SESSIONS = FactKind("sessions", facts.Session, 2, lambda fact: fact.calendar)
CLOSURES = FactKind("closures", facts.Closure, 2, lambda fact: fact.calendar)
DEFINITIONS = FactKind("definitions", facts.DefinitionText, 2, _index)
REBALANCES = FactKind("rebalances", facts.Rebalance, 2, _index)
DECISIONS = FactKind("decisions", facts.Decision, 7, _index)
MEMBERS = FactKind("members", facts.Member, 2, _index)
PROPOSALS = FactKind("proposals", facts.Proposal, 3, _index)
VERDICTS = FactKind("verdicts", facts.Verdict, 3, _index)
PUBLICATIONS = FactKind("publications", facts.Publication, 2, _index)
FORWARD_CORRECTIONS = FactKind("forward_corrections", facts.ForwardCorrection, 3, _index)
DISPATCHES = FactKind("dispatches", facts.Dispatch, 2, _index)
ANNOUNCEMENTS = FactKind("announcements", facts.Announcement, 4, _index)
DELIVERIES = FactKind("deliveries", facts.Delivery, 4, _index)
OVERRIDES = FactKind("overrides", facts.Override, 4, _index)

KINDS: dict[str, FactKind[Any]] = {
    kind.name: kind
    for kind in (
        ACTIONS,
        REFERENCE,
        CALENDARS,
        SESSIONS,
        CLOSURES,
        DEFINITIONS,
        REBALANCES,
        DECISIONS,
        MEMBERS,
        PROPOSALS,
        VERDICTS,
        PUBLICATIONS,
        FORWARD_CORRECTIONS,
        DISPATCHES,
        ANNOUNCEMENTS,
        DELIVERIES,
        OVERRIDES,
    )
}
OF_CALENDARS: tuple[FactKind[Any], ...] = (CALENDARS, SESSIONS, CLOSURES)
# What was released, and what was decided about it. None of it enters a calculation.
OF_PUBLISHING: tuple[FactKind[Any], ...] = (
    PUBLICATIONS,
    FORWARD_CORRECTIONS,
    DISPATCHES,
    ANNOUNCEMENTS,
    DELIVERIES,
    OVERRIDES,
)
ALL_KINDS = (*SERIES, *KINDS)
_BY_TYPE = {kind.fact: kind for kind in KINDS.values()}


def kind_named(word: str) -> str:
    """Singular or plural."""
    for name in (word, f"{word}s"):
        if name in ALL_KINDS:
            return name
    raise InvalidInput(f"unknown kind {word!r}{suggestion(word, ALL_KINDS)}")


def kind_of(fact: Fact) -> FactKind[Any]:
    return _BY_TYPE[type(fact)]


def index_of(fact: Fact) -> str | None:
    """The index that a fact belongs to; None for a market fact, which all indices share."""
    return _index(fact) if "ticker" in fact._fields else None


def securities_of(fact: Fact) -> set[str]:
    named = {getattr(fact, "security", None), getattr(fact, "related", None)}
    return {name for name in (*named, *getattr(fact, "securities", ())) if name}


def as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return plain(value)
    if isinstance(value, tuple | list):
        return " ".join(map(as_text, value))
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name}={as_text(item)}" for name, item in value.items()) + "}"
    return "" if value is None or value == BEGINNING else str(value)


def describe_key(fact: Fact) -> str:
    parts = kind_of(fact).key(fact)
    dates = [f"on {part}" for part in parts if isinstance(part, dt.date) and part != BEGINNING]
    names = [as_text(part) for part in parts if not isinstance(part, dt.date)]
    return " ".join(filter(None, names + dates))


def values_of(fact: Fact) -> dict[str, Any]:
    """What a fact says beyond its key, with a composition or a definition spread out flat."""
    size = kind_of(fact).key_size
    values: dict[str, Any] = dict(zip(fact._fields[size:], fact[size:], strict=True))
    if isinstance(fact, facts.DefinitionText):
        return flatten(fact.content)
    if isinstance(fact, facts.Publication):
        levels = zip(fact.variants, fact.levels, strict=True)
        return {name: round_half_away(level, fact.places) for name, level in levels} or {
            "level": "none"
        }
    if isinstance(fact, facts.Decision):
        del values["origin"]  # who made it is no part of what it says
    if isinstance(fact, facts.Delivery):
        values["documents"] = tuple(fact.documents or ())  # their names: a page is too long to show
    if isinstance(fact, facts.Rebalance | facts.Proposal):
        values.pop("securities")
        measure = "weights" if values["weights"] else "units"
        amounts = zip(fact.securities, values.pop(measure), strict=True)
        values |= {f"{security} {measure[:-1]}": amount for security, amount in amounts}
        for part in ("shares", "free_floats", "capping_factors"):
            parts = zip(fact.securities, values.pop(part, None) or (), strict=False)
            values |= {f"{security} {part[:-1]}": amount for security, amount in parts}
    return {name: value for name, value in values.items() if value not in (None, "", ())}


def flatten(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{name}.")
        elif value not in (None, []):
            flat[prefix + name] = value
    return flat


def describe_value(fact: Fact, against: Fact | None = None) -> str:
    """The fact's value; beside another version of it, only what differs."""
    if isinstance(fact, facts.Reference):
        return fact.value
    values = values_of(fact)
    if against is not None:
        other = values_of(against)
        names = [name for name in values | other if values.get(name) != other.get(name)]
        values = {name: values.get(name, "none") for name in names}
    return ", ".join(f"{name}={as_text(value)}" for name, value in values.items()) or "recorded"
