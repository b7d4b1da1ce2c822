"""The commands that import market data, check it and read it back."""

from typing import Any

import click

from domain.fact_kinds import ImportKind
from domain.findings import Finding, summarise, warnings_and_alarms
from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    combine_options,
    correct_option,
    example,
    format_option,
    known_at_option,
    public_reason_option,
    query_command,
    range_options,
    store_option,
    strict_option,
    with_ledger,
    write_command,
)
from ledger.cli.file_options import file_reading_options, pop_read_options
from ledger.files.options import IMPORT_KINDS, PRICE_BASES
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows, excerpt, with_severity_label


@click.command(
    "import",
    epilog=example("import closes 2024-06-03.csv", "import rebalances weights.xlsx --index DIV30"),
)
@click.argument("kind", type=click.Choice(IMPORT_KINDS), metavar="KIND")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--index", metavar="INDEX", help="Record the rebalances or decisions for this index.")
@click.option(
    "--security",
    metavar="ID",
    help="Use this security for every row, if the file has no column of symbols.",
)
@click.option("--calendar", metavar="NAME", help="Record the trading sessions for this calendar.")
@click.option(
    "--date",
    metavar="DATE",
    help="Use this date for every row, if the file has no column of dates.",
)
@file_reading_options
@click.option(
    "--prices", type=click.Choice(PRICE_BASES), help="Say what the file's closes are adjusted for."
)
@click.option(
    "--base",
    metavar="CURRENCY",
    help="Use this base currency for a table of exchange rates with a column for each currency.",
)
@click.option(
    "--percent",
    multiple=True,
    metavar="FIELD",
    help="Read this field or weight as a percentage. The option may be repeated.",
)
@click.option(
    "--type",
    multiple=True,
    metavar="THEIRS=OURS",
    help="Read the vendor's word THEIRS as the type OURS. THEIRS=skip leaves those rows out.",
)
@click.option(
    "--save-layout",
    metavar="FILE",
    help="Write how the file was read, with these options, as a layout for --layout. A dry run "
    "writes it too.",
)
@strict_option
@correct_option
@public_reason_option
@write_command
def import_(ledger: Ledger, kind: ImportKind, files: tuple[str, ...], **arguments: Any) -> Receipt:
    """Record the facts in files of one kind, as one commit.

    KIND is closes, actions, fx, reference, rebalances, decisions or sessions. Each FILE is a file,
    a folder, or - for standard input.
    """
    read_options = pop_read_options(arguments)
    with output.progress_bar() as progress:
        return ledger.import_file(
            kind, *files, options=read_options, progress=progress, **arguments
        )


@click.command(epilog=example("layouts", "layouts sharadar-prices > ours.toml"))
@click.argument("name", required=False)
@format_option
@store_option
def layouts(name: str | None, format: str, store: str | None) -> None:
    """List the shipped layouts of vendors' files, or print one as TOML."""
    if name is None:
        output.print_rows(Ledger.layouts(), format)
    else:
        output.use_utf8_if_redirected()
        output.write(Ledger.layout(name))


@click.command(epilog=example("check --from 2024-01-01 --strict"))
@click.option("--security", metavar="ID", help="Check only this security.")
@range_options
@click.option(
    "--all", "everything", is_flag=True, help="List every finding, instead of a few of each kind."
)
@click.option("--strict", is_flag=True, help="Exit with status 1 if there is any warning or alarm.")
@known_at_option
@format_option
@with_ledger
def check(ledger: Ledger, format: str, everything: bool, strict: bool, **arguments: Any) -> int:
    """Look for suspicious closes, corporate actions and exchange rates."""
    rows = ledger.check(**arguments)
    findings = [
        Finding(row.check, row.severity, None, row.security, row.date, row.message, row.remedy)
        for row in rows
    ]
    if format != "table":
        output.print_rows(rows, format)
    elif everything:
        output.print_table(excerpt(rows, ["check", "severity", "security", "date", "message"]))
    else:
        lines = [with_severity_label(finding) for finding in summarise(findings)]
        for text in lines or ["Nothing suspicious."]:
            output.print_line(text)
    return 1 if strict and warnings_and_alarms(findings) else 0


@click.command(epilog=example("securities US0378331005"))
@click.argument("security", required=False, metavar="[ID]")
@query_command
def securities(ledger: Ledger, **arguments: Any) -> Rows:
    """Look up securities by symbol, former symbol or ISIN.

    Without ID, every security that has closes is listed.
    """
    return ledger.securities(**arguments)


_security_arguments = combine_options(
    click.argument("named", nargs=-1, metavar="[ID]..."),
    click.option(
        "--security",
        multiple=True,
        metavar="ID",
        help="Include this security, as if it were given as an argument.",
    ),
)


@click.command(epilog=example("closes AAA BBB --from 2024-06-01", "closes --on 2024-06-03"))
@_security_arguments
@range_options
@click.option(
    "--on", metavar="DATE", help="List only each security's last close on or before this date."
)
@query_command
def closes(
    ledger: Ledger, named: tuple[str, ...], security: tuple[str, ...], **arguments: Any
) -> Rows:
    """List recorded closes, across changes of symbol.

    Each ID is a symbol, a former symbol or an ISIN. Without ID, every security is included.
    """
    return ledger.closes(named + security, **arguments)


@click.command(epilog=example("actions AAA --type dividend --from 2024-01-01"))
@_security_arguments
@range_options
@click.option("--on", metavar="DATE", help="List only the actions of this date.")
@click.option(
    "--type", metavar="TYPE", help="List only the actions of this type, such as dividend."
)
@query_command
def actions(
    ledger: Ledger, named: tuple[str, ...], security: tuple[str, ...], **arguments: Any
) -> Rows:
    """List recorded corporate actions, across changes of symbol.

    Each ID is a symbol, a former symbol or an ISIN. Without ID, every security is included.
    """
    return ledger.actions(named + security, **arguments)


@click.command(epilog=example("reference AAA --on 2024-06-03", "reference --field sector"))
@_security_arguments
@click.option("--field", metavar="NAME", help="List only this field, such as sector.")
@click.option(
    "--on",
    metavar="DATE",
    help="List only the values in force on this date. By default the values of every date "
    "are listed.",
)
@query_command
def reference(
    ledger: Ledger, named: tuple[str, ...], security: tuple[str, ...], **arguments: Any
) -> Rows:
    """List recorded reference data, across changes of symbol.

    Each ID is a symbol, a former symbol or an ISIN. Without ID, every security is included.
    """
    return ledger.reference(named + security, **arguments)
