"""Closes: long tables, wide tables, and vendors' histories of one security or several."""

import re
from collections.abc import Sequence
from dataclasses import replace

from domain.daily_series import CLOSES
from domain.errors import InvalidInput, counted
from domain.remedy_wording import option
from ledger.files.cells.identifiers import symbol
from ledger.files.cells.text import ERRORS, key
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.layout_builder import Survey
from ledger.files.layouts.layout_types import Layout, PriceHistory
from ledger.files.layouts.price_columns import PriceBasis, price_basis
from ledger.files.layouts.symbol_from_file_name import security_in_name
from ledger.files.layouts.unused_columns import (
    CURRENCY,
    UNADJUSTED_CLOSE,
    take_likely,
    warn_of_unused,
)
from ledger.files.layouts.wide_tables import (
    require_prices_of_securities,
    value_columns,
    wide_layout,
)
from ledger.files.tables.header_detection import position_of
from ledger.files.tables.table import CellColumn


def closes_layout(survey: Survey, *, only_actions: bool = False) -> Layout:
    if survey.table.owners and "security" not in survey.found:
        return _stacked(survey, survey.table.owners, only_actions)
    if survey.described and survey.described.wide:
        survey.found = {ours: p for ours, p in survey.found.items() if ours == "date"}
        return wide_layout(survey, CLOSES, _wide_securities(survey))
    if _is_wide(survey):
        securities = _wide_securities(survey)
        if survey.given.security is None:
            require_prices_of_securities(survey, securities)
        return wide_layout(survey, CLOSES, securities)
    return survey.layout(_history(survey, only_actions))


def _is_wide(survey: Survey) -> bool:
    """LOW and OPEN are tickers too, so it takes more than one such word to make a history."""
    keys = [key(heading) for heading in survey.table.header]
    fields = sum(each in column_synonyms.OTHER_PRICES for each in keys)
    fields += 2 * sum(name in survey.found for name in ("volume", "dividend", "split"))
    is_named = any(UNADJUSTED_CLOSE.match(each) and len(each) > 6 for each in keys)
    return (
        not is_named
        and fields < 3 - (len(keys) < 5)
        and not survey.found.keys()
        & {
            "security",
            "close",
            "adjusted",
        }
    )


def _wide_securities(survey: Survey) -> dict[int, str]:
    positions = value_columns(survey)
    if survey.given.security is not None:
        if len(positions) != 1:
            survey.require("close")
        return {positions[0]: survey.sole_security(security_in_name(survey))}
    try:
        return {position: symbol(survey.table.header[position]) for position in positions}
    except ValueError as error:
        raise InvalidInput(f"{survey.name}: in the header, {error}") from None


def _stacked(survey: Survey, owners: Sequence[str], only_actions: bool) -> Layout:
    """Each security's columns are a history of their own, dated by the nearest dates to their left."""
    table, given = survey.table, survey.given
    dated = [
        p for p, each in enumerate(table.header) if key(each) in column_synonyms.CLOSES["date"]
    ] or [0]
    blocks: dict[str, list[int]] = {}
    for position, owner in enumerate(owners):
        if position not in {*dated, *survey.supplied} and table.header[position]:
            blocks.setdefault(owner, []).append(position)
    if given.security is not None and len(blocks) > 1:
        raise InvalidInput(
            f"{survey.name} names {len(blocks)} securities: leave out {option('security')}"
        )
    histories = []
    remarks = [*survey.remarks, f"{counted(len(blocks), 'security')} named above the header"]
    for owner, own in blocks.items():
        positions = [max((p for p in dated if p < own[0]), default=dated[0]), *own]
        block = replace(
            table,
            header=[table.header[p] for p in positions],
            columns=[table.columns[p] for p in positions],
            owners=[owners[p] for p in positions],
        )
        part = Survey(block, "closes", given._replace(security=given.security or owner or None))
        histories.append(_history(part, only_actions))
        remarks += [remark for remark in part.remarks if remark not in remarks]
    return Layout(tuple(histories), tuple(remarks), table.left_out)


def _history(survey: Survey, only_actions: bool) -> PriceHistory:
    basis, found = price_basis(survey, only_actions), survey.found
    survey.require("close")
    if "currency" not in found:
        take_likely(survey, "currency", CURRENCY)
    layout, adjusted_like = survey.described, None
    if (
        layout
        and layout.adjusted_like
        and "close" not in survey.options.columns
        and basis.name == "raw"
    ):
        adjusted_like = position_of(survey.table.header, layout.adjusted_like)
    survey.describe_columns()
    warn_of_unused(survey)
    survey.settle_securities(None if "security" in found else _trusted_file_name(survey))
    if layout and layout.may_lack_first_date and "date" in found and len(survey.table.lines):
        dates = survey.table.cells(found["date"])
        if (first := dates.cells[dates.codes[0]]) in ERRORS:
            survey.table = survey.table.with_cells(found["date"], lambda c: "" if c == first else c)
    survey.settle_dates()
    survey.settle_prices(found["close"])
    if adjusted_like is not None:
        survey.settle_prices(adjusted_like)
    if "volume" in found:
        survey.settle_prices(found["volume"], whole_numbers=True)
    if basis.name != "adjusted":
        _settle_actions(survey, basis)
    return PriceHistory(
        columns=survey.columns(),
        basis=basis.name,
        caveat=basis.caveat,
        only_actions=only_actions,
        # A vendor's history marks days without trading as it likes; our own columns are held to more.
        nan_is_gap="security" not in found or len(survey.table.header) > 5,
        gaps_are_usual=survey.table.owners is not None,
        may_lack_first_date=bool(layout and layout.may_lack_first_date),
        volume_only_if_daily=bool(layout and layout.volume_only_if_daily),
        adjusted_like=adjusted_like,
    )


def _settle_actions(survey: Survey, basis: PriceBasis) -> None:
    survey.settle_numbers("split")
    if basis.name == "split-adjusted" and "split" in survey.found:
        survey.remarks.append(
            "closes and dividends are split-adjusted: undone with the file's own splits "
            "(any after its last day cannot be)"
        )
    if "dividend" in survey.found:
        survey.settle_prices(survey.found["dividend"])


def _trusted_file_name(survey: Survey) -> str | None:
    """Our own columns with no security, or a column of words, mean that one went missing."""
    table, name = survey.table, security_in_name(survey)
    if name is None or survey.given.security is not None:
        return name
    bare = set(table.header) <= {"date", "close", "volume"} and name != name.upper()
    for position, column in enumerate(table.columns):
        if (
            position not in survey.found.values()
            and isinstance(column, CellColumn)
            and column.cells
        ):
            bare |= all(
                isinstance(c, str) and re.fullmatch(r"[A-Z][A-Z0-9.]*", c) for c in column.cells
            )
    return None if bare else name
