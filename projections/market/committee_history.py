"""An index's committee and its `[governance]` rules, as they were at each earlier commit."""

import datetime as dt
from collections.abc import Callable, Collection
from functools import cached_property

from domain import fact_kinds
from domain.dates import BEGINNING
from domain.definition import DefinitionVersions
from domain.facts import DefinitionText, Member
from projections.market.facts_as_of_commit import FactVersion, KnownFacts


class CommitteeHistory:
    """Answers who was on an index's committee, and which rules applied, as of any commit.

    Names that differ only in case are one person, so a "person" here is a case-folded name.
    """

    def __init__(self, known: KnownFacts, ticker: str) -> None:
        self._known = known
        self._ticker = ticker

    @cached_property
    def _member_changes(self) -> list[tuple[int, str, bool]]:
        """The commit of each appointment or removal, the member's name, and whether it removes."""
        return [
            (commit, fact.name, is_removed)
            for commit, fact, is_removed in self._known.versions(fact_kinds.MEMBERS, self._ticker)
            if isinstance(fact, Member)
        ]

    @cached_property
    def _definition_changes(self) -> list[FactVersion]:
        return list(self._known.versions(fact_kinds.DEFINITIONS, self._ticker))

    def author(self, commit: int) -> str:
        """Return the person who made a commit."""
        return self._known.headers[commit].actor.casefold()

    def members(self, commit: int) -> dict[str, str]:
        """Return the members as of a commit: each person, with the name as it was recorded."""
        is_removed = {
            name: removes for number, name, removes in self._member_changes if number <= commit
        }
        return {name.casefold(): name for name in sorted(is_removed) if not is_removed[name]}

    def definitions(self, commit: int) -> DefinitionVersions | None:
        """Return the definition and its amendments as of a commit, or None if there was none."""
        texts: dict[dt.date, DefinitionText] = {}
        for number, text, is_retracted in self._definition_changes:
            if number <= commit and isinstance(text, DefinitionText):
                texts[text.date] = text
                if is_retracted:
                    del texts[text.date]
        return DefinitionVersions(texts.values()) if BEGINNING in texts else None

    def ever_set(self, rule: str) -> bool:
        """Return whether any definition or amendment, even a withdrawn one, switched a rule on."""
        return any(
            isinstance(text, DefinitionText) and (text.content.get("governance") or {}).get(rule)
            for _, text, _ in self._definition_changes
        )

    def binds(self, is_on: Callable[[DefinitionVersions], bool], commit: int, person: str) -> bool:
        """Return whether a four-eyes rule bound a person as of a commit.

        Someone who switches a rule off stays bound by it until a further day is published.
        Otherwise one person could lift the rule, act alone and restore it between two closes.

        Args:
            is_on: Says whether a definition and its amendments have the rule switched on.
            commit: The commit as of which the rule is judged.
            person: Who wants to act alone.
        """

        def was_on(number: int) -> bool:
            versions = self.definitions(number)
            return versions is not None and is_on(versions)

        if was_on(commit):
            return True
        changes = {change.commit for change in self._definition_changes if change.commit <= commit}
        switched_off = max((number for number in changes if was_on(number - 1)), default=None)
        return (
            switched_off is not None
            and self.author(switched_off) == person
            and not self._has_published_between(switched_off, commit)
        )

    def may_check(self, person: str, commit: int, author: str, authors: Collection[str]) -> bool:
        """Return whether a person's seat lets them be the second pair of eyes for a change.

        The person must have been a member when the change was made, unless there was no committee.
        A later member counts if a member of that time other than the author appointed them,
        directly or through other such members. If every member of that time is among `authors`,
        an appointment by any third person counts.

        Args:
            person: Who wants to approve or publish the change.
            commit: The last commit before the change.
            author: Who made the change.
            authors: Everyone who is barred, for this change or another that is decided with it.
        """
        members = self.members(commit).keys()
        if not members:
            return True
        is_everyone_barred = members <= set(authors)
        trusted = members - {author}
        for number, name, is_removed in self._member_changes:
            appointed = name.casefold()
            if number <= commit or is_removed or appointed == author:
                continue
            appointer = self.author(number)
            is_third_person = appointer != appointed and appointer not in authors
            if appointer in trusted or (is_everyone_barred and is_third_person):
                trusted.add(appointed)
        return person in trusted

    def is_being_set_up_by(self, person: str) -> bool:
        """Return whether one person has made every appointment so far, with no day published since."""
        changes = self._member_changes
        return (
            bool(changes)
            and all(not removes and self.author(number) == person for number, _, removes in changes)
            and not self._has_published_between(changes[0][0], self._known.commit)
        )

    def _has_published_between(self, first: int, last: int) -> bool:
        published = self._known.publications(self._ticker)
        return published.last_as_of(first) != published.last_as_of(last)
