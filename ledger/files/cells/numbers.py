"""Parse numbers, ratios and flags in the forms that vendors use, and detect decimal marks."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from domain.option_spelling import read_option
from ledger.files.cells.text import Cell, Percentage

PERCENT_SHIFT = -2  # The power of ten that turns a percentage into a fraction.
_TOO_MANY_CHARACTERS = 60  # Text this long is never taken for a number.
_TOO_LARGE = 1e300  # Below this size, a number safely converts to a finite float.
_MISSING = frozenset(
    {
        "",
        "-",
        "--",
        "–",
        "—",
        ".",
        "n/a",
        "na",
        "n.a.",
        "n.a",
        "nan",
        "null",
        "none",
        "nil",
        "<na>",
        "\\n",
    }
)
_CURRENCY_SIGNS = {
    "€": "EUR",
    "£": "GBP",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "US$": "USD",
    "HK$": "HKD",
}
_CURRENCY = r"[A-Z]{0,2}\$|[€£¥₹₩₪₺]|[A-Z]{3}|GBp"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+−–])? ?(?P<before>{_CURRENCY})? ?(?P<late_sign>[-−])?"
    r"(?P<digits>[.,]?\d[\d.,'’ ]*?)(?:[eE](?P<exponent>[-+]?\d{1,3}))? ?"
    rf"(?P<scale>[kKMBT%]|bn|mn)? ?(?P<after>{_CURRENCY})?(?P<trailing>-)?(?(open)\))",
    re.ASCII,
)
_PLAIN = re.compile(r"\d+(\.\d+)?", re.ASCII)
_CODE = re.compile(r"0\d|\d{16,}$|\d\d?\.\d\d?\.\d{4}$|(?!\d+(\.\d{3})+$)\d+(\.\d+){3,}$")
_SCALES = {"%": -2, "k": 3, "K": 3, "M": 6, "mn": 6, "B": 9, "bn": 9, "T": 12, None: 0}
_TO_ASCII = str.maketrans("\u00a0\u202f\u2009０１２３４５６７８９．，", "   0123456789.,")
_GROUP_SEPARATOR = re.compile("[.,'’ ]")
# Digits are grouped in thousands or in the Indian way. Each separator is written as "_" here.
_GROUPED = re.compile(r"[1-9]\d{0,2}(_\d{3})+|[1-9]\d?(_\d\d)+_\d{3}")


class ParsedNumber(NamedTuple):
    """A number parsed from a cell, with what the cell said about its unit.

    Attributes:
        value: The number. A percentage is given as a fraction.
        currency: The currency that a sign or code in the cell names, if it is unambiguous.
        is_percentage: Whether the cell had a percent sign or a percent format.
    """

    value: float
    currency: str | None = None
    is_percentage: bool = False


def is_missing(cell: Cell) -> bool:
    """Return whether a cell is empty or has a marker for "no value", such as N/A or a dash."""
    return isinstance(cell, str) and (cell.lower() in _MISSING or cell.startswith("#N/A"))


def _match(text: str) -> re.Match[str] | None:
    """Match text against the pattern for a formatted number, after normalising digits and spaces."""
    return (
        _NUMBER.fullmatch(text.translate(_TO_ASCII)) if len(text) < _TOO_MANY_CHARACTERS else None
    )


def looks_numeric(cell: Cell) -> bool:
    """Return whether a cell holds a quantity, as opposed to text or a code made of digits.

    Digits with a leading zero, or too many for a float to hold, count as a code. So do a
    date and an address with dots in them, such as 03.06.2024 and 192.0.2.22.
    """
    if not isinstance(cell, str):
        return isinstance(cell, int | float) and not isinstance(cell, bool)
    found = _match(cell)
    if found is None or _CODE.match(found["digits"]):
        return False
    return not (found["before"] or "").isalpha() and found["scale"] in (None, "%")


def count_decimal_marks(cells: Iterable[Cell]) -> tuple[Counter[str], str | None]:
    """Count the cells whose decimal mark must be a point (12.5), and must be a comma (12,5).

    Returns:
        The count for each mark, and the first cell, such as 1,234, that could be read either way.
    """
    counts: Counter[str] = Counter()
    ambiguous = None
    for cell in cells:
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        found = _PLAIN.fullmatch(cell) or _match(cell)
        digits = "" if found is None else found.groupdict().get("digits", cell)
        if not (marks := re.findall("[.,]", digits)):
            continue
        if len(marks) > 1 and len(set(marks)) == 1:
            counts["," if marks[0] == "." else "."] += 1
        elif re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits) and not (
            found and found.groupdict().get("exponent")
        ):
            ambiguous = ambiguous or cell
        else:
            counts[marks[-1]] += 1
    return counts, ambiguous


def parse_number(cell: Cell, decimal: str, shift: int = 0) -> ParsedNumber:
    """Parse a number such as 1,234.5, (12), $12, 7.12% or 681.89M.

    Args:
        cell: Text, or a number from a workbook or data frame.
        decimal: The column's decimal mark.
        shift: The power of ten to multiply by. A cell with its own percent sign ignores it.

    Raises:
        ValueError: The cell is not a number with this decimal mark.
    """
    if isinstance(cell, Percentage):
        return ParsedNumber(float(cell), is_percentage=True)
    if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < _TOO_LARGE:
        return ParsedNumber(float(_shift_point(cell, shift)) if shift else float(cell))
    if (
        isinstance(cell, str)
        and decimal == "."
        and len(cell) < _TOO_MANY_CHARACTERS
        and _PLAIN.fullmatch(cell)
    ):
        return ParsedNumber(float(f"{cell}e{shift}"))
    found = _match(cell) if isinstance(cell, str) else None
    if found is None:
        raise ValueError(f"{cell!r} is not a number")
    return _with_sign_and_unit(_magnitude(cell, found, decimal, shift), found)


def _magnitude(cell: str, found: re.Match[str], decimal: str, shift: int) -> float:
    """Return the absolute value of a formatted number, after checking how its digits are grouped."""
    whole, _, fraction = found["digits"].strip().partition(decimal)
    grouped = _GROUP_SEPARATOR.sub("_", whole)
    is_badly_grouped = "_" in grouped and not _GROUPED.fullmatch(grouped)
    if is_badly_grouped or (fraction and not fraction.isdigit()):
        raise ValueError(
            f"{cell!r} is not a number with {decimal!r} as its decimal mark (see {read_option('decimal')})"
        )
    power = int(found["exponent"] or 0) + _SCALES[found["scale"]]
    if found["scale"] != "%":
        power += shift
    value = float(f"{grouped.replace('_', '') or 0}.{fraction or 0}e{power}")
    if not math.isfinite(value):
        raise ValueError(f"{cell!r} is too large")
    return value


def _with_sign_and_unit(value: float, found: re.Match[str]) -> ParsedNumber:
    """Give an absolute value the minus sign, currency or percent sign that its cell had."""
    is_negative = (
        found["open"] or found["late_sign"] or found["trailing"] or found["sign"] not in (None, "+")
    )
    unit = found["before"] or found["after"]
    currency = _CURRENCY_SIGNS.get(unit, unit if unit and unit.isalpha() else None)
    return ParsedNumber(-value if is_negative and value else value, currency, found["scale"] == "%")


def parse_price(cell: Cell, decimal: str, *, nan_is_gap: bool = True) -> float:
    """Parse a price, exchange rate or volume, and return NaN for a missing value.

    A percentage is an error. So is the text "NaN", unless `nan_is_gap` is true.
    """
    if is_missing(cell) and (nan_is_gap or cell.lower() != "nan"):
        return math.nan
    number = parse_number(cell, decimal)
    if number.is_percentage:
        raise ValueError(f"{cell!r} is a percentage, where a plain number is needed")
    return number.value


def _shift_point(value: float, shift: int) -> str:
    """Return `value` times ten to the power `shift`, as text.

    Shifting in decimal makes 7.12 percent exactly 0.0712, and not a neighbouring float.
    """
    digits, _, exponent = repr(float(value)).partition("e")
    return f"{digits}e{int(exponent or 0) + shift}"


def parse_ratio(cell: Cell, decimal: str) -> tuple[float, float]:
    """Return the numbers of new and old shares in a ratio such as 3:2, 3-for-2, 3/2 or 1.5."""
    parts = re.split(r"(?i)\s*(?::|/|-?\s*for\s*-?)\s*", cell) if isinstance(cell, str) else [cell]
    terms = [parts[0], 1] if len(parts) == 1 else parts
    try:
        new, old = (parse_number(term, decimal).value for term in terms)
    except ValueError:
        raise ValueError(f"{cell!r} is not a ratio such as 3:2, 3-for-2 or 1.5") from None
    return new, old


_TRUE = {"true", "yes", "y", "t", "1", "wahr"}
_FALSE = {"false", "no", "n", "f", "0", "falsch"}


def parse_flag(cell: Cell) -> bool:
    """Parse a cell such as TRUE, yes, N or 0 as a boolean. Raise ValueError for anything else."""
    text = str(cell).lower().removesuffix(".0")
    if text not in _TRUE | _FALSE:
        raise ValueError(f"{cell!r} is neither true nor false")
    return text in _TRUE
