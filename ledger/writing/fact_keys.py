"""Finding facts by parts of their keys, as `retract`, `correct` and `history` name them."""

import datetime as dt
from collections.abc import Iterable
from typing import Any, NamedTuple

from domain import fact_kinds
from domain.daily_series import FX, SERIES, Observation
from domain.dates import BEGINNING, END
from domain.errors import InvalidInput, NotFound, suggestion
from domain.fact_kinds import KINDS, FactKind, describe_key, kind_named
from domain.facts import Action, Fact
from domain.remedy_wording import option
from projections.market.by_security import Market
from projections.market.known_facts import Version


def unknown_terms(terms: Iterable[str]) -> None:
    for name in terms:
        if name not in Action._fields[4:]:
            raise InvalidInput(
                f"an action has no term {name!r}{suggestion(name, Action._fields[4:])}"
            )


class FactKey(NamedTuple):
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
        return kind_named(self.kind) in SERIES

    def _given(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in zip(self._fields[1:], self[1:], strict=True)
            if value is not None
        }

    def __str__(self) -> str:
        return ", ".join(f"{name} {value}" for name, value in self._given().items()) or "any key"

    def _symbols(self, market: Market) -> list[str]:
        """The symbol as given, then the security's other names."""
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

    def versions(self, market: Market) -> list[Version]:
        name = kind_named(self.kind)
        if name in SERIES:
            wanted = "pair" if name == FX else "security"
            if wanted not in self._given() or self._given().keys() - {wanted, "date"}:
                raise InvalidInput(f"{name} are named by {option(wanted)} and {option('date')}")
            names = [self.pair.upper()] if self.pair else self._symbols(market)
            return list(
                market.known.observations(name, names, self.date or BEGINNING, self.date or END)
            )
        kind, wanted_values = KINDS[name], self._wanted(KINDS[name], market)
        if self.field and not any(market.known.versions(kind, self.field)):
            market.field_named(self.field)
        part = (
            self.field
            if kind is fact_kinds.REFERENCE
            else next(iter(wanted_values.get("ticker", [None])))
        )
        return [
            version
            for version in market.known.versions(kind, part)
            if all(getattr(version.fact, key) in values for key, values in wanted_values.items())
        ]

    def _wanted(self, kind: FactKind[Any], market: Market) -> dict[str, list[Any]]:
        wanted = {name: [value] for name, value in self._given().items()}
        if "calendar" in kind.fields and "name" in wanted:
            wanted["calendar"] = wanted.pop("name")
        if unknown := wanted.keys() - kind.fields:
            keys = ", ".join(kind.fields[: kind.key_size])
            raise InvalidInput(f"{kind.name} have no {min(unknown)}; their key is {keys}")
        if self.security is not None:
            wanted["security"] = self._symbols(market)
        return wanted

    def _standing(self, market: Market) -> list[Any]:
        latest = {}
        for version in self.versions(market):
            fact = version.fact
            latest[
                fact[:3] if isinstance(fact, Observation) else fact_kinds.kind_of(fact).key(fact)
            ] = version
        found = [version.fact for version in latest.values() if not version.retracted]
        if not found:
            raise NotFound(f"no {kind_named(self.kind).removesuffix('s')} is recorded for {self}")
        return found

    def one_cell(self, market: Market) -> Observation:
        if self.date is None:
            raise InvalidInput(
                f"name the {kind_named(self.kind).removesuffix('s')} by its {option('date')} too"
            )
        found: list[Observation] = self._standing(market)
        in_use = market.identity.symbol(
            market.identity.holder(self.security or "", self.date), self.date
        )
        return min(found, key=lambda cell: (cell.name != self.security, cell.name != in_use))

    def one_fact(self, market: Market, *, undated: bool = False) -> Fact:
        found = self._standing(market)
        found = [
            fact for fact in found if getattr(fact, "security", None) == self.security
        ] or found
        # An id or date that is left out means "none" before it means "any".
        if all(fact[:3] == found[0][:3] for fact in found):
            found = [fact for fact in found if not getattr(fact, "id", "")] or found
        if undated:
            found = [fact for fact in found if fact.date == BEGINNING] or found
        if len(found) > 1 or (undated and found[0].date != BEGINNING):
            raise InvalidInput(
                f"{self} does not single out one fact; say which:",
                [describe_key(f) for f in found[:20]],
            )
        only: Fact = found[0]
        return only
