"""Commands that create stores, and take them elsewhere."""

from typing import Any

import click

from ledger.book import Ledger
from ledger.cli import output
from ledger.cli.options import (
    actor_option,
    example,
    index_argument,
    location,
    named_store,
    query,
    reason_option,
    store_option,
)
from ledger.results.rows import Rows


@click.command(epilog=example("init", "--store postgresql://ops@db/indices init"))
@store_option
@click.option("--actor", hidden=True, expose_value=False)  # an empty ledger has no commit to sign
@click.option("--reason", hidden=True, expose_value=False)
def init(store: str | None) -> None:
    """Create an empty ledger."""
    with Ledger.create(location(store)) as book:
        output.line(f"Created {book.location}.")


@click.command(epilog=example("demo", "demo --store demo.db"))
@click.option("--store", metavar="PATH-OR-URL", help="Keep the demo's ledger here, to explore it.")
@actor_option
def demo(store: str | None, actor: str | None) -> None:
    """Run the nine indices on an invented market, and correct its past."""
    from ledger.cli.tour import run

    run(named_store(store), actor)


@click.command(epilog=example("backup backups/ledger.db"))
@click.argument("file")
@query
def backup(book: Ledger, **given: Any) -> Rows:
    """Copy the ledger to a file, or update an earlier backup."""
    with output.progress_bar() as progress:
        return book.backup(progress=progress, **given)


@click.command(epilog=example("copy postgresql://ops@db/indices"))
@click.argument("destination", metavar="PATH-OR-URL")
@query
def copy(book: Ledger, **given: Any) -> Rows:
    """Copy the ledger to either back end, hashes unchanged."""
    with output.progress_bar() as progress:
        return book.copy(progress=progress, **given)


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
def restore(file: str, store: str | None, **given: Any) -> None:
    """Create a ledger from a bundle."""
    with Ledger.restore(file, location(store), **given) as book:
        output.line(f"Created {book.location}: {book.log()[-1].reason}.")


@click.command("export-sql", epilog=example("export-sql tables.db"))
@click.argument("file")
@query
def export_sql(book: Ledger, **given: Any) -> Rows:
    """Build or update a SQLite file for plain SQL or Datasette."""
    with output.progress_bar() as progress:
        return book.export_sql(progress=progress, **given)
