"""A small client for the daemon's socket. It is public, as docs/api.md describes.

client = Client()
reply = client.get("https://example.com", options, on_pin=lambda event: getpass())

client.py, protocol.py and cancellation.py are links to the source of `fido-bridge-client`, in clients/python.
A wheel holds copies of them, so the two distributions share no installed file, and neither needs the other.
"""

from bridge.sdk.cancellation import Cancellation
from bridge.sdk.client import Client
from bridge.sdk.errors import BridgeError
from bridge.sdk.protocol import Json

__all__ = ["BridgeError", "Cancellation", "Client", "Json"]
