"""A file of an index's levels from elsewhere."""

import datetime as dt
import math
import os

from domain.dates import from_ordinal
from ledger.files import headers
from ledger.files.reader import Reader, Request
from ledger.files.reading import Layout, read_files
from ledger.support.progress import silent

Levels = dict[tuple[dt.date, str], float]


def read_levels(
    file: str | os.PathLike[str], defined: list[str], variant: str | None, request: Request
) -> Levels:
    levels: Levels = {}

    def read(reader: Reader) -> None:
        found = reader.found
        columns = {
            name: found[name] for name in defined if name in found and variant in (None, name)
        }
        if not columns or "level" in reader.options.columns:
            # To most vendors "Price" is simply the level, of whichever variant.
            if "level" not in found and ("price" not in found or found.keys() & {"gross", "net"}):
                reader.require(variant or "level")
            columns = {variant or defined[0]: found.get("level", found.get("price", 0))}
        days = reader.days(may_lack=True).tolist()
        for name, position in columns.items():
            for row, (day, level) in enumerate(
                zip(days, reader.floats(position).tolist(), strict=True)
            ):
                if (
                    day
                    and not math.isnan(level)
                    and levels.setdefault((from_ordinal(day), name), level) != level
                ):
                    reader.fault(row, f"{from_ordinal(day)} has two different levels")

    read_files(
        Layout(headers.LEVELS, read, ("date level", "date price", "date")), [file], request, silent
    )
    return levels
