"""Files that belong to one index: its rebalances, and its committee's decisions."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np

from domain.errors import InvalidInput, counted, some
from domain.remedy_wording import read_option
from ledger.files.cells import dates
from ledger.files.cells.text import as_text, key
from ledger.files.layouts.cash_rows import leave_out_cash
from ledger.files.layouts.layout_builder import Survey
from ledger.files.layouts.layout_types import DecisionList, Holdings, Layout
from ledger.files.layouts.unused_columns import warn_of_unused
from ledger.files.layouts.wide_tables import melted, sizes, value_columns

_TOTAL = re.compile(r"(?i)sum|total")
_FACTORS = ("free_float", "capping_factor")


def rebalances_layout(survey: Survey) -> Layout:
    found = survey.found
    is_wide = survey.described and survey.described.wide
    if "date" in found and (is_wide or not found.keys() & {"security", "weight", "units"}):
        _melt_weights(survey)
    if "units" not in found:
        survey.require("weight")
    # A fund's file shows both its weights and its share counts; ours may mix them by date.
    if "weight" in found and "units" in found and survey.heading("units") != "units":
        del found["weight" if "units" in survey.options.columns else "units"]
    _leave_idle_factors(survey)
    survey.require("security")
    leave_out_cash(survey)
    survey.describe_columns()
    warn_of_unused(survey)
    if "date" in found or survey.options.date is not None:
        survey.settle_dates()
    else:
        survey.day = _date_in_title(survey).toordinal()
    survey.settle_securities()
    survey.settle_numbers("weight", "units", *_FACTORS)
    survey.settle_date_order()
    return survey.layout(Holdings(survey.columns(), survey.given.ticker or "", _in_percent(survey)))


def _leave_idle_factors(survey: Survey) -> None:
    """Weights are final, and index shares may have the factors in them already."""
    if "units" not in survey.found or "index" in key(survey.heading("units")):
        for name in (
            each for each in _FACTORS if each in survey.found and not survey.is_named(each)
        ):
            del survey.found[name]


def _in_percent(survey: Survey) -> set[str]:
    percent = set(map(key, survey.options.percent))
    return {
        ours
        for ours in ("weight", *_FACTORS)
        if re.search(r"(?i)%|percent|pct", survey.heading(ours))
        or percent & {key(ours), key(survey.heading(ours))}
    }


def _melt_weights(survey: Survey) -> None:
    """A row for each date, and a column for each security."""
    table = survey.table
    values = {p: sizes(table.cells(p), None) for p in value_columns(survey)}
    weights = {p: np.nan_to_num(each) for p, each in values.items() if each is not None}
    if len(weights) < max(len(values), 1):
        survey.require("security", "weight")
    total = np.sum(list(weights.values()), axis=0)
    # SUM is a ticker too.
    totals = [
        p
        for p, own in weights.items()
        if _TOTAL.fullmatch(table.header[p]) and np.allclose(2 * own, total, rtol=0.02)
    ]
    names = {p: table.header[p] for p in weights if p not in totals}
    total = total - sum(weights[p] for p in totals)
    is_whole = np.isclose(total, 1, rtol=0.1) | np.isclose(total, 100, rtol=0.1)
    if len(total) and is_whole.mean() < 0.5 and not (survey.described and survey.described.wide):
        raise InvalidInput(
            f"{survey.name} has no column for security or weight (it has {some(table.header, 12)}), and "
            f"its rows do not add up as weights do. Name its columns, as in "
            f"{read_option('columns', {'security': 'THEIRS'})}; or if each column is a security's "
            f"weight, add {read_option('layout', 'weights-by-date')}"
        )
    survey.refuse_repeated_headings(names)
    survey.remarks.append(
        f"weights by date, in {counted(len(names), 'column')}" + " and a total" * bool(totals)
    )
    long = melted(table, survey.found["date"], list(names), ("Date", "Security", "Weight"))
    if (held := sizes(long.cells(2), None)) is not None:
        long = replace(long.keep(held != 0), left_out=table.left_out)
    survey.table = long
    for settled in (survey.found, survey.supplied, survey.filtered_by):
        settled.clear()
    survey.found.update(date=0, security=1, weight=2)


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
    # No other decision takes units.
    type = "set_units" if "units" in survey.found and "type" not in survey.found else ""
    survey.require(*([] if type else ["type"]), *([] if given.reason else ["reason"]))
    survey.remarks += [f"each row is a {type}"] * bool(type)
    _leave_idle_factors(survey)
    survey.describe_columns()
    if "units" in survey.found:
        warn_of_unused(survey)
    survey.settle_dates()
    survey.settle_numbers("price", "weight", "units", *_FACTORS)
    survey.settle_date_order()
    return survey.layout(
        DecisionList(survey.columns(), given.ticker or "", given.reason, type, _in_percent(survey))
    )
