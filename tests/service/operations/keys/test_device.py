import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from msgspec.structs import replace

from bridge.client.admin.reset_lock import is_resetting
from bridge.sdk import BridgeError
from bridge.virtual.authenticator import Authenticator, Quirk, profiles
from tests.rigs.daemon import ORIGIN, creation_options
from tests.service.operations.keys.owner import PIN, Owner

MISSED = [Quirk.RESET_WINDOW_MISSED]
EVERYTHING = {"alwaysUv": True, "enterpriseAttestation": True, "minPinLength": 12}


def frozen():
    """A clock for keys whose ten seconds must not run out on a slow machine."""
    return 0.0


def script(**actions):
    return lambda event: actions.get(event["event"], lambda: None)()


def test_wink_works_over_usb_only(daemon):
    owner = Owner(daemon, profiles.U2F_ONLY, pin=None)
    owner.post("wink")
    assert owner.device.key.winks == 1
    assert Owner(daemon, nfc=True).refused("wink") == "unsupported_by_key"


def test_administration_needs_its_grant_and_a_new_pin_two(start_daemon):
    daemon = start_daemon(f"{{trust_own_user: false, callers: [{{user: {os.geteuid()}, key_admin: true}}]}}")
    owner = Owner(daemon, pin=None)
    owner.post("wink")
    assert owner.refused("pin/set", newPin=PIN) == "missing_grant"
    daemon.bridge.reconfigure(replace(daemon.bridge.config, callers=()))
    assert owner.refused("wink") == "missing_grant"


@pytest.mark.parametrize("pin", [PIN, None])
def test_several_settings_change_at_once(daemon, pin):
    owner = Owner(daemon, profiles.CTAP_2_3, pin=pin)
    changes = EVERYTHING | {"minPinLengthRpIds": ["example.com"]}

    reply = owner.post("settings", settings=changes, confirm=owner.id)

    assert reply["settings"] == owner.get("settings")["settings"]
    assert reply["settings"].items() >= (EVERYTHING | {"forcePinChange": pin is not None}).items()
    assert owner.state.min_pin_length_rp_ids == ["example.com"]


def test_always_uv_is_set_rather_than_toggled_and_needs_no_confirmation(daemon):
    owner = Owner(daemon)
    replies = [owner.post("settings", settings={"alwaysUv": wanted}) for wanted in (True, True, False)]
    assert [reply["settings"]["alwaysUv"] for reply in replies] == [True, True, False]
    assert owner.pin_prompts == 2


def test_one_bad_or_unconfirmed_setting_keeps_all_from_being_sent(daemon):
    owner = Owner(daemon, profiles.CTAP_2_3)
    for change, confirm, code in [
        ({"minPinLength": 6}, None, "confirmation_required"),
        ({"forcePinChange": True}, None, "confirmation_required"),
        ({"enterpriseAttestation": True}, None, "confirmation_required"),
        ({"minPinLengthRpIds": ["example.com"]}, None, "confirmation_required"),
        ({"minPinLength": 3}, owner.id, "refused_value"),
        ({"minPinLength": 64}, owner.id, "refused_value"),
        ({"minPinLengthRpIds": list("abcde")}, owner.id, "refused_value"),
    ]:
        assert owner.refused("settings", settings={"alwaysUv": True} | change, confirm=confirm) == code, (
            change
        )
    assert (owner.pin_prompts, set(owner.authenticator.commands)) == (0, {"getInfo"})


@pytest.mark.parametrize("profile", ["ctap2.0", "ctap2.1-pre", "ctap2.1"])
def test_setting_that_the_key_lacks_is_refused(daemon, profile):
    owner = Owner(daemon, profiles.BUILT_IN[profile])
    assert owner.get("settings")["settings"]["enterpriseAttestation"] is None
    assert owner.refused("settings", settings=EVERYTHING, confirm=owner.id) == "unsupported_by_key"


def test_reset_names_its_key_and_waits_to_be_confirmed(daemon):
    owner = Owner(daemon, clock=frozen)
    with pytest.raises(BridgeError, match=f"virtual key \\({owner.id}\\), this will erase"):
        owner.post("reset")
    assert owner.state.pin

    owner.post("reset", confirm=owner.id)
    assert (owner.state.pin, [event["event"] for event in owner.events]) == (None, ["touch"])


@pytest.mark.parametrize(("profile", "nfc"), [("ctap2.1-pre", False), ("ctap2.1", False), ("ctap2.3", True)])
def test_reset_is_guided_through_the_replug(daemon, profile, nfc):
    owner = Owner(daemon, profiles.BUILT_IN[profile], quirks=MISSED, clock=frozen, nfc=nfc)
    owner.register()
    announced = []

    def plug():
        announced.append(is_resetting(daemon.bridge.state_dir))
        owner.device.plug()

    owner.post("reset", script(remove=owner.device.unplug, reinsert=plug), confirm=owner.id)

    assert (owner.state.pin, owner.state.credentials) == (None, [])
    assert [*announced, is_resetting(daemon.bridge.state_dir)] == [True, False]


@pytest.mark.parametrize(("profile", "pin"), [(profiles.CTAP_2_3, PIN), (profiles.CTAP_2_1, None)])
def test_other_key_that_comes_back_is_not_erased(daemon, profile, pin):
    owner, other = Owner(daemon, quirks=MISSED), Authenticator(profile, pin=pin, clock=frozen)
    swap = script(remove=owner.device.unplug, reinsert=lambda: daemon.plug(other))
    assert owner.refused("reset", on_event=swap, confirm=owner.id) == "different_key"
    assert "reset" not in other.commands


def test_twin_that_arrives_before_the_key_has_left_is_not_erased(daemon):
    owner, twin = Owner(daemon, quirks=MISSED, clock=frozen), Authenticator(pin=PIN, clock=frozen)

    def bring_twin_then_unplug():
        daemon.plug(twin)
        owner.device.unplug()

    owner.post("reset", script(remove=bring_twin_then_unplug, reinsert=owner.device.plug), confirm=owner.id)
    assert (owner.state.pin, twin.commands) == (None, [])


def test_waiting_ceremony_gets_the_key_only_after_the_reset(daemon):
    owner, waiting = Owner(daemon, pin=None, quirks=MISSED, clock=frozen), threading.Event()
    ceremonies = []

    def start_ceremony_then_plug():
        options = creation_options()
        ceremonies.append(
            pool.submit(daemon.client.create, ORIGIN, options, on_event=script(waiting=waiting.set))
        )
        assert waiting.wait(60)
        owner.device.plug()

    with ThreadPoolExecutor() as pool:
        owner.post(
            "reset", script(remove=owner.device.unplug, reinsert=start_ceremony_then_plug), confirm=owner.id
        )
        ceremonies[0].result(60)

    assert [name for name in owner.authenticator.commands if name != "getInfo"] == [
        "reset",
        "reset",
        "makeCredential",
    ]


def test_declined_reset_erases_nothing(daemon):
    owner = Owner(daemon, clock=frozen)
    owner.authenticator.user.decline()
    assert owner.refused("reset", confirm=owner.id) == "operation_denied"
    assert owner.state.pin


def test_setting_that_the_key_ignores_is_an_error(daemon):
    owner = Owner(daemon, quirks=[Quirk.IGNORES_ALWAYS_UV_TOGGLE])
    assert owner.refused("settings", settings={"alwaysUv": True}) == "setting_not_applied"


@pytest.mark.parametrize(
    "change", [{"enterpriseAttestation": True}, {"minPinLength": 6}, {"forcePinChange": True}]
)
def test_every_other_setting_is_read_back_too(daemon, monkeypatch, change):
    monkeypatch.setattr("fido2.ctap2.config.Config._call", lambda *_: None)
    owner = Owner(daemon, profiles.CTAP_2_3)
    assert owner.refused("settings", settings=change, confirm=owner.id) == "setting_not_applied"


def test_key_that_lists_its_transports_in_upper_case_is_reset(daemon):
    owner = Owner(daemon, nfc=True, quirks=[Quirk.UPPER_CASE_TRANSPORTS], clock=frozen)
    owner.post("reset", confirm=owner.id)
    assert owner.state.pin is None


def test_key_with_a_faulty_certificate_registers_where_nobody_wants_attestation(daemon):
    owner = Owner(daemon, quirks=[Quirk.VERSION_1_CERTIFICATE])
    assert owner.register()
    with pytest.raises(BridgeError) as caught:
        owner.register(attestation="direct")
    assert caught.value.reason_code == "certificate_version"
