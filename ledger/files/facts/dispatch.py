"""The way into this step: each shape to the function that reads it."""

from typing import assert_never

from ledger.files.facts.actions import read_actions
from ledger.files.facts.closes import read_history
from ledger.files.facts.daily_series import read_level_list, read_rates, read_wide
from ledger.files.facts.decisions import read_decisions
from ledger.files.facts.rebalances import read_rebalances
from ledger.files.facts.reference import read_reference
from ledger.files.facts.row_reader import Facts, Levels, RowReader
from ledger.files.facts.trading_days import read_sessions
from ledger.files.layouts.layout_types import (
    ActionList,
    DecisionList,
    Fields,
    Holdings,
    Layout,
    LevelList,
    PriceHistory,
    RateList,
    SessionList,
    Shape,
    Wide,
)


def facts_of(layout: Layout, levels: Levels | None = None) -> Facts:
    """`levels` are those of earlier files, with which this one's must agree."""
    facts, found = Facts(levels=dict(levels or {})), set[tuple[int, str]]()
    for shape in layout.parts:
        facts.batch.findings += shape.columns.findings
        rows = RowReader(shape.columns, facts)
        _read(rows, shape)
        found.update(
            (rows.table.lines[row], f"{rows.table.where(row)}: {text}")
            for row, text in rows.problems
        )
    facts.problems.extend(text for _, text in sorted(found))
    facts.batch.skipped += layout.left_out
    return facts


def _read(rows: RowReader, shape: Shape) -> None:
    match shape:
        case Wide():
            read_wide(rows, shape)
        case PriceHistory():
            read_history(rows, shape)
        case ActionList():
            read_actions(rows)
        case RateList():
            read_rates(rows)
        case Fields():
            read_reference(rows, shape)
        case Holdings():
            read_rebalances(rows, shape)
        case DecisionList():
            read_decisions(rows, shape)
        case SessionList():
            read_sessions(rows, shape)
        case LevelList():
            read_level_list(rows, shape)
        case _:
            assert_never(shape)
