"""Builds the files that a ledger produces: end-of-day files, bundles, reports and the SQL export."""
