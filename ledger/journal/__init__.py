"""The append-only store of events, on SQLite or PostgreSQL."""
