from bridge.ctap.names import GetAssertion, GetAssertionReply
from bridge.lab.ctap import UNKNOWN_NAME
from bridge.lab.protocol.ceremonies import Flag
from tests.lab.ceremony_mutations import (
    GET,
    after_power_cycle,
    answer_untouched,
    bends_signature,
    flips,
    outputs,
    overwrites,
    requests,
    sets,
    stored,
    stores,
    touches_itself,
    without,
)
from tests.lab.defect import defect, leeway
from tests.lab.mutations import on, only, refuses, replies


def balks_at(parameter, condition):
    return refuses(GET, when=lambda call: condition(call.request.get(parameter, ())))


def balks_at_descriptor(condition):
    return balks_at(GetAssertion.ALLOW_LIST, lambda listed: any(map(condition, listed)))


def reads_only(length):
    return requests(GET, GetAssertion.ALLOW_LIST, lambda listed: listed[:length])


def lists(condition):
    return lambda call: condition(call.request.get(GetAssertion.ALLOW_LIST, ()))


def wants_presence(call):
    return call.request.get(GetAssertion.OPTIONS, {}).get("up", True)


def forgets_older(new, held):
    held[:] = [each for each in held if each is new or each.account or each.rp_id_hash != new.rp_id_hash]


cuts_eddsa = replies(GET, GetAssertionReply.SIGNATURE, lambda old: old[:-1] if len(old) == 64 else old)

defect("get.signature", "not made by", bends_signature(GET))
defect("get.signature-of-each-algorithm", "EdDSA", cuts_eddsa)
defect("get.rp-id-hash", "not that of", overwrites(GET, 0, bytes(32)))
defect("get.user-present", "UP is clear", only(wants_presence, flips(GET, Flag.UP)))
defect("get.waits-for-touch", "without a touch", touches_itself(GET))
defect("get.silent", "UP is set", sets(GET, Flag.UP))
defect("get.silent", "asked for a touch", without(GET, GetAssertion.OPTIONS, "up"))
defect("get.user-not-verified", "UV is set", sets(GET, Flag.UV))
defect("get.no-attested-data", "AT is set", flips(GET, Flag.AT))
defect("get.reserved-flags", "flags are", flips(GET, 0x02))
defect("get.backup-flags", "BE has changed", flips(GET, Flag.BE))
defect("get.authenticator-data", "too short", sets(GET, Flag.ED))
defect(
    "get.names-credential",
    "no credential",
    only(lists(lambda listed: len(listed) == 1), replies(GET, GetAssertionReply.CREDENTIAL, None)),
)
defect("get.finds-own-credential", "NO_CREDENTIALS", reads_only(1))
defect("get.full-list", "NO_CREDENTIALS", reads_only(7))
defect(
    "get.one-of-several",
    "offers 2",
    only(lists(lambda listed: len(listed) > 1), replies(GET, GetAssertionReply.NUMBER_OF_CREDENTIALS, 2)),
)
defect("get.credentials-coexist", "NO_CREDENTIALS", stores(forgets_older))
defect("get.survives-power-cycle", "NO_CREDENTIALS", after_power_cycle(lambda call: stored(call).clear()))
leeway("get.skips-unknown-type", "refused", balks_at_descriptor(lambda each: each["type"] == UNKNOWN_NAME))
defect(
    "get.skips-unknown-type",
    "another credential",
    only(
        lists(lambda listed: any(each["type"] == UNKNOWN_NAME for each in listed)),
        replies(GET, GetAssertionReply.CREDENTIAL, lambda old: old | {"id": b"other"}),
    ),
)
defect("get.ignores-transports", "refused", balks_at_descriptor(lambda each: "transports" in each))
defect(
    "get.ignores-unknown-option",
    "refused",
    balks_at(GetAssertion.OPTIONS, lambda names: UNKNOWN_NAME in names),
)
defect(
    "get.ignores-unknown-extension",
    "does not exist",
    only(
        lambda call: UNKNOWN_NAME in call.request.get(GetAssertion.EXTENSIONS, ()),
        outputs(GET, UNKNOWN_NAME, True),
    ),
)


@on(GET)
def keeps_its_touch(call):
    if GetAssertion.OPTIONS in call.request:
        return
    if call.memory.get("touches", 0) >= 2:
        answer_untouched(call)
    call.memory["touches"] = call.memory.get("touches", 0) + 1


@on(GET)
def counts_two_with_presence(call):
    if call.accepted and call.request.keys() & {GetAssertion.OPTIONS, GetAssertion.ALLOW_LIST} == {
        GetAssertion.ALLOW_LIST
    }:
        call.reply[GetAssertionReply.NUMBER_OF_CREDENTIALS] = 2


defect(
    "get.option-uv-false",
    "uv: false",
    balks_at(GetAssertion.OPTIONS, lambda old: old == {"up": False, "uv": False}),
)
defect("get.option-up-true", "up: true", balks_at(GetAssertion.OPTIONS, lambda old: old == {"up": True}))
defect("get.touch-serves-once", "an earlier touch", keeps_its_touch)
defect("get.no-account", "offers 2", counts_two_with_presence)
