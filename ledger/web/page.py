"""What a view returns, and how that becomes a page or a download."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from flask import Response

from domain.errors import CannotCalculate, InvalidInput, NotFound, Refused, suggestion
from domain.findings import Finding, in_order
from ledger.outputs.html_rendering import templates
from ledger.results.csv_and_json import to_csv, to_json
from ledger.results.rows import Rows
from ledger.web.request_context import Visit
from ledger.web.tables import HtmlTable, PageSection, drawn

T = TypeVar("T")
_FORMATS = {"csv": ("text/csv", to_csv), "json": ("application/json", to_json)}
once = functools.cache


@dataclass
class Page:
    """`content` gives what else its template needs, and is not called for a download."""

    template: str
    title: str
    sections: Mapping[str, PageSection]
    content: Callable[[], Mapping[str, Any]] = field(default=dict)


class Shown(NamedTuple):
    title: str
    table: HtmlTable | None
    empty: str | None
    error: str = ""


def respond(visit: Visit, page: Page) -> Response:
    if visit.text("format") or visit.text("table"):
        return _download(visit, page)
    shown, findings, status = {}, list[Finding](), 200
    for name, section in page.sections.items():
        try:
            rows = section.query()
            findings += [] if section.is_cut_short else rows.findings
            shown[name] = Shown(
                section.title, drawn(visit, name, section, rows) if rows else None, section.empty
            )
        except (
            CannotCalculate,
            Refused,
            NotFound,
        ) as error:  # the rest of the page is still of use
            shown[name] = Shown(section.title, None, None, str(error))
            status = 404 if isinstance(error, NotFound) else status
    content = {
        "title": page.title,
        "sections": shown,
        "findings": in_order(findings),
        **page.content(),
    }
    return render(visit, page.template, status, **content)


def render(visit: Visit, template: str, status: int, **content: Any) -> Response:
    text = (
        templates("ledger.web", "ledger.outputs")
        .get_template(template)
        .render(visit=visit, **content)
    )
    return Response(text, status, mimetype="text/html")


def _download(visit: Visit, page: Page) -> Response:
    name, format = visit.needed("table"), visit.needed("format")
    if name not in page.sections:
        raise NotFound(f"this page has no table {name!r}{suggestion(name, page.sections)}")
    if format not in _FORMATS:
        raise InvalidInput(f"a table comes as csv or json, not as {format!r}")
    mimetype, written = _FORMATS[format]
    response = Response(written(page.sections[name].query()), mimetype=mimetype)
    response.headers["Content-Disposition"] = (
        f'attachment; filename="{name}-at-{visit.commit}.{format}"'
    )
    return response


def if_any(query: Callable[[], T]) -> T | None:
    """None where there is nothing of the kind, or it cannot be calculated and a section says so."""
    try:
        return query()
    except (CannotCalculate, NotFound, Refused):
        return None


def or_nothing(query: Callable[[], Rows]) -> Callable[[], Rows]:
    def rows() -> Rows:
        try:
            return query()
        except NotFound:
            return Rows({"none": []}, 0)

    return rows
