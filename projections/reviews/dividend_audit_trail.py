"""The dividends behind a review's results, and the findings about those dividends."""

from collections.abc import Iterable, Iterator, Mapping

from domain.dividends.derived_field_warnings import caveats
from domain.findings import Finding, FindingCode
from domain.reviews.formulas import names_behind, parse
from domain.reviews.shortlist import Shortlist, Test
from projections.reviews.market_snapshot import MarketSnapshot


def payments_behind(
    snapshot: MarketSnapshot, formulas: Mapping[str, str], symbol: str, test: Test
) -> str:
    """Return, as text, the dividends on which a security passed or failed one test of a review.

    For a test of dividend yield, for example, these are the payments that make up the yield.
    `formulas` holds the index definition's named formulas, through which a test may read a field.
    """
    derived = snapshot.from_dividends(symbol)
    names = _names_read(test.formulas, formulas) & derived.keys()
    return "; ".join(sorted({str(entry) for name in names for entry in derived[name].evidence}))


def dividend_findings(
    snapshot: MarketSnapshot, formulas: Mapping[str, str], shortlist: Shortlist
) -> Iterator[Finding]:
    """Yield findings about the dividend histories from which a review derived its fields.

    A selected security gets every such finding. A dropped security gets only the findings that may
    explain why it failed its step.
    """
    dropped_by = {}
    for stage in shortlist.stages:
        for symbol, test in stage.tests.items():
            if not test.passed:
                dropped_by[symbol] = test.formulas
    names = {used: _names_read(used, formulas) for used in set(dropped_by.values())}
    for symbol in shortlist.candidates:
        failed_fields = names[dropped_by[symbol]] if symbol in dropped_by else None
        for text, code in _caveat_codes(snapshot, symbol, failed_fields).items():
            yield code.finding(f"{symbol}: {text}", security=symbol)


def _caveat_codes(
    snapshot: MarketSnapshot, symbol: str, failed_fields: set[str] | None
) -> dict[str, FindingCode]:
    """Return a review's warnings about a security's dividends, each with its finding code.

    If the review dropped the security, `failed_fields` names the fields of the test that it failed,
    and only warnings that may explain the failure are returned. Otherwise it is None.
    """
    codes = {}
    for name, derived in snapshot.from_dividends(symbol).items():
        if failed_fields is not None and name not in failed_fields:
            continue
        for caveat in caveats(snapshot.entitlements(symbol).dividends, name, derived.evidence):
            if failed_fields is None or caveat.may_exclude:
                codes[caveat.text] = caveat.code
    return codes


def _names_read(used: Iterable[str], formulas: Mapping[str, str]) -> set[str]:
    """Return the names of the fields and formulas on which the expressions in `used` depend.

    A name that is defined in `formulas` is followed, so indirect dependencies are included.
    """
    direct: list[str] = []
    for text in used:
        direct += [text] if text.isidentifier() else parse(text).all_names
    return set(names_behind(direct, formulas))
