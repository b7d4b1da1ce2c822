"""Split CSV and other delimited text into rows of cells, detecting the separator."""

import csv
import io
import itertools
import re
from collections.abc import Callable

from ledger.files import size_limits
from ledger.files.tables.table import HEAD_ROWS, DetectedHeader, Sheet

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe", " ": "space"}
_HEAD_CHARACTERS = 2**21  # How much text is used to detect the separator.
# Spaces after a closing quote, which the strict CSV reader refuses.
_PADDED_QUOTE = re.compile(r'(?<=[^,;|\t\n" ])" +(?=[,;|\t\r\n]|$)')


def split_first_rows(
    name: str,
    text: str,
    encoding: str,
    header_of: Callable[[Sheet], DetectedHeader | None],
    separator: str | None = None,
) -> Sheet:
    """Detect a file's separator, unless the user gave one, and return the first rows split by it.

    A first line such as "sep=;" declares the separator. Otherwise the separators are ranked by how
    many rows of equal width they give, and the best one that yields a header is used.
    """
    declared = re.match(r'"?sep=(.)"?\r?\n', text)
    if separator is None and declared and declared[1] in SEPARATORS:
        separator = declared[1]
    start = text[:_HEAD_CHARACTERS]
    heads = [_split(name, start, mark, encoding, whole=False) for mark in separator or SEPARATORS]
    heads.sort(key=_regularity, reverse=True)
    for sheet in heads:
        detected = header_of(sheet) if _regularity(sheet)[2] else None
        if detected and not _splits_words(sheet, detected, heads[0]):
            return sheet
    best = heads[0]
    # Spaces in a few lines, such as notes, do not make the space a separator.
    if best.separator == " " and 2 * _divided_rows(best) <= sum(map(bool, best.rows)):
        return next((sheet for sheet in heads if sheet.separator == ","), best)
    return next((sheet for sheet in heads if _has_decimal_commas(sheet, best)), best)


def _has_decimal_commas(sheet: Sheet, best: Sheet) -> bool:
    """Return whether commas give the most regular rows, `best`, only by splitting numbers.

    They do if the separator of `sheet` divides more of the lines, such as the header too.
    """
    if best.separator != "," or sheet.separator in (",", " "):
        return False
    return _divided_rows(sheet) > _divided_rows(best)


def _divided_rows(sheet: Sheet) -> int:
    return sum(len(row) > 1 for row in sheet.rows)


def _regularity(sheet: Sheet) -> tuple[bool, int, int]:
    """Return a sort key for how well a separator divides the text into rows of equal width.

    Any separator that divides rows beats a space. Then more rows of the commonest width win, and
    then the greater width.
    """
    widths = [len(row) for row in sheet.rows if len(row) > 1]
    usual = max(set(widths), key=widths.count, default=0)
    return bool(usual) and sheet.separator != " ", widths.count(usual), usual


def _splits_words(sheet: Sheet, detected: DetectedHeader, best: Sheet) -> bool:
    """Return whether spaces yield a header only by splitting a heading such as "Date of Data".

    They do if the most regular separator, that of `best`, divides the same line as it does the
    other rows, or divides more of the rows below it than spaces do.
    """
    if sheet.separator != " " or best is sheet:
        return False
    usual, line = _regularity(best)[2], sheet.lines[detected.body_start - 1]
    widths = dict(zip(best.lines, map(len, best.rows), strict=True))
    divided = sum(width == usual for number, width in widths.items() if number > line)
    width = sum(map(bool, detected.header))
    fitting = sum(sum(map(bool, row)) == width for row in sheet.rows[detected.body_start :])
    return widths.get(line) == usual or divided > 2 * fitting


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
    rows, lines, line, malformed = [], [], 1, None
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
            # The rest may be a footer that the user leaves out, so its lines are kept unsplit.
            malformed = line, f"{name}:{line}: a quote is left open or misplaced ({error})"
            rest = io.StringIO(text, newline="").readlines()[line - 1 :]
            rows += [[unsplit.replace('"', "").strip(f"{separator}\r\n")] for unsplit in rest]
            lines += range(line, line + len(rest))
    format_name = f"{SEPARATORS.get(separator, repr(separator))}-separated, {encoding}"
    return Sheet(name, rows, lines, format_name, separator, "{name}:{line}", malformed=malformed)
