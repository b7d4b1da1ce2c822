"""Decides which folders a close writes for an index, and builds the files in each of them.

Nothing is written here, so the work can run in a worker process.
"""

import datetime as dt
import hashlib
from collections.abc import Mapping, Sequence

from domain.commits import Commit
from domain.errors import CannotCalculate, Refused
from domain.facts import Delivery, Publication
from domain.findings import Finding, FindingCode
from domain.software_releases import FIRST_RELEASE, records_deliveries
from ledger.outputs import end_of_day_files, legacy_file_formats, notice_page
from ledger.outputs.end_of_day_files import MANIFEST, Files, checksums, file_name, with_manifest
from ledger.parallel import IndexGroup
from ledger.services.publishing.close_preparation import (
    ALREADY_PUBLISHED,
    FAILED,
    REWRITTEN,
    SKIPPED,
    CloseRequest,
)
from ledger.services.publishing.delivery import DayFolders, DeliveryPlan, Folder
from projections.forecast.forward_replay import forecast
from projections.market.index_facts import Index, find_index
from projections.market.past_market_cache import EarlierMarkets
from projections.market.published_levels import PublicationVersion
from projections.publishing import announcements
from projections.publishing.client_notices import errors_to_report
from projections.publishing.days_without_levels import last_day_to_publish
from projections.publishing.next_open import next_open_changes
from projections.publishing.outbox import Edition, Outbox
from projections.publishing.restatement_register import RestatementRegister
from projections.replay.engine import replay_for_files, replay_to_close


def plan_deliveries(
    group: IndexGroup,
    request: CloseRequest,
    results: Mapping[str, str],
    folder_names: Mapping[str, str],
    up_to: int,
) -> list[DeliveryPlan]:
    """Build the folders that a close is to write for each index of a group.

    Args:
        group: The indices. Its market is the latest, so that it has every delivery record.
        request: The day being closed, and the options of the close.
        results: By ticker, how the index's close ended, such as `PUBLISHED`.
        folder_names: By ticker, the name of the index's folder.
        up_to: The commit as of which the files are built.
    """
    past = EarlierMarkets(group.market)
    plans = []
    for ticker in group.iter_tickers():
        index = find_index(group.market, ticker)
        builder = _FolderBuilder(index, folder_names[ticker], past, up_to, results[ticker])
        plans.append(builder.plan(request.for_index(index)))
    return plans


def delivery_record(
    files: Files,
    ticker: str,
    date: dt.date,
    revision: int,
    commit: int,
    documents: Sequence[str] = (),
) -> Delivery:
    """Build the fact that records a folder's delivery.

    The fact holds the checksum of the manifest, and the full text of the files named in `documents`.
    """
    kept = {name: files[name].decode() for name in documents if name in files}
    manifest = hashlib.sha256(files[MANIFEST]).hexdigest()
    return Delivery(ticker, date, revision, commit, manifest, kept or None)


class _FolderBuilder:
    """Builds the folders that a close writes for one index.

    Args:
        index: The index, as of the latest commit.
        name: The name of the index's folder within each day's folder.
        past: A cache of the market at earlier commits.
        up_to: The commit as of which the files are built.
        result: How the index's close ended, such as `PUBLISHED`.
    """

    def __init__(
        self, index: Index, name: str, past: EarlierMarkets, up_to: int, result: str
    ) -> None:
        self._ticker = index.ticker
        self._name = name
        self._past = past
        self._up_to = up_to
        self._result = result
        self._outbox = Outbox(RestatementRegister(index, past))
        self._headers = index.market.known.headers
        # The first release wrote a day's files from the latest commit, and had no revisions.
        self._imitates_first_release = (
            result == REWRITTEN and self._headers[up_to].release == FIRST_RELEASE
        )
        self._folders: list[Folder] = []  # of the day that is being built
        self._findings: list[Finding] = []

    def plan(self, request: CloseRequest) -> DeliveryPlan:
        """Build the folders of the day being closed, and any that earlier closes left unwritten."""
        today = None
        commit = 0
        editions = self._outbox.editions(request.date, self._up_to)
        is_wanted = self._result not in (FAILED, SKIPPED)
        if is_wanted and not (editions and editions[-1].publication.variants):
            failure = f"its level of {request.date} is not published as of commit {self._up_to}"
            today = DayFolders(request.date, failure=failure)
        elif is_wanted:
            today = self._todays_folders(editions, request)
            commit = editions[-1].commit
        undelivered = [] if self._result == REWRITTEN else self._outbox.undelivered
        owed = []
        for dispatch in undelivered:
            # The close that recorded late announcements may have died before it could report them.
            records = announcements.latest_announcements(self._outbox.index)
            self._findings += announcements.late_announcement_findings(records, dispatch.date)
            edition = self._outbox.editions(dispatch.date, self._up_to)[dispatch.revision - 1]
            is_todays = is_wanted and edition in editions[-1:]
            if not is_todays:
                owed.append(self._day_folders(edition))
        return DeliveryPlan(self._ticker, today, owed, self._findings, commit)

    def _todays_folders(self, editions: list[Edition], request: CloseRequest) -> DayFolders:
        """Build the latest version of the end-of-day folder for the day being closed.

        If errors in published levels were resolved after that version was issued, a separate folder
        with a notice to clients is added.
        """
        edition = editions[-1]
        date = request.date
        is_repeat = self._result == ALREADY_PUBLISHED
        # If a folder was never delivered, different contents on disk must fail, and not just warn.
        is_owed = edition.recorded is not None and not self._outbox.is_delivered(edition)
        day = self._day_folders(edition, may_differ=is_repeat and not is_owed)
        if day.failure or self._imitates_first_release:
            return day
        if edition.revision > 1:
            text = f"the files in {self._folder_name(date, 1)} are superseded by {day.main_folder}"
            self._findings.append(FindingCode.FILES_SUPERSEDED.finding(text, date=date))
        outbox = self._outbox_at(self._up_to)
        if date != outbox.register.last and date != last_day_to_publish(outbox.index):
            return day
        if is_repeat:
            self._findings += next_open_changes(outbox, edition)
        unreported = self._unreported_resolutions(outbox, editions)
        if unreported and not request.provisional:
            self._folders = list(day.folders)
            self._add_early_notice(date, unreported)
            return day._replace(folders=self._folders)
        return day

    def _unreported_resolutions(self, outbox: Outbox, editions: list[Edition]) -> list[int]:
        """Return the commits of restatements and forward corrections not yet reported to clients.

        Those that any of `editions` (the versions of one day's files) reports are left out.
        """
        reported = {commit for edition in editions for commit in self._resolutions(edition)}
        return [commit for commit in outbox.unreported_resolutions() if commit not in reported]

    def _day_folders(self, edition: Edition, may_differ: bool = False) -> DayFolders:
        """Build a day's end-of-day folder, and revised folders for any restated days it reports.

        The revised folders come first, because the day's manifest refers to them.
        """
        date = edition.publication.date
        self._folders = []
        try:
            main = self._build_folder(edition)._replace(may_differ=may_differ)
        except (CannotCalculate, Refused) as error:
            return DayFolders(date, self._folders, failure=str(error))
        return DayFolders(date, [*self._folders, main], main.name)

    def _outbox_at(self, commit: int) -> Outbox:
        if commit == self._outbox.index.market.commit:
            return self._outbox
        return Outbox(RestatementRegister(self._past.index(self._ticker, commit), self._past))

    def _folder_name(self, date: dt.date, revision: int) -> str:
        if revision == 1 or self._imitates_first_release:
            return f"{date}/{self._name}"
        return f"{date}/{self._name}@r{revision}"

    def _build_folder(self, edition: Edition) -> Folder:
        """Build all the files of one version of a day, with their manifest."""
        date, revision = edition.publication.date, edition.revision
        delivered = self._outbox.delivery(date, revision, edition.commit)
        if delivered and delivered.commit > self._up_to:
            delivered = None
        source, files = self._tables(edition, delivered)
        if earlier := self._earlier_levels(edition, source):
            name = file_name(self._ticker, date, "earlier_levels.csv")
            files[name] = end_of_day_files.earlier_levels_csv(earlier)
        notices, revisions = self._notice_files(date, self._resolutions(edition), source, delivered)
        files = with_manifest(
            files | notices | _stored_documents(delivered),
            self._ticker,
            date,
            source,
            revision=None if revision == 1 or source.release == FIRST_RELEASE else revision,
            reissue=edition.recorded is not None and edition.recorded.dispatch.reissue,
            revisions=revisions,
        )
        # The announcements of a recorded close are facts already, so their text need not be stored.
        endings = ["notice.html"] if edition.recorded else ["notice.html", "announcements.csv"]
        documents = [file_name(self._ticker, date, ending) for ending in endings]
        record = delivery_record(files, self._ticker, date, revision, source.number, documents)
        return self._checked_folder(
            self._folder_name(date, revision), files, record, delivered, edition.commit
        )

    def _checked_folder(
        self, name: str, files: Files, record: Delivery, delivered: Delivery | None, commit: int
    ) -> Folder:
        """Return an end-of-day folder to write, and warn if it differs from what was delivered."""
        if delivered and delivered.manifest != record.manifest:
            text = f"the files that this release builds for {name} differ from those delivered"
            self._findings.append(FindingCode.FILES_DIFFER.finding(text, date=record.date))
        is_new = delivered is None and records_deliveries(self._headers[commit].release)
        is_as_delivered = delivered is not None and delivered.manifest == record.manifest
        signature = delivered.signature if delivered and is_as_delivered else ""
        return Folder(name, files, record if is_new else None, signature=signature)

    def _tables(self, edition: Edition, delivered: Delivery | None) -> tuple[Commit, Files]:
        """Build a day's CSV files, and return them with the commit whose facts they show.

        That is normally the commit that issued this version of the files. A later commit is used if
        the facts needed to calculate the next day's open were still missing then.
        """
        if delivered:
            commits = [delivered.commit]
        elif self._imitates_first_release:
            commits = [self._up_to, edition.commit]
        else:
            commits = [edition.commit, self._up_to]
        *preferred, fallback = dict.fromkeys(commits)
        for commit in preferred:
            try:
                return self._headers[commit], self._tables_at(edition, commit)
            except CannotCalculate:
                continue
        return self._headers[fallback], self._tables_at(edition, fallback)

    def _tables_at(self, edition: Edition, commit: int) -> Files:
        """Build a day's CSV files from a commit's facts, in the format of that commit's release."""
        published = edition.publication
        date = published.date
        release = self._headers[commit].release
        index = self._past.index(self._ticker, commit)
        opening = replay_for_files(index, date)
        if not records_deliveries(release):
            upcoming = legacy_file_formats.upcoming_rows(replay_to_close(index, date), release)
            return end_of_day_files.daily_tables(published, opening, upcoming, self._past)
        ahead = forecast(index, date)
        if edition.recorded:
            records = announcements.latest_announcements(
                self._past.index(self._ticker, edition.recorded.commit)
            )
            bulletin = announcements.bulletin_for_dispatch(records, edition.recorded.dispatch)
        else:
            bulletin = announcements.bulletin_without_dispatch(
                self._outbox_at(commit), ahead, opening
            )
        upcoming = end_of_day_files.upcoming_rows(ahead, bulletin)
        return end_of_day_files.daily_tables(published, opening, upcoming, self._past)

    def _earlier_levels(self, edition: Edition, source: Commit) -> list[Publication]:
        """Return the days for a folder's earlier_levels.csv: published, but not yet sent to clients."""
        if edition.recorded:
            return self._outbox.earlier_levels(edition.recorded.dispatch)
        if (
            records_deliveries(self._headers[edition.commit].release)
            or source.release == FIRST_RELEASE
        ):
            return []
        published = PublicationVersion(edition.commit, edition.publication)
        return legacy_file_formats.earlier_levels(self._outbox.register, published)

    def _resolutions(self, edition: Edition) -> list[int]:
        """Return the commits of the restatements and forward corrections that a folder reports."""
        if edition.recorded:
            return self._outbox.resolutions(edition.recorded.dispatch)
        release = self._headers[edition.commit].release
        if records_deliveries(release) or release == FIRST_RELEASE or self._imitates_first_release:
            return []
        return legacy_file_formats.reported_resolutions(self._outbox.register, edition.publication)

    def _notice_files(
        self, date: dt.date, resolutions: list[int], source: Commit, delivered: Delivery | None
    ) -> tuple[Files, dict[str, object]]:
        """Build restatements.csv and notice.html, which tell clients of resolved errors in levels.

        A revised folder for each restated day is added to the folders to write.

        Returns:
            The restatement list and the notice, and the checksums of the restated days' files.
        """
        if not resolutions:
            return {}, {}
        revisions = self._add_revisions(date, resolutions)
        is_legacy = not records_deliveries(source.release)
        register = self._outbox_at(resolutions[-1] if is_legacy else source.number).register
        list_name = file_name(self._ticker, date, "restatements.csv")
        notice_name = file_name(self._ticker, date, "notice.html")
        if delivered:
            page = _stored_documents(delivered).get(notice_name, b"")
        elif is_legacy:
            page = legacy_file_formats.render_notice(register, resolutions).encode()
        else:
            page = notice_page.render(register, errors_to_report(register, resolutions)).encode()
        files = {
            list_name: end_of_day_files.restatements_csv(register, resolutions),
            notice_name: page,
        }
        return {name: content for name, content in files.items() if content}, revisions

    def _add_revisions(self, before: dt.date, resolutions: list[int]) -> dict[str, object]:
        """Add a revised folder for each earlier day that these commits restated.

        Returns:
            By folder name, the checksums of the folder's files.
        """
        register = self._outbox.register
        revisions: dict[str, object] = {}
        last_restated = {
            date: commit for commit in resolutions for date in register.restatements.get(commit, ())
        }
        for date, commit in sorted(last_restated.items()):
            if date >= before:  # That day gets its folder from its own close.
                continue
            edition = self._restated_edition(date, commit)
            if edition is None:
                continue
            try:
                folder = self._build_folder(edition)
            except CannotCalculate as error:  # This is no reason to block today's files.
                text = f"{date} is restated, but its revised files cannot be built: {error}"
                self._findings.append(FindingCode.INCOMPLETE.finding(text, date=before))
                continue
            self._folders.append(folder)
            revisions[folder.name] = checksums(folder.files)
        return revisions

    def _restated_edition(self, date: dt.date, commit: int) -> Edition | None:
        """Return the version of a day's end-of-day files that has the levels restated by `commit`.

        The result is None if the restatement withdrew the day's levels altogether.
        """
        versions = self._outbox.register.versions(date)
        publication = next(version.fact for version in versions if version.commit == commit)
        if not publication.variants:
            return None
        editions = self._outbox.editions(date, self._up_to)
        return next(edition for edition in editions if edition.publication == publication)

    def _add_early_notice(self, date: dt.date, resolutions: list[int]) -> None:
        """Add a folder that tells clients of errors resolved after a day's files were sent.

        Clients then need not wait for the next day's files, which report the same errors again.
        """
        source = self._headers[resolutions[-1]]
        delivered = self._outbox.delivery(date, 0, source.number)
        files, revisions = self._notice_files(date, resolutions, source, delivered)
        files = with_manifest(files, self._ticker, date, source, revisions=revisions)
        documents = [file_name(self._ticker, date, "notice.html")]
        record = delivery_record(files, self._ticker, date, 0, source.number, documents)
        name = f"{date}/{self._name}@notice-{source.number}"
        self._folders.append(self._checked_folder(name, files, record, delivered, source.number))


def _stored_documents(delivered: Delivery | None) -> Files:
    """Return the files whose full text a delivery record holds, such as a notice."""
    if delivered is None or not delivered.documents:
        return {}
    return {name: text.encode() for name, text in delivered.documents.items()}
