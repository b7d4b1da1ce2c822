"""Queries that explain an index: attribution, performance, changes, and the history of its facts.

They read the journal, and the `History` that a calculation of the index produces.
"""
