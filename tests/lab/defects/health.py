import hashlib
import math
from itertools import count

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature

from bridge.ctap.names import GetAssertion, GetAssertionReply, MakeCredentialReply
from bridge.virtual.keys import SigningKey
from bridge.wire.codec import Binary
from tests.lab.ceremony_mutations import (
    GET,
    MAKE,
    after_power_cycle,
    rebuild,
    rebuilds,
    spliced,
    stored,
)
from tests.lab.defect import defect
from tests.lab.mutations import on, replies

ORDER = ec.SECP256R1().group_order
FIXED = 2**200 + 1
ROCA_PRIMORIAL = math.lcm(*range(2, 702))


def key_of(scalar):
    return SigningKey.from_private_bytes(-7, scalar.to_bytes(32))


def signs_with_nonce(choose):
    """Valid ECDSA signatures, whose nonce `choose` picks from the call."""

    @on(GET)
    def mutation(call):
        if call.accepted:
            credential = call.authenticator.state.find(call.reply[GetAssertionReply.CREDENTIAL]["id"])
            if credential.algorithm != -7:
                return
            digest = hashlib.sha256(
                call.reply[GetAssertionReply.AUTH_DATA] + call.request[GetAssertion.CLIENT_DATA_HASH]
            ).digest()
            nonce = choose(call)
            r = key_of(nonce).public_key.public_numbers().x
            s = (int.from_bytes(digest) + r * int.from_bytes(credential.private_key)) * pow(nonce, -1, ORDER)
            call.reply[GetAssertionReply.SIGNATURE] = encode_dss_signature(r, s % ORDER)

    return mutation


def counted(call):
    return next(call.memory.setdefault("generator", count(1)))


def private_keys(choose):
    """Each ES256 credential gets the private key that `choose` picks from the call."""

    @on(MAKE)
    def mutation(call):
        if call.accepted and stored(call)[-1].algorithm == -7:
            key = key_of(choose(call))
            stored(call)[-1].private_key = Binary(key.private_bytes())
            rebuild(call, public_key=lambda _: key.cose())

    return mutation


@on(MAKE)
def ids_from_counter(call):
    rebuild(call, credential_id=lambda _: counted(call).to_bytes(64))


@on(MAKE)
def id_holds_private_key(call):
    rebuild(call, credential_id=lambda old: old[:5] + stored(call)[-1].private_key[:32] + old[37:])


@on()
def cuts_one_signature(call):
    """The 40th in a row."""
    if call.command != GET or not call.accepted:
        call.memory.pop("generator", None)
    elif counted(call) == 40:
        call.reply[GetAssertionReply.SIGNATURE] = call.reply[GetAssertionReply.SIGNATURE][:-1]


def modulus(number):
    return rebuilds(MAKE, public_key=lambda old: old | {-1: number.to_bytes(257)} if old[3] == -257 else old)


reseeds = after_power_cycle(lambda call: call.memory.pop("generator", None))
hash_as_nonce = signs_with_nonce(lambda call: int.from_bytes(call.request[GetAssertion.CLIENT_DATA_HASH][1:]))
fixed_attestation = replies(
    MAKE, MakeCredentialReply.ATT_STMT, lambda old: old | {"sig": encode_dss_signature(FIXED, 1)}
)
fixed_eddsa_nonce = replies(
    GET, GetAssertionReply.SIGNATURE, lambda old: spliced(old, 0, bytes(32)) if len(old) == 64 else old
)
ROUGH = ROCA_PRIMORIAL * 2 ** (1025 - ROCA_PRIMORIAL.bit_length()) - 1  # It has no small factor.

defect("health.every-signature-valid", "not made by", cuts_one_signature)
defect("health.ecdsa-nonces", "share a nonce", signs_with_nonce(lambda call: FIXED + counted(call) % 32))
defect("health.ecdsa-nonces-not-small", "below 256", signs_with_nonce(counted))
defect("health.nonces-across-credentials", "one nonce", hash_as_nonce)
defect(
    "health.nonces-after-power-cycle",
    "after power-up",
    reseeds,
    signs_with_nonce(lambda call: FIXED + counted(call)),
)
defect("health.attestation-nonces", "share a nonce", fixed_attestation)
defect("health.eddsa-nonces", "share a nonce", fixed_eddsa_nonce)
defect("health.fresh-keys", "same key", private_keys(lambda _: FIXED))
defect("health.fresh-ids", "only 1 bytes", ids_from_counter)
defect(
    "health.keys-after-power-cycle", "first key", reseeds, private_keys(lambda call: FIXED + counted(call))
)
defect("health.private-key-not-small", "below 256", private_keys(counted))
defect("health.id-hides-private-key", "at byte 5", id_holds_private_key)
defect("health.rsa-modulus", "small factor", modulus(3 * ROUGH**2))
defect("health.rsa-modulus", "close together", modulus(ROUGH * (ROUGH + 2)))
defect("health.rsa-modulus", "ROCA", modulus((ROCA_PRIMORIAL << 2049 - ROCA_PRIMORIAL.bit_length()) + 65537))
