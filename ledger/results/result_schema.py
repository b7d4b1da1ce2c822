"""The `ResultSchema` class, which declares a result's columns and builds `Rows` with them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from domain.findings import Finding
from ledger.results.columns import Kind, Places
from ledger.results.rows import Rows


class ResultSchema:
    """The names and kinds of one result's columns.

    Attributes:
        title: The result's name in the manual's table of columns.
        declared: Maps space-separated column names to their kind of value, in order, as in
            `{"units price": Kind.NUMBER}`. A key that contains `{variant}` is repeated for each
            of the index's variants (price, gross, net).
    """

    def __init__(self, title: str, columns: Mapping[str, Kind]) -> None:
        self.title = title
        self.declared = columns

    def kinds(self, variants: Sequence[str] = ()) -> dict[str, Kind]:
        """Return each column's name and kind, in order, for an index with these variants."""
        kinds = {}
        for names, kind in self.declared.items():
            for variant in variants if "{variant}" in names else [""]:
                for name in names.format(variant=variant).split():
                    kinds[name] = kind
        return kinds

    def rows(
        self,
        records: Iterable[Sequence[Any]],
        commit: int = 0,
        findings: Iterable[Finding] = (),
        *,
        variants: Sequence[str] = (),
        places: Places = None,
    ) -> Rows:
        """Build a result from records, each of which has one value for each column.

        Args:
            records: The rows, as tuples in the order of the columns.
            commit: The commit that the rows were read from.
            findings: The findings to attach to the result.
            variants: The index's variants, for columns that are repeated by variant.
            places: The decimal places to which the levels are rounded.
        """
        record_list = list(records)
        names = list(self.kinds(variants))
        fields = getattr(record_list[0], "_fields", names) if record_list else names
        # Named tuples must match the schema. They say `ticker` for the column `index`, because every
        # tuple already has a method called `index`.
        assert [name.replace("ticker", "index") for name in fields] == [
            name.replace("ticker", "index") for name in names
        ], self.title
        columns = list(zip(*record_list, strict=True)) or [()] * len(names)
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
        """Build a result from a sequence of values for each column. Other arguments are as in `rows`."""
        kinds = self.kinds(variants)
        rounded = {name: places for name, kind in kinds.items() if kind is Kind.LEVEL}
        values = dict(zip(kinds, columns, strict=True))
        return Rows(values, commit, (), rounded, kinds=kinds, findings=findings)
