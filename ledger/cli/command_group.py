"""The top-level `ledger` command, which finds each subcommand and turns errors into exit statuses."""

import contextvars
import importlib
import os
import warnings
from collections.abc import Sequence

import click

from domain.errors import LedgerError, LedgerWarning, suggestion
from domain.option_spelling import at_the_command_line
from domain.software_releases import RELEASE
from ledger.cli import asks_for_json, output
from ledger.cli.logging_setup import verbose_option
from ledger.cli.signing_key import signing_key_option
from ledger.support.progress import listener

# Each subject's heading in the help, and its commands. The key names the subject's module, both in
# this package and in `ledger.api`.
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
    "signers": ("Signers", "add-signer revoke-signer signers"),
    "audit": ("Audit", "explain adjustments history log show events verify serve"),
    "exports": ("Exports", "bundle restore export-sql report"),
}
_MODULE_OF_COMMAND = {
    name: module for module, (_, names) in SECTIONS.items() for name in names.split()
}
_SUMMARY_WIDTH = 70  # characters of a command's first sentence that `ledger --help` shows


class _LazyGroup(click.Group):
    """A click group that imports a command's module only when that command is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULE_OF_COMMAND)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULE_OF_COMMAND:
            if ctx.resilient_parsing:
                return None
            raise click.UsageError(
                f"No such command {cmd_name!r}{suggestion(cmd_name, _MODULE_OF_COMMAND)}", ctx
            )
        module = importlib.import_module(f"ledger.cli.{_MODULE_OF_COMMAND[cmd_name]}")
        commands = (value for value in vars(module).values() if isinstance(value, click.Command))
        return next(command for command in commands if command.name == cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the commands in the help under a heading for each subject."""
        for title, names in SECTIONS.values():
            commands = [(name, self.get_command(ctx, name)) for name in names.split()]
            with formatter.section(title):
                formatter.write_dl(
                    [
                        (name, command.get_short_help_str(_SUMMARY_WIDTH))
                        for name, command in commands
                        if command
                    ]
                )


@click.group("ledger", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--store",
    metavar="PATH-OR-URL",
    help="Use this SQLite file or PostgreSQL URL. The default is $LEDGER_STORE, or else ledger.db.",
)
@signing_key_option
@verbose_option
@click.version_option(RELEASE)
def cli(store: str | None) -> None:
    """Record the facts behind equity indices, and calculate their levels as known at any time.

    Run `ledger COMMAND --help` for a command's options and an example.
    """


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status.

    Context variables are copied first, so that settings such as JSON output do not leak to the
    caller.
    """
    return contextvars.copy_context().run(_run_and_report_errors, arguments)


def _run_and_report_errors(arguments: Sequence[str]) -> int:
    """Run one command line, print any error on standard error, and return the exit status."""
    output.command_words.set((*arguments, os.environ.get("LEDGER_STORE", "")))
    output.wants_json.set(asks_for_json(arguments))
    listener.set(lambda text: output.print_warnings([text]))
    try:
        with warnings.catch_warnings(), at_the_command_line():
            warnings.simplefilter("ignore", LedgerWarning)  # Commands print their findings.
            return int(cli.main(list(arguments), "ledger", standalone_mode=False) or 0)
    except click.Abort:
        raise KeyboardInterrupt from None
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        if isinstance(error, click.exceptions.NoArgsIsHelpError):
            output.print_to_stderr(error.format_message())
            return error.exit_code
        if context and not output.wants_json.get():
            output.print_to_stderr(f"{context.get_usage()}\nTry '{context.command_path} --help'.\n")
        output.print_error("usage", error.format_message())
        return error.exit_code
    except LedgerError as error:
        output.print_error(error.code, str(error), getattr(error, "problems", ()))
    except MemoryError:
        output.print_error(LedgerError.code, "out of memory; nothing was recorded")
    except OSError as error:
        output.print_error(LedgerError.code, str(error))
    return 1
