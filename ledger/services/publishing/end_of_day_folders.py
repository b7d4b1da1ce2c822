"""Which folders are written when a day is closed, and what is in them. It may run on a worker."""

import datetime as dt
import hashlib
from collections.abc import Mapping, Sequence

from domain.commits import Commit
from domain.errors import CannotCalculate, Refused
from domain.facts import Delivery, Publication
from domain.findings import Finding, FindingCode
from domain.releases import FIRST_RELEASE, records_deliveries
from ledger.outputs import end_of_day_files, legacy_file_formats, notice_page
from ledger.outputs.end_of_day_files import Files, checksums, file_name, with_manifest
from ledger.parallel import IndexGroup
from ledger.services.publishing.close_preparation import (
    ALREADY_PUBLISHED,
    FAILED,
    REWRITTEN,
    SKIPPED,
    Evening,
)
from ledger.services.publishing.delivery import Consignment, Folder, Shipment
from projections.forecast.forward_replay import forecast
from projections.market.earlier_commits import Past
from projections.market.index_facts import Index, index_in
from projections.market.published_levels import Published
from projections.publishing import announcements
from projections.publishing.client_notices import matters
from projections.publishing.next_open import next_open_changes
from projections.publishing.outbox import Edition, Outbox
from projections.publishing.restatement_register import Register
from projections.replay.engine import replay_next_open, replay_to_close


def packed(
    share: IndexGroup,
    evening: Evening,
    results: Mapping[str, str],
    names: Mapping[str, str],
    up_to: int,
) -> list[Consignment]:
    """The files as of commit `up_to`. The share's market is the latest, which has their records."""
    past = Past(share.market)
    return [
        _Packing(index_in(share.market, each), names[each], past, up_to, results[each]).pack(
            evening
        )
        for each in share.each()
    ]


def delivery_of(
    files: Files,
    ticker: str,
    date: dt.date,
    revision: int,
    commit: int,
    documents: Sequence[str] = (),
) -> Delivery:
    """The record of a folder. It keeps the text of the files that `documents` names."""
    kept = {name: files[name].decode() for name in documents if name in files}
    manifest = hashlib.sha256(files["manifest.json"]).hexdigest()
    return Delivery(ticker, date, revision, commit, manifest, kept or None)


class _Packing:
    """One index's folders. `result` is how its close ended."""

    def __init__(self, index: Index, name: str, past: Past, up_to: int, result: str) -> None:
        self._ticker, self._name, self._past = index.ticker, name, past
        self._up_to, self._result = up_to, result
        self._outbox = Outbox(Register(index, past))
        self._headers = index.market.known.headers
        # The first release wrote a day's files from the latest commit, and had no revisions.
        self._is_as_first_release = (
            result == REWRITTEN and self._headers[up_to].release == FIRST_RELEASE
        )
        self._folders: list[Folder] = []
        self._findings: list[Finding] = []

    def pack(self, evening: Evening) -> Consignment:
        today, commit = None, 0
        editions = self._outbox.editions(evening.date, self._up_to)
        is_wanted = self._result not in (FAILED, SKIPPED)
        if is_wanted and not (editions and editions[-1].publication.variants):
            failure = f"its level of {evening.date} is not published as of commit {self._up_to}"
            today = Shipment(evening.date, failure=failure)
        elif is_wanted:
            today, commit = self._today(editions, evening), editions[-1].commit
        owed = []
        for dispatch in () if self._result == REWRITTEN else self._outbox.undelivered:
            # The close that recorded them may have died before it could say so.
            records = announcements.on_record(self._outbox.index)
            self._findings += announcements.late_findings(records, dispatch.date)
            edition = self._outbox.editions(dispatch.date, self._up_to)[dispatch.revision - 1]
            if not (is_wanted and edition in editions[-1:]):
                owed.append(self._shipment(edition))
        return Consignment(self._ticker, today, owed, self._findings, commit)

    def _today(self, editions: list[Edition], evening: Evening) -> Shipment:
        edition, date = editions[-1], evening.date
        is_repeat = self._result == ALREADY_PUBLISHED
        # A folder that was never delivered must not be passed over as merely altered.
        is_owed = edition.recorded is not None and not self._outbox.is_delivered(edition)
        shipment = self._shipment(edition, may_differ=is_repeat and not is_owed)
        if shipment.failure or self._is_as_first_release:
            return shipment
        if edition.revision > 1:
            text = f"the files in {self._folder_name(date, 1)} are superseded by {shipment.own}"
            self._findings.append(FindingCode.FILES_SUPERSEDED.found(text, date=date))
        outbox = self._outbox_at(self._up_to)
        if date != outbox.register.last:
            return shipment
        if is_repeat:
            self._findings += next_open_changes(outbox, edition)
        told = {commit for each in editions for commit in self._resolutions(each)}
        untold = [each for each in outbox.untold() if each not in told]
        if untold and not evening.provisional:
            self._folders = list(shipment.folders)
            self._pack_early_notice(date, untold)
            return shipment._replace(folders=self._folders)
        return shipment

    def _shipment(self, edition: Edition, may_differ: bool = False) -> Shipment:
        """A day's folder comes after the revisions that its manifest names."""
        date, self._folders = edition.publication.date, []
        try:
            own = self._folder_of(edition)._replace(may_differ=may_differ)
        except (CannotCalculate, Refused) as error:
            return Shipment(date, self._folders, failure=str(error))
        return Shipment(date, [*self._folders, own], own.name)

    def _outbox_at(self, commit: int) -> Outbox:
        if commit == self._outbox.index.market.commit:
            return self._outbox
        return Outbox(Register(self._past.index(self._ticker, commit), self._past))

    def _folder_name(self, date: dt.date, revision: int) -> str:
        if revision == 1 or self._is_as_first_release:
            return f"{date}/{self._name}"
        return f"{date}/{self._name}@r{revision}"

    def _folder_of(self, edition: Edition) -> Folder:
        date, revision = edition.publication.date, edition.revision
        delivered = self._outbox.delivery(date, revision, edition.commit)
        if delivered and delivered.commit > self._up_to:
            delivered = None
        source, files = self._tables(edition, delivered)
        if earlier := self._earlier_levels(edition, source):
            name = file_name(self._ticker, date, "earlier_levels.csv")
            files[name] = end_of_day_files.earlier_levels(earlier)
        told, revisions = self._tell(date, self._resolutions(edition), source, delivered)
        files = with_manifest(
            files | told | _documents(delivered),
            self._ticker,
            date,
            source,
            revision=None if revision == 1 or source.release == FIRST_RELEASE else revision,
            reissue=edition.recorded is not None and edition.recorded.dispatch.reissue,
            revisions=revisions,
        )
        # Announcements that were made with a close are on record as facts of their own.
        worded = ["notice.html"] if edition.recorded else ["notice.html", "announcements.csv"]
        documents = [file_name(self._ticker, date, each) for each in worded]
        record = delivery_of(files, self._ticker, date, revision, source.number, documents)
        return self._to_write(
            self._folder_name(date, revision), files, record, delivered, edition.commit
        )

    def _to_write(
        self, name: str, files: Files, record: Delivery, delivered: Delivery | None, commit: int
    ) -> Folder:
        if delivered and delivered.manifest != record.manifest:
            text = f"this release does not give {name} the same bytes as were delivered"
            self._findings.append(FindingCode.FILES_DIFFER.found(text, date=record.date))
        is_new = delivered is None and records_deliveries(self._headers[commit].release)
        return Folder(name, files, record if is_new else None)

    def _tables(self, edition: Edition, delivered: Delivery | None) -> tuple[Commit, Files]:
        """Of the edition's own commit, unless the next open could not be calculated then."""
        if delivered:
            commits = [delivered.commit]
        elif self._is_as_first_release:
            commits = [self._up_to, edition.commit]
        else:
            commits = [edition.commit, self._up_to]
        *preferred, last = dict.fromkeys(commits)
        for commit in preferred:
            try:
                return self._headers[commit], self._tables_at(edition, commit)
            except CannotCalculate:
                continue
        return self._headers[last], self._tables_at(edition, last)

    def _tables_at(self, edition: Edition, commit: int) -> Files:
        published, release = edition.publication, self._headers[commit].release
        index, date = self._past.index(self._ticker, commit), published.date
        opening = replay_next_open(index, date)
        if not records_deliveries(release):
            ahead = legacy_file_formats.ahead(replay_to_close(index, date), release)
            return end_of_day_files.tables(published, opening, ahead, self._past)
        coming = forecast(index, date)
        if edition.recorded:
            records = announcements.on_record(
                self._past.index(self._ticker, edition.recorded.commit)
            )
            rows = announcements.bulletin(records, edition.recorded.dispatch)
        else:
            rows = announcements.for_another_day(self._outbox_at(commit), coming, opening)
        return end_of_day_files.tables(
            published, opening, end_of_day_files.ahead(coming, rows), self._past
        )

    def _earlier_levels(self, edition: Edition, source: Commit) -> list[Publication]:
        if edition.recorded:
            return self._outbox.earlier_levels(edition.recorded.dispatch)
        if (
            records_deliveries(self._headers[edition.commit].release)
            or source.release == FIRST_RELEASE
        ):
            return []
        published = Published(edition.commit, edition.publication)
        return legacy_file_formats.earlier_levels(self._outbox.register, published)

    def _resolutions(self, edition: Edition) -> list[int]:
        """The restatements and forward corrections that an edition's folder tells of."""
        if edition.recorded:
            return self._outbox.resolutions(edition.recorded.dispatch)
        release = self._headers[edition.commit].release
        if records_deliveries(release) or release == FIRST_RELEASE or self._is_as_first_release:
            return []
        return legacy_file_formats.resolutions_told(self._outbox.register, edition.publication)

    def _tell(
        self, date: dt.date, resolutions: list[int], source: Commit, delivered: Delivery | None
    ) -> tuple[Files, dict[str, object]]:
        """The restatement list and the notice, and the checksums of the revisions, which are packed here."""
        if not resolutions:
            return {}, {}
        revisions = self._pack_revisions(date, resolutions)
        is_old = not records_deliveries(source.release)
        register = self._outbox_at(resolutions[-1] if is_old else source.number).register
        list_name, notice_name = (
            file_name(self._ticker, date, each) for each in ("restatements.csv", "notice.html")
        )
        if delivered:
            page = _documents(delivered).get(notice_name, b"")
        elif is_old:
            page = legacy_file_formats.render_notice(register, resolutions).encode()
        else:
            page = notice_page.render(register, matters(register, resolutions)).encode()
        told = {list_name: end_of_day_files.restatements(register, resolutions), notice_name: page}
        return {name: content for name, content in told.items() if content}, revisions

    def _pack_revisions(self, before: dt.date, resolutions: list[int]) -> dict[str, object]:
        register, revisions = self._outbox.register, dict[str, object]()
        last_restated = {
            date: commit for commit in resolutions for date in register.restatements.get(commit, ())
        }
        for date, commit in sorted(last_restated.items()):
            if date >= before:  # it has a folder of its own, now or later
                continue
            restated = register.versions(date)
            publication = next(each.fact for each in restated if each.commit == commit)
            if not publication.variants:
                continue
            editions = self._outbox.editions(date, self._up_to)
            try:
                folder = self._folder_of(next(e for e in editions if e.publication == publication))
            except CannotCalculate as error:  # no reason to keep today's files back
                text = f"{date} is restated, but has no new files: {error}"
                self._findings.append(FindingCode.INCOMPLETE.found(text, date=before))
                continue
            self._folders.append(folder)
            revisions[folder.name] = checksums(folder.files)
        return revisions

    def _pack_early_notice(self, date: dt.date, resolutions: list[int]) -> None:
        """What was resolved since the day was closed. The next day's files tell of it again."""
        source = self._headers[resolutions[-1]]
        delivered = self._outbox.delivery(date, 0, source.number)
        files, revisions = self._tell(date, resolutions, source, delivered)
        files = with_manifest(files, self._ticker, date, source, revisions=revisions)
        documents = [file_name(self._ticker, date, "notice.html")]
        record = delivery_of(files, self._ticker, date, 0, source.number, documents)
        name = f"{date}/{self._name}@notice-{source.number}"
        self._folders.append(self._to_write(name, files, record, delivered, source.number))


def _documents(delivered: Delivery | None) -> Files:
    """Files that come back from the journal word for word."""
    documents = delivered.documents if delivered else None
    return {name: text.encode() for name, text in (documents or {}).items()}
