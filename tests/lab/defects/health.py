import hashlib
import math
from itertools import count

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature

from bridge.ctap.names import GetAssertion, GetAssertionReply, MakeCredential, MakeCredentialReply
from bridge.virtual.authenticator import attestation
from bridge.virtual.keys import SigningKey
from bridge.wire.codec import Binary
from tests.lab.ceremony_mutations import GET, MAKE, after_power_cycle, rebuild, stored
from tests.lab.defect import defect
from tests.lab.mutations import on

ORDER = ec.SECP256R1().group_order
ED25519_ORDER = 2**252 + 27742317777372353535851937790883648493
FIXED = 2**200 + 1
ROCA_PRIMORIAL = math.lcm(*range(2, 702))


def key_of(scalar):
    return SigningKey.from_private_bytes(-7, scalar.to_bytes(32))


def ecdsa(key, message, nonce):
    r = key_of(nonce).public_key.public_numbers().x
    digest = int.from_bytes(hashlib.sha256(message).digest())
    s = (digest + r * int.from_bytes(key.private_bytes())) * pow(nonce, -1, ORDER)
    return encode_dss_signature(r, s % ORDER)


def signed_by(call):
    parameters = MakeCredential if call.command == MAKE else GetAssertion
    return call.reply[GetAssertionReply.AUTH_DATA] + call.request[parameters.CLIENT_DATA_HASH]


def signs_with_nonce(choose):
    """Valid ECDSA signatures, whose nonce `choose` picks from the call."""

    @on(GET)
    def mutation(call):
        if call.accepted:
            credential = call.authenticator.state.find(call.reply[GetAssertionReply.CREDENTIAL]["id"])
            if credential.algorithm != -7:
                return
            signature = ecdsa(credential.signing_key, signed_by(call), choose(call))
            call.reply[GetAssertionReply.SIGNATURE] = signature

    return mutation


def counted(call):
    return next(call.memory.setdefault("generator", count(1)))


def private_keys(choose, algorithm=-7):
    """Each credential of the algorithm gets the key that `choose` picks from the call."""

    @on(MAKE)
    def mutation(call):
        if call.accepted and stored(call)[-1].algorithm == algorithm:
            key = choose(call)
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


@on(MAKE)
def fixed_attestation_nonce(call):
    if call.accepted:
        key = attestation.batch(call.authenticator.profile.aaguid).key
        call.reply[MakeCredentialReply.ATT_STMT]["sig"] = ecdsa(key, signed_by(call), FIXED)


def ed25519_pair(seed):
    """The secret scalar and its point (RFC 8032, 5.1.5)."""
    scalar = int.from_bytes(hashlib.sha512(seed).digest()[:32], "little") & (2**254 - 8) | 2**254
    return scalar, SigningKey.from_private_bytes(-8, seed).public_key.public_bytes_raw()


@on(GET)
def fixed_eddsa_nonce(call):
    if call.accepted:
        credential = call.authenticator.state.find(call.reply[GetAssertionReply.CREDENTIAL]["id"])
        if credential.algorithm == -8:
            (secret, public), (nonce, r) = map(ed25519_pair, (bytes(credential.private_key), bytes(32)))
            digest = int.from_bytes(hashlib.sha512(r + public + signed_by(call)).digest(), "little")
            s = (nonce + digest * secret) % ED25519_ORDER
            call.reply[GetAssertionReply.SIGNATURE] = r + s.to_bytes(32, "little")


def rsa_primes(p, q):
    """Each RS256 credential gets a key that works, made of these primes."""
    size = (max(p, q).bit_length() + 7) // 8
    return private_keys(
        lambda _: SigningKey.from_private_bytes(-257, p.to_bytes(size) + q.to_bytes(size)), -257
    )


reseeds = after_power_cycle(lambda call: call.memory.pop("generator", None))
hash_as_nonce = signs_with_nonce(lambda call: int.from_bytes(call.request[GetAssertion.CLIENT_DATA_HASH][1:]))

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
defect("health.attestation-nonces", "share a nonce", fixed_attestation_nonce)
defect("health.eddsa-nonces", "share a nonce", fixed_eddsa_nonce)
defect("health.fresh-keys", "same key", private_keys(lambda _: key_of(FIXED)))
defect("health.fresh-ids", "only 1 bytes", ids_from_counter)
defect(
    "health.keys-after-power-cycle",
    "first key",
    reseeds,
    private_keys(lambda call: key_of(FIXED + counted(call))),
)
defect("health.private-key-not-small", "below 256", private_keys(lambda call: key_of(counted(call))))
defect("health.id-hides-private-key", "at byte 5", id_holds_private_key)
defect("health.rsa-modulus", "small factor", rsa_primes(701, 2**2038 + 4143))
defect("health.rsa-modulus", "close together", rsa_primes(3 * 2**1022 + 1037, 3 * 2**1022 + 1697))
defect("health.rsa-modulus", "ROCA", rsa_primes(100 * ROCA_PRIMORIAL + 65537, 131 * ROCA_PRIMORIAL + 1))
