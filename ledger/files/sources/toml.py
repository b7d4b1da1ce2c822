"""Read a TOML file, refusing any that is large or deep enough to make the parser slow."""

import hashlib
import re
import tomllib
from pathlib import Path
from typing import Any

from domain.commits import Source
from domain.definition_size_limits import MAX_INTEGER_DIGITS, MAX_NESTING_DEPTH, require_bounded
from domain.errors import InvalidInput
from ledger.files import size_limits
from ledger.files.sources.decoding import decode
from ledger.files.sources.loading import read_bytes

# The parser's time and memory grow with the square of a key's depth.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}""")


def read_toml(name: str) -> tuple[dict[str, Any], Source]:
    """Return a TOML file's content, and the file's name and digest to store with a commit."""
    data = read_bytes(name)
    if len(data) > size_limits.TOML_BYTES:
        raise size_limits.too_large(name, "bytes of TOML", size_limits.TOML_BYTES)
    text = decode(data, name, None)[0]
    if _DEEP_KEY.search(text):
        raise size_limits.too_large(name, "levels of tables", MAX_NESTING_DEPTH)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InvalidInput(f"{name} is not valid TOML: {error}") from None
    except RecursionError:
        raise size_limits.too_large(name, "levels of tables", MAX_NESTING_DEPTH) from None
    except ValueError:  # Python's own limit on digits, which is wider than ours, was exceeded.
        raise size_limits.too_large(name, "digits in a whole number", MAX_INTEGER_DIGITS) from None
    require_bounded(content, name)
    # A path may not be valid text.
    shown = Path(name).name.encode(errors="replace").decode()
    return content, Source(shown, hashlib.sha256(data).hexdigest())
