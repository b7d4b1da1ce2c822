"""Recovering from inserted commits that touch the signers, and from an interrupted close."""

import pytest

from domain.facts import Action, Repudiation, Signer
from ledger import Ledger, Refused
from ledger.journal.ssh_signatures import read_public_key
from ledger.services.publishing.daily_close import DailyClose
from tests.journal.forgery import forge, new_key, public, signature_by
from tests.tiny import build, close_to, day, levels

WHY = {"reason": "Test"}
FOLDER = "2025-01-07/X"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    return {name: new_key(folder, name) for name in ("alice", "bob", "mallory")}


@pytest.fixture
def alice(book, keys):
    with Ledger.open(book.location, actor="alice", signing_key=keys["alice"]) as opened:
        opened.add_signer("alice", public(keys["alice"]))
        opened.add_signer("bob", public(keys["bob"]))
        yield build(opened, "100 101 102")


def signer(name, key, admin=False):
    return Signer(name, read_public_key(public(key)), admin)


def test_disowning_a_forged_revocation_keeps_a_true_one(alice, keys):
    forged = forge(alice.location, "alice", retracted=[signer("bob", keys["bob"])])
    alice.revoke_signer("bob")
    alice.retract_commit(forged, **WHY)
    assert alice.signers().column("name") == ["alice"]


@pytest.mark.parametrize("name", ["alice", "bob", "mallory"])
def test_disowning_one_forgery_does_not_admit_the_key_of_another(alice, keys, name):
    before = list(alice.signers())
    first = forge(alice.location, "alice", [signer(name, keys["mallory"], admin=True)])
    second = forge(alice.location, "alice", [signer(name, keys["mallory"])])
    for commit in (second, first):
        alice.retract_commit(commit, **WHY)
        assert list(alice.signers()) == before
    assert alice.publish("X", day(8)).commit


def test_disowning_one_forgery_does_not_excuse_another(alice):
    first = alice.head + 1
    excuse = Repudiation(first, "forged")
    forge(alice.location, "alice", [Action(day(8), "A", "dividend", amount=10.0), excuse])
    alice.retract_commit(forge(alice.location, "alice", retracted=[excuse]), **WHY)
    with pytest.raises(Refused, match=f"commit {first} is not authentic"):
        alice.publish("X", day(8))
    alice.retract_commit(first, **WHY)
    assert alice.publish("X", day(8)).commit
    assert levels(alice, "gross") == close_to([1000, 1005, 1010])


def test_a_forgery_that_disowns_itself_can_be_disowned(alice):
    forged = alice.head + 1
    cause = "it is not signed, and needs the signature of alice"
    forge(alice.location, "alice", [Repudiation(forged, cause)])
    alice.retract_commit(forged, **WHY)
    assert alice.publish("X", day(8)).commit


def test_undoing_a_true_commit_does_not_admit_a_forged_key(alice, keys):
    forge(alice.location, "alice", [signer("bob", keys["mallory"])])
    revocation = alice.revoke_signer("bob").commit
    with pytest.raises(Refused, match="from a commit that is not authentic"):
        alice.retract_commit(revocation, **WHY)


def test_a_signer_whom_a_forgery_added_can_be_added_in_earnest(alice, keys):
    forged = forge(alice.location, "alice", [signer("bob", keys["mallory"])])
    assert alice.add_signer("bob", public(keys["mallory"])).commit
    alice.retract_commit(forged, **WHY)
    assert alice.signers()[1].key == read_public_key(public(keys["mallory"]))


def test_the_tables_of_show_and_log_say_whether_a_commit_is_signed(alice, ledger):
    for words in (["show", 1], ["log"]):
        heading = ledger(*words, "--store", alice.location).out.splitlines()[0]
        assert "signed" in heading.split()


def test_a_true_revocation_can_be_undone(alice):
    alice.retract_commit(alice.revoke_signer("bob").commit, **WHY)
    assert alice.signers().column("name") == ["alice", "bob"]


def test_a_store_without_signers_says_how_to_disown(book, keys):
    forged = forge(book.location, "mallory", [signer("mallory", keys["mallory"], admin=True)])
    with pytest.raises(Refused, match="add the first signer"):
        book.retract_commit(forged, **WHY)


def test_a_close_with_known_at_is_judged_by_the_present_journal(alice, tmp_path):
    alice.close_day(day(7), tmp_path / "out")
    forged = forge(alice.location, "alice")
    with pytest.raises(Refused, match="not authentic"):
        alice.close_day(day(7), tmp_path / "again", known_at=forged - 1)
    alice.retract_commit(forged, **WHY)
    assert alice.close_day(day(7), tmp_path / "again", known_at=forged)[0].result == "rewritten"


def interrupt_close(alice, out, monkeypatch):
    """Stop a close after it has written its files, and before it has recorded their delivery."""

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(DailyClose, "delivery_batch", stop)
        with pytest.raises(KeyboardInterrupt):
            alice.close_day(day(7), out)


@pytest.mark.parametrize("left_by", ["nobody", "mallory", "bob"])
def test_only_a_signers_signature_is_kept_from_an_interrupted_close(
    alice, keys, tmp_path, monkeypatch, left_by
):
    out = tmp_path / "out"
    interrupt_close(alice, out, monkeypatch)
    manifest = (out / FOLDER / "manifest.json").read_bytes()
    left = signature_by(keys[left_by], manifest) if left_by in keys else "damaged"
    (out / FOLDER / "manifest.json.sig").write_text(left)
    [row] = alice.close_day(day(7), out)
    assert row.result == ("already published" if left_by == "bob" else "failed")
    alice.close_day(day(7), tmp_path / "again")
    assert not alice.verify(manifests=tmp_path / "again").findings


def test_owed_files_are_signed_by_a_close_with_known_at(alice, tmp_path, monkeypatch):
    interrupt_close(alice, tmp_path / "out", monkeypatch)
    [row] = alice.close_day(day(7), tmp_path / "again", known_at=alice.head)
    assert row.result == "rewritten"
    assert not alice.verify(manifests=tmp_path / "again").findings
