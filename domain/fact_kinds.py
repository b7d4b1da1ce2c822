"""The registry of the kinds of fact, with each kind's stored name, natural key and streams.

The module also describes any fact's key and values as text, for messages and listings.
"""

import datetime as dt
from collections.abc import Callable
from typing import Any, Generic, Literal, TypeVar

from domain import facts
from domain.daily_series import SERIES
from domain.dates import BEGINNING
from domain.errors import InvalidInput, suggestion
from domain.facts import Fact
from domain.rounding import format_number, round_half_away

F = TypeVar("F", bound=Fact)
Key = tuple[Any, ...]
# The kinds of fact that can be imported from a file.
ImportKind = Literal["closes", "actions", "fx", "reference", "rebalances", "decisions", "sessions"]
# The stored name of every kind of fact.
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
    "early_closes",
    "high_lows",
    "signers",
    "repudiations",
]
# The names that users may give for a kind: the stored name, or its singular.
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
    "early_close",
    "high_low",
    "signer",
    "repudiation",
]


class FactKind(Generic[F]):
    """How one kind of fact, such as corporate actions, is keyed and stored.

    Attributes:
        name: The kind's stored name, such as "actions".
        topic: The topic of the kind's events.
        fact: The named tuple class of the kind's facts.
        key_size: How many leading fields form a fact's natural key.
        part: A function that gives the end of a fact's stream name. Dividing a kind into streams
            lets a query read only what it needs.
        fields: The names of a fact's fields, in order.
    """

    def __init__(self, name: str, fact: type[F], key_size: int, part: Callable[[F], str]) -> None:
        self.name = name
        self.topic = f"{name}.v1"
        self.fact = fact
        self.key_size = key_size
        self.part = part
        self.fields: tuple[str, ...] = fact._fields

    def key(self, fact: F) -> Key:
        """Return a fact's natural key. A later fact with the same key replaces the earlier fact."""
        return tuple(fact[: self.key_size])

    def stream(self, fact: F) -> str:
        """Return the name of the stream that stores a fact."""
        return f"{self.name}/{self.part(fact)}"


def _action_stream_part(action: facts.Action) -> str:
    """Return the end of the name of an action's stream, such as "dividends/2024" or "other"."""
    # Every query needs all renames and exits, but only some years of the numerous dividends.
    return f"dividends/{action.date.year}" if action.type == "dividend" else "other"


def _ticker(fact: Any) -> str:
    return str(fact.ticker)


ACTIONS = FactKind("actions", facts.Action, 4, _action_stream_part)
REFERENCE = FactKind("reference", facts.Reference, 3, lambda fact: fact.field)
CALENDARS = FactKind("calendars", facts.CalendarYear, 2, lambda fact: fact.calendar)
EARLY_CLOSES = FactKind("early_closes", facts.EarlyCloses, 2, lambda fact: fact.calendar)
SESSIONS = FactKind("sessions", facts.Session, 2, lambda fact: fact.calendar)
CLOSURES = FactKind("closures", facts.Closure, 2, lambda fact: fact.calendar)
DEFINITIONS = FactKind("definitions", facts.DefinitionText, 2, _ticker)
REBALANCES = FactKind("rebalances", facts.Rebalance, 2, _ticker)
DECISIONS = FactKind("decisions", facts.Decision, 7, _ticker)
MEMBERS = FactKind("members", facts.Member, 2, _ticker)
PROPOSALS = FactKind("proposals", facts.Proposal, 3, _ticker)
VERDICTS = FactKind("verdicts", facts.Verdict, 3, _ticker)
HIGH_LOWS = FactKind("high_lows", facts.HighLow, 2, _ticker)
PUBLICATIONS = FactKind("publications", facts.Publication, 2, _ticker)
FORWARD_CORRECTIONS = FactKind("forward_corrections", facts.ForwardCorrection, 3, _ticker)
DISPATCHES = FactKind("dispatches", facts.Dispatch, 2, _ticker)
ANNOUNCEMENTS = FactKind("announcements", facts.Announcement, 4, _ticker)
DELIVERIES = FactKind("deliveries", facts.Delivery, 4, _ticker)
OVERRIDES = FactKind("overrides", facts.Override, 4, _ticker)
SIGNERS = FactKind("signers", facts.Signer, 1, lambda fact: "all")
REPUDIATIONS = FactKind("repudiations", facts.Repudiation, 1, lambda fact: "all")

KINDS: dict[str, FactKind[Any]] = {
    kind.name: kind
    for kind in (
        ACTIONS,
        REFERENCE,
        CALENDARS,
        EARLY_CLOSES,
        SESSIONS,
        CLOSURES,
        DEFINITIONS,
        REBALANCES,
        DECISIONS,
        MEMBERS,
        PROPOSALS,
        VERDICTS,
        HIGH_LOWS,
        PUBLICATIONS,
        FORWARD_CORRECTIONS,
        DISPATCHES,
        ANNOUNCEMENTS,
        DELIVERIES,
        OVERRIDES,
        SIGNERS,
        REPUDIATIONS,
    )
}
CALENDAR_KINDS: tuple[FactKind[Any], ...] = (CALENDARS, EARLY_CLOSES, SESSIONS, CLOSURES)
# These kinds record what was published and how errors were resolved. No calculation reads them.
PUBLISHING_KINDS: tuple[FactKind[Any], ...] = (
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
    """Return the stored name of the kind of fact that a user named in the singular or plural."""
    for name in (word, f"{word}s"):
        if name in ALL_KINDS:
            return name
    raise InvalidInput(f"unknown kind {word!r}{suggestion(word, ALL_KINDS)}")


def kind_of(fact: Fact) -> FactKind[Any]:
    """Return the `FactKind` that describes how a fact is keyed and stored."""
    return _BY_TYPE[type(fact)]


def index_of(fact: Fact) -> str | None:
    """Return the ticker of a fact's index, or None for market data, which all indices share."""
    return _ticker(fact) if "ticker" in fact._fields else None


def securities_of(fact: Fact) -> set[str]:
    """Return every symbol that a fact names in its `security`, `related` or `securities` field."""
    named = {getattr(fact, "security", None), getattr(fact, "related", None)}
    return {name for name in (*named, *getattr(fact, "securities", ())) if name}


def as_text(value: object) -> str:
    """Format the value of a fact's field for display. None and the date `BEGINNING` are blank."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return format_number(value)
    if isinstance(value, tuple | list):
        return " ".join(map(as_text, value))
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name}={as_text(item)}" for name, item in value.items()) + "}"
    return "" if value is None or value == BEGINNING else str(value)


def describe_key(fact: Fact) -> str:
    """Describe a fact's key for a message, as in "AAA dividend on 2024-06-03"."""
    parts = kind_of(fact).key(fact)
    dates = [f"on {part}" for part in parts if isinstance(part, dt.date) and part != BEGINNING]
    names = [as_text(part) for part in parts if not isinstance(part, dt.date)]
    return " ".join(filter(None, names + dates))


def values_of(fact: Fact) -> dict[str, Any]:
    """Return a fact's non-empty values outside its key, as a flat mapping for display.

    A composition has entries for each security, a definition for each dotted key, and a
    publication or a day's high and low for each variant.
    """
    if isinstance(fact, facts.DefinitionText):
        return flatten(fact.content)
    if isinstance(fact, facts.Publication):
        return _published_levels(fact)
    if isinstance(fact, facts.HighLow):
        return _highs_and_lows(fact)
    size = kind_of(fact).key_size
    values: dict[str, Any] = dict(zip(fact._fields[size:], fact[size:], strict=True))
    if isinstance(fact, facts.Decision):
        del values["origin"]  # Who made a decision is not part of what was decided.
    if isinstance(fact, facts.Delivery):
        values["documents"] = tuple(fact.documents or ())  # Their texts are too long to show.
        values["signature"] = "present" if fact.signature else ""
    if isinstance(fact, facts.Rebalance | facts.Proposal):
        _expand_composition(values)
    return {name: value for name, value in values.items() if value not in (None, "", ())}


def _published_levels(publication: facts.Publication) -> dict[str, Any]:
    """Return a publication's rounded level for each variant, or an entry saying it has none."""
    levels = zip(publication.variants, publication.levels, strict=True)
    rounded = {name: round_half_away(level, publication.places) for name, level in levels}
    return rounded or {"level": "none"}


def _highs_and_lows(fact: facts.HighLow) -> dict[str, Any]:
    """Return a day's highs, lows and opening checksums as entries such as "price high"."""
    columns = {"high": fact.highs, "low": fact.lows, "opening": fact.openings}
    return {
        f"{variant} {name}": values[position]
        for position, variant in enumerate(fact.variants)
        for name, values in columns.items()
    }


def _expand_composition(values: dict[str, Any]) -> None:
    """Replace a composition's parallel tuples, in place, with entries such as "AAA weight"."""
    securities = values.pop("securities")
    measure = "weights" if values["weights"] else "units"
    for security, amount in zip(securities, values.pop(measure), strict=True):
        values[f"{security} {measure.removesuffix('s')}"] = amount
    for factor in ("shares", "free_floats", "capping_factors"):
        for security, amount in zip(securities, values.pop(factor, None) or (), strict=False):
            values[f"{security} {factor.removesuffix('s')}"] = amount


def flatten(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested dictionaries into one with dotted keys, leaving out None and empty lists."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{name}.")
        elif value not in (None, []):
            flat[prefix + name] = value
    return flat


def describe_value(fact: Fact, against: Fact | None = None) -> str:
    """Describe a fact's values for a message, as in "new=2, old=1".

    If `against` is another version of the fact, only the values that differ are described.
    """
    if isinstance(fact, facts.Reference):
        return fact.value
    values = values_of(fact)
    if against is not None:
        other = values_of(against)
        names = [name for name in values | other if values.get(name) != other.get(name)]
        values = {name: values.get(name, "none") for name in names}
    return ", ".join(f"{name}={as_text(value)}" for name, value in values.items()) or "recorded"
