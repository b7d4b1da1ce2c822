"""Numbers in their usual spellings. The decimal mark is decided for a whole column."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from domain.remedy_wording import read_option
from ledger.files.cells.text import Cell, Percentage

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
_SIGNS = {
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
_SCALES = {"%": -2, "k": 3, "K": 3, "M": 6, "mn": 6, "B": 9, "bn": 9, "T": 12, None: 0}
_PLAIN_FORMS = str.maketrans("\u00a0\u202f\u2009０１２３４５６７８９．，", "   0123456789.,")
_GROUPED = re.compile(r"[1-9]\d{0,2}(_\d{3})+|[1-9]\d?(_\d\d)+_\d{3}")


class Number(NamedTuple):
    value: float
    currency: str | None = None
    is_percentage: bool = False


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell.lower() in _MISSING or cell.startswith("#N/A"))


def _match(text: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(text.translate(_PLAIN_FORMS)) if len(text) < 60 else None


def looks_numeric(cell: Cell) -> bool:
    """Codes with leading zeros, and digits too many for a float, are text."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float) and not isinstance(cell, bool)
    found = _match(cell)
    if found is None or re.match(r"0\d|\d{16,}$", found["digits"]):
        return False
    return not (found["before"] or "").isalpha() and found["scale"] in (None, "%")


def marks_shown(cells: Iterable[Cell]) -> tuple[Counter[str], str | None]:
    """How many cells prove each decimal mark, and one cell (1,234) that could be read either way."""
    shown: Counter[str] = Counter()
    doubtful = None
    for cell in cells:
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        found = _PLAIN.fullmatch(cell) or _match(cell)
        digits = "" if found is None else found.groupdict().get("digits", cell)
        if not (marks := re.findall("[.,]", digits)):
            continue
        if len(marks) > 1 and len(set(marks)) == 1:
            shown["," if marks[0] == "." else "."] += 1
        elif re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits) and not (
            found and found.groupdict().get("exponent")
        ):
            doubtful = doubtful or cell
        else:
            shown[marks[-1]] += 1
    return shown, doubtful


def parse_number(cell: Cell, decimal: str, shift: int = 0) -> Number:
    """`shift` moves the decimal point, unless the cell carries its own percent sign."""
    if isinstance(cell, Percentage):
        return Number(float(cell), is_percentage=True)
    if isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e300:
        return Number(float(_shifted(cell, shift)) if shift else float(cell))
    if isinstance(cell, str) and decimal == "." and len(cell) < 60 and _PLAIN.fullmatch(cell):
        return Number(float(f"{cell}e{shift}"))
    found = _match(cell) if isinstance(cell, str) else None
    if found is None:
        raise ValueError(f"{cell!r} is not a number")
    whole, _, fraction = found["digits"].strip().partition(decimal)
    grouped = re.sub("[.,'’ ]", "_", whole)
    if ("_" in grouped and not _GROUPED.fullmatch(grouped)) or not (
        fraction.isdigit() or not fraction
    ):
        raise ValueError(
            f"{cell!r} is not a number with {decimal!r} as its decimal mark (see {read_option('decimal')})"
        )
    power = (
        int(found["exponent"] or 0)
        + _SCALES[found["scale"]]
        + (0 if found["scale"] == "%" else shift)
    )
    value = float(f"{grouped.replace('_', '') or 0}.{fraction or 0}e{power}")
    if not math.isfinite(value):
        raise ValueError(f"{cell!r} is too large")
    negative = (
        found["open"] or found["late_sign"] or found["trailing"] or found["sign"] not in (None, "+")
    )
    sign = found["before"] or found["after"]
    currency = _SIGNS.get(sign, sign if sign and sign.isalpha() else None)
    return Number(-value if negative and value else value, currency, found["scale"] == "%")


def parse_price(cell: Cell, decimal: str, *, nan_is_gap: bool = True) -> float:
    """A price, rate or volume; NaN where there is none."""
    if is_missing(cell) and (nan_is_gap or cell.lower() != "nan"):
        return math.nan
    number = parse_number(cell, decimal)
    if number.is_percentage:
        raise ValueError(f"{cell!r} is a percentage")
    return number.value


def _shifted(value: float, shift: int) -> str:
    """In decimal, so that 7.12 percent is 0.0712 and not its neighbour."""
    digits, _, exponent = repr(float(value)).partition("e")
    return f"{digits}e{int(exponent or 0) + shift}"


def parse_ratio(cell: Cell, decimal: str) -> tuple[float, float]:
    """New and old shares, from 3:2, 3-for-2, 3/2 or 1.5."""
    parts = re.split(r"(?i)\s*(?::|/|-?\s*for\s*-?)\s*", cell) if isinstance(cell, str) else [cell]
    try:
        new, old = (parse_number(part, decimal).value for part in [*parts, 1][: max(len(parts), 2)])
    except ValueError:
        raise ValueError(f"{cell!r} is not a ratio such as 3:2, 3-for-2 or 1.5") from None
    return new, old


_TRUE, _FALSE = {"true", "yes", "y", "t", "1", "wahr"}, {"false", "no", "n", "f", "0", "falsch"}


def parse_flag(cell: Cell) -> bool:
    text = str(cell).lower().removesuffix(".0")
    if text not in _TRUE | _FALSE:
        raise ValueError(f"{cell!r} is neither true nor false")
    return text in _TRUE
