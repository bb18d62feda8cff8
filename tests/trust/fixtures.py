"""Fixtures that the tests of trust, its routes and its commands share."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bridge.files import paths
from bridge.trust.sources import Trust


@pytest.fixture
def trust(tmp_path):
    return Trust(tmp_path / "state", cache_dir=paths.cache_dir())


class _Pages(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        page = self.server.pages.get(self.path, (404, {}))
        if callable(page):
            page(self)
            return
        status, headers = (200, {"Content-Length": len(page)}) if isinstance(page, bytes) else page
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(page if isinstance(page, bytes) else b"")

    def log_message(self, *_):
        pass


@pytest.fixture
def web(monkeypatch):
    """A server on loopback. A page in `.pages` is its bytes, a status with headers, or a function."""
    monkeypatch.setenv("no_proxy", "*")
    with ThreadingHTTPServer(("127.0.0.1", 0), _Pages) as server:
        server.pages, server.asked, server.url = {}, [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
