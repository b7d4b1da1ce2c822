"""The readers' own rules: what they load, and what a vendor's entry can say."""

import subprocess
import sys

import pytest

from ledger.files.layouts import synonyms
from ledger.files.layouts.vendor import Sign, Vendor
from ledger.files.layouts.vendors import VENDORS
from tests.tiny import mentions


def test_the_heavy_libraries_wait_for_a_file_that_needs_them():
    script = "import sys, ledger.files.reading; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pandas", "pyarrow", "python_calamine"} & set(loaded)


@pytest.mark.parametrize("vendor", VENDORS, ids=lambda vendor: vendor.name)
def test_a_vendor_speaks_only_of_columns_that_we_have(vendor):
    named = list(vendor.synonyms.items())
    named += [(sign.kind, [*sign.taken, *sign.lacks, *vendor.columns]) for sign in vendor.signs]
    for kind, columns in named:
        assert set(columns) <= synonyms.OF_KIND[kind].keys()


def test_a_vendors_own_columns_and_warning_hold_only_in_its_files(read, monkeypatch):
    acme = Vendor(
        name="Acme",
        signs=[Sign(headings=["Acme Code"])],
        columns={"close": "Traded"},
        prices="raw",
        warning="Acme rounds its closes",
    )
    monkeypatch.setattr("ledger.files.layouts.survey.VENDORS", [acme])
    content = "Date,Ticker,Close,Traded,{}\n2025-01-13,A,1,2,x\n"
    assert list(read("closes", content.format("Acme Code")).values()) == [2]
    assert mentions(read.receipt.warnings, "Acme rounds")
    assert list(read("closes", content.format("Note")).values()) == [1]
    assert list(
        read("closes", content.format("Acme Code"), columns={"close": "Close"}).values()
    ) == [1]
