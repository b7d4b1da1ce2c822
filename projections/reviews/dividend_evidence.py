"""The dividends behind a review's verdicts, and what is doubtful about them."""

from collections.abc import Iterable, Iterator, Mapping

from domain.dividends.field_caveats import caveats
from domain.findings import Finding
from domain.reviews.formulas import parse
from domain.reviews.shortlist import Shortlist, Test
from projections.reviews.market_snapshot import Snapshot


def payments_behind(
    snapshot: Snapshot, formulas: Mapping[str, str], symbol: str, test: Test
) -> str:
    derived = snapshot.from_dividends(symbol)
    names = _names(test.formulas, formulas) & derived.keys()
    return "; ".join(sorted({str(entry) for name in names for entry in derived[name].behind}))


def dividend_findings(
    snapshot: Snapshot, formulas: Mapping[str, str], shortlist: Shortlist
) -> Iterator[Finding]:
    """All that bear on those selected; of the others, what may have dropped them."""
    dropped_by = {
        symbol: test.formulas
        for stage in shortlist.stages
        for symbol, test in stage.tests.items()
        if not test.passed
    }
    names = {used: _names(used, formulas) for used in set(dropped_by.values())}
    for symbol in shortlist.candidates:
        used = dropped_by.get(symbol)
        found = {
            caveat.text: caveat.doubt
            for name, derived in snapshot.from_dividends(symbol).items()
            if used is None or name in names[used]
            for caveat in caveats(snapshot.entitlements(symbol).dividends, name, derived.behind)
            if used is None or caveat.may_drop
        }
        for text, doubt in found.items():
            yield doubt.found(f"{symbol}: {text}", security=symbol)


def _names(used: Iterable[str], formulas: Mapping[str, str]) -> set[str]:
    """The fields that these formulas read, directly or through the definition's named formulas."""
    names, waiting = set[str](), list(used)
    while waiting:
        text = waiting.pop()
        new = ({text} if text.isidentifier() else set(parse(text).all_names)) - names
        names |= new
        waiting += [formulas[name] for name in new & formulas.keys()]
    return names
