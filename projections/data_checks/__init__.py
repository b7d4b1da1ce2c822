"""Plausibility checks on market data: values that are possible, but probably wrong.

They run on import, on `ledger check`, and as part of the pre-publication checks.
"""
