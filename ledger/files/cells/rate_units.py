"""Parse the number of currency units that an exchange rate is quoted for, as in "100 JPY"."""

import re

from ledger.files.cells.text import Cell, as_text

SDMX_MULTIPLIER = "unitmult"  # In SDMX data this column holds the exponent: 2 means 100 units.
_WORDS = {"unit": 1, "ten": 10, "hundred": 100, "thousand": 1000, "million": 1_000_000}
_POWER = r"1(?:0{0,2}(?:[ ,.']000){1,2}|0{0,8})"
# The digits must not be part of a longer number, a date or a time of day.
_IN_TEXT = re.compile(rf"(?i)(?<![\d.,:/-])({_POWER})(?![\d:%]|[.,/-]\d| ?(?:[ap]\.?m|h|uhr)\b)")
_BEFORE_CODE = re.compile(rf"({_POWER}) ?([A-Za-z]{{3}})(.*)")
_AFTER_CODE = re.compile(rf"([A-Za-z]{{3}}) ?\(?({_POWER})\)?((?:/.*)?)")


def _count(digits: str) -> int:
    return int(re.sub(r"\D", "", digits))


def split_units(text: str) -> tuple[int, str]:
    """Split "100 JPY", "JPY100" or "100 JPY/CHF" into the units and the currency or pair.

    Any other text is returned unchanged, with one unit.
    """
    if found := _BEFORE_CODE.fullmatch(text):
        return _count(found[1]), found[2] + found[3]
    if found := _AFTER_CODE.fullmatch(text):
        return _count(found[2]), found[1] + found[3]
    return 1, text


def units_in(text: str) -> int | None:
    """Return the power of ten in text such as "100", "Yen (100)" or "Hundreds", or None."""
    if re.search(r"\b(19|20)\d\d\b", text):  # The 10 in "10 Jan 2025" is a day.
        return None
    # Three zeros after a mark are thousands, as in 1,000. Any other number of them are decimals.
    text = re.sub(r"^(10*)[.,](0{1,2}|0{4,})$", r"\1", text)
    return _WORDS.get(text.lower().removesuffix("s")) or max(
        map(_count, _IN_TEXT.findall(text)), default=None
    )


def parse_units(cell: Cell, *, is_exponent: bool = False, may_be_name: bool = False) -> int:
    """Parse a cell that says how many units of a currency an exchange rate is for.

    Args:
        cell: A power of ten, alone or in text.
        is_exponent: Whether the cell holds the exponent instead, such as 2 for 100.
        may_be_name: Whether text without digits means one unit, as "Euro" does beside "100 Yen".

    Raises:
        ValueError: The cell does not give a power of ten.
    """
    text = as_text(cell)
    if is_exponent and re.fullmatch("[0-9]", text):
        return int(10 ** int(text))
    if not is_exponent and (units := units_in(text)):
        return units
    if may_be_name and not re.search(r"\d", text):
        return 1
    expected = "an exponent such as 0 or 2" if is_exponent else "a number of units such as 1 or 100"
    raise ValueError(f"{text!r} is not {expected}")
