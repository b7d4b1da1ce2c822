"""Work out which columns of another source's file hold an index's price, gross and net levels."""

import re
from collections.abc import Mapping

from domain.errors import InvalidInput, first_few
from domain.findings import FindingCode
from domain.option_spelling import option, read_option
from ledger.files.cells.text import heading_key
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.layout_types import Layout, LevelList
from ledger.files.layouts.vendor_layout import title_text
from ledger.files.layouts.wide_tables import rough_values

# These find the variant in a heading such as "S&P 500 (Net TR)". The first that matches counts.
_VARIANT_PATTERNS = {
    "net": re.compile(r"(?i)\b(net (total )?return|net tr|ntr|nr)\b|\(net\)"),
    "gross": re.compile(r"(?i)\b(total returns?|gross( return)?|tri?|gtr|gr)\b"),
    "price": re.compile(r"(?i)\b(price return|pr)\b"),
}
_BESIDE_A_LEVEL = re.compile(r"open|high|low|vol(ume)?|.*(change|chg).*")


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
    header = builder.table.header
    candidates = [
        position
        for position in builder.unused()
        if not _BESIDE_A_LEVEL.fullmatch(heading_key(header[position]))
        and _has_levels(builder, position)
    ]
    variants = (
        {} if builder.is_named("level") else _variants_by_heading(builder, defined, candidates)
    )
    variants = {name: position for name, position in variants.items() if variant in (None, name)}
    if not variants:
        position = _sole_level_position(builder, candidates, variant)
        variants = {_variant_of(builder, position, defined, variant): position}
    if not variant:
        unread = [position for position in candidates if position not in variants.values()]
        _warn_of_unread_variants(builder, unread, defined.keys() - variants.keys())
    builder.resolve_dates()
    for position in variants.values():
        builder.resolve_price_format(position)
    return builder.layout(LevelList(builder.columns(), variants))


def _sole_level_position(builder: LayoutBuilder, candidates: list[int], variant: str | None) -> int:
    """Return the position of a table's only column of levels, or refuse the table."""
    found = builder.found
    if "level" in found:
        return found["level"]
    # To most vendors "Price" is simply the level, of whichever variant.
    if "price" in found and not found.keys() & {"gross", "net"}:
        return found["price"]
    if len(candidates) != 1 or found.keys() & {"price", "gross", "net"}:
        builder.require(variant or "level")
    return candidates[0]


def _warn_of_unread_variants(
    builder: LayoutBuilder, unread: list[int], missing_variants: set[str]
) -> None:
    """Warn if an unread column seems to hold levels of a variant, such as net, not yet found."""
    for position in unread:
        heading = builder.table.header[position]
        if _variant_in_heading(heading) in missing_variants:
            text = f"the column {heading!r} is not compared, but may be another variant"
            builder.warn(FindingCode.UNUSED_COLUMN, text)


def _has_levels(builder: LayoutBuilder, position: int) -> bool:
    """Return whether a column has any positive number."""
    values = rough_values(builder.table.cells(position))
    return values is not None and bool((values > 0).any())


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
            f"choose with {read_option('columns', {name: 'THEIRS'})}"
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
