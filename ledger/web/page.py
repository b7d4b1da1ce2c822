"""The `Page` that each explorer view returns, and its rendering as HTML or as a download."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from flask import Response

from domain.errors import CannotCalculate, InvalidInput, NotFound, Refused, suggestion
from domain.findings import Finding, sorted_by_severity
from ledger.outputs.html_rendering import templates
from ledger.results.csv_and_json import to_csv, to_json
from ledger.results.rows import Rows
from ledger.web.request_context import RequestContext
from ledger.web.tables import HtmlTable, PageSection, build_table

T = TypeVar("T")
_DOWNLOAD_FORMATS = {"csv": ("text/csv", to_csv), "json": ("application/json", to_json)}
# These errors fail one section and not the whole page, because the other sections are still useful.
_SECTION_ERRORS = (CannotCalculate, NotFound, Refused)


@dataclass
class Page:
    """A description of one explorer page, whose queries run only when the page is rendered.

    Attributes:
        template: The file name of the page's Jinja template.
        title: The page's heading.
        sections: The page's tables by name. The name is also the section's HTML id, and the value
            of the `table` query parameter that downloads it.
        template_values: Returns the other values that the template needs. It is not called for a
            download.
    """

    template: str
    title: str
    sections: Mapping[str, PageSection]
    template_values: Callable[[], Mapping[str, Any]] = field(default=dict)


class RenderedSection(NamedTuple):
    """A section of a page after its query has run, ready for the template.

    Attributes:
        title: The section's heading.
        table: The requested page of rows, or None if the query failed or returned no rows.
        empty_text: What to show in place of an empty table. None hides an empty section.
        error: The error message, if the query failed.
    """

    title: str
    table: HtmlTable | None
    empty_text: str | None
    error: str = ""


def respond(context: RequestContext, page: Page) -> Response:
    """Return a page as HTML, or one of its tables as a file if the request asks for a download."""
    if context.parameter("format") or context.parameter("table"):
        return _download(context, page)
    sections: dict[str, RenderedSection] = {}
    findings: list[Finding] = []
    status = 200
    for name, section in page.sections.items():
        try:
            rows = section.query()
            # A truncated query's finding says that rows were left out, but the pager leads to them.
            if not section.is_truncated:
                findings += rows.findings
            table = build_table(context, name, section, rows) if rows else None
            sections[name] = RenderedSection(section.title, table, section.empty_text)
        except _SECTION_ERRORS as error:
            sections[name] = RenderedSection(section.title, None, None, str(error))
            if isinstance(error, NotFound):
                status = 404
    values = {
        "title": page.title,
        "sections": sections,
        "findings": sorted_by_severity(findings),
        **page.template_values(),
    }
    return render(context, page.template, status, **values)


def render(context: RequestContext, template: str, status: int, **values: Any) -> Response:
    """Fill in a template with the given values, and return it as an HTML response."""
    environment = templates("ledger.web", "ledger.outputs")
    html = environment.get_template(template).render(context=context, **values)
    return Response(html, status, mimetype="text/html")


def _download(context: RequestContext, page: Page) -> Response:
    """Return all rows and columns of the requested table as a CSV or JSON attachment."""
    name = context.required_parameter("table")
    file_format = context.required_parameter("format")
    if name not in page.sections:
        raise NotFound(f"this page has no table {name!r}{suggestion(name, page.sections)}")
    if file_format not in _DOWNLOAD_FORMATS:
        raise InvalidInput(f"a table can be downloaded as csv or json, not as {file_format!r}")
    mimetype, serialise = _DOWNLOAD_FORMATS[file_format]
    response = Response(serialise(page.sections[name].query()), mimetype=mimetype)
    file_name = f"{name}-at-{context.commit}.{file_format}"
    response.headers["Content-Disposition"] = f'attachment; filename="{file_name}"'
    return response


def result_or_none(query: Callable[[], T]) -> T | None:
    """Run a query, and return None if it is refused, finds nothing or cannot be calculated.

    This is for optional parts of a page, such as a chart. The section that shows the same query's
    rows reports the error.
    """
    try:
        return query()
    except _SECTION_ERRORS:
        return None


def empty_if_not_found(query: Callable[[], Rows]) -> Callable[[], Rows]:
    """Wrap a query so that it returns no rows where it would raise `NotFound`."""

    def rows() -> Rows:
        try:
            return query()
        except NotFound:
            return Rows({"none": []}, 0)

    return rows
