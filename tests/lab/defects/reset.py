from functools import partial
from uuid import UUID

from bridge.ctap.names import Command
from bridge.ctap.status import ERR
from bridge.virtual.authenticator import profiles
from tests.lab.defect import defect
from tests.lab.mutations import accepts, on, undoes

RESET = Command.RESET
AAGUID = 3
YUBIKEY_5 = UUID("cb69481e-8ff7-4039-93ec-0a2729a154a8")  # Its metadata statement has no display.


keeps = partial(undoes, RESET)


@on(RESET)
def erases_before_it_asks(call):
    call.authenticator.state.pin = None


@on(RESET, Command.GET_INFO)
def changes_its_aaguid(call):
    if call.command == RESET:
        call.memory["resets"] = call.memory.get("resets", 0) + 1
    elif call.memory.get("resets", 0) > 1:
        call.reply[AAGUID] = call.memory["resets"].to_bytes(16)


defect("reset.needs-touch", "without a touch", accepts(RESET, ERR.KEEPALIVE_CANCEL))
defect("reset.needs-touch", "erased the PIN", erases_before_it_asks)
defect(
    "reset.window",
    "a late reset",
    accepts(RESET, ERR.NOT_ALLOWED),
    profile=profiles.CTAP_2_1.with_info(aaguid=YUBIKEY_5.bytes),
)
defect("reset.window", "erased the PIN", erases_before_it_asks)
defect("reset.erases-pin", "clientPin is still true", keeps("pin"))
defect("reset.ends-credentials", "a credential from before", keeps("credentials"))
defect("reset.erases-passkeys", "a passkey from before", keeps("credentials"))
defect("reset.erases-large-blobs", "not the initial one", keeps("large_blob_array"))
defect("reset.restores-minimum", "still 10", keeps("min_pin_length"))
defect(
    "reset.disables-enterprise-attestation",
    "ep is still",
    keeps("enterprise_attestation"),
    profile=profiles.CTAP_2_3,
)
defect("reset.restores-always-uv", "alwaysUv is still", keeps("always_uv"))
defect("reset.keeps-model", "AAGUID changed", changes_its_aaguid)
defect("reset.erases-fingerprints", "bioEnroll is still", keeps("fingerprints"), profile=profiles.BIO)
