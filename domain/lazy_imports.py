"""Start-up time: the one way in which a module is loaded on first use. docs/development.md lists where."""

import importlib
from collections.abc import Callable
from types import ModuleType


def on_first_use(prefix: str, *names: str) -> Callable[[str], ModuleType]:
    """A module's `__getattr__`, which imports these when they are first asked for."""

    def load(name: str) -> ModuleType:
        if name not in names:
            raise AttributeError(name)
        return importlib.import_module(prefix + name)

    return load
