"""Creating and copying a store."""

from typing import Any

import click

from ledger import cli
from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    actor_option,
    example,
    location,
    named_store,
    query,
    receipt_option,
    store_option,
    write,
)
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows


@click.command(epilog=example("init", "--store postgresql://ops@db/indices init"))
@store_option
@click.option("--actor", hidden=True, expose_value=False)  # an empty ledger has no commit to sign
@click.option("--reason", hidden=True, expose_value=False)
@receipt_option
def init(store: str | None, format: str) -> None:
    """Create an empty ledger."""
    with Ledger.create(location(store)) as book:
        output.show_creation(f"Created {book.location}.", None, format)


@click.command(epilog=example("demo", "demo --store demo.db"))
@click.option("--store", metavar="PATH-OR-URL", help="Keep the demo's ledger here, to explore it.")
@actor_option
def demo(store: str | None, actor: str | None) -> None:
    """Run the nine indices on an invented market, and correct its past."""
    cli.demo_tour.run(named_store(store), actor)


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


@click.command(epilog=example("upgrade"))
@write
def upgrade(book: Ledger, **given: Any) -> Receipt:
    """Raise an older store to the current format."""
    return book.upgrade(**given)


@click.command("reset-clock", epilog=example('reset-clock --reason "A clock was ten years fast"'))
@write
def reset_clock(book: Ledger, **given: Any) -> Receipt:
    """Carry on with true times after commits stamped in the future."""
    return book.reset_clock(**given)
