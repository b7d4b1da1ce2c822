"""The commands that correct or retract recorded facts, and compare two commits."""

from typing import Any

import click

from domain.definition import VARIANTS
from domain.fact_kinds import KindName
from ledger.api.ledger import Ledger
from ledger.cli.common_options import (
    combine_options,
    example,
    index_argument,
    key_options,
    parse_assignments,
    public_reason_option,
    query_command,
    write_command,
)
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows
from ledger.writing.fact_keys import require_known_terms

security_and_date = combine_options(
    click.argument("security", metavar="ID"), click.argument("date")
)


@click.group(epilog=example('correct close AAA 2024-05-31 101.25 --reason "Official close"'))
def correct() -> None:
    """Correct one close, action, exchange rate, reference value, high or low.

    A correction needs --reason. The old value stays in the journal.
    """


@correct.command(
    "close", epilog=example('correct close AAA 2024-05-31 101.25 --reason "Official close"')
)
@security_and_date
@click.argument("close", type=float)
@click.option("--volume", type=float, help="Also correct the trading volume to this value.")
@public_reason_option
@write_command
def correct_close(ledger: Ledger, **arguments: Any) -> Receipt:
    """Replace one recorded close.

    CLOSE is the right price of the security ID on DATE, in the security's own currency.
    """
    return ledger.correct_close(**arguments)


@correct.command(
    "action", epilog=example('correct action AAA 2024-05-31 split --set old=20 --reason "Filing"')
)
@security_and_date
@click.argument("type")
@click.option(
    "--id",
    metavar="ID",
    help="Choose the action with this id, if the day has two of the same type.",
)
@click.option(
    "--set",
    "terms",
    multiple=True,
    metavar="COLUMN=VALUE",
    help="Give a term a new value, or clear it with the value none. The option may be repeated.",
)
@click.option("--new-date", metavar="DATE", help="Move the action to this date.")
@click.option("--new-type", metavar="TYPE", help="Change the action to this type.")
@public_reason_option
@write_command
def correct_action(ledger: Ledger, terms: tuple[str, ...], **arguments: Any) -> Receipt:
    """Change one corporate action's terms, date or type.

    ID, DATE and TYPE are the action's security, date and type as they are now recorded.
    """
    changes: dict[str, Any] = dict(
        parse_assignments(terms, "--set", "COLUMN=VALUE", allow_empty=True)
    )
    if not (changes or arguments["new_date"] or arguments["new_type"]):
        raise click.UsageError("say what changes, with --set, --new-date or --new-type")
    require_known_terms(changes)
    return ledger.correct_action(**arguments, **changes)


@correct.command("fx", epilog=example('correct fx CAD USD 2024-05-31 0.7331 --reason "16:00 fix"'))
@click.argument("source", metavar="FROM")
@click.argument("target", metavar="TO")
@click.argument("date")
@click.argument("rate", type=float)
@public_reason_option
@write_command
def correct_fx(ledger: Ledger, **arguments: Any) -> Receipt:
    """Replace one recorded exchange rate.

    RATE is the right exchange rate on DATE, in units of the currency TO for one unit of FROM.
    """
    return ledger.correct_fx(**arguments)


@correct.command(
    "reference",
    epilog=example('correct reference AAA country CA --reason "Domicile"'),
    context_settings={"ignore_unknown_options": True},  # A value may be negative.
)
@click.argument("security", metavar="ID")
@click.argument("field")
@click.argument("value")
@click.option(
    "--date",
    metavar="DATE",
    help="Correct the value that applies from this date. The default is the value without a date.",
)
@public_reason_option
@write_command
def correct_reference(ledger: Ledger, **arguments: Any) -> Receipt:
    """Replace one recorded reference value.

    VALUE is the right value of the reference field FIELD for the security ID.
    """
    return ledger.correct_reference(**arguments)


@correct.command(
    "high-low",
    epilog=example('correct high-low DIV30 2024-05-31 --high 1012.4 --reason "Bad tick"'),
)
@index_argument
@click.argument("date")
@click.option("--high", type=float, metavar="LEVEL", help="Replace the high with this level.")
@click.option("--low", type=float, metavar="LEVEL", help="Replace the low with this level.")
@click.option(
    "--variant",
    type=click.Choice(VARIANTS),
    help="Correct this variant. The default is the one whose ticker is given, or else the first.",
)
@public_reason_option
@write_command
def correct_high_low(ledger: Ledger, **arguments: Any) -> Receipt:
    """Replace the recorded high or low of one day.

    INDEX and DATE name a day that `live --record` has recorded.
    """
    return ledger.correct_high_low(**arguments)


@click.command(
    epilog=example(
        'retract action --security AAA --date 2024-05-31 --type dividend --reason "Never paid"',
        'retract --commit 41 --reason "Wrong file"',
    )
)
@click.argument("kind", required=False, metavar="[KIND]")
@key_options
@click.option(
    "--commit",
    type=int,
    metavar="NUMBER",
    help="Undo this whole commit, and restore the values that it replaced.",
)
@public_reason_option
@write_command
def retract(ledger: Ledger, kind: KindName | None, commit: int | None, **arguments: Any) -> Receipt:
    """Withdraw one fact, or undo a whole commit.

    To withdraw a fact, give its KIND and enough options to identify it. KIND is close, fx, action,
    reference, rebalance, decision, definition, member, closure or high_low.

    A retraction needs --reason. It is recorded as a new commit, so the fact stays in the journal.
    """
    write_options = {
        name: arguments.pop(name) for name in ("reason", "public_reason", "actor", "dry_run")
    }
    if kind is not None and commit is None:
        return ledger.retract(kind, **arguments, **write_options)
    if commit is None or kind is not None or any(arguments.values()):
        raise click.UsageError("name either one fact, by its KIND and key, or a --commit")
    return ledger.retract_commit(commit, **write_options)


@click.command(
    epilog=example("diff DIV30 --before 41", "diff DIV30 --before 2024-06-01 --on 2024-05-31")
)
@click.argument("index", required=False)
@click.option(
    "--before",
    required=True,
    metavar="COMMIT-OR-MOMENT",
    help="Take the old values from this commit number or timestamp.",
)
@click.option(
    "--after",
    metavar="COMMIT-OR-MOMENT",
    help="Take the new values from this commit number or timestamp. The default is the "
    "latest commit.",
)
@click.option("--on", metavar="DATE", help="Compare this day's holdings instead of the levels.")
@click.option(
    "--unrounded",
    is_flag=True,
    help="Include changes that are too small to show in a rounded level.",
)
@query_command
def diff(ledger: Ledger, **arguments: Any) -> Rows:
    """List the levels that differ between two commits, and why.

    Each row names the commits that changed the level. Without INDEX, the result is a summary with a
    row for each index and variant that moved.
    """
    return ledger.diff(**arguments)
