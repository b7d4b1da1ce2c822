"""The options that every query, or every write, takes."""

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
from ledger.cli.workers import workers
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


def options(*decorators: Decorator) -> Decorator:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _tickers(context: click.Context, _: click.Parameter, typed: str) -> list[str]:
    """For the shell to complete. A store that cannot be read has none."""
    store = context.params.get("store") or context.find_root().params.get("store")
    with contextlib.suppress(LedgerError), Ledger(store or _usual_store()) as book:
        return [each for each in book.indices()["index"] if each.startswith(typed)]
    return []


store_option = options(
    click.option(
        "--store", metavar="PATH-OR-URL", help="By default $LEDGER_STORE, else ledger.db."
    ),
    verbose_option,
)
format_option = click.option(
    "--format", type=click.Choice(output.FORMATS), default="table", help="Output format."
)
receipt_option = click.option(
    "--format", type=click.Choice(["table", "json"]), default="table", help="Of the receipt."
)
known_at_option = click.option(
    "--known-at",
    metavar="COMMIT-OR-MOMENT",
    help="Answer as known then (UTC unless an offset is given).",
)
actor_option = click.option("--actor", metavar="NAME", help="Who acts; by default the login name.")
reason_option = click.option("--reason", metavar="TEXT", help="Why; kept with the commit.")
public_reason_option = click.option(
    "--public-reason", metavar="TEXT", help="What clients are told in place of --reason."
)
dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Show the effect, and record nothing."
)
correct_option = click.option(
    "--correct", is_flag=True, help="Replace recorded values; needs --reason."
)
strict_option = click.option(
    "--strict", is_flag=True, help="Refuse on any finding beyond a notice."
)
published_option = click.option(
    "--published", is_flag=True, help="As released, not as calculated now."
)
against_option = click.option(
    "--against", metavar="INDEX-OR-FILE", help="A benchmark: another index, or a file of levels."
)
indices_option = click.option(
    "--index", "indices", multiple=True, metavar="INDEX", help="Only this index; may be repeated."
)
spread_options = options(
    click.option(
        "--jobs",
        type=click.IntRange(0),
        metavar="N",
        help="Processes for several indices; 0 for one a core.",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="A Dask cluster for them instead."),
)
index_argument = click.argument("index", shell_complete=_tickers)
effective_option = click.option(
    "--effective", required=True, metavar="DATE", help="The review's effective date."
)
range_options = options(
    click.option("--from", "start", metavar="DATE", help="The first date."),
    click.option("--to", "end", metavar="DATE", help="The last date."),
)
key_options = options(
    click.option("--security", metavar="ID", help="A symbol, former symbol or ISIN."),
    click.option("--date", metavar="DATE", help="The fact's date."),
    click.option("--type", metavar="TYPE", help="An action's or decision's type."),
    click.option("--id", metavar="ID", help="An action's id."),
    click.option("--field", metavar="NAME", help="A reference field."),
    click.option("--pair", metavar="FROM/TO", help="A currency pair."),
    click.option("--index", metavar="INDEX", help="The index that the fact belongs to."),
    click.option("--name", metavar="NAME", help="A member, calendar, step or parameter."),
)


indices_or_all = options(
    click.argument("index", nargs=-1, metavar="[INDEX]..."),
    click.option("--all", "every", is_flag=True, help="Every index that it applies to."),
)


def chosen(index: tuple[str, ...], every: bool) -> tuple[str, ...] | None:
    if bool(index) == every:
        raise click.UsageError("name one or more indices, or else give --all")
    return index or None


def example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  ledger {each}" for each in lines)


def named_store(store: str | None) -> str | None:
    return store or click.get_current_context().find_root().params.get("store")


def location(store: str | None) -> str:
    return named_store(store) or _usual_store()


def _usual_store() -> str:
    return os.environ.get("LEDGER_STORE") or "ledger.db"


def with_ledger(command: Command) -> Command:
    """Opens the store, with any workers that were asked for, and passes it as the first argument."""

    @store_option
    @functools.wraps(command)
    def run(store: str | None, **given: Any) -> Any:
        with (
            workers(given.pop("jobs", None), given.pop("scheduler", None)) as executor,
            output.progress_bar() as progress,
            Ledger(location(store), executor=executor, progress=progress) as book,
        ):
            return command(book, **given)

    return run


def query(command: Callable[..., Rows]) -> Command:
    @options(known_at_option, format_option, with_ledger)
    @functools.wraps(command)
    def run(book: Ledger, format: str, **given: Any) -> None:
        output.show(command(book, **given), format, in_full=given.get("unrounded", False))

    return run


def write(command: Callable[..., Receipt]) -> Command:
    @options(
        dry_run_option, reason_option, actor_option, receipt_option, spread_options, with_ledger
    )
    @functools.wraps(command)
    def run(book: Ledger, format: str, **given: Any) -> None:
        output.show_receipt(command(book, **given), format)

    return run


def pairs(values: tuple[str, ...], flag: str, form: str) -> dict[str, str]:
    """Repeated NAME=VALUE options."""
    if bad := [value for value in values if not all(value.partition("="))]:
        raise click.BadParameter(f"{bad[0]!r} is not of the form {form}", param_hint=flag)
    return {name.strip(): value for name, _, value in (each.partition("=") for each in values)}
