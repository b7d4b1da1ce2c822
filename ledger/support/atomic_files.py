"""Files that appear whole or not at all."""

import contextlib
import errno
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from domain.errors import StoreError
from ledger.support import lazy_libraries
from ledger.support.logs import log


@contextlib.contextmanager
def new_file(path: Path, *, replace: bool, private: bool = False) -> Iterator[Path]:
    """An empty draft beside `path`, which takes its name when the block ends without an error."""
    draft = _draft_of(path)
    try:
        if path.is_dir() or (not replace and _has_content(path)):
            raise FileExistsError
        draft.touch(0o600 if private else 0o666, exist_ok=False)
        yield draft
        sync(draft)
        if replace or (path.exists() and not _has_content(path)):
            os.replace(draft, path)
        else:
            _claim(draft, path)
        sync(path.parent)
        log.info("wrote %s", path)
    except FileExistsError:
        raise StoreError(f"{path} already exists, and is left as it is") from None
    except OSError as error:
        raise StoreError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        for leftover in (draft, draft.with_name(f"{draft.name}-journal")):
            with contextlib.suppress(OSError):
                leftover.unlink()


def _draft_of(path: Path) -> Path:
    return path.parent / f".{path.name}.{os.urandom(4).hex()}.part"


def _has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def _claim(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)  # unlike a rename, this fails if a rival took the name meanwhile
    except FileExistsError:
        raise
    except (
        OSError,
        NotImplementedError,
    ):  # no links here, which each file system says in its own way
        path.touch(exist_ok=False)
        os.replace(draft, path)


def no_more_open_than(copy: str | os.PathLike[str], original: str | None, is_new: bool) -> None:
    """With no original file to go by, a copy is for its owner alone. An old copy is never opened wider."""
    if os.name != "posix":
        return
    own, mode = os.stat(copy), 0o600
    if original is not None:
        theirs = os.stat(original)
        mode |= theirs.st_mode & (0o066 if theirs.st_gid == own.st_gid else 0o006)
        # Those who cannot enter the store's folder cannot read it either.
        folder = os.stat(os.path.dirname(os.path.abspath(original))).st_mode
        mode &= 0o600 | 0o066 * bool(folder & 0o001) | 0o060 * bool(folder & 0o010)
    mode &= ~_umask() if is_new else own.st_mode
    with contextlib.suppress(PermissionError):  # another's file, or a file system without modes
        os.chmod(copy, mode & 0o777)


def _umask() -> int:
    os.umask(mask := os.umask(0o077))
    return mask


def sync(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP) or not path.is_dir():
                raise  # else a file system that does not sync folders
        finally:
            os.close(descriptor)


def prepare_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(f"cannot make the folder {path}: {error.strerror}") from error
    if not os.access(path, os.W_OK):
        raise StoreError(f"cannot write in the folder {path}")
    return path


def clashes(path: Path, files: Mapping[str, bytes]) -> list[str]:
    """The names under which the folder holds something else."""
    return [
        name
        for name, content in files.items()
        if (there := path / name).exists() and (there.is_dir() or there.read_bytes() != content)
    ]


def fill_folder(path: Path, files: Mapping[str, bytes]) -> None:
    """A new folder appears whole. One that is there gets what it lacks, and loses nothing."""
    if path.is_dir():
        for name in (each for each in files if not (path / each).exists()):
            with new_file(path / name, replace=False) as draft:
                draft.write_bytes(files[name])
        return
    draft, is_in_a_new_folder = _draft_of(path), not path.parent.exists()
    try:
        draft.mkdir(parents=True)
        for name, content in files.items():
            (draft / name).write_bytes(content)
            sync(draft / name)
        sync(draft)
        draft.rename(path)
    except OSError:
        is_there = all((path / name).is_file() for name in files)
        if not is_there or clashes(path, files):  # else a rival wrote the same
            raise
    finally:
        lazy_libraries.shutil.rmtree(draft, ignore_errors=True)
    sync(path.parent)
    if is_in_a_new_folder:
        sync(path.parent.parent)
    log.info("wrote %d files in %s", len(files), path)


def remove_drafts(path: Path) -> None:
    """Those of this folder that a killed process left. Call once the folder itself is whole."""
    for draft in path.parent.glob(f".{path.name}.{'[0-9a-f]' * 8}.part"):
        lazy_libraries.shutil.rmtree(draft, ignore_errors=True)
