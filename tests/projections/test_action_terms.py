"""The words that vendors have for each type of action, and the terms that each type takes."""

import pytest

from ledger import InvalidInput
from tests.tiny import record

RATIO = "new=2 old=1"
# By type: the terms that it needs, those that it may have, and other words for it.
TYPES = {
    "split": (
        RATIO,
        "",
        "stock_split forward_split",
    ),
    "stock_dividend": (RATIO, "", "bonus bonus_issue"),
    "rights": (
        f"{RATIO} price=5",
        "fungible=false related=R",
        "rights_issue rights_offering warrants",
    ),
    "stock_and_rights": (f"{RATIO} price=5 rights=1 order=independent", "fungible=false", ""),
    "spin_off": (f"{RATIO} related=C", "price=5", "spinoff demerger de_merger"),
    "distribution": (f"{RATIO} related=C", "price=5", ""),
    "special_dividend": (
        "amount=1",
        "",
        "special special_cash special_cash_dividend extra_dividend",
    ),
    "dividend": (
        "amount=1",
        "",
        "cash_dividend regular_dividend ordinary_dividend regular_cash dvd_cash div cash",
    ),
    "delisting": ("", f"price=5 related=C {RATIO}", "delisted de_listing liquidation"),
    "merger": ("", f"price=5 related=C {RATIO} amount=1", "acquisition takeover"),
    "tender_offer": ("", "price=5", "tender"),
    "conversion": ("", "price=5", ""),
    "nationalisation": ("", "price=5", "nationalization"),
    "bankruptcy": ("", "price=5", "insolvency"),
    "rename": ("related=Z", "", "ticker_change symbol_change"),
    "suspension": ("", "", ""),
    "resumption": ("", "", ""),
    "emergence": ("", "", ""),
    "listing": ("", "", ""),
}


@pytest.mark.parametrize("kind", TYPES)
def test_every_vendor_word_for_a_type_is_recognised_with_all_its_terms(book, kind):
    needed, optional, others = TYPES[kind]
    terms = f"{needed} {optional}"
    words = [kind, *others.split()]
    record(book, actions="; ".join(f"7 {word.upper()} {word} {terms}" for word in words))
    recorded = book.actions()
    assert recorded.column("type") == [kind] * len(words)
    assert all(recorded[0][term.partition("=")[0]] is not None for term in terms.split())


@pytest.mark.parametrize(
    ("kind", "term"), [(kind, term) for kind in TYPES for term in TYPES[kind][0].split()]
)
def test_a_required_term_cannot_be_left_out(book, kind, term):
    with pytest.raises(InvalidInput, match=term.partition("=")[0]):
        record(book, actions=f"7 A {kind} {TYPES[kind][0].replace(term, '')}")


@pytest.mark.parametrize("kind", sorted(TYPES.keys() - {"stock_and_rights"}))
def test_a_term_of_another_type_is_refused(book, kind):
    with pytest.raises(InvalidInput, match="takes no rights"):
        record(book, actions=f"7 A {kind} {TYPES[kind][0]} rights=3")


@pytest.mark.parametrize("word", ["reverse_split", "reverse_stock_split", "consolidation"])
def test_the_words_for_a_reverse_split_are_recorded_as_a_split(book, word):
    record(book, actions=f"7 A {word} new=1 old=4")
    assert book.actions().column("type") == ["split"]
