"""A registry export. Importing it may be refused; once it is in, every list of it must work."""

import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import cbor2

from bridge.service.config.settings import Config, TransportsConfig
from bridge.service.context import Bridge
from bridge.service.dispatch import Dispatch
from bridge.wire import codec
from bridge.wire.errors import BridgeError
from tests.fuzz.target import Target, as_json

EXPORT = Path(__file__).parents[1] / "released/fixture/exports/registry.json"
COVERS = ("bridge.store", "bridge.service.operations.fido2", "bridge.service.attestation_summary")
LISTS = ("/fido2/credentials", "/webauthn/attestations", "/enrollments", "/fido2/registry/export")


class _Undo(Exception):
    pass


@cache
def _bridge():
    folder = TemporaryDirectory()
    return Bridge(
        Config(state_dir=Path(folder.name), transports=TransportsConfig(usb=False, nfc=False))
    ), folder


def registry(data):
    bridge, _ = _bridge()

    def request(method, path, body=b""):
        codec.encode(Dispatch(bridge, None, method, f"/api/v1{path}").perform(body))

    with suppress(_Undo), bridge.store.transaction():
        try:
            request("POST", "/fido2/registry/import", as_json(data))
        except BridgeError as error:
            accepted = False
            if error.status >= 500:
                raise
        else:
            accepted = True
            for path in LISTS:
                request("GET", path)
        raise _Undo
    return accepted


def registry_seeds():
    export = json.loads(EXPORT.read_text())
    head = {"format": export["format"], "version": export["version"]}
    credential = export["credentials"][0]
    revocation = {name: credential[name] for name in ("rpId", "credentialId")} | {
        "revokedAt": "2030-01-01T00:00:00Z"
    }
    parts = [
        {"users": export["users"], "credentials": export["credentials"][:3], "revocations": [revocation]},
        {"enrollments": export["enrollments"], "credentials": export["credentials"][-2:]},
        {"attestations": sorted(export["attestations"], key=lambda each: len(str(each)))[:2]},
    ]
    return [cbor2.dumps(head | part) for part in parts]


TARGETS = {"registry": Target(registry, registry_seeds, COVERS, cbor_from=0)}
