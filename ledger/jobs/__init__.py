"""The work behind the methods of `Ledger`."""
