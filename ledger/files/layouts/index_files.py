"""Files that belong to one index: its rebalances, its committee's decisions, and others' levels."""

import datetime as dt
import re
from collections.abc import Sequence

from domain.errors import InvalidInput
from domain.remedies import read_option
from ledger.files.cells import dates
from ledger.files.cells.text import as_text
from ledger.files.layouts.shapes import DecisionList, Holdings, Layout, LevelList
from ledger.files.layouts.survey import Survey

_NO_SECURITY = re.compile(r"(?i)cash|futures?|money market|fx|forwards?|swaps?|options?|derivative")


def rebalances_layout(survey: Survey) -> Layout:
    found = survey.found
    if "units" not in found:
        survey.require("weight")
    # A fund's file shows both its weights and its share counts; ours may mix them by date.
    if "weight" in found and "units" in found and survey.heading("units") != "units":
        del found["weight" if "units" in survey.options.columns else "units"]
    survey.require("security")
    survey.describe_columns()
    if "date" in found or survey.options.date is not None:
        survey.settle_dates()
    else:
        survey.day = _date_in_title(survey).toordinal()
    survey.settle_securities()
    survey.settle_numbers("weight", "units")
    survey.settle_date_order()
    in_percent = bool(re.search(r"(?i)%|percent|pct", survey.heading("weight")))
    ticker = survey.given.ticker or ""
    return survey.layout(Holdings(survey.columns(), ticker, in_percent, _NO_SECURITY))


def _date_in_title(survey: Survey) -> dt.date:
    """A fund's holdings file has its date in a title row."""
    for title in survey.table.titles:
        text = " ".join(filter(None, map(as_text, title)))
        if found := re.search(r"(?i)\bas (?:of|at)\b:? *(.+)", text):
            try:
                order = survey.options.date_order or dates.date_order([found[1]])
                date = dates.parse_date(found[1], order)
            except ValueError as error:
                raise InvalidInput(
                    f"{survey.name}: in the title, {error}; or give {read_option('date')}"
                ) from None
            survey.remarks.append(f"date {date} from the title")
            return date
    raise InvalidInput(
        f"{survey.name} has no column for date: give {read_option('date')}, "
        f"or {read_option('columns', {'date': 'THEIRS'})}"
    )


def decisions_layout(survey: Survey) -> Layout:
    given = survey.given
    survey.require("type", *([] if given.reason else ["reason"]))
    survey.describe_columns()
    survey.settle_dates()
    survey.settle_numbers("price", "weight")
    survey.settle_date_order()
    return survey.layout(DecisionList(survey.columns(), given.ticker or "", given.reason))


def levels_layout(survey: Survey, defined: Sequence[str], variant: str | None) -> Layout:
    found = survey.found
    variants = {name: found[name] for name in defined if name in found and variant in (None, name)}
    if not variants or "level" in survey.options.columns:
        # To most vendors "Price" is simply the level, of whichever variant.
        if "level" not in found and ("price" not in found or found.keys() & {"gross", "net"}):
            survey.require(variant or "level")
        variants = {variant or defined[0]: found.get("level", found.get("price", 0))}
    survey.settle_dates()
    for position in variants.values():
        survey.settle_prices(position)
    return survey.layout(LevelList(survey.columns(), variants))
