"""A client that builds an index's level series from the delivered files alone."""

import csv
import hashlib
import json
import math


class DeliveryError(Exception):
    """The delivered files contradict each other, or the published levels."""


def _table(folder, name):
    paths = list(folder.glob(f"*_{name}.csv"))
    return list(csv.DictReader(paths[0].read_text().splitlines())) if paths else []


def _checksum(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def check_folder(folder):
    """Check a folder's checksums and that its holdings add up to its level. Return its manifest."""
    manifest = json.loads((folder / "manifest.json").read_text())
    found = {path.name: _checksum(path) for path in folder.iterdir()}
    if manifest["files"] | {"manifest.json": found["manifest.json"]} != found:
        raise DeliveryError(f"the manifest of {folder} does not cover its files")
    held = _table(folder, "ICW")
    value = math.fsum(float(row["units"]) * float(row["price"]) * float(row["fx"]) for row in held)
    # A level in another currency, such as gross_EUR, needs an exchange rate that the files lack.
    for index_row in (row for row in _table(folder, "IDX") if "_" not in row["variant"]):
        places, implied = (
            len(index_row["level"].partition(".")[2]),
            value / float(index_row["divisor"]),
        )
        half_a_place = 0.5000001 * 10**-places if places else 0
        if not math.isclose(
            implied, float(index_row["level"]), rel_tol=1e-11, abs_tol=half_a_place
        ):
            raise DeliveryError(
                f"the files in {folder} add up to {implied}, not {index_row['level']}"
            )
    return manifest


class Client:
    """Applies each delivered folder to its own copy of the levels, by date and variant."""

    def __init__(self, out):
        self.out, self.levels, self.restated = out, {}, 0
        self.since = None  # the date of the first folder received
        self.has_ended = False  # by the latest folder, which then has nothing for a next open
        self._received = {}

    def take(self, folder):
        """Apply one end-of-day folder, and check the revisions that its manifest names."""
        manifest = self._check(folder)
        self.since = self.since or manifest["date"]
        next_divisors = [row["next_divisor"] for row in _table(folder, "IDX")]
        self.has_ended = not any(next_divisors) and not _table(folder, "ICW_Adjusted")
        for row in _table(folder, "restatements"):
            self._restate(row)
        for row in _table(folder, "earlier_levels") + _table(folder, "IDX"):
            self.levels[row["date"], row["variant"]] = float(row["level"])
        for name, checksums in manifest.get("revisions", {}).items():
            self._check(revision := self.out / name)
            if checksums != {path.name: _checksum(path) for path in revision.iterdir()}:
                raise DeliveryError(f"the manifest does not cover {name}")
            for row in _table(revision, "IDX"):
                if self.levels.get((row["date"], row["variant"])) not in (
                    None,
                    float(row["level"]),
                ):
                    raise DeliveryError(
                        f"{name} has {row['level']}, which is not in the list of restatements"
                    )

    def _restate(self, row):
        key = row["date"], row["variant"]
        old, new = (float(row[name]) if row[name] else None for name in ("old_level", "new_level"))
        if row["date"] < self.since:
            return
        if self.levels.pop(key, None) != old:
            raise DeliveryError(f"{key} is restated from {old}, which the client never had")
        if new is not None:
            self.levels[key] = new
        self.restated += 1

    def _check(self, folder):
        self._received |= {path: _checksum(path) for path in folder.iterdir()}
        return check_folder(folder)

    def require_same_as(self, published, variants):
        """Check that the client's levels are the ledger's `published` rows, and that no file changed."""
        theirs = {
            (str(row["date"]), name): row[name]
            for row in published
            for name in variants
            if row[name] is not None and str(row["date"]) >= self.since
        }
        if differences := sorted(theirs.items() ^ self.levels.items()):
            raise DeliveryError(f"the client's series is not the published one: {differences[:4]}")
        if changed := [
            path for path, checksum in self._received.items() if _checksum(path) != checksum
        ]:
            raise DeliveryError(f"{changed[0]} was replaced after it was delivered")
