"""One reading path from files and Python objects to facts."""
