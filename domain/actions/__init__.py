"""Corporate actions: one table of what each type takes and does, and the arithmetic that it names."""
