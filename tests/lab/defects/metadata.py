from bridge.ctap.names import MakeCredential, MakeCredentialReply
from bridge.lab.protocol.ceremonies import offer
from bridge.virtual.authenticator import profiles
from bridge.virtual.authenticator.attestation import Attester, batch, u2f_batch
from bridge.virtual.certificates import Issuer, der
from tests.lab.ceremony_mutations import AAGUID, MAKE, overwrites, stored
from tests.lab.defect import defect
from tests.lab.defects.info import claims, lacks_extension, options
from tests.lab.mutations import on, on_u2f, replies
from tests.lab.virtual_metadata import REVOKED_AAGUID, VirtualMetadata

STRANGER = Issuer.root()
METADATA = VirtualMetadata(profiles.CTAP_2_1)


def differs(check_id, says, mutation):
    defect(check_id, says, mutation, settings={"metadata": METADATA})


def statement(change):
    return replies(MAKE, MakeCredentialReply.ATT_STMT, change)


@on(MAKE)
def attests_itself(call):
    if call.accepted:
        signed = call.reply[MakeCredentialReply.AUTH_DATA] + call.request[MakeCredential.CLIENT_DATA_HASH]
        call.reply[MakeCredentialReply.ATT_STMT] = Attester(stored(call)[-1].signing_key).packed(signed)


@on_u2f()
def u2f_of_another_root(call):
    attester, certificate = u2f_batch()
    call.data = call.data.replace(certificate, der(STRANGER.issue(attester)))


differs("metadata.aaguid", "AAGUID is 0000", overwrites(MAKE, AAGUID, bytes(16)))
differs("metadata.versions", "versions FIDO_2_1", claims("versions", lambda old: old[:-1]))
differs("metadata.extensions", "extensions credBlob", lacks_extension("credBlob"))
differs("metadata.options", "options largeBlobs", options(largeBlobs=False))
differs("metadata.pin-protocols", "protocols 2", claims("pinUvAuthProtocols", [1]))
differs("metadata.listed-algorithms", "algorithms -257", claims("algorithms", lambda old: old[:-1]))
differs("metadata.authentication-algorithms", "ed25519", claims("algorithms", offer(-7)))
differs("metadata.limits", "maxCredentialCountInList is 4", claims("maxCredentialCountInList", 4))
differs("metadata.transports", "transports ble", claims("transports", ["ble", "usb"]))
differs("metadata.firmware", "firmware is 0", claims("firmwareVersion", 0))
differs("metadata.status", "REVOKED", claims("aaguid", REVOKED_AAGUID.bytes))
differs("metadata.attestation-type", "no certificate", attests_itself)
differs(
    "metadata.roots",
    "no trust anchor",
    statement(lambda old: old | {"x5c": STRANGER.x5c(batch(profiles.CTAP_2_1.aaguid).key)}),
)
differs("metadata.u2f-roots", "no trust anchor", u2f_of_another_root)
