"""The `read` fixture, which imports a file into a new ledger and returns the recorded facts."""

import pytest

from ledger import ReadOptions
from tests.files.samples import facts
from tests.tiny import DEFINITION


@pytest.fixture
def read(new_book, file):
    def imported(kind, content, name="input.csv", security=None, **options):
        book = new_book()
        book.define(DEFINITION)
        imported.receipt = book.import_file(
            kind, file(content, name), index="X", security=security, options=ReadOptions(**options)
        )
        return facts(book)

    return imported
