"""Find the table in a JSON document, unaided or by the JMESPath expression that the user gave."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from domain.errors import InvalidInput, first_few, plural
from domain.findings import Finding, FindingCode
from domain.option_spelling import data_frame_advice, read_option
from ledger.files.cells.text import Cell
from ledger.files.options import ReadOptions
from ledger.files.tables import json_records
from ledger.files.tables.header_detection import HeaderSpec, header_rank, match_columns
from ledger.files.tables.json_pages import sign_of_next_page
from ledger.files.tables.table import Sheet
from ledger.support import lazy_libraries

_ROOT = "@"  # This is JMESPath's name for the whole document.
_DEEPEST = 8  # Tables are looked for this many levels into a document.
_RECORDS_TRIED = 50  # This many records of a list are searched for tables inside them.
_PATHS_SHOWN = 8
_TIMES_KEY = "timestamp"
_SYMBOL_KEYS = ("symbol", "ticker", "security")
# A record may supply these columns to a table inside it. Its price, say, is not the table's.
_INHERITED = frozenset({"security", "date", "currency", "pair", "from", "to"})


class _JsonTable(NamedTuple):
    """A table in a JSON document: its JMESPath expression, and its rows with the header first."""

    path: str
    rows: list[Sequence[Cell]]

    @property
    def header(self) -> list[str]:
        return [str(heading) for heading in self.rows[0]]

    def holds(self, other: "_JsonTable") -> bool:
        """Return whether another table is inside this one."""
        is_below = self.path == _ROOT or other.path.startswith((f"{self.path}.", f"{self.path}["))
        return is_below and other is not self

    @property
    def is_flat(self) -> bool:
        """Whether the first rows hold only plain values, and no lists or objects."""
        rows = self.rows[:_RECORDS_TRIED]
        return not any(cell and isinstance(cell, list | dict) for row in rows for cell in row)


def json_sheet(
    name: str, text: str, spec: HeaderSpec, options: ReadOptions
) -> tuple[Sheet, list[Finding]]:
    """Return the table in a JSON or JSON Lines file, and a finding if it has a further page.

    A path into JSON Lines treats the lines as one list.

    Raises:
        InvalidInput: There is no table at `json_path`. Or none is given, and no single table fits.
    """
    documents, lines = json_records.parse_documents(name, text)
    document = documents if len(documents) > 1 else documents[0]
    is_dated = options.date is not None or "date" in options.set
    search = _TableSearch(name, document, spec, is_dated=is_dated)
    path, rows = search.at(options.json_path) if options.json_path else search.only_table()
    if path == _ROOT and len(documents) > 1:
        numbers = [0, *lines][-len(rows) :]
        return Sheet(name, rows, numbers, "JSON Lines", None, "{name}:{line}", []), []
    # In a list of lists, as in CSV, the first row need not be the header.
    is_list_of_rows = isinstance(document, list) and document[:1] == rows[:1]
    sheet = Sheet(
        name,
        rows,
        range(len(rows)),
        "JSON" if path == _ROOT else f"JSON, the table at {path}",
        label="{name} record {line}",
        titles=None if is_list_of_rows else json_records.title_rows(document),
        json_path=None if path == _ROOT else path,
    )
    is_bare_list = path == _ROOT and isinstance(document, list)
    # Of several pages in one file, only the last says whether any is lacking.
    last = documents[-1]
    if is_bare_list or not (sign := sign_of_next_page(last, len(rows) - 1)):
        return sheet, []
    message = f"{name} says that another page follows ({sign}), so the data may be incomplete"
    return sheet, [FindingCode.MORE_PAGES.finding(message)]


class _TableSearch:
    """Looks for tables in one JSON document."""

    def __init__(self, name: str, document: Any, spec: HeaderSpec, *, is_dated: bool) -> None:
        """Prepare a search. `is_dated` says that an option supplies the date of every row."""
        self._needs_dates = not is_dated and "date" in spec.column_sets[0].split()
        self._name = name
        self._document = document
        self._spec = spec
        self._parents: dict[int, Any] = {}

    def at(self, path: str) -> _JsonTable:
        """Return the table at the user's path, or refuse it and list the paths that have one."""
        jmespath = lazy_libraries.jmespath
        try:
            node = jmespath.search(path, self._document)
        except (ValueError, TypeError, RecursionError):
            raise self._refusal(f"cannot be searched by {path!r}, as JMESPath") from None
        if not isinstance(node, list | dict):
            raise self._refusal(f"has no table at {path!r}")
        try:
            return self._table(path, node)
        except InvalidInput as error:
            reason = str(error).removeprefix(f"{self._name}: ")
            raise self._refusal(f"has no table at {path!r} ({reason})") from None

    def only_table(self) -> _JsonTable:
        """Return the table that the document wraps, or else the one that has the expected headings."""
        path, node = _ROOT, self._document
        while (key := json_records.wrapped_member(node)) is not None:
            path, node = _member_path(path, key), node[key]
        try:
            outer = self._table(path, node)
        except InvalidInput:
            if not (tables := self._tables()):
                raise
            return self._choose(tables)
        rank = header_rank(outer.header, self._spec)
        if rank is not None and (outer.is_flat or self._rank(outer) == 0):
            return outer
        tables = self._tables()
        has_better = any(self._rank(table) < self._rank(outer) for table in tables)
        is_usable = outer.is_flat or rank is not None or not tables
        return outer if is_usable and not has_better else self._choose(tables)

    def _rank(self, table: _JsonTable) -> int:
        """Return how well a table's headings fit: 0 for fully, 1 for partly and 2 for not at all."""
        rank = header_rank(table.header, self._spec)
        if rank is None:
            return 2
        found = match_columns(table.header, self._spec.synonyms, self._spec.chosen)
        # These are signs of a record that only holds the table. The last set is a date alone.
        is_partial = (
            rank == len(self._spec.column_sets) - 1
            or (self._needs_dates and "date" not in found)
            or any(
                isinstance(cell, list | dict)
                for row in table.rows[1:2]
                for position, cell in enumerate(row)
                if position in found.values()
            )
        )
        return int(is_partial)

    def _choose(self, tables: list[_JsonTable]) -> _JsonTable:
        best = min(map(self._rank, tables))
        fitting = [table for table in tables if self._rank(table) == best]
        if best:  # Of tables that fit equally badly, one that holds another is only its wrapper.
            fitting = [table for table in fitting if not any(map(table.holds, fitting))]
        if len(fitting) > 1:
            raise self._refusal("has several tables", fitting)
        return fitting[0]

    def _refusal(self, problem: str, tables: list[_JsonTable] | None = None) -> InvalidInput:
        """Return an error that offers the path of each table, the likeliest first."""
        tables = sorted(tables or self._tables(), key=lambda t: (self._rank(t), -len(t.rows)))
        choices = [
            f"{read_option('json_path', table.path)} "
            f"({plural(len(table.rows) - 1, 'row')} of {first_few(table.header, 4)})"
            for table in tables
        ]
        remedy = (
            f"choose one with {first_few(choices, _PATHS_SHOWN)}"
            if choices
            else f"JSON of this shape is not supported; {data_frame_advice('json_normalize')}"
        )
        return InvalidInput(f"{self._name} {problem}: {remedy}")

    def _tables(self) -> list[_JsonTable]:
        """Return every table of two or more columns in the document."""
        tables: list[_JsonTable] = []
        for path in dict.fromkeys(_table_paths(self._document, _ROOT, _DEEPEST)):
            node = lazy_libraries.jmespath.search(path, self._document)
            try:
                table = self._table(path, node)
            except InvalidInput:
                continue
            is_new = all(table.rows != other.rows for other in tables)
            if len(table.rows) > 1 and len(table.header) > 1 and is_new:
                tables.append(table)
        for path in _scattered_table_paths(self._document):
            table = self._table(path, lazy_libraries.jmespath.search(path, self._document))
            if self._rank(table) == 0:
                tables.append(table)
        return tables

    def _table(self, path: str, node: Any) -> _JsonTable:
        """Return a node's table, with the columns that the objects around it supply."""
        if node is self._document:
            return _JsonTable(_ROOT, json_records.json_rows(node, self._name))
        # A list that the path gathered from several places is new, but its items are not.
        is_gathered = isinstance(node, list) and self._parent(node) is None
        if is_gathered and node and all(map(self._is_whole_table, node)):
            records = [
                dict(zip(map(str, rows[0]), row, strict=False))
                for rows in (self._table(path, part).rows for part in node)
                for row in rows[1:]
            ]
            return _JsonTable(path, json_records.record_rows(records, self._name))
        header, *rows = json_records.json_rows(node, self._name)
        own = [str(heading) for heading in header]
        sources = node[len(node) - len(rows) :] if is_gathered else [node] * len(rows)
        holders = [self._parent(source) for source in sources] if is_gathered else sources
        distinct = {id(holder): holder for holder in holders or [node]}
        around = {key: self._members_around(holder, own) for key, holder in distinct.items()}
        added = list(dict.fromkeys(key for members in around.values() for key in members))
        if added:
            rows = [
                [*row, *[None] * (len(own) - len(row)), *map(around[id(holder)].get, added)]
                for row, holder in zip(rows, holders, strict=True)
            ]
        return _JsonTable(path, [[*header, *added], *rows])

    def _is_whole_table(self, item: Any) -> bool:
        """Return whether an item of a list is a table itself, and not a row with lists in its cells."""
        if not isinstance(item, dict) or not item:
            return False
        if json_records.stated_header(item) or json_records.are_dates(item):
            return True
        columns = _column_keys(item)
        has_headings = header_rank(columns, self._spec) is not None
        return len(columns) > 1 and (len(columns) == len(item) or has_headings)

    def _members_around(self, node: Any, header: list[str]) -> dict[str, Any]:
        """Return the values that apply to all of a table, from the objects that contain it.

        Any such object may give the symbol. A record in a list also gives its other plain values,
        such as its date, unless they would compete with the table's own columns.
        """
        members: dict[str, Any] = {}
        synonyms, chosen = self._spec.synonyms, self._spec.chosen
        own = match_columns(header, synonyms, chosen).keys()
        for holder, is_record in self._objects_around(node):
            for key, value in holder.items():
                if key in header or isinstance(value, list | dict):
                    continue
                if is_record:
                    meanings = match_columns([key], synonyms, {}).keys()
                    applies = key in chosen.values() or meanings <= _INHERITED - own
                else:
                    applies = key.lower() in _SYMBOL_KEYS
                if applies:
                    members.setdefault(key, value)
        return members

    def _objects_around(self, node: Any) -> Iterator[tuple[dict[str, Any], bool]]:
        """Yield the objects that describe a table, nearest first, and whether each is in a list."""
        table = node
        while node is not None:
            parent = self._parent(node)
            is_record = isinstance(parent, list)
            if isinstance(node, dict) and (is_record or node is not table):
                yield node, is_record
            node = parent

    def _parent(self, node: Any) -> Any:
        """Return the list or object of the document that holds a node, or None."""
        if not self._parents:
            pending = [self._document]
            while pending:
                parent = pending.pop()
                children = [c for c in json_records.items(parent) if isinstance(c, list | dict)]
                self._parents.update(dict.fromkeys(map(id, children), parent))
                pending += children
        return self._parents.get(id(node))


def _member_path(path: str, key: str) -> str:
    """Return the JMESPath expression for a member of the object at `path`."""
    step = (
        key if re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII) else json.dumps(key, ensure_ascii=False)
    )
    return step if path == _ROOT else f"{path}.{step}"


def _column_keys(node: dict[str, Any]) -> list[str]:
    """Return the keys of an object's lists of plain values, which may be a table's columns."""
    return [
        key
        for key, value in node.items()
        if isinstance(value, list) and value and not isinstance(value[0], list | dict)
    ]


def _path_of(keys: Sequence[str | int]) -> str:
    """Return the JMESPath expression that follows these keys of objects and indices of lists."""
    path = _ROOT
    for key in keys:
        path = f"{path}[{key}]" if isinstance(key, int) else _member_path(path, key)
    return path


def _scattered_table_paths(document: Any) -> Iterator[str]:
    """Yield a path that gathers each table whose columns lie deeper than its list of timestamps."""
    for keys, node in [((), document), *json_records.sole_members(document)]:
        if not isinstance(node, dict) or _column_keys(node) != [_TIMES_KEY]:
            continue
        columns = [
            (_member_path(_ROOT, key), _path_of((*below, key)))
            for below, member in json_records.sole_members(node)
            if isinstance(member, dict) and below[0] != "meta"
            for key in _column_keys(member)
            if len(member[key]) == len(node[_TIMES_KEY])
        ]
        columns.insert(0, ("date", _TIMES_KEY))
        if len(dict(columns)) == len(columns):  # A repeated name may be another security's.
            members = ", ".join(f"{name}: {path}" for name, path in columns)
            yield f"{_path_of(keys)}.{{{members}}}"


def _table_paths(node: Any, path: str, depth: int) -> Iterator[str]:
    """Yield the path of everything in a node that has the shape of a table.

    The tables at the same place in each record of a list are gathered under one path.
    """
    if not depth or not node or not isinstance(node, list | dict):
        return
    if isinstance(node, list):
        flattened = "[]" if path == _ROOT else f"{path}[]"
        if isinstance(node[0], list | dict):
            yield flattened if "[]" in path else path
        for record in node[:_RECORDS_TRIED]:
            if isinstance(record, dict):
                yield from _table_paths(record, flattened, depth - 1)
    elif json_records.stated_header(node) or json_records.are_dates(node):
        yield path
    else:
        if len(_column_keys(node)) > 1:
            yield path
        for key, member in node.items():
            yield from _table_paths(member, _member_path(path, key), depth - 1)
