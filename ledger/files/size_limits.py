"""Size limits on imported files, set well above real use so that a wrong file is refused quickly."""

from domain.errors import InvalidInput

FILE_BYTES = 2**30
UNPACKED_BYTES = 2**30
TOML_BYTES = 2**20
COLUMNS = 20_000
CELL_CHARACTERS = 32_767  # This is a spreadsheet's own limit.
SHEET_CELLS = 100_000_000
# A table is held as a full rectangle, so a small file with a few far-flung cells would fill memory.
ABSENT_CELLS = 10_000_000


def too_large(name: str, unit: str, limit: int) -> InvalidInput:
    """Return the error for an input that exceeds a limit. `unit` says what the limit counts."""
    return InvalidInput(f"{name} is over the limit of {limit:,} {unit}")


def refuse_sparse(name: str, rectangle: int, present: int) -> None:
    """Refuse a table that would be mostly padding once it is held as a full rectangle.

    Args:
        name: The file's name, for the error.
        rectangle: The number of rows times the number of columns.
        present: The number of cells that the file really has.
    """
    if rectangle - present > ABSENT_CELLS:
        raise too_large(name, "cells that its table spans and the file leaves out", ABSENT_CELLS)
