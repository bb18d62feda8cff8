"""Security keys for your app, through the fido-bridge daemon.

reply = Client().get("https://example.com", options, on_pin=lambda prompt: getpass())
"""

from typing import TYPE_CHECKING

from .cancellation import Cancellation
from .client import Client
from .errors import BridgeError
from .protocol import Json, from_base64url

__all__ = ["AsyncClient", "BridgeError", "Cancellation", "Client", "Json", "from_base64url"]

if TYPE_CHECKING:
    from .async_client import AsyncClient
else:

    def __getattr__(name):
        # asyncio takes longer to load than all the rest, so only its users wait for it.
        if name != "AsyncClient":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .async_client import AsyncClient

        return AsyncClient
