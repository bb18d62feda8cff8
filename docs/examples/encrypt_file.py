"""Encrypts a file so that only one security key, with its PIN, opens it.

    python encrypt_file.py encrypt notes.txt notes.locked
    python encrypt_file.py decrypt notes.locked notes.txt

It needs fido-bridge-client and cryptography. If the key is lost or reset, so is the file.
"""

import argparse
import json
import os
from getpass import getpass
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from fido_bridge import BridgeError, Client, from_base64url
from fido_bridge.types import CeremonyEvent, PinEvent

ORIGIN = "https://files.example.com"  # Use a domain of your own, and never change it.


def ask_pin(prompt: PinEvent) -> str:
    return getpass(f"PIN ({prompt['retries']} attempts left): ")


def show(event: CeremonyEvent) -> None:
    if event["event"] in ("waiting", "touch"):
        print("Plug in your key." if event["event"] == "waiting" else "Touch your key.")


def register() -> str:
    """A new credential's ID. It is no passkey, so it takes no room on the key."""
    user = {"id": os.urandom(16), "name": "files"}
    options = {"rp": {"name": "Files"}, "user": user, "challenge": os.urandom(32), "extensions": {"prf": {}}}
    return Client().create(ORIGIN, options, on_pin=ask_pin, on_event=show)["credential"]["id"]


def cipher(credential: str, salt: bytes) -> AESGCM:
    """The key gives the same secret whenever it gets the same credential and salt."""
    options = {
        "challenge": os.urandom(32),
        "allowCredentials": [{"id": credential}],
        "extensions": {"prf": {"eval": {"first": salt}}},
    }
    reply = Client().get(ORIGIN, options, on_pin=ask_pin, on_event=show)
    if results := (reply["credential"]["clientExtensionResults"].get("prf") or {}).get("results"):
        return AESGCM(HKDF(SHA256(), 32, None, b"encrypt_file 1").derive(from_base64url(results["first"])))
    if any(notice["reasonCode"] == "prf_needs_verification" for notice in reply.get("notices", [])):
        raise SystemExit("This key has no PIN. Set one with `fido-bridge key pin set`.")
    raise SystemExit("This key does not support prf. Use another.")


def encrypt(plain: bytes) -> bytes:
    """One line of JSON, which holds nothing secret, and then the ciphertext."""
    credential, salt, nonce = register(), os.urandom(32), os.urandom(12)
    header = json.dumps({"credential": credential, "salt": salt.hex(), "nonce": nonce.hex()}).encode()
    return header + b"\n" + cipher(credential, salt).encrypt(nonce, plain, header)


def decrypt(locked: bytes) -> bytes:
    header, _, ciphertext = locked.partition(b"\n")
    try:
        members = json.loads(header)
        salt, nonce = bytes.fromhex(members["salt"]), bytes.fromhex(members["nonce"])
        return cipher(members["credential"], salt).decrypt(nonce, ciphertext, header)
    except (InvalidTag, ValueError, LookupError, TypeError):
        raise SystemExit("The file is damaged, or this program did not encrypt it.") from None


parser = argparse.ArgumentParser(description="Encrypt or decrypt a file with a security key.")
parser.add_argument("action", choices=["encrypt", "decrypt"])
parser.add_argument("source", type=Path)
parser.add_argument("target", type=Path, help="a new file")
arguments = parser.parse_args()
if arguments.target.exists():
    raise SystemExit(f"{arguments.target} exists. Name a new file.")
try:
    result = (encrypt if arguments.action == "encrypt" else decrypt)(arguments.source.read_bytes())
    with open(arguments.target, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as target:
        target.write(result)
except BridgeError as error:
    raise SystemExit(f"{error.reason_code}: {error.message!r}") from None
except OSError as error:
    raise SystemExit(str(error)) from None
