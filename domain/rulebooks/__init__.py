"""The nine shipped indices, as definitions in the same terms that users' own are written in."""

from domain.errors import NotFound, suggestion
from domain.rulebooks import alerian, miller_howard, nyse, s_network, solactive
from domain.rulebooks.building_blocks import RuleBook

RULEBOOKS: dict[str, RuleBook] = {
    book.definition["ticker"]: book
    for book in (miller_howard.MHDP, alerian.AEDW, solactive.YMLP, nyse.NYDVHI, *s_network.SERIES)
}


def rulebook(ticker: str) -> RuleBook:
    for book in RULEBOOKS.values():
        if ticker.upper() in book.definition["variants"].values():
            return book
    raise NotFound(f"no shipped rule book has the ticker {ticker}{suggestion(ticker, RULEBOOKS)}")
