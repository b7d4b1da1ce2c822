"""Builds the demo's ledger, and settles a correction across its indices."""

import tempfile
from pathlib import Path

from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.demo.market import BASE_DATE, FIRST_DAY, LAST_DAY, InventedMarket
from ledger.results.columns import Kind
from ledger.results.receipt import headline
from ledger.results.result_schema import ResultSchema
from ledger.results.rows import excerpt
from ledger.support import lazy_libraries

_SHOWN, _MISTAKEN_ON, _LAST_PUBLISHED = "AEDW", "2023-12-27", "2023-12-28"
_MISTAKEN_IN = ("AEDW", "MHDP", "SNDDX")
_CHAIR = "committee"
# The demo's own additions to the books, so that one correction meets each kind of advice.
_SETTINGS: dict[str, dict[str, object]] = {
    "NYDVHI": {"withholding": {"default": 0.3}, "restatement": {"materiality_bp": 25}},
    "MHDP": {"restatement": {"window_days": 0}},
}
_SUMMARY = ResultSchema(
    "`demo`", {"index name": Kind.TEXT, "reviews holdings": Kind.COUNT, "price gross": Kind.LEVEL}
)


def run(store: str | None, actor: str | None) -> None:
    with (
        tempfile.TemporaryDirectory() as scratch,
        Ledger.create(store or Path(scratch, "demo.db"), actor=actor or "demo") as book,
    ):
        _build(book)
        _show_levels(book)
        _publish(book, files := Path(scratch, "files"))
        before = book.head
        _correct(book, Path(scratch, "vendor.csv"))
        _settle(book, files)
        _show_both_times(book, before)
        if store:
            ledger = f"ledger --store {book.location}"
            output.line(
                f"\nThe ledger is kept. Try:\n{ledger} explain {_SHOWN} --on {_MISTAKEN_ON}\n"
                f"{ledger} restatements --history\n{ledger} close {LAST_DAY} --out files"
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
            own = {"rulebook": ticker, "governance": {"separate_settler": True}}
            book.define(own | _SETTINGS.get(ticker, {}), base_date=BASE_DATE, reason="Demo")
        sessions = lazy_libraries.exchange_calendars.get_calendar(
            "XNYS", FIRST_DAY, LAST_DAY
        ).sessions
        market = InventedMarket([day.date() for day in sessions])
        closes = lazy_libraries.pandas.DataFrame(market.closes())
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


def _publish(book: Ledger, folder: Path) -> None:
    tickers = book.indices().column("index")
    with output.progress_bar() as progress:
        progress("Publishing", 0, 0)
        for ticker in tickers:
            book.appoint(ticker, _CHAIR, role="chair")
        book.close_day(_MISTAKEN_ON, folder)
        book.close_day(_LAST_PUBLISHED, folder)
    output.line(f"\nEach has a committee, and is published up to {_LAST_PUBLISHED}.")


def _correct(book: Ledger, file: Path) -> None:
    largest = {
        holding.security: holding.price
        for ticker in _MISTAKEN_IN
        for holding in [max(book.holdings(ticker, _MISTAKEN_ON), key=lambda each: each.weight)]
    }
    rows = [
        f"{_MISTAKEN_ON},{security},{price * 1.04:.2f}\n" for security, price in largest.items()
    ]
    file.write_text("".join(["date,security,close\n", *rows]))
    output.line(
        f"\nThe vendor corrects the closes of {', '.join(largest)} on {_MISTAKEN_ON}.\n"
        f"$ ledger import closes {file.name} --correct --reason ..."
    )
    receipt = book.import_file(
        "closes", file, correct=True, actor="operations", reason="The exchange's official closes"
    )
    assert receipt.errors is not None
    output.table(excerpt(receipt.errors, ["index", "first", "points", "basis_points", "advice"]))


def _settle(book: Ledger, folder: Path) -> None:
    output.line(f"\n$ ledger restate --all --by-policy --actor {_CHAIR} --reason ...")
    receipt = book.restate(None, by_policy=True, reason="As the policy advises", actor=_CHAIR)
    assert receipt.errors is not None
    output.table(excerpt(receipt.errors, ["index", "advice", "status"]))
    if choices := sorted({row.index for row in receipt.errors if row.status == "undecided"}):
        output.line(f"\n$ ledger restate {' '.join(choices)} --actor {_CHAIR} --reason ...")
        output.line(headline(book.restate(choices, reason="The committee's choice", actor=_CHAIR)))
    output.line(f"\n$ ledger close {LAST_DAY} --out files")
    book.close_day(LAST_DAY, folder)
    for pattern in (f"*/{_SHOWN}@r*", f"*/{_SHOWN}/*_restatements.csv", "*/*/*_notice.html"):
        for path in sorted(folder.glob(pattern)):
            output.line(f"files/{path.relative_to(folder).as_posix()}")


def _show_both_times(book: Ledger, before: int) -> None:
    for title, known_at in (
        (f"as known before (--known-at {before})", before),
        ("as known now", None),
    ):
        levels = book.levels(_SHOWN, _MISTAKEN_ON, _MISTAKEN_ON, known_at=known_at)
        output.table(excerpt(levels, ["date", "price", "gross"]), f"{_SHOWN} {title}")
