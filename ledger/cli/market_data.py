"""The commands that import market data, check it and read it back."""

from typing import Any

import click

from domain.fact_kinds import ImportKind
from domain.findings import Finding, beyond_notice, summarise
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
from ledger.results.rows import Rows, excerpt


@click.command(
    "import",
    epilog=example("import closes 2024-06-03.csv", "import rebalances weights.xlsx --index DIV30"),
)
@click.argument("kind", type=click.Choice(IMPORT_KINDS), metavar="KIND")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--index", metavar="INDEX", help="Whose rebalances or decisions these are.")
@click.option("--security", metavar="ID", help="The one security that the file is about.")
@click.option("--calendar", metavar="NAME", help="Whose sessions these are.")
@click.option("--date", metavar="DATE", help="The date, for a file that has none.")
@file_reading_options
@click.option("--prices", type=click.Choice(PRICE_BASES), help="What the closes are adjusted for.")
@click.option("--base", metavar="CURRENCY", help="The currency that a wide table's rates are for.")
@click.option(
    "--percent", multiple=True, metavar="FIELD", help="A field or weight given in percent."
)
@click.option(
    "--type", multiple=True, metavar="THEIRS=OURS", help="A vendor's word for a type; or =skip."
)
@strict_option
@correct_option
@public_reason_option
@write_command
def import_(ledger: Ledger, kind: ImportKind, files: tuple[str, ...], **arguments: Any) -> Receipt:
    """Record files, a folder or standard input (-) as one commit.

    KIND is closes, actions, fx, reference, rebalances, decisions or sessions.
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
    """List the vendors' layouts that ship, or print one."""
    if name is None:
        output.print_rows(Ledger.layouts(), format)
    else:
        output.use_utf8_if_redirected()
        output.write(Ledger.layout(name))


@click.command(epilog=example("check --from 2024-01-01 --strict"))
@click.option("--security", metavar="ID", help="Only this security.")
@range_options
@click.option(
    "--all", "everything", is_flag=True, help="List every finding, not a few of each kind."
)
@click.option("--strict", is_flag=True, help="Exit with 1 if more than notices is found.")
@known_at_option
@format_option
@with_ledger
def check(ledger: Ledger, format: str, everything: bool, strict: bool, **arguments: Any) -> int:
    """Look for suspicious closes, actions and rates."""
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
        for text in [finding.message for finding in summarise(findings)] or ["Nothing suspicious."]:
            output.print_line(text)
    return 1 if strict and beyond_notice(findings) else 0


@click.command(epilog=example("securities US0378331005"))
@click.argument("security", required=False, metavar="[ID]")
@query_command
def securities(ledger: Ledger, **arguments: Any) -> Rows:
    """Look securities up by symbol, former symbol or ISIN."""
    return ledger.securities(**arguments)


_security_arguments = combine_options(
    click.argument("named", nargs=-1, metavar="[ID]..."),
    click.option("--security", multiple=True, metavar="ID", help="The same as naming it."),
)


@click.command(epilog=example("closes AAA BBB --from 2024-06-01", "closes --on 2024-06-03"))
@_security_arguments
@range_options
@click.option("--on", metavar="DATE", help="Each one's last close on or before this date.")
@query_command
def closes(
    ledger: Ledger, named: tuple[str, ...], security: tuple[str, ...], **arguments: Any
) -> Rows:
    """Read closes back, across renames."""
    return ledger.closes(named + security, **arguments)


@click.command(epilog=example("actions AAA --type dividend --from 2024-01-01"))
@_security_arguments
@range_options
@click.option("--on", metavar="DATE", help="Only those of this date.")
@click.option("--type", metavar="TYPE", help="Only those of this type.")
@query_command
def actions(
    ledger: Ledger, named: tuple[str, ...], security: tuple[str, ...], **arguments: Any
) -> Rows:
    """Read corporate actions back, across renames."""
    return ledger.actions(named + security, **arguments)


@click.command(epilog=example("reference AAA --on 2024-06-03", "reference --field sector"))
@_security_arguments
@click.option("--field", metavar="NAME", help="Only this field.")
@click.option(
    "--on", metavar="DATE", help="The values in force then; by default every dated value."
)
@query_command
def reference(
    ledger: Ledger, named: tuple[str, ...], security: tuple[str, ...], **arguments: Any
) -> Rows:
    """Read reference data back, across renames."""
    return ledger.reference(named + security, **arguments)
