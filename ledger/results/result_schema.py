"""A result's columns, and the one way of filling them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from domain.findings import Finding
from ledger.results.columns import Kind, Places
from ledger.results.rows import Rows


class ResultSchema:
    """Each key names columns of one kind. One with `{variant}` stands once for each variant."""

    def __init__(self, title: str, columns: Mapping[str, Kind]) -> None:
        self.title, self.declared = title, columns

    def kinds(self, variants: Sequence[str] = ()) -> dict[str, Kind]:
        return {
            name: kind
            for names, kind in self.declared.items()
            for variant in (variants if "{variant}" in names else [""])
            for name in names.format(variant=variant).split()
        }

    def rows(
        self,
        records: Iterable[Sequence[Any]],
        commit: int = 0,
        findings: Iterable[Finding] = (),
        *,
        variants: Sequence[str] = (),
        places: Places = None,
    ) -> Rows:
        listed, names = list(records), list(self.kinds(variants))
        fields = getattr(listed[0], "_fields", names) if listed else names
        # A named tuple calls an index `ticker`, as tuples have an `index`.
        assert [name.replace("ticker", "index") for name in fields] == [
            name.replace("ticker", "index") for name in names
        ], self.title
        columns = list(zip(*listed, strict=True)) or [()] * len(names)
        return self.from_columns(columns, commit, findings, variants=variants, places=places)

    def from_columns(
        self,
        columns: Sequence[Sequence[Any]],
        commit: int,
        findings: Iterable[Finding] = (),
        *,
        variants: Sequence[str] = (),
        places: Places = None,
    ) -> Rows:
        kinds = self.kinds(variants)
        rounded = {name: places for name, kind in kinds.items() if kind is Kind.LEVEL}
        values = dict(zip(kinds, columns, strict=True))
        return Rows(values, commit, (), rounded, kinds=kinds, findings=findings)
