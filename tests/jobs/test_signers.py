"""Kinds of key, signed manifests, the auditor's list of signers, and the commands."""

import base64
import hashlib
import json
import shutil
import struct
import subprocess
import tempfile
import time
from pathlib import Path

import freezegun
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from ledger import DamagedStore, InvalidInput, Ledger
from ledger.journal.ssh_signatures import key_that_signed, read_public_key
from tests.journal.forgery import is_accepted_by_openssh, new_key, public, signature_by
from tests.tiny import build, codes, day


@pytest.fixture
def key(tmp_path):
    """An ECDSA key, which gives another signature each time."""
    return new_key(tmp_path, "alice", "ecdsa")


@pytest.fixture
def alice(book, key):
    with Ledger.open(book.location, actor="alice", signing_key=key) as opened:
        opened.add_signer("alice", public(key))
        yield build(opened, "100 101 102")


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_every_manifest_is_signed_for_stock_openssh(alice, key, file, tmp_path):
    out = tmp_path / "out"
    alice.close_day(day(7), out)
    alice.correct_close("A", day(7), 105, reason="Official")
    alice.restate("X", reason="Policy")
    alice.close_day(day(7), out)
    alice.close_day(day(8), out)
    allowed = file(f"alice {public(key).read_text()}", "allowed")
    manifests = list(out.rglob("manifest.json"))
    assert len(manifests) >= 3
    for path in manifests:
        assert is_accepted_by_openssh(allowed, "alice", path.read_bytes(), f"{path}.sig")
    result = alice.verify(manifests=out)
    assert (result[0].manifests, result.findings) == (len(manifests), ())
    assert alice.verify(manifests=out, known_at=5)[0].manifests == 1


def test_closing_again_gives_the_same_signature_without_the_key(alice, book, tmp_path):
    alice.close_day(day(7), tmp_path / "first")
    assert not alice.close_day(day(7), tmp_path / "first").findings
    book.close_day(day(7), tmp_path / "again", known_at=book.head)
    assert contents(tmp_path / "again") == contents(tmp_path / "first")


def test_owed_files_are_not_written_without_their_signature(alice, book, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "2025-01-07").write_text("in the way")
    assert alice.close_day(day(7), tmp_path / "out")[0].result == "failed"
    [row] = book.close_day(day(7), tmp_path / "other", actor="alice")
    assert (row.result, contents(tmp_path / "other")) == ("failed", {})
    assert "the manifest is refused: it is not signed" in row.detail
    alice.close_day(day(7), tmp_path / "other")
    assert (tmp_path / "other/2025-01-07/X/manifest.json.sig").exists()


def test_an_unsigned_store_writes_no_signature_and_its_manifests_are_checked(tiny, tmp_path):
    book = tiny("100 101")
    book.close_day(day(7), tmp_path / "out")
    assert not list((tmp_path / "out").rglob("*.sig"))
    result = book.verify(manifests=tmp_path / "out")
    assert (result[0].manifests, result[0].signed_commits, result.findings) == (1, 0, ())


def test_changes_to_a_delivered_folder_are_reported(alice, tmp_path):
    out = tmp_path / "out"
    alice.close_day(day(7), out)
    manifest = out / "2025-01-07/X/manifest.json"
    signature = Path(f"{manifest}.sig")
    signature.write_text(signature_by(new_key(tmp_path, "mallory"), manifest.read_bytes()))
    with pytest.raises(DamagedStore, match="which is no signer's"):
        alice.verify(manifests=out)
    manifest.write_text(json.dumps(json.loads(manifest.read_text())))
    with pytest.raises(DamagedStore, match="does not match its signature"):
        alice.verify(manifests=out)
    signature.unlink()
    next(manifest.parent.glob("*IDX.csv")).write_text("altered")
    assert codes(alice.verify(manifests=out)) == ["files-differ", "manifest-unsigned"]
    manifest.write_text("[]")
    with pytest.raises(InvalidInput, match="is not the manifest"):
        alice.verify(manifests=out)
    manifest.unlink()
    with pytest.raises(InvalidInput, match="nothing to check"):
        alice.verify(manifests=out)


@pytest.mark.parametrize(
    ("line", "is_allowed"),
    [
        ("# The committee\n\nbob,alice {key}", True),
        ('"Ann Lee,al*" namespaces="git,index-*" {key}', True),
        ('alice valid-after="20200101",valid-before="21000101Z" {key}', True),
        ('alice valid-before="20200101" {key}', False),
        ('alice valid-after="21000101" {key}', False),
        ("*,!alice {key}", False),
        ("bob {key}", False),
    ],
)
def test_the_auditors_list_is_read_as_openssh_reads_it(alice, key, file, line, is_allowed):
    allowed = file(line.format(key=public(key).read_text()), "allowed")
    signature = file(signature_by(key, b"text"), "text.sig")
    assert is_accepted_by_openssh(allowed, "alice", b"text", signature) == is_allowed
    if is_allowed:
        assert alice.verify(allowed_signers=allowed)[0].signed_commits == 3
    else:
        with pytest.raises(DamagedStore, match=r"commit 1 .* does not allow for alice"):
            alice.verify(allowed_signers=allowed)


def test_a_key_that_has_expired_still_vouches_for_its_earlier_commits(book, key, file):
    with (
        freezegun.freeze_time("2024-06-01"),
        Ledger.open(book.location, actor="alice", signing_key=key) as alice,
    ):
        alice.add_signer("alice", public(key))
    allowed = file(f'alice valid-before="20240701" {public(key).read_text()}', "allowed")
    assert book.verify(allowed_signers=allowed)[0].signed_commits == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "lists no key"),
        ('alice namespaces="git" {key}', "lists no key"),
        ("{key}", "allowed:1: expected a name"),
        ("alice {key}\nbob", "allowed:3: expected a name"),
        ('alice valid-befor="20200101" {key}', "unknown option 'valid-befor'"),
    ],
)
def test_a_malformed_list_is_refused(alice, key, file, text, cause):
    with pytest.raises(InvalidInput, match=cause):
        alice.verify(allowed_signers=file(text.format(key=public(key).read_text()), "allowed"))


def test_only_a_public_key_can_be_added(book, key, file, tmp_path):
    for path, cause in [
        (key, "is a private key"),
        (tmp_path / "missing.pub", "cannot read"),
        (file("ssh-ed25519 AAAA", "short.pub"), "does not hold an OpenSSH public key"),
        (file(public(key).read_text() * 2, "two.pub"), "one OpenSSH public key"),
    ]:
        with pytest.raises(InvalidInput, match=cause):
            book.add_signer("tester", path)


def test_an_rsa_key_in_an_agent_signs(book, tmp_path, monkeypatch):
    key = new_key(tmp_path, "alice", "rsa")
    with tempfile.TemporaryDirectory() as folder:  # The path of a socket must be short.
        socket = Path(folder, "agent")
        monkeypatch.setenv("SSH_AUTH_SOCK", str(socket))
        with subprocess.Popen(
            ["ssh-agent", "-D", "-a", socket], stdout=subprocess.DEVNULL
        ) as agent:
            try:
                while not socket.exists() and agent.poll() is None:
                    time.sleep(0.01)
                subprocess.run(["ssh-add", "-q", key], check=True)
                key.unlink()
                with Ledger.open(book.location, signing_key=public(key)) as alice:
                    alice.add_signer("alice", public(key))
            finally:
                agent.terminate()
    assert book.verify()[0].signed_commits == 1


def test_the_signature_of_a_hardware_token_is_understood(file):
    """No token is at hand, so its signature is put together here, and OpenSSH confirms it."""

    def string(data):
        return struct.pack(">I", len(data)) + data

    secret, kind = Ed25519PrivateKey.generate(), b"sk-ssh-ed25519@openssh.com"
    blob = string(kind) + string(secret.public_key().public_bytes_raw()) + string(b"ssh:")
    terms = string(b"index-ledger") + string(b"") + string(b"sha512")
    signed = b"SSHSIG" + terms + string(hashlib.sha512(b"text").digest())
    touched_once = struct.pack(">BI", 1, 1)
    proof = secret.sign(
        hashlib.sha256(b"ssh:").digest() + touched_once + hashlib.sha256(signed).digest()
    )
    packet = b"SSHSIG" + struct.pack(">I", 1) + string(blob) + terms
    packet += string(string(kind) + string(proof) + touched_once)
    body = base64.encodebytes(packet).decode()
    signature = f"-----BEGIN SSH SIGNATURE-----\n{body}-----END SSH SIGNATURE-----\n"
    key = f"{kind.decode()} {base64.b64encode(blob).decode()}"
    assert is_accepted_by_openssh(
        file(f"alice {key}\n", "allowed"), "alice", b"text", file(signature, "text.sig")
    )
    assert key_that_signed(b"text", signature) == read_public_key(file(key, "token.pub")) == key
    assert key_that_signed(b"other text", signature) is None


def test_the_commands_take_the_key_from_a_flag_or_the_environment(
    ledger, key, tmp_path, monkeypatch
):
    bob = new_key(tmp_path, "bob")
    assert ledger("add-signer", "alice", public(key), "--signing-key", key).status == 0
    refused = ledger("add-signer", "bob", public(bob), "--actor", "alice")
    assert refused.status == 1 and "--signing-key" in refused.err
    assert (
        ledger("--signing-key", key, "add-signer", "bob", public(bob), "--actor", "alice").status
        == 0
    )
    listed = subprocess.run(["ssh-keygen", "-lf", bob], capture_output=True, text=True, check=True)
    rows = ledger("signers", "--format", "csv").rows
    assert (rows[1]["name"], rows[1]["admin"], rows[1]["fingerprint"]) == (
        "bob",
        "false",
        listed.stdout.split()[1],
    )
    monkeypatch.setenv("LEDGER_SIGNING_KEY", str(key))
    assert ledger("revoke-signer", "bob", "--actor", "alice").status == 0
    assert [row["signed"] for row in ledger("log", "--format", "csv").rows] == ["true"] * 3


def test_signing_without_openssh_is_a_clear_error(ledger, key, monkeypatch):
    assert shutil.which("ssh-keygen")
    monkeypatch.setenv("PATH", "")
    assert (
        "needs ssh-keygen" in ledger("add-signer", "alice", public(key), "--signing-key", key).err
    )
