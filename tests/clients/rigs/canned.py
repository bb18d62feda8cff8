"""A stand-in for the daemon, at its socket, for replies that the real one does not give on demand."""

import json
import os
import socket
import socketserver
import threading
from contextlib import contextmanager
from http.client import parse_headers

QR_THEN_RESULT = (
    b"HTTP/1.0 200 OK\r\nContent-Type: application/x-ndjson\r\n\r\n"
    b'{"event":"qr","url":"FIDO:/123"}\n{"event":"result","credential":{}}\n'
)


@contextmanager
def full_backlog():
    """A socket whose queue is full."""
    path = os.environ["FIDO_BRIDGE_SOCKET"]
    with socket.create_server(path, family=socket.AF_UNIX, backlog=0), socket.socket(socket.AF_UNIX) as first:
        first.connect(path)
        yield


@contextmanager
def canned_daemon(reply):
    """Sends the bytes `reply` to each caller, and hangs up. Gives the list of the bodies that it was sent."""
    bodies = []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.rfile.readline()
            bodies.append(json.loads(self.rfile.read(int(parse_headers(self.rfile)["Content-Length"]))))
            self.wfile.write(reply)

    with socketserver.UnixStreamServer(os.environ["FIDO_BRIDGE_SOCKET"], Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield bodies
        finally:
            server.shutdown()
