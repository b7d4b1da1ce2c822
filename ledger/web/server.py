"""Listening on an address."""

import ipaddress
import logging
import socket
from collections.abc import Callable, Sequence

from waitress.server import create_server

from domain.errors import InvalidInput, Refused
from domain.remedy_wording import option
from ledger.api.ledger import Ledger
from ledger.web.app import create_app, host_name

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_THREADS = 4  # each keeps the market that it last read


def serve(
    location: str,
    host: str,
    port: int,
    names: Sequence[str],
    expose: bool,
    started: Callable[[str], None],
) -> None:
    """Until Ctrl-C."""
    if not (expose or _is_loopback(host)):
        raise Refused(
            f"there is no log-in, so whoever can reach {host or 'this machine'} could read the whole "
            "ledger. Put it behind a proxy that authenticates; or to listen there all the same, "
            f"add {option('expose', True)}"
        )
    Ledger(location).close()
    app = create_app(
        location, {*_LOOPBACK, host.lower(), *(host_name(_in_a_url(each)) for each in names)} - {""}
    )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listening = socket.create_server((host, port), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        raise InvalidInput(
            f"cannot listen on {host}, port {port}: {getattr(error, 'strerror', None) or error}"
        ) from None
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a queue is no fault
    with listening:
        server = create_server(
            app, sockets=[listening], threads=_THREADS, ident="", max_request_body_size=4096
        )
        started(f"http://{_in_a_url(host or 'localhost')}:{listening.getsockname()[1]}/")
        server.run()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _in_a_url(host: str) -> str:
    return f"[{host}]" if host.count(":") > 1 and not host.startswith("[") else host
