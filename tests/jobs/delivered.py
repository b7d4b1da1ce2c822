"""Helpers that read the end-of-day files that `close` wrote for the index X."""

import csv
import re

from tests.tiny import day

PLAIN = {"variants": {}, "rounding": {"level": 2}}


def table(out, date, name, *columns, folder="X"):
    """Return these columns of one file, or no rows if the folder has no such file."""
    index_folder = out / str(day(date)) / folder
    assert (index_folder / "manifest.json").exists()
    lines = [
        line
        for path in index_folder.glob(f"*_{name}*.csv")
        for line in path.read_text().splitlines()
    ]
    return [tuple(row[column] for column in columns) for row in csv.DictReader(lines)]


def announced(out, date, name="announcements", folder="X"):
    """Return each row as text: its day of the month, its change and its security."""
    rows = table(out, date, name, "effective", "change", "security", folder=folder)
    return [
        f"{int(effective[-2:])} {change} {security}".strip() for effective, change, security in rows
    ]


def notice(out, date):
    return next((out / str(day(date)) / "X").glob("*notice.html")).read_text()


def wrong_facts(out, date):
    return re.findall(r"<li>(.*)</li>", notice(out, date))


def tree(folder):
    found = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}
