"""One index's own facts, beside the market that it shares."""

import datetime as dt
from collections.abc import Iterable, Sequence
from functools import cached_property

from domain import fact_kinds
from domain.calendars import Calendar
from domain.dates import BEGINNING, add_days
from domain.definition import Versions
from domain.errors import InvalidInput, NotFound, Refused, suggestion
from domain.events import encode_facts
from domain.facts import Action, Decision, DecisionType, DefinitionText, Fact
from domain.findings import WARNING, Finding, FindingCode, Severity, of_index, with_severities
from domain.remedy_wording import command
from projections.market.by_security import Market
from projections.market.published_levels import Publications

# Right data can raise these, and scripts written for 1.0.0 have no way to force a close.
_NOT_BLOCKING_IN_FIRST_RELEASE = (
    FindingCode.CLOSES_LATE.code,
    FindingCode.MISVALUED.code,
    FindingCode.REVIEW_DUE.code,
)


def index_in(market: Market, ticker: str) -> "Index":
    """The index with this ticker, or with a variant of this ticker."""
    if not isinstance(ticker, str):
        raise InvalidInput(f"name one index, by its ticker, and not with a {type(ticker).__name__}")
    if (ticker, BEGINNING) in market.known.facts(fact_kinds.DEFINITIONS, ticker):
        return Index(market, ticker)
    for each in market.tickers():
        if ticker in (index := Index(market, each)).versions.latest.variants.values():
            return index
    hint = suggestion(ticker, market.tickers()) or f": define it with {command('define')}"
    raise NotFound(f"there is no index {ticker} as of commit {market.commit}{hint}")


class Index:
    def __init__(self, market: Market, ticker: str) -> None:
        self.market = market
        self.ticker = ticker
        self.versions = Versions(self.own(fact_kinds.DEFINITIONS))

    def own(self, kind: fact_kinds.FactKind[fact_kinds.F]) -> list[fact_kinds.F]:
        """Its standing facts of one kind, in the order of their keys."""
        facts = self.market.known.facts(kind, self.ticker)
        return [facts[key] for key in sorted(facts)]

    @property
    def published(self) -> Publications:
        return self.market.known.publications(self.ticker)

    def decisions(self, *types: DecisionType) -> list[Decision]:
        return [decision for decision in self.own(fact_kinds.DECISIONS) if decision.type in types]

    def purchases(self) -> list[tuple[Decision, str]]:
        """The decisions that buy a security, each with it."""
        identity = self.view.identity
        return [
            (each, identity.counterpart(each) if each.type == "replace" else identity.subject(each))
            for each in self.decisions("replace", "set_units")
            if each.units != 0
        ]

    def require_member(self, actor: str) -> None:
        members = [member.name for member in self.own(fact_kinds.MEMBERS)]
        if members and actor.casefold() not in map(str.casefold, members):
            raise Refused(
                f"{actor} is not on the committee of {self.ticker} ({', '.join(members)})"
            )

    def actions_meant(self, decision: Decision) -> list[Action]:
        """Its symbol is read as the action's own would be."""
        identity, symbol = self.market.identity, decision.security
        return [
            action
            for security in identity.ever_called(symbol)
            for action in self.market.actions(security)
            if action.date == decision.date
            and decision.action in ("", action.type)
            and decision.id in ("", action.id)
            and (
                identity.subject(action._replace(security=symbol)) == security
                or security in identity.isins.listings(symbol, action.date)
            )
        ]

    @cached_property
    def view(self) -> Market:
        """The market without the actions that this index's committee set aside."""
        ignored = [a for decision in self.decisions("ignore") for a in self.actions_meant(decision)]
        identity = self.market.identity
        # An event that is recorded under two of a security's symbols is ignored under both.
        ignored += [
            action._replace(security=alias.symbol)
            for action in ignored
            for alias in identity.aliases(identity.subject(action))
            if alias.first <= action.date <= alias.last and alias.symbol not in identity.isins
        ]
        return Market(self.market.known, ignored) if ignored else self.market

    @cached_property
    def calendar(self) -> Calendar:
        closed = [
            add_days(decision.date, offset)
            for decision in self.decisions("close_calendar")
            for offset in range(((decision.until or decision.date) - decision.date).days + 1)
        ]
        return self.market.calendar(self.versions.first.calendar, closed)

    @cached_property
    def base_date(self) -> dt.date:
        return self.calendar.next_or_same(self.versions.first.base_date)

    def own_findings(self, findings: Iterable[Finding], date: dt.date) -> list[Finding]:
        """Headed by this index, and with the severities that it has on that date."""
        found = of_index(self.ticker, findings)
        return with_severities(found, self.severities(date)) if found else []

    def severities(self, date: dt.date) -> dict[str, Severity]:
        """By code, those that differ from the findings' own."""
        return self._default_severities | self.versions.on(date).severities

    @cached_property
    def _default_severities(self) -> dict[str, Severity]:
        first = next(iter(self.market.known.versions(fact_kinds.DEFINITIONS, self.ticker))).fact
        assert isinstance(first, DefinitionText)
        is_from_first_release = (
            "checks" not in first.content
        )  # every later release stores that table
        return (
            dict.fromkeys(_NOT_BLOCKING_IN_FIRST_RELEASE, WARNING) if is_from_first_release else {}
        )

    def require_started(self, date: dt.date) -> None:
        if date < self.base_date:
            raise InvalidInput(f"{date} is before the base date of {self.ticker}, {self.base_date}")

    def with_facts(self, recorded: Sequence[Fact], retracted: Sequence[Fact] = ()) -> "Index":
        return Index(self.market.plus(encode_facts(0, recorded, retracted)), self.ticker)
