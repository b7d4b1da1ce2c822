"""Commands that record facts and definitions."""

from typing import Any

import click

from domain.validation import DECISION_TYPES
from ledger.book import Ledger
from ledger.cli import output
from ledger.cli.options import (
    correct_option,
    example,
    index_argument,
    options,
    pairs,
    range_options,
    strict_option,
    write,
)
from ledger.files.options import DATE_ORDERS, DECIMAL_MARKS, IMPORT_KINDS, PRICE_BASES, ReadOptions
from ledger.results.rows import Receipt

reading_options = options(
    click.option(
        "--column", multiple=True, metavar="OURS=THEIRS", help="Take a column by another name."
    ),
    click.option(
        "--date-order", type=click.Choice(DATE_ORDERS), help="Where the dates cannot tell."
    ),
    click.option(
        "--decimal", type=click.Choice(DECIMAL_MARKS), help="Where the numbers cannot tell."
    ),
    click.option("--encoding", metavar="NAME", help="A code page other than Windows-1252."),
    click.option("--sheet", metavar="NAME", help="One of a workbook's sheets."),
)


def read_options(given: dict[str, Any]) -> ReadOptions:
    """Takes the options about reading out of those given."""
    columns = pairs(given.pop("column"), "--column", "OURS=THEIRS")
    chosen = {name: given.pop(name) for name in ReadOptions.__dataclass_fields__ if name in given}
    return ReadOptions(columns=columns, **chosen)


@click.command(
    "import",
    epilog=example("import closes 2024-06-03.csv", "import rebalances weights.xlsx --index DIV30"),
)
@click.argument("kind", type=click.Choice(IMPORT_KINDS), metavar="KIND")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--index", metavar="INDEX", help="Whose rebalances or decisions these are.")
@click.option("--security", metavar="ID", help="The one security that the file is about.")
@click.option("--date", metavar="DATE", help="The date, for a file that has none.")
@reading_options
@click.option("--prices", type=click.Choice(PRICE_BASES), help="What the closes are adjusted for.")
@click.option("--base", metavar="CURRENCY", help="The currency that a wide table's rates are for.")
@click.option(
    "--percent", multiple=True, metavar="FIELD", help="A reference field given in percent."
)
@strict_option
@correct_option
@write
def import_(book: Ledger, kind: str, files: tuple[str, ...], **given: Any) -> Receipt:
    """Record files, a folder or standard input (-) as one commit.

    KIND is closes, actions, fx, reference, rebalances or decisions.
    """
    reading = read_options(given)
    with output.progress_bar() as progress:
        return book.import_file(kind, *files, options=reading, progress=progress, **given)


@click.command(epilog=example("define index.toml", "define --rulebook AEDW --base-date 2015-10-16"))
@click.argument("file", required=False, metavar="[FILE.toml]")
@click.option("--rulebook", metavar="TICKER", help="A shipped index; see `ledger rulebooks`.")
@click.option("--base-date", metavar="DATE", help="Start on this date instead.")
@correct_option
@write
def define(book: Ledger, file: str | None, **given: Any) -> Receipt:
    """Define an index, from a file or a shipped rule book."""
    if (file is None) == (given["rulebook"] is None):
        raise click.UsageError("give either FILE.toml or --rulebook")
    return book.define(file, **given)


@click.command(
    epilog=example('amend DIV30 changes.toml --from 2025-01-02 --reason "New tax treaty"')
)
@index_argument
@click.argument("changes", metavar="FILE.toml")
@click.option(
    "--from", "start", required=True, metavar="DATE", help="The first day under the change."
)
@correct_option
@write
def amend(book: Ledger, **given: Any) -> Receipt:
    """Change a definition from a date, leaving earlier levels."""
    return book.amend(**given)


@click.command(
    epilog=example(
        'decide DIV30 replace --date 2024-06-03 --security AAA --related BBB --reason "Takeover"'
    )
)
@index_argument
@click.argument("type", metavar="TYPE")
@click.option(
    "--date", required=True, metavar="DATE", help="When it applies, or an action's ex-date."
)
@click.option("--until", metavar="DATE", help="The last day that it covers.")
@click.option("--security", metavar="ID", help="The security concerned.")
@click.option("--related", metavar="ID", help="The one that joins.")
@click.option("--price", type=float, help="The price in this index that day.")
@click.option("--weight", type=float, help="The most that a newcomer takes.")
@click.option("--action", metavar="TYPE", help="The action to treat or ignore.")
@click.option("--id", metavar="ID", help="That action's id.")
@click.option("--treatment", metavar="NAME", help="The treatment to use instead.")
@click.option("--name", metavar="NAME", help="The screen to waive, or the parameter to set.")
@click.option("--value", metavar="VALUE", help="The parameter's value.")
@correct_option
@write
def decide(book: Ledger, **given: Any) -> Receipt:
    """Record one decision of an index's committee."""
    return book.decide(**given)


decide.help = f"{decide.help}\n\nTYPE is one of {', '.join(DECISION_TYPES)}."


@click.command(
    "record-calendar", epilog=example("record-calendar XLON --from 2010-01-01 --to 2040-12-31")
)
@click.argument("calendar", metavar="MIC")
@range_options
@correct_option
@write
def record_calendar(book: Ledger, **given: Any) -> Receipt:
    """Record more years of an exchange's sessions.

    With --correct, recorded years in the range are renewed from the installed exchange_calendars.
    """
    return book.record_calendar(**given)


@click.command(
    "close-calendar", epilog=example('close-calendar XNYS 2025-01-09 --reason "Day of mourning"')
)
@click.argument("calendar", metavar="MIC")
@click.argument("date")
@write
def close_calendar(book: Ledger, **given: Any) -> Receipt:
    """Shut an exchange at short notice, for all its indices."""
    return book.close_calendar(**given)
