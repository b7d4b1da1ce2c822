"""Renders HTML pages from Jinja templates, escaping any text that users supplied."""

import datetime as dt
import functools
import math
from typing import TYPE_CHECKING, Any

from ledger.outputs import charts
from ledger.results.escaping import escape_controls
from ledger.support import lazy_libraries

if TYPE_CHECKING:
    from jinja2 import Environment

# These do not follow the locale, because the same commit must always give the same bytes.
_MONTHS = "January February March April May June July August September October November December"


def render_page(template: str, **content: Any) -> str:
    """Render a template from ledger/outputs/templates, with `content` as its variables."""
    return templates("ledger.outputs").get_template(template).render(**content)


@functools.cache
def templates(*packages: str) -> "Environment":
    """Return the Jinja environment that loads templates from some packages, searched in order."""
    jinja2 = lazy_libraries.jinja2
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(list(map(jinja2.PackageLoader, packages))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["geometry"] = charts
    environment.filters |= {
        "figure": figure,
        "percent": _percent,
        "text": _text,
        "day": date_in_words,
    }
    return environment


def _text(value: object) -> str:
    return escape_controls("" if value is None else str(value))


def _percent(fraction: float | None) -> str:
    return "" if fraction is None else f"{fraction:z.2%}"


def figure(value: Any, places: int | None = None, sign: str = "") -> str:
    """Format a value for a page. A float gets thousands separators, and NaN is shown as "none".

    Args:
        value: The value. Anything but a float is shown as text, and None as nothing.
        places: The number of decimal places, or None for up to ten significant digits.
        sign: "+" to show the sign of a positive number.
    """
    if not isinstance(value, float):
        return _text(value)
    if math.isnan(value):
        return "none"
    return format(value, f"{sign},.10g" if places is None else f"{sign},.{places}f")


def date_in_words(date: dt.date) -> str:
    """Format a date like "4 June 2024"."""
    return f"{date.day} {_MONTHS.split()[date.month - 1]} {date.year}"
