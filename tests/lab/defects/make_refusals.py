from bridge.ctap.names import MakeCredential
from bridge.lab.ctap import RP_ID, UNKNOWN_NAME
from bridge.lab.protocol.ceremonies import UNKNOWN_ALGORITHM, offer
from bridge.virtual.authenticator import profiles
from tests.lab.ceremony_mutations import MAKE, coerces, requests, supplies, without
from tests.lab.defect import defect, leeway
from tests.lab.mutations import ignores, jams_on_wrong_type

ALGORITHMS = MakeCredential.PUB_KEY_CRED_PARAMS
USER = {"id": b"user"}


def takes_for_es256(offered):
    return requests(MAKE, ALGORITHMS, lambda old: offer(-7) if old == offered else old)


defect(
    "make.missing-client-data-hash", "accepted", supplies(MAKE, MakeCredential.CLIENT_DATA_HASH, bytes(32))
)
defect("make.missing-rp", "without rp.id", requests(MAKE, MakeCredential.RP, lambda old: {"id": RP_ID} | old))
defect("make.missing-user", "without user.id", requests(MAKE, MakeCredential.USER, lambda old: USER | old))
defect("make.missing-algorithms", "accepted", supplies(MAKE, ALGORITHMS, offer(-7)))
defect("make.incomplete-algorithm", "without type", takes_for_es256([{"alg": -7}]))
defect(
    "make.validates-every-algorithm",
    "second alg",
    takes_for_es256([*offer(-7), {"type": "public-key", "alg": "ES256"}]),
)
defect("make.unsupported-algorithm", "unknown algorithm", takes_for_es256(offer(UNKNOWN_ALGORITHM)))
defect("make.no-algorithm", "empty", takes_for_es256([]))
defect(
    "make.unsupported-type", "unknown credential type", takes_for_es256([{"type": UNKNOWN_NAME, "alg": -7}])
)
defect("make.without-presence", "up: false", without(MAKE, MakeCredential.OPTIONS, "up"))
defect("make.unsupported-uv", "uv: true", without(MAKE, MakeCredential.OPTIONS, "uv"))
defect(
    "make.unsupported-rk",
    "rk: true",
    without(MAKE, MakeCredential.OPTIONS, "rk"),
    profile=profiles.CTAP_2_0.with_options(rk=False),
)
defect("make.enterprise-attestation-off", "accepted", ignores(MAKE, MakeCredential.ENTERPRISE_ATTESTATION))
defect(
    "make.client-data-hash-type",
    "as clientDataHash",
    coerces(MAKE, MakeCredential.CLIENT_DATA_HASH, bytes(32)),
)
defect("make.rp-type", "as rp", coerces(MAKE, MakeCredential.RP, {"id": RP_ID}))
defect("make.user-type", "as user", coerces(MAKE, MakeCredential.USER, USER))
defect("make.algorithms-type", "as pubKeyCredParams", coerces(MAKE, ALGORITHMS, offer(-7)))
defect("make.exclude-list-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("make.exclude-list-type", "as excludeList", coerces(MAKE, MakeCredential.EXCLUDE_LIST, []))
defect("make.extensions-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("make.extensions-type", "as extensions", coerces(MAKE, MakeCredential.EXTENSIONS, {}))
defect("make.options-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("make.options-type", "as uv", without(MAKE, MakeCredential.OPTIONS, "uv"))
defect("make.rk-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("make.rk-type", "as rk", without(MAKE, MakeCredential.OPTIONS, "rk"))


defect("make.name-types", "getInfo got OTHER", jams_on_wrong_type)
defect("make.incomplete-descriptor", "getInfo got OTHER", jams_on_wrong_type)
