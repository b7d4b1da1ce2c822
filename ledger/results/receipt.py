"""The `Receipt` that every write returns, and the sentences and tables that display it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from domain.findings import Finding
from ledger import results
from ledger.results.rows import Rows, display_table, excerpt, with_severity_label

if TYPE_CHECKING:
    from ledger.results.display import Part


@dataclass(frozen=True, kw_only=True, repr=False)
class Receipt:
    """What a write recorded or, on a dry run, would record.

    Attributes:
        commit: The number of the new commit, or None if nothing was recorded.
        dry_run: Whether the write was a dry run.
        new: The number of facts that were recorded for the first time.
        corrected: The number of facts whose values were replaced.
        retracted: The number of facts that were withdrawn.
        repeated: The number of facts that were already recorded with the same values.
        skipped: The number of input rows or facts that were left out.
        notes: Sentences that describe what the write did, such as how each file was read.
        warnings: The message of each finding.
        findings: Anything suspicious that did not stop the write, as `Finding` objects.
        impact: For a correction, a forward correction or a dry run, a row for each index and
            variant whose levels are affected. Otherwise None.
        affected_reviews: For a correction or a dry run, the approved reviews in which the rules
            would now choose differently. Those reviews stay in force. Otherwise None.
        preview: For a dry run of `Ledger.import_file`, the first few facts as they were read.
            Otherwise None.
        errors: The errors in published levels that the write reveals, or that it was asked to
            resolve. The value is None or empty if there are no such errors.
    """

    commit: int | None
    dry_run: bool = False
    new: int = 0
    corrected: int = 0
    retracted: int = 0
    repeated: int = 0
    skipped: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    impact: Rows | None = None
    affected_reviews: Rows | None = None
    preview: Rows | None = None
    errors: Rows | None = None

    def __str__(self) -> str:
        """Return the one-line summary, followed by any tables of the write's effects."""
        tables = [
            display_table(*section)
            for section in effect_sections(self)
            if not isinstance(section, str)
        ]
        if not tables:
            return summary_line(self)
        return results.display.as_plain_text([summary_line(self), *tables])

    def __repr__(self) -> str:
        return results.display.as_plain_text(self._display_parts())

    def _repr_html_(self) -> str:
        return results.display.as_html(self._display_parts())

    def _display_parts(self) -> "list[Part]":
        """Return the sentences and tables that make up the receipt's full display."""
        sections = (
            section if isinstance(section, str) else display_table(*section)
            for section in effect_sections(self)
        )
        return [
            summary_line(self),
            *self.notes,
            *sections,
            *map(with_severity_label, self.findings),
        ]


def summary_line(receipt: Receipt) -> str:
    """Return a receipt's one-line summary, such as "Commit 4: 12 new, 0 repeated, 0 skipped"."""
    counts = []
    for name in ("new", "corrected", "retracted", "repeated", "skipped"):
        count = getattr(receipt, name)
        if count or name not in ("corrected", "retracted"):
            counts.append(f"{count:,} {name}")
    if receipt.dry_run:
        outcome = "Dry run, nothing recorded"
    elif receipt.commit is None:
        outcome = "Nothing to record"
    else:
        outcome = f"Commit {receipt.commit}"
    return f"{outcome}: {', '.join(counts)}."


def effect_sections(receipt: Receipt) -> Iterator[str | tuple[Rows, str]]:
    """Yield a write's effects on levels and reviews, as sentences and as (table, title) pairs."""
    if receipt.preview:
        yield receipt.preview, "The first facts, as they were read"
    if receipt.impact:
        yield receipt.impact, "Effect on levels"
    elif receipt.impact is not None and not receipt.errors:
        yield "No level changes."
    if receipt.errors:
        yield without_grounds(receipt.errors), "Errors in published levels"
    elif receipt.impact and receipt.errors is not None:
        yield "No published level is in error."
    if receipt.affected_reviews:
        yield (
            receipt.affected_reviews,
            "Approved reviews that would now select differently (they stay in force)",
        )


def without_grounds(errors: Rows) -> Rows:
    """Return a table of errors in published levels without `grounds`, so each row fits on a line.

    That column is long: it gives the reasons for the advice on whether to restate.
    """
    return excerpt(errors, [name for name in errors.columns if name != "grounds"])
