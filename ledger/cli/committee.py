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
    "--date", required=True, metavar="DATE", help="When it applies, or an action's ex-date."
)
@click.option("--until", metavar="DATE", help="The last day that it covers.")
@click.option("--security", metavar="ID", help="The security concerned.")
@click.option("--related", metavar="ID", help="The one that joins.")
@click.option("--price", type=float, help="The price in this index that day.")
@click.option("--weight", type=float, help="The most that a newcomer takes.")
@click.option("--units", type=float, help="What the index holds after that close; 0 for none.")
@click.option("--action", metavar="TYPE", help="The action to treat or ignore.")
@click.option("--id", metavar="ID", help="That action's id.")
@click.option("--treatment", metavar="NAME", help="The treatment to use instead.")
@click.option("--name", metavar="NAME", help="The screen to waive, or the parameter to set.")
@click.option("--value", metavar="VALUE", help="The parameter's value.")
@correct_option
@public_reason_option
@write_command
def decide(ledger: Ledger, **arguments: Any) -> Receipt:
    """Record one decision of an index's committee."""
    return ledger.decide(**arguments)


decide.help = f"{decide.help}\n\nTYPE is one of {', '.join(DECISION_TYPES)}."


@click.command(
    epilog=example(
        "propose MHDP --effective 2024-07-02",
        'propose MHDP --effective 2024-07-02 --weight AAA=0 --reason "Takeover"',
    )
)
@index_argument
@effective_option
@click.option(
    "--weight", multiple=True, metavar="ID=WEIGHT", help="Set a weight; 0 drops the security."
)
@write_command
def propose(ledger: Ledger, weight: tuple[str, ...], **arguments: Any) -> Receipt:
    """Put a review, or a revision of it, to the committee."""
    typed_weights = dict(parse_assignments(weight, "--weight", "ID=WEIGHT"))
    weights = {symbol: click.FLOAT(text) for symbol, text in typed_weights.items()}
    return ledger.propose(weights=weights, **arguments)


@click.command(epilog=example("approve MHDP --effective 2024-07-02 --actor chair"))
@index_argument
@effective_option
@correct_option
@public_reason_option
@write_command
def approve(ledger: Ledger, **arguments: Any) -> Receipt:
    """Approve the latest proposal, so that it reaches the index."""
    return ledger.approve(**arguments)


@click.command(epilog=example('reject MHDP --effective 2024-07-02 --reason "Stale fundamentals"'))
@index_argument
@effective_option
@write_command
def reject(ledger: Ledger, **arguments: Any) -> Receipt:
    """Reject the latest proposal."""
    return ledger.reject(**arguments)


@click.command(epilog=example('replace YMLP AAA --on 2024-06-28 --reason "Distribution suspended"'))
@index_argument
@click.argument("security", metavar="ID")
@click.option("--on", required=True, metavar="DATE", help="Its last day in the index.")
@public_reason_option
@write_command
def replace(ledger: Ledger, **arguments: Any) -> Receipt:
    """Replace a constituent by the rules' choice."""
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
    "--to", "end", metavar="DATE", help="The last effective date; by default the last close's."
)
@click.option("--redo", is_flag=True, help="Withdraw the earlier backfill, and run it again.")
@write_command
def backfill(ledger: Ledger, index: tuple[str, ...], every: bool, **arguments: Any) -> Receipt:
    """Propose and approve every review and replacement that is due."""
    with output.progress_bar() as progress:
        return ledger.backfill(selected_indices(index, every), progress=progress, **arguments)


@click.command(epilog=example("committee SNDDX"))
@index_argument
@query_command
def committee(ledger: Ledger, **arguments: Any) -> Rows:
    """The members of an index's committee."""
    return ledger.committee(**arguments)


@click.command(
    epilog=example(
        "appoint SNDDX chair --role chair",
        'retract member --index SNDDX --name chair --reason "Retired"',
    )
)
@index_argument
@click.argument("name")
@click.option("--role", default="member", help="Their role.")
@correct_option
@write_command
def appoint(ledger: Ledger, **arguments: Any) -> Receipt:
    """Seat someone, by actor name, on an index's committee."""
    return ledger.appoint(**arguments)
