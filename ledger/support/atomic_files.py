"""Writes files and folders atomically, so that each appears complete or not at all."""

import contextlib
import errno
import os
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path

from domain.errors import StoreError
from ledger.support import lazy_libraries
from ledger.support.logs import log

# Read and write permission for each class of user.
_OWNER = 0o600
_GROUP = 0o060
_OTHERS = 0o006


@contextlib.contextmanager
def new_file(path: Path, *, replace: bool, private: bool = False) -> Iterator[Path]:
    """Yield the path of an empty draft file, which is moved to `path` if the block succeeds.

    Args:
        path: The file's final name.
        replace: Whether an existing file may be overwritten. An empty file always may.
        private: Whether only the owner may read and write the file.

    Raises:
        StoreError: `path` is taken, or the file cannot be written.
    """
    draft = _draft_path(path)
    try:
        if path.is_dir() or (not replace and _has_content(path)):
            raise FileExistsError
        draft.touch(_OWNER if private else _OWNER | _GROUP | _OTHERS, exist_ok=False)
        yield draft
        _sync(draft)
        if replace or (path.exists() and not _has_content(path)):
            os.replace(draft, path)
        else:
            _link_without_replacing(draft, path)
        _sync(path.parent)
        log.info("wrote %s", path)
    except FileExistsError:
        raise StoreError(f"{path} already exists, and is left as it is") from None
    except OSError as error:
        raise StoreError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        # A draft that is a SQLite database may have left its rollback journal behind.
        for leftover in (draft, draft.with_name(f"{draft.name}-journal")):
            with contextlib.suppress(OSError):
                leftover.unlink()


def _draft_path(path: Path) -> Path:
    return path.parent / f".{path.name}.{os.urandom(4).hex()}.part"


def _has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def _link_without_replacing(draft: Path, path: Path) -> None:
    """Give a draft its final name, or raise `FileExistsError` if another process has taken it."""
    try:
        os.link(draft, path)  # Unlike a rename, a link fails if the name exists.
    except FileExistsError:
        raise
    except (OSError, NotImplementedError):
        # The file system has no hard links. Each one reports that with a different error.
        path.touch(exist_ok=False)
        os.replace(draft, path)


def limit_copy_permissions(
    copy: str | os.PathLike[str], original: str | None, is_new: bool
) -> None:
    """Set a copy's permissions so that nobody can use it who could not use the original.

    Args:
        copy: The file whose permissions are set.
        original: The file that was copied. With None, only the copy's owner gets access.
        is_new: Whether the copy was just created. An older copy never gains permissions.
    """
    if os.name != "posix":
        return
    copy_status = os.stat(copy)
    mode = _OWNER
    if original is not None:
        original_status = os.stat(original)
        has_same_group = original_status.st_gid == copy_status.st_gid
        mode |= original_status.st_mode & (_GROUP | _OTHERS if has_same_group else _OTHERS)
        # Users who cannot enter the original's folder cannot read the original either.
        folder_mode = os.stat(os.path.dirname(os.path.abspath(original))).st_mode
        if not folder_mode & stat.S_IXOTH:
            mode &= _OWNER | _GROUP if folder_mode & stat.S_IXGRP else _OWNER
    mode &= ~_umask() if is_new else copy_status.st_mode
    # This fails for another user's file, and on a file system without permissions.
    with contextlib.suppress(PermissionError):
        os.chmod(copy, mode & 0o777)


def _umask() -> int:
    """Return the process's umask, which can only be read by setting it."""
    mask = os.umask(0o077)
    os.umask(mask)
    return mask


def _sync(path: Path) -> None:
    """Flush a file, or a folder's list of names, to disk. Do nothing outside POSIX systems."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            # Some file systems cannot sync a folder, which is no failure.
            if error.errno not in (errno.EINVAL, errno.ENOTSUP) or not path.is_dir():
                raise
        finally:
            os.close(descriptor)


def prepare_folder(path: Path) -> Path:
    """Create a folder if it is missing, check that it is writable, and return its path."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(f"cannot make the folder {path}: {error.strerror}") from error
    if not os.access(path, os.W_OK):
        raise StoreError(f"cannot write in the folder {path}")
    return path


def conflicting_files(path: Path, files: Mapping[str, bytes]) -> list[str]:
    """Return the names of those `files` that already exist in the folder with different content."""
    return [name for name, content in files.items() if _holds_other_content(path / name, content)]


def _holds_other_content(path: Path, content: bytes) -> bool:
    return path.exists() and (path.is_dir() or path.read_bytes() != content)


def write_folder(path: Path, files: Mapping[str, bytes]) -> None:
    """Write files, given by name and content, into a folder.

    A new folder appears atomically with all its files. An existing folder gets only the files that
    it lacks, and nothing in it is replaced.
    """
    if path.is_dir():
        for name, content in files.items():
            if not (path / name).exists():
                with new_file(path / name, replace=False) as draft:
                    draft.write_bytes(content)
    else:
        _create_folder(path, files)


def _create_folder(path: Path, files: Mapping[str, bytes]) -> None:
    """Write the files into a draft folder, and then rename the draft to `path`."""
    draft = _draft_path(path)
    is_in_a_new_folder = not path.parent.exists()
    try:
        draft.mkdir(parents=True)
        for name, content in files.items():
            (draft / name).write_bytes(content)
            _sync(draft / name)
        _sync(draft)
        draft.rename(path)
    except OSError:
        # It is no failure if another process has just written the same files.
        all_exist = all((path / name).is_file() for name in files)
        if not all_exist or conflicting_files(path, files):
            raise
    finally:
        lazy_libraries.shutil.rmtree(draft, ignore_errors=True)
    _sync(path.parent)
    if is_in_a_new_folder:
        _sync(path.parent.parent)
    log.info("wrote %d files in %s", len(files), path)


def remove_drafts(path: Path) -> None:
    """Delete the temporary folders that killed processes left while writing the folder `path`.

    Call this only once `path` is complete.
    """
    for draft in path.parent.glob(f".{path.name}.{'[0-9a-f]' * 8}.part"):
        lazy_libraries.shutil.rmtree(draft, ignore_errors=True)
