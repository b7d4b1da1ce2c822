"""Split CSV and other delimited text into rows of cells, detecting the separator."""

import csv
import io
import itertools
import re
from collections.abc import Callable

from domain.errors import InvalidInput
from ledger.files import size_limits
from ledger.files.tables.table import HEAD_ROWS, Sheet

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", " ": "space"}
_HEAD_CHARACTERS = 2**21  # How much text is used to detect the separator.
# Spaces after a closing quote, which the strict CSV reader refuses.
_PADDED_QUOTE = re.compile(r'(?<=[^,;|\t\n" ])" +(?=[,;|\t\r\n]|$)')


def split_first_rows(
    name: str, text: str, encoding: str, has_header: Callable[[Sheet], bool]
) -> Sheet:
    """Detect a file's separator, and return the first rows split by it.

    A first line such as "sep=;" declares the separator. Otherwise the separators are ranked by how
    many rows of equal width they give, and the best one that yields a header is used.
    """
    declared = re.match(r'"?sep=(.)"?\r?\n', text)
    start = text[:_HEAD_CHARACTERS]
    heads = [
        _split(name, start, separator, encoding, whole=False)
        for separator in ([declared[1]] if declared and declared[1] in SEPARATORS else SEPARATORS)
    ]

    def regularity(sheet: Sheet) -> tuple[bool, int, int]:
        """Return a sort key for how well a separator divides the text into rows of equal width.

        Any separator that divides rows beats a space. Then more rows of the commonest width win,
        and then the greater width.
        """
        widths = [len(row) for row in sheet.rows if len(row) > 1]
        usual = max(set(widths), key=widths.count, default=0)
        return bool(usual) and sheet.separator != " ", widths.count(usual), usual

    heads.sort(key=regularity, reverse=True)
    return next((sheet for sheet in heads if regularity(sheet)[2] and has_header(sheet)), heads[0])


def split_all_rows(head: Sheet, text: str) -> Sheet:
    """Split the whole text by the separator that was detected for its first rows, `head`."""
    return _split(head.name, text, head.separator or ",", "", whole=True)._replace(
        format_name=head.format_name
    )


def _split(name: str, text: str, separator: str, encoding: str, *, whole: bool) -> Sheet:
    """Split text into rows: all of it strictly if `whole`, otherwise the first rows leniently."""
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=whole
    )
    rows, lines, line = [], [], 1
    try:
        for row in itertools.islice(reader, None if whole else HEAD_ROWS):
            if whole and len(row) > size_limits.COLUMNS:
                raise size_limits.too_large(f"{name}:{line}", "columns", size_limits.COLUMNS)
            rows.append(row)
            lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        if whole and "field limit" in str(error):
            raise size_limits.too_large(
                f"{name}:{line}: a cell", "characters", size_limits.CELL_CHARACTERS
            ) from None
        if whole and (tidied := _PADDED_QUOTE.sub('"', text)) != text:
            return _split(name, tidied, separator, encoding, whole=True)
        if whole:
            raise InvalidInput(
                f"{name}:{line}: a quote is left open or misplaced ({error})"
            ) from None
    format_name = f"{SEPARATORS[separator]}-separated, {encoding}"
    return Sheet(name, rows, lines, format_name, separator, "{name}:{line}")
