from bridge.ctap.names import MakeCredential, MakeCredentialReply
from bridge.ctap.status import ERR
from bridge.lab.protocol.ceremonies import Flag, offer, rp_id_hash
from tests.lab.ceremony_mutations import (
    AAGUID,
    MAKE,
    auth_data,
    flips,
    outputs,
    overwrites,
    rebuilds,
    requests,
    sets,
    touches_itself,
    wants_passkey,
)
from tests.lab.defect import defect
from tests.lab.mutations import on, only, refuses, replies


@on(MAKE)
def excludes_at_once(call):
    rp = rp_id_hash(call.request[MakeCredential.RP]["id"])
    listed = (
        call.authenticator.state.find(each["id"])
        for each in call.request.get(MakeCredential.EXCLUDE_LIST, ())
    )
    if any(each and each.rp_id_hash == rp and each.is_visible(verified=False, named=True) for each in listed):
        call.status = ERR.CREDENTIAL_EXCLUDED


def offers(change):
    return requests(MAKE, MakeCredential.PUB_KEY_CRED_PARAMS, change)


defect("make.reply-members", "no fmt", replies(MAKE, MakeCredentialReply.FMT, None))
defect("make.nothing-unasked", "enterprise attestation", replies(MAKE, MakeCredentialReply.EP_ATT, True))
defect("make.rp-id-hash", "not that of", overwrites(MAKE, 0, bytes(32)))
defect("make.user-present", "UP is clear", flips(MAKE, Flag.UP))
defect("make.waits-for-touch", "without a touch", touches_itself(MAKE))
defect("make.user-verified", "nothing verified", sets(MAKE, Flag.UV))
defect("make.attested-data-flag", "AT is clear", flips(MAKE, Flag.AT))
defect("make.reserved-flags", "flags are", flips(MAKE, 0x20))
defect("make.backup-flags", "BS is set", flips(MAKE, Flag.BS))
defect("make.authenticator-data", "goes on past", auth_data(MAKE, lambda data: data + b"\0"))
defect("make.aaguid", "AAGUID is 0000", overwrites(MAKE, AAGUID, bytes(16)))
defect("make.id-length", "8 bytes", rebuilds(MAKE, credential_id=lambda old: old[:8]))
defect("make.id-within-own-limit", "192 bytes", rebuilds(MAKE, credential_id=lambda old: old * 3))
defect(
    "make.public-key-parameters",
    "[-4]",
    only(lambda call: not wants_passkey(call), rebuilds(MAKE, public_key=lambda old: old | {-4: bytes(32)})),
)
defect("make.listed-algorithms", "-7, not -8", offers(lambda old: offer(-7) if old == offer(-8) else old))
defect("make.algorithm-preference", "-7, not -8", offers(lambda old: old[::-1]))
defect(
    "make.names-optional",
    "refused",
    refuses(MAKE, when=lambda call: "name" not in call.request[MakeCredential.USER]),
)
defect(
    "make.no-unasked-extensions",
    "credProtect",
    only(lambda call: MakeCredential.EXTENSIONS not in call.request, outputs(MAKE, "credProtect", 1)),
)
defect("make.exclude-list", "accepted", requests(MAKE, MakeCredential.EXCLUDE_LIST, lambda old: old[:1]))
defect("make.exclusion-waits-for-touch", "without a touch", excludes_at_once)
