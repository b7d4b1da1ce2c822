"""The nine shipped indices, defined with the same keys that users write their own definitions in."""

from domain.errors import NotFound, suggestion
from domain.rulebooks import alerian, miller_howard, nyse, s_network, solactive
from domain.rulebooks.building_blocks import RuleBook

# The shipped rule books, by the ticker of each index's price variant.
RULEBOOKS: dict[str, RuleBook] = {
    shipped.definition["ticker"]: shipped
    for shipped in (
        miller_howard.MHDP,
        alerian.AEDW,
        solactive.YMLP,
        nyse.NYDVHI,
        *s_network.SERIES,
    )
}


def rulebook(ticker: str) -> RuleBook:
    """Return the shipped rule book that has `ticker` as any of its variants, or raise NotFound."""
    for shipped in RULEBOOKS.values():
        if ticker.upper() in shipped.definition["variants"].values():
            return shipped
    raise NotFound(f"no shipped rule book has the ticker {ticker}{suggestion(ticker, RULEBOOKS)}")
