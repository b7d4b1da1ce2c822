"""Makes and checks OpenSSH signatures, in the format of `ssh-keygen -Y sign`.

Signing runs ssh-keygen, which knows the user's agent and hardware tokens. Checking uses AsyncSSH,
because starting a process for each commit would be too slow.
"""

import base64
import datetime as dt
import functools
import itertools
import os
import re
import subprocess
import tempfile
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from domain.errors import InvalidInput, Refused

with warnings.catch_warnings():
    # AsyncSSH still supports DSA, and the cryptography package warns of that on every import.
    warnings.simplefilter("ignore")
    import asyncssh
    from asyncssh.pattern import WildcardPatternList
    from asyncssh.sshsig import SSHAllowedSigners, SSHAllowedSignersEntry

NAMESPACE = "index-ledger"
_SIGNATURES_PER_TASK = 250
_SIGNATURES_REMEMBERED = 100_000  # A close checks the journal twice, and a script closes many days.
# A line of an allowed signers file starts with its names, which are quoted if they have spaces.
_NAMES_AND_REST = re.compile(r'("[^"]*"|\S+)\s+(.*)')


def sign(key_file: str, message: bytes) -> str:
    """Return the signature of a message, as the text that ssh-keygen writes.

    Args:
        key_file: A private key, or the public key of one that an agent or a hardware token holds.
        message: The bytes to sign.

    Raises:
        Refused: ssh-keygen is not installed, or cannot sign with the key.
    """
    # The message goes in a file, which leaves the terminal free to ask for a passphrase or PIN.
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "message")
        file.write_bytes(message)
        try:
            finished = subprocess.run(
                ["ssh-keygen", "-q", "-Y", "sign", "-n", NAMESPACE, "-f", key_file, str(file)],
                stdin=None if os.isatty(0) else subprocess.DEVNULL,
                capture_output=True,
                check=False,
            )
        except OSError as error:
            raise Refused(
                f"signing needs ssh-keygen, from OpenSSH 8.2 or later ({error})"
            ) from None
        if finished.returncode:
            cause = " ".join(finished.stderr.decode(errors="replace").replace("@", " ").split())
            raise Refused(f"ssh-keygen cannot sign with {key_file}: {cause}")
        return Path(folder, "message.sig").read_text()


class _AnyKey(SSHAllowedSigners):
    """Accepts a signature by any key in the ledger's namespace, and remembers the key."""

    key = ""

    def validate(
        self, key: asyncssh.SSHKey, principal: str, namespace: str, ca: bool = False
    ) -> bool:
        self.key = _as_text(key)
        return namespace == NAMESPACE and not ca


@functools.lru_cache(maxsize=_SIGNATURES_REMEMBERED)
def key_that_signed(message: bytes, signature: str) -> str | None:
    """Return the public key that signed a message, or None if the signature is not valid."""
    signer = _AnyKey()
    try:
        is_valid = asyncssh.validate_sshsig(message, signature.encode(), "", signer)
    except ValueError:
        return None
    return signer.key if is_valid else None


def keys_that_signed(signed: Sequence[tuple[bytes, str]]) -> list[str | None]:
    """Return `key_that_signed` for each pair of a message and its signature, using every core."""

    def check(start: int) -> list[str | None]:
        return [key_that_signed(*pair) for pair in signed[start : start + _SIGNATURES_PER_TASK]]

    starts = range(0, len(signed), _SIGNATURES_PER_TASK)
    if len(starts) <= 1:
        return check(0)
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        return list(itertools.chain.from_iterable(threads.map(check, starts)))


def _as_text(key: asyncssh.SSHKey) -> str:
    """Return a public key as in a .pub file, without its comment."""
    return f"{key.get_algorithm()} {base64.b64encode(key.public_data).decode()}"


def fingerprint(key: str) -> str:
    """Return a public key's fingerprint, as `ssh-keygen -l` prints it."""
    return asyncssh.import_public_key(key).get_fingerprint()


def read_public_key(file: str | os.PathLike[str]) -> str:
    """Return the one public key in a .pub file, without its comment.

    Raises:
        InvalidInput: The file cannot be read, or does not hold exactly one usable public key.
    """
    text = _read_text(file)
    if "PRIVATE KEY" in text:
        raise InvalidInput(f"{file} is a private key: give the public key, which ends in .pub")
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) != 1:
        raise InvalidInput(f"{file} must hold one OpenSSH public key, on one line")
    try:
        key = asyncssh.import_public_key(lines[0].strip())
    except ValueError:
        raise InvalidInput(f"{file} does not hold an OpenSSH public key") from None
    if key.get_algorithm() == "ssh-dss":
        raise InvalidInput(f"{file} is a DSA key, which OpenSSH has withdrawn as too weak")
    return _as_text(key)


def _read_text(file: str | os.PathLike[str]) -> str:
    try:
        return Path(file).expanduser().read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InvalidInput(f"cannot read {file}: {error.strerror}") from None


class AllowedSigners:
    """An auditor's own list of names and keys, in the format of `ssh-keygen -Y verify -f`.

    A key's `valid-after` and `valid-before` are compared with the time of each commit, as git does.
    AsyncSSH's own class would compare them with the present. Certificate authorities are ignored.

    Raises:
        InvalidInput: The file cannot be read, has a malformed line, or lists no key.
    """

    def __init__(self, file: str | os.PathLike[str]) -> None:
        self.file = os.fspath(file)
        self._entries: dict[str, list[SSHAllowedSignersEntry]] = {}
        for number, line in enumerate(_read_text(file).splitlines(), 1):
            if line.strip() and not line.lstrip().startswith("#"):
                self._add(line.strip(), number)
        if not self._entries:
            raise InvalidInput(f"{self.file} lists no key for the namespace {NAMESPACE}")

    def _add(self, line: str, number: int) -> None:
        parts = _NAMES_AND_REST.fullmatch(line)
        try:
            entry = SSHAllowedSignersEntry(f"* {parts[2] if parts else ''}")
        except ValueError:
            raise InvalidInput(
                f"{self.file}:{number}: expected a name, any options, and then a public key"
            ) from None
        assert parts
        entry.principals = WildcardPatternList(parts[1].strip('"'))
        if unknown := entry.options.keys() - {*entry._handlers, "cert-authority"}:
            raise InvalidInput(f"{self.file}:{number}: unknown option {min(unknown)!r}")
        namespaces = entry.options.get("namespaces")
        is_for_the_ledger = not isinstance(namespaces, WildcardPatternList) or namespaces.matches(
            NAMESPACE
        )
        if is_for_the_ledger and "cert-authority" not in entry.options:
            self._entries.setdefault(_as_text(entry.key), []).append(entry)

    def lists(self, key: str) -> bool:
        """Return whether the list has a key, under any name."""
        return key in self._entries

    def allows(self, name: str, key: str, moment: dt.datetime) -> bool:
        """Return whether the list lets a key sign for a name at a moment."""
        seconds = int(moment.timestamp())
        for entry in self._entries.get(key, ()):
            first, last = entry.options.get("valid-after"), entry.options.get("valid-before")
            is_too_early = isinstance(first, int) and seconds < first
            is_too_late = isinstance(last, int) and seconds > last
            if entry.principals.matches(name) and not (is_too_early or is_too_late):
                return True
        return False
