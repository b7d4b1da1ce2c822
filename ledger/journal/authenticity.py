"""Checks that stored commits were signed by the people whose names they bear."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from domain import fact_kinds
from domain.commits import Commit
from domain.errors import first_few
from domain.events import Event, streams_under
from domain.option_spelling import command
from domain.signers import ADMIN_KINDS, AdminChanges, SignerRegister
from ledger import journal
from ledger.journal.reader import JournalReader

_PUBLISHING_KINDS = frozenset(kind.name for kind in fact_kinds.PUBLISHING_KINDS)


class Authentication(NamedTuple):
    """The outcome of checking some commits' signatures.

    Attributes:
        register: The signers, as the authentic commits leave them.
        keys: The public key behind each valid signature, by commit.
        failures: Why each commit that is not authentic is not, by commit.
    """

    register: SignerRegister
    keys: dict[int, str]
    failures: dict[int, str]

    @property
    def unresolved(self) -> dict[int, str]:
        """The failures of the commits that no admin has disowned."""
        disowned = self.register.repudiated
        return {number: why for number, why in self.failures.items() if number not in disowned}


def authenticate(commits: Sequence[tuple[Commit, AdminChanges]]) -> Authentication:
    """Check commits against the signers of their time.

    Args:
        commits: Commits whose hashes are verified, in order, each with its changes to the signers.
            Others may be left out, but not one that changes the signers.
    """
    signed = [commit for commit, _ in commits if commit.signature]
    keys = {}
    if signed:
        pairs = [(commit.hash.encode(), commit.signature) for commit in signed]
        found = zip(signed, journal.ssh_signatures.keys_that_signed(pairs), strict=True)
        keys = {commit.number: key for commit, key in found if key}
    register = SignerRegister()
    failures = {}
    for commit, changes in commits:
        key = keys.get(commit.number)
        if commit.signature and key is None:
            failures[commit.number] = "its signature is not valid"
        elif commit.was_signed and key is None:
            failures[commit.number] = "its signature has been removed"
        elif objection := register.objection(commit.actor, key, changes):
            failures[commit.number] = objection
        elif not changes.is_empty:
            register.apply(commit.number, changes)
    return Authentication(register, keys, failures)


def admin_events(reader: JournalReader, up_to: int) -> list[Event]:
    """Return the events up to a commit that change the signers or disown a commit."""
    return list(reader.scan([streams_under(kind) for kind in ADMIN_KINDS], up_to))


def authenticate_some(reader: JournalReader, up_to: int, numbers: Iterable[int]) -> Authentication:
    """Check these commits, with the signers as of the commit `up_to`."""
    wanted = {*numbers, *(event.commit for event in admin_events(reader, up_to))}
    commits = []
    for first, last in _runs(sorted(wanted)):
        for commit, events in reader.walk(first, last):
            commits.append((commit, AdminChanges.in_events(events)))
    return authenticate(commits)


def authenticate_all(reader: JournalReader, up_to: int) -> Authentication:
    """Check every commit up to `up_to`, unless the store has never had a signer."""
    has_signers = bool(admin_events(reader, up_to))
    return authenticate_some(reader, up_to, range(1, up_to + 1) if has_signers else ())


def publishes(kinds: Iterable[str]) -> bool:
    """Return whether any of these kinds of fact records something that clients are given."""
    return not _PUBLISHING_KINDS.isdisjoint(kinds)


def describe_failures(failures: dict[int, str]) -> str:
    """Name the commits that are not authentic, with the cause of the first, and say what to do."""
    first, *others = sorted(failures)
    text = f"commit {first} is not authentic: {failures[first]}"
    if others:
        shown = first_few([str(number) for number in others])
        text += f". Nor {'is commit' if len(others) == 1 else 'are commits'} {shown}"
    backup = command("backup", "rescued.db", known_at=first - 1)
    return (
        f"{text}. An admin must retract what is not authentic, or keep all before it with {backup}"
    )


def _runs(numbers: Sequence[int]) -> list[tuple[int, int]]:
    """Return the first and last of each run of consecutive numbers."""
    runs: list[tuple[int, int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1] = runs[-1][0], number
        else:
            runs.append((number, number))
    return runs
