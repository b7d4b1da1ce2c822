"""The options and decorators that several commands share."""

import contextlib
import functools
import os
from collections.abc import Callable
from typing import Any

import click

from domain.errors import LedgerError
from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.logging_setup import verbose_option
from ledger.cli.signing_key import signing_key_from_options, signing_key_option
from ledger.cli.workers import workers
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


def combine_options(*decorators: Decorator) -> Decorator:
    """Return one decorator that adds several click options to a command, in the order given."""

    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _complete_ticker(context: click.Context, _: click.Parameter, prefix: str) -> list[str]:
    """Return the tickers that start with a prefix, for shell completion.

    A store that cannot be read gives no suggestions.
    """
    store = context.params.get("store") or context.find_root().params.get("store")
    with contextlib.suppress(LedgerError), Ledger(store or _default_store()) as ledger:
        return [ticker for ticker in ledger.indices()["index"] if ticker.startswith(prefix)]
    return []


store_option = combine_options(
    click.option(
        "--store",
        metavar="PATH-OR-URL",
        help="Use this SQLite file or PostgreSQL URL. The default is $LEDGER_STORE, or else "
        "ledger.db.",
    ),
    verbose_option,
)
format_option = click.option(
    "--format",
    type=click.Choice(output.FORMATS),
    default="table",
    help="Print the result in this format. The default is table.",
)
receipt_format_option = click.option(
    "--format",
    type=click.Choice(["table", "json"]),
    default="table",
    help="Print the receipt in this format. The default is table.",
)
known_at_option = click.option(
    "--known-at",
    metavar="COMMIT-OR-MOMENT",
    help="Use the ledger as it was at this commit number or timestamp (UTC unless it has "
    "an offset).",
)
actor_option = combine_options(
    click.option(
        "--actor",
        metavar="NAME",
        help="Record this name as the actor. The default is the login name.",
    ),
    signing_key_option,
)
reason_option = click.option(
    "--reason",
    metavar="TEXT",
    help="Say why the change is made. The reason is stored with the commit.",
)
public_reason_option = click.option(
    "--public-reason", metavar="TEXT", help="Show clients this explanation in place of --reason."
)
dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Show the effect, and record nothing."
)
correct_option = click.option(
    "--correct",
    is_flag=True,
    help="Replace facts that are already recorded with other values. This needs --reason.",
)
strict_option = click.option(
    "--strict", is_flag=True, help="Record nothing if there is any warning or alarm."
)
published_option = click.option(
    "--published",
    is_flag=True,
    help="Show the figures as they were published, instead of as they are now calculated.",
)
against_option = click.option(
    "--against",
    metavar="INDEX-OR-FILE",
    help="Compare performance with this benchmark, which is another index or a file of levels.",
)
indices_option = click.option(
    "--index",
    "indices",
    multiple=True,
    metavar="INDEX",
    help="Include only this index. The option may be repeated.",
)
worker_options = combine_options(
    click.option(
        "--jobs",
        type=click.IntRange(0),
        metavar="N",
        help="Work on several indices in N processes. With 0, there is one process for each core.",
    ),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Work on several indices on the Dask cluster at this address, instead of using "
        "--jobs.",
    ),
)
index_argument = click.argument("index", shell_complete=_complete_ticker)
effective_option = click.option(
    "--effective",
    required=True,
    metavar="DATE",
    help="Choose the review that takes effect on this date.",
)
range_options = combine_options(
    click.option("--from", "start", metavar="DATE", help="Start on this date."),
    click.option("--to", "end", metavar="DATE", help="End on this date, which is included."),
)
key_options = combine_options(
    click.option(
        "--security",
        metavar="ID",
        help="Match the security with this symbol, former symbol or ISIN.",
    ),
    click.option("--date", metavar="DATE", help="Match facts with this date."),
    click.option(
        "--type", metavar="TYPE", help="Match corporate actions or decisions of this type."
    ),
    click.option("--id", metavar="ID", help="Match the corporate action with this id."),
    click.option("--field", metavar="NAME", help="Match this reference field."),
    click.option(
        "--pair",
        metavar="FROM/TO",
        help="Match exchange rates of this currency pair, such as EUR/USD.",
    ),
    click.option("--index", metavar="INDEX", help="Match facts that belong to this index."),
    click.option(
        "--name",
        metavar="NAME",
        help="Match the committee member, calendar, review step or parameter with this name.",
    ),
)


indices_or_all = combine_options(
    click.argument("index", nargs=-1, metavar="[INDEX]..."),
    click.option(
        "--all",
        "every",
        is_flag=True,
        help="Include every index that the command applies to, instead of naming them.",
    ),
)


def selected_indices(index: tuple[str, ...], every: bool) -> tuple[str, ...] | None:
    """Return the tickers named on the command line, or None for `--all`. Exactly one form is allowed."""
    if bool(index) == every:
        raise click.UsageError("name one or more indices, or else give --all")
    return index or None


def example(*lines: str) -> str:
    """Return the "Example:" block that ends a command's help, with one command on each line."""
    return "\b\nExample:\n" + "\n".join(f"  ledger {line}" for line in lines)


def store_from_options(store: str | None) -> str | None:
    """Return the `--store` given after the command's name, or else before it, or else None."""
    return store or click.get_current_context().find_root().params.get("store")


def store_location(store: str | None) -> str:
    """Return the store to use: `--store`, or else $LEDGER_STORE, or else ledger.db."""
    return store_from_options(store) or _default_store()


def _default_store() -> str:
    return os.environ.get("LEDGER_STORE") or "ledger.db"


def with_ledger(command: Command) -> Command:
    """Decorate a command so that it receives the open `Ledger` as its first argument.

    The decorator adds `--store` and `--verbose`, and starts any workers that `--jobs` or
    `--scheduler` asks for.
    """

    @store_option
    @functools.wraps(command)
    def run(store: str | None, **arguments: Any) -> Any:
        with (
            workers(arguments.pop("jobs", None), arguments.pop("scheduler", None)) as executor,
            output.progress_bar() as progress,
            Ledger(
                store_location(store),
                executor=executor,
                progress=progress,
                signing_key=signing_key_from_options(),
            ) as ledger,
        ):
            return command(ledger, **arguments)

    return run


def query_command(command: Callable[..., Rows]) -> Command:
    """Decorate a function that returns `Rows`, adding the options of a query and printing the rows."""

    @combine_options(known_at_option, format_option, with_ledger)
    @functools.wraps(command)
    def run(ledger: Ledger, format: str, **arguments: Any) -> None:
        output.print_rows(
            command(ledger, **arguments), format, in_full=arguments.get("unrounded", False)
        )

    return run


def write_command(command: Callable[..., Receipt]) -> Command:
    """Decorate a function that returns a `Receipt`, adding the options of a write and printing it."""

    @combine_options(
        dry_run_option,
        reason_option,
        actor_option,
        receipt_format_option,
        worker_options,
        with_ledger,
    )
    @functools.wraps(command)
    def run(ledger: Ledger, format: str, **arguments: Any) -> None:
        output.print_receipt(command(ledger, **arguments), format)

    return run


def parse_assignments(
    assignments: tuple[str, ...], flag: str, form: str, *, allow_empty: bool = False
) -> list[tuple[str, str]]:
    """Split the values of a repeated NAME=VALUE option into (name, value) pairs.

    Args:
        assignments: The option's values, as typed.
        flag: The option, for the error message.
        form: The expected form, such as "COLUMN=VALUE", for the error message.
        allow_empty: Accept an assignment with nothing after the equals sign.
    """
    pairs = []
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not (name and equals and (value or allow_empty)):
            raise click.BadParameter(f"{assignment!r} is not of the form {form}", param_hint=flag)
        pairs.append((name.strip(), value))
    return pairs
