"""Step 4 of reading a file: parse its rows into `Facts`, as its `Layout` directs.

Nothing is guessed in this step, and every error that it reports belongs to a row.
"""
