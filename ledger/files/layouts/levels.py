"""Work out which columns of another source's file hold an index's price, gross and net levels."""

import re
from collections.abc import Mapping

import numpy as np

from domain.arrays import Floats
from domain.errors import InvalidInput, first_few
from domain.findings import FindingCode
from domain.option_spelling import option, read_option
from domain.rounding import format_number
from ledger.files.cells.text import heading_key
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.layout_types import Layout, LevelList
from ledger.files.layouts.level_values import LARGEST_DAILY_MOVE, why_not_levels
from ledger.files.layouts.rough_columns import days_of, numbers_in, rows_by_date, spare_columns
from ledger.files.layouts.vendor_layout import title_text

# These find the variant in a heading such as "S&P 500 (Net TR)". The first that matches counts.
_VARIANT_PATTERNS = {
    "net": re.compile(r"(?i)\b(net (total )?return|net tr|ntr|nr)\b|\(net\)"),
    "gross": re.compile(r"(?i)\b(total returns?|gross( return)?|tri?|gtr|gr)\b"),
    "price": re.compile(r"(?i)\b(price return|pr)\b"),
}
_BESIDE_A_LEVEL = re.compile(r"open|high|low|vol(ume)?|.*(change|chg).*")
_LEVEL_COLUMNS = ("level", "price", "gross", "net")


def levels_layout(
    builder: LayoutBuilder, defined: Mapping[str, str], variant: str | None
) -> Layout:
    """Return the layout of a table of index levels from another source.

    Args:
        builder: The table, and what has been decided about it.
        defined: The ticker of each variant that the index defines.
        variant: The one variant to read, or None for all that the table has.
    """
    builder.require("date")
    builder.resolve_dates()
    values, unfit = _judge_columns(builder)
    dropped = _drop_unfit_guesses(builder, unfit)
    candidates = [
        position for position in spare_columns(builder) if position in values.keys() - unfit.keys()
    ]
    _refuse_possible_change(builder, values)
    variants = (
        {} if builder.is_named("level") else _variants_by_heading(builder, defined, candidates)
    )
    variants = {name: position for name, position in variants.items() if variant in (None, name)}
    if not variants:
        position = _sole_level_position(builder, candidates, variant, values, unfit, dropped)
        variants = {_variant_of(builder, position, defined, variant): position}
    if not variant:
        unread = [position for position in candidates if position not in variants.values()]
        _warn_of_unread_variants(builder, unread, defined.keys() - variants.keys())
    for position in variants.values():
        builder.resolve_price_format(position)
        _warn_if_implausible(builder, position, values, unfit)
    return builder.layout(LevelList(builder.columns(), variants))


def _judge_columns(builder: LayoutBuilder) -> tuple[dict[int, Floats], dict[int, str]]:
    """Find the columns whose headings allow them to be levels, and judge their values.

    Returns:
        The numbers in each such column in order of date, and why some of the columns cannot be
        levels. Both are by position.
    """
    header, days = builder.table.header, days_of(builder)
    rows = rows_by_date(np.arange(len(days)), days)
    positions = [builder.found[ours] for ours in _LEVEL_COLUMNS if ours in builder.found]
    positions += [
        position
        for position in builder.unused()
        if not _BESIDE_A_LEVEL.fullmatch(heading_key(header[position]))
    ]
    numbers = {position: numbers_in(builder, position) for position in positions}
    values = {at: column[rows] for at, column in numbers.items() if not np.isnan(column).all()}
    unfit = {}
    for position, column in values.items():
        others = {header[other]: values[other] for other in values if other != position}
        if why := why_not_levels(column, days[rows], others):
            unfit[position] = why
    return values, unfit


def _drop_unfit_guesses(builder: LayoutBuilder, unfit: dict[int, str]) -> set[str]:
    """Give up the columns that have a heading such as "Net" but no levels, and return our names."""
    dropped = {
        ours
        for ours in _LEVEL_COLUMNS
        if builder.found.get(ours) in unfit and not builder.is_named(ours)
    }
    for ours in sorted(dropped):
        heading, position = builder.heading(ours), builder.found.pop(ours)
        builder.notes.append(f"{heading!r} is not read as levels, because {unfit[position]}")
    return dropped


def _refuse_possible_change(builder: LayoutBuilder, values: dict[int, Floats]) -> None:
    """Refuse a table of one day whose "Net" is small enough to be the change in its level."""
    found = builder.found
    beside = next((found[ours] for ours in ("level", "price") if ours in found), None)
    if beside not in values or found.get("net") not in values or "gross" in found:
        return
    net, level = values[found["net"]], values[beside]
    is_chosen = builder.is_named("net") or builder.is_named("level")
    if len(net) == 1 and net[0] < LARGEST_DAILY_MOVE * level[0] and not is_chosen:
        heading = builder.heading("net")
        raise InvalidInput(
            f"{builder.name} has one day, which cannot show whether {heading!r} is a level or the "
            f"day's change. If it is the change, add {read_option('columns', {'net': ''})}; if it "
            f"is the net level, add {read_option('columns', {'net': heading})}"
        )


def _sole_level_position(
    builder: LayoutBuilder,
    candidates: list[int],
    variant: str | None,
    values: dict[int, Floats],
    unfit: dict[int, str],
    dropped: set[str],
) -> int:
    """Return the position of a table's only column of levels, or refuse the table.

    Args:
        builder: The table, and what has been decided about it.
        candidates: The positions of the unread columns that look like levels.
        variant: The variant that the user asked for, if any.
        values: The numbers in each column that was judged, by position.
        unfit: Why some of those columns cannot be levels, by position.
        dropped: The ledger's columns whose usual headings stand over values that are not levels.
    """
    found, header = builder.found, builder.table.header
    headed = [at for at in candidates if heading_key(header[at]) in builder.synonyms["level"]]
    if "level" in found:
        # A "Value" beside a close may be the level, or the value of the index's shares.
        is_vague = heading_key(builder.heading("level")) == "value" and not builder.is_named(
            "level"
        )
        own = values.get(found["level"], np.empty(0))
        rivals = [at for at in headed if not np.array_equal(values[at], own, equal_nan=True)]
        if is_vague and rivals:
            raise _several_fit(builder, [*rivals, found["level"]])
        return found["level"]
    # To most vendors "Price" is simply the level, of whichever variant.
    if "price" in found and not found.keys() & {"gross", "net"}:
        return found["price"]
    if found.keys() & {"price", "gross", "net"}:
        builder.require(variant or "level")
    if dropped & {"level", "price"}:
        candidates = headed
    elif unfit:
        candidates = _moving_columns(builder, candidates, values)
    if len(candidates) > 1:
        raise _several_fit(builder, candidates)
    if not candidates and unfit:
        position, why = next(iter(unfit.items()))
        raise InvalidInput(
            f"{builder.name} has no column that looks like levels: {header[position]!r} does not, "
            f"because {why}. To read it anyway, add "
            f"{read_option('columns', {'level': header[position]})}"
        )
    if not candidates:
        builder.require(variant or "level")
    return candidates[0]


def _moving_columns(
    builder: LayoutBuilder, candidates: list[int], values: dict[int, Floats]
) -> list[int]:
    """Return the candidates whose values vary, so that a divisor or the like cannot win by default.

    Raises:
        InvalidInput: The table has one day, so that no column can be seen to vary.
    """
    if candidates and len(values[candidates[0]]) == 1:
        headings = [builder.table.header[position] for position in candidates]
        raise InvalidInput(
            f"{builder.name} has one day, which cannot show which column holds the levels "
            f"({first_few(headings, 12)}): name it, as in "
            f"{read_option('columns', {'level': headings[0]})}"
        )
    return [at for at in candidates if len(np.unique(values[at][values[at] > 0])) > 1]


def _several_fit(builder: LayoutBuilder, positions: list[int]) -> InvalidInput:
    """Return the error for a table in which several columns could be the levels."""
    headings = [builder.table.header[position] for position in positions]
    return InvalidInput(
        f"{builder.name} has several columns that look like levels ({first_few(headings, 12)}): "
        f"choose one, as in {read_option('columns', {'level': headings[0]})}"
    )


def _warn_if_implausible(
    builder: LayoutBuilder, position: int, values: dict[int, Floats], unfit: dict[int, str]
) -> None:
    """Warn if a column that is read does not look like levels, or has a value that cannot be one."""
    heading = builder.table.header[position]
    if position in unfit:
        text = f"{heading!r} does not look like levels, because {unfit[position]}"
        builder.warn(FindingCode.IMPLAUSIBLE_LEVELS, text)
    elif position in values and (values[position] <= 0).any():
        lowest = format_number(float(np.nanmin(values[position])))
        builder.warn(
            FindingCode.IMPLAUSIBLE_LEVELS,
            f"{heading!r} has the level {lowest}: if that means no value, add "
            f"{read_option('missing', [lowest])}",
        )


def _warn_of_unread_variants(
    builder: LayoutBuilder, unread: list[int], missing_variants: set[str]
) -> None:
    """Warn if an unread column seems to hold levels of a variant, such as net, not yet found."""
    for position in unread:
        heading = builder.table.header[position]
        if _variant_in_heading(heading) in missing_variants:
            text = f"the column {heading!r} is not compared, but may be another variant"
            builder.warn(FindingCode.UNUSED_COLUMN, text)


def _variants_by_heading(
    builder: LayoutBuilder, defined: Mapping[str, str], candidates: list[int]
) -> dict[str, int]:
    """Return the position of each variant that a heading identifies, by name, ticker or wording."""
    header, found = builder.table.header, builder.found
    variants = {name: found[name] for name in defined if name in found}
    for name, ticker in defined.items():
        if name in variants:
            continue
        position = _position_of_variant(builder, candidates, name, ticker)
        if position is not None:
            variants[name] = position
    lacks_price = "price" in defined.keys() - variants.keys()
    if variants and lacks_price and not found.keys() & {"gross", "net"}:
        # Beside a total return, the one level whose heading names no variant is the price index.
        unlabelled = [
            position
            for position in (*candidates, found.get("level"))
            if position is not None
            and position not in variants.values()
            and not _variant_in_heading(header[position])
        ]
        if len(unlabelled) == 1:
            variants["price"] = unlabelled[0]
    return variants


def _position_of_variant(
    builder: LayoutBuilder, candidates: list[int], name: str, ticker: str
) -> int | None:
    """Return the column that is headed by a variant's ticker, or else whose heading names the variant."""
    header = builder.table.header
    matches = [position for position in candidates if header[position] == ticker]
    if not matches:
        matches = [
            position for position in candidates if _variant_in_heading(header[position]) == name
        ]
    if len(matches) > 1:
        headings = first_few([header[position] for position in matches])
        raise InvalidInput(
            f"{builder.name} has several columns for the {name} level ({headings}): "
            f"choose one, as in {read_option('columns', {name: header[matches[0]]})}"
        )
    return matches[0] if matches else None


def _variant_in_heading(heading: str) -> str | None:
    """Return the variant that a heading names, such as "net" for "S&P 500 (Net TR)", or None."""
    return next(
        (
            name
            for name, pattern in _VARIANT_PATTERNS.items()
            if pattern.search(heading.replace("_", " "))
        ),
        None,
    )


def _variant_of(
    builder: LayoutBuilder, position: int, defined: Mapping[str, str], asked: str | None
) -> str:
    """Decide whether a file's only column of levels holds the price, gross or net variant.

    The user's choice, `asked`, decides first, then the file's title or the column's heading.
    Without either, the index's first variant is assumed.
    """
    titles = builder.vendor_layout.variants if builder.vendor_layout else {}
    stated = next(
        (name for name, pattern in titles.items() if re.search(pattern, title_text(builder.table))),
        None,
    )
    stated = stated or _variant_in_heading(builder.table.header[position])
    if asked and stated not in (None, asked):
        builder.warn(
            FindingCode.UNUSED_COLUMN,
            f"the file says that its levels are {stated}, but they are compared as {asked}",
        )
    if not asked and stated is not None and stated not in defined:
        raise InvalidInput(
            f"{builder.name} has {stated} levels, and the index has no such variant: to compare them "
            f"anyway, give {option('variant')}"
        )
    return asked or stated or next(iter(defined))
