"""Helpers that connect to the explorer, parse its pages and follow its links."""

import contextlib
import re
from html.parser import HTMLParser
from urllib.parse import parse_qs, urljoin, urlsplit

from ledger.web.app import create_app


@contextlib.contextmanager
def address_of(server):
    """Yield the URL of a running `ledger serve` process, and stop the process afterwards."""
    try:
        yield next(found[0] for line in server.stdout if (found := re.search(r"http://\S+", line)))
    finally:
        server.kill()
        server.communicate()


class Page(HTMLParser):
    def __init__(self, response):
        super().__init__()
        self.status, self.tags, self.links, self.texts = response.status_code, set(), [], []
        self.feed(response.text)
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attrs):
        self.tags |= {tag, *(name for name, _ in attrs if name == "style" or name.startswith("on"))}
        self.links += [value for name, value in attrs if name in ("href", "src")]

    def handle_data(self, data):
        self.texts.append(data)


def client_of(location):
    return create_app(str(location), {"localhost"}).test_client()


def walk(client, links_per_kind):
    """Follow links from the front page, up to a limit for each kind. Return responses by address."""
    waiting, kinds, seen = ["/"], {}, {}
    while waiting:
        address = waiting.pop(0)
        seen[address] = response = client.get(address)
        assert response.status_code == 200, (address, Page(response).text[-600:])
        for link in Page(response).links if response.mimetype == "text/html" else ():
            assert link.startswith((".", "#")), link  # relative, for a proxy's prefix
            parts = urlsplit(target := urljoin(address, link).partition("#")[0])
            query = parse_qs(parts.query)
            kind = (
                re.sub(r"\d+", "", parts.path),
                *sorted(query),
                *query.get("table", ()),
                *query.get("kind", ()),
            )
            if (
                len(targets := kinds.setdefault(kind, set())) < links_per_kind
                and target not in targets
            ):
                targets.add(target)
                waiting.append(target)
    return seen
