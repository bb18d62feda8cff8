from bridge.ctap.names import GetAssertion
from bridge.ctap.status import ERR
from bridge.lab.ctap import RP_ID
from tests.lab.ceremony_mutations import GET, NEXT, coerces, requests, supplies, uses_newest, without
from tests.lab.defect import defect, leeway
from tests.lab.mutations import jams_on_wrong_type, on


@on(NEXT)
def signs_again(call):
    call.status, call.data = ERR.SUCCESS, b"\xa0"


any_id = uses_newest(lambda listed, own: True)
ignores_last_byte = uses_newest(lambda listed, own: listed[0]["id"][:-1] == own[:-1])
takes_prefix = uses_newest(lambda listed, own: own.startswith(listed[0]["id"]))
takes_subdomain = requests(GET, GetAssertion.RP_ID, lambda old: old.removeprefix("sub."))
decodes_rp_id = requests(GET, GetAssertion.RP_ID, lambda old: RP_ID if old == RP_ID.encode() else old)

defect("get.unknown-credential", "random credential ID", any_id)
defect("get.altered-credential", "in byte 63", ignores_last_byte)
defect("get.resized-credential", "shortened", takes_prefix)
defect("get.other-rp", "at sub.", takes_subdomain)
defect("get.option-rk", "rk: true", without(GET, GetAssertion.OPTIONS, "rk"))
defect("get.unsupported-uv", "uv: true", without(GET, GetAssertion.OPTIONS, "uv"))
defect("get.no-next-assertion", "accepted", signs_again)
defect("get.missing-rp-id", "without rpId", supplies(GET, GetAssertion.RP_ID, RP_ID))
defect(
    "get.missing-client-data-hash",
    "without clientDataHash",
    supplies(GET, GetAssertion.CLIENT_DATA_HASH, bytes(32)),
)
defect("get.incomplete-descriptor", "getInfo got OTHER", jams_on_wrong_type)
leeway(
    "get.incomplete-descriptor", "without its type", uses_newest(lambda listed, own: listed[0]["id"] == own)
)
defect("get.rp-id-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("get.rp-id-type", "in a byte string", decodes_rp_id)
defect(
    "get.client-data-hash-type", "as clientDataHash", coerces(GET, GetAssertion.CLIENT_DATA_HASH, bytes(32))
)
defect("get.allow-list-type", "as allowList", any_id)
defect("get.extensions-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("get.extensions-type", "as extensions", coerces(GET, GetAssertion.EXTENSIONS, {}))
defect("get.options-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("get.options-type", "as uv", without(GET, GetAssertion.OPTIONS, "uv"))


defect("get.empty-allow-list", "an empty allow list", uses_newest(lambda listed, own: listed == []))
defect(
    "get.descriptor-without-id",
    "descriptor's id",
    uses_newest(lambda listed, own: listed == [{"type": "public-key"}]),
)
defect("get.transports-type", "getInfo got OTHER", jams_on_wrong_type)
