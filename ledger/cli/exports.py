"""The commands that export data as a bundle, a SQLite file or an HTML report, and restore a bundle."""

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
    published_option,
    query_command,
    range_options,
    reason_option,
    receipt_format_option,
    store_location,
    store_option,
)
from ledger.results.rows import Rows


@click.command(epilog=example("bundle DIV30 --to 2024-06-03 -o div30.jsonl"))
@index_argument
@click.option("--to", "end", required=True, metavar="DATE", help="The last day to reproduce.")
@click.option(
    "-o", "--out", "file", metavar="FILE", help="By default INDEX-DATE.jsonl; .gz packs it."
)
@query_command
def bundle(ledger: Ledger, index: str, end: str, file: str | None, known_at: str | None) -> Rows:
    """Write one file from which others can reproduce an index."""
    return ledger.bundle(index, end, file or f"{index}-{end}.jsonl", known_at=known_at)


@click.command(epilog=example("--store audit.db restore div30.jsonl"))
@click.argument("file", metavar="BUNDLE")
@store_option
@reason_option
@actor_option
@receipt_format_option
def restore(file: str, store: str | None, format: str, **arguments: Any) -> None:
    """Create a ledger from a bundle."""
    with Ledger.restore(file, store_location(store), **arguments) as ledger:
        output.print_creation(
            f"Created {ledger.location}: {ledger.log()[-1].reason}.", ledger.head, format
        )


@click.command(
    "export-sql",
    epilog=example("export-sql tables.db", "export-sql 2024.db --index DIV30 --from 2024-01-01"),
)
@click.argument("file")
@indices_option
@range_options
@click.option("--follow", is_flag=True, help="Then keep it current, until Ctrl-C.")
@query_command
def export_sql(ledger: Ledger, follow: bool, **arguments: Any) -> Rows:
    """Build or update a SQLite file for plain SQL or Datasette."""
    if follow:
        return ledger.export_sql(follow=True, **arguments)
    with output.progress_bar() as progress:
        return ledger.export_sql(progress=progress, **arguments)


@click.command(epilog=example("report DIV30 --before 41 -o notice.html"))
@index_argument
@click.option("-o", "--out", "file", required=True, metavar="FILE.html", help="The page to write.")
@click.option(
    "--before", metavar="COMMIT-OR-MOMENT", help="A notice of what has changed since then."
)
@published_option
@against_option
@query_command
def report(ledger: Ledger, **arguments: Any) -> Rows:
    """Write one self-contained HTML page about an index."""
    return ledger.report(**arguments)
