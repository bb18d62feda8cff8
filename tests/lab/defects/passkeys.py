import math
import os

from bridge.ctap.names import GetAssertion, GetAssertionReply, MakeCredential
from bridge.ctap.status import ERR
from bridge.lab.fixtures import PASSKEY_RP_ID
from bridge.lab.protocol.ceremonies import Flag, rp_id_hash
from tests.lab.ceremony_mutations import (
    GET,
    MAKE,
    NEXT,
    after_power_cycle,
    bends_signature,
    flips,
    requests,
    stored,
    stores,
    supplies,
    wants_passkey,
)
from tests.lab.defect import defect
from tests.lab.mutations import ignores, on, only, replies


def user(command, change):
    return replies(command, GetAssertionReply.USER, change)


def names_passkey(parameter):
    def condition(call):
        named = (call.authenticator.state.find(each["id"]) for each in call.request.get(parameter, ()))
        return any(each and each.account for each in named)

    return condition


def has_passkey_for_user(call):
    held = call.authenticator.state.discoverable(rp_id_hash(call.request[MakeCredential.RP]["id"]))
    return any(account.user_id == call.request[MakeCredential.USER]["id"] for _, account in held)


def is_for_unknown_rp(call):
    return all(each.rp_id_hash != rp_id_hash(call.request[GetAssertion.RP_ID]) for each in stored(call))


def loses_newest_passkey(call):
    for credential, _ in call.authenticator.state.discoverable(rp_id_hash(PASSKEY_RP_ID))[:1]:
        stored(call).remove(credential)


def files_as_oldest(new, held):
    held.insert(0, held.pop())


def replaces_at_any_rp(new, held):
    same_user = [each for each in held if each.account and each.account.user_id == new.account.user_id]
    held[:] = [each for each in held if each is new or each not in same_user]


@on(GET, NEXT)
def signs_next_again(call):
    if call.command == GET:
        call.memory["hash"] = call.request.get(GetAssertion.CLIENT_DATA_HASH)
    elif call.accepted:
        credential = call.authenticator.state.find(call.reply[GetAssertionReply.CREDENTIAL]["id"])
        signed = call.reply[GetAssertionReply.AUTH_DATA] + call.memory["hash"]
        call.reply[GetAssertionReply.SIGNATURE] = credential.signing_key.sign(signed)


@on()
def repeats_last(call):
    if call.command != NEXT:
        call.memory.pop("last", None)
    elif call.accepted:
        call.memory["last"] = call.data
    elif "last" in call.memory:
        call.status, call.data = ERR.SUCCESS, call.memory["last"]


@on(NEXT)
def never_expires(call):
    call.authenticator._key.volatile._sequence.last_step_at = math.inf


@on(GET)
def keeps_first_hash(call):
    """While an enumeration is unfinished."""
    sequence = call.authenticator._key.volatile._sequence
    if sequence and sequence.replies and GetAssertion.ALLOW_LIST not in call.request:
        call.request[GetAssertion.CLIENT_DATA_HASH] = call.memory["hash"]
    call.memory["hash"] = call.request.get(GetAssertion.CLIENT_DATA_HASH)


@on(MAKE)
def unlists_replaced(call):
    for each in stored(call):
        same_rp = each.rp_id_hash == rp_id_hash(call.request[MakeCredential.RP]["id"])
        if same_rp and each.account and each.account.user_id == call.request[MakeCredential.USER]["id"]:
            each.account = None


def may_make_passkey(call):
    return MakeCredential.PIN_UV_AUTH_PARAM in call.request or not call.authenticator.state.pin


all_discoverable = only(may_make_passkey, supplies(MAKE, MakeCredential.OPTIONS, {"rk": True}))
never_replaces = only(
    has_passkey_for_user, requests(MAKE, MakeCredential.USER, lambda old: old | {"id": os.urandom(16)})
)

defect("passkeys.only-when-asked", "accepted", all_discoverable)
defect(
    "passkeys.all-found",
    "gave 2 assertions",
    replies(GET, GetAssertionReply.NUMBER_OF_CREDENTIALS, lambda old: old - 1),
)
defect("passkeys.newest-first", "[0, 1, 2]", stores(files_as_oldest))
defect("passkeys.signatures", "not made by", bends_signature(NEXT))
defect("passkeys.user-ids", "another user ID", user(NEXT, lambda old: {"id": old["id"][:8]}))
defect("passkeys.names-private", "user's name", user(NEXT, lambda old: {"name": "ada"} | old))
defect(
    "passkeys.names-when-verified",
    "came back as 'cyd'",
    user(NEXT, lambda old: old | {"name": "cyd"} if "name" in old else old),
)
defect("passkeys.next-keeps-flags", "changed", flips(NEXT, Flag.UV), signs_next_again)
defect(
    "passkeys.next-has-no-count",
    "numberOfCredentials",
    replies(NEXT, GetAssertionReply.NUMBER_OF_CREDENTIALS, 3),
)
defect("passkeys.next-ends", "after the last", repeats_last)
defect("passkeys.next-expires", "after 32 s", never_expires)
defect("passkeys.next-follows-latest-request", "not made by", keeps_first_hash)
defect(
    "passkeys.bound-to-rp",
    "accepted",
    only(is_for_unknown_rp, requests(GET, GetAssertion.RP_ID, lambda _: PASSKEY_RP_ID)),
)
defect(
    "passkeys.allow-list-chooses",
    "not made by",
    only(names_passkey(GetAssertion.ALLOW_LIST), ignores(GET, GetAssertion.ALLOW_LIST)),
)
defect(
    "passkeys.excluded",
    "accepted",
    only(names_passkey(MakeCredential.EXCLUDE_LIST), ignores(MAKE, MakeCredential.EXCLUDE_LIST)),
)
defect("passkeys.replaces-same-user", "has 2 passkeys", never_replaces)
defect("passkeys.replaced-id-is-dead", "accepted", only(wants_passkey, unlists_replaced))
defect("passkeys.same-user-at-other-rp", "is gone", stores(replaces_at_any_rp))
defect("passkeys.kept-beside-plain-credential", "not made by", all_discoverable)
defect("passkeys.survive-power-cycle", "gave 2 assertions", after_power_cycle(loses_newest_passkey))
