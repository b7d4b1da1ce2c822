"""Corporate actions: the table of action types, and the formulas that adjust prices and units."""
