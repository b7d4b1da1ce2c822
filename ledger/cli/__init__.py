"""The `ledger` command: each subcommand wraps one method of `Ledger`."""
