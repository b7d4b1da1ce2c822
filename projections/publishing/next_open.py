"""The open after a published day, and whether it has changed since clients were sent it."""

from domain import fact_kinds
from domain.errors import CannotCalculate, some
from domain.facts import Publication
from domain.findings import Finding, FindingCode, of_index
from domain.remedy_wording import command
from projections.audit.commit_differences import differs
from projections.market.index_facts import Index
from projections.publishing.as_published import reproduces
from projections.publishing.levels_to_publish import error_carried, error_ends
from projections.publishing.outbox import Edition, Outbox
from projections.publishing.recalculation import carried_by
from projections.replay.engine import replay_next_open
from projections.replay.history import History
from projections.replay.queries.holdings import holdings

# A commit with nothing but these cannot have changed the next open.
_RECORDS_OF_A_CLOSE = {
    kind.name for kind in fact_kinds.OF_PUBLISHING if kind is not fact_kinds.FORWARD_CORRECTIONS
}


def next_divisors(opening: History, published: Publication) -> dict[str, float]:
    """For each published series, with any error that it is to carry into the next day."""
    index, factors = opening.scope.index, {}
    if error_ends(index) > opening.last_date or _is_still_provisional(index, published):
        if reproduces(opening, published):
            factors = carried_by(published)
        else:
            factors = error_carried(index, opening, published.date)
    return {
        name: float(opening.series(name).divisors[-1]) / factors.get(name, 1.0)
        for name in published.variants
    }


def _is_still_provisional(index: Index, published: Publication) -> bool:
    corrections = index.own(fact_kinds.FORWARD_CORRECTIONS)
    return published.provisional and all(e.known_at <= published.known_at for e in corrections)


def next_open_changes(outbox: Outbox, sent: Edition) -> list[Finding]:
    """A warning if these files, of the last published day, no longer give the next open."""
    index, date = outbox.index, sent.publication.date
    headers = index.market.known.headers
    since = range(index.market.commit, sent.commit, -1)
    if not any(headers[number].counts.keys() - _RECORDS_OF_A_CLOSE for number in since):
        return []
    try:
        then = _figures(outbox.register.past.index(index.ticker, sent.commit), sent.publication)
        now = _figures(index, index.published[date])
    except CannotCalculate:
        return []  # the pre-publication checks report an open that cannot be calculated
    changed = sorted({key[0] for key in then | now if differs(then.get(key), now.get(key))})
    if not changed:
        return []
    text = (
        f"the files of {date} show commit {sent.commit}, but the next open has changed since, for "
        f"{some(changed)}: send corrected files with {command('close_day', str(date), reissue=True)}"
    )
    return of_index(index.ticker, [FindingCode.NEXT_OPEN_CHANGED.found(text, date=date)])


def _figures(index: Index, published: Publication) -> dict[tuple[str, str], float]:
    """By what each is of, and which figure it is."""
    opening = replay_next_open(index, published.date)
    figures = {
        ("the divisors", name): divisor
        for name, divisor in next_divisors(opening, published).items()
    }
    for holding in holdings(opening, opening.size - 1):
        for name in ("units", "price", "fx"):
            figures[holding.security, name] = getattr(holding, name)
    return figures
