"""Handing an index or a ledger over."""

from typing import Any

import click

from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    actor_option,
    against_option,
    example,
    index_argument,
    indices_option,
    location,
    published_option,
    query,
    range_options,
    reason_option,
    receipt_option,
    store_option,
)
from ledger.results.rows import Rows


@click.command(epilog=example("bundle DIV30 --to 2024-06-03 -o div30.jsonl"))
@index_argument
@click.option("--to", "end", required=True, metavar="DATE", help="The last day to reproduce.")
@click.option(
    "-o", "--out", "file", metavar="FILE", help="By default INDEX-DATE.jsonl; .gz packs it."
)
@query
def bundle(book: Ledger, index: str, end: str, file: str | None, known_at: str | None) -> Rows:
    """Write one file from which others can reproduce an index."""
    return book.bundle(index, end, file or f"{index}-{end}.jsonl", known_at=known_at)


@click.command(epilog=example("--store audit.db restore div30.jsonl"))
@click.argument("file", metavar="BUNDLE")
@store_option
@reason_option
@actor_option
@receipt_option
def restore(file: str, store: str | None, format: str, **given: Any) -> None:
    """Create a ledger from a bundle."""
    with Ledger.restore(file, location(store), **given) as book:
        output.show_creation(
            f"Created {book.location}: {book.log()[-1].reason}.", book.head, format
        )


@click.command(
    "export-sql",
    epilog=example("export-sql tables.db", "export-sql 2024.db --index DIV30 --from 2024-01-01"),
)
@click.argument("file")
@indices_option
@range_options
@click.option("--follow", is_flag=True, help="Then keep it current, until Ctrl-C.")
@query
def export_sql(book: Ledger, follow: bool, **given: Any) -> Rows:
    """Build or update a SQLite file for plain SQL or Datasette."""
    if follow:
        return book.export_sql(follow=True, **given)
    with output.progress_bar() as progress:
        return book.export_sql(progress=progress, **given)


@click.command(epilog=example("report DIV30 --before 41 -o notice.html"))
@index_argument
@click.option("-o", "--out", "file", required=True, metavar="FILE.html", help="The page to write.")
@click.option(
    "--before", metavar="COMMIT-OR-MOMENT", help="A notice of what has changed since then."
)
@published_option
@against_option
@query
def report(book: Ledger, **given: Any) -> Rows:
    """Write one self-contained HTML page about an index."""
    return book.report(**given)
