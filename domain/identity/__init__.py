"""Which security a symbol means on a date.

Facts are recorded under the symbol that their file used. A security is known inside a
calculation by its first symbol, or by `SYMBOL#2` if another security had that symbol before it.
"""
