"""One page about an index."""

import contextlib
import os
from pathlib import Path

from domain import fact_kinds
from domain.dates import END
from domain.errors import (
    CannotCalculate,
    InvalidInput,
    NotFound,
)
from domain.findings import Finding
from domain.remedy_wording import option
from ledger.journal.journal import Journal, KnownAt
from ledger.outputs import notice_page
from ledger.outputs.report_page import render
from ledger.results import schemas
from ledger.results.rows import Rows
from ledger.services.queries import performance
from ledger.support.atomic_files import new_file
from projections.market.index_facts import Index
from projections.publishing import as_published
from projections.publishing.client_notices import matters
from projections.publishing.level_comparison import LevelComparison
from projections.publishing.restatement_register import Register
from projections.replay.engine import replay, replay_only


def report(
    journal: Journal,
    index: Index,
    path: Path,
    before: KnownAt,
    published: bool,
    against: str | os.PathLike[str] | None,
) -> Rows:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InvalidInput(f"{path} does not end in .html")
    if published and against is not None:
        raise InvalidInput(
            f"performance is of the calculated levels, "
            f"so {option('published', True)} takes no {option('against')}"
        )
    commits = journal.commits(index.market.commit)
    since = None if before is None else journal.resolve(before).number
    comparison, page, findings = LevelComparison(index, replay(index)), "", list[Finding]()
    if since is not None:
        register = Register(index, comparison.past)
        resolutions = [each for each in register.commits if each > since]
        page = notice_page.render(register, matters(register, resolutions, comparison))
    if not page and published:
        standing = [each for each in index.own(fact_kinds.PUBLICATIONS) if each.variants]
        if not standing:
            raise NotFound(f"{index.ticker} has no published levels")
        then, last = as_published.as_published(index, standing[-1].date)
        with contextlib.suppress(CannotCalculate):  # what went out can be shown all the same
            findings = as_published.differing(comparison, as_published.PUBLISHED_SIDE)
        history = replay_only(then, last.date)
        page = render(history, commits, since, journal.events_of, findings, None, standing)
    elif not page:
        comparison.history.require(END)
        findings = as_published.differing(comparison, as_published.calculated_side())
        days = [
            day for day in range(comparison.history.size) if not comparison.history.disrupted[day]
        ]
        figures = performance.of_days(comparison.history, days, performance.Asked(against))
        findings += figures.findings
        page = render(comparison.history, commits, since, journal.events_of, findings, figures)
    with new_file(path, replace=True) as draft:
        draft.write_text(page, encoding="utf-8")
    row = str(path), commits[-1].number, commits[-1].hash
    return schemas.REPORT.rows([row], commits[-1].number, findings)
