"""Results that a script pickled under any release still load, and work."""

import datetime as dt
import io
import pickle
from pathlib import Path

import pytest

import ledger
from tests.released.results import sample

SEVENTH = dt.date(2025, 1, 7)


def pickled_by(release):
    if release == "this release":
        return pickle.dumps(sample())
    return Path(__file__).with_name(f"results-{release}.pickle").read_bytes()


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0", "this release"])
def test_results_load_and_keep_their_values(release):
    found = pickle.loads(pickled_by(release))
    levels, receipt, review = found["levels"], found["receipt"], found["review"]
    assert type(levels) is ledger.Rows and levels["price"] == [1000, 1010, 1020]
    assert levels.findings == () and "1010.00" in repr(levels).replace(",", "")
    assert list(levels.to_frame().price) == [1000, 1010, 1020]
    assert (type(found["row"]), found["row"].date) == (ledger.Row, SEVENTH)
    assert type(review) is ledger.Review and review["weight"] == [0.5, 0.5]
    assert found["explanation"].section("contribution")[0].price_points == pytest.approx(10)
    assert (receipt.corrected, receipt.impact[0].points) == (1, pytest.approx(510))
    assert found["differences"][0].calculated == 1520
    assert found["options"] == ledger.ReadOptions(date_order="dmy")
    assert type(found["error"]) is ledger.NotFound
    for name in ("receipt", "review", "explanation", "differences"):
        assert "<table" in found[name]._repr_html_() and repr(found[name])
    assert pickle.loads(pickle.dumps(levels)) == levels


@pytest.mark.parametrize("release", ["1.1.0", "this release"])
def test_findings_and_the_feeds_entries_load(release):
    found = pickle.loads(pickled_by(release))
    assert found["receipt"].findings[0].security == "A"
    assert list(found["entry"].each()) == [found["fact"]]
    assert found["fact"].value == ledger.facts.Close(SEVENTH, "A", 204)
    assert found["proposal"].securities == ("A", "B")


def test_a_pickle_names_only_public_classes():
    named = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    Watching(io.BytesIO(pickled_by("this release"))).load()
    public = {("ledger", name) for name in ledger.__all__}
    public |= {("ledger.facts", name) for name in ledger.facts.__all__}
    ours = {
        (module, name)
        for module, name in named
        if module.split(".")[0] in ("domain", "projections", "ledger")
    }
    assert ("ledger", "Rows") in ours and ours <= public
