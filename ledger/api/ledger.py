"""The `Ledger` class, which combines the methods of every subject into the library's entry point."""

from types import TracebackType
from typing import TYPE_CHECKING, NoReturn, Self

from domain.errors import suggestion
from ledger.api.audit import AuditMethods
from ledger.api.committee import CommitteeMethods
from ledger.api.corrections import CorrectionMethods
from ledger.api.definitions import DefinitionMethods
from ledger.api.exports import ExportMethods
from ledger.api.levels import LevelMethods
from ledger.api.periods import PeriodMethods
from ledger.api.publication import PublicationMethods
from ledger.api.restatements import RestatementMethods
from ledger.api.reviews import ReviewMethods
from ledger.api.signers import SignerMethods


class Ledger(
    AuditMethods,
    CommitteeMethods,
    CorrectionMethods,
    DefinitionMethods,
    ExportMethods,
    LevelMethods,
    PeriodMethods,
    PublicationMethods,
    RestatementMethods,
    ReviewMethods,
    SignerMethods,
):
    """One store of index facts, with the methods that record them and calculate results from them.

    `Ledger(location)` opens an existing store, as `Ledger.open` does, and `Ledger.create` makes a
    new store. A `with` block closes the store when it ends. Give each thread its own `Ledger`.

    **Writes.** A write records all of its facts as one commit, or records nothing, and returns a
    `Receipt`. No commit is ever changed: a correction is a later commit.

    **Queries.** A query reads a single commit, and most queries return `Rows`. By default that
    commit is the latest, whichever process made it. The argument `known_at` selects an earlier
    commit, by its number or by a timestamp. A timestamp is in UTC unless it has an offset, and a
    bare date means the end of that day.

    **Dates.** A date is a `datetime.date` or ISO text such as "2024-06-03". The arguments `start`
    and `end` are the command line's `--from` and `--to`, and a range includes both dates.

    **Findings.** A finding reports something suspicious that did not stop the call. Findings are in
    the result's `findings`. Each finding is also issued as a `LedgerWarning` through Python's
    `warnings` module, except by `status` and `show`. Messages name arguments and methods, where the
    command line names flags and commands.

    **Errors.** Every error derives from `LedgerError`, and has a stable `code`. Any call can raise
    the errors that are listed here, so the methods list only their own.

    In the methods' lists of columns, VARIANT stands for each of the index's variants, such as
    `price` or `gross`. In the examples, `ledger` holds the index DIV3 from docs/examples.

    Raises:
        StoreError: The store cannot be opened, read or written, or this `Ledger` is closed.
        DamagedStore: The journal's contents are not what was written.
        InvalidInput: A date or timestamp is malformed, a range ends before it starts, or a write
            has no actor.
        NotFound: `known_at` is the number of a commit that does not exist.
        Refused: The store has signers, and a write is not signed by its actor's key.
    """

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self.close()

    # A type checker that saw `__getattr__` would accept any misspelt attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            """Raise an `AttributeError` that suggests the method with the nearest name."""
            methods = [method for method in dir(type(self)) if not method.startswith("_")]
            raise AttributeError(f"Ledger has no attribute {name!r}{suggestion(name, methods)}")

    def __repr__(self) -> str:
        return f"<Ledger {self.location if self._open_journal else '(closed)'}>"
