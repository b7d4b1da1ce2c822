"""Judge by its values whether an unread column matters, whatever the language of its heading."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from domain.arrays import Flags, Floats, Integers
from domain.dates import as_date
from domain.option_spelling import read_option
from ledger.files.cells.rate_units import SDMX_MULTIPLIER, units_in
from ledger.files.cells.text import heading_key, snake_case
from ledger.files.layouts.column_values import ColumnValues
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.symbol_from_file_name import security_in_name

_EX_DATE = re.compile(r"(^|_)ex(_|$|date|dt|div|eff|tag|dag|day|datum)")
_SYMBOL = re.compile(r"(?=.*[A-Z])[A-Z0-9][A-Z0-9.:&/ -]{0,15}")
_IDENTIFIER = re.compile("(security|company|issuer|short|long)?name|company|cusip|sedol|figi")
_PERIOD = re.compile(r"(FY|[QH])[ \d].*|\d+ ?[QH].*")
_NUMERIC_CODE = re.compile(r"(?!(19|20)\d\d$)\d{4,6}")  # Such as 7203 in Tokyo, but not a year.
_RATIO = re.compile(r"(?i)[1-9]\d{0,2} ?(:|-?for-?) ?([1-9]|[1-9]\d{1,2})")
_UNITS_HEADING = re.compile("units?|nominal|multiplier|per|scale")
_FACTOR_HEADING = re.compile(r"(?i)fa[ck]tor|facteur|[ck]oeff?i|коэф|係数|因子")
_QUOTE_HEADING = re.compile("quote|target|counter|(^|_)to(_|$)")
_INDEX_HEADING = re.compile("(index|indice|fund|portfolio)(id|code|name|symbol|ticker)?")
_NOT_EQUITY = re.compile(
    r"Cash|(?i:(liquidités|liquidità|efectivo|cash)( (et|e|y|und|en)\b.*)|liquidités|liquidità"
    r"|efectivo|geldmarkt|barmittel|money market|futures|現金|现金)"
)
_SHORT_DAY = re.compile(
    r"(?i)\b(early clos|clos\w+ early|half[ -]?day|partial|shortened|late open|verkürzt|demi-)|半日"
)
_TIME_OF_DAY = re.compile(r"(?i)\b(?!00:00)\d\d?(:\d\d|h\d*\b| ?[ap]\.?m\b)")
_ROWS_TRIED = 200
_NEAR_DAYS = 120  # The dates of one corporate action lie within this many days of each other.
_MOST_EVENT_ROWS = 1 / 3  # Dividends or splits fill at most this share of a price history's rows.
_LARGEST_DIVIDEND = 0.25  # As a share of the close.
_SMALLEST_SPLIT = 1.2  # A smaller ratio cannot be told from a day's move in the price.
_SPLIT_TOLERANCE = 0.1
_SMALLEST_TOP_FACTOR = 0.2  # Fractions that are all below this are yields or weights, not factors.
# Rounding and rows of cash keep weights from adding up to exactly 1.
_WEIGHT_SLACK_PER_ROW = 0.005
_MOST_WEIGHT_SLACK = 0.1


class Concern(NamedTuple):
    """Why an unread column matters, and the ledger's column that it could be read as, if any."""

    why: str
    ours: str = ""


def concern_from_values(builder: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Return the first reason why a column's values look as if they matter, or None.

    A reason does not count if the user or the layout said that the file has no such column.
    """
    for test in _TESTS.get(builder.kind, ()):
        if (concern := test(builder, column)) and not builder.is_declined(concern.ours):
            return concern
    return None


def _read_as(builder: LayoutBuilder, ours: str) -> ColumnValues:
    return ColumnValues(builder.table, builder.found[ours])


def _currency(builder: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Find currency codes beside prices or amounts, unless another column gives the same ones."""
    if not column.currencies or _is_the_security(builder, column):
        return None
    if "currency" in builder.found and (
        builder.is_named("currency")
        or column.currencies <= _read_as(builder, "currency").currencies
    ):
        return None
    subject = "closes" if builder.kind == "closes" else "amounts"
    why = f"it may be the {subject}' currency"
    if not all(map(str.isalpha, column.currencies)):  # A sign such as $ cannot be read.
        is_stated = "currency" in builder.found and len(column.currencies) == 1
        give = read_option("set", {"currency": "CODE"})
        if is_stated or builder.is_declined("currency"):
            return None
        return Concern(f"{why} (to state its code, add {give})")
    return Concern(why, "currency")


def _is_the_security(builder: LayoutBuilder, column: ColumnValues) -> bool:
    """Return whether a column only repeats the symbols, since AMD and ALL are tickers too."""
    if "security" in builder.found:
        return column.texts == _read_as(builder, "security").texts
    return column.texts == [builder.context.security or security_in_name(builder)]


def _price_currency(builder: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Find currency codes beside the prices in a committee's decisions."""
    if column.currencies and "price" in builder.found and _read_as(builder, "price").texts:
        return Concern("it may be the prices' currency, and each must be in its security's own")
    return None


def _other_currencies(builder: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Find currencies beside exchange rates that are in none of the pairs being read."""
    names = [security_in_name(builder) or ""]
    for ours in builder.found.keys() & {"from", "to", "pair"}:
        names += _read_as(builder, ours).texts
    written = " ".join(names).upper()
    if any(code not in written for code in column.currencies):
        ours = "to" if _QUOTE_HEADING.search(snake_case(column.heading)) else "from"
        return Concern("it names currencies other than those being read", ours)
    return None


def _rate_units(builder: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Find the numbers of units that rates are quoted for: 100, "100 yen", or an exponent."""
    if "units" in builder.found:
        return None
    why = "it may be the number of units that each exchange rate is for"
    if heading_key(column.heading) == SDMX_MULTIPLIER:
        return Concern(why, "units") if set(column.texts) != {"0"} else None
    if _UNITS_HEADING.fullmatch(heading_key(column.heading)) and any(
        np.isfinite(column.numbers) & (column.numbers > 1)
    ):
        return Concern(why, "units")
    counts = [units_in(text) for text in column.texts]
    is_text = not np.isfinite(column.numbers).any()
    if any(count and count > 1 for count in counts) and (is_text or all(counts)):
        return Concern(why, "units")
    is_exponent = {"0", "2"} <= set(column.texts) <= set("01234")
    if is_exponent and _is_fixed_for_each_pair(builder, column):
        return Concern("it may be the power of ten by which each exchange rate is multiplied")
    return None


def _is_fixed_for_each_pair(builder: LayoutBuilder, column: ColumnValues) -> bool:
    names = [_read_as(builder, ours) for ours in builder.found.keys() & {"from", "to", "pair"}]
    rows = range(min(len(builder.table.lines), _ROWS_TRIED))
    pairs = [tuple(name.cell(row) for name in names) for row in rows]
    return len(set(zip(pairs, map(column.cell, rows), strict=True))) == len(set(pairs))


def names_securities(column: ColumnValues) -> bool:
    """Return whether a column is headed as the name or an identifier of each row's security."""
    return _IDENTIFIER.fullmatch(heading_key(column.heading)) is not None


def several_securities(builder: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Find several symbols or names in a file of closes or actions that is read as one security's."""
    if builder.kind not in ("closes", "actions") or "security" in builder.found:
        return None
    if len(texts := column.texts) < 2:
        return None
    security = builder.context.security or security_in_name(builder) or ""
    is_lettered = all(_SYMBOL.fullmatch(text) and not _PERIOD.fullmatch(text) for text in texts)
    is_numbered = all(map(_NUMERIC_CODE.fullmatch, texts)) and len(set(map(len, texts))) == 1
    if not (
        is_numbered or names_securities(column) or (is_lettered and not column.possible_dates(0))
    ):
        return None
    if builder.kind == "closes":
        is_doubtful = "date" not in builder.found or _has_repeated_dates(builder)
    else:
        is_doubtful = builder.context.security is None and security != security.upper()
    if not (is_doubtful or security in texts):
        return None
    why = "it may hold several securities, while all rows are read as one security's"
    return Concern(why, "security")


def _has_repeated_dates(builder: LayoutBuilder) -> bool:
    dates = builder.table.cells(builder.found["date"])
    return 1 < len(dates.codes) > len(dates.cells)


def _calendars(_: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Find the codes of several exchanges, such as XNYS and XLON, in one calendar's file."""
    if len(column.texts) < 2 or not all(re.fullmatch("X[A-Z]{3}", text) for text in column.texts):
        return None
    keep = read_option("where", {column.heading: column.texts[0]})
    return Concern(f"it may name several exchanges (to keep one's rows, add {keep})")


def short_sessions(builder: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Find days of shortened trading in a list whose rows are all set to be holidays."""
    if builder.kind != "sessions" or builder.found["open"] not in builder.constant_columns:
        return None
    if _read_as(builder, "open").texts[0].lower() not in ("false", "closed", "no", "n", "0"):
        return None
    short = list(filter(_SHORT_DAY.search, column.texts))
    if not short and not column.possible_dates(0):
        short = list(filter(_TIME_OF_DAY.search, column.texts))
    if not short:
        return None
    skip = " ".join(read_option("skip", {column.heading: text}) for text in short)
    return Concern(
        f"the exchange may be open for part of some days (to leave them out, add {skip})"
    )


def _several_indices(builder: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Find the names of several indices or funds on one date, in one index's rebalance."""
    if not _INDEX_HEADING.fullmatch(heading_key(column.heading)):
        return None
    rows = range(len(builder.table.lines))
    if not 1 < len(column.texts) < len(rows):  # A name in each row is a row number or a holding.
        return None
    if "date" in builder.found:
        days = list(map(_read_as(builder, "date").cell, rows))
        if len(set(zip(days, map(column.cell, rows), strict=True))) == len(set(days)):
            return None
    keep = read_option("where", {column.heading: column.texts[0]})
    return Concern(f"it may name several indices (to keep one's rows, add {keep})")


def _other_assets(builder: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Find words for cash or derivatives beside holdings that are read as securities."""
    words = list(filter(_NOT_EQUITY.fullmatch, column.texts))
    if not words or len(words) == len(column.texts) or "asset_class" in builder.found:
        return None
    skip = " ".join(read_option("skip", {column.heading: word}) for word in words)
    return Concern(f"some rows may be cash or derivatives (to leave them out, add {skip})")


def _rival_date(builder: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Find a second date of each action, where it is not certain which one is the ex-date.

    It is certain if the column being read is headed as the ex-date. It is also certain if the user
    or the layout chose that column, unless the other one is headed so.
    """
    if _EX_DATE.search(snake_case(builder.heading("date"))):
        return None
    is_chosen = builder.is_named("date") or builder.found.get("date") in builder.constant_columns
    if is_chosen and not _EX_DATE.search(snake_case(column.heading)):
        return None
    rows = range(min(len(builder.table.lines), _ROWS_TRIED))
    if "date" in builder.found:
        ours = list(map(_read_as(builder, "date").possible_dates, rows))
    else:
        ours = [{as_date(builder.options.date)} if builder.options.date else set()] * len(rows)
    gaps = [
        min(abs((one - other).days) for one in ours[row] for other in theirs)
        for row in rows
        if ours[row] and (theirs := column.possible_dates(row))
    ]
    if not any(gaps) or np.median(gaps) > _NEAR_DAYS:
        return None
    if "date" not in builder.found:
        return Concern("it may be the ex-date, while one date is given for all rows", "date")
    return Concern(
        f"it may be the ex-date, which is being read from {builder.heading('date')!r}", "date"
    )


def _events(builder: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Find a column beside closes that is blank, 0 or 1 but for a few dividends or splits."""
    if builder.options.prices == "adjusted":
        return None
    values = column.numbers
    is_event = ~np.isnan(values) & (values != 0) & (values != 1)
    if not is_event.any() or is_event.mean() > _MOST_EVENT_ROWS or (values < 0).any():
        return None
    rows = np.flatnonzero(is_event)
    # A value that persists from row to row is a state, such as a cumulative factor.
    is_state = (np.diff(rows) == 1) & (values[rows[1:]] == values[rows[:-1]])
    ours = _kind_of_event(builder, column, rows[:_ROWS_TRIED])
    if not ours or 2 * is_state.sum() >= len(rows) or _is_explained(builder, is_event):
        return None
    if ours in builder.found:
        return Concern(f"it may hold further {ours}s: if so, record them as actions")
    return Concern(f"it may hold {ours}s", ours)


def _kind_of_event(builder: LayoutBuilder, column: ColumnValues, rows: Integers) -> str:
    """Return "split" or "dividend" if a column's values in these rows look like one, or else ""."""
    values = column.numbers[rows]
    if np.isinf(values).any():
        return "split" if all(_RATIO.fullmatch(str(column.cell(row))) for row in rows) else ""
    if (column.numbers != 1).mean() <= _MOST_EVENT_ROWS:
        return "split"
    closes = _read_as(builder, "close").numbers
    closes = np.where(np.isfinite(closes) & (closes > 0), closes, np.nan)
    # The file may run forwards or backwards in time.
    beside = closes[np.clip([rows - 1, rows + 1], 0, len(closes) - 1)]
    moves = np.abs(np.log(beside / closes[rows]))
    sizes = np.abs(np.log(values))
    is_split = (np.abs(moves - sizes) < _SPLIT_TOLERANCE) & (sizes >= np.log(_SMALLEST_SPLIT))
    if is_split.any(axis=0).all():
        return "split"
    is_change = np.isclose(np.abs(beside - closes[rows]), values)
    if is_change.any(axis=0).all() and (np.diff(closes) == 0).mean() >= _MOST_EVENT_ROWS:
        return ""
    return "" if (values > _LARGEST_DIVIDEND * closes[rows]).mean() > 0.5 else "dividend"


def _is_explained(builder: LayoutBuilder, is_event: Flags) -> bool:
    """Return whether a sparse column is filled only beside rare trades, dividends or splits."""
    for ours in builder.found.keys() & {"volume", "dividend", "split"}:
        values = _read_as(builder, ours).numbers
        is_filled = (values > 0) & (values != 1) if ours == "split" else values > 0
        if is_filled[is_event].all() and is_filled.mean() <= 2 * _MOST_EVENT_ROWS:
            return True
    return False


def _share_factors(builder: LayoutBuilder, column: ColumnValues) -> Concern | None:
    """Find fractions beside share counts, unless they add up as weights do."""
    if "units" not in builder.found:
        return None  # Weights are final, so no factor matters.
    values = column.numbers
    present = values[~np.isnan(values)]
    if not len(present) or present.min() < 0:
        return None
    is_in_percent = present.max() == 100 or ("%" in column.heading and present.max() > 1)
    scale = 100 if is_in_percent else 1
    fractions = present / scale
    if not _SMALLEST_TOP_FACTOR <= fractions.max() <= 1 or np.isin(fractions, (0, 1)).all():
        return None
    is_headed_factor = _FACTOR_HEADING.search(column.heading)
    if not is_headed_factor and _adds_up_to_one(builder, np.nan_to_num(values) / scale):
        return None
    # Capping leaves most securities at 1, which a free float seldom does.
    order = ["free_float", "capping_factor"]
    if np.median(fractions) == 1:
        order.reverse()
    ours = next((name for name in order if name not in builder.found), "")
    return Concern("it may scale the shares, as a free float or a capping factor does", ours)


def _adds_up_to_one(builder: LayoutBuilder, values: Floats) -> bool:
    groups = np.zeros(len(values), dtype=np.int64)
    if "date" in builder.found:
        groups = builder.table.cells(builder.found["date"]).codes
    sums, counts = np.bincount(groups, values), np.bincount(groups)
    slack = np.minimum(_WEIGHT_SLACK_PER_ROW * counts, _MOST_WEIGHT_SLACK)
    return bool((np.abs(sums - 1) <= slack)[counts > 0].all())


_TESTS: dict[str, tuple[Callable[[LayoutBuilder, ColumnValues], Concern | None], ...]] = {
    "closes": (_currency, several_securities, _events),
    "actions": (_currency, _rival_date, several_securities),
    "fx": (_rate_units, _other_currencies),
    "rebalances": (_share_factors, _several_indices, _other_assets),
    "decisions": (_share_factors, _price_currency),
    "sessions": (_calendars,),
}
