"""An index's levels from elsewhere: which column is which variant."""

import re
from collections.abc import Mapping

from domain.errors import InvalidInput, some
from domain.findings import FindingCode
from domain.remedy_wording import option, read_option
from ledger.files.cells.text import key
from ledger.files.layouts.layout_builder import Survey
from ledger.files.layouts.layout_types import Layout, LevelList
from ledger.files.layouts.vendor_layout import title_of
from ledger.files.layouts.wide_tables import sizes

# In a heading such as "S&P 500 (Net TR)". The first that fits counts.
_SAID = {
    "net": re.compile(r"(?i)\b(net (total )?return|net tr|ntr|nr)\b|\(net\)"),
    "gross": re.compile(r"(?i)\b(total returns?|gross( return)?|tri?|gtr|gr)\b"),
    "price": re.compile(r"(?i)\b(price return|pr)\b"),
}
_BESIDE_A_LEVEL = re.compile(r"open|high|low|vol(ume)?|.*(change|chg).*")


def levels_layout(survey: Survey, defined: Mapping[str, str], variant: str | None) -> Layout:
    """`defined` has each variant's ticker."""
    survey.require("date")
    found, header = survey.found, survey.table.header
    others = [
        p
        for p in survey.unused()
        if not _BESIDE_A_LEVEL.fullmatch(key(header[p])) and _has_levels(survey, p)
    ]
    variants = {} if survey.is_named("level") else _by_heading(survey, defined, others)
    variants = {name: position for name, position in variants.items() if variant in (None, name)}
    if not variants:
        # To most vendors "Price" is simply the level, of whichever variant.
        lone = found.get("level", None if found.keys() & {"gross", "net"} else found.get("price"))
        if lone is None and (len(others) != 1 or found.keys() & {"price", "gross", "net"}):
            survey.require(variant or "level")
        lone = others[0] if lone is None else lone
        variants = {_variant_of(survey, lone, defined, variant): lone}
    for position in (each for each in others if each not in variants.values() and not variant):
        if _said(header[position]) in defined.keys() - variants.keys():
            text = f"the column {header[position]!r} is not compared, but may be another variant"
            survey.warn(FindingCode.UNUSED_COLUMN, text)
    survey.settle_dates()
    for position in variants.values():
        survey.settle_prices(position)
    return survey.layout(LevelList(survey.columns(), variants))


def _has_levels(survey: Survey, position: int) -> bool:
    values = sizes(survey.table.cells(position))
    return values is not None and bool((values > 0).any())


def _by_heading(survey: Survey, defined: Mapping[str, str], others: list[int]) -> dict[str, int]:
    header, found = survey.table.header, survey.found
    variants = {name: found[name] for name in defined if name in found}
    for name, ticker in defined.items():
        own = [p for p in others if header[p] == ticker] or [
            p for p in others if _said(header[p]) == name
        ]
        if len(own) > 1 and name not in variants:
            raise InvalidInput(
                f"{survey.name} has several columns for the {name} level ({some([header[p] for p in own])}): "
                f"choose with {read_option('columns', {name: 'THEIRS'})}"
            )
        if own:
            variants.setdefault(name, own[0])
    # Beside a total return, the one level that says nothing of itself is the price index.
    rest = [
        p
        for p in (*others, found.get("level"))
        if p is not None and p not in variants.values() and not _said(header[p])
    ]
    if (
        variants
        and "price" in defined
        and "price" not in variants
        and len(rest) == 1
        and not found.keys() & {"gross", "net"}
    ):
        variants["price"] = rest[0]
    return variants


def _said(heading: str) -> str | None:
    return next(
        (name for name, pattern in _SAID.items() if pattern.search(heading.replace("_", " "))), None
    )


def _variant_of(
    survey: Survey, position: int, defined: Mapping[str, str], asked: str | None
) -> str:
    titles = survey.described.variants if survey.described else {}
    said = next(
        (name for name, pattern in titles.items() if re.search(pattern, title_of(survey.table))),
        None,
    )
    said = said or _said(survey.table.header[position])
    if asked and said not in (None, asked):
        survey.warn(
            FindingCode.UNUSED_COLUMN,
            f"it says that its levels are {said}, but they are compared as {asked}",
        )
    if not asked and said is not None and said not in defined:
        raise InvalidInput(
            f"{survey.name} has {said} levels, and the index has no such variant: to compare them all the "
            f"same, give {option('variant')}"
        )
    return asked or said or next(iter(defined))
