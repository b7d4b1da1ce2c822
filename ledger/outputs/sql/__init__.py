"""Exports the ledger as plain SQLite tables, which can be deleted and rebuilt at any time."""
