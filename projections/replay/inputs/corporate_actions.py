"""The actions that a replay counts: each event once, and its terms per share of the day."""

from collections import defaultdict

import numpy as np

from domain.arrays import Integers
from domain.facts import Action
from domain.findings import Finding
from projections.market.action_terms import on_split_days, per_new_share
from projections.market.duplicate_actions import repeats
from projections.market.duplicate_candidates import NEAR_DAYS, may_repeat
from projections.market.shared_isins import isin_findings
from projections.replay.inputs.securities_and_days import Scope

_DAYS_TO_A_COLUMN = 2**20  # more than any ordinal


class Counted:
    """`dividends` are the ordinary ones, by column and then date; `dates` and `columns` are theirs."""

    def __init__(self, scope: Scope) -> None:
        self._scope, market = scope, scope.market
        by_column = [market.dividends.get(security, ()) for security in scope.securities]
        self.dividends = [action for each in by_column for action in each]
        # Kept for the market's other replays: an evening has two for each index.
        days = market.memo.setdefault("ex-dates", {})
        for security, paid in zip(scope.securities, by_column, strict=True):
            if paid and security not in days:
                days[security] = np.array([each.date.toordinal() for each in paid])
        self.dates: Integers = np.concatenate(
            [np.zeros(0, np.int64), *(days[each] for each in scope.securities if each in days)]
        )
        self.columns: Integers = np.repeat(
            np.arange(len(by_column)), [len(each) for each in by_column]
        )
        self.left_out: set[Action] = set()
        self.doubts: list[tuple[int, Finding]] = []  # each with its column
        crowded = self._crowded()
        self.suspects = suspects = {
            column: each for column, each in crowded.items() if may_repeat(each)
        }
        market.closes.load(scope.securities[column] for column in suspects)
        for column, recorded in suspects.items():
            left_out, findings = repeats(
                market, scope.securities[column], recorded, [scope.currency]
            )
            self.left_out |= left_out
            self.doubts += [(column, finding) for finding in findings]
        for column, recorded in crowded.items():
            standing = [action for action in recorded if action not in self.left_out]
            self.doubts += [(column, finding) for finding in on_split_days(standing)]
        for security in sorted(scope.identity.shared_isins.keys() & scope.column.keys()):
            found = isin_findings(market, security, scope.currency)
            self.doubts += [(scope.column[security], finding) for finding in found]
        if any(action.type == "dividend" for action in self.left_out):
            kept = np.array([action not in self.left_out for action in self.dividends])
            self.dividends = [action for action in self.dividends if action not in self.left_out]
            self.dates, self.columns = self.dates[kept], self.columns[kept]
        self.as_ordinary: set[Action] = set()
        self._take_as_ordinary()

    def _take_as_ordinary(self) -> None:
        """The special dividends that the committee calls ordinary join the others."""
        scope = self._scope
        for action, decision in scope.treated.items():
            column = scope.column.get(scope.identity.subject(action))
            is_counted = column is not None and action in self.others(scope.securities[column])
            if is_counted and column is not None and decision.treatment == "ordinary":
                places = self.columns * _DAYS_TO_A_COLUMN + self.dates
                at = int(places.searchsorted(column * _DAYS_TO_A_COLUMN + action.date.toordinal()))
                self.dividends.insert(at, action)
                self.dates = np.insert(self.dates, at, action.date.toordinal())
                self.columns = np.insert(self.columns, at, column)
                self.as_ordinary.add(action)

    def others(self, security: str) -> list[Action]:
        recorded = self._scope.market.other_actions.get(security, [])
        return (
            [each for each in recorded if each not in self.left_out] if self.left_out else recorded
        )

    def terms(self, action: Action, column: int) -> Action:
        if action.per != "old":
            return action
        return per_new_share(action, self.others(self._scope.securities[column]))

    def _crowded(self) -> dict[int, list[Action]]:
        """By column, the actions that have another within a few days. Most dividends have none."""
        scope, recorded = self._scope, self._scope.market.other_actions
        others = [
            (scope.column[security], action)
            for security in sorted(recorded.keys() & scope.column.keys())
            for action in recorded[security]
            if action.opens or action.price
        ]
        places = np.concatenate(
            [
                self.columns * _DAYS_TO_A_COLUMN + self.dates,
                np.array([c * _DAYS_TO_A_COLUMN + a.date.toordinal() for c, a in others], np.int64),
            ]
        )
        order = np.argsort(places, kind="stable")
        near = np.flatnonzero(np.diff(places[order]) <= NEAR_DAYS)
        crowded: dict[int, list[Action]] = defaultdict(list)
        for position in sorted({*order[near].tolist(), *order[near + 1].tolist()}):
            if position < len(self.dividends):
                crowded[int(self.columns[position])].append(self.dividends[position])
            else:
                column, action = others[position - len(self.dividends)]
                crowded[column].append(action)
        return crowded
