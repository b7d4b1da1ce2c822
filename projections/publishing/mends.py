"""Where this release is known to calculate differently from an earlier one.

Only these excuse an old level that no longer comes out the same. docs/upgrading.md lists them.
"""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

from domain.dates import BEGINNING
from domain.errors import CannotCalculate
from domain.releases import precedes
from projections.market.index import Index
from projections.replay.counting import Counted
from projections.replay.prologue import fixed_before_the_base
from projections.replay.quoting import Quoting
from projections.replay.scope import Scope


class Mend(NamedTuple):
    release: str
    name: str
    may_touch: Callable[[Scope], bool]


def _symbols(scope: Scope) -> bool:
    identity = scope.identity
    return any(
        len(identity.names(security)) > 1
        or any(len(identity.holders(symbol)) > 1 for _, symbol in identity.names(security))
        or any(action.security in identity.isins for action in identity.status.get(security, ()))
        for security in scope.securities
    )


def _currencies(scope: Scope) -> bool:
    quoting = Quoting(scope)
    timelines = (quoting.recorded.timelines.get(each, ()) for each in scope.securities)
    return bool(quoting.presumed) or any(
        date != BEGINNING for each in timelines for date, _ in each
    )


def _children(scope: Scope) -> bool:
    kept_larger = any(
        definition.calculation.spin_off == "keep-larger" for _, definition in scope.periods()
    ) or any(decision.treatment == "keep-larger" for decision in scope.index.decisions("treat"))
    return any(
        kept_larger if action.rule.keeps_child else action.price is None
        for security in scope.securities
        for action in scope.market.offspring.get(security, ())
    )


MENDS = (
    Mend("1.1.0", "renamed or reused symbols", _symbols),
    Mend("1.1.0", "currencies", _currencies),
    Mend("1.1.0", "an event recorded twice", lambda scope: bool(Counted(scope).left_out)),
    Mend("1.1.0", "spin-offs and distributions", _children),
    Mend(
        "1.1.0", "a fixing before the base date", lambda scope: bool(fixed_before_the_base(scope))
    ),
)


def is_mended_since(release: str) -> bool:
    """Whether any later release calculates some level differently from this one."""
    return any(precedes(release, mend.release) for mend in MENDS)


def mends_since(release: str, index: Index, date: dt.date) -> list[str]:
    """The kinds of result, mended after that release, that this index's facts up to a date involve."""
    later = [mend for mend in MENDS if precedes(release, mend.release)]
    try:
        scope = Scope(index, max(date, index.base_date)) if later else None
    except CannotCalculate:
        return []
    return [mend.name for mend in later if scope and mend.may_touch(scope)]
