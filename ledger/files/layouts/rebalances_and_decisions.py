"""Work out the layout of the files that belong to one index: rebalances and committee decisions."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np

from domain.arrays import Floats
from domain.errors import InvalidInput, first_few, plural
from domain.option_spelling import read_option
from ledger.files.cells import dates
from ledger.files.cells.text import as_text, heading_key, snake_case
from ledger.files.layouts.cash_rows import leave_out_cash
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.layout_types import DecisionList, Layout, RebalanceList
from ledger.files.layouts.table_preparation import set_constant
from ledger.files.layouts.unused_columns import warn_of_unused
from ledger.files.layouts.wide_tables import melt, rough_values, value_columns

_TOTAL = re.compile(r"(?i)sum|total")
_FACTORS = ("free_float", "capping_factor")
# A column of totals is half of its row's sum, to within this relative difference.
_TOTAL_TOLERANCE = 0.02
# A wide table holds weights if this share of its rows add up to 1 or 100, to within 10%.
_SHARE_ADDING_UP = 0.5
_SUM_TOLERANCE = 0.1


def rebalances_layout(builder: LayoutBuilder) -> Layout:
    """Return the layout of a table of index weights or units, or of a fund's holdings."""
    found = builder.found
    is_wide = builder.vendor_layout and builder.vendor_layout.wide
    is_wide = "date" in found and (is_wide or not found.keys() & {"security", "weight", "units"})
    if is_wide:
        _melt_weights(builder)
    if "units" not in found:
        builder.require("weight")
    # A fund's file shows both its weights and its share counts, so only one is read. A file with
    # the ledger's own heading "units" may have weights on some dates and units on others.
    if "weight" in found and "units" in found and builder.heading("units") != "units":
        del found["weight" if "units" in builder.options.columns else "units"]
    _drop_unneeded_factors(builder)
    builder.require("security")
    leave_out_cash(builder)
    if is_wide:
        builder.notes.append("securities from the headings")
    else:
        builder.describe_columns()
        warn_of_unused(builder)
    if "date" in found or builder.options.date is not None:
        builder.resolve_dates()
    else:
        builder.day = _date_in_title(builder).toordinal()
    builder.resolve_securities()
    builder.resolve_number_formats("weight", "units", *_FACTORS)
    builder.resolve_date_order()
    return builder.layout(
        RebalanceList(builder.columns(), builder.context.ticker or "", _in_percent(builder))
    )


def _drop_unneeded_factors(builder: LayoutBuilder) -> None:
    """Ignore a rebalance file's free float and capping columns where they could be applied twice.

    Weights already reflect those factors, and a column such as "Index Shares" may too. A factor
    column that the user or the vendor layout chose explicitly is kept.
    """
    if "units" not in builder.found or "index" in heading_key(builder.heading("units")):
        for name in _FACTORS:
            if name in builder.found and not builder.is_named(name):
                del builder.found[name]


def _in_percent(builder: LayoutBuilder) -> set[str]:
    """Return the weight and factor columns that are in percent, by their headings or the options."""
    percent = set(map(heading_key, builder.options.percent))
    return {
        ours
        for ours in ("weight", *_FACTORS)
        if re.search(r"(?i)%|percent|pct", builder.heading(ours))
        or percent & {heading_key(ours), heading_key(builder.heading(ours))}
    }


def _melt_weights(builder: LayoutBuilder) -> None:
    """Reshape a table with a column of weights per security into rows of date, security and weight.

    A column of totals, and weights of zero, are dropped.
    """
    table = builder.table
    values = {
        position: rough_values(table.cells(position), None) for position in value_columns(builder)
    }
    weights = {
        position: np.nan_to_num(column) for position, column in values.items() if column is not None
    }
    if len(weights) < max(len(values), 1):
        builder.require("security", "weight")
    row_sums = np.sum(list(weights.values()), axis=0)
    # SUM is a ticker too, so the values must confirm the heading.
    totals = [
        position
        for position, column in weights.items()
        if _TOTAL.fullmatch(table.header[position])
        and np.allclose(2 * column, row_sums, rtol=_TOTAL_TOLERANCE)
    ]
    positions = [position for position in weights if position not in totals]
    _require_weights_add_up(builder, row_sums - sum(weights[position] for position in totals))
    builder.refuse_repeated_headings(positions)
    note = f"weights by date, in {plural(len(positions), 'column')}"
    if totals:
        note += " and a total"
    builder.notes.append(note)
    long = melt(table, builder.found["date"], positions, ("Date", "Security", "Weight"))
    if (held := rough_values(long.cells(2), None)) is not None:
        long = replace(long.keep(held != 0), left_out=table.left_out)
    builder.table = long
    builder.constant_columns.clear()
    builder.filter_columns.clear()
    builder.unwanted.clear()
    builder.found.clear()
    builder.found.update(date=0, security=1, weight=2)
    for ours, value in builder.options.set.items():
        if ours != "date":
            set_constant(builder, ours, value)


def _require_weights_add_up(builder: LayoutBuilder, row_sums: Floats) -> None:
    """Refuse a supposed table of weights by date if too few of its rows sum to about 1 or 100.

    The check is skipped if the vendor layout says that each column is a security.
    """
    if builder.vendor_layout and builder.vendor_layout.wide:
        return
    adds_up = np.isclose(row_sums, 1, rtol=_SUM_TOLERANCE) | np.isclose(
        row_sums, 100, rtol=_SUM_TOLERANCE
    )
    if len(row_sums) and adds_up.mean() < _SHARE_ADDING_UP:
        raise InvalidInput(
            f"{builder.name} has no column for security or weight "
            f"(it has {first_few(builder.table.header, 12)}), "
            f"and its rows do not add up as weights do. Name its columns, as in "
            f"{read_option('columns', {'security': 'THEIRS'})}; or if each column is a security's "
            f"weight, add {read_option('layout', 'weights-by-date')}"
        )


def _date_in_title(builder: LayoutBuilder) -> dt.date:
    """Return the "as of" date in the title rows of a fund's holdings file, or refuse the file."""
    for title in builder.table.titles:
        text = " ".join(filter(None, map(as_text, title)))
        if found := re.search(r"(?i)\bas (?:of|at)\b:? *(.+)", text):
            try:
                order = builder.options.date_order or dates.date_order([found[1]])
                date = dates.parse_date(found[1], order)
            except ValueError as error:
                raise InvalidInput(
                    f"{builder.name}: in the title, {error}; or give {read_option('date')}"
                ) from None
            builder.notes.append(f"date {date} from the title")
            return date
    raise InvalidInput(
        f"{builder.name} has no column for date: give {read_option('date')}, "
        f"or {read_option('columns', {'date': 'THEIRS'})}"
    )


def _drop_factor_without_rebasing(builder: LayoutBuilder) -> None:
    """Leave a column "Factor" unread if no row is a rebasing, since it then means something else.

    The column is kept if the user named it, or passed it from Python as `factor`.
    """
    is_argument = builder.context.stem is None and builder.heading("factor") == "factor"
    has_rebasing = "rebase" in map(snake_case, builder.written_types())
    if not (has_rebasing or is_argument or builder.is_named("factor")):
        builder.found.pop("factor", None)


def decisions_layout(builder: LayoutBuilder) -> Layout:
    """Return the layout of a table of index committee decisions."""
    context = builder.context
    # No other decision takes units.
    implied_type = "set_units" if "units" in builder.found and "type" not in builder.found else ""
    required = [] if implied_type else ["type"]
    if not context.reason:
        required.append("reason")
    builder.require(*required)
    if implied_type:
        builder.notes.append(f"each row is a {implied_type}")
    _drop_factor_without_rebasing(builder)
    _drop_unneeded_factors(builder)
    builder.describe_columns()
    warn_of_unused(builder)
    builder.resolve_dates()
    builder.resolve_number_formats("price", "weight", "units", "factor", *_FACTORS)
    builder.resolve_date_order()
    return builder.layout(
        DecisionList(
            builder.columns(),
            context.ticker or "",
            context.reason,
            implied_type,
            _in_percent(builder),
        )
    )
