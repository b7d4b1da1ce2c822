"""The tables that queries return: `Rows`, its subclasses, and helpers that select from them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, overload

from domain.errors import plural, suggestion
from domain.findings import Finding
from ledger import results
from ledger.results.columns import Column, Kind, Places
from ledger.support import lazy_libraries

if TYPE_CHECKING:
    import pandas

    from ledger.results.display import DisplayTable, Part

# A result with more than _MOST_SHOWN rows is displayed as _AT_EACH_END rows from either end.
_MOST_SHOWN = 30
_AT_EACH_END = 5


class _NoColumn(KeyError):
    """The `KeyError` for an unknown column, whose message suggests the nearest column's name."""

    def __init__(self, name: object, columns: Iterable[str]) -> None:
        super().__init__(name)
        self._columns = tuple(columns)

    def __str__(self) -> str:
        return f"no column {self.args[0]!r}{suggestion(str(self.args[0]), self._columns)}"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.args[0], self._columns)


class Row(dict[str, Any]):
    """One row of a result: a dict whose columns can also be read as attributes.

    `row["price"]` and `row.price` give the same value. An unknown column raises `KeyError` in the
    first form, and `AttributeError` in the second.
    """

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(str(error)) from None

    def __missing__(self, name: str) -> NoReturn:
        raise _NoColumn(name, self)


class Rows(Sequence[Row]):
    """The table that a query returns: a sequence of `Row`, with the commit that it was read from.

    `rows[0]` is a row, `rows[:5]` is a list of rows, and `rows["price"]` is a column as a list.
    `Rows` equals another `Rows` or a list that holds the same rows. When printed or shown in a
    notebook, a long result shows only its first and last rows.

    Attributes:
        columns: The names of the columns, in order.
        commit: The number of the commit that the query read. Pass it as `known_at` to repeat the
            query later.
        findings: Anything suspicious about the result, as `Finding` objects.
        warnings: The message of each finding.
    """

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
        """Pickle each column's kind as text, so that the pickle names no private class."""
        return vars(self) | {"_kinds": {name: kind.value for name, kind in self._kinds.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle written by release 1.0.0 has neither kinds of column nor findings.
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
                "Rows can be indexed by a position, a slice or one column's name; "
                "to select several columns, use to_frame()"
            )
        if isinstance(position, slice):
            return [self[number] for number in range(len(self))[position]]
        return Row({name: values[position] for name, values in self._values.items()})

    def __iter__(self) -> Iterator[Row]:
        for values in zip(*self._values.values(), strict=True):
            yield Row(zip(self.columns, values, strict=True))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rows | list) and list(self) == list(other)

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return results.display.as_plain_text(
            [*self._display_parts(), *map(with_severity_label, self.findings)]
        )

    def _repr_html_(self) -> str:
        return results.display.as_html(
            [*self._display_parts(), *map(with_severity_label, self.findings)]
        )

    def _display_parts(self) -> "list[Part]":
        """Return the tables and sentences that make up the result's display, without its findings."""
        return [display_table(self), f"{plural(len(self), 'row')}, as of commit {self.commit}"]

    # A type checker that saw `__getattr__` would accept any misspelt attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            """Raise an `AttributeError` that helps a caller who took the result for a DataFrame."""
            text = f"{type(self).__name__} has no attribute {name!r}"
            if name in vars(self).get("columns", ()):
                raise AttributeError(f"{text}: for that column, use rows[{name!r}]")
            raise AttributeError(f"{text}; for a pandas DataFrame, use to_frame()")

    def column(self, name: str) -> list[Any]:
        """Return one column's values, as `rows[name]` does.

        Args:
            name: The column's name.

        Returns:
            A new list, with a value for each row.

        Raises:
            KeyError: The result has no such column.
        """
        if name not in self._values:
            raise _NoColumn(name, self.columns)
        return list(self._values[name])

    def to_frame(self) -> "pandas.DataFrame":
        """Convert the result to a pandas DataFrame.

        Returns:
            A DataFrame whose dtypes are the same however few rows it has. Dates are datetimes,
            timestamps are in UTC, and counts, flags and text have pandas' nullable types.
        """
        return lazy_libraries.pandas.DataFrame(
            {
                name: lazy_libraries.pandas.Series(
                    list(values), dtype=_column_kind(self, name).frame_dtype
                )
                for name, values in self._values.items()
            }
        )

    def to_pandas(self) -> Any:
        """Convert the result to a pandas DataFrame in the way that older scripts expect.

        Prefer `to_frame` in new code.

        Returns:
            A DataFrame whose dtypes are inferred from its values. Dates are Python objects, which
            never equal a string such as "2024-06-03".
        """
        pandas = lazy_libraries.pandas
        frame = pandas.DataFrame({name: list(values) for name, values in self._values.items()})
        if self:
            return frame
        return frame.astype({name: _column_kind(self, name).dtype for name in self.columns})


def _column_kind(rows: Rows, name: str) -> Kind:
    return rows._kinds.get(name, Kind.ANY)


def _places_by_row(rows: Rows, name: str) -> Sequence[int | None]:
    """Return the decimal places to which each row's value in a column is rounded."""
    places = rows._places.get(name)
    if places is None or isinstance(places, int):
        return [places] * len(rows)
    return places


def values_with_places(rows: Rows, name: str) -> Iterator[tuple[Any, int | None]]:
    """Pair each value in a column with the decimal places to which it is rounded."""
    return zip(rows.column(name), _places_by_row(rows, name), strict=True)


def columns_of(rows: Rows, chosen: Sequence[int] | None = None) -> list[Column]:
    """Return a result's columns for display. With `chosen`, keep only the rows at those positions."""
    columns = []
    for name, values in rows._values.items():
        places = _places_by_row(rows, name)
        if chosen is not None:
            values = [values[position] for position in chosen]
            places = [places[position] for position in chosen]
        columns.append(Column(name, _column_kind(rows, name), values, places))
    return columns


def rows_at(rows: Rows, chosen: Sequence[int]) -> Rows:
    """Return a new result with only the rows at the chosen positions, and without findings."""
    columns = columns_of(rows, chosen)
    values = {column.name: column.values for column in columns}
    places = {column.name: column.places for column in columns}
    kinds = {column.name: column.kind for column in columns}
    return Rows(values, rows.commit, (), places, kinds=kinds)


def display_table(rows: Rows, title: str = "") -> "DisplayTable":
    """Prepare a result for display, keeping only the first and last rows if it is long."""
    if len(rows) <= _MOST_SHOWN:
        return results.display.DisplayTable(title, columns_of(rows), None)
    ends = [*range(_AT_EACH_END), *range(-_AT_EACH_END, 0)]
    return results.display.DisplayTable(title, columns_of(rows, ends), _AT_EACH_END)


def with_severity_label(finding: Finding) -> str:
    """Return a finding's message, prefixed with "notice", "warning" or "alarm"."""
    return f"{finding.severity}: {finding.message}"


def excerpt(rows: Rows, columns: Sequence[str], chosen: Sequence[Row] | None = None) -> Rows:
    """Return a new result with only the named columns.

    With `chosen`, the result holds those rows instead of all, and has no findings or rounding.
    """
    if chosen is None:
        values = {name: rows._values[name] for name in columns}
        return Rows(
            values, rows.commit, (), rows._places, kinds=rows._kinds, findings=rows.findings
        )
    return Rows(
        {name: [row[name] for row in chosen] for name in columns}, rows.commit, kinds=rows._kinds
    )


class Review(Rows):
    """The result of `Ledger.review`: the selected securities and weights, and how they were chosen.

    Attributes:
        steps: A row for each step of the review, with the number of securities that `entered` the
            step and the number that `passed` it.
        changes: A row for each addition and deletion, with the columns `security`, `change`,
            `weight_before` and `weight`. None if the current holdings cannot be calculated yet.
        turnover: The one-way turnover from the selection date's weights, as a fraction of 1. None
            if the current holdings cannot be calculated yet.
    """

    def __init__(
        self, selected: Rows, steps: Rows, changes: Rows | None, turnover: float | None
    ) -> None:
        super().__init__(
            selected._values, selected.commit, kinds=selected._kinds, findings=selected.findings
        )
        self.steps = steps
        self.changes = changes
        self.turnover = turnover

    def _display_parts(self) -> "list[Part]":
        changes = [display_table(self.changes, "Additions and deletions")] if self.changes else []
        return [*super()._display_parts(), display_table(self.steps, "Steps"), *changes]


class Differences(Rows):
    """The result of `Ledger.restatements`: the published levels that differ from calculated levels.

    Attributes:
        errors: The same differences, grouped into errors that may each cover several days and
            variants. Each row says whether the index's policy advises a restatement.
    """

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

    def _display_parts(self) -> "list[Part]":
        parts = super()._display_parts()
        if self.errors:
            parts.append(display_table(self.errors, "Errors"))
        return parts


class Explanation(Rows):
    """The result of `Ledger.explain`: the parts of a day's explanation, combined into one table.

    The column `section` says which part each row belongs to. The method `section` returns one part
    as a table of its own.
    """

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
                if name in rows.columns:
                    values.extend(rows.column(name))
                elif name == "section":
                    values.extend([section] * len(rows))
                else:
                    values.extend([None] * len(rows))
        kinds = {name: kind for rows in sections.values() for name, kind in rows._kinds.items()}
        super().__init__(columns, commit, warnings, kinds=kinds, findings=findings)
        self._sections = dict(sections)

    def section(self, name: str) -> Rows:
        """Return one part of the explanation.

        Args:
            name: The part: "level" for each variant's level and move, "contribution" for the move
                by constituent, "adjustment" for changes to holdings, "stale" for holdings without
                that day's close, or "input" for the facts used and their origins.

        Returns:
            The part's rows, with only its own columns.

        Raises:
            KeyError: There is no section with that name.
        """
        if name not in self._sections:
            raise KeyError(f"no section {name!r}{suggestion(name, self._sections)}")
        return self._sections[name]

    def _display_parts(self) -> "list[Part]":
        return [display_table(rows, name) for name, rows in self._sections.items() if rows]
