"""The commands for an index committee: decisions, approval of reviews, and membership."""

from typing import Any

import click

from domain.fact_validation import DECISION_TYPES
from ledger.api.ledger import Ledger
from ledger.cli import output
from ledger.cli.common_options import (
    correct_option,
    effective_option,
    example,
    index_argument,
    indices_or_all,
    parse_assignments,
    public_reason_option,
    query_command,
    selected_indices,
    write_command,
)
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows


@click.command(
    epilog=example(
        'decide DIV30 replace --date 2024-06-03 --security AAA --related BBB --reason "Takeover"'
    )
)
@index_argument
@click.argument("type", metavar="TYPE")
@click.option(
    "--date",
    required=True,
    metavar="DATE",
    help="The decision applies on this day. For treat, ignore and defer_dividend, give the action's "
    "ex-date. For postpone_review and skip_review, give the review's effective date.",
)
@click.option(
    "--until",
    metavar="DATE",
    help="The decision applies up to and including this day. For defer_dividend and "
    "postpone_review, give the new date.",
)
@click.option("--security", metavar="ID", help="The decision concerns this security.")
@click.option(
    "--related", metavar="ID", help="This security takes the place of the one named by --security."
)
@click.option("--price", type=float, help="Use this price in this index instead of the close.")
@click.option(
    "--weight", type=float, help="Give the replacement at most this weight, as a fraction of 1."
)
@click.option(
    "--units",
    type=float,
    help="Hold this many units after that day's close. With 0, the security leaves the index.",
)
@click.option("--action", metavar="TYPE", help="Treat or ignore the corporate action of this type.")
@click.option("--id", metavar="ID", help="Treat or ignore the corporate action with this id.")
@click.option(
    "--treatment", metavar="NAME", help="Apply this treatment instead of the one in the definition."
)
@click.option(
    "--name", metavar="NAME", help="Waive the screen, or set the parameter, that has this name."
)
@click.option("--value", metavar="VALUE", help="Set the parameter to this value.")
@click.option(
    "--factor", type=float, help="Rebase by multiplying every level by this number after the close."
)
@correct_option
@public_reason_option
@write_command
def decide(ledger: Ledger, **arguments: Any) -> Receipt:
    """Record one decision of an index's committee."""
    return ledger.decide(**arguments)


decide.help = (
    f"{decide.help}\n\nTYPE is one of {', '.join(DECISION_TYPES)}. A decision needs --reason."
)


@click.command(
    epilog=example(
        "propose MHDP --effective 2024-07-02",
        'propose MHDP --effective 2024-07-02 --weight AAA=0 --reason "Takeover"',
    )
)
@index_argument
@effective_option
@click.option(
    "--weight",
    multiple=True,
    metavar="ID=WEIGHT",
    help="Override a security's weight, as a fraction of 1, or drop it with 0. This needs "
    "--reason.",
)
@write_command
def propose(ledger: Ledger, weight: tuple[str, ...], **arguments: Any) -> Receipt:
    """Run a review, and submit its result to the committee.

    Proposing a different result for the same review records a new revision.
    """
    typed_weights = dict(parse_assignments(weight, "--weight", "ID=WEIGHT"))
    weights = {symbol: click.FLOAT(text) for symbol, text in typed_weights.items()}
    return ledger.propose(weights=weights, **arguments)


_revision_option = click.option(
    "--revision",
    type=int,
    metavar="N",
    help="Refuse unless the latest proposal is this revision, the one that you have read.",
)


@click.command(epilog=example("approve MHDP --effective 2024-07-02 --actor chair"))
@index_argument
@effective_option
@_revision_option
@correct_option
@public_reason_option
@write_command
def approve(ledger: Ledger, **arguments: Any) -> Receipt:
    """Approve a review's latest proposal, so that the index follows it.

    To overturn a review that has already taken effect, add --correct and --reason.
    """
    return ledger.approve(**arguments)


@click.command(epilog=example('reject MHDP --effective 2024-07-02 --reason "Stale fundamentals"'))
@index_argument
@effective_option
@_revision_option
@write_command
def reject(ledger: Ledger, **arguments: Any) -> Receipt:
    """Reject a review's latest proposal.

    A rejection needs --reason.
    """
    return ledger.reject(**arguments)


@click.command(epilog=example('replace YMLP AAA --on 2024-06-28 --reason "Distribution suspended"'))
@index_argument
@click.argument("security", metavar="ID")
@click.option(
    "--on",
    required=True,
    metavar="DATE",
    help="Replace the constituent after the close of this day.",
)
@public_reason_option
@write_command
def replace(ledger: Ledger, **arguments: Any) -> Receipt:
    """Replace a constituent with the security that the rules choose.

    ID is the constituent to delete. A replacement needs --reason.
    """
    return ledger.replace(**arguments)


@click.command(
    epilog=example(
        "backfill AEDW --to 2019-12-31",
        "backfill AEDW --to 2019-12-31 --redo",
        "backfill --all --jobs 4",
    )
)
@indices_or_all
@click.option(
    "--to",
    "end",
    metavar="DATE",
    help="Backfill up to this effective date. The default is the date of the last close.",
)
@click.option(
    "--redo",
    is_flag=True,
    help="First retract what earlier backfills recorded. This is refused once levels are "
    "published.",
)
@write_command
def backfill(ledger: Ledger, index: tuple[str, ...], every: bool, **arguments: Any) -> Receipt:
    """Propose and approve every review and replacement that is due.

    All of them are recorded as one commit. Name one or more indices, or give --all.
    """
    with output.progress_bar() as progress:
        return ledger.backfill(selected_indices(index, every), progress=progress, **arguments)


@click.command(epilog=example("committee SNDDX"))
@index_argument
@query_command
def committee(ledger: Ledger, **arguments: Any) -> Rows:
    """List the members of an index's committee."""
    return ledger.committee(**arguments)


@click.command(
    epilog=example(
        "appoint SNDDX chair --role chair",
        'retract member --index SNDDX --name chair --reason "Retired"',
    )
)
@index_argument
@click.argument("name")
@click.option(
    "--role",
    default="member",
    help="Give the member this role, such as chair. The default is member.",
)
@correct_option
@write_command
def appoint(ledger: Ledger, **arguments: Any) -> Receipt:
    """Appoint a member to an index's committee.

    NAME is the name that the member gives as --actor. Once a committee has members, only they can
    approve or reject proposals and resolve errors in published levels.
    """
    return ledger.appoint(**arguments)
