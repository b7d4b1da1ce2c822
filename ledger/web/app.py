"""The routes, and what guards every one of them."""

import threading
from collections.abc import Callable, Collection
from typing import Any

from flask import Flask, Response, g, request
from werkzeug.exceptions import HTTPException

from domain.errors import DamagedStore, InvalidInput, LedgerError, NotFound, StoreError
from domain.remedy_wording import at_the_command_line
from ledger.api.ledger import Ledger
from ledger.journal.store_locations import without_passwords
from ledger.outputs.html_rendering import templates
from ledger.support.logs import log
from ledger.support.progress import listener
from ledger.web.page import Page, render, respond
from ledger.web.request_context import Visit
from ledger.web.views import day, home, index, journal, review, security

_ROUTES: dict[str, Callable[..., Page]] = {
    "/": home.front,
    "/indices/<ticker>": index.index,
    "/indices/<ticker>/<on>": day.day,
    "/indices/<ticker>/reviews/<effective>": review.review,
    "/securities": security.securities,
    "/security": security.security,
    "/commits": journal.commits,
    "/commits/<int:number>": journal.commit,
    "/fact": journal.fact,
    "/register": journal.register,
    "/compare": journal.compare,
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; form-action 'self'; "
        "base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}
# The first that fits.
_FAILURES: list[tuple[type[LedgerError], int, str]] = [
    (NotFound, 404, "Not found"),
    (InvalidInput, 400, "That cannot be right"),
    (DamagedStore, 500, "The store is damaged"),
    (StoreError, 503, "The store cannot be read"),
    (LedgerError, 422, "There is no answer to that"),
]


def create_app(location: str, hosts: Collection[str]) -> Flask:
    """It answers to these host names alone, so that no other site can have a browser read it."""
    app, books = Flask(__name__), threading.local()
    app.url_map.merge_slashes = False  # its redirect would lose a proxy's prefix

    def handler(view: Callable[..., Page]) -> Callable[..., Response]:
        def handle(**parts: Any) -> Response:
            if not hasattr(books, "own"):
                books.own = Ledger(location)
            token = listener.set(g.visit.notes.append)
            try:
                with at_the_command_line():
                    g.visit.begin(books.own)
                    return respond(g.visit, view(g.visit, **parts))
            finally:
                listener.reset(token)

        return handle

    for rule, view in _ROUTES.items():
        app.add_url_rule(rule, rule, handler(view), provide_automatic_options=False)

    @app.get("/static/page.css")
    def shared_style() -> Response:
        return Response(
            templates("ledger.outputs").get_template("page.css").render(), mimetype="text/css"
        )

    @app.before_request
    def admit() -> Response | None:
        g.visit = Visit(request.path, request.args)
        if host_name(request.headers.get("Host", "")) in hosts:
            return None
        return Response(
            "This server was not told of that host name: see its allow-host option.\n",
            400,
            mimetype="text/plain",
        )

    @app.after_request
    def guard(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(Exception)
    def explain(error: Exception) -> Response:
        status, title, text = _failure(error)
        response = render(
            g.visit,
            "error.html",
            status,
            title=title,
            text=without_passwords(text, [location]),
            findings=(),
        )
        if status == 405:
            response.headers["Allow"] = "GET, HEAD"
        return response

    return app


def host_name(header: str) -> str:
    """Without its port, or the brackets of an IPv6 address."""
    name = header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]
    return name.lower()


def _failure(error: Exception) -> tuple[int, str, str]:
    if isinstance(error, HTTPException):
        texts = {404: "there is no page at this address", 405: "this server only reads"}
        return (
            error.code or 400,
            error.name.capitalize(),
            texts.get(error.code or 0, "the request cannot be read"),
        )
    for kind, status, title in _FAILURES:
        if isinstance(error, kind):
            return status, title, str(error)
    log.error("cannot serve %r", request.full_path, exc_info=error)
    return (
        500,
        "Something went wrong",
        "this is a fault of the program, and the server's log has the details",
    )
