"""Mangled files are recorded whole or refused cleanly."""

import random

from hypothesis import given, settings

from ledger import LedgerError
from tests.files.samples import FORMS, SAMPLES
from tests.files.test_shapes import HISTORIES
from tests.scenarios import seeds
from tests.tiny import DEFINITION

JUNK = [
    b",",
    b";",
    b'"',
    b"\n",
    b"\r",
    b"\t",
    b"\0",
    b"\xff",
    b"-",
    b"%",
    b"1e999",
    b"9" * 400,
    b"{",
    b"]",
    b":",
    b"null",
    b"\xe2\x80\x8b",
    b"\xc2\xb2",
    b"0",
    b"date",
    b"[]",
    b"{}",
]


def mangled(content, rng):
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        match rng.randrange(5):
            case 0:
                del data[at : at + rng.randint(1, 12)]
            case 1:
                del data[at + 1 :]
            case 2:
                data[at:at] = data[(start := rng.randrange(len(data) + 1)) : start + 20]
            case _:
                data[at : at + rng.randint(0, 2)] = rng.choice(JUNK)
    return bytes(data)


@settings(max_examples=60)
@given(seeds)
def test_a_mangled_file_is_recorded_whole_or_refused_cleanly(new_book, file, seed):
    rng, book = random.Random(seed), new_book()
    book.define(DEFINITION)
    for _ in range(15):
        kind = rng.choice(list(SAMPLES))
        content = (
            rng.choice([*HISTORIES.values()])
            if rng.random() < 0.2
            else rng.choice(list(FORMS.values()))(SAMPLES[kind])
        )
        head = book.head
        try:
            receipt = book.import_file(
                kind,
                file(mangled(content, rng), "A.csv"),
                index="X",
                correct=True,
                reason="Fuzz",
            )
        except LedgerError:
            assert book.head == head
        else:
            assert (
                len(book.show(book.head)) == receipt.new + receipt.corrected
                if receipt.commit
                else book.head == head
            )
    assert book.verify()[0].commit == book.head
