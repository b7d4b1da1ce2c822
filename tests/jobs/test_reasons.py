"""A committee's minutes stay out of clients' files where the index keeps them private."""

import pytest

from tests.jobs.delivered import PLAIN, announced, tree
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


def everything_sent(tiny, out, definition, **public):
    """A removal, a set price, a restatement and a forward correction, each for a secret reason."""
    book, reasons = tiny("100 " * 4, definition=PLAIN | definition), {"reason": "Secret", **public}
    book.decide("X", "remove", day(14), "B", **reasons)
    book.decide("X", "set_price", day(13), "B", price=90, **reasons)
    book.close_day(day(7), out)
    book.correct_close("A", day(7), 101, **reasons)
    book.restate("X", **reasons)
    book.close_day(day(8), out)
    book.correct_close("A", day(8), 101, **reasons)
    book.correct_forward("X", **reasons)
    book.retract("decision", index="X", type="remove", **reasons)
    book.close_day(day(9), out)
    book.report("X", out / "report.html", before=3)
    return tree(out)


def files_with(word, files):
    return {name.rpartition("_")[2] for name, content in files.items() if word.encode() in content}


WITH_REASONS = {
    "announcements.csv",
    "cancellations.csv",
    "restatements.csv",
    "notice.html",
    "report.html",
}
PRIVATE = {"publication": {"reasons": "private"}}


def test_by_default_clients_see_the_reasons(tiny, out):
    assert files_with("Secret", everything_sent(tiny, out, {})) == WITH_REASONS


def test_private_reasons_are_in_no_file(tiny, out):
    assert files_with("Secret", everything_sent(tiny, out, PRIVATE)) == set()


@pytest.mark.parametrize("definition", [{}, PRIVATE])
def test_a_public_reason_takes_the_reasons_place(tiny, out, definition):
    files = everything_sent(tiny, out, definition, public_reason="Rule 4.2")
    assert (files_with("Secret", files), files_with("Rule 4.2", files)) == (set(), WITH_REASONS)


def test_once_reasons_are_private_an_earlier_one_is_not_repeated(tiny, out):
    book = tiny("100 100 100", decisions="14 remove B reason=Secret; 15 indicative reason=Secret")
    book.close_day(day(7), out)
    book.amend("X", PRIVATE, day(20), reason="Confidential from now on")
    book.retract("decision", index="X", type="remove", reason="Appeal")
    book.close_day(day(8), out)
    assert files_with("Secret", tree(out / "2025-01-08")) == set()
    assert announced(out, 8, "cancellations") == ["14 deletion B"]
