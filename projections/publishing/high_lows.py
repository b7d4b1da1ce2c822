"""Check whether recorded highs and lows still belong to their days' opening positions."""

import datetime as dt
from collections.abc import Iterable

from domain.errors import CannotCalculate, InvalidInput
from domain.facts import HighLow
from domain.findings import Finding, FindingCode, attribute_to_index
from domain.option_spelling import command, for_caller
from projections.market.index_facts import Index
from projections.publishing.as_published import continue_published_series
from projections.replay.index_history import History
from projections.replay.queries.intraday_levels import IntradayLevels, opening_checksums


def current_checksums(index: Index, date: dt.date) -> dict[str, str]:
    """Return each variant's checksum of a day's opening position, from the facts as now known.

    Raises:
        InvalidInput: The date is not a business day after the base date.
        CannotCalculate: The day's opening position cannot be calculated.
    """
    if date <= index.base_date or not index.calendar.is_business_day(date):
        raise InvalidInput(f"{date} is not a business day of {index.ticker} after its base date")
    _, factors, _ = continue_published_series(index, date)
    return IntradayLevels(index, date, factors).checksums()


def outdated_findings(
    index: Index, recorded: Iterable[HighLow], history: History | None = None
) -> list[Finding]:
    """Return a finding for each day whose opening position is not the one behind its high and low.

    Args:
        index: The index, with the facts as now known.
        recorded: The highs and lows to check.
        history: A finished replay of the index. A day that agrees with it needs no replay of its own.
    """
    findings = []
    for fact in recorded:
        if history and _agrees_with(history, fact):
            continue
        try:
            variants = _differing_variants(fact, current_checksums(index, fact.date))
        except (CannotCalculate, InvalidInput) as error:
            text = f"the high and low of {fact.date} no longer have an opening position: {error}"
        else:
            if not variants:
                continue
            text = (
                f"the {' and '.join(variants)} high and low of {fact.date} come from an opening "
                f"position that has since been corrected: {_remedy(index, fact.date)}"
            )
        findings.append(FindingCode.HIGH_LOW_OUTDATED.finding(text, date=fact.date))
    return attribute_to_index(index.ticker, findings)


def _agrees_with(history: History, fact: HighLow) -> bool:
    """Return whether a replay has the day of a high and low, with the same opening position."""
    day = history.scope.day(fact.date)
    if not 0 < day < history.size or history.scope.date(day) != fact.date:
        return False
    return not _differing_variants(fact, opening_checksums(history, day, {}))


def _differing_variants(fact: HighLow, checksums: dict[str, str]) -> list[str]:
    recorded = zip(fact.variants, fact.openings, strict=True)
    return [name for name, checksum in recorded if checksums.get(name) != checksum]


def _remedy(index: Index, date: dt.date) -> str:
    """Tell the user how to replace a day's high and low."""
    replay = command("live", index.ticker, on=date, record=True, correct=True)
    direct = for_caller(command_line="ledger correct high-low", python="Ledger.correct_high_low")
    # `live` calculates a published day from the facts that it was published with.
    when = ", once any error in the published level is restated" if date in index.published else ""
    return f"replay the day's ticks with {replay}{when}, or use `{direct}`"
