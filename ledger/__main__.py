"""Run the `ledger` command as `python -m ledger`."""

from ledger.cli.main import main

main()
