"""The commands that manage who may sign a store's commits."""

from typing import Any

import click

from ledger.api.ledger import Ledger
from ledger.cli.common_options import example, query_command, write_command
from ledger.results.receipt import Receipt
from ledger.results.rows import Rows


@click.command(
    "add-signer",
    epilog=example("add-signer bob bob.pub --actor alice --signing-key ~/.ssh/id_ed25519"),
)
@click.argument("name")
@click.argument("key", metavar="KEY.pub")
@click.option("--admin", is_flag=True, help="Let this person change the signers too.")
@write_command
def add_signer(ledger: Ledger, **arguments: Any) -> Receipt:
    """Let a person's OpenSSH key sign commits under their name.

    The first signer is an admin, and must sign this commit. From then on, the store takes only
    commits that are signed by their actor's key. Adding a signer again replaces their key.
    """
    return ledger.add_signer(**arguments)


@click.command("revoke-signer", epilog=example('revoke-signer bob --reason "Left the firm"'))
@click.argument("name")
@write_command
def revoke_signer(ledger: Ledger, **arguments: Any) -> Receipt:
    """Stop a person's key from signing further commits.

    Only an admin can do so, and the last admin cannot be revoked. Earlier commits stay valid.
    """
    return ledger.revoke_signer(**arguments)


@click.command(epilog=example("signers"))
@query_command
def signers(ledger: Ledger, **arguments: Any) -> Rows:
    """List the people whose keys may sign commits."""
    return ledger.signers(**arguments)
