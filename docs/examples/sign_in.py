"""Registers a key and signs in with it, asking for its PIN on the terminal. It needs fido-bridge-client."""

from getpass import getpass
from secrets import token_bytes

from fido_bridge import BridgeError, Client
from fido_bridge.types import CeremonyEvent, PinEvent

ORIGIN = "https://example.com"


def ask_pin(prompt: PinEvent) -> str:
    return getpass(f"PIN ({prompt['retries']} attempts left): ")


def show(event: CeremonyEvent) -> None:
    if event["event"] == "touch":
        print("Touch your key.")


client = Client()
try:
    # A real server makes these options, and checks the credential that it gets back.
    creation = {
        "rp": {"name": "Example"},
        "user": {"id": token_bytes(16), "name": "alice", "displayName": "Alice"},
        "challenge": token_bytes(32),
        "pubKeyCredParams": [{"type": "public-key", "alg": -7}],
    }
    made = client.create(ORIGIN, creation, on_pin=ask_pin, on_event=show)
    allowed = [{"type": "public-key", "id": made["credential"]["id"]}]
    request = {"challenge": token_bytes(32), "allowCredentials": allowed}
    signed = client.get(ORIGIN, request, on_pin=ask_pin, on_event=show)
except BridgeError as error:
    raise SystemExit(f"{error.reason_code}: {error.message!r}") from None
print("Sign-in:", signed["verification"]["result"])
