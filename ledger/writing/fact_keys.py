"""Finds recorded facts from the parts of a key that a user gives to `retract`, `correct` or `history`."""

import datetime as dt
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from domain import fact_kinds
from domain.daily_series import FX, SERIES, Observation
from domain.dates import BEGINNING, END
from domain.errors import InvalidInput, NotFound, suggestion
from domain.fact_kinds import KINDS, FactKind, describe_key, kind_named
from domain.facts import Action, Fact
from domain.option_spelling import option
from projections.market.facts_as_of_commit import FactVersion
from projections.market.facts_by_security import Market

_ACTION_TERMS = Action._fields[
    4:
]  # These are the fields after the key: date, security, type and id.
_CANDIDATES_SHOWN = 20


def require_known_terms(terms: Iterable[str]) -> None:
    """Raise `InvalidInput` if any of these names is not a term of a corporate action."""
    for name in terms:
        if name not in _ACTION_TERMS:
            raise InvalidInput(f"an action has no term {name!r}{suggestion(name, _ACTION_TERMS)}")


class FactKey(NamedTuple):
    """A full or partial key that selects recorded facts. A part that is None matches any value.

    Attributes:
        kind: The kind of fact, such as "closes" or "actions".
        security: Any symbol that the security has had.
        date: The date that the fact is about.
        type: The type of a corporate action or committee decision.
        id: The id that tells apart two actions of one type on the same day.
        field: The name of a reference data field.
        pair: A currency pair, such as "EUR/USD".
        ticker: The index that the fact belongs to.
        name: The fact's `name` field, such as a committee member's, or the name of a calendar.
    """

    kind: str
    security: str | None = None
    date: dt.date | None = None
    type: str | None = None
    id: str | None = None
    field: str | None = None
    pair: str | None = None
    ticker: str | None = None
    name: str | None = None

    @property
    def is_series(self) -> bool:
        """Whether the kind is a daily series: closes, volumes or exchange rates."""
        return kind_named(self.kind) in SERIES

    def _given_parts(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in zip(self._fields[1:], self[1:], strict=True)
            if value is not None
        }

    def __str__(self) -> str:
        return (
            ", ".join(f"{name} {value}" for name, value in self._given_parts().items()) or "any key"
        )

    def _symbols(self, market: Market) -> list[str]:
        """Return the symbols under which facts about the key's security may be recorded.

        The symbol that the user gave comes first. The security's other symbols follow: those in use
        on the key's date, or all of them if the key has no date.
        """
        if self.security is None:
            return []
        identity = market.identity
        securities = identity.ever_called(self.security)
        if self.date is not None and identity.holder(self.security, self.date) in securities:
            securities = [identity.holder(self.security, self.date)]
        others = [
            alias.symbol
            for security in securities
            for alias in identity.aliases(security)
            if self.date is None or alias.first <= self.date <= alias.last
        ]
        return list(dict.fromkeys([self.security, *others]))

    def versions(self, market: Market) -> list[FactVersion]:
        """Return every recorded version of the matching facts, including retractions."""
        name = kind_named(self.kind)
        if name in SERIES:
            return self._series_versions(market, name)
        kind = KINDS[name]
        accepted = self._accepted_values(kind, market)
        if self.field and not any(market.known.versions(kind, self.field)):
            market.resolve_field_name(self.field)  # This raises if the field is unknown.
        # Reference data is stored in a stream for each field, and an index's facts by ticker.
        part = self.field if kind is fact_kinds.REFERENCE else self.ticker
        return [
            version
            for version in market.known.versions(kind, part)
            if all(getattr(version.fact, key) in values for key, values in accepted.items())
        ]

    def _series_versions(self, market: Market, series: str) -> list[FactVersion]:
        required = "pair" if series == FX else "security"
        given = self._given_parts()
        if required not in given or given.keys() - {required, "date"}:
            raise InvalidInput(
                f"{series} are identified by {option(required)} and {option('date')}"
            )
        names = [self.pair.upper()] if self.pair else self._symbols(market)
        return list(
            market.known.observations(series, names, self.date or BEGINNING, self.date or END)
        )

    def _accepted_values(self, kind: FactKind[Any], market: Market) -> dict[str, list[Any]]:
        """Return the key as a filter on facts: the values to accept, by field name.

        For example, the security "META" may become `{"security": ["META", "FB"]}`.
        """
        accepted = {name: [value] for name, value in self._given_parts().items()}
        if "calendar" in kind.fields and "name" in accepted:
            accepted["calendar"] = accepted.pop("name")
        if unknown := accepted.keys() - kind.fields:
            keys = ", ".join(kind.fields[: kind.key_size])
            raise InvalidInput(f"{kind.name} have no {min(unknown)}; their key is {keys}")
        if self.security is not None:
            accepted["security"] = self._symbols(market)
        return accepted

    def _current_facts(self, market: Market) -> list[Any]:
        """Return the latest version of each matching fact that is not retracted, or raise `NotFound`."""
        latest = {}
        for version in self.versions(market):
            fact = version.fact
            key = fact[:3] if isinstance(fact, Observation) else fact_kinds.kind_of(fact).key(fact)
            latest[key] = version
        facts = [version.fact for version in latest.values() if not version.retracted]
        if not facts:
            raise NotFound(f"no {kind_named(self.kind).removesuffix('s')} is recorded for {self}")
        return facts

    def find_observation(self, market: Market) -> Observation:
        """Return the one close, volume or exchange rate that the key selects.

        If a value is recorded under several of a security's symbols, prefer the symbol as given, and
        then the symbol in use on the date.
        """
        if self.date is None:
            raise InvalidInput(
                f"name the {kind_named(self.kind).removesuffix('s')} by its {option('date')} too"
            )
        cells: list[Observation] = self._current_facts(market)
        security = market.identity.holder(self.security or "", self.date)
        in_use = market.identity.symbol(security, self.date)
        return min(cells, key=lambda cell: (cell.name != self.security, cell.name != in_use))

    def find_fact(self, market: Market, *, undated: bool = False) -> Fact:
        """Return the one fact that the key selects, for a kind that is not a daily series.

        Args:
            market: The recorded facts.
            undated: Whether the fact must be one that was recorded without a date.

        Raises:
            NotFound: No fact matches.
            InvalidInput: The key does not single out one fact.
        """
        facts = self._current_facts(market)
        facts = _prefer(facts, lambda fact: getattr(fact, "security", None) == self.security)
        # A key without an id or date means the fact that has none, if there is such a fact.
        if all(fact[:3] == facts[0][:3] for fact in facts):
            facts = _prefer(facts, lambda fact: not getattr(fact, "id", ""))
        if undated:
            facts = _prefer(facts, lambda fact: fact.date == BEGINNING)
        if len(facts) > 1 or (undated and facts[0].date != BEGINNING):
            raise InvalidInput(
                f"{self} does not identify exactly one fact; say which of these you mean:",
                [describe_key(fact) for fact in facts[:_CANDIDATES_SHOWN]],
            )
        only: Fact = facts[0]
        return only


def _prefer(facts: list[Any], condition: Callable[[Any], bool]) -> list[Any]:
    """Return the facts that meet a condition, or all the facts if none does."""
    return [fact for fact in facts if condition(fact)] or facts
