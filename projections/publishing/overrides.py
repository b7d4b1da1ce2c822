"""Builds the records of the alarms in spite of which an index's levels are published."""

import datetime as dt
import itertools
from collections.abc import Iterable, Sequence

from domain import fact_kinds
from domain.facts import Override
from domain.findings import Finding, alarms, without_repeats
from projections.market.index_facts import Index
from projections.prepublication.all_checks import check_days
from projections.replay.index_history import History


def override_records(index: Index, findings: Iterable[Finding], date: dt.date) -> list[Override]:
    """Return the facts that record that levels were published in spite of these findings.

    A finding with no date of its own is recorded under `date`.
    """
    return [
        Override(
            index.ticker,
            finding.date or date,
            index.market.commit,
            number,
            finding.code,
            message_without_index(finding),
            finding.security or "",
        )
        for number, finding in enumerate(without_repeats(findings), 1)
    ]


def not_yet_overridden(index: Index, findings: Iterable[Finding], date: dt.date) -> list[Finding]:
    """Return the findings that match no recorded override in code, security and date.

    A finding with no date of its own is looked up under `date`.
    """
    overrides = index.own_facts(fact_kinds.OVERRIDES)
    recorded = {(fact.code, fact.security, fact.date) for fact in overrides}
    # An override that was recorded without its security can be recognised only by its message.
    messages = {(fact.code, fact.message, fact.date) for fact in overrides if not fact.security}
    return [
        finding
        for finding in findings
        if (finding.code, finding.security or "", finding.date or date) not in recorded
        and (finding.code, message_without_index(finding), finding.date or date) not in messages
    ]


def alarms_on(history: History, dates: Sequence[dt.date]) -> list[Finding]:
    """Return the alarms of some days, given in order, without those of the days between them."""
    days = [
        day
        for date in dates
        for day in history.days_between(date, date)
        if not history.disrupted[day]
    ]
    found = []
    # Within a run of consecutive days, a day's number less its position in the list is constant.
    for _, run in itertools.groupby(enumerate(days), lambda pair: pair[1] - pair[0]):
        consecutive = [day for _, day in run]
        found += alarms(check_days(history, range(consecutive[0], consecutive[-1] + 1)))
    return found


def message_without_index(finding: Finding) -> str:
    """Return a finding's message without the ticker that it starts with."""
    return finding.message.removeprefix(f"{finding.index}: ")
