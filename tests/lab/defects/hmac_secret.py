import os

from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.ciphers.modes import CBC

from bridge.ctap.names import GetAssertion, GetAssertionReply, MakeCredential
from bridge.ctap.status import ERR
from bridge.lab.bench.secrets import Token
from bridge.virtual.authenticator import profiles
from bridge.virtual.authenticator.encoding import Members, encode
from tests.lab.ceremony_mutations import (
    GET,
    MAKE,
    after_power_cycle,
    bends_signature,
    outputs,
    stored,
    stores,
    without,
)
from tests.lab.defect import defect, leeway
from tests.lab.mutations import jams_on_wrong_type, on, only

NAME = "hmac-secret"
KEY_AGREEMENT, SALT_ENC, SALT_AUTH, PROTOCOL = 1, 2, 3, 4


def on_input(change):
    """`change` is given the extension's input, the key's side of the shared secret, and the call."""

    @on(GET)
    def mutation(call):
        value = call.request[GetAssertion.EXTENSIONS][NAME]
        agreement = call.authenticator._key.volatile.key_agreement(value.get(PROTOCOL, 1))
        change(value, agreement.decapsulate(Members(value[KEY_AGREEMENT])), call)

    return mutation


def authenticate(value, secret):
    value[SALT_AUTH] = Token(secret.protocol, secret.key).sign(value[SALT_ENC])


def salts(length, change):
    """The key changes authentic salts of this length."""

    def resalt(value, secret, call):
        old = secret.decrypt(value[SALT_ENC])
        authentic = value.get(SALT_AUTH) == Token(secret.protocol, secret.key).sign(value[SALT_ENC])
        if authentic and len(old) == length:
            value[SALT_ENC] = secret.encrypt(change(old, secret.protocol))
            authenticate(value, secret)

    return on_input(resalt)


@on_input
def fixed_iv(value, secret, call):
    def encrypt_again(old):
        encryptor = Cipher(AES(secret.key[32:]), CBC(bytes(16))).encryptor()
        return bytes(16) + encryptor.update(secret.decrypt(old))

    if secret.protocol == 2:
        outputs(GET, NAME, encrypt_again).change(call)


def asks_for_secret(call):
    return NAME in call.request.get(GetAssertion.EXTENSIONS, ())


def one_secret_for_all(new, held):
    new.cred_random_without_uv = bytes(32)


def one_secret_for_both_modes(new, held):
    new.cred_random_with_uv = new.cred_random_without_uv


def new_secrets(call):
    for each in stored(call):
        if each.cred_random_without_uv:
            new_secret(each)


def new_secret(credential):
    credential.cred_random_without_uv = os.urandom(32)


skips_salt_auth = on_input(lambda value, secret, call: authenticate(value, secret))

defect("hmac-secret.confirmed", "answered false", outputs(MAKE, NAME, lambda _: False))
defect("hmac-secret.one-salt", "64 bytes", salts(32, lambda old, protocol: old * 2))
defect("hmac-secret.two-salts", "32 bytes", salts(64, lambda old, protocol: old[:32]))
defect("hmac-secret.output-signed", "not made by", only(asks_for_secret, bends_signature(GET)))
defect("hmac-secret.repeatable", "another secret", salts(64, lambda old, protocol: old[32:] + old[:32]))
defect("hmac-secret.depends-on-salt", "same secret", salts(64, lambda old, protocol: old[32:] * 2))
defect("hmac-secret.depends-on-credential", "same secret", stores(one_secret_for_all))
defect("hmac-secret.depends-on-verification", "touch alone", stores(one_secret_for_both_modes))
defect(
    "hmac-secret.same-in-both-protocols",
    "different",
    salts(32, lambda old, protocol: old[::-1] if protocol == 1 else old),
)
defect("hmac-secret.fresh-iv", "same IV", fixed_iv)
defect("hmac-secret.survives-power-cycle", "changed", after_power_cycle(new_secrets))
defect(
    "hmac-secret.needs-presence", "up: false", only(asks_for_secret, without(GET, GetAssertion.OPTIONS, "up"))
)
defect("hmac-secret.wrong-salt-auth", "wrong saltAuth", skips_salt_auth)
defect("hmac-secret.missing-salt-auth", "missing saltAuth", skips_salt_auth)
defect("hmac-secret.wrong-salt-length", "48 bytes", salts(48, lambda old, protocol: old[:32]))
defect("hmac-secret.creation-input-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("hmac-secret.creation-input-type", "as hmac-secret", without(MAKE, MakeCredential.EXTENSIONS, NAME))
defect(
    "hmac-secret.at-creation",
    "another secret",
    stores(lambda new, held: new_secret(new)),
    profile=profiles.CTAP_2_3,
)


@on(GET)
def supplies_a_salt(call):
    value = call.request[GetAssertion.EXTENSIONS][NAME]
    if SALT_ENC not in value:
        call.status = ERR.SUCCESS
        call.reply = {GetAssertionReply.AUTH_DATA: bytes(32) + b"\x81" + bytes(4) + encode({NAME: bytes(48)})}


defect("hmac-secret.incomplete-input", "a missing saltEnc", supplies_a_salt)
