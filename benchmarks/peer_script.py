"""A small program on python-fido2 alone, which does what `fido-bridge create` and `get` do with a key.

    python peer_script.py create|get OPTIONS_FILE ORIGIN SOCKET

It imports nothing of ours, and neither verifies nor stores.
"""

import json
import socket
import sys

from fido2.client import DefaultClientDataCollector, Fido2Client
from fido2.hid import CtapHidDevice
from fido2.hid.base import CtapHidConnection, HidDescriptor
from fido2.webauthn import PublicKeyCredentialCreationOptions, PublicKeyCredentialRequestOptions

_REPORT_SIZE = 64
_PATIENCE = 120


class _Connection(CtapHidConnection):
    def __init__(self, path: str) -> None:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.settimeout(_PATIENCE)
        self._socket.connect(path)

    def read_packet(self) -> bytes:
        return self._socket.recv(_REPORT_SIZE)

    def write_packet(self, data: bytes) -> None:
        self._socket.send(data)

    def close(self) -> None:
        self._socket.close()


def open_socket_key(path: str) -> CtapHidDevice:
    return CtapHidDevice(HidDescriptor(path, 0, 0, _REPORT_SIZE, _REPORT_SIZE, None, None), _Connection(path))


def main(command: str, file: str, origin: str, path: str) -> None:
    with open(file) as text:  # noqa: PTH123 - It should pay for no import that it can do without.
        options = json.load(text)
    client = Fido2Client(open_socket_key(path), DefaultClientDataCollector(origin))
    if command == "create":
        json.dump(
            dict(client.make_credential(PublicKeyCredentialCreationOptions.from_dict(options))), sys.stdout
        )
    else:
        assertions = client.get_assertion(PublicKeyCredentialRequestOptions.from_dict(options))
        json.dump(dict(assertions.get_response(0)), sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
