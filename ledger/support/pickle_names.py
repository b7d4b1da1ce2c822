"""Giving a public class its public module, so that a pickle of it outlives any move of its source."""

from collections.abc import Iterable


def pickle_under(module: str, classes: Iterable[object]) -> None:
    for each in classes:
        if isinstance(each, type):
            each.__module__ = module
