"""Parse a table's rows into facts, by calling the reader that matches the table's shape."""

from typing import assert_never

from domain.currencies import currency_code
from ledger.files.facts.actions import read_actions
from ledger.files.facts.closes import read_history
from ledger.files.facts.daily_series import read_level_list, read_rates, read_wide
from ledger.files.facts.decisions import read_decisions
from ledger.files.facts.rebalances import read_rebalances
from ledger.files.facts.reference import read_reference
from ledger.files.facts.row_advice import advise
from ledger.files.facts.row_reader import ExternalLevels, Facts, RowReader
from ledger.files.facts.trading_days import read_sessions
from ledger.files.layouts.layout_types import (
    ActionList,
    DecisionList,
    Layout,
    LevelList,
    PriceHistory,
    RateList,
    RebalanceList,
    ReferenceTable,
    SessionList,
    Shape,
    WideTable,
)


def read_facts(layout: Layout, levels: ExternalLevels | None = None) -> Facts:
    """Parse the rows of a table whose layout is known, and collect every problem in line order.

    Args:
        layout: The table, and what its columns mean.
        levels: Index levels from earlier files, with which this table's levels must agree.
    """
    facts = Facts(levels=dict(levels or {}))
    problems: set[tuple[int, str]] = set()
    for shape in layout.parts:
        facts.batch.findings += shape.columns.findings
        rows = RowReader(shape.columns, facts)
        _read_shape(rows, shape)
        facts.advice.extend(line for line in advise(rows, shape) if line not in facts.advice)
        problems.update(
            (rows.table.lines[row], f"{rows.table.where(row)}: {text}")
            for row, text in rows.problems
        )
    facts.problems.extend(text for _, text in sorted(problems))
    facts.batch.skipped += layout.left_out
    return facts


def _note_stated_currency(rows: RowReader, shape: WideTable) -> None:
    """Note the currency that the `set` option gives a wide table, to check against reference data."""
    if rows.found.get("currency") in rows.table.constants:
        for currency in filter(None, set(rows.texts("currency", currency_code))):
            rows.batch.symbols_by_currency.setdefault(currency, set()).update(shape.names.values())


def _read_shape(rows: RowReader, shape: Shape) -> None:
    match shape:
        case WideTable():
            read_wide(rows, shape)
            _note_stated_currency(rows, shape)
        case PriceHistory():
            read_history(rows, shape)
        case ActionList():
            read_actions(rows)
        case RateList():
            read_rates(rows)
        case ReferenceTable():
            read_reference(rows, shape)
        case RebalanceList():
            read_rebalances(rows, shape)
        case DecisionList():
            read_decisions(rows, shape)
        case SessionList():
            read_sessions(rows, shape)
        case LevelList():
            read_level_list(rows, shape)
        case _:
            assert_never(shape)
