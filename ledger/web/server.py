"""The HTTP server that runs the explorer for `ledger serve`."""

import ipaddress
import logging
import socket
from collections.abc import Callable, Sequence

from waitress.server import create_server

from domain.errors import InvalidInput, Refused
from domain.option_spelling import option
from ledger.api.ledger import Ledger
from ledger.web.app import create_app, host_name

_LOOPBACK_HOSTS = ("localhost", "127.0.0.1", "::1")
_THREADS = 4  # There are few, because each thread keeps the market data it last read in memory.
_MAX_REQUEST_BODY_BYTES = 4096  # No page reads a request's body.


def serve(
    location: str,
    host: str,
    port: int,
    names: Sequence[str],
    expose: bool,
    started: Callable[[str], None],
) -> None:
    """Serve the explorer over HTTP until the user presses Ctrl-C.

    Args:
        location: The store's file path or PostgreSQL URL.
        host: The address to listen on.
        port: The port to listen on, or 0 for any free port.
        names: The host names to answer to, besides `host` and the loopback names.
        expose: Allow a `host` that other machines can connect to.
        started: Called with the explorer's URL once the server is listening.

    Raises:
        Refused: `host` is not a loopback address, and `expose` is false.
        InvalidInput: The server cannot listen on that host and port.
    """
    if not (expose or _is_loopback(host)):
        raise Refused(
            f"the explorer has no log-in, so anyone who can connect to {host or 'this machine'} "
            "could read the whole ledger. Put the explorer behind a proxy that authenticates "
            f"users, or add {option('expose', True)} to listen on that address anyway"
        )
    Ledger(location).close()  # A store that cannot be opened should fail here, not on each request.
    other_hosts = [host_name(_bracket_ipv6(name)) for name in names]
    app = create_app(location, {*_LOOPBACK_HOSTS, host.lower(), *other_hosts} - {""})
    with _listen(host, port) as listening_socket:
        # Waitress warns whenever a request waits for a thread, which is normal here.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        server = create_server(
            app,
            sockets=[listening_socket],
            threads=_THREADS,
            ident="",
            max_request_body_size=_MAX_REQUEST_BODY_BYTES,
        )
        actual_port = listening_socket.getsockname()[1]
        started(f"http://{_bracket_ipv6(host or 'localhost')}:{actual_port}/")
        server.run()


def _listen(host: str, port: int) -> socket.socket:
    """Open a listening socket on a host and port, or raise `InvalidInput` with the reason."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InvalidInput(f"cannot listen on {host}, port {port}: {reason}") from None


def _is_loopback(host: str) -> bool:
    """Return whether a host is `localhost` or a loopback IP address."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _bracket_ipv6(host: str) -> str:
    """Return a host as it is written in a URL, where an IPv6 address needs square brackets."""
    if host.count(":") > 1 and not host.startswith("["):
        return f"[{host}]"
    return host
