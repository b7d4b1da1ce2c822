"""The commands that create, copy and maintain a store, and the demo command."""

from typing import Any

import click

from ledger import cli
from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    actor_option,
    example,
    query_command,
    receipt_format_option,
    store_from_options,
    store_location,
    store_option,
    write_command,
)
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows


@click.command(epilog=example("init", "--store postgresql://ops@db/indices init"))
@store_option
# These options are accepted and ignored, because an empty ledger has no commit to store them.
@click.option("--actor", hidden=True, expose_value=False)
@click.option("--signing-key", hidden=True, expose_value=False)
@click.option("--reason", hidden=True, expose_value=False)
@receipt_format_option
def init(store: str | None, format: str) -> None:
    """Create an empty ledger."""
    with Ledger.create(store_location(store)) as ledger:
        output.print_creation(f"Created {ledger.location}.", None, format)


@click.command(epilog=example("demo", "demo --store demo.db"))
@click.option(
    "--store",
    metavar="PATH-OR-URL",
    help="Keep the demo's ledger in this new store, so that you can explore it.",
)
@actor_option
def demo(store: str | None, actor: str | None) -> None:
    """Run the nine shipped indices on an invented market.

    The demo publishes their levels, corrects some closes, and resolves the errors that result.
    """
    cli.demo_tour.run(store_from_options(store), actor)


@click.command(epilog=example("backup backups/ledger.db"))
@click.argument("file")
@query_command
def backup(ledger: Ledger, **arguments: Any) -> Rows:
    """Copy the ledger to a file, or update an earlier backup.

    The backup is verified, and is itself a ledger. It is safe to make while other processes write.
    """
    with output.progress_bar() as progress:
        return ledger.backup(progress=progress, **arguments)


@click.command(epilog=example("copy postgresql://ops@db/indices"))
@click.argument("destination", metavar="PATH-OR-URL")
@query_command
def copy(ledger: Ledger, **arguments: Any) -> Rows:
    """Copy the ledger to another SQLite file or PostgreSQL database.

    Every commit keeps its hash. An earlier copy is brought up to date.
    """
    with output.progress_bar() as progress:
        return ledger.copy(progress=progress, **arguments)


@click.command(epilog=example("upgrade"))
@write_command
def upgrade(ledger: Ledger, **arguments: Any) -> Receipt:
    """Raise an older store to the current format.

    Older releases refuse to open the store afterwards.
    """
    return ledger.upgrade(**arguments)


@click.command("reset-clock", epilog=example('reset-clock --reason "A clock was ten years fast"'))
@write_command
def reset_clock(ledger: Ledger, **arguments: Any) -> Receipt:
    """Stamp commits with the real time again, after a wrong clock.

    A commit is never dated before the previous one, so a timestamp in the future passes to every
    later commit until this reset. A reset needs --reason.
    """
    return ledger.reset_clock(**arguments)
