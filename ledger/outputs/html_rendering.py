"""Filling in a page's template, with users' text escaped."""

import datetime as dt
import functools
import math
from typing import TYPE_CHECKING, Any

from ledger.outputs import charts
from ledger.results.escaping import visible
from ledger.support import lazy_libraries

if TYPE_CHECKING:
    from jinja2 import Environment

_MONTHS = (  # not the locale's, since the same commit must give the same bytes
    "January February March April May June July August September October November December"
)


def page(template: str, **content: Any) -> str:
    return templates("ledger.outputs").get_template(template).render(**content)


@functools.cache
def templates(*packages: str) -> "Environment":
    jinja2 = lazy_libraries.jinja2
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(list(map(jinja2.PackageLoader, packages))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["geometry"] = charts
    environment.filters |= {"figure": figure, "percent": _percent, "text": _text, "day": in_words}
    return environment


def _text(value: object) -> str:
    return visible("" if value is None else str(value))


def _percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{fraction:z.2%}"


def figure(value: Any, places: int | None = None, sign: str = "") -> str:
    if not isinstance(value, float):
        return _text(value)
    if math.isnan(value):
        return "none"
    return format(value, f"{sign},.10g" if places is None else f"{sign},.{places}f")


def in_words(date: dt.date) -> str:
    return f"{date.day} {_MONTHS.split()[date.month - 1]} {date.year}"
