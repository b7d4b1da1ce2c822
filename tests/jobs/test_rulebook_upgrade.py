"""An index that was defined under an earlier edition of its shipped rule book."""

import re

import pytest

from domain.dates import BEGINNING
from domain.definition_schema import complete_definition, from_rulebook
from domain.facts import DefinitionText
from domain.rulebooks import RULEBOOKS
from ledger import Conflict, InvalidInput, Refused
from ledger.writing.batch import Batch
from tests.domain.test_s_network import benchmark
from tests.markets import change, market, weights
from tests.tiny import mentions

BASE = {"base_date": "2024-01-10"}


def as_first_released(book, written):
    """Store a definition without the keys that later releases added."""
    first = written | {"edition": 1} if "rulebook" in written else written
    content = complete_definition(from_rulebook(first), "")
    del content["edition"], content["checks"]
    for step in content["selection"]:
        for key in ("yearly", "reit_listing", "until_filled"):
            step.pop(key, None)
    batch = Batch.of(DefinitionText(content["ticker"], BEGINNING, content))
    for calendar in (content["calendar"], *content["listing_calendars"]):
        book.record_calendar(calendar, "2022-01-01", "2070-12-31")
    book._write(lambda market: batch, actor=None, reason=None, dry_run=False)


def notices(book):
    return [finding for finding in book.status().findings if finding.code == "rulebook-changed"]


def test_status_names_the_command_that_adopts_the_rule_book(book, ledger):
    own = {"parameters": {"min_yield": 0.01}}
    as_first_released(book, {"rulebook": "SNMDIV", **BASE, **own})
    securities = benchmark("SNM500", A11={"market_cap": 9e9})
    market(book, "SNMDIV", "2024-01-10", "2024-03-08", securities, **own)
    change(book, "2024-02-01", "R00", market_cap=4e9)
    book.backfill("SNMDIV", "2024-03-08")
    assert "R00" not in weights(book, "SNMDIV", "2024-03-15")
    before = ledger("status", "--on", "2024-03-07")
    (command,) = re.findall("`ledger (adopt-rulebook .*)`", before.out + before.err)
    assert (before.status, command) == (0, "adopt-rulebook SNMDIV --from 2024-03-08")
    adopted = ledger(*command.split())
    assert "selection.universe.yearly: true (was false)" in adopted.out + adopted.err
    assert notices(book) == [] and "R00" in weights(book, "SNMDIV", "2024-03-15")
    assert book.definition("SNMDIV")["parameters"]["min_yield"] == 0.01
    assert book.definition("SNMDIV", on="2024-03-07")["edition"] == 1
    assert book.adopt_rulebook("SNMDIV", "2024-03-08").commit is None


@pytest.mark.parametrize("ticker", RULEBOOKS)
def test_adopting_gives_todays_definition(new_book, ticker):
    old, new, written = new_book(), new_book(), {"rulebook": ticker, "ticker": "MINE", **BASE}
    as_first_released(old, written)
    new.define(written)
    has_changed = RULEBOOKS[ticker].edition > 1
    assert (bool(notices(old)), notices(new)) == (has_changed, [])
    assert old.define(written).commit is None
    old.adopt_rulebook("MINE", "2024-02-01")
    assert old.definition("MINE") == new.definition("MINE")
    assert old.define(written).commit is None


def test_old_steps_chosen_on_purpose_under_todays_rule_book_get_no_notice(book):
    book.define(
        {
            "rulebook": "SNDDX",
            "selection": RULEBOOKS["SNDDX"].definition_of_edition(1)["selection"],
            **BASE,
        }
    )
    assert notices(book) == []


def test_a_copy_of_a_rule_book_is_never_upgraded(book):
    copy = RULEBOOKS["SNDDX"].definition_of_edition(1) | BASE
    as_first_released(book, copy)
    assert book.define(copy).commit is None and notices(book) == []
    with pytest.raises(Refused, match="names no shipped rule book"):
        book.adopt_rulebook("SNDDX", "2024-02-01")


def test_a_correction_takes_todays_edition_from_the_start(book):
    written = {"rulebook": "SNDDX", **BASE}
    as_first_released(book, written)
    with pytest.raises(Conflict):
        book.define(written | {"name": "Another"})
    assert mentions(book.define(written, correct=True, reason="Fixed").notes, "follows edition 3")
    assert notices(book) == []


def test_an_amended_step_is_kept_and_cannot_undo_an_adoption(book):
    as_first_released(book, {"rulebook": "NYDVHI", **BASE})
    steps = book.definition("NYDVHI")["selection"]
    next(step for step in steps if step["name"] == "one line")["order"] = "highest market_cap"
    book.amend("NYDVHI", {"selection": steps}, "2024-03-01", reason="Our way")
    with pytest.raises(Refused, match="has an amendment from 2024-03-01"):
        book.adopt_rulebook("NYDVHI", "2024-02-01")
    receipt = book.adopt_rulebook("NYDVHI", "2024-03-04")
    assert mentions(receipt.notes, "Kept your own selection.one line.order: highest market_cap")
    assert "activity" not in book.definition("NYDVHI")["formulas"]


def test_an_edition_must_exist(book):
    with pytest.raises(InvalidInput, match="has no edition 9"):
        book.define({"rulebook": "SNDDX", "edition": 9})


@pytest.mark.parametrize("adopts", [False, True])
@pytest.mark.parametrize(
    ("ticker", "launch_date", "codes"),
    [
        ("YMLP", "2012-03-07", "YMLPTR: DE000SLA3ML9, .YMLPTR, YMLPTR Index"),
        ("NYDVHI", "2013-08-20", "NYDVHIN: .NYDVHIN, NYDVHIN"),
    ],
)
def test_only_the_providers_ticker_gets_its_identifiers_and_launch_date(
    book, ticker, launch_date, codes, adopts
):
    for own_ticker in (ticker, "MINE"):
        written = {"rulebook": ticker, "ticker": own_ticker, **BASE}
        if adopts:
            as_first_released(book, written)
            assert book.definition(own_ticker)["launch_date"] is None
            book.adopt_rulebook(own_ticker, "2024-02-01")
        else:
            book.define(written)
    copy, original = book.indices()
    assert (copy.launch_date, copy.identifiers or "") == (None, "")
    assert str(original.launch_date) == launch_date and codes in original.identifiers
    assert book.definition("MINE")["notice"] == book.definition(ticker)["notice"]


def test_the_shipped_notice_periods_and_committee_size_are_the_rule_books(book):
    for ticker in ("NYDVHI", "SNIDIV"):
        book.define({"rulebook": ticker, **BASE})
    nyse, s_network = book.definition("NYDVHI"), book.definition("SNIDIV")
    keys = ("change_days", "action_days", "rebalance_days", "review_days", "amendment_months")
    assert [nyse["notice"][key] for key in keys] == [1, 1, 2, {}, 2]
    assert [s_network["notice"][key] for key in keys] == [2, None, 3, {"reconstitution": 10}, None]
    assert s_network["governance"]["min_members"] == 3
