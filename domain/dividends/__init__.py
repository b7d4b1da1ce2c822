"""One reading of a security's dividends, from which every field of a review follows.

It never changes how a recorded dividend is calculated.
"""
