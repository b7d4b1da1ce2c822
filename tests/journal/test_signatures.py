"""Signed commits, with real keys, on both back ends."""

import contextlib
import functools
import json
import sqlite3

import pytest

from domain.commits import _topic_with_checksum
from domain.events import Event
from domain.facts import Action, DefinitionText, Member, Publication, Repudiation, Signer
from ledger import DamagedStore, InvalidInput, Ledger, NotFound, Refused
from tests.journal.forgery import forge, is_accepted_by_openssh, new_key, public, signature_by
from tests.tiny import build, close_to, codes, day, levels

WINDFALL = Action(day(8), "A", "dividend", amount=10.0)


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    kinds = {"alice": "ed25519", "bob": "ecdsa", "mallory": "ed25519", "spare": "ed25519"}
    return {name: new_key(folder, name, kind) for name, kind in kinds.items()}


@pytest.fixture
def person(store, keys):
    """Open the store as someone, by default with their own key."""
    with contextlib.ExitStack() as stack:

        def open_as(name, key=None, location=store):
            signing_key = keys.get(name if key is None else key, "")
            return stack.enter_context(Ledger.open(location, actor=name, signing_key=signing_key))

        yield open_as


def set_up(alice, keys, bobs_key="bob"):
    """Commit 1 adds alice, commit 2 adds bob, and commits 3 and 4 record an index."""
    alice.add_signer("alice", public(keys["alice"]))
    alice.add_signer("bob", public(keys[bobs_key]))
    return build(alice, "100 101 102 103")


@pytest.fixture
def alice(person, keys):
    return set_up(person("alice"), keys)


@pytest.fixture
def allowed(keys, file):
    lines = [f"{name} {public(keys[name]).read_text()}" for name in ("alice", "bob")]
    return file("".join(lines), "allowed_signers")


def correct(book):
    return book.correct_close("A", day(7), 100.5, reason="Official")


def test_signed_commits_verify_with_the_ledger_and_with_openssh(alice, person, allowed, sql, file):
    number = correct(person("bob")).commit
    [row] = result = alice.verify(allowed_signers=allowed)
    assert (row.signed_commits, row.commit, result.findings) == (5, 5, ())
    assert alice.log().column("signed") == [True] * 5
    assert alice.show(number).column("signed") == [True]
    where = "originator_id = 'journal' AND originator_version = ?"
    [(state,)] = sql(f"SELECT state FROM stored_events WHERE {where}", number)
    header = json.loads(bytes(state))
    signature = file(header["signature"], "commit.sig")
    assert is_accepted_by_openssh(allowed, "bob", header["hash"].encode(), signature)
    assert not is_accepted_by_openssh(allowed, "alice", header["hash"].encode(), signature)


@pytest.mark.parametrize(
    ("actor", "key", "cause"),
    [
        ("alice", "bob", "signed with the key of bob, not with the key of alice"),
        ("alice", "mallory", "signed with an unknown key"),
        ("alice", "none", "not signed.*signing_key="),
        ("Alice", "alice", "Alice is not a signer"),
        ("mallory", "mallory", "mallory is not a signer"),
    ],
)
def test_a_write_under_another_persons_name_is_refused(alice, person, actor, key, cause):
    with pytest.raises(Refused, match=cause):
        correct(person(actor, key))
    assert alice.head == 4


def test_a_revoked_key_signs_nothing_more_and_its_earlier_commits_stay_valid(
    alice, person, store, keys
):
    bob = person("bob")
    correct(bob)
    alice.revoke_signer("bob")
    assert alice.signers().column("name") == ["alice"]
    assert alice.signers(known_at=5).column("name") == ["alice", "bob"]
    with pytest.raises(Refused, match="bob is no longer a signer"):
        bob.record(actions=[WINDFALL._asdict()])
    assert alice.verify()[0].signed_commits == 6
    number = forge(store, "bob", [WINDFALL], sign=functools.partial(signature_by, keys["bob"]))
    with pytest.raises(DamagedStore, match=f"commit {number} is not authentic: bob is no longer"):
        alice.verify()


def strip_signature(sql, number):
    """Remove a commit's signature, and repair the header's checksum as a careful intruder would."""
    where = "originator_id = 'journal' AND originator_version = ?"
    [(state,)] = sql(f"SELECT state FROM stored_events WHERE {where}", number)
    stripped = bytes(state).rpartition(b',"signature":')[0] + b"}"
    topic = _topic_with_checksum(Event("journal", number, "", stripped))
    sql(
        f"UPDATE stored_events SET state = ?, topic = ? WHERE {where}",
        stripped,
        topic,
        number,
        unguarded=True,
    )


def test_a_stripped_signature_is_caught_even_before_the_last_publication(alice, person, sql):
    alice.publish("X", day(7))
    strip_signature(sql, 3)
    with pytest.raises(DamagedStore, match=r"commit 3 is not authentic: .* has been removed"):
        person("alice").verify()
    with pytest.raises(Refused, match="commit 3 is not authentic"):
        person("alice").publish("X", day(8))


def test_a_row_inserted_into_an_old_commit_blocks_publication(alice, person, sql, tmp_path):
    alice.close_day(day(7), tmp_path / "out")
    columns = "originator_id, originator_version, topic, state"
    sql(f"INSERT INTO stored_events ({columns}) VALUES ('members/X', 3, 'members.v1', ?)", b"{}")
    with pytest.raises(DamagedStore, match="commit 3 was altered"):
        person("alice").close_day(day(8), tmp_path / "out")


def test_a_store_without_signers_takes_signed_and_unsigned_commits(person, sql, allowed):
    build(person("alice"), "100 101")
    assert person("auditor").verify(allowed_signers=allowed)[0].signed_commits == 2
    correct(person("anyone"))
    auditor = person("auditor")
    assert auditor.log().column("signed") == [True, True, False]
    assert auditor.verify()[0].signed_commits == 2
    with pytest.raises(DamagedStore, match="commit 3 is not signed, though commit 1 is"):
        auditor.verify(allowed_signers=allowed)
    strip_signature(sql, 2)
    with pytest.raises(DamagedStore, match="commit 2 is not authentic"):
        person("auditor").verify()


@pytest.mark.parametrize("how", ["unsigned", "own key", "copied", "other namespace", "garbage"])
def test_an_inserted_commit_blocks_publication_until_an_admin_retracts_it(
    alice, person, store, keys, how, tmp_path, allowed
):
    alice.close_day(day(7), tmp_path / "out")
    sign = {
        "unsigned": None,
        "own key": functools.partial(signature_by, keys["bob"]),
        "copied": lambda _: alice._journal.head().signature,
        "other namespace": functools.partial(signature_by, keys["alice"], namespace="git"),
        "garbage": lambda _: "-----BEGIN SSH SIGNATURE-----\nU1NI\n-----END SSH SIGNATURE-----\n",
    }[how]
    number = forge(store, "alice", [WINDFALL], sign=sign)
    bob = person("bob")
    bob.record(reference=[{"security": "A", "name": "A valid commit on top hides nothing"}])
    named = f"commit {number} is not authentic"
    with pytest.raises(DamagedStore, match=named):
        bob.verify()
    for book in (alice, bob):
        with pytest.raises(Refused, match=named):
            book.close_day(day(8), tmp_path / "out")
        with pytest.raises(Refused, match=named):
            book.publish("X", day(8))
    with pytest.raises(Refused, match="bob is not an admin"):
        bob.retract_commit(number, reason="Forged")
    alice.retract_commit(number, reason="Forged")
    assert bob.close_day(day(8), tmp_path / "out")[0].result == "published"
    assert levels(bob, "gross", published=True) == close_to([1000, 1005, 1010])
    assert codes(bob.verify(allowed_signers=allowed)) == ["not-authentic"]


def test_a_forged_signer_signs_nothing_and_disowns_nothing(alice, person, store, keys):
    mallorys_key = " ".join(public(keys["mallory"]).read_text().split()[:2])
    sign = functools.partial(signature_by, keys["mallory"])
    first = forge(store, "mallory", [Signer("mallory", mallorys_key, True)], sign=sign)
    second = forge(store, "mallory", [Repudiation(first, "All is well")], sign=sign)
    with pytest.raises(Refused, match="mallory is not a signer"):
        correct(person("mallory"))
    assert alice.signers().column("name") == ["alice", "bob"]
    with pytest.raises(
        DamagedStore, match=f"commit {first} is not authentic.*Nor is commit {second}"
    ):
        alice.verify()
    with pytest.raises(Refused, match=f"commit {second} is not authentic either"):
        alice.retract_commit(first, reason="Forged")
    for number in (second, first):
        alice.retract_commit(number, reason="Forged")
    assert codes(alice.verify()) == ["not-authentic"] * 2
    assert not alice.signers().findings


def test_a_forged_publication_is_never_delivered_and_is_left_behind_by_a_backup(
    alice, person, store, tmp_path
):
    number = forge(store, "alice", [Publication("X", day(6), 4, ("price",), (2000.0,), (0.5,))])
    with pytest.raises(Refused, match=f"commit {number} is not authentic"):
        alice.close_day(day(6), tmp_path / "out", known_at=number)
    with pytest.raises(Refused, match=r"records a publication.*known_at=4"):
        alice.retract_commit(number, reason="Forged")
    alice.backup(tmp_path / "rescued.db", known_at=4)
    rescued = person("alice", location=tmp_path / "rescued.db")
    assert rescued.close_day(day(6), tmp_path / "out")[0].result == "published"


@pytest.mark.parametrize("with_new_keys", [True, False], ids=["under new keys", "unsigned"])
def test_a_rewritten_journal_is_caught_by_what_the_auditor_kept(
    alice, person, keys, new_location, allowed, tmp_path, with_new_keys
):
    alice.close_day(day(8), tmp_path / "clients")
    assert alice.verify(manifests=tmp_path / "clients", allowed_signers=allowed)[0].manifests == 1
    Ledger.create(location := new_location()).close()
    if with_new_keys:
        forger = set_up(
            person("alice", "mallory", location), {"alice": keys["mallory"], "bob": keys["spare"]}
        )
    else:
        forger = build(person("alice", "none", location), "100 101 102 103")
    with pytest.raises(DamagedStore, match="names commit 5, but the journal ends"):
        forger.verify(manifests=tmp_path / "clients")
    correct(forger)
    forger.close_day(day(8), tmp_path / "forged")
    assert forger.verify()[0].result == "intact"
    cause = (
        "commit 1 is signed with the key SHA256.*for alice"
        if with_new_keys
        else "no commit is signed"
    )
    with pytest.raises(DamagedStore, match=cause):
        forger.verify(allowed_signers=allowed)
    with pytest.raises(DamagedStore, match="commit 5 does not have the hash"):
        forger.verify(manifests=tmp_path / "clients")


def test_copies_and_exports_keep_signatures(alice, person, new_location, allowed, tmp_path):
    alice.copy(location := new_location())
    assert (
        person("auditor", location=location).verify(allowed_signers=allowed)[0].signed_commits == 4
    )
    with pytest.raises(Refused, match="not signed"):
        correct(person("alice", "none", location))
    alice.export_sql(tmp_path / "export.db")
    with contextlib.closing(sqlite3.connect(tmp_path / "export.db")) as export:
        rows = export.execute("SELECT signed, substr(signature, 1, 24) FROM commits").fetchall()
    assert rows == [(1, "-----BEGIN SSH SIGNATURE")] * 4


def test_the_first_signer_is_an_admin_on_a_committee_who_signs_with_that_key(person, keys, allowed):
    anyone = build(person("anyone"), "100 101")
    anyone.appoint("X", "Alice")
    for actor, key, name, cause in [
        ("bob", "bob", "bob", "must be a member of a committee"),
        ("bob", "bob", "alice", "must add themselves"),
        ("alice", "bob", "alice", "signed with an unknown key"),
        ("alice", "none", "alice", "not signed"),
    ]:
        with pytest.raises(Refused, match=cause):
            person(actor, key).add_signer(name, public(keys[name]))
    person("alice").add_signer("alice", public(keys["alice"]))
    assert [(row.name, row.admin, row.commit) for row in anyone.signers()] == [("alice", True, 4)]
    assert codes(anyone.verify(allowed_signers=allowed)) == ["unsigned-history"]


def test_only_an_admin_changes_the_signers_by_any_command(alice, person, keys):
    bob = person("bob")
    for change in (
        lambda: bob.add_signer("bob", public(keys["bob"]), admin=True),
        lambda: bob.add_signer("mallory", public(keys["mallory"]), dry_run=True),
        lambda: bob.revoke_signer("alice"),
        lambda: bob.retract("signer", name="alice", reason="Mine"),
        lambda: bob.retract_commit(1, reason="Mine"),
    ):
        with pytest.raises(Refused, match="bob is not an admin"):
            change()
    with pytest.raises(NotFound, match="did you mean bob"):
        alice.revoke_signer("bobb")


def test_the_last_admin_stays_and_status_asks_for_a_second(alice, person, keys):
    for change in (
        lambda: alice.revoke_signer("alice"),
        lambda: alice.retract_commit(1, reason="Undo"),
    ):
        with pytest.raises(Refused, match="last admin cannot be revoked"):
            change()
    [notice] = [finding for finding in alice.status().findings if finding.code == "one-admin"]
    assert notice.severity == "notice"
    alice.add_signer("bob", public(keys["bob"]), admin=True)
    assert "one-admin" not in codes(alice.status())
    person("bob").revoke_signer("alice")
    assert alice.verify()[0].signed_commits == 6


def test_one_person_cannot_hold_two_names(alice, keys):
    alice.revoke_signer("bob")
    for name, key, cause in [
        ("carol", "alice", "has been the key of alice"),
        ("carol", "bob", "has been the key of bob"),
        ("ALICE", "spare", "differs only in case"),
    ]:
        with pytest.raises(Refused, match=cause):
            alice.add_signer(name, public(keys[key]))


def test_the_only_admin_can_change_keys(alice, person, keys):
    alice.add_signer("alice", public(keys["spare"]))
    with pytest.raises(Refused, match="a key that alice no longer has"):
        correct(alice)
    correct(person("alice", "spare"))
    assert alice.signers()[0].admin and alice.verify()[0].signed_commits == 6


def test_commits_without_facts_need_a_signature_too(alice, person):
    journal = person("alice", "none")._journal
    head = journal.head()
    with pytest.raises(Refused, match="not signed"):
        journal.append(head, [], "alice", "Upgrade", (), {}, journal.stamp(head))


def test_a_key_that_cannot_sign_records_nothing(store, file):
    for key, error, cause in [
        ("missing", InvalidInput, "no signing key"),
        (file("text", "key"), Refused, "cannot sign"),
    ]:
        with Ledger.open(store, actor="alice", signing_key=key) as book:
            with pytest.raises(error, match=cause):
                build(book)
            assert book.head == 0


def test_an_admin_can_undo_a_forged_takeover_of_a_committee(alice, store):
    rules = DefinitionText("X", day(8), {"governance": {"members_only": True}})
    number = forge(store, "alice", [rules, Member("X", "mallory")])
    alice.retract_commit(number, reason="Forged")
    assert not alice.committee("X") and not alice.definition("X")["governance"]["members_only"]
