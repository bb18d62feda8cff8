from bridge.ctap.names import MakeCredential
from bridge.ctap.status import ERR
from bridge.lab.ctap import UNKNOWN_NAME
from bridge.lab.protocol.ceremonies import UNKNOWN_ALGORITHM, rp_id_hash
from tests.lab.ceremony_mutations import MAKE, outputs, stored
from tests.lab.defect import defect
from tests.lab.mutations import on, only, refuses


def balks_at(parameter, condition):
    return refuses(MAKE, when=lambda call: parameter in call.request and condition(call.request[parameter]))


def balks_at_offer(name, value):
    return balks_at(
        MakeCredential.PUB_KEY_CRED_PARAMS, lambda entries: any(each[name] == value for each in entries)
    )


def balks_at_unknown(parameter):
    return balks_at(parameter, lambda members: UNKNOWN_NAME in members)


@on(MAKE)
def excludes_at_any_rp(call):
    listed = [each["id"] for each in call.request.get(MakeCredential.EXCLUDE_LIST, ())]
    rp = rp_id_hash(call.request[MakeCredential.RP]["id"])
    if any(each.id in listed and each.rp_id_hash != rp for each in stored(call)):
        call.status = ERR.CREDENTIAL_EXCLUDED


defect("make.skips-unknown-algorithm", "refused", balks_at_offer("alg", UNKNOWN_ALGORITHM))
defect("make.skips-unknown-type", "refused", balks_at_offer("type", UNKNOWN_NAME))
defect("make.ignores-unknown-option", "refused", balks_at_unknown(MakeCredential.OPTIONS))
defect("make.ignores-unknown-extension", "refused", balks_at_unknown(MakeCredential.EXTENSIONS))
defect(
    "make.ignores-unknown-extension",
    "does not exist",
    only(
        lambda call: UNKNOWN_NAME in call.request.get(MakeCredential.EXTENSIONS, ()),
        outputs(MAKE, UNKNOWN_NAME, True),
    ),
)
defect("make.ignores-unknown-members", "refused", balks_at_unknown(MakeCredential.USER))
defect("make.default-options", "refused", balks_at(MakeCredential.OPTIONS, lambda options: "up" in options))
defect(
    "make.long-names", "refused", balks_at(MakeCredential.USER, lambda user: len(user["name"].encode()) == 64)
)
defect("make.long-user-id", "refused", balks_at(MakeCredential.USER, lambda user: len(user["id"]) == 64))
defect("make.foreign-exclusion", "refused", balks_at(MakeCredential.EXCLUDE_LIST, bool))
defect("make.exclusion-bound-to-rp", "CREDENTIAL_EXCLUDED", excludes_at_any_rp)


defect("make.ignores-icons", "icon", balks_at(MakeCredential.RP, lambda rp: "icon" in rp))
defect(
    "make.option-uv-false", "uv: false", balks_at(MakeCredential.OPTIONS, lambda old: old.get("uv") is False)
)
defect(
    "make.exclusion-of-unknown-type",
    "refused",
    balks_at(MakeCredential.EXCLUDE_LIST, lambda old: old[-1]["type"] == UNKNOWN_NAME),
)
