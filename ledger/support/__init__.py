"""General utilities that know nothing of indices: atomic files, logging, progress and lazy imports."""
