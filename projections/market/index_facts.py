"""Read one index's own facts, such as its definition, decisions and calendar, at one commit."""

import datetime as dt
from collections.abc import Iterable, Sequence
from functools import cached_property

from domain import fact_kinds
from domain.calendars import Calendar
from domain.dates import BEGINNING, END, add_days
from domain.definition import DefinitionVersions
from domain.errors import CannotCalculate, InvalidInput, NotFound, Refused, suggestion
from domain.events import encode_facts
from domain.facts import Action, Decision, DecisionType, DefinitionText, Fact
from domain.findings import (
    WARNING,
    Finding,
    FindingCode,
    Severity,
    attribute_to_index,
    with_severities,
)
from domain.option_spelling import command
from projections.market.facts_by_security import Market
from projections.market.published_levels import Publications

# These alarms are only warnings for an index that release 1.0.0 defined. Correct data can raise
# them, and scripts written for that release have no way to force a close.
_NOT_BLOCKING_IN_FIRST_RELEASE = (
    FindingCode.CLOSES_LATE.code,
    FindingCode.MISVALUED.code,
    FindingCode.REVIEW_DUE.code,
)

# The changes that apply after their date's close.
_AFTER_THE_CLOSE = ("rebalance", "rebase", "remove", "replace", "set_units")


def find_index(market: Market, ticker: str) -> "Index":
    """Look up an index by its own ticker, or by the ticker of one of its return variants.

    Raises:
        InvalidInput: `ticker` is not a string.
        NotFound: No such index is defined at the market's commit.
    """
    if not isinstance(ticker, str):
        raise InvalidInput(
            f"name one index by its ticker: expected a string, but got {type(ticker).__name__}"
        )
    if (ticker, BEGINNING) in market.known.facts(fact_kinds.DEFINITIONS, ticker):
        return Index(market, ticker)
    for defined in market.tickers():
        index = Index(market, defined)
        if ticker in index.versions.latest.variants.values():
            return index
    hint = suggestion(ticker, market.tickers()) or f": define it with {command('define')}"
    raise NotFound(f"there is no index {ticker} as of commit {market.commit}{hint}")


class Index:
    """One index's recorded facts as known at a commit: the input to a calculation of its levels.

    Attributes:
        market: The market data, which all indices share. A calculation reads `market_view` instead.
        ticker: The index's own ticker.
        versions: The index's definition as first recorded, and after each amendment.
    """

    def __init__(self, market: Market, ticker: str) -> None:
        self.market = market
        self.ticker = ticker
        self.versions = DefinitionVersions(self.own_facts(fact_kinds.DEFINITIONS))

    def own_facts(self, kind: fact_kinds.FactKind[fact_kinds.F]) -> list[fact_kinds.F]:
        """Return the index's current facts of one kind, such as its rebalances, sorted by key."""
        facts = self.market.known.facts(kind, self.ticker)
        return [facts[key] for key in sorted(facts)]

    @property
    def published(self) -> Publications:
        """The index's published levels, by date."""
        return self.market.known.publications(self.ticker)

    def decisions(self, *types: DecisionType) -> list[Decision]:
        """Return the index committee's decisions of these types, in date order."""
        return [
            decision for decision in self.own_facts(fact_kinds.DECISIONS) if decision.type in types
        ]

    def purchases(self) -> list[tuple[Decision, str]]:
        """Return each `replace` or `set_units` decision that buys a security, with that security."""
        identity = self.market_view.identity
        found = []
        for decision in self.decisions("replace", "set_units"):
            if decision.units == 0:
                continue
            if decision.type == "replace":
                found.append((decision, identity.related_security(decision)))
            else:
                found.append((decision, identity.subject(decision)))
        return found

    def require_committee_member(self, actor: str) -> None:
        """Raise `Refused` if the index has a committee and `actor` is not one of its members."""
        members = [member.name for member in self.own_facts(fact_kinds.MEMBERS)]
        if members and actor.casefold() not in map(str.casefold, members):
            raise Refused(
                f"{actor} is not on the committee of {self.ticker} ({', '.join(members)})"
            )

    def actions_named_by(self, decision: Decision) -> list[Action]:
        """Return the corporate actions that a `treat` or `ignore` decision refers to.

        The decision's symbol is resolved to a security just as it would be on the action itself.
        """
        identity, symbol = self.market.identity, decision.security
        found = []
        for security in identity.ever_called(symbol):
            for action in self.market.actions(security):
                if action.date != decision.date:
                    continue
                matches = decision.action in ("", action.type) and decision.id in ("", action.id)
                if matches and (
                    identity.subject(action._replace(security=symbol)) == security
                    or security in identity.isins.listings(symbol, action.date)
                ):
                    found.append(action)
        return found

    @cached_property
    def market_view(self) -> Market:
        """The market data without the corporate actions that this index's committee ignores."""
        ignored = [
            action
            for decision in self.decisions("ignore")
            for action in self.actions_named_by(decision)
        ]
        identity = self.market.identity
        # An event that is recorded under two of a security's symbols is ignored under both.
        under_other_symbols = []
        for action in ignored:
            for alias in identity.aliases(identity.subject(action)):
                if alias.first <= action.date <= alias.last and alias.symbol not in identity.isins:
                    under_other_symbols.append(action._replace(security=alias.symbol))
        return Market(self.market.known, ignored + under_other_symbols) if ignored else self.market

    @cached_property
    def calendar(self) -> Calendar:
        """The index's business days: its definition's calendar, less the days the committee closed."""
        closed: list[dt.date] = []
        for decision in self.decisions("close_calendar"):
            length = ((decision.until or decision.date) - decision.date).days + 1
            closed += (add_days(decision.date, offset) for offset in range(length))
        return self.market.calendar(self.versions.first.calendar, closed)

    @cached_property
    def base_date(self) -> dt.date:
        """The definition's base date, or the next business day if that date is not one."""
        return self.calendar.next_or_same(self.versions.first.base_date)

    @cached_property
    def end_date(self) -> dt.date:
        """The day of the index's last level, or `END` if the committee has not terminated it.

        A termination on a non-business day ends the index on the business day before.
        """
        terminations = self.decisions("terminate")
        if not terminations:
            return END
        date = max(terminations[0].date, self.base_date)
        return self.calendar.previous_or_same(date) if date <= self.calendar.last else date

    @property
    def last_change_date(self) -> dt.date:
        """The last date after whose close the holdings can change, or `END` if there is none.

        No open follows a terminated index's last close, so nothing changes after that close.
        """
        if self.end_date == END or self.end_date == self.base_date:
            return self.end_date  # The first composition is bought at the base date's close.
        if self.end_date > self.calendar.last:
            return add_days(self.end_date, -1)
        return self.calendar.shift(self.end_date, -1)

    def lives_to_see(self, change: str, date: dt.date) -> bool:
        """Return whether a change, such as a type of decision, comes before the index has ended."""
        if change in _AFTER_THE_CLOSE:
            return date <= self.last_change_date
        return date <= self.end_date or change == "terminate"

    def require_not_ended(self, date: dt.date) -> None:
        """Raise `CannotCalculate` if a date is after the last level of a terminated index."""
        if date > self.end_date:
            raise CannotCalculate(
                f"{self.ticker} was terminated, and has no level or holdings after its last close, "
                f"on {self.end_date}"
            )

    def label_findings(self, findings: Iterable[Finding], date: dt.date) -> list[Finding]:
        """Label findings with this index's ticker, and apply its own severity settings of `date`.

        An index can override a finding code's severity, for example to make an alarm a warning.
        """
        found = attribute_to_index(self.ticker, findings)
        return with_severities(found, self.severities(date)) if found else []

    def severities(self, date: dt.date) -> dict[str, Severity]:
        """Return, by finding code, the severities that this index uses in place of the defaults."""
        return self._default_severities | self.versions.on(date).severities

    @cached_property
    def _default_severities(self) -> dict[str, Severity]:
        """The finding codes that are only warnings for an index defined with release 1.0.0.

        These checks did not block publication in that release. Empty for any other index.
        """
        first = next(iter(self.market.known.versions(fact_kinds.DEFINITIONS, self.ticker))).fact
        assert isinstance(first, DefinitionText)
        if "checks" in first.content:  # Every release after 1.0.0 stores that table.
            return {}
        return dict.fromkeys(_NOT_BLOCKING_IN_FIRST_RELEASE, WARNING)

    def require_started(self, date: dt.date) -> None:
        """Raise `InvalidInput` if a date is before the index's base date."""
        if date < self.base_date:
            raise InvalidInput(f"{date} is before the base date of {self.ticker}, {self.base_date}")

    def with_facts(self, recorded: Sequence[Fact], retracted: Sequence[Fact] = ()) -> "Index":
        """Return the index as it would be with these facts recorded and retracted. Nothing is written."""
        return Index(self.market.with_events(encode_facts(0, recorded, retracted)), self.ticker)
