"""Builds a ledger's output files: end-of-day files, audit bundles, reports and the SQL export."""
