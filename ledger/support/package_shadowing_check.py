"""Checks, on import, that no module of the user's shadows the packages `domain` and `projections`."""

import importlib.util
import os

_INSTALL_FOLDER = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))

for _name in ("domain", "projections"):
    _spec = importlib.util.find_spec(_name)
    _expected = os.path.join(_INSTALL_FOLDER, _name, "__init__.py")
    if (
        _spec
        and _spec.origin
        and os.path.isfile(_expected)
        and not os.path.samefile(_spec.origin, _expected)
    ):
        raise ImportError(
            f"index-ledger needs its own package `{_name}`, but Python finds {_spec.origin} first: "
            "rename that, or move it into a package of your own"
        )
