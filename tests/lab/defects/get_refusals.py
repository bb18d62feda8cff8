from bridge.ctap.names import GetAssertion
from bridge.ctap.status import ERR
from bridge.lab.ctap import RP_ID
from tests.lab.ceremony_mutations import GET, NEXT, coerces, mistakes_list, requests, supplies, without
from tests.lab.defect import defect, leeway
from tests.lab.mutations import jams_on_wrong_type, on, only


@on(GET, NEXT)
def signs_again(call):
    """After a request that had an allow list."""
    if call.command == GET:
        call.memory["listed"] = GetAssertion.ALLOW_LIST in call.request
    elif call.memory.get("listed"):
        call.status, call.data = ERR.SUCCESS, b"\xa0"


def lists_unknown_id(call):
    [listed] = call.request[GetAssertion.ALLOW_LIST]
    return len(listed["id"]) == 64 and not call.authenticator.state.find(listed["id"])


any_id = only(lists_unknown_id, mistakes_list(lambda listed, own: True))
any_type = mistakes_list(lambda listed, own: listed is not None and not isinstance(listed, list))
ignores_last_byte = mistakes_list(lambda listed, own: listed[0]["id"][:-1] == own[:-1])
takes_prefix = mistakes_list(lambda listed, own: own.startswith(listed[0]["id"]))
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
    "get.incomplete-descriptor", "without its type", mistakes_list(lambda listed, own: listed[0]["id"] == own)
)
defect("get.rp-id-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("get.rp-id-type", "in a byte string", decodes_rp_id)
defect(
    "get.client-data-hash-type", "as clientDataHash", coerces(GET, GetAssertion.CLIENT_DATA_HASH, bytes(32))
)
defect("get.allow-list-type", "as allowList", any_type)
defect("get.extensions-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("get.extensions-type", "as extensions", coerces(GET, GetAssertion.EXTENSIONS, {}))
defect("get.options-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("get.options-type", "as uv", without(GET, GetAssertion.OPTIONS, "uv"))


defect("get.empty-allow-list", "an empty allow list", mistakes_list(lambda listed, own: listed == []))
defect(
    "get.descriptor-without-id",
    "descriptor's id",
    mistakes_list(lambda listed, own: listed == [{"type": "public-key"}]),
)
defect("get.transports-type", "getInfo got OTHER", jams_on_wrong_type)
