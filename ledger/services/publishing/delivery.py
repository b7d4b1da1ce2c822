"""Writing an index's folders to disk. None that was delivered is ever replaced."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from domain.errors import Refused, StoreError, some
from domain.facts import Delivery
from domain.findings import Finding, FindingCode, of_index
from ledger.outputs.end_of_day_files import Files
from ledger.support.atomic_files import clashes, fill_folder, remove_drafts


class Folder(NamedTuple):
    """One folder of files, with its manifest."""

    name: str  # such as 2024-06-04/DIV3@r2
    files: Files
    delivery: Delivery | None  # to record once it is on disk; None if that is on record already
    may_differ: bool = False  # other contents on disk are then a warning, and not a failure


class Shipment(NamedTuple):
    """The folders that one day's close writes, in order. `failure` is why the rest are missing."""

    date: dt.date
    folders: Sequence[Folder] = ()
    own: str = ""  # the name of the day's own folder
    failure: str = ""


class Consignment(NamedTuple):
    """All that a close writes for one index."""

    ticker: str
    today: Shipment | None  # None if the index is skipped or blocked
    owed: Sequence[Shipment] = ()  # by earlier closes that did not finish
    findings: Sequence[Finding] = ()
    commit: int = 0  # that today's manifest names
    is_first_attempt: bool = False  # no earlier process can have left drafts of these folders


class Courier:
    """Delivers one consignment, and keeps what is to be recorded and reported."""

    def __init__(self, consignment: Consignment, out: Path) -> None:
        self._consignment, self._out = consignment, out
        self._findings = list(consignment.findings)
        self.deliveries: list[Delivery] = []

    @property
    def findings(self) -> list[Finding]:
        return of_index(self._consignment.ticker, self._findings)

    def deliver(self) -> str:
        """Returns why today's files could not be written, or nothing if they were."""
        for shipment in self._consignment.owed:
            date = shipment.date
            if failure := self._write(shipment):
                text = f"the files of {date} are still not written: {failure}"
                self._findings.append(FindingCode.NOT_DELIVERED.found(text, date=date))
            else:
                text = f"the files of {date} were owed, and are now in {self._out / shipment.own}"
                self._findings.append(FindingCode.DELIVERED_LATE.found(text, date=date))
        today = self._consignment.today
        return self._write(today) if today else ""

    def _write(self, shipment: Shipment) -> str:
        try:
            for folder in shipment.folders:
                self._write_folder(folder, shipment.date)
        except (Refused, StoreError, OSError) as error:
            return str(error)
        return shipment.failure

    def _write_folder(self, folder: Folder, date: dt.date) -> None:
        path = self._out / folder.name
        if path.exists() and (others := clashes(path, folder.files)):
            text = (
                f"{path} has other contents for {some(others, 3)}, and is left as it is: to write it "
                "anew, move it away and close the day again"
            )
            if not folder.may_differ:
                raise Refused(text)
            self._findings.insert(0, FindingCode.FILES_DIFFER.found(text, date=date))
            return
        fill_folder(path, folder.files)
        if not self._consignment.is_first_attempt:
            remove_drafts(path)
        if folder.delivery and folder.delivery not in self.deliveries:
            self.deliveries.append(folder.delivery)
