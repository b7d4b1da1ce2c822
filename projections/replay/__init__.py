"""The calculation engine, which replays an index's recorded facts into units, divisors and levels.

An index holds units (index shares) of its constituents. Its price, gross and net variants share
those units, and each variant has its own divisor:

    market value M = sum of (units * price * exchange rate)
    level          = M / divisor

`engine.py` runs the business days in order, and `divisors.py` has the divisor formulas. Throughout
this package, a `day` is a position in the replay's list of business days, and a `column` is a
position in its list of securities.
"""
