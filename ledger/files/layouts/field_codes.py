"""Tell the names and codes of fields, such as Open or PX_LAST, from the symbols of securities."""

import re
from collections.abc import Iterable

from ledger.files.cells.text import heading_key

# These headings name a field, not a security, in the languages of the larger markets.
FIELD_WORDS = re.compile(
    r"(px|adj|prev|avg)?(open|high|low|bid|ask|last|mid|close|change|chg|price|value|volume|turnover)(price|px)?"
    r"|(opening|closing|average|settle(ment)?)(price)?|vwap|nav|return|yield|rate|level|shares|weight|amount"
    r"|permno|permco|gvkey|cusip|sedol|prc|prccd|shrout|retx?|marketcap|dividends?|total|sum"
    r"|hoch|tief|erster|eröffnung|schluss(kurs)?|kurs|volumen|umsatz|stuecke|stücke"
    r"|ouverture|clôture|cloture|dernier|haut|bas|plushaut|plusbas|cours"
    r"|apertura|cierre|último|ultimo|máximo|mínimo|chiusura|massimo|minimo|abertura|fechamento"
    r"|otwarcie|zamkniecie|zamknięcie|wolumen|slot|koers|hoog|laag"
    r"|[开收][盘]价?|最[高低]价?|成交[量额]|[始高安終]値|出来高|[시고저종]가|거래량"
)
# These words mark a field wherever they are in a heading, since companies' names hardly have them.
_FIELD_STEMS = re.compile(
    r"(?i)^(wa|market|settle)price|closeprice|kapan[ıi][şs]|\bfiyat|\bpre[çc]o\b|fechamento|schlusskurs"
    r"|закрыти[ея]|\bцена\b|\bобъ[её]м\b|收[盘盤]|終値|종가"
)
_ALSO_TICKERS = frozenset(
    {"LOW", "OPEN", "BID", "ASK", "NAV", "CHG", "MID", "SUM", "BAS", "PRC", "RET", "RATE"}
)
# A vendor's prefix marks a field, as in PX_BID or TR.PriceClose. TR.N and CF_US are symbols.
_PREFIXED = re.compile(r"(?i)(TR\.|(PX|CF|EQY|CUR|TOT)_)(?!(\w\w_)?equity$)[a-z]{3}.*|TRDPRC_\d")
# In a heading of several parts, these words are likelier to be a ticker than a field.
_TICKER_PARTS = _ALSO_TICKERS | {"TOTAL", "HAUT", "SLOT", "TIEF"}
# Datastream's short codes. Most are tickers too, so they count only where they are the majority.
_SHORT_CODE = re.compile(r"P[IOHLABE]?|UP|RI|MVC?|U?VO|VA|DY|AF|NOSH")
_SHORT_CODES_ALONE = frozenset({"P", "UP", "RI", "MV"})
_CODE_IN_BRACKETS = re.compile(r".+\(([A-Z]+)\)")


def field_headings(headings: Iterable[str]) -> list[str]:
    """Return the headings that name a field, such as Open. A lone LOW or OPEN passes as a ticker."""
    headings = list(headings)
    words = [heading for heading in headings if FIELD_WORDS.fullmatch(heading_key(heading))]
    if len(words) == 1 and words[0].upper() in _ALSO_TICKERS and not words[0].istitle():
        words = []
    fields = {*words, *filter(has_shape_of_code, headings), *_short_codes(headings)}
    fields.update(filter(_FIELD_STEMS.search, headings))
    return [heading for heading in headings if heading in fields]


def has_shape_of_code(heading: str) -> bool:
    """Return whether a heading is built like a field's code, as OFFICIAL_CLOSE and AAPL.Volume are."""
    if _PREFIXED.fullmatch(heading):
        return True
    if " " in heading:
        return False  # A company's name may have any word in it.
    parts = re.split(r"[_.()]+", heading)
    return len(parts) > 1 and any(
        FIELD_WORDS.fullmatch(part.casefold()) and part.upper() not in _TICKER_PARTS
        for part in parts
    )


def _short_codes(headings: list[str]) -> list[str]:
    """Return the headings that are short codes such as RI, or end in one as IBM(RI) does."""
    bare = [heading for heading in headings if _SHORT_CODE.fullmatch(heading)]
    if len(bare) > len(headings) / 2 and (len(bare) > 1 or bare[0] in _SHORT_CODES_ALONE):
        return bare
    codes = {
        heading: found[1]
        for heading in headings
        if (found := _CODE_IN_BRACKETS.fullmatch(heading)) and _SHORT_CODE.fullmatch(found[1])
    }
    # A table of one kind of price does have a security in each column.
    return [] if set(codes.values()) in ({"P"}, {"UP"}) else list(codes)
