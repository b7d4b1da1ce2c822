"""What queries return."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, overload

from domain.errors import counted, suggestion
from domain.findings import NOTICE, Finding
from ledger import results
from ledger.results.columns import Column, Kind, Places
from ledger.support import lazy_libraries

if TYPE_CHECKING:
    import pandas

    from ledger.results.display import DisplayTable, Part

_MOST_SHOWN, _AT_EACH_END = 30, 5


class _NoColumn(KeyError):
    def __init__(self, name: object, columns: Iterable[str]) -> None:
        super().__init__(name)
        self._columns = tuple(columns)

    def __str__(self) -> str:
        return f"no column {self.args[0]!r}{suggestion(str(self.args[0]), self._columns)}"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.args[0], self._columns)


class Row(dict[str, Any]):
    """One row: a dict whose columns can also be read as attributes."""

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(str(error)) from None

    def __missing__(self, name: str) -> NoReturn:
        raise _NoColumn(name, self)


class Rows(Sequence[Row]):
    """A query's rows, the commit that they were read from, and any findings about them."""

    def __init__(
        self,
        columns: Mapping[str, Sequence[Any]],
        commit: int,
        warnings: Iterable[str] = (),
        places: Mapping[str, Places] | None = None,
        *,
        kinds: Mapping[str, Kind] | None = None,
        findings: Iterable[Finding] = (),
    ) -> None:
        self._values = dict(columns)
        self._places = dict(places or {})
        self._kinds = dict.fromkeys(self._places, Kind.LEVEL) | dict(kinds or {})
        self.columns: tuple[str, ...] = tuple(columns)
        self.commit = commit
        self.findings: tuple[Finding, ...] = tuple(findings)
        self.warnings: tuple[str, ...] = (*warnings, *map(str, self.findings))

    def __getstate__(self) -> dict[str, Any]:
        """With each column's kind as text, so that a pickle names no private class."""
        return vars(self) | {"_kinds": {name: kind.value for name, kind in self._kinds.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 1.0.0 knew neither kinds of column nor findings.
        kinds = state.get("_kinds", dict.fromkeys(state["_places"], Kind.LEVEL))
        vars(self).update({"findings": ()} | state)
        self._kinds = {name: Kind(kind) for name, kind in kinds.items()}

    def __len__(self) -> int:
        return len(self._values[self.columns[0]])

    @overload
    def __getitem__(self, position: int) -> Row: ...
    @overload
    def __getitem__(self, position: slice) -> list[Row]: ...
    @overload
    def __getitem__(self, position: str) -> list[Any]: ...
    def __getitem__(self, position: int | slice | str) -> Row | list[Any]:
        if isinstance(position, str):
            return self.column(position)
        if isinstance(position, list | tuple):
            raise TypeError(
                "Rows take a position, a slice or one column's name; for more, use to_frame()"
            )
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
        return results.display.as_plain_text([*self._parts(), *map(labelled, self.findings)])

    def _repr_html_(self) -> str:
        return results.display.as_html([*self._parts(), *map(labelled, self.findings)])

    def _parts(self) -> "list[Part]":
        return [shown(self), f"{counted(len(self), 'row')}, as of commit {self.commit}"]

    if not TYPE_CHECKING:  # or a type checker would take any attribute for real

        def __getattr__(self, name: str) -> NoReturn:
            text = f"{type(self).__name__} has no attribute {name!r}"
            if name in vars(self).get("columns", ()):
                raise AttributeError(f"{text}: for that column, use rows[{name!r}]")
            raise AttributeError(f"{text}; for a pandas DataFrame, use to_frame()")

    def column(self, name: str) -> list[Any]:
        """One column's values."""
        if name not in self._values:
            raise _NoColumn(name, self.columns)
        return list(self._values[name])

    def to_frame(self) -> "pandas.DataFrame":
        """The rows as a pandas DataFrame, with real datetimes, and the same dtypes however few rows."""
        return lazy_libraries.pandas.DataFrame(
            {
                name: lazy_libraries.pandas.Series(list(values), dtype=kind_of(self, name).typed)
                for name, values in self._values.items()
            }
        )

    def to_pandas(self) -> Any:
        """As `to_frame`, but with dates as objects, which no text equals. Kept for older scripts."""
        pandas = lazy_libraries.pandas
        frame = pandas.DataFrame({name: list(values) for name, values in self._values.items()})
        return (
            frame
            if self
            else frame.astype({name: kind_of(self, name).dtype for name in self.columns})
        )


def kind_of(rows: Rows, name: str) -> Kind:
    return rows._kinds.get(name, Kind.ANY)


def with_places(rows: Rows, name: str) -> Iterator[tuple[Any, int | None]]:
    """A column's values, each with the decimal places that it was rounded to."""
    places = rows._places.get(name)
    each = [places] * len(rows) if places is None or isinstance(places, int) else places
    return zip(rows.column(name), each, strict=True)


def columns_of(rows: Rows, chosen: Sequence[int] | None = None) -> list[Column]:
    """With `chosen`, of those rows alone."""
    found = []
    for name, values in rows._values.items():
        places = rows._places.get(name)
        each = [places] * len(rows) if places is None or isinstance(places, int) else places
        if chosen is not None:
            values, each = [values[at] for at in chosen], [each[at] for at in chosen]
        found.append(Column(name, kind_of(rows, name), values, each))
    return found


def taken(rows: Rows, chosen: Sequence[int]) -> Rows:
    """Those at these positions."""
    columns = columns_of(rows, chosen)
    values, places = (
        {each.name: getattr(each, part) for each in columns} for part in ("values", "places")
    )
    return Rows(values, rows.commit, (), places, kinds={each.name: each.kind for each in columns})


def shown(rows: Rows, title: str = "") -> "DisplayTable":
    """The two ends of a long one."""
    if len(rows) <= _MOST_SHOWN:
        return results.display.DisplayTable(title, columns_of(rows), None)
    ends = [*range(_AT_EACH_END), *range(-_AT_EACH_END, 0)]
    return results.display.DisplayTable(title, columns_of(rows, ends), _AT_EACH_END)


def labelled(finding: Finding) -> str:
    return f"{'notice' if finding.severity == NOTICE else 'warning'}: {finding.message}"


def excerpt(rows: Rows, columns: Sequence[str], chosen: Sequence[Row] | None = None) -> Rows:
    """Some of the columns; with `chosen`, of those rows alone."""
    if chosen is None:
        values = {name: rows._values[name] for name in columns}
        return Rows(
            values, rows.commit, (), rows._places, kinds=rows._kinds, findings=rows.findings
        )
    return Rows(
        {name: [row[name] for row in chosen] for name in columns}, rows.commit, kinds=rows._kinds
    )


class Review(Rows):
    """The selected securities and their weights, with how the review came to them."""

    def __init__(
        self, selected: Rows, steps: Rows, changes: Rows | None, turnover: float | None
    ) -> None:
        super().__init__(
            selected._values, selected.commit, kinds=selected._kinds, findings=selected.findings
        )
        self.steps = steps  # step, entered, passed
        self.changes = changes  # security, change, weight_before, weight; None if not known
        self.turnover = turnover

    def _parts(self) -> "list[Part]":
        changes = [shown(self.changes, "Additions and deletions")] if self.changes else []
        return [*super()._parts(), shown(self.steps, "Steps"), *changes]


class Differences(Rows):
    """Published levels that are not the calculated ones, and in `errors` a row for each error."""

    def __init__(self, levels: Rows, errors: Rows) -> None:
        super().__init__(
            levels._values,
            levels.commit,
            (),
            levels._places,
            kinds=levels._kinds,
            findings=levels.findings,
        )
        self.errors = errors

    def _parts(self) -> "list[Part]":
        return [*super()._parts(), *([shown(self.errors, "Errors")] if self.errors else [])]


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
        kinds = {name: kind for rows in sections.values() for name, kind in rows._kinds.items()}
        super().__init__(columns, commit, warnings, kinds=kinds, findings=findings)
        self._sections = dict(sections)

    def section(self, name: str) -> Rows:
        """One of level, contribution, adjustment, stale and input, with only its own columns."""
        if name not in self._sections:
            raise KeyError(f"no section {name!r}{suggestion(name, self._sections)}")
        return self._sections[name]

    def _parts(self) -> "list[Part]":
        return [shown(rows, name) for name, rows in self._sections.items() if rows]
