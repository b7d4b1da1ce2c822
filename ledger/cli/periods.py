"""Questions about a stretch of an index's life."""

import itertools
from typing import Any

import click

from domain.definition import VARIANTS
from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    against_option,
    example,
    format_option,
    index_argument,
    known_at_option,
    query,
    range_options,
    with_ledger,
)
from ledger.cli.file_options import read_options, reading_options
from ledger.results.rows import Rows, excerpt


@click.command(epilog=example("changes DIV30 --from 2024-01-01 --to 2024-12-31"))
@index_argument
@range_options
@query
def changes(book: Ledger, **given: Any) -> Rows:
    """Who joined and left, and why."""
    return book.changes(**given)


@click.command(epilog=example("attribution DIV30 --from 2023-12-29 --to 2024-12-31 --by sector"))
@index_argument
@range_options
@click.option("--by", metavar="FIELD", help="Group by this reference field.")
@query
def attribution(book: Ledger, **given: Any) -> Rows:
    """Who made the move from one close to another, in points."""
    return book.attribution(**given)


@click.command(epilog=example("performance DIV30 --from 2019-12-31 --against sp500.csv"))
@index_argument
@range_options
@against_option
@click.option(
    "--variant", type=click.Choice(VARIANTS), help="Only this one; a file's lone column is it."
)
@click.option("--currency", metavar="CODE", help="In this currency.")
@reading_options
@known_at_option
@format_option
@with_ledger
def performance(book: Ledger, format: str, **given: Any) -> None:
    """Returns, risk, yield and turnover, by year and in all."""
    reading = read_options(given)
    rows = book.performance(options=reading, **given)
    if format != "table":
        output.show(rows, format)
        return
    for variant, group in itertools.groupby(rows, lambda row: row.variant):
        own = list(group)
        whole = own[-1]
        title = f"{variant}, from the close of {whole.first} to {whole.last}"
        output.table(excerpt(rows, ["period", *rows.columns[4:9]], own), title)
        if whole.benchmark:
            columns = ["period", "index_return", *rows.columns[10:]]
            output.table(excerpt(rows, columns, own), f"{variant}, against {whole.benchmark}")
    output.report(rows.findings)
