"""A store and a bundle in which release 1.0.0 got a level wrong. All days are in January 2025.

A closes at HRK 800, with the dollar at 8 kuna. From the 8th it is quoted in euros at $1.25, and has
no close that day: 1.0.0 took its 800 for euros. B stays at 100. C's 120 of the 7th became 110.
X holds A and B, Y holds B and C, and Z holds A and C. All are published up to the 8th, and for C's
error Y and Z were corrected forward.
"""

import gzip
import hashlib
import json

import pytest

from ledger import CannotCalculate, InvalidInput, Ledger, LedgerWarning
from projections.replay import divisors
from tests.released.stores import unpack
from tests.tiny import REVIEWED, close_to, codes, day, levels, record


@pytest.fixture
def old(tmp_path):
    with Ledger.open(unpack("mended-1.0.0.db", tmp_path), actor="chair") as book:
        yield book


def test_verify_tells_a_calculation_fix_from_damage(old):
    outcome = old.verify()
    assert (outcome[0].result, outcome[0].published_levels) == ("intact", 9)
    assert outcome[0].recalculated_differently == 2
    assert [(finding.code, finding.index, finding.date) for finding in outcome.findings] == [
        ("release-differs", ticker, day(8)) for ticker in "XZ"
    ]
    for part in (
        "from release 1.0.0",
        "currencies",
        "price=5500 for 2025-01-08, and this release calculates price=1000",
    ):
        assert part in outcome.warnings[0]


def test_a_difference_that_no_fix_explains_still_fails(old, monkeypatch):
    monkeypatch.setattr(
        divisors, "_chain_divisor", lambda divisor, factors, places: factors * 1.001
    )
    with pytest.raises(CannotCalculate, match="published price=1000 for Y on 2025-01-06"):
        old.verify()


def test_a_level_changed_by_a_fix_is_undecided_whatever_was_decided_before(old):
    assert [
        (
            row.index,
            row.date,
            row.published,
            row.calculated,
            row.cause,
            row.status.partition(";")[0],
        )
        for row in old.restatements()
    ] == [
        ("X", day(8), 5500, 1000, "release 1.0.0", "undecided"),
        ("Y", day(7), 1100, 1050, "facts", "stands"),
        ("Z", day(7), 1100, 1050, "facts", "stands"),
        ("Z", day(8), 5500, 1000, "release 1.0.0", "undecided"),
    ]


def test_close_is_blocked_until_the_error_is_restated_or_corrected_forward(old, tmp_path):
    assert old.close_day(day(9), tmp_path).column("result") == ["failed", "published", "failed"]
    old.restate("X", reason="Fixed")
    old.correct_forward("Z", reason="Fixed")
    assert "failed" not in old.close_day(day(9), tmp_path).column("result")
    assert [finding.severity for finding in old.verify().findings] == ["notice", "warning"]


def test_a_definition_without_the_newer_keys_is_the_same_definition(old):
    definition = {"ticker": "Y", "name": "Test", "currency": "USD", "calendar": "weekdays"}
    definition |= {"base_date": day(6), "base_level": 1000, "rounding": {"level": 2}}
    assert old.define(definition).commit is None
    assert old.amend("Y", {"name": "Test"}, day(9), reason="Nothing").commit is None
    assert old.definition("Y")["checks"] == {"max_level_move": None, "severity": {}}


def test_its_files_keep_their_columns_as_known_then(old, tmp_path):
    old.close_day(day(8), tmp_path, ["Y"], known_at=8)
    assert next(tmp_path.rglob("*ICA.csv")).read_text().endswith(",fungible,declared\n")


def test_its_bundle_is_restored_with_the_difference_on_record(tmp_path):
    with pytest.warns(LedgerWarning, match="differently from release 1.0.0"):
        book = Ledger.restore(unpack("mended-1.0.0.jsonl", tmp_path), tmp_path / "restored.db")
    with book:
        assert levels(book) == close_to([1000] * 3) and not codes(book.verify())
        assert "calculation fixed since then: currencies" in book.log()[-1].reason


def test_a_bundle_of_this_release_with_a_wrong_level_is_refused(old, tmp_path):
    old.bundle("X", day(8), path := tmp_path / "x.jsonl.gz")
    *lines, last, _ = map(json.loads, gzip.decompress(path.read_bytes()).splitlines())
    body = "".join(
        json.dumps(line, separators=(",", ":")) + "\n" for line in (*lines, last | {"level": 5500})
    )
    trailer = f'{{"sha256":"{hashlib.sha256(body.encode()).hexdigest()}"}}\n'
    (forged := tmp_path / "forged.jsonl").write_text(body + trailer)
    with pytest.raises(InvalidInput, match="do not give the levels"):
        Ledger.restore(forged, tmp_path / "restored.db")


def test_no_holdings_are_given_for_a_level_that_this_release_cannot_reproduce(old, tmp_path):
    [row] = old.close_day(day(8), tmp_path / "out", ["X"], known_at=old.head)
    assert row.result == "failed" and "cannot give the holdings" in row.detail
    with pytest.raises(CannotCalculate, match="published price=5500"):
        old.holdings("X", day(8), published=True)


def test_the_register_has_only_the_differences_that_the_committee_decided_on(old):
    assert [
        (row.index, row.date, row.before, row.after) for row in old.restatements(history=True)
    ] == [(ticker, day(7), 1100, 1050) for ticker in "YZ"]


@pytest.mark.parametrize("is_corrected", [False, True])
@pytest.mark.parametrize(
    ("code", "facts"),
    [
        ("closes-late", {"prices": {"B": "- - - - 100"}, "rebalances": "9 B 0.3; 9 C 0.7"}),
        (
            "misvalued",
            {
                "prices": {"B": "- - - - 100", "C": "- - - - 34"},
                "actions": "10 C split new=4 old=1",
            },
        ),
        ("review-due", {"prices": {"B": "- - - - 100", "C": "- - - - 100"}}),
    ],
)
def test_checks_that_correct_data_can_fail_only_warn_in_an_index_from_1_0_0(
    old, tmp_path, is_corrected, code, facts
):
    if is_corrected:
        old.define(old.definition("Y") | {"name": "Renamed"}, correct=True, reason="A better name")
    if code == "review-due":
        reviews = REVIEWED | {"schedule": [{"months": [1], "effective": "second friday"}]}
        old.amend("Y", reviews, day(9), reason="Reviews begin")
    record(old, index="Y", **facts)
    chosen = {"checks": {"severity": {code: "alarm"}}}
    old.amend("Y", chosen, day(10), reason="As for newer indices")
    assert old.close_day(day(10), tmp_path, ["Y"])[0].result == "failed"
    old.amend("Y", chosen | {"checks": {"severity": {code: "none"}}}, day(13), reason="Undone")
    record(old, prices={"B": "- - - - - 100"})
    outcome = old.close_day(day(13), tmp_path, ["Y"])
    assert outcome[0].result == "published"
    assert (code, "warning") in [(finding.code, finding.severity) for finding in outcome.findings]
