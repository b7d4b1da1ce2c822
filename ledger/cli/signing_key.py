"""The `--signing-key` option, which may stand before or after a command's name."""

import click

_SETTING = "ledger.signing_key"


def _remember(context: click.Context, _: click.Parameter, file: str | None) -> None:
    if file is not None:
        context.meta[_SETTING] = file  # A command shares `meta` with the group above it.


signing_key_option = click.option(
    "--signing-key",
    metavar="FILE",
    expose_value=False,
    callback=_remember,
    help="Sign with this OpenSSH key. For a key in an agent, give the public key. The default is "
    "$LEDGER_SIGNING_KEY.",
)


def signing_key_from_options() -> str | None:
    """Return the file that `--signing-key` names, or None if the option is not given."""
    file: str | None = click.get_current_context().meta.get(_SETTING)
    return file
