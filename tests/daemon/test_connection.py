import socket
from contextlib import closing
from http.client import HTTPConnection

from msgspec.structs import replace


def test_grant_that_is_withdrawn_ends_on_a_connection_that_stays_open(daemon):
    with closing(HTTPConnection("localhost")) as http:
        http.auto_open, http.sock = False, socket.socket(socket.AF_UNIX)
        http.sock.settimeout(60)
        http.sock.connect(str(daemon.socket))

        def status():
            http.request("GET", "/api/v1/devices")
            with http.getresponse() as response:
                response.read()
                return response.status

        assert status() == 200
        daemon.bridge.reconfigure(replace(daemon.bridge.config, trust_own_user=False))
        assert status() == 403
