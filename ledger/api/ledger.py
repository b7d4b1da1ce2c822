"""The `Ledger`: one store, and every job that can be done on it."""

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
):
    """Each query reads one commit: the latest, whichever process made it, or `known_at`.

    In the methods' lists of columns, VARIANT stands for each of an index's variants. In their
    examples, `book` has the README's index.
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

    if not TYPE_CHECKING:  # or a type checker would take any attribute for real

        def __getattr__(self, name: str) -> NoReturn:
            methods = [each for each in dir(type(self)) if not each.startswith("_")]
            raise AttributeError(f"Ledger has no attribute {name!r}{suggestion(name, methods)}")

    def __repr__(self) -> str:
        return f"<Ledger {self.location if self._open_journal else '(closed)'}>"
