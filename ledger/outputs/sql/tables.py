"""Declares the tables of the SQL export. No column name is an SQL keyword, so none needs quotes."""

from typing import NamedTuple

from domain.definition import VARIANTS

# The version of the export. Raise it when a table changes, or a fix changes what the tables hold.
LAYOUT = 4


class SqlTable(NamedTuple):
    """The schema of one table of the SQL export. Several column names are separated by spaces.

    Attributes:
        declared: The columns in order, in groups that share a type.
        key: The columns of the primary key.
        indexes: The columns of each database index.
    """

    declared: dict[str, type]
    key: str
    indexes: tuple[str, ...] = ()

    @property
    def columns(self) -> dict[str, type]:
        """The type of each column, by name and in order."""
        return {name: kind for names, kind in self.declared.items() for name in names.split()}


_DIVISORS = " ".join(f"{name}_divisor_{when}" for name in VARIANTS for when in ("before", "after"))
TABLES = {
    "commits": SqlTable(
        {
            "commit_number": int,
            "recorded_at actor reason hash": str,
            "signed": int,
            "signature": str,
        },
        "commit_number",
    ),
    "sources": SqlTable(
        {"commit_number position": int, "name sha256": str}, "commit_number position"
    ),
    "facts": SqlTable(
        {"kind fact_key": str, "commit_number": int, "ticker security date": str}
        | {"value": float, "detail": str, "retracted superseded_by": int},
        "kind fact_key commit_number",
        ("security date", "commit_number"),
    ),
    "indices": SqlTable({"ticker name currency base_date last_date error": str}, "ticker"),
    "levels": SqlTable(
        {"ticker date variant": str, "level unrounded divisor published": float},
        "ticker date variant",
    ),
    "holdings": SqlTable(
        {"ticker date security": str, "units price fx weight": float, "stale": int},
        "ticker date security",
        ("security date",),
    ),
    "adjustments": SqlTable(
        {"ticker date": str, "position": int, "phase event security cause treatment": str}
        | {f"units_before units_after price_before price_after {_DIVISORS}": float},
        "ticker date position",
        ("security date",),
    ),
    "publications": SqlTable(
        {"ticker date variant": str, "level unrounded divisor": float}
        | {"indicative known_at commit_number superseded_by": int},
        "ticker date variant commit_number",
    ),
    "restatements": SqlTable(
        {"ticker date variant": str, "level_before level_after": float, "outcome": str}
        | {"commit_number": int, "actor reason": str},
        "ticker date variant commit_number",
    ),
    "overrides": SqlTable(
        {"ticker date": str, "position": int, "code security message": str}
        | {"commit_number": int, "actor reason": str},
        "ticker date commit_number position",
    ),
    "reviews": SqlTable(
        {
            "ticker effective": str,
            "revision": int,
            "review selection_date fixing_date status proposer": str,
        }
        | {"known_at": int, "approver reason": str},
        "ticker effective revision",
    ),
    "review_members": SqlTable(
        {"ticker effective": str, "revision": int, "security": str, "weight": float, "sector": str},
        "ticker effective revision security",
        ("security",),
    ),
    "read_model": SqlTable({"layout commit_number": int, "hash selection": str}, "layout"),
}
# By column name, the table that such a column refers to.
_PARENTS = {"commit_number": "commits", "superseded_by": "commits", "ticker": "indices"}
# These tables show the ledger's latest state. The others also keep the rows of retracted indices.
CURRENT_STATE_TABLES = ("levels", "holdings", "adjustments", "review_members", "reviews", "indices")


def foreign_keys(name: str) -> list[tuple[str, str, str]]:
    """Return a table's foreign keys, each as its column, the parent table and the parent's key."""
    return [
        (column, parent, TABLES[parent].key)
        for column, parent in _PARENTS.items()
        if column in TABLES[name].columns
        and name not in (parent, "read_model")
        and (column != "ticker" or name in CURRENT_STATE_TABLES)
    ]
