"""Load the bytes of files, folders and standard input, unpacking gzip and zip archives."""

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
_NON_DATA_STEMS = {
    "readme",
    "source",
    "sources",
    "license",
    "licence",
    "notes",
    "notice",
    "manifest",
}
_CHUNK_BYTES = 2**24
_MOST_COMPRESSION = 1100  # Deflate packs up to about 1,000 bytes into one.
_ARCHIVE_ERRORS = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


class LoadedFile(NamedTuple):
    """A file's contents, loaded into memory and unpacked.

    Attributes:
        name: The path as the user gave it, or "standard input".
        sha256: The digest of the file as it was given, before any unpacking.
        data: The unpacked bytes.
    """

    name: str
    sha256: str
    data: bytes

    @property
    def stem(self) -> str:
        """The file's name without its folder and its data suffixes: AAPL for AAPL.csv.gz."""
        path = Path(self.name)
        while path.suffix.lower() in _SUFFIXES:
            path = path.with_suffix("")
        return path.name


def expand_paths(paths: Sequence[str | os.PathLike[str]]) -> tuple[list[str], list[str]]:
    """Replace each folder among the paths by the data files directly inside it.

    Returns:
        The names of the files to read, and a note for each folder entry that is not a data file.
    """
    names, notes = [], []
    for path in (os.fspath(given) for given in paths):
        if not os.path.isdir(path):
            names.append(path)
            continue
        entries = sorted(
            entry for entry in Path(path).iterdir() if not entry.name.startswith((".", "~$"))
        )
        found = [str(entry) for entry in entries if _is_data_file(entry)]
        if not found:
            raise InvalidInput(f"the folder {path} holds no data files")
        notes += [
            f"{entry}: ignored, because it is not a data file"
            for entry in entries
            if str(entry) not in found
        ]
        names += found
    if not names:
        raise InvalidInput("no file was given to import")
    return names, notes


def _is_data_file(path: Path) -> bool:
    return (
        path.is_file()
        and path.suffix.lower() in _SUFFIXES
        and path.stem.lower() not in _NON_DATA_STEMS
    )


def read_bytes(name: str) -> bytes:
    """Return the bytes of a file, or of standard input for "-", within the size limit."""
    try:
        if name == STANDARD_INPUT:
            return b"".join(
                _chunks(sys.stdin.buffer, "standard input", "bytes", size_limits.FILE_BYTES)
            )
        if (size := os.path.getsize(name)) > size_limits.FILE_BYTES:
            raise size_limits.too_large(name, "bytes", size_limits.FILE_BYTES)
        with open(name, "rb") as stream:
            # A file is read in one piece, which needs no joining. A pipe has no size, so needs chunks.
            return b"".join(
                _chunks(stream, name, "bytes", size_limits.FILE_BYTES, max(size, _CHUNK_BYTES))
            )
    except FileNotFoundError:
        raise InvalidInput(f"the file {name} does not exist") from None
    except (OSError, ValueError) as error:
        raise InvalidInput(f"cannot read {name}: {getattr(error, 'strerror', error)}") from None


def load_file(name: str) -> LoadedFile:
    """Load a file or standard input, and unpack it if it is a gzip or zip archive."""
    data = read_bytes(name)
    shown = "standard input" if name == STANDARD_INPUT else name
    sha256 = hashlib.sha256(data).hexdigest()
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(shown, data)
        if data.startswith(b"PK\x03\x04"):
            data = _unzip(shown, data)
    except _ARCHIVE_ERRORS as error:
        raise InvalidInput(
            f"{shown} is a damaged or cut-off archive ({error}): download it again"
        ) from None
    return LoadedFile(shown, sha256, data)


def _chunks(
    stream: IO[bytes] | gzip.GzipFile,
    name: str,
    unit: str,
    limit: int,
    chunk_bytes: int = _CHUNK_BYTES,
) -> Iterator[bytes]:
    """Yield a stream's bytes in chunks, and raise an error once they exceed `limit`."""
    size = 0
    while chunk := stream.read(chunk_bytes):
        if (size := size + len(chunk)) > limit:
            raise size_limits.too_large(name, unit, limit)
        yield chunk


def _gunzip(name: str, data: bytes) -> bytes:
    def unpack() -> Iterator[bytes]:
        return _chunks(
            gzip.GzipFile(fileobj=io.BytesIO(data)),
            name,
            "bytes unpacked",
            size_limits.UNPACKED_BYTES,
        )

    # If the unpacked data could exceed the limit, measure it before keeping any in memory.
    if len(data) * _MOST_COMPRESSION > size_limits.UNPACKED_BYTES:
        for _ in unpack():
            pass
    return b"".join(unpack())


def _unzip(name: str, data: bytes) -> bytes:
    """Return the single file in a zip archive. A workbook is a zip too, and is returned as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and "__MACOSX" not in member.filename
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
