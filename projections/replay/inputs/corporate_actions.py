"""Select the corporate actions that a replay applies, leaving out duplicate records of an event."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from domain.arrays import Integers
from domain.facts import Action
from domain.findings import Finding
from projections.market.action_terms import restate_per_new_share, split_day_findings
from projections.market.duplicate_actions import find_duplicates
from projections.market.possible_duplicate_actions import DUPLICATE_WINDOW_DAYS, may_have_duplicates
from projections.market.shared_isins import isin_findings
from projections.replay.inputs.securities_and_days import Scope

# One integer, column * this + date ordinal, sorts actions by security and then by date. The stride
# exceeds the ordinal of any realistic date.
_COLUMN_STRIDE = 2**20


class DistinctActions:
    """The corporate actions of a replay's securities, with each event counted only once.

    Attributes:
        dividends: The ordinary dividends, sorted by column and then by ex-date.
        dates: The ex-date of each of those dividends, as an ordinal.
        columns: The column of each of those dividends.
        possible_duplicates: By column, the closely dated actions of each security that may have a duplicate.
        duplicates: The actions that were judged to be duplicates.
        findings: The findings about the actions, each with its security's column.
        as_ordinary: The special dividends that the committee treats as ordinary.
    """

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        market = scope.market
        by_column = [market.dividends.get(security, ()) for security in scope.securities]
        self.dividends = [action for actions in by_column for action in actions]
        self.dates: Integers = self._ex_date_ordinals(by_column)
        counts = [len(actions) for actions in by_column]
        self.columns: Integers = np.repeat(np.arange(len(by_column)), counts)
        self.duplicates: set[Action] = set()
        self.findings: list[tuple[int, Finding]] = []
        self.as_ordinary: set[Action] = set()
        clustered = self._clustered_actions()
        self.possible_duplicates = {
            column: actions for column, actions in clustered.items() if may_have_duplicates(actions)
        }
        self._find_duplicates()
        self._check_terms_on_split_days(clustered)
        self._check_shared_isins()
        self._drop_duplicate_dividends()
        self._add_specials_treated_as_ordinary()

    def _ex_date_ordinals(self, by_column: Sequence[Sequence[Action]]) -> Integers:
        """Return the ex-dates of all the securities' dividends as one array of ordinals."""
        securities = self._scope.securities
        # The market caches these, because an end-of-day run replays each index twice.
        cache = self._scope.market.memo.setdefault("ex-dates", {})
        for security, actions in zip(securities, by_column, strict=True):
            if actions and security not in cache:
                cache[security] = np.array([action.date.toordinal() for action in actions])
        arrays = [cache[security] for security in securities if security in cache]
        return np.concatenate([np.zeros(0, np.int64), *arrays])

    def _find_duplicates(self) -> None:
        """Decide which of a security's closely dated actions are one event recorded twice."""
        scope, market = self._scope, self._scope.market
        market.closes.load(scope.securities[column] for column in self.possible_duplicates)
        for column, actions in self.possible_duplicates.items():
            left_out, findings = find_duplicates(
                market, scope.securities[column], actions, [scope.currency]
            )
            self.duplicates |= left_out
            self.findings += [(column, finding) for finding in findings]

    def _check_terms_on_split_days(self, clustered: dict[int, list[Action]]) -> None:
        """Add a finding for each action whose per-share terms are ambiguous because of a split.

        For example, a dividend of 1.00 on the ex-date of a split could be per old or per new share.
        """
        for column, actions in clustered.items():
            kept = [action for action in actions if action not in self.duplicates]
            self.findings += [(column, finding) for finding in split_day_findings(kept)]

    def _check_shared_isins(self) -> None:
        """Add the findings about securities that have shared an ISIN with another security."""
        scope = self._scope
        for security in sorted(scope.identity.shared_isins.keys() & scope.column.keys()):
            findings = isin_findings(scope.market, security, scope.currency)
            self.findings += [(scope.column[security], finding) for finding in findings]

    def _drop_duplicate_dividends(self) -> None:
        if any(action.type == "dividend" for action in self.duplicates):
            kept = np.array([action not in self.duplicates for action in self.dividends])
            self.dividends = [action for action in self.dividends if action not in self.duplicates]
            self.dates, self.columns = self.dates[kept], self.columns[kept]

    def _add_specials_treated_as_ordinary(self) -> None:
        """Insert among the ordinary dividends the special ones that the committee treats as ordinary."""
        scope = self._scope
        for action, decision in scope.treat_decisions.items():
            column = scope.column.get(scope.identity.subject(action))
            is_counted = column is not None and action in self.other_actions(
                scope.securities[column]
            )
            if is_counted and column is not None and decision.treatment == "ordinary":
                sort_keys = self.columns * _COLUMN_STRIDE + self.dates
                position = int(
                    sort_keys.searchsorted(column * _COLUMN_STRIDE + action.date.toordinal())
                )
                self.dividends.insert(position, action)
                self.dates = np.insert(self.dates, position, action.date.toordinal())
                self.columns = np.insert(self.columns, position, column)
                self.as_ordinary.add(action)

    def other_actions(self, security: str) -> list[Action]:
        """Return a security's actions other than ordinary dividends, without duplicates."""
        recorded = self._scope.market.other_actions.get(security, [])
        if not self.duplicates:
            return recorded
        return [action for action in recorded if action not in self.duplicates]

    def terms(self, action: Action, column: int) -> Action:
        """Return an action with its terms restated per share after any split on the same day."""
        if action.per != "old":
            return action
        return restate_per_new_share(action, self.other_actions(self._scope.securities[column]))

    def _clustered_actions(self) -> dict[int, list[Action]]:
        """Return, by column, the actions that lie within a few days of another of the same security.

        Only these actions can be duplicates or fall on a split's day. Most dividends are not among
        them.
        """
        scope, recorded = self._scope, self._scope.market.other_actions
        others: list[tuple[int, Action]] = []
        for security in sorted(recorded.keys() & scope.column.keys()):
            column = scope.column[security]
            others += [
                (column, action) for action in recorded[security] if action.opens or action.price
            ]
        dividend_keys = self.columns * _COLUMN_STRIDE + self.dates
        other_keys = [
            column * _COLUMN_STRIDE + action.date.toordinal() for column, action in others
        ]
        sort_keys = np.concatenate([dividend_keys, np.array(other_keys, np.int64)])
        order = np.argsort(sort_keys, kind="stable")
        near = np.flatnonzero(np.diff(sort_keys[order]) <= DUPLICATE_WINDOW_DAYS)
        clustered: dict[int, list[Action]] = defaultdict(list)
        for position in sorted({*order[near].tolist(), *order[near + 1].tolist()}):
            if position < len(self.dividends):
                clustered[int(self.columns[position])].append(self.dividends[position])
            else:
                column, action = others[position - len(self.dividends)]
                clustered[column].append(action)
        return clustered
