"""The demo: an invented market, and a short tour of the ledger on it."""
