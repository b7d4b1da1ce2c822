"""The commands that analyse an index over a period: changes, attribution and performance."""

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
    query_command,
    range_options,
    with_ledger,
)
from ledger.cli.file_options import file_reading_options, pop_read_options
from ledger.results.rows import Rows, excerpt

_INDEX_COLUMNS = ("period", "index_return", "volatility", "drawdown", "dividend_yield", "turnover")
_BENCHMARK_COLUMNS = (
    "period",
    "index_return",
    "benchmark_return",
    "excess_return",
    "tracking_error",
)


@click.command(epilog=example("changes DIV30 --from 2024-01-01 --to 2024-12-31"))
@index_argument
@range_options
@query_command
def changes(ledger: Ledger, **arguments: Any) -> Rows:
    """List an index's additions and deletions, with their causes."""
    return ledger.changes(**arguments)


@click.command(epilog=example("attribution DIV30 --from 2023-12-29 --to 2024-12-31 --by sector"))
@index_argument
@range_options
@click.option(
    "--by", metavar="FIELD", help="Group the securities by this reference field, such as sector."
)
@query_command
def attribution(ledger: Ledger, **arguments: Any) -> Rows:
    """Attribute an index's move over a period to its constituents.

    The move is in index points, from the close of the first day to the close of the last day.
    """
    return ledger.attribution(**arguments)


@click.command(epilog=example("performance DIV30 --from 2019-12-31 --against sp500.csv"))
@index_argument
@range_options
@against_option
@click.option(
    "--variant",
    type=click.Choice(VARIANTS),
    help="Measure only this variant, and compare it with a benchmark file that has a "
    "single column.",
)
@click.option("--currency", metavar="CODE", help="Measure performance in this currency.")
@file_reading_options
@known_at_option
@format_option
@with_ledger
def performance(ledger: Ledger, format: str, **arguments: Any) -> None:
    """Measure an index's return, risk, dividend yield and turnover.

    The figures are given for each calendar year and for the whole period.
    """
    read_options = pop_read_options(arguments)
    rows = ledger.performance(options=read_options, **arguments)
    if format != "table":
        output.print_rows(rows, format)
        return
    for variant, group in itertools.groupby(rows, lambda row: row.variant):
        periods = list(group)
        whole_period = periods[-1]
        title = (
            f"The {variant} variant, from the close of {whole_period.first} to {whole_period.last}"
        )
        output.print_table(excerpt(rows, _INDEX_COLUMNS, periods), title)
        if whole_period.benchmark:
            output.print_table(
                excerpt(rows, _BENCHMARK_COLUMNS, periods),
                f"The {variant} variant, against {whole_period.benchmark}",
            )
    output.print_findings(rows.findings)
