"""The commands that export an audit bundle, a SQLite file or an HTML report, and restore a bundle.

An audit bundle is one file with an index's levels and the facts that reproduce them.
"""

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
from ledger.cli.signing_key import signing_key_from_options
from ledger.results.rows import Rows


@click.command(epilog=example("bundle DIV30 --to 2024-06-03 -o div30.jsonl"))
@index_argument
@click.option(
    "--to",
    "end",
    required=True,
    metavar="DATE",
    help="Include the levels, and the facts behind them, up to this day.",
)
@click.option(
    "-o",
    "--out",
    "file",
    metavar="FILE",
    help="Write this file, compressed if it ends in .gz. The default is INDEX-DATE.jsonl.",
)
@query_command
def bundle(ledger: Ledger, index: str, end: str, file: str | None, known_at: str | None) -> Rows:
    """Write one file from which others can reproduce an index's levels.

    `ledger restore` turns the file into a new ledger.
    """
    return ledger.bundle(index, end, file or f"{index}-{end}.jsonl", known_at=known_at)


@click.command(epilog=example("--store audit.db restore div30.jsonl"))
@click.argument("file", metavar="BUNDLE")
@store_option
@reason_option
@actor_option
@receipt_format_option
def restore(file: str, store: str | None, format: str, **arguments: Any) -> None:
    """Create a ledger from an audit bundle, and check its levels.

    BUNDLE is a file that `ledger bundle` wrote, with an index's levels and the facts that reproduce
    them.
    """
    with Ledger.restore(
        file, store_location(store), signing_key=signing_key_from_options(), **arguments
    ) as ledger:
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
@click.option("--follow", is_flag=True, help="Keep exporting each new commit until Ctrl-C.")
@query_command
def export_sql(ledger: Ledger, follow: bool, **arguments: Any) -> Rows:
    """Export the ledger to a SQLite file, for plain SQL or Datasette.

    If FILE is an earlier export, it is brought up to date.
    """
    if follow:
        return ledger.export_sql(follow=True, **arguments)
    with output.progress_bar() as progress:
        return ledger.export_sql(progress=progress, **arguments)


@click.command(epilog=example("report DIV30 --before 41 -o notice.html"))
@index_argument
@click.option(
    "-o", "--out", "file", required=True, metavar="FILE.html", help="Write the page to this file."
)
@click.option(
    "--before",
    metavar="COMMIT-OR-MOMENT",
    help="Write a notice of what has changed since this commit number or timestamp.",
)
@published_option
@against_option
@query_command
def report(ledger: Ledger, **arguments: Any) -> Rows:
    """Write one self-contained HTML page about an index."""
    return ledger.report(**arguments)
