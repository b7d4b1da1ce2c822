"""The core types and rules of index calculation: facts, definitions, corporate actions and reviews.

Nothing in this package does I/O or reads the clock.
"""
