"""Classification of a security's past dividends, and the review fields that are derived from it.

Each payment is classified once, as regular, special, early and so on, and every dividend field of a
review uses that classification. It never changes how a dividend enters an index's level.
"""
