"""Gives an index's divisors at the next day's open, and warns if clients' figures are outdated.

The end-of-day files give the next open's holdings and divisors, which a late fact can change.
"""

from domain import fact_kinds
from domain.errors import CannotCalculate, first_few
from domain.facts import Publication
from domain.findings import Finding, FindingCode, attribute_to_index
from domain.option_spelling import command
from projections.audit.commit_differences import differs
from projections.market.index_facts import Index
from projections.publishing.as_published import reproduces
from projections.publishing.levels_to_publish import error_end_date, error_factors
from projections.publishing.outbox import Edition, Outbox
from projections.publishing.recalculation import carried_factors
from projections.replay.engine import replay_for_files
from projections.replay.index_history import History
from projections.replay.queries.holdings import holdings

# A commit with only these kinds of fact cannot have changed the next open.
_RECORDS_OF_A_CLOSE = {
    kind.name for kind in fact_kinds.PUBLISHING_KINDS if kind is not fact_kinds.FORWARD_CORRECTIONS
}


def next_divisors(opening: History, published: Publication) -> dict[str, float]:
    """Return each published series' divisor at the next open.

    If a known error is to stay in the next day's published level, the divisor is adjusted to give
    that level: it is divided by the ratio of published to calculated level.

    Args:
        opening: A replay that ends at the open after the published day.
        published: The day's published levels.
    """
    if not opening.scope.next_open:  # The index has ended.
        return {}
    index = opening.scope.index
    factors: dict[str, float] = {}
    if error_end_date(index) > opening.last_date or _is_still_provisional(index, published):
        if reproduces(opening, published):
            factors = carried_factors(published)
        else:
            factors = error_factors(index, opening, published.date)
    return {
        name: float(opening.series(name).divisors[-1]) / factors.get(name, 1.0)
        for name in published.variants
    }


def _is_still_provisional(index: Index, published: Publication) -> bool:
    """Return whether a day was published provisionally, and no forward correction has followed.

    A day is published provisionally while an error in earlier levels is unresolved.
    """
    corrections = index.own_facts(fact_kinds.FORWARD_CORRECTIONS)
    return published.provisional and all(
        correction.known_at <= published.known_at for correction in corrections
    )


def next_open_changes(outbox: Outbox, sent: Edition) -> list[Finding]:
    """Return a warning if the next open's holdings or divisors differ from what clients got.

    `sent` is the version of the last published day's files that clients have.
    """
    index = outbox.index
    date = sent.publication.date
    headers = index.market.known.headers
    since = range(index.market.commit, sent.commit, -1)
    if not any(headers[number].counts.keys() - _RECORDS_OF_A_CLOSE for number in since):
        return []
    try:
        then = _next_open_figures(
            outbox.register.past.index(index.ticker, sent.commit), sent.publication
        )
        now = _next_open_figures(index, index.published[date])
    except CannotCalculate:
        return []  # The pre-publication checks report an open that cannot be calculated.
    changed = sorted({key[0] for key in then | now if differs(then.get(key), now.get(key))})
    if not changed:
        return []
    text = (
        f"the next open has changed for {first_few(changed)} since the files of {date} were made from "
        f"commit {sent.commit}: send corrected files with "
        f"{command('close_day', str(date), reissue=True)}"
    )
    return attribute_to_index(
        index.ticker, [FindingCode.NEXT_OPEN_CHANGED.finding(text, date=date)]
    )


def _next_open_figures(index: Index, published: Publication) -> dict[tuple[str, str], float]:
    """Return the divisors, units, prices and exchange rates of the open after a published day.

    Each key is a subject (a security, or "the divisors") and the name of one of its figures.
    """
    opening = replay_for_files(index, published.date)
    if not opening.scope.next_open:
        return {}
    figures = {
        ("the divisors", name): divisor
        for name, divisor in next_divisors(opening, published).items()
    }
    for holding in holdings(opening, opening.size - 1):
        for name in ("units", "price", "fx"):
            figures[holding.security, name] = getattr(holding, name)
    return figures
