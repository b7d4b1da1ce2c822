"""Importing this checks that no module of the user's hides one of the ledger's own packages."""

import importlib.util
import os

_HOME = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))

for _name in ("domain", "projections"):
    _found = importlib.util.find_spec(_name)
    _own = os.path.join(_HOME, _name, "__init__.py")
    if (
        _found
        and _found.origin
        and os.path.isfile(_own)
        and not os.path.samefile(_found.origin, _own)
    ):
        raise ImportError(
            f"index-ledger needs its own package `{_name}`, but Python finds {_found.origin} first: "
            "rename that, or move it into a package of your own"
        )
