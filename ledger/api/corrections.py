"""The `Ledger` methods that correct or retract recorded facts, and compare two commits."""

from typing import Any

from domain.actions.action_types import ActionType
from domain.dates import (
    DateLike,
    as_date,
    optional_date,
)
from domain.definition import Variant
from domain.errors import InvalidInput
from domain.fact_kinds import KindName
from domain.facts import DecisionType
from domain.option_spelling import option
from ledger import services
from ledger.api.base import issue_warnings
from ledger.api.market_data import MarketDataMethods
from ledger.journal.journal import KnownAt
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows


class CorrectionMethods(MarketDataMethods):
    """The methods of `Ledger` that correct or retract facts, and show what a correction changed."""

    def correct_close(
        self,
        security: str,
        date: DateLike,
        close: float,
        *,
        reason: str,
        volume: float | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Replace a recorded close. The old value stays in the journal.

        Args:
            security: A current or former symbol of the security, or its ISIN.
            date: The trading day.
            close: The right price, in the security's own currency.
            reason: Why the change is made. The reason is stored with the commit.
            volume: The right trading volume. By default the recorded volume is kept.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt whose `impact` lists the levels that move, and whose `errors` lists the
            published levels that become wrong.

        Raises:
            NotFound: No close is recorded for that security and day.
            InvalidInput: The price or volume is impossible, or the reason is blank.

        Examples:
            >>> ledger.correct_close("AAA", "2024-06-04", 103, reason="Official").impact[0].points
            5.0
        """
        symbol = services.recording.corrections.recorded_name(
            self._market(None), "closes", security, date
        )
        row = {"date": date, "security": symbol, "close": close, "volume": volume}
        return self.record(
            closes=[row],
            correct=True,
            dry_run=dry_run,
            reason=reason,
            actor=actor,
            public_reason=public_reason,
        )

    def correct_fx(
        self,
        source: str,
        target: str,
        date: DateLike,
        rate: float,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Replace a recorded exchange rate. The old value stays in the journal.

        Args:
            source: The currency that is converted, such as "EUR" in EUR/USD.
            target: The currency that it is converted into, such as "USD" in EUR/USD.
            date: The day of the exchange rate.
            rate: The right exchange rate, in units of `target` for one unit of `source`.
            reason: Why the change is made. The reason is stored with the commit.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt whose `impact` lists the levels that move, and whose `errors` lists the
            published levels that become wrong.

        Raises:
            NotFound: No exchange rate is recorded for that pair and day.
            InvalidInput: The exchange rate is impossible, or the reason is blank.
        """
        services.recording.corrections.recorded_name(
            self._market(None), "fx", f"{source}/{target}".upper(), date
        )
        row = {"date": date, "from": source, "to": target, "rate": rate}
        return self.record(
            fx=[row],
            correct=True,
            dry_run=dry_run,
            reason=reason,
            actor=actor,
            public_reason=public_reason,
        )

    def correct_reference(
        self,
        security: str,
        field: str,
        value: str | float | bool,
        *,
        reason: str,
        date: DateLike | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Replace a recorded reference value, such as a security's country or free float.

        Args:
            security: A current or former symbol of the security, or its ISIN.
            field: The name of the reference field.
            value: The right value.
            reason: Why the change is made. The reason is stored with the commit.
            date: The date from which the recorded value applies. By default the value that was
                recorded without a date is replaced.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt whose `impact` lists the levels that move, and whose `errors` lists the
            published levels that become wrong.

        Raises:
            NotFound: No such value is recorded.
            InvalidInput: The value does not suit the field, the field has only dated values and no
                date is given, or the reason is blank.
        """
        fact = services.recording.corrections.find_reference(
            self._market(None), security, field, optional_date(date)
        )
        row = {"date": date, "security": fact.security, fact.field: value}
        return self.record(
            reference=[row],
            correct=True,
            dry_run=dry_run,
            reason=reason,
            actor=actor,
            public_reason=public_reason,
        )

    def correct_action(
        self,
        security: str,
        date: DateLike,
        type: ActionType,
        *,
        reason: str,
        id: str | None = None,
        new_date: DateLike | None = None,
        new_type: ActionType | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
        **terms: Any,
    ) -> Receipt:
        """Change the terms, date or type of a recorded corporate action.

        Args:
            security: A current or former symbol of the security, or its ISIN.
            date: The action's recorded date.
            type: The action's recorded type, such as "split".
            reason: Why the change is made. The reason is stored with the commit.
            id: The action's id, if the security has two actions of that type on that date.
            new_date: The date to move the action to.
            new_type: The type to change the action to.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.
            **terms: New values for the action's terms, named like the columns of an actions file,
                such as `amount=0.52`. None clears a term, except for `declared` and `per`.

        Returns:
            A receipt whose `impact` lists the levels that move, and whose `errors` lists the
            published levels that become wrong.

        Raises:
            NotFound: No such action is recorded.
            InvalidInput: Several actions match, a term is unknown, the new terms do not suit the
                type, or the reason is blank.
        """
        key = {"security": security, "date": as_date(date), "type": type, "id": id}
        new_key = {"date": new_date, "type": new_type}
        return self._write(
            lambda market: services.recording.corrections.correct_action(
                market, key, terms, new_key
            ),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=True,
        )

    def correct_high_low(
        self,
        index: str,
        date: DateLike,
        *,
        reason: str,
        high: float | None = None,
        low: float | None = None,
        variant: Variant | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Replace one variant's recorded high or low of a day. The old values stay in the journal.

        The variant's high and low then count as up to date with the day's opening position.

        Args:
            index: The ticker of the index, or of one of its variants.
            date: The trading day.
            reason: Why the change is made. The reason is stored with the commit.
            high: The right high. By default the recorded high is kept.
            low: The right low. By default the recorded low is kept.
            variant: The variant to correct. The default is the one whose ticker is given, or else
                the index's first variant.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt. Its `impact` is empty, because no closing level depends on a high or low.

        Raises:
            NotFound: The index is not defined, or has no high and low recorded for that day.
            InvalidInput: Neither value is given, a value is impossible, the low is above the high,
                the day has no such variant, or the reason is blank.
            CannotCalculate: The day's opening position cannot be calculated.
        """
        return self._write(
            lambda market: services.recording.high_lows.correct(
                market, index, as_date(date), variant, high, low
            ),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=True,
        )

    def retract(
        self,
        kind: KindName,
        *,
        reason: str,
        security: str | None = None,
        date: DateLike | None = None,
        type: ActionType | DecisionType | None = None,
        id: str | None = None,
        field: str | None = None,
        pair: str | None = None,
        index: str | None = None,
        name: str | None = None,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Withdraw one recorded fact. The fact stays in the journal, but no longer counts.

        Give the kind, and as many parts of the key as are needed to identify a single fact.
        Retracting a close also retracts that day's volume.

        Args:
            kind: The kind of fact, such as "close", "action", "fx" or "decision".
            reason: Why the change is made. The reason is stored with the commit.
            security: A current or former symbol of the security, or its ISIN.
            date: The fact's date.
            type: The type of a corporate action or a decision.
            id: The id that distinguishes two corporate actions of the same type on the same day.
            field: The name of a reference field.
            pair: The currency pair of an exchange rate, such as "EUR/USD".
            index: The ticker of the index that the fact belongs to.
            name: The name of a committee member, a calendar, a review step or a parameter.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt whose `impact` lists the levels that move, and whose `errors` lists the
            published levels that become wrong.

        Raises:
            NotFound: No recorded fact matches.
            InvalidInput: The kind is unknown, the key does not identify a single fact, or the
                reason is blank.
            Refused: The fact records a publication, or is the definition of an index that has
                amendments or published levels.
        """
        return self._write(
            lambda market: services.recording.corrections.retract(
                market,
                kind,
                security=security,
                date=optional_date(date),
                type=type,
                id=id,
                field=field,
                pair=pair,
                ticker=index,
                name=name,
            ),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=True,
        )

    def retract_commit(
        self,
        commit: int,
        *,
        reason: str,
        dry_run: bool = False,
        actor: str | None = None,
        public_reason: str | None = None,
    ) -> Receipt:
        """Undo a commit with a new commit: withdraw its facts, and restore the values they replaced.

        A fact that a later commit has changed again is left as it is, and is counted as `skipped`.
        Retracting a commit that is not authentic also disowns it, so that publishing can resume.

        Args:
            commit: The number of the commit to undo.
            reason: Why the change is made. The reason is stored with the commit.
            dry_run: Report the effect, and record nothing.
            actor: Who makes the change. The default is the ledger's actor, or else the login name.
            public_reason: The explanation that clients see in place of `reason`.

        Returns:
            A receipt whose `impact` lists the levels that move, and whose `errors` lists the
            published levels that become wrong.

        Raises:
            NotFound: There is no such commit.
            InvalidInput: The reason is blank.
            Refused: The commit records a publication, or defines an index that has amendments or
                published levels; or it is not authentic, and the actor is not an admin.
        """
        return self._write(
            lambda market: services.recording.commit_retraction.retract_commit(
                self._journal, market, commit
            ),
            actor=actor,
            public_reason=public_reason,
            reason=reason,
            dry_run=dry_run,
            correct=True,
        )

    def diff(
        self,
        index: str | None,
        before: KnownAt,
        after: KnownAt = None,
        *,
        on: DateLike | None = None,
        unrounded: bool = False,
        known_at: KnownAt = None,
    ) -> Rows:
        """List the levels, or one day's holdings, that differ between two commits.

        Columns: date, variant, before, after, points, basis_points, commits. With `on`: date,
        security, field, before, after, commits.

        Args:
            index: The ticker of the index, or None for a summary of every index, in the columns of
                `Receipt.impact`.
            before: The old state, as a commit number or timestamp.
            after: The new state, as a commit number or timestamp. The default is `known_at`.
            on: Compare this day's holdings instead of the levels.
            unrounded: Compare unrounded levels, to include changes too small to show after
                rounding.
            known_at: The new state if `after` is not given. The default is the latest commit.

        Returns:
            A row for each value that differs. The column `commits` names the commits that changed
            the value.

        Raises:
            NotFound: The index is not defined, or `before` or `after` is the number of a commit
                that does not exist.
            InvalidInput: `on` is given without an index, or is before the base date.
            CannotCalculate: The index has no levels at either commit, or has no level on the day
                `on`.

        Examples:
            >>> receipt = ledger.correct_close("AAA", "2024-06-04", 103, reason="Official")
            >>> ledger.diff("DIV3", before=receipt.commit - 1)["points"]
            [5.0, 5.0]
        """
        new_state = known_at if after is None else after
        if index is None:
            if on is not None:
                raise InvalidInput(
                    f"{option('on')} compares the holdings of one index: name the index"
                )
            market = self._market(new_state)
            first = self._journal.resolve(before).number
            low, high = sorted((first, market.commit))
            return services.audit.diffs.diff_all_indices(
                market, first, map(self._journal.commit, range(low + 1, high + 1))
            )
        index_facts = self._index(index, new_state)
        first = self._journal.resolve(before).number
        if on is None:
            return issue_warnings(services.audit.diffs.diff_levels(index_facts, first, unrounded))
        return issue_warnings(services.audit.diffs.diff_holdings(index_facts, first, on))
