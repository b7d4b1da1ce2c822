"""Everything that is calculated from the journal: market data, index levels, reviews and checks.

A projection reads the facts that were known at one commit. It never writes to the journal.
"""
