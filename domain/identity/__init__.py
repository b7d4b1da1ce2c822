"""Symbol resolution: deciding which security a ticker symbol or ISIN means on a given date.

Facts are recorded under whatever symbol their file used, and symbols are renamed and reused. Inside
a calculation each security therefore has a permanent identifier. The identifier is the security's
first symbol, or `SYMBOL#2` if another security had that symbol before. In this package, a variable
called `symbol` is a ticker symbol, and `security`, `company` or `holder` is a permanent identifier.
"""
