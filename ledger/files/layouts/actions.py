"""Corporate actions: a list of them, or those beside a history's closes."""

from domain.findings import Doubt
from ledger.files.cells.text import key
from ledger.files.layouts import synonyms
from ledger.files.layouts.closes import closes_layout
from ledger.files.layouts.file_names import security_in_name
from ledger.files.layouts.shapes import ActionList, Layout
from ledger.files.layouts.survey import Survey
from ledger.files.tables.headings import match_columns


def actions_layout(survey: Survey) -> Layout:
    if "type" not in survey.found:
        as_history = match_columns(survey.table.header, synonyms.CLOSES, {})
        if "close" in as_history and as_history.keys() & {"dividend", "split"}:
            return closes_layout(Survey(survey.table, "closes", survey.given), only_actions=True)
        # A list of dividends or splits needs no types, if its headings say what it is.
        says = key(survey.heading("amount") + survey.heading("date") + survey.heading("ratio"))
        if "div" not in says and "split" not in says:
            survey.require("type")
    for vendor in survey.vendors():
        if survey.options.prices != "raw" and (warning := vendor.worded_warning()):
            survey.warn(Doubt.ADJUSTED_PRICES, warning)
    survey.describe_columns()
    survey.settle_dates()
    survey.settle_securities(security_in_name(survey.given.stem))
    survey.settle_numbers("amount", "price", "ratio", "new", "old", "rights")
    survey.settle_date_order()
    return survey.layout(ActionList(survey.columns()))
