"""The explorer's Flask application: its routes, host check, security headers and error pages."""

import threading
from collections.abc import Callable, Collection
from typing import Any

from flask import Flask, Response, g, request
from werkzeug.exceptions import HTTPException

from domain.errors import DamagedStore, InvalidInput, LedgerError, NotFound, StoreError
from domain.option_spelling import at_the_command_line
from ledger.api.ledger import Ledger
from ledger.journal.store_locations import without_passwords
from ledger.outputs.html_rendering import templates
from ledger.support.logs import log
from ledger.support.progress import listener
from ledger.web.page import Page, render, respond
from ledger.web.request_context import RequestContext
from ledger.web.views import day, home, index, journal, review, security

_ROUTES: dict[str, Callable[..., Page]] = {
    "/": home.home_page,
    "/indices/<ticker>": index.index_page,
    "/indices/<ticker>/<on>": day.day_page,
    "/indices/<ticker>/reviews/<effective>": review.review_page,
    "/securities": security.securities_page,
    "/security": security.security_page,
    "/commits": journal.journal_page,
    "/commits/<int:number>": journal.commit_page,
    "/fact": journal.fact_page,
    "/register": journal.register_page,
    "/compare": journal.compare_page,
}
_SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; form-action 'self'; "
        "base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}
# The HTTP status and page title for each class of error. The first match is used, so a subclass
# must come before its base class.
_ERROR_PAGES: list[tuple[type[LedgerError], int, str]] = [
    (NotFound, 404, "Not found"),
    (InvalidInput, 400, "Invalid request"),
    (DamagedStore, 500, "The store is damaged"),
    (StoreError, 503, "The store cannot be read"),
    (LedgerError, 422, "The ledger cannot answer this request"),
]
_HTTP_ERROR_TEXTS = {
    404: "there is no page at this address",
    405: "this server is read-only, and accepts only GET and HEAD requests",
}


def create_app(location: str, hosts: Collection[str]) -> Flask:
    """Build the Flask application that serves the explorer for one store.

    Args:
        location: The store's file path or PostgreSQL URL. Each thread opens the store for itself.
        hosts: The host names to answer to, in lower case. A request for any other host is refused,
            so that another web site cannot make a visitor's browser read the ledger.
    """
    app = Flask(__name__)
    app.url_map.merge_slashes = False  # The redirect for "//" would lose a proxy's path prefix.
    per_thread = threading.local()

    def thread_ledger() -> Ledger:
        if not hasattr(per_thread, "ledger"):
            per_thread.ledger = Ledger(location)
        ledger: Ledger = per_thread.ledger
        return ledger

    for rule, view in _ROUTES.items():
        app.add_url_rule(rule, rule, _handler(view, thread_ledger), provide_automatic_options=False)

    @app.get("/static/page.css")
    def shared_stylesheet() -> Response:
        css = templates("ledger.outputs").get_template("page.css").render()
        return Response(css, mimetype="text/css")

    @app.before_request
    def check_host() -> Response | None:
        g.context = RequestContext(request.path, request.args)
        if host_name(request.headers.get("Host", "")) in hosts:
            return None
        return Response(
            "This server does not answer to that host name. To allow the name, restart the "
            "server with its allow-host option.\n",
            400,
            mimetype="text/plain",
        )

    @app.after_request
    def add_security_headers(response: Response) -> Response:
        response.headers.update(_SECURITY_HEADERS)
        return response

    @app.errorhandler(Exception)
    def error_page(error: Exception) -> Response:
        status, title, text = _describe_error(error)
        text = without_passwords(text, [location])
        response = render(g.context, "error.html", status, title=title, text=text, findings=())
        if status == 405:
            response.headers["Allow"] = "GET, HEAD"
        return response

    return app


def host_name(header: str) -> str:
    """Return the host of a `Host` header in lower case, without its port or IPv6 brackets."""
    if header.startswith("["):
        return header[1:].partition("]")[0].lower()
    return header.partition(":")[0].lower()


def _handler(
    view: Callable[..., Page], get_ledger: Callable[[], Ledger]
) -> Callable[..., Response]:
    """Wrap a view as a Flask handler that opens the ledger, runs the view and renders its page.

    Notices that the ledger emits during the request are shown on the page. Messages that suggest
    an option spell it as a command-line flag, not as a Python argument.
    """

    def handle(**path_arguments: Any) -> Response:
        context: RequestContext = g.context
        ledger = get_ledger()
        token = listener.set(context.notes.append)
        try:
            with at_the_command_line():
                context.attach(ledger)
                return respond(context, view(context, **path_arguments))
        finally:
            listener.reset(token)

    return handle


def _describe_error(error: Exception) -> tuple[int, str, str]:
    """Return the HTTP status, title and text of the error page for an exception.

    An unexpected exception is a bug. Its details go to the log, and never to the browser.
    """
    if isinstance(error, HTTPException):
        status = error.code or 400
        text = _HTTP_ERROR_TEXTS.get(status, "the request cannot be read")
        return status, error.name.capitalize(), text
    for error_class, status, title in _ERROR_PAGES:
        if isinstance(error, error_class):
            return status, title, str(error)
    log.error("cannot serve %r", request.full_path, exc_info=error)
    return (
        500,
        "Something went wrong",
        "this is a bug in Index Ledger, and the server's log has the details",
    )
