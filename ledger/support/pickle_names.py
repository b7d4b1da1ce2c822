"""Makes public classes pickle under their public module, so that pickles survive moves of the source."""

from collections.abc import Iterable


def pickle_under(module: str, classes: Iterable[object]) -> None:
    """Set the `__module__` of each class to `module`. Objects that are not classes are skipped."""
    for candidate in classes:
        if isinstance(candidate, type):
            candidate.__module__ = module
