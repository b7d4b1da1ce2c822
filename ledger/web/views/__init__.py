"""The explorer's views: one function for each kind of page.

A view queries the public `Ledger` and returns a `Page`. It does no index calculation of its own.
"""
