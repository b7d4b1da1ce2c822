"""Folds of the journal: what was known at a commit, and what follows from it."""
