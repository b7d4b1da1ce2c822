"""Wide tables: a column of dates, then one for each security or pair."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from domain.arrays import Floats
from domain.errors import InvalidInput, counted, some
from domain.remedy_wording import option, read_option
from ledger.files.cells import numbers
from ledger.files.cells.text import key
from ledger.files.layouts.layout_builder import Survey
from ledger.files.layouts.layout_types import Layout, Wide
from ledger.files.tables.table import CellColumn, Table

# What a column holds, in the languages of the larger markets.
FIELD_WORDS = re.compile(
    r"(px|adj|prev|avg)?(open|high|low|bid|ask|last|mid|close|change|chg|price|value|volume|turnover)(price|px)?"
    r"|(opening|closing|average|settle(ment)?)(price)?|vwap|nav|return|yield|rate|level|shares|weight|amount"
    r"|permno|permco|gvkey|cusip|sedol|prc|prccd|shrout|retx?|marketcap|dividends?|total|sum"
    r"|hoch|tief|erster|eröffnung|schluss(kurs)?|kurs|volumen|umsatz|stuecke|stücke"
    r"|ouverture|clôture|cloture|dernier|haut|bas|plushaut|plusbas|cours"
    r"|apertura|cierre|último|ultimo|máximo|mínimo|chiusura|massimo|minimo|abertura|fechamento"
    r"|otwarcie|zamkniecie|zamknięcie|wolumen|slot|koers|hoog|laag"
    r"|[开收][盘]价?|最[高低]价?|成交[量额]|[始高安終]値|出来高|[시고저종]가|거래량"
)
_ALSO_TICKERS = frozenset(
    {"LOW", "OPEN", "BID", "ASK", "NAV", "CHG", "MID", "SUM", "BAS", "PRC", "RET", "RATE"}
)
_SYMBOL_LIKE = re.compile(
    r"[A-Z0-9^$][A-Z0-9a-z]?[^a-z\u0080-\U0010ffff]*( [A-Z][a-z]+|[.-][a-z]+)?|[a-z0-9]{1,5}([.-][a-z]{1,2})?"
)
_COLUMNS_TRIED, _ROWS_TRIED = 20, 500


def value_columns(survey: Survey) -> list[int]:
    """All but the date, and but unnamed columns that are empty or count the rows."""
    survey.require("date")
    positions = []
    for position, heading in enumerate(survey.table.header):
        if position in survey.supplied | survey.filtered_by and position != survey.found["date"]:
            continue
        if position != survey.found["date"] and heading and not heading.startswith("Unnamed: "):
            positions.append(position)
        elif position not in (0, survey.found["date"]) and any(
            c != "" for c in survey.table.cells(position).cells
        ):
            raise InvalidInput(f"{survey.name}: column {position + 1} has values but no heading")
    return positions


def wide_layout(survey: Survey, series: str, names: dict[int, str]) -> Layout:
    if len(set(names.values())) < len(names):
        survey.refuse_repeated_headings(names)
    survey.remarks.append(f"a wide table of {counted(len(names), 'column')}")
    survey.settle_dates()
    for position in names:
        survey.settle_prices(position)
    return survey.layout(Wide(survey.columns(), series, names))


def require_prices_of_securities(survey: Survey, names: dict[int, str]) -> None:
    """Anything with dates and numbers could be taken for a wide table, so it must look like one."""
    if why := _unlike_securities(survey, names):
        seen, date = (
            some([each for each in survey.table.header if each], 12),
            survey.heading("date"),
        )
        raise InvalidInput(
            f"{survey.name} has no column for close (it has {seen}), and does not look like a table "
            f"with a security in each column beside {date!r}: {why}. Name its columns, as in "
            f"{read_option('columns', {'close': 'THEIRS'})}; or if it is such a table, add "
            f"{read_option('layout', 'wide')}"
        )


def _unlike_securities(survey: Survey, names: dict[int, str]) -> str | None:
    fields = [each for each in names.values() if FIELD_WORDS.fullmatch(key(each))]
    homonyms = [each for each in fields if each.upper() in _ALSO_TICKERS and not each.istitle()]
    if len(fields) > 1 or fields != homonyms:
        return f"no security is called {some([repr(each) for each in fields], 3)}"
    values = {
        name: sizes(survey.table.cells(p)) for p, name in list(names.items())[:_COLUMNS_TRIED]
    }
    if words := [name for name, each in values.items() if each is None]:
        return f"{words[0]!r} holds words"
    dates = survey.table.cells(survey.found["date"])
    sized = {name: each for name, each in values.items() if each is not None}
    if len(dates.codes) > 1.5 * len(dates.cells) and any(
        len(set(zip(dates.codes.tolist(), each.tolist(), strict=True))) > len(dates.cells)
        for each in map(np.nan_to_num, sized.values())
    ):
        return "a date comes again and again"
    wordy = [each for each in sized if not _SYMBOL_LIKE.fullmatch(each)]
    if len(names) == 1 and wordy:
        return f"{wordy[0]!r} may be no security; if it is, give {option('security')}"
    return _as_one_history(sized) if len(wordy) > len(sized) / 2 else None


def sizes(column: CellColumn, most: int | None = _ROWS_TRIED) -> Floats | None:
    """Roughly, whatever the decimal mark, of its first `most` values. None if it holds only words."""
    found, words = np.full(len(column.cells), np.nan), 0
    shown = numbers.marks_shown(column.cells[:200])[0]
    mark = shown.most_common(1)[0][0] if shown else "."
    for code, cell in enumerate(column.cells[:most]):
        try:
            found[code] = (
                np.nan if numbers.is_missing(cell) else numbers.parse_number(cell, mark).value
            )
        except ValueError:
            words += 1
    return None if words > 0 and np.isnan(found).all() else found[column.codes]


def _as_one_history(columns: dict[str, Floats]) -> str | None:
    """A high and a low hem in the prices near them, and a volume is whole and of another size."""
    typical = {n: float(np.nanmedian(v)) for n, v in columns.items() if not np.isnan(v).all()}
    for name, size in typical.items():
        near = np.array(
            [columns[other] for other, each in typical.items() if abs(each - size) <= 0.1 * size]
        )
        near = near[:, ~np.isnan(near).any(axis=0)]
        has_high, has_low = (
            (near == bound).all(axis=1).any() for bound in (near.max(axis=0), near.min(axis=0))
        )
        if len(near) >= 3 and has_high and has_low and np.ptp(near, axis=0).any():
            return "its columns move as one security's high, low and close do"
        whole = columns[name][~np.isnan(columns[name])]
        if len(typical) > 1 and (whole % 1 == 0).all() and size >= 1000 * min(typical.values()) > 0:
            return f"{name!r} looks like a volume"
    return None


def melted(table: Table, dated_by: int, positions: Sequence[int], names: Sequence[str]) -> Table:
    """A row for each cell of these columns that is not empty, headed by `names`."""
    size, count = len(table.lines), len(positions)
    dates, columns = table.cells(dated_by), [table.cells(each) for each in positions]
    starts = np.cumsum([0, *(len(each.cells) for each in columns)])
    values = CellColumn(
        np.concatenate([each.codes + start for each, start in zip(columns, starts, strict=False)]),
        [cell for each in columns for cell in each.cells],
    )
    headings = CellColumn(
        np.repeat(np.arange(count), size), [table.header[each] for each in positions]
    )
    long = replace(
        table,
        header=list(names),
        columns=[CellColumn(np.tile(dates.codes, count), dates.cells), headings, values],
        lines=list(table.lines) * count,
        owners=None,
    )
    is_filled = np.array([not numbers.is_missing(each) for each in values.cells], dtype=np.bool_)
    return replace(long.keep(is_filled[values.codes]), left_out=table.left_out)
