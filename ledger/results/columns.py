"""The kinds of value that a result's column can hold, which decide its formatting and its dtype."""

import enum
from collections.abc import Sequence
from typing import Any, NamedTuple

# The decimal places to which a column's levels are rounded: one number for all rows, or a number
# for each row. None means unrounded.
Places = int | Sequence[int | None] | None


# Pickles written by release 1.1.0 name this class, so it cannot be renamed or moved.
class Kind(enum.Enum):
    """The kind of value in a result's column, such as a date, an index level or a weight."""

    DATE = "date"
    MOMENT = "moment"
    LEVEL = "level"  # index points, rounded as the definition specifies
    POINTS = "points"  # index points, unrounded
    BASIS_POINTS = "basis points"
    WEIGHT = "weight"  # a fraction of 1
    FRACTION = "fraction"  # a return, yield or turnover
    NUMBER = "number"
    COUNT = "count"
    FLAG = "flag"
    TEXT = "text"
    HASH = "hash"
    ANY = "number or text"

    @property
    def dtype(self) -> str:
        """The pandas dtype that `Rows.to_pandas` gives a column with no values to infer it from."""
        if self in (
            Kind.LEVEL,
            Kind.POINTS,
            Kind.BASIS_POINTS,
            Kind.WEIGHT,
            Kind.FRACTION,
            Kind.NUMBER,
        ):
            return "float64"
        return {Kind.COUNT: "int64", Kind.FLAG: "bool"}.get(self, "object")

    @property
    def frame_dtype(self) -> str:
        """The pandas dtype that `Rows.to_frame` gives the column, whatever values the column holds."""
        datetimes = {Kind.DATE: "datetime64[us]", Kind.MOMENT: "datetime64[us, UTC]"}
        nullable = {
            Kind.COUNT: "Int64",
            Kind.FLAG: "boolean",
            Kind.TEXT: "string",
            Kind.HASH: "string",
        }
        return (datetimes | nullable).get(self, self.dtype)

    @property
    def is_number(self) -> bool:
        """Whether a column of this kind always holds numbers."""
        return self.dtype in ("float64", "int64")


class Column(NamedTuple):
    """One column of a result, with what is needed to display it.

    Attributes:
        name: The column's name.
        kind: The kind of value that the column holds.
        values: The value in each row.
        places: The decimal places to which each row's value is rounded, or None if it is unrounded.
    """

    name: str
    kind: Kind
    values: Sequence[Any]
    places: Sequence[int | None]

    @property
    def is_numeric(self) -> bool:
        """Whether the column holds only numbers, and is therefore aligned to the right."""
        if self.kind is not Kind.ANY:
            return self.kind.is_number
        return all(type(value) in (int, float, type(None)) for value in self.values)
