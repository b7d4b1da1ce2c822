"""Step 3: from a table to a `Layout`, which says what its columns mean and how they are spelt.

Whatever holds for a whole file or column is settled or refused here.
"""
