"""The script of `ledger demo`: build nine indices, publish them, correct closes and restate."""

import tempfile
from pathlib import Path

from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.signing_key import signing_key_from_options
from ledger.demo.market import BASE_DATE, FIRST_DAY, LAST_DAY, InventedMarket
from ledger.results.columns import Kind
from ledger.results.receipt import summary_line
from ledger.results.result_schema import ResultSchema
from ledger.results.rows import excerpt
from ledger.support import lazy_libraries

_FEATURED_INDEX = "AEDW"
_ERROR_DATE = "2023-12-27"
_LAST_PUBLISHED = "2023-12-28"
_INDICES_IN_ERROR = ("AEDW", "MHDP", "SNDDX")
_CORRECTION_FACTOR = 1.04  # each corrected close is 4% above the published close
_CHAIR = "committee"
# The demo adds these settings to the rule books, so that one correction gets each kind of advice
# from the restatement policies.
_SETTINGS: dict[str, dict[str, object]] = {
    "NYDVHI": {"withholding": {"default": 0.3}, "restatement": {"materiality_bp": 25}},
    "MHDP": {"restatement": {"window_days": 0}},
}
_SUMMARY = ResultSchema(
    "`demo`", {"index name": Kind.TEXT, "reviews holdings": Kind.COUNT, "price gross": Kind.LEVEL}
)


def run(store: str | None, actor: str | None) -> None:
    """Run the demo in a new ledger at `store`, or in a temporary ledger if `store` is None."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        Ledger.create(
            store or Path(scratch, "demo.db"),
            actor=actor or "demo",
            signing_key=signing_key_from_options(),
        ) as ledger,
    ):
        _build_indices(ledger)
        _show_levels(ledger)
        files = Path(scratch, "files")
        _publish(ledger, files)
        before = ledger.head
        _correct_closes(ledger, Path(scratch, "vendor.csv"))
        _resolve_errors(ledger, files)
        _show_before_and_after(ledger, before)
        if store:
            command = f"ledger --store {ledger.location}"
            output.print_line(
                "\nThe demo's ledger is kept. Try these commands:\n"
                f"{command} explain {_FEATURED_INDEX} --on {_ERROR_DATE}\n"
                f"{command} restatements --history\n{command} close {LAST_DAY} --out files"
            )
        else:
            output.print_line(
                "\nThe demo's ledger was temporary. "
                "To keep it and explore it, run: ledger demo --store demo.db"
            )


def _build_indices(ledger: Ledger) -> None:
    """Define the shipped indices, record the invented market, and backfill every review."""
    tickers = ledger.rulebooks().column("ticker")
    with output.progress_bar() as progress:
        progress("Inventing a market", 0, 0)
        for ticker in tickers:
            definition = {"rulebook": ticker, "governance": {"separate_settler": True}}
            ledger.define(
                definition | _SETTINGS.get(ticker, {}), base_date=BASE_DATE, reason="Demo"
            )
        sessions = lazy_libraries.exchange_calendars.get_calendar(
            "XNYS", FIRST_DAY, LAST_DAY
        ).sessions
        market = InventedMarket([day.date() for day in sessions])
        closes = lazy_libraries.pandas.DataFrame(market.closes())
        receipt = ledger.record(
            closes=closes,
            actions=market.actions,
            fx=market.rates(),
            reference=market.reference,
            reason="An invented market",
        )
        for done, ticker in enumerate(tickers):
            progress(f"Reviewing {ticker}", done, len(tickers))
            ledger.backfill(ticker, LAST_DAY)
    output.print_line(
        f"The demo invented a market of {closes['security'].nunique()} securities and {receipt.new:,} "
        f"facts, from {FIRST_DAY} to {LAST_DAY}.\n"
        f"Nine indices selected their constituents from that market, starting on {BASE_DATE}. "
        "None of these levels is real."
    )


def _show_levels(ledger: Ledger) -> None:
    """Print each index's latest levels, with its numbers of reviews and constituents."""
    rows = []
    places = []
    for index in ledger.indices():
        last = ledger.levels(index.index)[-1]
        reviews = len(ledger.schedule(index.index, BASE_DATE, LAST_DAY))
        rows.append(
            (
                index.index,
                index.name,
                reviews,
                len(ledger.holdings(index.index, LAST_DAY)),
                last.price,
                last.gross,
            )
        )
        places.append(ledger.definition(index.index)["rounding"]["level"])
    output.print_table(_SUMMARY.rows(rows, places=places), f"Levels on {LAST_DAY}")


def _publish(ledger: Ledger, folder: Path) -> None:
    """Give each demo index a committee chair, and publish its levels up to `_LAST_PUBLISHED`.

    These include the levels of `_ERROR_DATE`, whose closes the demo goes on to correct.
    """
    tickers = ledger.indices().column("index")
    with output.progress_bar() as progress:
        progress("Publishing", 0, 0)
        for ticker in tickers:
            ledger.appoint(ticker, _CHAIR, role="chair")
        ledger.close_day(_ERROR_DATE, folder)
        ledger.close_day(_LAST_PUBLISHED, folder)
    output.print_line(
        f"\nEach index has a committee, and its levels are published up to {_LAST_PUBLISHED}."
    )


def _correct_closes(ledger: Ledger, file: Path) -> None:
    """Import corrected closes for three indices' largest holdings, as if from a vendor.

    Print the errors in published levels that result.
    """
    largest = {}
    for ticker in _INDICES_IN_ERROR:
        holding = max(ledger.holdings(ticker, _ERROR_DATE), key=lambda row: row.weight)
        largest[holding.security] = holding.price
    rows = [
        f"{_ERROR_DATE},{security},{price * _CORRECTION_FACTOR:.2f}\n"
        for security, price in largest.items()
    ]
    file.write_text("".join(["date,security,close\n", *rows]))
    output.print_line(
        f"\nThe vendor corrects the closes of {', '.join(largest)} on {_ERROR_DATE}, "
        "which makes some published levels wrong.\n"
        f"$ ledger import closes {file.name} --correct --reason ..."
    )
    receipt = ledger.import_file(
        "closes", file, correct=True, actor="operations", reason="The exchange's official closes"
    )
    assert receipt.errors is not None
    output.print_table(
        excerpt(receipt.errors, ["index", "first", "points", "basis_points", "advice"])
    )


def _resolve_errors(ledger: Ledger, folder: Path) -> None:
    """Resolve the demo's errors in published levels, then close the last day and list its files.

    Each error is handled as its index's restatement policy advises. Those that the policy leaves to
    the committee are restated.
    """
    output.print_line(
        "\nEach error is resolved as the index's restatement policy advises.\n"
        f"$ ledger restate --all --by-policy --actor {_CHAIR} --reason ..."
    )
    receipt = ledger.restate(None, by_policy=True, reason="As the policy advises", actor=_CHAIR)
    assert receipt.errors is not None
    output.print_table(excerpt(receipt.errors, ["index", "advice", "status"]))
    if undecided := sorted({row.index for row in receipt.errors if row.status == "undecided"}):
        output.print_line(
            "\nThe committee restates the errors that the policies left to it.\n"
            f"$ ledger restate {' '.join(undecided)} --actor {_CHAIR} --reason ..."
        )
        output.print_line(
            summary_line(ledger.restate(undecided, reason="The committee's choice", actor=_CHAIR))
        )
    output.print_line(
        "\nThe next close delivers the revised files and the client notices.\n"
        f"$ ledger close {LAST_DAY} --out files"
    )
    ledger.close_day(LAST_DAY, folder)
    for pattern in (
        f"*/{_FEATURED_INDEX}@r*",
        f"*/{_FEATURED_INDEX}/*_restatements.csv",
        "*/*/*_notice.html",
    ):
        for path in sorted(folder.glob(pattern)):
            output.print_line(f"files/{path.relative_to(folder).as_posix()}")


def _show_before_and_after(ledger: Ledger, before: int) -> None:
    """Print the corrected day's levels as known at the commit `before`, and as known now."""
    for title, known_at in (
        (f"as known before the correction (--known-at {before})", before),
        ("as known now", None),
    ):
        levels = ledger.levels(_FEATURED_INDEX, _ERROR_DATE, _ERROR_DATE, known_at=known_at)
        output.print_table(
            excerpt(levels, ["date", "price", "gross"]), f"{_FEATURED_INDEX} {title}"
        )
