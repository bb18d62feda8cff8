import secrets

from fido2 import cbor

from bridge.enroll.record import Record, Snapshot
from bridge.verify.algorithms import ALGORITHMS
from bridge.virtual.keys import SigningKey
from bridge.wire.codec import Binary


def record(user="alice", algorithm=-7, **members):
    known = {
        "user": user,
        "rp_id": "ssh:",
        "credential_id": Binary(secrets.token_bytes(64)),
        "public_key": Binary(cbor.encode(SigningKey.generate(algorithm).cose())),
        "algorithm": ALGORITHMS[algorithm].name,
        "discoverable": False,
        "virtual": True,
    }
    return Record(**dict.fromkeys(Record.__struct_fields__) | known | members)


def adding(*records):
    return Snapshot(live=[*records], withdrawn=[])


def removing(*records):
    return Snapshot(live=[], withdrawn=[*records])
