"""Detect a file's text encoding, and decode its bytes."""

import codecs
import re

import numpy as np

from domain.errors import InvalidInput
from domain.option_spelling import data_frame_advice, read_option

WINDOWS_1252 = "cp1252"
# Western text has its accents one or two at a time, and never in the pairs that UTF-8 makes.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|[\x81-\x9f][\x40-\xff][\x81-\x9f][\x40-\xff][\x81-\x9f]"
)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Japanese, Korean, both kinds of Chinese, Cyrillic, Central European, Western, Turkish and Greek.
_CODE_PAGES = ("cp932", "cp949", "gbk", "cp950", "cp1251", "cp1250", "cp1252", "cp1254", "cp1253")
_CHOICE_SAMPLE_BYTES = 2**16  # How much of a file is tried in each of those code pages.
_UTF16_SAMPLE_BYTES = 400  # How much of a file is searched for the zero bytes of UTF-16.


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    """Return a file's text, and the name of the encoding in which it was read.

    A byte order mark decides first, then the `encoding` that the user gave. Without either, the
    text may be UTF-16, UTF-8, or Western European text in Windows-1252.

    Raises:
        InvalidInput: The data is binary, or is in none of the encodings tried.
    """
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    candidates = [marked or encoding or _unmarked_utf16(data) or "utf-8"]
    if candidates == ["utf-8"] and not encoding:
        candidates.append(WINDOWS_1252)
    for candidate in candidates:
        try:
            text = data.decode(candidate)
        except (UnicodeError, LookupError) as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            continue
        if "\0" in text:
            raise InvalidInput(
                f"{name} is not a table: it holds binary data, which is not supported; {data_frame_advice()}"
            )
        if candidate == WINDOWS_1252 and not encoding and (foreign := _find_non_western(data)):
            line = data.count(b"\n", 0, foreign.start()) + 1
            break
        return text.lstrip("\ufeff").rstrip("\x1a"), candidate.removesuffix("-sig")
    raise InvalidInput(
        f"{name}:{line}: the text is not {' or '.join(candidates)}: save it as UTF-8, "
        f"or give its encoding with {_encoding_choices(data)}"
    )


def _encoding_choices(data: bytes) -> str:
    """Offer each usual code page that can decode the data, with a word as it would then read."""
    sample = (
        b"\n".join(data[:_CHOICE_SAMPLE_BYTES].split(b"\n")[:-1]) or data[:_CHOICE_SAMPLE_BYTES]
    )
    choices = []
    for codec in _CODE_PAGES:
        try:
            word = re.search(r"[A-Za-z]{0,12}[^\x00-\x7f][^\x00-\x40|]{0,11}", sample.decode(codec))
        except UnicodeError:
            continue
        if word and word[0].isprintable():
            choices.append(f"{read_option('encoding', codec)} if it has {word[0]!r}")
    return (
        ", ".join([*choices, f"or another {read_option('encoding')}"])
        if choices
        else read_option("encoding")
    )


def _find_non_western(data: bytes) -> re.Match[bytes] | None:
    """Find a byte sequence that Western European text in Windows-1252 would not contain.

    The pattern is tried only where non-ASCII bytes are close together, because searching the whole
    of a large file takes seconds.
    """
    accents = np.flatnonzero(np.frombuffer(data, np.int8) < 0)
    crowded = accents[:-1][np.diff(accents) <= 2]
    return next(filter(None, (_NOT_WESTERN.match(data, at) for at in crowded)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Detect UTF-16 without a byte order mark, from the zeros in every second byte."""
    start = data[:_UTF16_SAMPLE_BYTES]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4 and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None
