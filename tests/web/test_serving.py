"""The `ledger serve` server: where it listens, and how it works behind the manual's nginx proxy."""

import base64
import http.client
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import pytest

from tests.journal.test_processes import start
from tests.web.visiting import address_of


def get(address, **headers):
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.netloc, timeout=60)
    connection.request("GET", f"{parts.path}?{parts.query}", headers=headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


@pytest.mark.parametrize("host", ["0.0.0.0", "", "::", "ledger.example.com"])
def test_a_non_loopback_address_is_refused_without_expose(ledger, host):
    outcome = ledger("serve", "--host", host)
    assert outcome.status == 1 and "no log-in" in outcome.err and "--expose" in outcome.err


def test_a_taken_port_a_missing_store_and_a_missing_web_extra_are_named(ledger, book):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in ledger("serve", "--port", taken.getsockname()[1]).err
    assert "absent.db does not exist" in ledger("serve", "--store", "absent.db").err
    script = "import sys; sys.modules['flask'] = None; from ledger.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", script, "serve"], capture_output=True, text=True)
    assert done.returncode == 1 and "needs the package's [web] extra" in done.stderr


def test_every_link_works_behind_the_manuals_proxy_under_a_prefix(tiny):
    if not (nginx := shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("there is no nginx")
    manual = (Path(__file__).resolve().parents[2] / "docs/how-to/use-the-explorer.md").read_text()
    server = start(
        tiny("100 110").location, "serve", "--port", "0", "--allow-host", "ledger.example.com"
    )
    with address_of(server) as address, tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        location = re.search(r"```nginx\n(.*?)```", manual, re.S)[1].replace(
            "http://127.0.0.1:8000/", address
        )
        scratch = "".join(
            f"{module}_temp_path {folder};"
            for module in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        Path(folder, "auditors").write_text("ann:{PLAIN}secret\n")
        Path(folder, "nginx.conf").write_text(
            f"daemon off; master_process off; pid {folder}/pid; events {{}} "
            f"http {{ access_log off; {scratch} "
            f"server {{ listen 127.0.0.1:{port}; {location.replace('/etc/nginx', folder)} }} }}"
        )
        proxy = subprocess.Popen([nginx, "-e", "stderr", "-c", f"{folder}/nginx.conf"])
        try:
            while not Path(folder, "pid").exists():
                assert proxy.poll() is None
                time.sleep(0.02)
            page, host_header = (
                f"http://127.0.0.1:{port}/ledger/indices/X/2025-01-07",
                {"Host": "ledger.example.com"},
            )
            logged_in = host_header | {
                "Authorization": f"Basic {base64.b64encode(b'ann:secret').decode()}"
            }
            assert get(page, **host_header)[0] == 401
            assert get(page, **logged_in | {"Host": "other.example"})[0] == 400
            links = {
                urljoin(page, link)
                for link in re.findall(r'(?:href|src)="([^"#]+)', get(page, **logged_in)[1])
            }
            assert len(links) > 20 and {
                get(link.replace("&amp;", "&"), **logged_in)[0] for link in links
            } == {200}
        finally:
            proxy.kill(), proxy.wait()
