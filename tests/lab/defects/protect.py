from bridge.ctap.names import GetAssertion, GetAssertionReply, MakeCredential
from bridge.lab.protocol.ceremonies import rp_id_hash
from bridge.virtual.authenticator.state import Protection
from tests.lab.ceremony_mutations import GET, MAKE, outputs, stores, wants_passkey, without
from tests.lab.defect import defect, leeway
from tests.lab.mutations import ignores, jams_on_wrong_type, on, only


def keeps_level(asked, kept):
    """The key reports one level, and enforces another."""

    def change(new, held):
        if new.protection == asked:
            new.protection = Protection(kept)

    return stores(change)


def names_level_3(parameter):
    def condition(call):
        named = (call.authenticator.state.find(each["id"]) for each in call.request.get(parameter, ()))
        return any(each and each.protection == Protection.UV_REQUIRED for each in named)

    return condition


def loses_level_3(new, held):
    if new.account and new.protection == Protection.UV_REQUIRED:
        held.pop()


@on(GET)
def counts_hidden_passkeys(call):
    if call.accepted and GetAssertion.ALLOW_LIST not in call.request:
        held = call.authenticator.state.discoverable(rp_id_hash(call.request[GetAssertion.RP_ID]))
        if len(held) > 1:
            call.reply[GetAssertionReply.NUMBER_OF_CREDENTIALS] = len(held)


hides_level_2 = only(lambda call: not wants_passkey(call), keeps_level(2, 3))

defect(
    "protect.reports-level",
    "level 3, the key reports 2",
    outputs(MAKE, "credProtect", lambda old: min(old, 2)),
)
defect("protect.level-2-signs-by-id", "NO_CREDENTIALS", hides_level_2)
defect("protect.level-3-hidden", "accepted", keeps_level(3, 2))
defect(
    "protect.level-3-signs-when-verified",
    "NO_CREDENTIALS",
    only(names_level_3(GetAssertion.ALLOW_LIST), ignores(GET, GetAssertion.PIN_UV_AUTH_PARAM)),
)
defect("protect.level-2-excludes", "accepted", hides_level_2)
defect("protect.level-3-not-betrayed", "revealed", keeps_level(3, 2))
defect(
    "protect.level-3-excludes-when-verified",
    "accepted",
    only(names_level_3(MakeCredential.EXCLUDE_LIST), ignores(MAKE, MakeCredential.EXCLUDE_LIST)),
)
defect("protect.level-type", "getInfo got OTHER", jams_on_wrong_type)
leeway("protect.level-type", "as credProtect", without(MAKE, MakeCredential.EXTENSIONS, "credProtect"))
defect("protect.only-level-1-discoverable", "protected passkey", keeps_level(2, 1))
defect("protect.only-level-1-discoverable", "counted 3", counts_hidden_passkeys)
defect("protect.level-3-passkey-hidden", "accepted", keeps_level(3, 2))
defect("protect.all-discoverable-when-verified", "of level 3", stores(loses_level_3))
