"""A committee's minutes stay out of clients' files where the index keeps them private."""

from tests.tiny import day


def test_a_public_reason_is_kept_with_the_commit_and_the_decision(ledger, tiny):
    book = tiny("100 100")
    words = (
        "decide X remove --date 2025-01-09 --security B --reason Minute --public-reason Delisting"
    )
    assert ledger(*words.split()).status == 0
    assert (book.log()[-1].reason, book.log()[-1].public_reason) == ("Minute", "Delisting")
    [entry] = book.events(after=book.head - 1)
    assert entry.facts[0].value.public_reason == "Delisting"
    assert book.decide("X", "remove", day(9), "B", reason="Minute").commit is None


def test_only_the_latest_edition_of_the_nyse_rule_book_is_private(book):
    book.define({"rulebook": "NYDVHI", "ticker": "OLD", "edition": 2})
    book.define({"rulebook": "NYDVHI", "ticker": "NEW"})
    assert book.definition("OLD")["publication"] == {"reasons": "public"}
    assert book.definition("NEW")["publication"] == {"reasons": "private"}
