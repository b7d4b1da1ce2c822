"""Writes an index's end-of-day folders to disk, and never overwrites a delivered file."""

import datetime as dt
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from domain.errors import InvalidInput, Refused, StoreError, first_few
from domain.facts import Delivery
from domain.findings import Finding, FindingCode, attribute_to_index
from ledger.outputs.end_of_day_files import MANIFEST, MANIFEST_SIGNATURE, Files
from ledger.support.atomic_files import conflicting_files, remove_drafts, write_folder

_FILES_NAMED = 3  # the most differing files that a message names


class Folder(NamedTuple):
    """One folder of end-of-day files, ready to be written.

    Attributes:
        name: The path below the output folder, such as 2024-06-04/DIV3@r2.
        files: The files, including the manifest.
        delivery: The fact to record once the folder is on disk, or None if none is needed.
        may_differ: Whether different contents on disk give only a warning, and not a failure.
        signature: The manifest's signature, if the folder was signed when it was first delivered.
    """

    name: str
    files: Files
    delivery: Delivery | None
    may_differ: bool = False
    signature: str = ""


class DayFolders(NamedTuple):
    """The folders that closing a day writes for an index: that day's, and those of restated days.

    Attributes:
        date: The day that was closed.
        folders: The folders, in the order in which to write them.
        main_folder: The name of the day's own folder.
        failure: Why the remaining folders could not be built, or "".
    """

    date: dt.date
    folders: Sequence[Folder] = ()
    main_folder: str = ""
    failure: str = ""


class DeliveryPlan(NamedTuple):
    """Everything that a close is to write to disk for one index.

    Attributes:
        ticker: The index.
        today: The folders of the day being closed, or None if the index is skipped or blocked.
        owed: The folders that earlier closes failed to write.
        findings: The findings raised while building the folders.
        commit: The commit that today's manifest names.
        is_first_attempt: Whether no earlier run can have left half-written temporary folders, so
            that there are none to clean up.
    """

    ticker: str
    today: DayFolders | None
    owed: Sequence[DayFolders] = ()
    findings: Sequence[Finding] = ()
    commit: int = 0
    is_first_attempt: bool = False


class FolderWriter:
    """Writes one index's folders to disk, and collects the deliveries to record and the findings.

    Args:
        plan: The folders to write.
        out: The folder to write them in.
        sign: Given a manifest and any signature already on disk, returns the signature to deliver,
            or "" if manifests are not signed.
    """

    def __init__(self, plan: DeliveryPlan, out: Path, sign: Callable[[bytes, str], str]) -> None:
        self._sign = sign
        self._plan = plan
        self._out = out
        self._findings = list(plan.findings)
        self.deliveries: list[Delivery] = []

    @property
    def findings(self) -> list[Finding]:
        return attribute_to_index(self._plan.ticker, self._findings)

    def deliver(self) -> str:
        """Write the end-of-day folders that earlier closes failed to write, and then today's.

        Returns:
            Why today's files could not be written, or "" if nothing went wrong with them.
        """
        for day in self._plan.owed:
            date = day.date
            if failure := self._write_day(day):
                text = f"the files of {date} still cannot be written: {failure}"
                self._findings.append(FindingCode.NOT_DELIVERED.finding(text, date=date))
            else:
                text = f"the undelivered files of {date} are now in {self._out / day.main_folder}"
                self._findings.append(FindingCode.DELIVERED_LATE.finding(text, date=date))
        today = self._plan.today
        return self._write_day(today) if today else ""

    def _write_day(self, day: DayFolders) -> str:
        """Write one day's folders, and return why that failed, or "" if it did not."""
        try:
            for folder in day.folders:
                self._write_folder(folder, day.date)
        except (InvalidInput, Refused, StoreError, OSError) as error:
            return str(error)
        return day.failure

    def _write_folder(self, folder: Folder, date: dt.date) -> None:
        path = self._out / folder.name
        files, delivery = self._with_signature(folder, path)
        differing = conflicting_files(path, files) if path.exists() else []
        if differing:
            text = (
                f"{path} already exists with other contents for {first_few(differing, _FILES_NAMED)}, and "
                "was not overwritten: to write the folder again, move it away and close the day again"
            )
            if not folder.may_differ:
                raise Refused(text)
            self._findings.insert(0, FindingCode.FILES_DIFFER.finding(text, date=date))
            return
        write_folder(path, files)
        if not self._plan.is_first_attempt:
            remove_drafts(path)
        if delivery and delivery not in self.deliveries:
            self.deliveries.append(delivery)

    def _with_signature(self, folder: Folder, path: Path) -> tuple[Files, Delivery | None]:
        """Return a folder's files with the manifest's signature, and the delivery that records it.

        Only a first delivery is signed anew. Signing again could give other bytes, so the signature
        is recorded, and a valid one that an interrupted close left on disk is kept.
        """
        signature, delivery = folder.signature, folder.delivery
        if delivery:
            file = path / MANIFEST_SIGNATURE
            on_disk = file.read_text(errors="replace") if file.exists() else ""
            signature = self._sign(folder.files[MANIFEST], on_disk)
            delivery = delivery._replace(signature=signature)
        return folder.files | (
            {MANIFEST_SIGNATURE: signature.encode()} if signature else {}
        ), delivery
