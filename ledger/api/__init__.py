"""The methods of `Ledger`, by job. They take the arguments, and leave the rest to `ledger.services`."""
