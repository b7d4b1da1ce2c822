"""What queries and writes return."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

from domain.errors import counted
from domain.findings import Finding
from ledger.support import libraries

# The decimal places that a column was rounded to, for all its rows or for each.
Places = Mapping[str, int | Sequence[int | None] | None]


class Row(dict[str, Any]):
    """One row: a dict whose columns can also be read as attributes."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"no column {name!r}; there are {', '.join(self)}") from None


def columns_of(record: Any) -> list[str]:
    """A named tuple's fields as columns. It calls an index `ticker`, as tuples have an `index`."""
    return ["index" if name == "ticker" else name for name in record._fields]


class Rows(Sequence[Row]):
    """A query's rows, the commit that they were read from, and any findings about them."""

    def __init__(
        self,
        columns: Mapping[str, Sequence[Any]],
        commit: int,
        warnings: Iterable[str] = (),
        places: Places | None = None,
        *,
        findings: Iterable[Finding] = (),
    ) -> None:
        self._values = dict(columns)
        self._places = dict(places or {})
        self.columns: tuple[str, ...] = tuple(columns)
        self.commit = commit
        self.findings: tuple[Finding, ...] = tuple(findings)
        self.warnings: tuple[str, ...] = (*warnings, *map(str, self.findings))

    @classmethod
    def _of(
        cls,
        columns: Sequence[str],
        records: Iterable[Sequence[Any]],
        commit: int,
        findings: Iterable[Finding] = (),
        places: Places | None = None,
    ) -> "Rows":
        values = list(zip(*records, strict=True)) or [()] * len(columns)
        return cls(dict(zip(columns, values, strict=True)), commit, (), places, findings=findings)

    def _select(self, *columns: str) -> "Rows":
        values = {name: self._values[name] for name in columns}
        return Rows(values, self.commit, (), self._places, findings=self.findings)

    def __len__(self) -> int:
        return len(self._values[self.columns[0]])

    @overload
    def __getitem__(self, position: int) -> Row: ...
    @overload
    def __getitem__(self, position: slice) -> list[Row]: ...
    def __getitem__(self, position: int | slice) -> Row | list[Row]:
        if isinstance(position, slice):
            return [self[each] for each in range(len(self))[position]]
        return Row({name: values[position] for name, values in self._values.items()})

    def __iter__(self) -> Iterator[Row]:
        for values in zip(*self._values.values(), strict=True):
            yield Row(zip(self.columns, values, strict=True))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rows | list) and list(self) == list(other)

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"<Rows: {counted(len(self), 'row')} of {', '.join(self.columns)}; commit {self.commit}>"

    def column(self, name: str) -> list[Any]:
        """One column's values."""
        return list(self._values[name])

    def to_pandas(self) -> Any:
        """The rows as a pandas DataFrame."""
        return libraries.pandas.DataFrame(
            {name: list(values) for name, values in self._values.items()}
        )


class Review(Rows):
    """The selected securities and their weights, with how the review came to them."""

    def __init__(
        self, selected: Rows, steps: Rows, changes: Rows | None, turnover: float | None
    ) -> None:
        super().__init__(selected._values, selected.commit, findings=selected.findings)
        self.steps = steps  # step, entered, passed
        self.changes = changes  # security, change, weight_before, weight; None if not known
        self.turnover = turnover


class Explanation(Rows):
    """A day's explanation as one table, whose `section` column says what each row is."""

    def __init__(
        self,
        sections: Mapping[str, Rows],
        commit: int,
        warnings: Iterable[str] = (),
        *,
        findings: Iterable[Finding] = (),
    ) -> None:
        names = list(dict.fromkeys(name for rows in sections.values() for name in rows.columns))
        columns: dict[str, list[Any]] = {name: [] for name in ("section", *names)}
        for section, rows in sections.items():
            for name, values in columns.items():
                given = (
                    rows.column(name)
                    if name in rows.columns
                    else [section if name == "section" else None] * len(rows)
                )
                values.extend(given)
        super().__init__(columns, commit, warnings, findings=findings)
        self._sections = dict(sections)

    def section(self, name: str) -> Rows:
        """One of level, contribution, adjustment, stale and input, with only its own columns."""
        return self._sections[name]


@dataclass(frozen=True, kw_only=True)
class Receipt:
    """What a write did, or on a dry run would do. `commit` is None if nothing was recorded."""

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

    def __str__(self) -> str:
        counts = {
            name: getattr(self, name)
            for name in ("new", "corrected", "retracted", "repeated", "skipped")
        }
        shown = [
            f"{n:,} {name}"
            for name, n in counts.items()
            if n or name not in ("corrected", "retracted")
        ]
        if self.dry_run:
            return f"Dry run, nothing recorded: {', '.join(shown)}."
        return (
            f"{'Nothing to record' if self.commit is None else f'Commit {self.commit}'}: "
            f"{', '.join(shown)}."
        )
