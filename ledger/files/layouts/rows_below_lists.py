"""Leave out the deletions and the total that an index provider puts below its list of constituents."""

import re

import numpy as np

from domain.arrays import Floats
from domain.errors import first_few, plural
from domain.findings import FindingCode
from domain.option_spelling import read_option
from ledger.files.cells.text import as_text
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.wide_tables import rough_values

# Under a caption without one of these words, the rows may be additions that lack their numbers.
_DELETION = re.compile(
    r"(?i)delet|remov|leav|exclu|drop|outgoing|\bexit|lösch|streich|sorti|baja|saída|esclus"
    r"|исключ|除外|削除|剔除|제외|편출"
)
_ADDITION = re.compile(r"(?i)\b(add|join|inclu|incoming|new\b)")
_TOTAL = re.compile(r"(?i)\b(totale?|totaal|gesamt|summe|razem|итого|всего)\b|合[計计]|합계")
_TICKER = re.compile(r"[A-Z0-9.]+")
_MOST_ROWS_BELOW_TOTAL = 5
_TOTAL_TOLERANCE = 0.005  # Rounded weights add up to their total to within this share of it.


def leave_out_total(builder: LayoutBuilder) -> None:
    """Remove a row near a rebalance's end, if it is called a total and is the sum of those above."""
    table, found = builder.table, builder.found
    position = found.get("weight", found.get("units"))
    if position is None or "security" not in found:
        return
    if not any(_TOTAL.search(as_text(cell)) for cell in table.cells(found["security"]).cells):
        return
    amounts = rough_values(table.cells(position), None)
    if amounts is None:
        return
    first = max(len(amounts) - 1 - _MOST_ROWS_BELOW_TOTAL, 0)
    labels = {
        row: as_text(table.cell(row, found["security"])) for row in range(first, len(amounts))
    }
    for row, label in labels.items():
        above = amounts[:row][~np.isnan(amounts[:row])]
        is_sum = len(above) > 1 and np.isclose(above.sum(), amounts[row], rtol=_TOTAL_TOLERANCE)
        if is_sum and _TOTAL.search(label) and not _TICKER.fullmatch(label):
            _leave_out_from_total(builder, amounts, row, labels)
            return


def _leave_out_from_total(
    builder: LayoutBuilder, amounts: Floats, total: int, labels: dict[int, str]
) -> None:
    """Remove the row of the total, and warn of the rows with a number that it does not count."""
    uncounted = [row for row in labels if row > total and not np.isnan(amounts[row])]
    if uncounted:
        builder.warn(
            FindingCode.ROWS_SKIPPED,
            f"{first_few([labels[row] for row in uncounted])} will not be held, being below the "
            f"total; if that is right, add {read_option('end_at', labels[total])}",
        )
    rows = np.isin(np.arange(len(amounts)), [total, *uncounted])
    builder.leave_out(rows, f"as the total ({labels[total]})")


def leave_out_deletions(builder: LayoutBuilder) -> None:
    """Remove the last rows of a rebalance, if an empty row sets them apart and none has a number.

    Such rows have no weight or units, so they could not be held. A finding names them, unless
    their own words say that they are deletions.
    """
    table, found = builder.table, builder.found
    amounts = [found[ours] for ours in ("weight", "units") if ours in found]
    if not (table.lines_after_gaps and amounts and "security" in found):
        return
    has_number = np.zeros(len(table.lines), dtype=np.bool_)
    for column in map(table.cells, amounts):
        flags = [any(map(str.isdigit, as_text(cell))) for cell in column.cells]
        has_number |= np.array(flags, dtype=np.bool_)[column.codes]
    if not has_number.any():
        return
    lines = np.asarray(table.lines)
    last = lines[has_number][-1]
    start = min((line for line in table.lines_after_gaps if line > last), default=None)
    if start is None or not (is_below := lines >= start).any():
        return
    below = table.keep(is_below)
    names = first_few([as_text(c) for c in below.cells(found["security"]).cells if c != ""], 8)
    builder.leave_out(is_below, f"below the list, with no weight or units ({names})")
    words = " ".join(
        as_text(cell)
        for position in range(len(below.header))
        for cell in below.cells(position).cells
    )
    captions = " ".join(
        texts[0] for row in range(len(below.lines)) if len(texts := below.texts(row)) == 1
    )
    if _ADDITION.search(captions) or not _DELETION.search(words):
        builder.warn(
            FindingCode.ROWS_SKIPPED,
            f"{plural(len(below.lines), 'row')} below the list with no weight or units skipped, "
            f"starting at {below.where(0)}: {names} will not be held",
        )
