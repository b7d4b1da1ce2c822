"""Lazy importing of modules, which keeps the program's start-up time short.

Every lazy import goes through this module. docs/development.md lists where it is used.
"""

import importlib
from collections.abc import Callable
from types import ModuleType


def on_first_use(prefix: str, *names: str) -> Callable[[str], ModuleType]:
    """Return a module-level `__getattr__` that imports `prefix + name` when `name` is first used.

    Only the given names can be imported. Any other name raises AttributeError.
    """

    def load(name: str) -> ModuleType:
        if name not in names:
            raise AttributeError(name)
        return importlib.import_module(prefix + name)

    return load
