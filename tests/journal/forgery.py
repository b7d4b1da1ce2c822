"""Real OpenSSH keys, and the writes of someone who bypasses the ledger's checks."""

import datetime as dt
import subprocess

from domain.commits import decode_commit, seal, with_signature
from domain.events import encode_facts
from ledger import Ledger


def new_key(folder, name, kind="ed25519"):
    path = folder / name
    subprocess.run(["ssh-keygen", "-q", "-t", kind, "-N", "", "-f", path], check=True)
    return path


def public(key):
    return key.with_name(f"{key.name}.pub")


def signature_by(key, message, namespace="index-ledger"):
    command = ["ssh-keygen", "-q", "-Y", "sign", "-n", namespace, "-f", key]
    return subprocess.run(command, input=message, capture_output=True, check=True).stdout.decode()


def is_accepted_by_openssh(allowed, name, message, signature_file):
    command = ["ssh-keygen", "-Y", "verify", "-n", "index-ledger", "-f", allowed, "-I", name]
    done = subprocess.run(
        [*command, "-s", signature_file], input=message, capture_output=True, check=False
    )
    return done.returncode == 0


def forge(store, actor, facts=(), retracted=(), sign=None):
    """Insert a commit with valid hashes and checksums. `sign` turns its hash into a signature."""
    with Ledger.open(store) as book:
        journal = book._journal
        head = journal.head()
        events = encode_facts(head.number + 1, facts, retracted)
        counts = {event.kind_name: {"new": 1} for event in events}
        events.append(journal._reader.next_checksum_event(events))
        unsealed = head._replace(
            number=head.number + 1,
            recorded_at=head.recorded_at + dt.timedelta(microseconds=1),
            actor=actor,
            counts=counts,
            previous=head.hash,
            was_signed=bool(sign),
        )
        header = seal(unsealed, events)
        if sign:
            header = with_signature(header, sign(decode_commit(header).hash.encode()))
        journal.save([header, *events])
        return unsealed.number
