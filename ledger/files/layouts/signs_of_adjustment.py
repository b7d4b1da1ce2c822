"""Warn if closes that are taken to be as traded show signs of having been adjusted."""

import re
from collections.abc import Collection

import numpy as np

from domain.arrays import Flags, Floats, Integers
from domain.findings import FindingCode
from domain.option_spelling import read_option
from domain.rounding import format_number
from ledger.files.cells.text import as_text, heading_key
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.rough_columns import numbers_in, spare_columns
from ledger.files.layouts.vendor_layout import title_text

_ADJUSTED = re.compile(
    r"(?i)adjust|(?<![a-z])adj(?![a-z])|ajust|bereinigt|rettificat|düzeltilmiş|скорректир"
    r"|复权|復權|還原|調整後|調整済|수정[주종]가"
)
# These words deny an adjustment, as do the values at the end of a line such as "adjusted FALSE".
_DENIED = re.compile(
    r"(?i)(?<![a-z])(un|non?|not|nicht|sin|without|never)[\W_]*"
    r"(been )?(split.)?(adj|ajust|bereinigt|rettificat)"
    r"|не\W?скорректир|[不未](复权|復權|還原)"
    r"|(adj|ajust|bereinigt)\w*\W+(false|no|n|none|raw|off|0|nein|non)\W*$"
)
_OF_SOMETHING_ELSE = re.compile(r"(?i)(float|risk|seasonal(ly)?|inflation|cap)[\W_]*adj")
_FLAG_HEADING = re.compile(r"(is|split|prices?)?adjust(ed|ment)(flag|type)?")
_FLAG_IS_SET = re.compile(r"(?i)true|yes|y|all|adjusted|splits?|dividends?")
_ROWS_TRIED = 500
_COLUMNS_TRIED = 20
_LONGEST_QUOTE = 80
# Exchanges' ticks leave a close with at most three decimals or five digits, or in 256ths.
_TICK_PLACES = 3
_TICK_DIGITS = 5
_TICK_FRACTION = 256
# Single precision, and printing it to six places, make errors of up to these sizes.
_RELATIVE_NOISE = 1.2e-7
_ABSOLUTE_NOISE = 6e-7
_EXACT = 1e-11  # A number that is printed in full is this close to its value.
_COINCIDENCE = 1e-4  # A fit that is less likely than this is not put down to chance.
# Trades are sometimes made between ticks, so this share and number of the closes must be.
_OFF_TICK_SHARE = 1 / 3
_OFF_TICK_CLOSES = 5


def warn_if_adjusted(builder: LayoutBuilder, wide_columns: Collection[int] = ()) -> None:
    """Warn if a file's words or values suggest adjusted closes, unless their basis has been stated.

    The user or a vendor layout may state it. So does an adjusted close beside the one that is read.
    `wide_columns` has the positions of the closes, if the table is a wide one.
    """
    layout = builder.vendor_layout
    if builder.options.prices or (layout and layout.prices) or "adjusted" in builder.found:
        return
    statements = [
        text
        for text in _statements(builder)
        if _ADJUSTED.search(text) and not _OF_SOMETHING_ELSE.search(text)
    ]
    affirmed = [text for text in statements if not _DENIED.search(text)]
    if statements and not affirmed:
        return
    sign = f"it says {affirmed[0][:_LONGEST_QUOTE]!r}" if affirmed else _sign_in_values(builder)
    sign = sign or _sign_in_headings(builder, wide_columns)
    sign = sign or _sign_in_precision(builder, wide_columns)
    if sign:
        builder.warn(
            FindingCode.ADJUSTED_PRICES,
            f"the closes may be adjusted for splits or dividends, because {sign}. If they are, add "
            f"{read_option('prices', 'adjusted')} and record no actions for these dates; if they are "
            f"as traded, add {read_option('prices', 'raw')}",
        )


def _statements(builder: LayoutBuilder) -> list[str]:
    """Return what a file says about its closes: its titles, their heading, any flag and its name."""
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", builder.heading("close"))
    statements = [*title_text(builder.table).splitlines(), heading]
    spare = spare_columns(builder)
    for position, name in spare.items():
        if _FLAG_HEADING.fullmatch(heading_key(name)):
            values = map(as_text, builder.table.cells(position).cells)
            statements += [f"{name} {value}" for value in values if _FLAG_IS_SET.fullmatch(value)]
    if any(re.match("adj.*(clos|price|last)", heading_key(name)) for name in spare.values()):
        return [heading]  # The other words are about that column.
    stem = builder.context.stem or ""
    return statements if stem.isupper() else [*statements, stem]  # ADJ is a ticker.


def _sign_in_values(builder: LayoutBuilder) -> str:
    """Return how a market's history shows that its closes were scaled, or "" if it does not.

    Only a file with opens, highs or the like is judged. Other closes may be valuations or
    conversions, which have any number of decimals.
    """
    keys = map(heading_key, builder.table.header)
    is_from_market = "close" in builder.found and not column_synonyms.OTHER_PRICES.isdisjoint(keys)
    size = len(builder.table.lines)
    if not is_from_market or not size:
        return ""
    rows = np.linspace(0, size - 1, min(size, _ROWS_TRIED)).astype(np.int64)
    closes = numbers_in(builder, builder.found["close"], rows)
    rows, closes = rows[closes >= 1], closes[closes >= 1]
    is_off_tick = _is_off_tick(closes)
    count = int(is_off_tick.sum())
    if not count or count < _OFF_TICK_SHARE * len(closes):
        return ""
    example = format_number(float(closes[is_off_tick][0]))
    if _has_fractional_volume(builder, rows[is_off_tick]):
        return f"closes such as {example} are between ticks, and volumes are not whole numbers"
    return f"many are between ticks, such as {example}" if count >= _OFF_TICK_CLOSES else ""


def _is_off_tick(closes: Floats) -> Flags:
    """Return whether each close, of 1 or more, lies between the ticks of any exchange."""
    places = np.maximum(_TICK_PLACES, _TICK_DIGITS - 1 - np.floor(np.log10(closes)))
    is_off_tick = np.ones(len(closes), dtype=np.bool_)
    for ticks in (10**places, _TICK_FRACTION):
        error = np.abs(closes - np.round(closes * ticks) / ticks)
        is_off_tick &= error > _ABSOLUTE_NOISE + _RELATIVE_NOISE * closes
    return is_off_tick


def _sign_in_headings(builder: LayoutBuilder, wide_columns: Collection[int]) -> str:
    """Return how all of a wide table's headings say that its closes are adjusted, or ""."""
    headings = [builder.table.header[position] for position in wide_columns]
    if headings and all(heading.endswith("(P)") for heading in headings):
        return f"the (P) in {headings[0]!r} is Datastream's code for an adjusted price"
    says_so = (_ADJUSTED.search(text) and not _DENIED.search(text) for text in headings)
    if headings and all(says_so) and headings != ["ADJ"]:
        return f"it says {headings[0]!r}"
    return ""


def _sign_in_precision(builder: LayoutBuilder, wide_columns: Collection[int]) -> str:
    """Return how closes without opens or highs show that a vendor scaled them, or "".

    Yahoo and the libraries that read it keep prices in single precision. Closes that are between
    ticks, and yet all fit single precision, are therefore not the user's own valuations.
    """
    size = len(builder.table.lines)
    positions = [builder.found["close"]] if "close" in builder.found else list(wide_columns)
    if (
        not size or not positions or builder.context.stem is None
    ):  # A frame may be cast to save space.
        return ""
    rows = np.linspace(0, size - 1, min(size, _ROWS_TRIED)).astype(np.int64)
    closes = np.concatenate([numbers_in(builder, at, rows) for at in positions[:_COLUMNS_TRIED]])
    closes = np.unique(closes[(closes >= 1) & (closes < np.finfo(np.float32).max)])
    between = closes[_is_off_tick(closes)]
    if len(between) < max(_OFF_TICK_CLOSES, _OFF_TICK_SHARE * len(closes)):
        return ""
    single = between.astype(np.float32)
    errors = np.abs(between - single)
    # Small numbers fit by chance, because single precision is finer than their sixth place.
    chance = np.minimum(1, 2 * _ABSOLUTE_NOISE / np.spacing(single).astype(np.float64)).prod()
    if errors.max() < _EXACT or (errors.max() <= _ABSOLUTE_NOISE and chance < _COINCIDENCE):
        return f"many are between ticks, such as {format_number(float(between[0]))}"
    return ""


def _has_fractional_volume(builder: LayoutBuilder, rows: Integers) -> bool:
    if "volume" not in builder.found:
        return False
    return bool((numbers_in(builder, builder.found["volume"], rows) % 1 > 0).any())
