"""What signatures cost: whole commands on 5,000 small commits, signed against unsigned."""

import functools
import subprocess
import sys

import pandas as pd

from ledger import Ledger
from tests.bench.measuring import cached_file, folder, report, side_by_side, timed
from tests.journal.forgery import new_key, public
from tests.tiny import build

COMMITS = 5000


def _fill(path, is_signed):
    key = ""
    if is_signed:
        key = folder() / "key"
        if not key.exists():
            new_key(folder(), key.name)
    with Ledger.create(path, actor="ops", signing_key=key) as book:
        if is_signed:
            book.add_signer("ops", public(key))
        build(book)
        for date in pd.bdate_range("2025-01-07", periods=COMMITS - book.head):
            book.record_closes([date.date()], ["A", "B"], [[100.0, 101.0]])


def _command(store, words):
    line = [sys.executable, "-m", "ledger", "--store", store, *words.split(), "--format", "csv"]
    return timed(lambda: subprocess.run(line, check=True, capture_output=True))


def signatures():
    stores = [
        cached_file(f"{name}.db", functools.partial(_fill, is_signed=name == "signed"))
        for name in ("signed", "unsigned")
    ]
    for words, target in (("verify", 3), ("levels X", 1.05), ("log", 1.05)):
        times = side_by_side(
            *(functools.partial(_command, store, words) for store in stores), rounds=21
        )
        report(f"`{words}` of {COMMITS:,} signed commits, against unsigned", *times, target)
