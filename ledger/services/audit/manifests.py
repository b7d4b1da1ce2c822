"""Checks the manifests that clients were given against the journal."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from domain.commits import Commit
from domain.errors import DamagedStore, InvalidInput, first_few, plural
from domain.findings import Finding, FindingCode
from ledger import journal
from ledger.outputs.end_of_day_files import MANIFEST, MANIFEST_SIGNATURE


def find_manifests(folder: str | os.PathLike[str]) -> list[Path]:
    """Return every manifest in a folder and below it, except in half-written folders.

    Raises:
        InvalidInput: The folder does not exist or has no manifest.
    """
    root = Path(folder)
    if not root.is_dir():
        raise InvalidInput(f"there is no folder {root}")
    found = []
    for parent, _, names in os.walk(root, onerror=_refuse_unreadable, followlinks=True):
        is_draft = Path(parent).name.startswith(".") and parent.endswith(".part")
        if MANIFEST in names and not is_draft:
            found.append(Path(parent, MANIFEST))
    if not found:
        raise InvalidInput(f"{root} has no {MANIFEST}, so there is nothing to check")
    return sorted(found)


def _refuse_unreadable(error: OSError) -> None:
    raise InvalidInput(f"cannot read {error.filename}: {error.strerror}")


def check_manifests(
    paths: Sequence[Path],
    commits: Sequence[Commit],
    is_whole_journal: bool,
    is_trusted: Callable[[str], bool],
) -> tuple[int, list[Finding]]:
    """Check that the journal still has the commit that each manifest names.

    Args:
        paths: The manifests.
        commits: The verified commits, from the first.
        is_whole_journal: Whether those are all the commits. If not, later manifests are skipped.
        is_trusted: Whether a public key is one that may have signed a manifest.

    Returns:
        The number of manifests checked, and findings about the files beside them.

    Raises:
        DamagedStore: A manifest disagrees with the journal, or has a bad signature.
    """
    findings: list[Finding] = []
    unsigned = []
    checked = 0
    for path in paths:
        content = path.read_bytes()
        manifest = _parse(path, content)
        if manifest["commit"] > len(commits) and not is_whole_journal:
            continue
        commit = _commit_named_by(path, manifest, commits)
        if path.with_name(MANIFEST_SIGNATURE).exists():
            _require_valid_signature(path, content, is_trusted)
        elif commit.signature:
            unsigned.append(str(path))
        findings += _altered_files(path, manifest)
        checked += 1
    if unsigned:
        text = f"there is no signature beside {plural(len(unsigned), 'manifest')}: {first_few(unsigned, 3)}"
        findings.append(FindingCode.MANIFEST_UNSIGNED.finding(text))
    return checked, findings


def _parse(path: Path, content: bytes) -> dict[str, Any]:
    try:
        manifest = json.loads(content)
    except ValueError:
        manifest = None
    match manifest:
        case {"commit": int(number), "hash": str(), "files": dict()} if number > 0:
            return dict(manifest)
    raise InvalidInput(f"{path} is not the manifest of a day's files")


def _commit_named_by(path: Path, manifest: dict[str, Any], commits: Sequence[Commit]) -> Commit:
    """Return the commit that a manifest names, which must have the hash that the manifest gives."""
    number: int = manifest["commit"]
    if number > len(commits):
        raise DamagedStore(
            f"{path} names commit {number}, but the journal ends at commit {len(commits)}: it was "
            "truncated, or the files come from another ledger"
        )
    commit = commits[number - 1]
    if commit.hash != manifest["hash"]:
        raise DamagedStore(
            f"commit {number} does not have the hash that {path} gives for it: the journal was "
            "rewritten at or before that commit, or the manifest was altered or comes from another ledger"
        )
    return commit


def _require_valid_signature(path: Path, content: bytes, is_trusted: Callable[[str], bool]) -> None:
    signature = path.with_name(MANIFEST_SIGNATURE).read_text(errors="replace")
    key = journal.ssh_signatures.key_that_signed(content, signature)
    if key is None:
        raise DamagedStore(f"{path} does not match its signature: one of the two was altered")
    if not is_trusted(key):
        fingerprint = journal.ssh_signatures.fingerprint(key)
        raise DamagedStore(f"{path} is signed with the key {fingerprint}, which is no signer's")


def _altered_files(path: Path, manifest: dict[str, Any]) -> Iterator[Finding]:
    """Warn of files beside a manifest that differ from it. A client need not keep every file."""
    altered = [
        file.name
        for file in sorted(path.parent.iterdir())
        if file.name in manifest["files"]
        and file.is_file()
        and hashlib.sha256(file.read_bytes()).hexdigest() != manifest["files"][file.name]
    ]
    if altered:
        text = f"{path} gives other checksums for {first_few(altered, 3)}"
        yield FindingCode.FILES_DIFFER.finding(text)
