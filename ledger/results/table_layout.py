"""A table laid out for a width. No number or word is ever broken while a line could hold it.

What is too wide gives way in this order: headings break, columns that never vary go above the table,
prose folds, and whole columns go beneath their rows.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from ledger.results import value_formatting
from ledger.results.columns import Column, Kind

_GAP, _INDENT = "  ", "    "
_NARROWEST_PROSE = 22
_MOST_LINES = 4  # of folded prose, before it is better off beneath its row
_WIDEST_FIGURE = 13
_MEASURE = Console()


@dataclass(eq=False)
class _Drawn:
    name: str
    cells: list[str]
    is_numeric: bool
    is_prose: bool

    def __post_init__(self) -> None:
        distinct = set(self.cells)
        self.content = max(map(cell_len, distinct), default=0)
        self.whole = max(self.content, cell_len(self.name))
        self.is_prose &= self.content > _NARROWEST_PROSE
        words = (word for cell in distinct for word in cell.split())
        least = max(_NARROWEST_PROSE, *map(cell_len, words), 0) if self.is_prose else self.content
        self.least = self.width = max(least, *map(cell_len, self.name.split("_")))


def fitted(
    columns: Sequence[Column],
    width: int,
    in_full: bool = False,
    rule: str = "─",
    gap_at: int | None = None,
) -> list[str]:
    beside, beneath, above = (
        _drawn(value_formatting.worth_showing(columns), in_full),
        list[_Drawn](),
        list[_Drawn](),
    )
    order = [each.name for each in beside]
    if _span([max(each.least, each.content) for each in beside]) > width:
        above = [each for each in beside[1:] if len(each.cells) > 2 and len(set(each.cells)) == 1]
        beside = [each for each in beside if each not in above]
    while len(beside) > 1 and (leaver := _first_to_leave(beside, width)):
        beside.remove(leaver)
        beneath.append(leaver)
    _widen(beside, width)
    beneath.sort(key=lambda each: (each.is_prose, order.index(each.name)))
    lines = list(_labelled(above, 0, width, ""))
    lines += _row([_heading(each) for each in beside], beside, at_the_foot=True)
    lines.append(rule * _span([each.width for each in beside]))
    for row in range(len(beside[0].cells)):
        lines += ["..."] * (row == gap_at)
        lines += _row([folded(each.cells[row], each.width) for each in beside], beside)
        lines += _labelled(beneath, row, width, _INDENT)
    return lines


def folded(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    return [
        line.plain.rstrip() for line in Text(text).wrap(_MEASURE, max(width, 2), overflow="fold")
    ]


def _drawn(columns: Sequence[Column], in_full: bool) -> list[_Drawn]:
    found = []
    for column, texts in value_formatting.paired(columns, in_full):
        is_figure = column.is_numeric and column.name in (each.name for each in columns)
        is_prose = column.kind in (Kind.TEXT, Kind.ANY) and not column.is_numeric
        found.append(
            _Drawn(
                column.name,
                _on_the_point(texts) if is_figure else texts,
                column.is_numeric,
                is_prose,
            )
        )
    return found


def _on_the_point(figures: list[str]) -> list[str]:
    parts = [each.partition(".") for each in figures]
    before = max((len(whole) for whole, _, _ in parts), default=0)
    after = max((len(point + rest) for _, point, rest in parts), default=0)
    if before + after > _WIDEST_FIGURE:
        return figures
    return [whole + (point + rest).ljust(after) if whole else "" for whole, point, rest in parts]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _first_to_leave(beside: list[_Drawn], width: int) -> _Drawn | None:
    _widen(beside, width)
    prose = max(
        (each for each in beside[1:] if each.is_prose), key=lambda e: e.content, default=None
    )
    if _span([each.least for each in beside]) > width:
        return prose or beside[-1]
    is_cramped = prose and prose.content > _MOST_LINES * prose.width and prose.width < width / 2
    return prose if is_cramped else None


def _widen(beside: list[_Drawn], width: int) -> None:
    """What room there is goes to the prose, and then to the headings."""
    for each in beside:
        each.width = min(each.least, width)
    spare = width - _span([each.width for each in beside])
    while spare > 0 and (wanting := [each for each in beside if each.width < each.content]):
        min(wanting, key=lambda each: each.width).width += 1
        spare -= 1
    if sum(each.whole - each.width for each in beside) <= spare:
        for each in beside:
            each.width = each.whole


def _heading(column: _Drawn) -> list[str]:
    fits = cell_len(column.name) <= column.width
    return [column.name] if fits else folded(column.name.replace("_", " "), column.width)


def _row(cells: list[list[str]], beside: list[_Drawn], at_the_foot: bool = False) -> Iterator[str]:
    if at_the_foot:
        cells = [[""] * (max(map(len, cells)) - len(each)) + each for each in cells]
    for texts in itertools.zip_longest(*cells, fillvalue=""):
        padding = (
            " " * (each.width - cell_len(text)) for text, each in zip(texts, beside, strict=True)
        )
        yield _GAP.join(
            pad + text if each.is_numeric else text + pad
            for text, pad, each in zip(texts, padding, beside, strict=True)
        ).rstrip()


def _labelled(columns: list[_Drawn], row: int, width: int, indent: str) -> Iterator[str]:
    """As many to a line as fit whole."""
    lines: list[str] = []
    for text in (f"{each.name}: {each.cells[row].strip()}" for each in columns if each.cells[row]):
        if lines and cell_len(joined := f"{lines[-1]}{_GAP} {text}") + len(indent) <= width:
            lines[-1] = joined
        else:
            first, *rest = folded(text, width - len(indent) - len(_GAP))
            lines += [first, *(_GAP + each for each in rest)]
    return (indent + each for each in lines)
