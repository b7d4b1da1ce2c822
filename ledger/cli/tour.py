"""Builds the demo's ledger, and shows a correction on it."""

import contextlib
import tempfile
from pathlib import Path

from ledger.book import Ledger
from ledger.cli import output
from ledger.demo.market import BASE_DATE, FIRST_DAY, LAST_DAY, InventedMarket
from ledger.results.columns import Kind
from ledger.results.rows import excerpt
from ledger.results.shape import Shape
from ledger.support import libraries

_SHOWN, _MISTAKEN_ON = "AEDW", "2022-06-14"
_SUMMARY = Shape(
    "`demo`", {"index name": Kind.TEXT, "reviews holdings": Kind.COUNT, "price gross": Kind.LEVEL}
)


def run(store: str | None, actor: str | None) -> None:
    with contextlib.ExitStack() as stack:
        where = store or Path(stack.enter_context(tempfile.TemporaryDirectory())) / "demo.db"
        book = stack.enter_context(Ledger.create(where, actor=actor or "demo"))
        _build(book)
        _show_levels(book)
        _show_correction(book)
        if store:
            output.line(
                f"\nThe ledger is kept. Try: ledger --store {book.location} explain {_SHOWN} "
                f"--on {_MISTAKEN_ON}"
            )
        else:
            output.line(
                "\nThat ledger was temporary. To keep one and explore it: ledger demo --store demo.db"
            )


def _build(book: Ledger) -> None:
    tickers = book.rulebooks().column("ticker")
    with output.progress_bar() as progress:
        progress("Inventing a market", 0, 0)
        for ticker in tickers:
            taxes = {"withholding": {"default": 0.3}} if ticker == "NYDVHI" else {}
            book.define({"rulebook": ticker, **taxes}, base_date=BASE_DATE, reason="Demo")
        sessions = libraries.exchange_calendars.get_calendar("XNYS", FIRST_DAY, LAST_DAY).sessions
        market = InventedMarket([day.date() for day in sessions])
        closes = libraries.pandas.DataFrame(market.closes())
        receipt = book.record(
            closes=closes,
            actions=market.actions,
            fx=market.rates(),
            reference=market.reference,
            reason="An invented market",
        )
        for done, ticker in enumerate(tickers):
            progress(f"Reviewing {ticker}", done, len(tickers))
            book.backfill(ticker, LAST_DAY)
    output.line(
        f"An invented market: {closes['security'].nunique()} securities and {receipt.new:,} "
        f"facts, from {FIRST_DAY} to {LAST_DAY}.\n"
        f"Nine indices chose their own constituents in it from {BASE_DATE}. None of these levels is real."
    )


def _show_levels(book: Ledger) -> None:
    rows, places = [], []
    for index in book.indices():
        last = book.levels(index.index)[-1]
        reviews = len(book.schedule(index.index, BASE_DATE, LAST_DAY))
        rows.append(
            (
                index.index,
                index.name,
                reviews,
                len(book.holdings(index.index, LAST_DAY)),
                last.price,
                last.gross,
            )
        )
        places.append(book.definition(index.index)["rounding"]["level"])
    output.table(_SUMMARY.rows(rows, places=places), f"Levels on {LAST_DAY}")


def _show_correction(book: Ledger) -> None:
    largest = max(book.holdings(_SHOWN, _MISTAKEN_ON), key=lambda holding: holding.weight)
    before, right = book.head, round(largest.price * 1.04, 2)
    output.line(
        f"\nThe vendor corrects {largest.security}'s close of {_MISTAKEN_ON}, from "
        f"{largest.price} to {right}."
    )
    receipt = book.correct_close(
        largest.security, _MISTAKEN_ON, right, reason="Exchange's official close"
    )
    assert receipt.impact is not None
    output.table(
        excerpt(receipt.impact, ["index", "variant", "first", "last", "points", "basis_points"]),
        f"What commit {receipt.commit} changed",
    )
    for title, known_at in (
        (f"as known before (--known-at {before})", before),
        ("as known now", None),
    ):
        levels = book.levels(_SHOWN, _MISTAKEN_ON, _MISTAKEN_ON, known_at=known_at)
        output.table(excerpt(levels, ["date", "price", "gross"]), f"{_SHOWN} {title}")
