"""The `ledger` group, which loads only the module of the command that is run."""

import contextvars
import importlib
import os
import warnings
from collections.abc import Sequence

import click

from domain.errors import LedgerError, LedgerWarning, suggestion
from domain.releases import RELEASE
from domain.remedy_wording import at_the_command_line
from ledger.cli import asks_for_json, output
from ledger.cli.logging_setup import verbose_option
from ledger.support.progress import listener

# Each job has a module of the same name here and in `ledger.api`, and a heading in the help.
SECTIONS = {
    "store": ("Store", "init demo backup copy upgrade reset-clock"),
    "definitions": (
        "Definitions",
        "define amend adopt-rulebook indices definition rulebooks record-calendar close-calendar",
    ),
    "market_data": ("Market data", "import layouts check securities closes actions reference"),
    "levels": ("Levels", "levels holdings live reconcile"),
    "periods": ("Periods", "changes attribution performance"),
    "reviews": ("Reviews", "schedule review dividends reviews reserves replacements"),
    "committee": ("Committee", "decide propose approve reject replace backfill committee appoint"),
    "publication": ("Publication", "status close publish overrides"),
    "corrections": ("Corrections", "correct retract diff"),
    "restatements": ("Restatements", "restatements restate correct-forward"),
    "audit": ("Audit", "explain adjustments history log show events verify serve"),
    "exports": ("Exports", "bundle restore export-sql report"),
}
_HOMES = {name: module for module, (_, names) in SECTIONS.items() for name in names.split()}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_HOMES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _HOMES:
            if ctx.resilient_parsing:
                return None
            raise click.UsageError(
                f"No such command {cmd_name!r}{suggestion(cmd_name, _HOMES)}", ctx
            )
        module = importlib.import_module(f"ledger.cli.{_HOMES[cmd_name]}")
        commands = (each for each in vars(module).values() if isinstance(each, click.Command))
        return next(command for command in commands if command.name == cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in SECTIONS.values():
            commands = [(name, self.get_command(ctx, name)) for name in names.split()]
            with formatter.section(title):
                formatter.write_dl(
                    [(name, each.get_short_help_str(70)) for name, each in commands if each]
                )


@click.group("ledger", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option("--store", metavar="PATH-OR-URL", help="By default $LEDGER_STORE, else ledger.db.")
@verbose_option
@click.version_option(RELEASE)
def cli(store: str | None) -> None:
    """Record index facts, and replay them into levels for any date, as known at any moment."""


def run(arguments: Sequence[str]) -> int:
    return contextvars.copy_context().run(_run, arguments)


def _run(arguments: Sequence[str]) -> int:
    output.typed.set((*arguments, os.environ.get("LEDGER_STORE", "")))
    output.wants_json.set(asks_for_json(arguments))
    listener.set(lambda text: output.warn([text]))
    try:
        with warnings.catch_warnings(), at_the_command_line():
            warnings.simplefilter("ignore", LedgerWarning)  # commands print their own
            return int(cli.main(list(arguments), "ledger", standalone_mode=False) or 0)
    except click.Abort:
        raise KeyboardInterrupt from None
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        if isinstance(error, click.exceptions.NoArgsIsHelpError):
            output.say(error.format_message())
            return error.exit_code
        if context and not output.wants_json.get():
            output.say(f"{context.get_usage()}\nTry '{context.command_path} --help'.\n")
        output.fail("usage", error.format_message())
        return error.exit_code
    except LedgerError as error:
        output.fail(error.code, str(error), getattr(error, "problems", ()))
    except MemoryError:
        output.fail(LedgerError.code, "out of memory; nothing was recorded")
    except OSError as error:
        output.fail(LedgerError.code, str(error))
    return 1
