"""The commands for auditors: explain, adjustments, history, log, show, events, verify and serve."""

import logging
from collections import Counter
from typing import Any

import click

from domain.errors import Refused
from ledger import web
from ledger.api.ledger import Ledger
from ledger.cli import logging_setup, output
from ledger.cli.common_options import (
    example,
    format_option,
    index_argument,
    key_options,
    known_at_option,
    published_option,
    query_command,
    range_options,
    store_location,
    store_option,
    with_ledger,
    worker_options,
)
from ledger.results import schemas
from ledger.results.csv_and_json import entry_to_json
from ledger.results.rows import Explanation, Row, Rows, excerpt

_CONTRIBUTIONS_SHOWN = 10  # constituents that `explain` lists before it adds up the rest
_FACTS_SHOWN = 200  # rows in the table that `show` prints, unless --limit is given


def _errors_as_json(*_: object) -> None:
    """Make errors print as JSON. This is the callback of an option whose only format is JSON."""
    output.wants_json.set(True)


@click.command(epilog=example("explain DIV30 --on 2024-06-03"))
@index_argument
@click.option("--on", required=True, metavar="DATE", help="Explain the level of this day.")
@click.option(
    "--all",
    "everything",
    is_flag=True,
    help="List every constituent and input in the tables, as CSV and JSON always do.",
)
@published_option
@known_at_option
@format_option
@with_ledger
def explain(ledger: Ledger, format: str, everything: bool, **arguments: Any) -> None:
    """Explain a day's level: its move, adjustments and inputs."""
    explanation = ledger.explain(**arguments)
    if format != "table":
        output.print_rows(explanation, format)
        return
    _print_explanation(explanation, everything)
    output.print_findings(explanation.findings)


def _print_explanation(explanation: Explanation, everything: bool) -> None:
    """Print each section of a day's explanation as a table, in brief unless `everything` is set."""
    inputs = explanation.section("input")
    origin = ["commit", "recorded_at", "actor", "reason", "source"]
    output.print_table(explanation.section("level"))
    if corrected := [row for row in inputs if row.change != "new"]:
        columns = ["kind", "key", "previous", "value", *origin]
        output.print_table(excerpt(inputs, columns, corrected), "Corrected inputs")
    if adjustments := explanation.section("adjustment"):
        columns = [name for name in adjustments.columns if name != "date"]
        output.print_table(excerpt(adjustments, columns), "Adjustments")
    if stale := explanation.section("stale"):
        output.print_table(stale, "Stale prices")
    if contributions := explanation.section("contribution"):
        rows = list(contributions) if everything else _largest_contributions(contributions)
        output.print_table(
            excerpt(contributions, contributions.columns, rows),
            "Contributions to the move, by constituent",
        )
    if everything:
        output.print_table(excerpt(inputs, ["kind", "key", "value", *origin]), "Inputs")
    else:
        output.print_table(
            _count_inputs(inputs), "Inputs, by commit (add --all to list each input)"
        )


def _largest_contributions(contributions: Rows) -> list[Row]:
    """Return the largest contributions to a day's move, and one row that adds up the others."""
    others = contributions[_CONTRIBUTIONS_SHOWN:]
    if len(others) <= 1:
        return list(contributions)
    summed_columns = contributions.columns[contributions.columns.index("weight") :]
    totals = {name: sum(row[name] or 0 for row in others) for name in summed_columns}
    total = Row(
        dict.fromkeys(contributions.columns) | totals | {"security": f"{len(others)} others"}
    )
    return [*contributions[:_CONTRIBUTIONS_SHOWN], total]


def _count_inputs(inputs: Rows) -> Rows:
    """Summarise the inputs of a day's level, with one row for each commit, kind and source."""
    counts = Counter((row.commit, row.kind, row.actor, row.reason, row.source) for row in inputs)
    return schemas.INPUT_SUMMARY.rows(
        (commit, kind, count, *origin) for (commit, kind, *origin), count in sorted(counts.items())
    )


@click.command(epilog=example("adjustments DIV30 --from 2024-06-01"))
@index_argument
@range_options
@query_command
def adjustments(ledger: Ledger, **arguments: Any) -> Rows:
    """List every change to a holding, with its cause and divisors."""
    return ledger.adjustments(**arguments)


@click.command(
    epilog=example(
        "history close --security AAA --date 2024-05-31",
        "history divisors --index DIV30",
        "history spells --security AAA",
    )
)
@click.argument("what")
@key_options
@query_command
def history(ledger: Ledger, what: Any, known_at: str | None, **key: Any) -> Rows:
    """List a fact's versions, divisor changes or membership periods.

    WHAT is a kind of fact, to list every recorded version of the matching facts: close, volume, fx,
    action, reference, rebalance, decision, definition, proposal, verdict, publication, override,
    member or closure.

    WHAT may also be `divisors`, for the changes to the divisors of --index, or `spells`, for the
    periods in which --security was a constituent.
    """
    # The singular is accepted, as it is for a kind of fact.
    what = {"divisor": "divisors", "spell": "spells"}.get(what, what)
    if what not in ("divisors", "spells"):
        return ledger.history(what, known_at=known_at, **key)
    needed, allowed = ("index", "date") if what == "divisors" else ("security", "index")
    has_other_options = any(value for name, value in key.items() if name not in (needed, allowed))
    if key[needed] is None or has_other_options:
        raise click.UsageError(
            f"history {what} needs --{needed}, and its only other filter is --{allowed}"
        )
    if what == "divisors":
        return ledger.divisor_history(key["index"], key["date"], key["date"], known_at=known_at)
    return ledger.spells(key["security"], key["index"], known_at=known_at)


@click.command(epilog=example("log --security AAA --since 2024-06-01"))
@click.option(
    "--index", metavar="INDEX", help="Keep the commits with facts that belong to this index."
)
@click.option("--security", metavar="ID", help="Keep the commits that mention this security.")
@click.option("--actor", metavar="NAME", help="Keep the commits made by this actor.")
@click.option(
    "--kind", metavar="KIND", help="Keep the commits with facts of this kind, such as closes."
)
@click.option(
    "--since",
    metavar="MOMENT",
    help="Keep the commits recorded at or after this date or timestamp.",
)
@click.option(
    "--until",
    metavar="MOMENT",
    help="Keep the commits recorded at or before this date or timestamp.",
)
@click.option(
    "--last",
    type=click.IntRange(0),
    metavar="N",
    help="Keep only the last N commits that pass the other filters.",
)
@query_command
def log(ledger: Ledger, **arguments: Any) -> Rows:
    """List the commits, oldest first."""
    return ledger.log(**arguments)


@click.command(epilog=example("show 41"))
@click.argument("commit", type=int)
@click.option(
    "--limit",
    type=click.IntRange(0),
    help=f"List at most this many facts. The default is {_FACTS_SHOWN} in a table, and all "
    "in CSV or JSON.",
)
@known_at_option
@format_option
@with_ledger
def show(ledger: Ledger, commit: int, limit: int | None, known_at: str | None, format: str) -> None:
    """List one commit's facts, and the values that they replaced.

    COMMIT is the commit's number, as `ledger log` lists it.
    """
    if limit is None and format == "table":
        limit = _FACTS_SHOWN
    facts = ledger.show(commit, limit=limit, known_at=known_at)
    if format == "table":
        header = ledger.log(last=1, known_at=commit)
        output.print_table(
            excerpt(header, ["commit", "recorded_at", "actor", "reason", "hash", "signed"])
        )
        output.print_table(
            excerpt(facts, ["kind", "key", "change", "previous", "value", "source"]), "Facts"
        )
        output.print_findings(facts.findings)
    else:
        output.print_rows(facts, format)


@click.command(epilog=example("events --after 41 --follow"))
@click.option(
    "--after",
    type=int,
    default=0,
    metavar="COMMIT",
    help="Start after this commit. By default the feed starts at the first commit.",
)
@click.option(
    "--follow", is_flag=True, help="After the latest commit, wait for new commits until Ctrl-C."
)
@click.option(
    "--poll",
    type=float,
    default=1.0,
    metavar="SECONDS",
    help="With --follow, check for new commits at least this often. The default is 1.",
)
@known_at_option
@click.option(
    "--format",
    type=click.Choice(["json"]),
    default="json",
    is_eager=True,
    callback=_errors_as_json,
    expose_value=False,
    help="The output is always JSON Lines.",
)
@with_ledger
def events(ledger: Ledger, **arguments: Any) -> None:
    """Print each commit with its facts, as one line of JSON."""
    for entry in ledger.events(**arguments):
        if not all(map(output.write, entry_to_json(entry))):
            return


@click.command(epilog=example("serve", "serve --port 8100 --allow-host ledger.example.com"))
@click.option(
    "--host", default="127.0.0.1", help="Listen on this address. The default is 127.0.0.1."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    help="Listen on this port. The default is 8000, and 0 picks any free port.",
)
@click.option(
    "--allow-host",
    "names",
    multiple=True,
    metavar="NAME",
    help="Also accept requests for this host name. The option may be repeated.",
)
@click.option(
    "--expose",
    is_flag=True,
    help="Allow an address that other machines can reach, although the explorer has no login.",
)
@store_option
def serve(store: str | None, **arguments: Any) -> None:
    """Start a read-only web server to explore the ledger in a browser."""
    try:
        server = web.server
    except ImportError as error:
        raise Refused(
            f"serve needs the package's [web] extra, which is not installed ({error})"
        ) from error
    with logging_setup.log_to_stderr(logging.ERROR):
        server.serve(
            store_location(store),
            started=lambda address: output.print_line(f"Serving {address} until Ctrl-C."),
            **arguments,
        )


@click.command(epilog=example("verify --head 3f2a9c41d07be655"))
@click.option(
    "--head",
    metavar="HASH",
    help="Check that the journal still has the commit with this hash, which you noted earlier.",
)
@click.option(
    "--allowed-signers",
    metavar="FILE",
    help="Check the signatures against this list of names and keys, in OpenSSH's format.",
)
@click.option(
    "--manifests",
    metavar="FOLDER",
    help="Check that the journal still has the commit that each manifest in this folder names.",
)
@worker_options
@query_command
def verify(ledger: Ledger, **arguments: Any) -> Rows:
    """Check the hash chain and signatures, and recalculate published levels."""
    with output.progress_bar() as progress:
        return ledger.verify(progress=progress, **arguments)
