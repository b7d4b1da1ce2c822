"""Creating and copying a store, on either back end."""

import pytest

from ledger import DamagedStore, Ledger, Refused, StoreError
from tests.tiny import record


def test_a_copy_keeps_its_hashes_and_can_be_brought_up_to_date(
    four_commits, new_database, tmp_path
):
    for destination in (new_database(), tmp_path / "copy.db"):
        assert four_commits.copy(destination, known_at=2)[0].commits_added == 2
        assert [four_commits.copy(destination)[0].commits_added for _ in range(2)] == [2, 0]
        with Ledger.open(destination, actor="other") as copy:
            assert (copy.log(), copy.levels("X"), copy.verify()) == (
                four_commits.log(),
                four_commits.levels("X"),
                four_commits.verify(),
            )
            record(copy, prices={"C": "1"})
        with pytest.raises(Refused, match="holds commits that this ledger does not"):
            four_commits.copy(destination)


def test_a_damaged_journal_is_not_backed_up(four_commits, sql, tmp_path):
    sql("UPDATE stored_events SET topic = 'x' WHERE originator_version = 3", unguarded=True)
    with pytest.raises(DamagedStore):
        four_commits.backup(tmp_path / "backup.db")
    assert not list(tmp_path.glob("*backup*"))


def test_creating_where_there_is_a_ledger_is_refused(four_commits, store):
    with pytest.raises(StoreError, match="already"):
        Ledger.create(store)
    assert four_commits.head == 4
