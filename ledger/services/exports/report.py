"""Writes the HTML report on one index: its calculated levels, published levels or a client notice."""

import contextlib
import os
from pathlib import Path

from domain import fact_kinds
from domain.commits import Commit
from domain.dates import END
from domain.errors import CannotCalculate, InvalidInput, NotFound
from domain.findings import Finding
from domain.option_spelling import option
from ledger.journal.journal import Journal, KnownAt
from ledger.outputs import notice_page
from ledger.outputs.report_page import render
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.services.queries import performance
from ledger.support.atomic_files import new_file
from projections.market.index_facts import Index
from projections.publishing import as_published
from projections.publishing.client_notices import errors_to_report
from projections.publishing.level_comparison import LevelComparison
from projections.publishing.restatement_register import RestatementRegister
from projections.replay.engine import replay, replay_ignoring_later_closes


def report(
    journal: Journal,
    index: Index,
    path: Path,
    before: KnownAt,
    published: bool,
    against: str | os.PathLike[str] | None,
) -> Rows:
    """Write a report on an index to an HTML file, and return a summary row.

    Args:
        journal: The ledger's journal.
        index: The index, as of the commit to report on.
        path: The file to write. An existing file is replaced.
        before: An earlier commit to report the changes since. If errors in published levels were
            resolved after it, the page is the notice to clients about them.
        published: Whether to show the published levels in place of the calculated ones.
        against: A benchmark for the performance figures: an index's ticker, or a file of levels.
    """
    if path.suffix.lower() not in (".html", ".htm"):
        raise InvalidInput(f"{path} does not end in .html")
    if published and against is not None:
        raise InvalidInput(
            f"performance is measured on the calculated levels, so {option('against')} "
            f"cannot be used with {option('published', True)}"
        )
    commits = journal.commits(index.market.commit)
    since = None if before is None else journal.resolve(before).number
    comparison = LevelComparison(index, replay(index))
    page = "" if since is None else _client_notice(index, comparison, since)
    findings: list[Finding] = []
    if not page and published:
        page, findings = _published_report(journal, index, comparison, commits, since)
    elif not page:
        page, findings = _calculated_report(journal, comparison, commits, since, against)
    with new_file(path, replace=True) as draft:
        draft.write_text(page, encoding="utf-8")
    row = str(path), commits[-1].number, commits[-1].hash
    return schemas.REPORT.rows([row], commits[-1].number, findings)


def _client_notice(index: Index, comparison: LevelComparison, since: int) -> str:
    """Return the HTML notice that tells clients of resolved errors in published levels.

    It covers the errors resolved after commit `since`, and is "" if there are none.
    """
    register = RestatementRegister(index, comparison.past)
    resolutions = [commit for commit in register.commits if commit > since]
    return notice_page.render(register, errors_to_report(register, resolutions, comparison))


def _published_report(
    journal: Journal,
    index: Index,
    comparison: LevelComparison,
    commits: list[Commit],
    since: int | None,
) -> tuple[str, list[Finding]]:
    """Return the HTML page on an index's published levels, and the findings that it shows."""
    publications = [fact for fact in index.own_facts(fact_kinds.PUBLICATIONS) if fact.variants]
    if not publications:
        raise NotFound(f"{index.ticker} has no published levels")
    index_then, last = as_published.index_as_published(index, publications[-1].date)
    findings: list[Finding] = []
    # The published levels can be shown even if they cannot be compared with calculated ones.
    with contextlib.suppress(CannotCalculate):
        findings = as_published.difference_findings(comparison, as_published.PUBLISHED_FIGURES_NOTE)
    history = replay_ignoring_later_closes(index_then, last.date)
    page = render(history, commits, since, journal.events_of, findings, None, publications)
    return page, findings


def _calculated_report(
    journal: Journal,
    comparison: LevelComparison,
    commits: list[Commit],
    since: int | None,
    against: str | os.PathLike[str] | None,
) -> tuple[str, list[Finding]]:
    """Return the HTML page on an index's calculated levels, and the findings that it shows."""
    history = comparison.history
    history.require_levels_to(END)
    findings = as_published.difference_findings(comparison, as_published.calculated_figures_note())
    days = [day for day in range(history.size) if not history.disrupted[day]]
    figures = performance.performance_over_days(
        history, days, performance.PerformanceRequest(against)
    )
    findings += figures.findings
    return render(history, commits, since, journal.events_of, findings, figures), findings
