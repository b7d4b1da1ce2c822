"""Files, folders and standard input, unpacked to bytes."""

import gzip
import hashlib
import io
import os
import sys
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from domain.errors import InvalidInput
from ledger.files import size_limits

STANDARD_INPUT = "-"
_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".json", ".jsonl"}
_SUFFIXES |= {".ndjson", ".parquet", ".gz", ".zip"}
_NOT_DATA = {"readme", "source", "sources", "license", "licence", "notes", "notice", "manifest"}
_CHUNK = 2**24
_ARCHIVE_ERRORS = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


class Download(NamedTuple):
    name: str
    sha256: str  # of the file as it was given, packed or not
    data: bytes

    @property
    def stem(self) -> str:
        path = Path(self.name)
        while path.suffix.lower() in _SUFFIXES:
            path = path.with_suffix("")
        return path.name


def expand(paths: Sequence[str | os.PathLike[str]]) -> tuple[list[str], list[str]]:
    """The files meant, and notes of any passed over. A folder stands for its own data files."""
    names, notes = [], []
    for path in (os.fspath(each) for each in paths):
        if not os.path.isdir(path):
            names.append(path)
            continue
        entries = sorted(
            entry for entry in Path(path).iterdir() if not entry.name.startswith((".", "~$"))
        )
        found = [
            str(entry)
            for entry in entries
            if entry.is_file()
            and entry.suffix.lower() in _SUFFIXES
            and entry.stem.lower() not in _NOT_DATA
        ]
        if not found:
            raise InvalidInput(f"the folder {path} holds no data files")
        notes += [
            f"{entry}: passed over, as no data file" for entry in entries if str(entry) not in found
        ]
        names += found
    if not names:
        raise InvalidInput("no file is given")
    return names, notes


def read_bytes(name: str) -> bytes:
    try:
        if name == STANDARD_INPUT:
            return b"".join(
                _chunks(sys.stdin.buffer, "standard input", "bytes", size_limits.FILE_BYTES)
            )
        if (size := os.path.getsize(name)) > size_limits.FILE_BYTES:
            raise size_limits.too_large(name, "bytes", size_limits.FILE_BYTES)
        with open(name, "rb") as stream:
            # In one piece, which needs no joining; but a pipe has no size.
            return b"".join(
                _chunks(stream, name, "bytes", size_limits.FILE_BYTES, max(size, _CHUNK))
            )
    except FileNotFoundError:
        raise InvalidInput(f"the file {name} does not exist") from None
    except (OSError, ValueError) as error:
        raise InvalidInput(f"cannot read {name}: {getattr(error, 'strerror', error)}") from None


def fetch(name: str) -> Download:
    data = read_bytes(name)
    shown = "standard input" if name == STANDARD_INPUT else name
    sha256 = hashlib.sha256(data).hexdigest()
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(shown, data)
        if data.startswith(b"PK\x03\x04"):
            data = _unzip(shown, data)
    except _ARCHIVE_ERRORS as error:
        raise InvalidInput(f"{shown} is a damaged or cut-off archive ({error})") from None
    return Download(shown, sha256, data)


def _chunks(
    stream: IO[bytes] | gzip.GzipFile, name: str, what: str, limit: int, each: int = _CHUNK
) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(each):
        if (size := size + len(chunk)) > limit:
            raise size_limits.too_large(name, what, limit)
        yield chunk


def _gunzip(name: str, data: bytes) -> bytes:
    def unpacked() -> Iterator[bytes]:
        return _chunks(
            gzip.GzipFile(fileobj=io.BytesIO(data)),
            name,
            "bytes unpacked",
            size_limits.UNPACKED_BYTES,
        )

    # Deflate packs up to about 1,000 to 1: where that could pass the limit, measure before keeping.
    if len(data) * 1100 > size_limits.UNPACKED_BYTES:
        for _ in unpacked():
            pass
    return b"".join(unpacked())


def _unzip(name: str, data: bytes) -> bytes:
    """A workbook stays as it is; any other archive must hold one file."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [
            each
            for each in archive.infolist()
            if not each.is_dir() and "__MACOSX" not in each.filename
        ]
        if sum(member.file_size for member in members) > size_limits.UNPACKED_BYTES:
            raise size_limits.too_large(name, "bytes unpacked", size_limits.UNPACKED_BYTES)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return data
        if len(members) != 1:
            raise InvalidInput(
                f"{name} holds {len(members)} files: unpack it, and import the folder"
            )
        return archive.read(members[0])
