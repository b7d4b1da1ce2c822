"""Results carry `Finding` objects, and also the plain warnings that existing programs read."""

import pytest

from ledger import Finding, LedgerWarning, Rows
from tests.tiny import day, record


def test_a_write_gives_each_warning_as_a_finding(book):
    with pytest.warns(LedgerWarning, match="pence and pounds"):
        receipt = record(book, prices={"A": "609.6 5.854"})
    [finding] = receipt.findings
    assert isinstance(finding, Finding) and receipt.warnings == (finding.message,) == (
        str(finding),
    )
    assert (finding.code, finding.severity) == ("pence-and-pounds", "alarm")
    assert (finding.index, finding.security, finding.date) == (None, "A", day(7))
    assert "currency" in finding.remedy


def test_a_query_names_the_index_that_a_finding_concerns(tiny):
    rows = tiny("100 - - - - - -").levels("X")
    [finding] = rows.findings
    assert (finding.code, finding.index, finding.security, finding.date) == (
        "stale",
        "X",
        "A",
        day(7),
    )
    assert rows.warnings == (finding.message,) and finding.message.startswith("X: ")


def test_check_gives_each_findings_severity_and_remedy(book):
    record(book, prices={"A": "100 59"})
    [row] = book.check()
    assert (row.check, row.severity, row.security) == ("jump", "warning", "A") and row.remedy


def test_rows_can_still_be_built_with_plain_warnings():
    rows = Rows({"a": [1]}, 3, ["Mind this"])
    assert (rows.warnings, rows.findings) == (("Mind this",), ())
