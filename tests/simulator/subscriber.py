"""A fund that knows an index from its delivered folders alone, and trades on what they announce."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from tests.simulator.client import DeliveryError, check_folder

_STEP = {"addition": 1, "deletion": -1}


class Row(NamedTuple):
    """One announced change."""

    effective: str
    change: str
    security: str
    text: str


class Folder:
    """One delivered folder, read into memory so that the operator may move it away."""

    def __init__(self, path):
        self.name, self.manifest = f"{path.parent.name}/{path.name}", check_folder(path)
        self.date, self.commit = self.manifest["date"], self.manifest["commit"]
        self.files = {file.name: file.read_bytes() for file in path.iterdir()}

    def text(self, ending):
        return next(
            (content.decode() for name, content in self.files.items() if name.endswith(ending)), ""
        )

    def table(self, name):
        return list(csv.DictReader(self.text(f"_{name}.csv").splitlines()))

    def rows(self, name):
        return [Row(*(row[field] for field in Row._fields)) for row in self.table(name)]

    def pro_forma(self):
        names = [re.search(r"(proforma_.*)\.csv", name) for name in self.files]
        return [self.table(found[1]) for found in names if found]


class Subscriber:
    """Collects one index's folders, and keeps the levels and the announcements that are in force."""

    def __init__(self):
        self.folders = {}  # by name
        self.levels = {}  # by date and variant
        self.announced = {}  # each live row, with the day whose files first had it
        self.cancelled = set()  # pairs of a row and the day on which it had been announced
        self.latest = None  # the folder that it trades on
        self.first_day = None
        self.late = []  # rows that it first saw after their date

    def collect(self, paths):
        """Apply the folders that are new, oldest first, and return them."""
        new = []
        for folder in map(Folder, paths):
            known = self.folders.setdefault(folder.name, folder)
            if known is folder:
                new.append(folder)
            elif known.files != folder.files:
                raise DeliveryError(f"{folder.name} came again with other contents")
        new.sort(key=lambda folder: (folder.commit, folder.date))
        for folder in new:
            self._take_levels(folder)
            if self._is_the_latest_close(folder):
                self._take_announcements(folder)
        return new

    def _is_the_latest_close(self, folder):
        """Return whether a folder's announcements replace those in force.

        A later day's do, and so do those of a reissue. A restated day's folder shows the past.
        """
        if not folder.table("IDX"):
            return False
        if self.latest is None or folder.date > self.latest.date:
            return True
        return folder.date == self.latest.date and folder.manifest.get("reissue", False)

    def _take_levels(self, folder):
        for row in folder.table("restatements"):
            key = row["date"], row["variant"]
            self.levels.pop(key, None)
            if row["new_level"]:
                self.levels[key] = float(row["new_level"])
        for row in folder.table("earlier_levels") + folder.table("IDX"):
            self.levels[row["date"], row["variant"]] = float(row["level"])

    def _take_announcements(self, folder):
        is_first = self.latest is None
        self.latest, self.first_day = folder, self.first_day or folder.date
        for row, cancellation in zip(
            folder.rows("cancellations"), folder.table("cancellations"), strict=True
        ):
            self._cancel(row, cancellation["announced_on"])
        for row in folder.rows("announcements"):
            if row not in self.announced:
                self.announced[row] = folder.date
                if row.effective < folder.date and not is_first:
                    self.late.append(row)
        listed = set(folder.rows("announcements"))
        for row in self.announced:
            if row.effective > folder.date and row not in listed:
                raise DeliveryError(f"{row} is no longer announced, and was not cancelled")

    def _cancel(self, row, announced_on):
        """Cancel an announcement. Files repeat an undelivered close's rows, so this can happen twice."""
        if row not in self.announced and (row, announced_on) not in self.cancelled:
            raise DeliveryError(f"{row} is cancelled, and was never announced")
        self.announced.pop(row, None)
        self.cancelled.add((row, announced_on))

    def require_holdings_as_announced(self):
        """Check that the announced additions and deletions add up to the latest constituents."""
        today, members = self.latest.date, Counter()
        for row in self.announced:
            if row.effective < today:
                members[row.security] += _STEP.get(row.change, 0)
        if wrong := {name: count for name, count in members.items() if count not in (0, 1)}:
            raise DeliveryError(f"the announcements add or delete these twice: {wrong}")
        if self.latest.manifest.get("reissue"):
            return  # its closing holdings stay as published, whatever was recorded since
        held = {row["security"] for row in self.latest.table("ICW")}
        at_the_open = {row.security for row in self.announced if row.effective == today}
        if today > self.first_day and (wrong := (held ^ set(+members)) - at_the_open):
            raise DeliveryError(f"on {today} the constituents are not those announced: {wrong}")
