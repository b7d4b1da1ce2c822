"""The invented market data on which `ledger demo` runs the shipped indices."""
