"""Findings: one type for every doubt, beside the warnings that released programs read."""

import pytest

from ledger import Finding, LedgerWarning, Rows
from tests.tiny import day, record


def test_a_write_gives_each_warning_as_a_finding(book):
    with pytest.warns(LedgerWarning, match="pence and pounds"):
        receipt = record(book, prices={"A": "609.6 5.854"})
    [found] = receipt.findings
    assert isinstance(found, Finding) and receipt.warnings == (found.message,) == (str(found),)
    assert (found.code, found.severity) == ("pence-and-pounds", "alarm")
    assert (found.index, found.security, found.date) == (None, "A", day(7))
    assert "currency" in found.remedy


def test_a_query_names_the_index_that_a_finding_concerns(tiny):
    rows = tiny("100 - - - - - -").levels("X")
    [found] = rows.findings
    assert (found.code, found.index, found.security, found.date) == ("stale", "X", "A", day(7))
    assert rows.warnings == (found.message,) and found.message.startswith("X: ")


def test_check_gives_each_findings_severity_and_remedy(book):
    record(book, prices={"A": "100 59"})
    [row] = book.check()
    assert (row.check, row.severity, row.security) == ("jump", "warning", "A") and row.remedy


def test_rows_can_still_be_built_with_plain_warnings():
    rows = Rows({"a": [1]}, 3, ["Mind this"])
    assert (rows.warnings, rows.findings) == (("Mind this",), ())
