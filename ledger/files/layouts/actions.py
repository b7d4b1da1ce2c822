"""Corporate actions: a list of them, or those beside a history's closes."""

import re

from domain.actions.action_types import ACTION_TYPES
from domain.findings import FindingCode
from ledger.files.cells import numbers
from ledger.files.cells.identifiers import action_type
from ledger.files.cells.text import as_text, key, snake_case
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.layout_builder import Survey
from ledger.files.layouts.layout_types import ActionList, Layout
from ledger.files.layouts.symbol_from_file_name import security_in_name
from ledger.files.layouts.table_preparation import translate_types
from ledger.files.layouts.unused_columns import (
    CURRENCY,
    UNADJUSTED_AMOUNT,
    take_likely,
    warn_of_unused,
)
from ledger.files.tables.header_detection import match_columns


def is_history(survey: Survey) -> bool:
    """Closes with dividends or splits beside them, as opposed to a list of actions."""
    if "type" in survey.found or "type" in survey.options.set:
        return False
    as_history = match_columns(survey.table.header, column_synonyms.CLOSES, {})
    return "close" in as_history and bool(as_history.keys() & {"dividend", "split"})


def actions_layout(survey: Survey) -> Layout:
    headings = "".join(map(survey.heading, ("amount", "date", "ratio", "new", "old")))
    take_likely(survey, "amount", UNADJUSTED_AMOUNT)
    if "currency" not in survey.found:
        take_likely(survey, "currency", CURRENCY)
    if "type" not in survey.found and not _takes_types(survey):
        # A list of dividends or splits needs no types, if its headings say what it is.
        says = key(headings)
        if "div" not in says and "split" not in says:
            survey.require("type")
        if not survey.found.keys() & {"amount", "ratio", "new"}:
            survey.require("ratio" if "split" in says else "amount")
    described = survey.described
    if described and described.warning and survey.options.prices != "raw":
        survey.warn(FindingCode.ADJUSTED_PRICES, described.worded_warning())
    survey.describe_columns()
    warn_of_unused(survey)
    survey.settle_dates()
    survey.settle_securities(security_in_name(survey))
    survey.settle_numbers("amount", "price", "ratio", "new", "old", "rights")
    survey.settle_date_order()
    return survey.layout(ActionList(survey.columns()))


def _takes_types(survey: Survey) -> bool:
    """A column such as Dividend Type is used if it holds types. Where it is empty, so is the label."""
    told = set(map(snake_case, survey.options.types))
    for position in () if "type" in survey.options.columns else survey.unused():
        cells = survey.table.cells(position).cells
        words = [as_text(each) for each in cells if not numbers.is_missing(each)]
        is_type = [snake_case(each) in told or action_type(each) in ACTION_TYPES for each in words]
        if re.search("type|kind|category", key(survey.table.header[position])) and any(is_type):
            survey.found["type"] = position
            translate_types(survey, survey.options.types)
            if "amount" in survey.found and "div" in key(
                survey.heading("amount") + survey.heading("type")
            ):
                survey.table = survey.table.with_cells(
                    position, lambda c: "dividend" if numbers.is_missing(c) else c
                )
            return True
    return False
