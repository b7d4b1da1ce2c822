"""Commands for auditors."""

import logging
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
    location,
    published_option,
    query,
    range_options,
    spread_options,
    store_option,
    with_ledger,
)
from ledger.results import schemas
from ledger.results.csv_and_json import entry_to_json
from ledger.results.rows import Explanation, Row, Rows, excerpt

_LARGEST_SHOWN = 10

_FACTS_SHOWN = 200


def _errors_as_json(*_: object) -> None:
    output.wants_json.set(True)


@click.command(epilog=example("explain DIV30 --on 2024-06-03"))
@index_argument
@click.option("--on", required=True, metavar="DATE", help="The day to explain.")
@click.option(
    "--all", "everything", is_flag=True, help="In a table too, every constituent and input."
)
@published_option
@known_at_option
@format_option
@with_ledger
def explain(book: Ledger, format: str, everything: bool, **given: Any) -> None:
    """Why a day's level is what it is."""
    explanation = book.explain(**given)
    if format != "table":
        output.show(explanation, format)
        return
    _show_explanation(explanation, everything)
    output.report(explanation.findings)


def _show_explanation(explanation: Explanation, everything: bool) -> None:
    inputs, parts = explanation.section("input"), explanation.section("contribution")
    origin = ["kind", "key", "value", "commit", "recorded_at", "actor", "reason", "source"]
    output.table(explanation.section("level"))
    if corrected := [row for row in inputs if row.change != "new"]:
        output.table(
            excerpt(inputs, [*origin[:2], "previous", *origin[2:]], corrected), "Corrected inputs"
        )
    if adjustments := explanation.section("adjustment"):
        output.table(excerpt(adjustments, adjustments.columns[1:]), "Adjustments")
    if stale := explanation.section("stale"):
        output.table(stale, "Stale prices")
    if parts:
        shown = (
            list(parts)
            if everything or len(parts) <= _LARGEST_SHOWN + 1
            else parts[:_LARGEST_SHOWN]
        )
        if rest := parts[len(shown) :]:
            totals = {name: sum(row[name] or 0 for row in rest) for name in parts.columns[4:]}
            shown.append(
                Row(dict.fromkeys(parts.columns) | totals | {"security": f"{len(rest)} others"})
            )
        output.table(excerpt(parts, parts.columns, shown), "The move, by constituent")
    if everything:
        output.table(excerpt(inputs, origin), "Inputs")
        return
    groups: dict[tuple[Any, ...], int] = {}
    for row in inputs:
        key = (row.commit, row.kind, row.actor, row.reason, row.source)
        groups[key] = groups.get(key, 0) + 1
    rows = [(*key[:2], count, *key[2:]) for key, count in sorted(groups.items())]
    output.table(schemas.INPUT_SUMMARY.rows(rows), "Inputs (each one with --all)")


@click.command(epilog=example("adjustments DIV30 --from 2024-06-01"))
@index_argument
@range_options
@query
def adjustments(book: Ledger, **given: Any) -> Rows:
    """Every change to a holding, with its cause and divisors."""
    return book.adjustments(**given)


@click.command(
    epilog=example(
        "history close --security AAA --date 2024-05-31",
        "history divisors --index DIV30",
        "history spells --security AAA",
    )
)
@click.argument("what")
@key_options
@query
def history(book: Ledger, what: Any, known_at: str | None, **key: Any) -> Rows:
    """A fact's versions, divisor changes, or spells in an index.

    WHAT is divisors, spells, or a kind of fact: close, volume, fx, action, reference, rebalance,
    decision, definition, proposal, verdict, publication, override, member or closure.
    """
    what = {"divisor": "divisors", "spell": "spells"}.get(what, what)  # as kinds go either way
    if what not in ("divisors", "spells"):
        return book.history(what, known_at=known_at, **key)
    needed, allowed = ("index", "date") if what == "divisors" else ("security", "index")
    if key[needed] is None or any(
        value for name, value in key.items() if name not in (needed, allowed)
    ):
        raise click.UsageError(f"history {what} needs --{needed}, and may have --{allowed}")
    if what == "divisors":
        return book.divisor_history(key["index"], key["date"], key["date"], known_at=known_at)
    return book.spells(key["security"], key["index"], known_at=known_at)


@click.command(epilog=example("log --security AAA --since 2024-06-01"))
@click.option("--index", metavar="INDEX", help="Commits with this index's own facts.")
@click.option("--security", metavar="ID", help="Commits that speak of this security.")
@click.option("--actor", metavar="NAME", help="Commits by this actor.")
@click.option("--kind", metavar="KIND", help="Commits with facts of this kind.")
@click.option("--since", metavar="MOMENT", help="Recorded at or after this.")
@click.option("--until", metavar="MOMENT", help="Recorded at or before this.")
@click.option("--last", type=click.IntRange(0), metavar="N", help="Only the last N of them.")
@query
def log(book: Ledger, **given: Any) -> Rows:
    """The commits, oldest first."""
    return book.log(**given)


@click.command(epilog=example("show 41"))
@click.argument("commit", type=int)
@click.option(
    "--limit", type=click.IntRange(0), help=f"At most this many facts; in a table {_FACTS_SHOWN}."
)
@known_at_option
@format_option
@with_ledger
def show(book: Ledger, commit: int, limit: int | None, known_at: str | None, format: str) -> None:
    """One commit's facts, and what they replaced."""
    facts = book.show(
        commit,
        limit=_FACTS_SHOWN if limit is None and format == "table" else limit,
        known_at=known_at,
    )
    if format == "table":
        log = book.log(last=1, known_at=commit)
        output.table(excerpt(log, ["commit", "recorded_at", "actor", "reason", "hash"]))
        output.table(
            excerpt(facts, ["kind", "key", "change", "previous", "value", "source"]), "Facts"
        )
        output.report(facts.findings)
    else:
        output.show(facts, format)


@click.command(epilog=example("events --after 41 --follow"))
@click.option(
    "--after", type=int, default=0, metavar="COMMIT", help="The last commit already taken in."
)
@click.option("--follow", is_flag=True, help="Then wait for more.")
@click.option(
    "--poll", type=float, default=1.0, metavar="SECONDS", help="How often to look; by default 1."
)
@known_at_option
@click.option(
    "--format",
    type=click.Choice(["json"]),
    default="json",
    is_eager=True,
    callback=_errors_as_json,
    expose_value=False,
    help="Always JSON Lines.",
)
@with_ledger
def events(book: Ledger, **given: Any) -> None:
    """Each later commit with its facts, as a line of JSON."""
    for entry in book.events(**given):
        if not all(map(output.emit, entry_to_json(entry))):
            return


@click.command(epilog=example("serve", "serve --port 8100 --allow-host ledger.example.com"))
@click.option("--host", default="127.0.0.1", help="The address to listen on; by default 127.0.0.1.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8000, help="By default 8000; 0 takes any."
)
@click.option(
    "--allow-host", "names", multiple=True, metavar="NAME", help="Also answer to this host name."
)
@click.option(
    "--expose", is_flag=True, help="Listen beyond this machine, though there is no log-in."
)
@store_option
def serve(store: str | None, **given: Any) -> None:
    """Explore the ledger in a browser. It only reads."""
    try:
        server = web.server
    except ImportError as error:
        raise Refused(f"serve needs the extra [web], which is not installed ({error})") from error
    with logging_setup.logging_from(logging.ERROR):
        server.serve(
            location(store),
            started=lambda address: output.line(f"Serving {address} until Ctrl-C."),
            **given,
        )


@click.command(epilog=example("verify --head 3f2a9c41d07be655"))
@click.option(
    "--head", metavar="HASH", help="A hash noted earlier, which must still be in the chain."
)
@spread_options
@query
def verify(book: Ledger, **given: Any) -> Rows:
    """Check the hash chain, and recalculate all published levels."""
    with output.progress_bar() as progress:
        return book.verify(progress=progress, **given)
